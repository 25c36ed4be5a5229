import tracemalloc

import numpy as np
import pytest
from planted import hide, rse

import tcinpaint
from tcinpaint.algebra.planted import plant
from tcinpaint.algebra.unfolding import Unfolding
from tcinpaint.methods.lowrank.frank_wolfe import LTRNNFW
from tcinpaint.methods.lowrank.latent.pattern import DensePattern, SparsePattern
from tcinpaint.solve.problem import Problem


def test_recovers_a_latent_tensor_with_its_ranks_and_counts_its_storage():
    truth = plant("latent", (14,) * 4, (2,))
    missing = hide(truth.shape, 0.5)
    result = tcinpaint.complete(truth, missing, method="ltrnnfw", tol=1e-4)
    assert rse(result.filled, truth) < 1e-3
    # Unfoldings that are each other's transpose share a component.
    assert all(4 <= rank <= 12 for rank in result.details["ranks"])
    assert result.details["rank_one_steps"] > 5 * sum(result.details["ranks"])
    least = np.count_nonzero(~missing) + sum(result.details["ranks"]) * (2 * 14**2 + 1)
    assert least <= result.details["ssdi"] < 3 * least


def test_a_given_bound_gives_the_projection_onto_its_ball():
    rng = np.random.default_rng(0)
    u, v = (np.linalg.qr(rng.normal(size=(side, 3)))[0] for side in (60, 50))
    data, missing = (u * [5, 3, 1]) @ v.T, np.zeros((60, 50), bool)
    missing[7, 9] = True
    problem = Problem(data, missing, "volume", 1e-8)
    *_, last = LTRNNFW(beta=4 / np.linalg.norm(data)).iterate(problem)
    assert rse(last.estimate() * problem.units[1], (u * [3, 1, 0]) @ v.T) < 0.01


def test_iterates_without_a_dense_array():
    shape = (40,) * 4
    problem = Problem(plant("cp", shape, (1,)), hide(shape, 0.99), "volume", 1e-8)
    steps = LTRNNFW().iterate(problem)
    next(steps)
    tracemalloc.start()
    for _ in range(6):
        next(steps)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < problem.data.nbytes / 2


@pytest.mark.parametrize("kind", [DensePattern, SparsePattern])
@pytest.mark.parametrize("known", [0.02, 0.5])
def test_products_on_the_known_entries_match_dense_ones(kind, known):
    rng = np.random.default_rng(0)
    unfolding = Unfolding((7, 8, 9, 10), (0, 3))
    positions = rng.permutation(np.flatnonzero(hide(unfolding.shape, known)))
    pattern = kind(unfolding, positions)
    left, right = rng.normal(size=(70, 3)), rng.normal(size=(72, 3))
    values = np.einsum("adr,bcr->abcd", left.reshape(7, 10, 3), right.reshape(8, 9, 3)).flat[
        positions
    ]
    np.testing.assert_allclose(pattern.sample(left, right), values)
    dense = np.zeros(unfolding.shape)
    dense.flat[positions[:-5]] = values[:-5]  # the last are held out
    matrix = pattern.matrix(values[:-5]) @ np.eye(72)
    np.testing.assert_array_equal(matrix, dense.transpose(0, 3, 1, 2).reshape(70, 72))


def test_ffw_needs_a_low_rank_along_only_one_axis():
    rng = np.random.default_rng(0)
    truth = np.einsum("jr,ikr->ijk", rng.normal(size=(40, 2)), rng.normal(size=(12, 11, 2)))
    missing = hide(truth.shape, 0.4)
    ffw, halrtc = (
        tcinpaint.complete(truth, missing, method=m, tol=1e-4) for m in ("ffw", "halrtc")
    )
    assert rse(ffw.filled, truth) < 0.1 * rse(halrtc.filled, truth)


def test_the_growing_bound_does_not_overshoot_an_exact_fit():
    truth = plant("latent", (16,) * 4, (3,))
    result = tcinpaint.complete(truth, hide(truth.shape, 0.6), method="ltrnnfw", tol=1e-4)
    assert rse(result.filled, truth) < 1e-3


@pytest.mark.parametrize("rank", [1, 4])
def test_as_published_it_chooses_a_bound_near_the_true_norm_and_records_it(rank):
    rng = np.random.default_rng(0)
    truth = 300 * rng.normal(size=(60, rank)) @ rng.normal(size=(rank, 50))
    missing = hide(truth.shape, 0.4)
    options = {"method": "ltrnnfw", "as_published": True, "reshape": "none", "steps": 20}
    chosen = tcinpaint.complete(np.where(missing, np.nan, truth), **options)
    beta = chosen.parameters["beta"]
    assert beta == pytest.approx(np.linalg.norm(truth, "nuc"), rel=0.1)
    given = tcinpaint.complete(truth, missing, beta=beta, **options)
    np.testing.assert_array_equal(given.filled, chosen.filled)
