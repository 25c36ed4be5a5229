"""The results of `phase`: how often each method recovers a tensor, by rank and known share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Any

import numpy as np

from tcinpaint.errors import printable
from tcinpaint.reports import plots
from tcinpaint.reports.latex import tabular
from tcinpaint.reports.record import SCHEMA, Record
from tcinpaint.reports.writing import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

STOPPED = ("max_iter", "time_limit")  # statuses
_ACROSS, _PANEL = 3, (3.9, 3.2)  # diagrams in a row, and the inches of each
_MOST_TICKS = 10


@dataclass(frozen=True)
class PhaseCell:
    method: str
    rank: int
    known: float
    runs: tuple[Record, ...]  # one for each seed


@dataclass(frozen=True)
class PhaseReport:
    model: str
    shape: tuple[int, ...]
    success: float
    cells: Sequence[PhaseCell]  # by method, then rank, then known share
    command: Sequence[str]

    @property
    def title(self) -> str:
        return f"{'×'.join(map(str, self.shape))}, {self.model} rank"

    @property
    def caption(self) -> str:
        return f"{self.title}: trials with an error under {self.success:g}, by known share"

    def _row(self, cell: PhaseCell) -> dict[str, Any]:
        errors = [run.rse_missing for run in cell.runs if run.rse_missing is not None]
        return {
            "schema": SCHEMA,
            "method": cell.method,
            "model": self.model,
            "shape": list(self.shape),
            "rank": cell.rank,
            "known": cell.known,
            "success": self.success,
            "seeds": len(cell.runs),
            "recovered": sum(error < self.success for error in errors),
            "stopped": sum(run.status in STOPPED for run in cell.runs),
            "failed": sum(bool(run.error) for run in cell.runs),
            "rse_missing": median(errors) if errors else None,
        }

    def rows(self) -> list[dict[str, Any]]:
        return list(map(self._row, self.cells))

    document = rows

    def table(self) -> Table:
        """A column for each known share, with the trials that were recovered."""
        shares = dict.fromkeys(f"{100 * cell.known:g}%" for cell in self.cells)
        lines = groupby(self.rows(), lambda row: (printable(row["method"]), str(row["rank"])))
        rows = [[*key, *(f"{r['recovered']}/{r['seeds']}" for r in line)] for key, line in lines]
        return ["method", "rank", *shares], rows

    def text(self) -> str:
        header, rows = self.table()
        widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
        lines = (
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
            for row in (header, *rows)
        )
        return "\n".join([self.caption, *lines])

    def latex(self) -> str:
        return tabular(*self.table(), 2)

    def page(self) -> str:
        from tcinpaint.reports.html import bench_page

        errors = {f"{c.method}: {r.error}": None for c in self.cells for r in c.runs if r.error}
        return bench_page(self.table(), [], list(errors), self.command, self.caption)

    def write_figure(self, path: Path) -> None:
        by_method = groupby(self.rows(), lambda row: row["method"])
        charts: list[plots.Chart] = [partial(self._diagram, list(rows)) for _, rows in by_method]
        across = min(len(charts), _ACROSS)
        charts += [plots.blank] * (-len(charts) % across)
        lines = [("", charts[first : first + across]) for first in range(0, len(charts), across)]
        plots.write_charts(path, lines, _PANEL)

    def _diagram(self, rows: list[dict[str, Any]], axes: Axes) -> None:
        ranks, known = (sorted({row[name] for row in rows}) for name in ("rank", "known"))
        rates = np.reshape([row["recovered"] / row["seeds"] for row in rows], (len(ranks), -1))
        image = axes.imshow(
            rates, "gray", vmin=0, vmax=1, origin="lower", aspect="auto", interpolation="nearest"
        )
        for axis, labels in ((axes.xaxis, [100 * share for share in known]), (axes.yaxis, ranks)):
            places = range(0, len(labels), -(-len(labels) // _MOST_TICKS))
            axis.set_ticks(places, [f"{labels[k]:g}" for k in places])
        axes.set(xlabel="known, %", ylabel=self.title)
        axes.set_title(printable(rows[0]["method"])[-32:], parse_math=False)
        axes.grid(False)
        axes.spines[:].set_visible(True)
        axes.figure.colorbar(image, label=f"share of trials with an error under {self.success:g}")
