"""Runs jobs, several at once where there are cores and memory for them."""

import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from contextvars import copy_context
from dataclasses import dataclass

from tcinpaint.pipeline.job.passes import Share
from tcinpaint.pipeline.job.run import run_job
from tcinpaint.pipeline.progress import ProgressCallback
from tcinpaint.pipeline.request.jobs import Job
from tcinpaint.reports.record import Record
from tcinpaint.reports.text import explain
from tcinpaint.solve.result import Progress
from tcinpaint.tiling.memory import Budget


@dataclass(frozen=True)
class Resources:
    jobs: int  # cores
    memory: int  # bytes
    scheduler: str | None = None


def run_jobs(
    jobs: Sequence[Job], resources: Resources, callback: ProgressCallback
) -> Generator[Record]:
    """A record for each job, in order. A job that fails gets one too, and the rest go on."""
    callback.begin(jobs)
    with ExitStack() as stack:
        cluster = None
        if resources.scheduler:
            from tcinpaint.tiling.cluster import connect

            cluster = stack.enter_context(connect(resources.scheduler))
        at_once = max(1, min(len(jobs), cluster.count if cluster else resources.jobs))
        at_once = 1 if any(job.measured for job in jobs) else at_once
        budget = Budget(resources.memory)
        share = Share(max(1, resources.jobs // at_once), budget, at_once, cluster)
        if at_once == 1:
            yield from (_attempt(job, share, callback) for job in jobs)
            return
        relay, context = _Relay(callback), copy_context()  # the context carries warnings up
        pool = ThreadPoolExecutor(at_once, thread_name_prefix="job")
        try:
            yield from pool.map(lambda job: context.copy().run(_attempt, job, share, relay), jobs)
        finally:
            relay.stopped.set()
            pool.shutdown(cancel_futures=True)  # running jobs remove their temporary files


def _attempt(job: Job, share: Share, callback: ProgressCallback) -> Record:
    try:
        record = run_job(job, share, callback)
    except Exception as error:
        message = explain(error)
        if job.input.name not in message:
            message = f"{job.input}: {message}"
        record = Record(
            str(job.input),
            method=job.method.name,
            status="failed",
            error=message,
            cause=error,
            as_published=job.method.as_published,
            metrics=dict.fromkeys(job.scoring.metric),
        )
    if job.rows and record.status not in ("skipped", "failed"):
        job.rows.end(record)
    callback.advance(job, 1.0)
    return record


class _Stopped(BaseException):
    """Unwinds a job's thread, since an interrupt reaches only the main one."""


class _Relay(ProgressCallback):
    """Passes calls on from the jobs' threads, and ends those jobs once `stopped` is set."""

    def __init__(self, callback: ProgressCallback) -> None:
        self._callback = callback
        self.stopped = threading.Event()

    def advance(self, job: Job, fraction: float) -> None:
        if self.stopped.is_set():
            raise _Stopped
        self._callback.advance(job, fraction)

    def iterate(self, job: Job, progress: Progress) -> None:
        self._callback.iterate(job, progress)

    def subject(self, job: Job) -> str:
        return self._callback.subject(job)
