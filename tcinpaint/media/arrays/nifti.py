"""NIfTI-1 and NIfTI-2 in one file, plain or gzipped.

Values are in the units that the header's scaling gives them, as viewers show them. They are
written back under the same header, byte for byte, and so in the same stored type and scaling.
"""

import gzip
import io
import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import nibabel
import numpy as np

from tcinpaint.errors import TcinpaintError
from tcinpaint.layout import Array, Layout
from tcinpaint.meaning import Meaning
from tcinpaint.media.arrays import raw
from tcinpaint.media.arrays.variables import array_layout
from tcinpaint.media.faults import DEFLATE_RATIO, check_memory, check_stored, damaged
from tcinpaint.media.source import Encoding, Request, Source, Writer, make_layout

_LABELS = (1002, 1003)  # the intents of an atlas or a segmentation


@dataclass(frozen=True)
class Details:
    preamble: bytes  # the header and its extensions
    stored: np.dtype[Any]
    scaling: tuple[float, float] | None = None  # slope and intercept


def _open(path: Path) -> io.BufferedIOBase:
    with path.open("rb") as file:
        zipped = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if zipped else path.open("rb")


def read(path: Path, request: Request) -> Source:
    with _open(path) as file:
        start = file.read(540)
        if start[344:348] == b"n+1\0":
            header: Any = nibabel.Nifti1Header(start[:348], check=False)
        elif start[4:8] == b"n+2\0":
            header = nibabel.Nifti2Header(start, check=False)
        else:
            raise TcinpaintError(f"{path}: this gzip file is not NIfTI. Unpack it first.")
        stored = header.get_data_dtype()
        offset = header.get_data_offset() or header.single_vox_offset  # some writers leave it 0
        shape = array_layout(path, header.get_data_shape(), stored).shape
        if offset < header.single_vox_offset:
            raise damaged(path, "its data starts inside its header")
        ratio = DEFLATE_RATIO if isinstance(file, gzip.GzipFile) else 1
        check_stored(path, offset + math.prod(shape) * stored.itemsize, compression=ratio)
        check_memory(path, offset, request.memory_limit)
        file.seek(0)
        preamble = file.read(offset)
    slope, intercept = header.get_slope_inter()
    scaling = None if slope is None or (slope, intercept) == (1, 0) else (slope, intercept)
    layout = make_layout(shape, np.float64 if scaling else stored, "volume")
    if header["intent_code"] in _LABELS:
        layout = replace(layout, meaning=Meaning(("class",)))

    def stream() -> Iterator[Array]:
        with _open(path) as file:
            file.seek(offset)
            unscaled = replace(layout, dtype=stored.newbyteorder("="))
            for chunk in raw.read_chunks(file.read, unscaled, stored, fortran=True):
                yield chunk * np.float64(scaling[0]) + scaling[1] if scaling else chunk
            file.read(1)  # gzip checks its sum at the end

    details = Details(preamble, stored, scaling)
    return Source(path, layout, stream, details=details, extras=("affine",), streams=True)


def writer(path: Path, source: Source, encoding: Encoding) -> Writer:
    same = isinstance(source.details, Details)
    details = source.details if same else _new_details(path, source.layout)
    layout = replace(source.layout, dtype=details.stored.newbyteorder("="))

    def write(target: Path, chunks: Iterable[Array]) -> None:
        with ExitStack() as stack:
            file: Any = stack.enter_context(target.open("wb"))
            if path.suffix.lower() == ".gz":
                file = stack.enter_context(gzip.GzipFile("", "wb", 1, file, mtime=0))
            file.write(details.preamble)
            stored = (_unscale(chunk, details).astype(layout.dtype, copy=False) for chunk in chunks)
            raw.write_chunks(file.write, stored, layout, details.stored, fortran=True)

    return Writer(write)


def _new_details(path: Path, layout: Layout) -> Details:
    stored = np.dtype(np.uint8) if layout.dtype == bool else layout.dtype
    if stored in (np.float16, np.longdouble) or len(layout.shape) > 7:
        what = "over 7 axes" if len(layout.shape) > 7 else f"{stored} values"
        raise TcinpaintError(f"{path}: NIfTI can't hold {what}. Write .npy.")
    header: Any = nibabel.Nifti1Header() if max(layout.shape) < 2**15 else nibabel.Nifti2Header()
    header.set_data_shape(layout.shape)
    header.set_data_dtype(stored)
    header.set_sform(np.eye(4), "aligned")
    header.set_data_offset(header.single_vox_offset)
    return Details(header.binaryblock + bytes(4), stored)


def _unscale(chunk: Array, details: Details) -> Array:
    if not details.scaling:
        return chunk
    slope, intercept = details.scaling
    values = (chunk - intercept) / slope
    if details.stored.kind == "f":
        return values
    limits = np.iinfo(details.stored)
    return np.nan_to_num(values).round().clip(limits.min, limits.max)
