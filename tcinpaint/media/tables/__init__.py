"""CSV and TSV. Rows and numeric columns make a matrix, and only filled cells change their text."""

import csv
import io
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from tcinpaint.errors import TcinpaintError
from tcinpaint.layout import Array
from tcinpaint.media.arrays.variables import with_letters
from tcinpaint.media.chunking import gather
from tcinpaint.media.faults import check_memory
from tcinpaint.media.source import Encoding, Request, Source, Writer, make_layout
from tcinpaint.media.tables.cells import Sheet, read_sheet, unquoted
from tcinpaint.media.tables.table import Table, find_table

_BYTES_A_CHARACTER = 30  # as Python holds the cells


def read(path: Path, request: Request) -> Source:
    check_memory(path, _BYTES_A_CHARACTER * path.stat().st_size, request.memory_limit)
    table = find_table(path, read_sheet(path))
    layout = with_letters(make_layout(table.values.shape, float, "volume"), table.letters)
    return Source(
        path,
        layout,
        lambda: table.values,
        details=table,
        extras=("headings and text",) * bool(table.letters),
        void=(lambda: table.words) if table.words.any() else None,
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

    return Writer(write, keeps_extras=True)


def _separated_by(sheet: Sheet, separator: str) -> Sheet:
    def line(row: list[str]) -> list[str]:
        text = io.StringIO()
        csv.writer(text, delimiter=separator).writerow(map(unquoted, row))
        return [text.getvalue().removesuffix("\r\n") if any(row) or len(row) > 1 else ""]

    return replace(sheet, rows=[*map(line, sheet.rows)])
