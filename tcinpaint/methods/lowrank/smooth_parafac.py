"""`spc`: the CP model with smooth factors."""

from dataclasses import dataclass, replace
from math import prod
from typing import Self

import numpy as np

from tcinpaint.errors import UsageError
from tcinpaint.layout import Kind
from tcinpaint.methods import bibliography
from tcinpaint.methods.lowrank.factors.search import RankSearch
from tcinpaint.methods.lowrank.factors.smooth import SmoothModel
from tcinpaint.methods.lowrank.fixed_rank import FixedRank
from tcinpaint.solve.parameters import parameter
from tcinpaint.solve.problem import Problem

_SMOOTHNESS = 0.5  # the authors' ρ for a picture's height and width


@dataclass(frozen=True, kw_only=True)
class SPC(FixedRank):
    """Smooth PARAFAC: a sum of many outer products, each of smooth vectors (SPC-QV).

    With Z = Σᵣ gᵣ uᵣ₁ ∘ ⋯ ∘ uᵣₙ, every u of norm 1, and L the differences of neighbours:

        minimise ½ ‖Z − T‖² on Ω + ½ Σᵣ gᵣ² Σᵢ ρᵢ ‖L uᵣᵢ‖²

    The paper adds one component at a time until the fit meets an error bound. Here the rank grows
    by thirds, until it meets that bound or held-out known entries are predicted no better. Each
    vector is solved exactly on the known entries, where the paper takes gradient steps on the
    filled array. The variant with total variation (SPC-TV) is not offered.
    """

    suits = "Pictures and smooth volumes with 80 to 99% of their entries missing."
    source = str(bibliography.YOKOTA)
    family = SmoothModel

    max_rank: int = parameter(1000, int, "The highest rank that the search tries.", low=1)
    smoothness: tuple[float, ...] | None = parameter(
        None,
        float,
        "The weight ρ of each axis. By default 0.5, and 0 for an axis of 4 or fewer.",
        low=0,
        high=1e6,
        many=True,
    )
    snr: float = parameter(
        30.0,
        float,
        "The error bound: the rank stops growing once the misfit is this many dB below the known "
        "entries' standard deviation. The authors measure it from their root mean square.",
        low=0,
        high=200,
    )

    def check(self, shape: tuple[int, ...], kind: Kind) -> None:
        super().check(shape, kind)
        if (rho := self.smoothness) is not None and (len(rho) != len(shape) or not any(rho)):
            raise UsageError(f"smoothness needs a number for each axis of {shape}, not all zero.")

    def copies(self, shape: tuple[int, ...], kind: Kind) -> float:
        """There is no design matrix, but `cp_product` joins the factors into two."""
        (rank,) = self.family.cap(shape, self.rank or (self.max_rank,))
        rows = min(prod(shape[:k]) + prod(shape[k:]) for k in range(1, len(shape)))
        return 20 + 4 * len(shape) + rank * (2 * rows + 8 * sum(shape)) / prod(shape)

    def resolve(self, problem: Problem) -> Self:
        if self.found is not None:
            return self
        short = 4 if max(problem.shape) > 4 else 0  # with no penalty, a high rank runs wild
        rho = self.smoothness or tuple(_SMOOTHNESS * (side > short) for side in problem.shape)
        search = RankSearch(problem)
        search.bound = 10 ** (-self.snr / 20) * float(np.std(search.train.values))
        empty = replace(SmoothModel.empty(search.train), smoothness=rho)
        fit = search.best_from(empty, self.rank or (self.max_rank,), bool(self.rank))
        return replace(self, rank=fit.model.rank, smoothness=rho, found=fit)

    def unreached(self, problem: Problem) -> int:
        """Smoothness carries a fill across an empty slice."""
        assert self.smoothness is not None
        return problem.count_unreached((a,) for a, rho in enumerate(self.smoothness) if not rho)
