"""One pass over a clip's packets: their times and sizes, and where the streams change form."""

import re
from array import array
from collections import defaultdict
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import av
import av.logging

from tcinpaint.media.faults import damaged
from tcinpaint.media.video import h264, libav
from tcinpaint.media.video.clock import Stamps

_CUT_OFF = re.compile("ended prematurely|partial file|invalid as first byte|exceeds containing")
_HEAD = 4096  # bytes of a key frame, among which it states its size
# The bytes that hold that size. A key frame is decoded only if they are new.
_SIZE_BYTES = {
    codec: re.compile(pattern, re.DOTALL)
    for codec, pattern in {
        "h264": rb"\0\0.[\x27\x47\x67](.{12})",  # a sequence parameter set
        "hevc": rb"\0\0.\x42\x01(.{28})",  # the same
        "vp8": rb"^.{6}(.{4})",
        "vp9": rb"^.{4}(.{5})",
        "av1": rb"^(?:\x12\0)?\x0a(.{10})",  # a sequence header
        "mpeg1video": rb"\0\0\x01\xb3(.{3})",
        "mpeg2video": rb"\0\0\x01\xb3(.{3})",
        "mpeg4": rb"\0\0\x01\x20(.{10})",
        "mjpeg": rb"\xff[\xc0-\xc2]\0.\x08(.{4})",
        "prores": rb"^.{16}(.{4})",
        "png": rb"^.{16}(.{8})",
    }.items()
}
# Each of their packets states its own channels and rate. One in so many is decoded to see them.
_CHANGING_SOUND = frozenset(["aac", "aac_latm", "ac3", "eac3", "dts", "mp2", "mp3"])
_SOUND_STRIDE = 8


class Size(NamedTuple):
    width: int
    height: int
    aspect: Fraction | None  # of one pixel, as the codec states it


class Sound(NamedTuple):
    channels: int
    rate: int


class Listing:
    def __init__(self, path: Path, video: int) -> None:
        self.stamps: dict[int, Stamps] = {}
        self.sizes = array("q")  # of the video's packets, in bytes
        self.restarts = array("q")  # those of its key frames that need nothing before them
        self.frame_sizes: list[Size] = []
        self.sounds = defaultdict[int, set[Sound]](set)
        self._headers = set[tuple[bytes, ...]]()
        with av.logging.Capture() as log, libav.open_input(path) as container:
            context = container.streams[video].codec_context
            restarts = h264.Restarts(context.extradata) if context.name == "h264" else None
            # Only these mark a packet as corrupt because the file ends within it.
            strict = not libav.is_broadcast(container)
            for stream in container.streams:
                if stream.time_base and stream.type in ("video", "audio", "subtitle"):
                    tick = Fraction(stream.time_base.numerator, stream.time_base.denominator)
                    self.stamps[stream.index] = Stamps(tick, stream.type == "audio")
            for packet in container.demux([container.streams[index] for index in self.stamps]):
                index = packet.stream.index
                if index == video and packet.is_corrupt and strict:
                    raise damaged(path, "a frame is cut short")
                if not packet.size:
                    continue
                stamps = self.stamps[index]
                if stamps.is_sound and len(stamps.pts) % _SOUND_STRIDE == 0:
                    self._note_sound(packet)
                stamps.add(packet)
                if index != video:
                    continue
                if packet.is_keyframe:
                    self._note_size(packet)
                    if restarts is None or restarts.at(bytes(packet)):
                        self.restarts.append(len(self.sizes))
                self.sizes.append(packet.size)
        for _, _, message in log:
            if _CUT_OFF.search(message):
                raise damaged(path, message.strip()[:80].rstrip("."))

    def _note_size(self, packet: Any) -> None:
        decoder = packet.stream.codec_context
        if (pattern := _SIZE_BYTES.get(decoder.codec.canonical_name)) is None:
            return
        found = pattern.search(memoryview(packet)[:_HEAD])
        header = (found[1] if found else b"", bytes(packet.get_sidedata("new_extradata")))
        if header in self._headers:
            return
        self._headers.add(header)
        libav.crop_exactly(decoder)
        with suppress(av.FFmpegError):
            for frame in decoder.decode(packet) + decoder.decode(None):
                aspect = libav.fraction(decoder.sample_aspect_ratio)
                self.frame_sizes.append(Size(frame.width, frame.height, aspect))
        decoder.flush_buffers()

    def _note_sound(self, packet: Any) -> None:
        decoder = packet.stream.codec_context
        if decoder and decoder.codec.canonical_name in _CHANGING_SOUND:
            with suppress(av.FFmpegError):
                for frame in decoder.decode(packet):
                    form = Sound(frame.layout.nb_channels, frame.sample_rate)
                    self.sounds[packet.stream.index].add(form)
