"""Steadies the fill: where it is in doubt, it is averaged with its neighbours along the motion.

Each frame was filled alone, so its errors partly differ from the next one's. That shows as boiling.
"""

from dataclasses import replace

import numpy as np

from tcinpaint.layout import Array
from tcinpaint.methods.register.footage import Footage
from tcinpaint.methods.register.lattice import BACK, LOCAL, ON, advance
from tcinpaint.methods.register.resampling import resample
from tcinpaint.methods.register.stack import SOURCE_ERRORS, UNSEEN, check
from tcinpaint.methods.register.window import Filled

NEIGHBOURS = 2  # frames each way
_DOUBT = 20.0  # the variance, in square levels, at which a perfect neighbour weighs a half


def in_doubt(gap: Filled) -> bool:
    return bool(gap.variance.mean() > _DOUBT)


def steadied(painted: Footage, motion: Array, gap: Filled) -> Filled:
    """`painted` has the fill in its gaps, and `motion` may have been found on it."""
    window = gap.window
    count, channels = gap.colours.shape
    seen = np.empty((len(window.pixels), channels + 1), np.float32)
    layer = np.zeros((count, channels + 1), np.float32)
    total, mass = np.zeros_like(gap.colours), np.ones(count, np.float32)
    for way, sign in ((ON, 1), (BACK, -1)):
        shift = np.zeros((*window.ring.shape, 2), np.float32)
        for source in range(window.frame + sign, window.frame + sign * (NEIGHBOURS + 1), sign):
            if not 0 <= source < len(painted.frames):
                break
            advance(shift, motion[LOCAL, way, source - sign], *window.corner, painted.cell)
            resample(painted, source, window, shift, seen)
            if not check(window, painted.cell, seen, SOURCE_ERRORS.light, _DOUBT, 1.0, layer):
                break
            change = layer[:, :-1] - gap.colours
            weight = gap.variance / (gap.variance + layer[:, -1]) * (layer[:, -1] < UNSEEN)
            total += weight[:, None] * change
            mass += weight
    return replace(gap, colours=gap.colours + total / mass[:, None])
