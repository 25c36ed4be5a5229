"""A channel's logo, by its looks: a name in a corner of the clip's mean picture, and its emblem.

This finds it where the scenery behind it is too still or too plain to give it away.
"""

from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

import cv2
import numpy as np

from tcinpaint.detect.net import log_odds
from tcinpaint.detect.text_lines import lines_in
from tcinpaint.imaging import morphology
from tcinpaint.layout import Array, Mask

_CORNER = (0.2, 0.15)  # of the height and the width, from the sides, within which a logo starts
_LARGEST = (0.25, 0.5)  # of the same
_EMBLEM, _CLUTTER = 1.0, 20.0  # log odds for a logo with an emblem, and against one among its like
_CONTRAST, _MOST_GAIN = 200, 4  # levels to which a faint logo is stretched, and by what factor
_TALLEST = 40  # pixels, to which larger letters are reduced
_INK = -1.0  # the net's log odds from which a pixel is ink, once the line is known
_SAME_INK = 12  # levels
_SLOPES = np.geomspace(3, 48, 9)  # levels a pixel, at which an emblem's outline may close
_SMALLEST = 0.15  # an emblem's area, in squares of the letters' height
_CONVEX = 0.85  # the least share of its hull that it fills
_SHARP = 1.4  # times the slope at which it closes, along most of the outline
_BLUR = 3  # pixels from its flat inside to the end of its blurred outline


class Logo(NamedTuple):
    box: tuple[slice, slice]
    ink: Mask  # in that box
    marks: Mask  # likewise: all that it changes
    confidence: float  # the log odds that it is an overlay


def logos_in(picture: Array, within: Mask | None, least: float) -> Iterator[Logo]:
    """In the corners, or else `within` a mask. Each has log odds above `least`."""
    size = np.array(picture.shape[:2])
    for line in takewhile(lambda line: line.confidence + _EMBLEM > least, lines_in(picture)):
        ink, marks = np.zeros((2, *size), bool)
        ink[line.box], marks[line.box] = line.ink, line.marks
        left, top, width, height = cv2.boundingRect(morphology.as_bytes(ink))
        inset = np.minimum((top, left), size - (top + height, left + width))
        cornered = (np.array([inset, (height, width)]) < (_CORNER, _LARGEST) * size).all()
        if cornered if within is None else within[ink].any():
            near = morphology.box_around(ink, 3 * height)
            ink, marks, clutter = _close_up(picture[near], marks[near], height)
            emblems = _emblems(picture[near], ink)
            confidence = line.confidence + _EMBLEM * emblems.any() - _CLUTTER * clutter
            if ink.any() and confidence > least:
                yield Logo(near, ink, marks | emblems, confidence)


def _close_up(picture: Array, rough: Mask, height: int) -> tuple[Mask, Mask, float]:
    """The ink and the marks again, at the size and the contrast that the net sees best.

    And the share around them that looks like lettering too, as it does in a row of windows.
    """
    low, high = np.quantile(picture[rough], (0.02, 0.98))
    gain, zoom = np.clip(_CONTRAST / (high - low + 1), 1, _MOST_GAIN), min(_TALLEST / height, 1)
    stretched = ((picture - (low + high) / 2) * gain + 128).clip(0, 255).astype(np.uint8)
    small = cv2.resize(stretched, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA)
    odds = cv2.resize(log_odds("lettering", small), rough.shape[::-1])
    ink = odds[..., 1] > _INK
    if (rough & ink).any():  # the net may skip a part of a stroke, which its colour gives away
        colour = np.median(stretched[rough & ink], 0)
        ink |= rough & (np.abs(stretched - colour).max(2) < _SAME_INK)
    marks = morphology.holding(morphology.grown(ink, 2) | (odds[..., 0] > 0), rough & ink)
    clutter = (odds[..., 0] > 2 * _INK) & ~morphology.grown(marks, _BLUR)
    return ink & marks, marks, float(clutter.mean())


def _emblems(picture: Array, ink: Mask) -> Mask:
    """The plain figures with a sharp, closed outline that stand in a row with the letters."""
    start, top, length, tall = cv2.boundingRect(morphology.as_bytes(ink))
    slopes = (cv2.Sobel(picture, cv2.CV_32F, dx, 1 - dx, scale=1 / 8) for dx in (0, 1))
    slope = np.atleast_3d(np.hypot(*slopes)).max(2)
    ridge, found = cv2.dilate(slope, morphology.square(1)), np.zeros_like(ink)
    for level in _SLOPES:
        labels, stats = morphology.parts(slope < level, connectivity=4)
        x, y, width, height, area = stats.T
        beside = np.maximum(x - start - length, start - x - width) < 1.2 * tall
        in_row = (np.abs(y + height / 2 - top - tall / 2) < 0.4 * tall) & beside
        sized = (area > _SMALLEST * tall**2) & (np.maximum(width, height) < 2.5 * tall)
        closed = (np.minimum(x, y) > 0) & (x + width < ink.shape[1]) & (y + height < len(ink))
        for label in np.flatnonzero((in_row & sized & closed)[1:]) + 1:
            figure = morphology.solid(labels == label)
            hull = cv2.contourArea(cv2.convexHull(np.argwhere(figure).astype(np.int32)))
            outline = ridge[morphology.grown(figure, 1) & ~figure]
            if figure.sum() > _CONVEX * hull and np.quantile(outline, 0.2) > _SHARP * level:
                found |= figure
    return morphology.grown(found, _BLUR)
