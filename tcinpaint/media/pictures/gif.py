"""GIF, still or animated. Each frame gets a palette of its own, which keeps the colours that the
frame came with and spends what is left on the fill."""

import struct
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np
from PIL import GifImagePlugin, Image

from tcinpaint.errors import TcinpaintError
from tcinpaint.layout import Array, Layout
from tcinpaint.media.capacity import Capacity
from tcinpaint.media.chunking import frames, gather
from tcinpaint.media.faults import check_memory, damaged
from tcinpaint.media.pictures import pillow
from tcinpaint.media.pixels import channels_of
from tcinpaint.media.source import Encoding, Metadata, Request, Source, Writer
from tcinpaint.warning import warn

_CAPACITY = Capacity("GIF", clips=True, side=65535)
_KEEP, _CLEAR = 1, 2  # what happens to a frame before the next is drawn
_SHORTEST = 2  # hundredths of a second; viewers slow anything shorter down to ten


def read(path: Path, request: Request) -> Source:
    _check_blocks(path, request)
    with pillow.opened(path, "GIF") as image:
        if image.is_animated:
            return pillow.read_animation(path, "GIF", request, Metadata())
        return pillow.read_still(path, image, Metadata())


def _check_blocks(path: Path, request: Request) -> None:
    """Pillow takes a file that is cut between frames for a shorter animation, and enlarges the
    screen, by any amount, for a frame that doesn't fit."""
    data, corners = path.read_bytes(), []

    def palette_bytes(flags: int) -> int:
        return 6 << (flags & 7) if flags & 128 else 0

    try:
        place = 13 + palette_bytes(data[10])
        while (block := chr(data[place])) != ";":
            if block not in "!,":  # stray bytes between blocks, which viewers skip
                place += 1
                continue
            if block == ",":
                left, top, width, height = struct.unpack_from("<4H", data, place + 1)
                corners.append((left + width, top + height))
            place += 2 if block == "!" else 11 + palette_bytes(data[place + 9])
            while data[place]:
                place += data[place] + 1
            place += 1
    except (IndexError, struct.error):
        raise damaged(path, "it ends early") from None
    if not corners:
        raise damaged(path, "it holds no picture")
    screen = np.maximum(struct.unpack_from("<2H", data, 6), corners[0])  # as viewers enlarge it
    if (np.array(corners) > screen).any():
        raise damaged(path, "a frame lies outside the picture")
    check_memory(path, 4 * int(screen[0]) * int(screen[1]), request.memory_limit)


def writer(path: Path, source: Source, encoding: Encoding) -> Writer:
    layout = _CAPACITY.check(path, source)
    if source.format != "GIF" and channels_of(layout) > 1:
        if encoding.lossless:
            raise TcinpaintError(f"{path}: GIF holds only 256 colours. Write .png or .webp.")
        warn("GIF holds only 256 colours and no soft transparency.")
    animated, timing = layout.kind == "video", source.timing
    durations = [min(max(d, _SHORTEST), 2**16 - 1) * 10 for d in timing.durations(100)]

    def write(target: Path, chunks: Iterable[Array]) -> None:
        with target.open("wb") as file, closing(source.chunks()) as before:
            file.write(b"GIF89a" + struct.pack("<HH3x", *layout.grid[:-3:-1]))
            if animated and timing.plays != 1:
                repeats = min(max(timing.plays - 1, 0), 2**16 - 1)
                file.write(b"!\xff\x0bNETSCAPE2.0\x03\x01" + struct.pack("<Hx", repeats))
            originals = _pictures(before, layout) if source.format == "GIF" else repeat(None)
            canvas = None  # the colours on show
            for picture, duration in zip(_pictures(chunks, layout), durations, strict=False):
                image, options, canvas = _index(picture, next(originals), canvas, layout)
                if animated:
                    options |= {"duration": duration, "disposal": _CLEAR if layout.alpha else _KEEP}
                file.writelines(GifImagePlugin.getdata(image, include_color_table=True, **options))
            file.write(b";")

    return Writer(write)


def _pictures(chunks: Iterable[Array], layout: Layout) -> Iterator[Array]:
    for picture in frames(chunks) if layout.kind == "video" else [gather(chunks, layout)]:
        yield np.atleast_3d(picture)


def _index(
    picture: Array, original: Array | None, canvas: Array | None, layout: Layout
) -> tuple[Image.Image, dict[str, Any], Array]:
    """The picture with a palette, the options that place it and name its transparent entry, and
    the colours on show once it is drawn over `canvas`."""
    codes, clear = _codes(picture, layout), layout.alpha
    drawn = picture[..., -1] >= 128 if clear else np.ones(codes.shape, bool)
    known = codes == _codes(original, layout) if original is not None else ~drawn
    box = whole = np.s_[0 : codes.shape[0], 0 : codes.shape[1]]
    if canvas is not None and not clear and len(np.unique(codes[known])) > 256:
        # Earlier frames show through this one, so it too is to repaint only what changes.
        news = known & (codes != canvas)
        clear = len(np.unique(codes[news])) < 256
        if clear:
            drawn = codes != canvas
        else:  # no entry is left to be transparent, so the source repainted a whole rectangle
            rows, columns = np.nonzero(news)
            box = np.s_[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
    canvas = codes.copy() if canvas is None else canvas
    codes, drawn, known, room = codes[box], drawn[box], known[box], 256 - clear
    colours, inverse = np.unique(codes[drawn], return_inverse=True)
    palette = colours
    if len(colours) > room:
        palette = np.unique(codes[known & drawn])
        palette = palette if len(palette) <= room else palette[:0]
        others = codes[drawn & ~np.isin(codes, palette)]
        palette = np.union1d(palette, _quantise(others, room - len(palette)))
    indices = np.full(codes.shape, len(palette) % 256, np.uint8)
    indices[drawn] = _nearest(colours, palette)[inverse]
    canvas[box][drawn] = palette[indices[drawn]]
    image = Image.fromarray(indices)
    image.putpalette(_rgb(palette).tobytes() + bytes(3 * clear))
    options: dict[str, Any] = {"transparency": len(palette)} if clear else {}
    if box != whole:
        options["offset"] = (int(box[1].start), int(box[0].start))
    return image, options, canvas


def _codes(picture: Array, layout: Layout) -> Array:
    """One number for each colour."""
    rgb = np.broadcast_to(layout.without_alpha(picture), (*picture.shape[:2], 3))
    return rgb @ np.array([1 << 16, 1 << 8, 1], np.int32)


def _rgb(codes: Array) -> Array:
    return (codes[:, None] >> np.array([16, 8, 0])).astype(np.uint8)


def _quantise(codes: Array, count: int) -> Array:
    if not count:
        return codes[:0]
    sample = codes[:: len(codes) // 20_000 + 1]
    palette = Image.fromarray(_rgb(sample)[None]).quantize(count).getpalette()
    return np.reshape(palette or [], (-1, 3))[:count] @ np.array([1 << 16, 1 << 8, 1])


def _nearest(colours: Array, palette: Array) -> Array:
    """Exact, unlike Pillow's mapping, which can move a colour that is in the palette."""
    if colours is palette:
        return np.arange(len(colours))
    entries = _rgb(palette).astype(np.float32)
    halves = (entries**2).sum(axis=1) / 2
    runs = np.array_split(_rgb(colours), len(colours) // 8192 + 1)
    return np.concatenate([(halves - run @ entries.T).argmin(axis=1) for run in runs])
