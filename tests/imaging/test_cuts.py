"""Planted cuts are found, and what else changes a picture is not taken for one."""

from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage import data

from tcinpaint.imaging import cuts

SCENES = [photo()[:200, :300, 1] for photo in (data.astronaut, data.coffee, data.chelsea)]


@pytest.mark.parametrize(("first", "second"), list(permutations(range(3), 2)))
def test_two_scenes_are_parted_by_a_cut(first, second):
    assert cuts.is_cut_between(SCENES[first], SCENES[second])


@pytest.mark.parametrize("scene", [*SCENES, np.full((5, 7), 90, np.uint8)])
def test_grain_specks_and_flicker_are_no_cut_but_a_flash_is(scene):
    rng = np.random.default_rng(0)
    worn = scene + rng.normal(5, 3, scene.shape)
    worn[rng.random(scene.shape) < 0.005] = 255
    assert not cuts.is_cut_between(scene, worn.clip(0, 255).astype(np.uint8))
    assert cuts.is_cut_between(scene, scene // 4 + 190)


def test_a_fast_pan_is_large_but_not_sudden():
    views = [cuts.thumbnail(data.astronaut()[:128, x : x + 128]) for x in (0, 40, 80)]
    first, second = cuts.change_between(*views[:2]), cuts.change_between(*views[1:])
    assert cuts.is_cut(second)
    assert not cuts.is_cut(second, usual=first)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.floats(1e-3, 1e3), st.floats(-1e3, 1e3))
def test_without_a_floor_the_units_do_not_matter(gain, offset):
    plain, scaled = (
        cuts.change_between(*(cuts.thumbnail(a * scene + b) for scene in SCENES[:2]))
        for a, b in ((1.0, 0.0), (gain, offset))
    )
    np.testing.assert_allclose(scaled, plain, rtol=1e-6)


def test_a_thumbnail_is_the_mean_of_what_is_known():
    rng = np.random.default_rng(0)
    samples, missing = rng.random((128, 128, 3)), rng.random((128, 128, 3)) < 0.5
    missing[:16, :16] = True
    means = np.ma.array(samples, mask=missing).reshape(8, 16, 8, 16, 3).mean((1, 3))
    found = cuts.cell_means(np.where(missing, np.inf, samples), missing)
    np.testing.assert_allclose(found, means.filled(np.nan).reshape(64, 3))
