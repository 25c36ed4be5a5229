"""A standard error for each filled entry, from a trial of the same method on held-out entries.

The size of the trial's errors is modelled as a product of factors: for how far the known entries
are, for the fill's level and roughness, and for each slice along each axis. The model is then
applied to the real gaps.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import ndimage

from tcinpaint.errors import TcinpaintError
from tcinpaint.layout import UNORDERED, Array, Mask
from tcinpaint.solve.axes import learnt, moments, unit_axis
from tcinpaint.solve.problem import Problem
from tcinpaint.solve.validation import HoldOut
from tcinpaint.solve.views import Solve

_SHARE, _MOST = 0.1, 50_000  # of the known entries are held out
_FEWEST, _FEWEST_HELD = 30, 10
# Of the errors of the trial, this share lies within two standard errors. It is over 95%, because
# neighbouring errors go together, and a trial sees fewer kinds of them than the real gaps have.
_COVERED = 0.97
_IMAGINED = 20.0  # entries of the usual error in each slice, which steady its factor
_RIDGE, _ROUNDS = 10.0, 8


def standard_errors(solve: Solve, problem: Problem, filled: Array) -> Array:
    """In the data's units, for every entry; only those in the gaps mean anything."""
    if (known := np.count_nonzero(~problem.missing)) < _FEWEST:
        raise TcinpaintError("Too few entries are known to tell the fill's uncertainty.")
    letters = learnt(problem) if problem.kind == "volume" else problem.layout.axes
    share = max(_SHARE, _FEWEST_HELD / known)
    holdout = HoldOut(problem.missing, share, most=_MOST, seed=1, unwanted=problem.unwanted)
    solved = solve(replace(problem, missing=holdout.missing))
    if solved.status == "time_limit":
        problem.deadline.cuts("the trial behind the standard errors")
    held, trial = holdout.held, solved.filled
    unit: Array | float = problem.units[1]
    if (axis := unit_axis(problem, letters)) is not None:
        unit = unit * moments(problem.known(np.float64), ~problem.missing, axis)[1]
    errors = (np.abs(np.where(held, problem.data, trial) - 1.0 * trial) / unit)[held]
    if not errors.any():
        return np.zeros(problem.shape)
    ordered = [a for a, letter in enumerate(letters) if letter not in UNORDERED]
    tried = _signs(trial / unit, holdout.missing, held, ordered)
    real = _signs(filled / unit, problem.missing, problem.missing, ordered)
    # No sign is trusted beyond the range in which it was tried.
    real = real.clip(tried.min(0), tried.max(0))
    centre, spread = tried.mean(0), tried.std(0) + 1e-6
    tried, real = ((signs - centre) / spread for signs in (tried, real))
    places = np.array(np.nonzero(held))
    # The model is scaled on errors that it was not fitted to.
    half = np.random.default_rng(0).random(len(errors)) < 0.5
    ratios = [
        errors[~part]
        / _fit(errors[part], tried[part], places[:, part], problem.shape)(
            tried[~part], places[:, ~part]
        )
        for part in (half, ~half)
    ]
    expected = _fit(errors, tried, places, problem.shape)(
        real, np.array(np.nonzero(problem.missing))
    )
    sizes = expected * np.quantile(np.concatenate(ratios), _COVERED) / 2
    result = np.zeros(problem.shape)
    result[problem.missing] = sizes
    return result * unit


def _signs(fill: Array, missing: Mask, at: Mask, ordered: list[int]) -> Array:
    """A row for each entry of `at`, of what may tell how wrong the fill is there."""
    x = (np.abs(fill) if fill.dtype.kind == "c" else fill).astype(np.float32)
    known = (~missing).astype(np.float32)

    def around(values: Array, reach: float) -> Array:
        return ndimage.gaussian_filter(values, reach, axes=ordered or None, truncate=3)

    def logarithm(values: Array) -> Array:
        return np.log(values[at] + 0.02 * values.mean() + 1e-20)

    detail = np.abs(x - around(x, 1))
    signs = [x - x.min(), detail, around(detail, 1.5), around(detail, 5)]
    signs += [around(known, reach).clip(0) for reach in (0.7, 2, 6)]
    return np.stack([*map(logarithm, signs)], 1)


def _fit(
    errors: Array, signs: Array, places: Array, shape: tuple[int, ...]
) -> Callable[[Array, Array], Array]:
    """E|error| ∝ exp(signs · w) ∏ effectₖ[placeₖ], by Fisher scoring and backfitting."""
    weights, effects = np.zeros(signs.shape[1]), [np.ones(side) for side in shape]
    information = signs.T @ signs + _RIDGE * np.eye(len(weights))
    expected = np.ones(len(errors))

    def ratios() -> Array:
        relative = errors / expected + 1e-30
        return np.minimum(relative / relative.mean(), 10)  # a rare event says little of its slice

    for _ in range(_ROUNDS):
        step = np.linalg.solve(information, signs.T @ (ratios() - 1) - _RIDGE * weights) / 2
        weights, expected = weights + step, expected * np.exp(signs @ step)
    for effect, index in zip(effects, places, strict=True):
        totals, counts = (np.bincount(index, w, len(effect)) for w in (ratios(), None))
        effect *= (totals + _IMAGINED) / (counts + _IMAGINED)
        expected = expected * effect[index]
    scale = float(np.mean(errors / expected)) + 1e-30

    def predict(signs: Array, places: Array) -> Array:
        factors = (effect[index] for effect, index in zip(effects, places, strict=True))
        return math.prod(factors, start=scale * np.exp(signs @ weights))

    return predict
