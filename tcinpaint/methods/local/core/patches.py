"""Patches of one shape: where they lie in an image, and moving them to and from a matrix."""

from functools import cached_property
from math import prod

import numpy as np

from tcinpaint.compiled import kernel
from tcinpaint.imaging.working_image import WorkingImage, over_channels
from tcinpaint.layout import Array

# Irrational steps, one for each axis, spread successive shifts of a lattice evenly over its cell.
_STEPS = (0.7549, 0.5698, 0.4142)


class PatchExtractor:
    """A patch is named by its origin: the flat index of its first pixel.

    Given the `motion` from each frame to the next, a patch is a stack of slices that follows it,
    to the nearest pixel. Otherwise it is one solid slice.
    """

    def __init__(
        self, image: WorkingImage, shape: tuple[int, ...], motion: Array | None = None
    ) -> None:
        self.image, self.motion = image, motion
        self.shape = tuple(map(min, shape, image.grid))
        self.pixels = prod(self.shape)
        self.size = self.pixels * image.channels
        self.slice = self.shape if motion is None else (1, *self.shape[1:])
        # The offsets, in pixels, of a slice's rows; each row is one run of entries.
        corners = np.indices((*self.slice[:-1], 1)).reshape(len(self.shape), -1)
        self.rows: Array = np.asarray(np.ravel_multi_index(tuple(corners), image.grid))
        self.geometry = (self.rows * image.channels, self.shape[-1] * image.channels)
        self.offsets = (self.rows[:, None] + np.arange(self.shape[-1])).reshape(-1)
        self.span = int(self.rows[-1] + self.shape[-1])

    def slices(self, origins: Array) -> Array:
        """For each patch, the first pixel of each of its slices."""
        if self.motion is None:
            return origins[:, None]
        return _follow(origins, self.motion, *self.shape)

    def lost(self, origins: Array) -> Array:
        """How many of each patch's pixels are damaged."""
        counts = self._lost_by_slice[self.slices(origins.reshape(-1))]
        return over_channels(np.add, counts).reshape(origins.shape)

    @cached_property
    def _lost_by_slice(self) -> Array:
        counts = self.image.damaged.astype(np.uint16)
        for axis, side in enumerate(self.slice):
            source = np.moveaxis(counts.copy(), axis, 0)
            for shift in range(1, side):
                np.moveaxis(counts, axis, 0)[:-shift] += source[shift:]
        return counts.reshape(-1)

    def lattice(self, strides: tuple[int, ...], iteration: int) -> Array:
        """Origins `strides` apart whose patches cover the grid, shifted anew at each iteration."""
        origins = np.zeros(1, np.int64)
        axes = zip(self.image.grid, self.shape, strides, strict=True)
        for axis, (length, side, stride) in enumerate(axes):
            stride = min(stride, side)
            shift = int(iteration * _STEPS[axis % len(_STEPS)] % 1 * stride)
            starts = np.unique(np.clip(np.arange(shift - stride, length, stride), 0, length - side))
            origins = (origins[:, None] * length + starts).reshape(-1)
        return origins

    def patches(self, origins: Array) -> Array:
        """A new (patches, pixels × channels) matrix, less each patch's mean in each channel."""
        out = np.empty((len(origins), self.size), np.float32)
        channels = self.image.channels
        starts = self.slices(origins).reshape(-1) * channels
        gather(self.image.x.reshape(-1), starts, *self.geometry, out)
        centre(out, channels)
        return out


def fitting_shape(image: WorkingImage, pixels: int) -> tuple[int, ...]:
    """The sides of a patch of at most so many pixels, as nearly equal as the grid allows."""
    sides = [1] * len(image.grid)
    while True:
        count = prod(sides)
        for axis in reversed(range(len(sides))):
            if (
                sides[axis] < image.grid[axis]
                and prod(sides) * (1 + 1 / sides[axis]) <= pixels + 0.5
            ):
                sides[axis] += 1
        if prod(sides) == count:
            return tuple(sides)


@kernel
def _follow(origins: Array, motion: Array, depth: int, tall: int, wide: int) -> Array:
    height, width = motion.shape[1:3]
    firsts = np.empty((len(origins), depth), np.int64)
    for i, origin in enumerate(origins):
        frame, top, left = origin // (height * width), origin // width % height, origin % width
        y, x = float(top), float(left)
        firsts[i, 0] = origin
        for k in range(1, depth):
            y += motion[frame + k - 1, top + tall // 2, left + wide // 2, 0]
            x += motion[frame + k - 1, top + tall // 2, left + wide // 2, 1]
            top = int(min(max(y + 0.5, 0), height - tall))
            left = int(min(max(x + 0.5, 0), width - wide))
            firsts[i, k] = ((frame + k) * height + top) * width + left
    return firsts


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
    pixels = patches.shape[1] // channels
    for i in range(len(patches)):
        patch = patches[i]
        if channels == 1:
            mean = np.float32(0)
            for j in range(pixels):
                mean += patch[j]
            mean /= np.float32(pixels)
            for j in range(pixels):
                patch[j] -= mean
            continue
        for c in range(channels):
            mean = np.float32(0)
            for j in range(pixels):
                mean += patch[j * channels + c]
            mean /= np.float32(pixels)
            for j in range(pixels):
                patch[j * channels + c] -= mean
