"""An opened input, and the words that readers and writers share."""

from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from tcinpaint.errors import UsageError
from tcinpaint.layout import Array, Kind, Layout, Mask, Planar, guess_kind
from tcinpaint.meaning import Meaning
from tcinpaint.media.chunking import CHUNK_BYTES, cut, gather, nbytes, slice_bytes
from tcinpaint.media.faults import reading

ENTRY_MASK_NOTE = "tcinpaint entry mask 1"  # how a file says Metadata.entry_mask
# The fields of `Metadata` whose loss is worth a warning.
TAGS = {
    "icc": "colour profile",
    "colour": "HDR or wide-gamut colour tags",
    "exif": "EXIF data",
    "xmp": "XMP data",
}
USUAL_TAGS = ("icc", "exif", "xmp")  # those that JPEG, TIFF and WebP hold
UNTIMED_MS = 100  # what browsers give a frame without a duration


@dataclass(frozen=True)
class Timing:
    """When each frame starts, and then when the last one ends, in ticks."""

    ticks: Sequence[int]
    tick: Fraction  # seconds
    plays: int = 0  # how often an animation runs; 0 is for ever

    def durations(self, per_second: int) -> list[int]:
        """Each frame's length in another unit. The times are rounded, so errors don't add up."""
        times = [round((tick - self.ticks[0]) * self.tick * per_second) for tick in self.ticks]
        return [end - start for start, end in pairwise(times)]


@dataclass(frozen=True)
class Metadata:
    """What can be carried from one format into another."""

    icc: bytes | None = None
    exif: bytes | None = None  # of the upright picture, without a thumbnail
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    timing: Timing | None = None
    lossy: bool = False
    colour: tuple[int, int] | None = None  # H.273's primaries and transfer curve, unless sRGB's
    entry_mask: bool = False  # a mask of ours whose channels mark single entries


def unusual_colour(primaries: int, transfer: int) -> tuple[int, int] | None:
    return None if primaries in (1, 2) and transfer in (1, 2, 6, 13) else (primaries, transfer)


@dataclass(frozen=True, eq=False)
class InMemory:
    """An array that a caller gives in place of a file. Messages call it by its `name`."""

    array: Array = field(repr=False)
    name: str = "array"
    letters: str = ""  # what its labels say, if it has any
    meaning: Meaning = field(default_factory=Meaning, repr=False)

    def __str__(self) -> str:
        return self.name


Input = Path | InMemory


@dataclass(frozen=True)
class Request:
    """How to open a file."""

    var: str | None = None
    memory_limit: int | None = None
    as_mask: bool = False
    columns: tuple[str, ...] = ()  # of a table, those to fill; the others only help
    group: str | None = None  # the column of a long table that names each row's station
    add_rows: bool = False  # the times that a regular series lacks are added, as gaps


@dataclass(frozen=True)
class Encoding:
    quality: int | None = None  # 1 to 100
    lossless: bool = False
    codec: str | None = None
    # Given by a job that can hand back the source's own planes, changed only at whole missing
    # pixels. It says which frames have any.
    touched: Callable[[], Mask] | None = field(default=None, compare=False, repr=False)
    # Given under --flag. It yields the gaps that the job is to fill, chunk by chunk; those that
    # come out as numbers are flagged.
    flagged: Callable[[], Iterator[Mask]] | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        if self.quality is not None and not 1 <= self.quality <= 100:
            raise UsageError(f"--quality {self.quality} is out of range. Give 1 (small) to 100.")
        if self.quality is not None and self.lossless:
            raise UsageError("--quality and --lossless exclude each other. Give one of them.")

    def wants_exact(self, metadata: Metadata) -> bool:
        """Where a format can be either, what came without loss stays so, unless under --quality."""
        return self.lossless or (self.quality is None and not metadata.lossy)


@dataclass(frozen=True)
class Labels:
    """How the users of a table would name its parts."""

    headings: Sequence[str]  # one for each column of the data; no two are alike
    cell: Callable[[int, int], str]  # an entry's text and place
    passed_over: dict[str, dict[str, int]]  # gaps outside the data, by reason and by heading
    # The file's name for what each column of the data holds, as --var and --values spell it. In a
    # long table, the columns of all stations share one. Empty means the headings.
    variables: Sequence[str] = ()
    spared: dict[str, Mask] = field(default_factory=dict)  # the void entries that count, by reason
    notes: Sequence[str] = ()  # what the reader guessed, for a job that relies on it to say


@dataclass(frozen=True, eq=False)
class AddedSteps:
    """The times that a grid's file lacks, and that its source has as gaps under --add-rows."""

    absent: Mask  # true at those steps; its other axes have the length 1
    coordinate: str
    times: Array  # of all the steps, as that coordinate stores them
    copy: Callable[[Path], None]  # writes a copy of the file that has them all


@dataclass(frozen=True, eq=False)
class Arrangement:
    stored: "Source"  # the same data in the file's own rows and columns
    origin: Array  # for each entry that is filled on, its flat index in `stored`, or -1
    as_written: Array  # the file's numbers, with flags such as -9999 still among them
    grows: bool = False  # the result has entries that the file lacks, so it can't take its shape

    def arranged(self, stored: Array, blank: Any) -> Array:
        """From the file's shape, or one that broadcasts to it."""
        flat = np.broadcast_to(stored, self.stored.layout.shape).ravel()
        return np.where(self.origin >= 0, flat[self.origin], blank)


@dataclass
class Source:
    """Data with its layout. `load` gives the whole array, which is then kept, or streams chunks."""

    path: Path
    layout: Layout
    load: Callable[[], Array | Iterator[Array]]
    format: str = ""  # a name in formats.FORMATS; empty for data made in memory
    metadata: Metadata = field(default_factory=Metadata)
    details: Any = None  # whatever the format's own writer needs to put the file back as it was
    variable: str = "data"  # its name, in formats that name arrays
    extras: tuple[str, ...] = ()  # what else the file holds, which only its own kind can keep
    left_out: tuple[str, ...] = ()  # and what it holds that no result has
    streams: bool = False
    is_drawn: bool = False  # pixels of a picture or a clip, rather than an array's numbers
    memory_limit: int | None = None  # that it was opened under; its mask gets the same
    exact_yuv: bool = False  # see Output.align
    load_planar: Callable[[], Iterator[Planar]] | None = None  # for a writer that takes planes
    infrared: Callable[[], Array | None] | None = None  # a scan's, (height, width), if it has any
    nodata: float | None = None  # the value by which the file says that an entry has none
    void: Callable[[], Mask] | None = None  # entries that it marks as no part of the data
    # From a --key as the file would spell it, to the values that it is read as.
    translate_key: Callable[[tuple[float, ...]], tuple[float, ...]] | None = None
    labels: Labels | None = None
    added: AddedSteps | None = None
    arrangement: Arrangement | None = None  # if the file has its entries in other places
    held_bytes: int = 0  # what its reader keeps besides the values
    _whole: Array | None = field(default=None, init=False, repr=False)

    def __len__(self) -> int:
        return self.layout.shape[0]

    def chunks(self) -> Generator[Array, None, None]:
        """The data from the start. Chunks may be read-only; closing the generator frees all."""
        with reading(self.path):
            data = self.load() if self._whole is None else self._whole
            if isinstance(data, np.ndarray):
                self._whole = data
                data = cut(data, self.layout)
            yield from data

    def planar_chunks(self) -> Generator[Planar, None, None]:
        assert self.load_planar
        with reading(self.path):
            yield from self.load_planar()

    def read(self) -> Array:
        return gather(self.chunks(), self.layout)

    def derived(self, layout: Layout) -> "Source":
        """For writing other numbers on the same grid, with its coordinates if possible."""
        details = None if self.layout.alpha or self.layout.kind == "video" else self.details
        source = Source(self.path, layout, self.load, details=details, variable=self.variable)
        source.added, source.arrangement = self.added, self.arrangement
        return source

    def release(self) -> None:
        """Forget the decoded array; it is read again if needed."""
        self._whole = None

    @property
    def resident_bytes(self) -> int:
        """The memory that reading it and writing it back hold at once."""
        if not self.streams:
            # Decoded, gathered for the encoder, and encoded.
            return 3 * nbytes(self.layout) + self.held_bytes
        return (
            min(2 * nbytes(self.layout), 32 * max(CHUNK_BYTES, slice_bytes(self.layout)))
            + self.held_bytes
        )

    @property
    def timing(self) -> Timing:
        """Frames that come without times get 25 a second."""
        return self.metadata.timing or Timing(range(len(self) + 1), Fraction(1, 25))

    def describe(self) -> str:
        """Its size, as its users would give it."""
        layout = self.layout
        if not self.is_drawn or layout.kind == "volume":
            return "an array of " + "×".join(map(str, layout.shape))
        size = "{1}×{0} pixels".format(*layout.grid[-2:])
        return f"{len(self)} frames of {size}" if layout.kind == "video" else size


@dataclass(frozen=True)
class Writer:
    """A format's answer to a request that it can meet."""

    write: Callable[[Path, Iterable[Any]], None]  # it takes arrays, or `Planar` if `planar`
    keeps: Collection[str] = ()  # of `TAGS`
    keeps_extras: bool = False  # even though the source has another format
    to_yuv: bool = False  # see Output.align
    planar: bool = False  # it wants the source's `planar_chunks`
    resident_bytes: int = 0  # what an encoder holds, beyond Source.resident_bytes


def make_layout(
    shape: Sequence[int], dtype: Any, kind: Kind | None = None, *, alpha: bool = False
) -> Layout:
    """Pictures and clips of bytes or 16-bit words have a fixed white; other data has none."""
    shape, dtype = tuple(map(int, shape)), np.dtype(dtype).newbyteorder("=")
    if len(shape) == 1:
        return Layout("volume", (*shape, 1), dtype, letters="tn", series=True)
    kind = kind or ("volume" if dtype.kind == "c" else guess_kind(shape))
    fixed = kind != "volume" and dtype in (np.uint8, np.uint16)
    return Layout(kind, shape, dtype, alpha, np.iinfo(dtype).max if fixed else None)


def from_array(
    array: Array, *, kind: Kind | None = None, alpha: bool = False, path: Path = Path("array")
) -> Source:
    """Data in memory, to be written in any format."""
    layout = make_layout(array.shape, array.dtype, kind, alpha=alpha)
    return Source(path, layout, lambda: array.reshape(layout.shape))
