"""Copying the groups of pictures that a fill leaves alone, and encoding only the rest."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby, islice, pairwise
from typing import cast

import numpy as np
from av import Packet, VideoFrame
from av.container import InputContainer, OutputContainer
from av.video.stream import VideoStream

from tcinpaint.layout import Mask
from tcinpaint.media.video import h264, libav
from tcinpaint.media.video.encoder import Pictures
from tcinpaint.media.video.probe import LOSSLESS, MASTERING, Clip

# Codecs whose every key frame tells a decoder all that it needs, beside the stream's header.
_SELF_CONTAINED = {"vp9", *LOSSLESS, *MASTERING}
_ALIKE = {"MP4", "MOV", "MKV"}  # containers that frame a codec's packets in the same way
OPEN_GROUPS = "the clip's groups of pictures each depend on the one before"


@dataclass(frozen=True)
class Splice:
    pictures: Pictures
    clip: Clip
    runs: list[tuple[int, int, bool]]  # the first frame, the end, and whether it is encoded
    options: dict[str, str]  # for the encoder of each run
    header: bytes | None  # of the joined stream
    delay: int  # the most frames by which one is stored before its turn to be shown
    dragged: int  # untouched frames that are encoded because they lean on touched ones

    def add_stream(self, output: OutputContainer, source: VideoStream) -> VideoStream:
        stream = output.add_stream_from_template(source, opaque=True)
        stream.codec_context.extradata = self.header
        stream.codec_context.framerate = self.pictures.rate
        if self.clip.codec == "prores" and output.format.name == "mov":  # it names the profile
            stream.codec_context.codec_tag = source.codec_context.codec_tag
        return stream

    def packets(self, source: VideoStream, frames: Iterator[VideoFrame]) -> Iterator[Packet]:
        """All the packets in the order stored, given all the frames."""
        pictures, times = self.pictures, self.pictures.times
        assert self.clip.packets is not None
        shown_at = np.argsort(np.argsort(self.clip.packets.times, kind="stable"))
        container = cast(InputContainer, source.container)
        stored = (packet for packet in container.demux(source) if packet.size)
        early = times[0] - np.diff(times).min() * np.arange(self.delay, 0, -1)
        decoded_at = np.concatenate([early, times])
        for start, stop, encoded in self.runs:
            ours, theirs = islice(frames, stop - start), islice(stored, stop - start)
            if encoded:
                deque(theirs, maxlen=0)
                for index, packet in enumerate(self._encoded(source, ours, start), start):
                    packet.dts = int(decoded_at[index])
                    yield packet
                continue
            for index, (_, packet) in enumerate(zip(ours, theirs, strict=True), start):
                now, then = times[shown_at[index] : shown_at[index] + 2].tolist()
                packet.time_base, packet.duration = pictures.unit, then - now
                packet.pts, packet.dts = now, int(decoded_at[index])
                yield packet

    def _encoded(
        self, source: VideoStream, frames: Iterator[VideoFrame], first: int
    ) -> Iterator[Packet]:
        encoder = self.pictures.new_encoder(**self.options)
        packets = self.pictures.encode(encoder, frames, first)
        if self.clip.codec != "h264":
            yield from packets
            return
        theirs, ours = map(h264.Extradata, (source.codec_context.extradata, encoder.extradata))
        for packet in packets:
            # Players that read only the header's first parameter sets find ours here.
            units = [*ours.sets * packet.is_keyframe, *h264.split(bytes(packet))]
            framed = Packet(theirs.framed(units))
            framed.pts, framed.duration = packet.pts, packet.duration
            framed.time_base, framed.is_keyframe = packet.time_base, packet.is_keyframe
            yield framed


def plan_splice(
    pictures: Pictures, source: VideoStream, containers: set[str], touched: Mask
) -> Splice | str | None:
    """A splice, or why the streams can't be joined safely, or None if nothing could be copied."""
    clip, codec = pictures.clip, pictures.codec
    assert clip is not None
    starts, restarts = (
        (clip.packets.groups, clip.packets.restarts) if clip.packets else [clip.keys] * 2
    )
    spans = list(pairwise([0, *(k for k in starts.tolist() if 0 < k < len(touched)), len(touched)]))
    damaged = [bool(touched[start:stop].any()) for start, stop in spans]
    if all(damaged):
        return None
    # An open group refers to the one before it, so copying can only resume at a closed one.
    closed, encoded, dragged = set(restarts.tolist()), list[bool](), 0
    for (start, stop), has_gaps in zip(spans, damaged, strict=True):
        leans = start > 0 and encoded[-1] and start not in closed
        dragged += (stop - start) * (leans and not has_gaps)
        encoded.append(has_gaps or leans)
    if all(encoded):
        return OPEN_GROUPS
    runs = []
    for flag, group in groupby(zip(spans, encoded, strict=True), lambda pair: pair[1]):
        members = [span for span, _ in group]
        runs.append((members[0][0], members[-1][1], flag))
    if clip.upright:
        return "the clip is stored turned or cropped"
    if clip.other_sizes:
        return "the clip changes its size"
    if len(containers) > 1 and not containers <= _ALIKE:
        return "the container changes"
    if not (clip.codec == "h264" or clip.codec in _SELF_CONTAINED):
        return f"new {clip.codec} frames can't be joined safely to the old ones"
    if clip.packets is None:
        return clip.unlisted
    # New frames state the pixel shape that the copied ones do, whatever the container says.
    aspect = libav.fraction(source.codec_context.sample_aspect_ratio)
    pictures = replace(pictures, clip=replace(clip, aspect=aspect))
    header, options = source.codec_context.extradata, dict[str, str]()
    shown_at = np.argsort(np.argsort(clip.packets.times, kind="stable"))
    delay = int((np.arange(len(shown_at)) - shown_at).max())
    if codec.pixel_format != clip.pixel_format.replace("yuvj", "yuv"):
        return "the pixel format changes"
    if clip.codec == "h264":
        theirs = h264.Extradata(header)
        if (spare := theirs.spare_id()) is None or theirs.length_bytes not in (0, 4):
            return "the clip's header has no room for a second encoder's settings"
        # With a number of their own, our parameter sets leave the source's in force.
        own = [codec.settings.get("x264-params"), f"sps-id={spare}", "stitchable=1"]
        own += ["bframes=0"] if delay == 0 else ["b-pyramid=none"] * (delay == 1)
        options = {"x264-params": ":".join(filter(None, own))}
        options |= {"profile": "baseline"} if "Baseline" in clip.profile else {}
        options |= {"profile": "main"} if clip.profile == "Main" else {}
        header = theirs.extended(h264.Extradata(pictures.new_encoder(**options).extradata).sets)
    elif clip.codec != "vp9" and (pictures.new_encoder().extradata or None) not in (None, header):
        return "the clip was encoded with other settings"
    return Splice(pictures, clip, runs, options, header, delay, dragged)
