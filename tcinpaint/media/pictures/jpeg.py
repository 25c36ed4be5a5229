"""JPEG. One JPEG is written like another: the same tables, subsampling and grid of blocks, so
that the blocks without a fill come out all but unchanged."""

import re
import struct
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from PIL import JpegImagePlugin

from tcinpaint.layout import Array
from tcinpaint.media.capacity import Capacity
from tcinpaint.media.faults import check_stored
from tcinpaint.media.pictures import exif, pillow
from tcinpaint.media.pictures.upright import FURTHER, MOTION
from tcinpaint.media.source import USUAL_TAGS, Encoding, Request, Source, Writer
from tcinpaint.warning import warn

_CAPACITY = Capacity("JPEG", alpha=False, cmyk=True, side=65500)
_QUALITY = 95
_FULL_CHROMA = 0  # 4:4:4
_SEGMENT_BYTES = 65500
_IPTC = 0x0404  # the captions among Photoshop's resources; the others include thumbnails


@dataclass(frozen=True)
class Details:
    orientation: int
    options: dict[str, Any]


def read(path: Path, request: Request) -> Source:
    with pillow.opened(path, "JPEG") as image:
        check_stored(path, image.width * image.height, compression=4096)
        info = image.info
        options = {
            "qtables": image.quantization,
            "subsampling": max(JpegImagePlugin.get_sampling(image), _FULL_CHROMA),
            "progressive": "progressive" in info,
            "comment": info.get("comment"),
            "keep_rgb": image.mode == "RGB" and info.get("adobe_transform") == 0,
            "extra": _iptc_segment(info.get("photoshop", {}).get(_IPTC)),
        }
        details = Details(exif.upright_block(info.get("exif"))[0], options)
        source = pillow.read_still(path, image, pillow.metadata_of(image, lossy=True), details)
        further = [
            entry["Attribute"]["MPType"] for entry in getattr(image, "mpinfo", {}).get(0xB002, ())
        ]
    if any("Thumbnail" not in kind for kind in further[1:]):
        source.left_out += (FURTHER,)
    if re.search(rb"(?s)\xff\xd9.{0,64}ftyp(mp4|iso|qt )", path.read_bytes()):
        source.left_out += (MOTION,)
    return source


def _iptc_segment(captions: bytes | None) -> bytes:
    if not captions or len(captions) > _SEGMENT_BYTES:
        return b""
    body = b"Photoshop 3.0\x008BIM" + struct.pack(">HHI", _IPTC, 0, len(captions)) + captions
    body += bytes(len(captions) % 2)
    return b"\xff\xed" + struct.pack(">H", len(body) + 2) + body


def writer(path: Path, source: Source, encoding: Encoding) -> Writer:
    layout, metadata = _CAPACITY.check(path, source), source.metadata
    details = source.details
    if not isinstance(details, Details):
        details = Details(1, {"quality": _QUALITY, "subsampling": _FULL_CHROMA})
    turn = details.orientation
    if turn != 1 and metadata.exif:
        dpi = metadata.dpi[::-1] if metadata.dpi and turn > 4 else metadata.dpi
        metadata = replace(metadata, exif=exif.with_orientation(metadata.exif, turn), dpi=dpi)
    options = details.options | pillow.save_options(metadata)
    if encoding.quality:
        options |= {"quality": encoding.quality, "qtables": None}
    large = [name for name in ("exif", "xmp") if len(options.get(name, "")) > _SEGMENT_BYTES]
    options = {name: value for name, value in options.items() if name not in large}

    def write(target: Path, chunks: Iterable[Array]) -> None:
        image = pillow.assemble(chunks, layout, orientation=turn)
        pillow.save(image, target, "JPEG", **options)

    for name in large:
        warn(f"the {name.upper()} data is too large for JPEG.")
    return Writer(write, USUAL_TAGS)
