"""A second pass over the data, which writes each filled entry's standard error."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from tcinpaint import media
from tcinpaint.layout import Array
from tcinpaint.masks import MaskPlan
from tcinpaint.pipeline.job.passes import Passes
from tcinpaint.tiling.chunk import as_chunks


class Uncertainty:
    def __init__(self, path: Path, mask: MaskPlan) -> None:
        """Checks the place and the format."""
        source, self._mask = mask.source, mask
        layout = source.layout
        # The tiler puts its results in the place of the data, so that must be able to hold them.
        wide = np.result_type(layout.dtype, np.float32)
        self._layout = replace(layout, shape=layout.fill_shape, dtype=wide, alpha=False, peak=None)
        written = replace(self._layout, dtype=np.finfo(wide).dtype)
        self.output = media.prepare_output(path, source.derived(written))

    def write(self, passes: Passes) -> None:
        self.output.write(self._errors(passes))

    def _errors(self, passes: Passes) -> Iterator[Array]:
        layout, original = self._layout, self._mask.source.layout
        with closing(self._mask.marked()) as marked:
            widened = ((original.without_alpha(c).astype(layout.dtype), *m) for c, *m in marked)
            with closing(passes.errors(layout).fill(as_chunks(widened, layout))) as chunks:
                for chunk in chunks:
                    errors = np.where(chunk.missing, np.asarray(chunk.filled).real, 0)
                    errors = errors.astype(self.output.layout.dtype)
                    yield (
                        errors if chunk.ignored is None else np.where(chunk.ignored, np.nan, errors)
                    )
