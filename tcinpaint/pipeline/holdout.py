"""A trial run with some known entries hidden too, to estimate quality where there is no truth."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing

import numpy as np

from tcinpaint.layout import Array, Mask
from tcinpaint.masks import MaskPlan
from tcinpaint.metrics import Scorer, Scores
from tcinpaint.pipeline.slab import Slab, as_slabs
from tcinpaint.solvers.holdout import holdout_mask

Pair = tuple[Array, Mask]


def estimate(
    plan: MaskPlan,
    fill: Callable[[Iterator[Slab]], Generator[Slab]],
    *,
    rows: int,
    fraction: float,
    peak: float,
) -> Scores:
    """Score `fill` on hidden entries, which are shaped like the gaps of about `rows` rows."""
    layout = plan.source.layout
    scorer = Scorer(peak, None)
    real_gaps: deque[Mask] = deque()

    def with_hidden(pairs: Iterable[Pair]) -> Iterator[Pair]:
        for seed, group in enumerate(_groups(pairs, rows), plan.spec.seed):
            missing = np.concatenate([real for _, real in group])
            if missing.any() and not missing.all():
                missing |= holdout_mask(missing, layout.kind, fraction, seed)
            for slab, real in group:
                real_gaps.append(real)
                yield slab, missing[: len(slab)]
                missing = missing[len(slab) :]

    gaps = 0
    with closing(plan.pairs()) as pairs, closing(fill(as_slabs(with_hidden(pairs), layout))) as out:
        for slab in out:
            real = real_gaps.popleft()
            gaps += int(np.count_nonzero(real))
            truth = np.where(real, np.nan, slab.values)
            scorer.add(layout.without_alpha(slab.filled), truth, slab.missing)
    return scorer.scores(gaps)


def _groups(pairs: Iterable[Pair], rows: int) -> Iterator[list[Pair]]:
    group: list[Pair] = []
    for pair in pairs:
        group.append(pair)
        if sum(len(slab) for slab, _ in group) >= rows:
            yield group
            group = []
    if group:
        yield group
