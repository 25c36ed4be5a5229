"""Choose between settings by how well they predict known entries that are set aside."""

import time
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from tcinpaint.layout import Array, Mask
from tcinpaint.solvers.base import Step
from tcinpaint.solvers.problem import Problem


class Trial:
    """A problem with more gaps, a loose tolerance and half the time, and its best fill so far."""

    def __init__(self, problem: Problem) -> None:
        now = time.perf_counter()
        self._held = _like_the_gaps(problem.missing)
        self.problem = replace(
            problem,
            missing=problem.missing | self._held,
            tol=max(problem.tol, 4e-3),
            deadline=now + (problem.deadline - now) / 2,
        )
        self.best: Array | None = None
        self.is_record = False  # whether the last run gave `best`
        usable = self._held.any() and not self.problem.missing.all()
        self._lowest = np.inf if usable else 0.0

    def improves(self, steps: Iterable[Step], factor: float = 1.0) -> bool:
        """Run a solve; tell whether its held-out error is below `factor` times the lowest yet."""
        self.is_record = False
        if self._lowest < self.problem.tol:  # better fills can't be told apart
            return False
        for step in steps:
            if time.perf_counter() > self.problem.deadline:
                return False
            estimate = step.estimate
        assert isinstance(estimate, np.ndarray)
        misfit = estimate[self._held] - self.problem.data[self._held] / self.problem.units[1]
        error, lowest = float(np.linalg.norm(misfit)) / len(misfit) ** 0.5, self._lowest
        self.is_record = error < lowest
        if self.is_record:
            self.best, self._lowest = estimate, error
        return error < factor * lowest


def _like_the_gaps(missing: Mask) -> Mask:
    """The gaps, moved: holes for holes and whole pixels for pixels, on 5% of the known entries.

    Where they cover more, they are kept only in some blocks of a coarse grid.
    """
    axes = [axis for axis, side in enumerate(missing.shape) if side > 4]
    held = np.roll(missing, [int(missing.shape[axis] * 0.381) for axis in axes], axes) & ~missing
    share = 0.05 * np.count_nonzero(~missing) / max(int(held.sum()), 1)
    block = 1 if _scattered(missing, axes) else 16
    grid = [-(-side // block) if side > 4 else 1 for side in missing.shape]
    kept = np.random.default_rng(0).random(grid) < share
    for axis in axes:
        kept = kept.take(np.arange(missing.shape[axis]) // block, axis)
    return held & kept


def _scattered(missing: Mask, axes: list[int]) -> bool:
    """Whether a gap says little about its neighbours."""
    share = missing.mean()
    chance = 2 * share * (1 - share)
    return all(np.diff(missing, axis=axis).mean() > 0.8 * chance for axis in axes)
