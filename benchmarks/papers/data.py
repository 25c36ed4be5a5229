"""The real data, found by name anywhere under one folder, and in the papers' order of axes."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

import tcinpaint

LUMA = 0.299, 0.587, 0.114
LETTERING = 254  # the facade's damage is at least this bright


class Absent(Exception):
    """The folder lacks a file, or the file is not what the experiment needs."""


def middle(array, shape):
    """A central crop. Keeping every n-th entry would destroy the smoothness that is being used."""
    if array.ndim != len(shape) or np.less(array.shape, shape).any():
        raise Absent(f"an array of shape {array.shape} can't be cropped to {shape}.")
    cuts = (slice((n - m) // 2, (n + m) // 2) for n, m in zip(array.shape, shape, strict=True))
    return np.ascontiguousarray(array[tuple(cuts)], float)


@dataclass(frozen=True)
class Data:
    folder: Path | None

    def _read(self, stem):
        found = sorted(self.folder.rglob(f"{stem}.*")) if self.folder else []
        if not (found := [path for path in found if path.stem == stem]):
            raise Absent(f"it needs a file {stem}.* under --data; see docs/papers.md.")
        try:
            return tcinpaint.read(found[0])
        except tcinpaint.TcinpaintError as error:
            raise Absent(error) from error

    def brain(self, blur=0.0):
        """BrainWeb's 180×216×180, after a Gaussian blur of so many voxels."""
        return gaussian_filter(middle(self._read("brainweb"), (180, 216, 180)), blur)

    def facade(self):
        """(y, x, colour), with NaN under the lettering."""
        picture = self._read("facade-with-text").astype(float)
        return np.where((picture >= LETTERING).all(-1, keepdims=True), np.nan, picture)

    def picture(self, number):
        """One of Xue et al.'s ten, counted from 1, as (y, x, colour)."""
        return self._read(f"ttnn{number:02}").astype(float)

    def clip(self, name, shape):
        """The first frames, as (y, x, colour, time), or in grey as (y, x, time)."""
        frames = self._read(name)[: shape[-1]]
        return middle(np.moveaxis(frames if len(shape) == 4 else frames @ LUMA, 0, -1), shape)

    def cube(self, shape):
        """Indian Pines as (y, x, band), scaled to a peak of 255."""
        cube = middle(self._read("pines"), shape)
        return cube * (255 / cube.max())

    def faces(self):
        """The ORL faces, as (y, x, pose, person)."""
        return middle(self._read("orl"), (32, 32, 10, 40))
