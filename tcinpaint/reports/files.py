"""Reports on disk. The suffix picks the format; a new format is one function and one entry."""

import csv
import io
import json
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from tcinpaint.errors import UsageError
from tcinpaint.media.atomic import atomic_path, check_writable
from tcinpaint.reports.record import Record
from tcinpaint.reports.text import cell

_COLUMNS = {
    "input": "input",
    "method": "method",
    "missing": "missing",
    "status": "status",
    "iterations": "iterations",
    "seconds": "seconds",
    "scored_against": "scored against",
    "psnr": "PSNR",
    "psnr_missing": "PSNR, missing",
    "ssim": "SSIM",
    "rse": "RSE",
    "nrmse": "NRMSE",
}


def csv_table(rows: Sequence[dict[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]))
    writer.writeheader()
    writer.writerows({name: _csv_cell(name, value) for name, value in row.items()} for row in rows)
    return text.getvalue()


def _csv_cell(name: str, value: Any) -> Any:
    if isinstance(value, dict | list):
        return "x".join(map(str, value)) if name == "shape" else json.dumps(value)
    # A spreadsheet runs a cell that starts like a formula; an apostrophe keeps it text.
    if isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]", value):
        return f"'{value}"
    return value


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Sequence[str]) -> str:
        escaped = (re.sub(r"[\\`*\[\]<>|&~$]|\b_|_\b", r"\\\g<0>", text) for text in cells)
        return f"| {' | '.join(escaped)} |\n"

    return line(header) + line(["---"] * len(header)) + "".join(map(line, rows))


def _json(records: Sequence[Record], batch: bool) -> str:
    rows = [record.as_dict() for record in records]
    return json.dumps(rows if batch else rows[0], indent=2, allow_nan=False) + "\n"


def _csv(records: Sequence[Record], batch: bool) -> str:
    return csv_table([record.as_dict() for record in records])


def _markdown(records: Sequence[Record], batch: bool) -> str:
    rows = ([cell(name, getattr(record, name)) for name in _COLUMNS] for record in records)
    return markdown_table(list(_COLUMNS.values()), rows)


FORMATS: dict[str, Callable[[Sequence[Record], bool], str]] = {
    ".json": _json,
    ".csv": _csv,
    ".md": _markdown,
}


def check_report(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise UsageError(f"{path}: a report's name must end in one of {', '.join(FORMATS)}.")
    check_writable(path)


def write_text(path: Path, text: str) -> None:
    with atomic_path(path) as temporary:
        temporary.write_bytes(text.encode(errors="backslashreplace"))


def write_report(path: Path, records: Sequence[Record], *, batch: bool) -> None:
    write_text(path, FORMATS[path.suffix.lower()](records, batch))
