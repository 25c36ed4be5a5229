"""Fibres, blocks, noise and outliers."""

from pathlib import Path

import numpy as np
import pytest
from commands import byte_waves, load, record, run, save, waves

import tcinpaint
from tcinpaint.media import chunking

CUBE = waves(42, 40, 50)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def damaged(data, **options):
    tcinpaint.make_mask(data, damaged="damaged.npy", **{"drop": 0.3} | options)
    return load("damaged.npy")


@pytest.mark.parametrize("axis", range(3))
def test_fibres_are_whole_and_their_share_is_exact(axis):
    missing = tcinpaint.make_mask(CUBE, drop=0.3, unit=f"fibre:{axis}")
    assert np.array_equal(missing.any(axis), missing.all(axis)) and missing.mean() == 0.3


def test_a_fibre_of_a_picture_lies_in_one_channel():
    missing = tcinpaint.make_mask(byte_waves(8, 10, 3), drop=0.5, unit="fibre:0")
    assert missing.shape == (8, 10, 3) and missing.all(0).sum() == 15


@pytest.mark.parametrize("data", [CUBE, byte_waves(21, 30, 3), byte_waves(9, 21, 30, 3)])
def test_blocks_lie_on_a_grid_and_are_cut_at_the_edges(data):
    missing = tcinpaint.make_mask(data, drop=0.25, unit="block:4")
    corners = missing[(slice(None, None, 4),) * missing.ndim]
    whole = np.kron(corners, np.ones((4,) * missing.ndim, bool))
    assert np.array_equal(missing, whole[tuple(map(slice, missing.shape))])
    assert corners.sum() == round(0.25 * corners.size)


@pytest.mark.parametrize("unit", ["entry", "fibre:0", "fibre:1", "block:4"])
def test_the_damage_depends_on_the_seed_and_not_on_the_chunks(unit, monkeypatch):
    options = {"unit": unit, "noise": 0.1, "outliers": 0.1}
    whole = damaged(CUBE, **options)
    monkeypatch.setattr(chunking, "CHUNK_BYTES", 3 * CUBE[0].nbytes)
    assert np.array_equal(whole, damaged(CUBE, **options), equal_nan=True)
    assert not (whole == damaged(CUBE, seed=1, **options)).any()
    assert np.array_equal(np.isnan(whole), tcinpaint.make_mask(CUBE, drop=0.3, unit=unit))


def test_noise_is_a_share_of_the_range_of_the_sound_entries():
    data = 10 * CUBE
    data[0, 0] = -9999
    noise = damaged(data, noise="5%", key=-9999) - data
    assert np.nanstd(noise) == pytest.approx(0.05 * 8, rel=0.02) and abs(np.nanmean(noise)) < 0.01


def test_noise_in_bytes_is_a_share_of_white_and_is_clipped():
    data = np.full((100, 100), 128, np.uint8)
    data[50:] = 255
    found, known = damaged(data, noise=0.04, kind="photo"), ~tcinpaint.make_mask(data, drop=0.3)
    assert found[:50][known[:50]].std() == pytest.approx(0.04 * 255, rel=0.05)
    assert found[50:][known[50:]].min() > 200


def test_outliers_are_spread_evenly_over_the_range():
    found = damaged(CUBE, outliers=0.2)
    known = ~np.isnan(found)
    wild = found[known & (found != CUBE)]
    assert wild.size / known.sum() == pytest.approx(0.2, abs=0.01)
    assert np.quantile(wild, [0, 0.25, 1]) == pytest.approx([0.1, 0.3, 0.9], abs=0.02)


@pytest.mark.parametrize("command", ["fill -o out.npy", "bench"])
def test_the_method_sees_only_the_damage_and_the_truth_stays_clean(command):
    Path("spy.py").write_text("import numpy\ndef f(x, gaps):\n numpy.save('seen', x)\n return x")
    save("cube.npy", CUBE)
    report = record(f"{command} cube.npy --drop 0.3 --noise 0.1 --outliers 0.1 --method spy.py:f")
    seen = load("seen.npy")
    assert np.array_equal(seen, damaged(CUBE, noise=0.1, outliers=0.1, fill_value=0))
    assert report["rse"] == pytest.approx(np.linalg.norm(seen - CUBE) / np.linalg.norm(CUBE))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("fill cube.npy --drop 0.3 --unit fibre:3", "Give 0 to 2"),
        ("fill cube.npy --drop 0.3 --unit block:0", "not a unit"),
        ("fill cube.npy --key 0 --unit block:2", "goes with --drop"),
        ("fill cube.npy --key 0 --noise 0.1", "goes with --drop"),
        ("fill cube.npy --drop 0.3 --noise nan", "--noise"),
        ("fill cube.npy --drop 0.3 --outliers 5", "Did you mean 5%"),
        ("bench cube.npy --mask cube.npy --outliers 0.1", "goes with --drop"),
        ("mask cube.npy --drop 0.3 --noise 0.1 -o m.npy", "--damaged"),
    ],
)
def test_an_option_that_cannot_act_is_refused(line, words):
    save("cube.npy", CUBE)
    assert words in run(line, status=2).stderr
