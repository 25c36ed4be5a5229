"""The union of all the sources of a mask, streamed beside the data."""

import math
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from tcinpaint.layout import Array, Mask
from tcinpaint.masks import markers
from tcinpaint.masks.dilate import dilated
from tcinpaint.masks.files import MaskFile, open_mask
from tcinpaint.masks.spec import Key, MaskSpec, Unit
from tcinpaint.media import Source


@dataclass(frozen=True)
class MaskPlan:
    spec: MaskSpec
    source: Source
    file: MaskFile | None
    marks: tuple[markers.Marker, ...]

    def pairs(self) -> Generator[tuple[Array, Mask], None, None]:
        """Each slab of the data with what is missing in it, as a read-only view in the slab's
        shape less alpha. Under --transparent the slabs come out opaque."""
        layout = self.source.layout
        with ExitStack() as stack:
            marks = list(self.marks)
            if self.file:
                marks.append(stack.enter_context(self.file.marker()))
            pairs = self._union(stack.enter_context(closing(self.source.slabs())), marks)
            if self.spec.dilate:
                pairs = dilated(pairs, self.spec.dilate, self.source.plane)
            for slab, missing in pairs:
                if self.spec.transparent and layout.alpha:
                    slab = slab.copy()
                    slab[..., -1] = layout.peak or 1
                yield slab, np.broadcast_to(missing, (len(slab), *layout.fill_shape[1:]))

    def _union(
        self, slabs: Iterator[Array], marks: list[markers.Marker]
    ) -> Iterator[tuple[Array, Mask]]:
        start = 0
        for slab in slabs:
            parts = [mark(slab, start) for mark in marks]
            if slab.dtype.kind == "f":
                finite = np.isfinite(self.source.layout.without_alpha(slab))
                if not finite.all():
                    parts.append(~finite)
            yield slab, reduce(np.logical_or, parts or [np.zeros((1,) * slab.ndim, bool)])
            start += len(slab)

    @cached_property
    def whole_pixels(self) -> bool:
        """Whether the channels of a pixel are always missing together."""
        layout, spec = self.source.layout, self.spec
        if not layout.has_channels:
            return True
        if not (
            layout.dtype.kind == "f"
            or (self.file and self.file.shape[-1] > 1)
            or (spec.key is not None and spec.unit == "entry")
            or (spec.drop is not None and spec.unit in (None, "entry"))
        ):
            return True
        with closing(self.pairs()) as pairs:
            return all((missing == missing[..., :1]).all() for _, missing in pairs)

    def advice(self, missing_fraction: float) -> str | None:
        """The likely cause of a mask that marks nothing, everything, or suspiciously much."""
        spec = self.spec
        if missing_fraction == 0:
            return self._why_empty()
        flip = "Leave out --invert-mask" if spec.invert else "Add --invert-mask"
        if self.file and missing_fraction == 1:
            return f"White or true means missing. {flip} if the mask marks what is known."
        if self.file and self.file.source.is_drawn and missing_fraction > 0.5 and not spec.drop:
            return f"The mask covers over half, and white means missing. {flip} if that is wrong."
        if missing_fraction < 1:
            if spec.key is not None and not spec.key_tolerance and self._codec_noise:
                return (
                    "Compression has shifted its colours, so an exact --key finds only some of "
                    f"them. Try --key-tolerance {self._codec_noise} --dilate 1."
                )
            return None
        if spec.key is not None:
            lower = "Lower --key-tolerance" if spec.key_tolerance else "Check the key"
            return f"Everything matches --key {spec.key}. {lower}."
        if spec.given:
            return "Mark less: a fill needs some known entries to work from."
        return "Every entry is NaN or infinite."

    @property
    def _codec_noise(self) -> int:
        """How far compression scatters a flat colour."""
        return round(16 / 255 * (self.source.layout.peak or 0)) * self.source.metadata.lossy

    def _why_no_match(self, key: Key) -> str:
        source, unit = self.source, _key_unit(self.spec, self.source)
        nearest = markers.nearest_to_key(key, unit, source)
        start = f"Nothing matches --key {key}"
        if source.layout.peak == 65535 and not key.named and 0 < max(key.values) <= 255:
            deep = Key(tuple(value * 257 for value in key.values))
            if markers.nearest_to_key(deep, unit, source) <= nearest:
                return f"{start}. In this 16-bit file that colour is --key {deep}."
        if not math.isfinite(nearest) or nearest <= self.spec.key_tolerance:
            return f"{start}. Try --unit entry."
        enough = nearest + self._codec_noise  # the nearest pixel is only the first to match
        enough = math.ceil(enough) if source.layout.dtype.kind != "f" else enough * 1.01
        return f"{start}; the nearest value is {nearest:g} away. Try --key-tolerance {enough:g}."

    def _why_empty(self) -> str | None:
        spec, source = self.spec, self.source
        if spec.key is not None:
            return self._why_no_match(spec.key)
        if self.file:
            flip = "leave out" if spec.invert else "add"
            return (
                f"The mask is blank. White or true means missing; {flip} --invert-mask to flip it."
            )
        if spec.transparent:
            return "No pixel is transparent." if source.layout.alpha else "It has no alpha channel."
        if spec.drop is not None:
            return f"--drop {spec.drop:g} rounds to nothing at this size. Raise it."
        return None


def plan_mask(spec: MaskSpec, source: Source, *, batch: bool = False) -> MaskPlan:
    """Check the mask options against the data. In a batch, a folder holds one mask per input."""
    marks = [markers.box_marker(box, source) for box in spec.boxes]
    if spec.key is not None:
        unit = _key_unit(spec, source)
        marks.append(markers.key_marker(spec.key, spec.key_tolerance, unit, source))
    if spec.drop is not None:
        marks.append(markers.drop_marker(spec.drop, spec.seed, spec.unit or "entry", source))
    if spec.transparent:
        marks.append(markers.transparent_marker(source))
    file = open_mask(spec.mask, source, invert=spec.invert, batch=batch) if spec.mask else None
    return MaskPlan(spec, source, file, tuple(marks))


def _key_unit(spec: MaskSpec, source: Source) -> Unit:
    one_value = spec.key is not None and len(set(spec.key.values)) == 1
    return spec.unit or ("entry" if source.layout.kind == "volume" and one_value else "pixel")
