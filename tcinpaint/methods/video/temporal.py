"""The motion-compensated temporal term: each pixel is linked to its place a frame away.

Along its motion a clip is of rank one. Each link costs its squared mismatch over the mismatch
seen so far, so occlusions and cuts let go.
"""

from dataclasses import dataclass

import numpy as np

from tcinpaint.compiled import inlined, kernel
from tcinpaint.imaging.dilation import dilate
from tcinpaint.layout import Array
from tcinpaint.methods.local.core.conjugate_gradients import Penalty, add_batches, batch_count
from tcinpaint.methods.local.core.working_image import WorkingImage


@dataclass(frozen=True)
class _Links:
    """The links within a stretch of frames that starts at the flat entry `first`."""

    first: int
    length: int
    ends: Array  # for each link, its pixel and the corner of the 4×4 that it is linked to
    taps: Array  # the cubic weights down and across that 4×4
    weights: Array


class TemporalTerm:
    def __init__(self, image: WorkingImage, motion: Array, strength: Array | float = 1.0) -> None:
        """`strength` is one number, or one for each pixel."""
        self.image = image
        self.strength = np.broadcast_to(np.float32(strength), image.grid).reshape(-1)
        frames, height, width = image.grid
        near = dilate(image.damaged, 1, image.space)
        frame = height * width * image.channels

        def batch(pairs: Array) -> _Links:
            first, end = pairs[0], pairs[-1] + 1
            stretch = np.ascontiguousarray(motion[:, first:end])
            ends, taps = _link(stretch, image.damaged[first : end + 1], near[first : end + 1])
            weights = np.ones(len(ends), np.float32)
            length = (end + 1 - first) * frame
            return _Links(first * frame, length, ends * image.channels, taps, weights)

        count = min(frames - 1, batch_count(int(near.sum()), 10_000))
        self.batches = image.workers.map(batch, np.array_split(np.arange(frames - 1), count))
        self.geometry = (width * image.channels, image.channels)

    def penalties(self, iteration: int, ridge: float) -> list[Penalty]:
        def weigh(batch: _Links) -> None:
            sizes = np.sqrt(self._squares(batch) + np.float32(ridge))
            batch.weights[:] = self.strength[self._pixels(batch)] / sizes

        self.image.workers.map(weigh, self.batches)
        return [self]

    def mismatch(self) -> Array:
        """At each pixel, the mean square by which it differs from the places that it goes to."""
        total = np.zeros(self.image.damaged.size, np.float32)
        for batch in self.batches:
            np.add.at(total, self._pixels(batch), self._squares(batch) / 2)
        return total.reshape(self.image.grid)

    def _pixels(self, batch: _Links) -> Array:
        return (batch.first + batch.ends[:, 0].astype(np.int64)) // self.image.channels

    def _squares(self, batch: _Links) -> Array:
        x = self.image.x.reshape(-1)[batch.first :]
        return _mean_squares(x, batch.ends, batch.taps, *self.geometry)

    def add_product(self, v: Array, out: Array) -> None:
        self._sum(v, out)

    def add_diagonal(self, out: Array) -> None:
        self._sum(out[:0], out)

    def _sum(self, v: Array, out: Array) -> None:
        def run(batch: _Links) -> tuple[int, Array]:
            part = np.zeros(batch.length, np.float32)
            _multiply(v[batch.first :], batch.ends, batch.taps, batch.weights, *self.geometry, part)
            return batch.first, part

        add_batches(self.image, run, self.batches, out)


@kernel
def _link(motion: Array, damaged: Array, near: Array) -> tuple[Array, Array]:
    """The links with a gap at either end. The first pass counts them, and the second lists them."""
    height, width = damaged.shape[1:]
    ends, taps = np.empty((0, 2), np.int32), np.empty((0, 8), np.float32)
    for listing in (False, True):
        count = 0
        for pair in range(motion.shape[1]):
            for way in range(2):
                here, there = pair + way, pair + 1 - way
                for y in range(height):
                    for x in range(width):
                        v, u = y + motion[way, pair, y, x, 0], x + motion[way, pair, y, x, 1]
                        if not (-1 < v < height and -1 < u < width):
                            continue
                        v, u = min(max(v, 0), height - 1), min(max(u, 0), width - 1)
                        if not (damaged[here, y, x] or near[there, int(v + 0.5), int(u + 0.5)]):
                            continue
                        if listing:
                            top = _cubic(v, height, taps[count, :4])
                            left = _cubic(u, width, taps[count, 4:])
                            ends[count, 0] = (here * height + y) * width + x
                            ends[count, 1] = (there * height + top) * width + left
                        count += 1
        if not listing:
            ends, taps = np.empty((count, 2), np.int32), np.zeros((count, 8), np.float32)
    return ends, taps


@kernel
def _cubic(place: float, length: int, taps: Array) -> int:
    """Catmull-Rom weights for the four samples from the returned index, folded in at the ends."""
    whole = int(place)
    t, first = place - whole, min(max(whole - 1, 0), length - 4)
    weights = (
        t * (-0.5 + t * (1 - 0.5 * t)),
        1 + t * t * (-2.5 + 1.5 * t),
        t * (0.5 + t * (2 - 1.5 * t)),
        t * t * (-0.5 + 0.5 * t),
    )
    for k in range(4):
        taps[min(max(whole - 1 + k, 0), length - 1) - first] += weights[k]
    return first


@inlined
def _mismatch(v: Array, here: int, corner: int, taps: Array, i: int, row: int, step: int) -> float:
    total = v[np.uint64(here)]
    for down in range(4):
        line = np.float32(0)
        for across in range(4):
            line += taps[i, 4 + across] * v[np.uint64(corner + down * row + across * step)]
        total -= taps[i, down] * line
    return total


@kernel
def _mean_squares(x: Array, ends: Array, taps: Array, row: int, channels: int) -> Array:
    out = np.empty(len(ends), np.float32)
    for i in range(len(ends)):
        square = 0.0
        for c in range(channels):
            square += _mismatch(x, ends[i, 0] + c, ends[i, 1] + c, taps, i, row, channels) ** 2
        out[i] = square / channels
    return out


@kernel
def _multiply(
    v: Array, ends: Array, taps: Array, weights: Array, row: int, channels: int, out: Array
) -> None:
    """out += Q v; with an empty v, out += about the diagonal of Q."""
    for i in range(len(ends)):
        for c in range(channels):
            here, corner = ends[i, 0] + c, ends[i, 1] + c
            if len(v):
                pull = weights[i] * _mismatch(v, here, corner, taps, i, row, channels)
                out[np.uint64(here)] += pull
            else:
                out[np.uint64(here)] += weights[i]
                pull = -weights[i]
            for down in range(4):
                line = pull * taps[i, down]
                for across in range(4):
                    at = np.uint64(corner + down * row + across * channels)
                    out[at] -= line * taps[i, 4 + across]
