"""EXIF orientation, and metadata made true of the upright, filled picture.

The block is edited in place rather than parsed and rebuilt, because a camera's own notes point
into it by offset, and break when anything moves.
"""

import re
import struct
from collections.abc import Iterator

from tcinpaint.layout import Array

PREFIX = b"Exif\0\0"
ROWS_REVERSED = (3, 4, 7, 8)  # orientations; those over 4 also swap rows and columns
_ORIENTATION = 274
_THUMBNAIL_SPANS = ((513, 514), (273, 279))  # the tags of offset and length: JPEG, raw strip
_SHORT = 3


def upright(picture: Array, orientation: int, height_axis: int = 0) -> Array:
    """A view of the stored picture as viewers show it."""
    if orientation > 4:
        picture = picture.swapaxes(height_axis, height_axis + 1)
    rows = -1 if orientation in ROWS_REVERSED else 1
    columns = -1 if orientation in (2, 3, 6, 7) else 1
    pages = (slice(None),) * height_axis
    return picture[(*pages, slice(None, None, rows), slice(None, None, columns))]


def as_stored(picture: Array, orientation: int) -> Array:
    """The inverse of `upright`."""
    return upright(picture, {6: 8, 8: 6}.get(orientation, orientation))


def upright_block(block: bytes | None) -> tuple[int, bytes | None]:
    """The orientation, and the block with that tag reset and the thumbnail wiped."""
    if not block:
        return 1, None
    data = bytearray(block.removeprefix(PREFIX))
    try:
        orientation = _swap_orientation(data, 1)
    except struct.error:  # viewers ignore a block that they can't parse
        return 1, None
    _wipe_thumbnail(data)
    return orientation if 1 <= orientation <= 8 else 1, bytes(data)


def with_orientation(block: bytes, orientation: int) -> bytes:
    data = bytearray(block)
    _swap_orientation(data, orientation)
    return bytes(data)


def upright_xmp(packet: bytes | str | None, orientation: int) -> bytes | None:
    """XMP repeats the orientation, and can hold thumbnails of its own."""
    if not packet:
        return None
    data = packet.encode() if isinstance(packet, str) else packet
    if orientation != 1:
        data = re.sub(rb"""(tiff:Orientation(?:=["']|>))[2-8]""", rb"\g<1>1", data)
    return re.sub(rb"(?s)<(xmp|xap):Thumbnails>.*</\1:Thumbnails>", b"", data)


def _order(data: bytearray) -> str:
    return "<" if data[:2] == b"II" else ">"


def _number(data: bytearray, code: str, offset: int) -> int:
    return int(struct.unpack_from(_order(data) + code, data, offset)[0])


def _entries(data: bytearray, directory: int) -> Iterator[tuple[int, str, int]]:
    """The tag of each entry, with the struct code and the place of its value."""
    for index in range(_number(data, "H", directory)):
        entry = directory + 2 + 12 * index
        code = "H" if _number(data, "H", entry + 2) == _SHORT else "I"
        yield _number(data, "H", entry), code, entry + 8


def _swap_orientation(data: bytearray, new: int) -> int:
    for tag, code, place in _entries(data, _number(data, "I", 4)):
        if tag == _ORIENTATION:
            old = _number(data, code, place)
            struct.pack_into(_order(data) + code, data, place, new)
            return old
    return 1


def _wipe_thumbnail(data: bytearray) -> None:
    """The thumbnail is the second directory: unlink it, and blank its pixels."""
    first = _number(data, "I", 4)
    link = first + 2 + 12 * _number(data, "H", first)
    try:
        second = _number(data, "I", link)
        data[link : link + 4] = bytes(4)
        entries = _entries(data, second) if second else ()
        values = {tag: _number(data, code, place) for tag, code, place in entries}
    except struct.error:
        return
    for offset, length in _THUMBNAIL_SPANS:
        if values.get(offset, 0) > link:
            span = slice(values[offset], values[offset] + values.get(length, 0))
            data[span] = b"" if span.stop >= len(data) else bytes(len(data[span]))
