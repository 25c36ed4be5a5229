"""A text file as rows of cells, from which the very same bytes can be put together again.

The standard library's reader forgets quotes, spaces and line ends, so it can't do that.
"""

import codecs
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from tcinpaint.errors import TcinpaintError

_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_SEPARATORS = "\t;|,"  # of equals the first wins, since a comma may be a decimal mark
_QUOTED = r'[ ]*"[^"]*(?:""[^"]*)*"[ ]*'
_LINE_END = re.compile(r"(\r*\n|\r)")
_SNIFFED = 200_000  # characters


@dataclass(frozen=True)
class Sheet:
    rows: list[list[str]]  # as written, with their quotes and spaces
    ends: list[str]  # of each line
    separator: str  # empty where runs of spaces part the cells, each of which starts with its own
    encoding: str = "utf-8"
    mark: bytes = b""

    def encoded(self) -> bytes:
        lines = (
            self.separator.join(row) + end for row, end in zip(self.rows, self.ends, strict=True)
        )
        return self.mark + "".join(lines).encode(self.encoding)


def unquoted(cell: str) -> str:
    cell = cell.strip()
    quoted = len(cell) > 1 and cell[0] == cell[-1] == '"'
    return cell[1:-1].replace('""', '"').strip() if quoted else cell


def read_sheet(path: Path) -> Sheet:
    content = path.read_bytes()
    mark = next((mark for mark in _MARKS if content.startswith(mark)), b"")
    encoding = _MARKS.get(mark, "utf-8")
    if not mark and b"\0" in content[:2]:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    try:
        text = content[len(mark) :].decode(encoding)
    except UnicodeDecodeError:  # some code page. Whichever it is, this gives its bytes back.
        text = content[len(mark) :].decode(encoding := "latin-1")
    if "\0" in text:
        raise TcinpaintError(f"{path}: it is not text, despite its name. Save it as CSV.")
    separator = _separator(text)
    if path.suffix.lower() == ".txt" and _is_spaced(text[:_SNIFFED], separator):
        return Sheet(*_split_at_spaces(text), "", encoding, mark)
    return Sheet(*_split(text, separator), separator, encoding, mark)


def _split(text: str, separator: str) -> tuple[list[list[str]], list[str]]:
    if '"' not in text:
        parts = _LINE_END.split(text)
        return [line.split(separator) for line in parts[::2]], [*parts[1::2], ""]
    mark = re.escape(separator)
    cells = re.finditer(rf"({_QUOTED}|[^{mark}\r\n]*)({mark}|\r*\n|\r|\Z)", text)
    rows: list[list[str]] = [[]]
    ends = []
    for cell, end in (match.groups() for match in cells):
        rows[-1].append(cell)
        if end != separator:
            ends.append(end)
            if not end:
                break
            rows.append([])
    return rows, ends


def _is_spaced(text: str, separator: str) -> bool:
    """Whether most lines have numbers that only spaces part."""
    lines = [line for line in text.splitlines() if line.strip()]
    parted = re.compile(r"[^\s,;|] +(?:[-+]?\.?\d[\d.,eE+-]*|NaN|NA|nan)(?: |$)")
    others = separator if separator != "," else ", "
    spaced = [line for line in lines if others not in line and parted.search(line)]
    if separator == ",":  # which may be a decimal mark
        spaced = [line for line in spaced if not re.search(r"\D,|,\D|,\S*[,.]|\.\S*,", line)]
    return 2 * len(spaced) > len(lines)


def _split_at_spaces(text: str) -> tuple[list[list[str]], list[str]]:
    parts = _LINE_END.split(text)
    lines = [line.rstrip() for line in parts[::2]]
    ends = [
        whole[len(line) :] + end
        for whole, line, end in zip(parts[::2], lines, [*parts[1::2], ""], strict=True)
    ]
    rows = [re.findall(r'\s*(?:"[^"]*"|\S+)', line) or [""] for line in lines]
    width = Counter(map(len, rows)).most_common(1)[0][0]
    worded = [row for row in rows if not any(re.match(r"\s*-?\d", cell) for cell in row)]
    for row in worded:
        if row[0] == "#" and len(row) == width + 1:  # NumPy's heading
            row[:2] = [row[0] + row[1]]
    timed = [row for row in rows if len(row) > 1 and re.match(r" \d\d?:\d\d", row[1])]
    short = [row for row in worded if width - 1 - bool(timed) <= len(row) < width and any(row)]
    if short and all(len(row) != width for row in worded):
        # One heading stands over a date and its time of day, or an index has none.
        for row in timed:
            row[:2] = [row[0] + row[1]]
        short[-1][:0] = [""] * (width - bool(timed) - len(short[-1]))
    return rows, ends


def _separator(text: str) -> str:
    """The one that gives the most lines the same number of cells, or that the first line names."""
    if named := re.match(r'"?sep=(.)', text):
        return named[1]

    def regularity(separator: str) -> float:
        rows = [row for row in _split(text[:_SNIFFED], separator)[0] if any(row)]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if not widths or widths.total() < len(rows) / 3:
            return 0
        if separator != ",":
            return widths.total()
        # In a lone column, commas between digits under a heading without one are decimal marks.
        lone = len(rows[0]) == 1 and all(
            len(row) == 1 or re.fullmatch(r"[-+]?\d+,\d+", ",".join(row)) for row in rows
        )
        return 0 if lone else 0.7 * widths.total()

    return max(_SEPARATORS, key=regularity)
