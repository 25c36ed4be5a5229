"""The papers' solvers as whole commands, beside an earlier release in the same run.

    python benchmarks/against_release.py [METHOD]... [--case CASE] [--repeats N] [--release COMMIT]

The release comes from this repository's history, and runs with the libraries installed now. The
two take turns, and the least time of each counts. Processor time suffers less from other load.
"""

import argparse
import io
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import cases

METHODS = ["halrtc", "silrtc", "falrtc", "ttnn", "ttnn-apgl", "ltrnnfw"]
RELEASE = "d6a6abb"


def check_out(commit, folder):
    done = subprocess.run(
        ["git", "-C", cases.ROOT, "archive", commit, "tcinpaint"], stdout=subprocess.PIPE
    )
    if done.returncode:
        sys.exit(f"This needs a clone whose history holds {commit}.")
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(folder, filter="data")


def race(method, case, trees, repeats):
    """A row of the table."""
    for tree in trees:
        cases.warm_up(case, "--method", method, "--max-iter", "1", tree=tree)
    turns = [
        [cases.measure_command(case, "--method", method, tree=tree) for tree in trees]
        for _ in range(repeats)
    ]
    (old_db, old, old_cpu), (new_db, new, new_cpu) = (
        map(min, zip(*runs, strict=True)) for runs in zip(*turns, strict=True)
    )
    figures = old, old_db, new, new_db, old / new, old_cpu / new_cpu
    return f"| `{method}` | " + " | ".join(f"{figure:.2f}" for figure in figures) + " |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("methods", nargs="*", default=METHODS)
    parser.add_argument("--case", default="motorcycle/entries50")
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--release", default=RELEASE)
    parser.add_argument("--data", type=Path)
    options = parser.parse_args()
    if (case := cases.load(options.case, options.data)) is None:
        sys.exit(f"{options.case} needs --data.")
    with tempfile.TemporaryDirectory() as release:
        check_out(options.release, release)
        print("| method | release: s | dB | now: s | dB | times as fast | in processor time |")
        print("| --- |" + " ---: |" * 6)
        for method in options.methods:
            print(race(method, case, (release, cases.ROOT), max(options.repeats, 1)), flush=True)
