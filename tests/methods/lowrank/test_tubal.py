import numpy as np
import pytest
from planted import hide, rse
from scipy.optimize import minimize
from skimage.data import chelsea

import tcinpaint
from tcinpaint.algebra.planted import plant


def slices(x, fourier):
    stack = np.fft.fftn(x, axes=range(2, x.ndim)) if fourier else x
    return np.moveaxis(stack.reshape(*x.shape[:2], -1), -1, 0)


@pytest.mark.parametrize("shape", [(5, 6, 3), (6, 5, 4), (5, 5, 2, 3)])
@pytest.mark.parametrize("method", ["tnn", "slicewise"])
def test_minimises_the_nuclear_norms_of_all_the_slices(method, shape):
    data, missing = np.random.default_rng(0).random(shape), hide(shape, 0.06)

    def objective(values):
        x = data.copy()
        x[missing] = values
        return np.linalg.svd(slices(x, method == "tnn"), compute_uv=False).sum()

    best = minimize(objective, np.full(missing.sum(), 0.5), tol=1e-10)
    filled = tcinpaint.complete(data, missing, method=method).filled
    assert objective(filled[missing]) <= best.fun * (1 + 1e-6)


@pytest.mark.parametrize("method", ["tnn", "ttnn", "ttnn-apgl"])
def test_recovers_a_low_tubal_rank(method):
    truth = plant("tubal", (30, 28, 5), (2,))
    assert (
        rse(tcinpaint.complete(truth, hide(truth.shape, 0.4), method=method).filled, truth) < 1e-6
    )


@pytest.mark.parametrize("method", ["ttnn", "ttnn-apgl"])
def test_truncation_recovers_where_the_plain_norm_fails(method):
    truth = plant("tubal", (30, 30, 3), (3,))
    missing = hide(truth.shape, 0.64)
    assert rse(tcinpaint.complete(truth, missing, method="tnn", tol=1e-4).filled, truth) > 0.05
    result = tcinpaint.complete(truth, missing, method=method, truncation=3, tol=1e-4)
    assert rse(result.filled, truth) < 5e-3


@pytest.mark.parametrize("method", ["ttnn", "ttnn-apgl"])
def test_chooses_a_truncation_that_helps_a_photograph(method):
    truth = chelsea()[::3, ::3]
    missing = hide(truth.shape, 0.5)
    result = tcinpaint.complete(truth, missing, method=method)
    assert result.parameters["truncation"] > 0
    plain = tcinpaint.complete(truth, missing, method="tnn")
    assert rse(result.filled, truth) < 0.99 * rse(plain.filled, truth)


def test_a_clips_matrices_are_its_frames():
    clip = np.random.default_rng(0).random((6, 9, 8))
    result = tcinpaint.complete(clip, hide(clip.shape, 0.2), method="tnn", kind="video", max_iter=1)
    assert result.parameters["plane"] == (1, 2)


@pytest.mark.parametrize("settings", [{"truncation": 8}, {"plane": (1, 1)}, {"plane": (0, 3)}])
def test_refuses_what_does_not_fit_the_data(settings):
    with pytest.raises(tcinpaint.UsageError, match=next(iter(settings))):
        tcinpaint.complete(np.ones((9, 8, 5)), hide((9, 8, 5), 0.2), method="ttnn", **settings)


@pytest.mark.parametrize("gap", [np.s_[2:5, 3:7], np.s_[14:26, 14:26]])
def test_chooses_a_truncation_when_the_middle_has_no_gaps_or_only_gaps(gap, monkeypatch):
    monkeypatch.setattr("tcinpaint.methods.lowrank.truncated._TRIAL_ENTRIES", 100)
    monkeypatch.setattr("tcinpaint.methods.lowrank.truncated._TRIAL_SIDE", 10)
    truth = np.outer(*np.random.default_rng(0).uniform(1, 2, (2, 40)))
    missing = np.zeros(truth.shape, bool)
    missing[gap] = True
    filled = tcinpaint.complete(truth, missing, method="ttnn", tol=1e-4).filled
    assert np.allclose(filled, truth, rtol=0.01)
