"""Clips that are filmed from photos, and what the fitting scripts share.

A clip has a background and up to three cut-out figures. Each layer has its own affine motion and
a smooth warp that no camera explains. Then come changes of light, noise and H.264.
"""

import argparse
import io
from collections.abc import Iterator
from pathlib import Path

import av
import cv2
import numpy as np
from numpy.random import Generator

from tcinpaint.layout import Array

Size = tuple[int, int]  # height, width
_MARGIN = 48  # pixels of a layer beyond each side of the first frame; farther out it is mirrored
f32 = np.float32


def photos_asked(usage: str | None) -> list[Path]:
    return files_asked(usage, (".jpg", ".png"))


def files_asked(usage: str | None, suffixes: tuple[str, ...]) -> list[Path]:
    """The files of these kinds in the folder that the command line names."""
    parser, kinds = argparse.ArgumentParser(usage=usage), " or ".join(suffixes)
    parser.add_argument("folder", type=Path, help=f"of {kinds} files")
    folder = parser.parse_args().folder
    files = sorted(path for path in folder.glob("*") if path.suffix.lower() in suffixes)
    if not files:
        parser.error(f"{folder} holds no {kinds} files")
    cv2.setNumThreads(1)
    return files


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def smooth_noise(rng: Generator, size: Size, grain: float, channels: int = 1) -> Array:
    """Of a standard deviation near 1, and alike over `grain` pixels."""
    coarse = rng.normal(size=(int(size[0] / grain) + 2, int(size[1] / grain) + 2, channels))
    return cv2.resize(coarse.astype(f32), size[::-1], interpolation=cv2.INTER_CUBIC)


def filmed(photos: list[Path], rng: Generator, count: int, size: Size) -> Array:
    """A clip of bytes, (count, height, width, 3), before any codec."""
    unit = size[0] / 480  # speeds are in pixels a frame at 480 lines
    sheet_size = (size[0] + 2 * _MARGIN, size[1] + 2 * _MARGIN)
    pan = rng.normal(0, log_uniform(rng, 0.2, 6) * unit, 2)
    ground = _cropped(photos, rng, sheet_size)
    layers = [_moved(ground, rng, count, size, pan, log_uniform(rng, 0.03, 1) * unit)]
    for _ in range(rng.integers(0, 4)):
        figure = np.dstack([_cropped(photos, rng, sheet_size), _silhouette(rng, sheet_size)])
        speed = pan * rng.integers(2) + rng.normal(0, log_uniform(rng, 1, 12) * unit, 2)
        layers.append(_moved(figure, rng, count, size, speed, log_uniform(rng, 0.5, 6) * unit))
    light = 1 + np.cumsum(rng.normal(0, log_uniform(rng, 0.001, 0.015), count))
    shade = log_uniform(rng, 0.0005, 0.008) * smooth_noise(rng, size, 120 * unit)[..., None]
    noise, frames = log_uniform(rng, 0.5, 4), []
    for t, (frame, *figures) in enumerate(zip(*layers, strict=True)):
        for figure in figures:
            opacity = figure[..., 3] / f32(255)
            frame = cv2.blendLinear(figure[..., :3], frame, opacity, 1 - opacity)
        grain = noise * rng.standard_normal((*size, 1), f32)
        lit = frame * (f32(light[t]) + (t - count / 2) * shade) + (grain + 0.5)
        frames.append(lit.clip(0, 255).astype(np.uint8))
    return np.stack(frames)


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


def _cropped(photos: list[Path], rng: Generator, size: Size) -> Array:
    photo = cv2.imread(str(photos[rng.integers(len(photos))]))[..., ::-1]
    scale = max(size[0] / photo.shape[0], size[1] / photo.shape[1]) * rng.uniform(1.01, 1.4)
    method = cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC
    photo = cv2.resize(photo, None, fx=scale, fy=scale, interpolation=method)
    top, left = (rng.integers(photo.shape[axis] - size[axis]) for axis in (0, 1))
    return photo[top : top + size[0], left : left + size[1]]


def _silhouette(rng: Generator, size: Size) -> Array:
    """The opacity, in bytes, of a body with limbs, and of some small things that move with it."""
    sheet, radius = np.zeros(size, np.uint8), size[0] * log_uniform(rng, 0.04, 0.3)
    middle = rng.uniform(0.2, 0.8, 2) * size[::-1]
    axes = (radius * rng.uniform(0.4, 1, 2)).astype(int).tolist()
    cv2.ellipse(sheet, middle.astype(int).tolist(), axes, rng.uniform(0, 180), 0, 360, 255, -1)
    for _ in range(rng.integers(2, 8)):
        joints = middle + np.cumsum(rng.normal(0, 0.7 * radius, (3, 2)), 0)
        path = np.vstack([middle, joints]).astype(np.int32)
        cv2.polylines(sheet, [path], False, 255, int(log_uniform(rng, 1, 2 + radius / 3)))
    for _ in range(rng.integers(0, 5)):
        place = (middle + rng.normal(0, 2 * radius, 2)).astype(int).tolist()
        cv2.circle(sheet, place, int(rng.integers(2, 8)), 255, -1)
    return cv2.GaussianBlur(sheet, (0, 0), 0.8)


def _moved(
    sheet: Array, rng: Generator, count: int, size: Size, speed: Array, sway: float
) -> Iterator[Array]:
    """A layer in each frame. `speed` (xy) and `sway`, the warp's, are in pixels a frame."""
    streak = np.zeros((15, 15), f32)  # the motion blur
    end = np.rint((speed * rng.uniform(0, 0.25)).clip(-7, 7)).astype(int)
    cv2.line(streak, (7 - end).tolist(), (7 + end).tolist(), 1)
    sheet = cv2.filter2D(sheet, -1, streak / streak.sum()) if end.any() else sheet.copy()
    grid = np.dstack(np.meshgrid(np.arange(size[1], dtype=f32), np.arange(size[0], dtype=f32)))
    grain, pace = size[0] * log_uniform(rng, 0.04, 0.4), log_uniform(rng, 0.1, 0.8)
    warps = [smooth_noise(rng, size, grain, 2) * min(sway / pace, grain / 4) for _ in range(2)]
    # Things at different depths drift apart for good as the camera moves.
    parallax = smooth_noise(rng, size, size[0] / 2)[..., None] * f32(speed * rng.uniform(0, 0.1))
    turn, zoom = rng.normal(0, 0.1 * sway + 0.03), rng.normal(0, 0.002)
    shake = np.cumsum(rng.normal(0, log_uniform(rng, 0.02, 0.8), (count, 2)), 0)
    for t, jolt in zip(np.arange(count) - count // 2, shake, strict=True):
        view = cv2.getRotationMatrix2D((size[1] / 2, size[0] / 2), turn * t, np.exp(zoom * t))
        view[:, 2] += _MARGIN + speed * t + jolt
        places = cv2.transform(grid, view) + parallax * f32(t)
        places += warps[0] * f32(np.sin(pace * t)) + warps[1] * f32(np.cos(pace * t))
        yield cv2.remap(sheet, places, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
