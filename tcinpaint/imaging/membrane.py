"""A rough membrane and thin plate in two dimensions, by a fixed number of sweeps of relaxation.

`thin_plate` solves the same equations closely, in any number of dimensions. But it takes no partial
trust, and is 3 to 30 times slower on the small float32 arrays that every frame of a clip needs.
"""

import numpy as np

from tcinpaint.compiled import kernel
from tcinpaint.layout import Array, Mask

_SWEEPS = 4  # of relaxation on each level
_TENSION, _PLATE_SWEEPS, _OVER_RELAXATION = 0.5, 10, 1.5  # of the thin plate
f32 = np.float32


@kernel
def harmonic_fill(values: Array, trust: Array) -> None:
    """Overwrite `values` (height, width, k) with a membrane where `trust` (height, width) is 0.

    Trust runs up to 1, where a value stays as it is. The known values are averaged up a pyramid,
    and on the way down each level starts from the one above and is relaxed.
    """
    pyramid, trusts = [values], [trust]
    while max(trusts[-1].shape) > 1:
        coarse, coarse_trust = _halved(pyramid[-1], trusts[-1])
        pyramid.append(coarse)
        trusts.append(coarse_trust)
    for level in range(len(pyramid) - 2, -1, -1):
        _refine(pyramid[level], trusts[level], pyramid[level + 1])


@kernel
def _halved(values: Array, trust: Array) -> tuple[Array, Array]:
    height, width, count = values.shape
    coarse = np.zeros(((height + 1) // 2, (width + 1) // 2, count), np.float32)
    mass = np.zeros(coarse.shape[:2], np.float32)
    for y in range(height):
        for x in range(width):
            weight = trust[y, x]
            if weight > 0:
                mass[y >> 1, x >> 1] += weight
                for c in range(count):
                    coarse[y >> 1, x >> 1, c] += weight * values[y, x, c]
    for y in range(mass.shape[0]):
        for x in range(mass.shape[1]):
            if mass[y, x] > 0:
                for c in range(count):
                    coarse[y, x, c] /= mass[y, x]
                mass[y, x] = min(mass[y, x] * f32(0.4), f32(1))
    return coarse, mass


@kernel
def _refine(values: Array, trust: Array, coarse: Array) -> None:
    height, width, count = values.shape
    given = values.copy()
    bottom, right = coarse.shape[0] - 1, coarse.shape[1] - 1
    for y in range(height):
        near_y, far_y = y >> 1, min(max((y >> 1) + 2 * (y & 1) - 1, 0), bottom)
        for x in range(width):
            doubt = f32(1) - trust[y, x]
            if doubt > 0:
                near_x, far_x = x >> 1, min(max((x >> 1) + 2 * (x & 1) - 1, 0), right)
                for c in range(count):
                    sides = coarse[near_y, far_x, c] + coarse[far_y, near_x, c]
                    mix = 9 * coarse[near_y, near_x, c] + 3 * sides + coarse[far_y, far_x, c]
                    given[y, x, c] *= trust[y, x]
                    values[y, x, c] = given[y, x, c] + doubt * mix / 16
    for _ in range(_SWEEPS):
        for y in range(height):
            up, down = max(y - 1, 0), min(y + 1, height - 1)
            for x in range(width):
                share = (f32(1) - trust[y, x]) * f32(0.25)
                if share > 0:
                    left, next_x = max(x - 1, 0), min(x + 1, width - 1)
                    for c in range(count):
                        around = values[up, x, c] + values[down, x, c] + values[y, next_x, c]
                        values[y, x, c] = given[y, x, c] + share * (around + values[y, left, c])


@kernel
def stiffen(colours: Array, gaps: Mask) -> None:
    """Relax the `gaps` (height, width) of `colours` (height, width, k) towards a thin plate."""
    height, width, channels = colours.shape
    near, centre = f32(8 + _TENSION), f32(1 / (20 + 4 * _TENSION))
    for _ in range(_PLATE_SWEEPS):
        for y in range(2, height - 2):
            for x in range(2, width - 2):
                if gaps[y, x]:
                    for c in range(channels):
                        sides = colours[y - 1, x, c] + colours[y + 1, x, c] + colours[y, x + 1, c]
                        corners = colours[y - 1, x - 1, c] + colours[y - 1, x + 1, c]
                        corners += colours[y + 1, x - 1, c] + colours[y + 1, x + 1, c]
                        far = colours[y - 2, x, c] + colours[y + 2, x, c]
                        far += colours[y, x + 2, c] + colours[y, x - 2, c]
                        best = near * (sides + colours[y, x - 1, c]) - f32(2) * corners - far
                        colours[y, x, c] += f32(_OVER_RELAXATION) * (
                            best * centre - colours[y, x, c]
                        )
