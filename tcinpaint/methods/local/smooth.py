"""`smooth`: the thin-plate fill alone."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tcinpaint.imaging.working_image import WorkingImage
from tcinpaint.layout import UNORDERED, Array
from tcinpaint.methods.local.core.schedule import Stage, smooth_start
from tcinpaint.methods.local.core.staged import LocalSolver, by_effort, follow
from tcinpaint.solve.parameters import parameter
from tcinpaint.solve.problem import Effort, Problem
from tcinpaint.solve.solver import Step


@dataclass(frozen=True, kw_only=True)
class Smooth(LocalSolver):
    """The smoothest surface through the known entries: a thin plate, solved coarse to fine.

    With L the Laplacian of the grid and τ the `tension`:

        minimise ‖LX‖² + τ ‖∇X‖²   subject to   X = T on Ω

    With τ = 0 this is biharmonic inpainting. Conjugate gradients solve it on a pyramid. Nothing is
    smoothed along an axis that has no order.
    """

    suits = "Thin gaps and smooth fields, in any number of dimensions, almost at once."
    source = "This project"

    tension: float = parameter(
        0.3, float, "0 bends freely and can overshoot; more is flatter.", low=0, high=1e4
    )
    time_weight: float = parameter(
        2.0, float, "How much a neighbouring frame counts, beside a pixel.", low=0, high=1e4
    )
    chroma: float = parameter(
        8.0, float, "How much smoother colour is held than brightness.", low=1, high=1e4
    )

    def iterate(self, problem: Problem) -> Iterator[Step]:
        labels = [axis for axis, letter in enumerate(problem.axes) if letter in UNORDERED]
        if len(labels) in (0, problem.ndim):
            yield from super().iterate(problem)
            return
        # The axes without an order become frames that count for nothing to each other.
        first = range(len(labels))
        moved = problem.mapped(lambda array: np.moveaxis(array, labels, first))
        merged = moved.mapped(lambda array: array.reshape(-1, *array.shape[len(labels) :]))
        image = WorkingImage.of(merged, timed=True)

        def estimate(step: Step) -> Array:
            return np.moveaxis(step.values.reshape(moved.shape), first, labels)

        apart = replace(self, time_weight=0)
        for step in follow(merged, image, apart.stages(image, problem.effort)):
            yield replace(step, estimate=partial(estimate, step))

    def stages(self, image: WorkingImage, effort: Effort) -> list[Stage]:
        return [smooth_start(**self.parameters, cg_iterations=by_effort(effort, 10, 20, 60))]
