"""Keeps one picture's worth of the passing slabs, to show a result of any size and kind."""

import numpy as np

from tcinpaint.layout import Array, Layout, Mask

_LONGEST = 1600  # pixels a side; a larger picture is thinned


class Sample:
    """A photo; the frame of a clip with most gaps; or the middle band of a volume."""

    def __init__(self, layout: Layout, height_axis: int) -> None:
        self._frames = height_axis > 0
        self._step = -(-max(layout.shape[height_axis : height_axis + 2]) // _LONGEST)
        thin = slice(None, None, self._step)
        # After axis 0: both axes of the picture thinned, colour whole, and the middle of any other.
        colour = len(layout.shape) - height_axis == 3 and (layout.has_channels or self._frames)
        self._rest = tuple(
            thin if axis - height_axis in (0, 1) else side // 2
            for axis, side in enumerate(layout.shape[:-1] if colour else layout.shape)
        )[1:]
        self._middle = layout.shape[0] // 2
        self._parts: list[list[Array]] = []
        self._best = (-1, 0)
        self._row = 0

    def add(self, missing: Mask, *arrays: Array) -> None:
        """Take the same rows of the mask and of some arrays, without alpha."""
        start, self._row = self._row, self._row + len(missing)
        if not self._frames:
            rows = slice(-start % self._step, None, self._step)
            index: tuple[slice | int, ...] = (rows, *self._rest)
            self._parts.append([array[index].copy() for array in (missing, *arrays)])
            return
        for frame in range(len(missing)):
            gaps = int(np.count_nonzero(missing[frame][self._rest]))
            rank = gaps, -abs(start + frame - self._middle)
            if rank > self._best:
                self._best = rank
                self._parts = [[array[frame][self._rest].copy() for array in (missing, *arrays)]]

    def planes(self) -> list[Array]:
        """The mask and the arrays, each as (height, width[, channel])."""
        return [np.concatenate(parts) for parts in zip(*self._parts, strict=True)]
