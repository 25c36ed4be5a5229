"""Patches of one shape: where they lie on a canvas, and moving them to and from a matrix."""

from functools import cached_property
from math import prod

import numpy as np

from tcinpaint.layout import Array
from tcinpaint.solvers.local.canvas import Canvas
from tcinpaint.solvers.local.compiled import kernel


class Window:
    """A patch is named by its origin: the flat index of its first site."""

    def __init__(self, canvas: Canvas, sides: tuple[int, ...]) -> None:
        self.canvas = canvas
        self.sides = tuple(map(min, sides, canvas.grid))
        self.sites = prod(self.sides)
        self.size = self.sites * canvas.channels
        # The offsets, in sites, of a patch's rows; each row is one run of entries.
        corners = np.indices((*self.sides[:-1], 1)).reshape(len(self.sides), -1)
        self.rows = np.ravel_multi_index(tuple(corners), canvas.grid)
        self.geometry = (self.rows * canvas.channels, self.sides[-1] * canvas.channels)
        self.span = int(self.rows[-1] + self.sides[-1])

    @cached_property
    def lost(self) -> Array:
        """For each origin on the grid, how many of the patch's sites are damaged."""
        counts = self.canvas.damaged.astype(np.uint16)
        for axis, side in enumerate(self.sides):
            source = np.moveaxis(counts.copy(), axis, 0)
            for shift in range(1, side):
                np.moveaxis(counts, axis, 0)[:-shift] += source[shift:]
        return counts.reshape(-1)

    def lattice(self, strides: tuple[int, ...], turn: int) -> Array:
        """Origins `strides` apart whose patches cover the grid, shifted anew at each turn."""
        origins = np.zeros(1, np.int64)
        axes = zip(self.canvas.grid, self.sides, strides, strict=True)
        for axis, (length, side, stride) in enumerate(axes):
            stride = min(stride, side)
            # Irrational steps spread successive shifts evenly over the cell.
            shift = int(turn * _STEPS[axis % len(_STEPS)] % 1 * stride)
            starts = np.unique(np.clip(np.arange(shift - stride, length, stride), 0, length - side))
            origins = (origins[:, None] * length + starts).reshape(-1)
        return origins

    def patches(self, origins: Array) -> Array:
        """A row for each patch, less its mean in each channel."""
        out = np.empty((len(origins), self.size), np.float32)
        channels = self.canvas.channels
        gather(self.canvas.x.reshape(-1), origins * channels, *self.geometry, out)
        centre(out, channels)
        return out


_STEPS = (0.7549, 0.5698, 0.4142)


# Unsigned indices spare Numba the test for negative ones, which would stop it from vectorising.
@kernel
def gather(x: Array, starts: Array, rows: Array, run: int, out: Array) -> None:
    flat, width, at = out.reshape(-1), np.uint64(run), np.uint64(0)
    for start in starts:
        for row in rows:
            source = np.uint64(start + row)
            for j in range(width):
                flat[at + j] = x[source + j]
            at += width


@kernel
def scatter(patches: Array, starts: Array, rows: Array, run: int, out: Array) -> None:
    flat, width, at = patches.reshape(-1), np.uint64(run), np.uint64(0)
    for start in starts:
        for row in rows:
            target = np.uint64(start + row)
            for j in range(width):
                out[target + j] += flat[at + j]
            at += width


@kernel
def centre(patches: Array, channels: int) -> None:
    sites = patches.shape[1] // channels
    for i in range(len(patches)):
        patch = patches[i]
        if channels == 1:
            mean = np.float32(0)
            for j in range(sites):
                mean += patch[j]
            mean /= np.float32(sites)
            for j in range(sites):
                patch[j] -= mean
            continue
        for c in range(channels):
            mean = np.float32(0)
            for j in range(sites):
                mean += patch[j * channels + c]
            mean /= np.float32(sites)
            for j in range(sites):
                patch[j * channels + c] -= mean
