"""The count of the entries that stay missing, by reason.

A stage that leaves entries missing calls `Unfilled.add`. A new reason is a line in `REASONS`.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tcinpaint.layout import Array, Mask, compact, count_gaps
from tcinpaint.media import Source
from tcinpaint.media.arrays.packing import is_blank
from tcinpaint.reports.facts import unfilled_fact
from tcinpaint.warning import warn


class Reason(NamedTuple):
    why: str
    remedy: str | None = None  # None where it was asked for, so that a plain count will do


REASONS = {
    "ignored": Reason("under --ignore"),
    "max_distance": Reason("beyond --max-distance"),
    "max_gap": Reason("in gaps longer than --max-gap"),
    "not_named": Reason("in columns that --var doesn't name"),
    "outside": Reason("outside the file's own mask"),
    "no_data": Reason(
        "with the file's no-data value, which a mask spares", "Name that value with --key."
    ),
    "unreached": Reason("with nothing known nearby", "Ignore less, or raise --memory-limit."),
    "text": Reason("with text in place of a number", "Empty such cells."),
    "key": Reason("in a column of times or ids", "Those are never guessed; write them in."),
    "text_row": Reason("in a line that is mostly text", "Empty its cells of text."),
    "text_column": Reason("in a column that is mostly text", "Empty its cells of text."),
    "empty_column": Reason("in a column with no number at all", "Give it some known values."),
}


@dataclass
class _Count:
    along: list[Array]  # for each axis, whether each slice has any
    first: tuple[int, ...]
    total: int = 0
    columns: Counter[int] = field(default_factory=Counter)  # of a table


class Unfilled:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._counts: dict[str, _Count] = {}
        for note in source.labels.notes if source.labels else ():
            warn(note)

    @cached_property
    def _void(self) -> Mask | None:
        return self._source.void() if self._source.void else None

    def add(self, reason: str, start: int, left: Mask) -> None:
        """`left` marks entries of the chunk that begins at slice `start`, and has its shape."""
        if not (small := compact(left)).any():
            return
        if reason not in self._counts:
            row, *rest = map(int, np.unravel_index(small.argmax(), small.shape))
            along = [np.zeros(side, bool) for side in self._source.layout.fill_shape]
            self._counts[reason] = _Count(along, (start + row, *rest))
        count = self._counts[reason]
        count.total += count_gaps(left)
        for axis, hits in enumerate(count.along):
            hits = hits if axis else hits[start : start + len(left)]
            hits |= small.any(tuple(other for other in range(left.ndim) if other != axis))
        if self._source.labels and left.ndim == 2:
            count.columns.update(dict(enumerate(left.sum(0).tolist())))

    def add_ignored(
        self, chunk: Array, start: int, marked: Mask, ignored: Sequence[tuple[str, Mask]]
    ) -> None:
        """The gaps that are ignored, each under its first reason. A sound value is no gap."""
        source, shape = self._source, (len(chunk), *self._source.layout.fill_shape[1:])
        values = source.layout.without_alpha(chunk)
        gaps = np.broadcast_to(marked, shape)
        if source.nodata is not None:
            gaps = gaps | is_blank(values, source.nodata)
        if self._void is not None:
            void = np.broadcast_to(self._void, source.layout.fill_shape)[start : start + len(chunk)]
            if source.labels:
                for reason, spared in source.labels.spared.items():
                    self.add(reason, start, spared[start : start + len(chunk)])
            else:
                self.add("outside", start, void)
            gaps = gaps & ~void
        for reason, part in ignored:
            self.add(reason, start, gaps & part)
            gaps = gaps & ~part

    def report(self) -> tuple[dict[str, Any], ...]:
        """A record's entries. Each reason that nobody asked for is a warning too."""
        labels = self._source.labels
        found = {reason: self._described(count) for reason, count in self._counts.items()}
        for reason, columns in labels.passed_over.items() if labels else ():
            columns = columns | (found[reason]["columns"] if reason in found else {})
            found[reason] = {"count": sum(columns.values()), "where": None, "columns": columns}
        entries = []
        for reason, (why, remedy) in REASONS.items():
            if reason in found:
                entries.append({"reason": reason, "why": why, "asked": not remedy} | found[reason])
                if remedy:
                    first = self._counts[reason].first if reason in self._counts else None
                    example = f" The first is {labels.cell(*first)}." if labels and first else ""
                    warn(f"not filled: {unfilled_fact(entries[-1])}.{example} {remedy}")
        return tuple(entries)

    def _described(self, count: _Count) -> dict[str, Any]:
        layout, labels = self._source.layout, self._source.labels
        spans = [np.flatnonzero(hits)[[0, -1]].tolist() for hits in count.along]
        columns = {labels.headings[c]: n for c, n in count.columns.items() if n} if labels else None
        return {
            "count": count.total,
            "where": spans[: len(layout.stored_shape)],
            "columns": columns,
        }
