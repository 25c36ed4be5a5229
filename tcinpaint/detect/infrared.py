"""Dust in a film scanner's infrared, which passes through dyes but not through dust or silver."""

import cv2
import numpy as np

from tcinpaint.imaging import morphology
from tcinpaint.layout import Array, Mask

_SHADOW, _SHADOW_EDGE = 6.0, 2.5  # in spreads of the infrared's noise
_FAINTEST = 0.03  # the least share of the infrared that a blemish takes away
_SILVER = 0.6  # a ghost of this strength is the picture itself


def shadows(infrared: Array, picture: Array, strictness: float) -> Mask | None:
    """The cyan dye stops a little infrared, so a ghost of the red channel is taken off first."""
    light, red = (
        np.log(x.astype(np.float32) / x.max(initial=1) + 0.004) for x in (infrared, picture[..., 0])
    )
    few = np.s_[:: len(light) // 300 + 1, :: len(light) // 300 + 1]
    sample, ghost = light[few].ravel(), np.stack([red[few].ravel(), np.ones(red[few].size)], 1)
    clear = np.ones(len(sample), bool)
    for _ in range(3):
        fit = np.linalg.lstsq(ghost[clear], sample[clear])[0]
        misses = np.abs(sample - ghost @ fit)
        clear = misses <= np.quantile(misses, 0.8)
    if abs(fit[0]) > _SILVER:
        return None
    light -= np.float32(fit[0]) * red
    size = light.shape[::-1]
    small = cv2.resize(light, (size[0] // 24 + 1, size[1] // 24 + 1), interpolation=cv2.INTER_AREA)
    shadow = cv2.resize(cv2.medianBlur(small, 5), size) - light
    noise = 1.48 * float(np.median(np.abs(shadow[few])))
    seeds = shadow > strictness * max(_SHADOW * noise, 2 * _FAINTEST)
    return morphology.grown(
        morphology.holding(shadow > max(_SHADOW_EDGE * noise, _FAINTEST), seeds), 2
    )
