"""For a clip, its size and the shape of its gaps tell which method to use."""

from collections.abc import Iterable

import numpy as np

from tcinpaint.layout import Layout, Mask, compact, pixel_gaps
from tcinpaint.methods.local.patch import Patch
from tcinpaint.methods.register.solver import BRIEF, Register
from tcinpaint.methods.video.flow import Flow, follows_motion
from tcinpaint.solve.solver import Choice

# On smaller frames `flow` is quick enough, and its patches see detail that a lattice can't follow.
_FULL_SIZE = 80_000  # pixels
_BLOCK = 8  # pixels
_INTACT = 0.25  # the share of such blocks that every frame must have whole, for motion to be found
_LASTING = 0.1  # damage is brief if less than this share of it is still there in the next frame
_FLOW = Choice("flow", Flow(), "in a clip, other frames show much of what is hidden")


def for_footage(layout: Layout, masks: Iterable[Mask]) -> Choice | None:
    """The method for a clip of full size, from its masks: (frame, height, width[, channel])."""
    frames, height, width = layout.grid
    if frames < 2 or height * width < _FULL_SIZE or min(height, width) < 4 * _BLOCK:
        return None
    count = lasting = 0
    last = None
    for missing in masks:
        small = compact(missing)
        if small.shape[3:] > (1,) and any((frame != frame[..., :1]).any() for frame in small):
            return _FLOW  # it draws on a pixel's known channels
        gaps = pixel_gaps(missing, 3)
        for frame in gaps if gaps.strides[0] else gaps[:2]:
            hidden = int(np.count_nonzero(frame))
            if hidden * _BLOCK**2 > (1 - _INTACT) * frame.size and _intact(frame) < _INTACT:
                return _FLOW
            count += hidden
            lasting += 0 if last is None else int(np.count_nonzero(frame & last))
            last = frame
    if lasting < _LASTING * count:
        return Choice("register", Register(reach=BRIEF), "the nearest frames show what is hidden")
    return Choice("register", Register(), "near and far frames can be registered onto these gaps")


def for_small(layout: Layout) -> Choice:
    if follows_motion(layout.shape, layout.kind):
        return _FLOW
    return Choice("patch", Patch(), "the clip is too short or small to follow its motion")


def _intact(frame: Mask) -> float:
    rows, columns = (side // _BLOCK for side in frame.shape)
    strips = frame[: rows * _BLOCK, : columns * _BLOCK].reshape(rows, _BLOCK, -1).any(1)
    return 1 - float(np.ascontiguousarray(strips).view(np.uint64).astype(bool).mean())
