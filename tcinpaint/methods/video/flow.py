"""`flow`: a clip is of low rank along its motion."""

from dataclasses import dataclass

import numpy as np

from tcinpaint.errors import UsageError
from tcinpaint.imaging.dilation import opening
from tcinpaint.layout import Array, Kind
from tcinpaint.methods import bibliography
from tcinpaint.methods.local.core.patches import PatchExtractor
from tcinpaint.methods.local.core.schedule import (
    FunctionStage,
    Moves,
    Prior,
    Stage,
    in_grey,
    irls,
    within,
)
from tcinpaint.methods.local.core.staged import LocalSolver, by_effort
from tcinpaint.methods.local.core.working_image import WorkingImage, over_channels
from tcinpaint.methods.local.patch_stages import MixtureStage, Ridge
from tcinpaint.methods.local.priors.mixture import GaussianMixture
from tcinpaint.methods.local.priors.thin_plate import ThinPlate, smooth_start
from tcinpaint.methods.video.motion import carry_along, estimate_motion, lost_frames
from tcinpaint.methods.video.temporal import TemporalTerm
from tcinpaint.solve.problem import Effort, Problem


@dataclass(frozen=True, kw_only=True)
class Flow(LocalSolver):
    """Each pixel drawn to where optical flow finds it in the frames before and after, with groups
    of patches that follow the motion.

    With Wₜ the warp from frame t + 1 onto frame t:

        minimise Σₜ |Xₜ − Wₜ Xₜ₊₁| + the objective of patch   subject to   X = T on Ω
    """

    suits = "Video: stamps, dirt, objects and lost frames, with a still or a moving camera."
    source = f"This project, on the optical flow of {bibliography.KROEGER}"

    def check(self, shape: tuple[int, ...], kind: Kind) -> None:
        if not follows_motion(shape, kind):
            raise UsageError(
                "flow needs a clip of two or more frames, at least 4 pixels each way. "
                "Use auto, or --kind video for an array of frames."
            )

    def copies(self, shape: tuple[int, ...], kind: Kind) -> float:
        return 22 if len(shape) == 4 else 46

    def working_image(self, problem: Problem) -> WorkingImage:
        return WorkingImage.of(problem, timed=True)

    def stages(self, image: WorkingImage, effort: Effort) -> list[Stage]:
        grey = in_grey if image.whole_pixels else lambda stage: stage
        sides = (4, 5, 5) if image.whole_pixels else (4, 4, 4)
        thin = MixtureStage(
            size=(3, 6, 6) if image.whole_pixels else sides,
            stride=(2, 3, 3),
            iterations=4,
            ridge=(0.02, 0.003),
            cg_iterations=6,
        )
        untracked = within(~image.broad, grey(thin))
        if image.scattered:
            # Motion can be seen only once each frame has been filled on its own merits.
            stages = [smooth_start(time_weight=0.5), untracked]
        else:
            start = smooth_start(time_weight=4, cg_iterations=by_effort(effort, 4, 12, 20))
            stages = [start, _along_the_motion(effort), *[untracked] * (effort == "fast")]
        tracked = grey(_with_tracked_patches(sides, *_balance(image)))
        tracked = within(~lost_frames(image)[:, None, None], tracked)
        return stages + [tracked] * by_effort(effort, 0, 1, 3)


def follows_motion(shape: tuple[int, ...], kind: Kind) -> bool:
    return (kind == "video" or (kind == "volume" and len(shape) == 3)) and (
        shape[0] > 1 and min(shape[1:3]) >= 4
    )


def _along_the_motion(effort: Effort) -> Stage:
    iterations, cg_iterations = by_effort(effort, (1, 3), (2, 12), (4, 20))

    def run(image: WorkingImage) -> Moves:
        lost = lost_frames(image)
        smooth = image.x[lost]
        motion = estimate_motion(image, trust_fill=False, both_ways=effort != "fast")
        carry_along(image, motion)
        temporal = TemporalTerm(image, motion)
        plate = ThinPlate(image, 0.03 * np.eye(image.channels), time_weight=0)
        yield from irls(lambda _: [temporal, plate], iterations, cg_iterations, (0.05, 0.05)).run(
            image
        )
        if lost.any():
            hedged = _hedged(image.x[lost], smooth, temporal.mismatch()[lost])
            image.x[lost] = np.where(image.missing[lost], hedged, smooth)
        yield 0.0

    return FunctionStage(iterations + 1, run)


def _hedged(moved: Array, smooth: Array, mismatch: Array) -> Array:
    """Nothing in a lost frame can confirm the flow. Where its neighbours still disagree by about
    as much as the flow changed it, the mean with the motionless fill errs less."""
    from scipy.ndimage import uniform_filter

    change = over_channels(np.add, np.square(smooth - moved)) / moved.shape[-1]
    doubt, change = (uniform_filter(square, (1, 7, 7)) ** 2 for square in (mismatch, change / 8))
    return moved + (0.6 * doubt / (doubt + change + 1e-20))[..., None] * (smooth - moved)


def _balance(image: WorkingImage) -> tuple[Array | float, Ridge]:
    """The temporal term's strength and the ridge. The more that patches have to go by, the more
    they rule: that term blurs a little, but deep in a lasting hole patches do nothing else."""
    if image.scattered:
        return (40 if image.whole_pixels else 10) * image.missing.mean() ** 2, (0.002, 0.0003)
    lasting = opening(image.broad, 1, [0])
    return np.where(lasting, np.float32(800), np.float32(40)), (0.005, 0.0007)


def _with_tracked_patches(sides: tuple[int, ...], strength: Array | float, ridge: Ridge) -> Stage:
    def priors(image: WorkingImage) -> list[Prior]:
        motion = estimate_motion(image, trust_fill=True)
        extractor = PatchExtractor(image, sides, motion[0])
        return [GaussianMixture(extractor, (2, 2, 2)), TemporalTerm(image, motion, strength)]

    return irls(priors, 5, 8, ridge)
