"""Turning whatever goes wrong with a file into one short message."""

import math
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tcinpaint.errors import TcinpaintError, UsageError

DEFLATE_RATIO = 1032  # the most that zlib can compress
PROGRAM_BYTES = 200 << 20  # Python, its libraries, compiled kernels and the scorer's blocks
_READER_BYTES = 64 << 20  # as much of that as is loaded to read a file
_TRIFLE = 8 << 20  # which that has room for
# What Python raises when a parser meets a value of the wrong type or range. Its words help no user.
_NONSENSE = (LookupError, TypeError, AttributeError, ArithmeticError, RecursionError, struct.error)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Decoders raise every type of exception on a damaged file, so all are caught."""
    try:
        yield
    except (TcinpaintError, UsageError):
        raise
    except MemoryError:
        raise TcinpaintError(
            f"{path}: not enough memory to read it. Free some, or check that the file is sound."
        ) from None
    except FileNotFoundError as error:
        raise TcinpaintError(f"{path}: no such file. Check the name and the folder.") from error
    except PermissionError as error:
        raise TcinpaintError(f"{path}: no permission to read it.") from error
    except Exception as error:
        why = "its structure makes no sense" if isinstance(error, _NONSENSE) else cause(error)
        raise undecodable(path, why) from error


def cause(error: BaseException) -> str:
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    line = "".join(c if c.isprintable() else " " for c in str(text).strip().split("\n")[0])
    return line[:120].rstrip(". ")


def damaged(path: Path, why: str) -> TcinpaintError:
    return TcinpaintError(f"{path}: the file is damaged or cut off ({why}). Get a sound copy.")


def undecodable(path: Path, why: str) -> TcinpaintError:
    """A decoder gave up, which doesn't tell damage from a feature that it lacks."""
    return TcinpaintError(
        f"{path}: the file is damaged, cut off or of a rare kind ({why}). "
        "Get a sound copy, or convert it."
    )


def check_stored(path: Path, promised: int, *, compression: int = 1) -> None:
    """Refuse a header that promises more than the file can hold at the codec's best ratio."""
    size = path.stat().st_size
    if promised > size * compression:
        raise damaged(
            path, f"its header needs at least {in_units(promised)}, but it holds {in_units(size)}"
        )


def check_memory(path: Path, needed: int, limit: int | None, later: int = 0) -> None:
    """Refuse what must be held at once and can't be, before any of it is allocated.

    The refusal names what the job will need `later`, if that is more.
    """
    if limit and needed > max(limit - _READER_BYTES, min(limit, _TRIFLE)):
        whole = format_size(PROGRAM_BYTES + max(needed, later))
        raise TcinpaintError(
            f"{path}: it needs about {whole}, over the memory limit of "
            f"{format_size(limit)}. If the file is sound, raise --memory-limit."
        )


def too_little_memory(work: str, need: int, limit: int, way: str = "crop it") -> TcinpaintError:
    return TcinpaintError(
        f"{work} needs at least {format_size(need)} of memory, and the limit is "
        f"{format_size(limit)}. Raise --memory-limit, or {way}."
    )


def format_size(count: int) -> str:
    """Rounded up, in the form that `--memory-limit` takes."""
    if count < 1 << 30:
        return f"{math.ceil(count / (1 << 20))}M"
    return f"{math.ceil(count / (1 << 30) * 10) / 10:g}G"


def in_units(size: float) -> str:
    for unit in ("bytes", "KB", "MB", "GB"):
        if size < 1000:
            return f"{size:.3g} {unit}"
        size /= 1024
    return f"{size:.3g} TB"
