"""Matrix views of a tensor, and products with them that avoid copying it."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from tcinpaint.layout import Array

# A batch of products over slices narrower than this is slower than one copy and one product.
_NARROWEST_SLICE = 16


@dataclass(frozen=True)
class Unfolding:
    """The matrix whose rows run over the axes `rows` of a tensor, and its columns over the rest."""

    shape: tuple[int, ...]
    rows: tuple[int, ...]

    @property
    def columns(self) -> tuple[int, ...]:
        return tuple(axis for axis in range(len(self.shape)) if axis not in self.rows)

    @property
    def sides(self) -> tuple[int, int]:
        height = prod(self.shape[axis] for axis in self.rows)
        return height, prod(self.shape) // height

    def wide(self) -> "Unfolding":
        """This matrix or its transpose, whichever has the short side down its rows."""
        height, width = self.sides
        return self if height <= width else Unfolding(self.shape, self.columns)

    def unfold(self, tensor: Array) -> Array:
        return tensor.transpose(self.rows + self.columns).reshape(self.sides)

    def fold(self, matrix: Array) -> Array:
        order = self.rows + self.columns
        return matrix.reshape([self.shape[axis] for axis in order]).transpose(np.argsort(order))

    def blocks(self, tensor: Array) -> Array | None:
        """The matrix as a view of shape (blocks, rows, columns of a block), if a useful one exists.

        The blocks stand side by side. Their order does not matter to singular values, nor to a
        product from the left.
        """
        first, count = min(self.rows, default=0), len(self.rows)
        if self.rows != tuple(range(first, first + count)) or not tensor.flags.c_contiguous:
            return None
        before, after = prod(self.shape[:first]), prod(self.shape[first + count :])
        if after == 1:
            return tensor.reshape(before, -1).T[None]
        if before == 1 or after >= _NARROWEST_SLICE:
            return tensor.reshape(before, -1, after)
        return None


def mode_unfoldings(shape: tuple[int, ...]) -> list[Unfolding]:
    return [Unfolding(shape, (mode,)) for mode in range(len(shape))]


def train_unfoldings(shape: tuple[int, ...]) -> list[Unfolding]:
    """The first k axes against the rest."""
    return [Unfolding(shape, tuple(range(k))) for k in range(1, len(shape))]


def circular_unfoldings(shape: tuple[int, ...]) -> list[Unfolding]:
    """For each axis, the half of the ring of axes that ends in it against the other half."""
    order = len(shape)
    arcs = (sorted((last - k) % order for k in range(order // 2)) for last in range(order))
    return [Unfolding(shape, tuple(arc)) for arc in arcs]


def square_unfolding(shape: tuple[int, ...]) -> Unfolding:
    """The unfolding with the longest short side; of equals, the one on the earliest axes."""
    rows_of: dict[int, tuple[int, ...]] = {shape[0]: (0,)}  # by their height
    for axis in range(1, len(shape)):
        for height, rows in list(rows_of.items()):
            rows_of.setdefault(height * shape[axis], (*rows, axis))
    options = (Unfolding(shape, rows) for rows in rows_of.values() if len(rows) < len(shape))
    return max(options, key=lambda unfolding: min(unfolding.sides))


def distinct(unfoldings: Sequence[Unfolding]) -> list[Unfolding]:
    """Without those that are the transpose of an earlier one."""
    earlier = [u.rows for u in unfoldings]
    return [u for k, u in enumerate(unfoldings) if u.columns not in earlier[:k]]


def inseparable(unfoldings: Sequence[Unfolding]) -> list[tuple[int, ...]]:
    """The groups of axes that stand on one side in every unfolding."""
    sides = [[axis in u.rows for u in unfoldings] for axis in range(len(unfoldings[0].shape))]
    return sorted({tuple(k for k, other in enumerate(sides) if other == side) for side in sides})


def tucker_product(core: Array, factors: Sequence[Array | None]) -> Array:
    """Multiply along every mode that has a factor, by products on views, smallest results first."""
    given = [(mode, factor) for mode, factor in enumerate(factors) if factor is not None]
    for mode, factor in sorted(given, key=lambda pair: len(pair[1]) / max(pair[1].shape[1], 1)):
        before, after = core.shape[:mode], core.shape[mode + 1 :]
        blocks = core.reshape(prod(before), core.shape[mode], prod(after))
        product = blocks[..., 0] @ factor.T if prod(after) == 1 else factor @ blocks
        core = product.reshape(*before, len(factor), *after)
    return core


def khatri_rao(factors: Sequence[Array]) -> Array:
    """The column-wise Kronecker product, with the last factor's rows varying fastest."""
    product = factors[0]
    for factor in factors[1:]:
        product = (product[:, None] * factor).reshape(len(product) * len(factor), factor.shape[1])
    return product


def cp_product(weights: Array, factors: Sequence[Array]) -> Array:
    """The weighted sum of the outer products of the factors' columns."""
    shape = [len(factor) for factor in factors]
    cut = min(range(1, len(shape)), key=lambda k: prod(shape[:k]) + prod(shape[k:]))
    return ((khatri_rao(factors[:cut]) * weights) @ khatri_rao(factors[cut:]).T).reshape(shape)
