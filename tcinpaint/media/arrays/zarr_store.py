"""Zarr, of version 2 or 3: a folder of chunks. Only a local one is opened."""

import json
from collections.abc import Iterable
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

import numpy as np

from tcinpaint.errors import TcinpaintError
from tcinpaint.layout import Array
from tcinpaint.media.arrays import container
from tcinpaint.media.arrays.editors import copy_store
from tcinpaint.media.arrays.packing import Packing
from tcinpaint.media.arrays.variables import Variable, choose
from tcinpaint.media.extras import library
from tcinpaint.media.source import Encoding, Request, Source, Writer

_ROOT = "data"  # the name of a store that is itself the array


def read(path: Path, request: Request) -> Source:
    files = [*path.rglob("*")]
    if link := next(filter(Path.is_symlink, files), None):
        raise TcinpaintError(f"{path}: {link.name} links to another file. Save the store anew.")
    # The list is made from the notes alone, since opening an array loads its codecs.
    notes = {
        file.parent.relative_to(path).as_posix(): json.loads(file.read_bytes())
        for file in sorted(files)
        if file.name in (".zarray", "zarr.json")
    }
    variables = [_variable(name, note) for name, note in notes.items() if "shape" in note]
    name = choose(path, variables, request).name
    note = notes.get(name) or notes["."]
    if _is_pickled(note):
        raise TcinpaintError(f"{path}: it holds pickled Python objects, which are never loaded.")
    array = _array(path, name, "r")
    attributes = dict(array.attrs)
    names = note.get("dimension_names") or attributes.get("_ARRAY_DIMENSIONS") or ()
    if "_ARRAY_DIMENSIONS" in attributes and note["fill_value"] is not None:
        attributes["_FillValue"] = array.fill_value  # where xarray keeps it in version 2
    elif isinstance(text := attributes.get("_FillValue"), str):
        import base64  # and how it spells a float in version 3

        attributes["_FillValue"] = np.frombuffer(base64.b64decode(text), "<f8")
    packing = Packing.of(array.dtype, attributes)
    axes, depth = [], (array.shards or array.chunks)[0]
    for label, side in zip(names, array.shape, strict=False):
        beside = f"{name.rpartition('/')[0]}/{label}".lstrip("/")
        if notes.get(beside, {}).get("shape") == [side] and not _is_pickled(notes[beside]):
            with suppress(ValueError, RuntimeError, OSError):  # the fill can do without
                axis = _array(path, beside, "r")
                axes.append((label, np.asarray(axis[:]), dict(axis.attrs)))
    stored = container.Stored(name, array.shape, packing, names, depth, attributes, axes)
    return stored.source(path, lambda: nullcontext(array), sum(f.stat().st_size for f in files))


def _is_pickled(note: dict[str, Any]) -> bool:
    return "pickle" in json.dumps([note.get(key) for key in ("filters", "compressor", "codecs")])


def _variable(name: str, note: dict[str, Any]) -> Variable:
    name, shape = _ROOT if name == "." else name, tuple(note["shape"])
    try:
        dtype = np.dtype(note.get("dtype") or note["data_type"])
    except (TypeError, ValueError):
        return Variable(name, shape, None, "not numbers")
    return Variable(name, shape, dtype)


def _array(path: Path, name: str, mode: str) -> Any:
    zarr = library("zarr", path, "Zarr")
    folder = path / name if (path / name).is_dir() else path
    return zarr.open_array(zarr.storage.LocalStore(folder, read_only=mode == "r"), mode=mode)


def writer(path: Path, source: Source, encoding: Encoding) -> Writer:
    zarr, layout = library("zarr", path, "Zarr"), source.layout

    def rewrite(target: Path, chunks: Iterable[Array]) -> None:
        container.copy_of(source, target, copy_store)
        source.details.overwrite(_array(target, source.variable, "r+"), chunks, layout)

    def create(target: Path, chunks: Iterable[Array]) -> None:
        store = zarr.storage.LocalStore(target)
        container.put(
            zarr.create_array(store, shape=layout.stored_shape, dtype=layout.dtype), chunks, layout
        )

    return Writer(rewrite if source.format == "Zarr" else create)
