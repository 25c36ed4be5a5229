"""Registers one frame onto another, on the known ring around a gap, by Lucas and Kanade's steps.

With d the shift of each cell, I the gap's frame and J the other, a step lowers

    Σ_cells Σ_ring (I(p) − e J(p + d) − c)² / (the cell's mean square + noise) + stiffness ‖∇b‖²

where e is the change of exposure, c is the cell's own change of brightness, and d changes by an
affine field plus a bending b.
"""

import numpy as np

from tcinpaint.compiled import kernel
from tcinpaint.imaging.camera import affine_fit
from tcinpaint.layout import Array, Mask
from tcinpaint.methods.register.footage import LUMA_STEPS

# Tuned on clips of 480 to 720 lines, with logos, lettering and walking figures.
_NOISE = 4.0  # the mean square of a perfect match, in square levels
_SHIFT_RIDGE, _SLOPE_RIDGE = 5.0, 2000.0  # they hold a ring with no texture to the chained motion
_STIFFNESS = 10.0
_FADE = 4.02  # the diagonal of ∇ᵀ∇. Above 4, the bending dies away far from the ring.
_SWEEPS, _OVER_RELAXATION = 12, 1.5
_LIGHT = 0.8  # the share of a cell's mean difference that is put down to the light
EXPOSURE = 1.3  # the most by which a source is brightened or dimmed as a whole
_CELL_PIXELS = 64  # a cell weighs this much on every level

# What `_compare` sums over each cell. The gradient is (y, x), and r is the difference.
_COUNT, _RR, _YY, _YX, _XX, _YR, _XR = range(7)
f32 = np.float32


@kernel
def align(
    lumas: tuple[Array, ...],
    frames: tuple[int, int],
    shift: Array,
    ring: Mask,
    corner: tuple[int, int],
    cell: int,
    levels: Array,
    bends: bool,
) -> None:
    """Correct `shift` (rows, columns, yx), from the first of the `frames` to the second.

    `ring` marks the cells to compare, the first of which is at `corner` on the lattice. One step is
    taken on each of these `levels` of the pyramid.
    """
    rows, columns = ring.shape
    sums = np.empty((rows, columns, 7), f32)
    information, pull = np.empty((rows, columns, 3), f32), np.empty((rows, columns, 2), f32)
    bent = np.zeros((rows, columns, 2), f32)
    exposure = f32(1)
    for index in range(-1, len(levels)):
        level = levels[max(index, 0)]
        scale, side = 1 << level, cell >> level
        target, source = lumas[level][frames[0]], lumas[level][frames[1]]
        exposure = _compare(target, source, exposure, shift, ring, corner, side, scale, sums)
        if index < 0:  # the first comparison only finds the exposure
            continue
        for i in range(rows):
            for j in range(columns):
                square = sums[i, j, _RR] / max(sums[i, j, _COUNT], f32(1))
                weight = f32(_CELL_PIXELS / side**2) / (square + f32(_NOISE))
                for k in range(3):
                    information[i, j, k] = weight * sums[i, j, _YY + k] / f32(scale * scale)
                for k in range(2):
                    pull[i, j, k] = weight * sums[i, j, _YR + k] / f32(scale)
        step = affine_fit(information, pull, _SHIFT_RIDGE, _SLOPE_RIDGE)
        for i in range(rows):
            for j in range(columns):
                # The bending is solved afresh, so the pull is taken from where there is none.
                v, u = bent[i, j, 0] - step[i, j, 0], bent[i, j, 1] - step[i, j, 1]
                shift[i, j, 0] -= v
                shift[i, j, 1] -= u
                pull[i, j, 0] += information[i, j, 0] * v + information[i, j, 1] * u
                pull[i, j, 1] += information[i, j, 1] * v + information[i, j, 2] * u
        if bends:
            _bend(bent, information, pull)
            shift += bent


@kernel
def _bend(bent: Array, information: Array, pull: Array) -> None:
    rows, columns = bent.shape[:2]
    stiff, diagonal = f32(_STIFFNESS), f32(_STIFFNESS * _FADE)
    for _ in range(_SWEEPS):
        for i in range(rows):
            up, low = max(i - 1, 0), min(i + 1, rows - 1)
            for j in range(columns):
                back, on = max(j - 1, 0), min(j + 1, columns - 1)
                v = bent[up, j, 0] + bent[low, j, 0] + bent[i, on, 0] + bent[i, back, 0]
                u = bent[up, j, 1] + bent[low, j, 1] + bent[i, on, 1] + bent[i, back, 1]
                v, u = pull[i, j, 0] + stiff * v, pull[i, j, 1] + stiff * u
                a, c = information[i, j, 0] + diagonal, information[i, j, 2] + diagonal
                b = information[i, j, 1]
                inverse = f32(1) / (a * c - b * b)
                bent[i, j, 0] += f32(_OVER_RELAXATION) * ((c * v - b * u) * inverse - bent[i, j, 0])
                bent[i, j, 1] += f32(_OVER_RELAXATION) * ((a * u - b * v) * inverse - bent[i, j, 1])


@kernel
def _compare(
    target: Array,
    source: Array,
    exposure: np.float32,
    shift: Array,
    ring: Mask,
    corner: tuple[int, int],
    side: int,
    scale: int,
    sums: Array,
) -> np.float32:
    """On one level, where a cell is `side` pixels long and a pixel stands for `scale` of them.

    The source is brightened by `exposure`. It returns the factor that would have been right.
    """
    height, width = target.shape
    rows, columns = ring.shape
    inverse, middle, level = f32(1 / scale), f32((side - 1) / 2), f32(1 / LUMA_STEPS)
    one = np.uint64(1)  # an unsigned index needs no check for a negative value
    sums[:] = 0
    ours = theirs = f32(1)
    for i in range(rows):
        for j in range(columns):
            if not ring[i, j]:
                continue
            # The shift is taken as linear within a cell.
            up, low = max(i - 1, 0), min(i + 1, rows - 1)
            back, on = max(j - 1, 0), min(j + 1, columns - 1)
            per_y, per_x = (
                inverse / f32(side * max(low - up, 1)),
                inverse / f32(side * max(on - back, 1)),
            )
            vy = (shift[low, j, 0] - shift[up, j, 0]) * per_y
            uy = (shift[low, j, 1] - shift[up, j, 1]) * per_y
            vx = (shift[i, on, 0] - shift[i, back, 0]) * per_x
            ux = (shift[i, on, 1] - shift[i, back, 1]) * per_x
            v0, u0 = shift[i, j, 0] * inverse, shift[i, j, 1] * inverse
            top, left = (corner[0] + i) * side, (corner[1] + j) * side
            n = r = rr = sy = sx = yy = yx = xx = yr = xr = f32(0)
            for row in range(max(top, 1), min(top + side, height - 1)):
                y, dy = np.uint64(row), f32(row - top) - middle
                for column in range(max(left, 1), min(left + side, width - 1)):
                    x, dx = np.uint64(column), f32(column - left) - middle
                    north, south = target[y - one, x], target[y + one, x]
                    west, here, east = target[y, x - one], target[y, x], target[y, x + one]
                    if (north | south | west | here | east) < 0:
                        continue
                    v = f32(row) + v0 + vy * dy + vx * dx
                    u = f32(column) + u0 + uy * dy + ux * dx
                    if not (0 <= v < height - 1 and 0 <= u < width - 1):
                        continue
                    at_y, at_x = np.uint64(np.int32(v)), np.uint64(np.int32(u))
                    a, b = source[at_y, at_x], source[at_y, at_x + one]
                    c, d = source[at_y + one, at_x], source[at_y + one, at_x + one]
                    if (a | b | c | d) < 0:
                        continue
                    v, u = v - f32(np.int32(v)), u - f32(np.int32(u))
                    upper, lower = f32(a) + u * f32(b - a), f32(c) + u * f32(d - c)
                    there = upper + v * (lower - upper)
                    ours, theirs = ours + f32(here), theirs + there
                    miss = (f32(here) - exposure * there) * level
                    # The mean of both pictures' gradients converges faster than either.
                    gy = f32(south - north) * f32(0.5) + lower - upper
                    gx = f32(east - west) * f32(0.5) + f32(b - a) + v * f32(d - c - b + a)
                    gy, gx = gy * level * f32(0.5), gx * level * f32(0.5)
                    n, r, rr, sy, sx = n + f32(1), r + miss, rr + miss * miss, sy + gy, sx + gx
                    yy, yx, xx = yy + gy * gy, yx + gy * gx, xx + gx * gx
                    yr, xr = yr + gy * miss, xr + gx * miss
            if n > 0:
                light = f32(_LIGHT) / n
                sums[i, j, _COUNT], sums[i, j, _RR] = n, rr - light * r * r
                sums[i, j, _YY], sums[i, j, _XX] = yy - light * sy * sy, xx - light * sx * sx
                sums[i, j, _YX] = yx - light * sy * sx
                sums[i, j, _YR], sums[i, j, _XR] = yr - light * sy * r, xr - light * sx * r
    return min(max(ours / theirs, f32(1 / EXPOSURE)), f32(EXPOSURE))
