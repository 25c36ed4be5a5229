"""The two kinds of stage that work on patches, each as a record of its settings.

Lengths are in pixels. A ridge is IRLS's ε at the first and at the last outer iteration.
"""

from dataclasses import dataclass

from tcinpaint.imaging.working_image import WorkingImage
from tcinpaint.methods.local.core.patches import PatchExtractor
from tcinpaint.methods.local.core.schedule import Moves, Stage, in_strips, irls
from tcinpaint.methods.local.priors.mixture import GaussianMixture
from tcinpaint.methods.local.priors.nonlocal_groups import NonlocalGroups

Ridge = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class MixtureStage:
    size: int | tuple[int, ...]  # of a patch: the side of a square, or a length for each axis
    stride: int | tuple[int, ...]
    iterations: int
    ridge: Ridge
    gaussians: int = 24
    cg_iterations: int = 8

    def run(self, image: WorkingImage) -> Moves:
        shape, strides = ((n, n) if isinstance(n, int) else n for n in (self.size, self.stride))
        prior = GaussianMixture(PatchExtractor(image, shape), strides, self.gaussians)
        return irls(lambda _: [prior], self.iterations, self.cg_iterations, self.ridge).run(image)


@dataclass(frozen=True, kw_only=True)
class NonlocalStage:
    """For pictures only."""

    size: int
    stride: int
    radius: int  # of the search for similar patches
    group_size: int  # the patches that a group learns from
    iterations: int
    ridge: Ridge
    penalised: int = 8  # the patches of a group that it changes
    cg_iterations: int = 6

    def run(self, image: WorkingImage) -> Moves:
        stage: Stage = irls(self._priors, self.iterations, self.cg_iterations, self.ridge)
        matrix = 4 * (self.size**2 * image.channels) ** 2  # bytes, for each group
        return in_strips(stage, matrix / self.stride**2, self.radius + self.size).run(image)

    def _priors(self, strip: WorkingImage) -> list[NonlocalGroups]:
        shape, strides, reach = ((n, n) for n in (self.size, self.stride, self.radius))
        extractor = PatchExtractor(strip, shape)
        return [NonlocalGroups(extractor, strides, reach, self.group_size, self.penalised)]
