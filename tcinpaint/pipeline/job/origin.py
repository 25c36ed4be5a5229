"""Which input an output came from.

An output carries a note of it in an extended attribute, so that no other file lies about. Where
there is none (other systems and disks, copies, earlier releases) its values are compared instead.
"""

import hashlib
import os
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from enum import Enum, auto
from functools import cached_property
from pathlib import Path

import numpy as np

from tcinpaint import media
from tcinpaint.errors import TcinpaintError
from tcinpaint.layout import Array, Layout
from tcinpaint.masks import MaskPlan, MaskSpec, plan_mask
from tcinpaint.media.formats import BY_NAME
from tcinpaint.pipeline.job.inputs import Reading, open_input
from tcinpaint.pipeline.request.jobs import Job
from tcinpaint.warning import gathered

_ATTRIBUTE = "user.tcinpaint.origin"
# Where known entries may have changed, a result is taken for the input's if this share has not ...
_MOSTLY = 0.9
# ... or if they moved by less than a codec moves them: shares of their mean deviation and of white.
_OF_DEVIATION, _OF_WHITE = 0.15, 0.01


class Verdict(Enum):
    ABSENT = auto()
    OURS = auto()
    LIKELY = auto()  # close to the input, where it could not be equal
    UNNOTED = auto()
    OUTDATED = auto()  # of another file that had the input's path
    FOREIGN = auto()
    UNREADABLE = auto()


class Origin:
    """An input's files. The note holds digests alone, so a shared result gives no path away."""

    def __init__(self, paths: Sequence[Path]) -> None:
        inner = (file for path in paths for file in (path, *sorted(path.rglob("*"))))
        self._files = [file for file in inner if file.is_file()]
        self._place = _digest([os.path.realpath(path) for path in paths])
        self._state = _digest([*map(_state, self._files)])

    @cached_property
    def _content(self) -> str:
        digests = []
        for path in self._files:
            with path.open("rb") as file:
                digests.append(hashlib.file_digest(file, "sha256").digest())
        return _digest(digests)

    def note(self, outputs: Iterable[Path]) -> None:
        with suppress(OSError, AttributeError):  # only Linux has the call, and not on every disk
            for path in outputs if self._files else ():
                words = _digest(_state(path)), self._place, self._state, self._content
                os.setxattr(path, _ATTRIBUTE, " ".join(words).encode())

    def judge(self, output: Path) -> Verdict:
        """By the note alone."""
        if not output.exists() or (output.is_dir() and not any(output.iterdir())):
            return Verdict.ABSENT
        try:
            own, place, state, content = os.getxattr(output, _ATTRIBUTE).decode().split()
        except (OSError, AttributeError, ValueError):
            return Verdict.UNNOTED
        if own != _digest(_state(output)):  # writing into a file keeps its attributes
            return Verdict.UNNOTED
        if (place, state) == (self._place, self._state) or content == self._content:
            return Verdict.OURS
        return Verdict.OUTDATED if place == self._place else Verdict.FOREIGN


def _state(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _digest(value: object) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()[:20]


def compare(job: Job, source: media.Source, files: Sequence[Path], exact: bool) -> Verdict:
    """Whether a result has the input's known entries. `exact` methods leave those as they are."""
    with gathered(quiet=True):
        spec = job.mask
        try:
            plan = plan_mask(replace(spec, detect=(), track=False), source, batch=job.in_batch)
        except TcinpaintError:
            plan, exact = plan_mask(MaskSpec(), source), False
        try:
            result = _open_result(files, job.reading, source)
            format = BY_NAME.get(result.format)
            exact &= not (spec.detect or spec.track or spec.noisy or result.metadata.lossy)
            exact &= bool(format and format.exact and format.name != "GIF")  # it may lose colours
            exact &= source.layout.dtype == result.layout.dtype
            exact &= not (source.metadata.timing or result.metadata.timing)  # clips share chroma
            return _by_values(plan, result, exact)
        except TcinpaintError:
            return Verdict.UNREADABLE


def _open_result(files: Sequence[Path], reading: Reading, source: media.Source) -> media.Source:
    limit, frames = source.memory_limit or 0, files if files[1:] else ()
    named = replace(reading, variables=(source.variable,))  # --flag puts another beside it
    for attempt in (reading, named):
        with suppress(TcinpaintError):
            return _same_columns(open_input(files[0], attempt, limit, frames), source)
    return open_input(files[0], Reading(), limit, frames)  # its one variable may have another name


def _same_columns(result: media.Source, source: media.Source) -> media.Source:
    """A table without the columns that --flag added."""
    if not (result.labels and source.labels) or result.layout.shape == source.layout.shape:
        return result
    kept = [heading in source.labels.headings for heading in result.labels.headings]
    layout = replace(result.layout, shape=(len(result), sum(kept)))
    return replace(result, layout=layout, load=lambda: result.read()[:, kept])


def _by_values(plan: MaskPlan, result: media.Source, exact: bool) -> Verdict:
    ours, theirs = plan.source.layout, result.layout
    if ours.shape == theirs.shape:
        theirs = replace(ours, peak=theirs.peak)
    elif ours.grid != theirs.grid:
        return Verdict.FOREIGN
    grey = ours.fill_shape != theirs.fill_shape  # one of the two formats has no colour
    scale = ours.peak / theirs.peak if ours.peak and theirs.peak else 1
    count = equal = 0
    error = deviation = 0.0
    with closing(plan.marked()) as marked, closing(result.chunks()) as chunks:
        reader = media.SliceReader(chunks)
        for chunk, missing, ignored in marked:
            unknown = missing if ignored is None else missing | ignored
            known = ~(unknown.any(-1) if grey and ours.has_channels else unknown)
            x = _values(chunk, ours, grey)[known]
            y = _values(reader.take(len(chunk)), theirs, grey)[known]
            count, equal = count + x.size, equal + int(np.count_nonzero(x == y))
            if exact and not grey and equal < count:
                return Verdict.FOREIGN
            if x.size and not (exact and not grey):
                x = x.astype(np.result_type(x, np.float32))
                error += float(np.abs(x - y * np.float32(scale)).sum())
                deviation += float(np.abs(x - x.mean()).sum())
    if equal == count:
        return Verdict.OURS
    allowed = _OF_DEVIATION * deviation + _OF_WHITE * (ours.peak or 0) * count
    return Verdict.LIKELY if equal >= _MOSTLY * count or error <= allowed else Verdict.FOREIGN


def _values(chunk: Array, layout: Layout, grey: bool) -> Array:
    values = layout.without_alpha(np.asarray(chunk))
    return values.mean(-1) if grey and layout.has_channels else values
