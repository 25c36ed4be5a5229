"""The media in a folder: in the order that people number them, or paired by name."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from pathlib import Path

from tcinpaint.errors import TcinpaintError
from tcinpaint.media.faults import reading
from tcinpaint.media.formats import (
    BY_SUFFIX,
    READABLE_SUFFIXES,
    is_folder,
    is_store,
    sniff,
    stem_of,
    suffix_of,
)

# Beside other media, these are taken for notes and labels.
_ASIDE = ("table", "HDF5", "netCDF", "Zarr")


def in_natural_order(paths: Iterable[Path]) -> list[Path]:
    """2 comes before 10."""

    def key(path: Path) -> tuple[list[int | str], str]:
        parts = re.split(r"([0-9]+)", str(path).casefold())
        return [int(part) if index % 2 else part for index, part in enumerate(parts)], str(path)

    return sorted(paths, key=key)


def list_media(folder: Path) -> list[Path]:
    """Hidden files and notes are left out. A damaged picture stays in, so that it is reported."""
    with reading(folder):
        paths = in_natural_order(filter(is_media, folder.iterdir()))
    return [path for path in paths if not is_aside(path)] or paths


def is_media(path: Path) -> bool:
    if path.name.startswith(".") or not path.is_file():
        return is_store(path) and not path.name.startswith(".")
    if suffix_of(path) in READABLE_SUFFIXES:
        return True
    found = sniff(path)  # any zip or gzip file would pass for an array
    return found is not None and (found.family != "array" or found.name == "DICOM")


def is_aside(path: Path) -> bool:
    named = BY_SUFFIX.get(suffix_of(path))
    return path.name == "DICOMDIR" or (named is not None and named.name in _ASIDE)


def partner(folder: Path, data: Path, role: str, endings: Sequence[str] = ()) -> Path:
    """The file in a folder that has the data's stem and one of the endings, or else none."""
    with reading(folder):
        by_stem, stem = _index(folder.resolve(), folder.stat().st_mtime_ns), stem_of(data)
    names = [stem + ending for ending in (*endings, "")]
    for name in names:
        found = [path for path in by_stem.get(name.casefold(), []) if not path.samefile(data)]
        found = [path for path in found if stem_of(path) == name] or found
        found = [path for path in found if suffix_of(path) == suffix_of(data)] or found
        if len(found) > 1:
            both = " and ".join(path.name for path in found)
            raise TcinpaintError(f"{data}: both {both} in {folder} fit its name. Keep one.")
        if found:
            return folder / found[0].name
    usual = " or ".join(dict.fromkeys([stem, names[0]]))
    raise TcinpaintError(f"{data}: no {role} for it in {folder}. Name one {usual}.")


@lru_cache(maxsize=2)
def _index(folder: Path, changed: int) -> dict[str, list[Path]]:
    """Listed once for a whole batch. A folder within may hold the frames of a clip."""
    by_stem: dict[str, list[Path]] = {}
    for path in [*list_media(folder), *filter(is_folder, folder.iterdir())]:
        by_stem.setdefault(stem_of(path).casefold(), []).append(path)
    return by_stem
