"""What decoders and encoders hold at their peak, as `benchmarks/memory.py formats` measures it."""

import math

from tcinpaint.media.chunking import nbytes
from tcinpaint.media.source import Source

# Copies of a picture, to read it and to write it. These codecs make colour of grey.
_COPIES = {
    "AVIF": (7.5, 17),
    "DPX": (4.5, 4.5),
    "GIF": (4, 18),
    "HEIC": (4.5, 10),
    "JPEG 2000": (6.5, 10.5),
    "OpenEXR": (4, 7),
    "QOI": (3.5, 3.5),
    "TGA": (6, 4.5),
    "WebP": (8.5, 14.5),
}
_USUAL = {"JPEG": (3, 2), "TIFF": (2.5, 1.2), "PNG": (1.6, 2.1)}
_OTHERS = (3.5, 3.5)
_TRANSPOSED = 3, 96 << 20  # copies of column-major data, and the most that its blocks come to


def reading_bytes(source: Source) -> int:
    """Of data that doesn't stream."""
    return _picture_bytes(source, source.format, 0) if source.is_drawn else nbytes(source.layout)


def writing_bytes(source: Source, format: str) -> int:
    """Of a still picture, beyond what `Source.resident_bytes` allows for."""
    need = _picture_bytes(source, format, 1)
    if source.streams:
        return need
    return max(need + nbytes(source.layout) - source.resident_bytes, 0)


def job_bytes(source: Source) -> int:
    """About enough to fill data that doesn't stream, and write it in its own format."""
    writing = writing_bytes(source, source.format) if source.is_drawn else 0
    return source.resident_bytes + writing + nbytes(source.layout) // 2


def held_bytes(source: Source) -> int:
    """What reading needs beyond the usual copies in `Source.resident_bytes`."""
    if not source.streams:
        return max(reading_bytes(source) - source.resident_bytes, 0)
    if source.format in ("MATLAB", "NIfTI") or getattr(source.details, "fortran", False):
        return min(_TRANSPOSED[0] * nbytes(source.layout), _TRANSPOSED[1])
    return 0


def _picture_bytes(source: Source, format: str, side: int) -> int:
    layout = source.layout
    if format in _COPIES:
        return int(_COPIES[format][side] * max(nbytes(layout), 3 * math.prod(layout.grid)))
    return int(_USUAL.get(format, _OTHERS)[side] * nbytes(layout))
