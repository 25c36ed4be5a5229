"""AVIF. Pillow carries the metadata but only 8 bits; imagecodecs does depth and lossless."""

import re
import struct
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np

from tcinpaint.errors import TcinpaintError
from tcinpaint.layout import Array
from tcinpaint.media.capacity import Capacity
from tcinpaint.media.chunking import frames, gather
from tcinpaint.media.pictures import pillow
from tcinpaint.media.pictures.upright import upright_source
from tcinpaint.media.pixels import picture_layout, rescale, squeeze_grey, to_full_range
from tcinpaint.media.source import TAGS, Encoding, Request, Source, Writer, unusual_colour
from tcinpaint.warning import warn

_CAPACITY = Capacity("AVIF", ("uint8", "uint16"), clips=True, side=32768)
_QUALITY, _SPEED = 90, 8
_HIGH_DEPTH, _TWELVE_BITS, _MONOCHROME = 0x40, 0x20, 0x10


@dataclass(frozen=True)
class Details:
    bits: int


def read(path: Path, request: Request) -> Source:
    data = path.read_bytes()
    configs = b"".join(re.findall(rb"(?s)av1C\x81.(.)", data)) or b"\0"  # colour's, and alpha's
    flags, grey = configs[0], all(config & _MONOCHROME for config in configs)
    bits = 8 if not flags & _HIGH_DEPTH else 12 if flags & _TWELVE_BITS else 10
    tags = re.search(rb"(?s)colrnclx(.{6})", data)
    primaries, transfer, matrix = struct.unpack(">3H", tags[1]) if tags else (2, 2, 2)
    details = Details(bits)
    with pillow.opened(path, "AVIF") as image:
        metadata = pillow.metadata_of(image, lossy=matrix != 0)  # only RGB can be lossless
        metadata = replace(metadata, colour=unusual_colour(primaries, transfer))
        if image.n_frames > 1 and bits > 8:
            raise TcinpaintError(f"{path}: {bits}-bit animated AVIF isn't read. Convert it to MKV.")
        if image.n_frames > 1:
            return pillow.read_animation(path, "AVIF", request, metadata, details)
        if bits == 8:
            return pillow.read_still(path, image, metadata, details, grey=grey)
    pixels = to_full_range(imagecodecs.avif_decode(data), 2**bits - 1)
    channels = np.atleast_3d(pixels).shape[2]
    layout = picture_layout(pixels.shape[:2], channels, np.uint16, alpha=channels in (2, 4))
    return upright_source(path, layout, lambda: pixels, metadata, details)


def writer(path: Path, source: Source, encoding: Encoding) -> Writer:
    layout, quality = _CAPACITY.check(path, source), encoding.quality or _QUALITY
    deep, same = layout.dtype == np.uint16, isinstance(source.details, Details)
    details = source.details if same else Details(12 if deep else 8)
    lossless = encoding.lossless or (same and encoding.wants_exact(source.metadata))
    if layout.kind == "video" and (deep or encoding.lossless):
        raise TcinpaintError(f"{path}: animated AVIF is written lossy, in 8 bits. Write .mkv.")
    if deep and lossless and not same:
        raise TcinpaintError(f"{path}: AVIF holds 12 bits, not 16. Write .png or .tif.")
    colour = source.metadata.colour
    through_pillow = layout.kind == "video" or not (deep or lossless)

    def write_bytes(target: Path, chunks: Iterable[Array]) -> None:
        options = pillow.save_options(source.metadata) | {"quality": quality, "speed": _SPEED}
        pictures = frames(chunks) if layout.kind == "video" else [gather(chunks, layout)]
        first, *rest = map(pillow.to_image, pictures)
        if rest:
            durations = source.timing.durations(1000)
            options |= {"save_all": True, "append_images": rest, "duration": durations}
        pillow.save(first, target, "AVIF", subsampling="4:4:4", **options)
        if colour:  # Pillow has no option for it, and the container's word counts
            tags = b"colrnclx" + struct.pack(">2H", *colour)
            target.write_bytes(re.sub(rb"(?s)colrnclx.{4}", lambda _: tags, target.read_bytes()))

    def write_exact(target: Path, chunks: Iterable[Array]) -> None:
        picture = squeeze_grey(gather(chunks, layout))
        picture = rescale(picture, np.iinfo(layout.dtype).max, 2**details.bits - 1)
        level = 100 if lossless else quality
        options: dict[str, Any] = {"speed": _SPEED, "bitspersample": details.bits}
        options |= dict(zip(("primaries", "transfer"), colour or (), strict=False))
        target.write_bytes(imagecodecs.avif_encode(np.ascontiguousarray(picture), level, **options))

    if through_pillow:
        return Writer(write_bytes, keeps=TAGS)
    if deep and not same:
        warn("AVIF keeps 12 of the 16 bits.")
    return Writer(write_exact, ["colour"])
