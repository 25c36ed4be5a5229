"""High-order forms: an array with its long axes split into several short ones.

Reshapes are column-major, as in the papers' MATLAB: within an axis the first factor varies fastest.
"""

from dataclasses import dataclass
from functools import cache
from itertools import accumulate
from math import log, prod
from typing import Any

import numpy as np

from tcinpaint.layout import Array

Shape = tuple[int, ...]


@dataclass(frozen=True)
class Form:
    """Pad to `padded`, reshape to `factors`, and merge each of `groups` of them into one axis."""

    original: Shape
    padded: Shape
    factors: Shape
    groups: tuple[Shape, ...]

    @property
    def shape(self) -> Shape:
        return tuple(prod(self.factors[k] for k in group) for group in self.groups)

    def lift(self, array: Array, padding: Any) -> Array:
        if self.padded != self.original:
            widths = [(0, new - old) for new, old in zip(self.padded, self.original, strict=True)]
            array = np.pad(array, widths, constant_values=padding)
        array = array.reshape(self.factors, order="F").transpose(self._order)
        return np.ascontiguousarray(array.reshape(self.shape, order="F"))

    def lower(self, array: Array) -> Array:
        array = array.reshape([self.factors[k] for k in self._order], order="F")
        array = array.transpose(np.argsort(self._order)).reshape(self.padded, order="F")
        return np.ascontiguousarray(array[tuple(map(slice, self.original))])

    @property
    def _order(self) -> list[int]:
        return [k for group in self.groups for k in group]


def balanced(shape: Shape) -> Form:
    """Each long side as two or three factors of about one size."""
    # An array with four long axes has square unfoldings already.
    longest = 50 if sum(side > 4 for side in shape) >= 4 else 12
    splits = [_split(side, 1 if side <= longest else 2 if side <= 256 else 3) for side in shape]
    return _in_order(shape, tuple(map(prod, splits)), sum(splits, ()))


def ket(shape: Shape) -> Form:
    """Blocks within blocks: each axis of the form is one scale of all the long sides."""
    splits = [_small_primes(side) if side > 4 else (side,) for side in shape]
    firsts = list(accumulate(map(len, splits), initial=0))
    long = [axis for axis, side in enumerate(shape) if side > 4]
    levels = [
        tuple(firsts[axis] + level for axis in long if level < len(splits[axis]))
        for level in range(max((len(splits[axis]) for axis in long), default=0))
    ]
    short = [(firsts[axis],) for axis in range(len(shape)) if axis not in long]
    form = Form(shape, tuple(map(prod, splits)), sum(splits, ()), (*levels, *short))
    return form if len(form.groups) > 1 else _in_order(shape, shape, shape)


def explicit(shape: Shape, factors: Shape) -> Form | None:
    """Any shape of the same size; or one whose factors, taken in turn, cover each side."""
    if prod(factors) == prod(shape):
        return _in_order(shape, shape, factors)
    rest, padded = list(factors), []
    for side in shape:
        size = 1
        while size < side and rest:
            size *= rest.pop(0)
        if not side <= size < 2 * side:
            return None
        padded.append(size)
    return _in_order(shape, tuple(padded), factors) if prod(rest) == 1 else None


def _in_order(shape: Shape, padded: Shape, factors: Shape) -> Form:
    return Form(shape, padded, factors, tuple((k,) for k in range(len(factors))))


@cache
def _split(side: int, count: int) -> Shape:
    """Rising factors that cover `side`; 10% of padding counts as much as a ratio of e in them."""
    if count == 1:
        return (side,)
    root = side ** (1 / count)
    firsts = range(max(2, int(root / 2)), int(root) + 2)
    options = [tuple(sorted((a, *_split(-(-side // a), count - 1)))) for a in firsts]
    return min(
        options, key=lambda f: log(f[-1] / f[0]) + 10 * log(prod(f) / side) + (prod(f) > side) / 3
    )


def _small_primes(side: int) -> Shape:
    """The prime factors of the first number from `side` up that has none above 5."""
    while True:
        rest, primes = side, []
        for prime in (2, 3, 5):
            while rest % prime == 0:
                rest //= prime
                primes.append(prime)
        if rest == 1:
            return tuple(primes)
        side += 1
