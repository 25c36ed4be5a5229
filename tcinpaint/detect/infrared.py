"""Dust in a film scanner's infrared, which passes through dyes but not through dust or silver.

Light is taken as its logarithm, so that the lamp does not change the depth of a shadow.
"""

import cv2
import numpy as np
from scipy import ndimage

from tcinpaint.imaging import morphology
from tcinpaint.layout import Array, Mask

_SHADOW, _SHADOW_EDGE = 6.0, 2.5  # in standard deviations of the infrared's noise
_FAINTEST = 0.03  # the least share of the infrared that a blemish takes away
_WIDEST = 24  # the radius of the largest blemish is the scan's shorter side over this
_HOLDER = 1.5  # a broad shadow of this depth, which passes a fifth of the light, is not film
_HOLE = 0.06  # where so much more light passes, there is no film
_SILVER = 0.6  # of the picture's contrast: so strong a ghost is the picture itself
_DOUBT = 0.15  # the share by which the ghost may be misjudged
_SAMPLES = 100  # along the shorter side, for the ghost and the lamp's light
_LAMP = 21  # of those, over which that light is even


def shadows(infrared: Array, picture: Array, strictness: float) -> Mask | None:
    """The blemishes, (height, width); or None if the infrared only shows the picture."""
    light, red = (
        np.log(x.astype(np.float32) / x.max(initial=1) + 0.004) for x in (infrared, picture[..., 0])
    )
    side = min(light.shape)
    few = np.s_[:: side // _SAMPLES + 1, :: side // _SAMPLES + 1]
    # All is dark beyond the scan, so that even a sliver of the holder is a broad shadow.
    radius = max(side // _WIDEST, 8)
    padded = np.pad(light, 2 * radius, constant_values=light.min())
    closed = cv2.morphologyEx(padded, cv2.MORPH_CLOSE, morphology.square(radius))
    closed = closed[2 * radius : -2 * radius, 2 * radius : -2 * radius]
    film = closed > np.quantile(closed[few], 0.9) - _HOLDER
    if (ghost := _ghost(light, red, few, film[few])) is None:
        return None
    clear = light - ghost
    lamp = np.where(film[few], clear[few], np.median(clear[few][film[few]]))
    shadow = cv2.resize(ndimage.median_filter(lamp, _LAMP), light.shape[::-1]) - clear
    noise = 1.48 * float(np.median(np.abs(shadow[few][film[few]])))
    holes = morphology.shrunk(shadow < -max(_HOLE, _SHADOW_EDGE * noise), radius // 4)
    shadow = np.minimum(shadow, closed - light)
    shadow[morphology.grown(holes, radius // 4 + 3) | morphology.grown(~film, 2)] = 0
    shadow -= _DOUBT * np.abs(ghost - np.median(ghost[few][film[few]]))
    # Infrared comes to a focus elsewhere, so the ghost's edges are not quite the picture's.
    slack = cv2.morphologyEx(ghost, cv2.MORPH_GRADIENT, morphology.square(1)) / 2
    seeds = shadow - slack > strictness * max(_SHADOW * noise, 2 * _FAINTEST)
    extent = shadow > max(_SHADOW_EDGE * noise, _FAINTEST)
    return morphology.grown(morphology.holding(extent, seeds), 2)


def _ghost(light: Array, red: Array, few: tuple[slice, slice], film: Mask) -> Array | None:
    """What the cyan dye takes from the infrared, which is much in Kodachrome. None for silver."""
    sample, shade = light[few][film], red[few][film]
    y, x = np.array(np.nonzero(film)) / max(film.shape)
    # The second term is for the picture's tone curve, and those after it for the lamp.
    terms, clear = np.stack([shade, np.exp(shade), x**0, x, y, x * x, y * y], 1), np.s_[:]
    for _ in range(4):
        fit = np.linalg.lstsq(terms[clear], sample[clear])[0]
        misses = np.abs(sample - terms @ fit)
        clear = misses <= np.quantile(misses, 0.8)
    contrast = (terms[clear, :2] @ fit[:2]).std()
    if contrast > max(_SILVER * shade[clear].std(), misses[clear].max()):
        return None
    red = red.clip(*np.quantile(shade, [0.001, 1]))  # the curve is not known beyond
    return float(fit[0]) * red + float(fit[1]) * np.exp(red)
