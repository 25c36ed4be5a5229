"""The other solvers of the sum of nuclear norms that Yang et al. compare SALM with."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tcinpaint.algebra.shrinkage import size_of
from tcinpaint.methods import bibliography
from tcinpaint.methods.lowrank.admm import Known, admm
from tcinpaint.methods.lowrank.descent import Stages, descend
from tcinpaint.methods.lowrank.terms import WeightedModes
from tcinpaint.solve.parameters import parameter
from tcinpaint.solve.problem import Problem
from tcinpaint.solve.solver import Step


@dataclass(frozen=True, kw_only=True)
class ADMCON(WeightedModes):
    """The sum of nuclear norms, by ADMM at a fixed penalty (the "Constraint" approach).

        minimise Σᵢ αᵢ ‖X₍ᵢ₎‖*   subject to   X = T on Ω

    Unlike the authors' code, it stops on the residuals, and not on the duality gap.
    """

    suits = "Arrays of low multilinear rank, as a baseline for salm."
    source = str(bibliography.TOMIOKA)
    max_iter = 2000

    threshold: float = parameter(
        10.0, float, "1/η, in standard deviations of the known entries.", low=0, above=True
    )

    def iterate(self, problem: Problem) -> Iterator[Step]:
        known, spread = Known(problem), float(problem.observed()[1].std()) or 1.0
        share = self.threshold * spread / size_of(known.x)
        return admm(known, self.terms(problem), share, 1.0, lambda *_: 1.0)


@dataclass(frozen=True, kw_only=True)
class TensorHC(WeightedModes):
    """Hard completion: the sum of nuclear norms, by Douglas–Rachford splitting.

        minimise Σᵢ αᵢ ‖X₍ᵢ₎‖*   subject to   X = T on Ω

    It is approximate. It follows Yang et al.'s account, which gives the step τ but neither the
    iteration nor its stopping rule, and here τ is relative to the known entries.
    """

    suits = "Arrays of low multilinear rank, as a baseline for salm."
    source = bibliography.SIGNORETTO.as_described_in(bibliography.YANG)
    max_iter = 2000

    threshold: float = parameter(
        10.0, float, "The step τ, over the known entries' root mean square.", low=0, above=True
    )

    def iterate(self, problem: Problem) -> Iterator[Step]:
        known = Known(problem)
        share = self.threshold / size_of(known.x)
        return admm(known, self.terms(problem), share, 1.0, lambda *_: 1.0, duals_first=True)


@dataclass(frozen=True, kw_only=True)
class FPLRTC(WeightedModes):
    """Fixed-point continuation: shrink, average and restore, at a weight μ that falls in stages.

        minimise μ Σᵢ αᵢ ‖X₍ᵢ₎‖* + ½ ‖X − T‖² on Ω

    μ falls by the missing share at each stage. It is approximate: Yang et al. give its constants
    but not its iteration. Ten steps a stage is inferred from the counts in their Table 1.
    """

    suits = "Arrays of low multilinear rank, as a baseline for salm."
    source = f"Section 6.2 of {bibliography.YANG}"
    max_iter = 20_000

    threshold: float = parameter(
        0.1, float, "The first threshold τμ, as a share of the data's norm.", low=0, above=True
    )
    steps: int = parameter(10, int, "The iterations in a stage.", low=1)

    def iterate(self, problem: Problem) -> Iterator[Step]:
        x, factor = problem.start(), min(max(1 - problem.known_share, 0.25), 0.95)
        stages = math.ceil(math.log(max(problem.tol / 10, 1e-8)) / math.log(factor))
        falling = self.threshold * size_of(x) * factor ** np.arange(max(stages, 1))
        schedule = Stages(problem, np.repeat(falling, self.steps).tolist())
        return descend(problem, x, self.terms(problem), self.model(problem.shape)[1], schedule)
