"""Known entries, arranged for alternating least squares."""

from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from tcinpaint.layout import Array
from tcinpaint.solve.threads import Workers, cache_blocks


@dataclass(frozen=True, eq=False)
class Entries:
    shape: tuple[int, ...]
    positions: Array  # row-major
    values: Array
    workers: Workers

    def __len__(self) -> int:
        return len(self.positions)

    @cached_property
    def indices(self) -> Array:
        """(axes, entries)."""
        return np.array(np.unravel_index(self.positions, self.shape), np.uint32)

    def subset(self, chosen: Array) -> "Entries":
        return Entries(self.shape, self.positions[chosen], self.values[chosen], self.workers)

    def misfit(self, tensor: Array) -> Array:
        return self.values - tensor.take(self.positions)

    def error(self, tensor: Array) -> float:
        """The root mean square of the misfit."""
        return float(np.linalg.norm(self.misfit(tensor))) / len(self) ** 0.5

    def scatter(self, values: Array) -> Array:
        """A dense tensor with these values at the positions, and zero elsewhere."""
        tensor = np.zeros(prod(self.shape), self.values.dtype)
        tensor[self.positions] = values
        return tensor.reshape(self.shape)

    def regress(self, mode: int, design: Array, ridge: Array) -> Array:
        """The factor F for which F designᵀ best fits the known part of the mode's unfolding."""
        columns, values = self._rows[mode]
        rank = design.shape[1]
        design = np.concatenate([design, np.zeros((1, rank), design.dtype)])
        # The floor keeps a row with too few entries solvable.
        penalty = np.diag(ridge + 10 * np.finfo(design.dtype).eps * columns.shape[1])

        def solve(part: slice) -> Array:
            block = design.take(columns[part], 0)
            return np.linalg.solve(block.mT @ block + penalty, block.mT @ values[part, :, None])

        rows = self.workers.map(solve, cache_blocks((*columns.shape, rank), 2**18))
        return np.concatenate(rows)[..., 0].astype(design.dtype)

    @cached_property
    def _rows(self) -> list[tuple[Array, Array]]:
        """For each mode's unfolding, each row's columns and values, padded with -1 and 0."""
        tables = []
        for mode, side in enumerate(self.shape):
            after = prod(self.shape[mode + 1 :])
            row = self.positions // after % side
            order = np.argsort(row.astype(np.min_scalar_type(side)), kind="stable")
            counts = np.bincount(row, minlength=side)
            used = np.arange(counts.max()) < counts[:, None]
            columns = np.full(used.shape, -1)
            values = np.zeros(used.shape, self.values.dtype)
            positions = self.positions[order]
            columns[used] = positions // (after * side) * after + positions % after
            values[used] = self.values[order]
            tables.append((columns, values))
        return tables
