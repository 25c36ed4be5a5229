"""One job's hold on memory and time, from opening its files to its last pass."""

from dataclasses import dataclass, field

from tcinpaint.clock import CLOCK, Deadline
from tcinpaint.media.faults import PROGRAM_BYTES, too_little_memory
from tcinpaint.tiling.memory import Budget

_LATE = 0.25, 1.0  # a job is said to be late beyond this share of its limit, and these seconds


@dataclass
class Limits:
    budget: Budget
    seconds: float | None = None
    sharers: int = 1  # jobs that run at once
    resident: int = 0  # the bytes that the job's open files hold
    deadline: Deadline = field(init=False)
    _held: int = field(default=0, init=False)

    def __post_init__(self) -> None:
        self.deadline = Deadline.after(self.seconds)

    @property
    def room(self) -> int:
        """The most that one step can have beside the open files, if the other jobs wait."""
        return self.budget.limit - PROGRAM_BYTES - self.resident

    @property
    def fair_share(self) -> int:
        return max(self.budget.limit - PROGRAM_BYTES, 0) // self.sharers

    @property
    def spare(self) -> int:
        """What the job now holds beside its open files."""
        return self._held - self.resident

    def hold(self, amount: int) -> None:
        """From now on the job may use this much in all. A wait for it isn't the job's own time."""
        began, held, self._held = CLOCK.now(), self._held, 0
        self.budget.exchange(held, amount)
        self._held = amount
        self.deadline.at += CLOCK.now() - began

    def require(self, work: str, amount: int) -> None:
        """Hold this much beside the open files for a step before the fill, or refuse the job."""
        if amount > max(self.room, 0):
            need = PROGRAM_BYTES + self.resident + amount
            raise too_little_memory(work, need, self.budget.limit)
        self.prepare(amount)

    def prepare(self, amount: int) -> None:
        """A job takes its fair share at once, so that it seldom waits with its files read."""
        self.hold(max(self.resident + amount, self.fair_share))

    def close(self) -> None:
        self.hold(0)

    def lateness(self) -> str | None:
        late = -self.deadline.left
        if self.seconds is None or late < max(_LATE[0] * self.seconds, _LATE[1]):
            return None
        return (
            f"it ran {late:.1f} s past --time-limit, since reading, writing and the first step of "
            "each search and solve can't be cut short."
        )
