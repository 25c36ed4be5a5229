"""Cutting arrays into slabs, and putting slabs together again."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from tcinpaint.layout import Array, Layout

SLAB_BYTES = 4 << 20


def nbytes(layout: Layout) -> int:
    return math.prod(layout.shape) * layout.dtype.itemsize


def slice_bytes(layout: Layout) -> int:
    return math.prod(layout.shape[1:]) * layout.dtype.itemsize


def spans(layout: Layout, size: int = 0) -> Iterator[tuple[int, int]]:
    """The start and stop of each slab of about `size` bytes."""
    length, step = layout.shape[0], max(1, (size or SLAB_BYTES) // slice_bytes(layout))
    return ((start, min(start + step, length)) for start in range(0, length, step))


def native(array: Array) -> Array:
    """In C order and the machine's byte order; no copy where it already is."""
    return np.ascontiguousarray(array, array.dtype.newbyteorder("="))


def cut(array: Array, layout: Layout) -> Iterator[Array]:
    for start, stop in spans(layout):
        slab = native(array[start:stop])
        slab.flags.writeable = False
        yield slab


def gather(slabs: Iterable[Array], layout: Layout) -> Array:
    """The whole array. A single slab that is all of it is not copied."""
    whole, start = np.empty(layout.shape, layout.dtype), 0
    for slab in slabs:
        if len(slab) == len(whole):
            whole = slab
        else:
            whole[start : start + len(slab)] = slab
        start += len(slab)
    return whole


def frames(slabs: Iterable[Array]) -> Iterator[Array]:
    return (frame for slab in slabs for frame in slab)


class SliceReader:
    """Hands out a stream of slabs in runs of any length."""

    def __init__(self, slabs: Iterable[Array]) -> None:
        self._slabs = iter(slabs)
        self._rest: Array = np.empty(0)

    def take(self, count: int) -> Array:
        parts = []
        while count:
            if not len(self._rest):
                self._rest = next(self._slabs)
            parts.append(self._rest[:count])
            self._rest = self._rest[count:]
            count -= len(parts[-1])
        return parts[0] if len(parts) == 1 else np.concatenate(parts)


def regroup(slabs: Iterable[Array], layout: Layout) -> Iterator[tuple[int, Array]]:
    """The same data in slabs of the usual size, each with the index of its first slice."""
    reader = SliceReader(slabs)
    return ((start, reader.take(stop - start)) for start, stop in spans(layout))
