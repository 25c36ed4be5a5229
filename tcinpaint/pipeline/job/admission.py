"""A job against its limits: whether its files fit, and afterwards whether its time sufficed."""

from dataclasses import replace

from tcinpaint.media import Source
from tcinpaint.pipeline.request.jobs import Job
from tcinpaint.reports.record import Record
from tcinpaint.tiling.limits import Limits
from tcinpaint.tiling.memory import plan_memory
from tcinpaint.warning import warn


def admit(resident: int, source: Source, job: Job, limits: Limits) -> None:
    """Count what more files will hold, before they are decoded."""
    limits.resident += resident
    if limits.room < 0:  # it is refused, with what its hungriest step needs
        if job.mask.detect or job.mask.track:
            from tcinpaint.detect.kinds import require_room  # it loads OpenCV

            require_room(source, job.mask, job.set_mark, limits)
        plan_memory(source.layout, job.method, limits.resident, limits.budget.limit)
    limits.prepare(0)


def with_time_status(record: Record, limits: Limits) -> Record:
    """A job of which any step was cut short has not converged, whatever its solves did."""
    cuts = limits.deadline.warnings()
    for warning in (*cuts, limits.lateness()):
        warn(warning)
    return replace(record, status="time_limit") if cuts else record
