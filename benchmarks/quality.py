"""`auto` beside OpenCV, scikit-image and TensorLy, as Markdown tables.

    python benchmarks/quality.py [SUITE...] [--peer PYTHON] [--data FOLDER] [--efforts fast,normal]

The suites are photos, video, pan, volumes, ttnn and holdout. `--peer` is a Python that can run
peers.py; without it only our figures are shown. cases.py tells what `--data` may hold.
"""

import argparse
import json
import subprocess
import tempfile
from collections import Counter
from pathlib import Path

import cases
import numpy as np

PLANAR = ["fsr", "biharmonic", "telea", "navier-stokes"]
PHOTO_DAMAGE = ["entries50", "entries90", "pixels50", "pixels80", "text", "scratches", "holes"]
SUITES = {  # the cases, and their peers
    "photos": ([f"{photo}/{d}" for d in PHOTO_DAMAGE for photo in cases.PHOTOS], PLANAR),
    "video": (
        [f"carphone/{d}" for d in ("pixels80", "blotches", "object", "frames", "text")],
        [*PLANAR, "linear"],
    ),
    "pan": ([f"pan/{d}" for d in ("stamp", "blotches", "object", "frames")], [*PLANAR, "linear"]),
    "volumes": (
        ["brain/entries90", "pines/entries90", "pines/stripes"],
        ["tensorly-cp", "gaussian", "linear"],
    ),
    "ttnn": ([f"ttnn{k:02}/entries50" for k in range(1, 11)], []),
}
HOLDOUT = [
    *("astronaut/entries50", "astronaut/entries90", "coffee/pixels50", "brick/pixels80"),
    *("carphone/pixels80", "brain/entries90", "pines/entries90"),
    *("coffee/text", "coffee/scratches", "astronaut/holes"),
]


def run_peer(python, peer, case):
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "case.npz")
        np.savez(file, damaged=case.damaged, missing=case.missing)
        script = Path(__file__).with_name("peers.py")
        subprocess.run([python, script, peer, case.kind, file], check=True)
        with np.load(file) as stored:
            return case.psnr(stored["filled"]), float(stored["seconds"])


def table(suite, options):
    names, peers = SUITES[suite]
    peers, efforts = peers if options.peer else [], options.efforts.split(",")
    found = [case for name in names if (case := cases.load(name, options.data, options.seed))]
    if not found:
        print(f"\n{suite} needs --data.")
        return
    cases.warm_up(found[0])
    columns, rows, seconds = [*efforts, *peers], {}, Counter()
    print(f"\n| {suite}: dB (s) |", " | ".join(columns), "|\n| --- |" + " ---: |" * len(columns))
    for case in found:
        runs = [cases.run_command(case, "--effort", effort) for effort in efforts]
        runs += [run_peer(options.peer, peer, case) for peer in peers]
        cells = (f"{psnr:.2f} ({time:.1f})" for psnr, time in runs)
        print(f"| {case.name} |", " | ".join(cells), "|", flush=True)
        scores, times = zip(*runs, strict=True)
        rows.setdefault(case.name.split("/")[1], []).append(scores)
        seconds.update(dict(zip(columns, times, strict=True)))
    for damage, scores in rows.items():
        if len(scores) > 2:
            print(f"| mean, {damage} |", " | ".join(f"{s:.2f}" for s in np.mean(scores, 0)), "|")
        if len(scores) > 2 and peers:
            leads = scores - np.max(np.array(scores)[:, len(efforts) :], 1, keepdims=True)
            print("| lead on the best |", " | ".join(f"{s:+.2f}" for s in leads.mean(0)), "|")
    print("| seconds in all |", " | ".join(f"{seconds[name]:.1f}" for name in columns), "|")


def holdout_table(options):
    print("\n| holdout: dB | estimate | true |\n| --- | ---: | ---: |")
    for case in filter(None, (cases.load(name, options.data, options.seed) for name in HOLDOUT)):
        with tempfile.TemporaryDirectory() as folder:
            report = Path(folder, "report.json")
            words = ["--holdout", "0.05", "--peak", str(case.peak), "--report", report]
            true, _ = cases.run_command(case, *words)
            record = json.loads(report.read_text())
        print(f"| {case.name} | {record['psnr_missing']:.2f} | {true:.2f} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("suites", nargs="*", default=[*SUITES, "holdout"])
    parser.add_argument("--peer")
    parser.add_argument("--data", type=Path)
    parser.add_argument("--efforts", default="fast,normal")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    for name in arguments.suites:
        if name == "holdout":
            holdout_table(arguments)
        else:
            table(name, arguments)
