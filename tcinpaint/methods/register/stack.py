"""What other frames show of a gap: each is registered, resampled once, and checked on the rim.

Registered frames are one picture, up to a smooth change of light and to whatever passed in front.
So their stack has rank one beside those changes, and `pool` completes it robustly.
"""

from typing import NamedTuple

import numpy as np

from tcinpaint.compiled import kernel
from tcinpaint.imaging.membrane import harmonic_fill
from tcinpaint.layout import Array
from tcinpaint.methods.register.alignment import EXPOSURE, align
from tcinpaint.methods.register.footage import Footage, Window
from tcinpaint.methods.register.lattice import BACK, CAMERA, ON, advance, cell_corners
from tcinpaint.methods.register.resampling import resample

UNSEEN = 1e9  # the variance of a pixel that a frame doesn't show
_STEP_RATIO = 1.3  # each source is at least this many times as far away as the last
_LEAST_GAIN = 0.02  # a source must show this share of the gap that still lacks views
_PROBES = 800  # at most this many of a gap's pixels stand for it, when sources are chosen
_FEWEST_ON_RIM = 12  # pixels
_UNCHECKED = 400.0  # the mean square error that is assumed where the gap has no rim
_HALF_WEIGHT = 0.3  # a cell with this share of its pixels on the rim has a weight of a half
f32 = np.float32


class SourceErrors(NamedTuple):
    """A source's variance, k frames away: v = trust · (q − light · m² + floor + per_frame · k).

    m and q are the mean and the mean square of its difference on the rim, in levels (of 255).
    Printed by training/fit_stack.py.
    """

    light: float = 0.017  # the share of m² that the correction of the light removes
    floor: float = 0.6
    per_frame: float = 0.55
    camera_trust: float = 0.44  # the trust for the camera's rigid motion; that for the flow is 1
    outlier: float = 0.014  # of a source's square distance from a first mean, added to its v
    averaging: float = 0.46  # errors are correlated: the mean's variance falls as count^−averaging
    scatter: float = 0.39  # of the sources' variance about their mean, added to the mean's


SOURCE_ERRORS = SourceErrors()


class SourceSearch(NamedTuple):
    """How hard to look for sources."""

    reach: int  # frames each way
    views: int  # a pixel needs no more from either way
    sources: int  # at most, each way
    levels: Array  # of the pyramid, one for each step of a registration
    errors: SourceErrors = SOURCE_ERRORS


@kernel
def gather(
    footage: Footage,
    motion: Array,
    hypothesis: int,
    window: Window,
    search: SourceSearch,
    stack: Array,
) -> int:
    """Fill the first layers of `stack` (source, hidden pixel, channel + 1), and return how many.

    A layer has a source's colours in levels and, last, the variance of their error.
    `motion` is (hypothesis, way, frame, row, column, yx), in pixels.
    """
    t, (top, left), cell = window.frame, window.corner, footage.cell
    probes = window.pixels[: window.hidden : window.hidden // _PROBES + 1]
    cells, visible = probes // cell, np.zeros(len(probes), np.bool_)
    seen = np.empty((len(window.pixels), stack.shape[2]), f32)
    used, errors = 0, search.errors
    for way in (ON, BACK):
        shift = np.zeros((*window.ring.shape, 2), f32)
        views, sign, last, taken = np.zeros(len(probes), np.int64), 1 - 2 * way, 0, 0
        far = min(search.reach, t if way == BACK else len(footage.frames) - 1 - t)
        for step in range(1, far + 1):
            source = t + sign * step
            advance(shift, motion[hypothesis, way, source - sign], top, left, cell)
            if step < min(last * _STEP_RATIO, far):
                continue
            luma, gain, lacking = footage.lumas[0][source], 0, 0
            for n in range(len(probes)):
                y, x = probes[n, 0], probes[n, 1]
                i, j = cells[n, 0], cells[n, 1]
                v = int(np.floor(y + top * cell + shift[i, j, 0] + 0.5))
                u = int(np.floor(x + left * cell + shift[i, j, 1] + 0.5))
                visible[n] = 0 <= v < luma.shape[0] and 0 <= u < luma.shape[1] and luma[v, u] >= 0
                lacking += views[n] < search.views
                gain += views[n] < search.views and visible[n]
            if lacking < _LEAST_GAIN * len(probes) or taken == search.sources:
                break
            if gain < _LEAST_GAIN * len(probes):
                continue
            frames, ring, rigid = (t, source), window.ring, hypothesis == CAMERA
            align(footage.lumas, frames, shift, ring, window.corner, cell, search.levels, not rigid)
            resample(footage, source, window, shift, seen)
            trust = errors.camera_trust if rigid else 1.0
            floor = errors.floor + errors.per_frame * step
            if check(window, cell, seen, errors.light, floor, trust, stack[used]):
                views += visible
                used, taken, last = used + 1, taken + 1, step
    return used


@kernel
def check(
    window: Window, cell: int, seen: Array, light: float, floor: float, trust: float, out: Array
) -> bool:
    """Interpolate the rim's mean difference and mean square over the gap, to correct and weigh it.

    `seen` is (window's pixel, channel + 1): a source's colours and, last, whether it shows them.
    `out` is one layer of the stack. False means that the source shows something else.
    """
    rows, columns = window.ring.shape
    channels, hidden, unit = seen.shape[1] - 1, window.hidden, f32(1 / cell)
    exposure, product, square = f32(1), f32(0), f32(0)
    for n in range(hidden, len(seen)):
        if seen[n, channels]:
            for c in range(channels):
                product += window.colours[n - hidden, c] * seen[n, c]
                square += seen[n, c] ** 2
    if square:
        exposure = min(max(product / square, f32(1 / EXPOSURE)), f32(EXPOSURE))
    residuals = np.zeros((rows, columns, channels + 1), f32)
    counts = np.zeros((rows, columns), f32)
    for n in range(hidden, len(seen)):
        if seen[n, channels]:
            i, j = int(f32(window.pixels[n, 0]) * unit), int(f32(window.pixels[n, 1]) * unit)
            counts[i, j] += 1
            for c in range(channels):
                residual = window.colours[n - hidden, c] - exposure * seen[n, c]
                residuals[i, j, c] += residual
                residuals[i, j, channels] += residual * residual
    if len(seen) - hidden < _FEWEST_ON_RIM:
        residuals[:] = 0
        residuals[:, :, channels] = _UNCHECKED
    elif (
        counts.sum() < _FEWEST_ON_RIM
        or residuals[:, :, channels].sum() > channels * counts.sum() * window.misfit
    ):
        return False
    else:
        for i in range(rows):
            for j in range(columns):
                if counts[i, j]:
                    square = residuals[i, j, channels] / counts[i, j]
                    for c in range(channels):
                        residuals[i, j, c] /= counts[i, j]
                        square -= f32(light) * residuals[i, j, c] ** 2
                    residuals[i, j, channels] = square / channels
                    counts[i, j] /= counts[i, j] + f32(_HALF_WEIGHT * cell * cell)
        harmonic_fill(residuals, counts)
    along, row = np.empty((columns, channels + 1), f32), -1  # the lattice, at one row of pixels
    for n in range(hidden):
        if seen[n, channels]:
            if window.pixels[n, 0] != row:
                row = window.pixels[n, 0]
                up, low, v = cell_corners(row, unit, rows)
                for j in range(columns):
                    for c in range(channels + 1):
                        above = residuals[up, j, c]
                        along[j, c] = above + v * (residuals[low, j, c] - above)
            left, right, u = cell_corners(window.pixels[n, 1], unit, columns)
            for c in range(channels + 1):
                out[n, c] = along[left, c] + u * (along[right, c] - along[left, c])
            for c in range(channels):
                out[n, c] += exposure * seen[n, c]
            out[n, channels] = f32(trust) * (out[n, channels] + f32(floor))
        else:
            out[n, channels] = UNSEEN
    return True


@kernel
def pool(stack: Array, errors: SourceErrors, fill: Array, variance: Array) -> None:
    """Write the sources' robust mean into `fill` (pixel, channel), and its error's `variance`.

    A source weighs 1 / v², where v is its variance plus a share of its distance from a first mean.
    `variance` is (pixel,), in square levels, and must start as zeros.
    """
    count, channels = fill.shape
    mass, squares, variances = np.zeros(count, f32), np.zeros(count, f32), np.zeros(count, f32)
    consensus = np.zeros((count, channels), f32)
    for robust in (False, True):
        fill[:], mass[:] = 0, 0
        for layer in stack:
            for n in range(count):
                v = layer[n, channels]
                if v < UNSEEN:
                    distance = f32(0)
                    if robust:
                        for c in range(channels):
                            distance += (layer[n, c] - consensus[n, c]) ** 2
                        distance /= f32(channels)
                    weight = f32(1) / (v + f32(errors.outlier) * distance) ** 2
                    mass[n] += weight
                    for c in range(channels):
                        fill[n, c] += weight * layer[n, c]
                    if robust:
                        squares[n] += weight * weight
                        variances[n] += weight * v
                        variance[n] += weight * distance
        for n in range(count):
            for c in range(channels):
                consensus[n, c] = fill[n, c] = fill[n, c] / mass[n] if mass[n] else 0
    for n in range(count):
        if mass[n]:
            pooled = variances[n] * (squares[n] / mass[n] ** 2) ** f32(errors.averaging)
            variance[n] = (pooled + f32(errors.scatter) * variance[n]) / mass[n]
        else:
            variance[n] = UNSEEN
