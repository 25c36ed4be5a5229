"""Specks, hairs and dropouts that last one frame; and, by `lines`, scratches that last longer.

A blemish is brighter or darker than anything that the motion brings from the frames on both sides.
So is a small, fast object, but that has a twin nearby in those frames.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import NamedTuple

import cv2
import numpy as np

from tcinpaint.detect import lines
from tcinpaint.detect.finding import Finding, Marks
from tcinpaint.detect.odds import SURE, Candidate, accepted, hopeless, log_odds
from tcinpaint.detect.search import Search, grey, with_neighbours
from tcinpaint.imaging import cuts, morphology
from tcinpaint.imaging.optical_flow import dense_flow
from tcinpaint.layout import Array, Mask
from tcinpaint.masks.boxes import union

_SEED, _EXTENT = (10, 1.0), (6, 0.7)  # thresholds: levels, and a multiple of the error nearby
_ALIAS = 0.3  # of a sharp detail's contrast, by which it may change as it moves between pixels
_FRINGE = 0.18  # of its peak, down to which a blemish reaches
_MARGIN = 12  # pixels around a spike, in which it is judged
_EXPLAINED = 12  # a spot may be this many times as large as its spike
SMEAR = 2  # pixels beyond that, which a codec stains
_LONE = (50, 2)  # levels by which a lone speck stands out, and the most by which its ground does
_STREAK = (25, 10)  # levels by which a dropout does, along the frame's width over this
_FLOW_LINES = 400  # taller frames are halved for the flow
_TWIN_REACH = 12  # a twin is looked for within the frame's shorter side over this
# The log odds that a spike is dirt, from the features of `_as_a_spot` and `_temporal_features`.
# Printed by training/fit_dirt.py.
_WEIGHTS = {
    "area": -1.46, "thick": 1.48, "beyond": -0.21, "height": 1.6, "residual": -0.53,
    "disagreement": -2.46, "twin": 2.75, "other twin": -1.32, "copy": -0.35, "length": -1.31,
    "echo": -0.74, "extreme": -1.2, "one-sided": -1.85, "prior": 11.74,
}  # fmt: skip
_COPY = 0.1  # of its energy: a twin that differs by less is the same thing, which the flow missed
_ON_ITS_WAY = 0.72  # of a spot, which both references must show on one straight path through it
_LEAST_BALL = 12  # pixels. A smaller spot would be matched by chance.
_SAME_SHADE = 25  # levels
_LONG = 5  # a line longer than the frame's shorter side over this is more likely a rope or a wire
_MOST = (0.1, 0.06)  # of a frame, and of one at the end of a scene. More is a flash or a jolt.
_LEAST_PROOF = 3  # pixels. A smaller spike may be aliasing, so it is no proof of a dirty frame.
_TRAIL = 8  # a fast thing stays within the frame's shorter side over this, for two frames
_BY_CHANCE = 0.2  # of a frame. If more is so near the other frames' marks, nearness says nothing.
EVEN = 6  # sure blemishes in a frame


@dataclass(frozen=True)
class GreyFrame:
    grey: Array  # (height, width), bytes
    for_flow: Array  # smaller, and without specks


class _Reference(NamedTuple):
    """A reference frame: a nearby one, against which a frame is judged."""

    offset: int  # in frames
    grey: Array
    moved: Array  # motion-compensated, and in the judged frame's light


class Spike(NamedTuple):
    """A patch that is brighter, or darker, than both reference frames."""

    box: tuple[slice, slice]  # rows and columns of the frame
    part: Mask  # in that box
    core: Mask  # where it has at least half its height
    bright: bool
    features: dict[str, float]

    @property
    def provable(self) -> bool:
        """Whether it may count as proof that its frame is dirty."""
        return bool(self.core.sum() >= _LEAST_PROOF)


def need(search: Search, threads: int) -> int:
    return search.bytes_for(25 + 35 * threads)


def find(search: Search) -> Finding:
    frames = search.map(prepared, search.pictures())
    judge = partial(_blemishes, strictness=search.strictness)
    ridges: list[list[lines.Line]] = []

    def masks() -> Iterator[Mask]:
        for marks, found in search.map(judge, with_neighbours(frames, 2)):
            ridges.append(found)
            yield marks

    specks = Marks(search.source.layout, map(_unless_trailing, with_neighbours(masks(), 2)))
    scratches = Marks(search.source.layout, lines.masks(ridges, search.size, search.strictness))
    return Finding(union([specks, scratches]))


def _unless_trailing(near: tuple[list[Mask], int]) -> Mask:
    """Dirt falls anywhere. Where little is marked, marks that recur in one place from frame to
    frame are on something that moves too fast for the flow."""
    masks, own = near
    others = [mask for k, mask in enumerate(masks) if k != own and mask.any()]
    if not (others and masks[own].any()):
        return masks[own]
    trail = morphology.grown(np.logical_or.reduce(others), min(masks[own].shape) // _TRAIL)
    if trail.mean() > _BY_CHANCE:
        return masks[own]
    return masks[own] & ~morphology.holding(masks[own], trail)


def prepared(picture: Array) -> GreyFrame:
    brightness = small = np.ascontiguousarray(grey(picture))
    while len(small) > _FLOW_LINES and small.shape[1] > 1:
        small = cv2.resize(small, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    # On a plain ground a speck would drag the flow to any speck of the next frame.
    smooth, broad = cv2.medianBlur(small, 3), cv2.medianBlur(small, 11)
    odd = cv2.absdiff(smooth, broad)
    lone = (odd > _LONE[0]) & (cv2.medianBlur(odd, 15) < _LONE[1])
    level = np.ones((1, odd.shape[1] // _STREAK[1] | 1))  # so would a dropout, on any ground
    lone |= cv2.morphologyEx(odd, cv2.MORPH_OPEN, level) > _STREAK[0]
    return GreyFrame(brightness, np.where(morphology.grown(lone, 2), broad, smooth))


def _reference(frame: GreyFrame, other: GreyFrame, offset: int) -> _Reference | None:
    height, width = frame.grey.shape
    flow = dense_flow(frame.for_flow, other.for_flow, finest_scale=1)
    flow = cv2.resize(cv2.medianBlur(np.ascontiguousarray(flow), 5), (width, height))
    flow = flow * np.float32(width / frame.for_flow.shape[1])
    flow[..., 0] += np.arange(width, dtype=np.float32)
    flow[..., 1] += np.arange(height, dtype=np.float32)[:, None]
    moved = cv2.remap(other.grey, flow, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
    if cuts.is_cut_between(frame.grey, moved):
        return None
    light = _broad(frame.grey.astype(np.float32) - moved, 16)
    return _Reference(offset, other.grey, cv2.add(moved, light, dtype=cv2.CV_8U))


def _broad(values: Array, block: int) -> Array:
    """The median of 5×5 blocks around each pixel, which no speck sways."""
    size = values.shape[::-1]
    blocks = [-(-length // block) for length in size]
    small = cv2.resize(values, blocks, interpolation=cv2.INTER_AREA)
    return cv2.resize(cv2.medianBlur(small.astype(np.float32), 5), size)


def _blemishes(
    near: tuple[list[GreyFrame], int], strictness: float
) -> tuple[Mask, list[lines.Line]]:
    frames, own = near
    frame, references = frames[own], references_for(frames, own)
    if len(references) < 2:
        return np.zeros(frame.grey.shape, bool), []
    candidates = []
    for spike in spikes(frame, references, strictness):
        odds = log_odds(_WEIGHTS, spike.features)
        if not spike.provable:
            odds = min(odds, SURE)
        if odds > hopeless(strictness) and not travels(frame, references, spike):
            candidates.append(Candidate(spike.box, spike.part, odds))
    marks = morphology.grown(accepted(candidates, frame.grey.shape, EVEN, strictness), SMEAR)
    marks &= marks.mean() < _MOST[_one_sided(references)]
    return marks, lines.candidates(frame.grey, references)


def references_for(frames: list[GreyFrame], own: int) -> list[_Reference]:
    """The frames before and after; at an end of a scene, the two nearest on its other side."""
    others = sorted(set(range(len(frames))) - {own}, key=lambda index: abs(index - own))
    found = (_reference(frames[own], frames[index], index - own) for index in others)
    return list(islice(filter(None, found), 2))


def _one_sided(references: list[_Reference]) -> bool:
    return references[0].offset * references[1].offset > 0


def spikes(frame: GreyFrame, references: list[_Reference], strictness: float) -> Iterator[Spike]:
    first, second = (reference.moved for reference in references)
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
            bright = here is frame.grey
            features = shape | _temporal_features(frame, references, box, part, core, spike, bright)
            yield Spike(box, part, core, bright, features)


def travels(frame: GreyFrame, references: list[_Reference], spike: Spike) -> bool:
    """Whether a spot of this shape and shade is in both references, at one steady velocity."""
    box, _, core, bright, _ = spike
    inner, reach = morphology.box_around(core, 4), min(frame.grey.shape) // _TWIN_REACH
    spot, shade = core[inner], float(frame.grey[box][core].mean())
    ring = morphology.grown(spot, 4) & ~morphology.grown(spot, 2)
    if not ring.any() or spot.sum() < _LEAST_BALL:
        return False
    pattern = (spot / spot.sum() - ring / ring.sum()).astype(np.float32)
    (height, width), matches = spot.shape, []
    top, left = box[0].start + inner[0].start, box[1].start + inner[1].start
    middle = (left + (width - 1) / 2, top + (height - 1) / 2)
    for offset, other, _ in references:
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
    """A spike refined against a fill from its own frame, in which it is bright; and its features.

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
    return part, {
        "area": int(core.sum()) + 4,
        "thick": int(core.sum()) / max(int(rim.sum()), 1),
        "beyond": beyond + 0.1,  # how far its shade goes on outside it
    }


def _temporal_features(
    frame: GreyFrame,
    references: list[_Reference],
    box: tuple[slice, slice],
    part: Mask,
    core: Mask,
    spike: Array,
    bright: bool,
) -> dict[str, float]:
    """Positive numbers that speak for or against a spike's being dirt."""
    ring, close = morphology.grown(part, 4) & ~morphology.grown(part, 2), morphology.grown(core, 2)
    here, inner = frame.grey[box], morphology.box_around(close)
    heights = spike[box][core].astype(np.float32)
    template = here[inner]
    corner = [box[1].start + inner[1].start, box[0].start + inner[0].start]
    reach = min(spike.shape) // _TWIN_REACH
    area = morphology.box_of(np.array([*corner, *template.shape[::-1]]), reach)
    twins = (cv2.matchTemplate(r.grey[area], template, cv2.TM_SQDIFF).min() for r in references)
    # A miss beyond the spike's own energy comes from its ground, and says no more about it.
    twin, other_twin = sorted(np.clip(miss / (heights @ heights), 0, 1) for miss in twins)
    sign = np.int16(1 if bright else -1)
    echoes = (sign * r.moved[area] - sign * frame.grey[area] for r in references)
    echo = min(int(np.count_nonzero(change > heights.mean() / 2)) for change in echoes)
    first, second = (reference.moved[box] for reference in references)
    residual = min(cv2.absdiff(here, x)[ring].mean() for x in (first, second)) if ring.any() else 0
    return {
        "height": heights.mean(),
        "residual": residual + 1,  # of the better reference, around it
        "disagreement": cv2.absdiff(first, second)[close].mean() + 2,  # between the two, under it
        "twin": twin + 0.02,  # how unlike anything nearby it is
        "other twin": other_twin + 0.02,
        "copy": np.exp(other_twin < _COPY),
        "length": max(np.hypot(*template.shape) / (min(spike.shape) / _LONG), 1),
        "echo": echo / len(heights) + 0.1,  # of like spikes nearby in both references
        "extreme": 275.0 - (here if bright else ~here)[core].max(),  # its distance from the end
        "one-sided": np.exp(_one_sided(references)),
    }
