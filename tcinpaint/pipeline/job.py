"""One medium from file to file. All that can be checked is checked before anything is solved."""

from collections import deque
from contextlib import closing
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from tcinpaint import masks, media
from tcinpaint.media.chunking import gather
from tcinpaint.methods import complete
from tcinpaint.pipeline import finishing, skipping
from tcinpaint.pipeline.estimate import estimate
from tcinpaint.pipeline.evaluation import Evaluation
from tcinpaint.pipeline.inputs import MaskedReader, open_input, open_mask
from tcinpaint.pipeline.passes import Passes, Share
from tcinpaint.pipeline.progress import ProgressCallback, Warnings
from tcinpaint.pipeline.settings import Job
from tcinpaint.pipeline.typical import read_part
from tcinpaint.pipeline.uncertainty import Uncertainty
from tcinpaint.reports.record import Record
from tcinpaint.reports.scores import Scores
from tcinpaint.solve.solver import Choice
from tcinpaint.tiling.stream import Tally

_STOPPED = {
    "max_iter": "stopped at the iteration limit before converging; raise --max-iter or --tol.",
    "time_limit": "stopped at the time limit before converging; raise --time-limit.",
}


def run_job(job: Job, share: Share, callback: ProgressCallback) -> Record:
    # Open the input, and find the output's name.
    source = open_input(job.input, job.reading, share.budget.limit, job.frames)
    layout, warnings = source.layout, Warnings(callback, callback.subject(job))
    path = job.output.resolve(source) if job.output else None
    if job.output and path:
        job.output.protected.check(path, job.save_mask, job.compare, job.uncertainty)
        if job.skip_existing and skipping.is_written(path):
            warnings.add(skipping.doubt(source, path))
            said = tuple(warnings.messages)
            return Record(
                str(job.input), str(path), method=job.method.name, status="skipped", warnings=said
            )

    # Check the method, the mask, the truth, the outputs and the memory.
    solver = complete.check(layout.fill_shape, layout.kind, **job.method.keywords("reshape"))
    mask = open_mask(job.mask, source, batch=job.in_batch, jobs=share.cores, set_mark=job.set_mark)
    evaluation = Evaluation(job, mask, share.budget.limit)
    encoding = job.encoding or media.Encoding()
    if source.load_planar and mask.suits_planes and not solver.denoises:
        encoding = replace(encoding, touched=mask.touched)
    output = media.prepare_output(path, source, encoding) if path else None
    saved_mask = masks.prepare_mask(mask.shown, job.save_mask) if job.save_mask else None
    uncertainty = Uncertainty(job.uncertainty, mask) if job.uncertainty else None
    if output and evaluation.truth:
        output.align(evaluation.truth.source)
    resident = source.resident_bytes + evaluation.resident_bytes
    resident += output.writer.resident_bytes if output else 0
    delegate = solver.delegate(layout, mask.gaps(), partial(read_part, mask, job.method))
    passes = Passes(job, delegate, layout, resident, share, callback)
    warnings.add(*source.warnings, *(output.warnings if output else ()))
    warnings.add(*(saved_mask.warnings if saved_mask else ()), passes.plan.warning)

    with share.budget.reserve(passes.load.need):
        # Read, mask, split, solve, join, score and write, a chunk at a time. Every stage is
        # closed, whichever of them fails, so that no decoder lives on.
        reader, filled = MaskedReader(mask, warnings.add), None
        with (
            passes.main(path, warnings.add) as stream,
            closing(reader.chunks(planar=bool(output and output.writer.planar))) as damaged,
            closing(stream.fill(damaged)) as solved,
            closing(evaluation.watch(finishing.finished(solved, mask))) as finished,
        ):
            if output:
                output.write(finished)
            elif job.keep_filled:
                filled = (
                    gather(map(np.asarray, finished), layout).reshape(layout.stored_shape).copy()
                )
            else:
                deque(finished, maxlen=0)
        tally = stream.tally
        warnings.add(*source.warnings)  # a decoder may have added one
        warnings.add(*tally.warnings, None if job.cut_short else _STOPPED.get(tally.status))

        # Write the side files, and find the scores.
        evaluation.write_comparison()
        exhibit = evaluation.exhibit()
        if saved_mask:
            saved_mask.write()
        if uncertainty:
            uncertainty.write(passes)
        scores = evaluation.scorer.scores() if evaluation.scorer else None
        if job.scoring.holdout and reader.missing:
            scores = estimate(mask, passes, job.scoring.holdout, job.scoring)

    truth = evaluation.truth
    return Record(
        input=str(job.input),
        output=str(path) if path else None,
        kind=layout.kind,
        shape=layout.stored_shape,
        dtype=layout.dtype.name,
        method=job.method.name,
        parameters=job.method.parameters if delegate else tally.parameters or job.method.parameters,
        missing=reader.missing_share,
        detected=mask.detected,
        status=tally.status,
        iterations=tally.iterations,
        seconds=tally.seconds,
        pieces=tally.tiles,
        resumed=tally.resumed,
        scored_against=truth.kind if truth else "holdout" if scores else None,
        truth=str(truth.source.path) if truth else None,
        details=_details(tally, delegate, layout.series),
        warnings=tuple(warnings.messages),
        history=tally.history,
        exhibit=exhibit,
        pictures=evaluation.pictures(),
        as_published=job.method.as_published,
        filled=filled,
        **asdict(scores or Scores(metrics=dict.fromkeys(job.scoring.metric))),
    )


def _details(tally: Tally, delegate: Choice | None, series: bool) -> dict[str, Any]:
    details = tally.details | (
        {"axes": tally.details["axes"][0]} if series and "axes" in tally.details else {}
    )
    if delegate and tally.tiles:
        return details | {"chosen": delegate.name, "reason": delegate.reason}
    return details | ({"chosen_by_piece": dict(tally.chosen)} if tally.mixed else {})
