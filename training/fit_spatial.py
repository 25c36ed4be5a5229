"""python training/fit_spatial.py FOLDER

Prints the tables of tcinpaint/methods/register/spatial.py, from gaps that are drawn on frames
of FOLDER's clips. The fill's parameters minimise its error in dB. Those of its variance
then maximise the Gaussian likelihood of that error.
"""

from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import clips
import cv2
import fitting
import numpy as np

from tcinpaint.imaging import morphology
from tcinpaint.layout import Array, Mask
from tcinpaint.methods.register import spatial
from tcinpaint.methods.register.spatial import LineErrors, OwnErrors

SEED, GAPS = 2, 24  # gaps on each clip
# So many gaps share one mean square error, as the frames of a clip do. Scored one by one, the many
# easy gaps would outvote the few in which a line runs through something that it should go around.
POOLED = 8
MARGIN = 16  # pixels, of the known ring around a gap
OF_THE_MIX = ("extrapolation", "lines_bias", "lines_power")
OF_THE_VARIANCE = tuple(name for name in OwnErrors._fields if name not in OF_THE_MIX)


class Example(NamedTuple):
    picture: Array  # (height, width, 3), in levels
    gaps: Mask
    at: Array  # flat indices of the pixels that are scored


def examples_of(path: Path) -> Iterator[Example]:
    rng, footage = np.random.default_rng([SEED, *path.stem.encode()]), clips.decoded(path, 1)
    for _ in range(GAPS):
        frame = clips.shot(footage, rng, 1)[0]
        size, gap = frame.shape[:2], fitting.drawn_gap(rng, len(frame))
        gaps = np.zeros(size, bool)
        while not gaps.any():  # some run out of the frame
            gaps = fitting.placed(gap, rng.random(2) * size[::-1], size)
        box = morphology.box_around(gaps, MARGIN)
        at = rng.choice(np.flatnonzero(gaps[box]), fitting.SAMPLES)
        yield Example(frame[box].astype(np.float32), gaps[box].copy(), at)


def fit(examples: list[Example]) -> None:
    group_of = np.arange(len(examples)).repeat(fitting.SAMPLES) // POOLED
    truth = np.concatenate([picture.reshape(-1, 3)[at] for picture, _, at in examples])
    depth = np.concatenate(
        [cv2.distanceTransform(e.gaps.view(np.uint8), cv2.DIST_L2, 3).take(e.at) for e in examples]
    )

    @lru_cache(4)
    def interpolants(errors: LineErrors) -> list[Array]:
        each = (spatial.interpolants(p * ~g[..., None], g, at, errors) for p, g, at in examples)
        return fitting.joined(each)

    def tables(values: dict[str, float]) -> tuple[LineErrors, OwnErrors]:
        lines = LineErrors(*(values.get(name, 1.0) for name in LineErrors._fields))
        return lines, OwnErrors(*(values.get(name, 1.0) for name in OwnErrors._fields))

    def errors(values: dict[str, float]) -> tuple[Array, Array]:
        """The fill's square errors, and the variances that it states."""
        lines, own = tables(values)
        fill, variance, _ = spatial.mixed(interpolants(lines), depth, own)
        return np.square(fill - truth).mean(1), variance

    def error(values: dict[str, float]) -> float:
        return fitting.decibels(errors(values)[0], group_of)

    def surprise(values: dict[str, float]) -> float:
        return fitting.surprise(*errors(values))

    values: dict[str, float] = {}
    # The lines are slow to draw again, so they are fitted apart from the mix.
    for loss, names in (
        (error, OF_THE_MIX),
        (error, LineErrors._fields),
        (error, OF_THE_MIX),
        (surprise, OF_THE_VARIANCE),
    ):
        values |= fitting.fitted(
            lambda trial, loss=loss, rest=values: loss(rest | trial),
            names,
            shares=["lines_power", "contrast_power"],
        )
    shipped = LineErrors()._asdict() | OwnErrors()._asdict()
    print(f"# The error is {error(values):.2f} dB, and {error(shipped):.2f} with those shipped.")
    for table in tables(values):
        fitting.show(table)


if __name__ == "__main__":
    fit([example for path in clips.asked(__doc__) for example in examples_of(path)])
