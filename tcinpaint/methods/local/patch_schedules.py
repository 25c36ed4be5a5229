"""The stages of `patch` on a picture, for each effort.

Every number here was tuned on photographs, for PSNR against time. Large patches find structure,
and small ones then fit detail. A mixture pools patches from the whole picture, so it can learn from
a poor start. Non-local groups fit detail but copy the start's faults, so they run second, at a
lower ridge.
"""

from dataclasses import dataclass, replace

from tcinpaint.methods.local.patch_stages import MixtureStage, NonlocalStage


@dataclass(frozen=True)
class PatchSchedule:
    mixtures: tuple[MixtureStage, ...]  # on the gaps that are not holes
    groups: tuple[NonlocalStage, ...] = ()  # then on all gaps
    colour: NonlocalStage | None = None  # last, where the others worked on brightness alone


_GROUPS = NonlocalStage(
    size=7, stride=6, radius=16, group_size=64, iterations=5, ridge=(0.005, 0.0007)
)
_COLOUR = NonlocalStage(
    size=4, stride=4, radius=8, group_size=48, iterations=2, ridge=(0.002, 0.002)
)
# Where whole pixels are missing.
FOR_PIXELS = {
    "fast": PatchSchedule((MixtureStage(size=8, stride=3, iterations=4, ridge=(0.03, 0.002)),)),
    "normal": PatchSchedule(
        (MixtureStage(size=8, stride=3, iterations=8, ridge=(0.03, 0.001)),), (_GROUPS,), _COLOUR
    ),
    "best": PatchSchedule(
        (
            MixtureStage(size=12, stride=3, iterations=8, ridge=(0.05, 0.003)),
            MixtureStage(size=9, stride=2, iterations=8, ridge=(0.005, 0.001), gaussians=96),
            MixtureStage(size=7, stride=2, iterations=4, ridge=(0.001, 0.0003), gaussians=192),
        ),
        (
            NonlocalStage(
                size=9, stride=6, radius=32, group_size=100, iterations=4, ridge=(0.004, 0.001)
            ),
            NonlocalStage(
                size=6, stride=4, radius=20, group_size=48, iterations=4, ridge=(0.002, 0.0005)
            ),
        ),
        NonlocalStage(
            size=5, stride=4, radius=12, group_size=80, iterations=3, ridge=(0.002, 0.001)
        ),
    ),
}
# With more than this share of the pixels damaged, a non-local iteration costs more and gains less.
DENSE_DAMAGE = 0.3
FOR_DENSE_PIXELS = FOR_PIXELS | {
    "normal": replace(
        FOR_PIXELS["normal"],
        groups=(replace(_GROUPS, iterations=3),),
        colour=replace(_COLOUR, iterations=1),
    ),
}
# Where each colour has gaps of its own, there is much to learn from the others.
FOR_ENTRIES = {
    "fast": PatchSchedule((MixtureStage(size=6, stride=3, iterations=4, ridge=(0.03, 0.0004)),)),
    "normal": PatchSchedule((MixtureStage(size=6, stride=3, iterations=12, ridge=(0.03, 0.0004)),)),
    "best": PatchSchedule(
        (
            MixtureStage(size=8, stride=3, iterations=8, ridge=(0.03, 0.002)),
            MixtureStage(
                size=6,
                stride=2,
                iterations=10,
                ridge=(0.003, 0.0003),
                gaussians=72,
                cg_iterations=10,
            ),
        ),
        (
            NonlocalStage(
                size=6, stride=5, radius=16, group_size=120, iterations=3, ridge=(0.001, 0.0003)
            ),
            NonlocalStage(
                size=5, stride=4, radius=16, group_size=90, iterations=4, ridge=(0.0005, 0.0002)
            ),
        ),
    ),
}

# Holes are filled first, at half size. Each pair is the side of a Fourier block and of a patch,
# and the fills of several pairs are averaged.
HOLE_SIZES = {"fast": [(32, 10)], "normal": [(32, 10)], "best": [(24, 8), (32, 10), (48, 12)]}
HOLE_TENSION = 2  # of the thin plate that they start from
HOLE_MIXTURE = MixtureStage(size=10, stride=2, iterations=4, ridge=(0.05, 0.01), cg_iterations=10)
HOLE_GROUPS = NonlocalStage(
    size=10, stride=4, radius=24, group_size=100, iterations=3, ridge=(0.02, 0.005), penalised=20
)
HOLE_GROUP_ITERATIONS = {"fast": 1, "normal": 3, "best": 4}
HOLE_COLOUR = NonlocalStage(
    size=5, stride=3, radius=16, group_size=80, iterations=2, ridge=(0.01, 0.003)
)
