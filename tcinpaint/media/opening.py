"""The one way in."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from tcinpaint.errors import TcinpaintError, UsageError
from tcinpaint.layout import Kind
from tcinpaint.media.arrangement import as_stored
from tcinpaint.media.arrays.variables import with_letters
from tcinpaint.media.chunking import slice_bytes
from tcinpaint.media.codec_memory import held_bytes, job_bytes, reading_bytes
from tcinpaint.media.faults import check_memory, reading
from tcinpaint.media.folders import in_natural_order, list_media
from tcinpaint.media.formats import BY_NAME, FRAMES, input_format, is_folder, sniff
from tcinpaint.media.source import InMemory, Input, Request, Source, from_array, make_layout

_AXES = {"photo": "height, width[, channel]", "video": "frame, height, width[, channel]"}


def open_media(
    path: Input,
    *,
    var: str | None = None,
    kind: Kind | None = None,
    memory_limit: int | None = None,
    as_mask: bool = False,
    columns: tuple[str, ...] = (),
    group: str | None = None,
    add_rows: bool = False,
) -> Source:
    """Open a file by its content, or a folder of frames as a clip, reading little but headers."""
    if isinstance(path, InMemory):
        source = from_array(path.array, path=Path(path.name))
        if source.layout.kind == "volume" and not as_mask:
            source.layout = replace(with_letters(source.layout, path.letters), meaning=path.meaning)
        return _checked(source, kind, memory_limit)
    request = Request(var, memory_limit, as_mask, columns, group, add_rows)
    with reading(path):
        if is_folder(path):
            paths = list_media(path)
            if not paths:
                raise TcinpaintError(f"{path}: the folder holds no pictures.")
            return _sequence(paths, request, kind)
        format = input_format(path)
        source = format.module.read(path, request)
    source.format, source.is_drawn = format.name, format.family != "array"
    source.held_bytes += held_bytes(source)
    return _checked(source, kind, memory_limit)


def opening_bytes(path: Input) -> int:
    """The memory that `open_media` itself takes. Only a table is parsed whole to be opened."""
    with suppress(TcinpaintError, OSError):  # opening it will say what is wrong
        if isinstance(path, Path) and path.is_file() and input_format(path).name == "table":
            return int(BY_NAME["table"].module.opening_bytes(path))
    return 0


def open_sequence(
    paths: Sequence[Path],
    *,
    var: str | None = None,
    kind: Kind | None = None,
    memory_limit: int | None = None,
) -> Source:
    """Pictures, in natural order, as one clip. Its path is their folder."""
    return _sequence(in_natural_order(paths), Request(var, memory_limit), kind)


def _sequence(paths: Sequence[Path], request: Request, kind: Kind | None) -> Source:
    pictures = [
        open_media(path, var=request.var, memory_limit=request.memory_limit) for path in paths
    ]
    slices = all(picture.format == "DICOM" for picture in pictures)
    if slices:
        pictures.sort(key=BY_NAME["DICOM"].module.place)
    source = FRAMES.module.join(pictures, request)
    if slices and not source.layout.has_channels:
        source.layout, source.nodata = with_letters(source.layout, "zyx"), pictures[0].nodata
        source.layout = replace(source.layout, meaning=pictures[0].layout.meaning)
    return _checked(source, kind, request.memory_limit)


def is_series(paths: Sequence[Path]) -> bool:
    """Whether these files are the slices of one scan."""
    dicom = BY_NAME["DICOM"]
    if len(paths) < 2 or not all(path.is_file() and sniff(path) is dicom for path in paths):
        return False
    return bool(dicom.module.is_one_series(paths))


def name_axes(source: Source, letters: str) -> Source:
    """As --axes says."""
    layout = source.layout
    if len(letters) != (count := len(layout.stored_shape)):
        raise UsageError(
            f"--axes {letters}: {source.path} is {source.describe()}. Give {count} letters."
        )
    if letters in ("yxc", "tyxc"):
        return _checked(source, "photo" if count == 3 else "video", source.memory_limit)
    if layout.kind == "volume" or letters != layout.axes:
        source.layout = with_letters(layout, letters)
    return source


def add_steps(source: Source, also_filled: Collection[str]) -> Source:
    """As --add-rows says. A table's own reader has seen to it."""
    if source.format == "table":
        return source
    from tcinpaint.media.arrays.added_steps import with_added_steps

    with reading(source.path):
        return with_added_steps(source, also_filled)


def _checked(source: Source, kind: Kind | None, memory_limit: int | None) -> Source:
    layout = source.layout
    if len(layout.shape) < 2 or min(layout.shape) < 1:
        raise TcinpaintError(
            f"{source.path}: its shape is {layout.shape}. Filling needs 1 or more axes, none empty."
        )
    if source.streams:
        check_memory(source.path, slice_bytes(layout), memory_limit)
    else:
        check_memory(source.path, reading_bytes(source), memory_limit, job_bytes(source))
    source.memory_limit = memory_limit
    if kind is None or kind == layout.kind:
        return source
    if kind != "volume" and len(layout.shape) - _AXES[kind].count(",") not in (0, 1):
        raise TcinpaintError(
            f"{source.path}: --kind {kind} means the axes ({_AXES[kind]}), but its shape is "
            f"{layout.shape}. Use --kind volume."
        )
    source = as_stored(source)
    layout = source.layout
    changed = replace(make_layout(layout.shape, layout.dtype, kind), meaning=layout.meaning)
    alpha = layout.alpha and changed.has_channels
    source.layout = replace(changed, alpha=alpha, page_axes=layout.plane[0], cmyk=layout.cmyk)
    return source
