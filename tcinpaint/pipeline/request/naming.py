"""Which files a command reads, and where each result goes."""

import os
import tempfile
import threading
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from tcinpaint import media
from tcinpaint.errors import TcinpaintError, UsageError
from tcinpaint.media.formats import BY_SUFFIX, is_store, stem_of, suffix_of

_MARK = ".filled"


def is_result(path: Path) -> bool:
    return _MARK in path.suffixes


def files_among(inputs: Iterable[object]) -> list[Path]:
    return [each for each in inputs if isinstance(each, Path)]


class Protected:
    """The files and folders that a command reads, and the names that its outputs have claimed,
    under whatever spelling or link."""

    def __init__(self, paths: Iterable[object]) -> None:
        self._identities = {_identity(path) for path in files_among(paths)} - {None}
        self._claims: dict[str, dict[str, object]] = {}  # folded name: real name: its owner
        self._lock = threading.Lock()

    def __contains__(self, path: Path) -> bool:
        return _identity(path) in self._identities

    def check(self, *outputs: Path | None) -> None:
        """Refuse outputs that are inputs."""
        for path in filter(None, outputs):
            if path in self or any(p in self and is_store(p) for p in path.absolute().parents):
                raise UsageError(
                    f"{path} is an input, and is never written to. Choose another name."
                )

    def claim(self, *outputs: Path | None, owner: object = None) -> None:
        """Refuse outputs that are inputs, or each other, or an earlier claim of another owner."""
        self.check(*outputs)
        for path in filter(None, outputs):
            self.reserve(path, owner or object())

    def reserve(self, path: Path, owner: object) -> None:
        real = Path(os.path.realpath(path))
        # A store is replaced whole, with whatever else was put into it.
        store = next((p for p in real.parents if suffix_of(p) == ".zarr"), None)
        with self._lock:
            owners = self._claims.setdefault(_folded(real), {})
            rivals = [name for name, other in owners.items() if other != owner]
            if str(real) in rivals or (rivals and _ignores_case(real)):
                raise UsageError(f"{path} is named for two outputs. Give each its own name.")
            inner = self._claims.setdefault(_folded(store or real) + os.sep, {})
            nested = self._claims.get(_folded(store)) if store else inner
            if nested:
                raise UsageError(f"{store or path} is an output, so it can't hold another one.")
            if store:
                inner[str(real)] = owner
            owners[str(real)] = owner


def _folded(path: Path) -> str:
    return unicodedata.normalize("NFC", str(path)).casefold()


def _ignores_case(path: Path) -> bool:
    """Whether the disk takes A and a for one name. If it can't be tried, it may."""
    folder = next(parent for parent in path.parents if parent.is_dir())
    with suppress(OSError), tempfile.NamedTemporaryFile(prefix=".tcinpaint-", dir=folder) as trial:
        return (folder / Path(trial.name).name.upper()).exists()
    return True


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
        found = [p for p in media.list_media(name) if not is_result(p) and p not in others]
        if name in others:  # the masks lie among the pictures
            found = [path for path in found if not path.stem.endswith("_mask")]
        if not found:
            raise TcinpaintError(f"{name}: no pictures, clips or arrays in this folder.")
        paths += found
    return list({(os.path.realpath(path.parent), path.name): path for path in paths}.values())


def with_subfolders(names: Sequence[Path], besides: Sequence[object]) -> dict[Path, Path]:
    """Each folder with media in these trees, and its place in its tree. Links are not followed."""
    others, places = Protected(besides), {}
    for root in filter(media.is_folder, names):
        waiting = [root]
        while waiting:
            folder = waiting.pop(0)
            if any(not is_result(p) and p not in others for p in media.list_media(folder)):
                places[folder] = folder.relative_to(root)
            inner = (p for p in _shown(folder) if media.is_folder(p) and not p.is_symlink())
            waiting += [path for path in inner if path not in others]
    return places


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
