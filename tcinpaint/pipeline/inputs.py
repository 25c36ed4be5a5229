"""Opens a medium with its mask, and checks that there is something to fill and to fill from."""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from tcinpaint import media
from tcinpaint.errors import TcinpaintError, UsageError
from tcinpaint.layout import compact
from tcinpaint.masks import MaskPlan, MaskSpec, plan_mask
from tcinpaint.masks.advice import advice
from tcinpaint.pipeline.settings import Reading


def open_input(
    path: Path, reading: Reading, limit: int, frames: Sequence[Path] = ()
) -> media.Source:
    """A file; or as one clip, the given frames or a folder of them."""
    if frames:
        return media.open_sequence(frames, var=reading.var, kind=reading.kind, memory_limit=limit)
    return media.open_media(path, var=reading.var, kind=reading.kind, memory_limit=limit)


def open_mask(spec: MaskSpec, source: media.Source, *, batch: bool = False) -> MaskPlan:
    plan = plan_mask(spec, source, batch=batch)
    if not spec.given and not (source.layout.dtype.kind == "f" and _marks_some(plan)):
        raise UsageError(
            f"{source.path}: nothing says what is missing. "
            "Give --mask FILE, --key COLOUR, --box X,Y,W,H, --drop FRACTION or --transparent."
        )
    return plan


def _marks_some(plan: MaskPlan) -> bool:
    with closing(plan.pairs()) as pairs:
        return any(compact(missing).any() for _, missing in pairs)


def require_known(plan: MaskPlan, source: media.Source) -> None:
    """Refuse a mask that marks everything. Reads only as far as the first known entry."""
    with closing(plan.pairs()) as pairs:
        if all(compact(missing).all() for _, missing in pairs):
            cause = advice(plan, 1.0) or "Nothing is left to fill it from."
            raise TcinpaintError(f"{source.path}: everything is marked as missing. {cause}")


def mask_warning(plan: MaskPlan, share: float) -> str | None:
    cause = advice(plan, share)
    return cause if share else f"nothing is marked as missing. {cause or ''}".strip()
