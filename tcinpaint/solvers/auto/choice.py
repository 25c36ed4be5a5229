"""What `auto` decided."""

from dataclasses import dataclass

from tcinpaint.solvers.base import Solver


@dataclass(frozen=True)
class Choice:
    name: str
    solver: Solver
    reason: str
