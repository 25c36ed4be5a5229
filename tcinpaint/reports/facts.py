"""A record in words, as names and values. The terminal and the HTML page say the same."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from tcinpaint.reports.record import Record
from tcinpaint.reports.text import cell

_HOW_TO_SCORE = "none without a truth: add --truth FILE, or --holdout 0.1 to estimate"
_STATUS = {
    "converged": "converged",
    "max_iter": "reached the iteration limit",
    "time_limit": "reached the time limit",
}
_MOST_NAMED = 8  # columns
_AXES = {"t": "time", "b": "bands", "c": "colour", "v": "variables", "n": "no order"}
_AXES |= dict.fromkeys("zyx", "space")


def all_facts(record: Record) -> list[tuple[str, str]]:
    return [*data_facts(record), *_solve_facts(record), *_score_facts(record)]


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
    yield "method", f"{record.method}: {chosen}" if chosen else f"{record.method}{mode}"
    if reason:
        yield "why", reason
    steps = f"{record.iterations} iteration{'s' * (record.iterations != 1)}"
    yield "solve", f"{_STATUS[str(record.status)]}, {steps}, {cell('seconds', record.seconds)} s"
    if record.pieces > 1:
        resumed = f", {record.resumed} from an earlier run" if record.resumed else ""
        yield "tiles", f"{record.pieces}{resumed}"


def _score_facts(record: Record) -> Iterator[tuple[str, str]]:
    if not record.scored_against:
        yield "scores", _HOW_TO_SCORE
        return
    against = {
        "original": "against the original",
        "truth": f"against {record.truth}",
        "holdout": "estimated on a holdout of known entries",
    }[record.scored_against]
    yield "scores", f"{against}, peak {cell('peak', record.peak)}"
    psnr = "infinite: no error" if record.rse == 0 else f"{cell('psnr', record.psnr)} dB"
    if record.psnr_missing is not None:
        psnr += f"; {cell('psnr', record.psnr_missing)} dB over the missing entries"
    yield "PSNR", psnr
    for name in ("ssim", "rse", "nrmse"):
        yield name.upper(), cell(name, getattr(record, name))
    for name, value in record.metrics.items():
        yield name.upper().replace("_MATLAB", ", m"), cell(name, value)
