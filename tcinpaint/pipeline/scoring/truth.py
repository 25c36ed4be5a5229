"""Finds what a result is scored against, and the peak of its scores."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tcinpaint import media
from tcinpaint.errors import TcinpaintError
from tcinpaint.layout import Array, Layout
from tcinpaint.masks import MaskPlan
from tcinpaint.masks.plan import real_damage
from tcinpaint.pipeline.job.inputs import Reading, open_input
from tcinpaint.reports.scores import value_range
from tcinpaint.warning import gathered


@dataclass(frozen=True)
class Scoring:
    truth: media.Input | None = None
    holdout: float | None = None  # the share of the known entries to hide in trials
    peak: float | None = None
    metric: tuple[str, ...] = ()


@dataclass(frozen=True)
class Truth:
    kind: str  # the report's `scored_against`
    source: media.Source
    chunks: Callable[[], Generator[Array]] | None  # None where it is the input just as it is read


def find_truth(
    scoring: Scoring,
    plan: MaskPlan,
    reading: Reading,
    limit: int,
    *,
    batch: bool,
) -> Truth | None:
    path, mask, source = scoring.truth, plan.spec, plan.source
    if path is not None:
        if batch and isinstance(path, Path) and path.is_dir():
            path = media.partner(path, source.path, "truth")
        return open_truth(path, source, reading, limit)
    if mask.drop is None or scoring.holdout:
        return None
    with gathered(quiet=True):  # the job's own mask has given the same warnings
        damage = real_damage(plan, batch=batch)
    if not (damage.spec.given or damage.ignores or source.nodata is not None):
        clean = (lambda: _matched(source, source.layout)) if mask.noisy else None
        return Truth("original", source, clean)

    def undamaged() -> Generator[Array]:
        """What the other options mark is real damage, for which the original is no truth."""
        for chunk, missing, ignored in damage.marked():
            unknown = missing if ignored is None else missing | ignored
            yield np.where(unknown, np.nan, source.layout.without_alpha(chunk))

    return Truth("original", source, undamaged)


def find_peak(given: float | None, source: media.Source, truth: Truth | None) -> float:
    """As given, or the format's white, or else the range of the truth."""
    if given or source.layout.peak:
        return float(given or source.layout.peak or 0)
    if truth and truth.chunks:
        return value_range(truth.chunks())
    return value_range(map(source.layout.without_alpha, source.chunks()))


def open_truth(path: media.Input, source: media.Source, reading: Reading, limit: int) -> Truth:
    """Open a clean file, and check that it can be compared with `source`."""
    alike = Reading(reading.variables, group=reading.group, add_rows=reading.add_rows)
    try:
        truth = open_input(path, alike, limit)
    except TcinpaintError:
        if alike == Reading():
            raise
        truth = open_input(path, Reading(), limit)  # its one variable may have another name
    truth = media.arranged_like(truth, source)
    ours, theirs = source.layout, truth.layout
    if theirs.fill_shape != ours.fill_shape and theirs.shape != ours.shape:
        sizes = ["x".join(map(str, layout.fill_shape)) for layout in (theirs, ours)]
        raise TcinpaintError(
            f"{path}: the truth is {sizes[0]}, but {source.path} is {sizes[1]}. "
            "Give a truth of the same size."
        )
    if ours.peak and theirs.peak and ours.peak != theirs.peak:
        raise TcinpaintError(
            f"{path}: white is {theirs.peak:g} in the truth, but {ours.peak:g} in {source.path}. "
            "Give a truth of the same depth."
        )
    return Truth("truth", truth, lambda: _matched(truth, ours))


def _matched(truth: media.Source, layout: Layout) -> Generator[Array]:
    """The truth's chunks, in the shape of the entries that `layout` can miss."""
    for chunk in truth.chunks():
        if truth.layout.fill_shape == layout.fill_shape:
            yield truth.layout.without_alpha(chunk)
        else:  # the same array, where only one of the two formats knows that it has alpha
            yield layout.without_alpha(chunk)
