"""`smooth`: the thin-plate fill alone."""

from dataclasses import dataclass

from tcinpaint.solvers.local.core.canvas import Canvas
from tcinpaint.solvers.local.core.schedule import Stage
from tcinpaint.solvers.local.core.solver import LocalSolver, by_effort
from tcinpaint.solvers.local.penalties.plate import smooth_start
from tcinpaint.solvers.parameters import parameter
from tcinpaint.solvers.problem import Effort


@dataclass(frozen=True, kw_only=True)
class Smooth(LocalSolver):
    """The smoothest surface through the known entries: a thin plate, solved coarse to fine."""

    suits = "Thin gaps and smooth fields, in any number of dimensions, almost at once."
    source = "This project"

    tension: float = parameter(
        0.3, float, "0 bends freely and can overshoot; more is flatter.", low=0, high=1e4
    )
    time_weight: float = parameter(
        2.0, float, "How much a neighbouring frame counts, beside a pixel.", low=0, high=1e4
    )
    chroma: float = parameter(
        8.0, float, "How much smoother colour is held than brightness.", low=1, high=1e4
    )

    def stages(self, canvas: Canvas, effort: Effort) -> list[Stage]:
        return [smooth_start(**self.parameters, steps=by_effort(effort, 10, 20, 60))]
