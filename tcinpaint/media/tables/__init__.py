"""CSV and TSV. Rows and numeric columns make a matrix, and only filled cells change their text."""

import csv
import io
import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from tcinpaint.errors import TcinpaintError
from tcinpaint.layout import Array
from tcinpaint.media.arrays.variables import with_letters
from tcinpaint.media.chunking import gather
from tcinpaint.media.faults import check_memory
from tcinpaint.media.source import Encoding, Request, Source, Writer, make_layout
from tcinpaint.media.tables.cells import Sheet, read_sheet, unquoted
from tcinpaint.media.tables.labels import labels_of
from tcinpaint.media.tables.table import Table, find_table

# Bytes at the peak of reading, as Python holds the cells; see benchmarks/memory.py.
_A_CELL, _A_LINE, _A_CHARACTER = 250, 650, 6


def opening_bytes(path: Path) -> int:
    """The memory that `read` needs, from a count of the separators and line ends."""
    counts = np.zeros(256, np.int64)
    with path.open("rb") as file:
        while block := file.read(1 << 18):
            counts += np.bincount(np.frombuffer(block, np.uint8), minlength=256)
    lines, separators = (int(counts[list(marks)].max()) for marks in (b"\r\n", b"\t;|,"))
    return _A_CELL * (separators + lines) + _A_LINE * lines + _A_CHARACTER * int(counts.sum())


def read(path: Path, request: Request) -> Source:
    check_memory(path, need := opening_bytes(path), request.memory_limit)
    table = find_table(path, read_sheet(path))
    layout = with_letters(make_layout(table.values.shape, float, "volume"), table.letters)
    return Source(
        path,
        layout,
        lambda: table.values,
        details=table,
        extras=("headings and text",) * bool(table.letters),
        void=(lambda: table.words) if table.words.any() else None,
        labels=labels_of(table),
        held_bytes=need // 2,  # the cells' text, and a copy of it for writing
    )


def writer(path: Path, source: Source, encoding: Encoding) -> Writer:
    layout, separator = source.layout, "," if path.suffix.lower() == ".csv" else "\t"
    if len(layout.shape) != 2 or layout.dtype.kind == "c":
        raise TcinpaintError(f"{path}: a table holds real numbers on two axes. Write .npy.")
    table = source.details if isinstance(source.details, Table) else None

    def write(target: Path, chunks: Iterable[Array]) -> None:
        values = gather(chunks, layout)
        if table is None:
            cells = (values * 1).astype(str)
            target.write_text("".join(separator.join(row) + "\n" for row in cells))
            return
        sheet = table.with_values(values, exact=not source.format)
        if path.suffix.lower() in {".csv", ".tsv"} - {source.path.suffix.lower()}:
            sheet = _separated_by(sheet, separator)
        target.write_bytes(sheet.encoded())

    return Writer(
        write, keeps_extras=True, resident_bytes=0 if table else _A_CELL * math.prod(layout.shape)
    )


def _separated_by(sheet: Sheet, separator: str) -> Sheet:
    def line(row: list[str]) -> list[str]:
        text = io.StringIO()
        csv.writer(text, delimiter=separator).writerow(map(unquoted, row))
        return [text.getvalue().removesuffix("\r\n") if any(row) or len(row) > 1 else ""]

    return replace(sheet, rows=[*map(line, sheet.rows)])
