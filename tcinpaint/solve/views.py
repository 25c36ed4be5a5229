"""Other forms of a problem, in which a method does better, each with the way back.

A view is a function from a solve to a solve, so that views can be stacked.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from tcinpaint.layout import UNKNOWN, Array, Kind
from tcinpaint.solve.axes import moments, others
from tcinpaint.solve.problem import Problem, cast
from tcinpaint.solve.result import Result

Solve = Callable[[Problem], Result]

_FAR = 3.0  # standard deviations. A mean so far from 0 is taken off; a nearer one keeps the sign.
_RIM, _MOST_RIM = 8, 32  # an axis that wraps is lengthened by this part of it, up to these slices


def round_the_globe(solve: Solve, problem: Problem, axis: int, lengthen: bool) -> Result:
    """An axis whose ends meet is cut open where the fewest gaps are near. If there still are some,
    each end may be lengthened by slices from the other."""
    side = problem.shape[axis]
    rim = min(max(side // _RIM, 1), _MOST_RIM)
    counts = problem.wanted.sum(others(problem.ndim, axis))
    near = np.convolve(np.pad(counts, (rim, rim - 1), "wrap"), np.ones(2 * rim, int), "valid")
    if not near[0]:
        return solve(problem)
    cut = int(near.argmin())
    rim *= bool(lengthen and near[cut])
    order = np.arange(cut - rim, cut + side + rim) % side
    result = solve(problem.mapped(lambda array: array.take(order, axis)))
    return replace(result, filled=result.filled.take((np.arange(side) - cut) % side + rim, axis))


def as_pairs(solve: Solve, problem: Problem) -> Result:
    """Complex numbers as real ones, with the two parts on a new last axis.

    A complex tensor of rank r becomes a real one of rank 2r at most along each other axis.
    """
    pairs = problem.mapped(lambda array: np.stack([array.real, array.imag], -1), _doubled)
    result = solve(
        replace(pairs, kind="volume", axes=(problem.axes or UNKNOWN * problem.ndim) + "n")
    )
    filled = np.ascontiguousarray(result.filled).view(problem.data.dtype)[..., 0]
    return replace(result, filled=filled)


def _doubled(mask: Array) -> Array:
    return np.stack([mask, mask], -1)


def as_column(solve: Solve, problem: Problem) -> Result:
    """A series as a matrix."""
    column = problem.mapped(lambda array: array[:, None])
    result = solve(replace(column, axes=(problem.axes or "t") + "n"))
    return replace(result, filled=result.filled[:, 0])


def reordered(solve: Solve, problem: Problem, order: Sequence[int], kind: Kind) -> Result:
    turned = problem.mapped(lambda array: np.ascontiguousarray(array.transpose(order)))
    letters = "".join(problem.axes[axis] for axis in order) if kind == "volume" else ""
    unwanted = turned.unwanted if kind == "volume" else None
    result = solve(replace(turned, kind=kind, axes=letters, unwanted=unwanted))
    return replace(result, filled=np.ascontiguousarray(result.filled.transpose(np.argsort(order))))


def in_common_units(solve: Solve, problem: Problem, axis: int, everywhere: bool = False) -> Result:
    standard, means, deviations = standardised(problem, axis)
    result, raw = solve(standard), replace(problem, centred=False)
    return replace(result, filled=raw.restore(result.filled * deviations + means, everywhere))


def standardised(problem: Problem, axis: int) -> tuple[Problem, Array, Array]:
    """Each slice along `axis` over its standard deviation, so that no variable outweighs another;
    and the means and deviations that were taken out, shaped to broadcast."""
    x, known = replace(problem, centred=False).known(np.float64), ~problem.missing
    means, deviations = moments(x, known, axis)
    means *= np.abs(means) > _FAR * deviations
    wide = np.result_type(problem.data.dtype, np.float32)
    return replace(problem, data=((x - means) / deviations * known).astype(wide)), means, deviations


def bounded(solve: Solve, problem: Problem, low: Array | float, high: float) -> Result:
    """The fill, clipped. `low` may differ from slice to slice."""
    result, dtype = solve(problem), problem.data.dtype
    if dtype.kind != "f":
        low, high = np.ceil(low), float(np.floor(high))
    floor, ceiling = (cast(np.asarray(end, float), dtype) for end in (low, high))
    if dtype.kind == "f":  # the type's rounding must not lead outside
        floor = np.where(floor.astype(float) < low, np.nextafter(floor, math.inf), floor)
        ceiling = np.where(ceiling.astype(float) > high, np.nextafter(ceiling, -math.inf), ceiling)
    filled = np.where(problem.missing, np.clip(result.filled, floor, ceiling), result.filled)
    return replace(result, filled=filled)
