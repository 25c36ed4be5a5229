"""Train one of the detectors' nets, on damage that is drawn afresh on crops of photos.

    python training/train_net.py lettering|blemishes PHOTOS --out FOLDER --minutes 60

It saves its state in the folder, and the same command goes on from there. `--minutes` counts all
the runs together, and may be raised. Copy FOLDER/KIND.onnx to tcinpaint/detect/weights/.
"""

import argparse
import copy
import time
import warnings
from importlib import import_module
from pathlib import Path

import cv2
import numpy as np
import torch
from crops import Crops, degraded
from torch.nn import functional
from unet import Muon, UNet

BATCH = 16
RATES = (0.005, 0.002)  # of the convolutions, and of all else
WARMING, COOLING = 100, 0.6  # steps; and the last share of the time, in which the rates fall
AVERAGED = 200  # steps, over which the exported weights are a running mean
FALSE_ALARM = 4.0  # pixels' worth in a crop, from which it is shown again
SAVE_EVERY = 120  # seconds


def batch(crops, painter, rng):
    places = [crops.place(rng) for _ in range(BATCH)]
    damaged, labels, weights = zip(*(painter(crops.crop(p, rng), rng) for p in places), strict=True)
    pictures = torch.from_numpy(np.stack([degraded(picture, rng) for picture in damaged]))
    labels, weights = (torch.from_numpy(np.stack(each)).float() for each in (labels, weights))
    return places, pictures.permute(0, 3, 1, 2) / 255, labels, weights


def losses(odds, labels, weights):
    """The log loss, and Dice's overlap for each head, which keeps rare marks from being ignored."""
    chance = odds.sigmoid()
    shared, both = ((weights * x).sum((0, 2, 3)) for x in (chance * labels, chance + labels))
    return functional.binary_cross_entropy_with_logits(odds, labels, weights), 2 * shared / (
        both + 20
    )


def export(net, path):
    plain = copy.deepcopy(net).to(memory_format=torch.contiguous_format).eval()
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(
            plain,
            torch.zeros(1, 3, 64, 64),
            path.with_suffix(".part"),
            input_names=["picture"],
            output_names=["odds"],
            dynamic_axes={name: {2: "height", 3: "width"} for name in ("picture", "odds")},
            opset_version=13,
            dynamo=False,
        )
    path.with_suffix(".part").replace(path)


def train(kind, photos, out, minutes, fonts):
    drawing, saved = import_module(f"draw_{kind}"), out / f"{kind}.pt"
    crops, painter = Crops(photos, drawing.SIZE), drawing.Painter(fonts)
    torch.manual_seed(0)
    net = UNet(len(drawing.HEADS)).to(memory_format=torch.channels_last)
    mean = copy.deepcopy(net)
    inner = [m.weight for m in net.modules() if isinstance(m, torch.nn.Conv2d)][1:]
    rest = [weight for weight in net.parameters() if all(weight is not w for w in inner)]
    optimisers = Muon(inner), torch.optim.AdamW(rest, betas=(0.9, 0.99), weight_decay=0.01)
    parts, step, spent = (net, mean, *optimisers), 0, 0.0
    if saved.exists():
        *states, step, spent, crops.hard = torch.load(saved)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)
    rng, began, last, seen = np.random.default_rng(step), time.time() - spent, time.time(), []
    while spent < 60 * minutes:
        pace = min((step + 1) / WARMING, (1.01 - spent / 60 / minutes) / COOLING, 1)
        places, pictures, labels, weights = batch(crops, painter, rng)
        odds = net(pictures)
        log_loss, overlap = losses(odds, labels, weights)
        net.zero_grad()
        (8 * log_loss + 1 - overlap.mean()).backward()
        torch.nn.utils.clip_grad_norm_(net.parameters(), 2.0)
        for optimiser, rate in zip(optimisers, RATES, strict=True):
            optimiser.param_groups[0]["lr"] = rate * pace
            optimiser.step()
        with torch.no_grad():
            for old, new in zip(mean.state_dict().values(), net.state_dict().values(), strict=True):
                if old.is_floating_point():
                    old.lerp_(new, max(1 / AVERAGED, 10 / (step + 10)))
            far = functional.max_pool2d(labels.amax(1), 8, 8).flatten(1) == 0
            alarms = (functional.avg_pool2d((odds.amax(1) > 0).float(), 8, 8).flatten(1) * far).sum(
                1
            ) * 64
        for place, alarm in zip(places, alarms, strict=True):
            if alarm > FALSE_ALARM:
                crops.remember(place)
        step, spent = step + 1, time.time() - began
        seen.append([log_loss.item(), *overlap.tolist()])
        if time.time() - last > SAVE_EVERY or spent >= 60 * minutes:
            torch.save(
                [*(part.state_dict() for part in parts), step, spent, crops.hard], out / "part"
            )
            (out / "part").replace(saved)
            export(mean, out / f"{kind}.onnx")
            print(
                f"step {step}, {spent / 60:.0f} min: loss and overlaps",
                np.mean(seen, 0).round(4),
                flush=True,
            )
            last, seen = time.time(), []


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("kind", choices=["lettering", "blemishes"])
    parser.add_argument("photos", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--fonts", type=Path)
    parser.add_argument("--threads", type=int, default=1)
    options = parser.parse_args()
    torch.set_num_threads(options.threads)
    torch.set_flush_denormal(True)
    cv2.setNumThreads(1)
    options.out.mkdir(parents=True, exist_ok=True)
    train(options.kind, options.photos, options.out, options.minutes, options.fonts)
