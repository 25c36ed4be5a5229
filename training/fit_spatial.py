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
MARGIN = 16  # pixels, of the known ring around a gap
OF_THE_FILL = (*LineErrors._fields, "extrapolation", "lines_bias", "lines_power")
OF_THE_VARIANCE = tuple(name for name in OwnErrors._fields if name not in OF_THE_FILL)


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
    gap_of = np.arange(len(examples)).repeat(fitting.SAMPLES)
    truth = np.concatenate([picture.reshape(-1, 3)[at] for picture, _, at in examples])
    depth = np.concatenate(
        [cv2.distanceTransform(e.gaps.view(np.uint8), cv2.DIST_L2, 3).take(e.at) for e in examples]
    )

    @lru_cache(4)
    def interpolants(errors: LineErrors) -> list[Array]:
        each = (spatial.interpolants(p * ~g[..., None], g, at, errors) for p, g, at in examples)
        return fitting.joined(each)

    def tables(values: dict[str, float]) -> tuple[LineErrors, OwnErrors]:
        lines = LineErrors(*(values[name] for name in LineErrors._fields))
        return lines, OwnErrors(*(values.get(name, 1.0) for name in OwnErrors._fields))

    def errors(values: dict[str, float]) -> tuple[Array, Array]:
        """The fill's square errors, and the variances that it states."""
        lines, own = tables(values)
        fill, variance, _ = spatial.mixed(interpolants(lines), depth, own)
        return np.square(fill - truth).mean(1), variance

    def error(values: dict[str, float]) -> float:
        return fitting.decibels(errors(values)[0], gap_of)

    of_the_fill = fitting.fitted(error, OF_THE_FILL, shares=["lines_power"])
    values = of_the_fill | fitting.fitted(
        lambda values: fitting.surprise(*errors(of_the_fill | values)),
        OF_THE_VARIANCE,
        shares=["contrast_power"],
    )
    shipped = LineErrors()._asdict() | OwnErrors()._asdict()
    print(f"# The error is {error(values):.2f} dB, and {error(shipped):.2f} with those shipped.")
    for table in tables(values):
        fitting.show(table)


if __name__ == "__main__":
    fit([example for path in clips.asked(__doc__) for example in examples_of(path)])
