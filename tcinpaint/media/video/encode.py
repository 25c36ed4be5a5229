"""Writing a clip, with the times, colour tags, sound, subtitles and chapters of its source."""

import math
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import cast

import av
import numpy as np
from av import Packet, VideoFrame
from av.container import OutputContainer
from av.format import Flags
from av.video.stream import VideoStream

from tcinpaint.errors import TcinpaintError
from tcinpaint.layout import Array, Planar
from tcinpaint.media.capacity import Capacity
from tcinpaint.media.faults import cause
from tcinpaint.media.formats import output_format
from tcinpaint.media.source import ENTRY_MASK_NOTE, Encoding, Source, Timing, Writer
from tcinpaint.media.video import codecs, fields, libav
from tcinpaint.media.video.bitrate import matching_level
from tcinpaint.media.video.encoder import Pictures
from tcinpaint.media.video.probe import LOSSLESS, MASTERING, Clip
from tcinpaint.media.video.sound import UNSTAMPED
from tcinpaint.media.video.splice import OPEN_GROUPS, Splice, plan_splice
from tcinpaint.media.video.tracks import Track, Tracks, copy_labels, list_tracks
from tcinpaint.warning import warn

# FFmpeg's name for the container, and its encoders for the tracks that it won't take as they are.
_CONTAINERS = {
    "MP4": ("mp4", {"audio": "aac", "subtitle": "mov_text"}),
    "MOV": ("mov", {"audio": "aac", "subtitle": "mov_text"}),
    "MKV": ("matroska", {"audio": "flac", "subtitle": "srt"}),
    "WebM": ("webm", {"audio": "libopus", "subtitle": "webvtt"}),
    "AVI": ("avi", {"audio": "pcm_s16le"}),
    "MPEG-TS": ("mpegts", {"audio": "aac"}),
    "MPEG": ("vob", {"audio": "mp2"}),
    "FLV": ("flv", {"audio": "aac"}),
    "WMV": ("asf", {"audio": "wmav2"}),
    "MXF": ("mxf", {"audio": "pcm_s24le"}),
    "Y4M": ("yuv4mpegpipe", {}),
}
# MPEG-TS takes any track without a word, but as data that no player can read.
_BROADCAST = frozenset(
    ["aac", "aac_latm", "ac3", "eac3", "mp2", "mp3", "opus", "dts", "truehd", "dvb_subtitle"]
)
# For each pixel of a frame, by the size of a sample: what x264 and x265 take to look ahead.
_HELD_BYTES = {1: 220, 2: 320}
_STREAM_SIDE_DATA = {"SPHERICAL": "360° projection", "STEREO3D": "3D layout"}
_DYNAMIC_HDR = ("DOVI_METADATA", "DOVI_RPU_BUFFER", "DYNAMIC_HDR_PLUS", "DYNAMIC_HDR_VIVID")
_STATIC_HDR = ("MASTERING_DISPLAY_METADATA", "CONTENT_LIGHT_LEVEL")


@dataclass(frozen=True)
class Plan:
    """One run of the muxer."""

    source: Source
    container: str
    pictures: Pictures
    inherits: bool = False  # the video starts from the source's stream, and so keeps its side data
    origin: Fraction = Fraction(0)  # the time on the source's clock that becomes 0, in seconds
    tracks: Sequence[Track] = ()
    splice: Splice | None = None

    def write(self, path: Path, chunks: Iterable[Array | Planar], until: float = math.inf) -> None:
        """Encode while the pictures are being made. The other tracks stop at `until` seconds."""
        clip, unit = self.pictures.clip, self.pictures.unit
        with ExitStack() as stack:
            output = libav.open_output(path, _CONTAINERS[self.container][0], self._options())
            stack.callback(_abandon, output)
            original = tracks = None
            if clip:
                streams = stack.enter_context(libav.open_input(self.source.path)).streams
                original = cast(VideoStream, streams[clip.index])
            stream, packets = self._video(output, original, self.pictures.frames(chunks))
            if clip and clip.aspect:
                stream.codec_context.sample_aspect_ratio = clip.aspect
                fields.set_pixel_shape(stream, clip.aspect)
            if clip and original:
                source = stack.enter_context(libav.open_input(self.source.path))
                copy_labels(original, stream)
                output.metadata.update(source.metadata)
                output.set_chapters(source.chapters())
                tracks = Tracks(source, output, self.tracks, clip.clock, self.origin)
                for brand in ("major_brand", "minor_version", "compatible_brands", "encoder"):
                    output.metadata.pop(brand, None)
            if self.source.metadata.entry_mask:
                output.metadata["comment"] = ENTRY_MASK_NOTE
            output.start_encoding()
            for packet in stack.enter_context(closing(packets)):  # type: ignore[type-var]
                if tracks:
                    tracks.write_until(min(float((packet.dts or 0) * unit), until))
                packet.stream = stream
                output.mux(packet)
            if tracks:
                tracks.write_until(until)
            output.close()

    def trial(self) -> str | None:
        """Write one blank frame and the start of each track. None for success, else the cause."""
        layout, timing = self.pictures.layout, self.pictures.timing
        blank = np.zeros((1, *layout.shape[1:]), layout.dtype)
        with tempfile.TemporaryDirectory() as folder:
            try:
                self.write(
                    Path(folder, "trial"), [blank], float(timing.ticks[1] * timing.tick) + 0.1
                )
            except (av.FFmpegError, ValueError, BrokenPipeError) as error:
                return cause(error)
        return None

    def _video(
        self, output: OutputContainer, original: VideoStream | None, frames: Iterator[VideoFrame]
    ) -> tuple[VideoStream, Iterator[Packet]]:
        pictures, options = self.pictures, {}
        if original and self.splice:
            return self.splice.add_stream(output, original), self.splice.packets(original, frames)
        if original and pictures.codec.is_deep_vp9:
            fields.clear_cropping(original)  # the frames have been cropped
            stream = output.add_stream_from_template(original, opaque=True)
            stream.codec_context.height, stream.codec_context.width = pictures.layout.grid[1:]
            if pictures.clip and pictures.clip.upright:
                stream.set_display_rotation(0)
            return stream, pictures.encode(pictures.new_encoder(), frames)
        if original and self.inherits:
            stream = output.add_stream_from_template(original, opaque=False)
            stream.codec_context.extradata = None
        else:
            stream = output.add_stream(pictures.codec.encoder.library)  # type: ignore[assignment]
        gaps = np.diff(pictures.timing.ticks)
        if gaps.max() > 2 * gaps.min() and self.container not in ("MKV", "WebM"):
            options["bf"] = "0"  # reordering across a pause gives a wrong length or a late start
        if self.container in ("MP4", "MOV") and pictures.codec.name == "hevc":
            stream.codec_context.codec_tag = "hvc1"  # the only tag that Apple's players take
        stream.time_base = pictures.unit
        header = bool(output.format.flags & cast(int, Flags.global_header.value))
        pictures.open(stream.codec_context, header, **options)
        return stream, pictures.encode(stream.codec_context, frames)

    def _options(self) -> dict[str, str]:
        """An index goes first, for playing over the web. A phone's notes of its place and make,
        and MP4's unofficial 360° boxes, are written only on request."""
        if self.container == "Y4M":
            return {"strict": "unofficial"}  # for more than 8 bits
        if self.container not in ("MP4", "MOV"):
            return {}
        clip = self.pictures.clip
        own_names = clip is not None and _has_own_names(clip)
        options = {"movflags": "+faststart" + "+use_metadata_tags" * own_names}
        # A late start is stated in this unit, which is otherwise a millisecond.
        options["movie_timescale"] = str(min(math.lcm(self.pictures.unit.denominator, 1000), 2**30))
        special = clip is not None and clip.side_data.keys() & _STREAM_SIDE_DATA
        return options | {"strict": "unofficial"} if special else options


def _abandon(output: OutputContainer) -> None:
    """Close it after a failure, without hiding that failure behind another."""
    with suppress(av.FFmpegError):
        output.close()


def plan_encoding(path: Path, source: Source, encoding: Encoding) -> Plan:
    """The first codec that takes the clip, at its quality, with no other tracks yet."""
    container = output_format(path).name
    layout = Capacity(container, ("uint8", "uint16"), stills=False, clips=True).check(path, source)
    clip = source.details if isinstance(source.details, Clip) else None
    timing = source.timing if container in ("MKV", "WebM") else _as_steady(source.timing, clip)
    origin = _origin(clip, timing, container, source.format) if clip else 0
    if origin:
        timing = replace(timing, ticks=(np.asarray(timing.ticks) - origin).tolist())
    refusal = ""
    for codec in codecs.candidates(path, container, source, layout, encoding):
        pictures = Pictures(layout, clip, codec, timing, whole_ticks=container in ("AVI", "Y4M"))
        for inherits in dict.fromkeys((_can_inherit(pictures), False)):
            plan = Plan(source, container, pictures, inherits, origin * timing.tick)
            if not (failure := plan.trial()):
                return _at_its_size(plan, encoding)
            refusal = f"{codec.name} can't encode this clip ({failure})"
    raise TcinpaintError(f"{path}: {refusal}. Try another --codec, or .mkv with --lossless.")


def _origin(clip: Clip, timing: Timing, container: str, was: str | None) -> int:
    """The tick that becomes time 0. In another container, a broadcast's clock would be a wait."""
    if _CONTAINERS[container][0] in UNSTAMPED:
        return int(timing.ticks[0])
    if clip.broadcast and (container != was or clip.clock.start < 0):
        return round(clip.clock.start / timing.tick)
    return 0


def _can_inherit(pictures: Pictures) -> bool:
    """PyAV can give a stream side data only by copying a stream of the same codec."""
    clip, codec = pictures.clip, pictures.codec
    if not clip or clip.upright or clip.codec != codec.name:
        return False
    with suppress(ValueError):
        same_format = codec.pixel_format == clip.pixel_format.replace("yuvj", "yuv")
        return same_format and av.Codec(clip.codec, "w").name == codec.encoder.library
    return False


def _at_its_size(plan: Plan, encoding: Encoding) -> Plan:
    """A master is far larger than any copy for viewing needs to be, so it sets no size."""
    clip, codec = plan.pictures.clip, plan.pictures.codec
    if not clip or encoding.quality or codec.level is None or clip.codec in LOSSLESS | MASTERING:
        return plan
    codec = replace(codec, level=matching_level(plan.source.path, clip, plan.pictures))
    return replace(plan, pictures=replace(plan.pictures, codec=codec))


def _as_steady(timing: Timing, clip: Clip | None) -> Timing:
    """Matroska rounds times to milliseconds: recover the steady rate that they stand for."""
    if not clip or not clip.rate or timing.tick != Fraction(1, 1000) or clip.rate > 250:
        return timing
    ticks, rate = np.asarray(timing.ticks), clip.rate
    drift = np.abs(ticks - ticks[0] - np.arange(len(ticks)) * float(1000 / rate))
    if drift[:-1].max() > 1 or drift[-1] > 2:
        return timing
    tick = Fraction(1, math.lcm(rate.numerator, 1000))
    first, step = int(timing.ticks[0] * timing.tick / tick), int(1 / rate / tick)
    return Timing(range(first, first + step * len(ticks), step), tick)


def writer(path: Path, source: Source, encoding: Encoding) -> Writer:
    plan = plan_encoding(path, source, encoding)
    layout, clip, codec = plan.pictures.layout, plan.pictures.clip, plan.pictures.codec
    planar = bool(encoding.touched and source.load_planar and codec.is_yuv)
    for warning in codec.warnings:
        warn(warning)
    if clip:
        with libav.open_input(source.path) as container:
            tracks, lost = list_tracks(container, clip.index, clip.sounds)
            plan = _with_tracks(plan, clip, tracks)
            for index in lost:
                warn(f"data track {index} (sensor readings, say) is left out.")
            # Who asks for a quality, or for no loss from a lossy codec, asks it of every frame.
            as_it_came = codec.exact == (clip.codec in LOSSLESS) and not encoding.quality
            if planar and encoding.touched and as_it_came and codec.name == clip.codec:
                original = container.streams[clip.index]
                assert isinstance(original, VideoStream)
                formats = {source.format, plan.container}
                splice = plan_splice(plan.pictures, original, formats, encoding.touched())
                if isinstance(splice, str) and not codec.exact:
                    warn(f"{splice}, so all of it is encoded again.")
                if isinstance(splice, Splice) and splice.dragged and not codec.exact:
                    warn(f"{OPEN_GROUPS}, so {splice.dragged} more frames are encoded again.")
                plan = replace(plan, splice=splice if isinstance(splice, Splice) else None)
        for name in _losses(plan, clip, planar):
            warn(f"its {name} is left out.")
    held = _HELD_BYTES[layout.dtype.itemsize] * math.prod(layout.grid[1:])
    return Writer(
        plan.write,
        keeps_extras=True,
        to_yuv=codec.is_yuv and not planar,
        planar=planar,
        resident_bytes=held if codec.encoder.scale else 0,
    )


def _losses(plan: Plan, clip: Clip, planar: bool) -> Iterator[str]:
    name, held = plan.pictures.codec.name, clip.side_data.keys()
    in_container = (plan.inherits or plan.splice) and plan.container in ("MP4", "MKV", "WebM")
    if held & _DYNAMIC_HDR:
        yield "Dolby Vision or HDR10+ data"
    if held & _STATIC_HDR and name not in ("h264", "hevc") and not in_container:
        yield "HDR10 mastering data"
    if "A53_CC" in held and not (planar and name in ("h264", "hevc", "mpeg2video")):
        yield "track of closed captions"
    if not in_container:
        yield from (label for key, label in _STREAM_SIDE_DATA.items() if key in held)


def _misfit(plan: Plan, clip: Clip, track: Track) -> str | None:
    """What the container would take without complaint, and then lose or play wrongly."""
    if track.kind == "cover" and plan.container == "MP4" and _has_own_names(clip):
        return "a cover beside a phone's tags"
    if track.kind == "cover" and plan.container not in ("MP4", "MKV"):
        return "a cover"
    if len(track.forms) > 1 and plan.container not in ("MPEG-TS", "MPEG", plan.source.format):
        return "sound that changes its channels or rate"
    if _CONTAINERS[plan.container][0] in UNSTAMPED and plan.container != plan.source.format:
        return "sound with gaps" if track.index in clip.clock.broken else None
    return None


def _has_own_names(clip: Clip) -> bool:
    return any(tag.startswith("com.") for tag in clip.tags)


def _with_tracks(plan: Plan, clip: Clip, tracks: list[Track]) -> Plan:
    """Ask the container about each track: copy it, else convert it, else leave it out."""

    def takes(wanted: list[Track]) -> bool:
        if any(not track.encoder and _misfit(plan, clip, track) for track in wanted):
            return False
        foreign = any(not track.encoder and track.codec not in _BROADCAST for track in wanted)
        if foreign and plan.container == "MPEG-TS" != plan.source.format:
            return False
        return not replace(plan, tracks=wanted).trial()

    if not tracks or takes(tracks):
        return replace(plan, tracks=tracks)
    kept: list[Track] = []
    for track in tracks:
        encoder = _CONTAINERS[plan.container][1].get(track.kind)
        misfit = _misfit(plan, clip, track) or track.codec
        what = f"{plan.container} can't hold {misfit}, so {track.kind} track {track.index}"
        if takes([*kept, track]):
            kept.append(track)
        elif encoder and takes([*kept, converted := replace(track, encoder=encoder)]):
            kept.append(converted)
            warn(f"{what} becomes {encoder.removeprefix('lib')}.")
        else:
            warn(f"{what} is left out.")
    return replace(plan, tracks=kept)
