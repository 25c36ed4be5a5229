"""The array that local methods work on, and where in it the gaps lie."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import prod

import numpy as np

from tcinpaint.layout import Array, Mask
from tcinpaint.solvers.problem import Problem
from tcinpaint.solvers.workers import Workers

_BLOCK = 16  # sites along a row that are visited or skipped together
_SHARE = 2**17  # entries in one thread's task


@dataclass(frozen=True, eq=False)
class Canvas:
    """Single-precision values of shape (*grid, channels), changed in place where `missing`.

    A site is a place on the grid, such as a pixel; an entry is one channel of a site.
    """

    x: Array
    missing: Mask
    workers: Workers
    timed: bool = False  # the first axis is time

    @classmethod
    def of(cls, problem: Problem, channels: bool | None = None) -> "Canvas":
        """`channels` says whether the last axis holds channels; by default, if it is colour."""
        if channels is None:
            channels = problem.layout.has_channels
        shape = problem.shape if channels else (*problem.shape, 1)
        missing = np.ascontiguousarray(problem.missing).reshape(shape)
        x = problem.known(np.float32).reshape(shape)
        return cls(x, missing, problem.workers, timed=problem.kind == "video")

    @property
    def grid(self) -> tuple[int, ...]:
        return self.x.shape[:-1]

    @property
    def channels(self) -> int:
        return self.x.shape[-1]

    @cached_property
    def damaged(self) -> Mask:
        """The sites with any entry missing."""
        return over_channels(np.logical_or, self.missing)

    @cached_property
    def empty(self) -> Mask:
        """The sites with every entry missing."""
        return over_channels(np.logical_and, self.missing)

    @cached_property
    def runs(self) -> list[Array]:
        """Stretches of rows that cover the gaps, in shares for threads."""
        return runs_of(self.damaged, self.channels)

    def copy(self) -> "Canvas":
        return replace(self, x=self.x.copy())

    def halved(self) -> "Canvas":
        """The means of the known entries in cells of two sites along each axis of space."""
        total, count = self.x * ~self.missing, (~self.missing).view(np.uint8)
        for axis in self.coarsened_axes():
            total, count = _pair_sums(total, axis), _pair_sums(count, axis)
        return replace(self, x=total / np.maximum(count, 1), missing=count == 0)

    def coarsened_axes(self) -> list[int]:
        """At most seven, so that a cell's count fits a byte."""
        return [a for a in range(self.timed, len(self.grid)) if self.grid[a] > 2][:7]

    def enlarge(self, coarse: Array) -> None:
        """Fill the gaps from the values of `halved`, by linear interpolation."""
        for axis in reversed(self.coarsened_axes()):
            coarse = _doubled(coarse, axis, self.grid[axis])
        np.copyto(self.x, coarse, where=self.missing)


def over_channels(operation: np.ufunc, array: Array) -> Array:
    """A reduction over the last axis. NumPy's own is slow where that axis is short."""
    if array.shape[-1] > 4:
        return operation.reduce(array, -1)
    result = array[..., 0]
    for channel in range(1, array.shape[-1]):
        result = operation(result, array[..., channel])
    return result


def grown(sites: Mask) -> Mask:
    """`sites` and their neighbours along each axis."""
    out = sites.copy()
    for axis in range(sites.ndim):
        target, source = np.moveaxis(out, axis, 0), np.moveaxis(sites, axis, 0)
        target[1:] |= source[:-1]
        target[:-1] |= source[1:]
    return out


def runs_of(sites: Mask, channels: int) -> list[Array]:
    """Rows of (first, end) flat entries that cover `sites`; no run leaves its row of the grid."""
    width = sites.shape[-1]
    rows = prod(sites.shape[:-1])
    blocks = np.logical_or.reduceat(sites.reshape(rows, width), np.arange(0, width, _BLOCK), 1)
    row, edge = np.nonzero(np.diff(blocks, prepend=False, append=False))
    runs = ((row * width + np.minimum(edge * _BLOCK, width)) * channels).reshape(-1, 2)
    share = np.cumsum(runs[:, 1] - runs[:, 0]) // _SHARE
    return np.split(runs, np.flatnonzero(np.diff(share // max(1, share.max(initial=0) // 8))) + 1)


def _pair_sums(array: Array, axis: int) -> Array:
    before = (slice(None),) * axis
    sums = array[(*before, slice(0, None, 2))].copy()
    sums[(*before, slice(array.shape[axis] // 2))] += array[(*before, slice(1, None, 2))]
    return sums


def _doubled(array: Array, axis: int, length: int) -> Array:
    out = np.repeat(array, 2, axis)
    step = np.moveaxis(np.diff(array, axis=axis), axis, 0) / 4
    view = np.moveaxis(out, axis, 0)
    view[1:-1:2] += step
    view[2::2] -= step
    return np.moveaxis(view[:length], 0, axis)
