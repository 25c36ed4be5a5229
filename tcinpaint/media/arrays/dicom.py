"""DICOM. A result is a new, derived image, which no archive will take for the original."""

import hashlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from tcinpaint.errors import TcinpaintError
from tcinpaint.layout import Array, Mask
from tcinpaint.meaning import Meaning
from tcinpaint.media.arrays.container import history_line
from tcinpaint.media.chunking import gather
from tcinpaint.media.extras import library
from tcinpaint.media.faults import check_stored, reading
from tcinpaint.media.source import Encoding, Request, Source, Writer, make_layout
from tcinpaint.warning import warn

# They describe the old pixels, and an icon would still show what was taken out.
_STALE = ("SmallestImagePixelValue", "LargestImagePixelValue", "IconImageSequence")


def _header(path: Path) -> Any:
    return library("pydicom", path, "DICOM").dcmread(path, defer_size=1 << 16)


def read(path: Path, request: Request) -> Source:
    header = _header(path)
    if "PixelData" not in header or header.get("BitsAllocated") not in (8, 16):
        raise TcinpaintError(f"{path}: it holds no image of 8 or 16 bits.")
    if header.PhotometricInterpretation == "PALETTE COLOR":
        raise TcinpaintError(f"{path}: its colours are a palette's. Export it as RGB first.")
    frames, samples = int(header.get("NumberOfFrames") or 1), header.SamplesPerPixel
    shape = (*[frames] * (frames > 1), header.Rows, header.Columns, *[samples] * (samples > 1))
    dtype = np.dtype(f"{'ui'[header.PixelRepresentation]}{header.BitsAllocated // 8}")
    syntax = header.file_meta.TransferSyntaxUID
    packed = syntax.is_compressed or syntax.is_deflated
    check_stored(path, math.prod(shape) * dtype.itemsize // 2, compression=2**16 if packed else 1)
    layout = make_layout(
        shape, dtype, "photo" if frames == 1 else "video" if samples > 1 else "volume"
    )
    if layout.kind == "volume":
        layout = replace(layout, page_axes=1, letters="tyx" if "FrameTime" in header else "zyx")
    padding = _padding(header, dtype)

    def load() -> Array:
        pixels = _header(path).pixel_array.astype(dtype).reshape(shape)
        if padding:
            pixels[_is_padding(pixels, padding)] = padding[0]
        return np.asarray(pixels)

    if len(padding) > 1:  # the range lies to one side of the image's values
        low, high, pixels = min(padding), max(padding), load()
        above = np.count_nonzero(pixels > high) >= np.count_nonzero(pixels < low)
        valid = (high + 1, math.inf) if above else (-math.inf, low - 1)
        layout = replace(layout, meaning=Meaning(valid=valid))
    return Source(
        path,
        layout,
        load,
        details=header,
        extras=("DICOM tags",),
        nodata=padding[0] if padding else None,
        translate_key=lambda key: padding[:1] if _is_padding(np.array(key), padding).all() else key,
    )


def _padding(header: Any, dtype: np.dtype[Any]) -> tuple[int, ...]:
    """The padding value, and the other end of its range, as far as it has them."""
    ends = (header.get(name) for name in ("PixelPaddingValue", "PixelPaddingRangeLimit"))
    given = takewhile(lambda end: isinstance(end, int), ends)
    # Some scanners write those of signed pixels without a sign.
    return tuple(end - 2**16 * (dtype == np.int16 and end >= 2**15) for end in given)


def _is_padding(pixels: Array, padding: tuple[int, ...]) -> Mask:
    return (pixels >= min(padding, default=1)) & (pixels <= max(padding, default=0))


def is_one_series(paths: Sequence[Path]) -> bool:
    def key(path: Path) -> tuple[Any, ...]:
        with reading(path):
            header = _header(path)
            return tuple(
                header.get(k)
                for k in (
                    "SeriesInstanceUID",
                    "Rows",
                    "Columns",
                    "NumberOfFrames",
                    "SamplesPerPixel",
                )
            )

    keys = set(map(key, paths))
    (series, _, _, frames, samples), *rest = keys
    return bool(series and not rest and int(frames or 1) == samples == 1)


def place(source: Source) -> tuple[float, int]:
    """Where a slice lies in its series, whatever its file is called."""
    header, depth = source.details, 0.0
    if header.get("ImagePositionPatient") and header.get("ImageOrientationPatient"):
        normal = np.cross(*np.array(header.ImageOrientationPatient, float).reshape(2, 3))
        depth = float(normal @ np.array(header.ImagePositionPatient, float))
    return depth, int(header.get("InstanceNumber") or 0)


def writer(path: Path, source: Source, encoding: Encoding) -> Writer:
    if source.format != "DICOM":
        raise TcinpaintError(f"{path}: only a DICOM image can be written as DICOM. Write .tif.")
    pydicom = library("pydicom", path, "DICOM")
    if not source.details.file_meta.TransferSyntaxUID.is_little_endian:
        raise TcinpaintError(f"{path}: big-endian DICOM is retired, and isn't written. Write .tif.")

    def write(target: Path, chunks: Iterable[Array]) -> None:
        image, pixels = pydicom.dcmread(source.path), gather(chunks, source.layout)
        bits, signed = image.BitsStored, image.PixelRepresentation
        pixels = pixels.clip(-signed << bits - 1, (1 << bits - signed) - 1)
        if padding := _padding(image, pixels.dtype):  # what is still padding keeps its own value
            old_pixels = image.pixel_array.reshape(pixels.shape)
            kept = _is_padding(old_pixels, padding) & (pixels == padding[0])
            pixels = np.where(kept, old_pixels, pixels).astype(pixels.dtype)
        original = pydicom.Dataset()
        original.ReferencedSOPClassUID = image.get("SOPClassUID")
        original.ReferencedSOPInstanceUID = old = image.get("SOPInstanceUID", "")
        colours = image.PhotometricInterpretation if image.SamplesPerPixel == 1 else "RGB"
        image.set_pixel_data(pixels, colours, bits, generate_instance_uid=False)
        # The new identifiers follow from the old, so that the slices of a series stay together.
        digest = hashlib.sha256(pixels.tobytes()).hexdigest()
        image.SOPInstanceUID = pydicom.uid.generate_uid(entropy_srcs=[old, digest])
        image.file_meta.MediaStorageSOPInstanceUID = image.SOPInstanceUID
        if series := image.get("SeriesInstanceUID"):
            image.SeriesInstanceUID = pydicom.uid.generate_uid(entropy_srcs=[series, "filled"])
        kinds = image.get("ImageType") or ()
        rest = [] if isinstance(kinds, str) else list(kinds)[2:]
        image.ImageType = ["DERIVED", "SECONDARY", *rest]
        image.DerivationDescription = history_line("this image")
        image.SourceImageSequence = [original]
        for tag in _STALE:
            image.pop(tag, None)
        image.save_as(target, enforce_file_format=True)

    compressed = source.details.file_meta.TransferSyntaxUID.is_compressed
    if compressed:
        warn("the pixels are stored uncompressed.")
    return Writer(write)
