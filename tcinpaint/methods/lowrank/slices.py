"""Nuclear norms of a stack of matrices: the slices themselves, or their Fourier transforms."""

from collections import defaultdict
from dataclasses import dataclass, replace
from math import prod
from typing import ClassVar, Self

import numpy as np

from tcinpaint.algebra.shrinkage import Rule, shrink_blocks, soft, soft_batch
from tcinpaint.algebra.tracking import Tracker
from tcinpaint.algebra.tubal import Stack, Transform
from tcinpaint.errors import UsageError
from tcinpaint.layout import Array, Kind
from tcinpaint.methods import bibliography
from tcinpaint.methods.lowrank.admm import ByAdmm
from tcinpaint.methods.lowrank.terms import Penalised, Term
from tcinpaint.solve.parameters import parameter
from tcinpaint.solve.problem import Problem
from tcinpaint.solve.threads import cache_blocks

_THIN = 24  # rows. Such matrices are shrunk many to a call.
_TRACKED, _ROUGH = 200, 1e-3  # the rows and the tolerance from which a `Tracker` pays, and will do


@dataclass(frozen=True, kw_only=True)
class Stacked(Penalised):
    transform: ClassVar[Transform] = "fourier"
    tracks: ClassVar[bool] = False  # see `tubal_term`

    plane: tuple[int, ...] | None = parameter(
        None,
        int,
        "The two axes that the matrices span, counted from 0. "
        "By default height and width, and in an array the first two longer than 4.",
        low=0,
        many=True,
    )

    def check(self, shape: tuple[int, ...], kind: Kind) -> None:
        plane = self.plane or (0, 1)
        if len(plane) != 2 or plane[0] == plane[1] or max(plane) >= len(shape):
            raise UsageError(f"plane needs two different axes of {shape}, such as 0,1.")

    def copies(self, shape: tuple[int, ...], kind: Kind) -> float:
        side = sorted(shape)[-2]
        return 12 + 24 * side**2 / prod(shape)

    def resolve(self, problem: Problem) -> Self:
        by_length = sorted(range(problem.ndim), key=lambda axis: problem.shape[axis] <= 4)
        default = {"photo": (0, 1), "video": (1, 2)}.get(problem.kind, tuple(by_length[:2]))
        return replace(self, plane=self.plane or default)

    def opening(self, problem: Problem) -> float:
        """The fewer entries are known, the further the first steps must carry."""
        return max(super().opening(problem), round(min(0.006 / problem.known_share, 0.04), 3))

    def stack(self, problem: Problem) -> Stack:
        assert self.plane is not None
        return Stack(problem.shape, self.plane, self.transform)

    def unreached(self, problem: Problem) -> int:
        """A matrix says nothing of its empty rows and columns. The transform ties the matrices
        together, but says nothing of one that is empty."""
        stack = self.stack(problem)
        if self.transform:
            return problem.count_unreached((axis,) for axis in range(problem.ndim))
        return problem.count_unreached((*stack.tubes, axis) for axis in stack.plane)

    def terms(self, problem: Problem) -> list[Term]:
        return [tubal_term(self.stack(problem), soft, problem, self.tracks)]

    def lifted(self, problem: Problem, rule: Rule) -> Term:
        return tubal_term(self.stack(problem), rule, problem)


def tubal_term(
    stack: Stack, rule: Rule | dict[tuple[int, ...], Rule], problem: Problem, tracks: bool = False
) -> Term:
    """The rule, or each matrix's own, applied to the singular values of every matrix.

    With `tracks`, the rule is `soft`, and the term is called on one slowly changing tensor.
    """
    workers, side = problem.workers, min(stack.shape[axis] for axis in stack.plane)
    tracks = tracks and side >= _TRACKED and problem.tol >= _ROUGH
    trackers: dict[tuple[int, ...], Tracker] = defaultdict(Tracker)
    # The data's norm is spread over the slices, and so is a threshold given as a share of it.
    share = prod(stack.shape[axis] for axis in stack.tubes) ** -0.5

    def term(x: Array, threshold: float, out: Array) -> None:
        matrices = stack.split(x)
        run = matrices.reshape(-1, *matrices.shape[-2:])

        def shrink_one(index: tuple[int, ...]) -> None:
            matrix = matrices[index]
            matrix = (matrix.real if stack.is_real(index) else matrix).copy()[None]
            if tracks:
                matrices[index] = trackers[index].shrunk(matrix[0], share * threshold)
            else:
                own = rule[index] if isinstance(rule, dict) else rule
                shrink_blocks(matrix, share * threshold, own, low := np.empty_like(matrix))
                matrices[index] = low[0]

        def shrink_some(part: slice) -> None:
            run[part] = soft_batch(run[part], share * threshold)

        if rule is soft and matrices.shape[-2] <= _THIN and np.may_share_memory(run, matrices):
            workers.map(shrink_some, cache_blocks(run.shape, 2**17))
        else:
            workers.map(shrink_one, np.ndindex(matrices.shape[:-2]))
        stack.join(matrices, out)

    return term


@dataclass(frozen=True, kw_only=True)
class Slicewise(ByAdmm, Stacked):
    """Matrix completion of each slice on its own (LRMC).

    With Xₖ the slices:

        minimise Σₖ ‖Xₖ‖*   subject to   X = T on Ω

    The solver is that of halrtc, with the same departures from the published ADMM.
    """

    suits = "A baseline that shows what is lost by treating channels, frames or bands apart."
    source = f"Section 7.2 of {bibliography.LIU}"
    transform = None


@dataclass(frozen=True, kw_only=True)
class TNN(ByAdmm, Stacked):
    """The tubal nuclear norm: that of each slice after a Fourier transform across the slices.

    With X̂ₖ the transformed slices:

        minimise Σₖ ‖X̂ₖ‖*   subject to   X = T on Ω

    With more than three axes, the transform runs along all but the two of `plane`.
    The solver is that of halrtc, with the same departures from the published ADMM.
    """

    suits = "Colour pictures, clips and cubes with scattered entries missing."
    source = bibliography.ZHANG_ELY.as_described_in(bibliography.XUE)
    tracks = hurries = True
