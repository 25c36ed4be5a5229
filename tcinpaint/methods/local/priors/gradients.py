"""The penalty on a cube's spectra, which change from pixel to pixel in only a few ways.

A difference g between neighbouring pixels costs gᵀ(S + εI)⁻¹g, with S the covariance of all such
differences across the bands: their log-det rank, reweighted.
"""

import numpy as np

from tcinpaint.compiled import kernel
from tcinpaint.imaging.working_image import WorkingImage
from tcinpaint.layout import Array

_OWN = 0.5  # the weight of the spectra's own rank, which tells noise from what neighbours share
_SAMPLE = 40_000  # pixels that the covariances are learnt from, at most
_SHARE = 2**17  # entries in one thread's task


class BandGradients:
    """The image's channels are the bands, each with a mean near zero."""

    def __init__(self, image: WorkingImage) -> None:
        self.workers, self.bands = image.workers, image.channels
        self.x = image.x.reshape(-1, self.bands)
        self.pixels = np.flatnonzero(image.damaged)
        # Each pixel's neighbours, two for each axis. Beyond the edge, it is its own.
        index = np.arange(len(self.x), dtype=np.int32).reshape(image.grid)
        around = [
            index.take(np.clip(np.arange(side) + step, 0, side - 1), axis)
            for axis, side in enumerate(image.grid)
            for step in (1, -1)
        ]
        self.around = np.stack(around, -1).reshape(len(self.x), -1)
        self.parts = np.array_split(self.pixels, len(self.pixels) * self.bands // _SHARE + 1)

    def penalties(self, iteration: int, ridge: float) -> list["BandGradients"]:
        x = self.x
        sample = np.arange(0, len(x), len(x) // _SAMPLE + 1)

        def moments(pixels: Array) -> Array:
            steps = (x[self.around[pixels, ::2]] - x[pixels, None]).reshape(-1, self.bands)
            return np.array([steps.T @ steps * (len(pixels) / len(steps)), x[pixels].T @ x[pixels]])

        parts = np.array_split(sample, min(4, len(sample)))
        shared, own = np.sum(self.workers.map(moments, parts), 0, float) / len(sample)
        # Quiet bands get less of the ridge than lively ones, but not so little as to rule.
        std = np.sqrt(np.diag(shared) + 1e-3 * np.diag(shared).mean() + 1e-12)
        noise = np.diag(ridge * std * np.mean(std**2) / std.mean())
        factor = np.linalg.inv(np.linalg.cholesky(shared + noise))
        precisions = [factor.T @ factor, _OWN * np.linalg.inv(own + noise)]
        self.precisions = np.concatenate(precisions).astype(np.float32)
        # A step much larger than usual is a border between materials, and binds less.
        sizes = _step_sizes(x @ factor.T.astype(np.float32), self.around)
        self.weights = (0.3 + 0.7 * sizes / max(sizes.mean(), 1e-20)) ** -0.5
        return [self]

    def add_product(self, v: Array, out: Array) -> None:
        spectra, target = v.reshape(self.x.shape), out.reshape(self.x.shape)

        def run(pixels: Array) -> None:
            target[pixels] += _pulls(spectra, pixels, self.around, self.weights) @ self.precisions

        self.workers.map(run, self.parts)

    def add_diagonal(self, out: Array) -> None:
        shared, own = (np.diag(half) for half in np.split(self.precisions, 2))
        out.reshape(self.x.shape)[self.pixels] += self.around.shape[1] * shared + own


@kernel
def _step_sizes(white: Array, around: Array) -> Array:
    sizes = np.empty(around.shape, np.float32)
    for pixel in range(len(around)):
        for k in range(around.shape[1]):
            here, there, total = white[pixel], white[around[pixel, k]], np.float32(0)
            for band in range(len(here)):
                total += (here[band] - there[band]) * (here[band] - there[band])
            sizes[pixel, k] = total
    return sizes


@kernel
def _pulls(spectra: Array, pixels: Array, around: Array, weights: Array) -> Array:
    """For each pixel, the weighted Laplacian of its spectrum, and then the spectrum itself."""
    bands = spectra.shape[1]
    out = np.zeros((len(pixels), 2 * bands), np.float32)
    for i, pixel in enumerate(pixels):
        here, row = spectra[pixel], out[i]
        for k in range(around.shape[1]):
            there, weight = spectra[around[pixel, k]], weights[pixel, k]
            for band in range(bands):
                row[band] += weight * (here[band] - there[band])
        for band in range(bands):
            row[bands + band] = here[band]
    return out
