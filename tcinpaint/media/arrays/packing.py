"""From stored numbers to the values that they stand for, and back."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tcinpaint.layout import Array, Bounds, Mask
from tcinpaint.solve import cf
from tcinpaint.solve.problem import cast

# What netCDF leaves where nothing was written, unless a variable names its own fill value.
_UNWRITTEN = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295}
_UNWRITTEN |= {"i8": -9223372036854775806, "u8": 18446744073709551614}
_UNWRITTEN_FLOAT = 9.969209968386869e36  # which is no reading in any file


@dataclass(frozen=True)
class Packing:
    """value = stored × scale + offset. Wherever values are floats, a blank becomes NaN."""

    stored: np.dtype[Any]
    scale: float = 1.0
    offset: float = 0.0
    blanks: tuple[float, ...] = ()  # stored numbers that mean no data
    unsigned: bool = False  # the stored integers only pretend to have a sign
    flags: tuple[float, ...] = ()  # further stored numbers that are no readings
    valid: Bounds | None = None  # nor are the values beyond these

    @classmethod
    def of(cls, stored: Any, attributes: Mapping[str, Any], netcdf: bool = False) -> "Packing":
        """By the CF conventions, which netCDF, HDF5 and Zarr files share."""
        scale, offset = cf.scaling(attributes)
        stored = np.dtype(stored).newbyteorder("=")
        unsigned = stored.kind == "i" and "true" in str(attributes.get("_Unsigned")).lower()
        blanks = (
            cf.numbers(attributes, "_FillValue", "missing_value") if stored.kind in "iuf" else []
        )
        if unsigned:
            blanks = [blank % 256**stored.itemsize for blank in blanks]
        flags: list[float] = [_UNWRITTEN_FLOAT] * (stored.kind == "f" and stored.itemsize > 2)
        if netcdf and "_FillValue" not in attributes and not unsigned:
            flags += filter(None, [_UNWRITTEN.get(stored.str[1:])])
        return cls(stored, scale, offset, tuple(blanks), unsigned, tuple(flags))

    @property
    def _whole(self) -> np.dtype[Any]:
        return np.dtype(f"u{self.stored.itemsize}") if self.unsigned else self.stored

    @property
    def dtype(self) -> np.dtype[Any]:
        plain = (self.scale, self.offset) == (1, 0)
        simple = self.stored.kind in "fc" or len(set(self.blanks)) < 2
        return self._whole if plain and simple else np.dtype(np.float64)

    @property
    def nodata(self) -> float | None:
        """Among the values."""
        if not self.blanks:
            return None
        return math.nan if self.dtype.kind == "f" else self.blanks[0]

    def values(self, stored: Array) -> Array:
        stored = np.ascontiguousarray(stored, self.stored).view(self._whole)
        if self.dtype.kind != "f":
            if self.blanks and (flagged := self.flagged(stored, stored)).any():
                return np.where(flagged, np.array(self.blanks[0]).astype(stored.dtype), stored)
            return stored
        values = stored.astype(self.dtype)
        if (self.scale, self.offset) != (1, 0):
            values = values * self.scale + self.offset
        values[is_blank(stored, *self.blanks) | self.flagged(stored, values)] = np.nan
        return values

    def flagged(self, stored: Array, values: Array) -> Mask:
        found = is_blank(stored, *self.flags)
        return found | cf.outside(values, self.valid) if self.valid else found

    def key(self, given: tuple[float, ...]) -> tuple[float, ...]:
        """A key that names a blank or a flag means what those are read as."""
        with np.errstate(over="ignore"):
            number = np.array(given[:1], self.stored if self.stored.kind == "f" else float)
        named = is_blank(number, *self.blanks) | is_blank(number, *self.flags)
        if self.valid:
            named |= cf.outside(number * self.scale + self.offset, self.valid) & cf.outside(
                number, self.valid
            )
        if len(given) > 1 or not named.any():
            return given
        return (math.nan,) if self.dtype.kind == "f" else self.blanks[:1] or given

    def repacked(self, values: Array, old: Array) -> Array:
        """The stored numbers `old`, changed only where `values` differ from theirs."""
        changed = (values != self.values(old)) & (values == values)
        new = values[changed]
        if self.dtype.kind == "f":
            new = cast((new.astype(float) - self.offset) / self.scale, self._whole)
            for blank in sorted((*self.blanks, *self.flags), key=abs, reverse=True):
                new = off_the_blank(new, blank)
        result = np.array(old, self.stored)
        result[changed] = new.view(self.stored)
        return result


def is_blank(values: Array, *blanks: float) -> Mask:
    found = np.zeros(values.shape, bool)
    for blank in blanks:
        with np.errstate(over="ignore"):  # a float32 -9999.9 is not the double of that name
            own = values.dtype.type(blank) if values.dtype.kind == "f" else blank
        found |= np.isnan(values) if math.isnan(blank) else values == own
    return found


def off_the_blank(values: Array, blank: float) -> Array:
    """Any value that would read as no data, moved by the least step that its type has."""
    if not (hits := is_blank(values, blank)).any() or math.isnan(blank):
        return values
    moved, downward = values.copy(), blank > 0
    if values.dtype.kind == "f":
        moved[hits] = np.nextafter(values[hits], 0 if blank else 1)
    else:
        moved[hits] = int(blank) + (-1 if downward else 1)
    return moved
