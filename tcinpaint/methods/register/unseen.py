"""Texture for what no frame shows. It is made once, in a key frame, and moves with the camera.

Only the detail of its brightness is used. Each frame keeps its own smooth fill under it, so the
colours follow that frame's rim, and a change of light leaves no seam.
"""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from tcinpaint.compiled import kernel
from tcinpaint.imaging.morphology import box_around
from tcinpaint.layout import Array
from tcinpaint.methods.register.footage import Footage
from tcinpaint.methods.register.lattice import (
    BACK,
    CAMERA,
    ON,
    advance,
    between,
    cell_corners,
    corners,
)
from tcinpaint.methods.register.spatial import DETAIL
from tcinpaint.methods.register.window import Filled
from tcinpaint.solve.driver import solve
from tcinpaint.solve.problem import Problem

_LEAST = 0.1  # of a gap. Less than this is a sliver, where a smooth fill doesn't show.
_FEWEST = 300  # pixels
_NEARLY = 0.8  # the key frame is the middle one of those with this share of the most unseen pixels
_CONTEXT = 5  # cells around the key frame's gaps, from which texture is copied
_ROUNDS = {"fast": 1, "normal": 2, "best": 6}  # few will do, as only the detail is kept
_FEATHER = 4.0  # pixels over which the texture fades in


@dataclass(frozen=True)
class Texture:
    detail: Array  # of the key frame: (height, width, 2), the detail and its mean square
    shifts: Array  # (frame, row, column, yx): from each frame's cells to the key frame
    cell: int

    @classmethod
    def of(
        cls, footage: Footage, motion: Array, gaps: list[Filled], problem: Problem
    ) -> "Texture | None":
        """None, if no gap needs any."""
        counts = np.zeros(len(footage.frames))
        for gap in gaps:
            count = np.count_nonzero(gap.unseen)
            counts[gap.frame] += count * (count > max(_FEWEST, _LEAST * len(gap.rows)))
        if not counts.any():
            return None
        candidates = np.flatnonzero(counts >= _NEARLY * counts.max())
        key = int(candidates[len(candidates) // 2])
        detail = _key_detail(footage, [gap for gap in gaps if gap.frame == key], problem)
        return cls(detail, _shifts_to(key, motion[CAMERA], footage.cell), footage.cell)

    def added(self, gap: Filled) -> Filled:
        if not gap.unseen.any():
            return gap
        rows, columns = gap.rows - gap.rows.min() + 1, gap.columns - gap.columns.min() + 1
        inside = np.zeros((rows.max() + 2, columns.max() + 2), np.uint8)
        inside[rows, columns] = gap.unseen
        depth = cv2.distanceTransform(inside, cv2.DIST_L2, 3)[rows, columns]
        moved = _sampled(self.detail, self.shifts[gap.frame], self.cell, gap.rows, gap.columns)
        # It is never rougher than this frame's rim, so it fades where the scene is plain.
        weight = np.sqrt(np.minimum(gap.lacking / (moved[:, -1] + 1e-3), 1))
        weight *= np.minimum(depth / _FEATHER, 1)
        return replace(gap, colours=gap.colours + weight[:, None] * moved[:, :-1])


def _key_detail(footage: Footage, gaps: list[Filled], problem: Problem) -> Array:
    """The detail of the key frame's brightness, and its local mean square."""
    from tcinpaint.methods.texture.exemplar import Exemplar  # it loads the picture methods

    picture, hole = footage.colours(gaps[0].frame, np.s_[:, :])
    for gap in gaps:
        picture[gap.rows, gap.columns], hole[gap.rows, gap.columns] = gap.colours, gap.unseen
    grey = picture @ np.full(picture.shape[2], 1 / picture.shape[2], np.float32)
    box = box_around(hole, _CONTEXT * footage.cell)
    if not hole[box].all():
        still = Problem(grey[box], hole[box], "photo", problem.tol, workers=problem.workers)
        grey[box] = solve(Exemplar(rounds=_ROUNDS[problem.effort]), still).filled
    detail = grey - cv2.blur(grey, (DETAIL, DETAIL))
    return np.dstack([detail, np.maximum(cv2.blur(np.square(detail), (DETAIL, DETAIL)), 0)])


def _shifts_to(key: int, motion: Array, cell: int) -> Array:
    """For each frame, how far its cells are from their places in the key frame."""
    shifts = np.zeros_like(motion[ON])
    for frame in (*range(key - 1, -1, -1), *range(key + 1, len(shifts))):
        way, nearer = (ON, frame + 1) if frame < key else (BACK, frame - 1)
        shifts[frame] = motion[way, frame]
        advance(shifts[frame], shifts[nearer], 0, 0, cell)
    return shifts


@kernel
def _sampled(detail: Array, shift: Array, cell: int, rows: Array, columns: Array) -> Array:
    """The detail at these pixels, once shifted. Beyond its edges the key frame is mirrored."""
    height, width, count = detail.shape
    moved, unit = np.empty((len(rows), count), np.float32), np.float32(1 / cell)
    for n in range(len(rows)):
        down = cell_corners(rows[n], unit, shift.shape[0])
        across = cell_corners(columns[n], unit, shift.shape[1])
        v = (rows[n] + between(shift, down, across, 0)) % (2 * height)
        u = (columns[n] + between(shift, down, across, 1)) % (2 * width)
        down = corners(np.float32(min(v, 2 * height - v)), height)
        across = corners(np.float32(min(u, 2 * width - u)), width)
        for c in range(count):
            moved[n, c] = between(detail, down, across, c)
    return moved
