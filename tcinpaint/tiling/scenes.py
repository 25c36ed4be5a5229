"""Finds where scenes start, from the known pixels of a stream of frames."""

from collections import deque

import numpy as np

from tcinpaint.imaging import cuts
from tcinpaint.layout import Array
from tcinpaint.tiling.chunk import Chunk


class SceneCuts:
    """`starts` lists the first frame of each scene.

    A cut is known one frame after it: a flash, unlike a cut, changes back in the next step.
    """

    def __init__(self) -> None:
        self.starts = [0]
        self._frames = 0
        self._last: tuple[int, Array] | None = None
        # For the latest steps: the frame reached, the change, and the frames that it took.
        self._steps = deque([(0, cuts.NO_CHANGE, 1)] * 2, maxlen=3)

    def add(self, chunk: Chunk) -> None:
        rows, columns = map(cuts.sample_places, chunk.layout.grid[1:3])
        samples, missing = chunk.sampled(rows, columns), chunk.gaps[:, rows].take(columns, 2)
        if samples.ndim > missing.ndim and chunk.missing.strides[-1]:
            missing = chunk.missing[:, rows].take(columns, 2)
        for frame, gaps in zip(samples, missing, strict=True):
            self._add_frame(cuts.cell_means(frame, gaps))

    def _add_frame(self, cells: Array) -> None:
        index = self._frames
        self._frames += 1
        if np.isnan(cells).mean() > 0.75:  # a lost frame tells nothing: step over it
            return
        if self._last:
            self._step(index, cuts.change_between(self._last[1], cells), index - self._last[0])
        self._last = index, cells

    def finish(self) -> None:
        self._step(self._frames, cuts.NO_CHANGE, 1)

    def _step(self, index: int, change: Array, frames: int) -> None:
        self._steps.append((index, change, frames))
        before, _, after = (change / frames for _, change, frames in self._steps)
        start, change, frames = self._steps[1]
        if cuts.is_cut(change, frames * np.maximum(before, after)):
            self.starts.append(start)
