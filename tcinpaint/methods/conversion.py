"""The one stage that turns what values mean into amounts for a solver, and back."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from tcinpaint.errors import TcinpaintError
from tcinpaint.layout import Array, Bounds, Kind, Mask
from tcinpaint.meaning import Meaning
from tcinpaint.methods import registry
from tcinpaint.solve import views
from tcinpaint.solve.codings import MOST_PLANES, Angles, Classes
from tcinpaint.solve.problem import Problem, cast
from tcinpaint.solve.result import Result
from tcinpaint.solve.solver import Choice
from tcinpaint.solve.validation import HoldOut
from tcinpaint.solve.views import Solve

CODING_BYTES = 48  # for each entry, beside what the solver needs
_PLURALS = {"angle": "angles", "class": "classes"}
_HELD = 0.1  # of the known entries, in the trial that tells how often a class is wrong
_BINS, _PER_BIN = 10, 30  # of that trial's entries, by the confidence in them

# Where in the data, how that is coded (None for amounts), and its planes as they are solved.
Part = tuple[Any, Angles | Classes | None, Iterator[Array]]


def for_a_map(meaning: Meaning, kind: Kind, letters: str) -> Choice | None:
    """What `auto` takes for a map of classes, whose indicators have no texture to copy."""
    if set(meaning.values) != {"class"} or (kind == "volume" and not {"y", "x"} <= set(letters)):
        return None
    reason = "in a map of classes, each class is spread into the gaps and the strongest wins"
    return Choice("smooth", registry.build("smooth", {}), reason, axes=letters)


def widening(meaning: Meaning, letters: str) -> float:
    """The most entries that a solver sees for each of the data's."""
    planes = [{"amount": 1, "angle": 2, "class": MOST_PLANES}[kind] for kind in meaning.values]
    return sum(planes) / len(planes) if planes and "v" in letters else 1.0


@dataclass(frozen=True)
class Conversion:
    """A solve of any values. Its `solve` takes amounts, and applies `bounds` only if all are."""

    solve: Solve
    meaning: Meaning
    bounds: Bounds | None = None
    everywhere: bool = False  # the known entries are estimated too

    def __call__(self, problem: Problem) -> Result:
        solve = self.solve if self._is_plain(problem) else self._converted
        for ends in (None if self._is_plain(problem) else self.bounds, self.meaning.valid):
            if ends:
                solve = partial(views.bounded, solve, low=ends[0], high=ends[1])
        return solve(problem)

    def _is_plain(self, problem: Problem) -> bool:
        return self.meaning.plain or problem.data.dtype.kind == "c"

    def _converted(self, problem: Problem) -> Result:
        return self._with_confidence(problem)[0]

    def _with_confidence(self, problem: Problem) -> tuple[Result, Array]:
        results: list[Result] = []

        def work(amounts: Problem) -> Array:
            result = self.solve(amounts)
            results.append(replace(result, filled=np.empty(0)))
            return result.filled

        filled, confidence = np.array(problem.data), np.zeros(problem.shape, np.float32)
        for place, coding, planes in self._parts(work, problem):
            values = coding.values(planes) if coding else cast(next(planes), filled.dtype)
            filled[place] = np.where(
                problem.missing[place] | self.everywhere, values, filled[place]
            )
            if isinstance(coding, Classes):
                confidence[place] = coding.confidence
        worst = max(results, key=lambda each: (each.status != "converged", each.iterations))
        warnings = tuple(dict.fromkeys(said for each in results for said in each.warnings))
        details = worst.details | {"values": _described(self.meaning)}
        return replace(worst, filled=filled, warnings=warnings, details=details), confidence

    def _parts(self, work: Callable[[Problem], Array], problem: Problem) -> Iterator[Part]:
        """`work` gives a problem's fill, or several arrays of its shape in a stack."""
        axis = problem.axes.find("v")
        if axis < 0 or problem.shape[axis] == 1:  # one plane at a time, in the data's own shape
            coding = self._coding(problem, ..., 0)
            assert coding
            yield ..., coding, (work(replace(problem, data=plane)) for plane in coding.planes())
            return
        # Variables tell of each other, so all their planes are solved side by side.
        places = [(*[slice(None)] * axis, slice(k, k + 1)) for k in range(problem.shape[axis])]
        codings = [self._coding(problem, place, k) for k, place in enumerate(places)]
        planes = [
            [*coding.planes()] if coding else [problem.data[place]]
            for place, coding in zip(places, codings, strict=True)
        ]
        counts, wide = [len(each) for each in planes], np.result_type(problem.data, np.float32)
        data = np.concatenate([plane for each in planes for plane in each], axis, dtype=wide)
        solved = work(problem.mapped(lambda _: data, lambda mask: mask.repeat(counts, axis)))
        slices = iter(np.split(solved, sum(counts), axis - problem.ndim))
        for place, coding, count in zip(places, codings, counts, strict=True):
            yield place, coding, iter([next(slices) for _ in range(count)])

    def _coding(self, problem: Problem, place: Any, index: int) -> Angles | Classes | None:
        data, missing, meaning = problem.data[place], problem.missing[place], self.meaning
        kind = meaning.values[index % len(meaning.values)]
        if kind == "amount" or missing.all():
            return None
        if kind == "class":
            letters = problem.axes if problem.kind == "volume" else problem.layout.axes
            return Classes(data, missing, letters, self.bounds)
        signed = meaning.signed[index % len(meaning.signed)] if meaning.signed else None
        return Angles(data, missing, meaning.turn, signed, self.bounds)

    def errors(self, problem: Problem) -> Result:
        """In place of the fill: standard errors, which for an angle are taken round the circle.
        For a class, it is the probability that the class is wrong."""
        from tcinpaint.solve.uncertainty import standard_errors

        if self._is_plain(problem):
            result = self(problem)
            return replace(result, filled=standard_errors(self, problem, result.filled))
        results: list[Result] = []

        def work(amounts: Problem) -> Array:
            results.append(result := self.solve(amounts))
            return np.stack([result.filled, standard_errors(self.solve, amounts, result.filled)])

        errors, classes = np.zeros(problem.shape), []
        for place, coding, planes in self._parts(work, problem):
            if isinstance(coding, Classes):
                classes.append(place)
            else:
                errors[place] = coding.errors(planes) if coding else next(planes)[1]
        if not classes:
            return replace(results[0], filled=errors)
        result, confidence = self._with_confidence(problem)
        holdout = HoldOut(problem.missing, _HELD, seed=1, unwanted=problem.unwanted)
        trial, tried = self._with_confidence(replace(problem, missing=holdout.missing))
        wrong = trial.filled != problem.data
        for place in classes:
            held = holdout.held[place]
            errors[place] = _chance(wrong[place][held], tried[place][held], confidence[place])
        note = "the uncertainty of a class is the probability that the filled code is wrong."
        return replace(result, filled=errors, warnings=(*result.warnings, note))


def _chance(wrong: Mask, tried: Array, confidence: Array) -> Array:
    """How often a trial was wrong at each level of confidence."""
    if not wrong.size:
        raise TcinpaintError("Too few entries are known to tell the fill's uncertainty.")
    bins = np.array_split(np.argsort(tried), min(math.ceil(wrong.size / _PER_BIN), _BINS))
    means, rates = ([each[part].mean(dtype=float) for part in bins] for each in (tried, wrong))
    levels, same = np.unique(means, return_inverse=True)
    return np.asarray(np.interp(confidence, levels, np.bincount(same, rates) / np.bincount(same)))


def _described(meaning: Meaning) -> str:
    kinds = meaning.values
    if len(set(kinds)) == 1:
        return _PLURALS[kinds[0]]
    counts = ((kinds.count(kind), plural) for kind, plural in _PLURALS.items())
    return ", ".join(f"{plural} in {n} of {len(kinds)} variables" for n, plural in counts if n)
