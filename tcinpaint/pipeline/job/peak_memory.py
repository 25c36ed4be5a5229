"""The most memory that one run holds, from Linux's high-water mark of the process.

The mark is the whole process's, so only one run may be under way.
"""

import ctypes
import gc
from contextlib import suppress
from pathlib import Path

_RESET_MARK = "5"  # see clear_refs in proc(5)
_M_ARENA_MAX = -8


def restart() -> bool:
    """Forget earlier peaks. False where the system can't."""
    try:
        resident()
        Path("/proc/self/clear_refs").write_text(_RESET_MARK)
    except (OSError, ValueError):
        return False
    with suppress(AttributeError):  # glibc never hands back all of a thread's own heap
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
    return True


def high_water() -> int:
    return _bytes("VmHWM:")


def resident() -> int:
    """What is in use. Freed memory is first handed back, or the next run would reuse it unseen."""
    _bytes("VmRSS:")  # on another system, this raises before anything else is tried
    gc.collect(1)  # a full collection would take longer than a small run
    with suppress(AttributeError):  # only glibc has it, and needs it
        ctypes.CDLL(None).malloc_trim(0)
    return _bytes("VmRSS:")


def _bytes(field: str) -> int:
    words = Path("/proc/self/status").read_bytes().split()
    return int(words[words.index(field.encode()) + 1]) * 1024
