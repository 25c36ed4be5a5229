"""Seeded trials, the ways to measure a method on one, and the cache of finished runs."""

import hashlib
import json
import time
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

import tcinpaint
from tcinpaint.methods import registry
from tcinpaint.solve.driver import suited_to
from tcinpaint.solve.problem import Problem

from .data import Data

HELD_OUT = 0.1  # the share of the known entries on which a constant is chosen
PEAK = 255


@dataclass(frozen=True, eq=False)
class Trial:
    """An array and a draw of its known entries. A NaN in the truth is neither known nor scored."""

    truth: np.ndarray
    known: float
    seed: int
    noise: float = 0.0
    held: float = 0.0  # this share of the known entries is hidden too, and alone is scored

    @cached_property
    def key(self):
        digest = hashlib.sha1(np.ascontiguousarray(self.truth)).hexdigest()
        return digest, self.truth.shape, self.known, self.seed, self.noise, self.held

    def _first(self, share):
        """Exactly this share of the entries. A smaller share is a subset of a larger one."""
        order = np.random.default_rng([self.seed, 1]).permutation(self.truth.size)
        return (order.reshape(self.truth.shape) < round(share * order.size)) & ~np.isnan(self.truth)

    @cached_property
    def missing(self):
        return ~self._first(self.known * (1 - self.held))

    @property
    def data(self):
        """All that a solver sees: the known entries with their noise, and zeros."""
        rng = np.random.default_rng([self.seed, 2])
        noise = self.noise and self.noise * rng.standard_normal(self.truth.shape)
        return np.where(self.missing, 0, self.truth + noise)

    @cached_property
    def _scored(self):
        return self.missing & (self._first(self.known) if self.held else ~np.isnan(self.truth))

    def rse(self, estimate):
        """‖X − T‖/‖T‖, where X has the known entries as they were given."""
        misses = np.linalg.norm((estimate - self.truth)[self._scored])
        return float(misses / np.sqrt(np.nansum(self.truth**2)))

    def scores(self, estimate):
        truth, estimate_there = self.truth[self._scored], estimate[self._scored]
        misses, clipped = estimate_there - truth, estimate_there.clip(0, PEAK) - truth
        with np.errstate(divide="ignore"):
            return {
                "rse": self.rse(estimate),
                "nrmse": float(np.mean(misses**2) ** 0.5 / np.ptp(truth)),  # Yang et al.
                "psnr_missing": float(10 * np.log10(PEAK**2 / np.mean(clipped**2))),  # Xue et al.
                "psnr": float(10 * np.log10(PEAK**2 * self.truth.size / np.sum(misses**2))),  # Yu
            }


def fill(trial, method, **settings):
    """A method from its start to its own end, as `tcinpaint.complete` runs it."""
    data, missing, started = trial.data, trial.missing, time.process_time()
    result = tcinpaint.complete(data, missing, method=method, kind="volume", jobs=1, **settings)
    return {
        "seconds": time.process_time() - started,
        "iterations": result.iterations,
        "converged": result.status == "converged",
        "history": result.history,
        "parameters": result.parameters,
        "details": result.details,
        **trial.scores(result.filled),
    }


def steps_of(trial, method, as_published=False, tol=1e-8, **parameters):
    """A method's iterations one by one, each with the factor that leads to the data's units."""
    solver = registry.build(method + registry.PUBLISHED * as_published, parameters)
    problem = suited_to(solver, Problem(trial.data, trial.missing, "volume", tol))
    for step in solver.resolve(problem).iterate(problem):
        yield step, problem.units[1]
        if step.ends(tol):
            return


class Runs(list):
    """One record for each seed. A name gives that figure of them all."""

    def __getitem__(self, name):
        return np.array([record[name] for record in self])


class Bench:
    """Runs measurements over the seeds. None is computed twice, so a broken-off table goes on."""

    def __init__(self, data: Data, seeds: int, cache: Path):
        self.data, self._seeds, self._cache = data, seeds, cache
        self._seconds, self._computed = {}, 0

    def trials(self, truth, known, noise=0.0):
        """`truth` is an array, or a function that plants one from a seed."""
        make = truth if callable(truth) else lambda _: truth
        return [Trial(make(seed), known, seed, noise) for seed in range(self._seeds)]

    def run(self, trials, *arguments, measure=fill, **settings):
        return Runs(self._kept(measure, trial, arguments, settings) for trial in trials)

    def choose(self, trials, name, candidates, *arguments, **settings):
        """The value of a constant that best predicts held-out known entries of the first trial."""
        trial = [replace(trials[0], held=HELD_OUT)]
        return min(
            candidates, key=lambda c: self.run(trial, *arguments, **settings, **{name: c})["rse"][0]
        )

    def summary(self):
        count, seconds = len(self._seconds), sum(self._seconds.values())
        return f"{count} runs, {count - self._computed} from the cache; {seconds:.0f} s of CPU."

    def _kept(self, measure, trial, arguments, settings):
        key = json.dumps([trial.key, arguments, settings], sort_keys=True)
        path = self._cache / f"{measure.__name__}-{hashlib.sha1(key.encode()).hexdigest()}.json"
        if not path.exists():
            started = time.process_time()
            record = measure(trial, *arguments, **settings)
            record |= {"key": key, "cpu": time.process_time() - started}
            self._cache.mkdir(parents=True, exist_ok=True)
            part = path.with_suffix(".part")  # so that an interruption leaves no half record
            part.write_text(json.dumps(record, default=lambda number: number.tolist()))
            part.replace(path)
            self._computed += 1
        record = json.loads(path.read_text())
        self._seconds[path] = record["cpu"]
        return record
