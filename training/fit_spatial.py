"""python training/fit_spatial.py FOLDER

Prints the tables of tcinpaint/methods/register/spatial.py, from gaps that are drawn on frames
filmed from FOLDER's photos. The fill's parameters minimise its error in dB. Those of its variance
then maximise the Gaussian likelihood of that error.
"""

from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import clips
import cv2
import fitting
import numpy as np

from tcinpaint.layout import Array, Mask
from tcinpaint.methods.register import spatial
from tcinpaint.methods.register.spatial import LineErrors, OwnErrors

SEED, GAPS, SIZE = 2, 300, (480, 640)
SIDE, MARGIN = 128, 16  # pixels: of the square that holds a gap, and of the known ring around it
OF_THE_FILL = (*LineErrors._fields, "extrapolation", "lines_bias", "lines_power")
OF_THE_VARIANCE = tuple(name for name in OwnErrors._fields if name not in OF_THE_FILL)


class Example(NamedTuple):
    picture: Array  # (height, width, 3), in levels
    gaps: Mask
    at: Array  # flat indices of the pixels that are scored


def example(photos: list[Path], number: int) -> Example:
    rng = np.random.default_rng([SEED, number])
    frame = clips.encoded(clips.filmed(photos, rng, 1, SIZE), rng)[0]
    gaps = np.zeros(SIZE, bool)
    while not gaps.any():  # some run out of the frame
        gaps = fitting.placed(
            fitting.drawn_gap(rng, SIDE), rng.random(2) * SIZE[::-1] - SIDE / 2, SIZE
        )
    x, y, width, height = cv2.boundingRect(gaps.view(np.uint8))
    box = np.s_[max(y - MARGIN, 0) : y + height + MARGIN, max(x - MARGIN, 0) : x + width + MARGIN]
    at = rng.choice(np.flatnonzero(gaps[box]), fitting.SAMPLES)
    return Example(frame[box].astype(np.float32), gaps[box].copy(), at)


def main() -> None:
    photos = clips.photos_asked(__doc__)
    examples = [example(photos, number) for number in range(GAPS)]
    truth = np.concatenate([picture.reshape(-1, 3)[at] for picture, _, at in examples])
    depth = np.concatenate(
        [cv2.distanceTransform(e.gaps.view(np.uint8), cv2.DIST_L2, 3).take(e.at) for e in examples]
    )

    @lru_cache(4)
    def interpolants(errors: LineErrors) -> list[Array]:
        each = (spatial.interpolants(p * ~g[..., None], g, at, errors) for p, g, at in examples)
        return list(map(np.concatenate, zip(*each, strict=True)))

    def tables(values: dict[str, float]) -> tuple[LineErrors, OwnErrors]:
        lines = LineErrors(*(values[name] for name in LineErrors._fields))
        return lines, OwnErrors(*(values.get(name, 1.0) for name in OwnErrors._fields))

    def filled(values: dict[str, float]) -> tuple[Array, Array]:
        lines, own = tables(values)
        return spatial.mixed(interpolants(lines), depth, own)[:2]

    def error(values: dict[str, float]) -> float:
        return fitting.decibels(filled(values)[0], truth)

    of_the_fill = fitting.fitted(error, OF_THE_FILL, shares=["lines_power"])

    def negative_log_likelihood(values: dict[str, float]) -> float:
        fill, variance = filled(of_the_fill | values)
        squares = np.square(fill - truth).mean(1) + fitting.NOISE
        return float(np.mean(np.log(variance) + squares / variance, dtype=np.float64))

    values = of_the_fill | fitting.fitted(
        negative_log_likelihood, OF_THE_VARIANCE, shares=["contrast_power"]
    )
    shipped = LineErrors()._asdict() | OwnErrors()._asdict()
    print(f"# The error is {error(values):.2f} dB, and {error(shipped):.2f} with those shipped.")
    for table in tables(values):
        fitting.show(table)


if __name__ == "__main__":
    main()
