"""Which cells of a sheet are numbers of its table: not titles, headings, names or totals."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from tcinpaint.errors import TcinpaintError
from tcinpaint.layout import UNKNOWN, Array, Mask
from tcinpaint.media.tables import numbers
from tcinpaint.media.tables.cells import Sheet, unquoted
from tcinpaint.media.tables.clocks import TimeStyle, in_headings
from tcinpaint.media.tables.extent import extent

_MOSTLY = 0.6  # of the cells that aren't blank are numbers, in a numeric column
_NEARLY_ALL = 0.9  # of the lines have digits in a column of dates, unlike one of names
_SAMPLED = 2000  # numbers, to find the decimal mark
_UNIT_LINES = 60  # lines, to find the units
SUMMARY = re.compile(r"(grand |sub-?)?(totals?|sum|summe|mean|average)\b:?|#.*|sep=.?", re.I)
_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+|\d+:\d\d|\d{4}-\d\d")
_MONTH = re.compile(r"(0?[1-9]|1[012])\.(19|20)\d\d")
_DIGIT = re.compile(r"\d")


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    texts: list[list[str]]  # the sheet's cells, without quotes and units, at least `width` a line
    width: int
    top: int | None  # the line of the headings
    lines: list[int]  # the rows of the sheet that are data
    columns: list[int]  # those that hold numbers
    values: Array  # (line, column), NaN where there is no number
    words: Mask  # where there is other text, which is neither known nor filled
    units: dict[int, str]
    point: str

    @cached_property
    def headings(self) -> list[str]:
        """Of all the sheet's columns."""
        if self.top is None:
            return [""] * self.width
        return [*map(unquoted, self.sheet.rows[self.top]), *[""] * self.width][: self.width]

    @cached_property
    def names(self) -> list[str]:
        return distinct(self.headings)

    @cached_property
    def cells(self) -> list[tuple[str, ...]]:
        """The data's text, column by column."""
        return [*zip(*(self.texts[k][: self.width] for k in self.lines), strict=True)]

    @property
    def letters(self) -> str:
        last = self.texts[self.lines[-1]]
        if any(_DATE.search(text) for c, text in enumerate(last) if c not in self.columns):
            return "tv"
        headed = any(any(row) for row in self.texts[: self.lines[0]])
        return UNKNOWN + "v" if headed or len(self.columns) < self.width else ""


def distinct(names: list[str]) -> list[str]:
    """A name that is empty or shared gets its number."""
    uses = Counter(names)
    return [n if n and uses[n] == 1 else f"{n} #{k + 1}".strip() for k, n in enumerate(names)]


def timed_headings(headings: list[str], columns: list[int]) -> tuple[list[int], TimeStyle] | None:
    """The columns whose headings are times, if most of these have such, and the times."""
    timed = [c for c in columns if _DIGIT.search(headings[c]) and "_filled" not in headings[c]]
    others = [c for c in columns if not _DIGIT.search(headings[c])]
    clock = in_headings([headings[c] for c in timed]) if len(timed) > len(others) else None
    return (timed, clock) if clock else None


def find_table(path: Path, sheet: Sheet, with_text: bool = False) -> Table:
    """`with_text`, a line that has a time but only text for its readings is data too."""
    texts = [[unquoted(c) if '"' in c else c.strip() for c in row] for row in sheet.rows]
    units = _take_units(texts)
    point = _decimal_mark(path, texts, sheet.separator)
    known = {text: numbers.value_of(text, point) for text in {t for row in texts for t in row}}
    is_number = {text for text, value in known.items() if value == value}.__contains__
    counted = [
        k
        for k, row in enumerate(texts)
        if any(map(is_number, row)) and not SUMMARY.fullmatch(row[0])
    ]
    if not counted:
        raise TcinpaintError(
            f"{path}: no numbers in it. Cells must be parted by commas, semicolons, tabs or bars, "
            "or in a .txt file by spaces."
        )
    top, end = extent(texts, counted, point)
    start = 0 if top is None else top + 1
    counted = [k for k in counted if start <= k < end] or counted
    width = _width(path, texts, counted, top, spaced=not sheet.separator)
    for row in texts:
        row += [""] * (width - len(row))
    values = np.array([[known.get(text, np.nan) for text in row[:width]] for row in texts])
    blanks = {"", *filter(numbers.is_blank, known)}
    words = np.isnan(values) & [[text not in blanks for text in row[:width]] for row in texts]
    voters = counted[len(counted) > 2 and top is None :]  # the first may be a heading
    counts = np.isfinite(values[voters]).sum(0)
    numeric = (counts > 0) & (counts >= _MOSTLY * (counts + words[voters].sum(0)))
    if not (columns := np.flatnonzero(numeric).tolist()):
        raise TcinpaintError(f"{path}: no column of it holds mostly numbers.")
    lines = _data_lines(
        sheet,
        texts,
        np.isfinite(values[:, columns]).any(1).tolist(),
        words[:, columns].sum(1).tolist(),
        counted,
        columns,
        range(start, end),
        with_text,
    )
    if top is None or top >= lines[0]:
        # The first of the fullest lines above the data: a line of units may follow it.
        top = max(range(lines[0]), key=lambda k: sum(map(bool, texts[k])), default=None)
        top = top if top is not None and any(texts[top]) else None
    if top is not None and (timed := timed_headings(texts[top], columns)):
        # A year that no line has is a gap like any other.
        between = [c for c in range(timed[0][0], timed[0][-1]) if not words[lines, c].any()]
        if timed_headings(texts[top], more := sorted({*columns, *between})):
            columns = more
    chosen = np.ix_(lines, columns)
    return Table(
        sheet, texts, width, top, lines, columns, values[chosen], words[chosen], units, point
    )


def _take_units(texts: list[list[str]]) -> dict[int, str]:
    """Takes from the cells the unit that their column writes after its numbers."""
    sample = texts[:: len(texts) // _UNIT_LINES + 1]
    units = {
        column: unit
        for column in range(max(map(len, sample)))
        if (unit := numbers.unit_of([row[column] for row in sample if column < len(row)]))
    }
    for column, unit in units.items():
        for row in texts:
            if column < len(row):
                row[column] = numbers.without_unit(row[column], unit)
    return units


def _decimal_mark(path: Path, texts: list[list[str]], separator: str) -> str:
    """The mark that more cells can only be read with. `1,234` alone says nothing."""
    marked = [*dict.fromkeys(t for row in texts for t in row if "," in t or "." in t)]
    marked = [text for text in marked[:: len(marked) // _SAMPLED + 1] if not _MONTH.fullmatch(text)]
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


def _width(
    path: Path, texts: list[list[str]], counted: list[int], top: int | None, spaced: bool
) -> int:
    """The usual number of cells, or the heading's if lines leave their last empty cells out."""
    usual = Counter(len(texts[k]) for k in counted).most_common(1)[0][0]
    width = usual if spaced else max(usual, *map(len, texts[top or 0 : counted[0] + 1]))
    for line in counted:
        row = texts[line]
        short = spaced and len(row) < width and not row[0][:1].isalpha()
        if any(row[width:]) or short:
            remedy = "Put quotes around a cell that holds the separator."
            raise TcinpaintError(
                f"{path}: line {line + 1} has {len(row)} cells, but the table has {width} columns. "
                + ("Where spaces part the cells, write NaN in an empty one." if short else remedy)
            )
    return width


def _data_lines(
    sheet: Sheet,
    texts: list[list[str]],
    has_number: list[bool],
    words: list[int],
    counted: list[int],
    columns: list[int],
    within: range,
    with_text: bool,
) -> list[int]:
    """`has_number` and `words` tell of each line's cells in the numeric `columns`."""
    labels = [c for c in range(len(texts[counted[-1]])) if c not in columns]
    widths = [*map(len, sheet.rows)]

    def form(line: int) -> tuple[bool, ...]:
        """Which of its labels have digits, as dates do and headings don't."""
        return tuple(bool(_DIGIT.search("".join(texts[line][c : c + 1]))) for c in labels)

    forms = [*map(form, counted[len(counted) // 2 :: len(counted) // _SAMPLED + 1])]
    usual = [sum(digits) >= _NEARLY_ALL * len(forms) for digits in zip(*forms, strict=True)]
    body = [k for k in counted if has_number[k] and 2 * words[k] <= len(columns)]
    width = Counter(widths[k] for k in counted).most_common(1)[0][0]

    def is_heading(line: int) -> bool:
        """Columns may be named by numbers: sensors, or pandas' 0, 1, 2."""
        names = [texts[line][c] for c in columns]
        counts = len(names) > 2 and [n for n in names if n] == [
            *map(str, range(sum(map(bool, names))))
        ]
        counts = counts and sum(map(bool, names)) >= max(len(names) - 1, 2) and not within.start
        undated = any(theirs and not ours for ours, theirs in zip(form(line), usual, strict=True))
        undated = undated and (not within.start or any(texts[line][c] for c in labels))
        worded = words[line] and not any(any(row) for row in texts[:line])
        return bool(counts or worded or undated or widths[line] < width / 2)

    while len(body) > 1 and is_heading(body[0]):
        del body[0]
    if not body:
        return counted

    def is_lost(line: int) -> bool:
        """A line of data with no number left."""
        row, inside = texts[line], body[0] < line < body[-1]
        if SUMMARY.fullmatch(row[0]) or ((has_number[line] or words[line]) and not with_text):
            return False
        if words[line] and not any(usual):
            return has_number[line] and inside
        if any(usual):
            return all(ours or not theirs for ours, theirs in zip(form(line), usual, strict=True))
        if any(row[c] for c in columns) or not any(row):  # spelt out, or empty
            return any(row) or (inside and width == 1)
        return inside and widths[line] >= width

    return sorted({*body, *filter(is_lost, within)})
