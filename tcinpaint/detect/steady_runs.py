"""For each pixel of a clip, its run of steady brightness."""

import numpy as np

from tcinpaint.compiled import kernel
from tcinpaint.layout import Array

DRIFT = 22.0  # levels by which a steady pixel may stray from its mean
SHORTEST = 5  # frames. A shorter run is forgotten.
_NEVER = -1000.0


class Runs:
    """Each array is (height, width). `start` and `end` are of the last run that ended."""

    def __init__(self, size: tuple[int, int]) -> None:
        self.time = 0  # frames so far
        self._state = np.full((6, *size), _NEVER, np.float32)
        _, self.since, _, self.start, self.end, self._squares = self._state

    def add(self, brightness: Array | None) -> int:
        """Take the next frame, or None to end every run. Returns how many runs ended."""
        if brightness is None:
            self._state[0], brightness = _NEVER, np.zeros(self.end.shape, np.uint8)
        self.time += 1
        return int(_follow(brightness, self.time - 1, self._state))

    def deviation(self, at: Array) -> Array:
        """The standard deviation, in levels, of the last run that ended, at flat indices."""
        return np.sqrt(self._squares.take(at) / (self.end.take(at) - self.start.take(at)))


@kernel
def _follow(frame: Array, time: int, state: Array) -> int:
    mean, since, squares = state[0], state[1], state[2]
    last_start, last_end, last_squares = state[3], state[4], state[5]
    count = 0
    for y in range(frame.shape[0]):
        for x in range(frame.shape[1]):
            value, age = np.float32(frame[y, x]), time - since[y, x]
            miss = value - mean[y, x]
            if abs(miss) < DRIFT:  # Welford's update
                mean[y, x] += miss / np.float32(age + 1)
                squares[y, x] += miss * (value - mean[y, x])
                continue
            if time and age >= SHORTEST:
                last_start[y, x], last_end[y, x] = since[y, x], time
                last_squares[y, x] = squares[y, x]
                count += 1
            mean[y, x], since[y, x], squares[y, x] = value, time, 0
    return count
