"""The test for a scene cut: a change of a frame's thumbnail that is both large and sudden.

A thumbnail is the mean known value of each cell of a coarse grid, so that noise, specks, gaps and
small motion average out.
"""

import numpy as np

from tcinpaint.layout import Array, Mask

_CELLS = 8  # along each side of a thumbnail
_SAMPLES = 16  # pixels taken along each side of a cell
_LARGE = 0.4  # a cut changes the cells by this share of their contrast ...
_SUDDEN = 2.5  # ... and this many times more than the steps around it do: not so a pan
FLICKER = 20.0  # levels of 255. As a `floor`, it lets the light of a flat scene jump by 8.
NO_CHANGE = np.zeros(2)


def is_cut(change: Array, usual: Array = NO_CHANGE) -> bool:
    """From a `change_between` two frames, and the largest such change of the steps nearby."""
    return bool(((change > _LARGE) & (change > _SUDDEN * usual)).any())


def is_cut_between(picture: Array, warped: Array) -> bool:
    """Whether a cut or a flash parts a picture from another that has been warped onto it.

    Both are bytes, (height, width). The warp has taken the motion out, so no change is usual.
    """
    return is_cut(change_between(thumbnail(picture), thumbnail(warped), FLICKER))


def change_between(before: Array, after: Array, floor: float = 0) -> Array:
    """How far two thumbnails differ, over their contrast plus `floor`, which is in their units.

    There are two measures, (2,), either of which can show a cut: cell by cell, which sees a new
    view of the same things; and between the sorted cells, which a moving camera hardly alters.
    """
    pair = np.stack([before, after])
    pair = pair[:, np.isfinite(pair).all(axis=(0, 2))]
    contrast = abs(pair - pair.mean(axis=(0, 1))).mean() + floor if pair.size else 0
    if not contrast:
        return NO_CHANGE
    return np.array([abs(a - b).mean() for a, b in (pair, np.sort(pair, axis=1))]) / contrast


def thumbnail(picture: Array) -> Array:
    """Of a picture with no gaps, (height, width[, channels]); see `cell_means`."""
    rows, columns = map(sample_places, picture.shape[:2])
    samples = picture[rows].take(columns, 1)
    return cell_means(samples, np.zeros(samples.shape[:2], bool))


def sample_places(length: int) -> Array:
    """The rows, or the columns, that a thumbnail is made from."""
    count = _CELLS * _SAMPLES
    return np.arange(1, 2 * count, 2) * length // (2 * count)


def cell_means(samples: Array, missing: Mask) -> Array:
    """A thumbnail, (cells, channels), from a frame's values and gaps at the `sample_places`.

    It is NaN where little is known.
    """
    shape = (_CELLS, _SAMPLES, _CELLS, _SAMPLES, -1)
    known = ~missing.reshape(shape)
    values = np.where(known, samples.reshape(shape), 0)
    counts = known.sum(axis=1).sum(axis=2)
    totals = values.sum(axis=1, dtype=np.float64).sum(axis=2)
    return np.where(counts >= 4, totals / np.maximum(counts, 1), np.nan).reshape(_CELLS**2, -1)
