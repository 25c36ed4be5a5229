"""Tables in Markdown, and the figures that are drawn from their cells."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure
from PIL import Image


@dataclass(frozen=True)
class Spread:
    """A figure from each seed. It prints as their mean ± their standard deviation."""

    values: np.ndarray
    places: int | None = None  # after the point; by default two significant digits

    @property
    def mean(self):
        return float(np.mean(self.values))

    def __str__(self):
        mean, deviation = self.mean, np.std(self.values, ddof=1)
        if np.isnan(mean):  # a seed never got there
            return "–"
        if self.places is not None or mean >= 0.01:
            places = 3 if self.places is None else self.places
            return f"{mean:.{places}f} ± {deviation:.{places}f}"
        power = int(f"{mean:.1e}".split("e")[1])
        return f"({mean / 10.0**power:.1f} ± {deviation / 10.0**power:.1f})e{power}"


def sides(shape):
    return "×".join(map(str, shape))


@dataclass(frozen=True)
class Table:
    header: tuple
    rows: list

    @classmethod
    def printed(cls, lines):
        """Print each row as it is measured. The first is the header."""
        rows = []
        for row in lines:
            print("|", " | ".join(map(str, row)), "|", flush=True)
            if not rows:
                print("|" + " --- |" * len(row))
            rows.append(row)
        return cls(rows[0], rows[1:])

    def __getitem__(self, title):
        return [row[self.header.index(title)] for row in self.rows]

    def where(self, title, value):
        column = self.header.index(title)
        return Table(self.header, [row for row in self.rows if row[column] == value])


def ours(axes, x, cells, label, colour, line=""):
    """Filled dots at the means, with a bar from the lowest seed to the highest."""
    mean, low, high = (np.array([f(c.values) for c in cells]) for f in (np.mean, np.min, np.max))
    bars = np.abs([mean - low, high - mean])
    axes.errorbar(x, mean, bars, fmt="o" + line, color=colour, label=label, ms=4, lw=1)


def published(axes, x, values, colour, label=None):
    """Hollow diamonds."""
    axes.plot(x, np.array(values, float), "D", color=colour, mfc="none", ms=8, label=label)


def draw(figure, tables, path):
    """A paper's two panels, as a small PNG."""
    sheet = Figure(figsize=(10, 3.9), dpi=100, layout="constrained")
    figure(tables, *(panels := sheet.subplots(1, 2)))
    for axes in panels:
        axes.grid(alpha=0.25)
        axes.legend(fontsize=8)
        axes.title.set_fontsize(10)
    path.parent.mkdir(parents=True, exist_ok=True)
    sheet.savefig(path)
    with Image.open(path) as picture:
        small = picture.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    small.save(path, optimize=True)
