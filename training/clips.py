"""The camera clips that the fitting scripts read, and the shots that they cut from them."""

import argparse
import io
from itertools import islice
from pathlib import Path

import av
import cv2
import numpy as np
from numpy.random import Generator

from tcinpaint.layout import Array

Size = tuple[int, int]  # height, width
_SUFFIXES = (".mp4", ".avi", ".mkv")
_FIRST = 150  # frames of a clip, among which the shots lie
_LINES = (300, 600)  # to which a shot is scaled down
_HURRIED = 0.25  # of the shots skip every other frame, for faster motion


def asked(usage: str | None) -> list[Path]:
    """The clips of the folder that the command line names."""
    parser, kinds = argparse.ArgumentParser(usage=usage), " or ".join(_SUFFIXES)
    parser.add_argument("folder", type=Path, help=f"of {kinds} files")
    folder = parser.parse_args().folder
    files = sorted(path for path in folder.glob("*") if path.suffix.lower() in _SUFFIXES)
    if not files:
        parser.error(f"{folder} holds no {kinds} files")
    cv2.setNumThreads(1)
    return files


def decoded(path: Path, count: int) -> list[av.VideoFrame]:
    """The first frames of a clip, from which shots of `count` frames are to be cut."""
    with av.open(path) as container:
        footage = list(islice(container.decode(video=0), _FIRST))
    if len(footage) <= count:
        raise SystemExit(f"{path} is too short: a clip needs more than {count} frames")
    return footage


def shot(footage: list[av.VideoFrame], rng: Generator, count: int) -> Array:
    """Bytes, (count, height, width, 3), from a random start and at a random scale."""
    step = 1 + (rng.random() < _HURRIED and len(footage) > 2 * count)
    chosen = footage[rng.integers(len(footage) - step * count) :: step][:count]
    scale = min(rng.uniform(*_LINES) / chosen[0].height, 1)
    size = [2 * int(side * scale / 2) for side in (chosen[0].width, chosen[0].height)]
    pictures = (frame.to_ndarray(format="rgb24") for frame in chosen)
    return np.stack([cv2.resize(x, size, interpolation=cv2.INTER_AREA) for x in pictures])


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def encoded(frames: Array, rng: Generator) -> Array:
    """The same clip, after H.264 of a fair or a good quality."""
    file = io.BytesIO()
    with av.open(file, "w", "h264") as container:
        options = {"crf": str(rng.integers(15, 26)), "preset": "veryfast", "threads": "1"}
        stream = container.add_stream("libx264", 25, options)
        stream.height, stream.width = frames.shape[1:3]
        for frame in (*(av.VideoFrame.from_ndarray(f, "rgb24") for f in frames), None):
            container.mux(stream.encode(frame))
    file.seek(0)
    with av.open(file, "r", "h264") as coded:
        return np.stack([frame.to_ndarray(format="rgb24") for frame in coded.decode(video=0)])
