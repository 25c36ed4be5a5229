"""The job of `score`: one file against another."""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from tcinpaint import media
from tcinpaint.errors import UsageError
from tcinpaint.masks import MaskSpec, plan_mask
from tcinpaint.pipeline.job.inputs import Reading, open_input, warn_of_unused
from tcinpaint.pipeline.progress import ProgressCallback
from tcinpaint.pipeline.request.jobs import claim_reports
from tcinpaint.pipeline.request.naming import Protected
from tcinpaint.pipeline.scoring.truth import Scoring, find_peak, open_truth
from tcinpaint.reports.jobs import JobsReport
from tcinpaint.reports.record import Record
from tcinpaint.reports.scores import Scorer
from tcinpaint.reports.writing import write_report
from tcinpaint.warning import gathered


def run_score(
    result: media.Input,
    mask: MaskSpec,
    scoring: Scoring,
    reading: Reading,
    reports: Sequence[Path],
    limit: int,
    callback: ProgressCallback,
) -> Record:
    if scoring.truth is None:
        raise UsageError("a score needs a truth.")
    reports = claim_reports(reports, Protected([result, scoring.truth, *mask.masks]))
    with gathered(result) as warnings:
        record = _score(result, scoring.truth, mask, reading, scoring, limit)
    record = replace(record, warnings=tuple(warnings))
    for report in reports:
        write_report(report, JobsReport([record], callback.command))
    return record


def _score(
    result: media.Input,
    truth: media.Input,
    mask: MaskSpec,
    reading: Reading,
    scoring: Scoring,
    limit: int,
) -> Record:
    source = open_input(result, reading, limit)
    warn_of_unused(reading, source)
    clean = open_truth(truth, source, reading, limit)
    layout = source.layout
    assert clean.chunks
    peak = find_peak(scoring.peak or clean.source.layout.peak, source, clean)
    scorer = Scorer(peak, source.layout.plane[0], scoring.metric)
    masks = plan_mask(mask, source).pairs() if mask.given else ((s, None) for s in source.chunks())
    marked = start = 0
    with closing(masks), closing(clean.chunks()) as truths:
        reader = media.SliceReader(truths)
        for chunk, missing in masks:
            sound = reader.take(len(chunk))
            scorer.add(layout.beside(layout.without_alpha(chunk), sound, start), sound, missing)
            start += len(chunk)
            marked += 0 if missing is None else int(np.count_nonzero(missing))
    return Record(
        str(result),
        kind=layout.kind,
        shape=layout.shape,
        dtype=layout.dtype.name,
        missing=marked / math.prod(layout.fill_shape) if mask.given else None,
        scored_against="truth",
        truth=str(truth),
        **asdict(scorer.scores()),
    )
