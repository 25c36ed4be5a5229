"""The gaps in the cells of a table that aren't taken for readings."""

from collections import Counter

import numpy as np

from tcinpaint.media.tables import numbers
from tcinpaint.media.tables.series import Columns, is_flag_column
from tcinpaint.media.tables.table import SUMMARY, Table


def passed_over(table: Table, series: Columns | None) -> dict[str, dict[str, int]]:
    """By reason and by heading. With `series`, its keys are outside the data too."""
    texts, lines, names = table.texts, table.lines, table.names

    def is_number(text: str) -> bool:
        return not np.isnan(numbers.value_of(text, table.point))

    keys = {*series.keys, *(series.clock.spellers if series.clock else ())} if series else set()
    keys &= set(range(table.width)) if series and series.letters != "vt" else set()
    gaps = {why: Counter[str]() for why in ("key", "empty_column", "text_column", "text_row")}
    for column in sorted(set(range(table.width)) - set(table.columns) | keys):
        cells = Counter(table.cells[column])
        blanks = sum(count for text, count in cells.items() if numbers.is_blank(text))
        if not blanks or is_flag_column(table, column):
            continue
        if blanks == len(lines):
            # Without a heading, an empty column at either side is only a stray separator.
            if table.headings[column] or table.columns[0] < column < table.columns[-1]:
                gaps["empty_column"][names[column]] = blanks
        elif column in keys:
            gaps["key"][names[column]] = blanks
        elif any(map(is_number, cells)):
            gaps["text_column"][names[column]] = blanks
    for line in sorted(set(range(lines[0], lines[-1])) - set(lines)):
        row = texts[line]
        repeats = table.top is not None and row == texts[table.top]
        full = len(table.sheet.rows[line]) >= table.width
        if full and any(row) and not (repeats or SUMMARY.fullmatch(row[0])):
            gaps["text_row"].update(names[c] for c in table.columns if not is_number(row[c]))
    return {reason: dict(counts) for reason, counts in gaps.items() if counts}
