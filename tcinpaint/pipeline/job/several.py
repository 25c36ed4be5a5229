"""Several --var of one file of arrays: each is filled in turn, into one draft of the output."""

import re
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from tcinpaint.clock import Deadline
from tcinpaint.errors import TcinpaintError
from tcinpaint.media.arrays.joining import JOINABLE, join
from tcinpaint.media.atomic import check_writable
from tcinpaint.media.formats import input_format, is_folder, output_format, stem_of
from tcinpaint.media.output import drafted
from tcinpaint.pipeline.job.inputs import open_input
from tcinpaint.pipeline.job.outputs import JobOutputs
from tcinpaint.pipeline.progress import ProgressCallback
from tcinpaint.pipeline.request.jobs import Draft, Job
from tcinpaint.reports.record import Illustrations, Record
from tcinpaint.solve.result import Progress
from tcinpaint.warning import gathered, warn

_HOLD_SEVERAL = ("netCDF", "HDF5", "Zarr", "MATLAB", "NumPy archive", "FITS")
_WORST_FIRST = ("time_limit", "max_iter")
_LEAST_SECONDS = 1e-6
_LONGEST_WORD = 60


def has_several(job: Job, limit: int) -> bool:
    """Whether the output is a copy of the input, and so can take more than one variable."""
    path = job.input
    if len(job.reading.variables) < 2 or job.frames or not (job.output and isinstance(path, Path)):
        return False
    with suppress(TcinpaintError, OSError), gathered(quiet=True):  # the job will say what is wrong
        if not is_folder(path) and (format := input_format(path)).name in _HOLD_SEVERAL:
            source = open_input(path, job.reading, limit)
            return output_format(job.output.resolve(source)) is format
    return False


def fill_several(
    job: Job,
    limit: int,
    callback: ProgressCallback,
    run: Callable[[Job, ProgressCallback], Record],
) -> Record:
    """The last variable comes first, and only its faults end the job: scripts may count on the
    last --var to replace the others."""
    *earlier, last = names = job.reading.variables
    with gathered(quiet=True):
        source = open_input(job.input, job.reading, limit)
    outputs = JobOutputs(replace(job, reading=job.reading.only(last)), source)
    path, named = outputs.path, outputs.job.extras
    assert path and job.output
    # A side file that can hold several variables gets them all; of the others, each has its own.
    errors = named.get("uncertainty")
    joint = errors if errors and output_format(errors).name in JOINABLE else None
    extras = {last: named} | {
        name: {role: _beside(file, name, names) for role, file in named.items() if file != joint}
        for name in earlier
    }
    if outputs.done and all(file.exists() for each in extras.values() for file in each.values()):
        return Record(str(job.input), str(path), method=job.method.name, status="skipped")
    check_writable(path, folder=source.format == "Zarr")
    deadline, records = Deadline.after(job.method.time_limit), dict[str, Record]()
    with drafted(path) as temporary, ExitStack() as stack:
        draft, to_join = Draft(path, temporary), {}
        for index, (name, files) in enumerate(extras.items()):
            seconds = max(deadline.left / (len(names) - index), _LEAST_SECONDS)
            part = replace(
                job,
                reading=job.reading.only(name),
                method=replace(job.method, time_limit=job.method.time_limit and seconds),
                output=None,
                draft=replace(draft, index=index),
                **files,  # type: ignore[arg-type]
            )
            if joint and index:
                folder = TemporaryDirectory(".scratch", temporary.name, temporary.parent)
                part = replace(part, uncertainty=Path(stack.enter_context(folder), joint.name))
            before = temporary.stat().st_ino if index else None
            try:
                with gathered(quiet=True) as said:
                    job.output.protected.claim(*files.values() if index else ())
                    records[name] = run(part, _Part(callback, job, index, len(names)))
            except TcinpaintError as error:
                if not index:
                    raise
                is_in = temporary.stat().st_ino != before  # then a later pass has failed
                state = "filled, but its scores or side files failed" if is_in else "not filled"
                warn(f"--var {name} is {state}: {error}")
                continue
            for message in said:
                warn(f"{name}: {message}")
            for role, file in files.items() if index else ():
                warn(f"the --{role.replace('_', '-')} of {name} is {file}.")
            if joint and index and part.uncertainty:
                to_join[_plain(name, names)] = part.uncertainty
        if joint and to_join:
            join(joint, to_join)
    for clear in draft.when_done:
        clear()
    outputs.note_result()
    outputs.note_extras()
    return _joined({name: records[name] for name in names if name in records})


def _plain(name: str, names: tuple[str, ...]) -> str:
    """A word for the variable that no other has, and that any file can take."""
    word = re.sub(r"[^\w-]+", "_", name).strip("_-")[:_LONGEST_WORD]
    return word if word == name else f"{word}_{names.index(name) + 1}"


def _beside(path: Path, name: str, names: tuple[str, ...]) -> Path:
    """errors.npy becomes errors.NAME.npy."""
    stem = stem_of(path)
    return path.with_name(f"{stem}.{_plain(name, names)}{path.name.removeprefix(stem)}")


def _joined(records: dict[str, Record]) -> Record:
    """The work is summed. Variables differ in size and units, so the rest is the last one's."""
    last, each = [*records.values()][-1], records.items()
    statuses = [record.status for record in records.values()]
    totals: dict[str, Any] = {
        field: sum(getattr(record, field) or 0 for record in records.values())
        for field in ("seconds", "iterations", "pieces", "resumed")
    }
    shared = ("schema", "input", "output", "warnings", "error")
    variables = {
        name: {key: value for key, value in record.as_dict().items() if key not in shared}
        for name, record in each
    }
    return replace(
        last,
        status=next((status for status in _WORST_FIRST if status in statuses), last.status),
        unfilled=tuple(entry | {"variable": n} for n, record in each for entry in record.unfilled),
        details=last.details | {"variables": variables},
        exhibit=_illustrations({name: record.exhibit for name, record in each if record.exhibit}),
        columns=tuple(column for record in records.values() for column in record.columns),
        parts=records,
        **totals,
    )


def _illustrations(parts: dict[str, Illustrations]) -> Illustrations | None:
    """A page has one profile and one kind of time axis, so those are the last variable's."""
    if not parts:
        return None
    thumbnails = tuple(
        replace(thumbnail, place=f"{name}, {thumbnail.place}".rstrip(", "))
        for name, part in parts.items()
        for thumbnail in part.thumbnails
    )
    found = [part.series for part in parts.values() if part.series]
    plots = tuple(plot for each in found if each.axis == found[-1].axis for plot in each.plots)
    count = sum(each.count for each in found)
    series = replace(found[-1], plots=plots, count=count) if found else None
    return Illustrations(thumbnails, [*parts.values()][-1].profile, series)


class _Part(ProgressCallback):
    """Reports one variable's progress as a share of its job's."""

    def __init__(self, callback: ProgressCallback, job: Job, index: int, count: int) -> None:
        self._callback, self._job, self._index, self._count = callback, job, index, count

    def advance(self, job: Job, fraction: float) -> None:
        self._callback.advance(self._job, (self._index + fraction) / self._count)

    def iterate(self, job: Job, progress: Progress) -> None:
        self._callback.iterate(self._job, progress)
