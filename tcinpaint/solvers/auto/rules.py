"""For pictures and clips, the shape of the gaps tells which methods to use."""

from dataclasses import dataclass

import numpy as np

from tcinpaint.layout import Mask
from tcinpaint.solvers.auto.choice import Choice
from tcinpaint.solvers.local.core.canvas import Canvas, over_channels
from tcinpaint.solvers.local.core.regions import wide_parts
from tcinpaint.solvers.local.core.schedule import Stage, within
from tcinpaint.solvers.local.patch import Patch
from tcinpaint.solvers.problem import Effort, Problem

_WIDE = 24  # the radius of a hole whose likeliest fill is a smear


@dataclass(frozen=True, kw_only=True)
class PatchThenExemplar(Patch):
    wide: Mask

    def stages(self, canvas: Canvas, effort: Effort) -> list[Stage]:
        from tcinpaint.solvers.local.exemplar import from_copies

        return [*super().stages(canvas, effort), within(self.wide, from_copies(effort))]


def choose_by_rule(problem: Problem) -> Choice:
    if problem.kind == "video":
        from tcinpaint.solvers.local.flow import Flow, follows_motion  # it loads OpenCV

        if follows_motion(problem.shape, problem.kind):
            return Choice("flow", Flow(), "in a clip, other frames show much of what is hidden")
        return Choice("patch", Patch(), "the clip is too short or small to follow its motion")
    empty = problem.missing
    if problem.layout.has_channels:
        empty = over_channels(np.logical_and, empty)
    if (cores := wide_parts(empty, _WIDE)).any():
        return Choice(
            "patch, exemplar",
            PatchThenExemplar(wide=_with_rims(cores, empty)),
            f"a hole is over {2 * _WIDE} pixels wide, so it gets copied texture, not a smear",
        )
    return Choice("patch", Patch(), "a picture's similar patches can bridge gaps of this width")


def _with_rims(cores: Mask, empty: Mask) -> Mask:
    """Whole holes, but not the thin scratches that run into them."""
    from scipy import ndimage

    return ndimage.binary_propagation(cores, mask=wide_parts(empty, 2))
