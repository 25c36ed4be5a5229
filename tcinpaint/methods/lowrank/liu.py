"""The weighted sum of the mode unfoldings' nuclear norms, by the three solvers of Liu et al."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tcinpaint.algebra.shrinkage import size_of
from tcinpaint.layout import Array, Kind
from tcinpaint.methods import bibliography
from tcinpaint.methods.lowrank.admm import ByAdmm
from tcinpaint.methods.lowrank.descent import (
    Continuation,
    Settling,
    descend,
    fixed_threshold,
    outset,
)
from tcinpaint.methods.lowrank.nesterov import Smoothing, accelerate
from tcinpaint.methods.lowrank.terms import Overlapped, WeightedModes, is_easy, nuclear_terms
from tcinpaint.solve.parameters import parameter
from tcinpaint.solve.problem import Problem
from tcinpaint.solve.solver import Step


@dataclass(frozen=True, kw_only=True)
class ByDescent(Overlapped):
    max_iter = 5000

    threshold: float | None = fixed_threshold("γ")

    def iterate(self, problem: Problem) -> Iterator[Step]:
        # With βᵢ = αᵢ/γ, Algorithm 1 shrinks every unfolding by γ and averages by αᵢ.
        unfoldings, weights = self.model(problem.shape)
        terms = nuclear_terms(unfoldings, [1.0] * len(unfoldings))
        x, first = outset(problem)
        schedule = Settling(problem, x, first, self.threshold, momentum=False)
        return descend(problem, x, terms, weights, schedule)


@dataclass(frozen=True, kw_only=True)
class SiLRTC(ByDescent, WeightedModes):
    """Simple low-rank tensor completion: block coordinate descent on the sum of nuclear norms.

    With α the `weights` and Mᵢ a copy of each unfolding:

        minimise Σᵢ αᵢ ‖Mᵢ‖* + (βᵢ/2) ‖X₍ᵢ₎ − Mᵢ‖²   subject to   X = T on Ω   (equation 15)

    An iteration (Algorithm 1) soft-thresholds the singular values of each unfolding by γ = αᵢ/βᵢ,
    and averages the results over the missing entries.

    A fixed γ biases the answer. Unlike the paper, by default γ is halved whenever X has settled,
    and each step is lengthened by Barzilai and Borwein's rule.
    """

    suits = "Arrays of low multilinear rank, as the plainest baseline; halrtc is faster."
    source = str(bibliography.LIU)


@dataclass(frozen=True, kw_only=True)
class FaLRTC(WeightedModes):
    """Fast low-rank tensor completion: Nesterov smoothing and acceleration, with a line search.

    With α the `weights`, σ the singular values and h_μ the Huber function:

        minimise Σᵢ αᵢ Σⱼ h_μ(σⱼ(X₍ᵢ₎))   subject to   X = T on Ω   (equation 24)

    An iteration (Algorithm 3) takes an accelerated step along the gradient of equation 25.

    A fixed μ biases the answer. The paper lowers each μᵢ on a fixed schedule. Here all the modes
    share one, which is halved whenever X has settled, and the line search lets the step grow again.
    A picture in bytes with short gaps needs no search: L stays at the Lipschitz constant.
    """

    suits = "Arrays of low multilinear rank, to a moderate accuracy."
    source = str(bibliography.LIU)
    max_iter = 2000

    smoothing: float | None = parameter(
        None,
        float,
        "The last smoothing (the paper's μᵢ/αᵢ) as a share of the data's norm. "
        "By default it falls towards zero.",
        low=0,
        above=True,
    )
    backtrack: float = parameter(0.6, float, "The line search's factor c.", low=0.01, high=0.99)

    def copies(self, shape: tuple[int, ...], kind: Kind) -> float:
        return super().copies(shape, kind) + 4

    def iterate(self, problem: Problem) -> Iterator[Step]:
        unfoldings, weights = self.model(problem.shape)
        x, first = outset(problem)
        size = size_of(x)
        continuation = Continuation(problem, first * size, (self.smoothing or 0) * size, quick=True)
        # An L just over the Lipschitz constant is taken unchecked; a check costs as much as a step.
        share, backtrack = (1.001, 1.0) if is_easy(problem) else (0.25, self.backtrack)
        halving, lipschitz = _Halving(continuation, len(unfoldings)), share / continuation.threshold
        return accelerate(problem, x, unfoldings, weights, halving, lipschitz, backtrack)


class _Halving(Smoothing):
    """One μᵢ/αᵢ for all the modes."""

    as_printed = False

    def __init__(self, continuation: Continuation, modes: int) -> None:
        self._continuation, self.widths = continuation, np.full(modes, continuation.threshold)

    def residual(self, x: Array, primal: float, change: float) -> float:
        return self._continuation.residual(x, primal, change)

    def advance(self, x: Array, primal: float, change: float) -> float | None:
        if not self._continuation.lower(x, primal, change):
            return None
        factor = float(self.widths[0]) / self._continuation.threshold
        self.widths[:] = self._continuation.threshold
        return factor


@dataclass(frozen=True, kw_only=True)
class HaLRTC(ByAdmm, WeightedModes):
    """High-accuracy low-rank tensor completion: ADMM on the sum of nuclear norms.

    With α the `weights`:

        minimise Σᵢ αᵢ ‖X₍ᵢ₎‖*   subject to   X = T on Ω   (equation 9)

    An iteration (Algorithm 4) soft-thresholds the singular values of each unfolding by αᵢ/ρ,
    averages the results over the missing entries, and updates the multipliers. That update is the
    function `admm` in methods/lowrank/admm.py. The paper's line 6 misprints the missing entries as
    the observed ones.

    Unlike the paper, by default the gaps start at slice means, ρ follows the residuals, the step
    is over-relaxed, and an axis of length 4 or less has weight 0.
    """

    suits = "Arrays of low multilinear rank, and pictures with regular structure, such as facades."
    source = str(bibliography.LIU)
    hurries = True
