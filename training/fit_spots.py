"""Fit the two judgements of `detect/spots.py`, for the blemish net that is in the package.

    python training/fit_spots.py PHOTOS

Each spot weighs as what filling it would add to, or take from, its picture's error. It writes
tcinpaint/detect/weights/spots.npz. Run it again after training the net.
"""

import argparse
from pathlib import Path

import cv2
import numpy as np
import torch
from crops import Crops, degraded
from draw_blemishes import Painter, scanned, with_lookalikes

from tcinpaint.detect import net, spots
from tcinpaint.imaging import morphology

SIZE = (400, 400)
HIDDEN = 24
CLEAN = 0.3  # of the pictures, besides those on which the painter draws nothing
USUAL_ERROR = 2e6  # square levels of damage in a picture, by which a clean one's harm is measured
PIXELS = 400  # of a clean picture, whose change is as bad as leaving a picture's damage


def example(crops, painter, number):
    """A picture's spots, and for each what filling it gains, as a share of the damage."""
    rng, twins = np.random.default_rng(number), [np.random.default_rng([number, 1]) for _ in "ab"]
    photo = with_lookalikes(crops.crop(crops.place(rng), rng), rng)
    damaged = clean = degraded(scanned(photo.astype(np.float32), twins[0]), twins[0])
    if rng.random() > CLEAN:
        damaged = degraded(painter(photo, rng, twins[1])[0], twins[1])
    damaged = np.ascontiguousarray(damaged)
    found = spots.spots_in(damaged, net.log_odds("blemishes", damaged))
    owner = cv2.dilate(found.labels.astype(np.float32), morphology.disc(1)).astype(int)
    filled = cv2.inpaint(damaged, morphology.as_bytes(owner > 0), 2, cv2.INPAINT_TELEA)
    before, after = (np.square(x.astype(np.float32) - clean).sum(2) for x in (damaged, filled))
    gains = (before - after) / (before.sum() + USUAL_ERROR) - (not before.any()) / PIXELS
    return found, np.bincount(owner.ravel(), gains.ravel(), len(found.kind) + 1)[1:]


def fit(name, features, gains):
    centre, spread = features.mean(0), features.std(0)
    x, good = (
        torch.tensor(a, dtype=torch.float32) for a in ((features - centre) / spread, gains > 0)
    )
    weights = torch.tensor(np.abs(gains).clip(1e-3, 0.15), dtype=torch.float32)
    torch.manual_seed(0)
    inner, outer = torch.nn.Linear(x.shape[1], HIDDEN), torch.nn.Linear(HIDDEN, 1)
    optimiser = torch.optim.AdamW([*inner.parameters(), *outer.parameters()], weight_decay=0.1)
    for step in range(steps := 2500):
        optimiser.param_groups[0]["lr"] = 0.02 * (1 - step / steps)
        some = torch.multinomial(weights, 512, True)
        odds = outer(inner(x[some] + 0.1 * torch.randn(512, x.shape[1])).tanh())[:, 0]
        optimiser.zero_grad()
        torch.nn.functional.binary_cross_entropy_with_logits(odds, good[some]).backward()
        optimiser.step()
    w, b, v, c = (p.detach().numpy() for p in (*inner.parameters(), *outer.parameters()))
    w = w / spread
    return {f"{name}_inner": np.vstack([w.T, b - w @ centre]), f"{name}_outer": np.r_[v[0], c]}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("photos", type=Path)
    parser.add_argument("--pictures", type=int, default=1500)
    options = parser.parse_args()
    torch.set_num_threads(1)
    crops, painter = Crops(options.photos, SIZE), Painter()
    found, gains = zip(*(example(crops, painter, k) for k in range(options.pictures)), strict=True)
    gains = np.concatenate(gains)
    tables = fit("alone", np.vstack([each.own for each in found]), gains)
    company = [each.with_company(spots.judged(tables, "alone", each.own)) for each in found]
    tables |= fit("company", np.vstack(company), gains)
    np.savez(Path(spots.__file__).with_name("weights") / "spots.npz", **tables)
    taken = spots.judged(tables, "company", np.vstack(company)) > 0
    print(
        f"{len(gains):,} spots; {gains[taken].sum() / gains.clip(0).sum():.0%} of the gain is had"
    )
