"""A mask from a file: finding it, fitting it to the data, and telling strokes from background."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import lru_cache, reduce
from pathlib import Path

import numpy as np

from tcinpaint.errors import TcinpaintError
from tcinpaint.layout import Array, Mask
from tcinpaint.masks.markers import Marker
from tcinpaint.media import SliceReader, Source, list_media, open_media
from tcinpaint.media.faults import reading

_PARTNER_ENDINGS = ("_mask", "-mask", ".mask", "")
_CODEC_NOISE = 8 / 255  # a lossy mask whose whole range is under this share of white is blank
_KEPT_ENTRIES = 1 << 26  # a mask up to this size is read once and kept


@dataclass(frozen=True)
class MaskFile:
    source: Source
    shape: tuple[int, ...]  # one side for each axis of the data; 1 where the mask is the same
    binarise: Callable[[Array], Mask]
    kept: Mask | None

    @contextmanager
    def marker(self) -> Iterator[Marker]:
        """A marker for one pass over the data."""
        kept = self.kept
        if kept is not None:
            yield lambda slab, start: kept[start : start + len(slab)] if len(kept) > 1 else kept
            return
        with closing(self.source.slabs()) as slabs:
            reader = SliceReader(slabs)
            yield lambda slab, _: self.binarise(reader.take(len(slab))).reshape(-1, *self.shape[1:])


def open_mask(path: Path, data: Source, *, invert: bool, batch: bool) -> MaskFile:
    if path.is_dir() and (batch or data.layout.kind == "photo"):
        path = _partner(path, data.path)
    source = open_media(path, memory_limit=data.memory_limit, as_mask=True)
    shape, coloured = _fit(source, data)
    strokes = _stroke_rule(source, coloured)
    # An array as large as a picture with alpha has one channel more than can be missing.
    extra = data.layout.alpha and shape[-1] == data.layout.shape[-1]

    def binarise(slab: Array) -> Mask:
        marks = strokes(slab[..., :-1] if extra else slab)
        return ~marks if invert else marks

    shape = (*shape[:-1], shape[-1] - 1) if extra else shape
    kept = None
    if shape[0] == 1 or math.prod(shape) <= _KEPT_ENTRIES:
        kept = np.concatenate([binarise(slab) for slab in source.slabs()]).reshape(shape)
        source.release()
    return MaskFile(source, shape, binarise, kept)


def _partner(folder: Path, data: Path) -> Path:
    """The mask in a folder that shares the data's stem."""
    with reading(folder):
        by_stem, stem = _index(folder.resolve(), folder.stat().st_mtime_ns), _stem(data)
    for ending in _PARTNER_ENDINGS:
        found = [p for p in by_stem.get((stem + ending).casefold(), []) if not p.samefile(data)]
        found = [p for p in found if _stem(p) == stem + ending] or found
        if len(found) > 1:
            names = " and ".join(path.name for path in found)
            raise TcinpaintError(f"{data}: both {names} in {folder} fit its name. Keep one.")
        if found:
            return folder / found[0].name
    raise TcinpaintError(f"{data}: no mask for it in {folder}. Name one {stem} or {stem}_mask.")


@lru_cache(maxsize=1)
def _index(folder: Path, changed: int) -> dict[str, list[Path]]:
    """Listed once for a whole batch. A folder within may hold the masks of a clip's frames."""
    by_stem: dict[str, list[Path]] = {}
    for path in [*list_media(folder), *filter(Path.is_dir, folder.iterdir())]:
        by_stem.setdefault(_stem(path).casefold(), []).append(path)
    return by_stem


def _stem(path: Path) -> str:
    return path.name if path.is_dir() else Path(path.name.removesuffix(".gz")).stem


def _fit(mask: Source, data: Source) -> tuple[tuple[int, ...], bool]:
    """The mask's sides along the data's axes, and whether its last axis is a stroke's colour."""
    layout = data.layout
    axes = list(range(len(layout.shape)))
    choices = [axes, axes[: len(layout.grid)], list(data.plane)]
    if layout.kind == "video" and layout.has_channels and not mask.is_drawn:
        choices.append(axes[1:])
    if layout.kind == "volume":
        choices += [axes[:-1], axes[-2:], axes[1:]]
    readings = [(mask.layout.shape, False)]
    if mask.layout.has_channels:
        readings.append((mask.layout.grid, True))
        if mask.is_drawn and not mask.metadata.entry_mask:
            del readings[0]
    for sides, coloured in readings:
        for full in (layout.fill_shape, layout.shape):
            for chosen in choices:
                if _squeezed(sides) == _squeezed([full[a] for a in chosen]) and (
                    len(sides) != len(chosen) or sides == tuple(full[a] for a in chosen)
                ):
                    return tuple(full[a] if a in chosen else 1 for a in axes), coloured
        fits = len(sides) == len(axes) and not mask.is_drawn
        if fits and all(n in (1, m) for n, m in zip(sides, layout.fill_shape, strict=True)):
            return sides, coloured  # NumPy's broadcasting
    raise TcinpaintError(_misfit(mask, data))


def _squeezed(sides: tuple[int, ...] | list[int]) -> list[int]:
    return [side for side in sides if side != 1]


def _misfit(mask: Source, data: Source) -> str:
    sizes = [[s.layout.shape[axis] for axis in s.plane] for s in (mask, data)]
    if sizes[0] == sizes[1] and mask.layout.kind == data.layout.kind == "video":
        return (
            f"{mask.path}: the mask has {len(mask)} frames, but {data.path} has {len(data)}. "
            "Give a mask for every frame, or one picture for all."
        )
    turned = sizes[0] != sizes[1] and sizes[0] == sizes[1][::-1]
    turned |= len(mask.layout.shape) > 2 and mask.layout.shape == data.layout.shape[::-1]
    way = "It looks transposed or rotated: turn it" if turned else "Make it the same size"
    return (
        f"{mask.path}: the mask is {mask.describe()}, but {data.path} is {data.describe()}. "
        f"{way}; masks are never resized."
    )


def _stroke_rule(mask: Source, coloured: bool) -> Callable[[Array], Mask]:
    """Choose what measures a stroke, and split it at half of its range over the whole file."""
    layout = mask.layout
    if layout.dtype == bool and not coloured:
        return lambda slab: slab
    measures = _measures(mask) if coloured else {"light": lambda slab: slab}
    low, high = dict.fromkeys(measures, math.inf), dict.fromkeys(measures, -math.inf)
    opaque = 0
    for slab in mask.slabs():
        for name, measure in measures.items():
            values = measure(slab)
            least, most = float(values.min()), float(values.max())
            if not math.isfinite(least + most):
                raise TcinpaintError(
                    f"{mask.path}: a mask can't hold NaN or infinity. Use 1 for missing, else 0."
                )
            low[name], high[name] = min(low[name], least), max(high[name], most)
            opaque += int(np.count_nonzero(values)) if name == "alpha" else 0
    span = {name: high[name] - low[name] for name in measures}
    name = "light"
    if span.get("white", 0) > 2 * span["light"]:  # coloured strokes on white
        name = "white"
    if "alpha" in measures and (span["alpha"] or not high["alpha"]):
        # Strokes on a transparent layer, unless it is a mostly solid drawing with a clear corner.
        solid = opaque > math.prod(layout.grid) / 2 and span["shown"] > high["alpha"] / 2
        name = "light on alpha" if solid else "alpha"
    measure, peak = measures[name], layout.peak or 1
    threshold = low[name] + span[name] / 2
    if mask.metadata.lossy and span[name] <= _CODEC_NOISE * peak:
        threshold = peak / 2
    elif not span[name]:
        return lambda slab: measure(slab) != 0
    if layout.dtype.kind != "f":
        threshold = math.floor(threshold)  # an integer keeps the comparison in the mask's type
    return lambda slab: measure(slab) > threshold


def _measures(mask: Source) -> dict[str, Callable[[Array], Array]]:
    layout = mask.layout

    def channels(slab: Array) -> Array:
        colour = layout.without_alpha(slab)
        if mask.metadata.cmyk:
            colour = ~np.maximum(colour[..., :3], colour[..., 3:])
        return np.moveaxis(colour, -1, 0)

    def light(slab: Array) -> Array:
        return reduce(np.maximum, channels(slab))

    def shown(slab: Array) -> Array:
        """The light of the visible pixels only: the others repeat the first visible one."""
        values, visible = light(slab), slab[..., -1] > 0
        return values[visible] if visible.any() else values.ravel()[:1]

    measures = {"light": light, "white": lambda slab: reduce(np.minimum, channels(slab))}
    if layout.alpha:
        measures["alpha"] = lambda slab: slab[..., -1]
        measures["shown"] = shown
        measures["light on alpha"] = lambda slab: np.minimum(light(slab), slab[..., -1])
    return measures
