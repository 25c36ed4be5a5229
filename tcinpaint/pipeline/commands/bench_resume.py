"""The finished runs of a benchmark, kept in a hidden folder until all of them are done."""

import hashlib
import json
import zipfile
from collections.abc import Generator, Sequence
from contextlib import closing, suppress
from pathlib import Path

import numpy as np

from tcinpaint import __version__
from tcinpaint.pipeline.job.batch import Resources, run_jobs
from tcinpaint.pipeline.progress import ProgressCallback
from tcinpaint.pipeline.request.jobs import Job
from tcinpaint.pipeline.request.naming import files_among
from tcinpaint.reports.record import Record
from tcinpaint.tiling.resume import SOLVERS
from tcinpaint.warning import warn

_RELEASE = f"{__version__} {SOLVERS}"
_UNREADABLE = (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile)


class FinishedRuns:
    """A run is filed under a digest of its settings and files, so it stands in for no other."""

    def __init__(self, beside: Path, jobs: Sequence[Job]) -> None:
        self._folder, self._jobs = beside / ".tcinpaint-bench.resume", jobs
        self._paths = [self._folder / f"{_digest(job)}.npz" for job in jobs]
        self._outdated = self._of_other_releases()

    def _of_other_releases(self) -> list[Path]:
        """Runs of these inputs and methods. Their solvers or their measures were not ours."""
        ours = {(str(job.input), job.method.name) for job in self._jobs}
        found = []
        for path in set(self._folder.glob("*.npz")).difference(self._paths):
            with suppress(*_UNREADABLE), np.load(path, allow_pickle=False) as saved:
                facts, _, *release = json.loads(saved["facts"].item())
                if release != [_RELEASE] and (facts["input"], facts["method"]) in ours:
                    found.append(path)
        return found

    def records(self, resources: Resources, callback: ProgressCallback) -> Generator[Record]:
        kept = [*map(_loaded, self._paths)]
        if self._outdated:
            warn("the interrupted bench was another release's, so its runs are made again.")
        if count := sum(map(bool, kept)):
            warn(f"{count} of the {len(kept)} runs are taken from an interrupted bench.")
        rest = [job for job, record in zip(self._jobs, kept, strict=True) if not record]
        with closing(run_jobs(rest, resources, callback)) as fresh:
            for path, record in zip(self._paths, kept, strict=True):
                yield record or self._saved(path, next(fresh))

    def _saved(self, path: Path, record: Record) -> Record:
        if record.status not in ("failed", "imported"):  # a result may be replaced any time
            with suppress(OSError):  # a benchmark may be run from a place that is read-only
                self._folder.mkdir(exist_ok=True)
                facts = json.dumps([record.as_dict(), list(record.metrics), _RELEASE])
                np.savez(path, facts=facts, **(record.pictures or {}))
        return record

    def clear(self) -> None:
        """Another benchmark's runs stay."""
        with suppress(OSError):
            for path in (*self._paths, *self._outdated):
                path.unlink(missing_ok=True)
            self._folder.rmdir()


def _digest(job: Job) -> str:
    own = Path(job.method.name.rpartition(":")[0] or job.method.name)
    named = files_among([job.input, *job.mask.masks, job.scoring.truth, own])
    files = [file for name in named for file in (name, *sorted(name.rglob("*"))) if file.is_file()]
    stamps = [(file.resolve(), file.stat().st_size, file.stat().st_mtime_ns) for file in files]
    return hashlib.sha256(repr((__version__, SOLVERS, job, stamps)).encode()).hexdigest()[:32]


def _loaded(path: Path) -> Record | None:
    try:
        with np.load(path, allow_pickle=False) as saved:
            facts, names, _ = json.loads(saved["facts"].item())
            pictures = {name: saved[name] for name in saved.files if name != "facts"}
        if facts["output"] and not Path(facts["output"]).is_file():
            return None
        metrics = {name: facts.pop(name) for name in names}
        facts.pop("schema")
        facts |= {name: tuple(facts[name]) for name in ("shape", "warnings", "detected")}
        return Record(**facts, metrics=metrics, pictures=pictures or None)
    except _UNREADABLE:
        return None  # not there, or cut off by a kill
