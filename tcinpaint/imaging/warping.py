"""Reading a picture at other places, such as those that a flow leads to."""

import cv2
import numpy as np

from tcinpaint.layout import Array

_CHANNELS = 4  # the most that OpenCV warps at once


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
