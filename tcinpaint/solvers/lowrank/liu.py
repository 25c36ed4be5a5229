"""The weighted sum of the mode unfoldings' nuclear norms, by the three solvers of Liu et al."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from tcinpaint.algebra.shrinkage import shrink, singular_values
from tcinpaint.algebra.unfolding import Unfolding, mode_unfoldings
from tcinpaint.errors import UsageError
from tcinpaint.layout import Array, Kind
from tcinpaint.solvers.base import Solver, Step
from tcinpaint.solvers.lowrank.admm import admm, nuclear_terms
from tcinpaint.solvers.parameters import parameter
from tcinpaint.solvers.problem import Problem


@dataclass(frozen=True, kw_only=True)
class WeightedModes(Solver):
    """The model that the three share: minimise Σ αᵢ‖X₍ᵢ₎‖* with the known entries fixed."""

    source = (
        "Liu, Musialski, Wonka and Ye, "
        "Tensor Completion for Estimating Missing Values in Visual Data"
    )

    weights: tuple[float, ...] | None = parameter(
        None,
        float,
        "The weight of each axis. By default 1, and 0 for an axis of 4 or fewer, such as colour.",
        low=0,
        many=True,
    )

    def check(self, shape: tuple[int, ...], kind: Kind) -> None:
        if self.weights is not None and (len(self.weights) != len(shape) or not any(self.weights)):
            raise UsageError(
                f"weights needs {len(shape)} numbers, one for each axis of {shape}, not all zero."
            )

    def resolve(self, problem: Problem) -> Self:
        short = 4 if max(problem.shape) > 4 else 0
        defaults = tuple(float(side > short) for side in problem.shape)
        return replace(self, weights=self.weights or defaults)

    def model(self, shape: tuple[int, ...]) -> tuple[list[Unfolding], list[float]]:
        """The unfoldings that count, and their weights, which sum to 1."""
        assert self.weights is not None
        terms = [pair for pair in zip(mode_unfoldings(shape), self.weights, strict=True) if pair[1]]
        if len(shape) == 2:  # a matrix and its transpose have the same nuclear norm
            terms = terms[:1]
        return [u for u, _ in terms], [w / sum(w for _, w in terms) for _, w in terms]


@dataclass(frozen=True, kw_only=True)
class SiLRTC(WeightedModes):
    """Simple low-rank tensor completion: block coordinate descent on the sum of nuclear norms."""

    suits = "Arrays of low multilinear rank, as the plainest baseline; halrtc is faster."
    max_iter = 5000

    threshold: float | None = parameter(
        None,
        float,
        "A fixed shrinkage threshold (the paper's γ) as a share of the data's norm. "
        "By default it falls towards zero, which removes its bias.",
        low=0,
        above=True,
    )

    def iterate(self, problem: Problem) -> Iterator[Step]:
        unfoldings, weights = self.model(problem.shape)
        x = problem.start()
        size = float(np.linalg.norm(x)) or 1.0
        threshold = (self.threshold or 0.05) * size
        lows = [np.empty_like(x) for _ in unfoldings]
        while True:
            # With βᵢ = αᵢ/γ, Algorithm 1 shrinks every unfolding by γ and averages by αᵢ.
            problem.workers.map(lambda u, m, t=threshold: shrink(x, u, t, m), unfoldings, lows)
            step = _blend(lows, weights)
            step -= x
            gap = float(np.linalg.norm(step))
            step *= problem.missing
            np.add(x, step, out=x)
            change = float(np.linalg.norm(step))
            yield Step(x, (change if self.threshold else gap) / problem.gap_norm)
            if (
                not self.threshold and change < min(0.03, 10 * problem.tol + 0.005) * gap
            ):  # settled at this threshold
                threshold /= 2


@dataclass(frozen=True, kw_only=True)
class FaLRTC(WeightedModes):
    """Fast low-rank tensor completion: Nesterov smoothing and acceleration, with a line search."""

    suits = "Arrays of low multilinear rank, to a moderate accuracy."
    max_iter = 2000

    smoothing: float | None = parameter(
        None,
        float,
        "The last smoothing (the paper's μᵢ/αᵢ) as a share of the data's norm. "
        "By default it follows the tolerance.",
        low=0,
        above=True,
    )
    backtrack: float = parameter(0.6, float, "The line search's factor c.", low=0.01, high=0.99)

    def iterate(self, problem: Problem) -> Iterator[Step]:
        unfoldings, weights = self.model(problem.shape)
        x = problem.start()
        size = float(np.linalg.norm(x)) or 1.0
        last = (self.smoothing or 0) * size or max(problem.tol / 4, 1e-9) * problem.gap_norm
        mu = max(0.05 * size, last)
        lows = [np.empty_like(x) for _ in unfoldings]

        def value(spectra: list[Array]) -> float:
            """f_μ of equation 24: a Huber function of the singular values."""
            huber = (np.where(s < mu, s * s / (2 * mu), s - mu / 2).sum() for s in spectra)
            return float(np.dot(weights, list(huber)))

        z, total, lipschitz = x.copy(), 0.0, 0.25 / mu
        while True:  # Algorithm 3, with `total` for B
            lipschitz *= self.backtrack**0.25  # let the step grow again
            while True:
                share = (1 + (1 + 4 * lipschitz * total) ** 0.5) / (2 * lipschitz)  # θ/L
                w = x + (z - x) * (share / (total + share))
                spectra = problem.workers.map(
                    lambda u, m, w=w, mu=mu: shrink(w, u, mu, m), unfoldings, lows
                )
                gradient = w - _blend(lows, weights)  # equation 25, times μ
                gap = float(np.linalg.norm(gradient))
                gradient *= problem.missing
                gradient /= mu
                slope = float(np.linalg.norm(gradient))
                trial = w - gradient / lipschitz
                if lipschitz >= 1 / mu:  # the Lipschitz constant itself needs no test
                    break
                reached = problem.workers.map(lambda u, t=trial: singular_values(t, u), unfoldings)
                if value(reached) <= value(spectra) - slope**2 / (2 * lipschitz):
                    break
                lipschitz = min(lipschitz / self.backtrack, 1 / mu)
            change = float(np.linalg.norm(trial - x))
            x, total = trial, total + share
            z -= share * gradient
            yield Step(x, (max(change, gap) if mu > last else change) / problem.gap_norm)
            if mu > last and max(change, slope * mu) < 0.1 * gap:  # settled at this smoothing
                previous, mu = mu, max(mu / 3, last)
                z, total, lipschitz = x.copy(), 0.0, lipschitz * previous / mu


@dataclass(frozen=True, kw_only=True)
class HaLRTC(WeightedModes):
    """High-accuracy low-rank tensor completion: ADMM on the sum of nuclear norms."""

    suits = "Arrays of low multilinear rank, and pictures with regular structure, such as facades."

    threshold: float = parameter(
        0.01,
        float,
        "The first shrinkage threshold (the paper's α/ρ) as a share of the data's norm.",
        low=0,
        above=True,
    )
    growth: float | None = parameter(
        None,
        float,
        "A fixed factor for ρ at each step, as in the paper; it stalls unless the first threshold "
        "is near 1. By default ρ follows the residuals.",
        low=1,
        high=10,
    )
    relaxation: float = parameter(
        1.6, float, "Over-relaxation. 1 is the paper's step.", low=1, high=1.9
    )

    def iterate(self, problem: Problem) -> Iterator[Step]:
        terms = nuclear_terms(*self.model(problem.shape))
        return admm(problem, terms, self.threshold, self.relaxation, self.growth)


def _blend(lows: list[Array], weights: list[float]) -> Array:
    """Σ αᵢMᵢ, built in the first buffer."""
    for low, weight in zip(lows, weights, strict=True):
        low *= weight
    for low in lows[1:]:
        lows[0] += low
    return lows[0]
