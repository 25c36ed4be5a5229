"""python training/fit_dirt.py FOLDER

Prints the weights of tcinpaint/detect/dirt.py. It draws dirt on short shots from FOLDER's clips,
finds what marking each of the detector's spikes would gain or lose, and fits the verdicts to that.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import clips
import cv2
import numpy as np
from numpy.random import Generator
from scipy import optimize, special

from tcinpaint.detect import dirt, odds
from tcinpaint.detect.search import grey
from tcinpaint.imaging import morphology
from tcinpaint.layout import Array

SEED, SHOTS, FRAMES = 1, 28, 5  # shots of each clip, and frames of each shot
CLEAN = 0.2  # of the shots get no dirt
FLOOR = 6e4  # square levels × pixels. Added to a shot's error, so that a clean one can't rule.
TEMPER = 0.75  # the power of a spike's cost by which it weighs, so that a few large ones can't rule
RIDGE = 1e-4  # keeps a weight finite where a feature is rare
ROUNDS = 8  # of fitting, and counting each frame's sure spikes again


class Example(NamedTuple):
    """A spike."""

    frame: int  # in its shot
    features: dict[str, float]
    gain: float  # by which marking it lowers the square error; negative for a false mark
    provable: bool  # whether it is large enough to prove its frame dirty


class Shot(NamedTuple):
    error: float  # the sum of squares, with nothing marked
    examples: list[Example]


def soiled(frame: Array, rng: Generator, count: int, largest: float) -> Array:
    """A frame with blots and fibres of many shades on it. `largest` is a radius in pixels."""
    size = frame.shape[:2]
    for bright in (False, True):
        sheet = np.zeros(size, np.uint8)
        for _ in range(rng.binomial(count, 0.5)):
            place, opacity = rng.random(2) * size[::-1], int(255 * rng.beta(4, 1))
            if rng.random() < 0.15:
                steps = rng.integers(5, 50)
                bends = rng.normal(0, rng.uniform(0.05, 0.4), steps)
                path = place + np.cumsum(2 * _unit(rng.uniform(0, 7) + np.cumsum(bends)), 0)
                width = int(rng.integers(1, 3))
                cv2.polylines(sheet, [path.astype(np.int32)], False, opacity, width)
            else:
                radii = clips.log_uniform(rng, 1, largest) * rng.lognormal(0, 0.3, (12, 1))
                outline = radii * _unit(np.arange(12) * np.pi / 6) @ rng.normal(np.eye(2), 0.25)
                cv2.fillPoly(sheet, [(place + outline).astype(np.int32)], opacity)
        layer = cv2.GaussianBlur(sheet / np.float32(255), (0, 0), rng.uniform(0.3, 1))
        shade = min(int(rng.exponential(25)), 100)
        paint = np.full_like(frame, 255 - shade if bright else shade)
        frame = cv2.blendLinear(paint, frame, layer, 1 - layer)
    return frame


def _unit(angles: Array) -> Array:
    return np.c_[np.cos(angles), np.sin(angles)]


def shots_of(path: Path) -> Iterator[Shot]:
    footage = clips.decoded(path, FRAMES)
    for number in range(SHOTS):
        rng = np.random.default_rng([SEED, number, *path.stem.encode()])
        yield judged(clips.shot(footage, rng, FRAMES), rng)


def judged(clean: Array, rng: Generator) -> Shot:
    count = 0 if rng.random() < CLEAN else int(clips.log_uniform(rng, 4, 100))
    largest = rng.uniform(3, 10)
    dirty = np.stack([soiled(frame, rng, count, largest) for frame in clean])
    frames = [dirt.prepared(picture) for picture in clips.encoded(dirty, rng)]
    total, examples = 0.0, []
    for own in range(rng.random() > 0.2, FRAMES - 1):  # few frames of a real clip are at an end
        frame, references = frames[own], dirt.references_for(frames, own)
        if len(references) < 2:
            continue
        drawn = morphology.grown((dirty[own] != clean[own]).any(-1), 1)
        truth = np.where(drawn, grey(clean[own]), frame.grey).astype(np.float32)
        error = np.square(frame.grey - truth)
        total += float(error.sum())
        for spike in dirt.spikes(frame, references, strictness=1):
            if dirt.travels(frame, references, spike):
                continue
            box, marked = spike.box, morphology.grown(spike.part, dirt.SMEAR)
            # A quick stand-in for the fill: the mean of one from this frame and both references.
            own_fill = cv2.inpaint(frame.grey[box], marked.view(np.uint8), 2, cv2.INPAINT_NS)
            fill = np.mean([own_fill, *(reference.moved[box] for reference in references)], 0)
            gain = (error[box] - np.square(fill - truth[box]))[marked].sum()
            examples.append(Example(own, spike.features, float(gain), spike.provable))
    return Shot(total, examples)


def fitted(shots: list[Shot]) -> dict[str, float]:
    """A logistic regression on whether marking a spike gains, given the evidence of its frame.

    A spike's cost is what a wrong verdict adds to its shot's error, as a share of the error that
    right verdicts leave. So the fit aims at the mean error in dB.
    """
    shot_of = np.repeat(np.arange(len(shots)), [len(shot.examples) for shot in shots])
    frame, features, gain, provable = map(
        np.array, zip(*(example for shot in shots for example in shot.examples), strict=True)
    )
    frame_of, names = shot_of * FRAMES + frame, list(features[0])
    design = np.log([[*(row[name] for name in names), np.e] for row in features])
    left = [shot.error for shot in shots] - np.bincount(shot_of, gain.clip(0), len(shots))
    mass = (np.abs(gain) / (left.clip(0) + FLOOR)[shot_of]) ** TEMPER
    sign, mass = np.sign(gain), mass / mass.sum()

    def loss(weights: Array, evidence: Array) -> tuple[float, Array]:
        margin = sign * (design @ weights + evidence)
        slope = -(mass * sign * special.expit(-margin)) @ design
        ridge = RIDGE * np.append(weights[:-1], 0)
        return ridge @ weights / 2 - mass @ special.log_expit(margin), slope + ridge

    weights, sure = np.zeros(design.shape[1]), gain > 0
    for _ in range(ROUNDS):
        evidence = odds.evidence(np.bincount(frame_of, sure & provable), dirt.EVEN)[frame_of]
        weights = optimize.minimize(loss, weights, (evidence,), jac=True, tol=1e-9).x
        sure = design @ weights > odds.SURE
    return dict(zip([*names, "prior"], weights.round(2).tolist(), strict=True))


def main() -> None:
    paths = clips.asked(__doc__)
    shots = [shot for path in paths for shot in shots_of(path)]
    gains = np.array([example.gain for shot in shots for example in shot.examples])
    print(f"# {len(gains)} spikes, of which {np.count_nonzero(gains > 0)} are worth marking")
    print("_WEIGHTS =", json.dumps(fitted(shots)))


if __name__ == "__main__":
    main()
