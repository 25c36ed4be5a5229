"""An array could be anything, so the methods that suit its axes are tried on a part of it."""

from collections.abc import Iterator

import numpy as np

from tcinpaint.layout import UNORDERED
from tcinpaint.methods import registry
from tcinpaint.methods.auto.blend import LOOSE_TOLERANCE, best_blend, best_method
from tcinpaint.methods.local.bands import MOST_BANDS, Bands
from tcinpaint.methods.local.patch import Patch
from tcinpaint.methods.local.smooth import Smooth
from tcinpaint.methods.lowrank.factors.search import RankFit, probe
from tcinpaint.methods.lowrank.fixed_rank import FixedRank, Parafac, Tucker
from tcinpaint.methods.measured.chen import LATC, LRTCTNN
from tcinpaint.methods.measured.kriging import Kriging
from tcinpaint.methods.measured.periodic import period_of
from tcinpaint.methods.series.solver import Lines, SeriesBlend
from tcinpaint.methods.trials import FEW, Trials
from tcinpaint.solve.axes import others, series_axis, typical_part
from tcinpaint.solve.problem import Problem
from tcinpaint.solve.solver import Choice, Solver

TRIAL_ENTRIES = {"fast": 100_000, "normal": 250_000, "best": 1_000_000}  # in the part that is tried
_HOPELESS = 1.5  # a probe that errs this many times as much as the best is not followed up
_NOISY = 0.1  # sensors that a fixed rank predicts no better than this are left to kriging
_KEPT = 0.25  # more than lrtc-tnn's own default, as small sensors count too in common units
_MOST_BLENDED = 8  # times the trial's entries. On more, a second solve isn't worth its time.


def by_trial(problem: Problem, blend: bool) -> Choice:
    """Every axis of the problem has its letter."""
    if series_axis(problem.axes, problem.shape) is not None:
        # Named variables are never a planted matrix, and the search for one compiles kernels.
        plain = "v" not in problem.axes and min(problem.shape) > 1
        enough = np.count_nonzero(~problem.missing) >= FEW
        return (plain and enough and exact_model(problem)) or Choice("series", SeriesBlend(), "")
    if np.count_nonzero(~problem.missing) < FEW:
        return Choice("smooth", Smooth(), "too few entries are known for a trial")
    part = typical_part(problem, TRIAL_ENTRIES[problem.effort])
    trials = Trials[Solver](part, share=0.1, tol=LOOSE_TOLERANCE, most=20_000)
    ordered = [axis for axis, letter in enumerate(problem.axes) if letter not in UNORDERED]
    labelled = any(problem.shape[a] > 1 for a in range(problem.ndim) if a not in ordered)
    trials.run(Smooth())
    if problem.times is not None and not problem.count_unreached(
        [others(problem.ndim, problem.axes.index("t"))]
    ):
        trials.run(Lines())  # the other methods take the steps for even ones
    # A tensor model says nothing about a slice of which nothing is known.
    order = sum(side > 1 for side in problem.shape)
    families = [] if Tucker().unreached(problem) else [Tucker, Parafac][: order - 1]
    for family in families:
        fit = probe(problem, family.family)
        if choice := _if_exact(problem, family, fit):
            return choice
        if ordered and labelled and (len(ordered) >= 2 or fit.error > _NOISY):
            break
        hopeless = _HOPELESS * trials.lowest if len(ordered) >= 2 else np.inf
        if problem.effort != "best" and fit.error > hopeless:
            break
        if trials.run(family(max_rank=max(*fit.model.rank, 4) * 3 // 2)) > hopeless:
            break
    for solver in _for_measurements(part, len(ordered), bool(families)):
        trials.run(solver)
    for solver in _for_pictures(problem.shape, ordered, labelled):
        trials.run(solver)
    if families and (not ordered or problem.effort == "best"):
        tubal = ["tnn", "dct-tnn"] if problem.ndim == 3 else ["trnnm"] * (problem.ndim > 3)
        for name in ["halrtc", *tubal, *["tctv"] * bool(ordered)]:
            trials.run(registry.build(name, {}))
    small = problem.data.size <= _MOST_BLENDED * TRIAL_ENTRIES[problem.effort]
    return best_blend(trials) if blend and small else best_method(trials)


def exact_model(problem: Problem) -> Choice | None:
    if Tucker().unreached(problem):
        return None
    return _if_exact(problem, Tucker, probe(problem, Tucker.family))


def _if_exact(problem: Problem, family: type[FixedRank], fit: RankFit) -> Choice | None:
    if fit.error > max(problem.tol / 4, 1e-7) or problem.data.dtype.kind != "f":
        return None
    # A sample that met only an even background is predicted exactly, and proves nothing.
    if np.ptp(fit.model.tensor) <= 1e-5 * np.abs(fit.model.tensor).max():
        return None
    reason = f"at rank {'×'.join(map(str, fit.model.rank))} it predicts held-out entries exactly"
    return Choice(registry.name_of(family()), family(), reason)


def _for_measurements(problem: Problem, ordered: int, reachable: bool) -> Iterator[Solver]:
    period = period_of(problem)
    for each in sorted({1, period}):
        yield Kriging(period=each)
    if ordered < 2:
        if problem.known(np.float32).min() >= 0:
            yield Kriging(period=period, root=True)
        if reachable or period > 1:
            yield LRTCTNN(period=period, kept=_KEPT)
        if ordered and problem.effort == "best":
            yield LATC(period=period, kept=_KEPT)


def _for_pictures(shape: tuple[int, ...], ordered: list[int], labelled: bool) -> Iterator[Solver]:
    if len(ordered) < 2:
        return
    if not labelled:
        yield Patch()
    for axis in (len(shape) - 1, 0):
        if (
            set(ordered) - {axis}
            and 1 < shape[axis] <= MOST_BANDS
            and not (labelled and axis in ordered)
        ):
            yield Bands(axis=axis)
