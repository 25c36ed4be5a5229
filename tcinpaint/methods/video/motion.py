"""Optical flow between neighbouring frames, and the pixels that it carries into the gaps."""

from dataclasses import replace
from itertools import pairwise

import cv2
import numpy as np

from tcinpaint.imaging.camera import FLOW_ERROR, dense_camera_motion
from tcinpaint.imaging.cuts import is_cut_between
from tcinpaint.imaging.dilation import dilate, opening
from tcinpaint.imaging.optical_flow import dense_flow, pixel_grid, warp
from tcinpaint.layout import Array, Mask
from tcinpaint.methods.local.core.working_image import WorkingImage, over_channels
from tcinpaint.methods.local.priors.thin_plate import fill_smoothly

_CELL = 4  # pixels between the samples that stand for a flow field
_NOWHERE = 1e4  # the motion across a scene cut: out of the frame
_FADE = 0.92  # the trust that a carried pixel keeps from one frame to the next


def estimate_motion(image: WorkingImage, trust_fill: bool, both_ways: bool = True) -> Array:
    """Where each pixel is in the next frame and in the last: (2, frames - 1, height, width, yx).

    In pixels, [0, t] leads from frame t to t + 1, and [1, t] back. Unless the fill is trusted,
    the flow in a gap comes from its surroundings. That of a lost frame is from its neighbours.
    """
    frames, height, width = image.grid
    holes, lost = opening(image.empty, 1, image.space), lost_frames(image)
    pictures, places = _as_bytes(image.x), pixel_grid(image.grid[1:])
    wanted = image.damaged.reshape(frames, -1).max(1)
    spans = [(a, b) for a, b in pairwise(np.flatnonzero(~lost)) if wanted[a : b + 1].any()]
    motion = np.zeros((2, frames - 1, height, width, 2), np.float32)

    def between(source: int, target: int) -> Array:
        # What stays hidden has only a blur for a fill, which drags the flow of a wider rim.
        near = dilate(holes[source] | holes[target], 2) | dilate(holes[source] & holes[target], 4)
        far = dilate(near, 4)
        field = dense_flow(pictures[source], pictures[target])[..., ::-1].copy()
        camera, rigid = dense_camera_motion(field, ~(far if far.mean() < 0.7 else near))
        rest = field - camera
        if rigid:  # the rest is noise, which would add up over the frames
            size = over_channels(np.add, np.square(rest))[..., None]
            rest *= size / (size + np.float32(FLOW_ERROR**2))
        if not trust_fill:
            rest = _carried_across(image, rest, far if rigid else near)
        return camera + rest

    def measure(first: int, last: int) -> None:
        forth, count = between(first, last), last - first
        back = between(last, first) if both_ways or count > 1 else -warp(forth, places - forth)
        for step in range(count):
            motion[0, first + step] = _partway(forth, back, places, step / count) / count
            motion[1, first + step] = -_partway(forth, back, places, (step + 1) / count) / count
        if count == 1 and is_cut_between(pictures[first], warp(pictures[last], places + forth)):
            motion[:, first] = _NOWHERE

    cv2.setNumThreads(1)  # frames are already shared among our own threads
    image.workers.map(lambda span: measure(*span), spans)
    return motion


def carry_along(image: WorkingImage, motion: Array) -> None:
    """Bring known pixels into the gaps along the motion, from both ways; the nearer count more.

    A descent moves them only one frame for each step.
    """
    frames, places = image.grid[0], pixel_grid(image.grid[1:])
    holes = image.broad  # thin gaps learn more from their own frame

    def sweep(way: int) -> tuple[Array, Array]:
        x, trust = image.x.copy(), (~holes).astype(np.float32)
        for t in range(1, frames) if way else range(frames - 2, -1, -1):
            if (gaps := holes[t]).any():
                there, at = t + 1 - 2 * way, places + motion[way, t - way]
                found = _FADE * warp(trust[there], at, border=cv2.BORDER_CONSTANT)
                np.copyto(trust[t], found, where=gaps)
                moved = warp(x[there], at, cv2.INTER_CUBIC)
                np.copyto(x[t], moved, where=(gaps & (found > 0))[..., None])
        return x[holes], np.square(trust[holes])[:, None]

    (ahead, a), (behind, b) = image.workers.map(sweep, (0, 1))
    unseen = 1e-4  # the weight of the present fill, for what no frame shows
    x = (a * ahead + b * behind + unseen * image.x[holes]) / (a + b + unseen)
    image.x[holes] = x


def lost_frames(image: WorkingImage) -> Mask:
    """The frames with next to nothing known, unless that goes for all of them."""
    lost = image.empty.reshape(image.grid[0], -1).mean(1) > 0.99
    return lost & ~lost.all()


def _as_bytes(x: Array) -> Array:
    grey = over_channels(np.add, x)
    low, high = np.quantile(grey.reshape(-1)[:: grey.size // 9973 + 1], [0.001, 0.999])
    grey = (grey - np.float32(low)) * np.float32(255 / max(high - low, 1e-6))
    return grey.clip(0, 255).astype(np.uint8)


def _carried_across(image: WorkingImage, field: Array, unsure: Mask) -> Array:
    few = np.s_[_CELL // 2 :: _CELL, _CELL // 2 :: _CELL]
    gaps = np.repeat(unsure[few][..., None], 2, -1)
    if gaps.all() or not gaps.any():
        return field * ~unsure[..., None]
    coarse = replace(image, x=field[few] * ~gaps, missing=gaps, timed=False)
    fill_smoothly(coarse, tension=10, cg_iterations=5)
    return np.where(unsure[..., None], cv2.resize(coarse.x, unsure.shape[::-1]), field)


def _partway(forth: Array, back: Array, places: Array, share: float) -> Array:
    """The whole forward motion, at the pixels of a frame `share` of the way along it."""
    if share in (0, 1):
        return -back if share else forth
    before = warp(forth, places - np.float32(share) * forth)
    after = warp(back, places - np.float32(1 - share) * back)
    return (1 - share) * before - share * after
