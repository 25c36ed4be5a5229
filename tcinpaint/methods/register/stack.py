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
from tcinpaint.methods.register.lattice import (
    BACK,
    CAMERA,
    ON,
    advance,
    cell_corners,
)
from tcinpaint.methods.register.resampling import resample

UNSEEN = 1e9  # the variance of a pixel that a frame doesn't show
_STEP_RATIO = 1.3  # each source is at least this many times as far away as the last
_LEAST_NEWS = 0.02  # a source must show this share of the gap that still lacks views
_PROBES = 800  # at most this many of a gap's pixels stand for it, when sources are chosen
_FEWEST_ON_RIM = 12  # pixels
_UNCHECKED = 400.0  # the mean square error that is assumed where the gap has no rim
_CELL_DOUBT = 0.3  # a cell with this share of its pixels on the rim is believed by half

# The error model, in square levels. It was fitted to the errors of real sources on 18 jobs.
_LIGHT = 0.9  # the share of the rim's mean difference that its correction removes
_FLOOR, _PER_FRAME = 1.9, 0.8
_CAMERA_TRUST = 0.45  # a rigid motion that fits the rim fits the inside better than a bent one
_DISSENT = 0.08  # of a source's square distance from the consensus
_SHARED = 0.44  # the sources' errors are partly the same, so the variance falls as count^−0.44
_SCATTER = 0.145  # of the sources' variance about their mean
f32 = np.float32


class SourceSearch(NamedTuple):
    """How hard to look for sources."""

    reach: int  # frames each way
    views: int  # a pixel needs no more from either way
    sources: int  # at most, each way
    levels: Array  # of the pyramid, one for each step of a registration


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

    A layer has a source's colours and, last, the variance of their error.
    """
    t, (top, left), cell = window.frame, window.corner, footage.cell
    probes = window.pixels[: window.hidden : window.hidden // _PROBES + 1]
    cells, visible = probes // cell, np.zeros(len(probes), np.bool_)
    seen = np.empty((len(window.pixels), stack.shape[2]), f32)
    used = 0
    for way in (ON, BACK):
        shift = np.zeros((*window.ring.shape, 2), f32)
        views, sign, last, taken = np.zeros(len(probes), np.int64), 1 - 2 * way, 0, 0
        far = min(search.reach, t if way == BACK else len(footage.frames) - 1 - t)
        for step in range(1, far + 1):
            source = t + sign * step
            advance(shift, motion[hypothesis, way, source - sign], top, left, cell)
            if step < min(last * _STEP_RATIO, far):
                continue
            luma, news, lacking = footage.lumas[0][source], 0, 0
            for n in range(len(probes)):
                y, x = probes[n, 0], probes[n, 1]
                i, j = cells[n, 0], cells[n, 1]
                v = int(np.floor(y + top * cell + shift[i, j, 0] + 0.5))
                u = int(np.floor(x + left * cell + shift[i, j, 1] + 0.5))
                visible[n] = 0 <= v < luma.shape[0] and 0 <= u < luma.shape[1] and luma[v, u] >= 0
                lacking += views[n] < search.views
                news += views[n] < search.views and visible[n]
            if lacking < _LEAST_NEWS * len(probes) or taken == search.sources:
                break
            if news < _LEAST_NEWS * len(probes):
                continue
            frames, ring, rigid = (t, source), window.ring, hypothesis == CAMERA
            align(footage.lumas, frames, shift, ring, window.corner, cell, search.levels, not rigid)
            resample(footage, source, window, shift, seen)
            trust = _CAMERA_TRUST if rigid else 1.0
            if check(window, cell, seen, _FLOOR + _PER_FRAME * step, trust, stack[used]):
                views += visible
                used, taken, last = used + 1, taken + 1, step
    return used


@kernel
def check(window: Window, cell: int, seen: Array, floor: float, trust: float, out: Array) -> bool:
    """Spread the rim's mean difference and mean square over the gap, to correct and to weigh it."""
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
    misses, counts = np.zeros((rows, columns, channels + 1), f32), np.zeros((rows, columns), f32)
    for n in range(hidden, len(seen)):
        if seen[n, channels]:
            i, j = int(f32(window.pixels[n, 0]) * unit), int(f32(window.pixels[n, 1]) * unit)
            counts[i, j] += 1
            for c in range(channels):
                miss = window.colours[n - hidden, c] - exposure * seen[n, c]
                misses[i, j, c] += miss
                misses[i, j, channels] += miss * miss
    if len(seen) - hidden < _FEWEST_ON_RIM:
        misses[:] = 0
        misses[:, :, channels] = _UNCHECKED
    elif (
        counts.sum() < _FEWEST_ON_RIM
        or misses[:, :, channels].sum() > channels * counts.sum() * window.misfit
    ):
        return False
    else:
        for i in range(rows):
            for j in range(columns):
                if counts[i, j]:
                    square = misses[i, j, channels] / counts[i, j]
                    for c in range(channels):
                        misses[i, j, c] /= counts[i, j]
                        square -= f32(_LIGHT) * misses[i, j, c] ** 2
                    misses[i, j, channels] = square / channels
                    counts[i, j] /= counts[i, j] + f32(_CELL_DOUBT * cell * cell)
        harmonic_fill(misses, counts)
    along, row = np.empty((columns, channels + 1), f32), -1  # the lattice, at one row of pixels
    for n in range(hidden):
        if seen[n, channels]:
            if window.pixels[n, 0] != row:
                row = window.pixels[n, 0]
                up, low, v = cell_corners(row, unit, rows)
                for j in range(columns):
                    for c in range(channels + 1):
                        along[j, c] = misses[up, j, c] + v * (misses[low, j, c] - misses[up, j, c])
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
def pool(stack: Array, fill: Array, variance: Array) -> None:
    """Write the sources' robust mean into `fill` (pixel, channel), and its error's `variance`.

    A source weighs 1 / v², where v is its variance plus a share of its distance from a first mean.
    """
    count, channels = fill.shape
    mass, squares, errors = np.zeros(count, f32), np.zeros(count, f32), np.zeros(count, f32)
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
                    weight = f32(1) / (v + f32(_DISSENT) * distance) ** 2
                    mass[n] += weight
                    for c in range(channels):
                        fill[n, c] += weight * layer[n, c]
                    if robust:
                        squares[n] += weight * weight
                        errors[n] += weight * v
                        variance[n] += weight * distance
        for n in range(count):
            for c in range(channels):
                consensus[n, c] = fill[n, c] = fill[n, c] / mass[n] if mass[n] else 0
    for n in range(count):
        if mass[n]:
            pooled = errors[n] * (squares[n] / mass[n] ** 2) ** f32(_SHARED)
            variance[n] = (pooled + f32(_SCATTER) * variance[n]) / mass[n]
        else:
            variance[n] = UNSEEN
