"""The default method through the whole pipeline, with tiles small enough for a test."""

import ast
from pathlib import Path

import numpy as np
import pytest
from commands import load, record, save
from foreign import cat, decode, make_clip, pan
from skimage import data as pictures

import tcinpaint
from tcinpaint import tiling
from tcinpaint.methods.local.core import tiles
from tcinpaint.solve.solver import Tiling


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_photo_in_tiles_is_as_good_as_whole_for_any_number_of_jobs(monkeypatch):
    monkeypatch.setattr(tiles, "local_tiling", lambda *_: Tiling((48, 48), (16, 16)))
    photo = save("in.png", cat(110, 110))
    missing = save("mask.png", np.random.default_rng(0).random((110, 110)) < 0.3)
    line = "fill in.png --mask mask.png --effort fast"
    assert record(f"{line} --jobs 1 -o one.png")["pieces"] >= 4
    record(f"{line} --jobs 3 -o three.png")
    assert np.array_equal(load("one.png"), load("three.png"))
    assert np.array_equal(load("one.png")[~missing], photo[~missing])
    whole = tcinpaint.complete(photo, missing, effort="fast").filled
    split, whole = (np.mean((f - photo.astype(float)) ** 2) for f in (load("one.png"), whole))
    assert 10 * np.log10(split / whole) < 0.15


def test_a_scene_is_filled_the_same_whatever_follows_the_cut():
    results = []
    for picture in (pictures.astronaut(), pictures.rocket()):
        frames = np.concatenate([pan(5), np.stack([picture[100:148, 280:344]] * 4)])
        make_clip("in.mkv", "-c:v ffv1 -pix_fmt bgr0", frames)
        assert record("fill in.mkv --box 20,20,16,8 --effort fast")["pieces"] == 2
        results.append(decode("in.filled.mkv").reshape(frames.shape))
    assert np.array_equal(results[0][:5], results[1][:5])


def test_one_trial_picks_a_global_method_for_all_the_tiles_of_a_large_array(monkeypatch):
    monkeypatch.setattr(tiles, "VOLUME_ENTRIES", 9000)
    rng = np.random.default_rng(0)
    truth = np.einsum("ir,jr,kr->ijk", *rng.standard_normal((3, 30, 2)))
    np.save("in.npy", np.where(rng.random(truth.shape) < 0.5, np.nan, truth))
    report = record("fill in.npy")
    assert report["pieces"] > 1 and not report["warnings"]
    assert (report["details"]["chosen"], report["details"]["axes"]) == ("tucker", "nnn")
    assert np.allclose(load("in.filled.npy"), truth, atol=1e-5)


def test_the_tiler_names_no_method():
    trees = [ast.parse(p.read_text("utf-8")) for p in Path(tiling.__file__).parent.glob("*.py")]
    nodes = (node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant))
    assert not {node.value for node in nodes} & {m.name for m in tcinpaint.list_methods()}
