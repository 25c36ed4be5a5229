"""Looks at the filled chunks on their way to the output, for the scores and the pictures."""

import math
from collections.abc import Generator, Iterable
from contextlib import ExitStack, closing

import numpy as np

from tcinpaint import media
from tcinpaint.layout import Array, Planar
from tcinpaint.masks import MaskPlan
from tcinpaint.pipeline.request.jobs import Job
from tcinpaint.pipeline.scoring.per_plane import PlaneScorer
from tcinpaint.pipeline.scoring.preview import Preview
from tcinpaint.pipeline.scoring.series import find_series
from tcinpaint.pipeline.scoring.traces import Tracer
from tcinpaint.pipeline.scoring.truth import find_peak, find_truth
from tcinpaint.reports.panels import Look, error_map, panels
from tcinpaint.reports.record import Illustrations
from tcinpaint.reports.scores import Scorer
from tcinpaint.tiling.chunk import Chunk

_MOST_BANDED = 1_000_000  # entries; with more, a page gets bands only under --uncertainty


class Evaluation:
    def __init__(self, job: Job, mask: MaskPlan, limit: int) -> None:
        """Checks the truth and the comparison's place, and reads little."""
        source = mask.source
        self._job, self._mask, self._source = job, mask.shown, source
        self._lifted = mask.overlay.marker(source.layout) if mask.overlay else None
        self.truth = find_truth(job.scoring, mask, job.reading, limit, batch=job.in_batch)
        self.scorer: Scorer | None = None
        self._peak = 1.0
        self._preview: Preview | None = None
        self._series = series = find_series(source)
        self.time_step = (series.step_name, series.step_seconds) if series else ("step", None)
        # A page shows a matrix of series as charts, and all else as pictures.
        self._charted = bool(job.thumbnail_side and series and len(series.shape) == 2)
        self.tracer: Tracer | None = None
        pictured = job.thumbnail_side and not self._charted
        self._planes = PlaneScorer(source.layout, source.layout.plane[0]) if pictured else None
        # Dropped entries are intact in the file, and transparent ones were never seen.
        blank = job.mask.drop is not None or job.mask.transparent
        self._look = Look(source.layout.peak, source.layout.cmyk, blank)
        if job.compare:
            from tcinpaint.reports.compare import check_picture

            check_picture(job.compare)

    @property
    def resident_bytes(self) -> int:
        """What reading a separate truth holds in memory: half as much as a file that is written."""
        separate = self.truth and self.truth.source is not self._source
        return self.truth.source.resident_bytes // 2 if self.truth and separate else 0

    @property
    def wants_errors(self) -> bool:
        """Whether the bands of its charts are worth a pass that nobody asked for."""
        return self._charted and math.prod(self._source.layout.shape) <= _MOST_BANDED

    def watch(self, chunks: Iterable[Chunk]) -> Generator[Array | Planar]:
        """The filled values of each chunk."""
        if self._job.compare or self._planes or self._job.keep_pictures:
            self._preview = self._new_preview()
        if self._series and self._charted:
            self.tracer = Tracer(self._series, self._mask.gaps, self._job.thumbnail_side)
        with ExitStack() as stack:
            reader = None
            if self.truth:
                self._peak = find_peak(self._job.scoring.peak, self._source, self.truth)
                self.scorer = Scorer(
                    self._peak, self._source.layout.plane[0], self._job.scoring.metric
                )
                if self.truth.chunks:
                    reader = media.SliceReader(stack.enter_context(closing(self.truth.chunks())))
            for chunk in chunks:
                if self.scorer or self._preview or self.tracer:
                    self._add(chunk, reader.take(len(chunk.filled)) if reader else chunk.values)
                yield chunk.filled

    def _new_preview(self) -> Preview:
        layout, room = self._source.layout, self._job.thumbnail_side
        shrunk = np.take(layout.shape, self._source.layout.plane).max() > room
        masks = (missing for _, missing in self._mask.pairs())
        return Preview(layout, self._source.layout.plane[0], masks, room * 2 // 5 if shrunk else 0)

    def _add(self, chunk: Chunk, truth: Array) -> None:
        filled = chunk.layout.without_alpha(np.asarray(chunk.filled))
        missing, damaged = chunk.missing, chunk.values
        if self._lifted:
            missing = missing | self._lifted(damaged, chunk.start)
            damaged = chunk.layout.without_alpha(np.asarray(chunk.as_read))
        if self.scorer:
            self.scorer.add(chunk.layout.beside(filled, truth, chunk.start), truth, missing)
        if filled.dtype.kind == "c":
            damaged, filled, truth = np.abs(damaged), np.abs(filled), np.abs(truth)
        if self._preview:
            self._preview.add(missing, damaged, filled, *([truth] if self.truth else []))
        if self.tracer:
            made = missing if chunk.unreached is None else missing & ~chunk.unreached
            unknown = missing if chunk.ignored is None else missing | chunk.ignored
            true = truth if self.truth else np.broadcast_to(np.nan, filled.shape)
            self.tracer.add(chunk.start, filled, made, unknown, true)
        if self._planes:
            self._planes.add(missing, filled, truth if self.truth else None, self._peak)

    def write_comparison(self) -> None:
        if self._job.compare and self._preview:
            from tcinpaint.reports.compare import write_comparison

            write_comparison(self._job.compare, self._preview.overview(), self._look)

    def pictures(self) -> dict[str, Array] | None:
        """RGB, but for the error: that stays in the data's units, to be drawn beside others."""
        if not (self._preview and self._job.keep_pictures):
            return None
        view = self._preview.overview()
        return panels(view, self._look)[0] | {"error": error_map(view).astype(np.float32)}

    def illustrations(self) -> Illustrations | None:
        """Its pictures are encoded at once, so that a batch holds little."""
        if self.tracer:
            return Illustrations((), None, self.tracer.plots())
        if not (self._planes and self._preview):
            return None
        from tcinpaint.reports.thumbnails import make_thumbnail

        views = filter(None, [self._preview.overview(), self._preview.closeup()])
        thumbnails = (make_thumbnail(view, self._look, self._job.thumbnail_side) for view in views)
        return Illustrations(tuple(thumbnails), self._planes.profile())
