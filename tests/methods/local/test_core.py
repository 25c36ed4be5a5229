"""The penalties and the descent, against matrices written out in full."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from tcinpaint.imaging.dilation import dilate, opening
from tcinpaint.methods.local.core.conjugate_gradients import minimise
from tcinpaint.methods.local.core.patches import PatchExtractor
from tcinpaint.methods.local.core.working_image import WorkingImage
from tcinpaint.methods.local.priors.gradients import BandGradients
from tcinpaint.methods.local.priors.groups import whiten
from tcinpaint.methods.local.priors.mixture import GaussianMixture
from tcinpaint.methods.local.priors.nonlocal_groups import NonlocalGroups
from tcinpaint.methods.local.priors.spectra import Spectra
from tcinpaint.methods.local.priors.thin_plate import ThinPlate, colour_mix
from tcinpaint.methods.video.temporal import TemporalTerm
from tcinpaint.solve.threads import Workers

grids = st.lists(st.integers(1, 6), min_size=1, max_size=3).map(tuple)
seeds = st.integers(0, 1000)


def random_image(shape, seed=0, **settings):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(shape, np.float32)
    return WorkingImage(x, rng.random(shape) < 0.4, Workers(), **settings)


def matrix(image, penalty):
    """The rows that belong to gaps: the only ones that a penalty promises."""
    columns = np.zeros((image.x.size,) * 2, np.float32)
    for unit, column in zip(np.eye(image.x.size, dtype=np.float32), columns, strict=True):
        penalty.add_product(unit, column)
    return columns.T[image.missing.reshape(-1)]


@given(grids, st.integers(1, 5), seeds)
def test_the_thin_plate_is_the_square_of_scipys_laplacian_plus_tension(grid, channels, seed):
    image = random_image((*grid, channels), seed)
    units = np.eye(np.prod(grid)).reshape(-1, *grid)
    laplacian = np.array([-ndimage.laplace(unit, mode="nearest").ravel() for unit in units])
    mix = colour_mix(channels)
    expected = np.kron(laplacian @ laplacian + 0.7 * laplacian, mix)[image.missing.reshape(-1)]
    np.testing.assert_allclose(matrix(image, ThinPlate(image, mix, 0.7)), expected, atol=1e-3)


def shaky(image):
    frames, height, width = image.grid
    return np.random.default_rng(1).normal(0, 1, (2, frames - 1, height, width, 2)).astype("f4")


MODELS = {
    "classes": lambda c: GaussianMixture(PatchExtractor(c, (2, 3, 3)), (1, 2, 2)),
    "tracked classes": lambda c: GaussianMixture(
        PatchExtractor(c, (2, 3, 3), shaky(c)[0]), (1, 1, 1)
    ),
    "neighbours": lambda c: NonlocalGroups(
        PatchExtractor(c, (1, 3, 3)), (1, 2, 2), (1, 2, 2), 9, 4
    ),
    "spectra": lambda c: Spectra(c, (2, 4, 4), 2),
    "gradients": BandGradients,
    "ties": lambda c: TemporalTerm(c, shaky(c)),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_descent_nears_the_exact_minimum_of_a_symmetric_positive_penalty(name):
    image = random_image((3, 6, 7, 2), timed=True)
    (penalty,) = MODELS[name](image).penalties(0, 0.3)
    gaps, rows = image.missing.reshape(-1), matrix(image, penalty).astype(float)
    square = rows[:, gaps]
    np.testing.assert_allclose(square, square.T, atol=1e-4 * square.max())
    assert np.linalg.eigvalsh(square).min() > -1e-5 * square.max()

    start = image.x.reshape(-1).copy()
    exact = np.linalg.lstsq(square, -rows[:, ~gaps] @ start[~gaps], rcond=1e-6)[0]
    minimise(image, [penalty], 100)
    before, after = start[gaps] - exact, image.x.reshape(-1)[gaps] - exact
    assert after @ square @ after < 2e-3 * (before @ square @ before)
    assert np.array_equal(image.x.reshape(-1)[~gaps], start[~gaps])


@given(st.integers(1, 40), seeds)
def test_whitening_inverts_like_lapack(size, seed):
    rows = np.random.default_rng(seed).standard_normal((3 * size + 5, size), np.float32)
    covariance = rows.T @ rows / len(rows)
    factor = whiten(covariance.copy())
    np.testing.assert_allclose(factor.T @ factor, np.linalg.inv(covariance), atol=2e-3, rtol=1e-3)


@given(grids, st.integers(0, 4), seeds)
def test_growing_and_opening_agree_with_scipy(grid, radius, seed):
    pixels = np.random.default_rng(seed).random([3 * side for side in grid]) < 0.9
    side = 2 * radius + 1
    assert np.array_equal(dilate(~pixels, radius), ndimage.maximum_filter(~pixels, side))
    assert np.array_equal(opening(pixels, radius), ndimage.grey_opening(pixels, side))
