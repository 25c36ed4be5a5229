"""NumPy's .npy, read and written in pieces, in either memory order and byte order."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from tcinpaint.layout import Array, Layout
from tcinpaint.media.arrays.common import array_layout, left_behind
from tcinpaint.media.faults import check_stored
from tcinpaint.media.slabs import cut, native, nbytes, regroup, spans
from tcinpaint.media.source import Encoding, Request, Source, Writer

# In Fortran order a slab is spread over the whole file, so each costs a pass: take large ones.
TRANSPOSE_BYTES = 32 << 20
_WINDOW_BYTES = 8 << 20


@dataclass(frozen=True)
class Header:
    shape: tuple[int, ...]
    fortran: bool
    dtype: np.dtype[Any]


def read_header(file: IO[bytes]) -> Header:
    old = npy.read_magic(file) == (1, 0)
    return Header(*(npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file))


def write_header(file: IO[bytes], header: Header) -> None:
    fields = {"descr": header.dtype.str, "fortran_order": header.fortran, "shape": header.shape}
    npy.write_array_header_1_0(file, fields)


def read(path: Path, request: Request) -> Source:
    with path.open("rb") as file:
        header, offset = read_header(file), file.tell()
    layout = array_layout(path, header.shape, header.dtype)
    check_stored(path, offset + nbytes(layout))

    def load() -> Iterator[Array]:
        with path.open("rb") as file:
            file.seek(offset)
            yield from (_read_columns if header.fortran else read_rows)(file, layout, header.dtype)

    return Source(path, layout, load, details=header, streams=True)


def read_rows(file: IO[bytes], layout: Layout, stored: np.dtype[Any]) -> Iterator[Array]:
    for start, stop in spans(layout):
        shape = (stop - start, *layout.shape[1:])
        data = file.read(math.prod(shape) * stored.itemsize)
        yield native(np.frombuffer(data, stored).reshape(shape))


def _read_columns(file: IO[bytes], layout: Layout, stored: np.dtype[Any]) -> Iterator[Array]:
    offset = file.tell()
    for start, stop in spans(layout, TRANSPOSE_BYTES):
        block = np.empty((math.prod(layout.shape[1:]), stop - start), layout.dtype)
        for columns, window in _windows(file, offset, layout, stored, "r"):
            block[columns] = window[:, start:stop]
        yield from filter(len, cut(block.reshape(*layout.shape[:0:-1], -1).T, layout))


def _windows(
    file: IO[bytes], offset: int, layout: Layout, stored: np.dtype[Any], mode: Any
) -> Iterator[tuple[slice, Array]]:
    """Map a Fortran-ordered file a few columns at a time, so that little of it is resident."""
    length, columns = layout.shape[0], math.prod(layout.shape[1:])
    step = max(1, _WINDOW_BYTES // (length * stored.itemsize))
    for first in range(0, columns, step):
        shape = (min(step, columns - first), length)
        start = offset + first * length * stored.itemsize
        yield slice(first, first + step), np.memmap(file, stored, mode, start, shape)


def writer(path: Path, source: Source, encoding: Encoding) -> Writer:
    layout = source.layout
    same = isinstance(source.details, Header)
    header = source.details if same else Header(layout.shape, False, layout.dtype)

    def write(target: Path, slabs: Iterable[Array]) -> None:
        with target.open("w+b") as file:
            write_header(file, header)
            if header.fortran:
                _write_columns(file, slabs, layout, header.dtype)
            else:
                write_rows(file, slabs, header.dtype)

    return Writer(write, left_behind(source))


def write_rows(file: IO[bytes], slabs: Iterable[Array], stored: np.dtype[Any]) -> None:
    for slab in slabs:
        file.write(np.ascontiguousarray(slab, stored).reshape(-1).view(np.uint8).data)


def _write_columns(
    file: IO[bytes], slabs: Iterable[Array], layout: Layout, stored: np.dtype[Any]
) -> None:
    # Claim the space first: a full disk is an error here, but a crash once the file is mapped.
    offset, size = file.tell(), nbytes(layout)
    for done in range(0, size, _WINDOW_BYTES):
        file.write(bytes(min(_WINDOW_BYTES, size - done)))
    file.flush()
    for start, slab in regroup(slabs, layout, TRANSPOSE_BYTES):
        block = slab.T.reshape(-1, len(slab))
        for columns, window in _windows(file, offset, layout, stored, "r+"):
            window[:, start : start + len(slab)] = block[columns]
