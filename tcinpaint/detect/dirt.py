"""Specks, hairs and dropouts that last one frame.

A blemish is brighter or darker than anything that the motion brings from the frames on both sides.
So is a small, fast object, but that has a twin nearby in those frames.
"""

from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import NamedTuple

import cv2
import numpy as np

from tcinpaint.detect.finding import Finding, Marks
from tcinpaint.detect.odds import Candidate, accepted, log_odds
from tcinpaint.detect.search import Search, grey, with_neighbours
from tcinpaint.imaging import morphology
from tcinpaint.imaging.optical_flow import dense_flow
from tcinpaint.layout import Array, Mask

_SEED, _EXTENT = (10, 1.0), (6, 0.7)  # thresholds: levels, and a multiple of the error nearby
_ALIAS = 0.3  # of a sharp detail's contrast, by which it may change as it moves between pixels
_FRINGE = 0.18  # of its peak, down to which a blemish reaches
_MARGIN = 12  # pixels around a spike, in which it is judged
_EXPLAINED = 12  # a spot may be this many times as large as its spike
_SMEAR = 2  # pixels beyond that, which a codec stains
_LONE = (50, 2)  # levels by which a lone speck stands out, and the most by which its ground does
_FLOW_LINES = 400  # taller frames are halved for the flow
_TWIN_REACH = 12  # a twin is looked for within the frame's shorter side over this
# The log odds that a spike is dirt, fitted by logistic regression on specks of many shades that
# were drawn on four clips, each weighed by its energy. `_as_a_spot` and `_signs` say what each is.
_WEIGHTS = {
    "height": 2.05, "misfit": -1.21, "dispute": -1.27, "twin": 2.05, "other twin": -1.44,
    "echo": -0.67, "extreme": -0.69, "length": -0.53, "lopsided": -0.83,
    "area": -0.39, "thick": 2.37, "clear": 0.21, "copy": -1.22, "prior": 2.1,
}  # fmt: skip
_COPY = 0.1  # of its energy: a twin that differs by less is the same thing, which the flow missed
_ON_ITS_WAY = 0.72  # of a spot, which both witnesses must show on one straight path through it
_LEAST_BALL = 12  # pixels. A smaller spot would be matched by chance.
_SAME_SHADE = 25  # levels
_LONG = 5  # a line longer than the frame's shorter side over this is more likely a rope or a wire
_MOST = {False: 0.1, True: 0.06}  # of a frame, and of a lopsided one. More is a flash or a jolt.
_EVEN = 6  # sure blemishes in a frame
_CUT = 25.0  # levels. A frame that still differs by this much, once moved, is a cut or a flash.


@dataclass(frozen=True)
class _Plate:
    grey: Array
    calm: Array  # small, and without specks, for the flow


class _Witness(NamedTuple):
    """A nearby frame."""

    offset: int  # in frames
    grey: Array
    moved: Array  # to where this frame is, and in this frame's light


def find(search: Search) -> Finding:
    frames = search.map(_prepared, search.pictures())
    masks = search.map(
        partial(_blemishes, strictness=search.strictness), with_neighbours(frames, 2)
    )
    return Finding(Marks(search.source.layout, masks))


def _prepared(picture: Array) -> _Plate:
    brightness = small = np.ascontiguousarray(grey(picture))
    while len(small) > _FLOW_LINES:
        small = cv2.resize(small, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    # On a plain ground a speck would drag the flow to any speck of the next frame.
    calm, broad = cv2.medianBlur(small, 3), cv2.medianBlur(small, 11)
    odd = cv2.absdiff(calm, broad)
    lone = morphology.grown((odd > _LONE[0]) & (cv2.medianBlur(odd, 15) < _LONE[1]), 2)
    return _Plate(brightness, np.where(lone, broad, calm))


def _witness(frame: _Plate, other: _Plate, offset: int) -> _Witness | None:
    height, width = frame.grey.shape
    flow = dense_flow(frame.calm, other.calm, finest_scale=1)
    flow = cv2.resize(cv2.medianBlur(np.ascontiguousarray(flow), 5), (width, height)) * np.float32(
        width / frame.calm.shape[1]
    )
    flow[..., 0] += np.arange(width, dtype=np.float32)
    flow[..., 1] += np.arange(height, dtype=np.float32)[:, None]
    moved = cv2.remap(other.grey, flow, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
    if cv2.absdiff(frame.grey, moved).mean() > _CUT:
        return None
    light = _broad(frame.grey.astype(np.float32) - moved, 16)
    return _Witness(offset, other.grey, cv2.add(moved, light, dtype=cv2.CV_8U))


def _broad(values: Array, block: int) -> Array:
    """The median of 5×5 blocks around each pixel, which no speck sways."""
    size = values.shape[::-1]
    small = cv2.resize(
        values, (-(-size[0] // block), -(-size[1] // block)), interpolation=cv2.INTER_AREA
    )
    return cv2.resize(cv2.medianBlur(small.astype(np.float32), 5), size)


def _blemishes(near: tuple[list[_Plate], int], strictness: float) -> Mask:
    frames, own = near
    frame, candidates = frames[own], []
    # At an end of the clip or of a scene, the two nearest frames on the other side are asked.
    others = sorted(set(range(len(frames))) - {own}, key=lambda index: abs(index - own))
    asked = (_witness(frame, frames[index], index - own) for index in others)
    witnesses = list(islice(filter(None, asked), 2))
    if len(witnesses) < 2:
        return np.zeros(frame.grey.shape, bool)
    lopsided = witnesses[0].offset * witnesses[1].offset > 0
    first, second = (witness.moved for witness in witnesses)
    high, low = cv2.max(first, second), cv2.min(first, second)
    nearest = cv2.min(cv2.absdiff(frame.grey, first), cv2.absdiff(frame.grey, second))
    error = _broad(nearest, 4) + _broad(high - low, 4) / 2
    # Bright dirt, then dark.
    for here, bound in ((frame.grey, high), (~frame.grey, cv2.bitwise_not(low))):
        spike = cv2.subtract(here, bound)
        top = cv2.dilate(bound, morphology.square(1))  # allows a pixel's slip
        detail = top - cv2.blur(bound, (5, 5)).clip(max=top)
        sure = cv2.subtract(here, cv2.addWeighted(top, 1, detail, _ALIAS, 0))
        seeds = sure > strictness * (_SEED[0] + _SEED[1] * error)
        labels, stats = morphology.parts(spike > _EXTENT[0] + _EXTENT[1] * error)
        for label in np.setdiff1d(labels[seeds], 0):
            box = morphology.box_of(stats[label], _MARGIN)
            part = labels[box] == label
            peak = spike[box][part].max()
            core = part & (spike[box] >= peak / 2)
            part = morphology.holding(part & (spike[box] > _FRINGE * peak), core)
            part, shape = _as_a_spot(here[box], part, core)
            signs = shape | _signs(frame, witnesses, box, part, core, spike, here is frame.grey)
            signs["lopsided"] = np.e if lopsided else 1
            odds, bright = log_odds(_WEIGHTS, signs), here is frame.grey
            if odds < -1 or not _travels(frame, witnesses, box, core, bright):
                candidates.append(Candidate(box, part, odds))
    marks = morphology.grown(accepted(candidates, frame.grey.shape, _EVEN, strictness), _SMEAR)
    return marks if marks.mean() < _MOST[lopsided] else np.zeros_like(marks)


def _travels(
    frame: _Plate, witnesses: list[_Witness], box: tuple[slice, slice], core: Mask, bright: bool
) -> bool:
    """Whether a spot of this shape and shade is in both witnesses, at one steady velocity."""
    inner, reach = morphology.box_around(core, 4), min(frame.grey.shape) // _TWIN_REACH
    spot, shade = core[inner], float(frame.grey[box][core].mean())
    ring = morphology.grown(spot, 4) & ~morphology.grown(spot, 2)
    if not ring.any() or spot.sum() < _LEAST_BALL:
        return False
    pattern = (spot / spot.sum() - ring / ring.sum()).astype(np.float32)
    (height, width), matches = spot.shape, []
    middle = (
        box[1].start + inner[1].start + (width - 1) / 2,
        box[0].start + inner[0].start + (height - 1) / 2,
    )
    for offset, other, _ in witnesses:
        size = (width + 2 * reach * abs(offset), height + 2 * reach * abs(offset))
        then, now = (
            cv2.getRectSubPix(x, size, middle).astype(np.float32) for x in (other, frame.grey)
        )
        new = (then - now) * (1 if bright else -1) > _SAME_SHADE
        ghost = new & (np.abs(then - shade) < _SAME_SHADE)
        match = cv2.matchTemplate(ghost.astype(np.float32), pattern, cv2.TM_CCORR)
        matches.append(cv2.dilate(match, morphology.square(1))[::offset, ::offset])
    return bool(np.minimum(*matches).max() > _ON_ITS_WAY)


def _as_a_spot(here: Array, part: Mask, core: Mask) -> tuple[Mask, dict[str, float]]:
    """A spike refined against a fill from its own frame, in which it is bright; and its signs.

    Dirt is a closed spot there, of which the flow may have explained a part. A misjudged limb or
    rope runs on.
    """
    ring = morphology.grown(part, 4) & ~morphology.grown(part, 2)
    top, ground = float(here[core].mean()), float(np.median(here[ring])) if ring.any() else 0.0
    spot = morphology.holding(here > (top + ground) / 2, core)
    runs_on = np.count_nonzero(spot) - np.count_nonzero(spot[1:-1, 1:-1])
    beyond = np.count_nonzero(spot & ~morphology.grown(part, 1)) / np.count_nonzero(core)
    if not runs_on and beyond < _EXPLAINED:
        part = part | spot
    rim = core & ~morphology.shrunk(core, 1)
    contrast = max(top - ground, 0) + 5
    return part, {
        "area": int(core.sum()) + 4,
        "thick": int(core.sum()) / max(int(rim.sum()), 1),
        "clear": max(top - np.quantile(here[ring], 0.95), 0) / contrast + 0.1
        if ring.any()
        else 0.1,
    }


def _signs(
    frame: _Plate,
    witnesses: list[_Witness],
    box: tuple[slice, slice],
    part: Mask,
    core: Mask,
    spike: Array,
    bright: bool,
) -> dict[str, float]:
    """Positive numbers that speak for or against a spike's being dirt."""
    ring, close = morphology.grown(part, 4) & ~morphology.grown(part, 2), morphology.grown(core, 2)
    here, heights, inner = (
        frame.grey[box],
        spike[box][core].astype(np.float32),
        morphology.box_around(close),
    )
    template = here[inner]
    corner = [box[1].start + inner[1].start, box[0].start + inner[0].start]
    area = morphology.box_of(
        np.array([*corner, *template.shape[::-1]]), min(spike.shape) // _TWIN_REACH
    )
    twins = (cv2.matchTemplate(w.grey[area], template, cv2.TM_SQDIFF).min() for w in witnesses)
    twin, other_twin = sorted(max(miss, 0) / (heights @ heights) for miss in twins)
    sign = np.int16(1 if bright else -1)
    echoes = (sign * w.moved[area] - sign * frame.grey[area] for w in witnesses)
    echo = min(int(np.count_nonzero(change > heights.mean() / 2)) for change in echoes)
    first, second = (witness.moved[box] for witness in witnesses)
    misfit = min(
        cv2.mean(cv2.absdiff(here, moved), morphology.as_bytes(ring))[0]
        for moved in (first, second)
    )
    return {
        "height": heights.mean(),
        "misfit": misfit + 1,  # of the better witness, around it
        "dispute": cv2.absdiff(first, second)[close].mean() + 2,  # between the two, under it
        "twin": twin + 0.02,  # how unlike anything nearby it is
        "other twin": other_twin + 0.02,
        "copy": np.exp(other_twin < _COPY),
        "length": max(np.hypot(*template.shape) / (min(spike.shape) / _LONG), 1),
        "echo": echo / len(heights) + 0.1,  # of like spikes nearby in both witnesses
        "extreme": 275.0 - (here if bright else ~here)[core].max(),  # its distance from the end
    }
