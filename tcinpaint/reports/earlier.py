"""The rows that earlier runs of `fill` gave, so that a rerun's report keeps them.

They are read back from the report itself. While a batch runs, its rows also go into a hidden
journal beside the report, a line of JSON each, which is removed once the report is written.
"""

import csv
import html
import io
import json
import os
import re
import threading
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from tcinpaint.errors import printable
from tcinpaint.reports import latex
from tcinpaint.reports.jobs import COLUMNS, JobsReport
from tcinpaint.reports.record import Record
from tcinpaint.reports.text import METRICS
from tcinpaint.reports.writing import write_report
from tcinpaint.warning import warn

Row = dict[str, Any]

_BEGUN = "begun"  # the status in a journal of a job that has not ended
_UNREADABLE = (OSError, ValueError, KeyError, TypeError, AttributeError, csv.Error)
_TEXTS = {
    "input",
    "output",
    "kind",
    "dtype",
    "method",
    "status",
    "scored_against",
    "truth",
    "error",
}
_EXACT = (".json", ".csv")  # the others hold a few rounded figures


class RunReports:
    """The reports of one `fill`. Jobs may call it from any thread."""

    def __init__(self, reports: Sequence[Path], *, batch: bool, rerun: bool) -> None:
        self._reports, self._batch, self._rerun = reports, batch, rerun
        self._journals = [*map(_journal, reports)] if batch else []
        self._lock = threading.Lock()
        self._logged = _by_input(
            [record for path in self._journals if rerun for record in _read_journal(path)]
        )

    def lacks(self, input: str) -> bool:
        """Whether a job whose files are there must run again for the sake of its row."""
        if not self._batch:
            return not all(path.exists() for path in self._reports)
        return (logged := self._logged.get(_key(input))) is not None and logged.status == _BEGUN

    def begin(self, input: str) -> None:
        self.end(Record(input, status=_BEGUN))

    def end(self, record: Record) -> None:
        for path in self._journals:
            with self._lock, suppress(OSError), path.open("a", encoding="ascii") as file:
                file.write("\n" + record.as_json())  # a line that a kill cut short spoils no other

    def write(self, records: Sequence[Record], command: Sequence[str]) -> None:
        if not self._batch and records[0].status == "skipped":
            return
        earlier = {path: _read(path) if self._rerun else {} for path in self._reports}
        exact = [rows for path, rows in earlier.items() if path.suffix.lower() in _EXACT]
        logged = {key: row for key, row in self._logged.items() if row.status != _BEGUN}
        for path, own in earlier.items():
            if not self._batch and len(own) < 2:  # but one more input may join a batch's report
                write_report(path, JobsReport(records, command))
                continue
            spare = {key: row for rows in exact for key, row in rows.items() if _is_done(row)}
            kept = _merged(records, own | logged, spare)
            write_report(path, JobsReport(kept, command, batch=True))
        for path in self._journals:
            path.unlink(missing_ok=True)


def _merged(
    records: Sequence[Record], earlier: dict[str, Record], spare: dict[str, Record]
) -> list[Record]:
    """The rows of inputs that this run was not given, and then its own."""
    rows, keys = [], [_key(record.input) for record in records]
    for key, record in zip(keys, records, strict=True):
        if record.status == "skipped":
            olds = (each for each in (earlier.get(key), spare.get(key)) if each)
            old = next((each for each in olds if _is_done(each) and _same(each, record)), record)
            record = replace(old, input=record.input, output=record.output)
        rows.append(record)
    given = set(keys)
    return [*(r for key, r in earlier.items() if key not in given and r.status != "failed"), *rows]


def _is_done(record: Record) -> bool:
    return record.status not in ("skipped", "failed")


def _same(old: Record, new: Record) -> bool:
    return not old.output or _key(old.output) == _key(new.output or "")


def _key(name: str) -> str:
    """The same for a file however it was spelt, and whichever format has held its name."""
    return os.path.realpath(latex.unescaped(latex.escaped(printable(name))))


def _by_input(records: Sequence[Record]) -> dict[str, Record]:
    return {_key(record.input): record for record in records}


def _journal(report: Path) -> Path:
    return report.with_name(f".tcinpaint-{zlib.crc32(os.fsencode(report.name)):08x}.rows")


def _read_journal(path: Path) -> list[Record]:
    records = []
    with suppress(OSError):
        for line in path.read_bytes().splitlines():
            with suppress(*_UNREADABLE):
                records.append(_record(json.loads(line)))
    return records


def _read(path: Path) -> dict[str, Record]:
    if not path.exists():
        return {}
    try:
        rows = _READERS[path.suffix.lower()](path.read_bytes().decode("utf-8-sig"))
        records = [*map(_record, rows)]
        JobsReport(records, ()).table()  # a figure that has been edited into text fails here
        return _by_input(records)
    except _UNREADABLE:
        warn(f"{path}: its rows can't be read as those of fill, so it is written afresh.")
        return {}


def _record(row: Row) -> Record:
    if "damage" in row or not row["status"]:
        raise ValueError("a row of another command")
    known = {f.name for f in fields(Record) if not f.metadata} | {"section"}
    facts = {name: value for name, value in row.items() if name in known and value is not None}
    facts |= {
        n: tuple(facts[n]) for n in ("shape", "warnings", "detected", "columns") if n in facts
    }
    return Record(**facts, metrics={name: row[name] for name in row if name in METRICS})


def _from_json(text: str) -> list[Row]:
    rows = json.loads(text)
    return [row | {"section": None} for row in (rows if isinstance(rows, list) else [rows])]


def _from_csv(text: str) -> list[Row]:
    def value(name: str, cell: str) -> Any:
        if not cell:
            return None
        if name in _TEXTS:
            return re.sub(r"^'(?=\s*[=+\-@]|[\t\r])", "", cell)
        if name == "shape":
            return [*map(int, cell.split("x"))]
        return json.loads(cell.lower() if name == "as_published" else cell)

    known = {f.name for f in fields(Record) if not f.metadata} | {*METRICS, "damage"}
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))  # `columns` may be long
    rows = csv.DictReader(io.StringIO(text, newline=""))
    return [{name: value(name, row[name]) for name in row if name in known} for row in rows]


def _from_table(lines: Sequence[Sequence[str]]) -> list[Row]:
    def value(name: str, cell: str) -> Any:
        if cell == "-" or name in _TEXTS:
            return None if cell == "-" else cell
        if name == "missing":
            return float(cell.removesuffix("%")) / 100
        return int(cell) if name == "iterations" else float(cell)

    header, *rows = lines or [[]]
    titles = {title: name for name, title in COLUMNS.items()} | {m.upper(): m for m in METRICS}
    names = [titles[title] for title in header]
    return [{n: value(n, cell) for n, cell in zip(names, row, strict=True)} for row in rows]


def _from_markdown(text: str) -> list[Row]:
    lines = [line.rstrip()[2:-2].split(" | ") for line in text.splitlines() if line[:2] == "| "]
    del lines[1:2]
    return _from_table([[re.sub(r"\\(.)", r"\1", cell) for cell in line] for line in lines])


def _from_latex(text: str) -> list[Row]:
    lines = [line[:-3].split(" & ") for line in text.splitlines() if line.endswith(r" \\")]
    return _from_table([[*map(latex.unescaped, line)] for line in lines])


def _from_page(text: str) -> list[Row]:
    def cells(line: str) -> list[str]:
        found = re.findall(r"<t[hd]\b[^>]*>(.*?)</t[hd]>", line, re.DOTALL)
        return [html.unescape(re.sub("<[^>]*>", "", cell)) for cell in found]

    rows = _from_table([*map(cells, re.findall("<tr>(.*?)</tr>", text, re.DOTALL))])
    pattern = r'<section id="input-([0-9]+)">\s*<h2>.*?</h2>(.*?)</section>'
    sections = {int(at): body.strip() for at, body in re.findall(pattern, text, re.DOTALL)}
    return [row | {"section": sections.get(index)} for index, row in enumerate(rows)]


_READERS: dict[str, Callable[[str], list[Row]]] = {
    ".json": _from_json,
    ".csv": _from_csv,
    ".md": _from_markdown,
    ".tex": _from_latex,
    ".html": _from_page,
}
