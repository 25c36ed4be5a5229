"""The HDF5 and netCDF libraries crash or loop for ever on some damaged files, so they meet a
user's file only in a child process.

One child serves all files and threads, a call at a time, as those libraries demand anyway. Each
call opens its file and closes it again, so a child that dies takes no other file's state with it.
"""

import atexit
import faulthandler
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Concatenate, ParamSpec, TypeVar

from tcinpaint.errors import TcinpaintError
from tcinpaint.layout import Array
from tcinpaint.media.faults import cause, damaged, undecodable

P = ParamSpec("P")
T = TypeVar("T")

# The processor time after which a call counts as an endless loop. A slow disk uses none of it.
SECONDS, _SECONDS_A_BYTE, _MOST_SECONDS = 10.0, 1e-6, 600.0
_WALL_SECONDS = 1800  # for a child that is blocked, and for Windows, which has no other timer
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


@dataclass(frozen=True)
class File:
    """A file that only the child opens."""

    opener: Callable[[Path, str], AbstractContextManager[Any]]  # takes a path and a mode
    path: Path
    mode: str = "r"
    original: Path | None = None  # which errors name, if this is a copy of it

    def call(
        self, function: Callable[Concatenate[Any, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """`function(opened file, ...)`. It, its arguments and its result must pickle."""
        size = self.path.stat().st_size if self.path.exists() else 0
        size += sum(getattr(each, "nbytes", 0) for each in args)
        seconds = min(SECONDS + _SECONDS_A_BYTE * size, _MOST_SECONDS)
        # By its full name, which can't be taken for a remote address, nor for another folder's.
        task = (self.opener, self.path.resolve(), self.mode, function, args, kwargs, seconds)
        try:
            result, error = _child.ask(task, repeatable=self.mode == "r")
        except _Died as death:
            raise damaged(
                self.original or self.path, f"the library that reads it {death}"
            ) from None
        is_clear = isinstance(error, TcinpaintError | MemoryError) or getattr(error, "errno", None)
        if error and self.original and not is_clear:  # then what was copied is at fault
            raise undecodable(self.original, cause(error))
        if error:
            raise error
        return result


@dataclass(frozen=True)
class Sliced:
    """An array in such a file."""

    file: File
    name: str

    def __getitem__(self, block: Any) -> Array:
        return self.file.call(_get, self.name, block)

    def __setitem__(self, block: Any, values: Array) -> None:
        self.file.call(_set, self.name, block, values)


def _get(file: Any, name: str, block: Any) -> Array:
    return file[name][block]


def _set(file: Any, name: str, block: Any, values: Array) -> None:
    file[name][block] = values


class _Died(Exception):
    """The child ended before it answered."""


class _Child:
    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._lock = threading.RLock()
        self._process: Any = None

    def ask(self, task: Any, *, repeatable: bool) -> tuple[Any, Exception | None]:
        with self._lock:
            if self._process and self._process.poll() is not None:
                self.stop()
            is_fresh = self._process is None
            try:
                if is_fresh:
                    self._start()
                # Importing that package is how a caller adds codecs to the library.
                _send(self._process.stdin, ("hdf5plugin" in sys.modules, task))
                return pickle.load(self._process.stdout)
            except (EOFError, OSError, pickle.UnpicklingError):
                status = self.stop()
            except BaseException:  # such as Ctrl-C. The next call must not get this one's answer.
                self.stop()
                raise
            if hasattr(signal, "SIGPROF") and status == -signal.SIGPROF:
                raise _Died("never finished")
            if repeatable and not is_fresh:  # an earlier file may have spoilt the child's memory
                return self.ask(task, repeatable=False)
            raise _Died("crashed")

    def _start(self) -> None:
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-c", _START, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,  # Ctrl-C is for the parent
            )
            pickle.load(self._process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError) as error:
            raise TcinpaintError(
                f"can't start {sys.executable} to read HDF5 and netCDF files ({cause(error)})."
            ) from error

    def stop(self) -> int | None:
        """End the child, if there is one, and give its exit status."""
        process, self._process = self._process, None
        if process is None:
            return None
        process.kill()
        with suppress(OSError), process:
            pass
        return int(process.wait())


_child = _Child()
stop = _child.stop
atexit.register(stop)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_child.forget)


def _send(pipe: IO[bytes], message: Any) -> None:
    pickle.dump(message, pipe, protocol=5)  # which doesn't copy arrays
    pipe.flush()


def serve() -> None:
    """The child's life. It ends when the parent closes the pipe, or dies."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints is no answer
    if os.name == "posix":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    _send(answers, "ready")
    with suppress(EOFError):
        while True:
            _send(answers, _answer(*pickle.load(sys.stdin.buffer)))


def _answer(plugins: bool, task: Any) -> tuple[Any, Exception | None]:
    opener, path, mode, function, args, kwargs, seconds = task
    try:
        if plugins:
            __import__("hdf5plugin")
        faulthandler.dump_traceback_later(_WALL_SECONDS, exit=True)
        if hasattr(signal, "SIGPROF"):  # with no handler, it ends a process even inside C code
            signal.setitimer(signal.ITIMER_PROF, seconds)
        with opener(path, mode) as file:
            return function(file, *args, **kwargs), None
    except MemoryError:
        return None, MemoryError()
    except Exception as error:  # a library's own types may not pickle
        is_plain = type(error).__module__ in ("builtins", TcinpaintError.__module__)
        return None, error if is_plain else RuntimeError(cause(error))
    finally:
        faulthandler.cancel_dump_traceback_later()
        if hasattr(signal, "SIGPROF"):
            signal.setitimer(signal.ITIMER_PROF, 0)
