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

_ENTRIES = {"fast": 150_000, "normal": 300_000, "best": 1_000_000}  # in the part that is tried
_ALIKE = 0.5  # neighbours this correlated make an axis one of space or time
_FEW = 30  # known entries, below which a trial means nothing


def choose_by_trial(problem: Problem) -> Choice:
    if problem.known_share * problem.data.size < _FEW:
        return Choice("smooth", Smooth(), "too few entries are known for a trial")
    models: list[Solver] = []
    for family in (Tucker, Parafac):
        if family().unreached(problem) or (family is Parafac and problem.ndim < 3):
            break
        fit = probe(problem, family.family)
        name = registry.name_of(family())
        if fit.error <= max(problem.tol / 4, 1e-7) and problem.data.dtype.kind == "f":
            rank = "×".join(map(str, fit.model.rank))
            return Choice(name, family(), f"at rank {rank} it predicts held-out entries exactly")
        models.append(family(max_rank=max(*fit.model.rank, 4) * 3 // 2))
    part = _typical_part(problem)
    held = holdout_mask(part.missing, min(0.1, 5000 / np.count_nonzero(~part.missing)))
    trial = replace(part, missing=part.missing | held, effort="fast", tol=max(problem.tol, 1e-4))
    results: list[tuple[float, Solver]] = []
    for solver in _candidates(problem, part, models):
        if not results or time.perf_counter() < problem.deadline:
            misfit = solve(solver, trial).filled[held].astype(np.float64) - part.data[held]
            results.append((float(np.linalg.norm(misfit / problem.units[1])) + 1e-30, solver))
    results.sort(key=lambda result: result[0])
    error, winner = results[0]
    names = [registry.name_of(solver) for _, solver in results]
    leads = {
        name: f"{name} by {20 * np.log10(other / error):.1f} dB"
        for name, (other, _) in reversed(list(zip(names, results, strict=True)))
        if name != names[0]
    }
    beaten = ", ".join(reversed(leads.values())) or "no rival in the time allowed"
    return Choice(names[0], winner, f"on held-out entries it beat {beaten}")


def _candidates(problem: Problem, part: Problem, models: list[Solver]) -> Iterator[Solver]:
    alike = [_correlation(part, axis) > _ALIKE for axis in range(part.ndim)]
    yield Smooth()
    if any(alike) or not models:
        yield Patch()
    for axis in {0, part.ndim - 1}:
        others = [like for other, like in enumerate(alike) if other != axis]
        if any(others) and 1 < problem.shape[axis] <= MOST_BANDS:
            yield Bands(axis=axis)
    yield from models
    if models and (sum(alike) < 2 or problem.effort == "best"):
        yield registry.build("halrtc", {})
        if part.ndim > 2:
            yield registry.build("tnn" if part.ndim == 3 else "trnnm", {})


def _correlation(problem: Problem, axis: int) -> float:
    """Between known entries side by side; 1 if there are too few to tell."""
    x, known = (np.moveaxis(a, axis, 0) for a in (problem.known(np.float32), ~problem.missing))
    pairs = known[1:] & known[:-1]
    first, second = x[1:][pairs], x[:-1][pairs]
    if len(first) < _FEW:
        return float(len(x) > 1)
    return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-20))


def _typical_part(problem: Problem) -> Problem:
    """A box around the gaps' median place, with any axis of bands kept long."""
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
