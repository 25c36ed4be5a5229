"""A logistic model of a blemish's features, and the evidence of the others in its picture."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tcinpaint.layout import Array, Mask

_PER_DOUBLING = 2.5  # of the strictness, in log odds
SURE = 0.5  # the log odds above which a candidate counts as proof that the picture is dirty
_SHIFT = (-4.0, 2.0)  # the most by which that proof, or its lack, moves the others' log odds


@dataclass(frozen=True)
class Candidate:
    box: tuple[slice, slice]  # rows and columns of the picture
    part: Mask  # in that box
    log_odds: float  # that it is a blemish


def log_odds(weights: Mapping[str, float], features: Mapping[str, float]) -> float:
    """Each feature is positive, and enters by its logarithm. `prior` is the intercept."""
    terms = (weights[name] * np.log(value) for name, value in features.items())
    return weights["prior"] + float(sum(terms))


def evidence(sure: int | Array, even: int) -> Array:
    """What this many sure blemishes add to the log odds of the others in their picture.

    Blemishes seldom come alone. So with more than `even` sure ones the doubtful are believed
    more, and with fewer they are believed less, which spares a clean picture its glints.
    """
    return np.clip(1.5 * np.log((sure + 0.5) / even), *_SHIFT)


def hopeless(strictness: float) -> float:
    """The log odds up to which no evidence gets a candidate accepted."""
    return _PER_DOUBLING * np.log2(strictness) - _SHIFT[1]


def accepted(
    candidates: list[Candidate], size: tuple[int, ...], even: int, strictness: float
) -> Mask:
    """The mask, of shape `size`, of the candidates that are likely enough."""
    marks, sure = np.zeros(size, bool), 0
    for candidate in (c for c in candidates if c.log_odds > SURE):
        sure += not marks[candidate.box][candidate.part].any()
        marks[candidate.box] |= candidate.part
    least = _PER_DOUBLING * np.log2(strictness) - evidence(sure, even)
    marks[:] = False
    for candidate in (c for c in candidates if c.log_odds > least):
        marks[candidate.box] |= candidate.part
    return marks
