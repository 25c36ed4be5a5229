"""FFmpeg's libraries, kept quiet and kept to the one local file that they are given."""

import logging
import os
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import Any

import av
import av.filter
import av.logging
import numpy as np
from av import VideoFrame
from av.codec.context import CodecContext, Flags
from av.container import InputContainer, OutputContainer
from av.stream import Disposition
from av.video.stream import VideoStream

from tcinpaint.layout import Array

# Demuxers that open other files or hosts, and those that take text or a still picture for video.
_SHUT_OUT = frozenset(
    [
        "avisynth",
        "concat",
        "dash",
        "hls",
        "imf",
        "lavfi",
        "mlv",
        "rtp",
        "rtsp",
        "sap",
        "sdp",
        "vapoursynth",
        "vobsub",
        "webm_dash_manifest",
        "adf",
        "alias_pix",
        "apng",
        "bin",
        "brender_pix",
        "fits",
        "gif",
        "ico",
        "idf",
        "iff",
        "image2",
        "image2pipe",
        "tty",
        "xbin",
    ]
)
# Tags are bytes in any encoding, and this brings them back as they were.
_TAGS: dict[str, Any] = {"metadata_errors": "surrogateescape"}

# Only its log tells that a demuxer met the end of a file too soon. Nothing else is shown.
av.logging.set_level(max(av.logging.get_level() or 0, av.logging.WARNING))
av.logging.set_skip_repeated(False)
logging.getLogger("libav").addHandler(logging.NullHandler())
logging.getLogger("libav").propagate = False
os.environ.setdefault("SVT_LOG", "0")  # the AV1 encoder has a log of its own


@cache
def _demuxers() -> str:
    names = (name for name in av.formats_available if not name.endswith("_pipe"))
    return ",".join(sorted(name for name in names if name not in _SHUT_OUT))


def _url(path: Path) -> str:
    """With the protocol spelt out, no name can pass for another protocol."""
    return f"file:{path.absolute()}"


def open_input(path: Path) -> InputContainer:
    limits = {"protocol_whitelist": "file", "format_whitelist": _demuxers()}
    return av.open(_url(path), "r", container_options=limits, **_TAGS)


def open_output(path: Path, muxer: str, options: dict[str, str]) -> OutputContainer:
    # Without bitexact, Matroska holds random ids, and the same command gives other bytes.
    options = {"fflags": "+bitexact", **options}
    return av.open(_url(path), "w", format=muxer, container_options=options, **_TAGS)


def main_video(container: InputContainer) -> VideoStream | None:
    """The first stream of pictures that is not cover art."""
    moving = (s for s in container.streams.video if not s.disposition & Disposition.attached_pic)
    return next(moving, None)


def is_broadcast(container: InputContainer) -> bool:
    """Whether its clock may start anywhere, and be set again at any packet."""
    return container.format.name in ("mpegts", "mpeg")


def crop_exactly(decoder: CodecContext) -> None:
    """Otherwise a decoder crops the left side only in steps that keep its rows aligned."""
    decoder.flags |= Flags.unaligned


def fraction(ratio: Any) -> Fraction | None:
    return Fraction(ratio.numerator, ratio.denominator) if ratio else None


def holds_video(path: Path) -> bool:
    """For a file whose first bytes we don't know."""
    try:
        with open_input(path) as container:
            stream = main_video(container)
            return bool(stream and stream.codec_context and stream.codec_context.width)
    except av.FFmpegError:
        return False


class Filters:
    """A chain of FFmpeg's filters, each written `name=arguments`, that takes one frame to one.

    The result is a new frame with the side data of the old. The chain is built again whenever a
    stream changes its size or format, as broadcasts do.
    """

    def __init__(self, chain: Sequence[str]) -> None:
        self._chain, self._source = chain, ""

    def __call__(self, frame: VideoFrame) -> VideoFrame:
        source = (
            f"buffer=video_size={frame.width}x{frame.height}:pix_fmt={frame.format.name}"
            f":colorspace={int(frame.colorspace)}:range={int(frame.color_range)}"
            f":time_base={frame.time_base or Fraction(1, 25)}"
        )
        if source != self._source:
            self._source, self._graph = source, av.filter.Graph()
            self._graph.threads = 1
            steps = (step.partition("=") for step in (source, *self._chain, "buffersink"))
            nodes = [self._graph.add(name, arguments or None) for name, _, arguments in steps]
            self._graph.link_nodes(*nodes).configure()
        self._graph.vpush(frame)
        return self._graph.vpull()


def samples(frame: VideoFrame, index: int, dtype: np.dtype) -> Array:
    """A view of one plane: (rows, samples), where each row may end in padding."""
    plane = frame.planes[index]
    return np.frombuffer(plane, dtype.newbyteorder("<")).reshape(plane.height, -1)  # type: ignore[call-overload]
