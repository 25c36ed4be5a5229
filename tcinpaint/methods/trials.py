"""Held-out validation of whole solves: hide some known entries, and rank candidates on them.

The searches in `local/bands.py`, `lowrank/factors/` and `lowrank/latent/` use `HoldOut` directly,
since they validate inside one solve, on its working arrays, and have no `Problem` to solve again.
"""

from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from tcinpaint.layout import Array
from tcinpaint.solve.driver import solve
from tcinpaint.solve.problem import Problem
from tcinpaint.solve.solver import Solver
from tcinpaint.solve.validation import HoldOut

FEW = 30  # known entries, below which a trial means nothing
TRIALS = "the trials that choose a method or its settings"
Candidate = TypeVar("Candidate")


@dataclass(frozen=True)
class Trial(Generic[Candidate]):
    candidate: Candidate
    residuals: Array  # (held-out entries,), over the known entries' root mean square
    error: float  # their root mean square; never 0, so that ratios exist


class Trials(Generic[Candidate]):
    """`problem` with more gaps and a tolerance of at least `tol`, and the candidates' errors."""

    def __init__(self, problem: Problem, share: float, tol: float, most: float = np.inf) -> None:
        self.holdout = HoldOut(problem.missing, share, most=most, unwanted=problem.unwanted)
        missing, tol = self.holdout.missing, max(problem.tol, tol)
        self.problem = replace(problem, missing=missing, effort="fast", tol=tol)
        self.scale = replace(problem, centred=False).units[1]
        self.ranking: list[Trial[Candidate]] = []  # the best first

    @property
    def lowest(self) -> float:
        return self.ranking[0].error if self.ranking else np.inf

    def run(self: "Trials[Solver]", solver: Solver) -> float:
        """The solver's error; infinite if time has run out and another has been ranked."""
        if self.ranking and self.problem.deadline.cuts(TRIALS):
            return np.inf
        result = solve(solver, self.problem)
        if result.status == "time_limit":
            self.problem.deadline.cuts(TRIALS)
        return self.rank(solver, self.holdout.misses(result.filled, self.problem.data, self.scale))

    def rank(self, candidate: Candidate, residuals: Array) -> float:
        trial = Trial(candidate, residuals, float(np.sqrt(np.mean(np.square(residuals)))) + 1e-30)
        self.ranking = sorted([*self.ranking, trial], key=lambda each: each.error)
        return trial.error
