"""A table's series as a source: what is known, what is wanted, and what the values mean."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tcinpaint.layout import Array, Mask
from tcinpaint.meaning import Meaning, Values
from tcinpaint.media.arrays.variables import with_letters
from tcinpaint.media.source import Labels, Request, Source, make_layout
from tcinpaint.media.tables.clocks import words_of
from tcinpaint.media.tables.flags import find_flags
from tcinpaint.media.tables.labels import passed_over
from tcinpaint.media.tables.series import Columns, column_of, listed
from tcinpaint.media.tables.table import Table

_ANGLE = re.compile(
    r"(.* )?(wind ?(from |to )?dir(ection)?|wdir|wd|windrichtung|(wave|current|swell) dir(ection)?"
    r"|azimuth)\d*( .*)?|(true |compass |wind )?(bearing|direction|dir|heading)( deg(rees)?)?"
)
_SPREAD = re.compile(r"\b(std|stdev|sd|sigma|var|error|qc|flag|speed)\b")
_FULL_TURN, _HIGHEST_CODE = 360, 36  # below that, they are radians, points or tens of degrees


@dataclass(frozen=True, eq=False)
class Matrix:
    """What the writer needs to put values back into their cells."""

    table: Table
    series: Columns
    known: Mask
    wanted: Mask  # (series,), those that may be filled
    added: Mask  # entries for which a line is added


def without_flags(table: Table, series: Columns) -> tuple[Array, list[str]]:
    """The table's values with NaN for its flags, and what to say of them."""
    values, notes = table.values.copy(), []
    sure, doubtful = find_flags(_placed(values, series, np.nan))
    for found, verdict in (
        (sure, "is taken for a flag, not a reading, and counts as missing."),
        (doubtful, "may be a flag, but counts as a reading unless --key {0} names it."),
    ):
        flags, across = values.flat[series.origin[found]], np.nonzero(found)[1]
        for flag in np.unique(flags):
            names = [series.variables[k] for k in np.unique(across[flags == flag])]
            count = int(np.count_nonzero(flags == flag))
            where = f"in {count:,} cell{'s' * (count > 1)} of {listed(names, 4)}"
            notes.append(f"{flag:.10g} {where} {verdict.format(f'{flag:.10g}')}")
    values.flat[series.origin[sure]] = np.nan
    return values, notes


def matrix_source(
    path: Path, table: Table, series: Columns, stored: Array, request: Request, notes: list[str]
) -> Source:
    """`stored` has the table's values, less its flags."""
    origin, line, notes = series.origin, series.timeline, [*series.notes, *notes]
    values, words = _placed(stored, series, np.nan), _placed(table.words, series, False)
    known, absent = np.isfinite(values), origin < 0
    wanted = _wanted(series, request, notes)
    added = np.zeros_like(absent)
    if request.add_rows and line and line.regular is not None and series.stations is not None:
        added = absent & line.regular[:, None]
    gaps = ~known & ~words & (~absent | added)
    is_key = np.isin(table.columns, series.keys)[origin.max(0) % len(table.columns)]
    is_key &= line is None  # only as it is written does a table have its keys in the matrix
    empty = ~known.any(0) & ~is_key & (line is not None) & known.any()
    spared = {
        "text": words,
        "key": gaps & is_key,
        "empty_column": gaps & empty & wanted,
        "not_named": gaps & ~wanted & ~is_key,
    }
    void = np.logical_or.reduce([absent & ~added, *spared.values()])

    def cell(down: int, across: int) -> str:
        if origin[down, across] < 0:
            return "in an added line"
        at, column = divmod(int(origin[down, across]), len(table.columns))
        return f"{table.cells[table.columns[column]][at][:40]!r} in line {table.lines[at] + 1}"

    kinds = _kinds(series, values, notes)
    outside = passed_over(table, series if line else None)
    labels = Labels(series.headings, cell, outside, series.variables, spared, notes)
    times = line.times if line else None
    meaning = Meaning(
        kinds, times, bool(times is not None and series.clock and series.clock.in_seconds)
    )
    letters = "tv" if line and series.letters == "vt" else series.letters
    layout = with_letters(make_layout(values.shape, float, "volume"), letters)
    return Source(
        path,
        replace(layout, meaning=meaning),
        lambda: values,
        "table",
        details=Matrix(table, series, known, wanted & ~is_key, added),
        extras=("headings and text",) * bool(letters),
        void=(lambda: void) if void.any() else None,
        labels=labels,
    )


def _placed(stored: Array, series: Columns, blank: float) -> Array:
    return np.where(series.origin >= 0, stored.ravel()[series.origin], blank)


def _wanted(series: Columns, request: Request, notes: list[str]) -> Mask:
    """A name that is no column is not refused: in a batch, it may be meant for another file."""
    asked = request.columns or ((request.var,) if request.var else ())
    names = [*series.variables, *series.headings]
    found = {name: column_of(name, names) for name in asked}
    some = {name for name in found.values() if name}
    for name in (name for name, column in found.items() if not column):
        notes.append(
            f"--var {name} names no column of readings{'' if some else ', so all are filled'}. "
            f"They are {listed(series.variables)}."
        )
    pairs = zip(series.variables, series.headings, strict=True)
    return np.array([not some or not some.isdisjoint(pair) for pair in pairs])


def _kinds(series: Columns, values: Array, notes: list[str]) -> tuple[Values, ...]:
    if series.letters == "vt" and not series.timeline:
        return ()
    angles = []
    for name in dict.fromkeys(series.variables):
        if _ANGLE.fullmatch(words := words_of(name)) and not _SPREAD.search(words):
            own = values[:, np.array(series.variables) == name]
            own = own[np.isfinite(own)]
            if own.size and own.min() >= 0 and _HIGHEST_CODE < own.max() <= _FULL_TURN:
                angles.append(name)
                notes.append(
                    f"{name!r} is an angle in degrees, by its heading. --values can overrule that."
                )
    return tuple("angle" if v in angles else "amount" for v in series.variables) if angles else ()
