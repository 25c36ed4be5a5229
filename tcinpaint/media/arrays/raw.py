"""Streaming arrays that are stored as plain runs of numbers, in C or Fortran order.

In Fortran order a chunk is spread over the whole file. Such an array is a matrix whose rows are
its fibres along axis 0, so it is transposed on the way, through a temporary file if it is large.
"""

import io
import math
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import IO, Any

import numpy as np

from tcinpaint.errors import TcinpaintError
from tcinpaint.layout import Array, Layout
from tcinpaint.media.chunking import cut, native, nbytes, regroup, spans
from tcinpaint.media.faults import cause

BLOCK_BYTES = 32 << 20


def read_chunks(
    read: Callable[[int], bytes], layout: Layout, stored: np.dtype[Any], *, fortran: bool
) -> Iterator[Array]:
    def runs(part: Layout) -> Iterator[Array]:
        for start, stop in spans(part):
            shape = (stop - start, *part.shape[1:])
            data = read(size := math.prod(shape) * stored.itemsize)
            if len(data) < size:
                raise EOFError("the data ends early")
            yield native(as_declared(np.frombuffer(data, stored).reshape(shape), part.dtype))

    return from_fibres(runs(fibre_layout(layout)), layout) if fortran else runs(layout)


def as_declared(stored: Array, dtype: np.dtype[Any]) -> Array:
    """Values in the type that their file declares. If they don't fit it, the file is damaged."""
    with np.errstate(all="ignore"):
        values = stored.astype(dtype, copy=False)
        if dtype.kind in "iu" and not np.can_cast(stored.dtype, dtype) and (values != stored).any():
            raise ValueError(f"its values are not {dtype}, as it says")
    return values


def write_chunks(
    write: Callable[[Any], object],
    chunks: Iterable[Array],
    layout: Layout,
    stored: np.dtype[Any],
    *,
    fortran: bool,
) -> None:
    for run in to_fibres(chunks, layout) if fortran else chunks:
        write(_bytes(np.ascontiguousarray(run, stored)))


def fibre_layout(layout: Layout) -> Layout:
    return replace(layout, shape=(math.prod(layout.shape[1:]), layout.shape[0]))


def from_fibres(fibres: Iterable[Array], layout: Layout) -> Iterator[Array]:
    """Chunks, from runs of fibres in Fortran order."""
    for block in _column_blocks(fibres, fibre_layout(layout)):
        rows = block.reshape(*layout.shape[:0:-1], -1).T
        yield from cut(rows, replace(layout, shape=rows.shape))


def to_fibres(chunks: Iterable[Array], layout: Layout) -> Iterator[Array]:
    """The inverse of `from_fibres`."""
    matrix = replace(layout, shape=fibre_layout(layout).shape[::-1])
    rows = (chunk.reshape(len(chunk), -1, order="F") for chunk in chunks)
    for block in _column_blocks(rows, matrix):
        yield from cut(block.T, replace(layout, shape=block.T.shape))


def _column_blocks(rows: Iterable[Array], matrix: Layout) -> Iterator[Array]:
    """A matrix that arrives by rows, given back a block of whole columns at a time."""
    height, size = matrix.shape[0], matrix.dtype.itemsize
    blocks = list(spans(replace(matrix, shape=matrix.shape[::-1]), BLOCK_BYTES))
    with _scratch(nbytes(matrix)) as scratch:
        for row, run in regroup(rows, matrix):
            for first, end in blocks:
                with _scratch_errors():
                    scratch.seek((first * height + row * (end - first)) * size)
                    scratch.write(_bytes(np.ascontiguousarray(run[:, first:end])))
                    scratch.flush()
        scratch.seek(0)
        for first, end in blocks:
            data = scratch.read((end - first) * height * size)
            yield np.frombuffer(data, matrix.dtype).reshape(height, -1)


def _scratch(size: int) -> IO[bytes]:
    with _scratch_errors():
        return io.BytesIO() if size <= BLOCK_BYTES else tempfile.TemporaryFile()


@contextmanager
def _scratch_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise TcinpaintError(
            f"{tempfile.gettempdir()}: can't hold a temporary copy of the array ({cause(error)}). "
            "Set TMPDIR to a disk with room for it."
        ) from error


def _bytes(array: Array) -> memoryview:
    return array.reshape(-1).view(np.uint8).data
