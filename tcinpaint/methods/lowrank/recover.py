"""`recover`: a tensor of low multilinear rank from linear measurements, A(X) = b."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, lsqr

from tcinpaint.clock import Deadline
from tcinpaint.errors import UsageError
from tcinpaint.layout import Array
from tcinpaint.methods import complete
from tcinpaint.methods.lowrank.admm import Constraint
from tcinpaint.methods.lowrank.salm import SALM
from tcinpaint.solve.driver import check_limits
from tcinpaint.solve.loop import drive
from tcinpaint.solve.parameters import Spec
from tcinpaint.solve.result import Progress, Result
from tcinpaint.solve.threads import Workers, start_workers

_LARGEST_MATRIX = 2**24  # entries; a larger operator is never written out


def recover(
    operator: Any,
    measurements: ArrayLike,
    shape: Sequence[int],
    *,
    tol: float = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
    jobs: int | None = None,
    progress: Callable[[Progress], None] | None = None,
    **parameters: Any,
) -> Result:
    """Find the tensor with the least sum of nuclear norms that gives these measurements.

    Args:
        operator: A real matrix, dense or sparse, or a SciPy `LinearOperator` with its transpose.
            It acts on the tensor flattened in row-major order.
        measurements: One number for each row of the operator. If they contradict each other, they
            are met in the least-squares sense, with a warning.
        shape: The tensor's.
        tol, max_iter, time_limit, jobs, progress: As for `complete`.
        **parameters: Those of the method `salm`.

    Returns:
        A `Result` whose `filled` is the tensor, in double precision.

    Raises:
        UsageError: An argument is wrong. It is a ValueError too.
    """
    started = time.perf_counter()
    sides = Spec(int, "", low=1, many=True).clean("shape", shape)
    solver = complete.check(sides, "volume", method="salm", parameters=parameters)
    assert isinstance(solver, SALM)
    check_limits(tol=tol, max_iter=max_iter, time_limit=time_limit, jobs=jobs)
    b = _finite(measurements, "measurements").ravel()
    if not (issparse(operator) or hasattr(operator, "matvec")):
        operator = _finite(operator, "operator")
    size = math.prod(sides)
    if operator.shape != (len(b), size) or not len(b):
        raise UsageError(
            f"The operator has shape {operator.shape}, but {len(b)} measurements of a tensor of "
            f"shape {sides} need {(len(b), size)}."
        )
    solver = solver.tuned(sides, len(b) / size, tol)
    deadline = Deadline.after(time_limit)
    with start_workers(jobs) as workers:
        constraint = _Measured(operator, b, sides, workers)
        steps = solver.run(constraint)
        outcome = drive(steps, tol, max_iter or solver.max_iter, deadline, progress)
    misfit = constraint.misfit()
    warning = f"No tensor gives these measurements: they are missed by {misfit:.2g} of their norm."
    return Result(
        outcome.estimate * constraint.unit,
        outcome.status,
        len(outcome.history),
        outcome.history,
        "salm",
        solver.parameters,
        time.perf_counter() - started,
        {"misfit": misfit},
        (warning,) if misfit > 1e-6 else (),
    )


class _Measured(Constraint):
    """The paper's projection P_B, in units in which the tensor's entries are about 1."""

    def __init__(self, operator: Any, b: Array, shape: tuple[int, ...], workers: Workers) -> None:
        self.operator = aslinearoperator(operator)
        if np.issubdtype(self.operator.dtype, np.complexfloating):
            raise UsageError("The operator must be real. Stack its real and imaginary parts.")
        self.invert = _pseudo_inverse(
            operator if isinstance(operator, np.ndarray) else self.operator
        )
        largest = float(np.abs(b).max()) or 1.0
        x = _finite(self.invert(b / largest), "operator")
        size = float(np.linalg.norm(x)) / min(len(b), x.size) ** 0.5 or 1.0
        self.unit = largest * size
        self.b = b / self.unit
        super().__init__((x / size).reshape(shape), [slice(None)], x.size**0.5, workers)

    def restrict(self, step: Array, part: slice, threshold: float) -> float:
        excess = self.operator.matvec((self.x + step).ravel()) - self.b
        step -= self.invert(excess).reshape(step.shape)
        return 0.0

    def misfit(self) -> float:
        excess = self.operator.matvec(self.x.ravel()) - self.b
        return float(np.linalg.norm(excess) / (np.linalg.norm(self.b) or 1.0))


def _pseudo_inverse(operator: Array | LinearOperator) -> Callable[[Array], Array]:
    if isinstance(operator, np.ndarray):
        return np.linalg.pinv(operator, rtol=1e-12).dot
    rows = operator.shape[0]
    try:
        operator.rmatvec(np.zeros(rows))
    except NotImplementedError:
        raise UsageError("The operator needs its transpose too: give it an rmatvec.") from None
    if rows * max(operator.shape) <= _LARGEST_MATRIX:
        return _pseudo_inverse(_finite(operator.rmatmat(np.eye(rows)), "operator").T)
    return lambda excess: lsqr(operator, excess, atol=1e-10, btol=1e-10)[0]


def _finite(values: ArrayLike, name: str) -> Array:
    array = np.asarray(values)
    if array.dtype.kind not in "biuf" or not np.isfinite(array).all():
        raise UsageError(f"The {name} must hold real, finite numbers.")
    return array.astype(np.float64, copy=False)
