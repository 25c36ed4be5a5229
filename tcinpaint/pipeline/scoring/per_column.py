"""Each column's error on held-out entries, beside that of straight lines in time."""

from typing import Any, NamedTuple

import numpy as np

from tcinpaint.layout import Array, Mask
from tcinpaint.pipeline.scoring.series import Series


class _Held(NamedTuple):
    """Held-out entries, each with the known entry before it, or NaN if there is none."""

    series: Array
    column: Array
    time: Array
    truth: Array
    filled: Array
    time_before: Array
    before: Array

    def where(self, chosen: Mask) -> "_Held":
        return _Held(*(field[chosen] for field in self))


class ColumnScorer:
    """Takes the consecutive chunks of each trial. A gap may run on through many of them."""

    def __init__(self, series: Series) -> None:
        self._series = series
        self._angle, self._class = (np.array(series.values) == kind for kind in ("angle", "class"))
        self._gaps, self._held = np.zeros((2, len(series.names)), np.int64)
        self._norms = np.zeros((2, len(series.names)))  # of the fill's misses, and of the lines'
        self._last: Array | None = None  # (time or value, series) of the latest known entries
        self._waiting: _Held | None = None  # for a known entry after them

    def count_gaps(self, start: int, gaps: Mask) -> None:
        _, columns = self._series.place(start, gaps.shape)
        np.add.at(self._gaps, columns, self._series.by_time(gaps).sum(axis=0))

    def add(self, start: int, values: Array, filled: Array, known: Mask, held: Mask) -> None:
        series = self._series
        steps, columns = series.place(start, values.shape)
        values, filled, known, held = map(series.by_time, (values, filled, known, held))
        times, length, each = series.at(steps), len(steps), np.arange(len(columns))
        rows = np.arange(length, dtype=np.int32)[:, None]
        previous = np.maximum.accumulate(np.where(known, rows, -1))
        following = np.minimum.accumulate(np.where(known, rows, length)[::-1])[::-1]
        last = np.full((2, len(columns)), np.nan) if self._last is None else self._last

        def entries(row: Array, across: Array, otherwise: Array | float = np.nan) -> Array:
            inside = row.clip(0, length - 1)
            return np.where(row == inside, [times[inside], values[inside, across]], otherwise)

        down, across = np.nonzero(held)
        truth, fill = (array[down, across].astype(np.float64) for array in (values, filled))
        before = entries(previous[down, across], across, last[:, across])
        cells = _Held(across, columns[across], times[down], truth, fill, *before)
        if self._waiting:
            down = np.r_[np.zeros(len(self._waiting.time), np.intp), down]
            cells = _Held(*map(np.concatenate, zip(self._waiting, cells, strict=True)))
        after = entries(following[down, cells.series], cells.series)
        ended = steps[-1] == series.length - 1
        ready = ended | ~np.isnan(after[0])
        self._score(cells.where(ready), *after[:, ready])
        self._waiting = None if ended else cells.where(~ready)
        self._last = None if ended else entries(previous[-1], each, last)

    def _score(self, cells: _Held, time_after: Array, after: Array) -> None:
        """Past either end a line is level. An angle turns the short way; a class is the nearest."""
        angle, is_class = self._angle[cells.column], self._class[cells.column]
        turn = self._series.turn

        def difference(to: Array, start: Array) -> Array:
            return np.where(angle, (to - start + turn / 2) % turn - turn / 2, to - start)

        with np.errstate(all="ignore"):
            way = (cells.time - cells.time_before) / (time_after - cells.time_before)
            line = cells.before + way * difference(after, cells.before)
            line = np.where(is_class, np.where(way > 0.5, after, cells.before), line)
            line = np.where(np.isnan(after), cells.before, line)
            line = np.where(np.isnan(cells.before), after, line)
            scored = np.isfinite(line) & np.isfinite(cells.filled)  # the same entries for both
            np.add.at(self._held, cells.column[scored], 1)
            for norms, guess in zip(self._norms, (cells.filled, line), strict=True):
                misses = np.where(is_class, guess != cells.truth, difference(guess, cells.truth))
                np.hypot.at(norms, cells.column[scored], misses[scored])  # it can't overflow

    def columns(self) -> tuple[dict[str, Any], ...]:
        """The record's `columns`: those that have gaps, or that lent entries to a trial."""
        return tuple(map(self._entry, np.flatnonzero(self._gaps + self._held).tolist()))

    def _entry(self, column: int) -> dict[str, Any]:
        held = int(self._held[column])
        entry: dict[str, Any] = {
            "name": self._series.names[column],
            "values": self._series.values[column],
            "gaps": int(self._gaps[column]),
            "held_out": held,
            **dict.fromkeys(("rmse", "rmse_linear", "wrong", "wrong_nearest")),
        }
        if held and self._class[column]:
            wrong = np.rint(self._norms[:, column] ** 2) / held
            entry["wrong"], entry["wrong_nearest"] = wrong.tolist()
        elif held:
            entry["rmse"], entry["rmse_linear"] = (self._norms[:, column] / held**0.5).tolist()
        return entry
