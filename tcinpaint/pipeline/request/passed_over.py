"""What the folders of a batch hold besides its inputs, and why each is left alone."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from tcinpaint import media
from tcinpaint.media.folders import is_aside, is_media
from tcinpaint.pipeline.request.naming import Protected, is_result
from tcinpaint.warning import warn

_OWN_STATE = re.compile(r"\.tcinpaint.*|\..*\.resume")


def warn_passed_over(names: Sequence[Path], used: Iterable[object], recursive: bool) -> None:
    """A warning for each folder and reason. `used` is all that the command reads or writes."""
    taken, waiting = Protected(used), [name for name in names if media.is_folder(name)]
    given = Protected(waiting)
    for folder in waiting:
        by_reason: dict[str, list[str]] = {}
        for path in sorted(folder.iterdir()):
            if path in given or _OWN_STATE.fullmatch(path.name) or path in taken:
                continue
            if why := _reason(path, recursive):
                by_reason.setdefault(why, []).append(path.name)
            else:
                waiting.append(path)
        for why, passed in by_reason.items():
            warn(f"{folder}: passed over {len(passed)}: {', '.join(passed)} ({why}).")
    if results := [str(n) for n in names if is_result(n) and n.exists() and n not in taken]:
        warn(f"passed over {len(results)}: {', '.join(results)} (results of other inputs).")


def _reason(path: Path, recursive: bool) -> str | None:
    """None for a folder that the batch goes into."""
    if path.name.startswith("."):
        return "hidden"
    if media.is_folder(path):
        if not recursive:
            return "--recursive takes in folders"
        return "links to folders are not followed" if path.is_symlink() else None
    if not path.exists():
        return "broken links"
    if not is_media(path):
        return "not media that tcinpaint reads"
    if is_result(path):
        return "named as results"
    if is_aside(path):
        return "tables and data sets beside other media are taken for notes; name them to fill them"
    return "named as masks"
