"""TIFF: a picture of any depth, a picture of many bands, or a stack of pages."""

import io
import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from tcinpaint.errors import TcinpaintError
from tcinpaint.layout import Array, Layout
from tcinpaint.meaning import Meaning, Values
from tcinpaint.media.arrays.variables import array_layout
from tcinpaint.media.chunking import gather, nbytes
from tcinpaint.media.faults import check_memory, check_stored, damaged
from tcinpaint.media.pictures import exif, tiff_tags
from tcinpaint.media.pictures.upright import upright_source
from tcinpaint.media.pixels import as_pictures, channels_of, rescale, to_full_range
from tcinpaint.media.source import (
    ENTRY_MASK_NOTE,
    USUAL_TAGS,
    Encoding,
    Request,
    Source,
    Writer,
    make_layout,
)
from tcinpaint.warning import warn

_LOSSY = (COMPRESSION.JPEG, COMPRESSION.OJPEG, COMPRESSION.JPEG2000, COMPRESSION.WEBP)
_KEPT = (COMPRESSION.NONE, COMPRESSION.LZW, COMPRESSION.PACKBITS, COMPRESSION.ZSTD)
_ALPHAS = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
_USUAL_COLOURS = (
    PHOTOMETRIC.MINISWHITE,
    PHOTOMETRIC.MINISBLACK,
    PHOTOMETRIC.RGB,
    PHOTOMETRIC.SEPARATED,
)
_LAYERS, _DNG = 37724, 50706  # tags. Layers would still show the damage, so they are not kept.
_RAW = (".arw", ".nef", ".nrw", ".pef", ".srw", ".3fr", ".erf")
_CODES = (bool, np.uint8, np.uint16)  # the types that a colour table can go with
_CLASSIC_BYTES = 2**32 - 2**28


@dataclass(frozen=True)
class Details:
    options: dict[str, Any]  # for tifffile.imwrite
    tags: list[Any] = field(default_factory=list)
    planar: bool = False
    inverted: bool = False  # stored with 0 as white
    beside: Callable[[], tuple[Array, int]] | None = None  # a mask or infrared page, and its flags
    legend: Array | None = None  # (3, codes): the colour table of a map of classes


def read(path: Path, request: Request) -> Source:
    tiff_tags.require_an_end(path)
    with tifffile.TiffFile(path) as file:
        _refuse_raw(path, file.pages.first)
        page, stack = file.pages.first, _stack_shape(path, file)
        if page.dtype is None or not all(page.shape):
            raise damaged(path, "its type of samples is unknown")
        if len(page.extrasamples) >= page.samplesperpixel:  # it names channels that it lacks
            page.extrasamples = ()
        if page.is_tiled:  # a tile may be larger than the picture
            check_memory(path, math.prod(page.chunks) * page.dtype.itemsize, request.memory_limit)
        if "PhotometricInterpretation" not in page.tags and page.dtype != bool:
            # As libtiff guesses. tifffile takes 0 for white, which would give a negative.
            is_colour = page.samplesperpixel - len(page.extrasamples) == 3
            page.photometric = PHOTOMETRIC.RGB if is_colour else PHOTOMETRIC.MINISBLACK
        metadata, tags = tiff_tags.read(path, file)
        orientation = int(page.tags.valueof("Orientation", 1))
        options = _options(file, page)
        noted = file.series[0].shape if file.is_shaped and len(file.series) == 1 else ()
        beside = _infrared_page(file)
        nodata = page.tags.valueof(tiff_tags.NODATA)
        pages = enumerate(each.aspage() for each in file.pages) if page.is_geotiff else ()
        valid = next((n for n, each in pages if each.is_mask and not each.is_reduced), None)
        # In a map, a colour table is only a legend for the codes. In a picture, they are colours.
        is_map = page.is_geotiff or nodata is not None or tiff_tags.GDAL in page.tags
        legend = page.colormap if is_map and page.dtype in _CODES else None
        palette = page.photometric == PHOTOMETRIC.PALETTE and legend is None
        wraps = tiff_tags.spans_the_globe(page) and orientation == 1
        colours = _palette(page.colormap) if palette else None
    samples, grid = page.samplesperpixel + 2 * palette, (page.imagelength, page.imagewidth)
    planar, white = page.axes.startswith("S"), 2 ** int(np.max(page.bitspersample)) - 1
    stretch = page.dtype.kind in "bu" and white < 2**16 and not palette and legend is None
    stretch = stretch and (nodata is None or white in (1, 255, 65535))  # else they are readings
    dtype = page.dtype if not stretch else np.dtype(np.uint8 if white < 256 else np.uint16)
    dtype = dtype if colours is None else colours.dtype
    dtype = np.dtype(np.uint8) if dtype.kind == "b" else dtype
    shape = array_layout(path, (*stack, *grid, *[samples] * (samples > 1)), dtype).shape
    if len(noted) > 2 and noted[-1] == 1 and not palette:  # a last axis of 1 leaves no other trace
        shape = noted
    packed = math.prod(stack) * math.prod(page.shape) * white.bit_length() // 8
    in_full = page.compression == COMPRESSION.NONE and all(page.databytecounts)  # not sparse
    check_stored(path, packed, compression=1 if in_full else 2**16)
    inverted = page.photometric == PHOTOMETRIC.MINISWHITE and stretch
    extra = len(page.extrasamples)

    def decode() -> Array:
        with tifffile.TiffFile(path) as file:
            one = len(file.series) == 1
            data = file.asarray() if one else np.stack([p.asarray() for p in _pictures(file)])
        data = data.reshape(*stack, *page.shape)
        data = np.moveaxis(data, -3, -1) if planar else data
        data = data if colours is None else _look_up(data, colours, white, extra)
        data = to_full_range(data, white) if stretch else data.astype(dtype, copy=False)
        return (_negative(data, samples - 1) if inverted else data).reshape(shape)

    alpha = extra == 1 and page.extrasamples[0] in _ALPHAS
    cmyk = page.photometric == PHOTOMETRIC.SEPARATED
    bands = not alpha and not cmyk and samples not in (1, 3)
    metadata = replace(metadata, lossy=page.compression in _LOSSY)
    is_volume = stack or bands or len(shape) > 3
    layout = make_layout(shape, dtype, "volume" if is_volume else "photo")
    layout = replace(layout, alpha=alpha and not is_volume, page_axes=len(stack), cmyk=cmyk)
    kinds: tuple[Values, ...] = () if legend is None else ("class",)
    layout = replace(layout, meaning=Meaning(kinds, wraps=(len(stack) + 1,) * wraps))
    turn = orientation if 1 <= orientation <= 8 else 1

    def other_page() -> tuple[Array, int]:
        with tifffile.TiffFile(path) as file:
            other = file.pages[beside or valid or 0].aspage()
            return np.ascontiguousarray(exif.upright(other.asarray(), turn)), int(other.subfiletype)

    details = Details(options, tags, planar, inverted, other_page if beside or valid else None)
    if legend is not None:
        options["photometric"] = PHOTOMETRIC.MINISBLACK
        details = replace(details, legend=legend)
    source = upright_source(path, layout, decode, metadata, details, turn)
    source.left_out += ("Photoshop layers",) * (_LAYERS in page.tags)
    if options["photometric"] not in _USUAL_COLOURS:
        warn(f"{path}: its colours are not RGB, grey or CMYK; they stay as stored.")
    source.extras = ("map coordinates",) * any(tag[0] in tiff_tags.GEO for tag in tags)
    source.extras += ("premultiplied alpha",) * (EXTRASAMPLE.ASSOCALPHA in page.extrasamples)
    with suppress(TypeError, ValueError):
        source.nodata = None if palette or (white == 1 and stretch) else float(nodata)
    if legend is not None:
        source.extras += ("colour table",)
        source.translate_key = partial(_code_of, _palette(legend))
    if valid is not None and turn == 1 and not stack:
        outside = (*grid, *[1] * (len(shape) - 2))
        source.void = lambda: (tifffile.imread(path, key=valid) == 0).reshape(outside)

    def infrared() -> Array | None:
        """A scanner puts it on a page of its own, or in a fourth channel, which some call alpha."""
        if beside is not None:
            return other_page()[0]
        channel = source.read()[..., 3]
        # Opacity is mostly all or nothing, and infrared is always noisy.
        ends = (channel == channel.max()) | (channel == 0)
        return channel if ends.mean() < 0.5 else None

    if beside is not None or (samples == 4 and extra == 1 and not stack):
        source.infrared = infrared
    source.extras += ("infrared page",) * bool(beside) + ("mask of valid pixels",) * bool(valid)
    return source


def _refuse_raw(path: Path, page: Any) -> None:
    """A camera's raw file is a TIFF whose first picture is only a preview."""
    with path.open("rb") as file:
        canon = file.read(10)[8:] == b"CR"
    if (
        canon
        or _DNG in page.tags
        or (page.is_reduced and page.subifds)
        or path.suffix.lower() in _RAW
    ):
        raise TcinpaintError(f"{path}: it is a camera's raw file. Develop it, and fill the TIFF.")


def _infrared_page(file: tifffile.TiffFile) -> int | None:
    """The number of a grey page of the same size as the only colour page."""
    first = file.pages.first
    if first.samplesperpixel != 3 or len(file.pages) > 3:
        return None
    size = (first.imagelength, first.imagewidth)
    # A page of the full size is no thumbnail, however it is flagged.
    pages = enumerate(page.aspage() for page in file.pages)
    full = [(n, page) for n, page in pages if n and (page.shape == size or not page.is_reduced)]
    if len(full) != 1:
        return None
    number, page = full[0]
    return number if page.shape == size and page.dtype != bool else None


def _look_up(data: Array, colours: Array, white: int, extra: int) -> Array:
    """True colour from indices, which `extra` further samples may follow."""
    if not extra:
        return colours[data.astype(np.uint16)]
    rest = rescale(data[..., 1:], white, np.iinfo(colours.dtype).max)
    return np.concatenate([colours[data[..., 0].astype(np.uint16)], rest], axis=-1)


def _negative(data: Array, extra: int) -> Array:
    """Between 0 as white and 0 as black, which the `extra` samples after the grey don't follow."""
    return np.concatenate([~data[..., :-extra], data[..., -extra:]], axis=-1) if extra else ~data


def _pictures(file: tifffile.TiffFile) -> list[Any]:
    """The pages, less thumbnails, overviews and infrared."""
    if _infrared_page(file) is not None:
        return [file.pages.first]
    first, *rest = (page.aspage() for page in file.pages)
    return [first, *(page for page in rest if not page.is_reduced and not page.is_mask)]


def _stack_shape(path: Path, file: tifffile.TiffFile) -> tuple[int, ...]:
    """The axes that count pages."""
    first, size = file.pages.first, file.filehandle.size
    for page in file.pages:
        # tifffile would take lost strips for zeros, and only log it.
        count, form = len(page.dataoffsets), page.keyframe or first
        is_one_run = form.is_contiguous and sum(page.databytecounts) >= form.nbytes
        if count != len(page.databytecounts) or (
            count < math.prod(form.chunked) and not is_one_run
        ):
            raise damaged(path, "some strips or tiles of a page are lost")
        spans = zip(page.dataoffsets, page.databytecounts, strict=True)
        if any(offset + length > size for offset, length in spans):
            raise damaged(path, "a page ends early")
    file.filehandle.seek(file.pages.next_page_offset or 0)
    if file.filehandle.read(file.tiff.offsetsize).strip(b"\0"):  # tifffile only logs this
        raise damaged(path, "a page is lost")
    if len(file.series) == 1:
        shape, count = file.series[0].shape, file.series[0].size // max(first.size, 1)
        lead = shape[: len(shape) - len(first.shape)]
        return tuple(lead) if math.prod(lead) == count else (count,) * (count > 1)
    pages = _pictures(file)
    if any((page.shape, page.dtype) != (first.shape, first.dtype) for page in pages):
        raise TcinpaintError(f"{path}: its pages differ in size or type. Save each on its own.")
    return (len(pages),) * (len(pages) > 1)


def _palette(colormap: Any) -> Array:
    """Palettes are stored in 16 bits, but nearly always hold 8."""
    high, low = np.divmod(colormap.T, 256)
    if not high.any():
        return low.astype(np.uint8)
    return high.astype(np.uint8) if ((low == high) | (low == 0)).all() else colormap.T


def _code_of(colours: Array, key: tuple[float, ...]) -> tuple[float, ...]:
    """A key that is a colour means the first code of that colour, if there is one."""
    if len(key) != colours.shape[1]:
        return key
    return (int([*np.flatnonzero((colours == key).all(1)), -1][0]),)


def _options(file: tifffile.TiffFile, page: Any) -> dict[str, Any]:
    photometric = page.photometric
    if photometric == PHOTOMETRIC.PALETTE or (
        photometric == PHOTOMETRIC.YCBCR and page.compression in _LOSSY
    ):
        photometric = PHOTOMETRIC.RGB
    options = {"photometric": photometric, "extrasamples": page.extrasamples or None}
    options["bigtiff"] = file.is_bigtiff
    options["compression"] = page.compression if page.compression in _KEPT else "zlib"
    if file.is_imagej:  # its notes are raw bytes in the file's own order
        options["byteorder"] = file.byteorder
    if "XResolution" in page.tags and page.resolutionunit == 1 and min(page.resolution) > 0:
        options |= {"resolution": page.resolution, "resolutionunit": 1}  # not in inches
    if page.is_tiled:
        options["tile"] = (page.tilelength, page.tilewidth)
    # A description of the stored shape would be wrong of a turned or expanded picture.
    if page.description and (not file.is_shaped or len(file.series[0].shape) > len(page.shape)):
        options["description"] = page.description.encode()
    if file.is_shaped and len(file.series) > 1:
        options.pop("description", None)
    return options


def writer(path: Path, source: Source, encoding: Encoding) -> Writer:
    layout = source.layout
    if layout.dtype in (bool, np.longdouble) and layout.dtype != np.float64:
        raise TcinpaintError(f"{path}: TIFF can't hold {layout.dtype} values. Write .npy.")
    details = source.details if isinstance(source.details, Details) else _new_details(source)
    options = {"metadata": None, "software": False, **details.options}
    options["bigtiff"] = options.get("bigtiff") or nbytes(layout) > _CLASSIC_BYTES
    if options["compression"] == "zlib":
        options["compressionargs"] = {"level": 1}
    if options["compression"] in ("zlib", COMPRESSION.LZW, COMPRESSION.ZSTD):
        options["predictor"] = layout.dtype.kind in "iu" and layout.dtype.itemsize <= 4
    if source.metadata.dpi:
        options |= {"resolution": source.metadata.dpi, "resolutionunit": "inch"}
    if source.metadata.entry_mask:
        options |= {"description": ENTRY_MASK_NOTE}
    if isinstance(source.details, Details) and _has_samples(source):
        options["planarconfig"] = "separate" if details.planar else "contig"
    tags = [tag for tag in details.tags if source.format or tag[0] != tiff_tags.NODATA]
    if details.legend is not None and source.format:  # not for its masks or standard errors
        spare = 256**layout.dtype.itemsize - details.legend.shape[1]
        legend = np.pad(details.legend, ((0, 0), (0, max(spare, 0))))
        if _has_samples(source):  # tifffile would drop the option
            tags.append((tiff_tags.COLOUR_TABLE, "H", legend.size, legend.ravel(), True))
        else:
            options |= {"photometric": PHOTOMETRIC.PALETTE, "colormap": legend}
    options["iccprofile"] = source.metadata.icc
    if xmp := source.metadata.xmp:
        tags.append((tiff_tags.XMP, "B", len(xmp), xmp, True))
    text, directories = tiff_tags.from_exif(source.path, source.metadata.exif)
    if (description := text.pop(tiff_tags.DESCRIPTION, None)) and options["metadata"] is None:
        options.setdefault("description", description)
    tags += [(code, "s", 0, value, True) for code, value in text.items()]

    extra = layout.shape[-1] - 1 if _has_samples(source) else 0

    def as_stored(data: Array) -> Array:
        data = _negative(data, extra) if details.inverted else data
        return np.moveaxis(data, -1, -3) if details.planar else data

    if source.format == "TIFF":  # tags that contradict each other show now, not after the solve
        axes = layout.page_axes + 2
        corner = np.zeros([*np.minimum(layout.shape[:axes], 2), *layout.shape[axes:]], layout.dtype)
        tifffile.imwrite(io.BytesIO(), as_stored(corner), extratags=tags, **options)

    def write(target: Path, chunks: Iterable[Array]) -> None:
        tiff_tags.write(target, as_stored(gather(chunks, layout)), options, tags, directories)
        if details.beside:
            tiff_tags.append_page(target, *details.beside())

    return Writer(write, keeps=USUAL_TAGS)


def _has_samples(source: Source) -> bool:
    return len(source.layout.shape) > source.layout.page_axes + 2


def _new_details(source: Source) -> Details:
    """Colour where the data has it; any other array as pages along its first axes."""
    layout: Layout = source.layout
    if layout.kind != "volume":
        layout = as_pictures(source)
    channels = channels_of(layout)
    options: dict[str, Any] = {"compression": "zlib", "photometric": "minisblack"}
    if source.layout.cmyk:
        options["photometric"] = "separated"
    elif channels in (3, 4):
        options["photometric"] = "rgb"
    if channels > 1:
        options["planarconfig"] = "contig"
    if layout.alpha:
        options["extrasamples"] = ["unassalpha"]
    if layout.kind != "photo":
        options["metadata"] = {}  # tifffile then notes the shape
    return Details(options)
