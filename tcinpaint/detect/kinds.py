"""Runs the detectors that a mask's options ask for, and adds what they find to its plan."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from tcinpaint.clock import Deadline
from tcinpaint.detect.finding import described
from tcinpaint.detect.photo_set import SetMark
from tcinpaint.detect.registry import DETECTORS, suitable_damage
from tcinpaint.detect.search import SEARCH_SHARE, Search
from tcinpaint.errors import UsageError
from tcinpaint.layout import Mask, pixel_gaps
from tcinpaint.masks import MaskPlan, MaskSpec
from tcinpaint.masks.boxes import limited, union, within_marker
from tcinpaint.masks.sources import Marker
from tcinpaint.media import Source
from tcinpaint.media.chunking import spans
from tcinpaint.solve.threads import start_workers, usable_cores
from tcinpaint.tiling.limits import Limits
from tcinpaint.warning import warn

_WORDS = {"photo": "a picture", "video": "a clip", "volume": "an array"}


def with_findings(
    plan: MaskPlan, jobs: int | None, shared: SetMark | None = None, limits: Limits | None = None
) -> MaskPlan:
    """`shared` is the watermark of the set that a picture belongs to."""
    spec, source = plan.spec, plan.source
    detectors, within = _detectors(source, spec, shared), within_marker(spec.within, source)
    search, threads = Search(source, spec.sensitivity, within), jobs or usable_cores()
    steps = {kind: detector.find for kind, detector in detectors.items() if kind != "tracked"}
    if spec.track:
        steps["tracked"] = partial(detectors["tracked"].follow, plan=plan)
        plan = replace(plan, files=())
    if limits:
        threads = require_room(source, spec, shared, limits, threads)
        search = replace(search, room=limits.spare)
    findings = {}
    deadline = limits.deadline.share(SEARCH_SHARE) if limits else Deadline()
    with start_workers(threads) as workers:
        for done, (kind, find) in enumerate(steps.items()):
            own = deadline.share(1 / (len(steps) - done))
            findings[kind] = find(
                replace(search, workers=workers, deadline=own, name=_option(kind))
            )
    for kind, finding in findings.items():
        bounds = None if kind == "tracked" else within
        markers = [limited(finding.marks, bounds)] if finding.marks else []
        lifted = [finding.overlay.marker(source.layout)] if finding.overlay else []
        plan = replace(
            plan,
            found=(*plan.found, *markers),
            overlay=finding.overlay or plan.overlay,
            detected=(
                *plan.detected,
                described(kind, source.layout, _on_the_grid(source, markers + lifted)),
            ),
            explained=plan.explained or bool(finding.note),
        )
        warn(finding.note)
    return plan


def require_room(
    source: Source, spec: MaskSpec, shared: SetMark | None, limits: Limits, threads: int = 1
) -> int:
    """Holds the memory of the largest search, or refuses the job. Returns the threads that fit."""
    detectors, search = _detectors(source, spec, shared), Search(source)

    def largest() -> tuple[int, str]:
        return max((each.need(search, threads), kind) for kind, each in detectors.items())

    while threads > 1 and limits.resident + largest()[0] > limits.fair_share:
        threads -= 1
    need, kind = largest()
    limits.require(_option(kind), need)
    return threads


def _detectors(source: Source, spec: MaskSpec, shared: SetMark | None) -> dict[str, Any]:
    """The module for each kind, or the set's mark in the place of one."""
    in_a_set = shared is not None and source.layout.kind == "photo"
    for kind in spec.detect:
        _require_suitable(kind, source, in_a_set)
    modules = {kind: kind for kind in spec.detect} | ({"tracked": "track"} if spec.track else {})
    return {
        kind: shared if in_a_set and kind == "watermark" else import_module(f"{__package__}.{name}")
        for kind, name in modules.items()
    }


def _option(kind: str) -> str:
    return "--track" if kind == "tracked" else f"--detect {kind}"


def _require_suitable(kind: str, source: Source, in_a_set: bool) -> None:
    if kind in (kinds := suitable_damage(source, in_a_set)):
        return
    needs = ", or ".join(DETECTORS[kind])
    others = " or ".join(f"--detect {other}" for other in kinds)
    raise UsageError(
        f"{source.path} is {_WORDS[source.layout.kind]}, and --detect {kind} needs {needs}. "
        f"For this file, use {others}."
    )


def _on_the_grid(source: Source, markers: list[Marker]) -> Iterator[Mask]:
    layout = source.layout
    blank = np.broadcast_to(False, layout.fill_shape)
    for start, stop in spans(layout) if markers else ():
        chunk = blank[start:stop]
        marks = np.broadcast_to(union(markers)(chunk, start), chunk.shape)
        yield pixel_gaps(marks, len(layout.grid))
