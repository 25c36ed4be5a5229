"""Specks, hairs, scratches and cracks on one scan.

A net proposes spots, and `spots.py` weighs the picture's own evidence for them. Where a scanner has
recorded infrared, which passes through the dyes but not through dust, that alone decides.
"""

import cv2
import numpy as np

from tcinpaint.detect import net
from tcinpaint.detect.finding import Finding, left_in_doubt, spelt
from tcinpaint.detect.infrared import shadows
from tcinpaint.detect.search import Search, grey
from tcinpaint.detect.spots import CRACK, DARK, Spots, spots_in
from tcinpaint.imaging import morphology
from tcinpaint.layout import Array, Mask
from tcinpaint.masks.sources import picture_marker
from tcinpaint.warning import warn

# In log odds. They were set on photos that the training holds out.
_BAR = 0.8  # that a spot needs, in a scan that has been shown to have its kind of damage
_UNPROVEN = 4.5  # more, in any other. At the highest sensitivity it is nothing.
_SURE_DUST, _SURE_CRACK = 2.0, 3.5  # that is proof; for dust, in many parts of the picture
_PARTS = 6  # of its sixteen
_LEEWAY = 2.5  # by which either end of --sensitivity moves all these
_ONE_HUE = 5.0  # levels by which the colours of an old print may stray
_SMALL = 1_600_000  # pixels, of a picture that can afford a second look
_CLOSER = 1.5  # the zoom of such a look at a print
_SMALLEST_SIDE = 350  # pixels. A larger scan is also searched at half its size, and so on.
_SILVER = "its infrared shows the picture, as silver film's does, so dust was judged by its looks."


def need(search: Search, threads: int) -> int:
    return search.bytes_for(32) + 50 * min(search.bytes_for(1), _SMALL) + threads * net.TILE_BYTES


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
    marks, doubts = np.zeros((2, *picture.shape[:2]), bool)

    def look(copy: Array, only_cracks: bool = False) -> bool:
        """Whether it has cracks."""
        spots = spots_in(copy, _proposed(copy, search))
        odds = np.where(only_cracks & (spots.kind != CRACK), -np.inf, spots.log_odds())
        taken = _accepted(spots, odds, search)
        for found, chosen, rim in ((marks, taken, 1), (doubts, odds > _BAR - _LEEWAY / 2, 0)):
            if chosen.any():
                new = morphology.grown(np.r_[False, chosen][spots.labels], rim)
                found |= cv2.resize(morphology.as_bytes(new), marks.shape[::-1]) > 0
        return bool(taken[spots.kind == CRACK].any())

    if look(picture) and marks.size <= _SMALL and _hues(picture) < _ONE_HUE:
        look(_close_up(picture), only_cracks=True)
    while min(picture.shape[:2]) >= 2 * _SMALLEST_SIDE:
        half = cv2.resize(picture, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        look(picture := np.atleast_3d(half))
    return marks, doubts & search.allowed() & ~morphology.holding(doubts, marks)


def _proposed(picture: Array, search: Search) -> Array:
    """The net errs differently on the picture turned, so the mean of both errs less."""
    odds = net.log_odds("blemishes", picture, search.workers)
    if picture[..., 0].size <= _SMALL:
        odds += np.rot90(net.log_odds("blemishes", np.rot90(picture), search.workers), -1)
        odds /= 2
    return odds


def _accepted(spots: Spots, odds: Array, search: Search) -> Mask:
    """A flag's stars and a sari's dots are as sure as dust, but dust is all over the picture."""
    odds, is_crack = odds - _LEEWAY * np.log2(search.strictness), spots.kind == CRACK
    parts = len(np.unique(spots.cell[~is_crack & (odds > _SURE_DUST)]))
    dusty, cracked = parts >= _PARTS, (odds[is_crack] > _SURE_CRACK).any()
    # A hair may pass for a crack, and a crack sheds pale flakes.
    proven = dusty | (cracked & (spots.kind != DARK)) | bool(search.within)
    return np.asarray(odds > _BAR + _UNPROVEN * (2 * search.strictness - 1) * ~proven)


def _close_up(picture: Array) -> Array:
    """Grey, larger and in full contrast, where the net sees a faded print's finer cracks."""
    larger = cv2.resize(grey(picture), None, fx=_CLOSER, fy=_CLOSER, interpolation=cv2.INTER_CUBIC)
    low, high = np.quantile(larger, (0.002, 0.998))
    return ((larger - low) * (255 / (high - low + 1))).clip(0, 255).astype(np.uint8)[..., None]


def _hues(picture: Array) -> float:
    """How far the colours stray from the one that goes with each brightness, in levels."""
    colours = picture[::4, ::4].reshape(-1, picture.shape[2])
    design = np.vander(colours.mean(1) / 255, 4)
    return float(np.std(colours - design @ np.linalg.lstsq(design, colours)[0]))
