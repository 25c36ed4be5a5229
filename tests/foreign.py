"""Files made and read by other programs than ours, for the tests of formats and masks."""

import re
import shlex
import subprocess
from fractions import Fraction
from functools import cache
from pathlib import Path

import h5py
import imageio_ffmpeg
import numpy as np
from commands import run
from skimage import data

from tcinpaint.media import open_media, prepare_output
from tcinpaint.warning import gathered

QUICK = "--method halrtc --max-iter 2"
_chelsea = cache(data.chelsea)


def cat(height=48, width=64):
    return _chelsea()[90 : 90 + height, 140 : 140 + width].copy()


def noise(shape, dtype, seed=0):
    """Every bit of the type is in use."""
    rng, dtype = np.random.default_rng(seed), np.dtype(dtype)
    if dtype.kind == "f":
        return rng.normal(size=shape).astype(dtype)
    if dtype.kind == "b":
        return rng.random(shape) < 0.5
    limits = np.iinfo(dtype)
    return rng.integers(limits.min, limits.max, shape, dtype.newbyteorder("="), True).astype(dtype)


def fill(line, status=0):
    """Fill the four pixels at the top left, and return what was said."""
    return said(run(f"fill {line} --box 0,0,2,2 {QUICK}", status=status))


def said(result):
    return " ".join(result.stderr.split())


def assert_kept(filled, original, *, frames=False):
    """All but the four pixels of `fill` is as it was."""
    assert (filled.shape, filled.dtype) == (original.shape, original.dtype)
    same = filled == original
    same[(slice(None),) * frames + np.s_[:2, :2]] = True
    assert same.all()


def read(name, **options):
    return open_media(Path(name), **options).read()


def convert(source, target, encoding=None):
    source = open_media(Path(source)) if isinstance(source, str) else source
    with gathered(quiet=True) as warnings:
        output = prepare_output(Path(target), source, encoding)
    output.write(source.chunks())
    return list(warnings)


def ffmpeg(line, data=b"", level="error"):
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-y", "-hide_banner", "-v", level]
    done = subprocess.run([*command, *shlex.split(line)], input=data, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout if level == "error" else done.stderr.decode()


def pan(count=8, height=48, width=64):
    return np.stack([cat(height, width + count)[:, t : t + width] for t in range(count)])


def make_clip(name, options="", frames=None, rate="25", pixels="rgb24"):
    frames = pan() if frames is None else frames
    size = f"{frames.shape[2]}x{frames.shape[1]}"
    raw = f"-f rawvideo -pix_fmt {pixels} -s {size} -r {rate} -i -"
    ffmpeg(f"{raw} {options} {name}", frames.tobytes())
    return frames


def decode(name, pixels="rgb24", before=""):
    """All the samples of a clip, in one row."""
    raw = ffmpeg(f"{before} -i {name} -fps_mode passthrough -pix_fmt {pixels} -f rawvideo -")
    return np.frombuffer(raw, "<u2" if pixels.endswith("le") else "u1")


def banner(name):
    return ffmpeg(f"-i {name} -t 0 -f null -", level="info").split("Stream mapping")[0]


def packets(name, stream="v:0"):
    """The start, duration (both in seconds) and checksum of each packet, in the order shown."""
    text = ffmpeg(f"-copyts -i {name} -map 0:{stream} -c copy -f framecrc -").decode()
    tick = Fraction(re.search(r"#tb 0: (.*)", text)[1])
    rows = [line.split(",") for line in text.splitlines() if line[0] != "#"]
    return sorted((int(row[2]) * tick, int(row[3]) * tick, row[5]) for row in rows)


def save_v73(name, variables, **storage):
    """As MATLAB's -v7.3 lays a file out."""
    classes = {"float64": "double", "float32": "single", "bool": "logical"}
    with h5py.File(name, "w", userblock_size=512) as file:
        for key, array in variables.items():
            stored = array.T.astype(np.uint8) if array.dtype == bool else array.T
            dataset = file.create_dataset(key, data=stored, **(storage if array.ndim > 2 else {}))
            dataset.attrs["MATLAB_class"] = np.bytes_(
                classes.get(array.dtype.name, array.dtype.name)
            )
    with Path(name).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file, Platform: GLNXA64".ljust(116) + bytes(8) + b"\0\2IM")
