"""The small nets that propose marks, run by OpenCV in tiles. `training/` makes their weights."""

import threading
from functools import cache
from importlib.resources import files
from itertools import product
from typing import Any

import cv2
import numpy as np

from tcinpaint.layout import Array
from tcinpaint.solve.threads import Workers

HEADS = 2
TILE_BYTES = 110 << 20  # that each thread needs, whatever the picture's size
_CORE, _HALO = 640, 48  # pixels. Further off, a pixel hardly sways the net.
_STRIDE = 16  # of its coarsest layer
_OWN = threading.local()  # a net holds its layers' results, so threads can't share one


@cache
def _weights(name: str) -> Array:
    return np.frombuffer((files(__package__) / "weights" / f"{name}.onnx").read_bytes(), np.uint8)


def _net(name: str) -> Any:
    if not hasattr(_OWN, name):
        setattr(_OWN, name, cv2.dnn.readNetFromONNX(_weights(name)))
    return getattr(_OWN, name)


def log_odds(name: str, picture: Array, workers: Workers | None = None) -> Array:
    """From (height, width, 1 or 3) bytes, each pixel's log odds: (height, width, HEADS) floats."""
    cv2.setNumThreads(1)
    odds = np.empty((*picture.shape[:2], HEADS), np.float32)

    def run(core: tuple[slice, slice]) -> None:
        top, left = (max(part.start - _HALO, 0) for part in core)
        tile = picture[top : core[0].stop + _HALO, left : core[1].stop + _HALO]
        ends = [(0, -side % _STRIDE) for side in tile.shape[:2]]
        tile = np.pad(np.broadcast_to(tile, (*tile.shape[:2], 3)), [*ends, (0, 0)], "edge")
        net = _net(name)
        net.setInput(cv2.dnn.blobFromImage(tile, 1 / 255))
        rows, columns = odds[core].shape[:2]
        found = net.forward()[0, :, core[0].start - top :, core[1].start - left :]
        odds[core] = found[:, :rows, :columns].transpose(1, 2, 0)

    (workers or Workers()).map(run, product(*map(_cores, picture.shape[:2])))
    return odds


def _cores(side: int) -> list[slice]:
    """Of about equal length, each starting where a cell of the coarsest layer does."""
    length = -(-side // (-(-side // _CORE) * _STRIDE)) * _STRIDE
    return [slice(start, start + length) for start in range(0, side, length)]
