"""A mask from a file, fitted to the axes of the data."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tcinpaint.errors import TcinpaintError
from tcinpaint.layout import Array, Mask
from tcinpaint.masks.sources import Marker, fixed_marker
from tcinpaint.masks.spec import Inside
from tcinpaint.masks.strokes import erased_rule, stroke_rule
from tcinpaint.media import InMemory, Input, SliceReader, Source, is_folder, open_media, partner
from tcinpaint.media.arrangement import as_stored

_PARTNER_ENDINGS = ("_mask", "-mask", ".mask")
_KEPT_ENTRIES = 1 << 26  # a mask up to this size is read once and kept


@dataclass(frozen=True)
class MaskFile:
    source: Source
    shape: tuple[int, ...]  # one side for each axis of the data; 1 where the mask is the same
    binarise: Callable[[Array], Mask]
    kept: Mask | None

    @property
    def resident_bytes(self) -> int:
        return self.source.resident_bytes // 2 if self.kept is None else self.kept.nbytes

    @contextmanager
    def marker(self) -> Iterator[Marker]:
        """A marker for one pass over the data."""
        kept = self.kept
        if kept is not None:
            yield fixed_marker(kept)
            return
        with closing(self.source.chunks()) as chunks:
            reader = SliceReader(chunks)
            yield lambda chunk, _: self.binarise(reader.take(len(chunk))).reshape(
                -1, *self.shape[1:]
            )


class Listed(InMemory):
    """A list of arrays of one shape. It is one mask if it fits the data so, and else several."""


def open_masks(given: Input | Inside, data: Source, *, invert: bool, batch: bool) -> list[MaskFile]:
    try:
        return [_open(given, data, invert, batch)]
    except TcinpaintError:
        if not isinstance(given, Listed):
            raise
        return [_open(InMemory(each, given.name), data, invert, batch) for each in given.array]


def _open(path: Input | Inside, data: Source, invert: bool, batch: bool) -> MaskFile:
    if arrangement := data.arrangement:
        try:
            file = _open(path, as_stored(data), invert, batch)
        except TcinpaintError:
            if not arrangement.grows:  # else it may have the added rows too
                raise
        else:
            assert file.kept is not None  # a table is small enough
            return replace(
                file, shape=data.layout.shape, kept=arrangement.arranged(file.kept, False)
            )
    if isinstance(path, Path) and is_folder(path) and (batch or data.layout.kind == "photo"):
        path = partner(path, data.path, "mask", _PARTNER_ENDINGS)
    var, path = (path.name, data.path) if isinstance(path, Inside) else (None, path)
    source = open_media(path, var=var, memory_limit=data.memory_limit, as_mask=True)
    shape, coloured = _fit(source, data)
    strokes = (coloured and erased_rule(source, data)) or stroke_rule(source, coloured)
    # An array as large as a picture with alpha has one channel more than can be missing.
    extra = data.layout.alpha and shape[-1] == data.layout.shape[-1]

    def binarise(chunk: Array) -> Mask:
        marks = strokes(chunk[..., :-1] if extra else chunk)
        return ~marks if invert else marks

    shape = (*shape[:-1], shape[-1] - 1) if extra else shape
    kept = None
    if shape[0] == 1 or math.prod(shape) <= _KEPT_ENTRIES:
        kept = np.concatenate([binarise(chunk) for chunk in source.chunks()]).reshape(shape)
        source.release()
    return MaskFile(source, shape, binarise, kept)


def _fit(mask: Source, data: Source) -> tuple[tuple[int, ...], bool]:
    """The mask's sides along the data's axes, and whether its last axis is a stroke's colour."""
    layout = data.layout
    axes = list(range(len(layout.shape)))
    choices = [axes, axes[: len(layout.grid)], list(data.layout.plane)]
    if layout.kind == "video" and layout.has_channels and not mask.is_drawn:
        choices.append(axes[1:])
    if layout.kind == "volume":
        choices += [axes[:-1], axes[-2:], axes[1:]]
        choices.append([a for a, letter in enumerate(layout.letters) if letter != "c"])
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
    sizes = [[s.layout.shape[axis] for axis in s.layout.plane] for s in (mask, data)]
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
