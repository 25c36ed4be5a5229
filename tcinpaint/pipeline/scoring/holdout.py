"""A trial run with some known entries hidden too, to estimate quality where there is no truth."""

import itertools
import math
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from tcinpaint.layout import Mask
from tcinpaint.masks import MaskPlan
from tcinpaint.masks.ignoring import Marked
from tcinpaint.pipeline.job.passes import Passes
from tcinpaint.pipeline.scoring.per_column import ColumnScorer
from tcinpaint.pipeline.scoring.series import find_series
from tcinpaint.pipeline.scoring.truth import Scoring, find_peak
from tcinpaint.reports.scores import Scorer, Scores
from tcinpaint.solve.validation import HoldOut
from tcinpaint.tiling.chunk import as_chunks

# What is hidden makes the trial harder than the real job: by about half a decibel at this share.
_MOST_AT_ONCE = 0.05


def estimate(plan: MaskPlan, passes: Passes, fraction: float, scoring: Scoring) -> Scores:
    """Score fills on this fraction of the known entries, hidden in shapes like the real gaps."""
    rows = passes.plan.split.core[0]
    layout = plan.source.layout
    scorer = Scorer(find_peak(scoring.peak, plan.source, None), None, scoring.metric)
    series = find_series(plan.source)
    by_column = ColumnScorer(series) if series else None
    # Each column gets gaps like its own. A single grid's holes keep their shape in space.
    time = series.time_axis if series and series.column_axis is not None else None
    real_gaps: deque[Mask] = deque()

    trials, seeds = math.ceil(fraction / _MOST_AT_ONCE - 1e-9), itertools.count(plan.spec.seed)

    def with_hidden(marked: Iterable[Marked]) -> Iterator[Marked]:
        for seed, group in zip(seeds, _groups(marked, rows), strict=False):
            missing = np.concatenate([real for _, real, _ in group])
            spared = [ignored for _, _, ignored in group if ignored is not None]
            unwanted = np.concatenate(spared) if spared else None
            unknown = missing if unwanted is None else missing | unwanted
            if missing.any() and not unknown.all():
                share = fraction / trials
                missing |= HoldOut(
                    unknown, share, seed=seed, unwanted=unwanted, time_axis=time
                ).held
            for chunk, real, ignored in group:
                real_gaps.append(real)
                yield chunk, missing[: len(chunk)], ignored
                missing = missing[len(chunk) :]

    gaps = 0
    for trial in range(trials):
        fill = passes.trial(trial, trials).fill
        with (
            closing(plan.marked()) as pairs,
            closing(fill(as_chunks(with_hidden(pairs), layout))) as out,
        ):
            for chunk in out:
                real = real_gaps.popleft()
                gaps += int(np.count_nonzero(real))
                if by_column and not trial:
                    by_column.count_gaps(chunk.start, real)
                real = real if chunk.ignored is None else real | chunk.ignored
                if plan.overlay:  # what lies under a see-through mark is no truth either
                    real = real | plan.overlay.marker(layout)(chunk.values, chunk.start)
                truth = np.where(real, np.nan, chunk.values)
                filled = layout.without_alpha(np.asarray(chunk.filled))
                scorer.add(layout.beside(filled, truth, chunk.start), truth, chunk.missing)
                if by_column:
                    sound = np.isfinite(truth)
                    known, held = sound & ~chunk.missing, sound & chunk.missing
                    if chunk.unreached is not None:  # these still hold their true values
                        held &= ~chunk.unreached
                    by_column.add(chunk.start, chunk.values, filled, known, held)
    return replace(scorer.scores(gaps), columns=by_column.columns() if by_column else ())


def _groups(pairs: Iterable[Marked], rows: int) -> Iterator[list[Marked]]:
    group: list[Marked] = []
    for pair in pairs:
        group.append(pair)
        if sum(len(chunk) for chunk, _, _ in group) >= rows:
            yield group
            group = []
    if group:
        yield group
