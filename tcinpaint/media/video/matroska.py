"""Raw frames with their times, wrapped as Matroska for ffmpeg's standard input.

Bare raw video can only have a steady rate. This is the least of RFC 9559 that gives each frame
its own start and duration.
"""

from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np

from tcinpaint.layout import Array
from tcinpaint.media.source import Timing

_FOURCC = {
    "gray": b"Y800",
    "gray16le": b"Y1\0\x10",
    "rgb24": b"RGB\x18",
    "rgb48le": b"RGB\x30",
    "rgba": b"RGBA",
    "rgba64le": b"RBA\x40",
}
_EBML, _DOC_TYPE, _SEGMENT, _INFO, _SCALE = 0x1A45DFA3, 0x4282, 0x18538067, 0x1549A966, 0x2AD7B1
_TRACKS, _TRACK, _NUMBER, _TYPE, _CODEC, _PERIOD = 0x1654AE6B, 0xAE, 0xD7, 0x83, 0x86, 0x23E383
_VIDEO, _WIDTH, _HEIGHT, _PIXEL_FORMAT = 0xE0, 0xB0, 0xBA, 0x2EB524
_CLUSTER, _TIME, _GROUP, _BLOCK, _DURATION = 0x1F43B675, 0xE7, 0xA0, 0xA1, 0x9B
_UNKNOWN_SIZE = 2**56 - 1
_TRACK_ONE = b"\x81\0\0\0"  # a block's track, time within the cluster, and flags


def wrap(
    frames: Iterable[Array],
    size: tuple[int, int],
    pixel_format: str,
    timing: Timing,
    rate: Fraction,
) -> Iterator[bytes | memoryview]:
    """Times are in nanoseconds from the first frame."""
    video = _put(_WIDTH, size[0]) + _put(_HEIGHT, size[1])
    video += _put(_PIXEL_FORMAT, _FOURCC[pixel_format])
    track = _put(_NUMBER, 1) + _put(_TYPE, 1) + _put(_CODEC, b"V_UNCOMPRESSED")
    track += _put(_PERIOD, round(10**9 / rate)) + _put(_VIDEO, video)
    yield _put(_EBML, _put(_DOC_TYPE, b"matroska")) + _open(_SEGMENT, _UNKNOWN_SIZE)
    yield _put(_INFO, _put(_SCALE, 1)) + _put(_TRACKS, _put(_TRACK, track))
    for index, frame in enumerate(frames):
        start, end = (
            round((tick - timing.ticks[0]) * timing.tick * 10**9)
            for tick in timing.ticks[index : index + 2]
        )
        pixels = np.ascontiguousarray(frame, frame.dtype.newbyteorder("<")).data.cast("B")
        head = _open(_BLOCK, len(_TRACK_ONE) + len(pixels)) + _TRACK_ONE
        head = _put(_DURATION, end - start) + head
        head = _put(_TIME, start) + _open(_GROUP, len(head) + len(pixels)) + head
        yield _open(_CLUSTER, len(head) + len(pixels)) + head
        yield pixels


def _open(element: int, size: int) -> bytes:
    return element.to_bytes((element.bit_length() + 7) // 8) + (1 << 56 | size).to_bytes(8)


def _put(element: int, value: bytes | int) -> bytes:
    data = value if isinstance(value, bytes) else value.to_bytes(8)
    return _open(element, len(data)) + data
