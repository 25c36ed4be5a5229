"""The thin-plate penalty, and the coarse-to-fine fill that every local method starts from."""

from typing import Any

import numpy as np

from tcinpaint.compiled import kernel
from tcinpaint.imaging.dilation import dilate
from tcinpaint.layout import Array
from tcinpaint.methods.local.core.conjugate_gradients import minimise
from tcinpaint.methods.local.core.schedule import FunctionStage, Moves, Stage
from tcinpaint.methods.local.core.working_image import WorkingImage, runs_of


class ThinPlate:
    """|Lx|² + tension |∇x|², with L the grid's Laplacian, weighted across channels by `mix`."""

    def __init__(
        self, image: WorkingImage, mix: Array, tension: float = 0.3, time_weight: float = 1.0
    ) -> None:
        self.image, self.mix, self.tension = image, mix.astype(np.float32), np.float32(tension)
        self.weights = np.ones(len(image.grid), np.float32)
        if image.timed:
            self.weights[0] = time_weight
        self.shape = np.array(image.x.shape)
        self.near = runs_of(dilate(image.damaged, 1), image.channels)
        self.once = np.zeros(image.x.size, np.float32)

    def penalties(self, iteration: int, ridge: float) -> list["ThinPlate"]:
        return [self]

    def add_product(self, v: Array, out: Array) -> None:
        grid, workers = (self.shape, self.weights), self.image.workers
        workers.map(lambda runs: _first_pass(runs, *grid, v, self.once), self.near)
        workers.map(
            lambda runs: _second_pass(runs, *grid, self.tension, self.mix, self.once, out),
            self.image.runs,
        )

    def add_diagonal(self, out: Array) -> None:
        weights = self.weights[self.shape[:-1] > 1]
        centre = 2 * weights.sum()
        value = centre**2 + 2 * np.square(weights).sum() + self.tension * centre
        for runs in self.image.runs:
            _add_cycle(runs, value * np.diag(self.mix), out)


def colour_mix(channels: int, chroma: float = 8.0) -> Array:
    """Channel weights that hold differences between colours `chroma` times smoother than grey."""
    if channels > 4:
        chroma = 1.0
    return chroma * np.eye(channels) - (chroma - 1) / channels


def smooth_start(**settings: Any) -> Stage:
    def run(image: WorkingImage) -> Moves:
        yield fill_smoothly(image, **settings)

    return FunctionStage(1, run)


def fill_smoothly(
    image: WorkingImage,
    tension: float = 0.3,
    time_weight: float = 1.0,
    chroma: float = 8.0,
    cg_iterations: int = 20,
) -> float:
    """Fill the gaps from nothing. Each level starts from the coarser one, so few steps serve."""
    if not image.missing.any():
        return 0.0
    if image.coarsened_axes():
        coarse = image.halved()
        # Both terms are sums over pixels, and halving the grid changes their balance fourfold.
        fill_smoothly(coarse, 4 * tension, 4 * time_weight, chroma, cg_iterations)
        np.copyto(image.x, image.doubled(coarse.x), where=image.missing)
    # Where all of a pixel is lost, its colours have nothing to tell each other.
    mix = colour_mix(image.channels, 1 if image.whole_pixels else chroma)
    plate = ThinPlate(image, mix, tension, time_weight)
    return minimise(image, [plate], cg_iterations)


@kernel
def _laplacian(first: int, end: int, shape: Array, weights: Array, v: Array, out: Array) -> None:
    """L v on one run. A neighbour beyond the edge counts as the pixel itself."""
    here, channels = v[first:end], shape[-1]
    count, stride = end - first, shape[-1] * shape[-2]
    for i in range(count):
        out[i] = 0
    for axis in range(len(shape) - 3, -1, -1):
        place, weight = first // stride % shape[axis], weights[axis]
        before = v[first - stride * (place > 0) :]
        after = v[first + stride * (place < shape[axis] - 1) :]
        for i in range(count):
            out[i] += weight * (here[i] + here[i] - before[i] - after[i])
        stride *= shape[axis]
    row = channels * shape[-2]
    skip = channels * (first % row == 0)
    target, source, other = out[skip:], here[skip:], v[first + skip - channels :]
    for i in range(count - skip):
        target[i] += weights[-1] * (source[i] - other[i])
    other = v[first + channels :]
    for i in range(count - channels * (end % row == 0)):
        out[i] += weights[-1] * (here[i] - other[i])


@kernel
def _first_pass(runs: Array, shape: Array, weights: Array, v: Array, once: Array) -> None:
    for first, end in runs:
        _laplacian(first, end, shape, weights, v, once[first:end])


@kernel
def _second_pass(
    runs: Array, shape: Array, weights: Array, tension: float, mix: Array, once: Array, out: Array
) -> None:
    channels = shape[-1]
    both = np.empty(shape[-2] * channels, np.float32)
    for first, end in runs:
        _laplacian(first, end, shape, weights, once, both)
        source, target, count = once[first:end], out[first:end], end - first
        for i in range(count):
            both[i] += tension * source[i]
        if channels == 1:
            for i in range(count):
                target[i] += mix[0, 0] * both[i]
        elif channels == 3:  # spelt out, it runs three times as fast
            for i in range(count // 3):
                red, green, blue = both[3 * i], both[3 * i + 1], both[3 * i + 2]
                for c in range(3):
                    target[3 * i + c] += mix[c, 0] * red + mix[c, 1] * green + mix[c, 2] * blue
        else:
            pixels = count // channels
            mixed = np.dot(both[:count].reshape(pixels, channels), mix).reshape(count)
            for i in range(count):
                target[i] += mixed[i]


@kernel
def _add_cycle(runs: Array, values: Array, out: Array) -> None:
    for first, end in runs:
        for pixel in range(first, end, len(values)):
            for c in range(len(values)):
                out[pixel + c] += values[c]
