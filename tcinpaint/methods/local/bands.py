"""`bands`: a cube whose bands show one scene."""

from dataclasses import dataclass, replace
from math import ceil, floor
from typing import Self

import numpy as np

from tcinpaint.errors import UsageError
from tcinpaint.imaging.thin_plate import fill_smoothly
from tcinpaint.imaging.working_image import WorkingImage
from tcinpaint.layout import Array, Kind
from tcinpaint.methods.local.core.schedule import FunctionStage, Moves, Stage, irls
from tcinpaint.methods.local.core.staged import LocalSolver, by_effort
from tcinpaint.methods.local.priors.gradients import BandGradients
from tcinpaint.solve.parameters import parameter
from tcinpaint.solve.problem import Effort, Problem
from tcinpaint.solve.validation import HoldOut

MOST_BANDS = 1024  # the work for each entry grows with their number
# Tuned on hyperspectral cubes.
_RIDGE = (0.5, 0.002)  # ε at the start and at its lowest, as a share of the gradients' variance
_WORTHWHILE = 0.03  # the least gain in held-out error, at the present pace, over all iterations


@dataclass(frozen=True, kw_only=True)
class Bands(LocalSolver):
    """Spectra whose changes from pixel to pixel are of low rank across the bands.

    With S(X) the matrix that has a spectrum in each row, G(X) that of the differences between
    neighbouring spectra, and n their numbers of rows:

        minimise log det(GᵀG / n + εI) + ½ log det(SᵀS / n + εI)   subject to   X = T on Ω

    It runs iteratively reweighted least squares, and gives large differences less weight. ε falls
    for as long as held-out known entries are predicted better.
    """

    suits = "Hyperspectral cubes and other stacks of aligned pictures, with dead lines or pixels."
    source = "This project"

    axis: int = parameter(-1, int, "The axis of the bands, from 0; -1 is the last.", low=-1)

    def check(self, shape: tuple[int, ...], kind: Kind) -> None:
        if self.axis >= len(shape):
            raise UsageError(f"axis must be below {len(shape)}, for data of shape {shape}.")
        if shape[self.axis] > MOST_BANDS:
            raise UsageError(
                f"bands takes at most {MOST_BANDS} bands. Name their axis, or use auto."
            )

    def resolve(self, problem: Problem) -> Self:
        return replace(self, axis=self.axis % problem.ndim)

    def working_image(self, problem: Problem) -> WorkingImage:
        return WorkingImage.of(problem, self.axis)

    def stages(self, image: WorkingImage, effort: Effort) -> list[Stage]:
        iterations, cg_iterations = by_effort(effort, (5, 6), (12, 8), (24, 10))
        # With most entries known, the first covariances are already near the truth.
        iterations = max(ceil(iterations * min(4 * image.missing.mean(), 1)), 2)
        return [
            FunctionStage(
                iterations + 2, lambda image: _validated(image, iterations, cg_iterations)
            )
        ]


def _validated(image: WorkingImage, iterations: int, cg_iterations: int) -> Moves:
    """Too small a ridge fits the noise, so it falls only while held-out entries improve."""
    holdout = HoldOut(image.missing, share=0.03, most=20_000)
    trial = replace(image, x=image.x * ~holdout.held, missing=holdout.missing)
    means = _start(trial)
    centred = image.x - means

    def keep() -> None:
        np.add(trial.x, means, out=image.x, where=image.missing)
        _bridge_lost_bands(image)

    keep()
    yield 1.0
    trials = irls(lambda view: [BandGradients(view)], iterations, cg_iterations, _RIDGE).run(trial)
    lowest, best = np.inf, _RIDGE[0]
    for ridge, moved in zip(np.geomspace(*_RIDGE, iterations), trials, strict=True):
        error = holdout.error(trial.x, centred) + 1e-20
        gain = 1 - error / lowest
        if gain > 0:
            lowest, best = error, ridge
            keep()
            yield moved
        if gain < _WORTHWHILE / iterations:
            break
    trial = replace(image, x=image.x - means)
    (moved,) = irls(lambda view: [BandGradients(view)], 1, 2 * cg_iterations, (best, best)).run(
        trial
    )
    keep()
    yield moved


def _bridge_lost_bands(image: WorkingImage) -> None:
    """Covariances can't be learnt for a band with nothing known: it lies between its neighbours."""
    lost = image.missing.reshape(-1, image.channels).min(0)
    seen = np.flatnonzero(~lost)
    for band in np.flatnonzero(lost):
        place = float(np.interp(band, seen, np.arange(len(seen))))
        below, above = image.x[..., seen[floor(place)]], image.x[..., seen[ceil(place)]]
        image.x[..., band] = below + place % 1 * (above - below)


def _start(image: WorkingImage) -> Array:
    """Take each band's mean off, and fill smoothly at a common contrast; return the means."""
    x, known = image.x.reshape(-1, image.channels), ~image.missing.reshape(-1, image.channels)
    counts = known.sum(0)
    seen, bands = np.flatnonzero(counts), np.arange(image.channels)

    def of_each_band(values: Array) -> Array:
        """A band with nothing known takes after its neighbours."""
        return np.interp(bands, seen, values.sum(0, float)[seen] / counts[seen]).astype(np.float32)

    means = of_each_band(x)
    x -= means
    x *= known
    variances = of_each_band(np.square(x))
    stds = np.sqrt(variances + 1e-4 * variances.mean() + 1e-20)
    x, missing = (np.moveaxis(a, -1, 0)[..., None] for a in (image.x / stds, image.missing))
    # Like frames, bands are never averaged together.
    stack = WorkingImage(x.copy(), missing.copy(), image.workers, timed=True)
    fill_smoothly(stack, tension=1, time_weight=2, cg_iterations=10)
    np.multiply(np.moveaxis(stack.x[..., 0], 0, -1), stds, out=image.x, where=image.missing)
    return means
