"""`exemplar`: wide holes are built from copies of intact patches, coarse to fine."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from tcinpaint.imaging.dilation import opening
from tcinpaint.layout import Array, Kind
from tcinpaint.methods import bibliography
from tcinpaint.methods.local.core.patches import PatchExtractor, fitting_shape
from tcinpaint.methods.local.core.schedule import FunctionStage, Moves, Stage, within
from tcinpaint.methods.local.core.staged import LocalSolver, by_effort
from tcinpaint.methods.local.core.working_image import WorkingImage, over_channels
from tcinpaint.methods.local.priors.thin_plate import fill_smoothly, smooth_start
from tcinpaint.methods.texture.patchmatch import Matches
from tcinpaint.solve.problem import Effort

_LEVELS = 6  # at most
_TEXTURE = 5.0  # the weight of local contrast in a match, beside the values


@dataclass(frozen=True, kw_only=True)
class Exemplar(LocalSolver):
    """Copies of intact patches, which continue the texture across a hole. Gaps under five pixels
    wide get the smooth fill.

    With Pₚ(X) the patch at p, over the patches p that touch a gap and the intact patches q:

        minimise Σₚ min_q ‖Pₚ(X) − P_q(T)‖²

    On each level of a pyramid, PatchMatch finds the q and their votes give X, in turn. As in Newson
    et al., patches are also compared by their local contrast. Unlike there, the smooth fill is the
    start, and a membrane removes the step at the rim.
    """

    suits = "Holes much wider than a patch, where a fill must look right, whatever its PSNR."
    source = f"This project, after {bibliography.NEWSON}"

    rounds: int | None = None  # of search and vote on each level; by default the effort decides

    def copies(self, shape: tuple[int, ...], kind: Kind) -> float:
        return 60

    def stages(self, image: WorkingImage, effort: Effort) -> list[Stage]:
        wide = opening(image.empty, 2, image.space)
        return [smooth_start(), within(wide, from_copies(effort, self.rounds))]


def from_copies(effort: Effort, rounds: int | None = None) -> Stage:
    """The present fill guides the coarsest level."""
    count = rounds or by_effort(effort, 3, 6, 12)
    return FunctionStage(_LEVELS, lambda image: _synthesise(image, count))


def _synthesise(image: WorkingImage, iterations: int) -> Moves:
    levels = _pyramid(_with_contrast(image))
    coarse = None
    while levels:
        matches = levels.pop()
        level = matches.image
        matches.guess(coarse, level.coarsened_axes())
        before = level.x.copy()
        if coarse is not None:
            _paste(level, matches.vote(0))
        for _ in range(iterations if levels else iterations // 2 + 1):
            for _ in range(2 if coarse else 4):
                matches.search()
            _paste(level, matches.vote(1 if levels else 10))
        if not levels:
            np.copyto(image.x, level.x[..., : image.channels], where=image.missing)
        coarse = matches
        yield float(np.sqrt(np.mean(np.square((level.x - before)[level.missing]))))


def _paste(image: WorkingImage, votes: Array) -> None:
    """Take the votes in the gaps, plus a membrane that spans their error on the rim: no seam."""
    error = replace(image, x=(image.x - votes) * ~image.missing)
    fill_smoothly(error, tension=100, chroma=1, cg_iterations=5)
    np.add(votes, error.x, out=image.x, where=image.missing)


def _with_contrast(image: WorkingImage) -> WorkingImage:
    """Channels for the local contrast along each axis. Coarse levels average texture away, and
    without these a rough surface would be matched to a smooth one."""
    grey = over_channels(np.add, image.x) / np.float32(np.sqrt(image.channels))
    known, contrasts = ~image.damaged, []
    sides = [5 if axis in image.space else 1 for axis in range(grey.ndim)]
    support = ndimage.uniform_filter(known.astype(np.float32), sides).clip(1e-3)
    for axis in image.space:
        steps = np.abs(np.diff(grey, axis=axis, append=grey.take([-1], axis)))
        contrasts.append(_TEXTURE * ndimage.uniform_filter(steps * known, sides) / support)
    gaps = np.repeat(image.damaged[..., None], len(contrasts) + image.channels, -1)
    contrast = replace(image, x=np.stack(contrasts, -1), missing=gaps[..., image.channels :].copy())
    fill_smoothly(contrast, tension=100, chroma=1, cg_iterations=8)
    return replace(image, x=np.concatenate([image.x, contrast.x], -1), missing=gaps)


def _pyramid(image: WorkingImage) -> list[Matches]:
    """Finest first, until a patch can bridge half a hole or too few intact ones remain."""
    sides = fitting_shape(image, 81 if len(image.grid) == 2 else 125)
    levels: list[Matches] = []
    while len(levels) < _LEVELS and image.damaged.any():
        matches = Matches(PatchExtractor(image, sides))
        if len(matches.intact) < (200 if levels else 1):
            break
        levels.append(matches)
        if not opening(image.damaged, sides[-1], image.space).any():
            break
        image = image.halved(filled=True)
    return levels
