"""What the picture formats share: what each can hold, and pictures shown upright."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from tcinpaint.errors import TcinpaintError
from tcinpaint.layout import Array, Layout
from tcinpaint.media.pictures import exif
from tcinpaint.media.source import Encoding, Metadata, Source, Timing, make_layout

ENTRY_MASK_NOTE = "tcinpaint entry mask 1"
UNTIMED_MS = 100  # what browsers give a frame without a duration

# The codecs log each oddity that they recover from; those that they don't become our errors.
for _library in ("imagecodecs", "tifffile", "PIL"):
    logging.getLogger(_library).addHandler(logging.NullHandler())


def picture_source(
    path: Path,
    layout: Layout,
    decode: Callable[[], Array],
    metadata: Metadata,
    details: Any = None,
    orientation: int | None = None,
) -> Source:
    """A picture, or a stack of them, as viewers show it. The layout, the decoder and the metadata
    are as stored; the orientation is the EXIF block's unless given."""
    tagged, block = exif.upright_block(metadata.exif)
    turn = tagged if orientation is None else orientation
    shape, height = list(layout.shape), metadata.page_axes
    if turn > 4:
        shape[height], shape[height + 1] = shape[height + 1], shape[height]
    return Source(
        path,
        replace(layout, shape=tuple(shape)),
        lambda: exif.upright(decode().reshape(layout.shape), turn, height),
        metadata=replace(
            metadata,
            exif=block,
            xmp=exif.upright_xmp(metadata.xmp, turn),
            dpi=metadata.dpi[::-1] if metadata.dpi and turn > 4 else metadata.dpi,
        ),
        details=details,
    )


def picture_layout(grid: tuple[int, ...], channels: int, dtype: Any, *, alpha: bool) -> Layout:
    shape = (*grid, channels) if channels > 1 else grid
    return make_layout(shape, dtype, "photo" if len(grid) == 2 else "video", alpha=alpha)


def as_pictures(source: Source) -> Layout:
    """The source's layout as a picture format sees it: a matrix is a grey picture, a stack of
    pages a clip, and the last of two or four channels alpha."""
    layout = source.layout
    pages = source.metadata.page_axes
    if (
        layout.kind == "volume"
        and pages < 2
        and layout.shape[pages + 2 :] in ((), (1,), (3,), (4,))
    ):
        layout = replace(layout, kind="video" if pages else "photo")
    alpha = layout.alpha or (channels_of(layout) in (2, 4) and not source.metadata.cmyk)
    return replace(layout, alpha=alpha)


def channels_of(layout: Layout) -> int:
    return layout.shape[-1] if layout.has_channels else 1


def squeeze_grey(picture: Array) -> Array:
    return picture[..., 0] if picture.shape[2:] == (1,) else picture


def timing_of(source: Source) -> Timing:
    return source.metadata.timing or Timing.steady(len(source))


@dataclass(frozen=True)
class Capacity:
    """What a format can hold."""

    name: str
    dtypes: tuple[str, ...] = ("uint8",)
    alpha: bool = True
    cmyk: bool = False
    stills: bool = True
    clips: bool = False
    side: int = 2**31 - 1
    keeps: tuple[str, ...] = ("icc", "exif", "xmp")

    def check(self, path: Path, source: Source) -> Layout:
        """The layout as pictures, or a refusal that names a format that can hold the data."""
        layout = as_pictures(source)
        clip = layout.kind == "video"
        deep = ".mkv or .npy" if clip else ".png or .tif"
        if layout.kind == "volume" or channels_of(layout) > 4:
            what, way = source.describe(), ".npy, .mat or .tif, or name its axes with --kind"
        elif not (self.clips if clip else self.stills):
            what, way = ("a clip", ".mp4, .mkv or a folder") if clip else ("one picture", ".png")
        elif layout.dtype.name not in self.dtypes:
            what = f"{layout.dtype} values"
            way = deep if layout.dtype.name == "uint16" else ".tif or .npy"
        elif source.metadata.cmyk and not self.cmyk:
            what, way = "CMYK", ".tif or .jpg"
        elif layout.alpha and not self.alpha:
            what, way = "an alpha channel", deep
        elif max(layout.grid[-2:]) > self.side:
            what, way = f"a side of over {self.side} pixels", deep
        else:
            return layout
        raise TcinpaintError(f"{path}: {self.name} can't hold {what}. Write {way}.")

    def losses(self, source: Source) -> list[str]:
        names = {"icc": "colour profile", "exif": "EXIF data", "xmp": "XMP data"}
        lost = [names[f] for f in names if getattr(source.metadata, f) and f not in self.keeps]
        return [f"{self.name} doesn't keep the {' or '.join(lost)}."] if lost else []


def to_full_range(values: Array, white: int) -> Array:
    """Samples of an odd depth (1, 4, 10, 12 bits) as bytes or 16-bit words."""
    return rescale(values, white, 255 if white <= 255 else 65535)


def rescale(values: Array, white: int, new_white: int) -> Array:
    dtype = np.uint8 if new_white <= 255 else np.uint16
    if white == new_white:
        return values.astype(dtype, copy=False)
    levels = np.rint(np.arange(white + 1) * (new_white / white)).astype(dtype)
    return levels[values.view(np.uint8) if values.dtype == bool else values]


def wants_lossless(source: Source, encoding: Encoding) -> bool:
    """Where a format can be either, what came without loss stays so, unless --quality is given."""
    return encoding.lossless or (encoding.quality is None and not source.metadata.lossy)
