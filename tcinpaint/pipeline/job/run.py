"""One medium from file to file. All that can be checked is checked before anything is solved."""

import shutil
from collections import deque
from collections.abc import Iterator
from contextlib import closing
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tcinpaint import masks, media
from tcinpaint.layout import Array
from tcinpaint.media.chunking import gather
from tcinpaint.media.formats import output_format
from tcinpaint.methods import complete
from tcinpaint.pipeline.job import exchange, peak_memory
from tcinpaint.pipeline.job.admission import admit, with_time_status
from tcinpaint.pipeline.job.angles import with_signs
from tcinpaint.pipeline.job.inputs import MaskedReader, open_input, open_mask, warn_of_unused
from tcinpaint.pipeline.job.outputs import JobOutputs
from tcinpaint.pipeline.job.passes import Passes, Share
from tcinpaint.pipeline.job.postprocess import postprocess
from tcinpaint.pipeline.job.several import fill_several, has_several
from tcinpaint.pipeline.job.trial_box import read_part
from tcinpaint.pipeline.progress import ProgressCallback
from tcinpaint.pipeline.request.jobs import Job
from tcinpaint.pipeline.scoring.evaluation import Evaluation
from tcinpaint.pipeline.scoring.holdout import estimate
from tcinpaint.pipeline.scoring.uncertainty import Uncertainty
from tcinpaint.reports.record import Record
from tcinpaint.reports.scores import Scores
from tcinpaint.solve.solver import Choice, Solver
from tcinpaint.tiling.chunk import Chunk
from tcinpaint.tiling.limits import Limits
from tcinpaint.tiling.stream import Tally
from tcinpaint.warning import gathered, unless_refused, warn

_STOPPED = {
    "max_iter": "stopped at the iteration limit before converging; raise --max-iter or --tol.",
    "time_limit": "stopped at the time limit before converging; raise --time-limit.",
}


def run_job(job: Job, share: Share, callback: ProgressCallback) -> Record:
    if job.measured and not peak_memory.restart():
        job = replace(job, measured=False)

    def fill(job: Job, callback: ProgressCallback) -> Record:
        with closing(Limits(share.budget, job.method.time_limit, share.sharers)) as limits:
            return with_time_status(_stages(job, share, limits, callback), limits)

    with gathered(callback.subject(job)) as warnings:
        if job.results:
            record = _imported(job, job.results, share)
        elif has_several(job, share.budget.limit):
            record = fill_several(job, share.budget.limit, callback, fill)
        else:
            record = fill(job, callback)
    if record.peak_memory is not None:
        # What outlasts the run is the program's: libraries and compiled code, whoever loaded them.
        kept = sum(picture.nbytes for picture in (record.pictures or {}).values())
        own = record.peak_memory - (peak_memory.resident() - kept)
        record = replace(record, peak_memory=max(own, 0))
    return replace(record, warnings=tuple(warnings))


def _imported(job: Job, folder: Path, share: Share) -> Record:
    """Score a fill that was made elsewhere. Its time, iterations and memory are not known."""
    source = open_input(job.input, job.reading, share.budget.limit)
    mask = open_mask(job.mask, source, batch=job.in_batch)
    evaluation, reader = Evaluation(job, mask, share.budget.limit), MaskedReader(mask)
    filled = exchange.read_fill(
        folder / exchange.case_name(mask), source.layout, share.budget.limit
    )
    with closing(reader.chunks()) as damaged:
        deque(evaluation.watch(exchange.filled_from(damaged, filled, mask)), maxlen=0)
    scores = evaluation.scorer.scores() if evaluation.scorer else None
    record = _record(job, reader, Tally(), None, evaluation, scores)
    return replace(record, status="imported", seconds=None, iterations=None, pieces=0)


def _stages(job: Job, share: Share, limits: Limits, callback: ProgressCallback) -> Record:
    with unless_refused():
        limits.require("reading it", media.opening_bytes(job.input))
        source = open_input(job.input, job.reading, share.budget.limit, job.frames)
        source = media.as_stored(source) if job.method.reshape else source
        outputs = JobOutputs(job, source)
        job, path = outputs.job, job.draft.path if job.draft else outputs.path
        warn_of_unused(job.reading, source)
        if outputs.done:
            return Record(str(job.input), str(path), method=job.method.name, status="skipped")
        layout = source.layout
        solver = complete.check(layout.fill_shape, layout.kind, **job.method.keywords("reshape"))
        admit(source.resident_bytes, source, job, limits)
        mask = open_mask(
            job.mask,
            source,
            batch=job.in_batch,
            among_others=job.draft is not None,
            jobs=share.cores,
            set_mark=job.set_mark,
            limits=limits,
        )
        evaluation = Evaluation(job, mask, share.budget.limit)
        output = _prepare_output(job, path, mask, solver, evaluation) if path else None
        save_mask = masks.prepare_mask(mask.shown, job.save_mask) if job.save_mask else None
        uncertainty = Uncertainty(job.uncertainty, mask)
        held = evaluation.resident_bytes + (output.writer.resident_bytes if output else 0)
        admit(held, source, job, limits)
        delegate = None  # a trial on angles or codes would mislead, so each tile then decides
        if layout.meaning.plain:
            sample = partial(read_part, mask, job.method, limits)
            delegate = solver.delegate(layout, mask.gaps(), sample)
        passes = Passes(
            job, delegate, with_signs(mask), limits, share, callback, evaluation.wants_errors
        )
    with closing(limits):
        if job.rows:
            job.rows.begin(str(job.input))
        reader = MaskedReader(mask)
        tally, filled, peak = _fill(job, reader, passes, evaluation, output)
        outputs.note_result()
        if job.save_fill and filled is not None:
            exchange.write_fill(job.save_fill, filled, layout)
            path, filled = job.save_fill, None
        evaluation.write_comparison()
        if save_mask:
            save_mask()
        uncertainty.write(passes, evaluation.tracer)
        outputs.note_extras()
        scores = evaluation.scorer.scores() if evaluation.scorer else None
        if job.scoring.holdout and reader.missing:
            scores = estimate(mask, passes, job.scoring.holdout, job.scoring)
        record = _record(job, reader, tally, delegate, evaluation, scores)
    filled = None if filled is None else media.restored(source, filled)
    return replace(record, output=str(path) if path else None, filled=filled, peak_memory=peak)


def _prepare_output(
    job: Job, path: Path, mask: masks.MaskPlan, solver: Solver, evaluation: Evaluation
) -> media.Output:
    planar = mask.source.load_planar and mask.suits_planes and not solver.denoises
    encoding = replace(
        job.encoding,
        touched=mask.touched if planar else None,
        flagged=mask.gaps if job.flag else None,
    )
    model, draft = mask.source, job.draft.temporary if job.draft else None
    if draft and draft.exists():  # it holds the variables that are already filled
        with gathered(quiet=True):
            model = open_input(draft, job.reading, model.memory_limit or 0)
        model.nodata = mask.source.nodata  # not what stands in for steps that were added
    output = replace(media.prepare_output(path, model, encoding), draft=draft)
    if evaluation.truth:
        output.align(evaluation.truth.source)
    changes = solver.denoises or job.flag or job.reading.add_rows
    if job.in_batch and not changes and _passes_through(mask, path):
        copying = replace(output.writer, write=lambda to, _: _copy(model.path, to))
        return replace(output, writer=copying)
    return output


def _passes_through(mask: masks.MaskPlan, path: Path) -> bool:
    """Whether it is a table or an array without gaps, whose result is then the very same file."""
    source = mask.source
    if mask.spec.given or source.is_drawn or output_format(path).name != source.format:
        return False
    with closing(mask.gaps()) as gaps:
        return source.path.is_file() and not any(missing.any() for missing in gaps)


def _copy(path: Path, to: Path) -> None:
    shutil.copyfile(path, to)


def _fill(
    job: Job,
    reader: MaskedReader,
    passes: Passes,
    evaluation: Evaluation,
    output: media.Output | None,
) -> tuple[Tally, Array | None, int | None]:
    """Read, mask, split, solve, join, score and write, a chunk at a time.

    Every stage is closed, whichever of them fails, so that no decoder lives on."""
    layout, filled = reader.plan.source.layout, None
    peaks: dict[int, int] = {}  # by the number of tiles that were done

    def measured(chunks: Iterator[Chunk]) -> Iterator[Chunk]:
        """The peak is read as each solve ends, so the scoring that follows is no part of it."""
        for chunk in chunks:
            if job.measured and stream.tally.tiles not in peaks:
                peaks[stream.tally.tiles] = peak_memory.high_water()
            yield chunk

    with (
        passes.main(output.path if output else None) as stream,
        closing(reader.chunks(planar=bool(output and output.writer.planar))) as damaged,
        closing(stream.fill(damaged)) as solved,
        closing(
            evaluation.watch(postprocess(measured(solved), reader.plan, reader.unfilled))
        ) as finished,
    ):
        if output:
            output.write(finished)
        elif job.keep_filled or job.save_fill:
            filled = gather(map(np.asarray, finished), layout).reshape(layout.stored_shape).copy()
        else:
            deque(finished, maxlen=0)
    warn(None if job.cut_short else _STOPPED.get(stream.tally.status))
    return stream.tally, filled, max(peaks.values(), default=None)


def _record(
    job: Job,
    reader: MaskedReader,
    tally: Tally,
    delegate: Choice | None,
    evaluation: Evaluation,
    scores: Scores | None,
) -> Record:
    layout, truth = reader.plan.source.layout, evaluation.truth
    return Record(
        input=str(job.input),
        kind=layout.kind,
        shape=layout.stored_shape,
        dtype=layout.dtype.name,
        method=job.method.name,
        parameters=job.method.parameters if delegate else tally.parameters or job.method.parameters,
        missing=reader.missing_share,
        detected=reader.plan.detected,
        unfilled=reader.unfilled.report(),
        status=tally.status,
        iterations=tally.iterations,
        seconds=tally.seconds,
        pieces=tally.tiles,
        resumed=tally.resumed,
        scored_against=truth.kind if truth else "holdout" if scores else None,
        truth=str(truth.source.path) if truth else None,
        details=_details(tally, delegate, layout.series),
        time_step=evaluation.time_step,
        history=tally.history,
        exhibit=evaluation.illustrations(),
        pictures=evaluation.pictures(),
        as_published=job.method.as_published,
        **asdict(scores or Scores(metrics=dict.fromkeys(job.scoring.metric))),
    )


def _details(tally: Tally, delegate: Choice | None, series: bool) -> dict[str, Any]:
    details = tally.details | (
        {"axes": tally.details["axes"][0]} if series and "axes" in tally.details else {}
    )
    if delegate and tally.tiles:
        return details | {"chosen": delegate.name, "reason": delegate.reason}
    return details | ({"chosen_by_piece": dict(tally.chosen)} if tally.mixed else {})
