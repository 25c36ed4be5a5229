"""A trial run with some known entries hidden too, to estimate quality where there is no truth."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from itertools import tee
from operator import itemgetter

import numpy as np

from tcinpaint.layout import Array, Layout, Mask
from tcinpaint.masks import MaskPlan
from tcinpaint.media import SliceReader
from tcinpaint.metrics import Scorer, Scores
from tcinpaint.pipeline.rows import Slab, as_slabs
from tcinpaint.solvers.holdout import holdout_mask


def estimate(
    plan: MaskPlan,
    layout: Layout,
    fill: Callable[[Iterator[Slab]], Generator[Slab]],
    *,
    rows: int,
    fraction: float,
    seed: int,
    peak: float,
) -> Scores:
    """Score `fill` on hidden entries, which are chosen for `rows` rows at a time."""
    scorer = Scorer(layout, peak, estimate=True)
    real_gaps: dict[int, Mask] = {}

    def with_hidden(pairs: Iterator[tuple[Array, Mask]]) -> Iterator[tuple[Array, Mask]]:
        data, masks = (SliceReader(map(itemgetter(k), it)) for k, it in enumerate(tee(pairs)))
        for index, start in enumerate(range(0, layout.shape[0], rows)):
            count = min(rows, layout.shape[0] - start)
            slab, missing = data.take(count), masks.take(count)
            real_gaps[start] = missing
            if missing.any() and not missing.all():
                missing = missing | holdout_mask(missing, layout.kind, fraction, seed + index)
            yield slab, missing

    gaps = 0
    with closing(plan.pairs()) as pairs, closing(fill(as_slabs(with_hidden(pairs), layout))) as out:
        for slab in out:
            real = real_gaps.pop(slab.start)
            gaps += int(np.count_nonzero(real))
            truth = np.where(real, np.nan, slab.values)
            scorer.add(layout.without_alpha(slab.filled), truth, slab.missing)
    return scorer.scores(gaps)
