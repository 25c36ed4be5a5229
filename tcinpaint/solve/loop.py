"""The one iteration loop: it owns the limits, the finite check, the history and the progress."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from tcinpaint.clock import Deadline
from tcinpaint.errors import TcinpaintError
from tcinpaint.layout import Array
from tcinpaint.solve.result import Progress, Status
from tcinpaint.solve.solver import Step


@dataclass(frozen=True)
class Outcome:
    estimate: Array  # in the problem's units
    status: Status
    history: tuple[float, ...]
    last: Step


def drive(
    steps: Iterable[Step],
    tol: float,
    max_iter: int,
    deadline: Deadline | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Outcome:
    history: list[float] = []
    status: Status = "converged"
    for step in steps:
        history.append(float(step.residual))
        _require_finite(step.residual)
        if progress is not None:
            fraction = step.fraction or _estimate_fraction(history, tol, max_iter)
            progress(Progress(len(history), history[-1], fraction))
        if step.ends(tol):
            break
        if len(history) >= max_iter:
            status = "max_iter"
            break
        if deadline and deadline.left <= 0:
            status = "time_limit"
            break
    estimate = step.values
    if not step.restored:
        _require_finite(estimate.sum())
    return Outcome(estimate, status, tuple(history), step)


def _require_finite(number: float) -> None:
    if not np.isfinite(number):
        raise TcinpaintError("The solve diverged. Try the default parameters, or another method.")


def _estimate_fraction(history: list[float], tol: float, max_iter: int) -> float:
    """Residuals fall about geometrically, so their logarithm measures the way to the tolerance."""
    worst, now = max(history), history[-1]
    if now <= tol:
        return 1.0
    gone = math.log(worst / now) / math.log(worst / tol) if tol > 0 else 0.0
    return max(gone, len(history) / max_iter)
