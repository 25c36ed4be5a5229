"""Whether `--memory-limit` holds, for each kind of input and each step of a job.

    python benchmarks/memory.py [CASE...]
    python benchmarks/memory.py formats

A case starts with too low a limit, and raises it to what each refusal asks for. No run, refused or
not, may have a peak of private memory over its limit. `formats` gives the copies of a picture
that each codec holds, for the table in `tcinpaint/media/codec_memory.py`. Both need Linux.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cv2
import numpy as np

from tcinpaint import media
from tcinpaint.pipeline.job import peak_memory

RANDOM = np.random.default_rng(0)
LOWEST = 210  # MB
TILED = {"auto": 300, "uncertainty": 300}  # the least that they accept would mean tiny, slow tiles


def picture(height, width):
    """Blotches with grain, under a line of white text."""
    blotches = RANDOM.integers(0, 200, (height // 12, width // 12, 3), np.uint8)
    pixels = cv2.resize(blotches, (width, height)) + RANDOM.integers(0, 6, (height, width, 3), "u1")
    place = width // 3, height * 5 // 6
    return cv2.putText(pixels, "Mark here", place, 0, height / 300, (255, 255, 255), 4)


def saved(name, array):
    source = media.from_array(array)
    media.prepare_output(Path(name), source).write(source.chunks())
    return name


def cube(*shape, share=0.05):
    values = sum(np.sin(index / 7) for index in np.indices(shape, sparse=True))
    values = values + RANDOM.normal(0, 0.05, shape)
    return np.where(RANDOM.random(shape) < share, np.nan, values).astype(np.float32)


def table(lines, columns):
    values = RANDOM.random((lines, columns)) * 90
    values[5, 0] = np.nan
    np.savetxt("t.csv", values, "%.2f", ",")
    return "t.csv"


def clip():
    return saved("clip.npy", np.stack([picture(720, 1280) for _ in range(6)]))


def photos():
    return " ".join(saved(f"{k}.bmp", picture(1000, 1500)) for k in range(4))


def photo(suffix, height=3000, width=4000):
    return saved(f"photo.{suffix}", picture(height, width))


BOX = "--box 9,9,9,9 --method smooth"
CASES = {
    "table": lambda: f"{table(20_000, 20)} --method smooth",
    "column": lambda: f"{table(150_000, 1)} --method smooth",
    "jpeg": lambda: f"{photo('jpg', 5000, 6000)} {BOX}",
    "webp": lambda: f"{photo('webp', 2000, 3000)} {BOX}",
    "files": lambda: (
        f"{photo('jpg')} --truth photo.jpg --mask "
        + saved("mask.bmp", np.pad(np.full((9, 9, 3), 255, "u1"), [(0, 2991), (0, 3991), (0, 0)]))
    ),
    "mat": lambda: f"{saved('a.mat', cube(60, 360, 360, share=1e-6))} --method smooth",
    "dust": lambda: f"{photo('bmp', 2000, 3000)} --detect dust --method smooth",
    "outliers": lambda: f"{saved('a.npy', cube(30, 200, 250, share=0))} --detect outliers {BOX}",
    "subtitles": lambda: f"{clip()} --detect subtitles {BOX}",
    "dirt": lambda: f"{clip()} --detect dirt {BOX}",
    "watermark": lambda: f"{clip()} --detect watermark {BOX}",
    "track": lambda: f"{clip()} --track --box 99,99,60,60 --method smooth",
    "set": lambda: f"{photos()} --detect watermark -o out/ {BOX}",
    "batch": lambda: f"{photos()} --detect dust -o out/ --jobs 4 {BOX}",
    "holdout": lambda: f"{saved('a.npy', cube(40, 200, 200))} --holdout 0.05 --method smooth",
    "uncertainty": lambda: (
        f"{saved('a.npy', cube(30, 140, 140, share=0.6))} --uncertainty e.npy --method smooth"
    ),
    "auto": lambda: f"{saved('a.npy', cube(200, 80, 80, share=0.001))} --time-limit 30",
}


def attempt(line, limit):
    """The exit status, the peak in MB, and the messages."""
    words = [sys.executable, "-m", "tcinpaint", "fill", *line.split(), "-q"]
    with tempfile.TemporaryFile("w+") as errors:
        run, peak = subprocess.Popen([*words, "--memory-limit", f"{limit}M"], stderr=errors), 0
        while run.poll() is None:
            found = re.search(r"RssAnon:\s*(\d+)", Path(f"/proc/{run.pid}/status").read_text())
            peak = max(peak, int(found[1]) // 1024 if found else 0)
            time.sleep(0.01)
        errors.seek(0)
        return run.returncode, peak, errors.read()


def holds(name):
    line, limit, steps, kept = CASES[name](), TILED.get(name, LOWEST), [], True
    while True:
        status, peak, said = attempt(line, limit)
        steps.append(f"{peak} of {limit}" + " (refused)" * bool(status))
        kept &= peak <= limit
        if not status:
            break
        if not (asked := re.search(r"(?:least|about) ([\d.]+)([MG]) of memory", said)):
            sys.exit(said)
        limit = max(limit + 1, int(float(asked[1]) * (1024 if asked[2] == "G" else 1)) + 1)
    print(f"{name:12}{', '.join(steps)} MB: {'kept' if kept else 'EXCEEDED'}", flush=True)
    return kept


def formats():
    def copies(work, *arguments):
        peak_memory.restart()
        before = peak_memory.resident()
        work(*arguments)
        return (peak_memory.high_water() - before) / pixels.nbytes

    for suffix in "png jpg tif bmp webp avif heic gif jp2 tga qoi dpx exr".split():  # noqa: SIM905
        pixels = picture(1500, 2000)
        pixels = (pixels / 255).astype(np.float32) if suffix == "exr" else pixels
        media.open_media(Path(saved(f"small.{suffix}", pixels[:64, :64]))).read()  # loads the codec
        writing = copies(saved, path := Path(f"large.{suffix}"), pixels)
        reading = copies(lambda path: next(media.open_media(path).chunks()), path)
        print(f"{suffix:6}{reading:5.1f} to read {writing:5.1f} to write", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        if sys.argv[1:] == ["formats"]:
            formats()
        elif not all([*map(holds, sys.argv[1:] or CASES)]):
            sys.exit(1)
