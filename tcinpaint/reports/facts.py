"""A record in words, as names and values. The terminal and the HTML page say the same."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from tcinpaint.errors import printable
from tcinpaint.reports.record import Record
from tcinpaint.reports.text import cell, column_format, counted, duration, percent

_HOW_TO_SCORE = "none without a truth: add --truth FILE, or --holdout 0.1 to estimate"
_STATUS = {
    "converged": "converged",
    "max_iter": "reached the iteration limit",
    "time_limit": "reached the time limit",
}
_MOST_NAMED = 8  # columns
_MOST_LISTED = 12  # columns with their errors, in a terminal
_LONGEST_NAME = 24
_AXES = {"t": "time", "b": "bands", "c": "colour", "v": "variables", "n": "no order"}
_AXES |= dict.fromkeys("zyx", "space")


def all_facts(record: Record, *, listed: bool = True) -> list[tuple[str, str]]:
    """Unless `listed`, each column's error is left to a table of the caller's."""
    if record.parts:
        each = ([("variable", n), *all_facts(r, listed=listed)] for n, r in record.parts.items())
        return [fact for facts in each for fact in facts]
    return [*data_facts(record), *_solve_facts(record), *_score_facts(record, listed)]


def column_errors(column: dict[str, Any]) -> tuple[str, str, str, str]:
    """An entry of a record's `columns`: its name, gaps, error and the error of straight lines."""
    if not column["held_out"]:
        own, lines = "none held out", "-"
    elif column["values"] == "class":
        own, lines = (f"{percent(column[key])} wrong" for key in ("wrong", "wrong_nearest"))
    else:
        pair = column["rmse"], column["rmse_linear"]
        own, lines = (cell("rmse", error, column_format("nrmse", pair)) for error in pair)
    return printable(column["name"]), f"{column['gaps']:,}", own, lines


def _column_facts(columns: Sequence[dict[str, Any]]) -> Iterator[tuple[str, str]]:
    """Aligned lines. Of many columns, those with most gaps, and how the others did."""
    most = sorted(range(len(columns)), key=lambda k: -columns[k]["gaps"])[:_MOST_LISTED]
    rows = [("column", "gaps", "RMSE", "straight lines")]
    for name, *figures in (column_errors(columns[k]) for k in sorted(most)):
        half = _LONGEST_NAME // 2
        short = name if len(name) <= _LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}"
        rows.append((short, *figures))  # type: ignore[arg-type]
    widths = [max(map(len, texts)) for texts in zip(*rows, strict=True)]
    for name, *figures in rows:
        yield "", "  ".join([name.ljust(widths[0]), *map(str.rjust, figures, widths[1:])])
    if len(columns) > len(most):
        pairs = [
            (c["wrong"], c["wrong_nearest"]) if c["rmse"] is None else (c["rmse"], c["rmse_linear"])
            for c in columns
        ]
        wins = [own < lines for own, lines in pairs if own is not None and lines is not None]
        yield "", f"and {len(columns) - len(most):,} more, which --json and --report list"
        yield "", f"the fill beats straight lines in {sum(wins):,} of {len(wins):,} columns"


def _periods(record: Record) -> str:
    unit, seconds = record.time_step
    return ", ".join(
        counted(period, unit) + (f" ({duration(period * seconds)})" if seconds else "")
        for period in sorted(record.details.get("periods") or ())
    )


def batch_facts(records: Sequence[Record]) -> list[str]:
    counts = Counter(r.status if r.status in ("skipped", "failed") else "filled" for r in records)
    folders = {str(Path(record.output).parent) for record in records if record.output}
    line = ", ".join(f"{count} {status}" for status, count in counts.items())
    line += f"; the results are in {folders.pop()}" if len(folders) == 1 else ""
    scored = sorted({record.scored_against for record in records if record.scored_against})
    scores = f"against the {', '.join(scored)}" if scored else _HOW_TO_SCORE
    left = Counter[str]()
    for entry in (entry for record in records for entry in record.unfilled):
        left[entry["why"]] += entry["count"]
    return [line, *(f"Left missing: {n:,} {why}" for why, n in left.items()), f"Scores: {scores}"]


def data_facts(record: Record) -> Iterator[tuple[str, str]]:
    yield "data", f"{record.kind}, {'x'.join(map(str, record.shape or ()))}, {record.dtype}"
    for found in record.detected:
        yield "found", _finding(found)
    if record.missing is not None:
        yield "missing", cell("missing", record.missing)
    for entry in record.unfilled:
        yield "left", unfilled_fact(entry)


def unfilled_fact(entry: dict[str, Any]) -> str:
    """An entry of a record's `unfilled`."""
    if columns := entry["columns"]:
        names, more = [*map(repr, columns)][:_MOST_NAMED], len(columns) - _MOST_NAMED
        place = f"column{'s' * (len(names) > 1)} {', '.join(names)}"
        place += f" and {more} more" * (more > 0)
    else:
        spans = (
            f"{first}" if first == last else f"{first}-{last}" for first, last in entry["where"]
        )
        place = f"within the indices {', '.join(spans)}"
    noun = "entry" if entry["count"] == 1 else "entries"
    return f"{entry['count']:,} {noun} {entry['why']} ({place})"


def _finding(found: dict[str, Any]) -> str:
    if not (where := found["where"]):
        return f"no {found['kind']}"
    box = ",".join(map(str, where["box"]))
    frames = "@{}-{}".format(*where["frames"]) if where["frames"] else ""
    return f"{found['kind']}: {cell('missing', found['share'])}, within {box}{frames}"


def _solve_facts(record: Record) -> Iterator[tuple[str, str]]:
    if not record.pieces:
        return
    chosen, reason = record.details.get("chosen"), record.details.get("reason")
    if by_tile := record.details.get("chosen_by_piece"):
        chosen = ", ".join(f"{name} ({count})" for name, count in by_tile.items())
    mode = ", as published" * record.as_published
    if axes := record.details.get("axes"):
        yield "axes", f"{axes} ({', '.join(_AXES.get(letter, letter) for letter in axes)})"
    if values := record.details.get("values"):
        yield "values", values
    yield "method", f"{record.method}: {chosen}" if chosen else f"{record.method}{mode}"
    if reason:
        yield "why", reason
    if periods := _periods(record):
        yield "periods", periods
    steps = f"{record.iterations} iteration{'s' * (record.iterations != 1)}"
    yield "solve", f"{_STATUS[str(record.status)]}, {steps}, {cell('seconds', record.seconds)} s"
    if record.pieces > 1:
        resumed = f", {record.resumed} from an earlier run" if record.resumed else ""
        yield "tiles", f"{record.pieces}{resumed}"


def _score_facts(record: Record, listed: bool) -> Iterator[tuple[str, str]]:
    if not record.scored_against:
        yield "scores", _HOW_TO_SCORE
        return
    against = {
        "original": "against the original",
        "truth": f"against {record.truth}",
        "holdout": "estimated on a holdout of known entries",
    }[record.scored_against]
    if record.columns:  # they lead, and scores over a mix of units are left to the record
        yield "scores", f"{against}" + ", in each column's units" * listed
        yield from _column_facts(record.columns) if listed else ()
    else:
        yield "scores", f"{against}, peak {cell('peak', record.peak)}"
    is_table = len(shape := record.shape or ()) == 2 and min(shape) > 1
    if not record.columns or (not is_table and [c["values"] for c in record.columns] == ["amount"]):
        yield from _pooled_facts(record)
    for name, value in record.metrics.items():
        yield name.upper().replace("_MATLAB", ", m"), cell(name, value)


def _pooled_facts(record: Record) -> Iterator[tuple[str, str]]:
    psnr = "infinite: no error" if record.rse == 0 else f"{cell('psnr', record.psnr)} dB"
    if record.psnr_missing is not None:
        psnr += f"; {cell('psnr', record.psnr_missing)} dB over the missing entries"
    yield "PSNR", psnr + f", peak {cell('peak', record.peak)}" * bool(record.columns)
    for name in ("ssim", "rse", "nrmse"):
        yield name.upper(), cell(name, getattr(record, name))
