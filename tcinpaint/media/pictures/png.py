"""PNG and APNG. libpng codes the pixels, at their full depth; the chunks around them are ours."""

import struct
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import accumulate
from pathlib import Path
from typing import IO

import imagecodecs
import numpy as np

from tcinpaint.layout import Array
from tcinpaint.media.capacity import Capacity
from tcinpaint.media.chunking import frames, gather
from tcinpaint.media.faults import DEFLATE_RATIO, check_stored, damaged
from tcinpaint.media.pictures.upright import upright_source
from tcinpaint.media.pixels import picture_layout, squeeze_grey
from tcinpaint.media.source import (
    ENTRY_MASK_NOTE,
    TAGS,
    UNTIMED_MS,
    Encoding,
    Metadata,
    Request,
    Source,
    Timing,
    Writer,
    unusual_colour,
)
from tcinpaint.warning import warn

Chunk = tuple[bytes, bytes | memoryview]

_CAPACITY = Capacity("PNG", ("uint8", "uint16"), clips=True, side=1_000_000)
_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_CHANNELS = {0: 1, 2: 3, 3: 3, 4: 2, 6: 4}  # by colour type; a palette is read as RGB
_PLAIN = (b"gAMA", b"cHRM", b"sRGB", b"cICP", b"tEXt", b"zTXt", b"iTXt", b"oFFs", b"sCAL")
_CARRIED = (*_PLAIN, b"mDCV", b"cLLI", b"pCAL", b"sTER")
_PIXELS = (b"IDAT", b"fdAT")
_NEEDED = (b"IHDR", b"PLTE", b"tRNS", b"acTL", b"fcTL", *_PIXELS)  # to get the pixels right
_LENGTHS = {b"IHDR": 13, b"acTL": 8, b"fcTL": 26, b"cICP": 4, b"pHYs": 9}
_XMP = b"XML:com.adobe.xmp\0"
_RAW_EXIF = (b"Raw profile type exif\0", b"Raw profile type APP1\0")  # ImageMagick's older way
_ENTRY_MASK = (b"tEXt", b"Comment\0" + ENTRY_MASK_NOTE.encode())
_INCH = 0.0254
_METADATA_BYTES = 64 << 20


@dataclass(frozen=True)
class Details:
    chunks: list[Chunk]  # copied from one PNG to the next


def read(path: Path, request: Request) -> Source:
    chunks = _side_chunks(path)
    found = dict(chunks)
    width, height, depth, colour = struct.unpack_from(">IIBB", found[b"IHDR"])
    check_stored(path, height * width * depth // 8, compression=DEFLATE_RATIO)
    carried: list[Chunk] = [
        (name, data)
        for name, data in chunks
        if name in _CARRIED and not data.startswith((_XMP, *_RAW_EXIF))
    ]
    metadata, details = _metadata(path, chunks), Details([c for c in carried if c != _ENTRY_MASK])
    channels = _CHANNELS[colour] + (b"tRNS" in found and colour < 4)
    dtype, alpha = np.uint16 if depth == 16 else np.uint8, channels in (2, 4)
    count = sum(name == b"fcTL" for name, _ in chunks)
    if b"acTL" in found and count != int.from_bytes(found[b"acTL"][:4]):
        raise damaged(path, "it doesn't hold as many frames as it says")
    if b"acTL" in found and count > 1:
        if depth == 16:
            return _read_deep_animation(path, chunks, (height, width), channels, metadata, details)
        from tcinpaint.media.pictures import pillow

        mode = ("L", "LA", "RGB", "RGBA")[channels - 1]
        return pillow.read_animation(path, "PNG", request, metadata, details, mode)
    layout = picture_layout((height, width), channels, dtype, alpha=alpha)
    return upright_source(
        path, layout, lambda: imagecodecs.png_decode(path.read_bytes()), metadata, details
    )


def _read_deep_animation(
    path: Path,
    chunks: list[tuple[bytes, bytes]],
    grid: tuple[int, int],
    channels: int,
    metadata: Metadata,
    details: Details,
) -> Source:
    """Pillow would cut it to 8 bits. imagecodecs keeps all 16, but reads every frame at once."""
    delays = [struct.unpack_from(">HH", data, 20) for name, data in chunks if name == b"fcTL"]
    lengths = (round(1000 * count / (rate or 100)) or UNTIMED_MS for count, rate in delays)
    (plays,) = struct.unpack_from(">I", dict(chunks)[b"acTL"], 4)
    timing = Timing([0, *accumulate(lengths)], Fraction(1, 1000), plays)
    layout = picture_layout((len(delays), *grid), channels, "u2", alpha=channels in (2, 4))

    def decode() -> Array:
        return imagecodecs.apng_decode(path.read_bytes())[-len(delays) :].reshape(layout.shape)

    return Source(path, layout, decode, metadata=replace(metadata, timing=timing), details=details)


def _side_chunks(path: Path) -> list[tuple[bytes, bytes]]:
    """Every sound chunk but the pixels. libpng checks those of a still, but Pillow checks none."""
    chunks: list[tuple[bytes, bytes]] = []
    size, seen = path.stat().st_size, set[bytes]()
    with path.open("rb") as file:
        file.seek(len(_SIGNATURE))
        while len(head := file.read(8)) == 8:
            length, name = struct.unpack(">I4s", head)
            if name == b"IEND":
                return chunks
            if file.tell() + length + 4 > size:
                break
            is_late = name == b"acTL" and not seen.isdisjoint([name, *_PIXELS])
            if is_late or (name == b"IHDR") != (not seen):
                raise damaged(path, "its chunks are out of order")
            seen.add(name)
            if name in _PIXELS and b"acTL" not in seen:
                file.seek(length + 4, 1)
                continue
            data = file.read(length)
            is_sound = zlib.crc32(data, zlib.crc32(name)) == int.from_bytes(file.read(4))
            if not is_sound or length != _LENGTHS.get(name, length):
                if name in _NEEDED:
                    raise damaged(path, f"its {name.decode()} chunk is corrupt")
                _pass_over(path, name)
            elif name not in _PIXELS:
                chunks.append((name, data))
    raise damaged(path, "it ends early")


def _pass_over(path: Path, name: bytes) -> None:
    """Viewers show such a picture all the same."""
    warn(f"{path}: its {name.decode('latin-1')} chunk of metadata is damaged, and is left out.")


def _metadata(path: Path, chunks: list[tuple[bytes, bytes]]) -> Metadata:
    found = dict(chunks)
    icc, xmp, dpi, exif = None, None, None, found.get(b"eXIf")
    if b"pHYs" in found and found[b"pHYs"][8] == 1:
        across, down = struct.unpack_from(">II", found[b"pHYs"])
        dpi = (across * _INCH, down * _INCH)
    for name, data in chunks:
        text = data.partition(b"\0")[2]
        try:
            if name == b"iCCP":
                icc = _inflate(text[1:])
            elif name == b"iTXt" and data.startswith(_XMP):
                packet = text[2:].split(b"\0", 2)[-1]
                xmp = _inflate(packet) if text[0] else packet
            elif name in (b"tEXt", b"zTXt") and data.startswith(_RAW_EXIF) and not exif:
                lines = (text if name == b"tEXt" else _inflate(text[1:])).split()
                exif = bytes.fromhex(b"".join(lines[2:]).decode())
        except (zlib.error, ValueError, IndexError):
            _pass_over(path, name)
    colour = unusual_colour(*found[b"cICP"][:2]) if b"cICP" in found else None
    return Metadata(icc, exif, xmp, dpi, colour=colour, entry_mask=_ENTRY_MASK in chunks)


def _inflate(data: bytes) -> bytes:
    inflater = zlib.decompressobj()
    content = inflater.decompress(data, _METADATA_BYTES)
    if not inflater.eof:
        raise zlib.error("it is cut off, or far too long")
    return content


def writer(path: Path, source: Source, encoding: Encoding) -> Writer:
    layout = _CAPACITY.check(path, source)

    def write(target: Path, rows: Iterable[Array]) -> None:
        if layout.kind == "video":
            chunks = _animate(frames(rows), source.timing)
        else:
            chunks = iter(_encode(gather(rows, layout)))
        with target.open("wb") as file:
            file.write(_SIGNATURE)
            _put(file, [next(chunks), *_metadata_chunks(source)])
            _put(file, chunks)
            _put(file, [(b"IEND", b"")])

    return Writer(write, keeps=TAGS)


def _encode(picture: Array) -> list[Chunk]:
    """The header chunk, then the pixel chunks."""
    picture = np.ascontiguousarray(squeeze_grey(picture))
    data = memoryview(imagecodecs.png_encode(picture, level=1, strategy=3, filter=128))
    chunks: list[Chunk] = []
    start = len(_SIGNATURE)
    while start < len(data):
        length, name = struct.unpack_from(">I4s", data, start)
        if name in (b"IHDR", b"IDAT"):
            chunks.append((name, data[start + 8 : start + 8 + length]))
        start += length + 12
    return chunks


def _animate(pictures: Iterable[Array], timing: Timing) -> Iterator[Chunk]:
    """Whole frames, one by one: Pillow's writer would merge equal ones and hold them all."""
    durations, serial = timing.durations(1000), 0
    for index, picture in enumerate(pictures):
        header, *pixels = _encode(picture)
        if index == 0:
            yield header
            yield b"acTL", struct.pack(">II", len(durations), timing.plays)
        delay = (durations[index], 1000)
        delay = delay if delay[0] < 2**16 else (min(delay[0] // 1000, 2**16 - 1), 1)
        height, width = picture.shape[:2]
        yield b"fcTL", struct.pack(">5I2H2B", serial, width, height, 0, 0, *delay, 0, 0)
        serial += 1
        if index == 0:
            yield from pixels
        else:
            yield b"fdAT", b"".join([struct.pack(">I", serial), *(data for _, data in pixels)])
            serial += 1


def _metadata_chunks(source: Source) -> Iterator[Chunk]:
    metadata = source.metadata
    if metadata.icc:
        yield b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc)
    if metadata.dpi:
        yield b"pHYs", struct.pack(">IIB", *(round(d / _INCH) % 2**32 for d in metadata.dpi), 1)
    if metadata.exif:
        yield b"eXIf", metadata.exif
    if metadata.xmp:
        yield b"iTXt", _XMP + bytes(4) + metadata.xmp
    if metadata.entry_mask:
        yield _ENTRY_MASK
    if isinstance(source.details, Details):
        yield from source.details.chunks
    elif metadata.colour:
        yield b"cICP", bytes([*metadata.colour, 0, 1])


def _put(file: IO[bytes], chunks: Iterable[Chunk]) -> None:
    for name, data in chunks:
        file.write(struct.pack(">I4s", len(data), name))
        file.write(data)
        file.write(struct.pack(">I", zlib.crc32(data, zlib.crc32(name))))
