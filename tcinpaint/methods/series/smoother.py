"""Kriging along time, at a cost in line with the rows.

A column is taken for a sum of independent Markov processes and white noise. With h the lag, the
processes have these correlations, and their variances are fitted to the column's variogram:

    rough    exp(−h/τ)                   a random walk that forgets
    smooth   (1 + h/τ) exp(−h/τ)         one whose slope persists (Matérn 3/2)
    wave     exp(−h/τ) cos(2πfh)         a cycle whose height and phase drift

The precision matrix of their states is banded, so the posterior mean is one banded solve.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import fft
from scipy.linalg import LinAlgError, solveh_banded
from scipy.optimize import nnls

from tcinpaint.layout import Array, Mask
from tcinpaint.methods.series.timeline import Timeline
from tcinpaint.solve.threads import Workers

_SCALE_STEP = 3.0  # between the τ that are tried
_SMOOTHEST = 300.0  # steps. A longer τ would cost the solve its digits.
_DRIFTS = (1.5, 8.0, 50.0, 400.0)  # the τ of a wave, in cycles of the strongest period
_MOST_WAVES = 4
_POOLED = 100.0  # known entries, at which a column's own variogram counts as much as the table's
_LEAST_NOISE = 1e-4  # of the variogram at the first lag
_NEGLIGIBLE = 1e-3  # likewise
_LAGS = 160


@dataclass(frozen=True)
class Process:
    kind: Literal["rough", "smooth", "wave"]
    scale: float  # τ
    frequency: float = 0.0

    def variogram(self, lags: Array) -> Array:
        """Half the mean squared difference, at unit variance."""
        h = lags / self.scale
        shape = 1 + h if self.kind == "smooth" else np.cos(2 * np.pi * self.frequency * lags)
        return np.asarray(1 - shape * np.exp(-h))


class Smoother:
    def __init__(self, timeline: Timeline, reach: float, frequencies: Array, period: float) -> None:
        """`reach` is the longest lag that matters. Waves may have these `frequencies`."""
        self._timeline, times = timeline, timeline.times
        last = max(min(max(reach, 3 * period) / timeline.slot, timeline.slots[-1] // 2), 1)
        self._lags = np.unique(np.geomspace(1, last, _LAGS).astype(int))
        lags = self._lags * timeline.slot
        # Each doubling of the lag has the same say.
        self._say = np.sqrt(np.gradient(np.log(np.r_[lags, lags[-1] + 1]))[:-1])
        scales = _SCALE_STEP ** np.arange(np.log(10 * lags[-1]) / np.log(_SCALE_STEP) + 1)
        self._processes = [Process("rough", scale) for scale in scales]
        self._processes += [Process("smooth", scale) for scale in scales if scale < _SMOOTHEST]
        self._processes += [
            Process("wave", cycles * period, frequency)
            for frequency in frequencies[:_MOST_WAVES]
            for cycles in _DRIFTS
        ]
        self._shapes = np.c_[np.ones(len(lags)), *(p.variogram(lags) for p in self._processes)]
        self._steps, self._step_of = np.unique(np.diff(times), return_inverse=True)

    def variograms(self, x: Array, known: Mask) -> Array:
        """(lags, columns), from the known pairs. Short columns borrow the others' shape."""
        slots = self._timeline.slots
        size = fft.next_fast_len(int(slots[-1] + self._lags[-1]) + 1, real=True)
        grid = np.zeros((3, x.shape[1], size))
        grid[:, :, slots] = known.T, (x * known).T, np.square(x * known).T
        seen, values, squares = fft.rfft(grid)
        pairs, halves = (
            fft.irfft(product, size)[:, self._lags].T
            for product in (
                np.square(np.abs(seen)),
                (squares * seen.conj()).real - np.square(np.abs(values)),
            )
        )
        own = np.where(pairs > 0.5, halves, 0).clip(0) / np.maximum(pairs, 1)
        level = np.exp(np.average(np.log(own + 1e-12), 0, pairs.clip(0) + 1e-6))
        pairs = pairs.clip(0) + 1e-6
        logs = np.log(own / level + 1e-6)
        usual = np.average(logs, 1, pairs)[:, None]
        logs = (pairs * logs + _POOLED * usual) / (pairs + _POOLED)
        return np.asarray(np.exp(logs) * level)

    def at(self, variograms: Array, lags: Array, columns: Array) -> Array:
        """The variogram of each of these columns at its lag, or the highest below that."""
        index = np.searchsorted(self._lags * self._timeline.slot, lags)
        return np.maximum.accumulate(variograms)[np.minimum(index, len(self._lags) - 1), columns]

    def filled(
        self, x: Array, known: Mask, workers: Workers, variograms: Array | None = None
    ) -> Array:
        """(rows, columns) of zero mean, with their gaps kriged."""
        variograms = self.variograms(x, known) if variograms is None else variograms
        result = x * known
        if len(columns := np.flatnonzero(~known.all(0) & result.any(0))):
            means = workers.map(self._mean, *(a.T[columns] for a in (x, known, variograms)))
            result[:, columns] += np.transpose(means) * ~known[:, columns]
        return result

    def _mean(self, x: Array, known: Mask, variogram: Array) -> Array:
        unit = variogram[0]
        noise, *variances = nnls(
            self._shapes * (self._say * unit / variogram)[:, None], self._say, maxiter=2000
        )[0]
        parts = _merged(zip(self._processes, variances, strict=True))
        width = sum(1 if process.kind == "rough" else 2 for process, _ in parts)
        if not width:
            return np.zeros(len(x))
        # The lower diagonals, as LAPACK stores them: [row, state, distance below the diagonal].
        bands, loads = np.zeros((len(x), width, width + 2)), np.zeros((len(x), width))
        state = 0
        for process, variance in parts:
            here, onward = self._precision(process)
            size = here.shape[-1]
            for a, b in np.ndindex(size, size):
                bands[:-1, state + a, width + b - a] = onward[:, b, a] / variance
                if b >= a:
                    bands[:, state + a, b - a] = here[:, b, a] / variance
            if process.kind == "wave":  # two walks, which multiply a cosine and a sine
                bands[:, state + 1] = bands[:, state]
                angles = 2 * np.pi * process.frequency * self._timeline.times
                loads[:, state], loads[:, state + 1] = np.cos(angles), np.sin(angles)
            else:
                loads[:, state] = 1
            state += 1 if process.kind == "rough" else 2
        weighted = loads * (known / max(noise, _LEAST_NOISE))[:, None]
        for distance in range(width):
            rest = width - distance
            bands[:, :rest, distance] += weighted[:, :rest] * loads[:, distance:]
        right = (weighted * x[:, None]).ravel()
        try:
            states = solveh_banded(
                bands.reshape(-1, width + 2).T, right, True, True, True, check_finite=False
            )
        except LinAlgError:  # steps so uneven that no digits are left
            return np.zeros(len(x))
        return np.asarray(np.einsum("rs,rs->r", states.reshape(loads.shape), loads))

    def _precision(self, process: Process) -> tuple[Array, Array]:
        """Its blocks on and below the diagonal, where s' = Φs + noise of covariance I − ΦΦᵀ."""
        h = self._steps[:, None, None] / process.scale
        shape = np.eye(2) + h * [[1, 1], [-1, -1]] if process.kind == "smooth" else np.eye(1)
        moves, eye = shape * np.exp(-h), np.eye(shape.shape[-1])
        inverse = np.linalg.inv(eye * (1 + 1e-13) - moves @ moves.mT)
        here = np.concatenate([eye[None], inverse[self._step_of]])
        here[:-1] += (moves.mT @ inverse @ moves)[self._step_of]
        return here, -(inverse @ moves)[self._step_of]


def _merged(parts: Iterable[tuple[Process, float]]) -> list[tuple[Process, float]]:
    """Those that count, with one wave for each frequency, which keeps the bands few."""
    kept = [(process, variance) for process, variance in parts if variance > _NEGLIGIBLE]
    merged = [(process, variance) for process, variance in kept if process.kind != "wave"]
    for frequency in sorted({process.frequency for process, _ in kept} - {0}):
        waves = [(p.scale, variance) for p, variance in kept if p.frequency == frequency]
        total = sum(variance for _, variance in waves)
        scale = total / sum(variance / scale for scale, variance in waves)
        merged.append((Process("wave", scale, frequency), total))
    return merged
