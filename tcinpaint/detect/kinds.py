"""Runs the detectors that a mask's options ask for, and adds what they find to its plan."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from importlib import import_module

import numpy as np

from tcinpaint.clock import Deadline
from tcinpaint.detect.finding import described
from tcinpaint.detect.photo_set import SetMark
from tcinpaint.detect.registry import DETECTORS, suitable_damage
from tcinpaint.detect.search import SEARCH_SHARE, Search
from tcinpaint.errors import UsageError
from tcinpaint.layout import Mask, pixel_gaps
from tcinpaint.masks import MaskPlan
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
    shared = shared if source.layout.kind == "photo" else None
    for kind in spec.detect:
        _require_suitable(kind, source, shared is not None)
    within = within_marker(spec.within, source)
    search = Search(source, spec.sensitivity, within)
    modules = {kind: import_module(f"{__package__}.{kind}") for kind in spec.detect}
    steps = {kind: (module.find, module.need) for kind, module in modules.items()}
    if shared and "watermark" in steps:
        steps["watermark"] = shared.on, shared.need
    if spec.track:
        from tcinpaint.detect import track  # it loads Numba

        steps["tracked"] = partial(track.follow, plan=plan), track.need
        plan = replace(plan, file=None)
    names = {kind: "--track" if kind == "tracked" else f"--detect {kind}" for kind in steps}
    threads, findings = jobs or usable_cores(), {}
    if limits:
        needs = {names[kind]: partial(need, search) for kind, (_, need) in steps.items()}
        threads = _threads_within(limits, needs, threads)
        search = replace(search, room=limits.spare)
    deadline = limits.deadline.share(SEARCH_SHARE) if limits else Deadline()
    with start_workers(threads) as workers:
        for done, (kind, (find, _)) in enumerate(steps.items()):
            own = deadline.share(1 / (len(steps) - done))
            findings[kind] = find(replace(search, workers=workers, deadline=own, name=names[kind]))
    for kind, finding in findings.items():
        bounds = None if kind == "tracked" else within
        markers = [limited(finding.marks, bounds)] if finding.marks else []
        lifted = [finding.overlay.marker(source.layout)] if finding.overlay else []
        plan = replace(
            plan,
            markers=(*plan.markers, *markers),
            overlay=finding.overlay or plan.overlay,
            detected=(
                *plan.detected,
                described(kind, source.layout, _on_the_grid(source, markers + lifted)),
            ),
            explained=plan.explained or bool(finding.note),
        )
        warn(finding.note)
    return plan


def _threads_within(limits: Limits, needs: dict[str, Callable[[int], int]], threads: int) -> int:
    """Holds the memory of the largest search, on as many threads as fit; or refuses the job."""
    name = max(needs, key=lambda name: needs[name](1))

    def most(count: int) -> int:
        return max(need(count) for need in needs.values())

    while threads > 1 and limits.resident + most(threads) > limits.fair_share:
        threads -= 1
    limits.require(name, most(threads))
    return threads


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
