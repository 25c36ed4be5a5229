"""Held-out trials along a path of settings, where each solve starts from an earlier estimate."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice

import numpy as np

from tcinpaint.layout import Array
from tcinpaint.methods.trials import TRIALS, Trials
from tcinpaint.solve.problem import Problem
from tcinpaint.solve.solver import Step

_LONGEST_RUN = 300  # iterations


class Selection(Trials[Array]):
    """It has half the time. A warm start needs the estimate in the solver's own units, which the
    driver does not give, so the candidates are estimates, and only the best is kept."""

    best: Array | None = None
    is_record = False  # whether the last run gave `best`

    def __init__(self, problem: Problem) -> None:
        deadline = problem.deadline.share(0.5)
        # Ignored entries shape the hold-out too, as the solver has to bridge them like any gap.
        super().__init__(replace(problem, deadline=deadline, unwanted=None), share=0.05, tol=4e-3)
        self._known = problem.known() * (problem.units[1] / self.problem.units[1])
        self._usable = self.holdout.held.any() and not self.problem.missing.all()

    def improves(self, steps: Iterable[Step], factor: float = 1.0) -> bool:
        """Run a solve; tell whether its held-out error is below `factor` times the lowest yet."""
        self.is_record, lowest = False, self.lowest
        if not self._usable or lowest < self.problem.tol:  # better fills can't be told apart
            return False
        for step in islice(steps, _LONGEST_RUN):
            if self.problem.deadline.cuts(TRIALS):
                return False
            estimate = step.estimate
        assert isinstance(estimate, np.ndarray)
        error = self.rank(estimate, self.holdout.misses(estimate, self._known))
        del self.ranking[1:]
        self.best, self.is_record = self.ranking[0].candidate, error < lowest
        return error < factor * lowest
