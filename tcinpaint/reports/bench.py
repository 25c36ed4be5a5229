"""The results of `bench`: a row for each input, damage and method, summed up over the seeds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from statistics import fmean, stdev
from typing import Any

from tcinpaint.errors import printable
from tcinpaint.reports.latex import tabular
from tcinpaint.reports.record import SCHEMA, Point, Record
from tcinpaint.reports.text import cell as number
from tcinpaint.reports.text import column_format
from tcinpaint.reports.writing import Table

_MEASURES = ("psnr_missing", "psnr", "ssim", "rse", "nrmse", "seconds", "iterations")
_SHOWN = {"psnr_missing": "PSNR, missing", "ssim": "SSIM", "rse": "RSE"}
_COSTS = {"seconds": "seconds", "peak_memory": "MiB"}
_HIGHER = ("psnr_missing", "ssim", "mpsnr", "mssim")  # is better
_NOTE = (
    "PSNR is in dB, and MiB is the peak of memory. Where there are several seeds, ± and the bars "
    "give the standard deviation over them."
)
_WORST_FIRST = ("failed", "time_limit", "max_iter", "converged", "imported")


@dataclass(frozen=True)
class Cell:
    damage: str
    label: str
    reshape: str | None
    seeds: tuple[int, ...]
    runs: tuple[Record, ...]
    random: bool  # the damage is a --drop, rather than a mask file
    metrics: tuple[str, ...] = ()
    swept: str = ""  # the values of --sweep
    as_published: bool = False
    cut_short: tuple[Record, ...] = ()  # the first run again, with fewer iterations
    unit: str | None = None  # these three are those of a --drop
    noise: float = 0
    outliers: float = 0

    @property
    def shown(self) -> dict[str, str]:
        """The measures in a table, with their headings."""
        asked = {name: name.upper().replace("_", " ") for name in self.metrics}
        return (asked or _SHOWN) | _COSTS

    def summary(self) -> dict[str, Any]:
        """Means and sample standard deviations over the runs that did not fail."""
        first, errors = self.runs[0], [run.error for run in self.runs if run.error]
        done = [run.as_dict() for run in self.runs if not run.error]
        row: dict[str, Any] = {
            "schema": SCHEMA,
            "input": first.input,
            "damage": self.damage,
            "method": first.method,
            "reshape": self.reshape,
            "missing": fmean(run["missing"] for run in done) if done else None,
            "status": next(s for s in _WORST_FIRST if any(run.status == s for run in self.runs)),
            "seeds": len(self.runs),
            "failed": len(errors),
        }
        for name in (*_MEASURES, *self.metrics):
            values = [run[name] for run in done]
            defined = values and None not in values  # one infinite PSNR makes the mean infinite
            row[name] = fmean(values) if defined else None
            row[f"{name}_std"] = stdev(values) if defined and len(values) > 1 else None
        peaks = [run["peak_memory"] for run in done if run["peak_memory"] is not None]
        return row | {
            "error": next(iter(errors), None),
            "sweep": self.swept or None,
            "as_published": self.as_published,
            "unit": self.unit,
            "noise": self.noise,
            "outliers": self.outliers,
            "peak_memory": max(peaks, default=None),
        }

    def as_dict(self) -> dict[str, Any]:
        runs = zip(self.seeds, self.runs, strict=True)
        return {**self.summary(), "runs": [{**run.as_dict(), "seed": seed} for seed, run in runs]}


def _table(cells: Sequence[Cell], bare: Sequence[str] = ()) -> Table:
    """The `bare` measures go without their deviations."""
    header = ["input", "damage", "method", *cells[0].shown.values(), "iterations", "status"]
    rows, summaries = [], [cell.summary() for cell in cells]
    specs = {name: column_format(name, (row[name] for row in summaries)) for name in cells[0].shown}
    for cell, row in zip(cells, summaries, strict=True):
        row.update({f"{name}_std": None for name in bare})
        names = map(printable, (row["input"], cell.damage, cell.label))
        iterations = "-" if row["iterations"] is None else f"{row['iterations']:.0f}"
        partly = 0 < row["failed"] < row["seeds"]
        status = f"{row['failed']} of {row['seeds']} failed" if partly else row["status"]
        figures = (_with_std(row, name, spec) for name, spec in specs.items())
        rows.append([*names, *figures, iterations, status])
    return header, rows


def _for_print(cells: Sequence[Cell]) -> list[Cell]:
    """Inputs and methods without the folders that a paper has no room or use for."""
    inputs = _without_folders([str(cell.runs[0].input) for cell in cells])
    methods = _without_folders([str(cell.runs[0].method) for cell in cells])
    return [
        replace(
            cell,
            label=cell.label.replace(str(cell.runs[0].method), method, 1),
            runs=tuple(replace(run, input=name) for run in cell.runs),
        )
        for cell, name, method in zip(cells, inputs, methods, strict=True)
    ]


def _without_folders(paths: list[str]) -> list[str]:
    """A path stays whole if another has the same last part."""
    names = [Path(path).name for path in set(paths)]
    return [Path(path).name if names.count(Path(path).name) == 1 else path for path in paths]


def _with_std(row: dict[str, Any], name: str, spec: str) -> str:
    if row[name] is None and name == "psnr_missing" and row["rse"] == 0:
        return "exact"
    text, std = number(name, row[name], spec), row.get(f"{name}_std")
    if std is None:
        return text
    return f"{text} ± {number(name, std, spec)}"


def as_text(cells: Sequence[Cell], width: int) -> str:
    """Aligned columns, under a heading for each input and damage. To fit, deviations give way."""
    spare = ("seconds", "ssim", "rse", *cells[0].metrics[:0:-1])
    for count in range(len(spare) + 1):
        header, rows = _table(cells, spare[:count])
        header[-2] = "iter."
        widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)][2:]
        if sum(widths) + 2 * len(widths[1:]) <= width:
            break

    def line(row: list[str]) -> str:
        texts = [text.rjust(width) for text, width in zip(row[2:], widths, strict=True)]
        return "  ".join([row[2].ljust(widths[0]), *texts[1:-1], row[-1]])

    lines, last = [], None
    for row in rows:
        if row[:2] != last:
            lines += ["", f"{row[0]}, missing: {row[1]}", line(header)]
        lines.append(line(row))
        last = row[:2]
    return "\n".join(lines[1:])


@dataclass(frozen=True)
class BenchReport:
    cells: Sequence[Cell]
    command: Sequence[str]

    def document(self) -> Any:
        return [cell.as_dict() for cell in self.cells]

    def rows(self) -> list[dict[str, Any]]:
        return [cell.summary() for cell in self.cells]

    def table(self) -> Table:
        return _table(self.cells)

    def latex(self) -> str:
        """For each input and damage, the best score is bold, as are those that print alike."""
        (header, rows), summaries, bold = _table(_for_print(self.cells)), self.rows(), set()
        for across, name in enumerate(self.cells[0].shown, 3):
            spec = column_format(name, (row[name] for row in summaries))
            for _, group in groupby(range(len(rows)), lambda down: rows[down][:2]):
                scored = {k: summaries[k][name] for k in group if summaries[k][name] is not None}
                best = (max if name in _HIGHER else min)(scored.values(), default=None)
                text = number(name, best, spec)
                bold |= {(k, across) for k, v in scored.items() if number(name, v, spec) == text}
        return tabular(header[:-2], [row[:-2] for row in rows], 3, bold)

    def page(self) -> str:
        from tcinpaint.reports.html import bench_page

        errors = {
            f"{c.label}: {run.error}": None for c in self.cells for run in c.runs if run.error
        }
        return bench_page(self.table(), self.points(), list(errors), self.command, _NOTE)

    def points(self) -> list[Point]:
        """The cells that have scores, as the plots take them."""
        return [
            Point(
                row["input"],
                cell.damage,
                cell.label,
                row["missing"],
                row["seconds"],
                row["psnr_missing"],
                row["psnr_missing_std"],
                cell.random,
            )
            for cell, row in zip(self.cells, self.rows(), strict=True)
            if row["psnr_missing"] is not None
        ]

    def _by_case(self) -> Iterator[tuple[str, list[Cell]]]:
        """The cells of each input and damage whose first run did not fail."""
        done = (cell for cell in _for_print(self.cells) if not cell.runs[0].error)
        for (name, damage), cells in groupby(done, lambda cell: (cell.runs[0].input, cell.damage)):
            yield f"{name}, {damage}", list(cells)

    def curves(self) -> list[tuple[str, dict[str, list[Record]]]]:
        return [
            (
                title,
                {
                    c.label: [r for r in (*c.cut_short, c.runs[0]) if r.rse_missing]
                    for c in cells
                    if c.runs[0].seconds is not None
                },
            )
            for title, cells in self._by_case()
        ]

    def pictures(self) -> list[tuple[str, dict[str, Any], dict[str, Any]]]:
        rows = []
        for title, cells in self._by_case():
            shown = [
                (cell.label, cell.runs[0].psnr_missing, cell.runs[0].pictures or {})
                for cell in cells
            ]
            fills = {f"{name}\n{number('psnr', psnr)} dB": p["filled"] for name, psnr, p in shown}
            first = shown[0][2]
            pictures = {"damaged": first["damaged"], **fills, "truth": first["truth"]}
            rows.append((title, pictures, {name: p["error"] for name, _, p in shown}))
        return rows
