"""Liu, Musialski, Wonka and Ye, Tensor completion for estimating missing values in visual data."""

import time
from functools import partial
from itertools import islice

import numpy as np

from tcinpaint.algebra.shrinkage import singular_values
from tcinpaint.algebra.unfolding import mode_unfoldings, tucker_product

from .data import middle
from .heuristics import EARLY, MODELS, heuristic
from .report import Spread, ours, published, sides
from .runner import steps_of

BLUR = 5.0  # voxels. It gives BrainWeb about the ranks that section 7.1 states.
VOLUMES = {"raw": 0.0, "blurred": BLUR}
HALRTC = {"as_published": True, "rho": 1e-6, "steps": 100}  # the best ρ of Table 5
LEVELS = 1e-1, 3e-2, 1e-2, 1e-3

# The published RSE, in units of 1e-4, so that 0 stands for less than 5e-5.
TABLE_1 = 0.0371, 0.0234, 0.0274, 0.0016  # Tucker, Parafac, SVD and HaLRTC, with 20% known
TABLE_2 = {  # (order, share known): the first unfolding, and the tensor
    (3, 0.25): (0.1663, 0.0034),
    (3, 0.4): (0.0247, 0.0002),
    (4, 0.2): (0.1875, 0.0003),
    (4, 0.4): (0.0092, 0),
}
TABLE_3 = 0.0670, 0.0781, 0.0862, 0.0017  # each unfolding, and the tensor, with 20% known
TABLE_4 = {2: (0.2224, 0), 4: (0.4887, 0.0001), 6: (0.6479, 0.0001)}  # rank: slices, tensor
TABLE_5 = {  # seconds to each of LEVELS, at the method's best setting
    "silrtc": (8.5, 91, "–", "–"),
    "adm-tr": (16, 29, 66, 94),
    "falrtc": (2.8, 3.6, 8.5, 37),
    "halrtc": (3.5, 5.4, 7.4, 11),
}


def normalised(truth):
    """The paper's constants suit a norm equal to the number of entries."""
    return truth * (truth.size / np.linalg.norm(truth))


def tensor(shape, rank, seed):
    """Equation 43: a core in [0, 1] and factors in [−0.5, 0.5]."""
    rng, rank = np.random.default_rng(seed), np.broadcast_to(rank, len(shape))
    factors = [rng.random(size) - 0.5 for size in zip(shape, rank, strict=True)]
    return normalised(tucker_product(rng.random(rank), factors))


def ranks(bench):
    """Figures 2 and 3. The heuristics are given the true rank, as in the paper."""
    yield "known", "rank", "halrtc", *(f"{m}, {n}" for n in (EARLY, 300) for m in MODELS)
    for known, stride in (0.3, 2), (0.5, 6):
        for rank in range(2, 27, stride):
            trials = bench.trials(partial(tensor, (50,) * 3, rank), known)
            convex = bench.run(trials, "halrtc", **HALRTC)
            runs = [bench.run(trials, m, measure=heuristic, rank=rank, steps=300) for m in MODELS]
            errors = (Spread(run[when]) for when in ("early", "rse") for run in runs)
            yield f"{known:.0%}", rank, Spread(convex["rse"]), *errors


def heuristics(bench):
    """Table 1, on a crop. Held-out entries choose the ranks."""
    yield "volume", *MODELS, "halrtc", "ranks chosen"
    yield "published", *TABLE_1, ""
    candidates = {"Tucker": (6, 12, 18), "Parafac": (25, 50, 100), "SVD": (6, 12, 18)}
    plain = {"measure": heuristic, "steps": 100}
    for name, blur in VOLUMES.items():
        trials = bench.trials(normalised(middle(bench.data.brain(blur), (60, 72, 60))), 0.2)
        chosen = {m: bench.choose(trials, "rank", candidates[m], m, **plain) for m in MODELS}
        runs = [bench.run(trials, m, rank=chosen[m], **plain) for m in MODELS]
        runs.append(bench.run(trials, "halrtc", **HALRTC))
        yield name, *(Spread(run["rse"]) for run in runs), ", ".join(map(str, chosen.values()))


def unfolding(bench):
    """Table 2. FaLRTC solves both models: a weight of 0 leaves a mode out."""
    yield "shape", "known", "unfolding, published", "ours", "tensor, published", "ours"
    for (order, known), theirs in TABLE_2.items():
        trials = bench.trials(partial(tensor, shape := (20,) * order, 2), known)
        one, every = (
            Spread(bench.run(trials, "falrtc", as_published=True, mu=1, weights=weights)["rse"])
            for weights in ((1,) + (0,) * (order - 1), None)
        )
        yield sides(shape), f"{known:.0%}", theirs[0], one, theirs[1], every


def mri(bench):
    """Table 3, at full size."""
    yield "volume", "ranks", "unfolding 1", "unfolding 2", "unfolding 3", "tensor"
    yield "published", "35, 42, 36", *TABLE_3
    for name, blur in VOLUMES.items():
        truth, tol = bench.data.brain(blur), 2e-4 if blur else 2e-3
        spectra = (singular_values(truth, u) for u in mode_unfoldings(truth.shape))
        found = (np.count_nonzero(values > 1e-4 * np.linalg.norm(truth)) for values in spectra)
        trials = bench.trials(truth, 0.2)
        runs = [bench.run(trials, "unfolding", mode=mode, tol=tol) for mode in range(3)]
        runs.append(bench.run(trials, "halrtc", tol=tol))
        yield name, ", ".join(map(str, found)), *(Spread(run["rse"]) for run in runs)


def slices(bench):
    """Table 4, and Figure 4 on the facade."""
    yield "data", "known", "slices, published", "ours", "tensor, published", "ours"

    def row(name, truth, known, theirs, **settings):
        trials = bench.trials(truth, known)
        apart = Spread(bench.run(trials, "slicewise", tol=1e-4)["rse"])
        whole = Spread(bench.run(trials, "halrtc", tol=1e-4, **settings)["rse"])
        return name, f"{known:.0%}", theirs[0], apart, theirs[1], whole

    for rank, theirs in TABLE_4.items():
        yield row(f"60×60×60, rank {rank}", partial(tensor, (60,) * 3, rank), 0.2, theirs)
    yield row("The facade", bench.data.facade(), 0.1, ("", ""), weights=(1, 1, 1e-3))


def race(trial, method, limit, **settings):
    """The iterations and the solver's own CPU seconds until the RSE first falls to each level."""
    reached, spent, _ = [], 0.0, trial.missing
    started = time.process_time()
    for count, (step, unit) in enumerate(islice(steps_of(trial, method, **settings), limit), 1):
        spent += time.process_time() - started
        error = trial.rse(step.values * unit)
        reached += [(count, spent) for level in LEVELS[len(reached) :] if error <= level]
        if len(reached) == len(LEVELS):
            break
        started = time.process_time()
    reached += [(np.nan, np.nan)] * (len(LEVELS) - len(reached))
    return dict(zip(("iterations", "seconds"), zip(*reached, strict=True), strict=True))


def speed(bench):
    """Table 5. ADM-TR has no mode as published, so it meets the others in their default mode."""
    yield "mode", "method", "in", *(f"{level:.0e}" for level in LEVELS)
    trials = bench.trials(partial(tensor, (100,) * 3, 2), 0.2)
    printed = {"silrtc": {"gamma": 1e4}, "falrtc": {"mu": 10}, "halrtc": {"rho": 1e-6}}
    for method, seconds in TABLE_5.items():
        yield "published", method, "seconds", *seconds
    cases = [("as published", m, {"as_published": True, **given}) for m, given in printed.items()]
    for mode, method, settings in cases + [("default", method, {}) for method in TABLE_5]:
        runs = bench.run(trials, method, 150, measure=race, **settings)
        for unit, places in ("iterations", 0), ("seconds", 2):
            yield mode, method, unit, *(Spread(values, places) for values in runs[unit].T)


def figure(tables, left, right):
    table = tables[ranks].where("known", "30%")
    ours(left, table["rank"], table["halrtc"], "halrtc", "k", "-")
    for model, colour in zip(MODELS, ("C0", "C1", "C2"), strict=True):
        for steps, line in (EARLY, ":"), (300, "-"):
            title = f"{model}, {steps}"
            ours(left, table["rank"], table[title], f"{title} steps", colour, line)
    left.set(title="Figure 2: 50×50×50, 30% known", xlabel="rank", ylabel="RSE")
    theirs, *rows = tables[mri].rows
    names = tables[mri].header[2:]
    published(right, names, theirs[2:], "k", "published, on the authors' MRI")
    for row, colour in zip(rows, ("C3", "C0"), strict=True):
        ours(right, names, row[2:], f"ours, on BrainWeb, {row[0]}", colour)
    right.set(title="Table 3: MRI, 20% known", ylabel="RSE", yscale="log")


TABLES = unfolding, slices, mri, ranks, heuristics, speed
