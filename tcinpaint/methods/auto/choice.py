"""`auto`: choose, say why, and hand the work over."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

from tcinpaint.layout import Kind, Layout, Mask, picture_order
from tcinpaint.methods import registry
from tcinpaint.methods.auto import pictures
from tcinpaint.methods.local.core.tiles import VOLUME_ENTRIES, volume_tiling
from tcinpaint.methods.preparation import in_common_units
from tcinpaint.solve.axes import learnt, series_axis
from tcinpaint.solve.driver import steps_in_units_of, suited_to
from tcinpaint.solve.parameters import parameter
from tcinpaint.solve.problem import Effort, Problem
from tcinpaint.solve.solver import Choice, Solver, Step, Tiling

_TABLE = 256  # a matrix with no more columns or rows is not cut up like a picture
_SAMPLE = 1_000_000  # entries. The trials take a part of these, but the search for a rank all.
_PLANTED = 100_000  # entries. So few floats may be a planted tensor, though they look like colour.
_CHOOSING = 0.75  # of the time that is left may go on trials; the rest is for the solve
_A_CELL, _A_ROW = 130, 2000  # copies for a table of series, as measured by tracemalloc
_ROWS, _ROWS_AROUND = 100_000, 5000  # in a tile of a long table
_KRIGING = 12  # copies that it and the change of units need, beyond those of `patch`


@dataclass(frozen=True, kw_only=True)
class Auto(Solver):
    """The best of the other methods for this data and these gaps.

    It has no objective of its own. A picture gets patch, or structure for a wide hole. A clip gets
    register, or flow if it is small, has lost frames or has gaps all over. For any other array,
    it learns which axes have an order. Several methods then compete on held-out known entries, and
    the best are blended. A table of series gets a blend of its own for each column.
    """

    suits = "Anything. It is the default, and says what it chose and why."
    source = "This project"
    local = sparing = True

    seed: int = parameter(
        0, int, "Another number gives a wide hole in a picture another fill.", low=0
    )

    def delegate(
        self, layout: Layout, masks: Iterable[Mask], sample: Callable[[int], Problem | None]
    ) -> Choice | None:
        tiling, part = self.tiling(layout, "normal"), None
        if layout.kind == "volume" and layout.dtype.kind != "c" and tiling:
            # An array of many tiles gets one trial, on a sample that is prepared as they will be.
            many = any(n > 5 * core // 4 for n, core in zip(layout.shape, tiling.core, strict=True))
            is_table = series_axis(layout.letters, layout.shape) is not None
            if many and not is_table and (part := sample(_SAMPLE)):
                part = in_common_units(replace(part, axes=learnt(part)))
        choice = choose(layout, masks, part, self.seed, blend=False)
        if choice and choice.name not in registry.NAMES:  # a part of auto, which each tile runs
            return None
        return replace(choice, axes=part.axes, tiling=tiling) if choice and part else choice

    def tiling(self, layout: Layout, effort: Effort) -> Tiling | None:
        if layout.kind == "volume":
            if picture_order(layout.letters, layout.shape, layout.dtype):
                return None
            if (axis := series_axis(layout.letters, layout.shape)) is not None:
                return _table_tiling(layout.shape, axis)
            if len(layout.shape) > 2 or min(layout.shape) <= _TABLE:
                return volume_tiling(layout.shape)
        return _usual(layout.kind).tiling(layout, effort)

    def copies(self, shape: tuple[int, ...], kind: Kind) -> float:
        usual = _usual(kind).copies(shape, kind) + _KRIGING * (kind == "volume")
        columns = math.prod(shape) // max(shape)
        is_table = kind == "volume" and sum(side > 1 for side in shape) <= 2 and columns <= _TABLE
        return max(usual, (_A_CELL + _A_ROW / columns) * is_table)

    def iterate(self, problem: Problem) -> Iterator[Step]:
        choice = choose(problem.layout, [problem.missing], problem, self.seed, blend=True)
        assert choice
        said = {"chosen": choice.name, "reason": choice.reason}
        for step in steps_in_units_of(problem, choice.solver):
            yield replace(step, details=said | step.details)


def choose(
    layout: Layout, masks: Iterable[Mask], problem: Problem | None, seed: int, blend: bool
) -> Choice | None:
    """The whole decision. Before the data is read there may be no `problem`; if the masks don't
    settle it then, the answer is None, and each tile is decided by its own values."""
    if layout.kind == "photo" and (choice := pictures.for_wide_holes(layout, masks, seed)):
        return choice
    if layout.kind == "video":
        from tcinpaint.methods.auto import clips  # it loads OpenCV

        if choice := clips.for_footage(layout, masks):
            return choice
    if problem is None:
        return None
    problem = replace(problem, deadline=problem.deadline.share(_CHOOSING))
    problem = suited_to(_usual(layout.kind), problem)
    if layout.kind == "volume" or (layout.dtype.kind == "f" and problem.data.size <= _PLANTED):
        from tcinpaint.methods.auto import arrays  # it loads the tensor methods

        if layout.kind == "volume":
            return arrays.by_trial(replace(problem, axes=learnt(problem)), blend)
        if choice := arrays.exact_model(problem):
            return choice
    return pictures.for_narrow_gaps(problem) if layout.kind == "photo" else clips.for_small(layout)


def _table_tiling(shape: tuple[int, ...], axis: int) -> Tiling:
    """Every column, with enough rows around a cut to bridge a long gap across it."""
    rows = min(_ROWS, VOLUME_ENTRIES // 3 * shape[axis] // math.prod(shape), shape[axis])
    core = tuple(rows if each == axis else side for each, side in enumerate(shape))
    around = min(_ROWS_AROUND, rows // 4)
    return Tiling(core, tuple(around * (each == axis) for each in range(len(shape))))


def _usual(kind: Kind) -> Solver:
    """The method whose needs stand for those of the one that will be chosen."""
    return registry.build("flow" if kind == "video" else "patch", {})
