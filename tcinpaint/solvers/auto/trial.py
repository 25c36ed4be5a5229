"""For an array, candidates compete on known entries that are set aside."""

import time
from collections.abc import Iterator
from dataclasses import replace
from math import prod

import numpy as np

from tcinpaint.layout import Mask
from tcinpaint.solvers import registry
from tcinpaint.solvers.auto.choice import Choice
from tcinpaint.solvers.base import Solver
from tcinpaint.solvers.driver import solve
from tcinpaint.solvers.holdout import holdout_mask
from tcinpaint.solvers.local.bands import MOST_BANDS, Bands
from tcinpaint.solvers.local.patch import Patch
from tcinpaint.solvers.local.smooth import Smooth
from tcinpaint.solvers.lowrank.factors.search import probe
from tcinpaint.solvers.lowrank.factors.solvers import Parafac, Tucker
from tcinpaint.solvers.problem import Problem

_ENTRIES = {"fast": 100_000, "normal": 200_000, "best": 1_000_000}  # in the part that is tried
_ALIKE = 0.5  # neighbours this correlated make an axis one of space or time
_HOPELESS = 1.5  # a probe that errs this many times as much as `smooth` is not followed up
_FEW = 30  # known entries, below which a trial means nothing


class _Trial:
    """A typical part of the problem with more gaps, and each candidate's error in them."""

    def __init__(self, problem: Problem) -> None:
        self.part = part = _typical_part(problem)
        self.held = holdout_mask(part.missing, min(0.1, 5000 / np.count_nonzero(~part.missing)))
        missing, tol = part.missing | self.held, max(problem.tol, 1e-4)
        self.problem = replace(part, missing=missing, effort="fast", tol=tol)
        self.scale = replace(part, centred=False).units[1]
        self.results: list[tuple[float, Solver]] = []  # the best first

    def run(self, solver: Solver) -> None:
        if self.results and time.perf_counter() > self.problem.deadline:
            return
        filled, truth = solve(solver, self.problem).filled[self.held], self.part.data[self.held]
        misfit = filled.astype(np.float64) / self.scale - truth.astype(np.float64) / self.scale
        self.results.append((float(np.sqrt(np.mean(misfit**2))) + 1e-30, solver))
        self.results.sort(key=lambda result: result[0])

    @property
    def lowest(self) -> float:
        return self.results[0][0]

    def winner(self) -> Choice:
        name = registry.name_of(self.results[0][1])
        leads: dict[str, str] = {}
        for error, solver in self.results[1:]:
            if (rival := registry.name_of(solver)) not in (name, *leads):
                leads[rival] = f"{rival} by {20 * np.log10(error / self.lowest):.1f} dB"
        beaten = ", ".join(leads.values()) or "no rival in the time allowed"
        return Choice(name, self.results[0][1], f"on held-out entries it beat {beaten}")


def choose_by_trial(problem: Problem) -> Choice:
    if np.count_nonzero(~problem.missing) < _FEW:
        return Choice("smooth", Smooth(), "too few entries are known for a trial")
    trial = _Trial(problem)
    trial.run(Smooth())
    alike = [_correlation(trial.part, axis) > _ALIKE for axis in range(problem.ndim)]
    picture_like = sum(alike) >= 2 and problem.effort != "best"
    # A tensor model says nothing about a slice of which nothing is known.
    families = [] if Tucker().unreached(problem) else [Tucker, Parafac][: problem.ndim - 1]
    for family in families:
        fit = probe(problem, family.family)
        if fit.error <= max(problem.tol / 4, 1e-7) and problem.data.dtype.kind == "f":
            rank = "×".join(map(str, fit.model.rank))
            reason = f"at rank {rank} it predicts held-out entries exactly"
            return Choice(registry.name_of(family()), family(), reason)
        if picture_like and fit.error > _HOPELESS * trial.lowest:
            break
        trial.run(family(max_rank=max(*fit.model.rank, 4) * 3 // 2))
    for solver in _local_candidates(problem.shape, alike):
        trial.run(solver)
    if families and not picture_like:
        for name in ["halrtc", "tnn" if problem.ndim == 3 else "trnnm"][: problem.ndim - 1]:
            trial.run(registry.build(name, {}))
    return trial.winner()


def _local_candidates(shape: tuple[int, ...], alike: list[bool]) -> Iterator[Solver]:
    if any(alike):
        yield Patch()
    for axis in (len(shape) - 1, 0):
        if any(alike[:axis] + alike[axis + 1 :]) and 1 < shape[axis] <= MOST_BANDS:
            yield Bands(axis=axis)


def _correlation(problem: Problem, axis: int) -> float:
    """Between known entries side by side; 1 if there are too few to tell."""
    x, known = (np.moveaxis(a, axis, 0) for a in (problem.known(np.float32), ~problem.missing))
    pairs = known[1:] & known[:-1]
    first, second = x[1:][pairs], x[:-1][pairs]
    if len(first) < _FEW:
        return float(len(x) > 1)
    return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-20))


def _typical_part(problem: Problem) -> Problem:
    """A box around the gaps' median place."""
    sides = list(problem.shape)
    while prod(sides) > _ENTRIES[problem.effort]:
        longest = int(np.argmax(sides))
        sides[longest] = sides[longest] * 7 // 8
    box: list[slice] = []
    for axis, side in enumerate(sides):
        first = np.clip(_median(problem.missing[tuple(box)], axis) - side // 2, 0, None)
        first = min(first, problem.shape[axis] - side)
        box.append(slice(first, first + side))
    missing = problem.missing[tuple(box)]
    if np.count_nonzero(~missing) < _FEW:
        return problem
    return replace(problem, data=problem.data[tuple(box)], missing=missing)


def _median(missing: Mask, axis: int) -> int:
    counts = np.cumsum(missing.sum(tuple(a for a in range(missing.ndim) if a != axis)))
    return int(np.searchsorted(counts, counts[-1] / 2))
