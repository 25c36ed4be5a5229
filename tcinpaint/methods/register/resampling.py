"""A frame's colours at shifted places, by Keys's cubic, from its known pixels alone."""

import numpy as np

from tcinpaint.compiled import inlined, kernel
from tcinpaint.layout import Array
from tcinpaint.methods.register.footage import Footage, Window
from tcinpaint.methods.register.lattice import between, cell_corners, corners

_CUBIC = -0.75  # Keys's parameter. It is sharper than −0.5, which offsets the blur of a mean.
_RUN = 8  # pixels in a row that share one set of taps ...
_DRIFT = 0.15  # ... if the shift changes by less than this many pixels along them
_MOSTLY = 0.75  # of a bilinear sample must be known
f32 = np.float32


@kernel
def resample(footage: Footage, source: int, window: Window, shift: Array, seen: Array) -> None:
    """Write the source's colours at the window's pixels into `seen`, and last a 1 if it has any."""
    picture, luma, gain = footage.frames[source], footage.lumas[0][source], f32(footage.gain)
    pixels, unit = window.pixels, f32(1 / footage.cell)
    top, left = window.corner[0] * footage.cell, window.corner[1] * footage.cell
    line = np.empty((_RUN + 3) * picture.shape[2], f32)
    n = singly = 0
    while n < len(pixels):
        y, x, last = pixels[n, 0], pixels[n, 1], n + _RUN - 1
        dv, du = _shift_at(shift, y, x, unit)
        v, u = f32(y + top) + dv, f32(x + left) + du
        if (
            singly <= n
            and last < len(pixels)
            and pixels[last, 0] == y
            and pixels[last, 1] == x + _RUN - 1
        ):
            end_v, end_u = _shift_at(shift, y, x + _RUN - 1, unit)
            more_v, more_u = (end_v - dv) * f32(0.5), (end_u - du) * f32(0.5)
            steady = max(abs(more_v), abs(more_u)) < _DRIFT / 2
            if steady and _run(picture, luma, gain, v + more_v, u + more_u, line, seen, n):
                n += _RUN
                continue
            singly = n + _RUN
        _one(picture, luma, gain, v, u, seen, n)
        n += 1


@inlined
def _shift_at(shift: Array, y: int, x: int, unit: np.float32) -> tuple[np.float32, np.float32]:
    down, across = cell_corners(y, unit, shift.shape[0]), cell_corners(x, unit, shift.shape[1])
    return between(shift, down, across, 0), between(shift, down, across, 1)


@inlined
def _run(
    picture: Array,
    luma: Array,
    gain: np.float32,
    v: np.float32,
    u: np.float32,
    line: Array,
    seen: Array,
    n: int,
) -> bool:
    """Filter a run down and then across. False, if a gap or an edge lies partly under it."""
    height, width, channels = picture.shape
    if not (1 <= v < height - 2 and 1 <= u < width - 1 - _RUN):
        return False
    top, left = int(v) - 1, int(u) - 1
    some, every = _hidden(luma, np.uint64(top), np.uint64(left), _RUN + 3)
    if some and not every:
        return False
    for k in range(_RUN):
        seen[np.uint64(n + k), channels] = not every
    if every:
        return True
    down, across = _taps(v - f32(top + 1)), _taps(u - f32(left + 1))
    flat, first = picture.reshape(-1), np.uint64((top * width + left) * channels)
    row, step = np.uint64(width * channels), np.uint64(channels)
    for k in range(len(line)):
        line[k] = gain * _line(flat, first + np.uint64(k), row, down)
    for k in range(_RUN):
        for c in range(channels):
            seen[np.uint64(n + k), c] = _line(line, np.uint64(k * channels + c), step, across)
    return True


@inlined
def _one(
    picture: Array, luma: Array, gain: np.float32, v: np.float32, u: np.float32, seen: Array, n: int
) -> None:
    height, width, channels = picture.shape
    seen[n, channels] = 0
    if not (-0.5 < v < height - 0.5 and -0.5 < u < width - 0.5):
        return
    (up, low, dv), (left, right, du), one = corners(v, height), corners(u, width), np.uint64(1)
    if (luma[up, left] & luma[up, right] & luma[low, left] & luma[low, right]) < 0:
        return
    if 1 <= v < height - 2 and 1 <= u < width - 2 and not _hidden(luma, up - one, left - one, 4)[0]:
        flat, rows, columns = picture.reshape(-1), _taps(dv), _taps(du)
        step, row = np.uint64(channels), np.uint64(channels * width)
        for c in range(channels):
            at, total = (up - one) * row + (left - one) * step + np.uint64(c), f32(0)
            for tap in rows:
                total += tap * _line(flat, at, step, columns)
                at += row
            seen[n, c] = gain * total
        seen[n, channels] = 1
        return
    # Beside a gap or the frame's edge: bilinear, on the known pixels.
    mass = f32(0)
    for c in range(channels):
        seen[n, c] = 0
    for at_y, share_y in ((up, f32(1) - dv), (low, dv)):
        for at_x, share_x in ((left, f32(1) - du), (right, du)):
            if luma[at_y, at_x] >= 0:
                mass += share_y * share_x
                for c in range(channels):
                    seen[n, c] += share_y * share_x * f32(picture[at_y, at_x, c])
    if mass > _MOSTLY:
        for c in range(channels):
            seen[n, c] *= gain / mass
        seen[n, channels] = 1


Taps = tuple[np.float32, np.float32, np.float32, np.float32]


@inlined
def _taps(t: np.float32) -> Taps:
    a, s = f32(_CUBIC), f32(1) - t
    first, last = a * t * s * s, a * s * t * t
    second = ((a + f32(2)) * t - (a + f32(3))) * t * t + f32(1)
    return first, second, f32(1) - first - second - last, last


@inlined
def _line(flat: Array, at: np.uint64, step: np.uint64, taps: Taps) -> np.float32:
    near = taps[0] * f32(flat[at]) + taps[1] * f32(flat[at + step])
    at += step + step
    return near + taps[2] * f32(flat[at]) + taps[3] * f32(flat[at + step])


@inlined
def _hidden(luma: Array, top: np.uint64, left: np.uint64, width: int) -> tuple[bool, bool]:
    """Whether some, and whether all, of the pixels in four rows are hidden."""
    some, every = 0, -1
    for y in range(4):
        for x in range(width):
            value = luma[top + np.uint64(y), left + np.uint64(x)]
            some, every = some | value, every & value
    return some < 0, every < 0
