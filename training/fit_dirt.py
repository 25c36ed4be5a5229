"""python training/fit_dirt.py FOLDER

Prints the weights of tcinpaint/detect/dirt.py: a logistic regression on the detector's own spikes,
in clips that are filmed from FOLDER's photos and have dirt drawn on them.
"""

import json
from collections.abc import Iterator
from pathlib import Path

import clips
import cv2
import numpy as np
from numpy.random import Generator
from scipy import optimize, special

from tcinpaint.detect import dirt
from tcinpaint.layout import Array

SEED, CLIPS, FRAMES = 1, 150, 5
SIZES = ((480, 640), (480, 640), (288, 384))  # the detector halves the larger for its flow
CRISP = 1 / 3  # of the clips are sharp and have no codec, so that their detail aliases
# A false mark has the picture around it filled too, so it costs this on top of its own energy.
FALSE_MARK = 2e4  # square levels × pixels
CAUTION = 3  # camera footage has more limbs and glints than these clips, so each counts this often
RIDGE = 1e-4  # keeps a weight finite where a feature is rare

Example = tuple[dict[str, float], bool, float]  # features, whether it is dirt, and its cost


def soiled(frame: Array, rng: Generator, count: int) -> tuple[Array, Array]:
    """A frame with blots and fibres of many shades on it; and their opacity, (height, width)."""
    size, cover = frame.shape[:2], np.zeros(frame.shape[:2], np.float32)
    for bright in (False, True):
        sheet = np.zeros(size, np.uint8)
        for _ in range(rng.binomial(count, 0.5)):
            place, opacity = rng.random(2) * size[::-1], int(255 * rng.uniform(0.3, 1) ** 0.5)
            if rng.random() < 0.15:
                steps = rng.integers(5, 50)
                bends = rng.normal(0, rng.uniform(0.05, 0.4), steps)
                path = place + np.cumsum(2 * _unit(rng.uniform(0, 7) + np.cumsum(bends)), 0)
                width = int(rng.integers(1, 3))
                cv2.polylines(sheet, [path.astype(np.int32)], False, opacity, width)
            else:
                radii = clips.log_uniform(rng, 1, 7) * rng.lognormal(0, 0.3, (12, 1))
                outline = radii * _unit(np.arange(12) * np.pi / 6) @ rng.normal(np.eye(2), 0.25)
                cv2.fillPoly(sheet, [(place + outline).astype(np.int32)], opacity)
        layer = cv2.GaussianBlur(sheet / np.float32(255), (0, 0), rng.uniform(0.3, 1))
        shade = min(int(rng.exponential(25)), 100)
        paint = np.full_like(frame, 255 - shade if bright else shade)
        frame, cover = cv2.blendLinear(paint, frame, layer, 1 - layer), np.maximum(cover, layer)
    return frame, cover


def _unit(angles: Array) -> Array:
    return np.c_[np.cos(angles), np.sin(angles)]


def examples(photos: list[Path], number: int) -> Iterator[Example]:
    """The spikes of one clip. A spike's cost is that of a wrong verdict on it."""
    rng = np.random.default_rng([SEED, number])
    size, crisp = SIZES[number % len(SIZES)], rng.random() < CRISP
    clean = clips.filmed(photos, rng, FRAMES, size, crisp)
    count = int(clips.log_uniform(rng, 3, 60))
    pictures, covers = zip(*(soiled(frame, rng, count) for frame in clean), strict=True)
    clip = np.stack(pictures) if crisp else clips.encoded(np.stack(pictures), rng)
    frames = [dirt.prepared(picture) for picture in clip]
    for own in range(number % 4 > 0, FRAMES - 1):  # few frames of a real clip are at an end
        references = dirt.references_for(frames, own)
        if len(references) < 2:
            continue
        for spike in dirt.spikes(frames[own], references, strictness=1):
            is_dirt = covers[own][spike.box][spike.core].mean() > 0.15
            energy = spike.features["height"] ** 2 * np.count_nonzero(spike.core)
            cost = energy if is_dirt else CAUTION * (energy + FALSE_MARK)
            yield spike.features, bool(is_dirt), cost


def fitted(found: list[Example]) -> dict[str, float]:
    """Minimises the log loss, in which each spike weighs as its cost."""
    features, labels, costs = zip(*found, strict=True)
    names = list(features[0])
    design = np.log([[*(row[name] for name in names), np.e] for row in features])
    sign, mass = np.where(labels, 1, -1), np.divide(costs, sum(costs))

    def loss(weights: Array) -> tuple[float, Array]:
        margin = sign * (design @ weights)
        slope = -(mass * sign * special.expit(-margin)) @ design
        ridge = RIDGE * np.append(weights[:-1], 0)
        return ridge @ weights / 2 - mass @ special.log_expit(margin), slope + ridge

    best = optimize.minimize(loss, np.zeros(design.shape[1]), jac=True, tol=1e-9).x
    return dict(zip([*names, "prior"], best.round(2).tolist(), strict=True))


def main() -> None:
    photos = clips.photos_asked(__doc__)
    found = [example for number in range(CLIPS) for example in examples(photos, number)]
    print(f"# {len(found)} spikes, of which {sum(label for _, label, _ in found)} are dirt")
    print("_WEIGHTS =", json.dumps(fitted(found)))


if __name__ == "__main__":
    main()
