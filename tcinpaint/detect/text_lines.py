"""Lines of overlaid lettering in one picture. The net proposes them, and the picture confirms.

An overlay is a level row of strokes in one flat colour, mostly near an edge of the picture. A sign
in the scene is lit, tilted and blurred with the scene, and may be anywhere.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np
from scipy.sparse.csgraph import connected_components

from tcinpaint.detect.net import log_odds
from tcinpaint.imaging import morphology
from tcinpaint.layout import Array, Mask
from tcinpaint.solve.threads import Workers

Box = tuple[slice, slice]

MOST_PIXELS = 7_000_000  # that the net is shown. A larger picture's lettering is larger too.
POINTED = 4.0  # log odds by which --within lowers the bar, as a line's place then says nothing
_SMALLEST_SIDE = 200  # of the coarsest copy that it is shown
_LOWEST = 5  # pixels, of a line
_MOST_WORDS = 1500  # the largest ones, if a page of print has more
_SPACE = 2.5  # the widest gap in a line, in heights. Date stamps have wide ones.
_TAILS = 0.4  # of its height, by which accents, tails and shadows may pass a line's box
_ENDS = 3  # heights beyond each end, in which its faint letters are looked for
_SURE, _POSSIBLE = 0.0, -2.5  # the net's log odds from which a pixel counts, or may by its colour
_OUTLINE, _LIKELY = 3, -1.0  # and from which it counts within these pixels of the ink
_PLAIN = 2.0  # and from which it counts whatever its colour
_SAME = 0.7  # of its ink: a line that surer ones cover so far is theirs, seen at another scale
_ALIKE = 0.3  # of the contrast, within which a pixel has the ink's colour
_CERTAIN, _PLENTY = 6, 20  # log odds, and strokes, beyond which more is no evidence


class Evidence(NamedTuple):
    """What tells an overlay from scenery."""

    support: float  # the net's mean log odds, times the log of the strokes in the ink's colour
    tilt: float  # the rise from one end to the other, in heights
    inset: float  # from the top or the bottom of the picture, as a share of its height
    cut: float  # 1 if the picture's edge cuts it, as it may a fence and never a caption


# From training/fit_lines.py.
_WEIGHTS = Evidence(support=0.64, tilt=-1.06, inset=-11.04, cut=-2.72)
_INTERCEPT = -1.9


@dataclass(frozen=True)
class TextLine:
    box: Box  # around the marks
    marks: Mask  # in that box: all that the line changes, with its outline and shadow
    ink: Mask  # in that box
    colour: Array  # of the ink
    evidence: Evidence

    @property
    def confidence(self) -> float:
        """The log odds that it is an overlay."""
        return float(np.dot(_WEIGHTS, self.evidence) + _INTERCEPT)


def lines_in(picture: Array, workers: Workers | None = None) -> list[TextLine]:
    """Of any size and however doubtful, the surest first, from (height, width, 1 or 3) bytes."""
    found = [
        line
        for copy in _pyramid(picture)
        for line in _lines(picture, log_odds("lettering", copy, workers))
    ]
    kept, taken = [], np.zeros(picture.shape[:2], bool)
    for line in sorted(found, key=lambda line: -line.confidence):
        if taken[line.box][line.ink].mean() < _SAME:
            kept.append(line)
            taken[line.box] |= line.marks
    return kept


def _lines(picture: Array, odds: Array) -> Iterator[TextLine]:
    """`odds` are the net's, for the picture or for a smaller copy of it."""
    zoom = np.divide(picture.shape[:2], odds.shape[:2])
    for row in _rows(odds[..., 1] > _SURE):
        height = row[0].stop - row[0].start
        near = widened(row, round(_TAILS * height) + 2, _ENDS * height, odds.shape)
        box, inner = _zoomed(near, zoom), _zoomed(_within(row, near), zoom)
        there = picture[box]
        local = cv2.resize(odds[near], there.shape[1::-1], interpolation=cv2.INTER_LINEAR)
        sure = np.zeros(there.shape[:2], bool)
        sure[inner] = local[inner][..., 1] > _SURE
        if not sure.any():
            continue
        # The net's outlines are soft. The ink's own colour gives sharp ones, and faint ends.
        core = sure & (local[..., 1] >= np.median(local[sure, 1]))
        colour = np.median(there[core], 0)
        unlike = np.abs(there - colour.astype(np.float32)).mean(2)
        around = unlike[morphology.grown(sure, round(3 * zoom[0])) & ~sure]
        contrast = float(np.quantile(around, 0.7)) if around.size else 0.0
        alike = unlike <= _ALIKE * contrast
        ink = core | (alike & (local[..., 1] > _POSSIBLE))
        outline = morphology.grown(ink, round(_OUTLINE * zoom[0])) & (local[..., 0] > _LIKELY)
        marks = ink | outline | (local[..., 0] > _SURE)
        # A lamp in the row has another colour. So may a word, but the net is surer of that.
        marks = morphology.holding(marks, (ink & alike) | (local[..., 1] > _PLAIN))
        words = cv2.dilate(morphology.as_bytes(marks), np.ones((1, round(height * zoom[1])))) > 0
        marks &= morphology.holding(words, sure)
        if not (ink & marks)[inner].any():
            continue
        ink &= marks
        marks = morphology.grown(marks | morphology.grown(ink, 1), round(zoom[0]))
        evidence = Evidence(
            support=float(local[sure, 0].clip(max=_CERTAIN).mean()) * _log_strokes(ink[inner]),
            tilt=_tilt(ink[inner]),
            inset=(inset := min(row[0].start, len(odds) - row[0].stop) / len(odds)),
            cut=float(inset == 0),
        )
        tight = morphology.box_around(marks)
        yield TextLine(_within(tight, box, -1), marks[tight], ink[tight], colour, evidence)


def _pyramid(picture: Array) -> Iterator[Array]:
    """Copies of half the size each, as the net knows letters of about 8 to 50 pixels."""
    while True:
        height, width = picture.shape[:2]
        last = min(height, width) < 2 * _SMALLEST_SIDE
        if last or height * width <= MOST_PIXELS:
            yield picture
        if last:
            return
        half = cv2.resize(picture, (width // 2, height // 2), interpolation=cv2.INTER_AREA)
        picture = np.atleast_3d(half)


def _rows(ink: Mask) -> Iterator[Box]:
    """The boxes of words that stand side by side and are of about one height."""
    words = cv2.morphologyEx(morphology.as_bytes(ink), cv2.MORPH_CLOSE, np.ones((3, 7), np.uint8))
    stats = morphology.parts(words > 0)[1][1:]
    stats = stats[stats[:, 3] >= _LOWEST]
    left, top, width, height, _ = stats[np.argsort(-stats[:, 4])[:_MOST_WORDS]].T
    right, bottom = left + width, top + height
    taller = np.maximum.outer(height, height)
    shared = np.minimum.outer(bottom, bottom) - np.maximum.outer(top, top)
    gap = np.maximum.outer(left, left) - np.minimum.outer(right, right)
    count, rows = connected_components((shared > 0.45 * taller) & (gap < _SPACE * taller))
    for row in range(count):
        own = rows == row
        yield np.s_[
            int(top[own].min()) : int(bottom[own].max()),
            int(left[own].min()) : int(right[own].max()),
        ]


def _log_strokes(letters: Mask) -> float:
    """Of how many the middle of a line cuts."""
    middle = letters[len(letters) // 4 : len(letters) - len(letters) // 4]
    strokes = np.count_nonzero(middle[:, 1:] > middle[:, :-1], 1).mean()
    return float(np.log1p(min(strokes, _PLENTY)))


def _tilt(letters: Mask) -> float:
    down, across = (at - at.mean() for at in np.nonzero(letters))
    return float(
        min(abs(down @ across) / (across @ across + 1) * letters.shape[1] / len(letters), 1)
    )


def widened(box: Box, down: int, across: int, shape: tuple[int, ...]) -> Box:
    return np.s_[
        max(box[0].start - down, 0) : min(box[0].stop + down, shape[0]),
        max(box[1].start - across, 0) : min(box[1].stop + across, shape[1]),
    ]


def _zoomed(box: Box, zoom: Array) -> Box:
    rows, columns = (
        slice(round(part.start * by), round(part.stop * by))
        for part, by in zip(box, zoom, strict=True)
    )
    return rows, columns


def _within(box: Box, outer: Box, sign: int = 1) -> Box:
    """The box as counted from the corner of another; or with a sign of −1, the way back."""
    rows, columns = (
        slice(part.start - sign * corner.start, part.stop - sign * corner.start)
        for part, corner in zip(box, outer, strict=True)
    )
    return rows, columns
