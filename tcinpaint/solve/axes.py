"""What each axis of an array is, learnt from the known entries where nobody has said.

An axis has an order if neighbouring slices are more alike than distant ones. Nothing here depends
on the order of the axes, or on the units of the slices along an axis that has no order.
"""

from collections.abc import Iterable
from dataclasses import replace
from math import prod

import numpy as np

from tcinpaint.layout import UNKNOWN, UNORDERED, Array, Mask
from tcinpaint.solve.problem import Problem

_SAMPLE = 400_000  # entries from which the axes are learnt
_SHORT = 4  # slices, which are too few to show an order
# An axis has an order if its `roughness` is low, or is middling and near that of the smoothest.
# Sensors along a road are a little alike too, but it is wrong to smooth across them.
_SMOOTH, _NOISY, _NEAR = 0.35, 0.75, 2.0
_FEW_PAIRS = 30
# Spreads that differ by this factor are in different units. Among many slices they do by chance.
_OTHER_UNITS, _OTHER_UNITS_AMONG_MANY, _MANY = 30.0, 1000.0, 16
MOST_SERIES = 512  # each of which gets models of its own
_USUAL_NAMES = {1: "t", 2: "yx", 3: "yxb"}  # for this many axes with an order


def others(ndim: int, axis: int) -> tuple[int, ...]:
    return tuple(other for other in range(ndim) if other != axis)


def moments(x: Array, known: Mask, axis: int) -> tuple[Array, Array]:
    """The mean and the spread of each slice's known entries, shaped to broadcast.

    `x` is zero in the gaps. A slice that is empty or flat takes after the others.
    """
    rest = others(x.ndim, axis)
    counts = known.sum(rest, keepdims=True)
    means = x.sum(rest, float, keepdims=True) / np.maximum(counts, 1)
    squares = np.square((x - means) * known).sum(rest, keepdims=True)
    spreads = np.sqrt(squares / np.maximum(counts, 1))
    varies = spreads > 1e-7 * np.abs(means)
    usual = float(np.median(spreads[varies])) if varies.any() else 1.0
    spreads = np.where(varies, spreads, np.where(means == 0, usual, np.abs(means)))
    return np.where(counts, means, np.median(means[counts > 0])), spreads


def learnt(problem: Problem) -> str:
    """A letter for each axis: the declared one, or else what the data suggests."""
    letters = list(problem.axes or UNKNOWN * problem.ndim)
    if not (unknown := [axis for axis, letter in enumerate(letters) if letter == UNKNOWN]):
        return problem.axes
    part = typical_part(problem, _SAMPLE)
    x, known = part.known(np.float64), ~part.missing

    def judge(x: Array, axes: Iterable[int]) -> None:
        rough = [roughness(x, known, axis) for axis in range(x.ndim)]
        limit = min(max(_NEAR * min(rough), _SMOOTH), _NOISY)
        for axis in axes:
            letters[axis] = UNKNOWN if rough[axis] < limit else "n"

    judge(x, unknown)
    if (units := unit_axis(part, "".join(letters))) is not None:
        # One slice in large units may have hidden the order of the other axes, or feigned one.
        means, spreads = moments(x, known, units)
        judge((x - means) / spreads * known, set(unknown) - {units})
        limit = _OTHER_UNITS if spreads.size <= _MANY else _OTHER_UNITS_AMONG_MANY
        if units in unknown and spreads.max() > limit * spreads.min():
            letters[units] = "v"
    count = letters.count(UNKNOWN)
    usual = _USUAL_NAMES.get(count, "")
    names = iter("" if set(usual) & set(letters) else usual)
    return "".join(next(names, "z") if letter == UNKNOWN else letter for letter in letters)


def roughness(x: Array, known: Mask, axis: int) -> float:
    """The squared difference of neighbouring slices over that of distant ones."""
    if (side := x.shape[axis]) <= _SHORT:
        return 1.0
    means, spreads = moments(x, known, axis)
    x, known = (np.moveaxis(a, axis, 0) for a in ((x - means) / spreads, known))

    def differences(lag: int) -> Array:
        """For each pair of slices this far apart that have known entries in common."""
        both, rest = known[lag:] & known[:-lag], others(x.ndim, 0)
        squares, counts = (np.square(x[lag:] - x[:-lag]) * both).sum(rest), both.sum(rest)
        return np.asarray(squares[counts > 0] / counts[counts > 0])

    near = next((d for lag in range(1, min(side, 9)) if len(d := differences(lag)) > 1), None)
    far = np.concatenate([differences(max(int(side * share), 2)) for share in (0.23, 0.37, 0.5)])
    # Smooth slices that differ only in their mean and spread are all alike once standardised.
    if near is None or not len(far) or far.mean() < 1e-10:
        return 0.0
    # Among few slices, neighbours may be alike by chance, so a standard error or two is added.
    return float((near.mean() + 1.5 * near.std() / len(near) ** 0.5) / far.mean())


def unit_axis(problem: Problem, letters: str) -> int | None:
    """The axis whose slices may each have units of their own."""
    if "v" in letters:
        return letters.index("v")
    axes = [a for a, letter in enumerate(letters) if letter in UNORDERED and problem.shape[a] > 1]
    if len(axes) < 2:
        return next(iter(axes), None)
    x, known = problem.known(np.float64), ~problem.missing
    return max(axes, key=lambda axis: np.log(moments(x, known, axis)[1]).std())


def series_axis(letters: str, shape: tuple[int, ...]) -> int | None:
    """The axis of time, if the array is a table: series side by side, with no order among them."""
    if letters.count("t") != 1:
        return None
    axis = letters.index("t")
    rest = [letters[other] for other in others(len(shape), axis) if shape[other] > 1]
    narrow = shape[axis] > 2 and prod(shape) <= MOST_SERIES * shape[axis]
    # Two axes without an order, such as sensors and days, are better served by a tensor model.
    flat = len(rest) < 2 or "v" in rest
    return axis if narrow and flat and set(rest) <= set(UNORDERED) else None


def unlike_colours(problem: Problem) -> bool:
    """Whether the channels of what looks like a picture are variables in different units."""
    if problem.data.dtype.kind != "f" or not problem.layout.has_channels:
        return False
    part = typical_part(problem, _SAMPLE)
    if part.missing.all(others(part.ndim, part.ndim - 1)).any():
        return False
    means, spreads = moments(part.known(np.float64), ~part.missing, part.ndim - 1)
    if (spreads == np.abs(means)).any():  # a flat channel, such as opacity
        return False
    return bool(spreads.max() > _OTHER_UNITS * spreads.min()) or bool(
        np.ptp(means) > _OTHER_UNITS * spreads.max()
    )


def sides_within(shape: tuple[int, ...], entries: int) -> list[int]:
    sides = list(shape)
    while prod(sides) > entries:
        longest = int(np.argmax(sides))
        sides[longest] = sides[longest] * 7 // 8
    return sides


def box_amid(gaps: Mask, sides: list[int]) -> tuple[slice, ...]:
    """A box of this size around the gaps' median place."""
    box: list[slice] = []
    for axis, side in enumerate(sides):
        counts = np.cumsum(gaps[tuple(box)].sum(others(gaps.ndim, axis)))
        middle = int(np.searchsorted(counts, counts[-1] / 2))
        first = min(max(middle - side // 2, 0), gaps.shape[axis] - side)
        box.append(slice(first, first + side))
    return tuple(box)


def typical_part(problem: Problem, entries: int) -> Problem:
    """At most this many entries from amid the gaps, unless too few of those are known."""
    if problem.data.size <= entries:
        return problem
    box = box_amid(problem.wanted, sides_within(problem.shape, entries))
    if np.count_nonzero(~problem.missing[box]) < _FEW_PAIRS:
        return problem
    times = None if problem.times is None else problem.times[box[problem.axes.index("t")]]
    return replace(problem.mapped(lambda array: array[box]), times=times)
