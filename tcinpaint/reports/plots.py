"""Charts, by Matplotlib: for the HTML pages, and as files for a paper."""

from __future__ import annotations

import io
import logging
import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Any

from tcinpaint.errors import printable
from tcinpaint.media.atomic import atomic_path
from tcinpaint.reports.record import Point, Profile, Record
from tcinpaint.reports.writing import check_place

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Chart = Callable[["Axes"], None]

# Without a date in it, the same chart gives the same file.
_FORMATS: dict[str, dict[str, None]] = {
    ".png": {},
    ".svg": {"Date": None},
    ".pdf": {"CreationDate": None},
}
_WIDTH, _HEIGHT = 4.4, 3.0  # inches, of one chart
_COLOURS = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
    "#333333",
)  # Okabe-Ito
_MARKERS = "osD^vPX*"  # one more than the colours, so that the pairs don't repeat for long
_LONGEST_KEY = 20  # characters of an input's name in a legend
_PSNR = "PSNR of the missing entries, dB"
_STYLE: dict[Any, Any] = {
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "font.size": 9,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "lines.markersize": 5,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.fonttype": "none",  # text stays text
    "svg.hashsalt": "tcinpaint",
}


def blank(axes: Axes) -> None:
    axes.set_axis_off()


def convergence(curves: Sequence[tuple[str, Sequence[float]]], *, named: bool) -> Chart:
    """Each input's residuals. Their scale is logarithmic, but has a place for 0 if that occurs."""

    def draw(axes: Axes) -> None:
        for index, (name, history) in enumerate(curves):
            turn, colour = divmod(index, len(_COLOURS))
            style = {"color": _COLOURS[colour], "linestyle": "--" if turn else "-"}
            if named:  # with a number, as Matplotlib drops a label that starts with _ or repeats
                style["label"] = f"{index + 1}: {_tail(printable(name), _LONGEST_KEY)}"
            _curve(axes, range(1, len(history) + 1), history, **style)
        axes.set(xlabel="iteration", ylabel="relative residual", yscale="log")
        residuals = [value for _, history in curves for value in history]
        if min(residuals) <= 0:
            least = 10.0 ** math.floor(math.log10(min(value for value in residuals if value > 0)))
            axes.set_yscale("symlog", linthresh=least)
            axes.set_ylim(-least / 4, 2 * max(residuals))

    return draw


def _tail(name: str, length: int) -> str:
    return name if len(name) <= length else f"…{name[1 - length :]}"


def by_plane(profile: Profile, *, scores: bool) -> Chart:
    def draw(axes: Axes) -> None:
        values = profile.psnr_missing if scores else [100 * share for share in profile.missing]
        _curve(axes, range(len(values)), values)
        axes.set(xlabel=profile.unit, ylabel=_PSNR if scores else "missing, %")
        axes.set_xlim(-0.02 * len(values), 1.02 * len(values) - 1)
        if not scores:
            axes.set_ylim(0, 1.1 * max(values) or 1)

    return draw


def _curve(axes: Axes, xs: Sequence[int], ys: Sequence[float], **style: Any) -> None:
    """Dots too where there are few, and where a value has no neighbour to draw a line to."""
    padded = [math.nan, *ys, math.nan]
    alone = [math.isnan(padded[k]) and math.isnan(padded[k + 2]) for k in range(len(ys))]
    dots = [len(ys) <= 40 or each for each in alone]
    axes.plot(xs, ys, marker=".", markevery=dots, **{"color": _COLOURS[0], **style})
    axes.locator_params(axis="x", integer=True, nbins=6)


def bench_charts(points: Sequence[Point]) -> Iterator[tuple[str, Chart, Chart]]:
    """For each input, after their mean: quality against the missing share, and against time."""
    order = list(dict.fromkeys(point.method for point in points))
    by_input = _grouped(points, lambda point: point.input)
    sets = {printable(name): each for name, each in by_input.items()}
    if len(by_input) > 1:
        sets = {f"Mean of {len(by_input)} inputs": _means(points, len(by_input)), **sets}
    for title, chosen in sets.items():
        if chosen:
            yield title, _quality(chosen, order, time=False), _quality(chosen, order, time=True)


def _means(points: Sequence[Point], inputs: int) -> list[Point]:
    """Only where a method has a score on every input: a failure must not flatter it."""
    return [
        replace(
            same[0],
            missing=fmean(point.missing for point in same),
            seconds=same[0].seconds and fmean(point.seconds or 0 for point in same),
            psnr=fmean(point.psnr for point in same),
            psnr_std=None,
        )
        for same in _grouped(points, lambda point: (point.damage, point.method)).values()
        if len(same) == inputs
    ]


def _quality(points: Sequence[Point], order: list[str], *, time: bool) -> Chart:
    """A line through each method's random masks; a hollow mark for each mask file."""

    def draw(axes: Axes) -> None:
        named = set()
        for (method, random), same in _grouped(points, lambda p: (p.method, p.random)).items():
            same, index = sorted(same, key=lambda point: point.missing), order.index(method)
            if time and same[0].seconds is None:
                continue
            axes.errorbar(
                [max(point.seconds or 0, 1e-4) if time else 100 * point.missing for point in same],
                [point.psnr for point in same],
                [point.psnr_std or 0 for point in same],
                **_look(index),
                fillstyle="full" if random else "none",
                linestyle=(":" if time else "-") if random else "",
                linewidth=1.2,
                label=None if method in named else method,
            )
            named.add(method)
        axes.set(xlabel="seconds" if time else "missing, %", ylabel=_PSNR)
        if time:
            _log_scale(axes)

    return draw


def _look(index: int) -> dict[str, Any]:
    return {"color": _COLOURS[index % len(_COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


def _log_scale(axes: Axes) -> None:
    from matplotlib import ticker

    axes.set_xscale("log")
    low, high = axes.get_xlim()
    subs = (1,) if high > 300 * low else (1, 2, 5)
    axes.xaxis.set_major_locator(ticker.LogLocator(subs=subs))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    if high < 5 * low:
        axes.set_xlim(low / 2, high * 2)


def _grouped(points: Iterable[Point], key: Callable[[Point], Hashable]) -> dict[Any, list[Point]]:
    groups = defaultdict(list)
    for point in points:
        groups[key(point)].append(point)
    return groups


def as_svg(chart: Chart) -> bytes:
    data = io.BytesIO()
    with _figure([("", [chart])]) as figure:
        figure.savefig(data, format="svg", metadata=_FORMATS[".svg"])
    return data.getvalue()


def check_plot(path: Path) -> None:
    check_place(path, "a plot", _FORMATS)


def write_plot(path: Path, points: Sequence[Point], most: int = 5) -> None:
    """A row of two charts for each input, under their mean; of many inputs, the mean alone."""
    rows = [(title, charts) for title, *charts in bench_charts(points)]
    write_charts(path, rows[:1] if len(rows) > most else rows)


def write_curves(path: Path, cases: Sequence[tuple[str, Mapping[str, Sequence[Record]]]]) -> None:
    """For each case, each method's error against its iterations and against its time."""
    order = list(dict.fromkeys(method for _, lines in cases for method in lines))

    def draw(lines: Mapping[str, Sequence[Record]], measure: str, axes: Axes) -> None:
        for method, runs in lines.items():
            xs, ys = (
                [max(getattr(r, measure), 1e-4) for r in runs],
                [r.rse_missing or 0 for r in runs],
            )
            axes.errorbar(
                xs, ys, label=printable(method), linewidth=1.2, **_look(order.index(method))
            )
        axes.set(xlabel=measure, ylabel="relative error of the missing entries", yscale="log")
        _log_scale(axes)

    measures = ("iterations", "seconds")
    write_charts(
        path, [(printable(t), [partial(draw, lines, m) for m in measures]) for t, lines in cases]
    )


def write_charts(
    path: Path,
    rows: Sequence[tuple[str, Sequence[Chart]]],
    size: tuple[float, float] = (_WIDTH, _HEIGHT),
) -> None:
    with _figure(rows or [("No run has a finite score", [lambda axes: None])], size) as figure:
        suffix = path.suffix.lower()
        with atomic_path(path) as temporary:
            figure.savefig(
                temporary,
                format=suffix[1:],
                dpi=min(200, 30_000 / figure.get_figheight()),
                metadata=_FORMATS[suffix],
            )


@contextmanager
def _figure(
    rows: Sequence[tuple[str, Sequence[Chart]]], size: tuple[float, float] = (_WIDTH, _HEIGHT)
) -> Iterator[Figure]:
    """Titled rows of charts over one legend, in our style whatever the user's matplotlibrc says."""
    logging.getLogger("matplotlib").setLevel(logging.ERROR)  # it chats about its font cache
    from matplotlib import style
    from matplotlib.figure import Figure

    with style.context(_STYLE, after_reset=True), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # a glyph that the font lacks, in a name
        columns = len(rows[0][1])
        figure = Figure(layout="constrained")
        grid = figure.subplots(len(rows), columns, squeeze=False)
        keys: dict[str, Any] = {}
        for (title, charts), line in zip(rows, grid, strict=True):
            line[0].set_title(_tail(title, 48), loc="left", parse_math=False)
            for chart, axes in zip(charts, line, strict=True):
                chart(axes)
                handles, labels = axes.get_legend_handles_labels()
                lines = (each[0] if isinstance(each, tuple) else each for each in handles)
                keys |= dict(zip(labels, lines, strict=True))  # without their error bars
        across = columns * (3 if max(map(len, keys), default=0) < 13 else 2)
        if keys:
            legend = figure.legend(
                [*keys.values()], [*keys], loc="outside lower center", ncols=across
            )
            for text in legend.get_texts():
                text.set_parse_math(False)
        room = 0.2 * math.ceil(len(keys) / across)
        figure.set_size_inches(size[0] * columns, size[1] * len(rows) + room)
        yield figure
