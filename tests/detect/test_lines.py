"""`--detect dirt` finds scratches that last and a tape's dropouts, and spares poles and wires."""

from functools import partial

import cv2
import damage
import numpy as np
import pytest
from scenes import filmed
from scipy import ndimage
from skimage import data

import tcinpaint
from tcinpaint.detect import lines

STILL, PAN = (0, 0), (0.6, 3.4)


def assert_found(clean, draw):
    marked, shown = damage.damaged(clean, draw)
    missing = tcinpaint.make_mask(marked, detect="dirt", quiet=True)
    error = np.square(marked - clean.astype(np.float32)).sum(-1)
    assert error[missing].sum() > 0.95 * error.sum()
    assert (missing & ~ndimage.maximum_filter(shown, (1, 9, 9))).mean() < 0.2 * shown.mean()


@pytest.mark.parametrize(("motion", "seed"), [(STILL, 1), (PAN, 2)])
def test_slanting_scratches_that_sway_and_fade_are_found(motion, seed):
    assert_found(filmed(8, motion, scene=data.coffee()), partial(damage.tramlines, seed=seed))


def test_a_steady_scratch_in_a_large_frame_is_found_as_the_scene_passes_behind_it():
    scene, layer = (
        cv2.resize(data.grass() // 2 + 60, (1000, 900)),
        damage.tramlines((900, 1000), 0, 0, 0, 0),
    )
    before, frame, after = (
        damage.painted(np.dstack([np.roll(scene, 9 * t, 1)] * 3), layer)[0][..., 0]
        for t in (-1, 0, 1)
    )
    references = [(-1, before, np.roll(before, 9, 1)), (1, after, np.roll(after, -9, 1))]
    missing = next(lines.masks([lines.candidates(frame, references)] * 5, frame.shape, 1))
    error = np.square(frame - scene.astype(np.float32))
    assert error[missing].sum() > 0.95 * error.sum() and missing.mean() < 0.04


@pytest.mark.parametrize(("motion", "shade"), [(STILL, 10), (PAN, 230)])
def test_dropouts_that_haunt_a_row_are_found(motion, shade):
    assert_found(filmed(10, motion, scene=data.coffee()), partial(damage.dropouts, shade=shade))


@pytest.mark.parametrize("motion", [STILL, (0.3, 0.4), (2.5, 3.4)])
def test_poles_and_wires_in_the_scene_stay(motion):
    scene = data.rocket()
    scene[:, 90::70], scene[:, 91::70], scene[60::50] = 230, 230, 10
    clip = filmed(8, motion, scene=scene)
    noisy = np.random.default_rng(0).normal(clip, 2).clip(0, 255).astype(np.uint8)
    missing = tcinpaint.make_mask(noisy, detect="dirt", quiet=True)
    assert missing.mean((1, 2)).max() < 0.01  # one whole pole would be 0.014
