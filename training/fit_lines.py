"""Fit the weights by which `detect/text_lines.py` tells an overlay from lettering in the scene.

    python training/fit_lines.py PHOTOS

It draws captions, stamps and nearly level signs on the photos. A line that the net proposes is
right if it lies on a caption or a stamp. Fit again after training the net.
"""

import argparse
from pathlib import Path

import cv2
import numpy as np
from crops import HELD_OUT, degraded, is_drawing
from draw_lettering import Painter, overlay, paste, styled
from scipy.optimize import minimize
from scipy.special import expit

from tcinpaint.detect.text_lines import Evidence, lines_in

SIDE = 448  # the shorter one, of each photo
AT_AN_EDGE = 0.85  # the share of overlays that are near the top or the bottom
FALSE_ALARM = 3.0  # missed lines' worth. A miss is reported, and a false alarm harms the picture.
RIDGE = 0.05


def captioned(photo, painter, rng):
    """The photo with a line of lettering, and how much of each pixel that covers."""
    picture, (height, width) = photo.astype(np.float32), photo.shape[:2]
    size = min(height, width) * np.exp(rng.uniform(np.log(0.026), np.log(0.1)))
    line, ink = painter.line(rng, size, int(0.85 * width)), np.zeros((height, width), np.float32)
    down = rng.uniform(0.01, 0.16 if rng.random() < AT_AN_EDGE else 0.5)
    across = rng.choice([rng.uniform(0.01, 0.15), 0.5, rng.random()], p=[0.5, 0.35, 0.15])
    shares = [share if rng.random() < 0.5 else 1 - share for share in (down, across)]
    paste(ink, line, *(shares * np.subtract(ink.shape, line.shape)).astype(int))
    layers, _, opacity = styled(picture, ink, size, rng)
    cover, _ = overlay(picture, layers, opacity)
    return picture.round().clip(0, 255).astype(np.uint8), cover


def with_sign(photo, painter, rng):
    picture = photo.astype(np.float32)
    top, left = (rng.beta(2, 2, 2) * np.subtract(photo.shape[:2], (120, 240))).astype(int)
    painter.draw_sign(picture[top : top + 120, left : left + 240], rng.normal(0, 2), rng)
    return picture.round().clip(0, 255).astype(np.uint8)


def examples(path, painter, rng):
    """The evidence of each line that is proposed in a photo, and whether it is an overlay."""
    photo = cv2.imread(str(path))[..., ::-1]
    if is_drawing(photo):
        return
    zoom = SIDE / min(photo.shape[:2])
    photo = cv2.resize(photo, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA)
    photo = with_sign(photo, painter, rng) if rng.random() < 0.5 else photo
    drawn = np.zeros(photo.shape[:2], bool)
    for _ in range(3):
        marked, cover = captioned(photo, painter, rng)
        if not (drawn & (cover > 0)).any():
            photo, drawn = marked, drawn | (cover > 0.1)
    for line in lines_in(np.ascontiguousarray(degraded(photo, rng))):
        share = drawn[line.box][line.ink].mean()
        if not 0.1 < share < 0.6:
            yield *line.evidence, share >= 0.6


def fitted(rows):
    """Logistic regression: the weights of the evidence, and last the intercept."""
    evidence, right = np.c_[rows[:, :-1], np.ones(len(rows))], rows[:, -1]
    costs = np.where(right, 1, FALSE_ALARM)

    def loss(weights):
        odds, held = evidence @ weights, np.r_[weights[:-1], 0]
        value = costs @ (np.logaddexp(0, odds) - right * odds) + RIDGE * held @ held
        return value, evidence.T @ (costs * (expit(odds) - right)) + 2 * RIDGE * held

    return minimize(loss, np.zeros(evidence.shape[1]), jac=True).x


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("photos", type=Path)
    parser.add_argument("--fonts", type=Path)
    options = parser.parse_args()
    painter, rng = Painter(options.fonts), np.random.default_rng(0)
    paths = sorted(path for path in options.photos.iterdir() if path.suffix in (".jpg", ".png"))
    rows = np.array([(k, *row) for k, p in enumerate(paths) for row in examples(p, painter, rng)])
    unseen, rows = rows[:, 0] % HELD_OUT == 0, rows[:, 1:]
    *weights, intercept = fitted(rows[~unseen]).round(2).tolist()
    print(f"_WEIGHTS = {Evidence(*weights)}\n_INTERCEPT = {intercept}")
    taken, right = rows[:, :-1] @ weights + intercept > 0, rows[:, -1] > 0
    for name, part in (("fitted", ~unseen), ("held out", unseen)):
        for kind, own in (("overlays", part & right), ("others", part & ~right)):
            print(f"{name}: {taken[own].sum()} of {own.sum()} {kind} are taken")


if __name__ == "__main__":
    main()
