"""What a job needs of memory, and the split that keeps it within a limit."""

import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from tcinpaint.layout import Layout
from tcinpaint.media.faults import PROGRAM_BYTES, format_size, too_little_memory
from tcinpaint.methods import complete, conversion, registry
from tcinpaint.methods.call import Method
from tcinpaint.solve.solver import Tiling
from tcinpaint.tiling.geometry import Split
from tcinpaint.warning import warn

_HOLDOUT_BYTES = 12  # for each entry of a strip, while some are chosen to be hidden
_ERRORS_BYTES = 200  # for each entry of a tile, while its standard errors are modelled
_SHORTEST_CORE = 8
_HUGE_STRIP = 1 << 30  # bytes. A lone tile's cores gain too little from a second strip this large.
_SECOND_TILE = 1.2  # two tiles at once are about this much faster than two threads on one


class Load(NamedTuple):
    """How much of a job is under way at once. It changes the time, and never the result."""

    threads: int  # tiles being solved on this machine
    strips: int
    need: int


@dataclass(frozen=True)
class MemoryPlan:
    """A split and what it costs, in bytes."""

    split: Split
    whole: bool
    fixed: int  # the files' own needs, and the rows read ahead
    strip: int  # each strip that is being filled
    tile: int  # each tile that is being solved
    tile_cores: int = 1

    def need(self, threads: int) -> int:
        return self.fixed + self.strip + threads * self.tile

    def load(self, room: int, cores: int, remote_workers: int | None) -> Load:
        """As much as fits in `room`, up to one strip more than there are workers."""
        if self.whole:  # one solve at a time, on all the cores
            return Load(1, 1, self.need(1))
        cores = math.ceil(cores / self.tile_cores)
        threads = 1 if remote_workers else max(1, min(cores, (room - self.need(0)) // self.tile))
        more = min(remote_workers or threads, max(0, room - self.need(threads)) // self.strip)
        if self.strip > _HUGE_STRIP and threads == 1 and not remote_workers:
            more = 0
        return Load(threads, 1 + more, self.need(threads) + more * self.strip)


class Budget:
    """The memory that jobs share. One that doesn't fit beside the others waits for them."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self._taken = 0
        self._changed = threading.Condition()

    def exchange(self, held: int, wanted: int) -> None:
        """A job that must wait for more first gives up what it has, or two could wait for ever."""
        room = max(self.limit - PROGRAM_BYTES - wanted, 0)
        with self._changed:
            self._taken -= held
            self._changed.notify_all()
            self._changed.wait_for(lambda: wanted <= held or self._taken <= room)
            self._taken += wanted


def plan_memory(
    layout: Layout, method: Method, resident: int, limit: int, holdout: bool = False
) -> MemoryPlan:
    """The preferred split if it fits, else the one with least overlap among those that do.

    The number of jobs plays no part, since it must not change the result.
    """
    solver = registry.build(method.key, method.parameters)
    tiling = method.tiling or solver.tiling(layout, method.effort)
    local = tiling is not None
    split = replace(_preferred(layout.grid, tiling), everywhere=solver.denoises)
    first = _cost(split, layout, method, resident, holdout)
    budget = limit - PROGRAM_BYTES
    if first.need(1) <= budget:
        return replace(first, tile_cores=tiling.cores) if tiling else first
    # An explicit high-order shape describes the whole array, so it can't be split.
    divisible = not str(method.reshape or "").replace("x", "").isdigit()
    splits = _smaller_splits(first.split, layout.grid, local) if divisible else ()
    plans = [_cost(split, layout, method, resident, holdout) for split in splits]
    if not (fitting := [plan for plan in plans if plan.need(1) <= budget]):
        least = min(plan.need(1) for plan in (first, *plans)) + PROGRAM_BYTES
        advice = (
            "convert it to .npy, which is read in tiles" if resident > budget > 0 else "crop it"
        )
        work = "telling the uncertainty of its fill" if method.errors else "filling it"
        raise too_little_memory(work, least, limit, advice)

    def merit(plan: MemoryPlan) -> float:
        pair = local and plan.need(2) <= budget
        return _inner_share(plan.split, first.split, layout.grid) * (_SECOND_TILE if pair else 1)

    plan = max(fitting, key=merit)
    if local:
        return plan
    warn(
        f"{method.name} needs about {format_size(first.need(1) + PROGRAM_BYTES)} to see the whole "
        "array, so it runs on overlapping tiles, which changes its answer. "
        "Raise --memory-limit to avoid that."
    )
    return plan


def _preferred(grid: tuple[int, ...], tiling: Tiling | None) -> Split:
    if tiling is None:
        return Split(grid, (0,) * len(grid))
    scenes = tiling.across_time and grid[0] > 1
    split = Split(tiling.core, tiling.halo, True, scenes, tiling.time_fade)
    return replace(split, core=grid, crop=False) if split.is_whole(grid) else split


def _smaller_splits(split: Split, grid: tuple[int, ...], local: bool) -> Iterator[Split]:
    """Every length of axis 0, which sets the rows held, with every size of the other axes."""
    windows: Split | None = split
    while windows:
        across: Split | None = windows
        while across:
            yield across
            longest = max(range(1, len(grid)), key=list(map(min, across.core, grid)).__getitem__)
            across = _shortened(across, longest, grid[longest], local)
        windows = _shortened(windows, 0, grid[0], local)


def _shortened(split: Split, axis: int, side: int, local: bool) -> Split | None:
    shorter = min(split.core[axis], side) * 3 // 4
    if shorter < _SHORTEST_CORE:
        return None
    halo = min(split.halo[axis] or side, shorter // 4) if local else shorter // 8 + 1
    return replace(
        split,
        core=(*split.core[:axis], shorter, *split.core[axis + 1 :]),
        halo=(*split.halo[:axis], halo, *split.halo[axis + 1 :]),
        crop=local,
    )


def _inner_share(split: Split, wanted: Split, grid: tuple[int, ...]) -> float:
    """How little of a tile is margin, if it had the context that its method wants."""
    share = 1.0
    for axis, (core, side) in enumerate(zip(split.core, grid, strict=True)):
        if side > split.longest(axis):
            share *= core / (core + 2 * (wanted.halo[axis] or _SHORTEST_CORE))
    return share


def _cost(split: Split, layout: Layout, method: Method, resident: int, holdout: bool) -> MemoryPlan:
    shape = (*split.largest_tile(layout.grid), *layout.fill_shape[len(layout.grid) :])
    settings = method.keywords("effort", "tol", "reshape")
    solve = complete.footprint(shape, layout.dtype, layout.kind, **settings)
    entry, row = layout.dtype.itemsize, math.prod(layout.shape[1:])
    if method.errors:  # the data travels as floats, and a fill is held while a trial is solved
        entry = max(2 * entry, 4) if layout.dtype.kind not in "fc" else max(entry, 4)
        solve = max(solve, math.prod(shape) * _ERRORS_BYTES) + math.prod(shape) * 2 * entry
    if not layout.meaning.plain:
        planes = conversion.widening(layout.meaning, layout.letters)
        solve = int(planes * solve) + math.prod(shape) * conversion.CODING_BYTES
    if layout.meaning.wraps and split.is_whole(layout.grid):  # a copy, with a rim at each end
        solve += solve // 4 + math.prod(shape) * (2 * entry + 1)
    if holdout:
        resident += min(split.longest(0), layout.shape[0]) * row * (entry + _HOLDOUT_BYTES)
    ahead = 0 if split.is_whole(layout.grid) else 2 * split.halo[0] + 2
    return MemoryPlan(
        split,
        whole=split.is_whole(layout.grid),
        fixed=resident + min(ahead, layout.shape[0]) * row * (2 * entry + 1),
        strip=min(split.longest(0), layout.shape[0]) * row * (2 * entry + 1),  # in, out and mask
        tile=solve + math.prod(shape) * (2 * entry + 1),  # also the tile that waits its turn
    )
