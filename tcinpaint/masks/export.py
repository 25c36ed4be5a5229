"""What can be written from a mask without solving: the mask, the damaged data, and a preview.

Each `prepare_` function makes every check, and writes nothing yet.
"""

from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from tcinpaint.errors import UsageError
from tcinpaint.layout import Array, Layout, Mask
from tcinpaint.masks.plan import MaskPlan
from tcinpaint.masks.sources import frame_axis
from tcinpaint.media import Encoding, Metadata, Source, from_array, output_format, prepare_output
from tcinpaint.media.arrangement import as_stored, restored

_TINT = np.array([255, 0, 255])
_TINT_OPACITY = 0.6


Export = Callable[[], None]  # writes a file whose place and format have been checked


def prepare_mask(plan: MaskPlan, path: Path) -> Export:
    """Save the mask so that --mask reads it back the same."""
    data, target = plan.source, output_format(path)
    stored = data if data.arrangement and data.arrangement.grows else as_stored(data)
    layout, whole = stored.layout, plan.whole_pixels
    shape = layout.grid if whole else layout.fill_shape
    drawn = target.family != "array"

    def chunks() -> Iterator[Array]:
        found = plan.marks()
        if data.arrangement:
            found = iter([restored(data, np.concatenate([*found]), False)])
        return (marks * np.uint8(255) if drawn else marks for marks in found)

    if target.family == "picture" and (still := _same_in_every_frame(plan)) is not None:
        mask = from_array(still * np.uint8(255), kind="photo")
    else:
        entries = not whole or (layout.kind == "volume" and len(shape) > 2)
        if drawn and entries and not target.tags_entry_masks:
            raise UsageError(
                f"{path}: this mask marks single channels, which {target.name} would turn into "
                "whole pixels. Save it as .npy, or use --unit pixel."
            )
        dtype, peak = (np.dtype(np.uint8), 255) if drawn else (np.dtype(bool), None)
        metadata = Metadata(timing=data.metadata.timing, entry_mask=entries)
        saved = Layout(layout.kind, shape, dtype, peak=peak, page_axes=layout.page_axes)
        mask = Source(path, saved, chunks, metadata=metadata)
    return _writer(path, mask, Encoding(lossless=True) if target.exact else Encoding(quality=100))


def _same_in_every_frame(plan: MaskPlan) -> Mask | None:
    """The one picture that describes the mask of a clip or a volume, if there is one."""
    source = plan.source
    if frame_axis(source) is None:
        return None
    others = [a for a in range(len(source.layout.shape)) if a not in source.layout.plane]
    corner = tuple(slice(1) if a in others else slice(None) for a in range(len(others) + 2))
    parts: list[Mask] = []
    with closing(plan.pairs()) as pairs:
        for _, missing in pairs:
            if 0 in source.layout.plane or not parts:
                parts.append(missing[corner].copy())
            if (missing != parts[-1]).any():
                return None
    return np.concatenate(parts).squeeze(tuple(others))


def prepare_damaged(
    plan: MaskPlan, path: Path, fill_value: float | None = None, encoding: Encoding | None = None
) -> Export:
    """Save the input with its missing entries blanked: by default NaN in floats, else 0."""
    layout = plan.source.layout
    if fill_value is None:
        fill_value = np.nan if layout.dtype.kind == "f" else 0
    with np.errstate(all="ignore"):
        blank = np.array(fill_value).astype(layout.dtype)
    if layout.dtype.kind != "f" and blank != fill_value:
        raise UsageError(
            f"--fill-value {fill_value:g} doesn't fit the {layout.dtype} of {plan.source.path}. "
            "Give a whole number in its range."
        )

    def chunks() -> Iterator[Array]:
        for chunk, missing in plan.pairs():
            damaged = chunk.copy()
            np.copyto(layout.without_alpha(damaged), blank, where=missing)
            yield damaged

    output = prepare_output(path, plan.source, encoding or Encoding())
    return lambda: output.write(chunks())


def prepare_preview(plan: MaskPlan, path: Path) -> Export:
    """Save the data with its missing pixels tinted: a whole clip to a video format, otherwise the
    frame or band with the most missing."""
    source = plan.source
    if source.layout.kind == "video" and output_format(path).family == "video":
        layout = Layout("video", (*source.layout.grid, 3), np.dtype(np.uint8), peak=255)

        def chunks() -> Iterator[Array]:
            return (_tinted(source, chunk, missing) for chunk, missing in plan.pairs())

        clip = Source(path, layout, chunks, metadata=Metadata(timing=source.metadata.timing))
        return _writer(path, clip, Encoding())
    height, width = (source.layout.shape[axis] for axis in source.layout.plane)
    picture = Source(
        path,
        Layout("photo", (height, width, 3), np.dtype(np.uint8), peak=255),
        lambda: iter([_tinted(source, *_worst_picture(plan))]),
    )
    return _writer(path, picture, Encoding())


def _worst_picture(plan: MaskPlan) -> tuple[Array, Mask]:
    source = plan.source
    if source.layout.plane[0]:  # frames come first
        frames = (pair for chunks in plan.pairs() for pair in zip(*chunks, strict=True))
        data, missing = max(frames, key=lambda pair: np.count_nonzero(pair[1]))
    elif source.layout.kind == "photo":
        data, missing = (np.concatenate(parts) for parts in zip(*plan.pairs(), strict=True))
    else:
        counts = sum(missing.sum(axis=(0, 1)) for _, missing in plan.pairs())
        ties = np.argwhere(np.atleast_1d(counts == np.max(counts)))
        band = (..., *ties[len(ties) // 2][: len(source.layout.shape) - 2])
        bands = [(chunk[band].copy(), missing[band].copy()) for chunk, missing in plan.pairs()]
        data, missing = (np.concatenate(parts) for parts in zip(*bands, strict=True))
    if source.layout.kind == "volume" and data.ndim > 2:
        first = tuple(slice(None) if a + 1 in source.layout.plane else 0 for a in range(data.ndim))
        data, missing = data[first], missing[first]
    return data, missing


def _tinted(source: Source, data: Array, missing: Mask) -> Array:
    layout = source.layout
    data = layout.without_alpha(data)
    if not layout.has_channels:
        data, missing = data[..., None], missing[..., None]
    if source.layout.colour == "cmyk":
        ink = data / np.float32(layout.peak or 1)
        return _tint((1 - ink[..., :3]) * (1 - ink[..., 3:]), missing, 1)
    return _tint(data, missing, layout.peak)


def _tint(data: Array, missing: Mask, peak: float | None = None) -> Array:
    """An 8-bit RGB picture of data (channels last), magenta where any channel is missing. Without
    a peak, the known values are stretched from black to white."""
    shown = data[..., :3] if data.shape[-1] >= 3 else data[..., :1]
    if shown.dtype != np.uint8 or peak != 255:
        known = np.array([0, peak]) if peak else data[~missing]
        low, high = (float(known.min()), float(known.max())) if known.size else (0, 1)
        with np.errstate(all="ignore"):
            scaled = (shown.astype(float) - low) / ((high - low) or 1) * 255
        shown = np.nan_to_num(scaled).clip(0, 255).round().astype(np.uint8)
    picture = np.broadcast_to(shown, (*shown.shape[:-1], 3)).copy()
    marked = missing.any(axis=-1)
    picture[marked] = picture[marked] * (1 - _TINT_OPACITY) + _TINT * _TINT_OPACITY
    return picture


def _writer(path: Path, source: Source, encoding: Encoding) -> Export:
    output = prepare_output(path, source, encoding)
    return lambda: output.write(source.chunks())
