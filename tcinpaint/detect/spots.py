"""The spots that the net proposes on a scan, and the picture's own evidence for each.

Blemishes seldom come alone, those of one scan have one shade, and they fall without regard to what
the picture shows. Glints, twigs and stars crowd where the picture has them, and come in every
strength. So each spot is judged twice, by the small tables of `training/fit_spots.py`: first by its
own features, and then together with those of the spots that are of its kind.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import cv2
import numpy as np
from scipy.special import expit

from tcinpaint.detect.search import grey
from tcinpaint.imaging import morphology
from tcinpaint.layout import Array

DARK, PALE, CRACK = range(3)  # the kinds of spot
_OUTLINE = -1.0  # the net's log odds down to which a spot reaches
_PIECE = 32  # pixels. A longer line is judged in pieces, as it may run on into the picture's own.
_GROUND = 21  # the side of the median that stands for the picture under a spot
_STANDS_OUT = 24  # levels
_NEAR, _FAR = 25, 97  # sides of a spot's surroundings
_CELLS = 4  # along each side of the picture


@dataclass(frozen=True)
class Spots:
    labels: Array  # (height, width), from 1
    own: Array  # (spot, feature). Like all below, it starts with the spot labelled 1.
    kind: Array
    shade: Array  # its brightness and its two tints, from 0 to 1
    cell: Array  # of the picture
    crowd: Array  # for each kind, the share of the picture that stands out in its direction

    def with_company(self, alone: Array) -> Array:
        """The features of the second judgement, from the log odds of the first."""
        columns, area = np.zeros((len(alone), 12)), self.labels.size
        trust = expit(alone) ** 2
        for kind in (DARK, PALE, CRACK):
            mine = self.kind == kind
            weights, shade = trust[mine], self.shade[mine]
            total = weights.sum() + 1e-6
            off = shade - weights @ shade / total
            spread = np.sqrt(weights @ np.square(off) / total + 1e-4)
            cells = np.bincount(self.cell[mine], weights, _CELLS**2)
            others = total - weights
            company = (
                np.log1p(others),
                np.log1p(others * 4e5 / area),
                np.log1p(trust[~mine].sum()),
                np.log1p(np.count_nonzero(mine) * 4e5 / area),
                total / (np.count_nonzero(mine) + 3),
                weights @ alone[mine] / (total + 1),
                np.minimum(cells, 1).mean(),
                np.log(self.crowd[kind] + 1e-3),
                np.log(spread[0]),
                np.log(spread[1:].sum()),
                (off[:, 0] / spread[0] * (1 if kind else -1)).clip(-5, 3),
                np.log1p(np.linalg.norm(off[:, 1:] / spread[1:], axis=1)),
            )
            columns[mine] = np.stack(np.broadcast_arrays(*company), 1)
        return np.c_[self.own, alone, columns]

    def log_odds(self) -> Array:
        """That filling each spot does more good than harm."""
        return judged(_tables(), "company", self.with_company(judged(_tables(), "alone", self.own)))


@cache
def _tables() -> dict[str, Array]:
    with (files(__package__) / "weights" / "spots.npz").open("rb") as file:
        return dict(np.load(file))


def judged(tables: Mapping[str, Array], name: str, features: Array) -> Array:
    """A perceptron with one hidden layer. The last row of each table is its bias."""
    inner, outer = tables[f"{name}_inner"], tables[f"{name}_outer"]
    return np.asarray(np.tanh(features @ inner[:-1] + inner[-1]) @ outer[:-1] + outer[-1])


def spots_in(picture: Array, odds: Array) -> Spots:
    """`picture` is (height, width, 1 or 3) bytes, and `odds` are the blemish net's for it."""
    inside = (odds[..., 0] > _OUTLINE) | (odds[..., 1] > _OUTLINE)
    labels, stats = morphology.parts(inside)
    at = np.nonzero(inside)
    parent, lengths = labels[at], np.hypot(stats[:, 2], stats[:, 3])
    piece = (at[0] // _PIECE * labels.shape[1] + at[1] // _PIECE + 1) * (lengths > _PIECE)[parent]
    _, spot = np.unique(piece * len(stats) + parent, return_inverse=True)
    labels[at], count = spot + 1, spot.max(initial=-1) + 1
    sure, area = odds[at].max(1), np.bincount(spot, minlength=count)

    def mean(values: Array, weights: Array, of: Array = spot) -> Array:
        return np.bincount(of, values * weights, count) / (np.bincount(of, weights, count) + 1e-9)

    brightness = np.ascontiguousarray(grey(picture))
    ground = cv2.medianBlur(brightness, _GROUND)
    height, relief = brightness[at].astype(float) - ground[at], cv2.absdiff(brightness, ground)
    core = np.square(sure - _OUTLINE) + 1e-3
    sign = np.where(mean(height, core) > 0, 1, -1)
    peak = core * (np.maximum(height * sign[spot], 1) / 64) ** 2
    contrast, cracked = mean(height, peak) * sign, mean(odds[at][:, 1] - odds[at][:, 0], core)
    colour = np.broadcast_to(picture[at], (len(spot), 3)) / 255
    tints = colour @ [[1 / 3, 1, 0.5], [1 / 3, 0, -1], [1 / 3, -1, 0.5]]
    shade = np.stack([mean(each, peak) for each in tints.T], 1)
    # The ring around a spot shows a lamp's glow, and whether the spot has the hue of its ground.
    wider = cv2.dilate(labels.astype(np.float32), morphology.square(2))
    ring = np.nonzero((wider > 0) & ~morphology.grown(inside, 1))
    ringed, evenly = wider[ring].astype(int) - 1, np.ones(len(ring[0]))
    glow = mean(brightness[ring].astype(float) - ground[ring], evenly, ringed) * sign
    relief[morphology.grown(inside, 1)] = 0
    marked = morphology.as_bytes(inside) * 255
    down, across = (mean(each, core) for each in at)
    y, x = at[0] - down[spot], at[1] - across[spot]
    yy, xx, yx = (mean(each, core) for each in (y * y, x * x, y * x))
    level = np.where(sign > 0, shade[:, 0], 1 - shade[:, 0])
    own = (
        mean(sure, core),
        mean((np.bincount(parent, sure * core) / (np.bincount(parent, core) + 1e-9))[parent], core),
        cracked.clip(-6, 6),
        sign,
        level,
        np.log(contrast.clip(2)),
        contrast
        / (contrast.clip(2) + 255 * (1 - level) + 8),  # its opacity, if it is white or black
        np.log(np.abs(shade[:, 1]) + 2 * np.abs(shade[:, 2]) + 0.02),
        shade[:, 1] * 5,
        np.log(mean(np.ptp(picture[ring], axis=1), evenly, ringed) + 4),
        (glow / (contrast.clip(2) + 10)).clip(-1, 1) * 4,
        np.log(mean(np.abs(brightness[ring].astype(float) - ground[ring]), evenly, ringed) + 1),
        np.log(area),
        np.log(mean(lengths[parent], core)),
        np.log(mean(stats[parent, 4] / lengths[parent], core)),
        np.log(((yy + xx) / 2 - np.hypot((yy - xx) / 2, yx)).clip(0) + 0.2),  # how thick or crooked
        np.abs(yy - xx) / (yy + xx + 0.5),  # how level or upright
        *(np.log1p(mean(cv2.blur(relief, (side, side))[at], core)) for side in (_NEAR, _FAR)),
        np.log1p(mean(cv2.blur(marked, (_FAR, _FAR))[at], core)),
    )
    few = np.s_[::3, ::3]
    rise = brightness[few].astype(int) - ground[few]
    crowd = np.array([np.mean(side * rise > _STANDS_OUT) for side in (-1, 1, 1)])
    rows, columns = (
        (c * _CELLS // n).astype(int) for c, n in zip((down, across), labels.shape, strict=True)
    )
    kind = np.where((cracked > 0) & (sign > 0), CRACK, np.where(sign > 0, PALE, DARK))
    return Spots(labels, np.stack(own, 1), kind, shade, rows * _CELLS + columns, crowd)
