"""ADMM for a sum of spectral penalties, subject to the known entries.

This is Algorithm 4 of Liu et al. with scaled duals Uᵢ = Yᵢ/ρ and thresholds αᵢ/ρ. Methods that
differ in their unfoldings or their shrinkage rule differ only in the `terms` that they pass.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from tcinpaint.algebra.shrinkage import Rule, shrink, soft
from tcinpaint.algebra.unfolding import Unfolding
from tcinpaint.layout import Array
from tcinpaint.solvers.base import Step
from tcinpaint.solvers.problem import Problem
from tcinpaint.solvers.workers import chunks

# term(tensor, 1/ρ, out) writes the proximal point of one penalty to out.
Term = Callable[[Array, float, Array], object]

# ρ rises while the estimate moves by less than this share of its distance from the low-rank copies.
_BALANCE = 0.5
_FASTEST_GROWTH = 2.0


def nuclear_terms(
    unfoldings: Sequence[Unfolding], weights: Sequence[float], rule: Rule = soft
) -> list[Term]:
    """A term for each unfolding, with the weights scaled to a largest of 1."""

    def term(unfolding: Unfolding, weight: float, x: Array, threshold: float, out: Array) -> Array:
        return shrink(x, unfolding, weight * threshold, out, rule)

    return [partial(term, u, w / max(weights)) for u, w in zip(unfoldings, weights, strict=True)]


def admm(
    problem: Problem,
    terms: Sequence[Term],
    threshold: float,
    relaxation: float = 1.0,
    growth: float | None = None,
    start: Array | None = None,
) -> Iterator[Step]:
    """Iterate from a first threshold of `threshold` ‖X‖; ρ adapts unless `growth` is given."""
    x = problem.start() if start is None else start
    size = float(np.linalg.norm(x)) or 1.0
    threshold *= size
    duals = [np.zeros_like(x) for _ in terms]  # Uᵢ, or X + Uᵢ between `split` and `update`
    lows = [np.empty_like(x) for _ in terms]  # Mᵢ
    parts = chunks(x.shape)
    gain = 1.0

    def split(term: Term, dual: Array, low: Array) -> None:
        """Line 4, after rescaling the dual to the new ρ."""
        if gain != 1:
            dual *= 1 / gain
        dual += x
        term(dual, threshold, low)

    def update(part: slice) -> tuple[float, float]:
        """Lines 6 and 7 on one cacheful, with Mᵢ over-relaxed."""
        here = x[part]
        step, gap = np.zeros_like(here), 0.0
        for dual, low in zip(duals, lows, strict=True):
            dual, low = dual[part], low[part]
            low -= here
            gap += float(np.vdot(low, low))
            low *= relaxation
            dual -= here
            dual -= low
            step -= dual
        step *= problem.missing[part]
        step *= 1 / len(terms)
        here += step
        for dual in duals:
            dual[part] += step
        return gap / len(terms), float(np.vdot(step, step))

    while True:
        problem.workers.map(split, terms, duals, lows)
        gap, change = map(float, np.sqrt(np.sum(problem.workers.map(update, parts), 0)))
        yield Step(x, max(gap, change) / problem.gap_norm)
        wanted = _BALANCE * gap / change if change else _FASTEST_GROWTH
        gain = growth or min(max(wanted, 1.0), _FASTEST_GROWTH)
        if threshold < 1e-14 * size:  # nothing but rounding is left to shrink
            gain = 1.0
        threshold /= gain
