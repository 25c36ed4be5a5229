"""Which cells of a sheet are the measurements: not titles, headings, dates, names or totals."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tcinpaint.errors import TcinpaintError
from tcinpaint.layout import UNKNOWN, Array, Mask
from tcinpaint.media.tables import numbers
from tcinpaint.media.tables.cells import Sheet, unquoted
from tcinpaint.media.tables.numbers import Number

_MOSTLY = 0.6  # of the cells that aren't blank are numbers, in a numeric column
SUMMARY = re.compile(r"(grand |sub-?)?(totals?|sum|summe|mean|average)\b:?|#.*|sep=.?", re.I)
_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+|\d+:\d\d|\d{4}-\d\d")

Row = list[Number | None]


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    lines: list[int]  # the rows of the sheet that are data
    columns: list[int]
    values: Array  # (line, column), NaN where there is no number
    words: Mask  # where there is other text, which is neither known nor filled
    styles: list[Number]  # how each column writes its numbers
    point: str
    letters: str

    def with_values(self, values: Array, exact: bool = False) -> Sheet:
        """New numbers get their column's decimals, or if `exact`, four significant digits."""
        rows = [list(row) for row in self.sheet.rows]
        for down, across in np.argwhere((values != self.values) & np.isfinite(values)).tolist():
            row, column, style = rows[self.lines[down]], self.columns[across], self.styles[across]
            style = replace(style, decimals=3, scientific=True) if exact else style
            text = numbers.written(values[down, across], style, self.point)
            row += [""] * (column + 1 - len(row))
            quoted = self.sheet.separator in text or row[column].strip().startswith('"')
            row[column] = f'"{text}"' if quoted else text
        return replace(self.sheet, rows=rows)


def find_table(path: Path, sheet: Sheet) -> Table:
    texts = [[*map(unquoted, row)] for row in sheet.rows]
    point = _decimal_mark(path, texts, sheet.separator)
    parsed = [[numbers.parse(text, point) for text in row] for row in texts]
    counted = [k for k, row in enumerate(parsed) if any(row) and not SUMMARY.fullmatch(texts[k][0])]
    if not counted:
        raise TcinpaintError(
            f"{path}: no numbers in it. Cells must be parted by commas, semicolons, tabs or bars."
        )
    width = _width(path, texts, counted)
    for row, found in zip(texts, parsed, strict=True):
        row += [""] * (width - len(row))
        found += [None] * (width - len(found))
    columns = [
        c for c in range(width) if _is_numeric([(texts[k][c], parsed[k][c]) for k in counted])
    ]
    if not columns:
        raise TcinpaintError(f"{path}: no column of it holds mostly numbers.")
    lines = _data_lines(texts, parsed, counted, columns, [*map(len, sheet.rows)])
    cells = [[parsed[k][c] for c in columns] for k in lines]
    values = np.array([[cell.value if cell else np.nan for cell in row] for row in cells])
    words = np.isnan(values) & [[not numbers.is_blank(texts[k][c]) for c in columns] for k in lines]
    headed = any(any(row) for row in texts[: lines[0]])
    dated = any(_DATE.search(text) for c, text in enumerate(texts[lines[-1]]) if c not in columns)
    letters = "tv" if dated else UNKNOWN + "v" if headed or len(columns) < width else ""
    styles = [_style([*filter(None, column)]) for column in zip(*cells, strict=True)]
    return Table(sheet, lines, columns, values, words, styles, point, letters)


def _decimal_mark(path: Path, texts: list[list[str]], separator: str) -> str:
    """The mark that more cells can only be read with. `1,234` alone says nothing."""
    marked = {text for row in texts for text in row if "," in text or "." in text}
    readings = {text: [p for p in ".," if numbers.parse(text, p)] for text in marked}
    votes = Counter(found[0] for found in readings.values() if len(found) == 1)
    if len(votes) == 2 and min(votes.values()) > 0.2 * votes.total():
        first, second = (min(t for t, found in readings.items() if found == [p]) for p in ".,")
        raise TcinpaintError(f"{path}: it has both {first} and {second}. Use one decimal mark.")
    if votes:
        return votes.most_common(1)[0][0]
    doubtful = {
        text for text, found in readings.items() if found and numbers.DOUBTFUL.fullmatch(text)
    }
    mark = "," if any("," in text for text in doubtful) else "."
    if doubtful and (mark == "," or separator == ";"):
        # Where a whole column is written so, either reading gives the same text.
        for column in {c for row in texts for c, text in enumerate(row) if text in doubtful}:
            cells = [row[column] for row in texts[1:] if column < len(row)]
            if any(text.lstrip("-").isdigit() for text in cells):
                example = min(doubtful.intersection(cells), default="a number")
                raise TcinpaintError(
                    f"{path}: in column {column + 1}, {example} "
                    "may have decimals or thousands. Save it without thousands separators, and "
                    "with a fixed number of decimals."
                )
    return mark


def _width(path: Path, texts: list[list[str]], counted: list[int]) -> int:
    """The usual number of cells, or the heading's if lines leave their last empty cells out."""
    usual = Counter(len(texts[k]) for k in counted).most_common(1)[0][0]
    width = max(usual, *map(len, texts[: counted[0] + 1]))
    for line in counted:
        if any(texts[line][width:]):
            raise TcinpaintError(
                f"{path}: line {line + 1} has {len(texts[line])} cells, but the table has {width} "
                "columns. Put quotes around a cell that holds the separator."
            )
    return width


def _is_numeric(cells: list[tuple[str, Number | None]]) -> bool:
    cells = cells[len(cells) > 2 :]  # the first may be a heading
    count = sum(number is not None for _, number in cells)
    return count > 0 and count >= _MOSTLY * sum(not numbers.is_blank(text) for text, _ in cells)


def _data_lines(
    texts: list[list[str]],
    parsed: list[Row],
    counted: list[int],
    columns: list[int],
    widths: list[int],
) -> list[int]:
    labels = [c for c in range(len(texts[counted[-1]])) if c not in columns]

    def form(line: int) -> tuple[bool, ...]:
        """Which of its labels have digits, as dates do and headings don't."""
        return tuple(any(map(str.isdigit, "".join(texts[line][c : c + 1]))) for c in labels)

    def words(line: int) -> int:
        return sum(not (parsed[line][c] or numbers.is_blank(texts[line][c])) for c in columns)

    usual = Counter(map(form, counted)).most_common(1)[0][0]
    body = [
        k for k in counted if any(parsed[k][c] for c in columns) and 2 * words(k) <= len(columns)
    ]
    width = Counter(widths[k] for k in counted).most_common(1)[0][0]

    def is_heading(line: int) -> bool:
        """Columns may be named by numbers: years, sensors, or pandas' 0, 1, 2."""
        names = [texts[line][c] for c in columns]
        counts = len(names) > 2 and [n for n in names if n] == [
            *map(str, range(sum(map(bool, names))))
        ]
        counts = counts and sum(map(bool, names)) >= max(len(names) - 1, 2)
        undated = any(theirs and not ours for ours, theirs in zip(form(line), usual, strict=True))
        worded = words(line) and not any(any(row) for row in texts[:line])
        return bool(counts or worded or undated or widths[line] < width / 2)

    while len(body) > 1 and is_heading(body[0]):
        del body[0]
    if not body:
        return counted

    def is_lost(line: int) -> bool:
        """A line of data with no number left."""
        row, inside = texts[line], body[0] < line < body[-1]
        if words(line) or SUMMARY.fullmatch(row[0]) or any(parsed[line][c] for c in columns):
            return False
        if any(usual):
            return all(ours or not theirs for ours, theirs in zip(form(line), usual, strict=True))
        if any(row[c] for c in columns) or not any(row):  # spelt out, or empty
            return any(row) or (inside and width == 1)
        return inside and widths[line] >= width

    return sorted({*body, *filter(is_lost, range(len(texts)))})


def _style(column: list[Number]) -> Number:
    if not column:
        return Number(0, 3, False, "", "")
    scientific = 2 * sum(number.scientific for number in column) > len(column)
    decimals = max(number.decimals for number in column if number.scientific == scientific)
    return replace(column[0], decimals=decimals, scientific=scientific)
