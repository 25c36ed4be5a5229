"""--flag for arrays: a variable NAME_filled beside NAME, which is 1 where that was filled."""

import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from tcinpaint.errors import TcinpaintError, UsageError
from tcinpaint.layout import Array, Mask
from tcinpaint.media.arrays import container, npy
from tcinpaint.media.arrays.editors import EDITABLE, editor
from tcinpaint.media.arrays.packing import is_blank
from tcinpaint.media.chunking import SliceReader
from tcinpaint.media.formats import Format
from tcinpaint.media.source import Request, Source
from tcinpaint.warning import gathered, warn

_ARCHIVE = "NumPy archive"


def prepare_flags(
    path: Path, source: Source, format: Format, gaps: Callable[[], Iterator[Mask]]
) -> Callable[[Path], None]:
    """The function that adds them to the finished file, by what its gaps then hold."""
    same = source.format == format.name
    lone_store = format.name == "Zarr" and not (same and (source.path / source.variable).is_dir())
    if format.name not in (*EDITABLE, _ARCHIVE) or lone_store or source.layout.alpha:
        raise UsageError(
            f"--flag adds a column or a variable, which {path} can't hold. Write a table, .nc, "
            ".h5 or .npz, or save the gaps with --save-mask."
        )
    name = source.variable if same or format.name == _ARCHIVE else container.plain_name(source)
    flag_name, layout = f"{name}_filled", replace(source.layout, dtype=np.dtype(np.int8))
    earlier = _earlier_flags(source, flag_name, format) if same else None

    def flags(target: Path) -> Iterator[Array]:
        result = _open(target, name, format)
        with closing(result.chunks()) as chunks:
            written, before = (
                SliceReader(chunks),
                None if earlier is None else SliceReader(earlier.chunks()),
            )
            for missing in gaps():
                values = written.take(len(missing)).reshape(missing.shape)
                filled = missing & np.isfinite(values)
                if result.nodata is not None:
                    filled &= ~is_blank(values, result.nodata)
                if before:
                    filled |= before.take(len(missing)).reshape(missing.shape) == 1
                yield filled.astype(np.int8)

    def add(target: Path) -> None:
        if format.name == _ARCHIVE:
            packed = [(np.packbits(each), each.shape) for each in flags(target)]
            parts = (np.unpackbits(b, count=np.prod(s)).view("i1").reshape(s) for b, s in packed)
            entry = zipfile.ZipInfo(f"{flag_name}.npy")
            entry.compress_type = zipfile.ZIP_DEFLATED
            with (
                zipfile.ZipFile(target, "a") as new,
                new.open(entry, "w", force_zip64=True) as file,
            ):
                npy.save(file, parts, layout, None)
            return
        edited = editor(target, "r+")
        if earlier is None:
            attributes = {
                "long_name": f"whether {name.rpartition('/')[2]} was filled",
                "flag_values": np.array([0, 1], np.int8),
                "flag_meanings": "not_filled filled",
            }
            edited.add_bytes(flag_name, name, attributes)
        container.put(edited.array(flag_name), flags(target), layout)

    return add


def _open(path: Path, name: str, format: Format) -> Source:
    with gathered(quiet=True):
        source: Source = format.module.read(path, Request(name))
    return source


def _earlier_flags(source: Source, name: str, format: Format) -> Source | None:
    """Those of an earlier fill, which stay true."""
    try:
        found = _open(source.path, name, format)
    except TcinpaintError:
        return None
    if format.name == _ARCHIVE or found.layout.dtype != np.int8:
        raise UsageError(f"--flag: {source.path} already has a variable {name}. Rename that first.")
    if source.added:
        from tcinpaint.media.arrays.added_steps import with_added_steps

        found.format, found.layout = (
            format.name,
            replace(found.layout, letters=source.layout.letters),
        )
        found = with_added_steps(found)
    if found.layout.shape != source.layout.shape:
        raise UsageError(f"--flag: {source.path} already has a variable {name}. Rename that first.")
    warn(f"{name} is already there, so it keeps its ones and gains those of this fill.")
    return found
