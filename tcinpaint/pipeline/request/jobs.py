"""From the names on a command line to jobs."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from tcinpaint.errors import TcinpaintError, UsageError
from tcinpaint.masks.spec import MaskSpec
from tcinpaint.media import Encoding, Input, is_folder, is_series
from tcinpaint.media.atomic import check_writable
from tcinpaint.media.folders import is_media
from tcinpaint.methods.call import Method
from tcinpaint.pipeline.job.inputs import Reading
from tcinpaint.pipeline.request import naming
from tcinpaint.pipeline.request.passed_over import warn_passed_over
from tcinpaint.pipeline.scoring.truth import Scoring
from tcinpaint.reports.writing import check_report, is_page
from tcinpaint.warning import warn

if TYPE_CHECKING:
    from tcinpaint.detect.photo_set import SetMark
    from tcinpaint.reports.earlier import RunReports

_MOST_ILLUSTRATED = 24  # jobs in an HTML report


@dataclass(frozen=True)
class Draft:
    """An output that several variables are filled into, one after another."""

    path: Path  # the name that it will take
    temporary: Path  # where it is, once the first is filled
    index: int = 0  # of the variable whose turn it is
    when_done: list[Callable[[], None]] = field(default_factory=list)  # these clear resume states


@dataclass(frozen=True)
class Job:
    """One medium to fill. Without an output it is only solved and scored."""

    input: Input
    mask: MaskSpec
    method: Method
    output: naming.Destination | None = None
    draft: Draft | None = None  # in place of an output, for one variable of several
    frames: tuple[Path, ...] = ()  # the pictures of a sequence, which `input` then only names
    reading: Reading = field(default_factory=Reading)
    scoring: Scoring = field(default_factory=Scoring)
    encoding: Encoding = field(default_factory=Encoding)
    flag: bool = False  # the output also says which entries were filled
    save_mask: Path | None = None
    compare: Path | None = None
    uncertainty: Path | None = None
    thumbnail_side: int = 0  # of the pictures to keep for an HTML report, in pixels; 0 for none
    keep_pictures: bool = False  # put the panels of a comparison in the record
    cut_short: bool = False  # it is meant to stop at its limit of iterations
    keep_filled: bool = False  # return the result in the record, for an array without an output
    skip_existing: bool = False
    in_batch: bool = False  # folders of masks and truths then pair with the input by name
    set_mark: "SetMark | None" = None  # the watermark that the pictures of its batch share
    measured: bool = False  # it runs alone, and its record has its peak memory
    save_fill: Path | None = None  # as `bench --save` writes it
    results: Path | None = None  # a folder of fills made elsewhere, to score in place of a solve
    rows: "RunReports | None" = field(
        default=None, repr=False
    )  # of the reports that it has a row in

    @property
    def extras(self) -> dict[str, Path]:
        """The files that it writes besides its result, by the names of their fields."""
        names = ("save_mask", "compare", "uncertainty")
        return {name: path for name in names if (path := getattr(self, name))}


@dataclass(frozen=True)
class Inputs:
    named: Sequence[Input]
    sequence: bool = False  # they are the frames of one clip
    recursive: bool = False  # a batch takes in subfolders


@dataclass(frozen=True)
class Outputs:
    """As typed, since a trailing slash marks a folder."""

    output: str | None = None
    save_mask: str | None = None
    compare: str | None = None
    uncertainty: str | None = None
    reports: tuple[Path, ...] = ()


@contextmanager
def fill_jobs(
    template: Job, inputs: Inputs, outputs: Outputs
) -> Iterator[tuple[list[Job], list[Path]]]:
    """The jobs and the reports, with their folders made. A new one that stays empty is removed."""
    names, sequence, recursive = naming.files_among(inputs.named), inputs.sequence, inputs.recursive
    others = naming.files_among(
        [*template.mask.masks, *template.mask.ignores, template.scoring.truth]
    )
    sides = (outputs.save_mask, outputs.compare, outputs.uncertainty)
    targets = [Path(name) for name in (outputs.output, *sides, *outputs.reports) if name]
    if recursive and sequence:
        raise UsageError("--sequence makes one clip of one folder, so it excludes --recursive.")
    trees = naming.with_subfolders(names, [*others, *targets]) if recursive else {}
    names = [*(name for name in names if not is_folder(name)), *trees] if trees else names
    paths = naming.expand(names, others)
    if template.skip_existing:
        paths = naming.without_results(paths)
    sequence = sequence or (not recursive and len(names) == 1 and is_series(paths))
    batch = not sequence and (len(names) > 1 or any(map(is_folder, names)))
    inside = [file for other in others if other.is_dir() for file in other.iterdir()]
    frame_folders = {path.parent for path in paths if sequence}
    protected = naming.Protected([*paths, *others, *inside, *frame_folders])
    if batch:
        used = [*paths, *others, *filter(is_media, inside), *targets]
        warn_passed_over(naming.files_among(inputs.named), used, recursive)
        jobs: list[Job] = []
        folders: list[Path] = []
        members: dict[Path, list[Path]] = {}
        for path in paths:
            members.setdefault(trees.get(path.parent, Path()), []).append(path)
        for below, group in members.items():
            more, places = _batch(template, group, outputs, protected, below)
            jobs += more
            folders += places
    else:
        first = inputs.named[0] if not paths else paths[0].parent if sequence else paths[0]
        place = None
        if paths or outputs.output:
            name = first if isinstance(first, Path) else Path("array")
            place = naming.destination(name, outputs.output, protected)
        save_mask, compare, errors = (Path(name) if name else None for name in sides)
        frames = tuple(paths) if sequence else ()
        job = replace(template, input=first, frames=frames, output=place, keep_filled=not place)
        jobs = [replace(job, save_mask=save_mask, compare=compare, uncertainty=errors)]
        folders = [place.path] if place and place.frames else []
    _reserve(jobs, protected)
    with _made(folders):
        reports = claim_reports(outputs.reports, protected)
        yield _illustrated(jobs) if any(map(is_page, reports)) else jobs, reports


def _reserve(jobs: Sequence[Job], protected: naming.Protected) -> None:
    """Check all names against each other. A job checks again once its result's format is known."""
    for job in jobs:
        if place := job.output:
            if place.stem is None:
                protected.reserve(place.path, (job.input, "output"))
            elif place.suffix is not None:
                protected.reserve(place.path / (place.stem + place.suffix), (job.input, "output"))
        for role, path in job.extras.items():
            protected.reserve(path, (job.input, role))
        if not job.output:
            protected.check(*job.extras.values())


def claim_reports(reports: Sequence[Path], protected: naming.Protected) -> list[Path]:
    """Those that can be written. The last must be: scripts may count on it to replace the rest."""
    usable: list[Path] = []
    for path in reversed(reports):
        try:
            protected.check(path)
            check_report(path)
            protected.claim(path)
        except TcinpaintError as error:
            if not usable:
                raise
            warn(f"{error} This report is left out.")
        else:
            usable.insert(0, path)
    return usable


def _batch(
    template: Job, paths: Sequence[Path], outputs: Outputs, protected: naming.Protected, below: Path
) -> tuple[list[Job], list[Path]]:
    """The jobs whose outputs go into the subfolder `below` of each folder of outputs."""
    named = {"-o": outputs.output, "--save-mask": outputs.save_mask}
    named |= {"--compare": outputs.compare, "--uncertainty": outputs.uncertainty}
    roots = [naming.batch_folder(text, option) for option, text in named.items()]
    results, masks, pictures, errors = (root and root / below for root in roots)
    places = naming.batch_destinations(paths, results, protected)
    jobs = [
        replace(
            template,
            input=path,
            output=place,
            save_mask=masks and masks / f"{stem}_mask{naming.mask_suffix(path)}",
            compare=pictures and pictures / f"{stem}.compare.png",
            uncertainty=errors and errors / f"{stem}.uncertainty.npy",
            in_batch=True,
        )
        for path, place, stem in zip(paths, places, naming.unique_stems(paths), strict=True)
    ]
    return jobs, [
        root / part for root in roots if root for part in (*reversed(below.parents), below)
    ]


def _illustrated(jobs: Sequence[Job]) -> list[Job]:
    """A page stays small: the more inputs, the smaller their pictures, and at last only of some."""
    count = min(len(jobs), _MOST_ILLUSTRATED)
    chosen = {index * len(jobs) // count for index in range(count)}
    side = 1600 if count == 1 else 800 if count <= 8 else 560
    return [replace(job, thumbnail_side=side * (index in chosen)) for index, job in enumerate(jobs)]


@contextmanager
def _made(folders: Sequence[Path]) -> Iterator[None]:
    new = []
    try:
        for folder in folders:
            if not folder.is_dir():
                check_writable(folder, folder=True)
                with suppress(FileExistsError):  # another run came first, as under make -j
                    folder.mkdir()
                    new.append(folder)
        yield
    finally:
        for folder in reversed(new):
            with suppress(OSError):
                folder.rmdir()
