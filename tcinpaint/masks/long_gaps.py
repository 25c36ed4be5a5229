"""--max-gap: a gap along time is filled whole, or left whole.

A gap is a run of entries that are not known. It lasts from the known entry before it to the one
after it, less one step, so times that a file lacks are part of it.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from tcinpaint.errors import UsageError
from tcinpaint.layout import Array, Mask
from tcinpaint.masks.ignoring import Marked
from tcinpaint.masks.spec import Seconds
from tcinpaint.masks.unfilled import Unfilled
from tcinpaint.media import Source
from tcinpaint.media.regular import regular_places

_SLACK = 0.01  # of a step, for rounded times and a logger's drift


class LongGaps:
    def __init__(self, longest: int | Seconds, source: Source) -> None:
        layout = source.layout
        letters = layout.letters or (layout.axes if layout.kind == "video" else "")
        if "t" not in letters:
            raise UsageError(
                f"--max-gap counts along time, and no axis of {source.path} is known to be time. "
                "Name it with --axes, as in --axes tv or tyx, or use --max-distance."
            )
        self.axis = letters.index("t")
        places, step = _places(source, layout.shape[self.axis], isinstance(longest, Seconds))
        limit = longest.value if isinstance(longest, Seconds) else longest
        before, after = np.r_[places[0] - step, places[:-1]], np.r_[places[1:], places[-1] + step]
        ends = np.searchsorted(after, before + limit + (1 + _SLACK) * step, "right")
        # For a gap that starts at each index, the index at which it has become too long.
        self._too_long_at = np.maximum(ends, np.arange(len(places))).astype(np.int32)

    def ignored(
        self, marked: Iterator[Marked], ahead: Iterator[Marked], unfilled: Unfilled | None
    ) -> Iterator[Marked]:
        """`ahead` is a second reading of `marked`, so that no data waits for a gap to end. It is
        used only if time runs across the chunks."""
        across, start = _Runs(self._too_long_at, map(_unknown, ahead)), 0
        for chunk, missing, ignored in marked:
            unknown = np.moveaxis(_unknown((chunk, missing, ignored)), self.axis, 0)
            runs = _Runs(self._too_long_at, [unknown]) if self.axis else across
            left = missing & np.moveaxis(runs.long(unknown), 0, self.axis)
            if unfilled:
                unfilled.add("max_gap", start, left)
            start += len(chunk)
            yield chunk, missing & ~left, left if ignored is None else left | ignored


def _unknown(marked: Marked) -> Mask:
    _, missing, ignored = marked
    return missing if ignored is None else missing | ignored


def _places(source: Source, length: int, in_seconds: bool) -> tuple[Array, float]:
    """Where the slices lie, rising, in seconds or in steps; and the length of a step."""
    meaning, timing = source.layout.meaning, source.metadata.timing
    times, dated = meaning.times, meaning.in_seconds
    if times is None and timing and len(timing.ticks) == length + 1:
        times, dated = np.array(timing.ticks[:-1]) * float(timing.tick), True
    if in_seconds and (times is None or not dated or length < 2):
        raise UsageError(
            f"--max-gap is a duration, but {source.path} gives no dates or times in a known unit. "
            "Give a number of steps, such as --max-gap 3."
        )
    steps = None if times is None else regular_places(times)
    if times is None or not in_seconds:
        return np.arange(length) if steps is None else steps, 1
    seconds = np.abs(times - times[0]).astype(float)
    if steps is None:
        return seconds, float(np.median(np.diff(seconds)))
    step = seconds[-1] / steps[-1]
    return steps * step, step


class _Runs:
    """Finds the long runs in a stream of masks whose first axis is time."""

    def __init__(self, too_long_at: Array, ahead: Iterable[Mask]) -> None:
        self._too_long_at, self._ahead = too_long_at, iter(ahead)
        self._read = self._done = 0  # slices of the stream ahead, and of the one that is answered
        self._began: Array = np.zeros(1, np.int32)  # at each place, the run that is open ahead
        self._found = np.zeros((2, 0), np.intp)  # the start and the place of each long run to come
        self._is_long: Mask = np.zeros(1, bool)  # at each place, the run that was left open

    def long(self, unknown: Mask) -> Mask:
        """Which entries of the next slices lie in long runs."""
        flat, first = unknown.reshape(len(unknown), -1), self._done
        self._done += len(flat)
        while self._read <= min(self._too_long_at[self._done - 1], len(self._too_long_at) - 1):
            self._look_ahead()
        due = self._found[0] < self._done
        (starts, places), self._found = self._found[:, due], self._found[:, ~due]
        # By the row where a run starts; one that was left open starts in the first.
        is_long = np.zeros(flat.shape, bool)
        is_long[0] = self._is_long
        is_long[starts - first, places] = True
        long = flat & np.take_along_axis(is_long, np.minimum(_starts(flat), len(flat) - 1), 0)
        self._is_long = long[-1].copy()
        return long.reshape(unknown.shape)

    def _look_ahead(self) -> None:
        unknown = next(self._ahead)
        flat = unknown.reshape(len(unknown), -1)
        starts = _starts(flat)
        starts = np.where(starts, starts + self._read, self._began)
        here = np.arange(self._read, self._read + len(flat))[:, None]
        rows, places = np.nonzero(flat & (self._too_long_at.take(starts, mode="clip") == here))
        self._found = np.hstack([self._found, [starts[rows, places], places]])
        self._began, self._read = starts[-1].copy(), self._read + len(flat)


def _starts(unknown: Mask) -> Array:
    """For each entry, the row after the last known one up to it; 0 if there is none."""
    rows = np.arange(1, len(unknown) + 1, dtype=np.int32)[:, None]
    return np.maximum.accumulate(np.where(unknown, 0, rows), 0)
