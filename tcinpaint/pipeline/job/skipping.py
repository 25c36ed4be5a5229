"""Whether an output that exists is an input's result, for --skip-existing."""

from contextlib import closing
from pathlib import Path

import numpy as np

from tcinpaint import media
from tcinpaint.errors import TcinpaintError
from tcinpaint.warning import gathered

_ALIKE = 0.1  # of the range. Fills and codecs leave at least some entries nearer than this.


def is_written(path: Path) -> bool:
    return path.exists() and not (path.is_dir() and not any(path.iterdir()))


def doubt(source: media.Source, path: Path) -> str | None:
    """Inputs from several folders may share a name, so a result in another folder is looked at."""
    if path.is_dir() or path.parent.resolve() == source.path.parent.resolve():
        return None
    try:
        with gathered(quiet=True):
            other = media.open_media(path, memory_limit=source.memory_limit)
        with closing(source.chunks()) as ours, closing(other.chunks()) as theirs:
            first, second = next(ours), next(theirs)
    except TcinpaintError:
        return None
    if first.shape[1:] == second.shape[1:]:
        x, y = (
            np.abs(each[: min(len(first), len(second))]).astype(np.float32)
            for each in (first, second)
        )
        known = np.isfinite(x) & np.isfinite(y)
        scale = source.layout.peak or np.ptp(y[known]) if known.any() else 0
        if not scale or np.quantile(np.abs(x - y)[known], 0.5) <= _ALIKE * scale:
            return None
    elif other.layout.grid == source.layout.grid:
        return None
    return f"skipped, but {path} seems to be another input's result. Give this one another -o."
