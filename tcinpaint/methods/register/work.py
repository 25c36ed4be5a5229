"""The stages of `register` on one tile, in order."""

from collections import deque
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from tcinpaint.errors import TcinpaintError
from tcinpaint.layout import Array, Mask, compact, pixel_gaps
from tcinpaint.methods.register import footage, steady
from tcinpaint.methods.register.carry import carried
from tcinpaint.methods.register.lattice import find_motion
from tcinpaint.methods.register.stack import SourceSearch
from tcinpaint.methods.register.unseen import Texture
from tcinpaint.methods.register.window import Filled, fill_frame
from tcinpaint.solve.problem import Problem, cast

_DEEP = 0.35  # a mark is wide if this share of it is more than a cell from its rim
_BATCH = 8  # frames that are filled between two reports of progress


class _EffortSettings(NamedTuple):
    flow_lines: int  # the flow is found on frames shrunk to about this many lines
    thorough: bool  # the flow is refined, and found again on the filled frames
    views: int
    sources: int
    levels: tuple[int, ...]
    key_spacing: int  # frames


_BY_EFFORT = {
    "fast": _EffortSettings(180, False, 1, 12, (2, 1, 0), 16),
    "normal": _EffortSettings(270, True, 2, 14, (2, 1, 1, 0, 0), 6),
    "best": _EffortSettings(360, True, 3, 24, (3, 2, 2, 1, 1, 0, 0, 0), 1),
}


class Work:
    def __init__(self, problem: Problem, reach: int, lasting: bool) -> None:
        """Only `lasting` damage needs key frames, texture and steadying."""
        self._problem, self._workers = problem, problem.workers
        self._effort = _BY_EFFORT[problem.effort]
        self._gaps, self._lasting = pixel_gaps(problem.missing, 3), lasting
        frames, self._zero, self._gain = _for_kernels(problem.data, self._gaps)
        excerpt = problem.excerpt
        side = min((excerpt.grid if excerpt else problem.shape)[1:3])
        gain = self._gain if frames.dtype.kind == "u" else 1
        self._clip = clip = footage.prepare(frames, self._gaps, gain, side, self._workers)
        wanted = range(len(frames))[excerpt.frames if excerpt else slice(None)]
        self._wanted = [frame for frame in wanted if self._gaps[frame].any()]
        per_cell = int(np.clip(round(clip.cell * self._effort.flow_lines / side), 2, clip.cell))
        self._find_motion = partial(
            find_motion, per_cell=per_cell, refine=self._effort.thorough, workers=self._workers
        )
        self._motion = self._find_motion(clip, self._wanted, reach)
        levels = np.minimum(np.add(self._effort.levels, clip.cell // 16), len(clip.lumas) - 1)
        self._search = SourceSearch(reach, self._effort.views, self._effort.sources, levels)
        self._filled: dict[int, list[Filled]] = {}
        # Frames that are only context stay zero, and so take no memory.
        shown = slice(max(wanted.start - steady.NEIGHBOURS, 0), wanted.stop + steady.NEIGHBOURS)
        self._painted = clip._replace(frames=np.zeros(frames.shape, frames.dtype))
        self._painted.frames[shown] = frames[shown]
        self._done: set[int] = set()  # the frames that are painted
        self._texture: Texture | None = None

    def stages(self) -> Iterator[tuple[float, float]]:
        """Yields the expected error, as a share of the range, and the share of the work done."""
        between = self._between_keys() if self._lasting else {}
        keys = [frame for frame in self._wanted if frame not in between]
        yield from self._search_for(keys)
        if self._lasting:
            self._texture = Texture.of(self._clip, self._motion, self._of(keys), self._problem)
        self._paint(keys, self._texture)
        self._carry(between)
        misfits = [frame for frame in between if frame not in self._filled]
        yield from self._search_for(misfits)
        self._paint(misfits, self._texture)
        if self._lasting and (misfits or not between):
            self._steady(keys + misfits)
        yield self._error(self._wanted), 1.0

    def result(self) -> Array:
        """The data, filled. If a limit stopped the stages, the rest come from their own frames."""
        self._search = self._search._replace(reach=0)
        deque(self._search_for([frame for frame in self._wanted if frame not in self._filled]), 0)
        self._paint([frame for frame in self._wanted if frame not in self._done])
        return _as_given(self._painted.frames, self._problem, self._zero, self._gain)

    def _between_keys(self) -> dict[int, tuple[int, int]]:
        """The frames that have the same wide gaps as two key frames, with those frames."""
        between: dict[int, tuple[int, int]] = {}
        gaps = self._gaps
        keys = sorted({*self._wanted[:: self._effort.key_spacing], *self._wanted[-1:]})
        square = np.ones((2 * self._clip.cell + 1,) * 2, np.uint8)
        for first, last in pairwise(keys):
            if gaps.strides[0] and (gaps[first + 1 : last + 1] != gaps[first]).any():
                continue
            deep = cv2.erode(gaps[first].astype(np.uint8), square)
            if np.count_nonzero(deep) > _DEEP * np.count_nonzero(gaps[first]):
                between |= dict.fromkeys(range(first + 1, last), (first, last))
        return between

    def _search_for(self, frames: list[int]) -> Iterator[tuple[float, float]]:
        fill = partial(fill_frame, self._clip, self._motion, self._search)
        for start in range(0, len(frames), _BATCH):
            batch = frames[start : start + _BATCH]
            self._filled |= zip(batch, self._workers.map(fill, batch), strict=True)
            yield self._error(batch), len(self._filled) / (len(self._wanted) + 1)

    def _carry(self, between: dict[int, tuple[int, int]]) -> None:
        all_known = np.zeros(self._clip.lumas[0].shape, np.int16)  # unwritten, it takes no memory
        painted = self._painted._replace(lumas=(all_known, *self._clip.lumas[1:]))
        levels = self._search.levels[-1] + np.array([1, 0] if self._effort.thorough else [1])
        carry = partial(carried, self._clip, painted, self._motion, levels)

        def from_keys(frame: int) -> None:
            pairs = list(zip(*(self._filled[key] for key in between[frame]), strict=True))
            gaps = [gap for pair in pairs if (gap := carry(frame, pair))]
            if len(gaps) == len(pairs):
                self._filled[frame] = gaps
                self._paint([frame])

        self._workers.map(from_keys, between)

    def _steady(self, frames: list[int]) -> None:
        """The search is over, so the brightness may now take in the fill too."""
        if not (doubtful := list(filter(steady.in_doubt, self._of(frames)))):
            return
        self._workers.map(partial(footage.remeasure, self._painted), self._wanted)
        if self._effort.thorough:
            frames = [gap.frame for gap in doubtful]
            self._motion = self._find_motion(self._painted, frames, steady.NEIGHBOURS)
        gaps = self._workers.map(partial(steady.steadied, self._painted, self._motion), doubtful)
        self._workers.map(lambda gap: gap.paint(self._painted), gaps)

    def _paint(self, frames: list[int], texture: Texture | None = None) -> None:
        def one(frame: int) -> None:
            if texture:
                self._filled[frame] = list(map(texture.added, self._filled[frame]))
            for gap in self._filled[frame]:
                gap.paint(self._painted)
            self._done.add(frame)

        self._workers.map(one, frames)

    def _of(self, frames: list[int]) -> list[Filled]:
        return [gap for frame in frames for gap in self._filled[frame]]

    def _error(self, frames: list[int]) -> float:
        return float(np.sqrt(np.mean([gap.variance.mean() for gap in self._of(frames)] or 0))) / 255


def _for_kernels(data: Array, gaps: Mask) -> tuple[Array, float, float]:
    """The frames with a channel axis, the value of their zero, and the levels to a unit."""
    if compact(gaps).all():
        raise TcinpaintError("register needs some pixels with every channel known. Use auto.")
    frames = data.reshape(*gaps.shape, -1)
    if frames.dtype == np.uint8:
        return _writeable(frames), 0, 1
    known = (frame[~hidden] for frame, hidden in zip(frames, gaps, strict=True))
    ends = [(float(values.min()), float(values.max())) for values in known if values.size]
    low, high = min(low for low, _ in ends), max(high for _, high in ends)
    if frames.dtype == np.uint16 and low < high / 2:
        return _writeable(frames), 0, 255 / high
    gain, levels = 127.5 / (high / 2 - low / 2 or 1), np.empty(frames.shape, np.float32)
    for frame, hidden, out in zip(frames, gaps, levels, strict=True):
        out[...] = np.where(hidden[..., None], low, frame.astype(np.float64)) * gain - low * gain
    return levels, low, gain


def _writeable(frames: Array) -> Array:
    """Nothing writes to it, but Numba would compile every kernel again for a read-only array."""
    return np.require(frames, requirements=["C", "W"])


def _as_given(frames: Array, problem: Problem, zero: float, gain: float) -> Array:
    """The data with its gaps from the kernels' `frames`, which are overwritten."""
    frames, data, missing = frames.reshape(problem.shape), problem.data, problem.missing
    if frames.dtype.kind == "u":
        if missing.ndim == 4 and missing.strides[-1]:  # a pixel may have some channels known
            np.copyto(frames, data, where=~missing)
        return frames
    out = data.copy()
    for frame, levels, gaps in zip(out, frames, missing, strict=True):
        frame[gaps] = cast(levels[gaps].astype(np.float64) / gain + zero, out.dtype)
    return out
