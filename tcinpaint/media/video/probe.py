"""What a clip is: from its header, its first frame and a list of its packets."""

import struct
from array import array
from collections.abc import Generator, Iterable
from contextlib import closing
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np
from av import Packet, VideoFrame
from av.container import InputContainer
from av.video.format import VideoFormat
from av.video.stream import VideoStream

from tcinpaint.errors import TcinpaintError
from tcinpaint.layout import Array, FieldOrder
from tcinpaint.media.faults import damaged, undecodable
from tcinpaint.media.source import Timing
from tcinpaint.media.video import fields, libav
from tcinpaint.media.video.clock import NO_TIME, Clock, fit_clock, frame_timing
from tcinpaint.media.video.listing import Listing, Size, Sound

LOSSLESS = frozenset(
    [
        "ffv1",
        "ffvhuff",
        "huffyuv",
        "magicyuv",
        "png",
        "qtrle",
        "r10k",
        "r210",
        "rawvideo",
        "utvideo",
        "v210",
        "v410",
    ]
)
# Lossy, but made for editing: each frame stands alone, at a rate that its profile fixes.
MASTERING = frozenset(["cfhd", "dnxhd", "dvvideo", "jpeg2000", "prores"])
# Where a packet is a frame, the times can be listed without decoding.
_PACKET_IS_FRAME = {"h264", "hevc", "vp9", "av1", "mjpeg", *LOSSLESS, *MASTERING}
_BOTTOM_FIRST = (3, 5)  # of AVFieldOrder
_USUAL_RATE = Fraction(25)  # for a clip that states none
UNTAGGED = 2  # a matrix, primaries or transfer function that the file doesn't state


class Colour(NamedTuple):
    """The code points of ITU-T H.273, and FFmpeg's for the range."""

    range: int = 0  # 1 is video range, and 2 full
    matrix: int = UNTAGGED
    primaries: int = UNTAGGED
    transfer: int = UNTAGGED

    @property
    def full_range(self) -> bool:
        return self.range == 2


@dataclass(frozen=True)
class Packets:
    """The video's packets, in the order stored. Each is one frame."""

    times: Array  # on the clip's clock
    groups: Array  # the key frames that are stored after all that is shown before their group
    restarts: Array  # those that start a closed group of pictures, which needs no other


@dataclass(frozen=True)
class Clip:
    index: int  # of the video among the file's streams
    codec: str
    profile: str
    upright: tuple[str, ...]  # the filters that crop and turn a stored frame as it is shown
    width: int  # once upright, of the largest frames
    height: int
    other_sizes: tuple[tuple[int, int], ...]  # the width and height of any smaller ones
    pixel_format: str
    aspect: Fraction | None  # of one pixel
    field_order: FieldOrder | None
    colour: Colour
    rate: Fraction | None  # nominal frames a second
    timing: Timing
    clock: Clock
    broadcast: bool  # its clock starts at no particular time
    sizes: Array  # the bytes of each packet
    keys: Array  # the packets that a decoder can start from
    packets: Packets | None
    unlisted: str  # why there are no `packets`, in the user's words
    tags: dict[str, str]
    side_data: dict[str, bytes]  # of the first frame, by FFmpeg's names
    track_kinds: frozenset[str]
    sounds: dict[int, set[Sound]]  # the forms that each track takes, if its codec lets it change

    @property
    def format(self) -> VideoFormat:
        return VideoFormat(self.pixel_format)

    @property
    def bits(self) -> int:
        return depth_of(self.pixel_format)

    @property
    def is_grey(self) -> bool:
        return self.pixel_format.startswith(("gray", "mono"))

    @property
    def is_yuv(self) -> bool:
        return self.pixel_format.startswith("yuv")

    @property
    def has_alpha(self) -> bool:
        return not self.format.has_palette and any(c.is_alpha for c in self.format.components)


def depth_of(pixel_format: str) -> int:
    return min(max(8, *(part.bits for part in VideoFormat(pixel_format).components)), 16)


def subsampling_of(pixel_format: str) -> tuple[int, int]:
    """The pixels down and across that share one chroma sample."""
    format = VideoFormat(pixel_format)
    return 16 // format.chroma_height(16), 16 // format.chroma_width(16)


def planar_name(subsampling: tuple[int, int], bits: int, alpha: bool) -> str:
    names = {(1, 1): 444, (1, 2): 422, (2, 2): 420, (2, 1): 440, (1, 4): 411, (4, 4): 410}
    return f"yuv{'a' * alpha}{names[subsampling]}p{f'{bits}le' if bits > 8 else ''}"


def probe(path: Path) -> Clip:
    with path.open("rb") as file:
        magic, length = struct.unpack("<4sI", file.read(8))
    if magic == b"RIFF" and path.stat().st_size < length < 2**32 - 1:  # FFmpeg doesn't mind
        raise damaged(path, "it ends early")
    with libav.open_input(path) as container:
        if (stream := libav.main_video(container)) is None:
            if container.streams.audio:
                raise TcinpaintError(f"{path}: it holds sound but no video.")
            raise undecodable(path, "it holds no video")
        if (context := stream.codec_context) is None:
            raise ValueError("its codec has no decoder")
        aspect, coded_aspect = map(
            libav.fraction, (stream.sample_aspect_ratio, context.sample_aspect_ratio)
        )
        with closing(stored_frames(container, stream)) as frames:
            if (first := next(frames, None)) is None:
                raise undecodable(path, "no frame can be decoded")
        side_data = {kind.name: bytes(first.side_data[kind]) for kind in first.side_data}
        listing = Listing(path, stream.index)
        sizes = [*listing.frame_sizes, Size(first.width, first.height, coded_aspect)]
        largest = max(sizes, key=lambda size: size.width * size.height)
        smaller = sorted({size[:2] for size in sizes} - {largest[:2]})
        if smaller and aspect == coded_aspect:  # the container has no shape of its own
            aspect = largest.aspect
        upright = _crops(fields.cropping(stream), sizes) + _turns(side_data.get("DISPLAYMATRIX"))
        steps = [f"scale={largest.width}:{largest.height}"] * bool(smaller) + list(upright)
        shown = libav.Filters(steps)(first) if steps else first
        sideways = "transpose" in "".join(upright)
        rate = libav.fraction(stream.guessed_rate or stream.average_rate)
        field_order: FieldOrder | None = None
        if first.interlaced_frame and not sideways:
            field_order = "bff" if context.field_order in _BOTTOM_FIRST else "tff"
        codec = context.codec.canonical_name
        stamps, broadcast = listing.stamps[stream.index], libav.is_broadcast(container)
        clock = fit_clock(listing.stamps, stream.index, rate or _USUAL_RATE, broadcast)
        times = clock.moved(stream.index, np.asarray(stamps.pts))
        keys = np.asarray(stamps.keys, np.int64)
        if codec == "h264" and first.interlaced_frame:
            unlisted = "the clip is interlaced H.264"
        elif codec not in _PACKET_IS_FRAME:
            unlisted = f"the clip is {codec}"
        elif all(time == NO_TIME for time in times[1:]) and len(times) > 1:
            unlisted = "the file doesn't say when each frame is shown"
        else:
            unlisted = _cut(times, keys, clock.starts[stream.index])
        if unlisted:
            packets, (times, last) = None, _decoded_times(path, stream.index, clock)
        else:
            packets = _packets(times, keys, np.asarray(listing.restarts))
            # MP4 gives lengths in the order stored, and the others in the order shown.
            last = stamps.durations[-1 if "mp4" in container.format.name else int(times.argmax())]
        return Clip(
            index=stream.index,
            codec=codec,
            profile=context.profile or "",
            upright=upright,
            width=shown.width,
            height=shown.height,
            other_sizes=tuple((h, w) if sideways else (w, h) for w, h in smaller),
            pixel_format=_as_planar(shown.format),
            aspect=1 / aspect if aspect and sideways else aspect,
            field_order=field_order,
            colour=Colour(
                2 if first.format.name.startswith("yuvj") else int(first.color_range),
                *map(_tag, (first.colorspace, first.color_primaries, first.color_trc)),
            ),
            rate=rate,
            timing=frame_timing(times, last, stamps.tick, rate or _USUAL_RATE),
            clock=clock,
            broadcast=broadcast,
            sizes=np.asarray(listing.sizes),
            keys=keys,
            packets=packets,
            unlisted=unlisted,
            tags={key.lower(): value for key, value in container.metadata.items()},
            side_data=side_data,
            track_kinds=frozenset(track.type for track in container.streams),
            sounds=dict(listing.sounds),
        )


def stored_frames(
    container: InputContainer,
    stream: VideoStream,
    skip: int = 0,
    faults: list[str] | None = None,
    clock: Clock | None = None,
) -> Generator[VideoFrame]:
    """The frames that players show, from the packet `skip` on. Damage is noted in `faults`."""
    decoder, faults = stream.codec_context, [] if faults is None else faults
    if decoder is None:
        raise ValueError("its codec has no decoder")
    if "1" in (stream.metadata.get("alpha_mode"), stream.metadata.get("ALPHA_MODE")):
        # WebM keeps alpha beside the picture, where only libvpx's decoders look.
        name = {"vp8": "libvpx", "vp9": "libvpx-vp9"}.get(decoder.name)
        decoder = av.CodecContext.create(name, "r") if name else decoder  # type: ignore[assignment]
    decoder.thread_type = "AUTO"
    libav.crop_exactly(decoder)
    # An empty packet repeats a frame, but a decoder would take it for the end.
    packets: Iterable[Packet] = (packet for packet in container.demux(stream) if packet.size)
    packets = clock.retimed(packets) if clock else packets
    for number, packet in enumerate(chain(islice(packets, skip, None), [None]), skip):
        try:
            frames = decoder.decode(packet)
        except av.InvalidDataError:
            faults.append(f"packet {number} can't be decoded")
            continue
        for frame in frames:
            if frame.is_corrupt:
                faults.append(f"near packet {number}")
            yield frame


def _tag(value: int) -> int:
    return UNTAGGED if int(value) == 3 else int(value)  # 3 is reserved


def _as_planar(format: VideoFormat) -> str:
    """Packed YUV, such as a capture card's, is unpacked; no sample changes."""
    if format.is_rgb or format.has_palette or format.is_bayer or len(format.components) < 3:
        return format.name
    if format.name.startswith(("yuvj", "xyz")):
        return format.name
    alpha = len(format.components) == 4
    return planar_name(subsampling_of(format.name), depth_of(format.name), alpha)


def _crops(sides: tuple[int, ...], sizes: list[Size]) -> tuple[str, ...]:
    """Players ignore a container's cropping where it would leave nothing."""
    top, bottom, left, right = sides
    if not any(sides) or any(left + right >= s.width or top + bottom >= s.height for s in sizes):
        return ()
    return f"crop=iw-{left + right}:ih-{top + bottom}:{left}:{top}", "copy"


def _turns(matrix: bytes | None) -> tuple[str, ...]:
    """A display matrix takes the point (p, q) to (a p + c q, b p + d q)."""
    a, b, _, c, d = struct.unpack_from("=5i", matrix) if matrix else (1, 0, 0, 0, 1)
    sideways = abs(b) > abs(a)
    across, down = (c, b) if sideways else (a, d)
    # A vertical flip only points at the rows backwards, so they are copied too.
    return (
        ("transpose=cclock_flip",) * sideways
        + ("hflip",) * (across < 0)
        + (
            "vflip",
            "copy",
        )
        * (down < 0)
    )


def _cut(times: Array, keys: Array, parts: Array) -> str:
    """A clip that was cut without encoding it again holds frames that are never shown."""
    starts_clean = np.isin(parts, keys) & (times[parts] == np.minimum.reduceat(times, parts))
    whole = starts_clean.all() and NO_TIME not in times
    return "" if whole else "the clip was cut between key frames"


def _packets(times: Array, keys: Array, restarts: Array) -> Packets:
    latest, earliest = np.maximum.accumulate(times), np.minimum.accumulate(times[::-1])[::-1]
    groups = keys[(keys == 0) | (latest[keys - 1] < earliest[keys])]
    return Packets(times, groups, np.intersect1d(groups, restarts))


def _decoded_times(path: Path, index: int, clock: Clock) -> tuple[Array, int]:
    times, last = array("q"), 0
    with libav.open_input(path) as container:
        stream = container.streams[index]
        assert isinstance(stream, VideoStream)
        stream.codec_context.options = {"skip_loop_filter": "all"}  # the pixels aren't used
        for frame in stored_frames(container, stream, clock=clock):
            time = frame.best_effort_timestamp
            times.append(NO_TIME if time is None else time)
            last = frame.duration
    return np.asarray(times), last
