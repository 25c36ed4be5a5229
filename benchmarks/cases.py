"""Clean data with seeded damage, named SOURCE/DAMAGE, and the command's score on it.

The photographs are scikit-image's. A data folder may add what we can't ship: `carphone.mp4`,
`brain.npz`, `pines.npz`, `photos/ttnn01.jpg` to `ttnn10.jpg`, and the stencils `masks/text.png` and
`masks/scratches.png`. Stencils that it lacks are drawn here, and other cases are left out.
"""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scaling_inputs
from PIL import Image, ImageDraw
from skimage import data

from tcinpaint.media import open_media

ROOT = Path(__file__).resolve().parents[1]
PHOTOS = {  # cut to multiples of 16, which FSR needs
    "astronaut": data.astronaut,
    "coffee": lambda: data.coffee()[:, :592],
    "chelsea": lambda: data.chelsea()[:288, :448],
    "brick": data.brick,
}
LARGE_PHOTOS = {"motorcycle": lambda: data.stereo_motorcycle()[0]}  # for speed alone
FILES = {
    "carphone": ("video", "carphone.mp4"),
    "brain": ("volume", "brain.npz"),
    "pines": ("volume", "pines.npz"),
    **{f"ttnn{k:02}": ("photo", f"photos/ttnn{k:02}.jpg") for k in range(1, 11)},
}
FRAMES = 40


@dataclass
class Case:
    name: str
    kind: str
    truth: np.ndarray
    missing: np.ndarray  # of the truth's shape

    @property
    def damaged(self):
        return self.truth * ~self.missing

    @property
    def peak(self):
        return 255 if self.truth.dtype == np.uint8 else float(self.truth.max())

    def psnr(self, filled):
        """Over the missing entries, as they would be stored."""
        stored = np.rint(filled[self.missing]).clip(0, np.iinfo(self.truth.dtype).max)
        error = np.mean((stored - self.truth[self.missing] * 1.0) ** 2)
        return 10 * np.log10(self.peak**2 / error)


def load(name, folder=None, seed=0):
    """None if the case needs a file that the folder lacks."""
    source, damage = name.split("/")
    if read := (PHOTOS | LARGE_PHOTOS).get(source):
        kind, truth = "photo", read()
    elif source == "pan":
        kind, truth = "video", np.stack([*scaling_inputs.moving_frames(100, 144, 176)])[:FRAMES]
    else:
        kind, file = FILES[source]
        if not (folder and (folder / file).exists()):
            return None
        truth = open_media(folder / file).read()[: FRAMES if kind == "video" else None]
    missing = np.zeros(truth.shape, bool)
    grid = truth.shape[: {"photo": 2, "video": 3}.get(kind)]
    _mark(missing, damage, grid, folder, np.random.default_rng(seed))
    return Case(name, kind, np.ascontiguousarray(truth), missing)


def _mark(missing, damage, grid, folder, rng):
    match damage.rstrip("0123456789"), damage[-2:]:
        case "entries" | "pixels" as unit, percent:
            missing[
                rng.random(missing.shape if unit == "entries" else grid) < int(percent) / 100
            ] = 1
        case "text" | "scratches", _:
            missing[np.broadcast_to(_stencil(damage, *grid[-2:], folder), grid)] = True
        case "holes", _:
            _squares(missing, 12, 32, 8, rng)
        case "blotches", _:
            for frame in missing:
                _squares(frame, 6, 16, 0, rng)
        case "object", _:
            top = grid[1] // 2 - 16
            for left, frame in zip(range(4, grid[2], 3), missing, strict=False):
                frame[top : top + 32, left : left + 32] = True
        case "stamp", _:
            missing[:, 60:85, 43:133] = True
        case "frames", _:
            missing[2::5] = True
        case "stripes", _:
            missing[:, rng.random(grid[1:]) < 0.3] = True
        case _:
            sys.exit(f"There is no damage called {damage}.")


def _squares(picture, count, side, margin, rng):
    for _ in range(count):
        top, left = (rng.integers(margin, length - side - margin) for length in picture.shape[:2])
        picture[top : top + side, left : left + side] = True


def _stencil(name, height, width, folder):
    if folder and (path := folder / "masks" / f"{name}.png").exists():
        return np.asarray(Image.open(path))[:height, :width] > 0
    if name == "scratches":
        return scaling_inputs.scratches(height, width, 0.05)
    sheet = Image.new("1", (width, height))
    lines = "\n".join(["Sphinx of black quartz, judge my vow. " * 3] * (height // 20))
    ImageDraw.Draw(sheet).text((2, 0), lines, 1, font_size=22, spacing=12, stroke_width=1)
    return np.asarray(sheet)


def run_command(case, *options):
    """The PSNR and the seconds of `tcinpaint fill`, start-up and files included."""
    return measure_command(case, *options)[:2]


def measure_command(case, *options, tree=ROOT):
    """The PSNR, seconds and processor seconds of `fill`, run from the package in `tree`."""
    with tempfile.TemporaryDirectory() as folder:
        suffix = ".png" if case.kind == "photo" else ".npy"
        source, output, mask = (Path(folder, n) for n in (f"in{suffix}", f"out{suffix}", "m.npy"))
        np.save(mask, case.missing)
        if case.kind == "photo":
            Image.fromarray(case.damaged).save(source)
        else:
            np.save(source, case.damaged)
        words = ["fill", source, "--mask", mask, "-o", output, "--quiet", *options]
        # An installed package starts from cached bytecode.
        environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
        environment["PYTHONPATH"] = str(tree)
        start, before = time.perf_counter(), os.times()
        command = [sys.executable, "-P", "-m", "tcinpaint", *words]
        subprocess.run(command, env=environment, check=True)
        seconds, after = time.perf_counter() - start, os.times()
        busy = after.children_user + after.children_system
        busy -= before.children_user + before.children_system
        return case.psnr(open_media(output).read()), seconds, busy


def warm_up(case, *options, tree=ROOT):
    """Fill a corner, so that no timed run pays for compiling."""
    corner = (slice(48),) * case.truth.ndim
    missing = case.missing[corner].copy()
    missing[(slice(20, 40),) * min(missing.ndim, 2 + (case.kind != "photo"))] = True
    measure_command(Case(case.name, case.kind, case.truth[corner], missing), *options, tree=tree)
