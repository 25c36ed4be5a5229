"""A table as series: a row for each time, and a column for each variable of each station."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path
from unicodedata import normalize

import numpy as np

from tcinpaint.errors import UsageError
from tcinpaint.layout import Array
from tcinpaint.media.faults import check_memory
from tcinpaint.media.source import Request
from tcinpaint.media.tables import clocks
from tcinpaint.media.tables.clocks import TimeStyle
from tcinpaint.media.tables.table import Table, distinct, timed_headings
from tcinpaint.media.tables.timeline import TimeColumn, timeline

FLAG_ENDING = "_filled"
_REPEATING = 0.75  # a long table has no more distinct times than this share of its lines
_DISTINCT = 0.95  # and this share of its lines have a time and a station of their own
_RARE = 0.25  # of the usual spelling's uses
_SPARSEST = 10  # entries of the matrix for each line, in a table that is grouped unasked
_AN_ENTRY = 64  # bytes, while the matrix is built


@dataclass(frozen=True)
class Columns:
    origin: Array  # (time, series): each entry's flat index in the table's values, or -1
    headings: list[str]
    variables: list[str]  # for each series, the name that --var takes
    keys: list[int] = field(default_factory=list)  # the table's columns that hold no readings
    letters: str = ""
    clock: TimeStyle | None = None
    timeline: TimeColumn | None = None
    stations: Array | None = None  # (lines,); series s is of station s % (their number)
    notes: list[str] = field(default_factory=list)


def as_written(table: Table, keys: list[int], letters: str) -> Columns:
    names = [table.names[column] for column in table.columns]
    origin = np.arange(table.values.size).reshape(table.values.shape)
    return Columns(origin, names, names, keys, letters)


def find_series(path: Path, table: Table, request: Request) -> Columns:
    numeric = dict(zip(table.columns, table.values.T, strict=True))
    clock = clocks.find_clock(table.headings, table.cells, numeric, table.point)
    timed = timed_headings(table.headings, table.columns)
    if timed and not clock and request.group is None:
        return _wide(table, *timed, request)
    group = [] if request.group is None else [_column_named(path, table, request.group)]
    counters = [c for c in numeric if clocks.is_counter(table.headings[c], numeric[c], c == 0)]
    marks = [c for c in numeric if is_flag_column(table, c)]
    keys = [
        c for c in numeric if c in {*group, *counters, *marks, *(clock.spellers if clock else ())}
    ]
    if len(keys) == len(numeric):
        return as_written(table, [], table.letters)
    notes = [clock.doubt] if clock and clock.doubt else []
    if clock and not group:
        others = [c for c in range(table.width) if c not in numeric or c in counters]
        if group := _grouping(table, clock, [c for c in others if c not in clock.spellers]):
            by = " and ".join(repr(table.names[c]) for c in group)
            notes.append(
                f"taken for a long table, and filled as one series for each value of {by}."
            )
    stations, names = _stations(table, group)
    line = timeline(clock, stations)
    across = [k for k, column in enumerate(table.columns) if column not in keys]
    check_memory(path, _AN_ENTRY * len(line) * len(across) * len(names), request.memory_limit)
    origin = np.full((len(line), len(across), len(names)), -1)
    origin[line.rows, :, stations] = as_written(table, keys, "").origin[:, across]
    variables = [table.names[table.columns[k]] for k in across for _ in names]
    pairs = zip(variables, names * len(across), strict=True)
    headings = distinct([f"{v} ({name})" for v, name in pairs]) if group else variables
    letters = "tv" if group or line.times is not None else table.letters
    notes += _about_times(table, clock, line, request, bool(group))
    flat = origin.reshape(len(line), -1)
    return Columns(flat, headings, variables, keys, letters, clock, line, stations, notes)


def is_flag_column(table: Table, column: int) -> bool:
    """Whether --flag has written it."""
    name = table.headings[column]
    flags = name.endswith(FLAG_ENDING) and name.removesuffix(FLAG_ENDING) in table.names
    return flags and set(table.cells[column]) <= {"0", "1", ""}


def _wide(table: Table, timed: list[int], clock: TimeStyle, request: Request) -> Columns:
    """Time runs across, and each line is a series."""
    line = timeline(clock, np.zeros(len(timed), int))
    keys = [column for column in table.columns if column not in timed]
    origin = np.full((len(line), len(table.lines)), -1)
    origin[line.rows] = as_written(table, keys, "").origin[:, np.isin(table.columns, timed)].T
    labels = [table.cells[c] for c in range(table.width) if c not in timed]
    names = distinct([*max(labels, key=lambda c: len(set(c)), default=[""] * len(table.lines))])
    notes = [clock.doubt] * bool(clock.doubt)
    notes += ["its times are headings, so --add-rows adds nothing."] * request.add_rows
    return Columns(origin, names, names, keys, "vt", clock, line, notes=notes)


def column_of(name: str, names: list[str]) -> str | None:
    """Case counts only where it tells two columns apart."""
    alike = {each for each in names if each.casefold() == name.strip().casefold()}
    return name if name in names else alike.pop() if len(alike) == 1 else None


def listed(names: list[str], most: int = 12) -> str:
    names = [*dict.fromkeys(names)]
    return ", ".join(map(repr, names[:most])) + f" and {len(names) - most} more" * (
        len(names) > most
    )


def _column_named(path: Path, table: Table, name: str) -> int:
    if (found := column_of(name, table.names)) is None:
        raise UsageError(
            f"--group {name}: {path} has no such column. It has {listed(table.names)}."
        )
    return table.names.index(found)


def _stations(table: Table, group: list[int]) -> tuple[Array, list[str]]:
    """Each line's station, numbered as they first come, and their names."""
    if not group:
        return np.zeros(len(table.lines), int), [""]
    numbers: dict[tuple[str, ...], int] = {}
    labels = zip(*(_respelt(table.cells[column]) for column in group), strict=True)
    stations = np.array([numbers.setdefault(label, len(numbers)) for label in labels])
    return stations, [", ".join(label) for label in numbers]


def _respelt(names: Sequence[str]) -> list[str]:
    """A rare spelling of a name, in another case or with a full stop, is that name."""
    counts, usual, meant = Counter(names), dict[str, str](), {}
    for name, count in counts.most_common():
        first = usual.setdefault(normalize("NFKC", name).casefold().rstrip("."), name)
        meant[name] = first if count <= _RARE * counts[first] else name
    return [meant[name] for name in names]


def _grouping(table: Table, clock: TimeStyle, candidates: list[int]) -> list[int]:
    """The one or two columns whose few values tell apart the lines of one time."""
    known = np.isfinite(clock.local)
    times, slots = np.unique(clock.local[known], return_inverse=True)
    if len(times) > _REPEATING * len(slots) or len(times) < 3:
        return []
    few = [c for c in candidates if 1 < len(set(table.cells[c])) <= len(slots) / 2][:8]
    for size in 1, 2:
        fits = []
        for group in combinations(few, size):
            stations, names = _stations(table, [*group])
            pairs = len(np.unique(stations[known] * len(times) + slots))
            if pairs >= _DISTINCT * len(slots) >= len(times) * len(names) / _SPARSEST:
                fits.append((-pairs, len(names), group))
        if fits:
            return [*min(fits)[2]]
    return []


def _about_times(
    table: Table, clock: TimeStyle | None, line: TimeColumn, request: Request, grouped: bool
) -> list[str]:
    def place(at: int) -> str:
        time = " ".join(table.cells[c][at] for c in sorted(clock.spellers)) if clock else ""
        return f"{time} in line {table.lines[at] + 1}"

    notes = []
    if line.repeated is not None:
        note = f"the time {place(line.repeated)} came before"
        if line.times is None:
            note += ", as many do, so the lines count as equal steps in their own order"
        hint = " If the table has several stations, name their column with --group."
        notes.append(f"{note}.{hint * (line.times is None and not grouped)}")
    if line.stray is not None:
        notes.append(
            f"the time {place(line.stray)} is far from the others, so the times are taken as "
            "uneven. Check that it is right."
        )
    if request.add_rows and line.regular is None:
        why = "it has no usable times" if line.times is None else "its times are not regular"
        notes.append(f"--add-rows adds nothing, as {why}.")
    return notes
