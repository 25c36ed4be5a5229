"""The work of `fill`: its inputs become jobs, and their records a report."""

from collections import deque
from contextlib import closing, suppress
from dataclasses import replace

from tcinpaint.errors import TcinpaintError, UsageError
from tcinpaint.masks.boxes import within_marker
from tcinpaint.pipeline.job.batch import Resources, run_jobs
from tcinpaint.pipeline.job.inputs import open_input
from tcinpaint.pipeline.progress import ProgressCallback
from tcinpaint.pipeline.request.jobs import Inputs, Job, Outputs, fill_jobs
from tcinpaint.reports.earlier import RunReports
from tcinpaint.reports.record import Record
from tcinpaint.tiling.limits import Limits
from tcinpaint.tiling.memory import Budget
from tcinpaint.warning import gathered


def fill_all(
    template: Job,
    inputs: Inputs,
    outputs: Outputs,
    resources: Resources,
    callback: ProgressCallback,
) -> Record | list[Record]:
    """A batch gives a list and goes on past failures. A lone input gives a record, or raises."""
    if template.scoring.truth and template.scoring.holdout:
        raise UsageError("--holdout estimates the scores that --truth measures. Give one of them.")
    if outputs.output == "-":
        raise UsageError("the result can't go to standard output. Give -o a file or a folder.")
    records = []
    with fill_jobs(template, inputs, outputs) as (jobs, reports):
        if template.flag and not jobs[0].output:
            raise UsageError("--flag adds to an output file. Name one, or use make_mask.")
        batch = jobs[0].in_batch
        rows = RunReports(reports, batch=batch, rerun=template.skip_existing)
        jobs = [replace(job, rows=rows) for job in _with_set_mark(jobs, resources)]
        with closing(run_jobs(jobs, resources, callback)) as results:
            for record in results:
                if record.error and not batch:
                    kind = UsageError if isinstance(record.cause, UsageError) else TcinpaintError
                    raise kind(record.error) from record.cause
                records.append(record)
                callback.finish(record)
        rows.write(records, callback.command)
    return records if batch else records[0]


def _with_set_mark(jobs: list[Job], resources: Resources) -> list[Job]:
    """Pictures that are given together tell of the watermark that they share."""
    spec = jobs[0].mask
    if "watermark" not in spec.detect or len(jobs) == 1:
        return jobs
    from tcinpaint.detect import photo_set, search

    photos = []
    for job in jobs:
        with (
            suppress(TcinpaintError),
            gathered(quiet=True),
        ):  # its own job will say what is wrong with it
            source = open_input(job.input, job.reading, resources.memory)
            if source.layout.kind == "photo":
                deque(source.chunks(), maxlen=0)
                source.release()
                photos.append(
                    search.Search(source, spec.sensitivity, within_marker(spec.within, source))
                )
    if len(photos) < photo_set.FEWEST:
        return jobs
    seconds = jobs[0].method.time_limit  # of each input, so together they have this many times that
    limits = Limits(Budget(resources.memory), seconds and seconds * len(jobs))
    mark = photo_set.learn(photos, limits)
    left = seconds and max(limits.deadline.left / len(jobs), 1e-6)
    return [
        replace(job, set_mark=mark, method=replace(job.method, time_limit=left)) for job in jobs
    ]
