"""Puts a matrix back into its sheet. Only the filled cells, added lines and flags are new text."""

import csv
import io
from bisect import bisect
from collections import defaultdict
from dataclasses import replace
from functools import cache

import numpy as np

from tcinpaint.layout import Array, Mask
from tcinpaint.media.tables import numbers
from tcinpaint.media.tables.cells import Sheet, unquoted
from tcinpaint.media.tables.matrix import Matrix
from tcinpaint.media.tables.series import FLAG_ENDING, is_flag_column
from tcinpaint.media.tables.table import Table
from tcinpaint.warning import warn


class _Draft:
    """A sheet's lines, to change and add to. Added lines are numbered after the sheet's own."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet, self.rows = sheet, [list(row) for row in sheet.rows]
        self.before: dict[int, list[int]] = defaultdict(list)  # the lines added before each

    def put(self, line: int, column: int, text: str) -> None:
        row, separator = self.rows[line], self.sheet.separator
        row += [""] * (column + 1 - len(row))
        if not separator:  # it ends where the old cell did, if there is room
            row[column] = (" " * bool(column) + (text or "NaN")).rjust(len(row[column]))
        elif separator in text or '"' in text or row[column].strip().startswith('"'):
            row[column] = '"' + text.replace('"', '""') + '"'
        else:
            row[column] = text

    def add(self, before: int, like: int) -> int:
        self.rows.append(list(self.sheet.rows[like]))
        self.before[before].append(len(self.rows) - 1)
        return len(self.rows) - 1

    def finished(self) -> Sheet:
        ends = self.sheet.ends
        usual = ends[0].lstrip(" \t") or "\n"
        rows, new_ends = [], []
        for line in range(len(ends) + 1):
            own = [line] * (line < len(ends))
            rows += [self.rows[k] for k in (*self.before.get(line, ()), *own)]
            new_ends += [usual] * len(self.before.get(line, ())) + ends[line : line + 1]
        if self.before.get(len(ends)):  # the last line has no end of its own
            new_ends[-1 - len(self.before[len(ends)])], new_ends[-1] = usual, ends[-1]
        return replace(self.sheet, rows=rows, ends=new_ends)


def with_values(matrix: Matrix, values: Array, exact: bool, flagged: Mask | None) -> Sheet:
    """New numbers get their column's decimals, or if `exact`, four significant digits."""
    table, origin, draft = matrix.table, matrix.series.origin, _Draft(matrix.table.sheet)
    at, across = np.divmod(origin, len(table.columns))
    across = np.where(origin < 0, across[origin.argmax(0), np.arange(origin.shape[1])], across)
    lines, columns = np.array(table.lines)[at], np.array(table.columns)[across]
    lines[origin < 0] = -1
    if matrix.added.any():
        _add_lines(matrix, draft, lines)

    @cache
    def style(column: int) -> numbers.Number:
        found = numbers.style_of(table.cells[column], table.point, table.units.get(column, ""))
        return replace(found, decimals=3, scientific=True) if exact else found

    finite, old = np.isfinite(values), np.where(origin < 0, np.nan, table.values.ravel()[origin])
    changed = np.where(finite, values != old, matrix.known) & (lines >= 0)
    changed &= matrix.wanted | exact
    for line, column, value in zip(
        *(a[changed].tolist() for a in (lines, columns, values)), strict=True
    ):
        text = numbers.written(value, style(column), table.point) if np.isfinite(value) else ""
        draft.put(line, column, text)
    if flagged is not None:
        fillable = (lines >= 0) & matrix.wanted
        filled = flagged & finite & fillable
        every = [*table.lines, *range(len(table.sheet.rows), len(draft.rows))]
        marks = {
            c: set(lines[filled & (columns == c)].tolist())
            for c in np.unique(columns[fillable]).tolist()
        }
        _add_flags(table, draft, every, marks)
    return draft.finished()


def _add_lines(matrix: Matrix, draft: _Draft, lines: Array) -> None:
    """Each goes where the table's own order has it, and is numbered in `lines`."""
    table, series = matrix.table, matrix.series
    clock, timeline, stations = series.clock, series.timeline, series.stations
    assert clock and timeline and stations is not None
    assert timeline.times is not None and timeline.offsets is not None
    count, rows = stations.max() + 1, timeline.rows
    own = [np.flatnonzero(stations == station) for station in range(count)]
    way = -1 if sum(np.sign(np.diff(rows[each])).sum() for each in own) < 0 else 1
    by_time = np.count_nonzero(np.diff(stations)) > np.count_nonzero(way * np.diff(rows) < 0)
    # Among the lines of one time, the stations' order is that of the fullest time.
    fullest = stations[rows == np.bincount(rows).argmax()].tolist()
    rank = {s: k for k, s in enumerate(dict.fromkeys([*fullest * int(by_time), *range(count)]))}

    def key(row: int, station: int) -> tuple[int, int]:
        return (way * row, rank[station]) if by_time else (station, way * row)

    @cache
    def varying(station: int) -> list[int]:
        """The columns that an added line can't take from the station's other lines."""
        readings = set(table.columns) - set(series.keys)
        cells = ({table.cells[c][at] for at in own[station]} for c in range(table.width))
        return [c for c, texts in enumerate(cells) if c in readings or len(texts) > 1]

    there = sorted(zip(map(key, rows.tolist(), stations.tolist()), table.lines, strict=True))
    timed = [each[np.isfinite(clock.local[each])] for each in own]
    timed = [each[np.argsort(rows[each])] for each in timed]
    for row, station in sorted(
        np.argwhere(matrix.added[:, :count]).tolist(), key=lambda p: key(*p)
    ):
        like = timed[station][max(bisect(timed[station], row, key=rows.__getitem__) - 1, 0)]
        place = bisect(there, (key(row, station), 0))
        line = draft.add(there[place - 1][1] + 1 if place else there[0][1], table.lines[like])
        lines[row, station::count] = line
        for column in varying(station):
            draft.put(line, column, "")
        for column, spell in clock.spellers.items():
            text = spell(timeline.times[row] + timeline.offsets[like], table.cells[column][like])
            draft.put(line, column, text + table.units.get(column, ""))


def _add_flags(table: Table, draft: _Draft, lines: list[int], marks: dict[int, set[int]]) -> None:
    """`marks` has the filled lines of each column. The flags of an earlier fill are added to."""
    taken = list(table.headings)
    for column, filled in marks.items():
        name = usual = table.names[column] + FLAG_ENDING
        if name in table.headings and is_flag_column(table, place := taken.index(name)):
            for line in lines:
                if line in filled or line >= len(table.sheet.rows):
                    draft.put(line, place, "01"[line in filled])
            continue
        number = 1
        while name in taken:
            name = f"{usual}_{(number := number + 1)}"
        if name != usual:
            warn(f"the table has a column {usual!r} of its own, so the flags are in {name!r}.")
        if table.top is not None:
            draft.put(table.top, len(taken), name)
        for line in lines:
            draft.put(
                line,
                len(taken),
                "01"[line in filled].rjust(len(name) * (not draft.sheet.separator)),
            )
        taken.append(name)


def separated_by(sheet: Sheet, separator: str) -> Sheet:
    def line(row: list[str]) -> list[str]:
        text = io.StringIO()
        csv.writer(text, delimiter=separator).writerow(map(unquoted, row))
        return [text.getvalue().removesuffix("\r\n") if any(row) or len(row) > 1 else ""]

    return replace(sheet, rows=[*map(line, sheet.rows)])
