from itertools import product

import numpy as np
import pytest
from planted import hide, rse, tucker
from skimage import data

import tcinpaint


@pytest.mark.parametrize(
    ("method", "rank", "bound"),
    [
        ("halrtc", 2, 1e-6),
        ("halrtc", 4, 1e-6),
        ("halrtc", 6, 1e-6),
        ("falrtc", 6, 1e-4),
        ("silrtc", 6, 1e-3),
    ],
)
def test_recovers_the_planted_tensors_of_table_4(method, rank, bound):
    truth = tucker((60, 60, 60), rank)
    result = tcinpaint.complete(truth, hide(truth.shape, 0.8), method=method)
    assert result.status == "converged"
    assert rse(result.filled, truth) <= bound


@pytest.mark.parametrize("method", ["silrtc", "falrtc", "halrtc"])
@pytest.mark.parametrize("shape", [(60, 45), (12, 11, 10, 9), (7, 7, 7, 7, 7)])
def test_works_at_any_order(method, shape):
    truth = tucker(shape, 2)
    result = tcinpaint.complete(truth, hide(shape, 0.3), method=method)
    assert rse(result.filled, truth) < 1e-5


def nuclear_norms(x, weights):
    unfoldings = (np.moveaxis(x, mode, 0).reshape(side, -1) for mode, side in enumerate(x.shape))
    return np.dot(weights, [np.linalg.norm(matrix, "nuc") for matrix in unfoldings])


@pytest.mark.parametrize("method", ["silrtc", "falrtc", "halrtc"])
def test_minimises_the_weighted_norms_where_the_data_is_not_of_low_rank(method):
    from scipy.optimize import minimize

    data, weights = np.random.default_rng(3).random((5, 4, 3)), (1, 3, 0.5)
    missing = hide(data.shape, 0.15)

    def objective(values):
        x = data.copy()
        x[missing] = values
        return nuclear_norms(x, weights)

    best = minimize(objective, np.zeros(missing.sum()), tol=1e-10).x
    filled = tcinpaint.complete(data, missing, method=method, weights=weights).filled
    np.testing.assert_allclose(filled[missing], best, atol=0.02)


def test_the_papers_plain_step_reaches_the_same_answer():
    truth = tucker((20, 20, 20), 2)
    plain = {"method": "halrtc", "threshold": 1, "growth": 1.05, "relaxation": 1}
    assert rse(tcinpaint.complete(truth, hide(truth.shape, 0.5), **plain).filled, truth) < 1e-6


def test_colour_is_not_unfolded_by_default():
    truth = tucker((20, 20, 3), 2)
    result = tcinpaint.complete(truth, hide(truth.shape, 0.3), method="halrtc", max_iter=1)
    assert result.parameters["weights"] == (1, 1, 0)


@pytest.mark.parametrize("method", ["silrtc", "falrtc", "halrtc", "tnn"])
def test_a_wide_hole_in_bytes_is_filled_as_by_a_slow_exact_solve(method):
    from skimage.data import coffee

    truth = coffee()[:256:2, :320:2]
    missing = np.zeros(truth.shape[:2], bool)
    missing[40:64, 60:84] = missing[90:114, 20:44] = True
    slow = {"method": "tnn" if method == "tnn" else "halrtc", "threshold": 0.2, "growth": 1.03}
    exact = tcinpaint.complete(truth, missing, tol=2e-4, **slow).filled
    filled = tcinpaint.complete(truth, missing, method=method).filled
    assert rse(filled[missing], exact[missing]) < 0.15 * rse(exact[missing], truth[missing])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("method", ["halrtc", "salm", "tnn"])
def test_converges_on_floats_that_are_not_of_low_rank(method, dtype):
    from skimage.data import camera

    data = camera()[100:180:2, 200:280].reshape(40, 10, 8).astype(dtype)
    assert tcinpaint.complete(data, hide(data.shape, 0.8), method=method).status == "converged"


@pytest.mark.parametrize(
    ("method", "share", "shape"),
    [
        *product(["silrtc", "falrtc", "halrtc", "tnn"], [0.3, 0.5, 0.8], [(70, 81)]),
        ("halrtc", 0.5, (320, 321)),
    ],
)
def test_the_short_cuts_for_bytes_fill_a_picture_as_well_as_a_finer_solve(method, share, shape):
    truth = data.astronaut()[40:, 180:][: shape[0], : shape[1]]
    missing = np.random.default_rng(0).random(truth.shape) < share

    def error(**settings):
        filled = tcinpaint.complete(truth * ~missing, missing, **settings).filled
        return np.linalg.norm(filled - truth.astype(float))

    finer = error(method="tnn" if method == "tnn" else "halrtc", tol=3e-4)
    assert error(method=method) == pytest.approx(finer, rel=0.05)
