"""How a clip holds its picture: between black bars, and in two fields if it is interlaced.

A local method is given the picture alone, as a run of progressive frames.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from itertools import takewhile

import numpy as np

from tcinpaint.layout import Array, Mask
from tcinpaint.solve.problem import Problem
from tcinpaint.solve.result import Result

Solve = Callable[[Problem], Result]

_DARK = 0.1  # of the type's range: video's black is 16 of 255
_FLAT = 0.03  # of the picture's range: a bar varies no more than this
_STRAY = 0.1  # of a bar's pixels may, such as the ringing around lettering
_EDGE = 0.5  # of the pixels just inside a bar must differ from it, or it is only a dark scene
_STAIN = 4  # lines of a bar that a stamp's colour may bleed into ...
_DIM = 0.3  # ... which stay within this share of the way to the picture
_SAMPLES = 64  # pixels taken along a line


def on_the_picture(solve: Solve, problem: Problem) -> Result:
    fields = problem.excerpt and problem.excerpt.field_order and problem.shape[1] > 1
    if fields:
        return _by_field(lambda inner: _between_bars(solve, inner), problem)
    return _between_bars(solve, problem)


def _by_field(solve: Solve, problem: Problem) -> Result:
    """Each field becomes a frame, in the order of showing."""
    excerpt, (count, height, *rest) = problem.excerpt, problem.shape
    assert excerpt
    order = (0, 1) if excerpt.field_order == "tff" else (1, 0)
    # With an odd height, the shorter field repeats its last row.
    rows = [np.arange(first, height + height % 2, 2) for first in order]
    rows = [np.where(field < height, field, height - 2) for field in rows]

    def fields(frames: Array) -> Array:
        return frames[:, np.concatenate(rows)].reshape(2 * count, -1, *rest)

    excerpt = replace(excerpt, frames=slice(2 * excerpt.frames.start, 2 * excerpt.frames.stop))
    inner = replace(
        problem, data=fields(problem.data), missing=fields(problem.missing), excerpt=excerpt
    )
    result, woven = solve(inner), np.empty_like(problem.data)
    for index, first in enumerate(order):
        woven[:, first::2] = result.filled[index::2, : (height - first + 1) // 2]
    return replace(result, filled=woven)


def _between_bars(solve: Solve, problem: Problem) -> Result:
    data, missing = problem.data, problem.missing
    box, black = [slice(None)], None
    for axis in (1, 2):
        lines, gaps = np.moveaxis(data, axis, 0), np.moveaxis(missing, axis, 0)
        bars = [_bar(lines, gaps), _bar(lines[::-1], gaps[::-1])]
        whole = not problem.excerpt or problem.excerpt.grid[axis] == len(lines)
        first, last = (
            bar.width(other if whole else None) if bar else 0
            for bar, other in zip(bars, bars[::-1], strict=True)
        )
        box.append(slice(first, len(lines) - last))
        black = next((bar.black for bar in bars if bar), black)
    picture = tuple(box)
    if black is None or missing[picture].all():
        return solve(problem)
    filled = np.where(missing, black, data)
    result = solve(replace(problem, data=data[picture], missing=missing[picture]))
    filled[picture] = result.filled
    return replace(result, filled=filled)


@dataclass(frozen=True)
class _Bar:
    black: Array
    least: int  # lines. The two differ where a gap hides its edge from end to end.
    most: int

    def width(self, opposite: "_Bar | None") -> int:
        """A picture is centred, so the opposite bar tells where a hidden edge is."""
        if opposite and self.least <= opposite.least <= self.most:
            return opposite.least
        return self.least


def _bar(lines: Array, gaps: Mask) -> _Bar | None:
    """The bar that the first lines make, if any. The axes are (line, frame, place[, channel])."""
    step = lines.shape[2] // _SAMPLES + 1
    sampled, hidden = lines[:, :, ::step], gaps[:, :, ::step]
    known = (line[~gap] for line, gap in zip(sampled, hidden, strict=True))
    first = next((values for values in known if values.size), None)
    if first is None or lines.dtype.kind not in "uf":
        return None
    black = np.sort(first)[first.size // 2]
    white = np.iinfo(lines.dtype).max if lines.dtype.kind == "u" else 1
    if not 0 <= black <= _DARK * white:
        return None
    some = np.s_[:: len(lines) // _SAMPLES + 1]
    above = np.where(hidden[some], black, sampled[some]).astype(np.float32) - black
    tolerance = _FLAT * above.max(initial=0)
    # In a windowbox, each line also crosses the other two bars, where it shows no edge.
    lit, seen = (
        np.moveaxis(each, 2, 0).reshape(sampled.shape[2], -1).sum(1)
        for each in (above > tolerance, ~hidden[some])
    )
    if not len(inside := np.flatnonzero(lit > _STRAY * seen)):
        inside = np.arange(len(lit))
    places = step * np.arange(inside[0], inside[-1] + 1)

    def distances(index: int) -> Array:
        return abs(_unstained(lines, gaps, index, places).astype(np.float64) - black)

    count, stained = 0, list[int]()
    for index in range(len(lines)):
        if not (away := distances(index)).size:
            continue
        if np.mean(away > tolerance) <= _STRAY:
            count, stained = index + 1, []
        elif len(stained) < _STAIN:
            stained.append(index)
        elif count and np.mean(away > tolerance) > _EDGE:
            dark = takewhile(lambda line: distances(line).mean() < _DIM * away.mean(), stained)
            least = max(dark, default=count - 1) + 1
            return _Bar(black, least, min(line for line in (*stained, index) if line >= least))
        else:
            break
    return None


def _unstained(lines: Array, gaps: Mask, index: int, places: Array) -> Array:
    """A line's known values at these places, less those beside a gap if that leaves enough.

    Where a tall stamp hides most of a line, its stain would be much of what is left."""
    near = gaps[max(index - _STAIN, 0)] | gaps[index] | gaps[min(index + _STAIN, len(gaps) - 1)]
    beside = (near.take(places + shift, 1, mode="clip") for shift in (-_STAIN, 0, _STAIN))
    clear, known = ~reduce(np.logical_or, beside), ~gaps[index][:, places]
    return lines[index][:, places][clear if clear.sum() > _STRAY * known.sum() else known]
