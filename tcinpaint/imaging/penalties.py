"""Sums of quadratic penalties on an image, lowered over its gaps by conjugate gradients."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from tcinpaint.algebra.conjugate_gradients import conjugate_gradients
from tcinpaint.compiled import kernel
from tcinpaint.imaging.working_image import WorkingImage
from tcinpaint.layout import Array

_ENOUGH = 1e-4  # of the squared residual; small gaps get there in a few steps


class Penalty(Protocol):
    """xᵀQx for a positive semi-definite Q. Arrays are flat float32; only the gaps matter."""

    def add_product(self, v: Array, out: Array) -> None:
        """out += Q v"""

    def add_diagonal(self, out: Array) -> None:
        """out += the diagonal of Q, or something near it"""


def minimise(image: WorkingImage, penalties: Sequence[Penalty], cg_iterations: int) -> float:
    """Lower the penalties by changing the gaps in place; return the gaps' root-mean-square move."""
    system = _GapSystem(image, penalties)
    rho = system.begin()
    conjugate_gradients(system, rho, cg_iterations, _ENOUGH * rho)
    return float(np.sqrt(system.moved / max(int(np.count_nonzero(image.missing)), 1)))


class _GapSystem:
    """Qx = 0 in the gaps, preconditioned by Q's diagonal. Only the image's runs are visited."""

    def __init__(self, image: WorkingImage, penalties: Sequence[Penalty]) -> None:
        self.image, self.penalties, self.x = image, penalties, image.x.reshape(-1)
        self.r, self.d, self.qd, self.scale = (np.zeros(self.x.size, np.float32) for _ in range(4))
        self.moved = 0.0  # the sum of the squares of all steps

    def begin(self) -> float:
        for penalty in self.penalties:
            penalty.add_diagonal(self.scale)
            penalty.add_product(self.x, self.qd)
        return self._sum(_begin, self.image.missing.reshape(-1), self.qd, self.scale, self.r)

    def turn(self, beta: float) -> float:
        self._sum(_next_direction, np.float32(beta), self.r, self.scale, self.d, self.qd)
        for penalty in self.penalties:
            penalty.add_product(self.d, self.qd)
        return self._sum(_dot, self.d, self.qd)

    def advance(self, alpha: float) -> float:
        self.moved += alpha**2 * self._sum(_dot, self.d, self.d)
        return self._sum(_advance, np.float32(alpha), self.d, self.qd, self.scale, self.x, self.r)

    def _sum(self, function: Callable[..., float], *arguments: object) -> float:
        return sum(self.image.workers.map(lambda runs: function(runs, *arguments), self.image.runs))


def batch_count(work: int, least: int) -> int:
    """A power of two up to 8, from the amount of work alone and not from the number of threads."""
    return 1 << min(max(int(work) // least, 1).bit_length() - 1, 3)


class BatchedPenalty(ABC):
    """Each batch's thread adds into a buffer of its own, so threads change nothing."""

    image: WorkingImage
    batches: Sequence[Any]

    @abstractmethod
    def part(self, batch: Any, v: Array) -> tuple[int, Array]:
        """The flat entry at which a batch starts, and its Q v; with an empty v, its diagonal."""

    def add_product(self, v: Array, out: Array) -> None:
        for first, part in self.image.workers.map(lambda batch: self.part(batch, v), self.batches):
            out[first : first + len(part)] += part

    def add_diagonal(self, out: Array) -> None:
        self.add_product(out[:0], out)


@kernel
def _begin(runs: Array, missing: Array, product: Array, scale: Array, residual: Array) -> float:
    """Turn the diagonal into a preconditioner, whose zeros hold the known entries still."""
    rho = 0.0
    for first, end in runs:
        free, q = missing[first:end], product[first:end]
        s, r = scale[first:end], residual[first:end]
        for i in range(len(r)):
            s[i] = np.float32(free[i] & (s[i] > 0)) / max(s[i], np.float32(1e-20))
            r[i] = -q[i]
            rho += r[i] * s[i] * r[i]
    return rho


@kernel
def _next_direction(
    runs: Array, beta: float, residual: Array, scale: Array, direction: Array, product: Array
) -> float:
    for first, end in runs:
        r, s, d, q = residual[first:end], scale[first:end], direction[first:end], product[first:end]
        for i in range(len(r)):
            d[i] = r[i] * s[i] + beta * d[i]
            q[i] = 0
    return 0.0


@kernel
def _dot(runs: Array, left: Array, right: Array) -> float:
    total = 0.0
    for first, end in runs:
        a, b, part = left[first:end], right[first:end], np.float32(0)
        for i in range(len(a)):
            part += a[i] * b[i]
        total += float(part)
    return total


@kernel
def _advance(
    runs: Array,
    alpha: float,
    direction: Array,
    product: Array,
    scale: Array,
    x: Array,
    residual: Array,
) -> float:
    rho = 0.0
    for first, end in runs:
        d, q, s = direction[first:end], product[first:end], scale[first:end]
        here, r, part = x[first:end], residual[first:end], np.float32(0)
        for i in range(len(r)):
            here[i] += alpha * d[i]
            r[i] -= alpha * q[i]
            part += r[i] * s[i] * r[i]
        rho += float(part)
    return rho
