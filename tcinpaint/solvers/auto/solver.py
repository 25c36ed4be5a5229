"""`auto`: choose, say why, and hand the work over."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

from tcinpaint.layout import Array
from tcinpaint.solvers.auto.choice import Choice
from tcinpaint.solvers.auto.rules import choose_by_rule
from tcinpaint.solvers.base import Solver, Step
from tcinpaint.solvers.local.patch import Patch
from tcinpaint.solvers.problem import Problem


@dataclass(frozen=True, kw_only=True)
class Auto(Solver):
    """The best of the other methods for this data and these gaps."""

    suits = "Anything. It is the default, and says what it chose and why."
    source = "This project"
    local = True

    def copies(self, shape: tuple[int, ...]) -> float:
        return 22 if len(shape) == 4 else Patch().copies(shape)

    def iterate(self, problem: Problem) -> Iterator[Step]:
        choice = _choose(problem)
        inner = replace(problem, centred=choice.solver.local)
        if inner.centred == problem.centred:
            inner = problem
        for step in choice.solver.resolve(inner).iterate(inner):
            details = {**step.details, "chosen": choice.name, "reason": choice.reason}
            if inner is not problem:
                step = replace(step, estimate=partial(_converted, step, inner, problem))
            yield replace(step, details=details)


def _choose(problem: Problem) -> Choice:
    if problem.kind != "volume":
        return choose_by_rule(problem)
    from tcinpaint.solvers.auto.trial import choose_by_trial

    return choose_by_trial(problem)


def _converted(step: Step, inner: Problem, outer: Problem) -> Array:
    """An estimate in the units of `inner`, in those of `outer`."""
    estimate = step.estimate() if callable(step.estimate) else step.estimate
    (offset, scale), (outer_offset, outer_scale) = inner.units, outer.units
    return estimate * (scale / outer_scale) + (offset - outer_offset) / outer_scale
