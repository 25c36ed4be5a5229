"""A job's outputs as one unit: their final names, and whether --skip-existing finds them done."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path

from tcinpaint import media
from tcinpaint.errors import TcinpaintError, UsageError
from tcinpaint.media.formats import FRAMES, output_format, stem_of
from tcinpaint.methods import registry
from tcinpaint.pipeline.job.origin import Origin, Verdict, compare
from tcinpaint.pipeline.request.jobs import Job
from tcinpaint.pipeline.request.naming import files_among, is_result
from tcinpaint.warning import warn

_REPLACED = {
    Verdict.FOREIGN: "seems to be another input's, and is replaced.",
    Verdict.OUTDATED: "was made before the input changed, and is replaced.",
    Verdict.UNNOTED: "is of unknown origin, and is replaced.",
    Verdict.UNREADABLE: "can't be read, and is replaced.",
}


class JobOutputs:
    """`job` and `path` have the names to write to. If `done`, there is nothing to write."""

    def __init__(self, job: Job, source: media.Source) -> None:
        self.job, self.done, self._source = job, False, source
        self.path = job.output.resolve(source) if job.output else None
        if not (job.output and self.path):
            return
        self._protected = job.output.protected
        self._origin = Origin(files_among(job.frames or [job.input]))
        self._claim(self.path, "output")
        for role, path in job.extras.items():
            self._claim(path, role)
        for file in self._files(self.path):
            self._protected.reserve(file, (job.input, "output"))
        # A name that we chose, in a folder that inputs from elsewhere may share.
        shared = job.output.stem is not None and not self._is_beside(self.path)
        if job.skip_existing:
            self._settle(self.path, shared and self._files(self.path) == [self.path])
        elif shared:
            found = {path: self._origin.judge(path) for path in job.extras.values() if job.in_batch}
            for path, verdict in ({self.path: self._judge(self.path)} | found).items():
                warn(f"{path} {_REPLACED[verdict]}" if verdict is Verdict.FOREIGN else None)

    def note_result(self) -> None:
        if self.job.output and self.path:
            self._origin.note(self._files(self.path))

    def note_extras(self) -> None:
        if self.job.output:
            self._origin.note(self.job.extras.values())

    def _claim(self, path: Path, role: str) -> None:
        self._protected.claim(path, owner=(self.job.input, role))

    def _files(self, path: Path) -> list[Path]:
        """Several clips may share a folder, so there a clip's own frames are its result."""
        if output_format(path) is not FRAMES:
            return [path]
        return [path / name for name in FRAMES.module.file_names(self._source, self.job.encoding)]

    def _is_beside(self, path: Path) -> bool:
        own = self._source.path.absolute()
        named = is_result(path) and path.name.startswith(stem_of(own) + ".filled")
        return named and path.parent.resolve() == own.parent.resolve()

    def _judge(self, path: Path) -> Verdict:
        job, files = self.job, self._files(path)
        verdicts = set(map(self._origin.judge, files))
        order = (Verdict.FOREIGN, Verdict.OUTDATED, Verdict.ABSENT, Verdict.UNNOTED, Verdict.OURS)
        verdict, beside = next(each for each in order if each in verdicts), self._is_beside(path)
        if verdict is Verdict.UNNOTED:
            if beside and files[0].stat().st_mtime >= self._source.path.stat().st_mtime:
                return Verdict.OURS  # its name and its age say so
            denoises = registry.build(job.method.key, job.method.parameters).denoises
            verdict = compare(job, self._source, files, exact=not denoises)
        return Verdict.OUTDATED if beside and verdict is Verdict.FOREIGN else verdict

    def _settle(self, usual: Path, movable: bool) -> None:
        """Find the result, or a name for it that is no other input's; then the same for extras."""
        job, path, mark = self.job, usual, ""
        for mark, path in self._names(usual, "output"):  # noqa: B007
            if (verdict := self._judge(path)) is not Verdict.FOREIGN:
                break
            if not movable:
                raise TcinpaintError(
                    f"{path} seems to be another input's result, so it is left as it is. "
                    "Choose another -o, or leave out --skip-existing to replace it."
                )
        self.path, found = path, {path: verdict}
        noted = self._origin.judge(path) is Verdict.OURS
        for role, extra in job.extras.items():
            for _, name in self._names(extra, role, mark if job.in_batch else ""):
                found[name] = self._origin.judge(name)
                if found[name] is not Verdict.FOREIGN or not job.in_batch:
                    break
                warn(f"{name} is another input's, so this one's has another name.")
                del found[name]
            # Extras are written after the result, so an older one is of some other run.
            if found[name] is Verdict.UNNOTED and noted and _is_older(name, path):
                found[name] = Verdict.ABSENT
            self.job = replace(self.job, **{role: name})  # type: ignore[arg-type]
        there = set(found.values()) <= {Verdict.OURS, Verdict.LIKELY, Verdict.UNNOTED}
        self.done = there and not (job.rows and job.rows.lacks(str(job.input)))
        if self.done and verdict is Verdict.LIKELY:
            warn(f"skipped because {path} looks like it. That file has no note of its origin.")
        if mark and not self.done:
            warn(f"{usual} seems to be another input's result, so this one's is {path}.")
        for name, each in found.items():
            if each in _REPLACED and (each is not Verdict.UNNOTED or verdict is Verdict.ABSENT):
                warn(f"{name} {_REPLACED[each]}")

    def _names(self, path: Path, role: str, first: str = "") -> Iterator[tuple[str, Path]]:
        """The name with the `first` mark, then with the input's folder, then with numbers too.
        Names that the rest of the command reads or writes are left out."""
        stem, folder = stem_of(self._source.path), self._source.path.absolute().parent.name[:80]
        for number in count():
            mark = f"-{folder}-{number}" if number > 1 else f"-{folder}" if number else first
            name = path.with_name(stem + mark + path.name.removeprefix(stem)) if mark else path
            with suppress(UsageError):
                self._claim(name, role)
                yield mark, name


def _is_older(path: Path, than: Path) -> bool:
    return path.stat().st_mtime_ns < than.stat().st_mtime_ns
