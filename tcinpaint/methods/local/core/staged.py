"""What the local methods have in common as solvers: they follow a schedule on a working image."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import prod
from typing import TypeVar

import numpy as np

from tcinpaint.imaging.working_image import WorkingImage
from tcinpaint.layout import Array, Kind, Layout
from tcinpaint.methods.local.core import tiles
from tcinpaint.methods.local.core.schedule import STRIP_BYTES, Stage, chain
from tcinpaint.solve.problem import Effort, Problem
from tcinpaint.solve.solver import Solver, Step, Tiling

T = TypeVar("T")


def by_effort(effort: Effort, fast: T, normal: T, best: T) -> T:
    return {"fast": fast, "normal": normal, "best": best}[effort]


@dataclass(frozen=True, kw_only=True)
class LocalSolver(Solver):
    """The effort sets the schedule's length, and the tolerance doesn't."""

    local = True

    def tiling(self, layout: Layout, effort: Effort) -> Tiling:
        return tiles.local_tiling(layout, effort)

    def copies(self, shape: tuple[int, ...], kind: Kind) -> float:
        if kind == "photo" or len(shape) == 2:  # with a strip of patch groups
            return (26 if len(shape) == 2 else 14) + min(1.5 * STRIP_BYTES / 4 / prod(shape), 300)
        return 14

    def working_image(self, problem: Problem) -> WorkingImage:
        return WorkingImage.of(problem)

    @abstractmethod
    def stages(self, image: WorkingImage, effort: Effort) -> list[Stage]: ...

    def iterate(self, problem: Problem) -> Iterator[Step]:
        image = self.working_image(problem)
        return follow(problem, image, self.stages(image, problem.effort))


def follow(problem: Problem, image: WorkingImage, stages: Sequence[Stage]) -> Iterator[Step]:
    plan = chain(stages)
    iterations = plan.run(image)

    def estimate() -> Array:
        iterations.close()  # hands back the work on any reduced view
        if problem.kind != "volume":  # a picture's range has hard ends: overshoot is wrong
            known = image.x * ~image.missing  # the zeros are its mean, so within range
            np.clip(image.x, known.min(), known.max(), out=image.x)
        return image.as_stored()

    for done, moved in enumerate(iterations, 1):
        yield Step(estimate, moved, done / plan.iterations)
