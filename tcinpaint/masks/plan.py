"""The union of all the sources of a mask, streamed beside the data."""

from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from tcinpaint.errors import TcinpaintError
from tcinpaint.layout import Array, Mask, compact
from tcinpaint.masks import sources
from tcinpaint.masks.boxes import box_marker, limited, within_marker
from tcinpaint.masks.dilate import dilated
from tcinpaint.masks.files import MaskFile, open_masks
from tcinpaint.masks.ignoring import Marked, never_seen, within_reach
from tcinpaint.masks.long_gaps import LongGaps
from tcinpaint.masks.noise import known_range, with_noise
from tcinpaint.masks.overlay import Overlay
from tcinpaint.masks.spec import Box, Key, MaskSpec, Percent
from tcinpaint.masks.unfilled import Unfilled
from tcinpaint.media import Source
from tcinpaint.media.arrays.packing import is_blank
from tcinpaint.media.chunking import spans
from tcinpaint.warning import warn


@dataclass(frozen=True)
class MaskPlan:
    spec: MaskSpec
    source: Source
    files: tuple[MaskFile, ...]
    markers: tuple[sources.Marker, ...]
    # What a pass over the data found.
    found: tuple[sources.Marker, ...] = ()
    overlay: Overlay | None = None  # a see-through mark, which is lifted rather than filled
    detected: tuple[dict[str, Any], ...] = ()  # as in a record
    explained: bool = False  # a warning has said what the pass left unmarked
    # What is neither known nor wanted.
    ignore_files: tuple[MaskFile, ...] = ()
    ignorers: tuple[sources.Marker, ...] = ()
    spares_nodata: bool = False  # entries with the file's no-data value are, unless marked ...
    marks_nodata: bool = False  # ... by options that can only have meant them
    long_gaps: LongGaps | None = None
    noise_range: tuple[float, float] | None = None  # of the clean data, if it is to get noise
    unfilled: Unfilled | None = None  # is told of the gaps that a pass leaves out

    @cached_property
    def shown(self) -> "MaskPlan":
        """The mask that people are shown, which takes in what is lifted."""
        if not self.overlay:
            return self
        marker = self.overlay.marker(self.source.layout)
        return replace(self, found=(*self.found, marker), overlay=None)

    def pairs(self, planar: bool = False) -> Generator[tuple[Any, Mask], None, None]:
        """Each chunk of the data with what is missing in it, as a read-only view in the chunk's
        shape less alpha. Under --transparent the chunks come out opaque. They are arrays, unless
        `planar` ones are asked for."""
        with closing(self.marked(planar)) as marked:
            yield from ((chunk, missing) for chunk, missing, _ in marked)

    def marked(self, planar: bool = False) -> Generator[Marked, None, None]:
        """As `pairs`, and also what is ignored, which is never missing too."""
        chunks = self.source.planar_chunks() if planar else self.source.chunks()
        with closing(self._marked(chunks)) as marked:
            ends = self.noise_range
            yield from with_noise(marked, self.spec, self.source, ends) if ends else marked

    @property
    def ignores(self) -> bool:
        others = self.ignore_files or self.ignorers or self.spares_nodata or self.long_gaps
        return bool(others) or self.spec.max_distance is not None

    @property
    def _reads_values(self) -> bool:
        """Whether an entry may be missing for its value alone."""
        return self.source.layout.dtype.kind in "fc" or self.source.nodata is not None

    @property
    def suits_planes(self) -> bool:
        """Whether the gaps can be mended in a clip's own planes. Dropped pixels are scored in RGB,
        and would take most of the chroma with them."""
        spec = self.spec
        plain = spec.drop is None and not spec.transparent and not self.ignores
        return plain and self.source.layout.axes == "tyxc" and self.whole_pixels

    def gaps(self) -> Generator[Mask, None, None]:
        """What `pairs` gives as missing. The data is decoded only if the mask depends on it."""
        with closing(self._masks()) as marked:
            yield from (missing for _, missing, _ in marked)

    def _masks(self) -> Generator[Marked, None, None]:
        layout = self.source.layout
        if self.spec.keys or self._reads_values or self.spec.transparent:
            return self._marked(self.source.chunks())
        blank = np.broadcast_to(np.zeros((), layout.dtype), layout.shape)
        return self._marked(blank[start:stop] for start, stop in spans(layout))

    def touched(self) -> Mask:
        """Which slices have gaps, or a mark to lift."""
        found = (
            np.broadcast_to([part.any() for part in compact(missing)], len(missing))
            for missing in self.shown.gaps()
        )
        return np.concatenate(list(found))

    def _marked(self, chunks: Generator[Any, None, None]) -> Generator[Marked, None, None]:
        layout = self.source.layout
        with ExitStack() as stack:
            marks, ignorers = [*self.markers, *self.found], list(self.ignorers)
            for files, markers in ((self.files, marks), (self.ignore_files, ignorers)):
                markers += [stack.enter_context(file.marker()) for file in files]
            pairs = self._union(stack.enter_context(closing(chunks)), marks)
            if self.spec.dilate:
                pairs = dilated(pairs, self.spec.dilate, layout.plane)
            marked = self._less_ignored(pairs, ignorers)
            if self.long_gaps:
                spec = replace(self.spec, max_distance=None)
                ahead = replace(self, spec=spec, long_gaps=None, unfilled=None)._masks()
                stack.enter_context(closing(ahead))
                marked = self.long_gaps.ignored(marked, ahead, self.unfilled)
            if self.spec.max_distance is not None:
                marked = within_reach(marked, self.spec.max_distance, layout, self.unfilled)
            for chunk, missing, ignored in marked:
                if self.spec.transparent and layout.alpha:
                    chunk = chunk.copy()
                    chunk[..., -1] = layout.peak or 1
                yield chunk, missing, ignored

    def _less_ignored(
        self, pairs: Iterator[tuple[Array, Mask]], ignorers: list[sources.Marker]
    ) -> Iterator[Marked]:
        start = 0
        for chunk, missing in pairs:
            shape = (len(chunk), *self.source.layout.fill_shape[1:])
            parts = [mark(chunk, start) for mark in ignorers]
            if self.spares_nodata:
                spared, added = self.nodata_in(chunk), self.source.added
                if added:
                    spared = spared & ~sources.fixed_marker(added.absent)(chunk, start)
                parts.append(spared & ~(missing & self.marks_nodata))
            ignored = np.broadcast_to(reduce(np.logical_or, parts), shape) if parts else None
            if self.unfilled and parts:
                reasons = ["ignored"] * len(ignorers) + ["no_data"] * self.spares_nodata
                self.unfilled.add_ignored(
                    chunk, start, missing, [*zip(reasons, parts, strict=True)]
                )
            missing = missing if ignored is None else missing & ~ignored
            yield chunk, np.broadcast_to(missing, shape), ignored
            start += len(chunk)

    def nodata_in(self, chunk: Array) -> Mask:
        assert self.source.nodata is not None
        return is_blank(self.source.layout.without_alpha(chunk), self.source.nodata)

    def marks(self) -> Iterator[Mask]:
        """The mask alone, chunk by chunk. It has no colour axis if whole pixels are missing."""
        by_pixel = self.whole_pixels and self.source.layout.has_channels
        return (missing[..., 0] if by_pixel else missing for _, missing in self.pairs())

    def _union(
        self, chunks: Iterator[Array], marks: list[sources.Marker]
    ) -> Iterator[tuple[Array, Mask]]:
        start = 0
        for chunk in chunks:
            parts = [mark(chunk, start) for mark in marks]
            if chunk.dtype.kind in "fc":
                finite = np.isfinite(self.source.layout.without_alpha(chunk))
                if self.spares_nodata:
                    finite |= self.nodata_in(chunk)
                if not finite.all():
                    parts.append(~finite)
            if self.source.nodata is not None and not self.spares_nodata:
                parts.append(self.nodata_in(chunk))
            yield chunk, reduce(np.logical_or, parts or [np.zeros((1,) * chunk.ndim, bool)])
            start += len(chunk)

    @cached_property
    def whole_pixels(self) -> bool:
        """Whether the channels of a pixel are always missing together."""
        layout, spec = self.source.layout, self.spec
        if not layout.has_channels:
            return True
        if not (
            self._reads_values
            or self.ignores
            or any(file.shape[-1] > 1 for file in self.files)
            or (spec.keys and spec.unit == "entry")
            or (spec.drop is not None and spec.unit not in ("pixel", "frame"))
        ):
            return True
        with closing(self.pairs()) as pairs:
            return all((missing == missing[..., :1]).all() for _, missing in pairs)


def plan_mask(spec: MaskSpec, source: Source, *, batch: bool = False) -> MaskPlan:
    """Check the mask options against the data. In a batch, a folder holds one mask per input."""
    if translate := source.translate_key:
        keys = (
            key if (own := translate(key.values)) == key.values else Key(own) for key in spec.keys
        )
        spec = replace(spec, keys=tuple(keys))
    marks = [] if spec.track else [box_marker(box, source) for box in spec.boxes]
    within = within_marker(spec.within, source)
    for key in spec.keys:
        unit = sources.key_unit(key, spec, source)
        marks.append(limited(sources.key_marker(key, spec.key_tolerance, unit, source), within))
    if spec.drop is not None:
        drop = sources.drop_marker(spec.drop, spec.seed, spec.unit or "entry", source)
        marks.append(limited(drop, within))
    if spec.transparent:
        marks.append(sources.transparent_marker(source))
    if source.added:
        marks.append(sources.fixed_marker(source.added.absent))
    files = []
    for given in spec.masks:
        for file in open_masks(given, source, invert=spec.invert, batch=batch):
            if file.kept is not None and spec.span and not spec.track:
                frames = within_marker((Box(0, 0, Percent(100), Percent(100), spec.span),), source)
                marks.append(limited(sources.fixed_marker(file.kept), frames))
            else:
                files.append(file)
    plan = _with_ignored(MaskPlan(spec, source, tuple(files), tuple(marks)), batch)
    if spec.max_gap is not None:
        plan = replace(plan, long_gaps=LongGaps(spec.max_gap, source))
    if spec.noisy:
        sound = plan_mask(spec.without_drop, source, batch=batch).marked()
        plan = replace(plan, noise_range=known_range(sound, source))
    return plan


def real_damage(plan: MaskPlan, *, batch: bool = False) -> MaskPlan:
    """All that a plan marks, finds, follows or lifts, apart from what --drop hides."""
    spec = replace(plan.spec.without_drop, max_distance=None, max_gap=None)
    damage = plan_mask(spec, plan.source, batch=batch)
    return replace(damage, files=() if spec.track else damage.files, found=plan.shown.found)


def _with_ignored(plan: MaskPlan, batch: bool) -> MaskPlan:
    spec, source = plan.spec, plan.source
    bare = replace(plan, spec=replace(spec, max_distance=None))
    ignorers = [sources.fixed_marker(source.void())] if source.void else []
    files: list[MaskFile] = []
    for given in spec.ignores:
        if given == "always":
            with closing(bare.gaps()) as gaps:
                ignorers.append(sources.fixed_marker(never_seen(gaps, source.layout)))
            continue
        try:
            files += open_masks(given, source, invert=False, batch=batch)
        except TcinpaintError as error:
            if given is spec.ignores[-1]:
                raise
            warn(f"--ignore {given} is left out: {error}")  # scripts may count on the last one
    plan = replace(plan, ignore_files=tuple(files))
    if source.nodata is not None and spec.given:
        # A key that names the no-data value, or a mask of nothing else, asks for those entries.
        bare = replace(bare, spares_nodata=True, marks_nodata=True)
        asked = any(key.values == (source.nodata,) for key in spec.keys)
        with closing(bare.pairs()) as pairs:
            asked = asked or not any((gaps & ~bare.nodata_in(chunk)).any() for chunk, gaps in pairs)
        plan = replace(plan, spares_nodata=True, marks_nodata=asked and not spec.detect)
    return replace(plan, ignorers=tuple(ignorers))
