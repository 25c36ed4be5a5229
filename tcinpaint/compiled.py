"""Numba kernels: compiled on first use, cached on disk, and free of the GIL."""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import scipy.linalg  # noqa: F401  Kernels call SciPy's BLAS; it must load before threads are limited.
from numba.core import caching, event

from tcinpaint.clock import CLOCK
from tcinpaint.warning import log

_ROOT = Path(__file__).parent.parent
# The package writes its imports in full. The names may be modules too.
_IMPORT = re.compile(r"(?:from|import) (tcinpaint[\w.]*)(?: import (\([^)]*|.*))?")


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Numba caches beside the source, or in the user's cache folder if that is read-only."""
    options |= {"nogil": True, "fastmath": True, "error_model": "numpy"}
    try:
        compiled = numba.njit(cache=True, **options)(function)
        # Numba offers no public way in.
        compiled._cache = _Cache(compiled._cache, Path(function.__code__.co_filename))
    except (RuntimeError, OSError, AttributeError):  # no place to write, no source, or no way in
        return numba.njit(**options)(function)
    return compiled


@cache
def _source(file: Path) -> tuple[bytes, list[Path]]:
    """A file's digest, and the package's files that it imports."""
    text, modules = file.read_bytes(), set()
    for module, names in _IMPORT.findall(text.decode(errors="replace")):
        modules |= {module, *(f"{module}.{name}" for name in re.findall(r"\w+", names))}
    places = (_ROOT.joinpath(*module.split(".")) for module in modules)
    files = (each for place in places for each in (place.with_suffix(".py"), place / "__init__.py"))
    return hashlib.sha256(text).digest(), [each for each in files if each.is_file()]


@cache
def _key(file: Path) -> str:
    """Of all the sources that a file's kernels can take code or constants from."""
    reached = [file]
    for each in reached:
        reached += set(_source(each)[1]) - set(reached)
    return hashlib.sha256(b"".join(sorted(_source(each)[0] for each in reached))).hexdigest()[:16]


class _Cache:
    """Numba's own looks only at the kernel's file, though the kernels that it calls are compiled
    into it. This one is keyed by their files too. If it is damaged, or can't be saved, that costs
    a compilation and no more."""

    def __init__(self, cache: Any, file: Path) -> None:
        self._cache, self._file, self._key = cache, file, _key(file)
        name = f"{cache._impl.filename_base}.{self._key}"
        cache._cache_file = caching.IndexDataCacheFile(cache.cache_path, name, self._key)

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
            self._sweep()

    def _sweep(self) -> None:
        """Remove what came from other versions of this file, or from files that are gone."""
        for entry in Path(self._cache.cache_path).glob("*.nb[ic]"):
            source = self._file.with_stem(entry.name.partition(".")[0])
            if self._key not in entry.name if source == self._file else not source.exists():
                entry.unlink(missing_ok=True)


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
