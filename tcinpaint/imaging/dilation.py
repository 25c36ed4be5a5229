"""Dilation, erosion and opening by a box, along any axes.

They need NumPy alone, so that masks and the methods for arrays don't wait for OpenCV to load. A box
has sides of 2 × radius + 1 entries, and is cut at the array's edges. Each result is a new array.
"""

from collections.abc import Sequence

import numpy as np

from tcinpaint.layout import Array, Mask


def dilate(values: Array, radius: int, axes: Sequence[int] | None = None) -> Array:
    """The maximum within `radius` along each of `axes`, or of all. It takes masks and numbers."""
    out = values.copy()
    for axis in range(values.ndim) if axes is None else axes:
        view, reached = out.swapaxes(axis, 0), 0
        while reached < min(radius, len(view) - 1):  # the reach doubles at each step
            step = min(reached + 1, radius - reached)
            np.maximum(view[step:], view[:-step], out=view[step:])
            np.maximum(view[:-step], view[step:], out=view[:-step])
            reached += step
    return out


def erode(mask: Mask, radius: int, axes: Sequence[int] | None = None) -> Mask:
    return ~dilate(~mask, radius, axes)


def opening(mask: Mask, radius: int, axes: Sequence[int] | None = None) -> Mask:
    """The parts of a mask that are wide enough to hold the box."""
    cores = erode(mask, radius, axes)
    return dilate(cores, radius, axes) if cores.any() else cores
