"""Yu, Sun, Qiu and Xie, An efficient tensor completion method via new latent nuclear norm.

The rivals have no mode as published, so every comparison is in the default mode, where held-out
known entries choose β.
"""

import numpy as np

from tcinpaint.algebra.planted import plant

from .data import middle
from .liu import VOLUMES
from .report import Spread, ours, published, sides
from .runner import fill

KNOWN, TOL = 0.1, 4e-3
TIGHT = 1e-3  # a second tolerance, to show that no rival loses by stopping early
METHODS = "ltrnnfw", "halrtc", "silrtc-tt", "tnn", "trnnm", "ffw"
HIGH_ORDER = "ltrnnfw", "silrtc-tt", "trnnm"  # the methods for which section C reshapes
BETAS = 1.2, 2, 4, 16  # over the data's norm
TABLE_II = {  # method: the RSE with three axes and with six, and the SSDI with each, in millions
    "ltrnnfw": (0.1403, 0.0494, 5.51, 2.04),
    "ffw": (0.1398, 0.6372, 5.53, 34.75),
}
MRI, MRI_FORM = (60, 72, 60), (6, 10, 8, 9, 6, 10)


def _visual(data):
    """Section C's three, each with its high-order form. Only the faces are the paper's."""
    for name, tol in ("faces", TOL), ("faces at a tighter tolerance", TIGHT):
        yield name, data.faces(), (4, 8, 4, 8, 10, 4, 10), tol
    yield "cube", data.cube((100, 100, 80)), (10, 10, 10, 10, 8, 10), TOL
    yield "clip", data.clip("carphone", (72, 128, 3, 40)), (8, 9, 8, 16, 3, 5, 8), TOL
    yield "clip", data.clip("carphone", (36, 64, 3, 40)), (6, 6, 8, 8, 3, 5, 8), TOL


def beta(bench):
    """Figure 2, as published, on a tensor of the paper's kind and on a real one."""
    yield "data", "known", *BETAS, "held-out"
    cases = (
        ("planted", lambda seed: plant("latent", (16,) * 4, (2,), seed=seed), 0.5, "none"),
        ("cube", bench.data.cube((36, 36, 80)), KNOWN, (6, 6, 6, 6, 8, 10)),
    )
    for name, truth, known, form in cases:
        trials = bench.trials(truth, known)
        printed = {"as_published": True, "reshape": form, "bases": 60, "steps": 200}
        runs = [bench.run(trials, factor, measure=bounded, **printed) for factor in BETAS]
        runs.append(bench.run(trials, "ltrnnfw", **printed))
        errors = (Spread(run["rse"]) for run in runs)
        yield f"{name}, {sides(trials[0].truth.shape)}", f"{known:.0%}", *errors


def bounded(trial, factor, **settings):
    """LTRNNFW with a β of so many norms, which the known entries estimate."""
    norm = np.linalg.norm(trial.data) / trial.known**0.5
    return fill(trial, "ltrnnfw", beta=factor * norm, **settings)


def form(bench):
    """Table II with 90% missing, on a crop. The storage is the paper's SSDI for each entry."""
    yield "volume", "method", "three axes", "six axes", "gain in dB", "storage, three", "six"
    for method, (low, high, *storage) in TABLE_II.items():
        shares = (f"{millions * 1e6 / (180 * 216 * 180):.2f}" for millions in storage)
        yield "published", method, low, high, f"{20 * np.log10(low / high):.1f}", *shares
    for name, blur in VOLUMES.items():
        trials = bench.trials(truth := middle(bench.data.brain(blur), MRI), KNOWN)
        for method in TABLE_II:
            runs = [bench.run(trials, method, reshape=f, tol=TOL) for f in ("none", MRI_FORM)]
            gain = Spread(runs[1]["psnr"] - runs[0]["psnr"], 1)
            stored = ([record["details"]["ssdi"] / truth.size for record in run] for run in runs)
            errors = (Spread(run["rse"]) for run in runs)
            yield name, method, *errors, gain, *(Spread(shares, 2) for shares in stored)


def rivals(bench):
    """Figures 4 to 6, with 90% missing."""
    yield "data", "figure", *METHODS
    for name, truth, shape, tol in _visual(bench.data):
        trials = bench.trials(truth, KNOWN)
        forms = {method: shape if method in HIGH_ORDER else "none" for method in METHODS}
        runs = [bench.run(trials, method, reshape=forms[method], tol=tol) for method in METHODS]
        title = f"{name}, {sides(truth.shape)}"
        yield title, "PSNR", *(Spread(run["psnr"], 2) for run in runs)
        yield title, "seconds", *(Spread(run["seconds"], 2) for run in runs)


def figure(tables, left, right):
    table, names = tables[form], [f"{m},\n{n} axes" for m in TABLE_II for n in ("three", "six")]

    def errors(volume):
        return [cell for row in table.where("volume", volume).rows for cell in row[2:4]]

    published(left, names, errors("published"), "k", "published, on the authors' MRI")
    for volume, colour in zip(VOLUMES, ("C3", "C0"), strict=True):
        ours(left, names, errors(volume), f"ours, on BrainWeb, {volume}", colour)
    left.set(title="Table II: MRI, 90% missing", ylabel="RSE", yscale="log")
    for number, (name, _, *cells) in enumerate(tables[rivals].where("figure", "PSNR").rows):
        if "tolerance" not in name:
            ours(right, METHODS, cells, name, f"C{number}")
    right.set(title="Figures 4 to 6: 90% missing (the paper prints no values)", ylabel="PSNR (dB)")
    right.set_ylim(bottom=10)  # room for the legend


TABLES = beta, form, rivals
