"""The command beside the algorithms as papers print them, and the kernels beside BLAS.

    python benchmarks/speed.py [METHOD:CASE | kernels]... [--data FOLDER]

The baseline is ADMM in double precision, with a full SVD of every unfolding or Fourier slice and
a penalty that grows by a tenth each step. Our time is the whole process; the baseline's is not.
"""

import argparse
import time
from functools import partial
from pathlib import Path

import cases
import numpy as np
from scipy import fft

from tcinpaint.algebra.shrinkage import shrink
from tcinpaint.algebra.unfolding import Unfolding
from tcinpaint.imaging.working_image import WorkingImage
from tcinpaint.methods.local.core.patches import PatchExtractor
from tcinpaint.methods.local.priors.mixture import GaussianMixture
from tcinpaint.methods.local.priors.nonlocal_groups import NonlocalGroups
from tcinpaint.solve.threads import Workers, start_workers

RACES = [
    "halrtc:astronaut/entries50",
    "halrtc:motorcycle/entries50",
    "halrtc:coffee/text",
    "halrtc:pines/entries90",
    "tnn:astronaut/entries50",
    "tnn:motorcycle/entries50",
    "dct-tnn:chelsea/entries50",
    "wstnn:chelsea/entries50",
    "tctv:chelsea/entries50",
]


def by_svd(matrices, threshold):
    left, values, right = np.linalg.svd(matrices, full_matrices=False)
    rank = int((values > threshold).sum(-1).max())
    kept = np.maximum(values - threshold, 0)[..., None, :rank]
    return (left[..., :rank] * kept) @ right[..., :rank, :]


def along_mode(mode, weight, x, threshold):
    turned = x.swapaxes(0, mode)
    low = by_svd(turned.reshape(len(turned), -1), weight * threshold)
    return low.reshape(turned.shape).swapaxes(0, mode)


def across_frequencies(x, threshold):
    spectrum = by_svd(np.fft.rfft(x).transpose(2, 0, 1), threshold)
    return np.fft.irfft(spectrum.transpose(1, 2, 0), x.shape[-1])


def textbook(method, damaged, missing):
    weights = np.where(np.array(damaged.shape) > 4, 1, 1e-3)  # Liu et al. on colour
    steps = [partial(along_mode, *pair) for pair in enumerate(weights / weights.sum())]
    steps = [across_frequencies] if method == "tnn" else steps
    x = damaged + missing * damaged[~missing].mean()
    threshold, duals = np.linalg.norm(x), np.zeros((len(steps), *x.shape))
    for _ in range(500):
        lows = np.array(
            [f(x + threshold * y, threshold) for f, y in zip(steps, duals, strict=True)]
        )
        last, x = x, np.where(missing, (lows - threshold * duals).mean(0), damaged)
        duals += (x - lows) / threshold
        threshold /= 1.1
        if all(np.linalg.norm(x - other) < 1e-4 * np.linalg.norm(x) for other in (last, *lows)):
            break
    return x


def tubal(x, threshold, cosine=False):
    if not cosine:
        return across_frequencies(x, threshold)
    slices = by_svd(fft.dct(x, norm="ortho").transpose(2, 0, 1), threshold)
    return fft.idct(slices.transpose(1, 2, 0), norm="ortho")


def lus_admm(method, damaged, missing):
    """dct-tnn and wstnn with their authors' settings, on data from 0 to 1."""
    x, mu = damaged, 1e-4 if method == "dct-tnn" else 1 / 300
    steps = [partial(tubal, cosine=True)]
    if method == "wstnn":
        steps = [lambda y, t, k=k: tubal(y.swapaxes(k, 2), t / 3).swapaxes(k, 2) for k in range(3)]
    duals = np.zeros((len(steps), *x.shape))
    for _ in range(500):
        lows = np.array([f(x + y / mu, 1 / mu) for f, y in zip(steps, duals, strict=True)])
        last, x = x, np.where(missing, (lows - duals / mu).mean(0), damaged)
        duals, mu = duals + mu * (x - lows), min(1.1 * mu, 1e10)
        if method == "wstnn" and 0 < np.linalg.norm(x - last) < 1e-4 * np.linalg.norm(last):
            break
        if max(np.abs(x - last).max(), np.abs(x - lows).max()) < 1e-8:
            break
    return x


def tctv(method, damaged, missing):
    axes, mu = [axis for axis, side in enumerate(damaged.shape) if side > 4], 1e-4
    x = np.where(missing, np.random.default_rng(0).normal(size=damaged.shape), damaged)
    lows, duals = np.zeros((2, len(axes), *x.shape))
    free, dual = np.zeros((2, *x.shape))
    waves = np.meshgrid(*map(np.fft.fftfreq, x.shape), indexing="ij", sparse=True)
    spectrum = 1 + sum(4 * np.sin(np.pi * waves[axis]) ** 2 for axis in axes)
    for _ in range(500):
        pulls = sum(np.roll(g, 1, a) - g for g, a in zip(lows - duals / mu, axes, strict=True))
        last = x
        x = np.fft.ifftn(np.fft.fftn(pulls + damaged - free + dual / mu) / spectrum).real
        gradients = np.array([np.roll(x, -1, axis) - x for axis in axes])
        lows = np.array([tubal(g, 1 / (len(axes) * mu)) for g in gradients + duals / mu])
        free = (damaged - x + dual / mu) * missing
        rest = damaged - x - free
        duals, dual, mu = duals + mu * (gradients - lows), dual + mu * rest, min(1.1 * mu, 1e10)
        if max(np.abs(x - last).max(), np.abs(rest).max()) < 1e-8:
            break
    return x


def race(entry, folder):
    method, name = entry.split(":")
    if (case := cases.load(name, folder)) is None:
        print(f"{entry} needs --data.")
        return
    start = time.perf_counter()
    plain = {"tctv": tctv, "wstnn": lus_admm, "dct-tnn": lus_admm}.get(method, textbook)
    theirs = case.psnr(case.peak * plain(method, case.damaged / case.peak, case.missing))
    slow = time.perf_counter() - start
    cases.warm_up(case, "--method", method, "--max-iter", "1")
    ours, fast = cases.run_command(case, "--method", method)
    figures = f"{slow:.1f} s and {theirs:.2f} dB by the book, {fast:.2f} s and {ours:.2f} dB here"
    print(f"{entry}: {slow / fast:.1f} times as fast; {figures}", flush=True)


def rate(operations, call):
    """Billions of floating-point operations a second, in the best of five calls."""
    times = []
    for _ in range(5):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return operations / min(times) / 1e9


def kernels():
    """One thread, single precision. Only the matrix products count as work."""
    rng = np.random.default_rng(0)
    square = rng.random((1024, 1024), np.float32)
    peak = rate(2 * 1024**3, lambda: square @ square)
    rates = {"matrix product, 1024 square": peak}
    for shape in ((512, 512, 3), (180, 216, 180)):
        x = rng.standard_normal(shape, np.float32)
        call = partial(shrink, x, Unfolding(shape, (0,)), 1e-3, out=np.empty_like(x))
        # The Gram matrix is symmetric, and the shrunk unfolding is one more product.
        rates[f"shrinking an unfolding of {shape}"] = rate(3 * shape[0] * x.size, call)
    case = cases.load("brick/pixels50")
    grey = np.float32(case.truth[..., None] / 50)
    canvas = WorkingImage(grey, case.missing[..., None], Workers())
    models = {
        "classes": GaussianMixture(PatchExtractor(canvas, (8, 8)), (3, 3)),
        "neighbours": NonlocalGroups(PatchExtractor(canvas, (7, 7)), (6, 6), (16, 16), 64, 8),
    }
    for name, model in models.items():
        (groups,) = model.penalties(0, 0.01)
        work = 2 * model.extractor.size**2 * sum(len(batch.slices) for batch in groups.batches)
        call = partial(groups.add_product, grey.reshape(-1), np.zeros(grey.size, np.float32))
        rates[f"a descent step on patch {name}"] = rate(work, call)
    for name, value in rates.items():
        print(f"{name}: {value:.0f} GFLOP/s, {value / peak:.0%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("entries", nargs="*", default=[*RACES, "kernels"])
    parser.add_argument("--data", type=Path)
    options = parser.parse_args()
    for entry in options.entries:
        if entry == "kernels":
            with start_workers(1):
                kernels()
        else:
            race(entry, options.data)
