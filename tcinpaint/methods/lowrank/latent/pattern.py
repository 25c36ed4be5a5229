"""The known entries as a matrix: where they fall in one unfolding."""

from collections.abc import Iterator
from math import prod
from typing import TYPE_CHECKING

import numpy as np

from tcinpaint.algebra.unfolding import Unfolding
from tcinpaint.layout import Array
from tcinpaint.solve.threads import cache_blocks

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# From these shares of known entries, BLAS beats visiting each entry:
_STRIPS_FROM = 0.03  # to sample a product, a strip of rows at a time
_DENSE_FROM = 0.125  # and to multiply by the matrix too
_STRIP = 2**18  # entries


class DensePattern:
    """Values are in the order of `positions`, as they are in a `SparsePattern`."""

    def __init__(self, unfolding: Unfolding, positions: Array) -> None:
        self.unfolding, self.sides = unfolding, unfolding.sides
        self.share = len(positions) / prod(self.sides)
        self._places = unfolding.fold(np.arange(prod(self.sides))).ravel()[positions]

    def matrix(self, values: Array) -> Array:
        """With zeros for the entries after the last value."""
        matrix = np.zeros(self.sides, values.dtype)
        matrix.ravel()[self._places[: len(values)]] = values
        return matrix

    def sample(self, left: Array, right: Array) -> Array:
        """The known entries of left rightᵀ."""
        return np.dot(left, right.T).take(self._places, mode="wrap")


class SparsePattern:
    """It builds nothing of the data's size, and works on the entries row by row."""

    def __init__(self, unfolding: Unfolding, positions: Array) -> None:
        self.unfolding, self.sides = unfolding, unfolding.sides
        self.share = len(positions) / prod(self.sides)
        rows = _index(positions, unfolding.shape, unfolding.rows)
        self._order = np.argsort(rows, kind="stable").astype(rows.dtype)
        self._starts = np.searchsorted(rows[self._order], np.arange(self.sides[0] + 1))
        self._columns = _index(positions, unfolding.shape, unfolding.columns)[self._order]

    def matrix(self, values: Array) -> "csr_array":
        from scipy.sparse import csr_array

        values = np.pad(values, (0, len(self._order) - len(values))).take(self._order, mode="wrap")
        starts = self._starts.astype(self._columns.dtype)
        return csr_array((values, self._columns, starts), self.sides)

    def sample(self, left: Array, right: Array) -> Array:
        out = np.empty(len(self._order), left.dtype)
        for strip, part, counts in self._strips():
            if self.share < _STRIPS_FROM:
                pairs = np.repeat(left[strip], counts, 0), right[self._columns[part]]
                out[self._order[part]] = np.einsum("ij,ij->i", *pairs)
            else:
                places = np.repeat(np.arange(len(counts)) * len(right), counts)
                places += self._columns[part]
                out[self._order[part]] = np.dot(left[strip], right.T).take(places, mode="wrap")
        return out

    def _strips(self) -> Iterator[tuple[slice, slice, Array]]:
        """Runs of rows, with their run of entries and the count in each row."""
        for strip in cache_blocks(self.sides, max(_STRIP, 8 * self.sides[1])):
            edges = self._starts[strip.start : strip.stop + 1]
            yield strip, slice(edges[0], edges[-1]), np.diff(edges)


Pattern = DensePattern | SparsePattern


def quickest_pattern(unfolding: Unfolding, positions: Array) -> Pattern:
    dense = len(positions) >= _DENSE_FROM * prod(unfolding.shape)
    return (DensePattern if dense else SparsePattern)(unfolding, positions)


def _index(positions: Array, shape: tuple[int, ...], axes: tuple[int, ...]) -> Array:
    """Where each row-major position falls among the combinations of `axes`."""
    index = np.zeros_like(positions)
    for axis in axes:
        index *= shape[axis]
        index += positions // int(np.prod(shape[axis + 1 :])) % shape[axis]
    return index.astype(np.int32 if np.prod(shape) < 2**31 else np.int64)
