"""The share of jobs that `fill --detect` mends with no mask, for each kind of damage.

    PYTHONPATH=tests python benchmarks/detection.py [--photos DIR] [--clips DIR] [--fonts DIR]
                                                    [--damage dirt,dust,...] [--jobs 8] [--seed 0]

A job is a photo, or the start of a clip, with damage in a style of its own. Clips are stored as
H.264. `removed` is the share of the damage's squared error that is gone, less every change
elsewhere. A job is mended if that is at least half, and nine tenths of what OpenCV's Telea removes
with the true mask. It is harmed if the error grows by 5%, or, with no damage, if over 0.02% of the
pixels change visibly. Without folders it uses scikit-image's photos and an easy clip of its own.
"""

import argparse
import contextlib
import tempfile
import zlib
from itertools import islice
from pathlib import Path

import av
import cv2
import damage
import numpy as np
import scaling_inputs as inputs
from footage import FRAMES, first_frames, write
from PIL import Image
from scipy import ndimage
from skimage import data
from styles import ON_CLIPS, ON_PHOTOS

import tcinpaint

PHOTOS = ("rocket", "immunohistochemistry", "hubble_deep_field", "colorwheel")
VERDICTS = ("mended", "left", "harmed")
TALLEST = 540  # pixels, to which a clip's shorter side is reduced
VISIBLE = 16  # levels


def files(folder, *suffixes):
    paths = sorted(folder.resolve().iterdir()) if folder else []
    return [path for path in paths if path.suffix.lower() in suffixes]


def photo(source):
    pixels = getattr(data, source)() if source in PHOTOS else Image.open(source).convert("RGB")
    return np.array(pixels)[None]


def clip(source):
    if source == "mosaic":
        return np.stack([*islice(inputs.moving_frames(240, 480, 854), FRAMES)])
    with av.open(str(source)) as file:
        stream = file.streams.video[0]
        scale = min(TALLEST / min(stream.width, stream.height), 1)
        width, height = (int(scale * side) // 2 * 2 for side in (stream.width, stream.height))
        frames = islice(file.decode(stream), FRAMES)
        return np.stack([f.to_ndarray(format="rgb24", width=width, height=height) for f in frames])


def filled(marked, detect):
    """The frames of the input's file, and of the output's."""
    if len(marked) == 1:
        tcinpaint.write("in.png", marked[0])
        tcinpaint.fill("in.png", output="out.png", detect=detect, quiet=True)
        return marked, tcinpaint.read("out.png")[None]
    write("in.mp4", marked, "rgb24", "-crf 18 -preset fast -pix_fmt yuv420p")
    tcinpaint.fill("in.mp4", output="out.mkv", detect=detect, lossless=True, quiet=True)
    return first_frames("in.mp4"), first_frames("out.mkv")


def judged(truth, zone, before, after):
    """The verdict, the share of the error that is removed, and the same for Telea."""
    if not zone.any():
        changed = np.mean(abs(after.astype(np.int16) - before).max(-1) > VISIBLE)
        return "harmed" if changed > 2e-4 else "left", np.nan, np.nan
    wanted = np.where(zone[..., None], truth, before)
    pairs = zip(before, zone.view(np.uint8), strict=True)
    telea = [cv2.inpaint(frame, gaps, 3, cv2.INPAINT_TELEA) for frame, gaps in pairs]
    untouched, *errors = (
        sum(cv2.norm(a, b, cv2.NORM_L2SQR) for a, b in zip(frames, wanted, strict=True))
        for frames in (before, after, telea)
    )
    ours, peer = (1 - error / untouched for error in errors)
    verdict = "mended" if ours >= max(0.5, 0.9 * peer) else "harmed" if ours < -0.05 else "left"
    return verdict, ours, peer


def jobs(kind, sources, fonts, count, seed):
    """Prints a line for each job, and yields its result."""
    style, detect = (ON_CLIPS | ON_PHOTOS)[kind]
    rng = np.random.default_rng([seed, zlib.crc32(kind.encode())])
    for index in rng.permutation(len(sources))[:count]:
        truth = (clip if kind in ON_CLIPS else photo)(sources[index])
        marked, zone = damage.damaged(truth, style(rng, fonts))
        if kind != "outliers":
            zone = ndimage.maximum_filter(zone, (1, 3, 3))
        verdict, ours, peer = result = judged(truth, zone, *filled(marked, detect))
        figures = f"removed {ours:4.0%}, Telea {peer:4.0%}" if zone.any() else ""
        print(f"{kind:14}{Path(sources[index]).stem:22}{verdict:8}{figures}", flush=True)
        yield result


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    for folder in ("--photos", "--clips", "--fonts"):
        parser.add_argument(folder, type=Path)
    parser.add_argument("--damage", default=",".join(ON_PHOTOS | ON_CLIPS))
    parser.add_argument("--jobs", type=int, default=8, help="the most for each kind")
    parser.add_argument("--seed", type=int, default=0)
    asked = parser.parse_args()
    kinds, fonts = asked.damage.split(","), files(asked.fonts, ".ttf", ".otf")
    if unknown := set(kinds) - set(ON_PHOTOS | ON_CLIPS):
        parser.error(f"no damage is called {min(unknown)}; try {parser.get_default('damage')}")
    photos = files(asked.photos, ".jpg", ".jpeg", ".png") if asked.photos else PHOTOS
    clips = files(asked.clips, ".mp4", ".mov", ".webm") if asked.clips else ["mosaic"]
    if not (photos and clips):
        parser.error(f"{asked.clips if photos else asked.photos} holds nothing to draw on")
    results = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for kind in kinds:
            sources = clips if kind in ON_CLIPS else photos
            results[kind] = list(jobs(kind, sources, fonts, asked.jobs, asked.seed))
    print(f"\n{'':14}", *(f"{title:>8}" for title in ("jobs", *VERDICTS, "removed", "Telea")))
    for kind, rows in results.items():
        verdicts, ours, peer = zip(*rows, strict=True)
        shares = [verdicts.count(verdict) / len(rows) for verdict in VERDICTS]
        shares += [median for median in np.median([ours, peer], 1) if np.isfinite(median)]
        print(f"{kind:14}", f"{len(rows):8}", *(f"{share:8.0%}" for share in shares))


if __name__ == "__main__":
    main()
