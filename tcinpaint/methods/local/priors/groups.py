"""The penalty on groups of similar patches.

Stacked as rows, a group's patches make a matrix of low rank. Lowering its log-det rank by
reweighted least squares costs each patch p the amount pᵀ(C + εI)⁻¹p, where C is the group's
covariance under the current fill.
"""

from dataclasses import dataclass

import numpy as np

from tcinpaint.compiled import kernel
from tcinpaint.imaging.penalties import BatchedPenalty
from tcinpaint.imaging.thin_plate import colour_mix
from tcinpaint.layout import Array
from tcinpaint.methods.local.core.patches import PatchExtractor, centre, gather, scatter

_AT_ONCE = 128  # patches in one matrix product: enough for BLAS, and few enough for the cache


@dataclass(frozen=True)
class Batch:
    """One thread's patches: those of group g are slices[bounds[g]:bounds[g + 1]]."""

    slices: Array
    bounds: Array
    precisions: Array


class PatchGroups(BatchedPenalty):
    def __init__(self, extractor: PatchExtractor, batches: list[Batch]) -> None:
        self.extractor, self.image = extractor, extractor.image
        self.batches = [batch for batch in batches if len(batch.slices)]

    def part(self, batch: Batch, v: Array) -> tuple[int, Array]:
        extractor, channels = self.extractor, self.image.channels
        first = int(batch.slices.min()) * channels
        part = np.zeros((batch.slices.max() + extractor.span) * channels - first, np.float32)
        starts = batch.slices * channels - first
        _multiply(v[first:], starts, batch.bounds, batch.precisions, *extractor.geometry, part)
        return first, part


def noise_shape(extractor: PatchExtractor) -> Array:
    """The covariance that the ridge adds: white, with half as much in colour as in grey."""
    across = np.linalg.inv(colour_mix(extractor.image.channels, 2))
    return np.kron(np.eye(extractor.pixels), across).astype(np.float32)


@kernel
def _multiply(
    v: Array, starts: Array, bounds: Array, precisions: Array, rows: Array, run: int, out: Array
) -> None:
    """out += Q v; with an empty v, out += the diagonal of Q."""
    size = precisions.shape[1]
    patches = np.empty((_AT_ONCE, size), np.float32)
    products = np.empty_like(patches)
    for group in range(len(precisions)):
        for first in range(bounds[group], bounds[group + 1], _AT_ONCE):
            some = starts[first : min(first + _AT_ONCE, bounds[group + 1])]
            if len(v):
                gather(v, some.reshape(-1), rows, run, patches)
                np.dot(patches[: len(some)], precisions[group], products[: len(some)])
            else:
                for j in range(size):
                    products[0, j] = precisions[group, j, j]
                for i in range(1, len(some)):
                    for j in range(size):
                        products[i, j] = products[0, j]
            scatter(products, some.reshape(-1), rows, run, out)


@kernel
def whiten(covariance: Array) -> Array:
    """The lower triangle W with WᵀW = covariance⁻¹, by elimination; `covariance` is overwritten.

    At these sizes LAPACK's factorisation and inversion take several times as long.
    """
    size = len(covariance)
    inverse = np.zeros((size, size), np.float32)
    least = np.float32(1e-30)
    for i in range(size):
        inverse[i, i] = 1
        least = max(least, np.float32(1e-6) * covariance[i, i])
    upper, lower, n = covariance.reshape(-1), inverse.reshape(-1), np.uint64(size)
    for k in range(size):
        scale = np.float32(1) / np.sqrt(max(covariance[k, k], least))
        pivot, done = np.uint64(k) * n, np.uint64(min((k + 8) // 8 * 8, size))
        for j in range(n):
            upper[pivot + j] *= scale
            lower[pivot + j] *= scale
        for i in range(k + 1, size):
            factor, row = covariance[k, i], np.uint64(i) * n
            # Whole vectors of eight: the few entries too many are zero or never read.
            first = np.uint64(i // 8 * 8)
            for j in range(first, n):
                upper[row + j] -= factor * upper[pivot + j]
            for j in range(done):
                lower[row + j] -= factor * lower[pivot + j]
    return inverse


@kernel
def invert(covariance: Array, channels: int, out: Array) -> None:
    """The precision that patches get after their means are taken off."""
    factor = whiten(covariance)
    centre(factor, channels)
    np.dot(factor.T, factor, out)
