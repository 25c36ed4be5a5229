"""The fill of a gap from its own frame, and how far it may be trusted.

It mixes a thin plate, which suits smooth shading, with lines drawn across the gap in eight
directions, which continue edges. A line counts for more the less the picture changes along it.
"""

from typing import NamedTuple

import cv2
import numpy as np

from tcinpaint.compiled import kernel
from tcinpaint.imaging.membrane import harmonic_fill, stiffen
from tcinpaint.layout import Array, Mask

DETAIL = 21  # pixels. Detail is what a mean over a square of this side takes away.
_DIRECTIONS = np.array([(0, 1), (1, 0), (1, 1), (1, -1), (1, 2), (2, 1), (1, -2), (2, -1)])
_TENSOR = 13  # the side of the square over which the structure tensor is taken, in pixels
_ROUGH = 0.25  # of the lines' variance: more detail than this would spoil the edges that they draw
f32 = np.float32


class LineErrors(NamedTuple):
    """A line's variance for each pixel of its length. Printed by training/fit_spatial.py."""

    along: float = 0.76  # of the mean square slope along it, at each end
    flat: float = 0.79  # square levels, even where the picture is flat
    one_ended: float = 3.2  # a line that runs out of the frame errs this many times more


class OwnErrors(NamedTuple):
    """The parameters of `mixed`. Printed by training/fit_spatial.py."""

    extrapolation: float = 3.5  # a few sweeps take the membrane only part of the way to the plate
    lines_bias: float = 0.67
    lines_power: float = 0.086
    contrast_power: float = 0.85
    at_rim: float = 0.01
    per_depth: float = 0.34
    of_lines: float = 0.27
    floor: float = 0.2


def own_fill(colours: Array, gaps: Mask, at: Array, depth: Array) -> tuple[Array, Array, Array]:
    """At the flat indices `at` of a picture: the colours, their variance, and the detail they lack.

    `colours` is (height, width, channel) in levels (of 255), and is overwritten. `depth` is the
    distance in pixels of each of those from a known one. Variance and detail are in square levels.
    """
    return mixed(interpolants(colours, gaps, at, LineErrors()), depth, OwnErrors())


def interpolants(colours: Array, gaps: Mask, at: Array, errors: LineErrors) -> list[Array]:
    """Membrane, plate and lines (pixel, channel); lines' variance and rim's contrast (pixel,)."""
    known = (~gaps).astype(f32)
    harmonic_fill(colours, known)
    channels = colours.shape[-1]
    grey = colours @ np.full(channels, 1 / channels, f32)
    plate = colours.copy()
    stiffen(plate, gaps)
    lines, variance = _lines(colours, grey, gaps, known, errors)
    fills = (x.reshape(-1, channels).take(at, 0) for x in (colours, plate, lines))
    return [*fills, variance.take(at), rim_contrast(grey, known).take(at)]


def mixed(fills: list[Array], depth: Array, errors: OwnErrors) -> tuple[Array, Array, Array]:
    membrane, plate, lines, lines_variance, contrast = fills
    plate = membrane + errors.extrapolation * (plate - membrane)
    odds = errors.lines_bias * lines_variance / ((contrast + 1) * depth)
    share = 1 / (1 + odds**errors.lines_power)
    variance = contrast**errors.contrast_power * (errors.at_rim + errors.per_depth * depth)
    variance += errors.of_lines * lines_variance + errors.floor
    lacking = np.minimum(contrast, _ROUGH * lines_variance)
    return plate + share[:, None] * (lines - plate), variance, lacking


def rim_contrast(grey: Array, known: Array) -> Array:
    """The mean square of the detail around the gaps, interpolated across them."""
    contrast = np.square(grey - cv2.blur(grey, (DETAIL, DETAIL)))
    harmonic_fill(contrast[..., None], known)
    return np.maximum(cv2.blur(contrast, (15, 15)), 0)


def _lines(
    colours: Array, grey: Array, gaps: Mask, known: Array, errors: LineErrors
) -> tuple[Array, Array]:
    """The lines' weighted mean, and the variance of the better ones."""
    valid = cv2.erode(known, np.ones((3, 3), np.uint8))
    gy, gx = (cv2.Sobel(grey, -1, 1 - a, a, ksize=1, scale=0.5) * valid for a in (1, 0))
    tensor = cv2.blur(cv2.merge([gy * gy, gy * gx, gx * gx, valid]), (_TENSOR, _TENSOR))
    ends = (colours + _blurred(colours)) * f32(0.5)  # half smoothed, or noise draws streaks
    lines, variance = np.zeros_like(colours), np.zeros_like(grey)
    _draw(ends, gaps, tensor, errors, lines, variance)
    return _blurred(lines), np.maximum(cv2.blur(variance, (5, 5)), 0)


def _blurred(colours: Array) -> Array:
    return cv2.blur(colours, (3, 3)).reshape(colours.shape)


@kernel
def _draw(
    ends: Array, gaps: Mask, tensor: Array, errors: LineErrors, lines: Array, variance: Array
) -> None:
    """Along a line, the picture is taken for a Brownian bridge between its two known ends."""
    height, width, channels = ends.shape
    mass = np.zeros((height, width), f32)
    for direction in _DIRECTIONS:
        dy, dx = direction[0], direction[1]
        pace = f32(dy * dy + dx * dx)
        for y in range(height):
            for x in range(width):
                if not gaps[y, x]:
                    continue
                y0, x0 = y - dy, x - dx
                has_start = y0 >= 0 and 0 <= x0 < width
                if has_start and gaps[y0, x0]:
                    continue
                y1, x1, steps = y, x, 1
                while y1 < height and 0 <= x1 < width and gaps[y1, x1]:
                    y1, x1, steps = y1 + dy, x1 + dx, steps + 1
                has_end = y1 < height and 0 <= x1 < width
                if not (has_start or has_end):
                    continue
                y0, x0 = (y0, x0) if has_start else (y1, x1)
                y1, x1 = (y1, x1) if has_end else (y0, x0)
                length, rate = f32(steps) * np.sqrt(pace), f32(errors.flat)
                for v, u in ((y0, x0), (y1, x1)):
                    along = dy * dy * tensor[v, u, 0] + dx * dx * tensor[v, u, 2]
                    along += 2 * dy * dx * tensor[v, u, 1]
                    rate += f32(errors.along * max(along, 0) / (pace * (tensor[v, u, 3] + 1e-3)))
                for c in range(channels):
                    rate += (ends[y1, x1, c] - ends[y0, x0, c]) ** 2 / (f32(channels) * length)
                for step in range(1, steps):
                    s = f32(step) / f32(steps)
                    shape = s * (f32(1) - s)
                    if not (has_start and has_end):
                        shape = f32(errors.one_ended) * (s if has_start else f32(1) - s)
                    weight = f32(1) / (rate * length * shape) ** 2
                    v, u = np.uint64(y + (step - 1) * dy), np.uint64(x + (step - 1) * dx)
                    mass[v, u] += weight
                    for c in range(channels):
                        start = ends[y0, x0, c]
                        lines[v, u, c] += weight * (start + s * (ends[y1, x1, c] - start))
    for y in range(height):
        for x in range(width):
            total = mass[y, x]
            variance[y, x] = np.sqrt(f32(len(_DIRECTIONS)) / total) if total else 0
            for c in range(channels):
                lines[y, x, c] = lines[y, x, c] / total if total else ends[y, x, c]
