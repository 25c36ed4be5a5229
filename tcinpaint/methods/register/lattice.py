"""Motion on a lattice: one vector for each square cell of pixels, carried across the gaps.

Nothing tells what moves behind a gap, so there are two hypotheses, which the ring later judges.
The local one continues the motion at the gap's rim. The camera's is the affine motion of the whole
view, and is right where the rim belongs to something in front, or has too little texture to follow.
"""

import cv2
import numpy as np

from tcinpaint.compiled import inlined, kernel
from tcinpaint.imaging.camera import camera_motion
from tcinpaint.imaging.dilation import dilate
from tcinpaint.imaging.membrane import harmonic_fill
from tcinpaint.imaging.optical_flow import dense_flow
from tcinpaint.layout import Array
from tcinpaint.methods.register.footage import LUMA_STEPS, Footage
from tcinpaint.solve.threads import Workers

LOCAL, CAMERA = 0, 1
ON, BACK = 0, 1
_THIN = 13  # pixels. A narrower gap is bridged well enough not to mislead the flow.
_MARGINS = (1, 4)  # for each hypothesis, the cells around a gap that it makes unsure
_FLOW_VARIANCE = 0.3  # of a cell's motion, in square pixels
_FEWEST_CELLS = 6  # an affine motion has as many unknowns


def find_motion(
    footage: Footage, wanted: list[int], reach: int, per_cell: int, refine: bool, workers: Workers
) -> Array:
    """Each cell's motion in pixels: (hypothesis, way, frame, row, column, yx).

    `[:, ON, t]` leads to frame t + 1 and `[:, BACK, t]` to t − 1. It is found within `reach` of the
    `wanted` frames, on pictures with `per_cell` pixels along a cell.
    """
    near = {t for frame in wanted for t in range(frame - reach, frame + reach)}
    pairs = sorted(near & set(range(len(footage.frames) - 1)))
    motion = np.zeros((2, 2, len(footage.frames), *footage.lattice, 2), np.float32)
    frames = sorted({*pairs, *(t + 1 for t in pairs)})
    shrunk = dict(
        zip(frames, workers.map(lambda t: _shrunk(footage, t, per_cell), frames), strict=True)
    )

    def measure(t: int) -> None:
        (first, first_gaps), (second, second_gaps) = shrunk[t], shrunk[t + 1]
        unsure = [dilate(first_gaps | second_gaps, margin) for margin in _MARGINS]
        if np.count_nonzero(unsure[CAMERA] == 0) < _FEWEST_CELLS:
            unsure[CAMERA] = unsure[LOCAL]
        if np.count_nonzero(unsure[LOCAL] == 0) < _FEWEST_CELLS:
            return
        field = dense_flow(first, second, finest_scale=1, refine=refine)
        field = cv2.resize(field, footage.lattice[::-1], interpolation=cv2.INTER_AREA)
        field = field[..., ::-1] * np.float32(footage.cell / per_cell)
        trusts = [(cells == 0).astype(np.float32) for cells in unsure]
        camera = camera_motion(field, trusts[CAMERA], _FLOW_VARIANCE)
        rest = field - camera
        harmonic_fill(rest, trusts[LOCAL])
        motion[:, ON, t] = camera + rest, camera
        for fields in motion:  # as good as a second flow, at a fraction of the cost
            _invert(fields[ON, t], footage.cell, fields[BACK, t + 1])

    cv2.setNumThreads(1)  # frames are already shared among our own threads
    workers.map(measure, pairs)
    return motion


def _shrunk(footage: Footage, frame: int, per_cell: int) -> tuple[Array, Array]:
    """A small picture of bytes with its gaps bridged, and the cells that wide gaps touch."""
    level = (footage.cell // per_cell).bit_length() - 1
    luma = footage.lumas[level][frame]
    rows, columns = footage.lattice
    height, width = (side >> level for side in footage.frames.shape[1:3])
    hidden = (luma < 0).view(np.uint8)
    picture = cv2.convertScaleAbs(luma, alpha=1 / LUMA_STEPS)
    left, top, across, down = cv2.boundingRect(hidden[:height, :width])
    if across:
        box = np.s_[max(top - 2, 0) : top + down + 2, max(left - 2, 0) : left + across + 2]
        values = picture[box].astype(np.float32)[..., None]
        harmonic_fill(values, 1 - hidden[box].astype(np.float32))
        picture[box] = values[..., 0]
    if height and width:  # the padding is no gap
        picture[height:], hidden[height:] = picture[height - 1], 0
        picture[:, width:], hidden[:, width:] = picture[:, width - 1 : width], 0
    size = (columns * per_cell, rows * per_cell)
    # The square's side is even at most levels, which `erode` has no radius for.
    wide = cv2.erode(hidden, np.ones(((_THIN >> level) + 1,) * 2, np.uint8)) * np.uint8(255)
    cells = cv2.resize(wide, (columns, rows), interpolation=cv2.INTER_AREA)
    return cv2.resize(picture, size, interpolation=cv2.INTER_AREA), cells


@kernel
def advance(shift: Array, motion: Array, top: int, left: int, cell: int) -> None:
    """Move on by one frame the `shift` of some cells, the first of which is at (top, left)."""
    unit = np.float32(1 / cell)
    for i in range(shift.shape[0]):
        for j in range(shift.shape[1]):
            down = corners(np.float32(top + i) + shift[i, j, 0] * unit, motion.shape[0])
            across = corners(np.float32(left + j) + shift[i, j, 1] * unit, motion.shape[1])
            shift[i, j, 0] += between(motion, down, across, 0)
            shift[i, j, 1] += between(motion, down, across, 1)


@kernel
def _invert(forth: Array, cell: int, back: Array) -> None:
    """Find the motion that undoes `forth`, as a fixed point."""
    unit = np.float32(1 / cell)
    for i in range(forth.shape[0]):
        for j in range(forth.shape[1]):
            v, u = forth[i, j, 0], forth[i, j, 1]
            for _ in range(2):
                down = corners(np.float32(i) - v * unit, forth.shape[0])
                across = corners(np.float32(j) - u * unit, forth.shape[1])
                v, u = between(forth, down, across, 0), between(forth, down, across, 1)
            back[i, j, 0], back[i, j, 1] = -v, -u


Corners = tuple[np.uint64, np.uint64, np.float32]


@inlined
def corners(place: np.float32, length: int) -> Corners:
    """The two entries around a place on an axis, and the share of the second."""
    place = min(max(place, np.float32(0)), np.float32(length - 1))
    first = int(place)
    return np.uint64(first), np.uint64(min(first + 1, length - 1)), place - np.float32(first)


@inlined
def cell_corners(pixel: int, unit: np.float32, length: int) -> Corners:
    """The two cells around a pixel, where a cell is 1 / `unit` pixels long."""
    return corners((np.float32(pixel) + np.float32(0.5)) * unit - np.float32(0.5), length)


@inlined
def between(field: Array, down: Corners, across: Corners, k: int) -> np.float32:
    """Component k of a field (rows, columns, components), at the place that `corners` describe."""
    (up, low, v), (left, right, u) = down, across
    top = field[up, left, k] + u * (field[up, right, k] - field[up, left, k])
    bottom = field[low, left, k] + u * (field[low, right, k] - field[low, left, k])
    return top + v * (bottom - top)
