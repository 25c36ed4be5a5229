"""Opens a medium with its mask, and checks that there is something to fill and to fill from."""

import math
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from tcinpaint import media
from tcinpaint.detect.registry import suitable_damage
from tcinpaint.errors import TcinpaintError, UsageError
from tcinpaint.layout import Kind, compact
from tcinpaint.masks import MaskPlan, MaskSpec, plan_mask
from tcinpaint.masks.advice import advice
from tcinpaint.masks.unfilled import Unfilled
from tcinpaint.media.opening import add_steps
from tcinpaint.pipeline.job.values import Declared, with_values
from tcinpaint.pipeline.request.naming import expand, files_among
from tcinpaint.tiling.chunk import Chunk, as_chunks
from tcinpaint.tiling.limits import Limits
from tcinpaint.warning import warn

if TYPE_CHECKING:
    from tcinpaint.detect.photo_set import SetMark


@dataclass(frozen=True)
class Reading:
    variables: tuple[str, ...] = ()  # arrays of a file, or the columns of a table to fill
    kind: Kind | None = None
    axes: str = ""
    group: str | None = None
    add_rows: bool = False
    values: tuple[Declared, ...] = ()
    others: frozenset[str] = frozenset()  # arrays that are filled into the same output

    @property
    def var(self) -> str | None:
        """Where only one array can be taken, it is the last."""
        return self.variables[-1] if self.variables else None

    def only(self, name: str | None) -> "Reading":
        """For one array of those that are named."""
        others = frozenset(self.variables) - {name}
        values = tuple(each for each in self.values if each[0] not in others)
        variables = () if name is None else (name,)
        return replace(self, variables=variables, values=values, others=others)


def open_input(
    given: media.Input, reading: Reading, limit: int, frames: Sequence[Path] = ()
) -> media.Source:
    """A file or an array; or as one clip, the given frames or a folder of them."""
    if frames:
        source = media.open_sequence(frames, var=reading.var, kind=reading.kind, memory_limit=limit)
    else:
        source = media.open_media(
            given,
            var=reading.var,
            kind=reading.kind,
            memory_limit=limit,
            columns=reading.variables,
            group=reading.group,
            add_rows=reading.add_rows,
        )
    own_axes = reading.axes in ("", media.as_stored(source).layout.letters)
    if source.arrangement and not own_axes:  # they speak of the file's rows and columns
        source = media.as_stored(source)
    if reading.axes and not source.arrangement:
        source = media.name_axes(source, reading.axes)
    if values := (reading if source.labels else reading.only(reading.var)).values:
        source.layout = with_values(source, values, reading.var)
    return add_steps(source, reading.others) if reading.add_rows else source


def warn_of_unused(reading: Reading, source: media.Source) -> None:
    """Of the options that do nothing to this input. A table's reader speaks for itself."""
    if source.format == "table":
        return
    if reading.add_rows and not source.added:
        warn("--add-rows adds nothing, as no time is absent.")
    if reading.group is not None:
        warn("--group names a column, so it does nothing here: this is not a table.")
    if left := reading.variables[:-1]:
        warn(
            f"only the last --var, {reading.var}, is taken, and not {', '.join(left)}. Several are "
            "for `fill`, from a file of arrays into one of the same format."
        )


def open_one(
    inputs: Sequence[media.Input], reading: Reading, limit: int, besides: Sequence[object] = ()
) -> tuple[media.Source, list[Path]]:
    """One medium, and the files that it is made of. Several files, or a folder, are a clip."""
    names = files_among(inputs)
    if not names:
        return open_input(inputs[0], reading, limit), []
    paths = expand(names, besides)
    is_clip = len(names) > 1 or media.is_folder(names[0])
    source = open_input(paths[0], reading, limit, paths if is_clip else ())
    warn_of_unused(reading, source)
    return source, [*names, *paths]


def open_mask(
    spec: MaskSpec,
    source: media.Source,
    *,
    batch: bool = False,
    among_others: bool = False,
    jobs: int | None = None,
    set_mark: "SetMark | None" = None,
    limits: Limits | None = None,
) -> MaskPlan:
    """With --detect or --track, this makes their passes over the data."""
    plan = plan_mask(spec, source, batch=batch)
    if limits:
        limits.resident += sum(file.resident_bytes for file in (*plan.files, *plan.ignore_files))
    if spec.detect or spec.track:
        from tcinpaint.detect.kinds import with_findings  # it loads OpenCV

        return with_findings(plan, jobs, set_mark, limits)
    # One table, array or variable of many may have no gaps.
    may_be_whole = (batch or among_others) and not source.is_drawn
    if not (
        spec.given or source.added or may_be_whole or source.nodata is not None or _has_nan(plan)
    ):
        kinds = "|".join(suitable_damage(source))
        raise UsageError(
            f"{source.path}: nothing says what is missing. To have it found, give --detect "
            f"{kinds}. Or give --mask FILE, --key COLOUR, --box X,Y,W,H, --drop FRACTION or "
            "--transparent."
        )
    return plan


def _has_nan(plan: MaskPlan) -> bool:
    if plan.source.layout.dtype.kind not in "fc":
        return False
    with closing(plan.source.chunks()) as chunks:
        return not all(np.isfinite(chunk).all() for chunk in chunks)


def _require_known(plan: MaskPlan) -> None:
    """Refuse a mask that marks everything. Reads only as far as the first known entry."""
    with closing(plan.pairs()) as pairs:
        if all(compact(missing).all() for _, missing in pairs):
            cause = advice(plan, 1.0) or "Nothing is left to fill it from."
            raise TcinpaintError(f"{plan.source.path}: everything is marked as missing. {cause}")


def _mask_warning(plan: MaskPlan, share: float) -> str | None:
    if plan.overlay and not share:
        return None
    cause = advice(plan, share)
    return cause if share else f"nothing is marked as missing. {cause or ''}".strip()


def _lifted(chunks: Iterator[Chunk], plan: MaskPlan) -> Iterator[Chunk]:
    """The chunks without the see-through mark. Each keeps what was read, for the comparisons."""
    overlay, layout, photo = plan.overlay, plan.source.layout, None
    if overlay and layout.kind == "photo":
        photo = np.asarray(overlay.lifted(plan.source.read()[None], layout))[0]
    for chunk in chunks:
        if overlay:
            rows = slice(chunk.start, chunk.stop)
            lifted = overlay.lifted(chunk.original, layout) if photo is None else photo[rows]
            chunk = replace(chunk, original=lifted, filled=lifted, as_read=chunk.original)
        yield chunk


class MaskedReader:
    """Reads a medium with its mask, and counts the missing entries as they pass."""

    def __init__(self, plan: MaskPlan) -> None:
        self.plan = plan
        self.missing = 0
        self.unfilled = Unfilled(plan.source)

    @property
    def missing_share(self) -> float:
        return self.missing / math.prod(self.plan.source.layout.fill_shape)

    def chunks(self, planar: bool = False) -> Generator[Chunk]:
        plan, layout = self.plan, self.plan.source.layout
        with closing(replace(plan, unfilled=self.unfilled).marked(planar)) as marked:
            for chunk in _lifted(as_chunks(marked, layout), plan):
                count = int(chunk.counts.sum())
                if not chunk.start and count == chunk.missing.size:
                    _require_known(plan)
                self.missing += count
                if chunk.stop == layout.shape[0]:
                    warn(_mask_warning(plan, self.missing_share))
                yield chunk
