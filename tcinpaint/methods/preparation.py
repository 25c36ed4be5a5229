"""Which views of a problem a method gets, so that it need not know of units, signs or axes."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tcinpaint.layout import UNKNOWN, UNORDERED, Array, Bounds, compact, picture_order
from tcinpaint.methods import registry
from tcinpaint.methods.video.framing import on_the_picture
from tcinpaint.solve import views
from tcinpaint.solve.axes import learnt, others, unit_axis, unlike_colours
from tcinpaint.solve.problem import Problem
from tcinpaint.solve.result import Result
from tcinpaint.solve.solver import Solver
from tcinpaint.solve.views import Solve


@dataclass(frozen=True)
class Preparation:
    """A solve of any problem. A named method goes only by what is declared; `auto` also assumes."""

    solve: Solve
    solver: Solver
    assumes: bool
    bounds: Bounds | None = None

    def __call__(self, problem: Problem) -> Result:
        if problem.ndim == 1:
            return views.as_column(self, problem)
        if problem.data.dtype.kind == "c":
            return views.as_pairs(self._by_its_axes, problem)
        if not compact(problem.missing).any():
            return self.solve(problem)
        if self.assumes and unlike_colours(problem):
            problem = replace(problem, kind="volume", axes=UNKNOWN * (problem.ndim - 1) + "v")
        if self.bounds:
            return views.bounded(self._by_its_axes, problem, *self.bounds)
        return self._by_its_axes(problem)

    def _by_its_axes(self, problem: Problem) -> Result:
        if problem.kind != "volume":
            framed = problem.kind == "video" and self.solver.local
            return on_the_picture(self.solve, problem) if framed else self.solve(problem)
        order = picture_order(problem.axes, problem.shape, problem.data.dtype)
        if order and (self.assumes or problem.axes):
            kind = "video" if problem.ndim == 4 else "photo"
            result = views.reordered(self._by_its_axes, problem, order, kind)  # type: ignore[arg-type]
            return _noted(result, "".join("tyxc"[-len(order) :][k] for k in np.argsort(order)))
        if not self.assumes:
            return self._in_units(self.solve, problem, "v" in problem.axes and not self.solver.raw)
        problem = replace(problem, axes=learnt(problem))
        solve: Solve = self._in_any_order
        if not self.bounds and problem.data.dtype.kind in "if":
            solve = partial(views.bounded, solve, low=_zero_if_positive(problem), high=math.inf)
        return _warned(_noted(solve(problem), problem.axes), problem)

    def _in_any_order(self, problem: Problem) -> Result:
        """Measurements get one order of axes and one scale, whatever they came in."""
        if not _is_measured(problem):
            return self.solve(problem)
        solve = self.solve
        if registry.name_of(self.solver) == "auto":  # a chosen method's parameters may name an axis
            labels = [letter in UNORDERED for letter in problem.axes]
            order = sorted(range(problem.ndim), key=lambda a: (not labels[a], -problem.shape[a]))
            solve = partial(views.reordered, solve, order=order, kind="volume")
        return self._in_units(solve, problem, True)

    def _in_units(self, solve: Solve, problem: Problem, wanted: bool) -> Result:
        if not wanted or (axis := unit_axis(problem, problem.axes)) is None:
            return solve(problem)
        return views.in_common_units(solve, problem, axis, self.solver.denoises)


def in_common_units(problem: Problem) -> Problem:
    """A volume with all its letters, as the method that `auto` has chosen for it will see it."""
    axis = unit_axis(problem, problem.axes) if _is_measured(problem) else None
    return problem if axis is None else views.standardised(problem, axis)[0]


def _is_measured(problem: Problem) -> bool:
    """Whether it has variables, or else axes both with and without an order."""
    return "v" in problem.axes or len({letter in UNORDERED for letter in problem.axes}) > 1


def _zero_if_positive(problem: Problem) -> Array:
    """The lower bound of each variable: what was never seen negative is not filled so."""
    rest = others(problem.ndim, problem.axes.find("v"))
    negative = ((problem.data < 0) & ~problem.missing).any(rest, keepdims=True)
    return np.where(negative, -math.inf, 0.0)


def _noted(result: Result, letters: str) -> Result:
    return replace(result, details={**result.details, "axes": letters})


def _warned(result: Result, problem: Problem) -> Result:
    labels = ((axis,) for axis, letter in enumerate(problem.axes) if letter in UNORDERED)
    if not (count := problem.count_unreached(labels)):
        return result
    warning = (
        f"{count:,} entries lie in wholly missing slices of an axis that has no order, so they get "
        "only a typical value. If it has one, say so with --axes."
    )
    return replace(result, warnings=(*result.warnings, warning))
