"""Keeps a chart's worth of each series as the chunks pass, however long and many they are."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from tcinpaint.layout import Array, Mask
from tcinpaint.pipeline.scoring.series import Series
from tcinpaint.reports.record import SeriesPlot, SeriesPlots, Trace

_BINS = 500  # in a chart: about one for two pixels
_CONTEXT = 60  # steps on either side of a gap in its close-up, at least
_DAY = 86_400
_STOPWATCH = 100 * _DAY  # times that stay below this count from a start, and not from 1970
_CALENDAR = -6e10, 2e11  # seconds: about the years that Python can name
_AREA_FOR_ONE = 80_000  # a page has room for a series for so many pixels of a picture


@dataclass
class _Window:
    """The extremes in each of some equal runs of steps. Thinning by them hides no peak or gap."""

    start: int
    stop: int

    def __post_init__(self) -> None:
        self._bins = min(self.stop - self.start, _BINS)
        self._ranges: dict[str, Array] = {}

    def add(self, layer: str, steps: Array, values: Array) -> None:
        inside = (steps >= self.start) & (steps < self.stop) & np.isfinite(values)
        if inside.any():
            low, high = self._ranges.setdefault(layer, np.full((2, self._bins), np.nan))
            bins = (steps[inside] - self.start) * self._bins // (self.stop - self.start)
            np.fmin.at(low, bins, values[inside])
            np.fmax.at(high, bins, values[inside])

    def trace(self, series: Series) -> Trace:
        length = self.stop - self.start
        edges = self.start - (-np.arange(self._bins + 1) * length // self._bins)
        times = series.at((edges[:-1] + edges[1:] - 1) // 2)
        first, last = sorted(series.at(np.array([self.start, self.stop - 1])))
        return Trace(times, self._ranges, -(-length // self._bins), (first, last))


class Tracer:
    """For a matrix of series. Those with most gaps are kept, whole and around the longest gap."""

    def __init__(self, series: Series, masks: Callable[[], Iterable[Mask]], side: int) -> None:
        """`side` is that of the pictures for which the page would have room."""
        self._series = series
        counts = [mask.sum(axis=series.time_axis) for mask in masks()]
        self._gaps = np.concatenate(counts) if series.time_axis else np.sum(counts, axis=0)
        chosen = np.argsort(-self._gaps, kind="stable")[: max(side**2 // _AREA_FOR_ONE, 1)]
        self._windows = {int(column): [_Window(0, series.length)] for column in sorted(chosen)}
        self._filled = dict.fromkeys(self._windows, 0)
        for column, (start, stop) in self._longest_gaps(masks()).items():
            margin = max(2 * (stop - start), _CONTEXT)
            window = _Window(max(start - margin, 0), min(stop + margin, series.length))
            if series.length > max(_BINS, 2 * (window.stop - window.start)):
                self._windows[column].append(window)

    def _kept(self, start: int, *chunks: Array) -> Iterator[tuple[int, Array, list[Array]]]:
        """Each kept column that the chunks reach, with its steps and its part of each."""
        steps, columns = self._series.place(start, chunks[0].shape)
        chunks = tuple(map(self._series.by_time, chunks))
        for column in self._windows:
            if columns[0] <= column <= columns[-1]:
                yield column, steps, [chunk[:, column - columns[0]] for chunk in chunks]

    def _longest_gaps(self, masks: Iterable[Mask]) -> dict[int, tuple[int, int]]:
        longest: dict[int, tuple[int, int]] = {}
        last_known, start = dict.fromkeys(self._windows, -1), 0
        for mask in masks:
            for column, steps, (missing,) in self._kept(start, mask):
                bounds = np.r_[last_known[column], steps[~missing], steps[-1] + 1]
                widest = int(np.diff(bounds).argmax())
                gap, best = (bounds[widest] + 1, bounds[widest + 1]), longest.get(column, (0, 0))
                if gap[1] - gap[0] > best[1] - best[0]:
                    longest[column] = gap
                last_known[column] = bounds[-2]
            start += len(mask)
        return longest

    def add(self, start: int, values: Array, made: Mask, unknown: Mask, truth: Array) -> None:
        """`made` marks what was filled, and `unknown` every gap. An unknown `truth` is NaN."""
        for column, steps, parts in self._kept(start, values, made, unknown, truth):
            value, new, gap, true = parts
            new, gap = new & np.isfinite(value), gap | ~np.isfinite(value)
            self._filled[column] += int(new.sum())
            for window in self._windows[column]:
                window.add("known", steps[~gap], value[~gap])
                window.add("filled", steps[new], value[new])
                window.add("truth", steps[new], true[new])
                window.add("left", steps[gap & ~new], np.zeros(np.count_nonzero(gap & ~new)))

    def add_errors(self, start: int, errors: Array) -> None:
        for column, steps, (error,) in self._kept(start, errors):
            for window in self._windows[column]:
                window.add("error", steps[error > 0], error[error > 0])

    def plots(self) -> SeriesPlots:
        series = self._series
        plots = [
            SeriesPlot(
                series.names[column],
                {"amount": math.inf, "angle": series.turn / 2, "class": 0}[series.values[column]],
                self._filled[column],
                tuple(window.trace(series) for window in windows),
            )
            for column, windows in self._windows.items()
        ]
        return SeriesPlots(tuple(plots), len(series.names), _axis(series))


def _axis(series: Series) -> str:
    if series.times is None or not series.in_seconds:
        return series.step_name if series.times is None else "time"
    first, last = series.times.min(), series.times.max()
    if first >= 0 and last < _STOPWATCH:
        return "clock" if last < _DAY else "second"
    return "date" if _CALENDAR[0] < first and last < _CALENDAR[1] else "second"
