"""Options that add up when they are given twice, and real damage beside --drop."""

from pathlib import Path

import numpy as np
import pytest
from commands import byte_waves, load, record, run, save, waves
from foreign import pan

import tcinpaint
from tcinpaint.masks import MaskSpec

TOP, LEFT = np.zeros((2, 12, 14), bool)
TOP[:2], LEFT[:, :3] = True, True


def test_masks_add_up():
    photo = save("a.png", byte_waves(12, 14, 3))
    save("top.npy", TOP), save("left.npy", LEFT)
    run("mask a.png --mask top.npy --mask left.npy -o m.npy")
    assert np.array_equal(load("m.npy"), TOP | LEFT)
    assert record("score a.png a.png --mask top.npy --mask left.npy")["missing"] == pytest.approx(
        (TOP | LEFT).mean()
    )
    for masks in ["top.npy", LEFT], [TOP, LEFT], (TOP | LEFT).tolist():
        assert np.array_equal(tcinpaint.make_mask(photo, mask=masks), TOP | LEFT)
    clip = byte_waves(2, 12, 14, 3)  # here the list is one mask, with a picture for each frame
    assert np.array_equal(tcinpaint.make_mask(clip, mask=[TOP, LEFT]), [TOP, LEFT])


def test_keys_add_up_and_a_tuple_is_still_a_colour():
    photo = byte_waves(12, 14, 3)
    photo[0, 0], photo[0, 1], photo[0, 2] = 255, 0, (255, 0, 255)
    save("a.png", photo)
    run("mask a.png --key 255 --key 0 --key 255 -o m.npy")
    assert np.flatnonzero(load("m.npy")).tolist() == [0, 1]
    for key, marked in [
        ((255, 0, 255), [2]),
        (["255", "0", "255"], [2]),
        ([[255], [0]], [0, 1]),
        (["magenta", 0], [1, 2]),
    ]:
        assert np.flatnonzero(tcinpaint.make_mask(photo, key=key)).tolist() == marked


def test_ignores_bounds_and_reports_add_up_and_a_bad_earlier_one_is_left_out():
    data = waves(12, 14)
    data[::2, ::2] = np.nan
    save("a.npy", data), save("top.npy", TOP), save("left.npy", LEFT)
    line = "fill a.npy --method smooth --ignore top.npy --ignore gone.npy --ignore left.npy "
    line += "--bounds 5:9 --bounds 7 --bounds 0.75: --bounds :0.85 "
    said = run(line + "--report r.txt --report r.json --report r.md --report ./r.md").stderr
    assert said.count("left out") == 4 and Path("r.json").exists() and Path("r.md").exists()
    filled = load("a.filled.npy")
    assert np.array_equal(np.isnan(filled), np.isnan(data) & (TOP | LEFT))
    new = filled[np.isnan(data) & ~(TOP | LEFT)]
    assert (new.min(), new.max()) == pytest.approx((0.75, 0.85), abs=0.02)


def test_one_mask_is_spelt_as_resume_states_have_it():
    stored = f"MaskSpec(mask={Path('m.png')!r}, invert=False, key=None, key_tolerance=0, drop=None"
    text = repr(MaskSpec((Path("m.png"),)))
    assert text.startswith(stored) and " ignore=None," in text


def test_found_and_ignored_damage_is_never_the_truth():
    data = waves(64, 64) + np.random.default_rng(0).normal(0, 0.003, (64, 64))
    data[4::8, 4::8] = 50
    for damage in {"detect": "outliers"}, {"ignore": data == 50}:
        found = tcinpaint.fill(data, drop=0.1, method="smooth", metric="rmse", **damage)
        assert found.rmse < 0.01 and found.peak < 1


def test_a_tracked_thing_is_never_the_truth():
    clip = np.array(pan(6, 48, 64))
    for index, frame in enumerate(clip):
        frame[16:28, 8 + 4 * index : 20 + 4 * index] = 255 * (np.indices((12, 12, 3))[0] // 3 % 2)
    settings = {"drop": 0.1, "unit": "pixel", "method": "smooth"}
    marks = {"box": (8, 16, 12, 12), "track": True}
    given = tcinpaint.fill(clip, mask=tcinpaint.make_mask(clip, **marks), **settings)
    assert tcinpaint.fill(clip, **marks, **settings).psnr == pytest.approx(given.psnr)
