"""Neighbourhoods and connected parts of one picture's mask, (height, width), by OpenCV.

Unlike `dilation`, OpenCV takes discs, and is several times faster on what detectors grow so often.
"""

import cv2
import numpy as np

from tcinpaint.layout import Array, Mask

_LARGEST_DISC = 5  # in radius. Beyond it a square is far quicker, and will do as well.


def disc(radius: int) -> Array:
    down, across = np.ogrid[-radius : radius + 1, -radius : radius + 1]
    return (down**2 + across**2 <= radius * (radius + 1)).astype(np.uint8)


def square(radius: int) -> Array:
    return np.ones((2 * radius + 1,) * 2, np.uint8)


def as_bytes(mask: Mask) -> Array:
    return np.ascontiguousarray(mask).view(np.uint8)


def grown(mask: Mask, radius: int) -> Mask:
    return cv2.dilate(as_bytes(mask), (disc if radius <= _LARGEST_DISC else square)(radius)) > 0


def shrunk(mask: Mask, radius: int) -> Mask:
    return ~grown(~mask, radius)


def parts(mask: Mask, connectivity: int = 8) -> tuple[Array, Array]:
    """The connected parts' labels, from 1; and each label's left, top, width, height, area."""
    _, labels, stats, _ = cv2.connectedComponentsWithStats(
        as_bytes(mask), connectivity=connectivity
    )
    return labels, stats


def holding(mask: Mask, seeds: Mask) -> Mask:
    """The connected parts of a mask that hold a seed."""
    count, found = cv2.connectedComponents(as_bytes(mask))
    kept, labels = np.zeros(count, bool), np.asarray(found, np.int32)
    kept[labels[seeds]] = True
    kept[0] = False
    return kept[labels]


def solid(mask: Mask) -> Mask:
    """With its holes filled."""
    outside = np.pad(~mask, 1, constant_values=True)
    return ~holding(outside, np.pad(np.zeros_like(mask), 1, constant_values=True))[1:-1, 1:-1]


def box_of(stats: Array, margin: int = 0) -> tuple[slice, slice]:
    """The rows and columns of a left, top, width and height."""
    left, top, width, height = map(int, stats[:4])
    return (
        slice(max(top - margin, 0), top + height + margin),
        slice(max(left - margin, 0), left + width + margin),
    )


def box_around(mask: Mask, margin: int = 0) -> tuple[slice, slice]:
    return box_of(np.array(cv2.boundingRect(as_bytes(mask))), margin)


def mean_over(values: Array, weights: Array, side: int) -> Array:
    """The weighted mean in a square around each pixel."""
    weights = weights.astype(np.float32)
    return cv2.blur(values * weights, (side, side)) / (cv2.blur(weights, (side, side)) + 1e-4)
