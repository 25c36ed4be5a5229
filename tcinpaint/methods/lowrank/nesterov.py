"""Algorithm 3 of Liu et al.: accelerated gradient steps on the smoothed nuclear norms."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from tcinpaint.algebra.shrinkage import shrink, singular_values
from tcinpaint.algebra.unfolding import Unfolding
from tcinpaint.layout import Array
from tcinpaint.methods.lowrank.descent import blend
from tcinpaint.solve.problem import Problem
from tcinpaint.solve.solver import Step


class Smoothing(ABC):
    """A schedule for the smoothing."""

    widths: Array  # μᵢ/αᵢ, for each unfolding
    as_printed = True  # L comes from the line search, and not from the last two gradients

    def residual(self, x: Array, primal: float, change: float) -> float | None:
        return None

    @abstractmethod
    def advance(self, x: Array, primal: float, change: float) -> float | None:
        """After a step. To drop the momentum, return the factor by which the widths fell."""


def accelerate(
    problem: Problem,
    x: Array,
    unfoldings: Sequence[Unfolding],
    weights: Sequence[float],
    smoothing: Smoothing,
    lipschitz: float,
    backtrack: float,
) -> Iterator[Step]:
    auxiliaries, each = [np.empty_like(x) for _ in unfoldings], problem.workers.map

    def value(spectra: list[Array]) -> float:
        """f_μ of equation 24: a Huber function of the singular values."""
        pairs = zip(spectra, smoothing.widths, strict=True)
        huber = (np.where(s < mu, s * s / (2 * mu), s - mu / 2).sum() for s, mu in pairs)
        return float(np.dot(weights, list(huber)))

    def value_at(tensor: Array) -> float:
        return value(each(lambda u: singular_values(tensor, u), unfoldings))

    z, total = x.copy(), 0.0  # `total` is B
    last: tuple[Array, Array] | None = None  # the last step's W and gradient
    while True:
        widths = smoothing.widths.tolist()
        gains = [weight / mu for weight, mu in zip(weights, widths, strict=True)]
        bound = sum(gains)  # the Lipschitz constant itself
        while True:
            share = (1 + (1 + 4 * lipschitz * total) ** 0.5) / (2 * lipschitz)  # θ/L
            w = x + (z - x) * (share / (total + share))
            spectra = each(
                lambda u, mu, m, w=w: shrink(w, u, mu, m), unfoldings, widths, auxiliaries
            )
            gradient = w - blend(auxiliaries, gains)  # equation 25, over `bound`
            primal = float(np.linalg.norm(gradient))
            gradient *= problem.missing
            gradient *= bound
            slope = float(np.linalg.norm(gradient))
            if not smoothing.as_printed:
                x = w - gradient / lipschitz
                break
            enough = value(spectra) - slope**2 / (2 * lipschitz)
            if total and value_at(x) <= enough:
                break
            trial = w - gradient / lipschitz
            if lipschitz >= bound * (1 - 1e-12) or value_at(trial) <= enough:
                x = trial
                break
            lipschitz /= backtrack
        total += share
        z -= share * gradient
        if not smoothing.as_printed:
            if last is not None:  # L follows the curvature along the last move
                move = w - last[0]
                seen = float(np.vdot(gradient - last[1], move)) / (float(np.vdot(move, move)) or 1)
                lipschitz = min(max(seen, backtrack * lipschitz), bound)
            last = w, gradient
        residual = smoothing.residual(x, primal, slope / bound)
        yield Step(x, slope / bound / problem.gap_norm if residual is None else residual)
        if factor := smoothing.advance(x, primal, slope / bound):
            z, total, lipschitz, last = x.copy(), 0.0, lipschitz * factor, None
