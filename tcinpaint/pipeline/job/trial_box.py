"""A typical part of data that is too large to hold, for one trial on behalf of all its tiles."""

from collections.abc import Iterator
from contextlib import closing

import numpy as np

from tcinpaint.layout import Array, Region
from tcinpaint.masks import MaskPlan
from tcinpaint.methods.call import Method
from tcinpaint.solve.axes import box_amid, sides_within
from tcinpaint.solve.problem import Problem, default_tolerance
from tcinpaint.tiling.limits import Limits

_TRIAL_BYTES = 200  # for each entry of the part, at the peak of the trials
_FEWEST = 20_000  # entries, for which the program's own allowance has room


def read_part(plan: MaskPlan, method: Method, limits: Limits, entries: int) -> Problem | None:
    """Of the boxes along the first axis, the one with the most gaps among varied known entries."""
    layout = plan.source.layout
    entries = min(entries, max(limits.room // _TRIAL_BYTES, _FEWEST))
    limits.prepare(entries * _TRIAL_BYTES)
    sides = sides_within(layout.shape, entries)
    best = max(_boxes(plan, sides), key=lambda found: _merit(found[1]), default=None)
    if best is None or not _merit(best[1]):
        return None
    box, (data, missing, ignored) = best
    meaning = layout.meaning.within(box, layout.shape, layout.letters)
    tol = default_tolerance(layout.dtype) if method.tol is None else method.tol
    unwanted = ignored if ignored.any() else None
    return Problem(
        data,
        missing | ignored,
        "volume",
        tol,
        method.effort,
        deadline=limits.deadline.share(0.5),
        unwanted=unwanted,
        axes=layout.letters,
        times=meaning.uneven_times(data.shape, layout.letters),
    )


def _boxes(plan: MaskPlan, sides: list[int]) -> Iterator[tuple[Region, list[Array]]]:
    run: list[list[Array]] = []
    stop = 0

    def joined() -> tuple[Region, list[Array]]:
        start = stop - sum(len(parts[0]) for parts in run)
        arrays = [np.concatenate(parts)[: sides[0]] for parts in zip(*run, strict=True)]
        return (slice(start, start + len(arrays[0])), *box[1:]), arrays

    with closing(plan.marked()) as marked:
        for chunk, missing, ignored in marked:
            stop += len(chunk)
            if not run and not missing.any():
                continue
            if not run:
                box = (slice(None), *box_amid(missing, [len(missing), *sides[1:]])[1:])
            ignored = np.broadcast_to(False, missing.shape) if ignored is None else ignored
            run.append([part[box].copy() for part in (chunk, missing, ignored)])
            if sum(len(parts[0]) for parts in run) >= sides[0]:
                yield joined()
                run = []
    if run:
        yield joined()


def _merit(box: list[Array]) -> float:
    data, missing, ignored = box
    known = data[~(missing | ignored)][::7].astype(complex if data.dtype.kind == "c" else float)
    return min(int(missing.sum()), 7 * len(known)) * float(known.std()) if len(known) else 0.0
