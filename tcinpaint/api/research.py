"""`bench`, `phase` and `synth`, which are not public. Their options come as they were typed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from tcinpaint.algebra.planted import MODELS
from tcinpaint.api import _limits, _mask_spec, _reading, _reporting, _resources, _scoring
from tcinpaint.errors import UsageError
from tcinpaint.layout import Kind
from tcinpaint.masks.spec import Unit
from tcinpaint.methods import registry
from tcinpaint.pipeline.progress import ProgressCallback
from tcinpaint.pipeline.request import parse
from tcinpaint.solve.problem import Effort

if TYPE_CHECKING:
    from tcinpaint.reports.bench import Cell
    from tcinpaint.reports.phase import PhaseReport

Typed: TypeAlias = str | None


def bench(
    progress: ProgressCallback,
    *,
    input: Sequence[str],
    drop: Sequence[str],
    mask: Sequence[str],
    invert_mask: bool,
    unit: Unit | None,
    noise: Typed,
    outliers: Typed,
    seed: Typed,
    seeds: Typed,
    method: Sequence[str],
    param: Sequence[str],
    sweep: Sequence[str],
    reshape: Sequence[str],
    as_published: bool,
    effort: Effort | None,
    max_iter: Typed,
    tol: Typed,
    time_limit: Typed,
    truth: Typed,
    peak: Typed,
    metric: Sequence[str],
    report: Sequence[str],
    plot: Typed,
    curves: Typed,
    compare: Typed,
    save: Typed,
    var: Sequence[str],
    group: Typed,
    values: Sequence[str],
    kind: Kind | None,
    axes: Typed,
    jobs: Typed,
    memory_limit: Typed,
    scheduler: Typed,
    quiet: bool,
    verbose: bool,
) -> list[Cell]:
    from tcinpaint.pipeline.commands.bench import DEFAULT_DROP, BenchFiles, BenchGrid, run_bench
    from tcinpaint.pipeline.request.jobs import Job

    masks = parse.repeated(parse.path)("--mask", mask)
    grid = BenchGrid(
        inputs=parse.inputs("input", input),
        methods=parse.listed(parse.rival)("--method", method) or (registry.DEFAULT_METHOD,),
        parameters=parse.parameters("--param", param),
        sweeps=parse.parameters("--sweep", sweep),
        forms=parse.listed(parse.form)("--reshape", reshape),
        drops=parse.listed(parse.fraction)("--drop", drop) or (() if masks else (DEFAULT_DROP,)),
        masks=masks,
        seeds=parse.number(int, low=1, high=10_000)("--seeds", seeds) or 1,
    )
    if invert_mask and not grid.masks:
        raise UsageError("--invert-mask flips the files of --mask. Give one, or leave it out.")
    first = next(iter(grid.drops), None)
    damage = _mask_spec(drop=first, unit=unit, noise=noise, outliers=outliers, peak=peak, seed=seed)
    template = Job(
        Path(),
        replace(damage, invert=invert_mask),
        _limits(as_published, effort, max_iter, tol, time_limit),
        reading=_reading(var, kind, axes, group, values),
        scoring=_scoring(truth, peak, metric),
    )
    files = BenchFiles(
        reports=parse.paths("--report", report),
        plot=parse.path("--plot", plot),
        curves=parse.path("--curves", curves),
        compare=parse.path("--compare", compare),
        save=parse.path("--save", save),
    )
    with _reporting(progress, quiet, verbose) as callback:
        return run_bench(grid, template, files, _resources(jobs, memory_limit, scheduler), callback)


def phase(
    progress: ProgressCallback,
    *,
    output: Typed,
    model: str,
    shape: str,
    rank: Sequence[str],
    known: Sequence[str],
    seed: Typed,
    seeds: str,
    success: str,
    method: Sequence[str],
    param: Sequence[str],
    as_published: bool,
    effort: Effort | None,
    max_iter: Typed,
    tol: Typed,
    time_limit: Typed,
    report: Sequence[str],
    jobs: Typed,
    memory_limit: Typed,
    scheduler: Typed,
    quiet: bool,
    verbose: bool,
) -> PhaseReport:
    from tcinpaint.pipeline.commands.bench import variants
    from tcinpaint.pipeline.commands.phase import PhaseGrid, run_phase

    first = parse.count("--seed", seed) or 0
    trials = parse.required(parse.number(int, low=1, high=10_000), "--seeds", seeds)
    names = parse.listed(parse.spelled(registry.canonical))("--method", method)
    common = _limits(as_published, effort, max_iter, tol, time_limit)
    grid = PhaseGrid(
        model=parse.required(parse.choice(MODELS), "--model", model),
        shape=parse.sides("--shape", shape),
        ranks=sorted(parse.listed(parse.positive)("--rank", rank)),
        known=sorted(parse.listed(parse.fraction)("--known", known)),
        seeds=range(first, first + trials),
        methods=[
            each for each, _ in variants(names, parse.parameters("--param", param), (), common)
        ],
        success=parse.required(parse.above_0, "--success", success),
    )
    figure, numbers = parse.path("--output", output), parse.paths("--report", report)
    with _reporting(progress, quiet, verbose) as callback:
        return run_phase(grid, figure, numbers, _resources(jobs, memory_limit, scheduler), callback)


def synth(*, output: str, model: str, shape: str, rank: str, noise: str, seed: str) -> str:
    from tcinpaint.pipeline.commands.synth import write_planted

    return write_planted(
        Path(output),
        parse.required(parse.choice(MODELS), "--model", model),
        parse.sides("--shape", shape),
        parse.sides("--rank", rank),
        parse.at_least_0("--noise", noise) or 0,
        parse.count("--seed", seed) or 0,
    )
