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


def with_backing(marks: Mask, ink: Mask, brightness: Array, height: int, light: bool) -> Mask:
    """A line's marks with what is behind them. Light ink has a dark backing, and dark a light."""
    levels = np.log(brightness.astype(np.float32) + _BLACK) * (1 if light else -1)
    unlettered = cv2.morphologyEx(levels, cv2.MORPH_OPEN, morphology.square(height // 6 + 1))
    return _shaded_box(ink, unlettered) | _shadow(marks, levels, max(height // 2, 3))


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


def _shaded_box(ink: Mask, levels: Array) -> Mask:
    """The rectangle round the ink that is darker inside than outside, if there is one."""
    box = np.zeros_like(ink)
    if not ink.any():
        return box
    ends = (np.quantile(at, (0.1, 0.9)).astype(int) for at in ink.nonzero())
    rows, columns = (slice(first, last + 1) for first, last in ends)
    if (down := _sides(levels[:, columns], rows)) and (across := _sides(levels[down].T, columns)):
        # An outline makes such steps too, but only where there are letters.
        bare = levels[down, across][:, ~morphology.grown(ink, _STEP)[down, across].any(0)]
        steps = bare[[0, -1]] - bare[[_STEP, -1 - _STEP]]
        box[down, across] = steps.size and np.median(steps, 1).min() > _SHADE
    return box


def _sides(levels: Array, inner: slice) -> slice | None:
    """The rows from a step down above `inner` to a step up below it."""
    steps = levels[_STEP:] - levels[:-_STEP]
    falls, rises = (np.quantile(x, _NEARLY_ALL, axis=1) for x in (-steps, steps))
    falls, rises = falls[: inner.start], rises[inner.stop - 1 :]
    if min(falls.max(initial=0), rises.max(initial=0)) < _SHADE:
        return None
    return slice(int(falls.argmax()), inner.stop + int(rises.argmax()) + _STEP)
