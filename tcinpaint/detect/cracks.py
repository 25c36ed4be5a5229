"""The cracks of an old print: thin, crooked lines where the paper shows through.

Whiskers, wires and mortar are thin lines too. So cracks are looked for only in a picture of one
hue, and only if some of its long lines are crooked.
"""

import cv2
import numpy as np

from tcinpaint.detect.search import grey
from tcinpaint.imaging import morphology
from tcinpaint.layout import Array, Mask

# Lengths are the picture's shorter side over these.
_WIDEST, _LONG, _SHORTEST = 70, 9, 32  # half a crack's width; a line that is proof; any crack
_ONE_HUE = 5.0  # levels by which colours may stray
_TONED = 10  # levels between the channels, from which a print is toned or yellowed
_SEED, _EXTENT = 26, 12  # a crack's height above the texture around it, in levels
_CALM = 0.55  # the most that the picture may change across a crack, for each level of its height
_CROOKED = 0.8  # the straightness under which a line is crooked
_PROOF = {True: 0.001, False: 0.02}  # the share of a toned, or of a grey, picture in such lines
_MOST = 0.12  # of the picture. More lines than this are its pattern.


def cracks(picture: Array, strictness: float) -> Mask:
    brightness = np.ascontiguousarray(grey(picture))
    side, nothing = min(brightness.shape), np.zeros(brightness.shape, bool)
    if side < 2 * _SHORTEST or _hues(picture, brightness) > _ONE_HUE:
        return nothing
    radius = min(max(side // _WIDEST, 3), 15)
    smooth = cv2.GaussianBlur(brightness, (0, 0), max(radius / 8, 0.6))
    ground = cv2.morphologyEx(smooth, cv2.MORPH_OPEN, morphology.disc(radius))
    texture = cv2.medianBlur(smooth - ground, 8 * radius + 1).astype(np.float32)
    # A crack stands above the picture's own level too, which the gap between two dark lines
    # doesn't.
    height = cv2.min(smooth - ground, cv2.subtract(smooth, cv2.medianBlur(smooth, 6 * radius + 1)))
    # A crack runs over the picture. A highlight on a lip or a finger lies along one of its edges.
    relief = cv2.morphologyEx(ground, cv2.MORPH_GRADIENT, morphology.disc(radius + 2))
    calm = relief < _CALM / strictness * cv2.dilate(height, morphology.square(2))
    ridges = height > _EXTENT + texture
    lines = morphology.holding(ridges, calm & (height > strictness * (_SEED + 2 * texture)))
    labels, stats = morphology.parts(morphology.grown(lines, 1))
    lengths, sizes = (
        np.hypot(stats[:, 2], stats[:, 3]),
        np.bincount(labels[lines], minlength=len(stats)),
    )
    straight, calmness = (
        np.bincount(labels[lines], values[lines], len(stats)) / sizes.clip(1)
        for values in (_straightness(height, radius), calm)
    )
    likely = (calmness > 0.4) & (stats[:, 4] < lengths**2 / 2.5)
    proof = sizes[likely & (lengths > side / _LONG) & (straight < _CROOKED)].sum() / lines.size
    toned = bool(np.ptp(cv2.mean(picture)[: picture.shape[2]]) > _TONED)
    if proof < _PROOF[toned] * strictness**3 or ridges.mean() > 2 * _MOST or lines.mean() > _MOST:
        return nothing
    kept = (likely & (lengths > side / _SHORTEST))[labels] | morphology.grown(
        lines & calm, radius
    ) & (lengths > side / _LONG)[labels]
    return morphology.grown(lines & kept, 1 + radius // 6)


def _hues(picture: Array, brightness: Array) -> float:
    """How far the colours stray from the one that goes with each brightness, in levels."""
    few = np.s_[:: len(picture) // 100 + 1, :: len(picture) // 100 + 1]
    colours, level = picture[few].reshape(-1, picture.shape[2]), brightness[few].ravel() / 255
    design = np.vander(level, 4)
    return float(
        np.sqrt(np.mean(np.square(colours - design @ np.linalg.lstsq(design, colours)[0])))
    )


def _straightness(height: Array, radius: int) -> Array:
    """The coherence of the structure tensor: 1 along a straight line, 0 with no direction."""
    down, across = (cv2.Sobel(height, cv2.CV_32F, dx, 1 - dx) for dx in (0, 1))
    yy, yx, xx = (
        cv2.GaussianBlur(x, (0, 0), 1.5 * radius) for x in (down**2, down * across, across**2)
    )
    return np.hypot(yy - xx, 2 * yx) / (yy + xx + 1e-3)
