"""The user's own method, --metric, and what `bench` makes for a paper."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from commands import listing, load, record, records, run, save, waves

import tcinpaint
from tcinpaint.media import chunking
from tcinpaint.methods import complete, registry
from tcinpaint.reports import side_by_side
from tcinpaint.reports.panels import HEAT

MINE = """
import numpy as np

def level(data, missing, value=0.5):
    np.save("seen.npy", data[missing])
    data[...] = value
    return data

def raises(data, missing):
    raise RuntimeError("no luck")

def exits(data, missing):
    raise SystemExit(3)

def small(data, missing):
    return data[1:]

def blank(data, missing):
    return data * np.nan
"""
CUBE = waves(16, 14, 6)


@pytest.fixture(autouse=True)
def folder(photo):
    Path("Mine.py").write_text(MINE)
    save("cube.npy", CUBE)


def test_the_users_method_sees_no_hidden_value_and_changes_no_known_one():
    report = record("fill cube.npy --drop 0.5 --method Mine.py:level --param value=7 -o out.npy")
    filled = load("out.npy")
    assert report["parameters"] == {"value": 7} and not load("seen.npy").any()
    assert (filled == 7).mean() == 0.5 and (filled == CUBE).mean() == 0.5


def test_a_bad_method_fails_its_own_row():
    names = ",".join(f"Mine.py:{name}" for name in ("raises", "exits", "small", "blank", "absent"))
    *bad, good = records(f"bench cube.npy --method {names},halrtc --tol 0.01", status=1)
    for row, words in zip(
        bad, ("no luck", "SystemExit", "(15, 14, 6)", "NaN", "absent"), strict=True
    ):
        assert row["status"] == "failed" and words in row["error"]
    assert good["status"] == "converged"


def test_an_installed_package_can_offer_a_method(monkeypatch):
    Path("extra-1.dist-info").mkdir()
    Path("extra-1.dist-info/METADATA").write_text("Name: extra\nVersion: 1\n")
    points = "[tcinpaint.methods]\nflat = Mine:level\nhalrtc = Mine:raises\n"
    Path("extra-1.dist-info/entry_points.txt").write_text(points)
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setattr(registry, "installed", registry.installed.__wrapped__)
    assert "flat" in run("methods").stdout
    assert (tcinpaint.complete(CUBE, CUBE > 0.8, method="flat", value=2).filled == 2).any()
    assert tcinpaint.complete(CUBE, CUBE > 0.8, method="halrtc", max_iter=1).iterations == 1


@pytest.mark.parametrize("axes", [None, "zyx"])
def test_the_metrics_follow_their_definitions(axes, monkeypatch):
    monkeypatch.setattr(chunking, "CHUNK_BYTES", 2000)
    gaps = np.random.default_rng(0).random(CUBE.shape) < 0.3
    result = CUBE + gaps * np.random.default_rng(1).normal(0, 0.05, CUBE.shape)
    names = "rmse,mae,mape,mpsnr,mssim,sam,ergas"
    found = tcinpaint.score(result, CUBE, mask=gaps, metric=names, peak=1, axes=axes)
    x, t = (a.reshape(16, -1) if axes else a.reshape(-1, 6).T for a in (result, CUBE))
    errors, squares = np.abs(result - CUBE)[gaps], np.mean((x - t) ** 2, 1)
    cosines = np.sum(x * t, 0) / np.linalg.norm(x, axis=0) / np.linalg.norm(t, axis=0)
    expected = {
        "rmse": np.sqrt(np.mean(errors**2)),
        "mae": errors.mean(),
        "mape": 100 * np.mean(errors / CUBE[gaps]),
        "mpsnr": np.mean(-10 * np.log10(squares)),
        "sam": np.degrees(np.arccos(cosines.clip(max=1))).mean(),
        "ergas": 100 * np.sqrt(np.mean(squares / t.mean(1) ** 2)),
    }
    assert {name: getattr(found, name) for name in expected} == pytest.approx(expected, 1e-5)
    assert found.as_dict()["mssim"] == found.ssim and "mape" not in tcinpaint.score(x, t).as_dict()


def test_a_sweep_has_a_row_for_each_value_of_the_methods_that_take_it():
    rows = records("bench cube.npy --method Mine.py:level,nearest --sweep value=0.5,9")
    assert [row["sweep"] for row in rows] == ["value=0.5", "value=9", None]
    assert rows[0]["rse"] < 0.1 * rows[1]["rse"]


def test_the_latex_table_has_its_best_in_bold_and_its_names_as_text():
    save("in/a_b%c&d$\\x[.npy", CUBE)
    files = "--report t.tex --curves curves.svg --compare fills.png"
    run(f"bench in --method Mine.py:level,halrtc --tol 0.01 --metric mpsnr,sam {files}")
    *_, mine, halrtc = (row for row in Path("t.tex").read_text().splitlines() if "&" in row)
    assert r"a\_b\%c\&d\$\textbackslash{}x{[}" in mine and halrtc.count("textbf") >= 2
    assert "halrtc" in Path("curves.svg").read_text() and load("fills.png").std() > 30
    if shutil.which("pdflatex"):
        page = (
            r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{t}\end{document}"
        )
        subprocess.run(["pdflatex", "-halt-on-error", page], check=True, capture_output=True)


def test_names_in_a_paper_keep_their_folders_only_to_stay_apart():
    for name in "a/x.npy", "b/x.npy", "b/y.npy":
        save(name, CUBE)
    run(f"bench a b --method {Path('Mine.py').resolve()}:level --report t.tex")
    _, *rows = (row.split(" & ") for row in Path("t.tex").read_text().splitlines() if "&" in row)
    assert [row[0] for row in rows] == ["a/x.npy", "b/x.npy", "y.npy"]
    assert {row[2] for row in rows} == {"Mine.py:level"}


def test_an_interrupted_bench_keeps_its_finished_runs(monkeypatch):
    real, calls = complete.run, []

    def counted(*arguments):
        calls.append(1)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return real(*arguments)

    monkeypatch.setattr(complete, "run", counted)
    line = "bench cube.npy --method nearest --seeds 4 --jobs 1 --metric mae"
    run(line, status=130)
    (resumed,) = records(line)
    assert len(calls) == 5 and not any("resume" in name for name in listing())
    assert resumed["mae"] == records(line)[0]["mae"]


def test_the_runs_of_another_release_are_made_again_with_a_notice():
    folder = Path(".tcinpaint-bench.resume")
    folder.mkdir()
    for name in "cube", "other":
        facts = {"schema": 1, "input": f"{name}.npy", "method": "nearest", "rse": 7}
        np.savez(folder / f"{name}.npz", facts=json.dumps([facts, []]))
    assert "another release's" in run("bench cube.npy --method nearest").stderr
    assert [path.stem for path in folder.iterdir()] == ["other"]


HOLDS = """
from concurrent.futures import ThreadPoolExecutor
import numpy as np

def hold(data, missing, mib):
    with ThreadPoolExecutor(1) as pool:
        pool.submit(lambda: len([np.ones(4096) for _ in range(32 * mib)])).result()
    return data
"""


@pytest.mark.skipif(not os.access("/proc/self/clear_refs", os.W_OK), reason="needs Linux")
def test_each_row_has_its_own_peak_of_memory():
    Path("holds.py").write_text(HOLDS)
    line = "bench cube.npy --method holds.py:hold --sweep mib=40,0,15 --jobs 2 --json"
    rows = subprocess.check_output([sys.executable, "-m", "tcinpaint", *line.split()]).splitlines()
    found = [json.loads(row)["peak_memory"] / 2**20 for row in rows]
    assert found == pytest.approx([40, 0, 15], abs=4)


def test_the_error_maps_share_one_scale(monkeypatch):
    shown = {}
    monkeypatch.setattr(
        side_by_side, "_panel", lambda name, picture, *_: shown.update({name: picture})
    )
    save("flat.npy", np.pad(np.zeros((14, 12, 6)), (0, 1), constant_values=1e-9))
    run("bench flat.npy --method Mine.py:level --sweep value=1,4 --compare c.png")
    small, large = (shown[f"Mine.py:level (value={v})"][..., :3].max((0, 1)) for v in (1, 4))
    assert small == pytest.approx(HEAT[1], abs=3) and large == pytest.approx(HEAT[4], abs=3)
