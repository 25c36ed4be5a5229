"""Tensor networks: a core for each axis, joined to others by bonds of one rank."""

from dataclasses import dataclass
from itertools import combinations
from math import prod
from typing import Self

import numpy as np
from numpy.random import Generator

from tcinpaint.algebra.unfolding import Unfolding
from tcinpaint.layout import Array
from tcinpaint.methods.lowrank.factors.entries import Entries
from tcinpaint.methods.lowrank.factors.models import FactorModel, Rank

_WIDEST = 150  # numbers in one slice of a core; the work grows with their square


@dataclass(frozen=True, eq=False)
class RingModel(FactorModel):
    """Core k has the axes (its own, its bonds in the order of `bonds`)."""

    cores: list[Array]

    @staticmethod
    def bonds(order: int) -> list[tuple[int, int]]:
        return [(k, (k + 1) % order) for k in range(order if order > 2 else 1)]

    @classmethod
    def degree(cls, order: int) -> int:
        return sum(0 in bond for bond in cls.bonds(order))

    @classmethod
    def empty(cls, entries: Entries) -> Self:
        bonds = (0,) * cls.degree(len(entries.shape))
        return cls([np.zeros((side, *bonds), entries.values.dtype) for side in entries.shape])

    @classmethod
    def cap(cls, shape: tuple[int, ...], rank: Rank) -> Rank:
        widest = min(_WIDEST, prod(shape) // max(shape))
        return (max(min(rank[0], int(widest ** (1 / cls.degree(len(shape))) + 1e-9)), 1),)

    @classmethod
    def freedom(cls, shape: tuple[int, ...], rank: Rank) -> int:
        return int(sum(shape) * rank[0] ** cls.degree(len(shape)))

    @property
    def rank(self) -> Rank:
        return self.cores[0].shape[1:2]

    def design(self, mode: int) -> Array:
        """The other cores, joined. The mode's unfolding is its core's times this, transposed."""
        order, bonds = len(self.cores), self.bonds(len(self.cores))

        def labels(k: int) -> list[int]:
            return [k, *(order + n for n, bond in enumerate(bonds) if k in bond)]

        joined, names = np.ones((), self.cores[0].dtype), list[int]()
        for k in ((mode + step) % order for step in range(1, order)):
            shared = [name for name in labels(k) if name in names]
            axes = [names.index(n) for n in shared], [labels(k).index(n) for n in shared]
            joined = np.tensordot(joined, self.cores[k], axes)
            names = [name for name in names + labels(k) if name not in shared]
        return joined.transpose(np.argsort(names)).reshape(-1, self.cores[mode][0].size)

    def expand(self) -> Array:
        first = self.cores[0].reshape(len(self.cores[0]), -1)
        shape = [len(core) for core in self.cores]
        return (
            (first @ self.design(0).T).reshape(shape)
            if first.size
            else np.zeros(shape, first.dtype)
        )

    def grown(self, entries: Entries, rank: Rank, rng: Generator) -> Self:
        def grow(core: Array) -> Array:
            size = 0.2 * float(np.sqrt(np.mean(core**2))) if core.size else 1 / rank[0]
            new = size * rng.random((len(core), *rank * (core.ndim - 1))) - size * 0.5 * bool(
                core.size
            )
            new[tuple(map(slice, core.shape))] = core
            return new.astype(core.dtype)

        return type(self)([*map(grow, self.cores)])

    def swept(self, entries: Entries, noise: float) -> Self:
        model = type(self)(list(self.cores))
        for mode, core in enumerate(self.cores):
            design = model.design(mode)
            size = float(np.sqrt(np.mean(design**2))) or 1.0
            ridge = np.full(design.shape[1], noise * design.shape[1])
            model.cores[mode] = (
                entries.regress(mode, design / size, ridge).reshape(core.shape) / size
            )
        # The fit is the same however the cores share their scale, and rounding is least if evenly.
        sizes = np.array([np.linalg.norm(core) or 1.0 for core in model.cores], float)
        even = np.exp(np.log(sizes).mean())
        return type(self)(
            [core * float(even / s) for core, s in zip(model.cores, sizes, strict=True)]
        )

    def fitted(self, mode: int, x: Array, weight: float, near: Array) -> Array:
        """The core that minimises ‖x − network‖² + weight ‖core − near‖², for a dense x."""
        design = self.design(mode)
        gram = (design.T @ design).astype(float) + weight * np.eye(design.shape[1])
        right = Unfolding(x.shape, (mode,)).unfold(x) @ design + weight * near.reshape(
            len(near), -1
        )
        return np.linalg.solve(gram, right.T).T.reshape(near.shape).astype(x.dtype)


class FullyConnectedModel(RingModel):
    @staticmethod
    def bonds(order: int) -> list[tuple[int, int]]:
        return list(combinations(range(order), 2))
