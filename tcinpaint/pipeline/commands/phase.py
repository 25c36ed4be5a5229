"""The job of `phase`: each method on planted tensors of each rank, with each share known."""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import islice, product
from pathlib import Path

from tcinpaint.algebra.planted import full_rank, plant
from tcinpaint.errors import TcinpaintError
from tcinpaint.masks.spec import MaskSpec
from tcinpaint.media import InMemory
from tcinpaint.methods.call import Method
from tcinpaint.pipeline.commands.bench_resume import FinishedRuns
from tcinpaint.pipeline.job.batch import Resources
from tcinpaint.pipeline.job.inputs import Reading
from tcinpaint.pipeline.progress import ProgressCallback
from tcinpaint.pipeline.request.jobs import Job, claim_reports
from tcinpaint.pipeline.request.naming import Protected
from tcinpaint.reports import plots
from tcinpaint.reports.phase import STOPPED, PhaseCell, PhaseReport
from tcinpaint.reports.writing import write_report
from tcinpaint.warning import warn


@dataclass(frozen=True)
class PhaseGrid:
    model: str
    shape: tuple[int, ...]
    ranks: Sequence[int]
    known: Sequence[float]
    seeds: range  # each gives a tensor of each rank, and its masks
    methods: Sequence[Method]
    success: float  # the relative error of the missing entries, under which a trial counts


def run_phase(
    grid: PhaseGrid,
    figure: Path | None,
    reports: Sequence[Path],
    resources: Resources,
    callback: ProgressCallback,
) -> PhaseReport:
    if figure:
        plots.check_plot(figure)
    protected = Protected([])
    protected.claim(figure)
    reports = claim_reports(reports, protected)
    tensors, cells = (
        _planted(grid, resources.memory),
        list(product(grid.methods, grid.ranks, grid.known)),
    )
    jobs = [
        Job(
            tensors[rank, seed],
            MaskSpec(drop=round(1 - known, 12), seed=seed),
            method,
            reading=Reading(kind="volume"),
            cut_short=True,  # trials that stop at a limit are counted, in place of a warning each
        )
        for (method, rank, known), seed in product(cells, grid.seeds)
    ]
    store = FinishedRuns((figure or next(reversed(reports), Path())).parent, jobs)
    with closing(store.records(resources, callback)) as records:
        trials = [
            PhaseCell(method.key, rank, known, tuple(islice(records, len(grid.seeds))))
            for method, rank, known in cells
        ]
    if stopped := sum(run.status in STOPPED for cell in trials for run in cell.runs):
        warn(
            f"{stopped} of the {len(jobs)} trials stopped at a limit before converging, so more "
            "may be recovered with a higher --max-iter or --time-limit."
        )
    results = PhaseReport(grid.model, grid.shape, grid.success, trials, callback.command)
    for report in reports:
        write_report(report, results)
    if figure:
        results.write_figure(figure)
    store.clear()
    return results


def _planted(grid: PhaseGrid, memory: int) -> dict[tuple[int, int], InMemory]:
    """The tensors that `synth` writes, by rank and seed."""
    for rank in grid.ranks:
        full_rank(grid.model, grid.shape, (rank,))
    sides, count = "x".join(map(str, grid.shape)), len(grid.ranks) * len(grid.seeds)
    if 8 * count * math.prod(grid.shape) > memory // 2:
        raise TcinpaintError(
            f"{count} tensors of {sides} leave no memory to solve in. Choose a smaller --shape, "
            "or fewer ranks or seeds."
        )
    return {
        (rank, seed): InMemory(
            plant(grid.model, grid.shape, (rank,), seed=seed),
            f"{sides}, {grid.model} rank {rank}, seed {seed}",
        )
        for rank, seed in product(grid.ranks, grid.seeds)
    }
