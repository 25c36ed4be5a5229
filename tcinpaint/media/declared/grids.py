"""The shape, type, bands, no-data value and palette of a picture, an animation or an array."""

import math
import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tcinpaint.layout import Layout
from tcinpaint.media.declared.difference import (
    ROUNDING,
    Difference,
    frame_starts,
    in_times,
    unequal,
)
from tcinpaint.media.formats import FRAMES, Format
from tcinpaint.media.pixels import as_pictures, channels_of
from tcinpaint.media.source import UNTIMED_MS, Request, Source

# The readers of other pictures decode as they open, and so do those of all animations.
_OPENED_BY_HEADER = {"PNG", "JPEG", "TIFF", "WebP", "GIF", "BMP", "HEIC", "PNM", "DPX"}
_GIF_ROUNDING = 0.01  # seconds


def differences(source: Source, written: Path, format: Format) -> Iterator[Difference]:
    still = format.name in _OPENED_BY_HEADER and as_pictures(source).kind == "photo"
    if format is FRAMES:
        yield from unequal("number of frames", len(source), len(list(written.iterdir())))
    elif format.name in ("table", "OpenEXR"):
        return  # they have no header that can be read without the values
    elif format.family == "array" or format.name == "TIFF" or still:
        yield from _by_its_reader(source, written, format)
    else:
        yield from _by_pillow(source, written, format)


def _by_its_reader(source: Source, written: Path, format: Format) -> Iterator[Difference]:
    variable = source.variable if source.format == format.name else None
    result = format.module.read(written, Request(variable))
    before, after = source.layout, result.layout
    if format.family == "picture" and format.name != "TIFF":
        before = as_pictures(source)
    if before.kind == after.kind == "photo":
        yield from unequal("size", *(_size(*each.grid[::-1]) for each in (before, after)))
        # GIF has only a palette, and WebP drops an alpha channel that is opaque all over.
        if source.format and format.name != "GIF" and not (format.name == "WebP" and before.alpha):
            yield from unequal("bands", _bands(before), _bands(after, before))
    elif [n for n in before.shape if n > 1] != [n for n in after.shape if n > 1]:
        yield Difference("shape", _size(*before.stored_shape), _size(*after.stored_shape))
    if not source.format and before.dtype == bool:  # a mask, which any type can hold
        return
    yield from unequal("type", before.dtype.name, after.dtype.name)
    yield from unequal("no-data value", _nodata(source), _nodata(result))
    was, now = _storage(source.path, source.format), _storage(written, format.name)
    if was and now and was[1]:
        yield from unequal(
            "palette", f"{was[1]} colours", f"{now[1]} colours" if now[1] else "none"
        )
    elif was and now and before.dtype == after.dtype:
        yield from unequal("bits per sample", was[0], now[0])


def _size(*sides: int) -> str:
    return "×".join(map(str, sides))


def _bands(layout: Layout, like: Layout | None = None) -> str:
    """An array doesn't say what its channels are, so only their number can differ."""
    count = channels_of(layout)
    if like and count == channels_of(like) and not like.cmyk:
        return _bands(like)
    names = {1: "grey", 2: "grey and alpha", 3: "RGB", 4: "RGB and alpha"}
    return "CMYK" if layout.cmyk else names.get(count, str(count))


def _nodata(source: Source) -> str:
    """NaN needs no declaring."""
    return "none" if source.nodata is None or math.isnan(source.nodata) else f"{source.nodata:.9g}"


def _storage(path: Path, format: str) -> tuple[int, int] | None:
    """The bits of a sample and the colours of the palette, which readers expand without a trace."""
    if format == "TIFF":
        import tifffile

        with tifffile.TiffFile(path) as file:
            page = file.pages.first
            bits = int(np.max(page.bitspersample))
            return bits, 2**bits * ("ColorMap" in page.tags)
    if format == "PNG":
        chunks = dict(_png_chunks(path, b"IHDR", b"PLTE"))
        bits, colour_type = chunks[b"IHDR"][8:10]
        return bits, len(chunks[b"PLTE"]) // 3 if colour_type == 3 else 0
    return None


def _by_pillow(source: Source, written: Path, format: Format) -> Iterator[Difference]:
    from PIL import Image, UnidentifiedImageError

    from tcinpaint.media.pictures import pillow  # noqa: F401  It lifts Pillow's limit on size.

    layout = as_pictures(source)
    try:
        with Image.open(written) as image:
            size, count = image.size, getattr(image, "n_frames", 1)
    except UnidentifiedImageError:
        if format.name in ("PFM", "JPEG 2000"):  # Pillow knows only some of their kinds
            return
        raise
    yield from unequal("size", _size(*layout.grid[:-3:-1]), _size(*size))
    if layout.kind != "video":
        return
    if count == len(source) > 1 and format.name in _DURATIONS:
        starts = np.cumsum([0, *_DURATIONS[format.name](written)])[:-1] / 1000
        rounding = _GIF_ROUNDING if format.name == "GIF" else ROUNDING
        yield from in_times([frame_starts(source)], starts, rounding)
    else:
        yield from unequal("number of frames", len(source), count)


def _png_chunks(path: Path, *wanted: bytes) -> Iterator[tuple[bytes, bytes]]:
    with path.open("rb") as file:
        place = 8
        while file.seek(place) and len(head := file.read(8)) == 8 and head[4:] != b"IEND":
            size = int.from_bytes(head[:4])
            if head[4:] in wanted:
                yield head[4:], file.read(size)
            place += 12 + size


def _png_durations(path: Path) -> Iterator[float]:
    for _, control in _png_chunks(path, b"fcTL"):
        numerator, denominator = struct.unpack_from(">HH", control, 20)
        yield 1000 * numerator / (denominator or 100)


def _webp_durations(path: Path) -> Iterator[float]:
    with path.open("rb") as file:
        place = 12
        while file.seek(place) and (head := file.read(23)):
            if head[:4] == b"ANMF":
                yield int.from_bytes(head[20:], "little")
            size = int.from_bytes(head[4:8], "little")
            place += 8 + size + size % 2


def _gif_durations(path: Path) -> Iterator[float]:
    def palette_bytes(flags: int) -> int:
        return 6 << (flags & 7) if flags & 128 else 0

    with path.open("rb") as file:
        file.seek(palette_bytes(file.read(13)[10]), 1)
        delay = 0
        while (block := file.read(1)) in (b"!", b","):
            if block == b",":  # a frame
                file.seek(palette_bytes(file.read(9)[8]) + 1, 1)
                yield 10 * delay or UNTIMED_MS
                delay = 0
            elif file.read(1) == b"\xf9":  # the control block of the next
                delay = struct.unpack("<2xHx", file.read(5))[0]
            while size := file.read(1)[0]:
                file.seek(size, 1)


_DURATIONS = {"PNG": _png_durations, "WebP": _webp_durations, "GIF": _gif_durations}  # in ms
