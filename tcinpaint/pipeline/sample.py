"""Keeps one picture's worth of the passing slabs, to show a result of any size and kind."""

import numpy as np

from tcinpaint.layout import Array, Layout, Mask

_LONGEST = 1600  # pixels a side; a larger picture is thinned


class Sample:
    """A photo; the frame of a clip with most gaps; or the middle band of a volume."""

    def __init__(self, layout: Layout) -> None:
        self._frames = layout.kind == "video"
        sides = layout.shape[1:3] if self._frames else layout.shape[:2]
        self._step = -(-max(sides) // _LONGEST)
        self._band = tuple(side // 2 for side in layout.shape[2:] if layout.kind == "volume")
        self._middle = layout.shape[0] // 2
        self._parts: list[list[Array]] = []
        self._best = (-1, 0)
        self._row = 0

    def add(self, missing: Mask, *arrays: Array) -> None:
        """Take the same rows of the mask and of some arrays, without alpha."""
        start, self._row = self._row, self._row + len(missing)
        thin = slice(None, None, self._step)
        if not self._frames:
            rows = slice(-start % self._step, None, self._step)
            index: tuple[slice | int, ...] = (rows, thin, *self._band)
            self._parts.append([array[index].copy() for array in (missing, *arrays)])
            return
        for frame in range(len(missing)):
            gaps = int(np.count_nonzero(missing[frame, thin, thin]))
            rank = gaps, -abs(start + frame - self._middle)
            if rank > self._best:
                self._best = rank
                self._parts = [[array[frame, thin, thin].copy() for array in (missing, *arrays)]]

    def planes(self) -> list[Array]:
        """The mask and the arrays, each as (height, width[, channel])."""
        return [np.concatenate(parts) for parts in zip(*self._parts, strict=True)]
