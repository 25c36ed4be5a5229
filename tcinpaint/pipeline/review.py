"""Looks at the filled slabs on their way to the output, for the scores and the comparison."""

from collections.abc import Generator, Iterable
from contextlib import ExitStack, closing

from tcinpaint import media
from tcinpaint.layout import Array
from tcinpaint.metrics import Scorer
from tcinpaint.pipeline.rows import Slab
from tcinpaint.pipeline.sample import Sample
from tcinpaint.pipeline.scoring import find_peak, find_truth
from tcinpaint.pipeline.settings import Job


class Review:
    def __init__(self, job: Job, source: media.Source, limit: int) -> None:
        """Checks the truth and the comparison's place, and reads little."""
        self._job, self._source = job, source
        self.truth = find_truth(job, source, limit)
        self.scorer: Scorer | None = None
        self.sample = Sample(source.layout, source.plane[0]) if job.compare else None
        if job.compare:
            from tcinpaint.reports.compare import check_picture

            check_picture(job.compare)

    def watch(self, slabs: Iterable[Slab]) -> Generator[Array]:
        """The filled values of each slab."""
        with ExitStack() as stack:
            reader = None
            if self.truth:
                peak = find_peak(self._job.scoring.peak, self._source, self.truth)
                self.scorer = Scorer(peak, self._source.plane[0])
                if self.truth.slabs:
                    reader = media.SliceReader(stack.enter_context(closing(self.truth.slabs())))
            for slab in slabs:
                self._add(slab, reader.take(len(slab.filled)) if reader else slab.values)
                yield slab.filled

    def _add(self, slab: Slab, truth: Array) -> None:
        filled = slab.layout.without_alpha(slab.filled)
        if self.scorer:
            self.scorer.add(filled, truth, slab.missing)
        if self.sample:
            self.sample.add(slab.missing, *([filled, truth] if self.truth else [filled]))

    def write_comparison(self) -> None:
        if self._job.compare and self.sample:
            from tcinpaint.reports.compare import write_comparison

            white, ink = self._source.layout.peak, self._source.metadata.cmyk
            write_comparison(self._job.compare, *self.sample.planes(), white=white, cmyk=ink)
