"""Preconditioned conjugate gradients (CG) for Ax = b, with A symmetric and positive semi-definite.

With r = b − Ax the residual, M the preconditioner and ρ = rᵀM⁻¹r, each step is

    d ← M⁻¹r + (ρ / ρ_before) d        x ← x + (ρ / dᵀAd) d
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from tcinpaint.layout import Array

Operator = Callable[[Array], Array]


class LinearSystem(Protocol):
    """The vectors of CG. A system keeps its own, so that it may fuse passes and skip entries."""

    def turn(self, beta: float) -> float:
        """d ← M⁻¹r + βd. Returns the curvature dᵀAd."""

    def advance(self, alpha: float) -> float:
        """x ← x + αd and r ← r − αAd. Returns ρ."""


def conjugate_gradients(system: LinearSystem, rho: float, steps: int, floor: float = 0.0) -> None:
    """From a start with this ρ, take up to `steps`, and stop once ρ is down to `floor`."""
    beta = 0.0
    for _ in range(steps):
        if rho <= floor or (curvature := system.turn(beta)) <= 0:
            break
        before, rho = rho, system.advance(rho / curvature)
        beta = rho / before


def solve_linear(
    product: Operator,
    start: Array,
    residual: Array,
    steps: int,
    floor: float = 0.0,
    precondition: Operator = lambda residual: residual,
) -> Array:
    """x after some steps from `start`, whose `residual` is b − A start. Neither is changed.

    `product` is v ↦ Av and `precondition` is r ↦ M⁻¹r, on arrays of the shape of x.
    """
    system = _WholeArrays(product, precondition, start)
    conjugate_gradients(system, system.take_residual(residual), steps, floor)
    return system.x


class _WholeArrays:
    def __init__(self, product: Operator, precondition: Operator, start: Array) -> None:
        self._product, self._precondition, self.x = product, precondition, start

    def take_residual(self, residual: Array) -> float:
        self._r, self._z = residual, self._precondition(residual)
        return float(np.vdot(residual, self._z))

    def turn(self, beta: float) -> float:
        self._d: Array = self._z + beta * self._d if beta else self._z
        self._ad = self._product(self._d)
        return float(np.vdot(self._d, self._ad))

    def advance(self, alpha: float) -> float:
        self.x = self.x + alpha * self._d
        return self.take_residual(self._r - alpha * self._ad)
