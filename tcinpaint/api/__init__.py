"""The public functions on files. The commands call these, and only print what comes back.

Every option of a command is a keyword here, and takes the same text or the natural Python value.
Each function loads the stages that it needs, and no others.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, get_args

from numpy.typing import ArrayLike

from tcinpaint.algebra.planted import MODELS
from tcinpaint.errors import UsageError
from tcinpaint.layout import Array, Kind
from tcinpaint.masks.parse import parse_unit
from tcinpaint.masks.spec import UNITS, USUAL_SENSITIVITY, MaskSpec, Unit
from tcinpaint.media import Encoding
from tcinpaint.methods import registry
from tcinpaint.methods.call import Method
from tcinpaint.pipeline.job.inputs import Reading
from tcinpaint.pipeline.progress import ProgressCallback
from tcinpaint.pipeline.request import parse
from tcinpaint.pipeline.scoring.truth import Scoring
from tcinpaint.reports.text import METRICS
from tcinpaint.solve.problem import Effort
from tcinpaint.solve.spelling import parse_axes
from tcinpaint.solve.threads import usable_cores
from tcinpaint.tiling.machine import available_memory
from tcinpaint.warning import gathered

if TYPE_CHECKING:
    from tcinpaint.pipeline.job.batch import Resources
    from tcinpaint.reports.bench import Cell
    from tcinpaint.reports.phase import PhaseReport
    from tcinpaint.reports.record import Record

Name: TypeAlias = str | os.PathLike[str]
Data: TypeAlias = Name | ArrayLike  # a file, or an array in its place
Masks: TypeAlias = Data | Sequence[Data]
Names: TypeAlias = Name | Sequence[Name]
Variables: TypeAlias = str | Sequence[str]
Number: TypeAlias = float | str
Colour: TypeAlias = Number | Sequence[float]
Ends: TypeAlias = str | Sequence[float | None]
Boxes: TypeAlias = str | Sequence[int] | Iterable[str | Sequence[int]]
Parameters: TypeAlias = Mapping[str, Any] | str | Iterable[str]
OnProgress: TypeAlias = Callable[[float], None] | ProgressCallback


def fill(
    input: Data | Iterable[Name],
    output: Name | None = None,
    *,
    mask: Masks | None = None,
    invert_mask: bool = False,
    key: Colour | Sequence[Colour] | None = None,
    key_tolerance: Number = 0,
    box: Boxes = (),
    transparent: bool = False,
    drop: Number | None = None,
    unit: Unit | None = None,
    noise: Number | None = None,
    outliers: Number | None = None,
    seed: int | str = 0,
    dilate: int | str = 0,
    detect: str | Iterable[str] = (),
    within: Boxes = (),
    sensitivity: Number | None = None,
    track: bool = False,
    ignore: Masks | None = None,
    max_distance: int | str | None = None,
    max_gap: int | str | timedelta | None = None,
    method: str = registry.DEFAULT_METHOD,
    param: Parameters = (),
    as_published: bool = False,
    reshape: str | Sequence[int] | None = None,
    bounds: Ends | Sequence[Ends] | None = None,
    effort: Effort = "normal",
    max_iter: int | str | None = None,
    tol: Number | None = None,
    time_limit: Number | None = None,
    truth: Data | None = None,
    holdout: Number | None = None,
    peak: Number | None = None,
    metric: str | Iterable[str] = (),
    save_mask: Name | None = None,
    compare: Name | None = None,
    uncertainty: Name | None = None,
    report: Names | None = None,
    var: Variables | None = None,
    group: str | None = None,
    values: Parameters = (),
    add_rows: bool = False,
    flag: bool = False,
    kind: Kind | None = None,
    axes: str | None = None,
    sequence: bool = False,
    quality: int | str | None = None,
    lossless: bool = False,
    codec: str | None = None,
    recursive: bool = False,
    skip_existing: bool = False,
    jobs: int | str | None = None,
    memory_limit: Number | None = None,
    scheduler: str | None = None,
    quiet: bool = False,
    verbose: bool = False,
    progress: OnProgress | None = None,
) -> Any:
    """Fill in what is missing from a picture, a clip or an array, as `tcinpaint fill` does.

    Args:
        input: A file or an array. Several files, or a folder, are a batch, unless `sequence`
            makes them the frames of one clip.
        output: A file, or a folder. By default the result is NAME.filled.SUFFIX beside the input,
            and that of an array is the record's `filled`.
        mask: A file or an array, in which white or true is missing; or a list of them.
        key: The value of missing pixels, such as 255, (255, 0, 255) or "magenta"; or a list of
            them. A list of plain numbers is one colour, so two values are [[0], [255]].
        box: A missing rectangle, as (x, y, width, height) or as text; or a list of them.
        detect: The kinds of damage to find, such as "watermark" or ["dirt", "subtitles"].
        param: The method's parameters, as a dict or as "KEY=VALUE" texts.
        var: The variable to fill, or a list of them; in a table, the columns.
        values: "amount", "angle" or "class"; or a dict of those by variable or column.
        max_gap: A number of steps, a `timedelta`, or text such as "6h".
        memory_limit: Bytes, or text such as "4G".
        quiet: Don't log warnings. They are in the record either way.
        verbose: Log each iteration too.
        progress: Called with the share of the work that is done, from 0 to 1, from any thread.

        The other keywords are the options of the same names in `tcinpaint fill --help`.

    Returns:
        A `Record`; for a batch, a list with one for each input. In a batch, an input that fails
        has the status "failed" and an `error`, and the rest go on.

    Raises:
        UsageError: An argument is wrong. It is a ValueError too.
        TcinpaintError: A file or the solve failed. No output is left half written.
    """
    from tcinpaint.pipeline.commands.fill import fill_all
    from tcinpaint.pipeline.request.jobs import Inputs, Job, Outputs

    inputs = Inputs(
        parse.inputs("input", input),
        parse.flag("--sequence", sequence),
        parse.flag("--recursive", recursive),
    )
    chosen = replace(
        _limits(as_published, effort, max_iter, tol, time_limit),
        name=parse.spelled(registry.canonical)("--method", method) or registry.DEFAULT_METHOD,
        reshape=parse.form("--reshape", reshape),
    )
    parameters = registry.parse_parameters(chosen.key, parse.parameters("--param", param))
    template = Job(
        inputs.named[0],
        _mask_spec(
            mask=mask,
            invert_mask=invert_mask,
            key=key,
            key_tolerance=key_tolerance,
            box=box,
            transparent=transparent,
            drop=drop,
            unit=unit,
            noise=noise,
            outliers=outliers,
            peak=peak,
            seed=seed,
            dilate=dilate,
            detect=detect,
            within=within,
            sensitivity=sensitivity,
            track=track,
            ignore=ignore,
            max_distance=max_distance,
            max_gap=max_gap,
        ),
        replace(chosen, parameters=parameters),
        reading=_reading(var, kind, axes, group, values, add_rows),
        flag=parse.flag("--flag", flag),
        scoring=_scoring(truth, peak, metric, holdout),
        encoding=_encoding(quality, lossless, codec),
        skip_existing=parse.flag("--skip-existing", skip_existing),
    )
    outputs = Outputs(
        output=parse.place("--output", output),
        save_mask=parse.place("--save-mask", save_mask),
        compare=parse.place("--compare", compare),
        uncertainty=parse.place("--uncertainty", uncertainty),
        reports=parse.paths("--report", report),
    )
    resources = _resources(jobs, memory_limit, scheduler)
    with _reporting(progress, quiet, verbose) as callback:
        bounded = replace(template.method, bounds=parse.bounds("--bounds", bounds))  # it may warn
        return fill_all(replace(template, method=bounded), inputs, outputs, resources, callback)


def make_mask(
    input: Data | Iterable[Name],
    output: Name | None = None,
    *,
    mask: Masks | None = None,
    invert_mask: bool = False,
    key: Colour | Sequence[Colour] | None = None,
    key_tolerance: Number = 0,
    box: Boxes = (),
    transparent: bool = False,
    drop: Number | None = None,
    unit: Unit | None = None,
    noise: Number | None = None,
    outliers: Number | None = None,
    seed: int | str = 0,
    dilate: int | str = 0,
    detect: str | Iterable[str] = (),
    within: Boxes = (),
    sensitivity: Number | None = None,
    track: bool = False,
    ignore: Masks | None = None,
    max_distance: int | str | None = None,
    max_gap: int | str | timedelta | None = None,
    preview: Name | None = None,
    damaged: Name | None = None,
    fill_value: Number | None = None,
    var: Variables | None = None,
    group: str | None = None,
    kind: Kind | None = None,
    axes: str | None = None,
    sequence: bool = False,
    quality: int | str | None = None,
    lossless: bool = False,
    codec: str | None = None,
    memory_limit: Number | None = None,
    quiet: bool = False,
    verbose: bool = False,
    progress: OnProgress | None = None,
) -> Any:
    """Build the mask that `fill` would use, without solving, as `tcinpaint mask` does.

    Args:
        input: A file, an array, or with `sequence` the frames of a clip.
        output: Also save the mask in this file.

        The other keywords are those of `fill`, and the options in `tcinpaint mask --help`.

    Returns:
        Booleans, true where missing. They have the shape of the data, without the colour axis
        unless single channels are missing.
    """
    from tcinpaint.pipeline.commands.mask import MaskFiles, run_mask

    inputs = parse.inputs("input", input)
    if not parse.flag("--sequence", sequence) and len(inputs) > 1:
        raise UsageError("mask takes one input. If these are the frames of a clip, add --sequence.")
    spec = _mask_spec(
        mask=mask,
        invert_mask=invert_mask,
        key=key,
        key_tolerance=key_tolerance,
        box=box,
        transparent=transparent,
        drop=drop,
        unit=unit,
        noise=noise,
        outliers=outliers,
        seed=seed,
        dilate=dilate,
        detect=detect,
        within=within,
        sensitivity=sensitivity,
        track=track,
        ignore=ignore,
        max_distance=max_distance,
        max_gap=max_gap,
    )
    files = MaskFiles(
        output=parse.path("--output", output or None),
        preview=parse.path("--preview", preview),
        damaged=parse.path("--damaged", damaged),
        fill_value=parse.real("--fill-value", fill_value),
        encoding=_encoding(quality, lossless, codec),
    )
    if spec.noisy and not files.damaged:
        raise UsageError("--noise and --outliers change no mask. Give --damaged FILE to see them.")
    reading = _reading(var, kind, axes, group)
    with _reporting(progress, quiet, verbose) as callback:
        return run_mask(inputs, spec, files, reading, _memory(memory_limit), callback)


def score(
    result: Data,
    truth: Data,
    *,
    mask: Masks | None = None,
    invert_mask: bool = False,
    peak: Number | None = None,
    metric: str | Iterable[str] = (),
    report: Names | None = None,
    var: Variables | None = None,
    group: str | None = None,
    kind: Kind | None = None,
    axes: str | None = None,
    memory_limit: Number | None = None,
    quiet: bool = False,
    verbose: bool = False,
    progress: OnProgress | None = None,
) -> Record:
    """Compare a result with its truth, as `tcinpaint score` does.

    Either may be a file of any format or an array, and the two must have the same size. With a
    `mask`, the missing entries are also scored alone. The other keywords are those of `fill`.

    Returns:
        A `Record` with `psnr`, `ssim`, `rse` and `nrmse`, and with a mask `psnr_missing` and
        `rse_missing`. A score that is infinite or undefined is None.
    """
    from tcinpaint.pipeline.commands.score import run_score

    with _reporting(progress, quiet, verbose) as callback:
        return run_score(
            parse.required(parse.data, "result", result),
            _mask_spec(mask=mask, invert_mask=invert_mask),
            _scoring(truth, peak, metric),
            _reading(var, kind, axes, group),
            parse.paths("--report", report),
            _memory(memory_limit),
            callback,
        )


def read(
    input: Data | Iterable[Name],
    *,
    var: Variables | None = None,
    group: str | None = None,
    kind: Kind | None = None,
    axes: str | None = None,
    memory_limit: Number | None = None,
) -> Array:
    """Read a file of any format that `fill` takes, or frames or a folder of them as one clip.

    Returns:
        A new array in the file's own type: (height, width[, channel]) for a picture, turned
        upright; (frame, height, width[, channel]) for a clip; and as stored for other arrays.
        It is what `-o NAME.npy` would write.
    """
    from tcinpaint.pipeline.commands.convert import read_whole

    return read_whole(
        parse.inputs("input", input), _reading(var, kind, axes, group), _memory(memory_limit)
    )


def write(
    output: Name,
    data: Data,
    *,
    like: Name | None = None,
    var: str | None = None,
    kind: Kind | None = None,
    axes: str | None = None,
    quality: int | str | None = None,
    lossless: bool = False,
    codec: str | None = None,
) -> None:
    """Write an array, with the axes that `read` gives, in the format that the suffix names.

    Args:
        output: The file. It takes its name only when it is whole.
        data: An array, or a file to convert.
        like: A file that lends its metadata: its colour profile, EXIF, timing, sound and other
            variables. If its shape or type differs, it lends only what holds for any size.
        var: The variable of `like` that `data` replaces.

    What the format can't hold is logged as a warning.
    """
    from tcinpaint.pipeline.commands.convert import write_whole

    write_whole(
        parse.required(parse.path, "--output", output),
        parse.required(parse.data, "data", data),
        parse.path("like", like),
        _reading(var, kind, axes),
        _encoding(quality, lossless, codec),
    )


def list_methods() -> list[registry.MethodInfo]:
    """Describe each method, in the order of `tcinpaint methods`."""
    return [registry.describe(name) for name in (*registry.NAMES, *registry.installed())]


# Groups of keywords that several functions share.


def _mask_spec(
    *,
    mask: object = None,
    invert_mask: object = None,
    key: object = None,
    key_tolerance: object = None,
    box: object = None,
    transparent: object = None,
    drop: object = None,
    unit: object = None,
    noise: object = None,
    outliers: object = None,
    peak: object = None,
    seed: object = None,
    dilate: object = None,
    detect: object = None,
    within: object = None,
    sensitivity: object = None,
    track: object = None,
    ignore: object = None,
    max_distance: object = None,
    max_gap: object = None,
) -> MaskSpec:
    """Refuses an option that would quietly do nothing."""
    level = parse.number(float, low=0, high=1)("--sensitivity", sensitivity)
    spec = MaskSpec(
        masks=parse.masks("--mask", mask),
        invert=parse.flag("--invert-mask", invert_mask),
        keys=parse.keys("--key", key),
        key_tolerance=parse.at_least_0("--key-tolerance", key_tolerance) or 0,
        boxes=parse.boxes("--box", box),
        transparent=parse.flag("--transparent", transparent),
        drop=parse.fraction("--drop", drop),
        unit=parse.spelled(parse_unit)("--unit", unit),
        noise=parse.amount("--noise", noise) or 0,
        outliers=parse.share("--outliers", outliers) or 0,
        peak=parse.above_0("--peak", peak) if noise else None,
        seed=parse.count("--seed", seed) or 0,
        dilate=parse.count("--dilate", dilate) or 0,
        detect=parse.damage("--detect", detect),
        within=parse.boxes("--within", within),
        sensitivity=USUAL_SENSITIVITY if level is None else level,
        track=parse.flag("--track", track),
        ignores=parse.ignored("--ignore", ignore),
        max_distance=parse.positive("--max-distance", max_distance),
        max_gap=parse.gap("--max-gap", max_gap),
    )
    if spec.invert and not spec.masks:
        raise UsageError("--invert-mask flips the file of --mask. Give one, or leave it out.")
    if spec.key_tolerance and not spec.keys:
        raise UsageError("--key-tolerance widens the match of --key. Give one, or leave it out.")
    if level is not None and not spec.detect:
        raise UsageError("--sensitivity is that of --detect. Give one, or leave it out.")
    if spec.within and not (spec.detect or spec.keys or spec.drop is not None):
        raise UsageError("--within limits --detect, --key and --drop. To fill a box, use --box.")
    if spec.drop is None and (spec.noisy or spec.unit not in (None, *UNITS)):
        option = "--noise" if spec.noise else "--outliers" if spec.noisy else f"--unit {spec.unit}"
        raise UsageError(f"{option} goes with --drop. Give that, or leave it out.")
    if spec.noisy and spec.detect:
        raise UsageError("--noise and --outliers are for clean data, so they exclude --detect.")
    if spec.track and not (spec.boxes or spec.masks):
        raise UsageError("--track follows what --box or --mask shows. Give one of them.")
    return spec


def _limits(
    as_published: object, effort: object, max_iter: object, tol: object, time_limit: object
) -> Method:
    """A method that has no name yet."""
    return Method(
        "",
        as_published=parse.flag("--as-published", as_published),
        effort=parse.choice(get_args(Effort))("--effort", effort) or "normal",
        max_iter=parse.positive("--max-iter", max_iter),
        tol=parse.at_least_0("--tol", tol),
        time_limit=parse.above_0("--time-limit", time_limit),
    )


def _reading(
    var: object,
    kind: object,
    axes: object,
    group: object = None,
    values: object = None,
    add_rows: object = None,
) -> Reading:
    return Reading(
        variables=parse.names("--var", var),
        kind=parse.choice(get_args(Kind))("--kind", kind),
        axes=parse.spelled(parse_axes, "")("--axes", axes) or "",
        group=parse.text("--group", group),
        add_rows=parse.flag("--add-rows", add_rows),
        values=parse.values("--values", values),
    )


def _scoring(truth: object, peak: object, metric: object, holdout: object = None) -> Scoring:
    return Scoring(
        truth=parse.data("--truth", truth),
        holdout=parse.fraction("--holdout", holdout),
        peak=parse.above_0("--peak", peak),
        metric=parse.listed(parse.choice(METRICS))("--metric", metric),
    )


def _encoding(quality: object, lossless: object, codec: object) -> Encoding:
    return Encoding(
        quality=parse.number(int, low=1, high=100)("--quality", quality),
        lossless=parse.flag("--lossless", lossless),
        codec=parse.text("--codec", codec),
    )


def _memory(memory_limit: object) -> int:
    return parse.size("--memory-limit", memory_limit) or available_memory()


def _resources(jobs: object, memory_limit: object, scheduler: object) -> Resources:
    from tcinpaint.pipeline.job.batch import Resources

    cores = parse.positive("--jobs", jobs) or usable_cores()
    return Resources(cores, _memory(memory_limit), parse.text("--scheduler", scheduler))


@contextmanager
def _reporting(
    progress: OnProgress | None, quiet: object, verbose: object
) -> Iterator[ProgressCallback]:
    """Each warning of the call is logged once, unless `quiet`."""
    silent, chatty = parse.flag("--quiet", quiet), parse.flag("--verbose", verbose)
    if not isinstance(progress, ProgressCallback):
        progress = ProgressCallback(quiet=silent, verbose=chatty, on_progress=progress)
    with gathered(quiet=silent):
        yield progress
