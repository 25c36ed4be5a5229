"""`auto` on tables with outages, beside what a scientist would try, with its standard errors.

    python benchmarks/series.py FILE.csv...

About a twentieth of each table is hidden, in outages of up to a fiftieth of its rows, for each of
three seeds. Errors are in each column's standard deviations.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import tcinpaint


def outages(shape, seed):
    rng, hidden = np.random.default_rng(seed), np.zeros(shape, bool)
    while hidden.mean() < 0.05:
        length = rng.integers(2, max(shape[0] // 50, 8))
        first = rng.integers(1, shape[0] - length)
        hidden[first : first + length, rng.integers(shape[1])] = True
    return hidden


def lines(gappy):
    rows = np.arange(len(gappy))
    return np.transpose([np.interp(rows, rows[x == x], x[x == x]) for x in gappy.T])


def regression(gappy):
    """Each column on the others, in turn, five times over."""
    means, stds = np.nanmean(gappy, 0), np.nanstd(gappy, 0)
    z = (lines(gappy) - means) / stds
    for column in [*range(z.shape[1])] * 5:
        seen, rest = ~np.isnan(gappy[:, column]), np.delete(z, column, 1)
        gram = rest[seen].T @ rest[seen] + 0.01 * seen.sum() * np.eye(rest.shape[1])
        z[~seen, column] = rest[~seen] @ np.linalg.solve(gram, rest[seen].T @ z[seen, column])
    return z * stds + means


def row(path, folder):
    truth = tcinpaint.read(path).astype(float)
    found = []
    for seed in range(3):
        hidden = outages(truth.shape, seed)
        gappy, scored = np.where(hidden, np.nan, truth), hidden & ~np.isnan(truth)
        ours = tcinpaint.fill(gappy, axes="tv", uncertainty=folder / "errors.npy", quiet=True)
        misses = [fill - truth for fill in (ours.filled, lines(gappy), regression(gappy))]
        found.append(([*misses, np.load(folder / "errors.npy")] / np.nanstd(truth, 0))[:, scored])
    errors = np.hstack(found)
    ours, *peers, standard = np.sqrt(np.mean(np.square(errors), 1))
    covered = np.mean(np.abs(errors[0]) <= 2 * errors[3])
    figures = " | ".join(f"{error:.3f}" for error in (ours, *peers))
    return f"| {path.stem} | {figures} | {covered:.0%} | {standard / ours:.2f} |"


if __name__ == "__main__":
    print("| table | auto | lines | regression | within 2 s.e. | s.e. over error |")
    with tempfile.TemporaryDirectory() as name:
        for file in sys.argv[1:] or sys.exit(__doc__):
            print(row(Path(file), Path(name)), flush=True)
