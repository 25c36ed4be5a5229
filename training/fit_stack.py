"""python training/fit_stack.py FOLDER

Prints the table of tcinpaint/methods/register/stack.py, from gaps that are drawn on shots from
FOLDER's clips. It minimises the error in dB of the sources' mean, once that has competed with the
fill from the gap's own frame. So it depends on the tables of fit_spatial.py. A likelihood term
keeps the mean's variance true to its error, since later stages compare it with fixed levels.
"""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import clips
import fitting
import numpy as np
from numpy.random import Generator

from tcinpaint.layout import Array, Mask
from tcinpaint.methods.register import spatial, stack, window
from tcinpaint.methods.register.lattice import CAMERA
from tcinpaint.methods.register.stack import UNSEEN, SourceErrors
from tcinpaint.methods.register.work import Work
from tcinpaint.solve.problem import Problem

SEED, SHOTS, FRAMES = 3, 2, 35  # shots of each clip, and frames of each shot
SCORED = (1, 12, 22, 33)  # frames
GAPS = 5  # in each shot
SPEEDS = (0.002, 0.025)  # of a gap that moves, in frame heights a frame
CALIBRATION = 1.0  # dB: the weight of the likelihood term
# A source's variance is linear in the table, so three searches give its terms: q, q − m² and q + k.
_PLAIN = SourceErrors(0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0)
_PROBES = (_PLAIN, _PLAIN._replace(light=1.0), _PLAIN._replace(per_frame=1.0))


class Example(NamedTuple):
    """Some pixels of one gap in one frame. The terms of `SourceErrors` are (source, pixel)."""

    layers: Array  # (source, pixel, channel + 1): colours and q
    m2: Array
    k: Array
    rigid: Mask  # (source, 1): whether it was registered by the camera's motion
    frame: tuple[Array, Mask, Array]  # its own colours and gaps, and the pixels' flat indices
    depth: Array  # (pixel,)
    truth: Array  # (pixel, channel)
    gap: tuple[str, int, int]  # its clip, shot and number, which are the same in every frame


def drawn_gaps(rng: Generator, size: clips.Size) -> Array:
    """(frame, height, width): each gap's number, from 1. About half stay in place."""
    numbers = np.zeros((FRAMES, *size), np.uint8)
    for number in range(1, GAPS + 1):
        gap, middle = fitting.drawn_gap(rng, size[0]), rng.uniform(0.08, 0.92, 2) * size[::-1]
        heading = rng.normal(0, (1, 0.4))  # things mostly move sideways
        speed = rng.integers(2) * size[0] * clips.log_uniform(rng, *SPEEDS)
        velocity = speed * heading / np.hypot(*heading)
        for t, frame in enumerate(numbers):
            frame[fitting.placed(gap, middle + velocity * (t - FRAMES // 2), size)] = number
    return numbers


def examples_of(path: Path) -> Iterator[Example]:
    footage = clips.decoded(path, FRAMES)
    for shot in range(SHOTS):
        rng = np.random.default_rng([SEED, shot, *path.stem.encode()])
        yield from searched(clips.shot(footage, rng, FRAMES), rng, (path.name, shot))


def searched(clip: Array, rng: Generator, shot: tuple[str, int]) -> Iterator[Example]:
    """Runs the method on one shot, and records what it gathers for each gap."""
    numbers = drawn_gaps(rng, clip.shape[1:3])
    missing = np.broadcast_to(numbers[..., None] > 0, clip.shape)
    work = Work(Problem(clip * ~missing, missing, "video", 1e-4), FRAMES, lasting=True)
    gathered: dict[int, list[tuple[Array, bool]]] = {}
    own_frames: list[tuple[Array, Mask, Array, Array]] = []

    def gather(footage: Any, motion: Array, way: int, gap: Any, search: Any, out: Array) -> int:
        probed = np.zeros((len(_PROBES), *out.shape), np.float32)
        for errors, layers in zip(_PROBES, probed, strict=True):
            used = stack.gather(footage, motion, way, gap, search._replace(errors=errors), layers)
        gathered.setdefault(id(gap), []).extend((probed[:, n], way == CAMERA) for n in range(used))
        return 0  # with no sources, the method fills each gap from its own frame just once

    def own_fill(colours: Array, hidden: Mask, at: Array, depth: Array) -> tuple[Array, ...]:
        own_frames.append((colours, hidden, at, depth))
        return np.zeros((len(at), 3)), np.ones(len(at)), np.zeros(len(at))

    with mock.patch.multiple(window, gather=gather, own_fill=own_fill):
        filled = [
            gap
            for frame in SCORED
            for gap in window.fill_frame(work._clip, work._motion, work._search, frame)
        ]
    for gap, (colours, hidden, places, depth) in zip(filled, own_frames, strict=True):
        if not (sources := gathered[id(gap.window)]):
            continue
        found = numbers[gap.frame, gap.rows, gap.columns]  # gaps that touch are filled as one
        for number in np.unique(found).tolist():
            at = rng.choice(np.flatnonzero(found == number), fitting.SAMPLES)
            plain, unlit, aged = np.stack([probed[:, at] for probed, _ in sources], 1)
            m2, k = (plain - unlit)[..., -1], (aged - plain)[..., -1]
            rigid = np.array([[rigid] for _, rigid in sources])
            truth = clip[gap.frame, gap.rows[at], gap.columns[at]]
            frame = (colours, hidden, places[at])
            yield Example(plain, m2, k, rigid, frame, depth[at], truth, (*shot, number))


def pooled(example: Example, errors: SourceErrors) -> tuple[Array, Array]:
    """The sources' mean (pixel, channel), and its variance (pixel,), as `window.py` has them."""
    q, layers = example.layers[..., -1], example.layers.copy()
    v = np.maximum(q - errors.light * example.m2, 0) + errors.floor + errors.per_frame * example.k
    v *= np.where(example.rigid, errors.camera_trust, 1)
    layers[..., -1] = np.where(q < UNSEEN, v, UNSEEN)
    mean, variance = np.empty(example.truth.shape, np.float32), np.zeros_like(example.depth)
    stack.pool(layers, errors, mean, variance)
    return mean, variance * (1 + window._PER_DEPTH * example.depth)


def scorer(examples: list[Example]) -> Callable[[SourceErrors], tuple[float, float]]:
    """For a table: the fill's error in dB, and the surprise at the error of the sources' mean."""
    own, own_variance, _ = fitting.joined(spatial.own_fill(*e.frame, e.depth) for e in examples)
    truth = np.concatenate([example.truth for example in examples])
    # A gap's error is over all its frames, so that one bad frame costs what it does in a clip.
    gaps = [example.gap for example in examples]
    gap_of = np.repeat([gaps.index(gap) for gap in gaps], fitting.SAMPLES)

    def scores(errors: SourceErrors) -> tuple[float, float]:
        mean, variance = fitting.joined(pooled(example, errors) for example in examples)
        fill = own + (mean - own) / (1 + (variance / own_variance)[:, None] ** window._SHARPNESS)
        seen = variance < UNSEEN
        return (
            fitting.decibels(np.square(fill - truth).mean(1), gap_of),
            fitting.surprise(np.square(mean - truth).mean(1)[seen], variance[seen]),
        )

    return scores


def fit(examples: list[Example]) -> None:
    scores = scorer(examples)

    def loss(values: dict[str, float]) -> float:
        error, surprise = scores(SourceErrors(**values))
        return error + CALIBRATION * surprise

    best = SourceErrors(**fitting.fitted(loss, SourceErrors._fields, ["light", "averaging"]))
    error, shipped = scores(best)[0], scores(stack.SOURCE_ERRORS)[0]
    print(f"# The error is {error:.2f} dB, and {shipped:.2f} with those shipped.")
    fitting.show(best)


if __name__ == "__main__":
    fit([example for path in clips.asked(__doc__) for example in examples_of(path)])
