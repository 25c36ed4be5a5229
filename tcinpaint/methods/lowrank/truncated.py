"""Truncated nuclear norms: the r largest singular values of each matrix go unpenalised.

This is Algorithm 1 of Xue et al. Each round takes the leading singular vectors A and B of the
estimate, and solves the convex problem min ‖X‖* − tr(A X Bᵀ).
"""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import prod
from typing import Self

import numpy as np

from tcinpaint.algebra.shrinkage import polar
from tcinpaint.errors import UsageError
from tcinpaint.layout import Array, Kind
from tcinpaint.methods import bibliography
from tcinpaint.methods.lowrank.admm import ByAdmm
from tcinpaint.methods.lowrank.descent import (
    FIRST_WHEN_WARM,
    Settling,
    descend,
    fixed_threshold,
    outset,
)
from tcinpaint.methods.lowrank.selection import Selection
from tcinpaint.methods.lowrank.slices import TNN, Stacked
from tcinpaint.methods.lowrank.terms import Term
from tcinpaint.solve.parameters import parameter
from tcinpaint.solve.problem import Problem
from tcinpaint.solve.solver import Step

_TRUNCATIONS = (1, 3, 6, 10, 15, 22, 30)  # the values of r to try; the paper goes up to 30
_LOW_TRUNCATIONS = 3  # how many of them count as low
_TRIAL_ENTRIES = 500_000  # r is chosen on about this many entries
_TRIAL_SIDE = 300  # but a matrix is not cut to less: ten times the largest r
_MOST_ROUNDS = 50  # the paper's L


@dataclass(frozen=True, kw_only=True)
class Truncated(Stacked):
    max_iter = 3000
    tracks = True

    truncation: int | None = parameter(
        None,
        int,
        "How many singular values of each matrix are left free (the paper's r). "
        "By default the number up to 30 that best predicts held-out known entries.",
        low=0,
    )
    rounds: int | None = parameter(
        None,
        int,
        "The most updates of the free singular vectors (the paper's L). "
        "By default 50 if the truncation is given, else chosen with it.",
        low=1,
    )

    @abstractmethod
    def run(self, problem: Problem, terms: list[Term], start: Array | None) -> Iterator[Step]:
        """The solver of the convex problem."""

    def copies(self, shape: tuple[int, ...], kind: Kind) -> float:
        return super().copies(shape, kind) + 4

    def resolve(self, problem: Problem) -> Self:
        solver = super().resolve(problem)
        side = min(problem.shape[axis] for axis in solver.stack(problem).plane)
        if self.truncation is None:
            middle = solver._middle(problem)
            seen = min(middle.shape[axis] for axis in solver.stack(problem).plane)
            solver = solver._choose(Selection(middle), seen)
            # A part of a planted tensor has the whole's rank, but a picture's grows with its side.
            r = (solver.truncation or 0) * (side / seen if problem.kind == "photo" else 1)
            return replace(solver, truncation=min(round(r), _TRUNCATIONS[-1]))
        if self.truncation >= side:
            raise UsageError(f"truncation must be below {side}, the short side of the matrices.")
        return replace(solver, rounds=self.rounds or _MOST_ROUNDS)

    def iterate(self, problem: Problem) -> Iterator[Step]:
        assert self.truncation is not None and self.rounds is not None
        x, rounds = None, 1 + self.rounds * (self.truncation > 0)
        for done in range(rounds):
            for step in self._round(problem, x, self.truncation):
                yield replace(step, fraction=(done + 0.5) / rounds)
            assert isinstance(step.estimate, np.ndarray)
            moved = np.inf if x is None else np.linalg.norm(step.estimate - x)
            if moved <= problem.tol * problem.gap_norm:
                return
            x = step.estimate

    def _round(self, problem: Problem, x: Array | None, truncation: int) -> Iterator[Step]:
        """With no estimate yet, nothing is left free: the vectors of a guess would stay wrong."""
        (plain,) = terms = self.terms(problem)
        if x is not None:
            length = 0.01 * x.size**0.5  # any will do; a likely threshold keeps single precision
            self.lifted(problem, polar(truncation))(x, length, pull := np.empty_like(x))
            terms = [lambda y, at, out: plain(y + (at / length) * pull, at, out)]
        for step in self.run(problem, terms, x):
            yield step
            if step.residual <= problem.tol:
                return

    def _choose(self, selection: Selection, side: int) -> Self:
        """Raise the truncation, then the number of rounds, for as long as it helps."""
        truncation, rounds = 0, 1
        if selection.improves(self._round(selection.problem, None, 0)):
            plain = selection.best
            ladder = [r for r in _TRUNCATIONS if 4 * r <= side]
            # Large matrices mostly want a high r, so the low ones are only their fallback.
            skipped = _LOW_TRUNCATIONS if side >= _TRIAL_SIDE else 0
            for rungs in (ladder[skipped:], ladder[:skipped]):
                for r in () if truncation else rungs:
                    helps = selection.improves(self._round(selection.problem, plain, r), 1.002)
                    # In a picture the first vector is about the mean, and freeing it shows nothing.
                    if not helps and r > 1:
                        break
                    truncation = r if selection.is_record else truncation
        while truncation and not self.rounds and rounds < _MOST_ROUNDS:
            if not selection.improves(
                self._round(selection.problem, selection.best, truncation), 0.995
            ):
                break
            rounds += 1
        return replace(self, truncation=truncation, rounds=self.rounds or rounds)

    def _middle(self, problem: Problem) -> Problem:
        """Enough of the middle for a trial: fewer matrices of a long stack, then smaller ones."""
        stack, sides = self.stack(problem), list(problem.shape)
        for axis in stack.tubes[-1:]:
            sides[axis] = min(sides[axis], max(8, sides[axis] * _TRIAL_ENTRIES // prod(sides)))
        share = (_TRIAL_ENTRIES / prod(sides)) ** 0.5
        for axis in stack.plane:
            sides[axis] = min(sides[axis], max(_TRIAL_SIDE, int(share * sides[axis])))
        part = tuple(
            slice((whole - side) // 2, (whole + side) // 2)
            for whole, side in zip(problem.shape, sides, strict=True)
        )
        middle = problem.mapped(lambda array: array[part])
        # A part with few of the gaps, or few of the known entries, can't speak for the whole.
        gaps, known = 1 - middle.known_share, middle.known_share
        alike = 2 * gaps > 1 - problem.known_share and 2 * known > problem.known_share
        return middle if alike and middle.gap_norm else problem


@dataclass(frozen=True, kw_only=True)
class TTNN(ByAdmm, Truncated):
    """The truncated tensor nuclear norm over the t-SVD, by ADMM.

    With X̂ₖ the slices after a Fourier transform across them, σ their singular values and r
    the `truncation`:

        minimise Σₖ Σ_{j>r} σⱼ(X̂ₖ)   subject to   X = T on Ω

    Each round of Algorithm 1 fixes the r leading singular vectors A and B. Algorithm 2 then
    minimises ‖X‖* − tr(A ∗ X ∗ Bᵀ) by ADMM (equation 19). Equation 15 writes the norm for the
    first slice alone, but the algorithms threshold every slice, and so does this code.

    The paper picks r by looking at the truth, whereas here held-out known entries pick it. The
    first round is plain tnn, since vectors taken from the initial guess would keep its errors.
    The solver is that of halrtc, with the same departures from the published ADMM.
    """

    suits = "Colour pictures, clips and cubes with scattered entries missing; a little above tnn."
    source = str(bibliography.XUE)
    hurries = True

    iterate = Truncated.iterate


@dataclass(frozen=True, kw_only=True)
class TNNR(TTNN):
    """The truncated nuclear norm of each slice on its own.

    With Xₖ the slices, σ their singular values and r the `truncation`:

        minimise Σₖ Σ_{j>r} σⱼ(Xₖ)   subject to   X = T on Ω

    It is ttnn without the Fourier transform, and has the same departures.
    """

    suits = "Matrices and grey pictures with a few dominant singular values."
    source = bibliography.HU.as_described_in(bibliography.XUE)
    transform = None


@dataclass(frozen=True, kw_only=True)
class TTNNAPGL(Truncated):
    """The truncated tensor nuclear norm plus a quadratic misfit, by accelerated proximal
    gradient.

    With A and B the r leading singular vectors of the last round (Algorithm 1):

        minimise ‖X‖* − tr(A ∗ X ∗ Bᵀ) + (λ/2) ‖X − T‖² on Ω   (Algorithm 3)

    Unlike the paper, the step is 1/λ, the momentum restarts when it leads uphill, and by default
    1/λ is halved whenever X has settled. r is chosen as in ttnn. Unless r is 0 or λ is fixed, tnn
    gives the first A and B.
    """

    suits = "The same data as ttnn; with a fixed threshold, noisy data."
    source = str(bibliography.XUE)

    threshold: float | None = fixed_threshold("1/λ")

    def _choose(self, selection: Selection, side: int) -> Self:
        if self.threshold is not None:
            return super()._choose(selection, side)
        # As λ grows the problem becomes that of ttnn, whose trial is quicker.
        chosen = TTNN(plane=self.plane, rounds=self.rounds)._choose(selection, side)
        return replace(self, truncation=chosen.truncation, rounds=chosen.rounds)

    def run(self, problem: Problem, terms: list[Term], start: Array | None) -> Iterator[Step]:
        if start is None and self.truncation != 0 and self.threshold is None:
            return TNN(plane=self.plane).run(problem, terms, None)
        x, first = outset(problem) if start is None else (start.copy(), FIRST_WHEN_WARM)
        schedule = Settling(problem, x, first, self.threshold, momentum=True)
        return descend(problem, x, terms, [1.0], schedule)
