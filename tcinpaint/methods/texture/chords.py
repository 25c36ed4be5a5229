"""The lines, edges and bands that cross a hole.

A chord is a straight line through the hole, with an arm in the known picture on each side. It
carries structure if the picture changes across both arms in the same way, and hardly along them.
Each pixel takes the best of the chords through it, so lines may cross, or fan out in perspective.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from tcinpaint.imaging.dilation import dilate
from tcinpaint.layout import Array, Mask
from tcinpaint.methods.texture.sampling import blurred, read_at, resized
from tcinpaint.solve.threads import Workers

ARM = 22  # pixels of the small picture, as are all lengths here
_WINDOW = 2.5  # neighbouring chords are judged together, over this deviation
_ALONG = 3.0  # how much more a change along an arm counts against it than one across
_UNLIKE = 20.0  # and how much the slope from one arm's colour to the other's does
_PICKY = 3  # the power of the coherence, beside the contrast, in a chord's score
_BELIEVED = (0.25, 0.5)  # the coherence from which a chord counts at all, and fully
_FLAT = 0.02  # of the mean squared gradient around the hole. Less than this is no structure.
_NEAR = np.radians(2.5)  # chords this close to the best one refine its angle
_APART = np.radians(10)  # chords that differ by this much cross
_PARTNER = (0.3, 0.7)  # of the best score at its ends, from which a chord counts at all, and fully
_SAMPLES = 9  # along an arm, for its colour


@dataclass(frozen=True)
class Chords:
    """For each pixel of the small picture, the best chord through it."""

    angle: Array
    weight: Array  # from 0 to 1: how far it is believed
    ends: Array  # (2, height, width): the distances back and on to the rim


def find_chords(
    small: Array, hole: Mask, known: Mask, count: int, workers: Workers
) -> list[Chords]:
    """Of `count` directions: the best chords, and then the best of those that cross them."""
    valid = (~dilate(~known, 1))[..., None].astype(np.float32)
    across, down = (
        cv2.Sobel(small, -1, x, 1 - x, scale=1 / 8).reshape(small.shape) * valid for x in (1, 0)
    )
    floor = _FLAT * float((across**2 + down**2).sum(2)[dilate(hole, ARM) & known].mean()) + 1e-12
    ys, xs = (each.astype(np.float32) for each in np.nonzero(hole))
    rim = (hole & dilate(np.pad(~hole, 1, constant_values=True), 1)[1:-1, 1:-1])[hole]
    angles = np.pi * np.arange(count) / count

    volume = np.empty((4, count, len(xs)), np.float32)  # (figure, angle, pixel)

    def sweep(index: int) -> None:
        """For each pixel of the hole: its chord's score, coherence and two ends."""
        angle = angles[index]
        cos, sin = np.float32(np.cos(angle)), np.float32(np.sin(angle))
        along, aside = xs * cos + ys * sin, ys * cos - xs * sin
        offsets = np.arange(np.floor(aside.min()), aside.max() + 1)
        rows = np.rint(aside - offsets[0]).astype(int)
        ends = np.repeat([[np.inf], [-np.inf]], len(offsets), 1)
        np.minimum.at(ends[0], rows[rim], along[rim])
        np.maximum.at(ends[1], rows[rim], along[rim])
        met = np.isfinite(ends[0])
        ends = np.array([np.interp(offsets, offsets[met], end[met]) for end in ends])
        places = ends[..., None] + np.multiply.outer([-1, 1], np.arange(2, ARM + 2))[:, None]
        at = places * cos - offsets[:, None] * sin, places * sin + offsets[:, None] * cos
        dx, dy, seen = (read_at(each, *at) for each in (across, down, valid))
        tips = read_at(small, at[0][..., 1], at[1][..., 1])
        slope = np.square(tips[1] - tips[0]).sum(1) / np.square(ends[1] - ends[0] + ARM)
        slope *= seen[:, :, 1, 0].prod(0)
        table = _judged(dy * cos - dx * sin, dx * cos + dy * sin, seen, _UNLIKE * slope, floor)
        columns = np.ascontiguousarray(np.vstack([table, ends]).T[None], np.float32)
        found = read_at(columns, (aside - offsets[0]).clip(0, len(offsets) - 1), 0 * aside).T
        volume[:, index] = *found[:2], along - found[2], found[3] - along

    workers.map(sweep, range(count))
    _keep_to_one_partner(volume, hole, angles, workers)
    first = _best(volume, hole, angles)
    taken = first.angle[hole]
    for index, angle in enumerate(angles.astype(np.float32)):
        volume[:2, index] *= np.abs(np.sin(angle - taken)) > np.sin(_APART)
    return [first, _best(volume, hole, angles)]


def _keep_to_one_partner(volume: Array, hole: Mask, angles: Array, workers: Workers) -> None:
    """What enters the hole leaves it once. So a chord counts only if it is about the best at both
    of its ends, and no line is paired with its neighbour."""
    from scipy import ndimage

    best = np.zeros(hole.shape, np.float32)
    best[hole] = volume[0].max(0)
    best = best[tuple(ndimage.distance_transform_edt(~hole, return_indices=True)[1])]
    ys, xs = np.array(np.nonzero(hole), np.float32)

    def weigh(index: int) -> None:
        score, coherence, back, on = volume[:, index]
        cos, sin = np.float32(np.cos(angles[index])), np.float32(np.sin(angles[index]))
        ends = np.array([-back, on])
        rivals = read_at(best[..., None], xs + ends * cos, ys + ends * sin)[..., 0]
        share = np.minimum(score / (rivals.max(0) + 1e-30), 1)
        score *= share**2
        coherence *= ((share - _PARTNER[0]) / (_PARTNER[1] - _PARTNER[0])).clip(0, 1)

    workers.map(weigh, range(len(angles)))


def _best(volume: Array, hole: Mask, angles: Array) -> Chords:
    best, count = volume[0].argmax(0), len(angles)
    turns = np.arange(-(reach := max(round(_NEAR / np.pi * count), 1)), reach + 1)[:, None]
    near = np.take_along_axis(volume[0], (best + turns) % count, 0)
    near = (near / (near.max(0) + 1e-30)) ** 2 + 1e-9
    chosen = np.take_along_axis(volume, best[None, None], 1)[:, 0]
    chosen[0] = angles[best] + np.pi / count * (near * turns).sum(0) / near.sum(0)
    chosen[1] = np.interp(chosen[1], _BELIEVED, (0, 1))
    maps = np.zeros((len(chosen), *hole.shape), np.float32)
    maps[:, hole] = chosen
    # A pixel or two that take another direction than all around them are a stray.
    around = np.lib.stride_tricks.sliding_window_view(np.pad(maps[0], 2, "edge"), (5, 5))[hole]
    alike = np.abs(np.sin(around - chosen[0][:, None, None])) < _NEAR
    maps[1][hole] *= alike.mean((1, 2)) > 0.45 * blurred(hole.astype(np.float32), 1.5)[hole]
    return Chords(maps[0], maps[1], maps[2:])


def _judged(across: Array, along: Array, seen: Array, unlike: Array, floor: float) -> Array:
    """Score and coherence, from gradients of shape (arm, chord, step, channel)."""

    def mean(values: Array, part: slice = slice(None)) -> Array:
        ones = np.ones(ARM, np.float32)[part]  # a product is far quicker than a sum on this axis
        return np.asarray(ones @ values[:, :, part] / (ones @ seen[:, :, part] + 1e-3))

    def around(values: Array, window: float = _WINDOW) -> Array:
        return blurred(values[:, None].astype(np.float32), window)[:, 0].clip(0)

    whole = seen.mean((2, 3)) > 0.3
    first, second = mean(across)
    # Where one arm leaves the picture, the two halves of the other must agree.
    halves = (mean(across, slice(ARM // 2)) * mean(across, slice(ARM // 2, None))).sum(2)
    shared = np.where(whole.all(0), (first * second).sum(1), 0.7 * (halves * whole).sum(0))
    energy = (mean(across**2 + _ALONG * along**2).sum(2) * whole).sum(0) / whole.sum(0).clip(1)
    coherence = around(shared) / (around(energy + unlike) + floor)
    # Where lines cross, each must win on its own pixels, so strength is judged narrowly.
    return np.array([np.sqrt(around(shared, 1) + floor) * coherence**_PICKY, coherence])


class Carrier:
    """The believed chords at full size."""

    def __init__(self, chords: Chords, hole: Mask, scale: float) -> None:
        self._scale, size = scale, hole.shape
        inside = blurred((resized(hole, chords.weight.shape) > 0.5).astype(np.float32), 0.8)
        weight = blurred(chords.weight, 0.8) / np.maximum(inside, 0.3)  # not fading at the rim
        self.weight = resized(weight.clip(0, 1), size) * hole
        self.where: tuple[Array, ...] = np.nonzero(self.weight > 0.01)
        self._ys, self._xs = (each.astype(np.float32) for each in self.where)
        # Each pixel takes the chord of the nearest small pixel that has one.
        nearest: Array = cv2.distanceTransformWithLabels(
            (chords.weight <= 0).astype(np.uint8), cv2.DIST_L2, 3, labelType=cv2.DIST_LABEL_PIXEL
        )[1]
        rows, columns = (
            (p * s / n).astype(int) for p, s, n in zip(self.where, nearest.shape, size, strict=True)
        )
        picks = nearest[rows, columns] - 1
        believed = chords.weight > 0
        angle, self._ends = chords.angle[believed][picks], chords.ends[:, believed][:, picks]
        self._cos, self._sin = np.cos(angle), np.sin(angle)

    def _read(self, picture: Array, distances: Iterable[Array]) -> Iterator[Array]:
        for distance in distances:
            step = distance * np.float32(self._scale)
            yield read_at(picture, self._xs + step * self._cos, self._ys + step * self._sin)

    def carried(self, picture: Array, known: Mask) -> Array:
        """At `where`: the colours of the two arms, mixed by their nearness."""
        seen = known[..., None].astype(np.float32)
        picture, colour, total = picture * seen, np.float32(0), np.float32(1e-9)
        back, on = self._ends
        for sign, own, other in ((-1, back, on), (1, on, back)):
            steps = [sign * (own + step) for step in np.linspace(0, ARM / 3, _SAMPLES, dtype="f4")]
            colours, counts = (list(self._read(each, steps)) for each in (picture, seen))
            # The median of the arm's thirds ignores a line that crosses one of them.
            count = sum(counts)
            mean = sum(colours) / (count + 1e-9)
            a, b, c = (
                (sum(colours[k : k + 3]) + 1e-3 * mean) / (sum(counts[k : k + 3]) + 1e-3)
                for k in range(0, _SAMPLES, 3)
            )
            weight = (other[:, None] + 1) * count
            colour = colour + weight * np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
            total = total + weight
        return np.asarray(colour / total)

    def smeared(self, picture: Array, inside: Mask) -> Array:
        """At `where`: the picture, averaged along each chord."""
        seen = inside[..., None].astype(np.float32)
        steps = np.linspace(-ARM / 6, ARM / 6, _SAMPLES, dtype="f4")
        colours, count = (sum(self._read(each, steps)) for each in (picture * seen, seen))
        return np.asarray(colours / np.maximum(count, 1e-3))
