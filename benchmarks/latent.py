"""`ltrnnfw` beside `halrtc` on a volume of the size of Yu et al.'s, with a tenth of it known.

    python benchmarks/latent.py VOLUME

VOLUME is an MRI of at least 180×216×180, such as BrainWeb's, and is cropped to that. The run fails
unless ltrnnfw converges within 30 times halrtc's CPU time on one thread, and within 1.5 GB.
"""

import resource
import sys
import time

import numpy as np

import tcinpaint

SHAPE = 180, 216, 180
MOST_RATIO, MOST_BYTES = 30, 1.5e9


def measure(method, truth, missing):
    started = time.process_time()
    result = tcinpaint.complete(truth, missing, method=method, jobs=1)
    seconds = time.process_time() - started
    rse = np.linalg.norm(result.filled.astype(float) - truth) / np.linalg.norm(truth)
    print(f"{method:8} {seconds:6.1f} s  RSE {rse:.4f}  {result.status}", flush=True)
    return seconds, result.status


def main():
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    truth = tcinpaint.read(sys.argv[1])[tuple(map(slice, SHAPE))]
    if truth.shape != SHAPE:
        sys.exit(__doc__)
    missing = np.random.default_rng(0).random(SHAPE) < 0.9
    seconds, status = measure("ltrnnfw", truth, missing)  # first, so that the peak is its own
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    ratio = seconds / measure("halrtc", truth, missing)[0]
    print(f"ltrnnfw takes {ratio:.1f} times as long, and {peak / 1e9:.2f} GB")
    sys.exit(status != "converged" or ratio > MOST_RATIO or peak > MOST_BYTES)


if __name__ == "__main__":
    main()
