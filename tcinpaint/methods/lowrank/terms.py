"""A model is a sum of spectral penalties. Each term is given by its proximal step."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from typing import Self

import numpy as np

from tcinpaint.algebra.shrinkage import Rule, shrink, soft
from tcinpaint.algebra.unfolding import Unfolding, distinct, inseparable, mode_unfoldings
from tcinpaint.errors import UsageError
from tcinpaint.layout import Array, Kind
from tcinpaint.solve.parameters import parameter
from tcinpaint.solve.problem import Problem
from tcinpaint.solve.solver import Solver

# term(tensor, threshold, out) writes the proximal point of one penalty to out.
Term = Callable[[Array, float, Array], object]

BYTES = 4e-3  # the tolerance of 8-bit data
_BLOCK = 16  # pixels along a side
_RUN_ON = 0.55  # the chance that a missing entry's neighbour is missing too, where gaps are short


def nuclear_terms(
    unfoldings: Sequence[Unfolding], weights: Sequence[float], rule: Rule = soft
) -> list[Term]:
    """A term for each unfolding, with the weights scaled to a largest of 1."""

    def term(unfolding: Unfolding, weight: float, x: Array, threshold: float, out: Array) -> Array:
        return shrink(x, unfolding, weight * threshold, out, rule)

    return [partial(term, u, w / max(weights)) for u, w in zip(unfoldings, weights, strict=True)]


def opening_threshold(tol: float) -> float:
    """A low threshold is the quickest way to a few digits, and a high one to many."""
    return round(min(max(0.01 * (1e-3 / max(tol, 1e-8)) ** 0.45, 0.01), 0.2), 3)


def is_easy(problem: Problem) -> bool:
    """Whether this is a picture in bytes with short gaps, which a few steps fill."""
    if problem.kind != "photo" or problem.tol < BYTES:
        return False
    missing = problem.missing
    pairs = missing[1:] & missing[:-1], missing[:, 1:] & missing[:, :-1]
    return all(np.count_nonzero(pair) <= _RUN_ON * problem.gap_norm**2 for pair in pairs)


def block_means(problem: Problem) -> Array:
    """A start for an easy problem: each gap gets the mean of the known entries in its block.

    It has the broad colours, which the solvers find last, but far less detail than their answers.
    """
    x, known = problem.known(), ~problem.missing
    sums, counts = x, known.astype(x.dtype)
    for axis in (0, 1):
        edges = np.arange(0, x.shape[axis], _BLOCK)
        sums, counts = (np.add.reduceat(array, edges, axis) for array in (sums, counts))
    # A tenth of an entry at the overall mean stands in where a block has none.
    means = (sums + 0.1 * sums.sum() / counts.sum()) / (counts + 0.1)
    means = means.repeat(_BLOCK, 1)[:, : x.shape[1]].repeat(_BLOCK, 0)[: len(x)]
    x += means * problem.missing
    return x


def informative(unfoldings: Sequence[Unfolding]) -> list[Unfolding]:
    """Without repeats, and if possible without those too thin to be of low rank, as colour's is."""
    unfoldings = distinct(unfoldings)
    return [u for u in unfoldings if min(u.sides) > 4] or unfoldings


@dataclass(frozen=True, kw_only=True)
class Penalised(Solver):
    @abstractmethod
    def terms(self, problem: Problem) -> list[Term]: ...

    def resolve(self, problem: Problem) -> Self:
        return self

    def opening(self, problem: Problem) -> float:
        """ADMM's default first threshold."""
        return opening_threshold(problem.tol)


@dataclass(frozen=True, kw_only=True)
class Overlapped(Penalised):
    """Minimise Σ αᵢ‖Xᵢ‖* over some unfoldings Xᵢ, with the known entries fixed."""

    @abstractmethod
    def model(self, shape: tuple[int, ...]) -> tuple[list[Unfolding], list[float]]:
        """The unfoldings that count, and their weights."""

    def terms(self, problem: Problem) -> list[Term]:
        return nuclear_terms(*self.model(problem.shape))

    def copies(self, shape: tuple[int, ...], kind: Kind) -> float:
        """Two for each term, and each term's Gram matrix with the workspace of `eigh`."""
        unfoldings = self.model(shape)[0]
        grams = sorted(min(u.sides) ** 2 / prod(shape) for u in unfoldings)
        return 2 * len(unfoldings) + 5 + 10 * sum(grams[-4:])

    def unreached(self, problem: Problem) -> int:
        """Zero is best for a slice that makes whole rows or whole columns in every unfolding."""
        return problem.count_unreached(inseparable(self.model(problem.shape)[0]))


@dataclass(frozen=True, kw_only=True)
class WeightedModes(Overlapped):
    """The weighted sum of the mode unfoldings' nuclear norms."""

    weights: tuple[float, ...] | None = parameter(
        None,
        float,
        "The weight of each axis. By default 1, and 0 for an axis of 4 or fewer, such as colour.",
        low=0,
        many=True,
    )

    def check(self, shape: tuple[int, ...], kind: Kind) -> None:
        if self.weights is not None and (len(self.weights) != len(shape) or not any(self.weights)):
            raise UsageError(
                f"weights needs {len(shape)} numbers, one for each axis of {shape}, not all zero."
            )

    def resolve(self, problem: Problem) -> Self:
        return replace(self, weights=self._weights(problem.shape))

    def model(self, shape: tuple[int, ...]) -> tuple[list[Unfolding], list[float]]:
        pairs = zip(mode_unfoldings(shape), self._weights(shape), strict=True)
        terms = [pair for pair in pairs if pair[1]]
        if len(shape) == 2:  # a matrix and its transpose have the same nuclear norm
            terms = terms[:1]
        return [u for u, _ in terms], [w / sum(w for _, w in terms) for _, w in terms]

    def _weights(self, shape: tuple[int, ...]) -> tuple[float, ...]:
        short = 4 if max(shape) > 4 else 0
        return self.weights or tuple(float(side > short) for side in shape)
