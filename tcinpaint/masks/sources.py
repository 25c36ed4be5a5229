"""The sources of a mask that need no file: keys, transparency and random drops.

A marker takes a chunk and the index of its first slice, and returns what is missing in it. The
answer has the chunk's number of axes, and length 1 along any axis where it doesn't vary.
"""

import math
from collections.abc import Callable
from functools import lru_cache, reduce

import numpy as np

from tcinpaint.errors import TcinpaintError, UsageError
from tcinpaint.layout import Array, Layout, Mask
from tcinpaint.masks.spec import UNITS, Key, MaskSpec, Unit
from tcinpaint.media import Source

Marker = Callable[[Array, int], Mask]

_DROP_BLOCK = 1 << 20  # part of what a seed means: another size gives other masks


def fixed_marker(marks: Mask) -> Marker:
    """From a mask that broadcasts to the data."""
    return lambda chunk, start: marks[start : start + len(chunk)] if len(marks) > 1 else marks


def picture_marker(layout: Layout, picture: Mask) -> Marker:
    """From one mask (height, width), for a photo or for every frame of a clip."""
    marks = picture[None] if layout.kind == "video" else picture
    return fixed_marker(marks.reshape(marks.shape + (1,) * (len(layout.shape) - marks.ndim)))


def unit_shape(source: Source, unit: Unit) -> tuple[int, ...]:
    """The data's shape, with length 1 along the axes that one unit spans: the grid of units."""
    layout, plane = source.layout, source.layout.plane
    grid = range(len(layout.grid))
    if unit == "entry":
        return layout.fill_shape
    if unit.startswith("block:"):
        blocks = (-(-side // _block_side(unit)) for side in layout.grid)
        return (*blocks, *(1,) * layout.has_channels)
    if unit.startswith("fibre:"):
        along, order = int(unit.removeprefix("fibre:")), len(layout.stored_shape)
        if along >= order:
            raise UsageError(
                f"{source.path} has no axis {along} for --unit {unit}. Give 0 to {order - 1}."
            )
        kept = [axis for axis in range(len(layout.shape)) if axis != along]
    elif unit == "pixel":  # a volume's pixel runs through all its bands
        kept = list(plane if layout.kind == "volume" else grid)
    elif (frames := frame_axis(source)) is not None:
        kept = [frames]
    else:
        raise UsageError(f"{source.path} has no frames. Use --unit pixel or --unit entry.")
    return tuple(side if axis in kept else 1 for axis, side in enumerate(layout.fill_shape))


def _block_side(unit: Unit) -> int:
    return int(unit.removeprefix("block:")) if unit.startswith("block:") else 1


def frame_axis(source: Source) -> int | None:
    """The axis that counts a clip's frames or a volume's bands."""
    return next((a for a in range(len(source.layout.grid)) if a not in source.layout.plane), None)


def key_values(key: Key, source: Source) -> tuple[float, ...]:
    """The key in the data's own units: one value, or one for each channel."""
    layout, values = source.layout, key.values
    if key.named and source.layout.colour == "cmyk":
        raise UsageError(f"{source.path} is CMYK. Give --key as four numbers, C,M,Y,K.")
    if key.named and layout.peak:
        values = tuple(value * layout.peak / 255 for value in values)
    if len(set(values)) == 1:
        return values[:1]
    channels = layout.fill_shape[-1] if len(layout.shape) > 2 else 1
    if len(values) != channels or (layout.kind == "video" and not layout.has_channels):
        channels = channels if layout.has_channels else 1
        raise TcinpaintError(
            f"{source.path}: --key {key} has {len(values)} channels, but the data has {channels}. "
            "Give one number, or one for each channel."
        )
    return values


def key_marker(key: Key, tolerance: float, unit: Unit, source: Source) -> Marker:
    values = key_values(key, source)
    # Axis 0 is never reduced: it crosses chunks, and a match must not depend on their boundaries.
    spanned = [a for a, side in enumerate(unit_shape(source, unit)) if side == 1]
    if 0 in spanned and source.layout.shape[0] > 1:
        whole = reduce(
            np.logical_and,
            (_all(_match(source, s, values, tolerance), spanned) for s in source.chunks()),
        )
        return lambda chunk, start: whole
    return lambda chunk, start: _all(_match(source, chunk, values, tolerance), spanned)


def _match(source: Source, chunk: Array, values: tuple[float, ...], tolerance: float) -> Mask:
    chunk = source.layout.without_alpha(np.asarray(chunk))
    if len(values) == 1:
        return _near(chunk, values[0], tolerance)
    return np.stack([_near(chunk[..., c], v, tolerance) for c, v in enumerate(values)], -1)


def _near(data: Array, value: float, tolerance: float) -> Mask:
    """Compare in the data's own type: no wrap-around, and a float32 -9999.9 equals -9999.9."""
    if math.isnan(value):
        return np.asarray(np.isnan(data))
    low, high = (value - tolerance, value + tolerance) if tolerance else (value, value)
    if data.dtype.kind == "f":
        with np.errstate(over="ignore"):
            low, high = data.dtype.type(low), data.dtype.type(high)
    else:
        data = data.view(np.uint8) if data.dtype == bool else data
        limits = np.iinfo(data.dtype)
        if not (low <= limits.max and high >= limits.min):
            return np.zeros(data.shape, bool)
        low, high = math.ceil(max(low, limits.min)), math.floor(min(high, limits.max))
    return data == low if low == high else (data >= low) & (data <= high)


def _all(match: Mask, axes: list[int]) -> Mask:
    if axes == [match.ndim - 1] and match.shape[-1] <= 4:  # NumPy reduces a short last axis slowly
        return reduce(np.logical_and, np.moveaxis(match, -1, 0))[..., None]
    return np.asarray(match.all(axis=tuple(axes), keepdims=True)) if axes else match


def nearest_to_key(key: Key, unit: Unit, source: Source) -> float:
    """The smallest tolerance under which the key would match anything."""
    values, nearest = np.array(key_values(key, source), float), math.inf
    for chunk in source.chunks():
        distance = np.abs(source.layout.without_alpha(chunk) - values)
        if unit != "entry" and source.layout.has_channels:
            distance = distance.max(axis=-1)
        nearest = float(np.fmin.reduce(distance, axis=None, initial=nearest))
    return nearest


def transparent_marker(source: Source) -> Marker:
    """Anything short of opaque is missing: the colour under a soft edge is seldom sound."""
    if not source.layout.alpha:
        return lambda chunk, start: np.zeros((1,) * chunk.ndim, bool)
    opaque = source.layout.peak or 1
    return lambda chunk, start: chunk[..., -1:] < opaque


def drop_marker(fraction: float, seed: int, unit: Unit, source: Source) -> Marker:
    """Hide exactly round(fraction × units). Each block of units draws its own share from its own
    generator, so the mask streams, and doesn't depend on how the data is cut into chunks."""
    if seed < 0:
        raise UsageError(f"--seed {seed} is negative. Give 0 or more.")
    shape = unit_shape(source, unit)
    units, side = math.prod(shape), _block_side(unit)
    hidden = round(fraction * units)

    def block(index: int) -> Mask:
        first, end = index * _DROP_BLOCK, min((index + 1) * _DROP_BLOCK, units)
        count, size = hidden * end // units - hidden * first // units, end - first
        most = count > size // 2  # draw the smaller of the two sets
        drawn = np.random.default_rng([seed, index]).choice(
            size, size - count if most else count, replace=False, shuffle=False
        )
        marks = np.full(size, most)
        marks[drawn] = not most
        return marks

    slices = in_runs(block, _DROP_BLOCK, shape)

    def mark(chunk: Array, start: int) -> Mask:
        rows = np.arange(start, start + len(chunk)) // side if shape[0] > 1 else np.zeros(1, int)
        marks = slices(int(rows[0]), int(rows[-1]) + 1)
        if side == 1:
            return marks
        others = (np.arange(length) // side for length in source.layout.grid[1:])
        return marks[np.ix_(rows - rows[0], *others)]

    return mark


def in_runs(
    draw: Callable[[int], Array], length: int, shape: tuple[int, ...]
) -> Callable[[int, int], Array]:
    """Slices from start to stop of an array whose entries are drawn in runs of this length."""
    run, per_slice = lru_cache(maxsize=1)(draw), math.prod(shape[1:])

    def slices(start: int, stop: int) -> Array:
        first, end = start * per_slice, stop * per_slice
        parts = [
            run(index)[max(first - index * length, 0) : end - index * length]
            for index in range(first // length, (end - 1) // length + 1)
        ]
        return np.concatenate(parts).reshape(-1, *shape[1:])

    return slices


def key_unit(key: Key, spec: MaskSpec, source: Source) -> Unit:
    one_value = len(set(key.values)) == 1
    usual = "entry" if source.layout.kind == "volume" and one_value else "pixel"
    return spec.unit if spec.unit in UNITS else usual
