"""`spectral`: blocks that are sparse in frequency."""

from dataclasses import dataclass

from tcinpaint.imaging.working_image import WorkingImage
from tcinpaint.methods.local.core.patches import fitting_shape
from tcinpaint.methods.local.core.schedule import (
    Stage,
    at_half_size,
    in_grey,
    irls,
    smooth_start,
    within,
)
from tcinpaint.methods.local.core.staged import LocalSolver, by_effort
from tcinpaint.methods.local.priors.spectra import Spectra
from tcinpaint.solve.parameters import parameter
from tcinpaint.solve.problem import Effort

# Tuned on photographs. A ridge is IRLS's ε at the first and at the last outer iteration.
_RIDGE, _HOLE_RIDGE = (0.05, 0.001), (0.3, 0.02)
_BLOCK_PIXELS, _BLOCK_VOXELS = 1024, 2048


@dataclass(frozen=True, kw_only=True)
class Spectral(LocalSolver):
    """Overlapping Fourier blocks, each drawn towards its few strongest frequencies.

    With Fₖ(X) the Fourier transform of the k-th tapered block, and f its frequencies:

        minimise Σₖ Σ_f log(|Fₖ(X)_f|² + ε)   subject to   X = T on Ω

    It starts from the smooth fill and runs iteratively reweighted least squares while ε falls.
    """

    suits = "Stripes, edges and periodic texture that cross a hole."
    source = "This project"

    block: int | None = parameter(
        None, int, "The side of a block. By default 32 on a picture.", low=4, high=128
    )

    def stages(self, image: WorkingImage, effort: Effort) -> list[Stage]:
        sides = fitting_shape(image, _BLOCK_PIXELS if len(image.grid) < 3 else _BLOCK_VOXELS)
        if self.block:
            sides = (*sides[:-2], self.block, self.block)
        hops = by_effort(effort, 2, 3, 4) if len(sides) == 2 else 2
        stage = spectra(sides, hops, by_effort(effort, 3, 6, 10), _RIDGE)
        stages = [smooth_start(), in_grey(stage) if image.whole_pixels else stage]
        if len(sides) == 2 and image.holes.any():
            stages.insert(1, within(image.holes, in_grey(at_half_size(across_holes(32, effort)))))
        return stages


def spectra(
    sides: tuple[int, ...], hops: int, iterations: int, ridge: tuple[float, float]
) -> Stage:
    return irls(lambda image: [Spectra(image, sides, hops)], iterations, 6, ridge)


def across_holes(block: int, effort: Effort) -> Stage:
    """For a picture at half size."""
    return spectra((block, block), by_effort(effort, 3, 4, 4), 5, _HOLE_RIDGE)
