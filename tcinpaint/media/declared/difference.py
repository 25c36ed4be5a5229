"""One thing that an output declares otherwise than its input."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from tcinpaint.layout import Array
from tcinpaint.media.source import Source

ROUNDING = 0.002  # seconds: either file may round its times to milliseconds
# The words by which a writer's own warning is known to be about the same thing.
_WORDS = {
    "type": r"\bbits\b",
    "pixel shape": "pixel shape|aspect",
    "colour tags": "colour tags",
    "frame": "frame times|frame rate",
    "bands": "transparency",
}


@dataclass(frozen=True)
class Difference:
    what: str
    before: object
    after: object

    def __str__(self) -> str:
        return f"its {self.what} changed from {self.before} in the input to {self.after}."

    def is_among(self, warnings: Collection[str]) -> bool:
        patterns = [words for start, words in _WORDS.items() if self.what.startswith(start)]
        return any(re.search(words, warning) for words in patterns for warning in warnings)


def unequal(what: str, before: object, after: object) -> Iterator[Difference]:
    if before != after:
        yield Difference(what, before, after)


def in_seconds(what: str, before: float, after: float) -> Difference:
    return Difference(what, f"{before:.3f} s", f"{after:.3f} s")


def frame_starts(source: Source) -> Array:
    """In seconds, as its reader found them."""
    return np.asarray(source.timing.ticks)[:-1] * float(source.timing.tick)


def in_times(runs: list[Array], after: Array, rounding: float = ROUNDING) -> Iterator[Difference]:
    """The frame that has moved the most. `runs` has the input's times for each run of its clock;
    a run may move as a whole, as it must when joined recordings get one clock."""
    if (count := sum(map(len, runs))) != len(after):
        yield Difference("number of frames", count, len(after))
        return
    after = after - after[0]
    firsts = np.cumsum([0, *map(len, runs[:-1])])
    before = np.concatenate([run - run[0] + after[n] for run, n in zip(runs, firsts, strict=True)])
    worst = int(np.abs(after - before).round(4).argmax())
    if abs(after[worst] - before[worst]) > rounding:
        yield in_seconds(f"frame {worst}'s time", before[worst], after[worst])
