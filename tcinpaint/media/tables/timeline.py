"""From the times of a table's lines to the rows of its matrix, with the times that it lacks."""

from dataclasses import dataclass

import numpy as np

from tcinpaint.layout import Array, Mask
from tcinpaint.media.tables import dates
from tcinpaint.media.tables.clocks import TimeStyle
from tcinpaint.media.tables.dates import DAY, HOUR

_JITTER = 0.1  # of a step, by which a regular time may be early or late
_ON_GRID, _SINGLE_STEPS = 0.9, 0.4  # the least shares of the steps, in a regular table
_MOST_GROWTH, _FEW_ROWS = 5, 100  # a longer grid than this comes of a stray date
_MOST_REPEATED = 0.1  # the share of the lines whose time came before


@dataclass(frozen=True)
class TimeColumn:
    rows: Array  # (lines,), the row of the matrix that each line is in
    times: Array | None = None  # (rows,), strictly rising
    regular: Mask | None = None  # (rows,), those on the grid, if there is one
    offsets: Array | None = None  # (lines,), local time less `times`
    repeated: int | None = None  # the first line whose time came before
    stray: int | None = None  # the line beside a jump that is too long to be made up with rows

    def __len__(self) -> int:
        return int(self.rows.max()) + 1 if self.times is None else len(self.times)


def timeline(clock: TimeStyle | None, stations: Array) -> TimeColumn:
    """`stations` numbers each line's station. Without usable times, the lines keep their order."""
    in_order = occurrences(stations)
    if clock is None:
        return TimeColumn(in_order)
    times, offsets = clock.local.copy(), np.zeros(len(stations))
    order = np.argsort(stations, kind="stable")
    for lines in np.split(order, np.flatnonzero(np.diff(stations[order])) + 1):
        times[lines], offsets[lines] = _elapsed(clock, lines)
    if np.isnan(times).any():
        return TimeColumn(in_order)
    distinct, slots = np.unique(times, return_inverse=True)
    again = occurrences(stations * len(distinct) + slots)
    repeated = int(again.astype(bool).argmax()) if again.any() else None
    if len(distinct) < 2 or np.count_nonzero(again) > max(_MOST_REPEATED * len(times), 1):
        return TimeColumn(in_order, repeated=repeated)
    lacking, stray = _lacking(distinct, clock.dated), None
    if isinstance(lacking, int):  # the row on the jump's shorter side
        beside = lacking + (2 * lacking + 2 >= len(distinct))
        lacking, stray = None, int((slots == beside).argmax())
    # A repeated time gets a row of its own, just after the first.
    times += again * np.diff(distinct).min() / (100 * (again.max() + 1))
    every = np.unique(times if lacking is None else np.r_[times, lacking])
    regular = None if lacking is None else ~np.isin(every, times[again > 0])
    return TimeColumn(np.searchsorted(every, times), every, regular, offsets, repeated, stray)


def occurrences(keys: Array) -> Array:
    """How often each key came before."""
    order = np.argsort(keys, kind="stable")
    counts = np.empty(len(keys), int)
    counts[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return counts


def _elapsed(clock: TimeStyle, lines: Array) -> tuple[Array, Array]:
    """One station's times on a clock that never jumps, and its local times' offsets from those."""
    local = clock.local[lines]
    offsets, known = np.zeros(len(lines)), np.flatnonzero(np.isfinite(local))
    if len(known) < 2:
        return local, offsets
    if np.median(np.diff(local[known])) < 0:
        known = known[::-1]
    steps = np.diff(local[known])
    step = np.median(steps)
    if clock.daily:
        offsets[known[1:]] = -DAY * np.cumsum(steps < -DAY / 2)
    elif clock.offsets is not None:
        if step < DAY:  # days and months go by the local calendar
            offsets = np.nan_to_num(clock.offsets[lines])
    elif clock.dated and 0 < step <= HOUR:
        changes = np.where(np.abs(steps - step) == HOUR, steps - step, 0)
        for at in np.flatnonzero(changes):
            changes[at] *= dates.may_change_clocks(local[known[at + 1]])
        if (changes < 0).any():  # a skipped hour alone may as well be an outage
            offsets[known[1:]] = np.cumsum(changes)
    times = local - offsets
    # A line without a time lies between its neighbours, or a step beyond the last one.
    known, places = np.sort(known), np.arange(len(lines))
    beyond = places - places.clip(known[0], known[-1])
    between = np.interp(places, known, times[known])
    between += beyond * np.median(np.diff(times[known]) / np.diff(known))
    return np.where(np.isnan(times), between, times), offsets


def _lacking(times: Array, dated: bool) -> Array | int | None:
    """The times that a regular series lacks. None if it is uneven, and if they are too many, the
    index of the time before the longest jump."""
    if dated and np.diff(times).min() >= 28 * DAY:
        months = dates.month_of(times)
        for ahead in 0, 1:  # the same time after a month's start, or before its end
            into = times - dates.month_start(months + ahead)
            usual = np.median(into)
            if np.mean(np.abs(into - usual) <= 2 * DAY) >= _ON_GRID and np.diff(months).all():
                if not ahead and usual >= 27 * DAY:
                    continue
                found = _lacking(months.astype(float), False)
                if not isinstance(found, np.ndarray):
                    return found
                return dates.month_start(found + ahead) + np.sort(into)[len(into) // 2]
    steps = np.diff(times)
    rough = np.quantile(steps, _SINGLE_STEPS / 2, method="lower")
    single = steps[np.abs(steps / rough - 1) <= 2 * _JITTER]
    step = np.median(single)
    if np.ptp(single):  # rounded or jittered times: their mean step is the better one
        step = step if np.mean(single == step) >= _ON_GRID else single.mean()
    counts = np.round(steps / step)
    on_grid = (np.abs(steps / step - counts) <= 2 * _JITTER) & (counts > 0)
    if on_grid.mean() < _ON_GRID or len(single) < _SINGLE_STEPS * len(steps):
        return None
    if counts.sum() > _MOST_GROWTH * len(times) + _FEW_ROWS:
        return int(steps.argmax())
    spacing = np.where(on_grid, steps / counts.clip(1), step)
    before = np.repeat(np.arange(len(steps)), (counts - 1).clip(0).astype(int))
    return np.asarray(times[before] + (occurrences(before) + 1) * spacing[before])
