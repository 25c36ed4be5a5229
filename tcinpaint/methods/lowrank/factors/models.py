"""The three heuristic models of Liu et al., section 3.2. Each is immutable, and can grow.

The regressions carry a ridge: the variance of the noise over that of the factor. It keeps rows
with few entries from running wild, and vanishes as the fit becomes exact.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from math import prod
from typing import ClassVar, Self

import numpy as np
from numpy.random import Generator

from tcinpaint.algebra.conjugate_gradients import solve_linear
from tcinpaint.algebra.shrinkage import leading, shrink
from tcinpaint.algebra.unfolding import (
    Unfolding,
    cp_product,
    khatri_rao,
    mode_unfoldings,
    tucker_product,
)
from tcinpaint.layout import Array
from tcinpaint.methods.lowrank.factors.entries import Entries

Rank = tuple[int, ...]


class FactorModel(ABC):
    settled: ClassVar[float] = 0.01  # a sweep that gains less than this share has stalled
    random: ClassVar[bool] = True  # another start can end in another fit

    @classmethod
    @abstractmethod
    def empty(cls, entries: Entries) -> Self: ...

    @classmethod
    def cap(cls, shape: tuple[int, ...], rank: Rank) -> Rank:
        """One rank, or one for each mode, cut down to what the shape allows."""
        ranks = [min(r, side) for r, side in zip(rank * len(shape), shape, strict=False)]
        return tuple(min(r, prod(ranks) // r) for r in ranks)

    @classmethod
    def freedom(cls, shape: tuple[int, ...], rank: Rank) -> int:
        return prod(rank) + sum(r * (side - r) for r, side in zip(rank, shape, strict=True))

    @property
    @abstractmethod
    def rank(self) -> Rank: ...

    @cached_property
    def tensor(self) -> Array:
        return self.expand()

    @abstractmethod
    def expand(self) -> Array: ...

    @abstractmethod
    def grown(self, entries: Entries, rank: Rank, rng: Generator) -> Self: ...

    @abstractmethod
    def swept(self, entries: Entries, noise: float) -> Self:
        """After one update of every block, given the variance of the noise."""

    def pruned(self, level: float) -> Self:
        """Without the components whose root mean square is below `level`."""
        return self


@dataclass(frozen=True, eq=False)
class TuckerModel(FactorModel):
    core: Array
    factors: list[Array]  # with orthonormal columns

    @classmethod
    def empty(cls, entries: Entries) -> Self:
        factors = [np.zeros((side, 0), entries.values.dtype) for side in entries.shape]
        return cls(np.zeros((0,) * len(factors), entries.values.dtype), factors)

    @property
    def rank(self) -> Rank:
        return self.core.shape

    def expand(self) -> Array:
        return tucker_product(self.core, self.factors)

    def grown(self, entries: Entries, rank: Rank, rng: Generator) -> Self:
        extra = [new - old for new, old in zip(rank, self.rank, strict=True)]
        pairs = zip(self.factors, _directions(entries, self.tensor, extra, rng), strict=True)
        factors = [
            np.hstack([old, np.linalg.qr(np.hstack([old, new]))[0][:, old.shape[1] :]])
            for old, new in pairs
        ]
        core = np.pad(self.core, [(0, count) for count in extra])
        return type(self)(_fit_core(entries, core, factors), factors)

    def swept(self, entries: Entries, noise: float) -> Self:
        core, factors = self.core, list(self.factors)
        for mode, side in enumerate(entries.shape):
            rest = tucker_product(core, [None if k == mode else f for k, f in enumerate(factors)])
            design = np.moveaxis(rest, mode, -1).reshape(-1, core.shape[mode])
            scale = side**-0.5  # of an orthonormal factor's entries
            fitted = entries.regress(mode, design * scale, np.full(core.shape[mode], noise))
            factors[mode], triangle = np.linalg.qr(fitted * scale)
            core = tucker_product(core, [triangle if k == mode else None for k in range(core.ndim)])
        return type(self)(_fit_core(entries, core, factors), factors)

    def pruned(self, level: float) -> Self:
        bases = []
        for unfolding in mode_unfoldings(self.rank):
            vectors, values, _ = np.linalg.svd(unfolding.unfold(self.core), full_matrices=False)
            bases.append(vectors[:, : max(1, np.sum(values > level * self.tensor.size**0.5))])
        factors = [factor @ basis for factor, basis in zip(self.factors, bases, strict=True)]
        return type(self)(tucker_product(self.core, [basis.T for basis in bases]), factors)


@dataclass(frozen=True, eq=False)
class ParafacModel(FactorModel):
    weights: Array
    factors: list[Array]  # each column with a root mean square of 1

    @classmethod
    def empty(cls, entries: Entries) -> Self:
        return cls(entries.values[:0], TuckerModel.empty(entries).factors)

    @classmethod
    def cap(cls, shape: tuple[int, ...], rank: Rank) -> Rank:
        return (min(rank[0], prod(shape) // max(shape)),)

    @classmethod
    def freedom(cls, shape: tuple[int, ...], rank: Rank) -> int:
        return rank[0] * (sum(shape) - len(shape) + 1)

    @property
    def rank(self) -> Rank:
        return self.weights.shape

    def expand(self) -> Array:
        return cp_product(self.weights, self.factors)

    def grown(self, entries: Entries, rank: Rank, rng: Generator) -> Self:
        extra = rank[0] - self.rank[0]
        directions = _directions(entries, self.tensor, [extra] * len(self.factors), rng)
        pairs = zip(self.factors, directions, strict=True)
        factors = [np.hstack([old, _normalised(new)[0]]) for old, new in pairs]
        return type(self)(np.pad(self.weights, (0, extra)), factors)

    def swept(self, entries: Entries, noise: float) -> Self:
        weights, factors = self.weights, list(self.factors)
        for mode in range(len(factors)):
            design = khatri_rao(factors[:mode] + factors[mode + 1 :])
            ridge = noise / (weights**2 + 0.1 * noise + 1e-30)
            factors[mode], weights = _normalised(entries.regress(mode, design, ridge))
        return type(self)(weights, factors)

    def pruned(self, level: float) -> Self:
        kept = self.weights >= min(level, self.weights.max())
        return type(self)(self.weights[kept], [factor[:, kept] for factor in self.factors])


@dataclass(frozen=True, eq=False)
class TruncatedModel(FactorModel):
    """The mean of the unfoldings, each cut to its rank: block descent, with Nesterov's momentum."""

    settled = 0.003
    random = False

    ranks: Rank
    now: Array
    before: Array
    run: int = 0  # sweeps since the momentum was last dropped

    @classmethod
    def empty(cls, entries: Entries) -> Self:
        flat = np.full(entries.shape, entries.values.mean())
        return cls((0,) * flat.ndim, flat, flat)

    @property
    def rank(self) -> Rank:
        return self.ranks

    def expand(self) -> Array:
        return self.now

    def grown(self, entries: Entries, rank: Rank, rng: Generator) -> Self:
        return replace(self, ranks=rank)

    def swept(self, entries: Entries, noise: float) -> Self:
        ahead = self.now + (self.now - self.before) * (self.run / (self.run + 3))
        x = ahead.copy()
        x.put(entries.positions, entries.values)
        new = self.projected(x, entries)
        overshot = np.vdot(ahead - new.now, new.now - self.now) > 0
        return replace(new, before=self.now, run=0 if overshot else self.run + 1)

    def projected(self, x: Array, entries: Entries) -> Self:
        def cut(unfolding: Unfolding, rank: int) -> Array:
            shrink(x, unfolding, np.inf, low := np.empty_like(x), leading(rank))
            return low

        pairs = list(zip(mode_unfoldings(x.shape), self.ranks, strict=True))
        binding = [(u, rank) for u, rank in pairs if rank < min(u.sides)] or pairs
        new = reduce(np.add, entries.workers.map(cut, *zip(*binding, strict=True))) / len(binding)
        return replace(self, now=new)


def _normalised(factor: Array) -> tuple[Array, Array]:
    sizes = np.sqrt(np.mean(factor**2, 0))
    return factor / np.where(sizes > 0, sizes, 1), sizes


def _directions(entries: Entries, tensor: Array, counts: list[int], rng: Generator) -> list[Array]:
    """For each mode, about the leading singular vectors of what `tensor` leaves unexplained."""
    misfit = entries.misfit(tensor)
    # Under sparse sampling, single large entries and the Gram matrix's diagonal would take over.
    rest = entries.scatter(np.tanh(misfit / (2 * np.abs(misfit).mean() + 1e-30)))
    found = []
    for unfolding, count in zip(mode_unfoldings(rest.shape), counts, strict=True):
        matrix = unfolding.unfold(rest)
        diagonal = np.einsum("ij,ij->i", matrix, matrix)[:, None]
        vectors = rng.standard_normal((len(matrix), count)).astype(rest.dtype)
        for _ in range(8 if 0 < count < len(matrix) else 0):
            image = matrix @ (matrix.T @ vectors) - diagonal * vectors
            vectors = np.linalg.qr(image + 1e-3 * vectors)[0]
        found.append(vectors)
    return found


def _fit_core(entries: Entries, core: Array, factors: list[Array]) -> Array:
    """Two steps of CG on the normal equations, which orthonormal factors condition well."""

    def project(values: Array) -> Array:
        return tucker_product(entries.scatter(values), [factor.T for factor in factors])

    def product(direction: Array) -> Array:
        return project(tucker_product(direction, factors).take(entries.positions))

    return solve_linear(product, core, project(entries.misfit(tucker_product(core, factors))), 2)
