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
    as_printed = True  # L never falls, and line 5 may keep X as it is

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
    while True:
        widths = smoothing.widths.tolist()
        gains = [weight / mu for weight, mu in zip(weights, widths, strict=True)]
        bound = sum(gains)  # the Lipschitz constant itself
        lipschitz *= 1 if smoothing.as_printed else backtrack**0.25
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
            enough = value(spectra) - slope**2 / (2 * lipschitz)
            if smoothing.as_printed and total and value_at(x) <= enough:
                break
            trial = w - gradient / lipschitz
            if lipschitz >= bound * (1 - 1e-12) or value_at(trial) <= enough:
                x = trial
                break
            lipschitz /= backtrack
            lipschitz = lipschitz if smoothing.as_printed else min(lipschitz, bound)
        total += share
        z -= share * gradient
        residual = smoothing.residual(x, primal, slope / bound)
        yield Step(x, slope / bound / problem.gap_norm if residual is None else residual)
        if factor := smoothing.advance(x, primal, slope / bound):
            z, total, lipschitz = x.copy(), 0.0, lipschitz * factor
