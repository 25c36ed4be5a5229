"""The periods in a table of series, and each column's trend and harmonics."""

from dataclasses import dataclass, field
from itertools import product

import numpy as np
from scipy import fft, ndimage

from tcinpaint.layout import Array, Mask
from tcinpaint.methods.series.timeline import Timeline, straight_lines

_FEWEST_CYCLES = 2.5
_SHORTEST = 2.5  # steps in a period
_MOST_PERIODS, _MOST_LINES, _MOST_SERIES = 4, 40, 32
_PADDING = 8  # of the transform, which places a line between two bins
_RARE = 1e-3  # the chance that noise alone shows a period somewhere in the spectrum
_HARMONIC = 4.0  # times the background. A known period's harmonic needs less proof.
_BESIDE = 0.033  # of a fundamental frequency. The tides of sun and moon are just further apart.
_TAPER = 0.15  # of the length, at each end
_HIGHEST_ORDER = 3.5  # of a harmonic that may be stronger than its fundamental
_WEEKS = (7, 5)  # days, in a calendar or in a table of working days
_NOTABLE = 0.02  # of the strongest period's variance
_DOUBT = 0.8  # bins, for a line as high as the noise
_DEGREE = 5  # of the polynomial that keeps a slow drift out of the harmonics


@dataclass(frozen=True)
class Cycles:
    periods: tuple[float, ...]  # in steps, the strongest first
    frequencies: Array  # (lines,), the periods' harmonics that stand out, strongest first
    notable: list[float] = field(default_factory=list)  # periods worth naming, longest first

    def basis(self, times: Array) -> Array:
        """(rows, 2 × lines), a cosine and a sine for each line."""
        angles = (2 * np.pi * (times[:, None] * self.frequencies % 1)).astype(np.float32)
        return np.stack([np.cos(angles), np.sin(angles)], -1).reshape(len(times), -1)


def find_cycles(x: Array, known: Mask, timeline: Timeline) -> Cycles:
    """The lines of the columns' periodograms that stand far above their surroundings."""
    few = np.flatnonzero(known.any(0))[:: x.shape[1] // _MOST_SERIES + 1]
    x, known, times = x[:, few], known[:, few], timeline.times
    length = float(times[-1]) + 1
    cycles = Cycles((), np.empty(0))
    spectra: list[_Spectrum] = []  # of the data, and of what the cycles leave
    for _ in range(_MOST_PERIODS + 2 if length > 6 * _SHORTEST else 0):
        rest = x - seasonal(x, known, times, cycles.basis(times))
        spectra[1:] = [_Spectrum(timeline.evenly(straight_lines(rest, known, times)), length)]
        if not (frequency := spectra[-1].new_fundamental(cycles.periods)):
            break
        periods = _with_period(cycles.periods, 1 / frequency, length)[:_MOST_PERIODS]
        lines: dict[float, float] = {}  # the strength of each frequency
        shares = dict.fromkeys(periods, 0.0)
        for period, spectrum in product(periods, spectra):
            lines |= (own := spectrum.harmonics(1 / period, lines))
            shares[period] += sum(own.values())
        strongest = sorted(lines, key=lines.__getitem__, reverse=True)[:_MOST_LINES]
        notable = [round(p, 2) for p in periods if shares[p] > _NOTABLE * max(shares.values())]
        cycles = Cycles(periods, np.array(strongest), sorted(notable, reverse=True))
    return cycles


def _with_period(periods: tuple[float, ...], new: float, length: float) -> tuple[float, ...]:
    """A strong harmonic may have been found before its fundamental, which then takes its place."""

    def is_harmonic(period: float) -> bool:
        order = new / period
        return abs(order - round(order)) * length < new and order < _HIGHEST_ORDER

    return tuple(dict.fromkeys([*(new if is_harmonic(p) else p for p in periods), new]))


class _Spectrum:
    """Frequencies are in cycles a step, and a bin is one cycle in the whole length."""

    def __init__(self, x: Array, length: float) -> None:
        self._length = length
        self._size = fft.next_fast_len(_PADDING * len(x), real=True)
        self._per_index = len(x) / length / self._size
        inward = np.minimum(np.arange(len(x)), np.arange(len(x))[::-1]) / (_TAPER * len(x))
        x = (x - x.mean(0)) * np.sin(np.pi / 2 * inward.clip(0, 1))[:, None] ** 2
        power = np.square(np.abs(fft.rfft(x.T.astype(np.float32), self._size)))
        power /= len(x)
        excess = power / _background(power)
        # A cycle in one column counts, and a faint one in all of them counts too.
        self._excess = excess.mean(0)
        self._strength = (power * (excess > _HARMONIC)).mean(0)
        self._proof = np.log(len(x) / _RARE)

    def _at(self, curve: Array, frequencies: Array) -> Array:
        return curve[np.minimum(np.rint(frequencies / self._per_index), len(curve) - 1).astype(int)]

    def new_fundamental(self, periods: tuple[float, ...]) -> float | None:
        tops = ndimage.maximum_filter1d(self._strength, 2 * _PADDING + 1) == self._strength
        peaks = np.flatnonzero(tops & (self._excess > self._proof)) * self._per_index
        peaks = peaks[(peaks * self._length >= _FEWEST_CYCLES) & (peaks <= 1 / _SHORTEST)]
        for period in periods:  # beside a known harmonic lie the changes of its height
            apart = np.abs(peaks - np.maximum(np.rint(peaks * period), 1) / period)
            peaks = peaks[apart > max(min(2 / self._length, 0.25 / period), _BESIDE / period)]
        if not len(peaks):
            return None
        line = peaks[self._at(self._strength, peaks).argmax()]
        if periods:  # a week shows as lines between the harmonics of its day
            longer = periods[0] * np.array(_WEEKS)
            off = np.abs(line * longer - np.rint(line * longer)) * self._length / longer
            if len(fits := longer[(off < 0.3) & (longer * _FEWEST_CYCLES <= self._length)]):
                return None if fits[0] in periods else float(1 / fits[0])
        # The strongest line may be a harmonic, as two rush hours are of a day.
        orders = line / peaks
        below = np.abs(orders - np.rint(orders)) * peaks * self._length < 0.5
        order = max(np.rint(orders[below & (orders < _HIGHEST_ORDER)]))
        return self._refined(line / order)

    def _refined(self, frequency: float) -> float:
        """The nearby frequency whose harmonics hold the most; a whole period if that will do."""
        near = frequency + np.linspace(-0.25, 0.25, 51) / self._length
        multiples = np.arange(1, min(6, int(0.5 / frequency)) + 1)
        index = np.outer(near, multiples) / self._per_index
        held = ndimage.map_coordinates(self._strength, [index], order=3, mode="nearest").sum(1)
        frequency = float(near[held.argmax()])
        whole = 1 / round(1 / frequency)
        # The further a line stands above the noise, the more exactly it is placed.
        doubt = np.clip(
            _DOUBT / np.sqrt(self._at(self._excess, multiples * frequency).max()), 0.02, 0.25
        )
        return whole if abs(whole - frequency) * self._length < doubt else frequency

    def harmonics(self, frequency: float, lines: dict[float, float]) -> dict[float, float]:
        found = frequency * np.arange(1, int(0.5 / frequency + 1e-6) + 1)
        keep = self._at(self._excess, found) > _HARMONIC
        keep[:3] = True
        apart = np.abs(np.subtract.outer(found, np.array([*lines, np.inf]))).min(-1)
        found = found[keep & (apart * self._length > 1)]
        return dict(zip(found.tolist(), self._at(self._strength, found).tolist(), strict=True))


def _background(power: Array) -> Array:
    """The mean power of the noise, from medians over windows that widen with the frequency."""
    bins = power[:, ::_PADDING]
    count = bins.shape[1]
    centres = np.unique(np.geomspace(1, count, 60).astype(int)) - 1
    reaches = np.minimum(np.maximum(centres // 4, np.clip(centres, 3, 12)), 300)
    medians = [
        np.median(bins[:, max(centre - reach, 0) : centre + reach + 1], 1)
        for centre, reach in zip(centres, reaches, strict=True)
    ]
    logs = np.log(np.transpose(medians) / np.log(2) + 1e-7)
    places = np.arange(power.shape[1]) / _PADDING
    return np.exp([np.interp(places, centres, each) for each in logs])


def seasonal(x: Array, known: Mask, times: Array, waves: Array) -> Array:
    """Each column's straight trend and `waves`, by least squares, as (rows, columns)."""
    drift = np.polynomial.legendre.legvander(2 * times / max(times[-1], 1) - 1, _DEGREE)
    basis = np.hstack([drift, waves])
    gram, model = basis.T @ basis, np.empty(x.shape)
    ridge = np.diag(np.r_[1e-9, 1e-6, np.full(_DEGREE - 1, 0.01), np.full(waves.shape[1], 0.5)])
    kept = np.r_[1, 1, np.zeros(_DEGREE - 1), np.ones(waves.shape[1])]
    for column, (seen, right) in enumerate(zip(known.T, (x * known).T @ basis, strict=True)):
        lost = basis[~seen]
        weights = np.linalg.solve(gram - lost.T @ lost + ridge, right)
        model[:, column] = basis @ (weights * kept)
    return model
