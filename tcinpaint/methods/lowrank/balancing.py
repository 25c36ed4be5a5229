"""How ADMM's penalty ρ follows the residuals."""

from collections.abc import Callable

import numpy as np

# The factor for ρ, given the primal residual ‖X − Mᵢ‖ and the change of the iterate X (both as a
# root mean square), and the threshold as a share of the data's norm.
Schedule = Callable[[float, float, float], float]

_BALANCED = 0.55, 1.5  # the change over the primal residual, where convergence is quickest
_HIGHEST_THRESHOLD = 0.08  # as a share of the norm; ρ falls no further than this
_DRIFT = 2.5  # a change of this many primal residuals means that the gaps are still filling
_EAGER_GAIN, _EAGER_FLOOR = 1.3, 0.0015  # a lower threshold would need double precision
_CRAWL = 1e-5  # a change below this that hardly shrinks has stalled


class Stall:
    """Tells when only a rising penalty will end the solve."""

    def __init__(self, dtype: np.dtype) -> None:
        self._rounding = 100 * float(np.finfo(dtype).eps)
        self._changes: list[float] = []
        self._crawling = False

    def __call__(self, change: float, threshold: float) -> bool:
        self._changes.append(change)
        # Data that is not of low rank ends in a crawl, through digits that mean nothing.
        self._crawling |= change < _CRAWL and self.above(0.7, steps_ago=20)
        # A move that is only a Gram matrix's rounding stays until the threshold leaves it behind.
        rounding = change < self._rounding / max(threshold, 0.01)
        return self._crawling or (rounding and self.above(0.85, steps_ago=5))

    def above(self, factor: float, steps_ago: int) -> bool:
        """Whether the last move is over `factor` times an earlier one."""
        changes = self._changes
        return len(changes) > steps_ago and changes[-1] > factor * changes[-1 - steps_ago]


class ResidualBalancing:
    """Keep the change of the iterate and the primal residual in step.

    Gaps fill at a speed proportional to the threshold, so a wide hole needs a high one: ρ may fall
    at first. Once it has begun to rise, it turns back only where it has clearly overshot, and only
    a few times, which keeps it from swinging.
    """

    def __init__(self, dtype: np.dtype, eager: bool = False) -> None:
        """If `eager`, ρ rises at every step without drift, which would freeze wide gaps."""
        self._stall, self._eager = Stall(dtype), eager
        self._steps, self._rising, self._turns = 0, False, 3

    def __call__(self, primal: float, change: float, threshold: float) -> float:
        self._steps += 1
        if self._stall(change, threshold):
            self._rising, self._turns = True, 0
            return 1.5
        if self._rising and self._turns and change > 2 * primal and self._stall.above(0.9, 10):
            self._rising, self._turns = False, self._turns - 1
        low, high = (bound * primal for bound in _BALANCED)
        if change < low and self._steps > 2:  # the first steps only build up the duals
            self._rising |= self._steps > 4
            return low / max(change, low / 2)
        if self._eager and self._steps > 1 and change < _DRIFT * primal:
            return min(_EAGER_GAIN, max(threshold / _EAGER_FLOOR, 1.0))
        # A move that is dying away quickly needs no help.
        if change > high and not self._rising and self._stall.above(0.8, 1):
            return min(max(high / change, 0.5, threshold / _HIGHEST_THRESHOLD), 1.0)
        return 1.0
