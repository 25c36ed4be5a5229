"""`pstnn`, `htnn`, `spc` and `lrtfr`, against planted tensors and their objectives written out."""

from dataclasses import replace

import numpy as np
import pytest
from planted import hide, rse, waves
from scipy import fft

import tcinpaint
from tcinpaint.methods.lowrank.factors.entries import Entries
from tcinpaint.methods.lowrank.factors.functions import TensorFunction
from tcinpaint.methods.lowrank.factors.smooth import SmoothModel
from tcinpaint.solve.threads import Workers


def fill(method, truth, missing, **options):
    return tcinpaint.complete(np.where(missing, 0, truth), missing, method=method, **options)


def tubal(side, rank, tubes, forward=fft.fftn, back=fft.ifftn):
    rng, axes = np.random.default_rng(0), range(2, 2 + len(tubes))
    left = forward(rng.normal(size=(side, rank, *tubes)), axes=axes)
    right = forward(rng.normal(size=(rank, side, *tubes)), axes=axes)
    return back(np.einsum("ir...,rj...->ij...", left, right), axes=axes).real


def test_pstnn_recovers_a_tensor_from_too_few_entries_for_tnn():
    truth = tubal(30, 3, (6,))
    missing = hide(truth.shape, 0.66)
    assert rse(fill("tnn", truth, missing, tol=1e-4).filled, truth) > 0.05
    assert rse(fill("pstnn", truth, missing, tol=1e-4).filled, truth) < 2e-3


@pytest.mark.parametrize("cosine", [False, True])
def test_htnn_recovers_a_tensor_of_four_axes_under_its_own_transform_only(cosine):
    truth = tubal(24, 2, (4, 5), *((fft.dctn, fft.idctn) if cosine else ()))
    missing = hide(truth.shape, 0.4)
    assert rse(fill("htnn", truth, missing, tol=1e-5, cosine=cosine).filled, truth) < 1e-3
    assert rse(fill("htnn", truth, missing, tol=1e-3, cosine=not cosine).filled, truth) > 0.05


def test_htnn_is_tnn_on_three_axes():
    truth = tubal(16, 5, (5,))
    fills = (fill(m, truth, hide(truth.shape, 0.5), tol=1e-3).filled for m in ("htnn", "tnn"))
    np.testing.assert_array_equal(*fills)


def test_spc_recovers_a_smooth_tensor_from_two_percent_with_slices_lost():
    truth = waves((40, 40, 40))
    missing = hide(truth.shape, 0.98)
    missing[20] = missing[:, 7] = True
    result = fill("spc", truth, missing, tol=1e-3)
    assert rse(result.filled, truth) < 0.05
    assert rse(result.filled[20], truth[20]) < 0.05
    assert not result.warnings
    assert fill("spc", truth, missing, smoothness=(0, 1, 1), rank=2, max_iter=1).warnings


def test_spc_descends_to_a_stationary_point_of_the_papers_objective():
    rng, rho = np.random.default_rng(0), (0.7, 0.2, 0.0)
    data, known = rng.normal(size=(6, 5, 3)), ~hide((6, 5, 3), 0.4)

    def objective(weights, factors):
        sizes = [np.linalg.norm(f, axis=0) for f in factors]
        g, units = weights * np.prod(sizes, 0), [f / s for f, s in zip(factors, sizes, strict=True)]
        rough = sum(r * (np.diff(u, axis=0) ** 2).sum(0) for r, u in zip(rho, units, strict=True))
        return ((np.einsum("r,ir,jr,kr->ijk", g, *units) - data)[known] ** 2).sum() + g**2 @ rough

    entries = Entries(data.shape, np.flatnonzero(known), data[known], Workers())
    model = replace(SmoothModel.empty(entries), smoothness=rho).grown(entries, (2,), rng)
    values = []
    for _ in range(400):
        model = model.swept(entries, 0.0)
        values.append(objective(model.weights, model.factors))
    assert np.diff(values).max() < 1e-9
    for _ in range(20):
        moved = [f + 1e-4 * rng.normal(size=f.shape) for f in model.factors]
        assert objective(model.weights, moved) > values[-1]


@pytest.mark.parametrize(("shape", "rank"), [((5, 4), (2, 3)), ((5, 4, 3, 2), (3, 2, 3, 1))])
def test_the_gradient_of_lrtfr_matches_finite_differences(shape, rank):
    rng = np.random.default_rng(0)
    model = TensorFunction(shape, rank, 4, 1.5, rng, np.dtype(float))
    slope = rng.normal(size=shape)
    model.forward()
    model.backward(slope)
    start, differences = model.weights.copy(), []
    for move in 1e-6 * np.eye(len(start)):
        model.weights[:] = start + move
        above = model.forward()
        model.weights[:] = start - move
        differences.append(np.vdot(slope, above - model.forward()) / 2e-6)
    np.testing.assert_allclose(model.gradient, differences, rtol=1e-5, atol=1e-9)


def test_lrtfr_recovers_a_smooth_tensor_whatever_its_offset():
    truth = waves((24, 22, 12))
    filled = fill("lrtfr", truth + 300, hide(truth.shape, 0.85)).filled
    assert rse(filled - 300, truth) < 0.02


@pytest.mark.parametrize(
    ("method", "wrong"),
    [
        ("pstnn", {"rounds": 2}),
        ("pstnn", {"truncation": 8}),
        ("spc", {"smoothness": (1, 1)}),
        ("spc", {"smoothness": (0, 0, 0)}),
        ("lrtfr", {"rank": (2, 2)}),
    ],
)
def test_refuses_parameters_that_do_not_fit(method, wrong):
    with pytest.raises(tcinpaint.UsageError, match=next(iter(wrong))):
        fill(method, waves((8, 8, 8)), hide((8, 8, 8), 0.3), **wrong)
