"""Which files a command reads, and where each result goes."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from tcinpaint import media
from tcinpaint.errors import TcinpaintError, UsageError
from tcinpaint.media.formats import BY_SUFFIX, is_store, stem_of, suffix_of

_MARK = ".filled"
_NAMED = 8  # files in a warning


def files_among(inputs: Iterable[object]) -> list[Path]:
    return [each for each in inputs if isinstance(each, Path)]


class Protected:
    """The files and folders that a command reads, under whatever name or link."""

    def __init__(self, paths: Iterable[object]) -> None:
        self._identities = {_identity(path) for path in files_among(paths)} - {None}

    def __contains__(self, path: Path) -> bool:
        return _identity(path) in self._identities

    def check(self, *outputs: Path | None) -> None:
        """Refuse outputs that are inputs, or that are each other."""
        seen = set()
        for path in filter(None, outputs):
            if path in self or any(p in self and is_store(p) for p in path.absolute().parents):
                raise UsageError(
                    f"{path} is an input, and is never written to. Choose another name."
                )
            if (real := os.path.realpath(path)) in seen:
                raise UsageError(f"{path} is named for two outputs. Give each its own name.")
            seen.add(real)


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


@dataclass(frozen=True)
class Destination:
    """Where a result goes. Its default format is known only once the input is open."""

    path: Path  # the output itself, or with a `stem`, its folder
    protected: Protected
    stem: str | None = None
    suffix: str | None = None  # in a batch, the suffix that makes this stem's name unique ...
    taken: frozenset[str] = frozenset()  # ... among these, case folded
    frames: bool = False  # a clip goes into the folder as numbered pictures

    def resolve(self, source: media.Source) -> Path:
        if self.stem is None:
            return self.path
        suffix = media.default_suffix(source)
        if self.frames and (not suffix or (source.layout.kind == "video" and source.is_drawn)):
            return self.path
        if self.suffix is not None and self.suffix.lower() != suffix.lower():
            suffix = self.suffix + suffix  # the input's name belies its content
            while (self.stem + suffix).casefold() in self.taken:
                suffix = "-" + suffix
        return self.path / (self.stem + suffix)


def expand(names: Sequence[Path], besides: Sequence[object] = ()) -> list[Path]:
    """Replace each folder by its media, leaving out earlier results and the files `besides`."""
    others = Protected(besides)
    paths = []
    for name in names:
        if not media.is_folder(name):
            paths.append(name)
            continue
        found = [p for p in media.list_media(name) if _MARK not in p.suffixes and p not in others]
        if name in others:  # the masks lie among the pictures
            found = [path for path in found if not path.stem.endswith("_mask")]
        if not found:
            raise TcinpaintError(f"{name}: no pictures, clips or arrays in this folder.")
        paths += found
    return list({path.absolute(): path for path in paths}.values())


def with_subfolders(names: Sequence[Path], besides: Sequence[object]) -> dict[Path, Path]:
    """Each folder with media in these trees, and its place in its tree. Links are not followed."""
    others, places = Protected(besides), {}
    for root in filter(media.is_folder, names):
        waiting = [root]
        while waiting:
            folder = waiting.pop(0)
            if any(_MARK not in path.suffixes for path in media.list_media(folder)):
                places[folder] = folder.relative_to(root)
            inner = (p for p in _shown(folder) if media.is_folder(p) and not p.is_symlink())
            waiting += [path for path in inner if path not in others]
    return places


def passed_over(folders: Sequence[Path], taken: Iterable[object], recursive: bool) -> Iterator[str]:
    """A warning for each folder that holds more than the batch takes."""
    used = Protected(taken)
    for folder in filter(media.is_folder, folders):
        rest = [p for p in _shown(folder) if p not in used and _MARK not in p.suffixes]
        inner = [path for path in rest if media.is_folder(path)]
        reasons = {"they are not media that tcinpaint reads": [p for p in rest if p not in inner]}
        reasons["--recursive takes in folders"] = [
            p for p in inner if p.is_symlink() or not recursive
        ]
        for why, paths in reasons.items():
            if paths:
                more = f" and {len(paths) - _NAMED} more" if paths[_NAMED:] else ""
                named = ", ".join(path.name for path in paths[:_NAMED])
                yield f"{folder}: passed over {named}{more} ({why})."


def _shown(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if not path.name.startswith("."))


def without_results(paths: Sequence[Path]) -> list[Path]:
    """Leave out the results of the other paths, which a pattern picks up on a second run."""
    results = {path.with_name(stem_of(path) + _MARK) for path in paths}
    return [path for path in paths if path.with_name(stem_of(path)) not in results]


def names_folder(text: str) -> bool:
    path = Path(text)
    if suffix_of(path) == ".zarr":
        return False
    return text.endswith(("/", os.sep)) or not path.suffix or path.is_dir()


def destination(path: Path, output: str | None, protected: Protected) -> Destination:
    """For a lone input. A sequence is named by its folder."""
    unnamed = path.name in ("", "..")  # frames in the working folder: their results go there too
    stem = stem_of(path.resolve() if unnamed else path)
    if output is None:
        return Destination(path if unnamed else path.parent, protected, stem + _MARK)
    if names_folder(output):
        return Destination(Path(output), protected, stem, frames=True)
    return Destination(Path(output), protected)


def batch_destinations(
    paths: Sequence[Path], folder: Path | None, protected: Protected
) -> list[Destination]:
    if folder is None:
        return [Destination(p.parent, protected, stem_of(p) + _MARK, _suffix(p)) for p in paths]
    names = list(zip(unique_stems(paths, with_suffix=True), map(_suffix, paths), strict=True))
    taken = frozenset((stem + suffix).casefold() for stem, suffix in names)
    return [Destination(folder, protected, stem, suffix, taken) for stem, suffix in names]


def unique_stems(paths: Sequence[Path], *, with_suffix: bool = False) -> list[str]:
    """Stems that differ even to a file system that ignores case, alone or with their suffixes.

    Namesakes take their folder's name, and those of the folders above it that tell them apart; then
    their suffix, and at last a number. So a name doesn't depend on a file's place in the batch.
    """
    stems = [stem_of(path) for path in paths]
    for attempt in range(len(paths) + 3):
        keys = [
            (stem + _suffix(path) * with_suffix).casefold()
            for stem, path in zip(stems, paths, strict=True)
        ]
        counts = Counter(keys)
        if len(counts) == len(keys):
            break
        for index, (path, key) in enumerate(zip(paths, keys, strict=True)):
            if counts[key] > 1:
                twins = (other for other, its in zip(paths, keys, strict=True) if its == key)
                above = _telling_folders(path, twins) if attempt == 1 else ""
                marks = {0: path.absolute().parent.name, 1: above or path.suffix[1:]}
                stems[index] += f"-{marks.get(attempt, index + 1)}"
    return stems


def _telling_folders(path: Path, twins: Iterable[Path]) -> str:
    folders = [each.absolute().parent.parts for each in twins]
    shared = sum(1 for _ in takewhile(lambda at: len(set(at)) == 1, zip(*folders, strict=False)))
    return "-".join(path.absolute().parent.parts[max(shared, 1) : -1])[-80:]


def batch_folder(text: str | None, option: str) -> Path | None:
    if text is not None and not names_folder(text):
        raise UsageError(
            f"with several inputs, {option} names a folder, such as {Path(text).stem}/. "
            "To fill the pictures as one clip, add --sequence."
        )
    return None if text is None else Path(text)


def _suffix(path: Path) -> str:
    """As it is spelt."""
    return path.name.removeprefix(stem_of(path))


def mask_suffix(path: Path) -> str:
    """A format that holds any mask of this input."""
    known = BY_SUFFIX.get(suffix_of(path))
    return {"picture": ".png", "video": ".mkv"}.get(known.family if known else "", ".npy")
