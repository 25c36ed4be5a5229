"""The job of `mask`: write what the mask options mark, without solving."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tcinpaint import masks
from tcinpaint.errors import UsageError
from tcinpaint.layout import Mask
from tcinpaint.media import Encoding, Input, restored
from tcinpaint.pipeline.job.inputs import MaskedReader, Reading, open_mask, open_one
from tcinpaint.pipeline.progress import ProgressCallback
from tcinpaint.pipeline.request.naming import Protected
from tcinpaint.reports.record import Record
from tcinpaint.tiling.limits import Limits
from tcinpaint.tiling.memory import Budget
from tcinpaint.warning import gathered, unless_refused


@dataclass(frozen=True)
class MaskFiles:
    output: Path | None = None
    preview: Path | None = None
    damaged: Path | None = None
    fill_value: float | None = None
    encoding: Encoding | None = None  # of the damaged file


def run_mask(
    inputs: Sequence[Input],
    spec: masks.MaskSpec,
    files: MaskFiles,
    reading: Reading,
    limit: int,
    callback: ProgressCallback,
) -> Mask | None:
    """Write the files, and return the mask unless the caller has no use for it."""
    output = files.output
    if files.fill_value is not None and not files.damaged:
        raise UsageError("--fill-value is what --damaged blanks with. Give that, or leave it out.")
    if not (output or files.preview or files.damaged or callback.wants_arrays):
        raise UsageError("nothing to write. Give -o MASK, --preview FILE or --damaged FILE.")
    with gathered() as opening:
        source, paths = open_one(inputs, reading, limit, [*spec.masks, *spec.ignores])
    with gathered(source.path) as warnings:
        with unless_refused():
            protected = Protected([*paths, *spec.masks, *spec.ignores])
            protected.claim(output, files.preview, files.damaged)
            limits = Limits(Budget(limit), resident=source.resident_bytes)
            plan, layout = open_mask(spec, source, limits=limits).shown, source.layout
            exports = [masks.prepare_mask(plan, output)] if output else []
            if files.preview:
                exports.append(masks.prepare_preview(plan, files.preview))
            if files.damaged:
                blank = files.fill_value
                exports.append(masks.prepare_damaged(plan, files.damaged, blank, files.encoding))
        reader = MaskedReader(plan)
        deque(reader.chunks(), maxlen=0)
        for export in exports:
            export()
    record = Record(
        str(source.path),
        ", ".join(str(path) for path in (output, files.preview, files.damaged) if path),
        layout.kind,
        layout.shape,
        layout.dtype.name,
        missing=reader.missing_share,
        detected=plan.detected,
        warnings=(*opening, *warnings),
    )
    callback.finish(record)
    if not callback.wants_arrays:
        return None
    return restored(source, np.concatenate(list(plan.marks())), False)
