"""ADMM for a sum of spectral penalties, subject to what is known.

This is Algorithm 4 of Liu et al. with scaled duals Uᵢ = Yᵢ/ρ and thresholds αᵢ/ρ. Methods differ
only in their terms, their constraint and their schedule for ρ.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from tcinpaint.algebra.shrinkage import size_of
from tcinpaint.layout import Array
from tcinpaint.methods.lowrank.balancing import ResidualBalancing, Schedule
from tcinpaint.methods.lowrank.terms import Penalised, Term, block_means, is_easy
from tcinpaint.solve.parameters import parameter
from tcinpaint.solve.problem import Problem
from tcinpaint.solve.solver import Step
from tcinpaint.solve.threads import Workers, cache_blocks

_HEAD_START = 1.4  # the factor on the first threshold, where ρ rises eagerly
_EAGER_SIDE = 320  # pixels. Smaller pictures are quick anyway, and an eager ρ costs them accuracy.


@dataclass(eq=False)
class Constraint(ABC):
    """What ties the estimate `x` to the data."""

    x: Array
    parts: list[slice]  # runs of the first axis that `restrict` can treat apart
    scale: float  # the root of the number of entries that can move
    workers: Workers

    @abstractmethod
    def restrict(self, step: Array, part: slice, threshold: float) -> float:
        """Turn the move that the terms ask of `x[part]` into one that the data allows.

        Returns the squared misfit that is left, if it should count as infeasibility.
        """


class Known(Constraint):
    """The known entries stay as they are."""

    def __init__(self, problem: Problem, start: Array | None = None) -> None:
        x = problem.start() if start is None else start.copy()
        super().__init__(x, cache_blocks(problem.shape), problem.gap_norm, problem.workers)
        self.missing = problem.missing

    def restrict(self, step: Array, part: slice, threshold: float) -> float:
        step *= self.missing[part]
        return 0.0


def admm(
    constraint: Constraint,
    terms: Sequence[Term],
    threshold: float,
    relaxation: float,
    schedule: Schedule,
    *,
    duals: list[Array] | None = None,
    duals_first: bool = False,
) -> Iterator[Step]:
    """Iterate from a first threshold of `threshold` ‖X‖. It overwrites `constraint.x`.

    With the auxiliary variables Mᵢ and the scaled duals Uᵢ, all of X's shape, an iteration is:

        Mᵢ ← prox(X + Uᵢ)           by `terms[i]`, such as singular value thresholding
        X  ← mean of (Mᵢ − Uᵢ)      as far as `constraint` lets X move
        Uᵢ ← Uᵢ + X − Mᵢ

    With `duals_first` the last two lines change places, as in SALM and in Douglas–Rachford. A new ρ
    then takes effect between them.
    """
    x, workers = constraint.x, constraint.workers
    size = size_of(x)
    threshold *= size
    duals = duals or [np.zeros_like(x) for _ in terms]  # Uᵢ, or X + Uᵢ from `split` to `update`
    auxiliaries = [np.empty_like(x) for _ in terms]  # Mᵢ
    gain = 1.0

    def split(term: Term, dual: Array, auxiliary: Array) -> None:
        """Line 4, after rescaling the dual to the new ρ."""
        if gain != 1 and not duals_first:
            dual *= 1 / gain
        dual += x
        term(dual, threshold, auxiliary)

    def update(part: slice) -> tuple[float, float]:
        """Lines 6 and 7 on one cacheful, with Mᵢ over-relaxed."""
        here = x[part]
        step, primal = np.zeros_like(here), 0.0
        for dual, auxiliary in zip(duals, auxiliaries, strict=True):
            dual, auxiliary = dual[part], auxiliary[part]
            auxiliary -= here
            primal += float(np.vdot(auxiliary, auxiliary))
            auxiliary *= relaxation
            dual -= here
            dual -= auxiliary
            if duals_first:
                dual *= 1 / gain
                step += auxiliary
            step -= dual
        step *= 1 / len(terms)
        misfit = constraint.restrict(step, part, threshold)
        here += step
        for dual in () if duals_first else duals:
            dual[part] += step
        return primal / len(terms) + misfit, float(np.vdot(step, step))

    while True:
        workers.map(split, terms, duals, auxiliaries)
        squares = np.sum(workers.map(update, constraint.parts), 0)
        threshold /= gain if duals_first else 1
        primal, change = map(float, np.sqrt(squares) / (x.size**0.5, constraint.scale))
        # An estimate that moves by more than its distance is drifting, and has further to go.
        yield Step(x, max(primal, change * min(change / (primal or 1), 3)))
        # Below the floor, nothing but rounding is left to shrink.
        gain = schedule(primal, change, threshold / size) if threshold > 1e-14 * size else 1.0
        threshold /= 1 if duals_first else gain


def first_threshold() -> float | None:
    help = (
        "The first shrinkage threshold (one over the penalty) as a share of the data's norm. "
        "By default from 0.01 to 0.2: higher for a tighter tolerance."
    )
    return parameter(None, float, help, low=0, above=True)


@dataclass(frozen=True, kw_only=True)
class ByAdmm(Penalised):
    hurries: ClassVar[bool] = False  # whether ρ rises eagerly on an easy problem

    threshold: float | None = first_threshold()
    growth: float | None = parameter(
        None,
        float,
        "A fixed factor for ρ at each step, as in the papers; it stalls unless the first threshold "
        "is near 1. By default ρ follows the residuals.",
        low=1,
        high=10,
    )
    relaxation: float = parameter(
        1.6, float, "Over-relaxation. 1 is the papers' step.", low=1, high=1.9
    )

    def resolve(self, problem: Problem) -> Self:
        return replace(super().resolve(problem), threshold=self._first(problem))

    def iterate(self, problem: Problem) -> Iterator[Step]:
        return self.run(problem, self.terms(problem), None)

    def run(self, problem: Problem, terms: list[Term], start: Array | None) -> Iterator[Step]:
        threshold = self._first(problem) / (1 if start is None else 2)
        schedule = self.schedule(problem)
        if start is None and self._is_eager(problem):
            start = block_means(problem)
        return admm(Known(problem, start), terms, threshold, self.relaxation, schedule)

    def _is_eager(self, problem: Problem) -> bool:
        return self.hurries and min(problem.shape[:2]) >= _EAGER_SIDE and is_easy(problem)

    def _first(self, problem: Problem) -> float:
        """A threshold that will fall eagerly starts higher, or large pictures freeze too soon."""
        factor = _HEAD_START if self._is_eager(problem) else 1
        return self.threshold or factor * self.opening(problem)

    def schedule(self, problem: Problem) -> Schedule:
        growth = self.growth
        if growth is not None:
            return lambda *_: growth
        return ResidualBalancing(problem.dtype, self._is_eager(problem))
