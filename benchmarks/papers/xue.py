"""Xue, Qiu, Liu and Jin, Truncated nuclear norm regularization for low-rank tensor completion."""

import time

import numpy as np

from tcinpaint.methods.lowrank.admm import Known, admm
from tcinpaint.methods.lowrank.slices import TNN
from tcinpaint.solve.problem import Problem

from .data import middle
from .report import Spread, ours, published, sides
from .runner import steps_of

TOL = 4e-3  # the default for 8-bit data
METHODS = "slicewise", "tnnr", "halrtc", "tnn", "ttnn", "ttnn-apgl"  # LRMC, TNNR, SMNN, Tubal-NN
TABLE_2 = (  # the PSNR of each of METHODS on each picture
    (24.00, 25.56, 22.19, 28.91, 29.65, 29.42),
    (26.51, 28.79, 23.19, 31.45, 32.55, 32.29),
    (20.95, 24.33, 22.23, 26.17, 27.67, 27.42),
    (27.28, 30.82, 26.40, 34.19, 35.32, 35.13),
    (25.91, 28.96, 24.95, 30.29, 31.20, 31.07),
    (22.21, 23.23, 22.95, 25.48, 26.24, 26.13),
    (27.32, 30.55, 27.85, 33.55, 34.45, 34.21),
    (23.85, 26.04, 22.80, 29.02, 29.93, 29.64),
    (22.68, 24.17, 22.53, 27.92, 28.98, 28.60),
    (23.52, 26.60, 22.40, 31.59, 32.60, 32.35),
)
ITERATIONS = {"tnn": 264, "ttnn": 165}  # Table 2, on the first picture
CLIPS = {"tennis": (144, 256, 40), "carphone": (72, 128, 40)}  # a moving camera, and a fixed one

# The constants of the authors' scripts, at github.com/xueshengke/Tensor-TNNR.
CODE = {"as_published": True, "relative": True, "warm": True}
FOR_PICTURES, FOR_VIDEO = {"mu": 5e-4, "growth": 1.15}, {"mu": 1e-4, "growth": 1.2}
TNN_MU, TNN_GROWTH, TNN_STOP, TNN_STEPS = 1e-4, 1.1, 1e-8, 500
TTNN_STOP = 1e-4


def by_round(trial, rounds, **settings):
    """T-TNN as the authors' code runs it, scored after each round."""
    ends, started = {}, time.process_time()
    for count, (step, _) in enumerate(steps_of(trial, "ttnn", rounds=rounds, **CODE, **settings)):
        ends[int(step.fraction * rounds)] = count + 1, step.values
    seconds = time.process_time() - started
    scores = [trial.scores(estimate)["psnr_missing"] for _, estimate in ends.values()]
    return {"iterations": count + 1, "seconds": seconds, "psnr": scores[-1], "rounds": scores}


def authors_tnn(trial, own_rule):
    """The TNN in the authors' repository. Its own rule waits until no entry moves by 1e-8, where
    T-TNN's waits until the whole has moved by 1e-4 of its norm."""
    problem, started = (
        Problem(trial.data, trial.missing, "volume", 0, raw=True),
        time.process_time(),
    )
    last = problem.known()
    norm, terms = np.linalg.norm(last), TNN().resolve(problem).terms(problem)
    steps = admm(Known(problem, last), terms, 1 / TNN_MU / norm, 1.0, lambda *_: TNN_GROWTH)
    for count, step in enumerate(steps, 1):
        change, last = step.values - last, step.values.copy()
        small = (
            abs(change).max() < TNN_STOP if own_rule else np.linalg.norm(change) < TTNN_STOP * norm
        )
        if small or count == TNN_STEPS:
            break
    seconds = time.process_time() - started
    return {"iterations": count, "seconds": seconds, "psnr": trial.scores(last)["psnr_missing"]}


def _cells(scores):
    """From PSNR by method and seed: each method's, and T-TNN's lead over TNN, seed by seed."""
    lead = scores[METHODS.index("ttnn")] - scores[METHODS.index("tnn")]
    return *(Spread(score, 2) for score in scores), Spread(lead, 2)


def _chosen(bench, trials, method="ttnn"):
    """The r and the rounds that the default mode picks on held-out entries of the first trial.

    The paper takes the r that is best on the truth.
    """
    found = bench.run(trials[:1], method, tol=TOL)["parameters"][0]
    return {name: found[name] for name in ("truncation", "rounds")}


def _scores(bench, trials):
    """PSNR by method and seed."""
    tubal, apart = _chosen(bench, trials), _chosen(bench, trials, "tnnr")
    settings = {"tnnr": apart, "ttnn": tubal, "ttnn-apgl": tubal}
    runs = (bench.run(trials, m, tol=TOL, **settings.get(m, {})) for m in METHODS)
    return np.array([run["psnr_missing"] for run in runs])


def _truncation(bench, trials):
    """At least 1, or T-TNN would be TNN."""
    return max(1, _chosen(bench, trials)["truncation"])


def pictures(bench):
    """Table 2, all in the default mode."""
    yield "picture", *METHODS, "ttnn − tnn"
    scores = []
    for number in range(1, len(TABLE_2) + 1):
        scores.append(_scores(bench, bench.trials(bench.data.picture(number), 0.5)))
        yield number, *_cells(scores[-1])
    yield "mean", *_cells(np.mean(scores, 0))
    theirs = np.mean(TABLE_2, 0)
    yield "published mean", *(f"{score:.2f}" for score in (*theirs, theirs[4] - theirs[3]))


def convergence(bench):
    """Table 2's iterations, on a crop of the first picture, with the authors' constants."""
    yield "method", "rule", "PSNR, published", "ours", "iterations, published", "ours", "seconds"
    trials = bench.trials(middle(bench.data.picture(1), (150, 200, 3)), 0.5)
    truncated = {"rounds": 50, "truncation": _truncation(bench, trials), **FOR_PICTURES}
    for method, rule, settings in (
        ("ttnn", "its own", {"measure": by_round, **truncated}),
        ("tnn", "its own", {"measure": authors_tnn, "own_rule": True}),
        ("tnn", "T-TNN's", {"measure": authors_tnn, "own_rule": False}),
    ):
        runs = bench.run(trials, **settings)
        theirs = TABLE_2[0][METHODS.index(method)], ITERATIONS[method]
        theirs = theirs if rule == "its own" else ("", "")
        psnr, steps = Spread(runs["psnr"], 2), Spread(runs["iterations"], 0)
        yield method, rule, theirs[0], psnr, theirs[1], steps, Spread(runs["seconds"], 1)


def video(bench):
    """Figure 2, all in the default mode."""
    yield "clip", *METHODS, "ttnn − tnn"
    for name, shape in CLIPS.items():
        trials = bench.trials(bench.data.clip(name, shape), 0.35)
        yield f"{name}, {sides(shape)}", *_cells(_scores(bench, trials))


def drift(bench):
    """The authors' constants for video, round by round, on crops."""
    shape, shown = (48, 64, 40), (1, 2, 4, 8)
    yield "clip", "r", "tnn", *(f"ttnn, round {number}" for number in shown)
    for name in CLIPS:
        trials = bench.trials(bench.data.clip(name, shape), 0.35)
        plain = bench.run(trials, measure=authors_tnn, own_rule=False)["psnr"]
        r = _truncation(bench, trials)
        runs = bench.run(trials, measure=by_round, rounds=shown[-1], truncation=r, **FOR_VIDEO)
        # A solve that has met its rule stays as it is.
        scores = ([run["rounds"][:number][-1] for run in runs] for number in shown)
        yield name, r, Spread(plain, 2), *(Spread(score, 2) for score in scores)


def figure(tables, left, right):
    numbers = range(1, len(TABLE_2) + 1)
    for method, colour in ("halrtc", "C2"), ("tnn", "C0"), ("ttnn", "C3"):
        ours(left, numbers, tables[pictures][method][: len(numbers)], f"{method}, ours", colour)
        theirs = [row[METHODS.index(method)] for row in TABLE_2]
        published(left, numbers, theirs, colour, f"{method}, published")
    left.set(title="Table 2: 50% missing", xlabel="picture", ylabel="PSNR (dB)", xticks=numbers)
    left.set_xlim(0.5, 15)  # room for the legend
    for (name, *cells), colour in zip(tables[video].rows, ("C0", "C1"), strict=True):
        ours(right, METHODS, cells[:-1], name, colour)
    right.set(title="Figure 2, on other clips: 65% missing", ylabel="PSNR (dB)")


TABLES = pictures, convergence, video, drift
