"""The times of a table's rows, and where each gap lies between its known neighbours."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tcinpaint.layout import Array, Mask

_MOST_SLOTS = 4  # for each row, on the even grid that stands in for uneven times


@dataclass(frozen=True)
class Timeline:
    times: Array  # (rows,), rising from 0, in units of the usual step

    @classmethod
    def of(cls, rows: int, times: Array | None) -> "Timeline":
        if times is None or rows < 2:
            return cls(np.arange(rows, dtype=float))
        steps = np.abs(np.diff(times.astype(float)))
        return cls(np.r_[0, np.cumsum(np.maximum(steps / np.median(steps), 0.01))])

    @property
    def is_even(self) -> bool:
        return bool((self.times == np.arange(len(self.times))).all())

    @cached_property
    def slot(self) -> float:
        """The step of the even grid."""
        return max(1.0, float(self.times[-1]) / (_MOST_SLOTS * len(self.times)))

    @cached_property
    def slots(self) -> Array:
        """Each row's place on that grid."""
        return np.rint(self.times / self.slot).astype(int)

    def evenly(self, x: Array) -> Array:
        """Complete columns, on that grid."""
        grid = np.arange(self.slots[-1] + 1) * self.slot
        return np.stack([np.interp(grid, self.times, column) for column in x.T], 1)


def neighbours(known: Mask) -> tuple[Array, Array]:
    """For each entry, the nearest known row at or before it, and at or after it. Where one side
    has none, the other stands for both."""
    rows = np.arange(len(known), dtype=np.int32)[:, None]
    before = np.maximum.accumulate(np.where(known, rows, -1))
    after = np.minimum.accumulate(np.where(known, rows, len(known))[::-1])[::-1]
    before = np.where(before < 0, after, before)
    after = np.where(after == len(known), before, after)
    return before % len(known), after % len(known)


def straight_lines(x: Array, known: Mask, times: Array) -> Array:
    """(rows, columns), with each gap bridged in time, and level beyond the last known entries."""
    before, after = neighbours(known)
    first, last = (np.take_along_axis(x, rows, 0) for rows in (before, after))
    share = (times[:, None] - times[before]) / np.maximum(times[after] - times[before], 1e-9)
    return np.asarray(first + (last - first) * share.clip(0, 1))
