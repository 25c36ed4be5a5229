"""Yang, Huang and Li, A splitting augmented Lagrangian method for low multilinear-rank tensor
recovery."""

from functools import partial

import numpy as np

import tcinpaint
from tcinpaint.algebra.planted import plant

from .report import Spread, ours, published, sides

METHODS = "salm", "fp-lrtc", "tensor-hc", "adm-con", "adm-tr"
CUBE, FOUR = ((50, 50, 50), (9, 9, 3)), ((20, 20, 30, 30), (4, 4, 4, 4))
TABLE_1 = {  # (tensor, share known): the iterations and the relative error of each of METHODS
    (CUBE, 0.3): ((70, 520, 76, 150, 422), (8.45e-8, 5.77e-8, 3.81e-8, 3.37e-8, 2.62e-7)),
    (CUBE, 0.6): ((35, 105, 59, 64, 214), (8.35e-9, 3.09e-8, 2.24e-8, 2.69e-8, 1.40e-8)),
    (FOUR, 0.6): ((35, 210, 36, 72, 228), (5.11e-9, 6.96e-9, 7.82e-8, 8.17e-8, 2.77e-8)),
}
TABLE_2 = {(0.3, 0.02): 1.24e-2, (0.3, 0.04): 2.11e-2, (0.6, 0.02): 6.80e-3, (0.6, 0.04): 1.26e-2}


def tensor(shape, rank, seed, peak=1.0):
    """Section 6.1's, which states no scaling. At a peak of 1, Table 2 comes out as published."""
    truth = plant("tucker", shape, rank, seed=seed)
    return truth * (peak / np.abs(truth).max()) if peak else truth


def _last_beta(record):
    """From the changes, by the rule of section 6.1."""
    given = record["parameters"]
    slow_steps = sum(change <= given["slow"] for change in record["history"][:-1])
    return given["beta"] * given["growth"] ** slow_steps


def accuracy(bench):
    """SALM's rows of Table 1: as printed at several scales, and with β held still."""
    yield "known", "peak", "β", "error", "iterations", "log₁₀ of the last β"
    for known in 0.3, 0.6:
        steps, errors = TABLE_1[CUBE, known]
        yield f"{known:.0%}", "", "published", errors[0], steps[0], ""
        cases = [(peak, 5) for peak in (None, 10, 1, 0.1)] + [(1, 1)]
        for peak, growth in cases:
            trials = bench.trials(partial(tensor, *CUBE, peak=peak), known)
            runs = bench.run(trials, "salm", as_published=True, growth=growth)
            yield (
                f"{known:.0%}",
                peak or "unscaled",
                "as printed" if growth > 1 else "held at 0.1",
                Spread(runs["rse"]),
                Spread(runs["iterations"], 0),
                Spread(np.log10([_last_beta(record) for record in runs]), 1),
            )


def rivals(bench):
    """Table 1. The rivals have no mode as published, so all five are in the default mode."""
    yield "shape", "known", "figure", *METHODS
    for ((shape, rank), known), (steps, errors) in TABLE_1.items():
        trials = bench.trials(partial(tensor, shape, rank), known)
        runs = [bench.run(trials, method, tol=1e-8) for method in METHODS]
        case = sides(shape), f"{known:.0%}"
        yield *case, "error, published", *errors
        yield *case, "error", *(Spread(run["rse"]) for run in runs)
        yield *case, "iterations, published", *steps
        yield *case, "iterations", *(Spread(run["iterations"], 0) for run in runs)
        yield *case, "seconds", *(Spread(run["seconds"], 2) for run in runs)


def noise(bench):
    """Table 2."""
    yield "known", "σ", "published", "ours", "ours, unscaled"
    for (known, sigma), theirs in TABLE_2.items():
        draws = (bench.trials(partial(tensor, *CUBE, peak=p), known, sigma) for p in (1, None))
        errors = (bench.run(trials, "salm", as_published=True)["nrmse"] for trials in draws)
        yield f"{known:.0%}", sigma, theirs, *(Spread(e, 5) for e in errors)


def recovered(trial, count):
    """SALM on so many Gaussian measurements of the whole tensor."""
    truth = trial.truth
    matrix = np.random.default_rng([trial.seed, 1]).standard_normal((count, truth.size))
    result = tcinpaint.recover(matrix, matrix @ truth.ravel(), truth.shape)
    return {"rse": trial.rse(result.filled), "iterations": result.iterations}


def linear(bench):
    """The paper states its method for any A(X) = b, and tests only completion."""
    yield "shape", "rank", "measurements", "error", "iterations"
    trials = bench.trials(partial(tensor, shape := (12, 12, 12), (2,)), known=0)
    runs = bench.run(trials, count := 900, measure=recovered)
    yield sides(shape), 2, count, Spread(runs["rse"]), Spread(runs["iterations"], 0)


def figure(tables, left, right):
    shares, table = ["30%", "60%"], tables[accuracy]
    published(left, shares, table.where("β", "published")["error"], "k", "published")
    for rule, colour in ("as printed", "C3"), ("held at 0.1", "C0"):
        cells = table.where("peak", 1).where("β", rule)["error"]
        ours(left, shares, cells, f"ours, β {rule}", colour)
    left.set(title="Table 1: 50×50×50", xlabel="known", ylabel="relative error", yscale="log")
    left.margins(x=0.5, y=0.3)
    table = tables[noise]
    names = [f"{known}, σ = {sigma}" for known, sigma, *_ in table.rows]
    published(right, names, table["published"], "k", "published")
    ours(right, names, table["ours"], "ours", "C0")
    right.set(title="Table 2: with noise", xlabel="known, and the noise", ylabel="NRMSE")


TABLES = accuracy, noise, rivals, linear
