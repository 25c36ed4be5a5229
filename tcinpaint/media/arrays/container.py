"""What netCDF, HDF5, Zarr and FITS share: one array among others, read and written in slices.

A result is a copy of the input in which that array is overwritten. So coordinates, attributes,
chunks, compression and all else stay as they were, whether we understand them or not.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from tcinpaint import __version__
from tcinpaint.layout import Array, Layout
from tcinpaint.meaning import Meaning
from tcinpaint.media.arrays.packing import Packing
from tcinpaint.media.arrays.variables import array_layout, with_letters
from tcinpaint.media.chunking import SliceReader, cut, nbytes, slice_bytes, spans
from tcinpaint.media.faults import damaged
from tcinpaint.media.source import Source
from tcinpaint.solve import cf
from tcinpaint.warning import warn

_BLOCK_BYTES = 32 << 20  # the most that is read at once, to take stored chunks whole
_SMALL_BYTES = 1 << 28  # an array below this size may be all unwritten chunks
_BEST_RATIO = 20_000  # of an array's size to its file's

Axis = cf.Axis


@dataclass(frozen=True)
class Stored:
    """An array in a container."""

    name: str
    shape: tuple[int, ...]
    packing: Packing
    dimensions: Sequence[str] = ()
    depth: int = 1  # of its stored chunks, along axis 0
    attributes: dict[str, Any] = field(default_factory=dict)  # at least `cf.ATTRIBUTES`
    coordinates: Sequence[Axis] = ()
    unwritten: int = 0  # records that other variables have beyond its end

    def blocks(self, layout: Layout) -> Iterator[slice]:
        """Whole stored chunks where memory allows, so that each is inflated once."""
        step = next(spans(layout))[1]
        whole = math.ceil(step / self.depth) * self.depth
        step = min(whole, max(step, _BLOCK_BYTES // slice_bytes(layout)))
        return (
            slice(start, min(start + step, self.shape[0]))
            for start in range(0, self.shape[0], step)
        )

    def source(
        self, path: Path, opened: Callable[[], AbstractContextManager[Any]], size: int
    ) -> Source:
        """`opened` gives something that can be sliced, and `size` is the bytes on disk."""
        layout = array_layout(path, self.shape, self.packing.dtype)
        if nbytes(layout) > max(_SMALL_BYTES, _BEST_RATIO * size):
            raise damaged(path, f"{self.name} is far larger than the file can hold")
        letters, meaning = cf.described(
            self.name, self.attributes, self.dimensions, self.coordinates
        )
        if meaning.times is not None:  # other variables may have more records
            meaning = replace(meaning, times=meaning.times[: self.shape[letters.index("t")]])
        if self.unwritten:
            warn(
                f"{path}: {self.name} ends {self.unwritten} short of the file's records. Those "
                "were never written, and stay missing. Write them as masked to have them filled."
            )

        def stored() -> Iterator[Array]:
            with opened() as array:
                yield from (array[block] for block in self.blocks(layout))

        packing, meaning = self._with_flags(meaning, stored)
        layout = replace(with_letters(layout, letters), meaning=meaning)

        def stream() -> Iterator[Array]:
            with opened() as array:
                for block in self.blocks(layout):
                    values = packing.values(array[block]).reshape(-1, *layout.shape[1:])
                    yield from cut(values, replace(layout, shape=values.shape))

        return Source(
            path,
            layout,
            stream,
            details=replace(self, packing=packing),
            variable=self.name,
            extras=("coordinates, attributes and other variables",),
            streams=True,
            nodata=packing.nodata,
            translate_key=packing.key,
        )

    def _with_flags(
        self, meaning: Meaning, stored: Callable[[], Iterator[Array]]
    ) -> tuple[Packing, Meaning]:
        """What the attributes leave open, the values settle."""
        packing = self.packing
        if packing.stored.kind in "iuf" and cf.limits_values(self.attributes):
            values = map(packing.values, stored())
            seen = cf.distinct(each[each != packing.nodata] for each in values)
            meaning, flags = cf.with_limits(meaning, self.attributes, packing.stored, seen)
            packing = replace(packing, flags=(*packing.flags, *flags), valid=meaning.valid)
        if packing.dtype.kind in "iu" and not packing.blanks and (packing.flags or packing.valid):
            # Integers have no NaN, so the first flag that occurs stands for them all.
            for each in map(packing.values, stored()):
                if (found := each[packing.flagged(each, each)]).size:
                    return replace(packing, blanks=(found[0].item(),)), meaning
        return packing, meaning

    def overwrite(self, array: Any, chunks: Iterable[Array], layout: Layout) -> None:
        reader = SliceReader(chunks)
        for block in self.blocks(layout):
            values = reader.take(block.stop - block.start).reshape(-1, *self.shape[1:])
            array[block] = self.packing.repacked(values, array[block])


def copy_of(source: Source, target: Path, copy: Callable[[Path, Path], object]) -> None:
    """The file in which the source's array is to be overwritten."""
    if source.added:
        source.added.copy(target)
    else:
        copy(source.path, target)


def put(array: Any, chunks: Iterable[Array], layout: Layout) -> None:
    """Into a new array."""
    start = 0
    for chunk in chunks:
        array[start : start + len(chunk)] = chunk.reshape(-1, *layout.stored_shape[1:])
        start += len(chunk)


def plain_name(source: Source) -> str:
    name = source.variable.rpartition("/")[2]
    return name if name.isidentifier() else "data"


def history_line(name: str) -> str:
    """Without a date, so that the same command gives the same bytes."""
    return f"tcinpaint {__version__}: filled the gaps in {name}"
