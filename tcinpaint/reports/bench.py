"""The results of `bench`: a row for each input, damage and method, summed up over the seeds."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean, stdev
from typing import Any

from tcinpaint.errors import UsageError
from tcinpaint.media.atomic import check_writable
from tcinpaint.reports.files import csv_table, markdown_table, write_text
from tcinpaint.reports.record import SCHEMA, Record
from tcinpaint.reports.text import cell as number
from tcinpaint.reports.text import printable

_MEASURES = ("psnr_missing", "psnr", "ssim", "rse", "nrmse", "seconds", "iterations")
_SHOWN = {"psnr_missing": "PSNR, missing", "ssim": "SSIM", "rse": "RSE", "seconds": "seconds"}
_WORST_FIRST = ("failed", "time_limit", "max_iter", "converged")


@dataclass(frozen=True)
class Cell:
    damage: str
    label: str
    reshape: str | None
    seeds: tuple[int, ...]
    runs: tuple[Record, ...]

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
        for name in _MEASURES:
            values = [run[name] for run in done]
            defined = values and None not in values  # one infinite PSNR makes the mean infinite
            row[name] = fmean(values) if defined else None
            row[f"{name}_std"] = stdev(values) if defined and len(values) > 1 else None
        return {**row, "error": errors[0] if errors else None}

    def as_dict(self) -> dict[str, Any]:
        runs = zip(self.seeds, self.runs, strict=True)
        return {**self.summary(), "runs": [{**run.as_dict(), "seed": seed} for seed, run in runs]}


def table(cells: Sequence[Cell]) -> tuple[list[str], list[list[str]]]:
    header = ["input", "damage", "method", *_SHOWN.values(), "iterations", "status"]
    rows = []
    for cell in cells:
        row = cell.summary()
        names = map(printable, (row["input"], cell.damage, cell.label))
        iterations = "-" if row["iterations"] is None else f"{row['iterations']:.0f}"
        partly = 0 < row["failed"] < row["seeds"]
        status = f"{row['failed']} of {row['seeds']} failed" if partly else row["status"]
        rows.append([*names, *(_spread(row, name) for name in _SHOWN), iterations, status])
    return header, rows


def _spread(row: dict[str, Any], name: str) -> str:
    if row[name] is None and name == "psnr_missing" and row["rse"] == 0:
        return "exact"
    text, spread = number(name, row[name]), row[f"{name}_std"]
    if spread is None:
        return text
    return f"{text} ± {format(spread, '.1g') if name == 'rse' else number(name, spread)}"


def as_text(cells: Sequence[Cell]) -> str:
    """Aligned columns, under a heading for each input and damage."""
    header, rows = table(cells)
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)][2:]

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


_FORMATS: dict[str, Callable[[Sequence[Cell]], str]] = {
    ".json": lambda cells: (
        json.dumps([c.as_dict() for c in cells], indent=2, allow_nan=False) + "\n"
    ),
    ".csv": lambda cells: csv_table([cell.summary() for cell in cells]),
    ".md": lambda cells: markdown_table(*table(cells)),
}


def check_report(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise UsageError(f"{path}: a benchmark's report must end in one of {', '.join(_FORMATS)}.")
    check_writable(path)


def write_report(path: Path, cells: Sequence[Cell]) -> None:
    write_text(path, _FORMATS[path.suffix.lower()](cells))
