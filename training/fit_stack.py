"""python training/fit_stack.py FOLDER

Prints the table of tcinpaint/methods/register/stack.py, from gaps that are drawn on clips filmed
from FOLDER's photos. It minimises the error in dB of the sources' mean, once that has competed with
the fill from the gap's own frame. So it depends on the tables of fit_spatial.py.
"""

from collections.abc import Iterator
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

SEED, CLIPS, FRAMES, SIZE = 3, 36, 21, (360, 560)
SCORED = (3, 10, 17)  # frames
SIDE = 150  # pixels, of the square that holds a gap
# A source's variance is linear in the table, so three searches give its terms: q, q − m² and q + k.
_PLAIN = SourceErrors(0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0)
_PROBES = (_PLAIN, _PLAIN._replace(light=1.0), _PLAIN._replace(per_frame=1.0))


class Example(NamedTuple):
    """Some pixels of one gap. The terms are those of `SourceErrors`, each (source, pixel)."""

    layers: Array  # (source, pixel, channel + 1): colours and q
    m2: Array
    k: Array
    rigid: Mask  # (source, 1): whether it was registered by the camera's motion
    frame: tuple[Array, Mask, Array]  # its own colours and gaps, and the pixels' flat indices
    depth: Array  # (pixel,)
    truth: Array  # (pixel, channel)


def drawn_gaps(rng: Generator) -> Mask:
    """(frame, height, width): six gaps, of which about half stay in place and half drift."""
    gaps = np.zeros((FRAMES, *SIZE), bool)
    for row, column in np.ndindex(2, 3):
        gap, speed = fitting.drawn_gap(rng, SIDE), rng.normal(0, 2.5, 2) * rng.integers(2)
        corner = np.array([column + 0.5, row + 0.5]) * SIZE[::-1] / (3, 2) - SIDE / 2
        for t in range(FRAMES):
            gaps[t] |= fitting.placed(gap, corner + speed * (t - FRAMES // 2), SIZE)
    return gaps


def examples(photos: list[Path], number: int) -> Iterator[Example]:
    """Runs the method on one clip, and records what it gathers for each gap."""
    rng = np.random.default_rng([SEED, number])
    clip, gaps = clips.encoded(clips.filmed(photos, rng, FRAMES, SIZE), rng), drawn_gaps(rng)
    missing = np.broadcast_to(gaps[..., None], clip.shape)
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
        if sources := gathered[id(gap.window)]:
            layers, rigid = map(np.array, zip(*sources, strict=True))
            at = rng.choice(len(gap.rows), fitting.SAMPLES)
            plain, unlit, aged = layers[:, :, at].swapaxes(0, 1)
            m2, k = (plain - unlit)[..., -1], (aged - plain)[..., -1]
            truth = clip[gap.frame, gap.rows[at], gap.columns[at]]
            frame = (colours, hidden, places[at])
            yield Example(plain, m2, k, rigid[:, None], frame, depth[at], truth)


def fused(example: Example, own: Array, own_variance: Array, errors: SourceErrors) -> Array:
    """The fill, (pixel, channel), as `window.py` mixes it from the sources and the own frame."""
    layers, m2, k, rigid, _, depth, _ = example
    q, layers = layers[..., -1], layers.copy()
    v = np.maximum(q - errors.light * m2, 0) + errors.floor + errors.per_frame * k
    layers[..., -1] = np.where(q < UNSEEN, v * np.where(rigid, errors.camera_trust, 1), UNSEEN)
    pooled, variance = np.empty_like(own), np.zeros_like(depth)
    stack.pool(layers, errors, pooled, variance)
    odds = variance * (1 + window._PER_DEPTH * depth) / own_variance
    return own + (pooled - own) / (1 + odds[:, None] ** window._SHARPNESS)


def fit(found: list[Example]) -> None:
    own = [spatial.own_fill(*example.frame, example.depth)[:2] for example in found]
    truth = np.concatenate([example.truth for example in found])

    def error(values: dict[str, float]) -> float:
        errors = SourceErrors(**values)
        fills = [fused(example, *fill, errors) for example, fill in zip(found, own, strict=True)]
        return fitting.decibels(np.concatenate(fills), truth)

    values = fitting.fitted(error, SourceErrors._fields, shares=["light", "averaging"])
    shipped = stack.SOURCE_ERRORS._asdict()
    print(f"# The error is {error(values):.2f} dB, and {error(shipped):.2f} with those shipped.")
    fitting.show(SourceErrors(**values))


def main() -> None:
    photos = clips.photos_asked(__doc__)
    fit([example for number in range(CLIPS) for example in examples(photos, number)])


if __name__ == "__main__":
    main()
