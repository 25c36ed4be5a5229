"""The grid of `bench`: every method on the same masks of every input."""

import re
import zlib
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from difflib import get_close_matches
from importlib import import_module
from itertools import islice, product
from pathlib import Path

import numpy as np

from tcinpaint.errors import TcinpaintError, UsageError
from tcinpaint.masks.spec import MaskSpec
from tcinpaint.media import Input, is_folder
from tcinpaint.media.atomic import check_writable
from tcinpaint.methods import registry
from tcinpaint.methods.call import Method
from tcinpaint.pipeline.commands.bench_resume import FinishedRuns
from tcinpaint.pipeline.job import exchange, peak_memory
from tcinpaint.pipeline.job.batch import Resources
from tcinpaint.pipeline.job.inputs import open_input, open_mask
from tcinpaint.pipeline.progress import ProgressCallback
from tcinpaint.pipeline.request import naming
from tcinpaint.pipeline.request.jobs import Job, claim_reports
from tcinpaint.pipeline.request.parse import RESULTS
from tcinpaint.pipeline.request.passed_over import warn_passed_over
from tcinpaint.reports import plots, side_by_side
from tcinpaint.reports.bench import BenchReport, Cell
from tcinpaint.reports.record import Record
from tcinpaint.reports.scores import Scorer
from tcinpaint.reports.text import percent
from tcinpaint.reports.writing import write_report
from tcinpaint.warning import gathered

DEFAULT_DROP = 0.5
_CURVE_POINTS = 8


@dataclass(frozen=True)
class Planned:
    damage: str
    label: str
    jobs: tuple[Job, ...]  # one for each seed
    swept: str


@dataclass(frozen=True)
class BenchGrid:
    """Every combination of these is a cell."""

    inputs: Sequence[Input]
    methods: Sequence[str]  # names, "all", or results:DIR
    parameters: Sequence[str]  # [METHOD.]KEY=VALUE
    sweeps: Sequence[str]  # [METHOD.]KEY=VALUE,VALUE,...
    forms: Sequence[str]  # of --reshape
    drops: Sequence[float]
    masks: Sequence[Path]
    seeds: int


@dataclass(frozen=True)
class BenchFiles:
    reports: Sequence[Path]
    plot: Path | None
    curves: Path | None
    compare: Path | None
    save: Path | None  # a folder


def run_bench(
    grid: BenchGrid,
    template: Job,
    files: BenchFiles,
    resources: Resources,
    callback: ProgressCallback,
) -> list[Cell]:
    """Plan every cell, run them, and write the files. `template` has what all jobs share."""
    figures = [path for path in (files.plot, files.curves, files.compare) if path]
    outputs = [*files.reports[-1:], *figures]
    # On a cluster the memory is the workers', and the runs go side by side.
    template = replace(
        template, keep_pictures=bool(files.compare), measured=not resources.scheduler
    )
    names, others = naming.files_among(grid.inputs), [template.scoring.truth, *grid.masks]
    paths = naming.expand(names, others)
    planned = _plan(grid, template, paths, len(names) > 1 or is_folder(names[0]))
    naming.Protected([*names, *others]).check(files.save)  # or the cases would become inputs
    protected = naming.Protected([*paths, *others])
    protected.claim(*figures, files.save)
    files = replace(files, reports=claim_reports(files.reports, protected))
    warn_passed_over(names, [*paths, *others, *files.reports, *figures, files.save], False)
    for path in figures:
        plots.check_plot(path)
    _prepare_measuring(template, bool(files.save))
    if files.save:
        planned = _with_saving(planned, files.save, resources.memory)
    beside, stores = (outputs[0] if outputs else Path()).parent, []

    def run(groups: Sequence[Sequence[Job]]) -> list[tuple[Record, ...]]:
        stores.append(FinishedRuns(beside, [job for jobs in groups for job in jobs]))
        with closing(stores[-1].records(resources, callback)) as records:
            return [tuple(islice(records, len(jobs))) for jobs in groups]

    cells = list(map(_cell, planned, run([cell.jobs for cell in planned])))
    if files.curves:
        shorter = [_cut_short(p.jobs[0], c.runs[0]) for p, c in zip(planned, cells, strict=True)]
        cells = [replace(c, cut_short=runs) for c, runs in zip(cells, run(shorter), strict=True)]
    if "all" in grid.methods:
        cells = _applicable(cells)
    _write(BenchReport(cells, callback.command), files)
    for store in stores:
        store.clear()
    return cells


def _prepare_measuring(template: Job, saving: bool) -> None:
    """Load what a run needs after its solve, or it would be taken off the first run's peak."""
    peak_memory.restart()
    if saving:
        import_module("scipy.io")
    plane = np.ones((16, 16))
    Scorer(1, 0, template.scoring.metric).add(plane, plane, plane > 0)


def _results_folder(method: Method) -> Path | None:
    name = method.name
    return Path(name.removeprefix(RESULTS)).expanduser() if name.startswith(RESULTS) else None


def _with_saving(planned: list[Planned], save: Path, limit: int) -> list[Planned]:
    """Write the cases, and tell each job that solves where its fill goes."""
    folders = _folder_names([cell.label for cell in planned if not cell.jobs[0].results])
    given = naming.Protected(cell.jobs[0].results for cell in planned)
    given.check(*(save / folder for folder in folders.values()))
    if not save.is_dir():
        check_writable(save, folder=True)
        save.mkdir(exist_ok=True)
    cases = {(job.input, job.mask): job for cell in planned for job in cell.jobs}
    names = {case: _export(job, save, limit) for case, job in cases.items()}

    def placed(job: Job, label: str) -> Job:
        name = names[job.input, job.mask]
        return (
            replace(job, save_fill=save / folders[label] / name)
            if name and not job.results
            else job
        )

    return [replace(c, jobs=tuple(placed(job, c.label) for job in c.jobs)) for c in planned]


def _export(job: Job, save: Path, limit: int) -> str | None:
    """Write the job's case, and give its name."""
    with gathered(quiet=True):
        try:
            plan = open_mask(
                job.mask, open_input(job.input, job.reading, limit), batch=job.in_batch
            )
            name = exchange.case_name(plan)
        except TcinpaintError:
            return None  # the job will meet the same fault, and fail its own row
        exchange.check_size(plan.source)
        exchange.write_case(save / name, plan)
    return name


def _folder_names(labels: Sequence[str]) -> dict[str, str]:
    """Names that any file system takes, and tells apart."""
    names = {label: "_".join(re.findall(r"[\w.=+-]+", label)).strip("._")[-80:] for label in labels}
    folded = [name.casefold() for name in names.values()]
    return {
        label: f"{name}_{zlib.crc32(ascii(label).encode()):08x}"
        if folded.count(name.casefold()) > 1
        else name
        for label, name in names.items()
    }


def _write(results: BenchReport, files: BenchFiles) -> None:
    for report in files.reports:
        write_report(report, results)
    if files.plot:
        plots.write_plot(files.plot, results.points())
    if files.curves:
        plots.write_curves(files.curves, results.curves())
    if files.compare and (rows := results.pictures()):
        side_by_side.write_figure(files.compare, rows)


def variants(
    asked: Sequence[str], parameters: Sequence[str], sweeps: Sequence[str], common: Method
) -> list[tuple[Method, str]]:
    """Each method with each combination of its swept values, and those in words."""
    every = list(registry.AS_PUBLISHED) if common.as_published else registry.NAMES
    names = dict.fromkeys(n for name in asked for n in (every if name == "all" else [name]))
    # --as-published applies to the methods that have that mode, unless none has.
    some = any(name in registry.AS_PUBLISHED for name in names)
    modes = {n: common.as_published and (n in registry.AS_PUBLISHED or not some) for n in names}
    methods = [replace(common, name=name, as_published=modes[name]) for name in names]
    solvers = [method for method in methods if not method.name.startswith(RESULTS)]
    fixed = _shared_out("--param", parameters, solvers)
    swept = _shared_out("--sweep", sweeps, solvers)
    found = []
    for method in methods:
        if method not in solvers:
            found.append((Method(method.name), ""))
            continue
        pairs = (text.partition("=") for text in swept[method.name])
        choices = (
            [f"{key}{equals}{v.strip()}" for v in texts.split(",")] for key, equals, texts in pairs
        )
        for chosen in product(*choices):
            values = registry.parse_parameters(method.key, [*fixed[method.name], *chosen])
            found.append((replace(method, parameters=values), ", ".join(chosen)))
    return found


def _shared_out(
    option: str, settings: Sequence[str], methods: Sequence[Method]
) -> dict[str, list[str]]:
    """`KEY=VALUE` goes to each method that has the key, and `METHOD.KEY=VALUE` to that one."""
    texts: dict[str, list[str]] = {method.name: [] for method in methods}
    for setting in settings:
        if not methods:
            raise UsageError(f"{option} can't change results that were made elsewhere.")
        key, equals, value = setting.partition("=")
        owner, _, key = key.rpartition(".")
        if owner:
            takers = [name for name in texts if name == registry.canonical(owner)]
        else:
            spelled = key.strip().lower().replace("-", "_")
            takers = [method.name for method in methods if registry.takes(method.key, spelled)]
        if not takers and (owner or len(methods) > 1):
            keys = {key for method in methods for key in registry.lookup(method.key).specs()}
            close = [] if owner else get_close_matches(key, sorted(keys), n=1)
            hint = f" Did you mean {close[0]}?" if close else ""
            raise UsageError(f"{option} {setting} applies to none of {', '.join(texts)}.{hint}")
        for name in takers or texts:  # a lone method refuses an unknown key in its own words
            texts[name].append(key + equals + value)
    return texts


def _damages(grid: BenchGrid, base: MaskSpec) -> list[tuple[str, list[MaskSpec]]]:
    """Each kind of damage by name, with its mask for each seed. A mask file has only one."""
    notes = [base.unit] if ":" in (base.unit or "") else []
    notes += [
        f"{k} {v:g}" for k, v in {"noise": base.noise, "outliers": base.outliers}.items() if v
    ]
    drawn = [
        (
            ", ".join(map(str, [percent(drop), *notes])),
            [replace(base, drop=drop, seed=base.seed + k) for k in range(grid.seeds)],
        )
        for drop in grid.drops
    ]
    return [
        *drawn,
        *((str(mask), [replace(base.without_drop, masks=(mask,))]) for mask in grid.masks),
    ]


def _plan(grid: BenchGrid, template: Job, paths: Sequence[Path], batch: bool) -> list[Planned]:
    forms = grid.forms or (None,)
    damage = _damages(grid, template.mask)
    methods = variants(grid.methods, grid.parameters, grid.sweeps, template.method)
    scoring = template.scoring
    cells = []
    for path, (name, specs), (method, swept), form in product(paths, damage, methods, forms):
        if results := _results_folder(method):
            if form != forms[0]:
                continue
            form = None
        # With no truth given the input is clean, whatever hides its entries.
        scores = replace(scoring, truth=scoring.truth or (path if specs[0].masks else None))
        job = replace(
            template,
            input=path,
            method=replace(method, reshape=form),
            scoring=scores,
            in_batch=batch,
            results=results,
        )
        jobs = [
            replace(job, mask=spec, keep_pictures=job.keep_pictures and spec is specs[0])
            for spec in specs
        ]
        notes = ", ".join(
            filter(None, ["as published" * method.as_published, form if forms[1:] else "", swept])
        )
        cells.append(
            Planned(name, f"{method.name} ({notes})" if notes else method.name, tuple(jobs), swept)
        )
    return cells


def _cell(planned: Planned, runs: tuple[Record, ...]) -> Cell:
    job, seeds = planned.jobs[0], tuple(job.mask.seed for job in planned.jobs)
    return Cell(
        planned.damage,
        planned.label,
        job.method.reshape,
        seeds,
        runs,
        random=job.mask.drop is not None,
        metrics=job.scoring.metric,
        swept=planned.swept,
        as_published=job.method.as_published,
        unit=(job.mask.unit or "entry") if job.mask.drop else None,
        noise=job.mask.noise,
        outliers=job.mask.outliers,
    )


def _cut_short(job: Job, run: Record) -> list[Job]:
    """The points of a curve. Each is a run of its own, so that no solver comes near the truth."""
    last = run.iterations or 1
    counts = sorted({round(last ** (k / _CURVE_POINTS)) for k in range(_CURVE_POINTS)} - {last})
    job = replace(job, keep_pictures=False, cut_short=True, save_fill=None)
    return [replace(job, method=replace(job.method, max_iter=count)) for count in counts]


def _applicable(cells: Sequence[Cell]) -> list[Cell]:
    """Without the methods that refuse an input which others take, as `flow` does a photo."""
    taken = {run.input for cell in cells for run in cell.runs if not run.error}
    return [
        cell
        for cell in cells
        if not all(isinstance(run.cause, UsageError) and run.input in taken for run in cell.runs)
    ]
