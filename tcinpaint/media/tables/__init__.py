"""Tables of text. Their readings make a matrix, and only filled cells change their text."""

import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from tcinpaint.errors import TcinpaintError
from tcinpaint.layout import Array
from tcinpaint.media.chunking import gather
from tcinpaint.media.faults import check_memory
from tcinpaint.media.source import Arrangement, Encoding, Request, Source, Writer, from_array
from tcinpaint.media.tables.cells import read_sheet
from tcinpaint.media.tables.matrix import Matrix, matrix_source, without_flags
from tcinpaint.media.tables.series import as_written, find_series
from tcinpaint.media.tables.table import find_table
from tcinpaint.media.tables.writing import separated_by, with_values

# Bytes at the peak of reading, as Python holds the cells; see benchmarks/memory.py.
_A_CELL, _A_LINE, _A_CHARACTER = 250, 650, 6


def opening_bytes(path: Path) -> int:
    """The memory that `read` needs, from a count of the separators and line ends."""
    counts = np.zeros(256, np.int64)
    with path.open("rb") as file:
        while block := file.read(1 << 18):
            counts += np.bincount(np.frombuffer(block, np.uint8), minlength=256)
    lines, separators = (int(counts[list(marks)].max()) for marks in (b"\r\n", b"\t;|,"))
    if path.suffix.lower() == ".txt" and not separators:
        separators = int(counts[ord(" ")])
    return _A_CELL * (separators + lines) + _A_LINE * lines + _A_CHARACTER * int(counts.sum())


def read(path: Path, request: Request) -> Source:
    check_memory(path, need := opening_bytes(path), request.memory_limit)
    table = find_table(path, read_sheet(path), with_text=request.add_rows)
    if request.as_mask:
        return from_array(table.values, kind="volume", path=path)
    series = find_series(path, table, request)
    values, notes = without_flags(table, series)
    plain = as_written(table, series.keys, series.letters)
    stored = matrix_source(path, table, plain, values, request, notes)
    source = matrix_source(path, table, series, values, request, notes)
    if np.isfinite(source.read()).all() and not np.isfinite(values).all():
        # Its only gaps are times or ids. So it does have gaps, which are named and left.
        series, source = plain, matrix_source(path, table, plain, values, request, notes)
    source.arrangement = Arrangement(
        stored, series.origin, table.values, source.details.added.any()
    )
    source.held_bytes = stored.held_bytes = need // 2  # the cells' text, and a copy for writing
    return source


def writer(path: Path, source: Source, encoding: Encoding) -> Writer:
    layout, suffix = source.layout, path.suffix.lower()
    if len(layout.shape) != 2 or layout.dtype.kind == "c":
        raise TcinpaintError(f"{path}: a table holds real numbers on two axes. Write .npy.")
    matrix = source.details if isinstance(source.details, Matrix) else None
    separator = "," if suffix == ".csv" else "\t"

    def write(target: Path, chunks: Iterable[Array]) -> None:
        values = gather(chunks, layout)
        flagged = np.concatenate([*encoding.flagged()]) if encoding.flagged else None
        if matrix is None:
            cells = (values * 1).astype(str)
            if flagged is not None:
                cells = np.c_[cells, np.where(flagged & np.isfinite(values), "1", "0")]
            target.write_text("".join(separator.join(row) + "\n" for row in cells))
            return
        sheet = with_values(matrix, values, not source.format, flagged)
        if suffix in {".csv", ".tsv", ".txt"} - {source.path.suffix.lower()}:
            sheet = separated_by(sheet, separator)
        target.write_bytes(sheet.encoded())

    return Writer(
        write, keeps_extras=True, resident_bytes=0 if matrix else _A_CELL * math.prod(layout.shape)
    )
