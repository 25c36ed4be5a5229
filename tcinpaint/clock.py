"""Deadlines, on a clock that stands still while kernels are compiled. Cheap to import."""

import math
import threading
import time
from dataclasses import dataclass, field


class _Clock:
    """A first run compiles for longer than many a limit, and should give what later runs do."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._stops = 0  # compilations under way. They nest, and run on any thread.
        self._since = self._lost = 0.0

    def now(self) -> float:
        with self._lock:
            return (self._since if self._stops else time.perf_counter()) - self._lost

    def stop(self) -> None:
        with self._lock:
            self._since = self._since if self._stops else time.perf_counter()
            self._stops += 1

    def resume(self) -> None:
        with self._lock:
            self._stops -= 1
            self._lost += 0 if self._stops else time.perf_counter() - self._since


CLOCK = _Clock()


@dataclass
class Deadline:
    """When work must end, and what was cut short by that, or by a `share` of it."""

    at: float = math.inf
    cut_short: dict[str, None] = field(default_factory=dict)  # an ordered set

    @classmethod
    def after(cls, seconds: float | None) -> "Deadline":
        return cls(math.inf if seconds is None else CLOCK.now() + seconds)

    @property
    def left(self) -> float:
        """In seconds; negative once it has passed."""
        return self.at - CLOCK.now()

    def share(self, fraction: float) -> "Deadline":
        """The deadline of a step that gets this much of the time that is left."""
        return Deadline(CLOCK.now() + fraction * self.left, self.cut_short)

    def cuts(self, work: str) -> bool:
        """Whether it has passed. Ask only if `work` then stops early, since that is noted."""
        if passed := self.left <= 0:
            self.cut_short[work] = None
        return passed

    def warnings(self) -> tuple[str, ...]:
        return tuple(
            f"the time limit cut short {work}; raise --time-limit." for work in self.cut_short
        )
