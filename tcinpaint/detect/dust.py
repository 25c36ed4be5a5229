"""Specks, hairs, scratches and cracks on one scan.

A net proposes spots, and `spots.py` weighs the picture's own evidence for them. Where a scanner has
recorded infrared, which passes through the dyes but not through dust, that alone decides.
"""

import cv2
import numpy as np

from tcinpaint.detect import net
from tcinpaint.detect.finding import Finding, left_in_doubt, spelt
from tcinpaint.detect.infrared import shadows
from tcinpaint.detect.search import Search
from tcinpaint.detect.spots import spots_in
from tcinpaint.imaging import morphology
from tcinpaint.layout import Array, Mask
from tcinpaint.masks.sources import picture_marker
from tcinpaint.warning import warn

_BAR = 1.0  # the log odds that a spot needs at the default sensitivity
_LEEWAY = 2.5  # by which either end of --sensitivity moves that
_POINTED_AT = 1.0  # and by which --within lowers it
_SMALLEST_SIDE = 700  # pixels. A larger scan is also searched at half its size, and so on.
_SILVER = "its infrared shows the picture, as silver film's does, so dust was judged by its looks."


def need(search: Search, threads: int) -> int:
    return search.bytes_for(32) + threads * net.TILE_BYTES


def find(search: Search) -> Finding:
    picture, layout = next(search.pictures()), search.source.layout
    infrared = search.source.infrared() if search.source.infrared else None
    if (
        infrared is not None
        and (marks := shadows(infrared, picture, search.strictness)) is not None
    ):
        return Finding(picture_marker(layout, marks))
    marks, doubts = blemishes(picture, search)
    warn(None if infrared is None else _SILVER)
    stats = morphology.parts(doubts)[1][1:]
    places = [spelt(morphology.box_of(each)) for each in stats[np.argsort(-stats[:, 4])]]
    note = left_in_doubt(search.name, "part of the picture", places)
    return Finding(picture_marker(layout, marks), note=note)


def blemishes(picture: Array, search: Search) -> tuple[Mask, Mask]:
    """What is marked, and what is doubtful, as (height, width)."""
    size, allowed = picture.shape[1::-1], search.allowed()
    marks, doubts = np.zeros((2, *picture.shape[:2]), bool)
    usual = _BAR - _POINTED_AT * bool(search.within)
    while True:
        spots = spots_in(picture, net.log_odds("blemishes", picture, search.workers))
        odds = np.r_[-np.inf, spots.log_odds()] - usual
        taken = morphology.grown((odds > _LEEWAY * np.log2(search.strictness))[spots.labels], 1)
        for found, new in ((marks, taken), (doubts, (odds > -_LEEWAY)[spots.labels])):
            if new.any():
                found |= cv2.resize(morphology.as_bytes(new), size) > 0
        if min(picture.shape[:2]) < 2 * _SMALLEST_SIDE or search.deadline.cuts(search.name):
            return marks, doubts & allowed & ~morphology.holding(doubts, marks)
        picture = np.atleast_3d(
            cv2.resize(picture, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        )
