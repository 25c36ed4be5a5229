"""The tags of a TIFF that describe the picture rather than its storage."""

import errno
import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import tifffile

from tcinpaint.layout import Array
from tcinpaint.media.faults import damaged
from tcinpaint.media.pictures import exif
from tcinpaint.media.source import ENTRY_MASK_NOTE, Metadata
from tcinpaint.solve.cf import is_full_circle
from tcinpaint.warning import warn

GEO = (33550, 33922, 34264, 34735, 34736, 34737)
GDAL, NODATA = 42112, 42113  # GDAL's notes, and its no-data value
_GEOGRAPHIC = 2  # the model of a grid in degrees
XMP, _ICC, _EXIF, _GPS, _INTEROP = 700, 34675, 34665, 34853, 40965
DESCRIPTION, COLOUR_TABLE = 270, 320
_TEXT = (DESCRIPTION, 271, 272, 305, 306, 315, 33432)  # shared with EXIF: camera, date, author, ...
# Document and page names, position, white point and primaries, IPTC, GDAL's and ImageJ's notes.
_CARRIED = (269, 285, 286, 287, 316, 318, 319, 33723, GDAL, NODATA, 50838, 50839, 50844, *GEO)
_PER_INCH = {2: 1.0, 3: 2.54}

Directory = dict[int, Any]  # values by their tag


def read(path: Path, file: tifffile.TiffFile) -> tuple[Metadata, list[Any]]:
    """What any format can carry, and the tags to copy into another TIFF."""
    page = file.pages.first
    file.filehandle.seek(page.offset)
    (count,) = struct.unpack(file.tiff.tagnoformat, file.filehandle.read(file.tiff.tagnosize))
    if lost := count - len(page.tags):  # tifffile only logs this
        warn(f"{path}: {lost} of its tags can't be read. Check that the result looks right.")
    scale = _PER_INCH.get(page.resolutionunit) if "XResolution" in page.tags else None
    across, down = page.resolution
    metadata = Metadata(
        icc=_block(path, page, _ICC),
        exif=_read_exif(path, file),
        xmp=exif.upright_xmp(_block(path, page, XMP), 1),
        dpi=(across * scale, down * scale) if scale and across > 0 and down > 0 else None,
        entry_mask=page.description == ENTRY_MASK_NOTE,
    )
    return metadata, [_copy(file, tag) for tag in page.tags if tag.code in _CARRIED]


def spans_the_globe(page: Any) -> bool:
    with suppress(TypeError, ValueError, KeyError, IndexError):  # the keys are absent or damaged
        keys = page.geotiff_tags
        in_degrees = keys["GTModelTypeGeoKey"] == _GEOGRAPHIC
        return in_degrees and is_full_circle(keys["ModelPixelScale"][0], page.imagewidth)
    return False


def _block(path: Path, page: Any, code: int) -> bytes | None:
    value = page.tags.valueof(code)
    if value is None or isinstance(value, bytes | str):
        return value.encode() if isinstance(value, str) else value
    warn(f"{path}: its tag {page.tags[code].name} is damaged, and is left out.")
    return None


def _copy(file: tifffile.TiffFile, tag: tifffile.TiffTag) -> tuple[Any, ...]:
    """From the stored bytes, since tifffile turns some values into dictionaries."""
    file.filehandle.seek(tag.valueoffset)
    data = file.filehandle.read(min(tag.valuebytecount, file.filehandle.size))
    repeat, code = tuple(tifffile.TIFF.DATA_FORMATS[tag.dtype])
    if code in "sB":
        return tag.code, tag.dtype, len(data), data, True
    values = struct.unpack(f"{file.byteorder}{tag.count * int(repeat)}{code}", data)
    return tag.code, tag.dtype, tag.count, values, True


def _read_exif(path: Path, file: tifffile.TiffFile) -> bytes | None:
    page = file.pages.first
    if not any(code in page.tags for code in (_EXIF, _GPS, 271, 272, 306, 315, 33432)):
        return None
    from tcinpaint.media.pictures.pillow import Image

    stored, kept = Image.Exif(), Image.Exif()
    with path.open("rb") as stream, _unless_damaged(path):
        stored.bigtiff, stored.endian = file.is_bigtiff, file.byteorder
        stored.load_from_fp(stream, page.offset)
        kept.update(_sound(path, {code: stored[code] for code in _TEXT[1:] if code in stored}))
        kept.update(_directories(path, stored))
    return kept.tobytes().removeprefix(exif.PREFIX)


@contextmanager
def _unless_damaged(path: Path) -> Iterator[None]:
    """Pillow raises every type of exception on an odd entry, which is no reason to lose a job."""
    try:
        yield
    except Exception:
        warn(f"{path}: some of its EXIF data is damaged, and is left out.")


def _sound(path: Path, entries: Directory, group: int | None = None) -> Directory:
    """The entries that can be written again."""
    from PIL.TiffImagePlugin import ImageFileDirectory_v2

    kept = {}
    for code, value in entries.items():
        with _unless_damaged(path):
            trial = ImageFileDirectory_v2(group=group)
            trial[code] = value
            trial.tobytes()
            kept[code] = value
    return kept


def _directories(path: Path, block: Any) -> dict[int, Directory]:
    found = {code: block.get_ifd(code) for code in (_EXIF, _GPS) if code in block}
    return {
        code: _sound(path, {tag: value for tag, value in entries.items() if tag != _INTEROP}, code)
        for code, entries in found.items()
        if entries
    }


def from_exif(path: Path, data: bytes | None) -> tuple[dict[int, bytes], dict[int, Directory]]:
    """The EXIF block of the file `path`, as a TIFF holds it: tags of text, and directories."""
    text, directories = {}, {}
    if data:
        from tcinpaint.media.pictures.pillow import Image

        with _unless_damaged(path):
            block = Image.Exif()
            block.load(data)
            found = {code: block[code] for code in _TEXT if isinstance(block.get(code), str)}
            text = {code: value.encode("latin-1", "replace") for code, value in found.items()}
            directories = _directories(path, block)
    return text, directories


def write(
    target: Path,
    data: Array,
    options: dict[str, Any],
    tags: list[Any],
    directories: dict[int, Directory],
) -> None:
    # tifffile refuses to write pointers to directories, so each stands in under the code before.
    pointers = [(code - 1, "Q" if options["bigtiff"] else "I", 1, 0, True) for code in directories]
    with target.open("wb") as stream:
        tifffile.imwrite(stream, data, extratags=tags + pointers, **options)
    with tifffile.TiffFile(target) as file:  # NumPy's tofile can lose its last write unnoticed
        last = file.pages[-1]
        if last.dataoffsets[-1] + last.databytecounts[-1] > file.filehandle.size:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    if directories:
        _append_directories(target, directories)


def _append_directories(target: Path, directories: dict[int, Directory]) -> None:
    from PIL.TiffImagePlugin import ImageFileDirectory_v2

    with tifffile.TiffFile(target) as file:
        order, big = file.byteorder, file.is_bigtiff
        places = {code: file.pages.first.tags[code - 1] for code in directories}
    with target.open("r+b") as stream:
        header = stream.read(16 if big else 8)
        for code, entries in directories.items():
            directory = ImageFileDirectory_v2(header, group=code)
            directory.update(entries)
            offset = stream.seek(0, 2)
            offset += stream.write(bytes(offset % 2))
            stream.write(directory.tobytes(offset))
            stream.seek(places[code].offset)
            stream.write(struct.pack(order + "H", code))
            stream.seek(places[code].valueoffset)
            stream.write(struct.pack(order + ("Q" if big else "I"), offset))


def append_page(target: Path, pixels: Array, flags: int) -> None:
    """tifffile writes the flag of a mask only on single bits, but scanners put it on infrared."""
    bits = pixels.dtype == bool
    options: dict[str, Any] = {
        "append": "force",
        "metadata": None,
        "software": False,
        "compression": "zlib",
    }
    options |= {"photometric": "mask", "subfiletype": 4} if bits else {"subfiletype": 1}
    with tifffile.TiffFile(target) as file:
        options |= {"byteorder": file.byteorder, "bigtiff": file.is_bigtiff}
    tifffile.imwrite(target, pixels, **options)
    with tifffile.TiffFile(target, mode="r+") as file:
        file.pages[-1].aspage().tags["NewSubfileType"].overwrite(flags)


def require_an_end(path: Path) -> None:
    """Refuse pages that lead back to each other, which tifffile would follow for ever."""
    seen = set()
    with path.open("rb") as file, suppress(struct.error, OverflowError, OSError, ValueError):
        start = file.read(4)
        order = "<" if start[:2] == b"II" else ">"
        link, count, entry = ("Q", "Q", 20) if b"+" in start else ("I", "H", 12)

        def number(code: str) -> int:
            return int(struct.unpack(order + code, file.read(struct.calcsize(code)))[0])

        file.seek(struct.calcsize(link))
        while (offset := number(link)) and offset not in seen:
            seen.add(offset)
            file.seek(offset)
            file.seek(entry * number(count), 1)
        if offset:
            raise damaged(path, "its pages go in a circle")
