"""Sees data with a time axis as named series, however its axes are stored."""

from dataclasses import dataclass

import numpy as np

from tcinpaint.layout import UNKNOWN, Array
from tcinpaint.meaning import Values
from tcinpaint.media import Source

_NARROW = 16  # columns; a table without headings that has more is a matrix, such as a map
_EVEN = 1.5  # a step up to this many times the usual one skips no time: months differ


@dataclass(frozen=True, eq=False)
class Series:
    """The columns of a table, or the variables of a grid, each of which is many series."""

    shape: tuple[int, ...]
    time_axis: int
    column_axis: int | None  # None where all the data is one variable
    names: tuple[str, ...]
    values: tuple[Values, ...]
    times: Array | None
    in_seconds: bool
    turn: float = 360.0  # a full circle, in the angles' unit

    @property
    def length(self) -> int:
        return self.shape[self.time_axis]

    @property
    def step_name(self) -> str:
        return "row" if len(self.shape) == 2 and not self.time_axis else "step"

    @property
    def step_seconds(self) -> float | None:
        if self.times is None or not self.in_seconds or self.length < 2:
            return None
        steps = np.abs(np.diff(self.times))
        return float(steps[steps <= _EVEN * np.median(steps)].mean())

    def at(self, steps: Array) -> Array:
        """The times of these steps: their numbers from 1, if the file gives none."""
        return steps + 1.0 if self.times is None else self.times[steps].astype(np.float64)

    def by_time(self, chunk: Array) -> Array:
        """A chunk as (time, series)."""
        return np.moveaxis(chunk, self.time_axis, 0).reshape(chunk.shape[self.time_axis], -1)

    def place(self, start: int, shape: tuple[int, ...]) -> tuple[Array, Array]:
        """Of a chunk at `start`, as `by_time` gives it: each row's step, each series's column."""

        def along(axis: int) -> Array:
            return np.arange(shape[axis]) + (0 if axis else start)

        sides = [1 if axis == self.time_axis else side for axis, side in enumerate(shape)]
        columns = np.zeros(sides, np.intp)
        if self.column_axis is not None:
            np.moveaxis(columns, self.column_axis, -1)[...] = along(self.column_axis)
        return along(self.time_axis), columns.ravel()


def find_series(source: Source) -> Series | None:
    layout, labels, meaning = source.layout, source.labels, source.layout.meaning
    letters, shape = layout.letters, layout.shape
    if labels and not letters and shape[-1] <= _NARROW:
        letters = "tv"
    if sorted(letters) == [UNKNOWN, "v"]:  # rows without dates are taken in their order
        letters = letters.replace(UNKNOWN, "t")
    if layout.kind != "volume" or layout.dtype.kind == "c" or letters.count("t") != 1:
        return None
    if "c" in letters:
        return None
    time = letters.index("t")
    across = letters.index("v") if "v" in letters else 1 - time if len(shape) == 2 else None
    count = 1 if across is None else shape[across]
    given = [labels.headings, labels.variables][:: -1 if time else 1] if labels else []
    numbered = [f"#{number + 1}" for number in range(count)] if count > 1 else [source.variable]
    names = next((each for each in given if len(each) == count), numbered)
    values: tuple[Values, ...] = meaning.values or ("amount",)
    timed = meaning.times is not None and len(meaning.times) == shape[time]
    return Series(
        shape,
        time,
        across,
        tuple(names),
        values if len(values) == count else values[:1] * count,
        meaning.times if timed else None,
        timed and meaning.in_seconds,
        meaning.turn,
    )
