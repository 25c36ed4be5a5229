"""Grow a model's rank for as long as it predicts held-out entries better."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import prod

import numpy as np

from tcinpaint.methods.lowrank.factors.entries import Entries
from tcinpaint.methods.lowrank.factors.models import FactorModel, Rank
from tcinpaint.solve.problem import Problem
from tcinpaint.solve.validation import HoldOut

_STARTS = 4  # random starts, at most
_PATIENCE = 2  # growths in a row that may fail to help
_RESTART_WORK = 3e8  # see `RankSearch.work`: about a second


@dataclass(frozen=True)
class RankFit:
    model: FactorModel
    error: float  # on held-out entries, relative to the known ones' root mean square


def known_entries(problem: Problem) -> Entries:
    positions, values = problem.observed()
    # Normal equations square the condition number.
    dtype = np.float32 if problem.tol >= 1e-3 else np.float64
    return Entries(problem.shape, positions, values.astype(dtype), problem.workers)


def sweeps(model: FactorModel, entries: Entries) -> Iterator[tuple[FactorModel, float]]:
    """Ever better fits at one rank, each with its error on `entries`."""
    spare = max(1 - model.freedom(entries.shape, model.rank) / len(entries), 0.1)
    error = entries.error(model.tensor)
    while True:
        model = model.swept(entries, error**2 / spare)
        error = entries.error(model.tensor)
        yield model, error


class RankSearch:
    """`budget` bounds the work by a count, so that the outcome does not depend on the machine."""

    def __init__(self, problem: Problem, budget: float = np.inf) -> None:
        entries = known_entries(problem)
        self.rng = np.random.default_rng(1)  # of the starts
        held = HoldOut(problem.missing, share=0.08, most=20_000, scattered=True).among_known
        enough = 0 < held.sum() < len(entries)
        self.held = entries.subset(held) if enough else entries
        self.train = entries.subset(~held) if enough else entries
        self.exact = max(problem.tol / 4, 1e-7)
        self.bound = 0.0  # an error on the training entries at which the rank stops growing
        self.deadline, self.budget = problem.deadline, budget
        self.work = 0.0  # in about the time of one pass over one number

    def best(self, family: type[FactorModel], limit: Rank, forced: bool = False) -> RankFit:
        """The best fit up to the rank `limit`; if `forced`, at that very rank."""
        return self.best_from(family.empty(self.train), limit, forced)

    def best_from(self, empty: FactorModel, limit: Rank, forced: bool) -> RankFit:
        """The same, for a model that carries settings of its own."""
        family, fits = type(empty), [self._climb(empty, limit, forced)]
        while family.random and len(fits) < _STARTS and self.work < _RESTART_WORK:
            errors = sorted(fit.error for fit in fits)
            agreed = len(errors) > 1 and errors[1] < 1.02 * errors[0] < 0.1
            if errors[0] <= self.exact or agreed or self._spent():
                break
            fits.append(self._climb(empty, limit, forced))
        fit = min(fits, key=lambda fit: fit.error)
        return fit if forced else self._prune(fit)

    def _climb(self, model: FactorModel, limit: Rank, forced: bool) -> RankFit:
        best, failures = None, 0
        for rank in self._ladder(type(model), limit, forced):
            model = model.grown(self.train, rank, self.rng)
            fit = self._settle(model)
            model = fit.model
            failures = 0 if best is None or fit.error < 0.99 * best.error else failures + 1
            if best is None or forced or not failures:
                best = fit
            if not forced and (best.error <= self.exact or failures > _PATIENCE or self._spent()):
                break
            if not forced and self.bound and self.train.error(model.tensor) <= self.bound:
                break
        assert best is not None
        return best

    def _ladder(self, family: type[FactorModel], limit: Rank, forced: bool) -> Iterator[Rank]:
        shape, top, last = self.train.shape, 1, None
        while (rank := family.cap(shape, tuple(min(top, r) for r in limit))) != last:
            if last and not forced and family.freedom(shape, rank) > 0.8 * len(self.train):
                return
            yield rank
            top, last = top + max(1, top // 3), rank

    def _settle(self, model: FactorModel) -> RankFit:
        """Sweep until progress stalls. Small problems can afford to wait out a plateau."""
        entries, stalls, previous = self.train, 0, np.inf
        patience = 1 if len(entries) > 50_000 else 3
        cost = len(entries.shape) * (len(entries) * (max(model.rank) + 4) + 5e4)
        for count, (fitted, error) in enumerate(sweeps(model, entries)):
            self.work += cost + 3 * prod(entries.shape)
            stalls = stalls + 1 if error > (1 - model.settled) * previous else 0
            if stalls >= patience or error < self.exact / 10 or count > 300 or self._spent():
                return RankFit(fitted, self.held.error(fitted.tensor))
            previous = error
        raise AssertionError

    def _prune(self, fit: RankFit) -> RankFit:
        """Ranks grow together and in strides, so some overshoot."""
        for level in (fit.error, fit.error / 5):
            smaller = fit.model.pruned(max(level, self.exact))
            if smaller.rank == fit.model.rank:
                break
            trial = self._settle(smaller)
            if trial.error <= max(fit.error, self.exact):
                return trial
        return fit

    def _spent(self) -> bool:
        return self.work > self.budget or self.deadline.cuts("the search for a rank")


def probe(problem: Problem, family: type[FactorModel], budget: float = 2e8) -> RankFit:
    """Whether the data has such a model, in about half a second whatever its size.

    Evenly spaced slices of a low-rank tensor make one of no higher rank, so a large array is
    thinned to some 30,000 known entries. Only the fit's rank and error describe the whole.
    """
    side = max(problem.shape)
    while (
        prod(min(side, n) for n in problem.shape) > min(30_000 / problem.known_share, 2e6)
        and side > 4
    ):
        side = int(side * 0.95)
    grid = np.ix_(*(np.linspace(0, n - 1, min(side, n)).astype(int) for n in problem.shape))
    sample = replace(problem, data=problem.data[grid], missing=problem.missing[grid], centred=False)
    if sample.missing.all():
        sample = replace(problem, centred=False)
    return RankSearch(sample, budget).best(family, (16,))
