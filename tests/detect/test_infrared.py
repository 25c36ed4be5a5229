"""A scanner's infrared shows the dust, whatever else is in the scan and whichever the film."""

import cv2
import damage
import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from tcinpaint.detect.infrared import shadows

SLIDE = data.coffee()[40:340, 100:500]
SIZE = SLIDE.shape[:2]
INSIDE = np.s_[50:-50, 50:-50]


def scanned(picture, light):
    """What is found, and the dust. `light` is the share of the infrared that the film passes."""
    passed = np.ones(SIZE)
    passed[INSIDE] = np.prod([1 - opacity for opacity, _ in damage.specks((200, 300))], 0)
    lamp = 55000 * (1 - 0.1 * np.linspace(-1, 1, SIZE[1]) ** 2)
    infrared = np.random.default_rng(0).normal(lamp * light * passed, 300).clip(0, 65535)
    return shadows(infrared.astype("u2"), (picture * passed[..., None]).astype("u1"), 1), 1 - passed


def assert_only_the_dust(found, dust):
    assert found[dust > 0.2].mean() > 0.97
    assert (found & ~ndimage.maximum_filter(dust > 0.02, 11)).mean() < 1e-4


@pytest.mark.parametrize("turns", range(4))
@pytest.mark.parametrize(("width", "slant"), [(3, 0), (45, 0), (5, 0.03)])
def test_a_holder_on_any_side_is_no_dust(turns, width, slant):
    down, across = np.indices(SIZE[::-1] if turns % 2 else SIZE)
    film = cv2.blur(np.rot90(down >= width + slant * across, turns).astype(float), (3, 3))
    assert_only_the_dust(*scanned(SLIDE * film[..., None], 0.01 + 0.99 * film))


@pytest.mark.parametrize("ghost", [0, 0.2])
def test_sprocket_holes_their_rims_and_the_film_between_them_are_no_dust(ghost):
    down, across = np.indices(SIZE)
    holes = (abs(abs(down - 150) - 125) < 11) & (across % 30 < 14)
    picture = np.where(holes[..., None], 255, SLIDE)
    light = np.where(holes, 1, 0.85 * (picture[..., 0] / 255 + 0.02) ** ghost)
    light[ndimage.binary_dilation(holes) & ~holes] *= 0.6
    assert_only_the_dust(*scanned(picture, light))


@pytest.mark.parametrize("strength", [0.1, 0.35])
def test_kodachromes_blurred_ghost_is_no_dust(strength):
    ghost = cv2.GaussianBlur(1 - strength + strength * SLIDE[..., 0] / 255, (0, 0), 1)
    assert_only_the_dust(*scanned(SLIDE, ghost))


@pytest.mark.parametrize("gamma", [1, 2.2])
@pytest.mark.parametrize("inverted", [False, True])
def test_the_infrared_of_silver_film_says_nothing(gamma, inverted):
    grey = 20 + 0.85 * SLIDE[..., [1]]
    light = (grey[..., 0] / 255) ** gamma
    light[:12] = 0.005
    assert scanned(255 - grey if inverted else grey, light)[0] is None
