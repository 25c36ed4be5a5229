"""From ranked trials to a choice: the best method, or a weighted mean of the good ones."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tcinpaint.layout import Array
from tcinpaint.methods import registry
from tcinpaint.methods.trials import Trials
from tcinpaint.solve.driver import steps_in_units_of
from tcinpaint.solve.problem import Problem
from tcinpaint.solve.solver import Choice, Solver, Step

LOOSE_TOLERANCE = 1e-4  # enough to rank the candidates
_NEAR_BEST = 1.25  # a candidate that errs more than this many times the best is not blended in
_RIDGE = 0.1  # draws the weights toward equal ones, since a few large errors decide a trial
_LEAST_WEIGHT = 0.15  # that is worth another solve
_EXACT = 1e-7  # an error that is only rounding
_WORTHWHILE = 0.995  # of the lowest error, which a blend must get under


@dataclass(frozen=True, kw_only=True)
class Blend(Solver):
    """The weighted mean of several methods' fills."""

    max_iter = 10_000

    members: tuple[tuple[float, Solver], ...]

    def unreached(self, problem: Problem) -> int:
        return 0

    def iterate(self, problem: Problem) -> Iterator[Step]:
        total, share = np.zeros(problem.shape, problem.dtype), 0.0
        for weight, solver in self.members:

            def estimate(weight: float = weight) -> Array:
                return (total + weight * step.values) / (share + weight)  # noqa: B023

            for done, step in enumerate(steps_in_units_of(problem, solver), 1):
                yield Step(estimate, step.residual, share + weight * 0.99 * (step.fraction or 0.5))
                if step.ends(max(problem.tol, LOOSE_TOLERANCE)) or done >= solver.max_iter:
                    break
            total, share = total + weight * step.values, share + weight
        yield Step(total / share, step.residual, 1.0)


def best_method(trials: Trials[Solver]) -> Choice:
    name = registry.name_of(best := trials.ranking[0].candidate)
    return Choice(name, best, f"on held-out entries it beat {_beaten(trials, trials.lowest, name)}")


def best_blend(trials: Trials[Solver]) -> Choice:
    """The weights, summing to 1, that err least; or the best method, if they gain nothing."""
    lowest = trials.lowest
    good = [trial for trial in trials.ranking if trial.error < _NEAR_BEST * lowest]
    while len(good) > 1 and lowest > _EXACT:
        residuals = np.stack([trial.residuals for trial in good]) / lowest
        gram = residuals @ residuals.T / residuals.shape[1]
        weights = np.linalg.solve(gram + _RIDGE * np.eye(len(good)), np.ones(len(good)))
        weights /= weights.sum()
        if weights.min() < _LEAST_WEIGHT:
            del good[int(weights.argmin())]
        elif (gain := float(weights @ gram @ weights) ** 0.5) < _WORTHWHILE:
            members = [(float(w), t.candidate) for w, t in zip(weights, good, strict=True)]
            members.sort(key=lambda member: -member[0])
            names = dict.fromkeys(registry.name_of(solver) for _, solver in members)
            reason = f"on held-out entries this blend beat {_beaten(trials, gain * lowest)}"
            return Choice(", ".join(names), Blend(members=tuple(members)), reason)
        else:
            break
    return best_method(trials)


def _beaten(trials: Trials[Solver], error: float, but: str = "") -> str:
    leads: dict[str, str] = {}
    for trial in trials.ranking:
        if (name := registry.name_of(trial.candidate)) not in (but, *leads):
            leads[name] = f"{name} by {20 * np.log10(trial.error / error):.1f} dB"
    return ", ".join(leads.values()) or "no other method in the time allowed"
