"""A series as SVG paths that stretch to any width. The template sets its labels, as text."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from tcinpaint.layout import Array, Mask
from tcinpaint.reports.record import Trace

Ticks = list[tuple[float, str]]  # the place in percent, and the label

_SIDE = 2000  # of the square in which the paths lie; the template's viewBox
_BAND = 2  # standard errors on either side
_MARGIN = 0.06  # of the values' range, above and below
_LAPSE = 8  # times the usual step: no line is drawn across a longer one
_MOST_TICKS = 5  # on the time axis: what fits on a phone
_LABEL_DIGITS = 10


@dataclass(frozen=True)
class Drawing:
    paths: dict[str, str]  # by layer, from the back to the front
    across: Ticks
    up: Ticks
    span: str  # the times that it covers, in words


def draw(trace: Trace, reach: float, axis: str) -> Drawing:
    is_class = not reach
    times, nothing = trace.times, np.full((2, len(trace.times)), np.nan)
    known, filled, truth, left, error = (
        trace.ranges.get(layer, nothing) for layer in ("known", "filled", "truth", "left", "error")
    )
    band = nothing if is_class else filled + _BAND * error[1] * [[-1], [1]]
    low, high = _limits(np.array([known, filled, truth, band]), _MARGIN)
    first, last = _limits(np.array(trace.ends), 0.005)
    xs = _SIDE * (times - first) / (last - first)
    steps = np.abs(np.diff(xs))
    usual = float(np.median(steps)) if len(steps) else _SIDE / 100
    linked = steps <= _LAPSE * usual

    def height(value: Array) -> Array:
        return _SIDE * ((high - value) / (high - low))

    def line(layer: Array, own: Mask) -> str:
        jumps = np.abs(np.diff(layer.mean(axis=0)))
        joined = linked & (own[:-1] | own[1:]) & (jumps <= reach)
        return "".join(_line(xs, height(layer), own, joined))

    is_known, is_filled = np.isfinite(known[0]), np.isfinite(filled[0])
    paths = {
        "left": "".join(_area(xs, left * 0 + [[_SIDE], [0]], linked, usual / 2)),
        "band": "".join(_area(xs, height(band), linked, usual / 2)),
        "known": line(known, is_known),
        "truth": line(truth, np.isfinite(truth[0])),
        # A filled stretch sets out from its known neighbours, unless thinning has blurred them.
        "filled": line(np.where(is_filled | (trace.thinning > 1), filled, known), is_filled),
    }
    if axis in ("date", "clock"):
        dated = axis == "date"
        across, span = _date_ticks(first, last, dated), _date_span(*trace.ends, dated)
    else:
        across = _ticks(first, last, whole=bool((times % 1 == 0).all()))
        span = f"{axis}s {trace.ends[0]:.{_LABEL_DIGITS}g} to {trace.ends[1]:.{_LABEL_DIGITS}g}"
    up = _ticks(low, high, whole=is_class)
    return Drawing({layer: path for layer, path in paths.items() if path}, across, up, span)


def _limits(values: Array, margin: float) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
    size = max(abs(low), abs(high))
    room = margin * (high - low) if high - low > 1e-12 * size else size / 10 or 1.0
    return low - room, high + room


def _runs(present: Mask, joined: Mask) -> Iterator[Array]:
    """The indices of each unbroken run. `joined` tells of each place and the next."""
    breaks = np.flatnonzero(~(joined & present[:-1] & present[1:])) + 1
    return (run for run in np.split(np.arange(len(present)), breaks) if present[run[0]])


def _line(xs: Array, ys: Array, own: Mask, joined: Mask) -> Iterator[str]:
    """Through both extremes of each bin. A run of one point is a dot."""
    for run in _runs(np.isfinite(ys[0]), joined):
        if own[run].any():
            points = (f"{xs[k]:.0f} {y:.0f}" for k in run for y in ys[:: 1 if k % 2 else -1, k])
            yield f"M{' '.join(dict.fromkeys(points))}h0"


def _area(xs: Array, ys: Array, joined: Mask, margin: float) -> Iterator[str]:
    """Between the extremes, and `margin` beyond each end, so that a single bin shows."""
    for run in _runs(np.isfinite(ys[0]), joined):
        run = run[np.argsort(xs[run])]
        x, y = np.r_[xs[run[0]] - margin, xs[run], xs[run[-1]] + margin], ys[:, run]
        lower, upper = np.pad(y, ((0, 0), (1, 1)), "edge")
        outline = zip(np.r_[x, x[::-1]], np.r_[lower, upper[::-1]], strict=True)
        yield f"M{' '.join(f'{x:.0f} {y:.0f}' for x, y in outline)}z"


def _ticks(low: float, high: float, *, whole: bool) -> Ticks:
    from matplotlib.ticker import MaxNLocator

    locator = MaxNLocator(_MOST_TICKS, integer=whole, steps=[1, 2, 5, 10])
    marks = [float(mark) + 0.0 for mark in locator.tick_values(low, high) if low <= mark <= high]
    return [(100 * (mark - low) / (high - low), f"{mark:.{_LABEL_DIGITS}g}") for mark in marks]


def _date_ticks(first: float, last: float, dated: bool) -> Ticks:
    from matplotlib import dates

    locator = dates.AutoDateLocator(UTC, minticks=2, maxticks=_MOST_TICKS + 1)
    marks = [
        mark
        for mark in locator.tick_values(_date(first), _date(last))
        if first <= dates.num2date(mark, UTC).timestamp() <= last
    ]
    formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S.%f"]
    firsts = ["", "%Y", "%d %b", "%d %b" if dated else "%H:%M", "%H:%M", "%H:%M"]
    formatter = dates.ConciseDateFormatter(locator, UTC, formats, None, firsts, usetex=False)
    return [
        (100 * (dates.num2date(mark, UTC).timestamp() - first) / (last - first), label)
        for mark, label in zip(marks, formatter.format_ticks(marks) if marks else [], strict=True)
    ]


def _date(seconds: float) -> datetime:
    return datetime(1970, 1, 1, tzinfo=UTC) + np.timedelta64(round(seconds * 1e6), "us").item()


def _date_span(first: float, last: float, dated: bool) -> str:
    day = 86_400
    length = 10 if last - first > 10 * day else 16 if last - first > 600 else 19
    return " to ".join(
        _date(time).isoformat(" ")[0 if dated else len("1970-01-01 ") : length]
        for time in (first, last)
    )
