"""SALM, hybrid thresholding and LTRNNFW as they are printed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from tcinpaint.algebra.shrinkage import size_of, soft
from tcinpaint.algebra.unfolding import Unfolding, circular_unfoldings, distinct, mode_unfoldings
from tcinpaint.layout import Array
from tcinpaint.methods import bibliography
from tcinpaint.methods.lowrank.admm import Known, admm
from tcinpaint.methods.lowrank.frank_wolfe import LTRNNFW
from tcinpaint.methods.lowrank.hybrid import hybrid_threshold
from tcinpaint.methods.lowrank.latent.state import LatentState
from tcinpaint.methods.lowrank.terms import nuclear_terms
from tcinpaint.methods.published.printed import Printed, counted
from tcinpaint.solve.parameters import parameter
from tcinpaint.solve.problem import Problem
from tcinpaint.solve.solver import Step

_TRIAL_TOL = 1e-3  # the held-out error at which a larger β has nothing more to show
_EXACT_ROOM = 2  # β over the latent norm, where the trial comes that near


@dataclass(frozen=True, kw_only=True)
class PrintedSALM(Printed):
    """Algorithm 2 from X = 0, with every mode at a weight of 1, and section 6.1's rule for β.

    With δ = ‖ΔX‖ / max(1, ‖X‖), β grows when δ ≤ ε, and the solve ends when δ is under `stop`.
    A δ of exactly 0, before X has ever moved, doesn't end it. The paper sets no limit on the steps.
    """

    source = str(bibliography.YANG)

    beta: float = parameter(0.1, float, "The first penalty β.", low=0, above=True)
    growth: float = parameter(5.0, float, "The factor ρ for β.", low=1, high=100)
    slow: float | None = parameter(
        None, float, "ε. By default 1e-3 with over half of the entries known, else 1e-4.", low=0
    )
    stop: float = parameter(1e-8, float, "The δ that ends the solve.", low=0)
    steps: int = parameter(1000, int, "The most iterations.", low=1)

    def resolve(self, problem: Problem) -> Self:
        usual = 1e-3 if problem.known_share > 0.5 else 1e-4
        return replace(self, slow=usual if self.slow is None else self.slow)

    def iterate(self, problem: Problem) -> Iterator[Step]:
        return counted(self._steps(problem), self.steps)

    def _steps(self, problem: Problem) -> Iterator[Step]:
        known, delta, moved = Known(problem, problem.known()), math.inf, False
        terms = nuclear_terms(mode_unfoldings(problem.shape), [1.0] * problem.ndim)

        def schedule(*_: float) -> float:
            return self.growth if delta <= (self.slow or 0) else 1.0

        yield Step(last := known.x.copy(), 1.0)  # X¹, the projection of 0
        threshold = 1 / self.beta / size_of(known.x)
        for _ in admm(known, terms, threshold, 1.0, schedule, duals_first=True):
            delta = float(np.linalg.norm(known.x - last)) / max(1.0, size_of(last))
            last[...], moved = known.x, moved or delta > 0
            yield Step(last, delta)
            if moved and delta < self.stop:
                return


@dataclass(frozen=True, kw_only=True)
class PrintedHybrid(Printed):
    """Equations 14 to 16, with the threshold of Algorithm 1 at τ = 1/μ.

    The paper gives no start, μ, schedule, stopping rule or scale, so these are our choices. The
    gaps start at 0. The known entries are scaled to the norm `norm`, as exp ‖X‖* is useless at most
    other scales. μ grows as HaLRTC's ρ does.
    """

    source = str(bibliography.ZHANG)

    norm: float = parameter(
        1.0, float, "The known entries' norm; 0 leaves them as they are.", low=0
    )
    mu: float = parameter(10.0, float, "The first penalty μ.", low=0, above=True)
    growth: float = parameter(1.1, float, "The factor for μ at each step.", low=1, high=10)
    steps: int = parameter(200, int, "The number of iterations.", low=1)

    def iterate(self, problem: Problem) -> Iterator[Step]:
        known = Known(problem, problem.known())
        unit = size_of(known.x) / self.norm if self.norm else 1.0

        def rule(values: Array, tau: float) -> Array:
            return soft(values, unit * hybrid_threshold(values / unit, math.log(tau / unit)))

        terms = nuclear_terms(mode_unfoldings(problem.shape), [1.0] * problem.ndim, rule)
        loop = admm(known, terms, unit / self.mu / size_of(known.x), 1.0, lambda *_: self.growth)
        return counted(loop, self.steps)


@dataclass(frozen=True, kw_only=True)
class PrintedLTRNNFW(Printed):
    """Algorithm 2 from X = 0: one rank-one step an iteration, along the exact leading pair.

    The paper gives no β, R̄ or t_max, so their defaults are ours. β is the latent norm at which the
    default mode's quicker steps stop predicting held-out known entries better, or twice that if
    they predict them exactly. Line 5 of Algorithm 1 is solved by four steps of projected gradient.
    """

    source = str(bibliography.YU)
    high_order = True

    beta: float | None = parameter(
        None,
        float,
        "The bound β, in the data's units. By default held-out known entries choose it.",
        low=0,
        above=True,
    )
    bases: int = parameter(
        200, int, "The sum of the ranks above which they are compressed (R̄).", low=1
    )
    stop: float = parameter(1e-5, float, "The relative change on Ω that ends the solve.", low=0)
    steps: int = parameter(500, int, "The most iterations (t_max).", low=1)

    def resolve(self, problem: Problem) -> Self:
        if self.beta is not None:
            return self
        halfway = problem.deadline.share(0.5)
        trial = replace(problem, raw=False, tol=_TRIAL_TOL)
        state = LatentState(trial, _ring(problem.shape), hold=True, centre=False)
        for step in counted(LTRNNFW().grow(state), LTRNNFW.max_iter):
            if step.residual < _TRIAL_TOL or halfway.cuts("the trial that chooses beta"):
                break
        # An exact fit can't overfit, and rank-one steps crawl to a solution on the ball's edge.
        room = _EXACT_ROOM if step.residual < _TRIAL_TOL else 1
        # All zeros have a norm of 0, and any bound suits them.
        return replace(self, beta=room * max(state.norm, state.least_norm) * trial.units[1] or 1.0)

    def iterate(self, problem: Problem) -> Iterator[Step]:
        return counted(self._steps(problem), self.steps)

    def _steps(self, problem: Problem) -> Iterator[Step]:
        assert self.beta is not None
        state = LatentState(problem, _ring(problem.shape), hold=False, plain=True, centre=False)
        while True:
            before = state.values - state.residual
            state.advance(self.beta)
            if sum(state.ranks) > self.bases:
                state.compress(0.0)
            change = float(np.linalg.norm(state.values - state.residual - before))
            details = {"ranks": state.ranks, "ssdi": state.storage}
            yield Step(state.expand, change / size_of(before), details=details)
            if change <= self.stop * np.linalg.norm(before):
                return


def _ring(shape: tuple[int, ...]) -> list[tuple[Unfolding, float]]:
    return [(u, 1.0) for u in distinct(circular_unfoldings(shape))]
