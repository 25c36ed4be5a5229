"""The media in a folder, in the order that people number them."""

import re
from collections.abc import Iterable
from pathlib import Path

from tcinpaint.media.faults import reading
from tcinpaint.media.formats import BY_SUFFIX, sniff, suffix_of


def in_natural_order(paths: Iterable[Path]) -> list[Path]:
    """2 comes before 10."""

    def key(path: Path) -> tuple[list[int | str], str]:
        parts = re.split(r"([0-9]+)", str(path).casefold())
        return [int(part) if index % 2 else part for index, part in enumerate(parts)], str(path)

    return sorted(paths, key=key)


def list_media(folder: Path) -> list[Path]:
    """Hidden files and notes are left out. A damaged picture stays in, so that it is reported."""

    def is_media(path: Path) -> bool:
        if path.name.startswith(".") or not path.is_file():
            return False
        if suffix_of(path) in BY_SUFFIX:
            return True
        found = sniff(path)  # any zip or gzip file would pass for an array
        return found is not None and found.family != "array"

    with reading(folder):
        return in_natural_order(filter(is_media, folder.iterdir()))
