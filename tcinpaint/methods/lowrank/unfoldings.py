"""Baselines that are Liu's solvers on another choice of unfoldings."""

from dataclasses import dataclass, replace
from typing import Self

from tcinpaint.algebra.unfolding import (
    Unfolding,
    circular_unfoldings,
    square_unfolding,
    train_unfoldings,
)
from tcinpaint.errors import UsageError
from tcinpaint.layout import Kind
from tcinpaint.methods import bibliography
from tcinpaint.methods.lowrank.admm import ByAdmm
from tcinpaint.methods.lowrank.liu import ByDescent
from tcinpaint.methods.lowrank.terms import Overlapped, informative
from tcinpaint.solve.parameters import parameter
from tcinpaint.solve.problem import Problem


@dataclass(frozen=True, kw_only=True)
class OneUnfolding(ByAdmm, Overlapped):
    """Matrix completion: the nuclear norm of one mode's unfolding.

    With i the `mode`:

        minimise ‖X₍ᵢ₎‖*   subject to   X = T on Ω

    The solver is that of halrtc, with the same departures from the published ADMM.
    """

    suits = "Matrices; on tensors, a baseline that shows what the other modes add."
    source = f"Section 7.2 of {bibliography.LIU}"

    mode: int | None = parameter(
        None, int, "The axis down the rows, counted from 0. By default the longest.", low=0
    )

    def check(self, shape: tuple[int, ...], kind: Kind) -> None:
        if self.mode is not None and self.mode >= len(shape):
            raise UsageError(f"mode must be an axis of {shape}, from 0 to {len(shape) - 1}.")

    def resolve(self, problem: Problem) -> Self:
        return replace(super().resolve(problem), mode=self._mode(problem.shape))

    def model(self, shape: tuple[int, ...]) -> tuple[list[Unfolding], list[float]]:
        return [Unfolding(shape, (self._mode(shape),))], [1.0]

    def _mode(self, shape: tuple[int, ...]) -> int:
        return shape.index(max(shape)) if self.mode is None else self.mode


@dataclass(frozen=True, kw_only=True)
class Square(ByAdmm, Overlapped):
    """Matrix completion: the nuclear norm of the most nearly square unfolding.

    With X□ the unfolding whose rows and columns are nearest in number:

        minimise ‖X□‖*   subject to   X = T on Ω

    The solver is that of halrtc, with the same departures from the published ADMM.
    """

    suits = "Arrays of low rank with four or more axes."
    source = f"Mu et al. (2013), as compared in {bibliography.ZHANG}"

    def model(self, shape: tuple[int, ...]) -> tuple[list[Unfolding], list[float]]:
        return [square_unfolding(shape)], [1.0]


@dataclass(frozen=True, kw_only=True)
class SiLRTCTT(ByDescent):
    """The nuclear norms of the tensor-train unfoldings, by block coordinate descent.

    With X[k] the unfolding that has the first k axes down its rows, and αₖ its short side:

        minimise Σₖ αₖ ‖X[k]‖*   subject to   X = T on Ω

    The solver is that of silrtc, with the same falling threshold.
    """

    suits = "Arrays of low tensor-train rank, and pictures with --reshape ket."
    source = bibliography.BENGUA.as_described_in(bibliography.YU)
    high_order = True

    def model(self, shape: tuple[int, ...]) -> tuple[list[Unfolding], list[float]]:
        unfoldings = informative(train_unfoldings(shape))
        return unfoldings, [float(min(u.sides)) for u in unfoldings]


@dataclass(frozen=True, kw_only=True)
class TRNNM(ByAdmm, Overlapped):
    """The nuclear norms of the circular (tensor-ring) unfoldings, by ADMM.

    With X<k> the unfolding that has half of the axes, from the k-th on, down its rows:

        minimise Σₖ ‖X<k>‖*   subject to   X = T on Ω

    The solver is that of halrtc, with the same departures from the published ADMM.
    """

    suits = "Arrays of low tensor-ring rank, and pictures or small volumes with most entries lost."
    source = bibliography.YU_LI.as_described_in(bibliography.YU)
    high_order = True

    def model(self, shape: tuple[int, ...]) -> tuple[list[Unfolding], list[float]]:
        unfoldings = informative(circular_unfoldings(shape))
        return unfoldings, [1.0] * len(unfoldings)
