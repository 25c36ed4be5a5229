"""A sum of outer products of smooth vectors, fitted one vector at a time."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.random import Generator

from tcinpaint.compiled import kernel
from tcinpaint.layout import Array
from tcinpaint.methods.lowrank.factors.entries import Entries
from tcinpaint.methods.lowrank.factors.models import FactorModel, ParafacModel, Rank


@dataclass(frozen=True, eq=False)
class SmoothModel(ParafacModel):
    """Here each column of a factor has a norm of 1, so the weights are the paper's g."""

    random = False  # so many components average out the luck of their starts

    smoothness: tuple[float, ...] = ()  # ρ, for each axis

    @classmethod
    def freedom(cls, shape: tuple[int, ...], rank: Rank) -> int:
        """The penalty holds the fit, so the rank may pass what the known entries determine."""
        return 0

    def grown(self, entries: Entries, rank: Rank, rng: Generator) -> Self:
        extra = rank[0] - self.rank[0]
        walks = (rng.standard_normal((side, extra)).cumsum(0) for side in entries.shape)
        factors = [
            np.hstack([old, new / np.linalg.norm(new, axis=0)], dtype=old.dtype)
            for old, new in zip(self.factors, walks, strict=True)
        ]
        return replace(self, weights=np.pad(self.weights, (0, extra)), factors=factors)

    def swept(self, entries: Entries, noise: float) -> Self:
        starts = np.cumsum([0, *entries.shape])
        vectors = np.ascontiguousarray(np.vstack(self.factors).T, float)
        weights, misfit = self.weights.astype(float), entries.misfit(self.tensor).astype(float)
        _sweep(vectors, weights, starts, entries.indices, misfit, np.array(self.smoothness, float))
        dtype = self.weights.dtype
        factors = np.split(vectors.T.astype(dtype), starts[1:-1])
        return replace(self, weights=weights.astype(dtype), factors=factors)

    pruned = FactorModel.pruned  # small components share the penalty, so none is idle


@kernel
def _sweep(
    vectors: Array, weights: Array, starts: Array, indices: Array, misfit: Array, rho: Array
) -> None:
    """Minimise over each vector in turn, exactly. It overwrites `vectors`, `weights` and `misfit`.

    `vectors` is (rank, sum of the sides), with axis n from `starts[n]`; `indices` is (axes, known).
    With w the other vectors' product and e the misfit without this component, a = g uₙ solves

        (diag(Σ w²) + ρₙ LᵀL + Σ_{m≠n} ρₘ ‖L uₘ‖² I) a = Σ w e

    where the sums run over the known entries of each slice. The matrix is tridiagonal.
    """
    order, count = indices.shape
    others, roughness = np.empty(count), np.empty(order)
    for r in range(len(weights) - 1, -1, -1):  # the newest first, while there is most to explain
        for axis in range(order):
            others[:] = 1.0
            for m in range(order):
                u, index = vectors[r, starts[m] : starts[m + 1]], indices[m]
                roughness[m] = 0.0
                if m != axis:
                    for i in range(1, len(u)):
                        roughness[m] += rho[m] * (u[i] - u[i - 1]) ** 2
                    for k in range(count):
                        others[k] *= u[index[k]]
            u, index = vectors[r, starts[axis] : starts[axis + 1]], indices[axis]
            energy, a = np.zeros(len(u)), np.zeros(len(u))
            for k in range(count):
                energy[index[k]] += others[k] * others[k]
                a[index[k]] += others[k] * misfit[k]
            ridge = roughness.sum() + _FLOOR
            for i in range(len(u)):
                a[i] += energy[i] * weights[r] * u[i]
                energy[i] += ridge
            _solve_smooth(energy, rho[axis], a)
            size = np.sqrt(np.sum(a * a))
            for i in range(len(u)):
                energy[i] = a[i] - weights[r] * u[i]  # now the change
                u[i] = a[i] / size if size > 0 else u[i]
            weights[r] = size
            for k in range(count):
                misfit[k] -= others[k] * energy[index[k]]


_FLOOR = 1e-9  # keeps an empty slice solvable along an axis that is not smoothed


@kernel
def _solve_smooth(diagonal: Array, rho: float, right: Array) -> None:
    """Solve (diag(diagonal) + ρ LᵀL) a = right by elimination, in `right`. Both are overwritten."""
    for i in range(1, len(right)):
        diagonal[i - 1] += rho
        share = rho / diagonal[i - 1]
        diagonal[i] += rho * (1 - share)
        right[i] += share * right[i - 1]
    right[-1] /= diagonal[-1]
    for i in range(len(right) - 2, -1, -1):
        right[i] = (right[i] + rho * right[i + 1]) / diagonal[i]
