"""`patch`: groups of similar patches, each of low rank."""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from tcinpaint.imaging.dilation import dilate
from tcinpaint.layout import Array, Mask
from tcinpaint.methods import bibliography
from tcinpaint.methods.local import patch_schedules as tuned
from tcinpaint.methods.local.core.patches import fitting_shape
from tcinpaint.methods.local.core.schedule import (
    FunctionStage,
    Moves,
    Stage,
    at_half_size,
    averaged,
    chain,
    in_grey,
    within,
)
from tcinpaint.methods.local.core.staged import LocalSolver
from tcinpaint.methods.local.core.working_image import WorkingImage, over_channels
from tcinpaint.methods.local.patch_stages import MixtureStage
from tcinpaint.methods.local.priors.thin_plate import fill_smoothly, smooth_start
from tcinpaint.methods.local.spectral import across_holes
from tcinpaint.solve.problem import Effort

_MOST_COLOURS = 4  # more channels than this are bands
# For volumes, tuned on MRI scans and hyperspectral cubes.
_GREY_VOXELS, _ENTRIES = 125, 200  # in a patch of one channel, and in one of several
_ITERATIONS = {"fast": 3, "normal": 8, "best": 16}  # times the share that is missing, ...
_LEAST_SHARE = 0.2  # ... or this if it is more
_RIDGE = (0.005, 0.0002)
_FLAT_EVIDENCE = 30  # equal known pixels around a gap that show it to be flat


@dataclass(frozen=True, kw_only=True)
class Patch(LocalSolver):
    """Groups of similar patches, each drawn towards low rank.

    With Pₖ(X) the matrix whose n rows are the patches of group k, less their means:

        minimise Σₖ log det(Pₖ(X)ᵀ Pₖ(X) / n + εI)   subject to   X = T on Ω

    It starts from the smooth fill and runs iteratively reweighted least squares while ε falls.
    The groups are first the classes of a Gaussian mixture, as in Yu et al., and then, in a
    picture, sets of similar patches found by block matching. Unlike Yu et al., it solves for the
    whole image at once and does not average estimates of single patches. Holes are filled first,
    at half size.
    """

    suits = "Photos, clips and scans with scattered losses, lettering, scratches or small holes."
    source = f"This project, after {bibliography.YU_SAPIRO_MALLAT}"

    def stages(self, image: WorkingImage, effort: Effort) -> list[Stage]:
        if len(image.grid) == 2 and image.channels <= _MOST_COLOURS:
            return _picture_stages(image, effort)
        return _volume_stages(image, effort)


def _picture_stages(image: WorkingImage, effort: Effort) -> list[Stage]:
    stages = [smooth_start()]
    if image.holes.any():
        fills = averaged(*(_across_holes(*sizes, effort) for sizes in tuned.HOLE_SIZES[effort]))
        coarse = [in_grey(smooth_start(tension=tuned.HOLE_TENSION), fills)]
        if image.channels > 1:
            coarse.append(tuned.HOLE_COLOUR)
        stages.append(within(image.holes, at_half_size(*coarse)))
    thin = image.damaged & ~image.holes
    if not image.whole_pixels:
        schedule = tuned.FOR_ENTRIES[effort]
        return [*stages, within(thin, *schedule.mixtures), *schedule.groups]
    dense = image.damaged.mean() > tuned.DENSE_DAMAGE
    schedule = (tuned.FOR_DENSE_PIXELS if dense else tuned.FOR_PIXELS)[effort]
    stages.append(in_grey(within(thin, *schedule.mixtures), *schedule.groups))
    return [*stages, schedule.colour] if schedule.colour and image.channels > 1 else stages


def _across_holes(block: int, size: int, effort: Effort) -> Stage:
    groups = replace(tuned.HOLE_GROUPS, size=size, iterations=tuned.HOLE_GROUP_ITERATIONS[effort])
    return chain([across_holes(block, effort), replace(tuned.HOLE_MIXTURE, size=size), groups])


def _volume_stages(image: WorkingImage, effort: Effort) -> list[Stage]:
    grey = image.whole_pixels and image.channels <= _MOST_COLOURS
    shape = fitting_shape(image, _GREY_VOXELS if grey else max(_ENTRIES // image.channels, 4))
    stage = MixtureStage(
        size=shape,
        stride=tuple((side + 1) // 2 for side in shape),
        iterations=ceil(_ITERATIONS[effort] * max(image.missing.mean(), _LEAST_SHARE)),
        ridge=_RIDGE,
        cg_iterations=6,
    )
    flat, level = _flat_parts(image)

    def start(image: WorkingImage) -> Moves:
        moved = fill_smoothly(image, tension=0.1, time_weight=2)
        image.x[flat] = level[:, None]
        yield moved

    return [FunctionStage(1, start), within(~flat, in_grey(stage) if grey else stage)]


def _flat_parts(image: WorkingImage) -> tuple[Mask, Array]:
    """Pixels whose known surroundings all have one value, such as the air around a scan; and
    that value."""
    known = 1 - image.missing.mean()
    radius = max(ceil((_FLAT_EVIDENCE / known) ** (1 / len(image.grid)) / 2 - 0.5), 2)
    top, bottom = (
        dilate(over_channels(np.maximum, np.where(image.missing, -np.inf, sign * image.x)), radius)
        for sign in (1, -1)
    )
    flat = (top == -bottom) & ~image.holes
    return flat, top[flat]
