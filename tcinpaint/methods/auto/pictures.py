"""For a picture, the shape of the gaps mostly tells which method to use."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from tcinpaint.imaging.dilation import opening
from tcinpaint.imaging.working_image import over_channels
from tcinpaint.layout import Layout, Mask, compact
from tcinpaint.methods import registry
from tcinpaint.methods.auto.blend import best_method
from tcinpaint.methods.local.patch import Patch
from tcinpaint.methods.local.smooth import Smooth
from tcinpaint.methods.texture.holes import WIDE, wide_holes
from tcinpaint.methods.trials import FEW, Trials
from tcinpaint.solve.problem import Problem
from tcinpaint.solve.solver import Choice, Solver

_CLEAR = 1.12  # a ratio of errors: 1 dB
_HOLE = f"a hole is over {2 * WIDE} pixels wide, so it gets lines and texture, not a smear"


def for_wide_holes(layout: Layout, masks: Iterable[Mask], seed: int) -> Choice | None:
    """Asked of the whole picture, since a hole needs a larger tile than other gaps."""
    empty = np.concatenate([_empty(missing, layout) for missing in masks])
    if not wide_holes(empty).any():
        return None
    return Choice("structure", registry.build("structure", {"seed": seed}), _HOLE)


def _empty(missing: Mask, layout: Layout) -> Mask:
    if not layout.has_channels:
        return missing
    return np.broadcast_to(over_channels(np.logical_and, compact(missing)), missing.shape[:-1])


def for_narrow_gaps(problem: Problem) -> Choice:
    empty = _empty(problem.missing, problem.layout)
    broad = np.count_nonzero(opening(empty, 4)) > 0.3 * np.count_nonzero(empty)
    if broad and (choice := _if_globally_low_rank(problem)):
        return choice
    return Choice("patch", Patch(), "a picture's similar patches can bridge gaps of this width")


def _if_globally_low_rank(problem: Problem) -> Choice | None:
    """A facade or a table repeats along its rows and columns, much further than a patch sees.

    Few pictures do, so a thumbnail is tried first. A few held-out holes prove little, so the
    lead has to be clear.
    """
    halrtc, step = registry.build("halrtc", {}), max(problem.shape[:2]) // 128 + 1
    small = replace(
        problem, data=problem.data[::step, ::step], missing=problem.missing[::step, ::step]
    )
    for version, local in ((small, Smooth()), (problem, Patch())):
        if min(np.count_nonzero(~version.missing), np.count_nonzero(version.missing)) < FEW:
            return None
        trials = Trials[Solver](version, share=0.15, tol=4e-3)
        if halrtc.unreached(problem) or trials.run(local) < _CLEAR * trials.run(halrtc):
            return None
    return best_method(trials)
