"""The array that local methods work on, and where in it the gaps lie."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import prod

import numpy as np

from tcinpaint.imaging.dilation import dilate, opening
from tcinpaint.layout import Array, Mask
from tcinpaint.solve.problem import Problem
from tcinpaint.solve.threads import Workers

_BLOCK = 16  # pixels along a row that are visited or skipped together
_SHARE = 2**17  # entries in one thread's task
# A gap is broad, or a hole, where a square of this radius fits in it. Tuned on photographs.
_BROAD, _HOLE = 4, 8


@dataclass(frozen=True, eq=False)
class WorkingImage:
    """Single-precision values of shape (*grid, channels), changed in place where `missing`.

    A pixel is a place on the grid, in any number of dimensions; an entry is one channel of a pixel.
    """

    x: Array
    missing: Mask
    workers: Workers
    timed: bool = False  # the first axis is time
    channel_axis: int | None = None  # where the problem keeps the channels, if it has any

    @classmethod
    def of(
        cls, problem: Problem, channel_axis: int | None = None, timed: bool = False
    ) -> "WorkingImage":
        """By default the channels are the colours of a picture or a clip."""
        if channel_axis is None and problem.layout.has_channels:
            channel_axis = -1
        x, missing = (
            np.ascontiguousarray(
                array[..., None] if channel_axis is None else np.moveaxis(array, channel_axis, -1)
            )
            for array in (problem.known(np.float32), problem.missing)
        )
        timed = timed or (problem.kind == "video" and channel_axis != 0)
        return cls(x, missing, problem.workers, timed, channel_axis)

    def as_stored(self) -> Array:
        """The values, with the problem's axes."""
        if self.channel_axis is None:
            return self.x[..., 0]
        return np.moveaxis(self.x, -1, self.channel_axis)

    @property
    def space(self) -> range:
        """The grid's axes but time."""
        return range(self.timed, len(self.grid))

    @property
    def grid(self) -> tuple[int, ...]:
        return self.x.shape[:-1]

    @property
    def channels(self) -> int:
        return self.x.shape[-1]

    @cached_property
    def damaged(self) -> Mask:
        """The pixels with any entry missing."""
        return over_channels(np.logical_or, self.missing)

    @cached_property
    def empty(self) -> Mask:
        """The pixels with every entry missing."""
        return over_channels(np.logical_and, self.missing)

    @cached_property
    def runs(self) -> list[Array]:
        """Stretches of rows that cover the gaps, in shares for threads."""
        return runs_of(self.damaged, self.channels)

    @cached_property
    def whole_pixels(self) -> bool:
        """Whether gaps mostly take all the channels of a pixel."""
        return bool(np.count_nonzero(self.empty) >= 0.95 * np.count_nonzero(self.damaged))

    @cached_property
    def broad(self) -> Mask:
        """The gaps that are more than lines and specks."""
        return opening(self.empty, _BROAD, self.space)

    @cached_property
    def holes(self) -> Mask:
        """The gaps that are too wide for a patch to see across."""
        return opening(self.empty, _HOLE, self.space)

    @cached_property
    def scattered(self) -> bool:
        """Whether damage is everywhere, in specks."""
        hit = np.count_nonzero(self.damaged)
        specks = np.count_nonzero(self.damaged & ~self.broad)
        return bool(specks > 0.8 * hit and dilate(self.damaged, 2, self.space).mean() > 0.9)

    def halved(self, filled: bool = False) -> "WorkingImage":
        """The means of cells of two pixels along each axis of space.

        A cell is missing if all of it is; or, once the gaps are `filled`, if most of it is.
        """
        known = ~self.missing
        total, count = self.x if filled else self.x * known, known.view(np.uint8)
        size = np.ones((*self.grid, 1), np.uint8)
        for axis in self.coarsened_axes():
            total, count, size = (_pair_sums(array, axis) for array in (total, count, size))
        if filled:
            return replace(self, x=total / size, missing=count < (size + 1) // 2)
        return replace(self, x=total / np.maximum(count, 1), missing=count == 0)

    def coarsened_axes(self) -> list[int]:
        """At most seven, so that a cell's count fits a byte."""
        return [axis for axis in self.space if self.grid[axis] > 2][:7]

    def doubled(self, coarse: Array) -> Array:
        """Values on the grid of `halved`, brought back to this one by linear interpolation."""
        for axis in reversed(self.coarsened_axes()):
            coarse = _doubled(coarse, axis, self.grid[axis])
        return coarse


def over_channels(operation: np.ufunc, array: Array) -> Array:
    """A reduction over the last axis. NumPy's own is slow where that axis is short."""
    if array.shape[-1] > 4:
        return operation.reduce(array, -1)
    result = array[..., 0]
    for channel in range(1, array.shape[-1]):
        result = operation(result, array[..., channel])
    return result


def runs_of(pixels: Mask, channels: int) -> list[Array]:
    """Rows of (first, end) flat entries that cover `pixels`; no run leaves its row of the grid."""
    width = pixels.shape[-1]
    rows = prod(pixels.shape[:-1])
    blocks = np.logical_or.reduceat(pixels.reshape(rows, width), np.arange(0, width, _BLOCK), 1)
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
