"""The camera's motion between two frames, as the affine part of their optical flow.

Fields of motion are in pixels, float32 (rows, columns, yx).
"""

import cv2
import numpy as np

from tcinpaint.compiled import kernel
from tcinpaint.imaging.optical_flow import pixel_grid
from tcinpaint.layout import Array, Mask

FLOW_ERROR = 0.3  # pixels by which a pixel's flow is usually off
_SAMPLES = 6000  # pixels of a dense flow that stand for it
_FEWEST = 30  # of them must show the background


def dense_camera_motion(flow: Array, background: Mask) -> tuple[Array, bool]:
    """The camera's motion at each pixel, and whether nearly all of the `background` follows it.

    With too little background, the camera is taken to stand still.
    """
    step = max(int((background.size / _SAMPLES) ** 0.5), 1)
    seen, sure = flow[::step, ::step].copy(), background[::step, ::step]
    if np.count_nonzero(sure) < _FEWEST:
        return np.zeros_like(flow), False
    fit = camera_motion(seen, sure.astype(np.float32, order="C"), FLOW_ERROR**2 / 4)
    rigid = np.mean(np.square(seen - fit).sum(2)[sure] < FLOW_ERROR**2) > 0.8
    origin = fit[0, 0]
    slopes = [(line[-1] - origin) / max(step * (len(line) - 1), 1) for line in (fit[:, 0], fit[0])]
    terms = np.column_stack([*slopes, origin])
    return cv2.transform(pixel_grid(background.shape), terms), bool(rigid)


@kernel
def camera_motion(field: Array, trust: Array, variance: float) -> Array:
    """The affine motion that most cells follow: least squares, then L1, then Cauchy's loss.

    `trust` weighs the cells, float32 (rows, columns). `variance` is that of a cell's motion, in
    square pixels: a cell that strays by much more is taken to move by itself.
    """
    rows, columns = trust.shape
    information, pull = np.zeros((rows, columns, 3), np.float32), np.zeros_like(field)
    camera = np.zeros_like(field)
    for iteration in range(6):
        for i in range(0, rows, 1 + (rows > 32)):
            for j in range(0, columns, 1 + (columns > 32)):
                dy, dx = field[i, j, 0] - camera[i, j, 0], field[i, j, 1] - camera[i, j, 1]
                miss = dy * dy + dx * dx + variance
                weight = trust[i, j] / (miss if iteration > 2 else miss**0.5 if iteration else 1)
                information[i, j, 0] = information[i, j, 2] = weight
                pull[i, j, 0], pull[i, j, 1] = weight * field[i, j, 0], weight * field[i, j, 1]
        camera = affine_fit(information, pull, 1e-4, 1e-4)
    return camera


@kernel
def affine_fit(information: Array, pull: Array, shift_ridge: float, slope_ridge: float) -> Array:
    """The affine field d that minimises Σ dᵀ A d − 2 bᵀ d over the cells, with ridges.

    `information` holds each A as (yy, yx, xx), and `pull` each b as (y, x).
    """
    rows, columns = pull.shape[:2]
    system, basis = np.zeros((6, 7)), np.ones(3)
    for i in range(rows):
        for j in range(columns):
            if information[i, j, 0] + information[i, j, 2] > 0:
                basis[1], basis[2] = i - (rows - 1) / 2, j - (columns - 1) / 2
                for m in range(3):
                    system[m, 6] += basis[m] * pull[i, j, 0]
                    system[3 + m, 6] += basis[m] * pull[i, j, 1]
                    for n in range(3):
                        product = basis[m] * basis[n]
                        system[m, n] += product * information[i, j, 0]
                        system[m, 3 + n] += product * information[i, j, 1]
                        system[3 + m, n] += product * information[i, j, 1]
                        system[3 + m, 3 + n] += product * information[i, j, 2]
    for m in range(6):
        system[m, m] += slope_ridge if m % 3 else shift_ridge
    _eliminate(system)
    field = np.empty((rows, columns, 2), np.float32)
    for i in range(rows):
        for j in range(columns):
            down, across = i - (rows - 1) / 2, j - (columns - 1) / 2
            field[i, j, 0] = system[0, 6] + system[1, 6] * down + system[2, 6] * across
            field[i, j, 1] = system[3, 6] + system[4, 6] * down + system[5, 6] * across
    return field


@kernel
def _eliminate(system: Array) -> None:
    """Solve a positive definite [A | b] in place, by Gauss and Jordan. The last column is x."""
    size = len(system)
    for m in range(size):
        pivot = 1 / system[m, m]
        for k in range(m, size + 1):
            system[m, k] *= pivot
        for n in range(size):
            if n != m:
                factor = system[n, m]
                for k in range(m, size + 1):
                    system[n, k] -= factor * system[m, k]
