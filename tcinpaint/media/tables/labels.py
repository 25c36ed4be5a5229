"""The names of a table's columns, and the gaps in the cells that aren't taken for data."""

from collections import Counter

from tcinpaint.media.source import Labels
from tcinpaint.media.tables import numbers
from tcinpaint.media.tables.cells import unquoted
from tcinpaint.media.tables.table import SUMMARY, Table


def labels_of(table: Table) -> Labels:
    rows, lines = table.sheet.rows, table.lines

    def text(line: int, column: int) -> str:
        return unquoted(rows[line][column]) if column < len(rows[line]) else ""

    def is_number(line: int, column: int) -> bool:
        return numbers.parse(text(line, column), table.point) is not None

    def cell(down: int, across: int) -> str:
        return f"{text(lines[down], table.columns[across])[:40]!r} in line {lines[down] + 1}"

    # The heading is the first of the fullest lines above the data: a line of units may follow it.
    top = max(range(lines[0]), key=lambda k: sum(map(bool, map(unquoted, rows[k]))), default=None)
    width = max(table.columns[-1] + 1, 0 if top is None else len(rows[top]))
    given = ["" if top is None else text(top, column) for column in range(width)]
    uses = Counter(given)
    names = [
        name if name and uses[name] == 1 else f"{name} #{column + 1}".strip()
        for column, name in enumerate(given)
    ]
    gaps = {reason: Counter[str]() for reason in ("empty_column", "text_column", "text_row")}
    for column in sorted(set(range(width)) - set(table.columns)):
        blanks = sum(numbers.is_blank(text(line, column)) for line in lines)
        if blanks == len(lines):
            # Without a heading, an empty column at either side is only a stray separator.
            if given[column] or table.columns[0] < column < table.columns[-1]:
                gaps["empty_column"][names[column]] = blanks
        elif blanks and any(is_number(line, column) for line in lines):
            gaps["text_column"][names[column]] = blanks
    for line in sorted(set(range(lines[0], lines[-1])) - set(lines)):
        row = rows[line]
        repeats = top is not None and row == rows[top]
        if len(row) >= width and any(row) and not (repeats or SUMMARY.fullmatch(text(line, 0))):
            gaps["text_row"].update(names[c] for c in table.columns if not is_number(line, c))
    passed_over = {reason: dict(counts) for reason, counts in gaps.items() if counts}
    return Labels([names[column] for column in table.columns], cell, passed_over)
