"""Which gaps of a picture are holes, whose likeliest fill would be a smear."""

import numpy as np

from tcinpaint.imaging.dilation import dilate, erode
from tcinpaint.layout import Mask

WIDE = 24  # pixels: the radius of a square that fits in a hole
_THIN = 2  # and of one that doesn't fit in a scratch


def may_have_holes(gaps: Mask) -> bool:
    """A quick test that loads no library. A hole has whole blocks in it."""
    rows, columns = (side // WIDE for side in gaps.shape)
    blocks = gaps[: rows * WIDE, : columns * WIDE].reshape(rows, WIDE, columns, WIDE)
    return bool(blocks.all((1, 3)).any())


def wide_holes(gaps: Mask) -> Mask:
    """Of gaps (height, width): whole holes, but not the thin scratches that run into them."""
    if not may_have_holes(gaps):
        return np.zeros(gaps.shape, bool)
    from tcinpaint.imaging.morphology import holding  # it loads OpenCV

    holes = holding(erode(gaps, _THIN), erode(gaps, WIDE))
    return dilate(holes, 2 * _THIN) & gaps  # with the tips that the erosion took
