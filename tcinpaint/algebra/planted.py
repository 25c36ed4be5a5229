"""Random tensors of a given low rank, under each notion of rank. Factors are standard normal."""

from collections.abc import Callable
from dataclasses import dataclass
from math import prod

import numpy as np
from numpy.random import Generator

from tcinpaint.algebra.unfolding import circular_unfoldings, cp_product, tucker_product
from tcinpaint.errors import UsageError
from tcinpaint.layout import Array

Shape = tuple[int, ...]


def _tucker(shape: Shape, rank: Shape, rng: Generator) -> Array:
    core = rng.standard_normal(rank)
    return tucker_product(core, [rng.standard_normal(s) for s in zip(shape, rank, strict=True)])


def _cp(shape: Shape, rank: Shape, rng: Generator) -> Array:
    return cp_product(np.ones(rank), [rng.standard_normal((side, *rank)) for side in shape])


def _tubal(shape: Shape, rank: Shape, rng: Generator) -> Array:
    """A t-product: a product of matrices whose entries are tubes, multiplied by convolution."""
    tubes = shape[2:] or (1,)
    axes = range(len(tubes))
    left = np.fft.rfftn(rng.standard_normal((*tubes, shape[0], *rank)), axes=axes)
    right = np.fft.rfftn(rng.standard_normal((*tubes, *rank, shape[1])), axes=axes)
    return np.moveaxis(np.fft.irfftn(left @ right, tubes, axes), (-2, -1), (0, 1)).reshape(shape)


def _ring(shape: Shape, rank: Shape, rng: Generator) -> Array:
    cores = [rng.standard_normal((rank[k - 1], side, rank[k])) for k, side in enumerate(shape)]
    chain = cores[0]
    for core in cores[1:-1]:
        chain = np.tensordot(chain, core, 1)
    return np.tensordot(chain, cores[-1], ((-1, 0), (0, 2)))


def _train(shape: Shape, rank: Shape, rng: Generator) -> Array:
    return _ring(shape, (*rank, 1), rng)


def _latent(shape: Shape, rank: Shape, rng: Generator) -> Array:
    tensor = np.zeros(shape)
    for unfolding, r in zip(circular_unfoldings(shape), rank, strict=True):
        left, right = (rng.standard_normal((side, r)) for side in unfolding.sides)
        tensor += unfolding.fold(left @ right.T)
    return tensor


def _tucker_limits(shape: Shape, rank: Shape) -> list[int]:
    return [min(side, prod(rank) // r) for side, r in zip(shape, rank, strict=True)]


def _train_limits(shape: Shape, rank: Shape) -> list[int]:
    links = (1, *rank, 1)
    return [min(links[k] * shape[k], shape[k + 1] * links[k + 2]) for k in range(len(rank))]


@dataclass(frozen=True)
class _Model:
    build: Callable[[Shape, Shape, Generator], Array]
    count: Callable[[int], int]  # of ranks, for an order
    limits: Callable[[Shape, Shape], list[int]]  # beyond which a rank means nothing


MODELS = {
    "tucker": _Model(_tucker, lambda n: n, _tucker_limits),
    "cp": _Model(_cp, lambda n: 1, lambda shape, _: [prod(shape) // max(shape)]),
    "tubal": _Model(_tubal, lambda n: 1, lambda shape, _: [min(shape[:2])]),
    "train": _Model(_train, lambda n: n - 1, _train_limits),
    "ring": _Model(_ring, lambda n: n, lambda shape, _: [max(shape)] * len(shape)),
    "latent": _Model(
        _latent, lambda n: n, lambda shape, _: [min(u.sides) for u in circular_unfoldings(shape)]
    ),
}


def plant(model: str, shape: Shape, rank: Shape, noise: float = 0.0, seed: int = 0) -> Array:
    """The same seed gives the same tensor under the noise, whose standard deviation is `noise`."""
    rng = np.random.default_rng(seed)
    tensor = MODELS[model].build(shape, full_rank(model, shape, rank), rng)
    if noise:
        tensor += noise * rng.standard_normal(shape)
    return np.ascontiguousarray(tensor)


def full_rank(model: str, shape: Shape, rank: Shape) -> Shape:
    """Every rank of the model, where one may stand for all; refuses one that can't be."""
    if len(shape) < 2:
        raise UsageError("A tensor needs two or more sides, such as 50x50x50.")
    count = MODELS[model].count(len(shape))
    if len(rank) not in (1, count):
        more = f" or {count}" if count > 1 else ""
        raise UsageError(
            f"A {model} tensor of order {len(shape)} takes 1 rank{more}, not {len(rank)}."
        )
    rank = rank if len(rank) == count else rank * count
    for r, limit in zip(rank, MODELS[model].limits(shape, rank), strict=True):
        if r > limit:
            raise UsageError(
                f"No {model} tensor of shape {'x'.join(map(str, shape))} has the rank "
                f"{','.join(map(str, rank))}: lower the {r} to {limit} or less."
            )
    return rank
