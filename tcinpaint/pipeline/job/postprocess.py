"""What is done to the filled chunks before they are scored and written."""

from collections.abc import Iterator

import numpy as np

from tcinpaint.layout import Array, Mask
from tcinpaint.masks import MaskPlan
from tcinpaint.masks.unfilled import Unfilled
from tcinpaint.media.arrays.packing import is_blank, off_the_blank
from tcinpaint.methods.complete import complete
from tcinpaint.tiling.chunk import Chunk
from tcinpaint.tiling.geometry import bounds, grow, whole

_RIM = 8  # pixels around the gaps, from which their opacity is taken


def postprocess(chunks: Iterator[Chunk], plan: MaskPlan, unfilled: Unfilled) -> Iterator[Chunk]:
    source, chunks = plan.source, _counted(chunks, unfilled)
    if source.layout.alpha and plan.spec.drop is None and not plan.spec.transparent:
        chunks = _with_alpha(chunks, plan)
    return chunks if source.nodata is None else _without_nodata(chunks, source.nodata)


def _counted(chunks: Iterator[Chunk], unfilled: Unfilled) -> Iterator[Chunk]:
    """Counts the gaps that were to be filled and aren't, by the values that will be written."""
    for chunk in chunks:
        floats = chunk.layout.dtype.kind in "fc"
        if chunk.unreached is not None or (floats and chunk.counts.any()):
            values = chunk.layout.without_alpha(np.asarray(chunk.filled))
            left = ~np.isfinite(values)
            if chunk.unreached is not None:
                left |= chunk.unreached & (values == chunk.values)
            unfilled.add("unreached", chunk.start, left & chunk.missing)
        yield chunk


def _with_alpha(chunks: Iterator[Chunk], plan: MaskPlan) -> Iterator[Chunk]:
    """A mark has its own opacity, so that is filled too, or its shape would stay."""
    photo = None
    if plan.source.layout.kind == "photo":
        gaps = np.concatenate([missing.all(-1) for missing in plan.gaps()])
        photo = _opacity(plan.source.read()[..., -1], gaps)
    for chunk in chunks:
        if chunk.filled is not chunk.original:
            chunk.filled = filled = np.array(chunk.filled)
            if photo is None:
                for frame, missing in zip(filled, chunk.missing, strict=True):
                    frame[..., -1] = _opacity(frame[..., -1], missing.all(-1))
            else:
                filled[..., -1] = photo[chunk.start : chunk.stop]
        yield chunk


def _opacity(alpha: Array, gaps: Mask) -> Array:
    if not gaps.any() or gaps.all() or alpha.min() == alpha.max():
        return alpha
    box, alpha = grow(bounds(gaps), (_RIM, _RIM), whole(gaps.shape)), alpha.copy()
    alpha[box] = complete(
        alpha[box], gaps[box], method="smooth", kind="photo", tension=10, jobs=1
    ).filled
    return alpha


def _without_nodata(chunks: Iterator[Chunk], nodata: float) -> Iterator[Chunk]:
    """A filled value must not read as no data."""
    for chunk in chunks:
        values = chunk.layout.without_alpha(np.asarray(chunk.filled))
        hits = chunk.missing & is_blank(values, nodata)
        if chunk.unreached is not None:  # what wasn't filled must go on reading as no data
            hits &= ~chunk.unreached
        if chunk.filled is not chunk.original and hits.any():
            chunk.filled = filled = np.array(chunk.filled)
            chunk.layout.without_alpha(filled)[hits] = off_the_blank(values[hits], nodata)
        yield chunk
