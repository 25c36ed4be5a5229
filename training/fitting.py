"""What the fits of `register` share: the gaps that they draw, their losses and their optimiser."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import cv2
import numpy as np
from clips import Size, log_uniform
from numpy.random import Generator
from scipy import optimize

from tcinpaint.layout import Array, Mask

SAMPLES = 150  # pixels that stand for a gap, so that every gap counts alike
NOISE = 1.0  # square levels. Added to a gap's error, so that a flat one can't rule the mean.
_SQUARE = 0.6  # the side of the square that holds a gap, as a share of the frame's height
_STEP = 1e-2  # of the finite differences, which must show in single precision
_RANGE = (0.01, 100.0)  # of a parameter


def drawn_gap(rng: Generator, height: int) -> Mask:
    """Strokes, blots, a box or an oval, in the middle of a square, for a frame of this height."""
    side = int(_SQUARE * height)
    sheet, middle = np.zeros((side, side), np.uint8), np.full(2, side // 2)
    reach = (side * log_uniform(rng, 0.12, 0.42) * rng.uniform(0.5, 1, 2)).astype(int)
    places = rng.integers(middle - reach, middle + reach, (rng.integers(3, 9), 2), np.int32)
    match rng.integers(6):
        case 0:
            cv2.polylines(sheet, [places], False, 1, int(rng.integers(3, 10)))
        case 1:
            for place in places.tolist():
                cv2.circle(sheet, place, int(rng.integers(3, 10)), 1, -1)
        case 2 | 3:
            cv2.rectangle(sheet, (middle - reach).tolist(), (middle + reach).tolist(), 1, -1)
        case _:
            cv2.ellipse(sheet, middle.tolist(), reach.tolist(), rng.uniform(0, 180), 0, 360, 1, -1)
    return sheet.view(bool)


def placed(gap: Mask, middle: Array, size: Size) -> Mask:
    """A frame's mask, with the gap's middle at `middle` (xy), which may be outside."""
    shift = np.c_[np.eye(2), np.rint(middle - len(gap) / 2)]
    return cv2.warpAffine(gap.view(np.uint8), shift, size[::-1]).view(bool)


def joined(rows: Iterable[Sequence[Array]]) -> list[Array]:
    """Each example gives some arrays over its pixels. These are the same over all the pixels."""
    return list(map(np.concatenate, zip(*rows, strict=True)))


def decibels(squares: Array, gap_of: Array) -> float:
    """The mean over gaps of their mean square error in dB. Both are (pixel,)."""
    counts = np.bincount(gap_of)
    errors = np.bincount(gap_of, squares)[counts > 0] / counts[counts > 0]
    return float(10 * np.log10(errors + NOISE).mean())


def surprise(squares: Array, variance: Array) -> float:
    """Twice the Gaussian negative log likelihood of these square errors, less a constant."""
    return float(np.mean(np.log(variance) + (squares + NOISE) / variance, dtype=np.float64))


def fitted(
    loss: Callable[[dict[str, float]], float], names: Sequence[str], shares: Sequence[str] = ()
) -> dict[str, float]:
    """The positive parameters that minimise a loss, to two figures. `shares` are at most 1.

    All start from a half, so the result owes nothing to the numbers that are shipped.
    """

    def named(logs: Array) -> dict[str, float]:
        return dict(zip(names, np.exp(logs).tolist(), strict=True))

    best = optimize.minimize(
        lambda logs: loss(named(logs)),
        np.full(len(names), np.log(0.5)),
        method="L-BFGS-B",
        bounds=[np.log((_RANGE[0], 1 if name in shares else _RANGE[1])) for name in names],
        options={"eps": _STEP, "ftol": 1e-6, "maxiter": 40, "maxls": 5},
    )
    return {name: float(f"{value:.2g}") for name, value in named(best.x).items()}


def show(table: Any) -> None:
    """Print a named tuple's fields as they stand in the source."""
    print(f"class {type(table).__name__}:")
    for field, value in table._asdict().items():
        print(f"    {field}: float = {value}")
