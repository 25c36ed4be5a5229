"""Dense optical flow between two pictures, by OpenCV's dense inverse search."""

import cv2
import numpy as np

from tcinpaint.layout import Array

_SMALLEST = 32  # the search needs room for its patches at two scales


def dense_flow(source: Array, target: Array, finest_scale: int = 0, refine: bool = True) -> Array:
    """How each pixel of one grey picture of bytes moves in the other: pixels (height, width, xy).

    The search stops at pictures that are halved `finest_scale` times.
    """
    height, width = source.shape
    # It counts its scales by the longer side, and needs room for them on the shorter one too.
    least = max(_SMALLEST, max(height, width) // 8) << finest_scale
    room = [(0, max(least - side, 0)) for side in source.shape]
    if any(more for _, more in room):
        source, target = np.pad(source, room, "edge"), np.pad(target, room, "edge")
    search = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
    search.setFinestScale(finest_scale)
    if not refine:
        search.setVariationalRefinementIterations(0)
    return search.calc(source, target, None)[:height, :width]  # type: ignore[call-overload]
