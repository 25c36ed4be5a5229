"""What is drawn behind letters to make them legible: an outline, a shadow or a shaded box.

Each is measured along the whole line, so that the scenery behind any one letter hardly counts.
"""

import cv2
import numpy as np

from tcinpaint.imaging import morphology
from tcinpaint.layout import Array, Mask

_BLACK = 12.0  # levels that are added before a ratio is taken, as black has none
_SHADOW = 0.035  # a shadow darkens the picture by this share in two pixels
_SHADE = 0.12  # and a box by this much, along nearly all of each side
_NEARLY_ALL = 0.25  # the quantile that stands for it
_STEP = 3  # pixels across the edge of a box


def with_backing(
    marks: Mask, ink: Mask, brightness: Array, height: int, light: bool, before: Array | None = None
) -> Mask:
    """A line's marks with what is behind them. Light ink has a dark backing, and dark a light.

    `before` is the brightness without the line, if the clip shows that.
    """
    levels, bare = (
        np.log(x.astype(np.float32) + _BLACK) * (1 if light else -1)
        for x in (brightness, brightness if before is None else before)
    )
    unlettered = cv2.morphologyEx(levels, cv2.MORPH_OPEN, morphology.square(height // 6 + 1))
    return _shaded_box(ink, unlettered, bare) | _shadow(marks, levels, max(height // 2, 3))


def _shadow(marks: Mask, levels: Array, reach: int) -> Mask:
    """The marks, grown to each side for as long as the picture still brightens that way."""
    marks = marks.copy()
    views = [(marks, levels), (marks.T, levels.T)]
    views += [(a[::-1], b[::-1]) for a, b in views]
    for _ in range(reach):
        views = [(a, b) for a, b in views if _grow_down(a, b)]
    return marks


def _grow_down(marks: Mask, levels: Array) -> bool:
    fringe = marks[:-1] & ~marks[1:]
    clear = fringe[:-2] & ~marks[3:]
    rises = (levels[3:] - levels[1:-2])[clear]
    if shaded := bool(rises.size and np.median(rises) > _SHADOW):
        marks[1:] |= fringe
    return shaded


def _shaded_box(ink: Mask, levels: Array, bare: Array) -> Mask:
    """The rectangle round the ink that is darker inside than outside, if there is one."""
    box = np.zeros_like(ink)
    if not ink.any():
        return box
    (top, bottom), (left, right) = (np.quantile(at, (0.1, 0.9)).astype(int) for at in ink.nonzero())
    steps = levels[_STEP:] - levels[:-_STEP]
    falls, rises = (np.quantile(x[:, left : right + 1], _NEARLY_ALL, 1) for x in (-steps, steps))
    if min(falls[:top].max(initial=0), rises[bottom:].max(initial=0)) < _SHADE:
        return box
    top, bottom = int(falls[:top].argmax()), bottom + int(rises[bottom:].argmax()) + _STEP
    # The box is as wide as those two edges are long.
    edged = _edges(levels, top, bottom)
    gain = edged.clip(0, 2 * _SHADE) - _SHADE
    left = max(left - int(gain[left::-1].cumsum().argmax()) - _STEP, 0)
    right = min(right + int(gain[right:].cumsum().argmax()) + _STEP, len(gain) - 1)
    across = slice(left, right + 1)
    # An outline has such edges too, but only along its letters.
    margins = edged[across][~morphology.grown(ink, _STEP)[top:bottom, across].any(0)]
    if not margins.size or np.median(margins) < _SHADE:
        return box
    # And so has a stripe in the scene, but it has no ends and doesn't come with the line.
    ends = np.median(_edges(levels[top:bottom].T, left, right, 2 * _STEP))
    box[top : bottom + 1, across] = (
        ends > _SHADE or np.median(_edges(bare, top, bottom)) < _SHADE / 2
    )
    return box


def _edges(levels: Array, top: int, bottom: int, step: int = _STEP) -> Array:
    """For each column, how much darker it is just inside these rows: the lesser of two steps."""
    step = min(step, bottom - top)
    return np.minimum(levels[top] - levels[top + step], levels[bottom] - levels[bottom - step])
