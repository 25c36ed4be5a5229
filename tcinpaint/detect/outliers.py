"""Scattered wrong values, in data with any number of axes.

Each sample is a mixture: with probability 1 − π it is what its neighbours predict, plus an error of
Student's t whose scale varies from place to place, and with probability π it is anything in the
data's range. Expectation and maximisation fit the predictor, the scales and π in turn, on the input
itself.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement, islice, product
from math import lgamma, prod

import cv2
import numpy as np
from scipy import ndimage

from tcinpaint.detect.finding import Finding, Marks
from tcinpaint.detect.search import Search, with_neighbours
from tcinpaint.layout import Array, Layout, Mask
from tcinpaint.media.chunking import frames

_ROUNDS = 7
_FREEDOM = 7.0  # degrees of freedom of Student's t. Edges and glints give errors heavy tails.
_FIRST_SHARE, _LEAST_SHARE = 0.05, 1e-6  # π at the start, and its floor
_FITTED = 40_000  # samples to which the predictor is fitted
_STRIP = 1 << 20  # entries that are judged together
_HALO = 6  # slices on each side of a strip
_SHRINK = 0.1  # is added to a scatter matrix's diagonal, as it comes from few samples
_QUIET = 1e-3  # of the range: the least scale of an error
_LIKELY = 0.03  # the probability from which a sample is marked. A miss costs far more.


def need(search: Search, threads: int) -> int:
    layout = search.source.layout
    slices = 1 if search.is_clip else min(_strip_length(layout) + 2 * _HALO, layout.shape[0])
    at_once = min(threads, -(-layout.shape[0] // slices))
    return at_once * slices * prod(layout.shape[1:]) * (100 if layout.colour == "rgb" else 140)


def _strip_length(layout: Layout) -> int:
    return max(_STRIP * layout.shape[0] // prod(layout.shape), 4 * _HALO)


def find(search: Search) -> Finding:
    layout, (low, high) = search.source.layout, search.range
    slices = (layout.without_alpha(part) for part in frames(search.source.chunks()))

    def judged(values: Array) -> Mask:
        scaled = ((values.astype(np.float64) - low) / (high - low)).astype(np.float32)
        chance = _chance(scaled if layout.has_channels else scaled[..., None], search.strictness)
        return chance > _LIKELY

    if search.is_clip:  # a hot pixel is the same in the next frame, so frames are judged alone
        return Finding(Marks(layout, search.map(judged, search.in_time(slices))))
    length = _strip_length(layout)

    def strip(near: tuple[list[Array], int]) -> Mask:
        strips, own = near
        before = strips[0][-_HALO:] if own else strips[0][:0]
        after = strips[-1][: _HALO * (own < len(strips) - 1)]
        marks = judged(np.concatenate([before, strips[own], after]))
        return marks[len(before) : len(before) + len(strips[own])]

    unit = "slice" if len(layout.grid) > 2 else "row"
    groups = search.in_time(with_neighbours(_strips(slices, length), 1), unit, length)
    strips = search.map(strip, groups)
    return Finding(Marks(layout, frames(strips)))


def _strips(slices: Iterator[Array], length: int) -> Iterator[Array]:
    while rows := list(islice(slices, length)):
        yield np.stack(rows)


def _chance(x: Array, strictness: float) -> Array:
    """The probability that each sample of `x` (..., channel), from 0 to 1, is an outlier."""
    channels, known = x.shape[-1], np.asarray(np.isfinite(x).all(-1))
    if np.count_nonzero(known) < 30:
        return np.zeros(known.shape, np.float32)
    # The channels are turned to their principal axes, where the errors are nearly independent.
    x = np.where(known[..., None], x, np.median(x[known][::7], 0))
    middle = _median(x)
    turn = _principal_axes((x - middle)[known])
    x, clean = x @ turn, middle @ turn
    miss, share = x - clean, _FIRST_SHARE
    pairs = list(combinations_with_replacement(range(channels), 2))
    typical = _median(np.square(miss)) * 2
    scatter = {(a, b): typical[..., a] * (a == b) for a, b in pairs}
    for _ in range(_ROUNDS):
        density = _log_density(miss, scatter, strictness)
        chance = share / (share + (1 - share) * np.exp(np.minimum(density, 60)))
        share = max(float(chance[known].mean()), _LEAST_SHARE)
        trust = (np.where(known, 1 - chance, 0) ** 2).astype(np.float32)[..., None]
        clean = x - (1 - trust) * miss
        stencils = _fitted(clean, trust[..., 0])
        for _ in range(2):  # so that outliers side by side come to lean on sound neighbours
            predicted = np.stack([_filtered(clean[..., c], s) for c, s in enumerate(stencils)], -1)
            clean = predicted + trust * (x - predicted)
        miss = x - predicted
        share_of_each = 1 / (_around(trust[..., 0]) + 1e-3)
        trusted = miss * trust
        scatter = {
            (a, b): _around(trusted[..., a] * miss[..., b]) * share_of_each for a, b in pairs
        }
    return chance * known


def _log_density(miss: Array, scatter: dict[tuple[int, int], Array], strictness: float) -> Array:
    """Of Student's t, given the upper triangle of each sample's scatter matrix.

    At a coloured edge the errors lie along that colour, so the matrix is a full one. It is factored
    for all the samples at once, one channel after another.
    """
    channels = miss.shape[-1]
    rest, matrix = [miss[..., c] for c in range(channels)], dict(scatter)
    for c in range(channels):
        matrix[c, c] = matrix[c, c] * np.float32(1 + _SHRINK) + np.float32(_QUIET**2)
    distance, density = np.zeros((2, *miss.shape[:-1]), np.float32)
    for c in range(channels):
        pivot = np.maximum(matrix[c, c], np.float32(_QUIET**2))
        distance += np.square(rest[c]) / pivot
        density -= np.log(pivot * np.float32(strictness * _FREEDOM * np.pi)) / 2
        for a in range(c + 1, channels):
            factor = matrix[c, a] / pivot
            rest[a] = rest[a] - factor * rest[c]
            for b in range(a, channels):
                matrix[a, b] = matrix[a, b] - factor * matrix[c, b]
    density += lgamma((_FREEDOM + channels) / 2) - lgamma(_FREEDOM / 2)
    return density - (_FREEDOM + channels) / 2 * np.log1p(distance / (strictness * _FREEDOM))


def _principal_axes(misses: Array) -> Array:
    """Of the smaller misses, which are those of sound samples."""
    misses = misses[:: len(misses) // _FITTED + 1]
    sizes = np.abs(misses).sum(1)
    sound = misses[sizes <= np.quantile(sizes, 0.7)].astype(np.float64)
    return np.linalg.eigh(sound.T @ sound)[1].astype(np.float32)


def _median(x: Array) -> Array:
    """Over a small neighbourhood: a square in a picture, and else a cross along the axes."""
    if x.ndim == 3:
        planes = [cv2.medianBlur(np.ascontiguousarray(x[..., c]), 5) for c in range(x.shape[2])]
        return np.stack(planes, -1)
    return ndimage.median_filter(x, footprint=_cross(x.ndim - 1, 2)[..., None], mode="mirror")


def _cross(axes: int, reach: int) -> Mask:
    return np.count_nonzero(np.indices((2 * reach + 1,) * axes) - reach, 0) <= 1


def _fitted(clean: Array, trust: Array) -> list[Array]:
    """For each channel, the symmetric stencil that best predicts a sample from its neighbours."""
    grid, rng = np.array(trust.shape), np.random.default_rng(0)
    near = (o for o in product(range(-2, 3), repeat=len(grid)) if o > (0,) * len(grid))
    most = 2 if len(grid) <= 3 else 1  # axes along which a neighbour may be offset
    offsets = np.array([o for o in near if sum(map(abs, o)) <= 2 and np.count_nonzero(o) <= most])
    offsets = offsets[(np.abs(offsets) < grid).all(1)]
    at = rng.integers(0, grid, (min(_FITTED, trust.size), len(grid)))

    def values(places: Array) -> Array:
        mirrored = (grid - 1) - np.abs(grid - 1 - np.abs(places))
        return clean[tuple(mirrored.T)]

    own, weights = values(at), trust[tuple(at.T)]
    steps = np.stack([(values(at + o) + values(at - o)) / 2 - own for o in offsets]).astype(
        np.float64
    )
    stencils = []
    for step in np.moveaxis(steps, -1, 0):
        # The weights sum to 1. Rough places count for less, or they alone would decide.
        size = np.square(step).mean(0)
        gram = (step * (weights / (size + size.mean() / 10 + 1e-12))) @ step.T
        ridge = 0.01 * np.trace(gram) / len(gram) + 1e-9
        taps = np.linalg.solve(gram + ridge * np.eye(len(gram)), np.ones(len(gram)))
        stencil = np.zeros((5,) * len(grid), np.float32)
        stencil[tuple(2 + offsets.T)] = stencil[tuple(2 - offsets.T)] = taps / taps.sum() / 2
        stencils.append(stencil)
    return stencils


def _filtered(x: Array, stencil: Array) -> Array:
    if x.ndim == 2:
        return cv2.filter2D(np.ascontiguousarray(x), -1, stencil)
    return ndimage.correlate(x, stencil, mode="mirror")


def _around(x: Array) -> Array:
    """The weighted sum over each sample's neighbours, without itself."""
    taps = np.array([0.5, 1, 1, 1, 0.5] if x.ndim <= 2 else [0.5, 1, 0.5], np.float32)
    if x.ndim == 2:
        return cv2.sepFilter2D(x, -1, taps, taps, borderType=cv2.BORDER_CONSTANT) - x
    total = x
    for axis in range(x.ndim):
        total = ndimage.correlate1d(total, taps, axis, mode="constant")
    return total - x
