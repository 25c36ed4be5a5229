"""Each column's gaps, from the blend of models that best fills held-out gaps like them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tcinpaint.clock import CLOCK
from tcinpaint.layout import Array, Mask
from tcinpaint.methods.series.blending import Situations, Tried
from tcinpaint.methods.series.cycles import find_cycles
from tcinpaint.methods.series.models import MODELS, Models, Setting
from tcinpaint.methods.series.timeline import Timeline, neighbours, straight_lines
from tcinpaint.methods.trials import TRIALS
from tcinpaint.solve.axes import moments
from tcinpaint.solve.outages import outages_like
from tcinpaint.solve.problem import Problem
from tcinpaint.solve.solver import Solver, Step

_SHARE = 0.15  # of the known entries are held out at a time
_TRIAL_ENTRIES = {"fast": 30_000, "normal": 150_000, "best": 1_000_000}  # in all the trials
_A_COLUMN = 200  # entries that take as long as a column's models take to set up
_FOLDS = {"fast": (1, 2), "normal": (1, 6), "best": (3, 12)}  # the fewest and the most
_ENOUGH = 3000  # held-out entries, after which a model that got no weight is given up
_SOME = 0.03  # a weight that is worth a model's time, and its mention
_OFTEN = 0.1  # of a column's entries are zero, if zero is a state of its own, as no rain is
_SHORTEST_REACH = 30  # steps, over which a variogram is measured


@dataclass(frozen=True, kw_only=True)
class Lines(Solver):
    """Straight lines along the time axis, by the real times."""

    local = True

    def iterate(self, problem: Problem) -> Iterator[Step]:
        table = _Table(problem)
        yield Step(table.unfolded(table.lines), 0.0, 1.0)


@dataclass(frozen=True, kw_only=True)
class SeriesBlend(Solver):
    """The models of `models.py`, blended. Time is one axis, and the others make the columns."""

    local = True

    def iterate(self, problem: Problem) -> Iterator[Step]:
        table = _Table(problem)
        x, known, wanted, times = table.x, table.known, table.wanted, table.timeline.times
        cycles = find_cycles(x, known, table.timeline)
        before, after = neighbours(known)
        reach = max(4 * (times[after] - times[before])[wanted].max(initial=0), _SHORTEST_REACH)
        setting = Setting(table.timeline, cycles, reach, problem.workers)
        situations, names = Situations(table.lines, times), setting.models(x.shape[1])
        columns = np.flatnonzero(wanted.any(0) & known.any(0))
        size = (len(x) + _A_COLUMN) * max(len(columns), 1)
        folds = int(np.clip(_TRIAL_ENTRIES[problem.effort] // size, *_FOLDS[problem.effort]))
        trial, took = None, 0.0
        for fold in range(folds):
            yield Step(lambda: table.unfolded(table.lines), 1.0, fold / (folds + 1))
            if problem.deadline.left < 2 * took:  # the fill itself takes as long as a trial
                problem.deadline.cut_short[TRIALS] = None
                break
            started = CLOCK.now()
            held = outages_like(~known, wanted, _SHARE, np.random.default_rng(fold))
            models = Models(x, known & ~held, setting)
            fills = {name: models.fill(name, columns)[held] for name in names}
            latest = Tried.of(fills, x, held, situations.of(known & ~held))
            trial, took = trial.joined(latest) if trial else latest, CLOCK.now() - started
            if fold + 1 < folds and len(trial.truth) > _ENOUGH:
                most = trial.weights(x.shape[1])[trial.situation, trial.column].mean(0)
                names = [
                    n for n, w in zip(names, most, strict=True) if n == "lines" or w > _SOME / 3
                ]
        assert trial
        weights = trial.weights(x.shape[1])
        weights *= weights > _SOME
        weights /= weights.sum(-1, keepdims=True)
        kinds, models, filled = situations.of(known), Models(x, known, setting), np.zeros(x.shape)
        shares = {}
        for k, name in enumerate(trial.fills):
            weight = weights[kinds, np.arange(x.shape[1]), k] * wanted
            if len(using := np.intersect1d(np.flatnonzero(weight.any(0)), columns)):
                filled += weight * models.fill(name, using)
                shares[name] = float(weight.sum() / wanted.sum())
        tried = trial.blended(weights)
        result = problem.restore(table.unfolded(filled))
        result[table.laid_out(_zeros(table, filled, trial, tried))] = 0
        details = {"periods": cycles.notable, "reason": _reason(shares, trial, tried)}
        yield Step(result, 0.0, 1.0, details, restored=True)


class _Table:
    """The problem as (time, column), with each column standardised."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._axis = problem, problem.axes.index("t")
        x, self.known, self.wanted = map(
            self.folded, (problem.known(np.float64), ~problem.missing, problem.wanted)
        )
        self._means, self._spreads = moments(x, self.known, 1)
        self.x = (x - self._means) / self._spreads * self.known
        self.timeline = Timeline.of(len(x), problem.times)
        self.lines = straight_lines(self.x, self.known, self.timeline.times)

    @property
    def data(self) -> Array:
        return self.folded(self._problem.data)

    def folded(self, array: Array) -> Array:
        return np.moveaxis(array, self._axis, 0).reshape(array.shape[self._axis], -1)

    def laid_out(self, array: Array) -> Array:
        shape = np.moveaxis(self._problem.missing, self._axis, 0).shape
        return np.moveaxis(array.reshape(shape), 0, self._axis)

    def unfolded(self, x: Array) -> Array:
        """In the problem's axes and units."""
        return self.laid_out(x * self._spreads + self._means)


def _zeros(table: _Table, filled: Array, trial: Tried, tried: Array) -> Mask:
    """A mean is hardly ever zero. So in a column that often is, the least fills become zero: as
    many as would have given the held-out entries their true share."""
    zeros, data = np.zeros(filled.shape, bool), table.data
    for column in np.unique(trial.column):
        seen, mine = table.known[:, column], trial.column == column
        if (values := data[seen, column]).min() == 0 and np.mean(values == 0) > _OFTEN:
            share = np.mean(trial.truth[mine] == table.x[seen, column].min())
            zeros[:, column] = filled[:, column] <= np.quantile(tried[mine], share) if share else 0
    return zeros & table.wanted


def _reason(shares: dict[str, float], trial: Tried, tried: Array) -> str:
    used = sorted((name for name in shares if shares[name] > _SOME), key=lambda n: -shares[n])
    blend = ", ".join(f"{shares[name]:.0%} {MODELS[name]}" for name in used)
    ours, lines = (np.linalg.norm(fill - trial.truth) for fill in (tried, trial.fills["lines"]))
    if not lines:
        return blend
    return f"{blend}. On held-out gaps, that had {ours / lines:.0%} of the error of straight lines"
