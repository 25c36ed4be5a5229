"""Shrink, average, and restore the known entries, at a threshold that falls.

This is Algorithm 1 of Liu et al. With one term it is a proximal gradient step on that term plus a
quadratic misfit, and with momentum the accelerated step of Xue et al.'s Algorithm 3.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from tcinpaint.algebra.shrinkage import size_of
from tcinpaint.layout import Array
from tcinpaint.methods.lowrank.terms import BYTES, Term, block_means, is_easy
from tcinpaint.solve.parameters import parameter
from tcinpaint.solve.problem import Problem
from tcinpaint.solve.solver import Step

FIRST, FIRST_WHEN_WARM = 0.02, 0.001  # thresholds, as shares of the data's norm
_LONGEST_STEP = 8  # in plain steps
_REACH = 10  # tolerances. From so low a primal residual, the rest of the way is extrapolated.


def outset(problem: Problem) -> tuple[Array, float]:
    """The first estimate, and the first threshold as a share of its norm."""
    return (block_means(problem), FIRST / 4) if is_easy(problem) else (problem.start(), FIRST)


def fixed_threshold(symbol: str) -> float | None:
    help = (
        f"A fixed shrinkage threshold (the paper's {symbol}) as a share of the data's norm. "
        "By default it falls towards zero, which removes its bias."
    )
    return parameter(None, float, help, low=0, above=True)


class Continuation:
    """A threshold that falls toward `last` each time that the estimate has settled."""

    def __init__(self, problem: Problem, first: float, last: float, *, quick: bool) -> None:
        """Settled means moving by under 1/`patience` of the distance to the low-rank copies.

        A `quick` solver, one with momentum, is nearer to its end at the same move.
        """
        patience = max(30, 1 / (10 * problem.tol + 0.005)) * (0.7 if quick else 1)
        self.threshold, self._last, self._scale = max(first, last), last, problem.gap_norm
        # The change is over the gaps and the primal residual over all: compare them per entry.
        self._patience = patience * problem.data.size**0.5 / problem.gap_norm
        self._eps, self._size = float(np.finfo(problem.dtype).eps), problem.data.size**0.5
        self._before: Array | None = None  # where X settled at twice the threshold
        self._near = _REACH * problem.tol * self._scale if problem.tol >= BYTES and not last else 0

    def residual(self, x: Array, primal: float, change: float) -> float:
        """`primal` is ‖X − M‖ over all entries, and `change` the norm of a plain move of X.

        Near enough to the end, this moves `x` on to where it would settle at a threshold of 0.
        """
        if self._before is not None and self._way_left(change) <= primal < self._near:
            x += x - self._before
            return primal / (_REACH * self._scale)
        return max(primal * (self.threshold > self._last), self._way_left(change)) / self._scale

    def lower(self, x: Array, primal: float, change: float) -> bool:
        """If `x` has settled, halve the threshold, and move `x` to where it should settle next."""
        if self.threshold <= self._last or self._way_left(change) > primal:
            return False
        self.threshold = max(self.threshold / 2, self._last)
        before, self._before = self._before, x.copy()
        if before is not None and self.threshold > self._last:
            x += (x - before) / 2  # the bias is about proportional to the threshold
        return True

    def _way_left(self, change: float) -> float:
        rounding = 4 * self._eps * self._scale
        if self.threshold > 0.5 * self._eps**0.5 * self._size:  # shrunk through a Gram matrix
            rounding += 0.1 * self._eps * self._size * self._scale / self.threshold
        return self._patience * max(change - rounding, 0)


class Descent(ABC):
    """A schedule: the threshold, and what becomes of each step."""

    threshold: float

    @abstractmethod
    def advance(self, x: Array, step: Array) -> Step:
        """Move `x`, given the step from it to the mean of its shrunken copies."""

    def prepare(self, x: Array, step: Array) -> None:  # noqa: B027
        """Before the next iteration, once the estimate has been looked at."""


class Stages(Descent):
    """Plain steps, one at each of these thresholds."""

    def __init__(self, problem: Problem, thresholds: Sequence[float]) -> None:
        self._problem, self._thresholds, self._done = problem, thresholds, 0
        self.threshold = thresholds[0]

    def advance(self, x: Array, step: Array) -> Step:
        step *= self._problem.missing
        x += step
        self._done += 1
        self.threshold = self._thresholds[min(self._done, len(self._thresholds) - 1)]
        change = float(np.linalg.norm(step)) / self._problem.gap_norm
        return Step(x, change, self._done / len(self._thresholds))


class Settling(Descent):
    """The default: a `Continuation`, with momentum or else with Barzilai–Borwein step lengths."""

    def __init__(
        self, problem: Problem, x: Array, first: float, last: float | None, *, momentum: bool
    ) -> None:
        """The thresholds are shares of the norm of `x`."""
        size, self._missing = size_of(x), problem.missing
        self._continuation = Continuation(problem, first * size, (last or 0) * size, quick=momentum)
        self._move, self._t = np.zeros_like(x) if momentum else None, 1.0
        self._last: tuple[Array, float] | None = None  # a plain step, and the length it was given
        self.threshold = self._continuation.threshold

    def advance(self, x: Array, step: Array) -> Step:
        primal = float(np.linalg.norm(step))
        step *= self._missing
        self._norms = primal, float(np.linalg.norm(step))
        if self._move is None:
            length = self._length(step)
            self._last = step.copy(), length
            x += length * step
        else:
            x += step
        return Step(x, self._continuation.residual(x, *self._norms))

    def prepare(self, x: Array, step: Array) -> None:
        lowered = self._continuation.lower(x, *self._norms)
        self.threshold = self._continuation.threshold
        if lowered:
            self._last = None
        if self._move is not None:
            if lowered or np.vdot(step, self._move) < 0:  # drop momentum that leads uphill
                self._t = 1.0
            previous, self._t = self._t, (1 + (1 + 4 * self._t**2) ** 0.5) / 2
            self._move += step
            self._move *= (previous - 1) / self._t
            x += self._move

    def _length(self, step: Array) -> float:
        """⟨ΔX, Δg⟩ / ‖Δg‖², where a plain step is minus the gradient g of the objective."""
        if self._last is None:
            return 1.0
        last, length = self._last
        turn = last - step
        length *= float(np.vdot(last, turn)) / (float(np.vdot(turn, turn)) or 1)
        return min(max(length, 1), _LONGEST_STEP)


def descend(
    problem: Problem, x: Array, terms: Sequence[Term], weights: Sequence[float], schedule: Descent
) -> Iterator[Step]:
    """It overwrites `x`."""
    auxiliaries = [np.empty_like(x) for _ in terms]
    while True:
        problem.workers.map(lambda term, out: term(x, schedule.threshold, out), terms, auxiliaries)
        step = blend(auxiliaries, weights)
        step -= x
        yield schedule.advance(x, step)
        schedule.prepare(x, step)


def blend(auxiliaries: list[Array], weights: Sequence[float]) -> Array:
    """The weighted mean, built in the first buffer."""
    for auxiliary, weight in zip(auxiliaries, weights, strict=True):
        auxiliary *= weight / sum(weights)
    for auxiliary in auxiliaries[1:]:
        auxiliaries[0] += auxiliary
    return auxiliaries[0]
