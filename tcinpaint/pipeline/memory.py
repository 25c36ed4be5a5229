"""How much memory there is, and the split that keeps a job within it."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from tcinpaint.errors import TcinpaintError
from tcinpaint.layout import Layout
from tcinpaint.pipeline.settings import Method
from tcinpaint.pipeline.split import Split
from tcinpaint.solvers import driver, registry

PROGRAM_BYTES = 200 << 20  # Python, its libraries, compiled kernels and the scorer's chunks
_SHORTEST_CORE = 8


def available_memory() -> int:
    """Bytes that this process could take now, within its container's limit."""
    return min([_machine_memory(), *_container_memory()])


def _machine_memory() -> int:
    try:  # psutil would say the same, but importing it shows in a short run
        return _field(Path("/proc/meminfo"), "MemAvailable:") * 1024
    except (OSError, ValueError):
        import psutil

        return int(psutil.virtual_memory().available)


def _container_memory(root: Path = Path("/sys/fs/cgroup")) -> Iterator[int]:
    """What is left under each control group above us. Idle file cache can be taken back."""
    groups = [(root / "memory", "limit_in_bytes", "usage_in_bytes", "total_inactive_file")]
    try:
        own = Path(Path("/proc/self/cgroup").read_text().rpartition("0::/")[2].strip())
    except OSError:
        own = Path()
    groups += [(root / part, "max", "current", "inactive_file") for part in (own, *own.parents)]
    for folder, limit, used, idle in groups:
        try:
            total, taken = (int((folder / f"memory.{n}").read_text()) for n in (limit, used))
            yield total - taken + _field(folder / "memory.stat", idle)
        except (OSError, ValueError):  # no such group, or no limit on it
            continue


def _field(path: Path, name: str) -> int:
    words = path.read_text().split()
    return int(words[words.index(name) + 1])


def format_size(count: int) -> str:
    """Rounded up, in the form that `--memory-limit` takes."""
    if count < 1 << 30:
        return f"{math.ceil(count / (1 << 20))}M"
    return f"{math.ceil(count / (1 << 30) * 10) / 10:g}G"


@dataclass(frozen=True)
class Plan:
    """A split and what it costs, in bytes."""

    split: Split
    fixed: int  # the files' own needs, and the rows read ahead
    band: int  # each band that is being filled
    piece: int  # each piece that is being solved
    whole_need: int | None = None  # set where a global method had to be split

    def need(self, workers: int) -> int:
        return self.fixed + self.band + workers * self.piece

    def workers(self, budget: int) -> int:
        return max(1, (budget - self.need(0)) // self.piece)

    def bands(self, budget: int, workers: int) -> int:
        """How many bands fit beside this many solves."""
        return 1 + max(0, budget - self.need(workers)) // max(self.band, 1)


class Budget:
    """The memory that jobs share. One that doesn't fit beside the others waits for them."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self._taken = 0
        self._changed = threading.Condition()

    @contextmanager
    def reserve(self, amount: int) -> Iterator[None]:
        room = self.limit - PROGRAM_BYTES - amount
        with self._changed:
            self._changed.wait_for(lambda: self._taken <= max(room, 0))
            self._taken += amount
        try:
            yield
        finally:
            with self._changed:
                self._taken -= amount
                self._changed.notify_all()


def plan_memory(layout: Layout, method: Method, resident: int, limit: int) -> Plan:
    """The preferred split if it fits, else the largest that does.

    The number of jobs plays no part, since it must not change the result.
    """
    local = registry.lookup(method.name).local
    first = plan = _cost(_preferred(layout, method, local), layout, method, resident)
    budget = limit - PROGRAM_BYTES
    if first.need(1) <= budget:
        return first
    # An explicit high-order shape describes the whole array, so it can't be split.
    while not (method.reshape or "").replace("x", "").isdigit():
        options = [_cost(s, layout, method, resident) for s in _smaller(plan.split, layout, local)]
        if not options:
            break
        plan = min(options, key=lambda option: _cost_per_gain(plan, option, layout))
        # Local methods lose nothing by smaller pieces, so leave room for a second core.
        if plan.need(2 if local else 1) <= budget:
            break
    if plan.need(1) > budget:
        least = format_size(min(plan.need(1), first.need(1)) + PROGRAM_BYTES)
        advice = "convert it to .npy, which is read in pieces" if resident > budget else "crop it"
        raise TcinpaintError(
            f"filling it needs at least {least} of memory, and the limit is {format_size(limit)}. "
            f"Raise --memory-limit, or {advice}."
        )
    return plan if local else replace(plan, whole_need=first.need(1) + PROGRAM_BYTES)


def _preferred(layout: Layout, method: Method, local: bool) -> Split:
    grid = layout.grid
    if not local:
        return Split(grid, (0,) * len(grid))
    from tcinpaint.solvers.pieces import piece_plan

    core, overlap = piece_plan(layout.fill_shape, layout.kind, method.effort)
    split = Split(core, overlap, crop=True, scenes=layout.kind == "video" and grid[0] > 1)
    return replace(split, core=grid, crop=False) if split.is_whole(grid) else split


def _smaller(split: Split, layout: Layout, local: bool) -> Iterator[Split]:
    """Each way of shortening one axis of the pieces."""
    for axis, side in enumerate(layout.grid):
        shorter = min(split.core[axis], side) * 2 // 3
        if shorter >= _SHORTEST_CORE:
            overlap = min(split.overlap[axis] or side, shorter // 4) if local else shorter // 8 + 1
            yield replace(
                split,
                core=(*split.core[:axis], shorter, *split.core[axis + 1 :]),
                overlap=(*split.overlap[:axis], overlap, *split.overlap[axis + 1 :]),
                crop=local,
            )


def _cost_per_gain(plan: Plan, option: Plan, layout: Layout) -> float:
    """Prefer the cut that saves most memory, and among like savings that of the longest axis."""
    saved = max(plan.need(2) - option.need(2), 1)
    axis = next(k for k, side in enumerate(option.split.core) if side != plan.split.core[k])
    return 1 / (saved * min(plan.split.core[axis], layout.grid[axis]))


def _cost(split: Split, layout: Layout, method: Method, resident: int) -> Plan:
    shape = (*split.largest_piece(layout.grid), *layout.fill_shape[len(layout.grid) :])
    solve = driver.footprint(
        shape,
        layout.dtype,
        layout.kind,
        method=method.name,
        effort=method.effort,
        tol=method.tol,
        reshape=method.reshape,
        **method.parameters,
    )
    entry, row = layout.dtype.itemsize, math.prod(layout.shape[1:])
    ahead = 0 if split.is_whole(layout.grid) else split.core[0] // 4 + 2 * split.overlap[0]
    return Plan(
        split,
        fixed=resident + min(ahead, layout.shape[0]) * row * (2 * entry + 1),
        band=min(split.longest(0), layout.shape[0]) * row * (2 * entry + 1),  # in, out and mask
        piece=solve + math.prod(shape) * (2 * entry + 1),  # also the piece that waits its turn
    )
