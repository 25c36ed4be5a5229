"""Runs the detectors that a mask's options ask for, and adds what they find to its plan."""

from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module

import numpy as np

from tcinpaint.detect.finding import described
from tcinpaint.detect.photo_set import SetMark
from tcinpaint.detect.registry import DETECTORS, suitable_damage
from tcinpaint.detect.search import Search
from tcinpaint.errors import UsageError
from tcinpaint.layout import Mask, pixel_gaps
from tcinpaint.masks import MaskPlan
from tcinpaint.masks.boxes import limited, union, within_marker
from tcinpaint.masks.sources import Marker
from tcinpaint.media import Source
from tcinpaint.media.chunking import spans
from tcinpaint.solve.threads import start_workers
from tcinpaint.warning import warn

_WORDS = {"photo": "a picture", "video": "a clip", "volume": "an array"}


def with_findings(plan: MaskPlan, jobs: int | None, shared: SetMark | None = None) -> MaskPlan:
    """`shared` is the watermark of the set that a picture belongs to."""
    spec, source = plan.spec, plan.source
    shared = shared if source.layout.kind == "photo" else None
    for kind in spec.detect:
        _require_suitable(kind, source, shared is not None)
    within = within_marker(spec.within, source)
    with start_workers(jobs) as workers:
        search = Search(source, spec.sensitivity, within, workers)
        findings = {
            kind: shared.on(search)
            if shared and kind == "watermark"
            else import_module(f"{__package__}.{kind}").find(search)
            for kind in spec.detect
        }
        if spec.track:
            from tcinpaint.detect.track import follow  # it loads Numba

            findings["tracked"] = follow(search, plan)
            plan = replace(plan, files=())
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
