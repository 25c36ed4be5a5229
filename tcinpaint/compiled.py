"""Numba kernels: compiled on first use, cached on disk, and free of the GIL."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
import scipy.linalg  # noqa: F401  Kernels call SciPy's BLAS; it must load before threads are limited.
from numba.core import event

from tcinpaint.clock import CLOCK
from tcinpaint.warning import log


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Numba caches beside the source, or in the user's cache folder if that is read-only."""
    options |= {"nogil": True, "fastmath": True, "error_model": "numpy"}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither can be written
        return numba.njit(**options)(function)
    if hasattr(compiled, "_cache"):  # Numba offers no public way in
        compiled._cache = _Dispensable(compiled._cache)
    return compiled


class _Dispensable:
    """A cache that is damaged, or can't be saved, costs a compilation and no more."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return self._cache.load_overload(*arguments)
        except Exception:
            with suppress(Exception):
                self._cache.flush()  # so that it can be saved anew
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            self._cache.save_overload(*arguments)


def inlined(function: Callable[..., Any]) -> Any:
    """A helper of a kernel's inner loop, where a call would cost more than the work."""
    return kernel(function, inline="always")


class _Announcer(event.Listener):
    """Explains the pause, once. Loading from the cache raises no event."""

    said = False

    def on_start(self, started: Any) -> None:
        CLOCK.stop()
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("tcinpaint."):
            self.said = True
            log.warning("Compiling for this machine, which takes some seconds the first time only.")

    def on_end(self, ended: Any) -> None:
        CLOCK.resume()


event.register("numba:compile", _Announcer())
