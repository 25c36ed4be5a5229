"""Algorithm 2 of Yu et al.: minimise the misfit on the known entries within a latent-norm ball."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from tcinpaint.algebra.unfolding import Unfolding, circular_unfoldings, mode_unfoldings
from tcinpaint.layout import Kind
from tcinpaint.methods import bibliography
from tcinpaint.methods.lowrank.latent.state import LatentState
from tcinpaint.methods.lowrank.terms import informative
from tcinpaint.solve.parameters import parameter
from tcinpaint.solve.problem import Problem
from tcinpaint.solve.solver import Solver, Step

# While β is being chosen, it stays ahead of the norm: by less where few entries are known, as they
# are overfitted sooner. These are the leads with none known, and from half known.
_LEADS = 1.15, 1.32
_LAST_LEAD = 1.08  # then it leaves room for the held-out entries
_LAST_CYCLES = 4
_PROGRESS = 0.995  # a cycle that leaves more than this share of the error has stalled


@dataclass(frozen=True, kw_only=True)
class FrankWolfe(Solver):
    max_iter = 2000

    beta: float | None = parameter(
        None,
        float,
        "The bound β on the latent norm, as a multiple of the data's Frobenius norm. "
        "By default it grows for as long as held-out known entries are predicted better.",
        low=0,
        above=True,
    )
    bases: int = parameter(
        20,
        int,
        "The bases are compressed once they have grown by this many vectors (the paper's R̄), "
        "and by a quarter.",
        low=1,
    )

    @abstractmethod
    def model(self, shape: tuple[int, ...]) -> list[tuple[Unfolding, float]]:
        """Each component's unfolding, and the number that its nuclear norm is divided by."""

    def copies(self, shape: tuple[int, ...], kind: Kind) -> float:
        """With every entry known, and bases as large as the data."""
        return 12 + 7 * len(self.model(shape))

    def unreached(self, problem: Problem) -> int:
        """A component adds nothing to its empty rows and columns. The others make up for a short
        one, such as a pixel's colours, but not for a whole slice."""
        unfoldings = [u.wide() for u, _ in self.model(problem.shape)]
        short = reduce(np.logical_and, (problem.empty_slices([u.columns]) for u in unfoldings))
        return problem.count(short | problem.empty_slices(u.rows for u in unfoldings))

    def iterate(self, problem: Problem) -> Iterator[Step]:
        state = LatentState(problem, self.model(problem.shape), hold=self.beta is None)
        size = problem.data.size**0.5
        if (given := self.beta) is not None:
            yield from self._descend(state, lambda: given * size)
            return
        for step in self.grow(state):
            yield replace(step, details={**step.details, "held_out_error": step.residual})
        error, beta = state.error(), _LAST_LEAD * state.norm
        state.release()
        for step in self._descend(state, lambda: beta, _LAST_CYCLES):
            yield replace(step, details={**step.details, "held_out_error": error})

    def grow(self, state: LatentState) -> Iterator[Step]:
        """Let β run ahead of the norm until the held-out entries are predicted no better."""
        least, lead = (
            state.least_norm,
            float(np.interp(state.problem.known_share, (0, 0.5), _LEADS)),
        )
        return self._descend(state, lambda: max(lead * state.norm, least))

    def _descend(
        self, state: LatentState, bound: Callable[[], float], cycles: float = math.inf
    ) -> Iterator[Step]:
        """Cycles of steps and a compression, until they stop lowering the error."""
        lowest, stalls, due = math.inf, 0, self.bases
        while stalls < 2 and cycles:
            beta = bound()
            if not state.advance(beta) or sum(state.ranks) >= due:
                state.compress(beta)
                rank, error = sum(state.ranks), state.error()
                due, cycles = max(rank + self.bases, rank * 5 // 4), cycles - 1
                stalls = 0 if error < _PROGRESS * lowest else stalls + 1
                lowest = min(lowest, error)
            details = {
                "beta": beta / state.problem.data.size**0.5,
                "ranks": state.ranks,
                "rank_one_steps": state.steps,
                "ssdi": state.storage,
            }
            yield Step(state.expand, state.error(), details=details)


@dataclass(frozen=True, kw_only=True)
class LTRNNFW(FrankWolfe):
    """The latent tensor-ring nuclear norm by Frank-Wolfe, on the known entries alone.

    With X = Σₖ Xₖ, and Xₖ₍ₖ₎ the k-th circular unfolding of the k-th component:

        minimise ½ ‖X − T‖² on Ω   subject to   Σₖ ‖Xₖ₍ₖ₎‖* ≤ β   (equation 7)

    Algorithm 2 adds rank-one terms (equation 8), and Algorithm 1 compresses their bases. Line 5 of
    Algorithm 1 misprints the residual without its − T.

    The paper gives no β, so here held-out known entries choose it. Unlike the paper, an iteration
    steps toward a blend of the singular pairs near the largest, and a clear mean is taken off
    first.
    """

    suits = "Large volumes and clips with most entries missing, where memory is short."
    source = str(bibliography.YU)
    high_order = True

    def model(self, shape: tuple[int, ...]) -> list[tuple[Unfolding, float]]:
        return [(u, 1.0) for u in informative(circular_unfoldings(shape))]


@dataclass(frozen=True, kw_only=True)
class FFW(FrankWolfe):
    """The scaled latent nuclear norm of the mode unfoldings, by Frank-Wolfe (FFWTensor).

    With X = Σᵢ Xᵢ, and Iᵢ the length of axis i:

        minimise ½ ‖X − T‖² on Ω   subject to   Σᵢ ‖Xᵢ₍ᵢ₎‖* / √Iᵢ ≤ β

    The solver is that of ltrnnfw, with the same departures.
    """

    suits = "Sparse arrays that are of low rank along only some of their axes."
    source = bibliography.GUO.as_described_in(bibliography.YU)

    def model(self, shape: tuple[int, ...]) -> list[tuple[Unfolding, float]]:
        return [(u, u.sides[0] ** 0.5) for u in informative(mode_unfoldings(shape))]
