"""Optical flow between neighbouring frames, carried across the gaps."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from tcinpaint.layout import Array, Mask
from tcinpaint.solvers.local.core.canvas import Canvas, over_channels
from tcinpaint.solvers.local.core.regions import grown, wide_parts
from tcinpaint.solvers.local.penalties.plate import fill_smoothly

_SMALLEST = 32  # OpenCV's DIS needs room for its patches at two scales
_MARGIN = 7


def estimate_motion(canvas: Canvas, trust_fill: bool, detailed: bool) -> Array:
    """Where each pixel is in the next frame and in the last: (2, frames - 1, height, width, yx).

    [0, t] leads from frame t to t + 1, and [1, t] from t + 1 to t. Unless the fill is trusted,
    the flow in a gap comes from its surroundings, and that of a lost frame from its neighbours.
    """
    frames, height, width = canvas.grid
    holes, lost = wide_parts(canvas.empty, 1, canvas.space), lost_frames(canvas)
    pictures = _as_bytes(canvas.x)
    wanted: Mask = np.logical_or.reduce(canvas.damaged, (1, 2))
    spans = [(a, b) for a, b in pairwise(np.flatnonzero(~lost)) if wanted[a : b + 1].any()]
    motion = np.zeros((2, frames - 1, height, width, 2), np.float32)
    unsure = np.zeros(motion.shape[:-1], bool)

    def measure(first: int, last: int) -> None:
        forth = _flow(pictures[first], pictures[last], detailed)[:height, :width]
        back = _flow(pictures[last], pictures[first], detailed)[:height, :width]
        count = last - first
        # What stays hidden has only a blur for a fill, which drags the flow of a wider rim.
        hidden = grown(holes[first] | holes[last], 3) | grown(holes[first] & holes[last], _MARGIN)
        for step in range(count):
            motion[0, first + step] = _between(forth, back, step / count) / count
            motion[1, first + step] = -_between(forth, back, (step + 1) / count) / count
            unsure[:, first + step] = hidden

    canvas.workers.map(lambda span: measure(*span), spans)
    if not trust_fill:
        for field, doubt in zip(motion, unsure, strict=True):
            _carry_across(canvas, field, doubt)
    return motion


def lost_frames(canvas: Canvas) -> Mask:
    """The frames with next to nothing known, unless that goes for all of them."""
    lost = canvas.empty.reshape(canvas.grid[0], -1).mean(1) > 0.99
    return lost & ~lost.all()


def _as_bytes(x: Array) -> Array:
    grey = over_channels(np.add, x)
    low, high = np.quantile(grey.reshape(-1)[:: grey.size // 9973 + 1], [0.001, 0.999])
    grey = ((grey - np.float32(low)) * np.float32(255 / max(high - low, 1e-6))).clip(0, 255)
    room = [(0, 0), *((0, max(_SMALLEST - side, 0)) for side in grey.shape[1:])]
    return np.pad(grey.astype(np.uint8), room, "edge")


def _flow(source: Array, target: Array, detailed: bool) -> Array:
    import cv2

    cv2.setNumThreads(1)  # frames are already spread over our own threads
    search = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
    search.setFinestScale(0 if detailed else 1)
    return search.calc(source, target, None)[..., ::-1]  # type: ignore[call-overload]


def _between(forth: Array, back: Array, share: float) -> Array:
    """The whole forward motion, at the pixels of a frame `share` of the way along it."""
    import cv2

    if share in (0, 1):
        return -back if share else forth
    places = np.moveaxis(np.indices(forth.shape[:2], np.float32), 0, -1)

    def sample(field: Array, distance: float) -> Array:
        at = np.ascontiguousarray((places - np.float32(distance) * field)[..., ::-1])
        field = np.ascontiguousarray(field)
        return cv2.remap(field, at, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)

    return (1 - share) * sample(forth, share) - share * sample(back, 1 - share)


def _carry_across(canvas: Canvas, field: Array, doubt: Mask) -> None:
    if doubt.any() and not doubt.all():
        gaps = np.repeat(doubt[..., None], 2, -1)
        fill_smoothly(replace(canvas, x=field, missing=gaps), 3, 1e-3, chroma=1, steps=8)
