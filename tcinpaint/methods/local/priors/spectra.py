"""The penalty on windowed Fourier blocks: each frequency costs the inverse of its power.

This is the log rank of each block's circulant matrix. It carries stripes, edges and periodic
texture across gaps that are wider than any patch.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from math import prod

import numpy as np
import scipy  # its `fft` loads on first use, which most fills never come to

from tcinpaint.compiled import kernel
from tcinpaint.imaging.dilation import dilate
from tcinpaint.layout import Array
from tcinpaint.methods.local.core.conjugate_gradients import add_batches, batch_count
from tcinpaint.methods.local.core.working_image import WorkingImage

_AT_ONCE = 2**16  # entries transformed at once, to stay in cache


@dataclass(frozen=True)
class _Blocks:
    """Blocks, as the flat entry of each row's start and of each column within a row."""

    rows: Array
    columns: Array
    weights: Array


class Spectra:
    def __init__(self, image: WorkingImage, sides: tuple[int, ...], hops: int) -> None:
        self.image, self.hops = image, hops
        self.sides = tuple(min(side, 2 * n - 1) for side, n in zip(sides, image.grid, strict=True))
        self.axes = tuple(range(-len(sides), 0))
        sines = [np.sin(np.pi * (np.arange(side) + 0.5) / side) for side in self.sides]
        taper = reduce(np.multiply.outer, sines)
        self.taper = (taper / np.sqrt(np.mean(taper**2))).astype(np.float32).reshape(-1)
        # Opponent colours: the first row is grey, and the others are differences.
        self.colours = scipy.fft.dct(np.eye(image.channels, dtype=np.float32), norm="ortho", axis=0)
        self.near = image.damaged
        for axis, side in enumerate(self.sides):  # a gap at a block's rim has next to no weight
            self.near = dilate(self.near, side * 3 // 8, [axis])
        self.batches: list[list[_Blocks]] = []

    def penalties(self, iteration: int, ridge: float) -> list["Spectra"]:
        rows, columns = self._blocks(iteration)
        floors = np.full((self.image.channels, 1, *(1,) * len(self.sides)), ridge / 3, np.float32)
        floors[0] = ridge

        def weigh(part: Array) -> _Blocks:
            spectrum = self._forward(self.image.x.reshape(-1), rows[part], columns[part])
            return _Blocks(rows[part], columns[part], 1 / (np.square(np.abs(spectrum)) + floors))

        def batch(blocks: Array) -> list[_Blocks]:
            entries = len(blocks) * self.taper.size * self.image.channels
            return [weigh(p) for p in np.array_split(blocks, entries // _AT_ONCE + 1) if len(p)]

        count = min(len(rows), batch_count(len(rows) * self.taper.size, _AT_ONCE))
        self.batches = self.image.workers.map(batch, np.array_split(np.arange(len(rows)), count))
        return [self]

    def add_product(self, v: Array, out: Array) -> None:
        def product(group: _Blocks) -> Array:
            spectrum = self._forward(v, group.rows, group.columns)
            spectrum *= group.weights
            blocks = scipy.fft.irfftn(spectrum, self.sides, self.axes, "ortho", overwrite_x=True)
            return self._recolour(self.colours.T, blocks)

        self._sum(product, self.taper, out)

    def add_diagonal(self, out: Array) -> None:
        def product(group: _Blocks) -> Array:
            means = self._recolour(self.colours.T**2, group.weights.mean(self.axes))
            return np.repeat(means, self.taper.size)

        self._sum(product, self.taper**2, out)

    def _sum(self, product: Callable[[_Blocks], Array], taper: Array, out: Array) -> None:
        channels = self.image.channels

        def run(batch: list[_Blocks]) -> tuple[int, Array]:
            first = min(int(group.rows.min()) for group in batch)
            end = max(int(group.rows.max()) for group in batch) + self.image.grid[-1] * channels
            part = np.zeros(end - first, np.float32)
            for group in batch:
                blocks = product(group).reshape(channels, len(group.rows), -1)
                _exchange(part, group.rows - first, group.columns, taper, blocks, True)
            return first, part

        add_batches(self.image, run, self.batches, out)

    def _blocks(self, iteration: int) -> tuple[Array, Array]:
        """The blocks near a gap, on a shifting lattice, mirrored at the borders."""
        grid = self.image.grid
        centres = []
        for length, side in zip(grid, self.sides, strict=True):
            hop = max(side // self.hops, 1)
            shift = int(iteration * 0.618 % 1 * hop)
            centres.append(np.unique(np.arange(shift - hop, length + hop, hop).clip(0, length - 1)))
        chosen = np.nonzero(self.near[np.ix_(*centres)])
        rows = np.zeros((len(chosen[0]), 1), np.int64)
        for axis, side in enumerate(self.sides):
            mirrored = np.pad(np.arange(grid[axis]), side, "symmetric")
            places = mirrored[centres[axis][chosen[axis], None] + np.arange(side) + (side + 1) // 2]
            places *= prod(self.image.x.shape[axis + 1 :])
            if axis < len(grid) - 1:
                rows = (rows[:, :, None] + places[:, None]).reshape(len(rows), -1)
        return rows, places

    def _forward(self, v: Array, rows: Array, columns: Array) -> Array:
        blocks = np.empty((self.image.channels, len(rows), self.taper.size), np.float32)
        _exchange(v, rows, columns, self.taper, blocks, False)
        blocks = self._recolour(self.colours, blocks).reshape(len(blocks), -1, *self.sides)
        return scipy.fft.rfftn(blocks, axes=self.axes, norm="ortho")

    @staticmethod
    def _recolour(matrix: Array, blocks: Array) -> Array:
        return blocks if len(blocks) == 1 else np.tensordot(matrix, blocks, 1)


@kernel
def _exchange(
    flat: Array, rows: Array, columns: Array, taper: Array, blocks: Array, back: bool
) -> None:
    """Cut tapered blocks out of `flat`, or taper them and add them `back`."""
    width = np.uint64(columns.shape[1])
    for channel in range(len(blocks)):
        for i in range(len(rows)):
            block, places, at = blocks[channel, i], columns[i], np.uint64(0)
            for r in range(rows.shape[1]):
                row = rows[i, r] + channel
                if back:
                    for j in range(width):
                        flat[np.uint64(row + places[j])] += taper[at + j] * block[at + j]
                else:
                    for j in range(width):
                        block[at + j] = taper[at + j] * flat[np.uint64(row + places[j])]
                at += width
