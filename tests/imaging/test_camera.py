"""A planted camera motion is found again, whatever else moves in the view."""

import numpy as np
import pytest

from tcinpaint.imaging.camera import dense_camera_motion
from tcinpaint.imaging.optical_flow import pixel_grid, warp


def planted(height, width):
    """A pan with a zoom and a shear, which differs along each axis."""
    y, x = np.mgrid[:height, :width]
    return np.dstack([2 + 0.01 * y - 0.004 * x, -3 + 0.007 * y + 0.002 * x]).astype(np.float32)


@pytest.mark.parametrize("size", [(20, 30), (181, 323), (480, 90), (1, 200)])
@pytest.mark.parametrize(("moving", "rigid"), [(0, True), (0.3, False)])
def test_the_camera_is_found_behind_a_gap_and_beside_moving_things(size, moving, rigid):
    rng, camera = np.random.default_rng(0), planted(*size)
    flow = camera + rng.normal(0, 0.05, camera.shape).astype(np.float32)
    flow[rng.random(size) < moving] += (4, 5)
    background = np.ones(size, bool)
    background[:, size[1] // 3 : size[1] // 2] = False
    flow[~background] = 50
    found, follows = dense_camera_motion(flow, background)
    np.testing.assert_allclose(found, camera, atol=0.1)
    assert follows == rigid


def test_with_no_background_the_camera_stands_still():
    found, rigid = dense_camera_motion(planted(20, 30), np.zeros((20, 30), bool))
    assert not found.any() and not rigid


@pytest.mark.parametrize("channels", [(), (1,), (3,), (9,)])
def test_a_warp_by_whole_pixels_is_a_slice(channels):
    picture = np.random.default_rng(0).random((8, 11, *channels), np.float32)
    moved = warp(picture, pixel_grid((8, 11)) + np.float32([1, 3]))
    np.testing.assert_array_equal(moved[:-1, :-3], picture[1:, 3:])
