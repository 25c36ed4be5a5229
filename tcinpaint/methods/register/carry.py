"""Under a wide mark that stays in place, only key frames get the full search.

The frames between them would draw on the same far frames again, so they take the key frames' fill.
Each is checked on its own rim, and gets the full search after all if the keys don't fit it.
"""

from dataclasses import replace

import numpy as np

from tcinpaint.compiled import kernel
from tcinpaint.layout import Array
from tcinpaint.methods.register.alignment import align
from tcinpaint.methods.register.footage import Footage
from tcinpaint.methods.register.lattice import BACK, CAMERA, ON, advance
from tcinpaint.methods.register.resampling import resample
from tcinpaint.methods.register.stack import SOURCE_ERRORS, UNSEEN, check
from tcinpaint.methods.register.window import Filled

_FLOOR = 2.0  # the least variance of a carried colour, in square levels
_FINE = 30.0  # a key fits if it errs by less than this on the rim ...
_TOLERABLE = 1.0  # ... or by less than this share of the variance that its own fill has


def carried(
    clip: Footage,
    painted: Footage,
    motion: Array,
    levels: Array,
    frame: int,
    keys: tuple[Filled, Filled],
) -> Filled | None:
    """One gap of a frame, from the same gap in the key frames before and after it, if they fit.

    `painted` has the key frames with their fill, and counts all their pixels as known.
    """
    like = keys[0]
    (top, left), rim = like.window.corner, like.window.pixels[like.window.hidden :]
    at = (rim[:, 0] + top * clip.cell) * clip.frames.shape[2] + (rim[:, 1] + left * clip.cell)
    colours = clip.frames[frame].reshape(-1, like.colours.shape[1]).take(at, 0) * np.float32(
        clip.gain
    )
    window = like.window._replace(frame=frame, colours=colours)
    seen = np.empty((len(window.pixels), colours.shape[1] + 1), np.float32)
    layers = np.zeros((2, window.hidden, colours.shape[1] + 1), np.float32)
    for key, way, sign, layer in zip(keys, (BACK, ON), (-1, 1), layers, strict=True):
        shift = np.zeros((*window.ring.shape, 2), np.float32)
        for source in range(frame, key.frame, sign):
            advance(shift, motion[CAMERA, way, source], *window.corner, clip.cell)
        frames = (frame, key.frame)
        align(clip.lumas, frames, shift, window.ring, window.corner, clip.cell, levels, True)
        resample(painted, key.frame, window, shift, seen)
        if not check(window, clip.cell, seen, SOURCE_ERRORS.light, _FLOOR, 1.0, layer):
            layer[:, -1] = UNSEEN
    colours, variance = _blended(layers, frame - keys[0].frame, keys[1].frame - frame)
    if variance.mean() > max(_FINE, _TOLERABLE * np.mean([key.variance.mean() for key in keys])):
        return None
    return replace(like, window=window, colours=colours, variance=variance)


@kernel
def _blended(layers: Array, since: int, until: int) -> tuple[Array, Array]:
    """The nearer key counts for more, so that the fill passes smoothly from one to the next."""
    count, channels = layers.shape[1], layers.shape[2] - 1
    colours, variance = np.empty((count, channels), np.float32), np.empty(count, np.float32)
    for n in range(count):
        before, after = layers[0, n, channels], layers[1, n, channels]
        share, variance[n] = before * since / (before * since + after * until), min(before, after)
        for c in range(channels):
            colours[n, c] = layers[0, n, c] + share * (layers[1, n, c] - layers[0, n, c])
    return colours, variance
