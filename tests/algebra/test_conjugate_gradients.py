"""Conjugate gradients, against dense solves and SciPy's own."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import cg

from tcinpaint.algebra.conjugate_gradients import solve_linear

seeds = st.integers(0, 1000)


def system(size, seed):
    """A positive definite matrix, a right side and a start."""
    rng = np.random.default_rng(seed)
    rows = rng.standard_normal((3 * size, size))
    return rows.T @ rows + np.eye(size), *rng.standard_normal((2, size))


@given(st.integers(1, 10), seeds)
def test_as_many_steps_as_unknowns_give_the_dense_solution_and_change_no_argument(size, seed):
    a, b, start = system(size, seed)
    residual = b - a @ start
    start.flags.writeable = residual.flags.writeable = False
    x = solve_linear(a.dot, start, residual, size)
    np.testing.assert_allclose(x, np.linalg.solve(a, b), atol=1e-7)


@given(st.integers(1, 5), seeds)
def test_each_preconditioned_step_is_scipys(steps, seed):
    a, b, start = system(12, seed)
    inverse = np.diag(np.random.default_rng(seed).uniform(0.1, 2, 12))
    x = solve_linear(a.dot, start, b - a @ start, steps, precondition=inverse.dot)
    np.testing.assert_allclose(x, cg(a, b, start, rtol=0, maxiter=steps, M=inverse)[0], atol=1e-9)


def test_it_stops_at_the_first_step_that_reaches_the_floor():
    a, b, _ = system(40, 0)
    iterates = (solve_linear(a.dot, 0 * b, b, steps) for steps in range(40))
    first = next(x for x in iterates if np.sum((b - a @ x) ** 2) <= 1e-3)
    assert np.array_equal(solve_linear(a.dot, 0 * b, b, 40, floor=1e-3), first)


def test_no_residual_or_no_curvature_leaves_the_start():
    start = np.arange(3.0)
    assert np.array_equal(solve_linear(np.eye(3).dot, start, np.zeros(3), 5), start)
    assert np.array_equal(solve_linear(np.zeros_like, start, np.ones(3), 5), start)


def test_single_precision_and_the_shape_are_kept():
    right = np.ones((2, 3), np.float32)
    x = solve_linear(lambda v: 4 * v, 0 * right, right, 3)
    np.testing.assert_array_equal(x, right / 4, strict=True)
