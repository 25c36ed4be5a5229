"""The limits cover every step of a job. Nothing is timed: a limit is either over or far off."""

import re
from pathlib import Path

import numpy as np
import pytest
from commands import load, record, records, run, save

import tcinpaint
from tcinpaint import clock
from tcinpaint.methods.local.core import tiles

RANDOM = np.random.default_rng(0)
OVER = "--time-limit 1e-9"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def gappy(*shape):
    values = sum(np.sin(index / 4) for index in np.indices(shape)) + RANDOM.normal(0, 0.1, shape)
    return np.where(RANDOM.random(shape) < 0.15, np.nan, values)


def refusal(line):
    """The megabytes that it asks for."""
    said = " ".join(run(line, status=1).stderr.split())
    number, unit = re.search(r"(?:least|about) ([\d.]+)([MG]) of memory", said).groups()
    return float(number) * (1024 if unit == "G" else 1), said


@pytest.mark.parametrize("method", ["auto", "tucker"])
def test_a_trial_that_was_cut_short_is_said_and_not_converged(method):
    result = tcinpaint.complete(gappy(12, 10, 10), method=method, time_limit=0)
    assert result.status == "time_limit" and "cut short" in result.warnings[0]
    assert np.isfinite(result.filled).all()


def test_so_is_the_one_trial_for_many_tiles(monkeypatch):
    monkeypatch.setattr(tiles, "VOLUME_ENTRIES", 5000)
    save("in.npy", gappy(400, 6, 6))
    found = record(f"fill in.npy {OVER}")
    assert found["pieces"] > 1 and found["status"] == "time_limit"
    assert "cut short the trials" in str(found["warnings"])


@pytest.mark.parametrize("option", ["--holdout 0.05", "--uncertainty e.npy"])
def test_so_are_the_later_passes(option):
    save("in.npy", gappy(12, 10, 10))
    line = f"fill in.npy --method halrtc --tol 1e-2 {option}"
    assert f"of {option.split()[0]};" in str(record(f"{line} {OVER}")["warnings"])
    relaxed = record(f"{line} --time-limit 1e5")
    assert (relaxed["status"], relaxed["warnings"]) == ("converged", [])


@pytest.mark.parametrize("kind", ["outliers", "dirt", "subtitles"])
def test_a_search_that_runs_out_of_time_names_the_frames_and_the_rest_is_written(kind):
    clip = np.full((12, 40, 40, 3), 90, np.uint8)
    clip[[2, 10], 20, 20] = 255
    save("in.npy", clip)
    found = record(f"fill in.npy --detect {kind} --method smooth {OVER} -o out.npy")
    assert found["status"] == "time_limit"
    assert f"--detect {kind}, so nothing is marked in frames 8 to 11" in str(found["warnings"])
    assert load("out.npy")[10, 20, 20, 0] == 255
    assert kind != "outliers" or load("out.npy")[2, 20, 20, 0] == 90


def test_a_hurried_search_for_a_watermark_says_so():
    frames = RANDOM.integers(0, 255, (16, 20, 20, 3), np.uint8)
    save("clip.npy", frames)
    for number, frame in enumerate(frames):
        save(f"{number}.png", frame)
    for inputs in ("clip.npy", " ".join(f"{number}.png" for number in range(16))):
        for found in records(f"fill {inputs} --detect watermark {OVER}"):
            assert found["status"] == "time_limit" and "fewer pictures" in str(found["warnings"])


def test_compiling_is_not_counted(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(clock, "time", type("Time", (), {"perf_counter": lambda: now[0]}))
    monkeypatch.setattr(clock, "CLOCK", clock._Clock())
    deadline = clock.Deadline.after(5)
    for step in (clock.CLOCK.stop, clock.CLOCK.stop, clock.CLOCK.resume, clock.CLOCK.resume):
        now[0] += 2
        step()
    now[0] += 1
    assert deadline.left == 2


@pytest.mark.parametrize("command", ["fill", "mask -o m.npy"])
@pytest.mark.parametrize("option", ["dust", "subtitles", "outliers"])
def test_a_search_that_cannot_fit_is_refused_with_its_need(command, option):
    save("in.png", np.zeros((600, 800, 3), np.uint8))
    need, said = refusal(f"{command} in.png --detect {option} --memory-limit 208M")
    assert need > 208 and f"--detect {option} needs" in said


def test_the_limit_that_a_refusal_names_will_do():
    save("in.npy", RANDOM.integers(0, 255, (3, 200, 300, 3), np.uint8))
    line = "fill in.npy --detect watermark --memory-limit"
    run(f"{line} {refusal(f'{line} 205M')[0]:g}M")


def test_a_table_is_judged_by_its_cells_before_it_is_parsed():
    Path("t.csv").write_text("1,2,3,4,5,6,7,8,9,0\n" * 80_000)
    assert 400 < refusal("fill t.csv --memory-limit 250M")[0] < 600


def test_a_hungry_encoder_and_the_pass_of_errors_are_counted_up_front():
    save("in.png", np.zeros((600, 800, 3), np.uint8))
    line = "fill in.png --box 1,1,2,2 --method smooth --memory-limit 212M"
    run(line)
    assert refusal(f"{line} -o out.webp")[0] > 212
    save("in.npy", gappy(4, 40, 4000).astype("f4"))
    _, said = refusal("fill in.npy --method smooth --uncertainty e.npy --memory-limit 205M")
    assert "uncertainty" in said and not Path("in.filled.npy").exists()
