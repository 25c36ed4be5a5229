"""HEIC, through the optional pillow-heif."""

import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from tcinpaint.errors import TcinpaintError
from tcinpaint.layout import Array
from tcinpaint.media.capacity import Capacity
from tcinpaint.media.chunking import gather
from tcinpaint.media.extras import library
from tcinpaint.media.pictures import pillow
from tcinpaint.media.pictures.upright import FURTHER, upright_source
from tcinpaint.media.pixels import channels_of, picture_layout, to_full_range
from tcinpaint.media.source import TAGS, Encoding, Metadata, Request, Source, Writer, unusual_colour
from tcinpaint.warning import warn

_CAPACITY = Capacity("HEIC", ("uint8", "uint16"), side=16384)
_QUALITY = 90
_COLOUR = ("color_primaries", "transfer_characteristics")
_LOSSLESS = {"quality": -1, "chroma": 444, "matrix_coefficients": 0}


def _library(path: Path) -> Any:
    return library("pillow_heif", path, "HEIC", "heif")


def read(path: Path, request: Request) -> Source:
    def opened() -> Any:
        return _library(path).open_heif(path, convert_hdr_to_8bit=False, hdr_to_16bit=False)

    file = opened()
    info, mode = file.info, file.mode.partition(";")[0]
    bits = info["bit_depth"]
    dtype = np.uint16 if bits > 8 else np.uint8
    layout = picture_layout(file.size[::-1], len(mode), dtype, alpha="A" in mode)
    tags = info.get("nclx_profile")
    colour = unusual_colour(*(tags[key] for key in _COLOUR)) if tags else None
    metadata = Metadata(
        info.get("icc_profile"), info.get("exif"), info.get("xmp"), lossy=True, colour=colour
    )

    def decode() -> Array:
        return to_full_range(np.array(opened()), 2**bits - 1)

    # libheif turns the picture itself; the EXIF tag only repeats what it has done.
    source = upright_source(path, layout, decode, metadata, orientation=1)
    if len(file) > 1 or info.get("depth_images") or info.get("aux"):
        source.left_out += (FURTHER,)
    return source


def writer(path: Path, source: Source, encoding: Encoding) -> Writer:
    library, layout = _library(path), _CAPACITY.check(path, source)
    deep, same = layout.dtype == np.uint16, source.format == "HEIC"
    if deep and encoding.lossless:
        raise TcinpaintError(f"{path}: HEIC is written in 10 bits, not 16. Write .png or .tif.")
    options = pillow.save_options(source.metadata) | dict(
        zip(_COLOUR, source.metadata.colour or (), strict=False)
    )
    options |= _LOSSLESS if encoding.lossless else {"quality": encoding.quality or _QUALITY}
    mode = ("L", "LA", "RGB", "RGBA")[channels_of(layout) - 1] + ";16" * deep

    def write(target: Path, chunks: Iterable[Array]) -> None:
        buffer = io.BytesIO()
        library.encode(mode, layout.grid[::-1], gather(chunks, layout).tobytes(), buffer, **options)
        target.write_bytes(buffer.getbuffer())

    if deep and not same:
        warn("HEIC keeps 10 of the 16 bits.")
    return Writer(write, TAGS)
