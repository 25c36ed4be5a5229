"""Dense optical flow between two pictures, by OpenCV's dense inverse search; and warping by it."""

import cv2
import numpy as np

from tcinpaint.layout import Array

_SMALLEST = 32  # the search needs room for its patches at two scales
_CHANNELS = 4  # the most that OpenCV warps at once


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


def pixel_grid(size: tuple[int, ...]) -> Array:
    """Each pixel's own place, as float32: (height, width, yx)."""
    return np.stack([*np.indices(size, np.float32)], -1)


def warp(
    picture: Array, places: Array, kind: int = cv2.INTER_LINEAR, border: int = cv2.BORDER_REPLICATE
) -> Array:
    """A picture (height, width[, channels]) read at `places`, float32 (height, width, yx)."""
    x, y = places[..., 1].copy(), places[..., 0].copy()
    layers = np.atleast_3d(picture)
    parts = [
        np.atleast_3d(cv2.remap(layers[..., c : c + _CHANNELS], x, y, kind, borderMode=border))
        for c in range(0, layers.shape[-1], _CHANNELS)
    ]
    return np.concatenate(parts, -1).reshape(picture.shape)
