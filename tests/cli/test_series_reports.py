"""Each column's held-out error, the periods in words, and the charts of series."""

import json
import re
from dataclasses import replace
from html import unescape
from pathlib import Path

import numpy as np
import pytest
from commands import record, run, save
from hypothesis import given, settings
from hypothesis import strategies as st

from tcinpaint.pipeline.scoring.per_column import ColumnScorer
from tcinpaint.pipeline.scoring.series import Series
from tcinpaint.pipeline.scoring.traces import Tracer
from tcinpaint.reports import plots
from tcinpaint.reports.bench import BenchReport, Cell
from tcinpaint.reports.facts import all_facts
from tcinpaint.reports.html.series import draw
from tcinpaint.reports.jobs import JobsReport
from tcinpaint.reports.record import Record

QUICK = "--method smooth"
SOLVED = Record("a", status="converged", pieces=1, iterations=3, seconds=1.0)


def series_of(shape, time=0, across=1, values="amount", times=None):
    names = tuple(map(str, range(shape[across])))
    return Series(shape, time, across, names, (values,) * len(names), times, times is not None)


def write_table(name, columns):
    count = len(next(iter(columns.values())))
    times = np.datetime64("2021-03-01T00:00") + np.arange(count) * np.timedelta64(1, "h")
    rows = zip(times, *columns.values(), strict=True)
    lines = [",".join(map(str, row)).replace("nan", "") for row in [("time", *columns), *rows]]
    Path(name).write_text("\n".join(lines) + "\n")


def with_gap(values, start, length=6):
    values = np.array(values, float)
    values[start : start + length] = np.nan
    return values


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.permutations([0, 1, 2]), st.integers(1, 9), st.booleans())
def test_the_errors_are_numpys_however_the_data_is_stored_and_cut(seed, order, rows, falling):
    rng, shape = np.random.default_rng(seed), (14, 3, 2)  # time, variable, station
    truth, filled, chance = rng.normal(size=shape), rng.normal(size=shape), rng.random(shape)
    chance[7], chance[3] = 0, 1
    known, held, times = chance < 0.3, chance > 0.6, np.cumsum(rng.uniform(1, 9, 14))
    lines = np.empty(shape)
    for v, s in np.ndindex(3, 2):
        lines[:, v, s] = np.interp(times, times[known[:, v, s]], truth[known[:, v, s], v, s])
    stored = [array.transpose(order) for array in (truth, filled, known, held)]
    signed = -times if falling else times
    scorer = ColumnScorer(series_of(stored[0].shape, order.index(0), order.index(1), times=signed))
    for start in [*range(0, len(stored[0]), rows)] * 2:  # two trials
        scorer.add(start, *(array[start : start + rows] for array in stored))
    assert len(scorer.columns()) == 3
    for v, column in enumerate(scorer.columns()):
        assert column["held_out"] == 2 * held[:, v].sum()
        for key, guess in {"rmse": filled, "rmse_linear": lines}.items():
            misses = (guess - truth)[:, v][held[:, v]]
            assert column[key] == pytest.approx(np.sqrt(np.mean(misses**2)))


@pytest.mark.parametrize(
    ("values", "truth", "filled", "expected"),
    [
        ("angle", [345, 355, 5, 15], [345, 1, 359, 15], {"rmse": 6, "rmse_linear": 0}),
        ("class", [1, 1, 7, 7], [1, 1, 4, 7], {"wrong": 0.5, "wrong_nearest": 0, "rmse": None}),
    ],
)
def test_angles_and_classes_are_scored_as_such(values, truth, filled, expected):
    scorer, held = ColumnScorer(series_of((4, 1), values=values)), np.c_[[0, 1, 1, 0]] > 0
    scorer.add(0, np.c_[truth].astype(float), np.c_[filled].astype(float), ~held, held)
    assert {key: scorer.columns()[0][key] for key in expected} == pytest.approx(expected)


def test_a_holdout_gives_each_column_in_its_own_units():
    noise = np.random.default_rng(0).normal(size=(2, 400))
    columns = {"ramp": np.arange(400), "small": noise[0], "[b]large": 1000 * noise[1]}
    write_table("t.csv", {n: with_gap(v, 90 * k + 50) for k, (n, v) in enumerate(columns.items())})
    text = run(f"fill t.csv {QUICK} --holdout 0.2 --report r.json").stdout
    report = json.loads(Path("r.json").read_text())
    ramp, small, large = report["columns"]
    assert [(c["name"], c["gaps"]) for c in report["columns"]] == [(name, 6) for name in columns]
    assert ramp["rmse_linear"] < 1 and 0.7 < small["rmse_linear"] < 2 and 700 < large["rmse"] < 4000
    assert re.search(rf"\[b]large +6 +{large['rmse']:.0f} +{large['rmse_linear']:.0f}\n", text)
    assert "PSNR" not in text and report["psnr_missing"]


def test_many_columns_keep_the_summary_short_and_survive_a_rerun():
    for name in "ab":
        wide = {f"c{k}": with_gap(np.sin(np.arange(60) / 5 + k), 9 + k % 40, 3) for k in range(70)}
        write_table(f"{name}.csv", wide)
    assert len(run(f"fill a.csv {QUICK} --holdout 0.05").stdout.splitlines()) < 25
    line = f"fill a.csv b.csv -o out {QUICK} --holdout 0.05 --skip-existing"
    pages = []
    for _ in range(2):
        assert "afresh" not in run(f"{line} --report r.json --report r.csv --report r.html").stderr
        pages.append([Path(f"r.{suffix}").read_text("utf-8") for suffix in ("json", "csv", "html")])
    assert pages[0][:2] == pages[1][:2] and len(json.loads(pages[1][0])[1]["columns"]) == 70
    assert all(column["rmse"] for column in json.loads(pages[1][0])[0]["columns"])
    assert pages[1][2].count('class="series"') == 16 and "Of the 70 series, the 8" in pages[1][2]


@pytest.mark.parametrize(
    ("step", "periods", "words"),
    [
        (("row", 3600), [168.0, 24.0], "24 rows (1 day), 168 rows (7 days)"),
        (("row", 604_800), [52.1786], "52.18 rows (1 year)"),
        (("step", 1800), [24.84], "24.84 steps (12.42 hours)"),
        (("row", None), [12.0], "12 rows"),
        (("row", 60), [], None),
    ],
)
def test_periods_are_said_in_words(step, periods, words):
    facts = dict(all_facts(replace(SOLVED, details={"periods": periods}, time_step=step)))
    assert facts.get("periods") == words


@pytest.mark.parametrize("time", [0, 1])
def test_thinning_keeps_a_peak_a_single_fill_and_the_longest_gap(time):
    values, made = np.zeros((100_000, 2)), np.zeros((100_000, 2), bool)
    values[777, 1], values[5, 1], made[5, 1], made[29_990:30_020, 1] = 9, -4, True, True
    values, made = (np.moveaxis(array, 0, time) for array in (values, made))
    rows = 1 if time else 30_000
    parts = [slice(start, start + rows) for start in range(0, len(values), rows)]
    tracer = Tracer(series_of(values.shape, time, 1 - time), lambda: (made[p] for p in parts), 300)
    for part in parts:
        tracer.add(part.start, values[part], made[part], made[part], values[part] * np.nan)
    (plot,) = tracer.plots().plots
    whole, close = plot.traces
    assert (plot.name, plot.filled, len(whole.times)) == ("1", 31, 500)
    assert (np.nanmax(whole.ranges["known"]), np.nanmin(whole.ranges["filled"])) == (9, -4)
    assert close.times[np.isfinite(close.ranges["filled"][0])].tolist() == [*range(29_991, 30_021)]


def test_a_chart_has_dates_a_band_of_two_errors_and_no_line_over_a_gap_that_stays():
    values, steps = np.c_[np.arange(100.0)], np.c_[:100]
    made, left = steps == 50, (steps >= 70) & (steps < 80)
    times = 1_614_556_800 + 86_400.0 * np.arange(100)
    tracer = Tracer(series_of((100, 1), times=times), lambda: [made], 1600)
    tracer.add(0, values, made, made | left, values * np.nan)
    tracer.add_errors(0, made * 5.0)
    drawing = draw(tracer.plots().plots[0].traces[0], np.inf, "date")
    assert drawing.span == "2021-03-01 to 2021-06-08" and "Apr" in dict(drawing.across).values()
    assert drawing.paths["known"].count("M") == 3 and drawing.paths["left"].count("M") == 1
    heights = 100 - np.array(re.findall(r"\d+", drawing.paths["band"])[1::2], float) / 20
    places, labels = zip(*drawing.up, strict=True)
    band = np.interp([heights.min(), heights.max()], places, np.array(labels, float))
    assert band == pytest.approx([40, 60], abs=0.1)


@pytest.mark.parametrize(("option", "banded"), [("", True), ("--time-limit 99", False)])
def test_a_tables_page_has_charts_and_its_headings_stay_text(option, banded):
    name, wave = "<marquee>$x^{{7}}$ &amp;", np.sin(np.arange(90) / 4)
    write_table("t.csv", {name: with_gap(wave, 30), "flat": with_gap(wave * 0, 50)})
    run(f"fill t.csv {QUICK} -o plain.csv")
    run(f"fill t.csv {QUICK} {option} --holdout 0.05 --report r.html")
    page = Path("r.html").read_text("utf-8")
    assert page.count('<path class="filled"') == 2 and "image/webp" not in page
    assert "<marquee" not in page and f"<b>{name}</b>" in unescape(page)
    assert ('<path class="band"' in page, "add --uncertainty" in page) == (banded, not banded)
    assert Path("t.filled.csv").read_text() == Path("plain.csv").read_text()


@pytest.mark.parametrize(("axes", "count"), [("t", 1), ("vt", 2)])
def test_an_array_along_time_is_scored_and_plotted(axes, count):
    data = with_gap(1e200 * np.sin(np.arange(200) / 9), 60)
    save("s.npy", data if count == 1 else [data, data[::-1]])
    report = record(f"fill s.npy --axes {axes} {QUICK} --holdout 0.1 --report r.html")
    assert [column["gaps"] for column in report["columns"]] == [6] * count
    assert all(0 < column["rmse_linear"] < 1e200 for column in report["columns"])
    assert Path("r.html").read_text("utf-8").count('<path class="filled"') == count


@pytest.mark.parametrize(
    ("history", "status", "drawn"),
    [
        ((1, 0.1, 0), "converged", True),
        ((1, 1, 1), "converged", False),
        ((1, 0.01, 0.2), "converged", False),
        ((1, 0.01, 0.2), "max_iter", True),
    ],
)
def test_a_convergence_chart_never_contradicts_the_status(history, status, drawn):
    page = JobsReport([replace(SOLVED, history=history, status=status)], ()).page()
    assert ("Chart: Convergence" in page) == drawn


def test_a_batchs_curves_have_names_and_colours_and_reach_zero():
    from matplotlib.figure import Figure

    chart = plots.convergence([("_a.png", (1, 0.1, 0)), ("$b^$.png", (1, 0.2))], named=True)
    chart(axes := Figure().subplots())
    assert len({line.get_color() for line in axes.lines}) == 2 and axes.get_ylim()[0] < 0
    assert b"_a.png" in (svg := plots.as_svg(chart)) and b"$b^$.png" in svg


@pytest.mark.parametrize(
    ("low", "expected"),
    [
        (0.077, ["0.0498 ± 0.0003", "0.0770 ± 0.0000"]),
        (2e-9, ["4.98e-02 ± 2.83e-04", "2.00e-09 ± 0.00e+00"]),
    ],
)
def test_a_column_has_one_number_format(low, expected):
    runs = [[replace(SOLVED, rse=x, missing=0.5) for x in xs] for xs in [(0.0496, 0.05), [low] * 2]]
    header, rows = BenchReport([Cell("50%", "m", None, (0, 1), r, True) for r in runs], ()).table()
    assert [row[header.index("RSE")] for row in rows] == expected
