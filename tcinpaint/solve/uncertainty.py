"""A standard error for each filled entry, from a trial of the same method on held-out entries.

The size of the trial's errors is modelled as a product of factors: for how far the known entries
are, for the fill's level and roughness, and for each slice along each axis. The model is
calibrated on errors that it was not fitted to, and then applied to the real gaps.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.optimize import isotonic_regression

from tcinpaint.errors import TcinpaintError
from tcinpaint.layout import UNORDERED, Array, Mask
from tcinpaint.solve.axes import learnt, moments, others, series_axis, unit_axis
from tcinpaint.solve.problem import Problem
from tcinpaint.solve.validation import HoldOut
from tcinpaint.solve.views import Solve

_SHARE, _MOST = 0.1, 50_000  # of the known entries are held out
_FEWEST, _FEWEST_HELD = 30, 10
_TABLE_ENTRIES, _MOST_TRIALS = 150_000, 4
_STRETCHES = 12
_IN_A_CLASS, _MOST_CLASSES, _SLOPE = 100, 8, 0.3
# The least and the most of the trial's errors that lie within two standard errors. The most is
# over 95%, since a trial sees fewer kinds of error than the real gaps have.
_COVERED = (0.935, 0.97)
_GENEROUS = 1.15  # the root mean square of the standard errors, over that of the errors
_IMAGINED = 20.0  # entries of the usual error in each slice, which steady its factor
_RIDGE, _ROUNDS = 10.0, 8


def standard_errors(solve: Solve, problem: Problem, filled: Array) -> Array:
    """In the data's units, for every entry; only those in the gaps mean anything."""
    if (known := np.count_nonzero(~problem.missing)) < _FEWEST:
        raise TcinpaintError("Too few entries are known to tell the fill's uncertainty.")
    letters = learnt(problem) if problem.kind == "volume" else problem.layout.axes
    time, share = series_axis(letters, problem.shape), max(_SHARE, _FEWEST_HELD / known)
    unit: Array | float = problem.units[1]
    if (axis := unit_axis(problem, letters)) is not None:
        unit = unit * moments(problem.known(np.float64), ~problem.missing, axis)[1]
    ordered = [a for a, letter in enumerate(letters) if letter not in UNORDERED]

    def trial(seed: int) -> tuple[Array, Array, Array]:
        """For each held-out entry: the size of its error, its features and its place."""
        holdout = HoldOut(
            problem.missing, share, most=_MOST, seed=seed, unwanted=problem.unwanted, time_axis=time
        )
        solved, held = solve(replace(problem, missing=holdout.missing)), holdout.held
        if solved.status == "time_limit":
            problem.deadline.cuts("the trial behind the standard errors")
        errors = np.abs(np.where(held, problem.data, solved.filled) - 1.0 * solved.filled) / unit
        features = _features(solved.filled / unit, holdout.missing, held, ordered, time)
        return errors[held], features, np.argwhere(held)

    # Errors within one outage go together, so a table needs more trials to show as many.
    count = (
        1 if time is None else int(np.clip(_TABLE_ENTRIES // problem.data.size, 1, _MOST_TRIALS))
    )
    errors, tried, places = map(np.concatenate, zip(*map(trial, range(1, count + 1)), strict=True))
    if len(errors) < 4:
        raise TcinpaintError("Too few entries are known to tell the fill's uncertainty.")
    if not errors.any():
        return np.zeros(problem.shape)
    real = _features(filled / unit, problem.missing, problem.wanted, ordered, time)
    # No feature is trusted beyond the range in which it was tried.
    real = real.clip(tried.min(0), tried.max(0))
    centre, spread = tried.mean(0), tried.std(0) + 1e-6
    tried, real = ((features - centre) / spread for features in (tried, real))
    # The model is scaled on errors that it was not fitted to: in a table, on other stretches.
    half = np.random.default_rng(0).permutation(len(errors)) % 2 == 0
    if time is not None:
        half = (
            np.argsort(np.argsort(places[:, time], kind="stable")) * _STRETCHES // len(half) % 2
            == 0
        )
    axes = [axis for axis in range(problem.ndim) if axis != time]
    places, sides = places.T[axes], [problem.shape[axis] for axis in axes]
    expected = np.empty(len(errors))
    for part in (half, ~half):
        model = _fit(errors[part], tried[part], places[:, part], sides)
        expected[~part] = model(tried[~part], places[:, ~part])
    sizes = _fit(errors, tried, places, sides)(real, np.array(np.nonzero(problem.wanted))[axes])
    result = np.zeros(problem.shape)
    result[problem.wanted] = _calibrated(errors, expected, sizes)
    return result * unit


def _calibrated(errors: Array, expected: Array, wanted: Array) -> Array:
    """For each `wanted` size, the root mean square of the errors that were expected to be as large.

    The model ranks errors well, but a product of factors runs away at its extremes."""
    order = np.argsort(expected, kind="stable")
    count = int(np.clip(len(order) // _IN_A_CLASS, 1, _MOST_CLASSES))
    # The classes narrow toward the large errors, which differ most.
    ends = np.rint(len(order) * (1 - np.linspace(1, 0, count + 1)[1:-1] ** 1.5)).astype(int)
    classes = np.split(order, ends)
    centres = [np.log(np.square(expected[each]).mean()) / 2 for each in classes]
    squares = [np.square(errors[each]).mean() for each in classes]
    rising = isotonic_regression(squares, weights=[*map(len, classes)]).x + 1e-6 * np.mean(squares)

    def sizes(x: Array) -> Array:
        # A little of the model's own slope keeps its ranking where the classes are level.
        rest = np.log(rising) / 2 - _SLOPE * np.array(centres)
        return np.asarray(np.exp(np.interp(np.log(x), centres, rest)) * x**_SLOPE)

    least, most = np.quantile(errors / sizes(expected), _COVERED) / 2
    return sizes(wanted) * float(np.clip(_GENEROUS, least, most))


def _features(fill: Array, missing: Mask, at: Mask, ordered: list[int], time: int | None) -> Array:
    """A row for each entry of `at`, of what may tell how wrong the fill is there."""
    x = (np.abs(fill) if fill.dtype.kind == "c" else fill).astype(np.float32)
    known = (~missing).astype(np.float32)

    def around(values: Array, reach: float) -> Array:
        return ndimage.gaussian_filter(values, reach, axes=ordered or None, truncate=3)

    def logarithm(values: Array) -> Array:
        return np.log(values[at] + 0.02 * values.mean() + 1e-20)

    detail = np.abs(x - around(x, 1))
    features = [x - x.min(), detail, around(detail, 1.5), around(detail, 5)]
    features += [around(known, reach).clip(0) for reach in (0.7, 2, 6)]
    if time is not None:  # each column has its own floor, and outages are long and may be shared
        features[0] = x - x.min(time, keepdims=True)
        features += [
            around(known, 40),
            np.zeros_like(x) + known.mean(others(x.ndim, time), keepdims=True),
        ]
    return np.stack([*map(logarithm, features)], 1)


def _fit(
    errors: Array, features: Array, places: Array, sides: list[int]
) -> Callable[[Array, Array], Array]:
    """E|error| ∝ exp(features · w) ∏ effectₖ[placeₖ], by Fisher scoring and backfitting."""
    weights, effects = np.zeros(features.shape[1]), [np.ones(side) for side in sides]
    information = features.T @ features + _RIDGE * np.eye(len(weights))
    expected = np.ones(len(errors))

    def ratios() -> Array:
        relative = errors / expected + 1e-30
        return np.minimum(relative / relative.mean(), 10)  # a rare event says little of its slice

    for _ in range(_ROUNDS):
        step = np.linalg.solve(information, features.T @ (ratios() - 1) - _RIDGE * weights) / 2
        weights, expected = weights + step, expected * np.exp(features @ step)
    for effect, index in zip(effects, places, strict=True):
        totals, counts = (np.bincount(index, w, len(effect)) for w in (ratios(), None))
        effect *= (totals + _IMAGINED) / (counts + _IMAGINED)
        expected = expected * effect[index]
    scale = float(np.mean(errors / expected)) + 1e-30

    def predict(features: Array, places: Array) -> Array:
        factors = (effect[index] for effect, index in zip(effects, places, strict=True))
        return math.prod(factors, start=scale * np.exp(features @ weights))

    return predict
