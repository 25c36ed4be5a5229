"""Where tiles are solved: a task is self-contained, so a thread or another machine can take it."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Protocol

from tcinpaint.layout import Array, Kind, Mask
from tcinpaint.meaning import Meaning
from tcinpaint.methods import complete
from tcinpaint.methods.call import Method
from tcinpaint.solve.problem import Excerpt
from tcinpaint.solve.result import Progress, Result

Listener = Callable[[Progress], None]
Pending = Callable[[], Result]  # waits for a result


@dataclass(frozen=True)
class Task:
    data: Array  # a tile with its halo, in the layout's axes, units and type, without alpha
    missing: Mask  # of the same shape, as `ignored` is; perhaps a broadcast view
    kind: Kind
    method: Method
    excerpt: Excerpt | None = None
    ignored: Mask | None = None
    meaning: Meaning = field(default_factory=Meaning)  # cut to the tile

    @property
    def knows_nothing(self) -> bool:
        return self.ignored is not None and bool((self.missing | self.ignored).all())


def solve(task: Task, threads: int = 1, listener: Listener | None = None) -> Result:
    if task.knows_nothing:
        return Result(task.data, "converged", 0, (), task.method.name, {}, 0.0)
    return complete.run(
        task.method,
        task.data,
        task.missing,
        task.kind,
        threads,
        listener,
        task.excerpt,
        task.ignored,
        task.meaning,
    )


class Executor(Protocol):
    count: int  # tiles that are solved at once

    def submit(self, task: Task, listener: Listener, *, alone: bool) -> Pending:
        """Start a solve. `alone` says that it is the only one that the job has."""

    def close(self) -> None:
        """Drop whatever is not finished."""


class _Abandoned(Exception):
    """Ends a solve whose result nobody waits for."""


class Threads:
    """This machine's cores. The solvers release the GIL, so tiles need no processes."""

    def __init__(self, count: int, cores: int) -> None:
        self.count, self._cores = count, cores
        self._pool = ThreadPoolExecutor(count, thread_name_prefix="tile")
        self._closed = False

    def submit(self, task: Task, listener: Listener, *, alone: bool) -> Pending:
        def listen(progress: Progress) -> None:
            if self._closed:
                raise _Abandoned
            listener(progress)

        threads = self._cores if alone else self._cores // self.count
        return self._pool.submit(solve, task, threads, listen).result

    def close(self) -> None:
        self._closed = True
        self._pool.shutdown(wait=False, cancel_futures=True)
