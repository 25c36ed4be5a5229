"""A second pass over the data, which writes each filled entry's standard error."""

from collections import deque
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from tcinpaint import media
from tcinpaint.errors import TcinpaintError
from tcinpaint.layout import Array
from tcinpaint.masks import MaskPlan
from tcinpaint.pipeline.job.passes import Passes
from tcinpaint.pipeline.scoring.traces import Tracer
from tcinpaint.tiling.chunk import as_chunks
from tcinpaint.warning import gathered


class Uncertainty:
    def __init__(self, path: Path | None, mask: MaskPlan) -> None:
        """Checks the place and the format. Without a path, the errors are only for charts."""
        source, self._mask = mask.source, mask
        layout = source.layout
        # The tiler puts its results in the place of the data, so that must be able to hold them.
        wide = np.result_type(layout.dtype, np.float32)
        self._layout = replace(layout, shape=layout.fill_shape, dtype=wide, alpha=False, peak=None)
        written = replace(self._layout, dtype=np.finfo(wide).dtype)
        self._output = media.prepare_output(path, source.derived(written)) if path else None
        self._dtype = (self._output.layout if self._output else written).dtype

    def write(self, passes: Passes, tracer: Tracer | None) -> None:
        if self._output:
            self._output.write(self._errors(passes, tracer))
        elif passes.has_errors:
            # Nobody asked for this pass, so it can't fail the job. The page then has no bands.
            with suppress(TcinpaintError, MemoryError), gathered(quiet=True):
                deque(self._errors(passes, tracer), maxlen=0)

    def _errors(self, passes: Passes, tracer: Tracer | None) -> Iterator[Array]:
        layout, original = self._layout, self._mask.source.layout
        with closing(self._mask.marked()) as marked:
            widened = ((original.without_alpha(c).astype(layout.dtype), *m) for c, *m in marked)
            with closing(passes.errors(layout).fill(as_chunks(widened, layout))) as chunks:
                for chunk in chunks:
                    errors = np.where(chunk.missing, np.asarray(chunk.filled).real, 0)
                    errors = errors.astype(self._dtype)
                    if tracer:
                        tracer.add_errors(chunk.start, errors)
                    yield (
                        errors if chunk.ignored is None else np.where(chunk.ignored, np.nan, errors)
                    )
