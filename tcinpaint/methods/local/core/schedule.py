"""A local method is a list of stages. Each runs a fixed number of outer iterations."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Protocol

import numpy as np

from tcinpaint.imaging.dilation import dilate
from tcinpaint.layout import Array, Mask
from tcinpaint.methods.local.core.conjugate_gradients import Penalty, minimise
from tcinpaint.methods.local.core.working_image import WorkingImage, over_channels

STRIP_BYTES = 48e6  # the most that the patch groups of one strip may take

Moves = Generator[float, None, None]  # how far each iteration moved the gaps


class Stage(Protocol):
    @property
    def iterations(self) -> int: ...

    @property
    def run(self) -> Callable[[WorkingImage], Moves]:
        """Improve the image's gaps in place, pausing after each outer iteration."""


@dataclass(frozen=True)
class FunctionStage:
    iterations: int
    run: Callable[[WorkingImage], Moves]


class Prior(Protocol):
    def penalties(self, iteration: int, ridge: float) -> Sequence[Penalty]:
        """Fit the prior to the image as it stands. `ridge` is the ε of its log-det rank."""


def irls(
    priors: Callable[[WorkingImage], Sequence[Prior]],
    iterations: int,
    cg_iterations: int,
    ridge: tuple[float, float],
) -> Stage:
    """Iteratively reweighted least squares: fit the priors and minimise their penalties, in turn.

    The ridge ε falls from its first value to its last, which leads from a nearly convex problem to
    the real one. It is a variance, in an image whose known entries have a variance of 1.
    """

    def run(image: WorkingImage) -> Moves:
        fitted = priors(image)
        for iteration, level in enumerate(np.geomspace(*ridge, iterations)):
            parts = (part for prior in fitted for part in prior.penalties(iteration, float(level)))
            yield minimise(image, list(parts), cg_iterations)

    return FunctionStage(iterations, run)


def chain(stages: Sequence[Stage]) -> Stage:
    def run(image: WorkingImage) -> Moves:
        for stage in stages:
            yield from stage.run(image)

    return FunctionStage(sum(stage.iterations for stage in stages), run)


def averaged(*stages: Stage) -> Stage:
    """Each stage starts from the same fill. They err in different ways, so their mean errs less."""

    def run(image: WorkingImage) -> Moves:
        start, total = image.x.copy(), np.zeros_like(image.x)
        for count, stage in enumerate(stages, 1):
            own = replace(image, x=start.copy())
            try:
                yield from stage.run(own)
            finally:
                total += own.x
                np.divide(total, count, out=image.x, where=image.missing)

    return FunctionStage(sum(stage.iterations for stage in stages), run)


def _through(
    view: Callable[[WorkingImage], WorkingImage],
    back: Callable[[WorkingImage, Array], Array],
    stages: Sequence[Stage],
) -> Stage:
    """Run stages on a reduced copy, and add what they changed, even if they are cut short."""
    inner = chain(stages)

    def run(image: WorkingImage) -> Moves:
        reduced = view(image)
        before = reduced.x.copy()
        try:
            if reduced.missing.any() and not reduced.missing.all():
                yield from inner.run(reduced)
        finally:
            change = back(image, reduced.x - before)
            np.add(image.x, change, out=image.x, where=image.missing)

    return FunctionStage(inner.iterations, run)


def in_grey(*stages: Stage) -> Stage:
    """Where whole pixels are lost, nearly all the error is in their brightness, and finding that
    alone costs a ninth as much."""

    def view(image: WorkingImage) -> WorkingImage:
        grey = over_channels(np.add, image.x) / np.float32(image.channels)
        return replace(image, x=grey[..., None], missing=image.empty[..., None].copy())

    return _through(view, lambda _, change: change, stages)


def at_half_size(*stages: Stage) -> Stage:
    """For gaps that are wide beside a patch."""
    return _through(lambda image: image.halved(filled=True), WorkingImage.doubled, stages)


def in_strips(stage: Stage, bytes_per_pixel: float, reach: int) -> Stage:
    """For a model whose size grows with the gaps: each iteration takes a strip of rows at a time,
    which sees `reach` rows beyond itself."""

    def run(image: WorkingImage) -> Moves:
        near = dilate(image.damaged, 2).reshape(image.grid[0], -1)
        share = np.cumsum(np.count_nonzero(near, 1)) * bytes_per_pixel // STRIP_BYTES
        cuts = [0, *(np.flatnonzero(np.diff(share)) + 1), len(near)]
        strips = []
        for start, stop in pairwise(cuts):
            seen = slice(max(start - reach, 0), stop + reach)
            missing = np.zeros_like(image.missing[seen])
            missing[start - seen.start : stop - seen.start] = image.missing[start:stop]
            if missing.any():
                strips.append(stage.run(replace(image, x=image.x[seen], missing=missing)))
        yield from map(max, zip(*strips, strict=True))

    return FunctionStage(stage.iterations, run)


def within(pixels: Mask, *stages: Stage) -> Stage:
    """Work on the gaps among `pixels` alone, and take the present fill of the others as known."""
    inner = chain(stages)

    def run(image: WorkingImage) -> Moves:
        missing = image.missing & pixels[..., None]
        if missing.any():
            yield from inner.run(replace(image, missing=missing))

    return FunctionStage(inner.iterations, run)
