"""Specks, hairs, scratches and cracks on one scan.

With no other frame to ask, a blemish is a small or thin thing that stands far out from plain
surroundings. Much of a picture's own detail does too, so the tests are strict. Where a scanner has
recorded infrared, which passes through the dyes but not through dust, that alone decides.
"""

from functools import reduce

import cv2
import numpy as np

from tcinpaint.detect.cracks import cracks
from tcinpaint.detect.finding import Finding
from tcinpaint.detect.infrared import shadows
from tcinpaint.detect.odds import Candidate, accepted, log_odds
from tcinpaint.detect.search import Search
from tcinpaint.imaging import morphology
from tcinpaint.layout import Array, Mask
from tcinpaint.masks.sources import picture_marker

_RADIUS = 8  # of the widest speck, in pixels; more in a large scan
_COVERS = (
    0.3,
    0.5,
    0.7,
)  # a speck is cut out at each of these, so that one parts it from its ground
_SEED = (40, 0.55)  # the height and the cover that it must reach somewhere
_FAINT, _FEWEST = 15, 4  # levels and pixels, below which nothing is a speck
# The log odds that a spot is dust, fitted by logistic regression on specks that were drawn on 22
# pictures. `_signs` says what each is.
_WEIGHTS = {
    "clear": 0.74, "rough": -1.6, "tint": -3.05, "glow": -2.9, "socket": 0.46, "odd size": -0.27,
    "bright": -0.72, "burnt": -4.0, "rivals": -0.97, "streak": -3.5, "prior": -9.4,
}  # fmt: skip
_EVEN = 10  # sure specks in a picture
_USUAL_AREA = 24  # pixels


def need(search: Search, threads: int) -> int:
    return search.bytes_for(70)


def find(search: Search) -> Finding:
    picture, layout = next(search.pictures()), search.source.layout
    infrared = search.source.infrared() if search.source.infrared else None
    marks = None if infrared is None else shadows(infrared, picture, search.strictness)
    if marks is None:
        marks = specks(picture, search.strictness) | cracks(picture, search.strictness)
    return Finding(picture_marker(layout, marks))


def specks(picture: Array, strictness: float) -> Mask:
    radius, candidates = max(_RADIUS, min(picture.shape[:2]) // 150), []
    # Dust has no colour, so it is bright in every channel or dark in every one.
    planes = cv2.split(picture)
    for bright, here in (
        (True, reduce(cv2.min, planes)),
        (False, cv2.bitwise_not(reduce(cv2.max, planes))),
    ):
        ground = cv2.medianBlur(here, 2 * radius + 1)
        thin = cv2.morphologyEx(here, cv2.MORPH_TOPHAT, morphology.disc(radius))
        height = cv2.min(cv2.subtract(here, ground), thin)
        cover = height / (np.float32(260) - ground)  # the share of the way to white, or to black
        seeds = (height > _SEED[0]) & (cover > _SEED[1])
        for level in _COVERS:
            labels, stats = morphology.parts((cover > level) & (height > _FAINT))
            for label in np.setdiff1d(labels[seeds], 0):
                box = morphology.box_of(stats[label], 10)
                part = labels[box] == label
                if stats[label, 4] >= _FEWEST and (
                    signs := _signs(picture[box], here[box], height[box], part, bright)
                ):
                    candidates.append(Candidate(box, part, log_odds(_WEIGHTS, signs)))
    return morphology.grown(accepted(candidates, picture.shape[:2], _EVEN, strictness), 2)


def _signs(
    picture: Array, here: Array, height: Array, part: Mask, bright: bool
) -> dict[str, float]:
    """Positive numbers that speak for or against a spot's being dust. In `here` it is bright."""
    here = here.astype(np.float32)
    distance = cv2.distanceTransform(morphology.as_bytes(~part), cv2.DIST_L2, 3)
    beside, ring, outer = ((a < distance) & (distance <= b) for a, b in ((1, 2.5), (2, 5), (5, 10)))
    if not outer.any():
        return {}
    core = part & (here >= np.median(here[part]))
    top, (low, ground, high) = here[core].mean(), np.quantile(here[ring], [0.25, 0.5, 0.9])
    glow = (here[beside].mean() - here[ring].mean()) / max(top - ground, 1)
    return {
        "clear": max(top - high, 0) + 5,  # of the brightest around it
        "rough": np.abs(here - cv2.medianBlur(here, 5))[ring | outer].mean() + 1,
        "tint": (np.ptp(picture[core].mean(0)) + 3) / (np.ptp(picture[ring].mean(0)) + 10) + 0.1,
        "glow": np.exp(np.clip(glow, -1, 1)),  # as around a star or a lamp
        "socket": max(np.median(here[outer]) - low, 0) + 5,
        "odd size": np.exp(np.log(np.count_nonzero(part) / _USUAL_AREA) ** 2),
        "bright": np.exp(bright),
        "burnt": np.exp(bright * np.mean(here[part] >= 250)),  # as a catchlight is
        "streak": np.exp(
            bright and np.count_nonzero(morphology.shrunk(part, 1)) > _USUAL_AREA and _is_long(part)
        ),
        "rivals": np.mean(height[distance > 2] > 0.4 * height[core].mean()) + 0.01,
    }


def _is_long(part: Mask) -> bool:
    """Over twice as long as it is wide. A thick, bright streak is a reflection on a rim."""
    narrow, wide = np.linalg.eigvalsh(np.cov(np.nonzero(part)))
    return bool(wide > 4 * narrow)
