"""`flow`: a clip is of low rank along its motion."""

from dataclasses import dataclass

from tcinpaint.errors import UsageError
from tcinpaint.layout import Kind
from tcinpaint.solvers.local.core.canvas import Canvas
from tcinpaint.solvers.local.core.schedule import Model, Stage, in_grey, reweighted
from tcinpaint.solvers.local.core.solver import LocalSolver, by_effort
from tcinpaint.solvers.local.core.window import Window
from tcinpaint.solvers.local.patch import classes
from tcinpaint.solvers.local.penalties.classes import Classes
from tcinpaint.solvers.local.penalties.motion import estimate_motion
from tcinpaint.solvers.local.penalties.plate import ThinPlate, colour_mix, smooth_start
from tcinpaint.solvers.local.penalties.ties import Ties
from tcinpaint.solvers.problem import Effort, Problem


@dataclass(frozen=True, kw_only=True)
class Flow(LocalSolver):
    """Each pixel tied to where optical flow finds it in the frames before and after, with groups
    of patches that follow the motion."""

    suits = "Video: stamps, dirt, objects and lost frames, with a still or a moving camera."
    source = "Kroeger et al., Fast optical flow using dense inverse search"

    def check(self, shape: tuple[int, ...], kind: Kind) -> None:
        if not follows_motion(shape, kind):
            raise UsageError(
                "flow needs a clip of two or more frames, at least 4 pixels each way. "
                "Use auto, or --kind video for an array of frames."
            )

    def copies(self, shape: tuple[int, ...]) -> float:
        return 30 if len(shape) == 4 else 50

    def canvas(self, problem: Problem) -> Canvas:
        return Canvas.of(problem, timed=True)

    def stages(self, canvas: Canvas, effort: Effort) -> list[Stage]:
        grey = in_grey if canvas.whole_sites else lambda stage: stage
        sides = (4, 5, 5) if canvas.whole_sites else (3, 4, 4)
        if canvas.scattered:
            # Motion can be seen only once each frame has been filled on its own merits.
            first = classes(
                (3, 6, 6) if canvas.whole_sites else sides, (2, 3, 3), 4, (0.02, 0.003), 6
            )
            stages = [smooth_start(time_weight=0.5), grey(first)]
        else:
            start = smooth_start(time_weight=4, steps=by_effort(effort, 6, 20, 20))
            stages = [start, _along_the_motion(effort)]
        tracked = grey(_with_tracked_patches(sides))
        return stages + [tracked] * by_effort(effort, 0, 1, 3)


def follows_motion(shape: tuple[int, ...], kind: Kind) -> bool:
    return (kind == "video" or (kind == "volume" and len(shape) == 3)) and (
        shape[0] > 1 and min(shape[1:3]) >= 4
    )


def _along_the_motion(effort: Effort) -> Stage:
    def models(canvas: Canvas) -> list[Model]:
        motion = estimate_motion(canvas, trust_fill=False, detailed=effort != "fast")
        plate = ThinPlate(canvas, 0.36 * colour_mix(canvas.channels, 1), time_weight=0)
        return [Ties(canvas, motion), plate]

    return reweighted(models, by_effort(effort, 1, 2, 4), 10, (0.01, 0.003))


def _with_tracked_patches(sides: tuple[int, ...]) -> Stage:
    def models(canvas: Canvas) -> list[Model]:
        motion = estimate_motion(canvas, trust_fill=True, detailed=True)
        return [Classes(Window(canvas, sides, motion[0]), (2, 2, 2)), Ties(canvas, motion, 25)]

    return reweighted(models, 5, 8, (0.005, 0.0007))
