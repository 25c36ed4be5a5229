"""`patch`: groups of similar patches, each of low rank."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from tcinpaint.layout import Mask
from tcinpaint.solvers.local.core.canvas import Canvas, over_channels
from tcinpaint.solvers.local.core.regions import grown
from tcinpaint.solvers.local.core.schedule import Stage, at_half_size, in_grey, reweighted, within
from tcinpaint.solvers.local.core.solver import LocalSolver, by_effort
from tcinpaint.solvers.local.core.window import Window, fitting_sides
from tcinpaint.solvers.local.penalties.classes import Classes
from tcinpaint.solvers.local.penalties.neighbours import Neighbours
from tcinpaint.solvers.local.penalties.plate import smooth_start
from tcinpaint.solvers.local.spectral import across_holes
from tcinpaint.solvers.problem import Effort

Sides = tuple[int, ...]
Ridge = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class Patch(LocalSolver):
    """Groups of similar patches, each drawn towards low rank."""

    suits = "Photos, clips and scans with scattered losses, lettering, scratches or small holes."
    source = (
        "Yu, Sapiro and Mallat, Solving inverse problems with piecewise linear estimators; "
        "Dong et al., Compressive sensing via nonlocal low-rank regularization"
    )

    def stages(self, canvas: Canvas, effort: Effort) -> list[Stage]:
        if len(canvas.grid) == 2 and canvas.channels <= 4:
            return picture_stages(canvas, effort)
        return _solid_stages(canvas, effort)


def classes(sides: Sides, strides: Sides, rounds: int, ridge: Ridge, steps: int = 8) -> Stage:
    return reweighted(
        lambda canvas: [Classes(Window(canvas, sides), strides)], rounds, steps, ridge
    )


def neighbours(
    sides: Sides, strides: Sides, reach: Sides, count: int, rounds: int, ridge: Ridge
) -> Stage:
    return reweighted(
        lambda canvas: [Neighbours(Window(canvas, sides), strides, reach, count)], rounds, 6, ridge
    )


def picture_stages(canvas: Canvas, effort: Effort) -> list[Stage]:
    """Holes first, at half size; then classes on the thin gaps, and neighbours on them all."""
    stages = [smooth_start()]
    if canvas.holes.any():
        coarse = [
            smooth_start(tension=2),
            across_holes(effort),
            classes((10, 10), (2, 2), 4, (0.05, 0.01), 10),
            neighbours((10, 10), (4, 4), (24, 24), 100, by_effort(effort, 1, 3, 5), (0.02, 0.005)),
        ]
        stages.append(within(canvas.holes, in_grey(at_half_size(*coarse))))
    thin = canvas.damaged & ~canvas.holes
    if not canvas.whole_sites:
        rounds, stride = by_effort(effort, (4, 3), (12, 3), (16, 2))
        stages.append(within(thin, classes((6, 6), (stride, stride), rounds, (0.03, 0.0004))))
        if effort == "best":
            stages.append(neighbours((6, 6), (5, 5), (16, 16), 120, 3, (0.001, 0.0003)))
        return stages
    grey = [within(thin, classes((8, 8), (3, 3), by_effort(effort, 4, 8, 12), (0.03, 0.001)))]
    if effort == "fast":
        return [*stages, in_grey(*grey)]
    grey.append(
        neighbours((7, 7), (6, 6), (16, 16), 64, by_effort(effort, 0, 5, 10), (0.005, 0.0007))
    )
    stages.append(in_grey(*grey))
    if canvas.channels > 1:
        stages.append(neighbours((5, 5), (4, 4), (12, 12), 64, 2, (0.002, 0.002)))
    return stages


def _solid_stages(canvas: Canvas, effort: Effort) -> list[Stage]:
    in_one_channel = canvas.whole_sites and canvas.channels <= 4
    sides = fitting_sides(canvas, 125 if in_one_channel else max(200 // canvas.channels, 4))
    strides = tuple((side + 1) // 2 for side in sides)
    rounds = ceil(by_effort(effort, 3, 8, 16) * max(canvas.missing.mean(), 0.3))
    stage = classes(sides, strides, rounds, (0.005, 0.0002), 6)
    start = smooth_start(tension=0.1, time_weight=2)
    return [start, within(~_flat(canvas), in_grey(stage) if in_one_channel else stage)]


def _flat(canvas: Canvas) -> Mask:
    """Sites whose known surroundings all have one value, such as the air around a scan."""
    known = 1 - canvas.missing.mean()
    radius = max(ceil((30 / known) ** (1 / len(canvas.grid)) / 2 - 0.5), 2)
    top, bottom = (
        grown(over_channels(np.maximum, np.where(canvas.missing, -np.inf, sign * canvas.x)), radius)
        for sign in (1, -1)
    )
    return (top == -bottom) & ~canvas.holes
