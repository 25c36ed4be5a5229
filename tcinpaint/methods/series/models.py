"""The models of a table's columns, from straight lines to regression on the other columns."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from tcinpaint.algebra.conjugate_gradients import solve_linear
from tcinpaint.layout import Array, Mask
from tcinpaint.methods.series import regression
from tcinpaint.methods.series.blending import correlations
from tcinpaint.methods.series.cycles import Cycles, seasonal
from tcinpaint.methods.series.smoother import Smoother
from tcinpaint.methods.series.timeline import Timeline, neighbours, straight_lines
from tcinpaint.solve.threads import Workers

MODELS = {
    "lines": "straight lines",
    "curves": "smooth curves",
    "cycles": "kriging along time",
    "across": "the cycles before and after",
    "levels": "regression on the other columns",
    "changes": "regression on their changes",
    "nonlinear": "nonlinear regression",
}
_MOST_HELPERS, _MOST_LAGGED, _MOST_BENT = 32, 12, 10  # columns that a regression draws on
_THERE = 0.7  # of its usual known share, which a column must have in another's gaps
_ROWS_A_LAG = 100  # known entries, for each column that also comes a row earlier and later
_FEWEST_ROWS = 12  # for a regression
_SHRINKAGE = 0.12  # imagined rows for each column, in which the columns are unrelated
_MOST_SHRUNK = 0.012
_CG_STEPS = 25


class Setting:
    """What all the fills of one table share."""

    def __init__(self, timeline: Timeline, cycles: Cycles, reach: float, workers: Workers) -> None:
        self.times, self.workers = timeline.times, workers
        self.waves = cycles.basis(self.times)
        period = cycles.periods[0] if cycles.periods else 0.0
        self.smoother = Smoother(timeline, reach, cycles.frequencies, period)
        # What a linear regression leaves has lost its cycles, and waves triple the solve's time.
        self.plain = Smoother(timeline, reach, np.empty(0), 0)
        self.whole_period = round(period) if timeline.is_even else 0
        self.phases = Cycles((), 1 / np.array(cycles.periods[:2])).basis(self.times)

    def models(self, columns: int) -> list[str]:
        """Those that have something to go on."""
        unfit = {"across"} if self.whole_period < 2 else set()
        if columns == 1:
            unfit |= {"levels", "changes"} | (set() if self.phases.size else {"nonlinear"})
        return [name for name in MODELS if name not in unfit]


class Models:
    """Fills of the gaps in `x`, which is (rows, columns) and standardised."""

    def __init__(self, x: Array, known: Mask, setting: Setting) -> None:
        self._x, self._known, self._setting = x * known, known, setting

    def fill(self, model: str, columns: Array) -> Array:
        """(rows, columns). Only the gaps of the given columns need be the model's."""
        return np.asarray(getattr(self, model)(columns))

    def lines(self, columns: Array) -> Array:
        return straight_lines(self._x, self._known, self._setting.times)

    def cycles(self, columns: Array) -> Array:
        """The trend and harmonics, and kriging of what they leave."""
        return self._season + self._anomalies

    def across(self, columns: Array) -> Array:
        """Straight lines from cycle to cycle, at each phase."""
        (rows, width), period = self._x.shape, self._setting.whole_period
        x, known = (
            np.pad(array, ((0, -rows % period), (0, 0))).reshape(-1, period * width)
            for array in (self._anomalies, self._known)
        )
        lines = straight_lines(x, known, np.arange(len(x), dtype=float))
        return self._season + lines.reshape(-1, width)[:rows]

    def levels(self, columns: Array) -> Array:
        return self._linear(regression.on_levels, columns)

    def changes(self, columns: Array) -> Array:
        return self._linear(regression.on_changes, columns)

    def nonlinear(self, columns: Array) -> Array:
        setting, known, whole = self._setting, self._known, self._season + self._joint

        def predict(column: int) -> Array:
            lost = ~known[:, column]
            # A column that is lost along with this one would be trusted beyond its fill's worth.
            helpers = self._helpers(column)
            there = known[lost][:, helpers].mean(0) > _THERE * known[:, helpers].mean(0)
            inputs = np.c_[whole[:, helpers[there][:_MOST_BENT]], setting.phases, setting.times]
            return regression.nonlinear(inputs, self._x[:, column], ~lost)

        return self._corrected(predict, columns, setting.smoother)

    def _linear(self, fit: Callable[[Array, Array, Mask], Array], columns: Array) -> Array:
        whole, setting, known = self._season + self._joint, self._setting, self._known
        # The weights are fitted without the cycles, which any two columns share by chance.
        rest = whole - seasonal(whole, np.ones_like(known), setting.times, setting.waves)

        def predict(column: int) -> Array:
            helpers, seen = self._helpers(column), known[:, column]
            lagged = min(_MOST_LAGGED, int(seen.sum()) // _ROWS_A_LAG)
            weights = fit(regression.with_lags(rest[:, helpers], lagged), rest[:, column], seen)
            return np.asarray(regression.with_lags(whole[:, helpers], lagged) @ weights)

        return self._corrected(predict, columns, setting.plain)

    def _corrected(
        self, predict: Callable[[int], Array], columns: Array, smoother: Smoother
    ) -> Array:
        """A regression's fill, with the course of its errors carried into the gaps."""
        setting, columns = self._setting, columns[self._known[:, columns].sum(0) >= _FEWEST_ROWS]
        result, x, known = self.cycles(columns), self._x[:, columns], self._known[:, columns]
        if len(columns):
            model = np.transpose(setting.workers.map(predict, columns))
            model = model + seasonal(x - model, known, setting.times, setting.waves)
            result[:, columns] = model + smoother.filled(x - model, known, setting.workers)
        return result

    def curves(self, columns: Array) -> Array:
        """Cubics that overshoot no known entry (Fritsch and Carlson, 1980)."""
        from scipy.interpolate import pchip_interpolate

        result, times = self.lines(columns), self._setting.times
        for column in columns[self._known[:, columns].sum(0) > 2]:
            seen = self._known[:, column]
            inside = times[~seen].clip(*times[seen][[0, -1]])
            result[~seen, column] = pchip_interpolate(times[seen], self._x[seen, column], inside)
        return result

    def _helpers(self, column: int) -> Array:
        """The other columns, the most closely related first."""
        order = np.argsort(-self._kinship[column], kind="stable")
        return np.asarray(order[order != column][:_MOST_HELPERS])

    @cached_property
    def _kinship(self) -> Array:
        return correlations(self._joint) ** 2 + correlations(np.diff(self._joint, axis=0)) ** 2

    @cached_property
    def _season(self) -> Array:
        return seasonal(self._x, self._known, self._setting.times, self._setting.waves)

    @cached_property
    def _variograms(self) -> Array:
        return self._setting.smoother.variograms(self._x - self._season, self._known)

    @cached_property
    def _anomalies(self) -> Array:
        rest, setting = self._x - self._season, self._setting
        return setting.smoother.filled(rest, self._known, setting.workers, self._variograms)

    @cached_property
    def _joint(self) -> Array:
        """The anomalies, filled both along time and from each row's known entries, so that a
        regression has inputs where several columns are lost at once.

        Each row z is Gaussian with precision P, and the fill along time, u, is a reading of each
        gap with precision w: minimise zᵀPz + Σ w (z − u)² over the gaps. Kriging has drawn u
        toward zero already, which the right side undoes."""
        gaps, counts = ~self._known, np.maximum(self._known.sum(0), 1)
        spread = np.sqrt(np.square(self._anomalies * self._known).sum(0) / counts) + 1e-6
        z = along = self._anomalies / spread
        trust, ridge = self._trust(spread), min(_SHRINKAGE * z.shape[1] / len(z), _MOST_SHRUNK)

        def product(v: Array) -> Array:
            return np.asarray((v @ precision + trust * v) * gaps)

        def precondition(residual: Array) -> Array:
            return np.asarray(residual / (np.diag(precision) + trust))

        for _ in range(2):
            precision = np.linalg.inv(correlations(z) + ridge * np.eye(z.shape[1]))
            residual = (trust + 1) * along * gaps - product(z)
            z = solve_linear(product, z, residual, _CG_STEPS, 1e-6 * gaps.sum(), precondition)
        return np.asarray(z * spread)

    def _trust(self, spread: Array) -> Array:
        """ρ²/(1 − ρ²) at each gap, summed over the nearest known entry on either side."""
        gaps, times, trust = ~self._known, self._setting.times, np.zeros(self._x.shape)
        rows, columns = np.nonzero(gaps)
        for side in neighbours(self._known):
            lags = np.abs(times[side[gaps]] - times[rows])
            unlike = self._setting.smoother.at(self._variograms, lags, columns)
            shared = (1 - unlike / spread[columns] ** 2).clip(0, 0.999) ** 2
            trust[gaps] += shared / (1 - shared)
        return trust
