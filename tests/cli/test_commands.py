import json
import subprocess
import sys

import numpy as np
import pytest
from commands import load, record, run, save, waves
from hypothesis import given
from hypothesis import strategies as st

from tcinpaint.errors import UsageError
from tcinpaint.methods import registry
from tcinpaint.pipeline.request.parse import parse_size


def test_mask_writes_the_mask_the_damage_and_a_preview(photo):
    clean, _ = photo
    report = record(
        "mask clean.png --box 2,3,4,5 -o m.png --damaged d.png --fill-value 255 --preview p.png"
    )
    box = np.zeros((40, 48), bool)
    box[3:8, 2:6] = True
    assert report["missing"] == box.mean()
    assert np.array_equal(load("m.png") > 0, box)
    assert np.array_equal(load("d.png"), np.where(box[..., None], 255, clean))
    assert np.array_equal((load("p.png") != clean).any(axis=2), box)


def test_damaged_floats_are_nan_which_fill_needs_no_option_for():
    cube = save("cube.npy", waves(12, 13, 14))
    run("mask cube.npy --drop 0.25 --damaged d.npy")
    assert np.isnan(load("d.npy")).mean() == 0.25
    run("fill d.npy --method halrtc")
    assert np.allclose(load("d.filled.npy"), cube, atol=1e-3)


@pytest.mark.parametrize(
    "line",
    [
        "clean.png --key 0",
        "clean.png --key 0 -o clean.png",
        "clean.png -o m.png",
        "clean.png --key 0 -o m.png --fill-value 3",
    ],
)
def test_mask_refuses_wrong_usage(line):
    assert len(run(f"mask {line}", status=2).stderr.splitlines()) == 1


def test_a_perfect_result_has_no_psnr(photo):
    save("clean.npy", photo[0])
    report = record("score clean.png clean.npy")
    assert (report["psnr"], report["ssim"], report["rse"]) == (None, 1, 0)
    assert "infinite" in run("score clean.png clean.npy").stdout


def test_score_refuses_files_of_two_sizes():
    assert "40x48x3" in run("score clean.png mask.png", status=1).stderr


def test_methods_lists_the_registry():
    assert [each["name"] for each in json.loads(run("methods --json").stdout)] == [*registry.NAMES]
    listed = run("methods").stdout
    assert all(name in listed for name in registry.NAMES)
    assert "weights" in run("methods HALRTC").stdout
    assert "halrtc" in run("methods halrt", status=2).stderr


@pytest.mark.parametrize(
    ("text", "size"), [("4G", 4 << 30), ("512m", 512 << 20), ("1.5 GiB", 3 << 29), ("2048", 2048)]
)
def test_sizes(text, size):
    assert parse_size(text) == size


@given(st.text() | st.text("0123456789.kKmMgGtTiIbB -e"))
def test_any_text_is_a_size_or_a_usage_error(text):
    try:
        assert parse_size(text) >= 1024
    except UsageError as error:
        assert "4G" in str(error)


@pytest.mark.parametrize(
    ("line", "unwanted"),
    [
        ("--help", {"numpy", "rich", "PIL"}),
        ("fill --help", {"numpy", "rich", "PIL"}),
        (
            "fill photo.png --mask mask.png --method halrtc --quiet",
            {"rich", "scipy", "cv2", "numba", "distributed", "matplotlib"},
        ),
    ],
)
def test_a_run_imports_only_what_it_needs(line, unwanted):
    script = "import atexit, sys; atexit.register(lambda: print(*sys.modules));"
    script += "from tcinpaint.cli import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", script, *line.split()], capture_output=True, text=True, check=True
    )
    loaded = set(done.stdout.splitlines()[-1].split())
    assert "click" in loaded and not loaded & unwanted
