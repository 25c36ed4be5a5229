"""HDF5, and netCDF 4, which is HDF5 with named axes.

The functions that take an open `h5py.File` run in the child process of `isolation`.
"""

import math
import shutil
from collections.abc import Iterable, Iterator
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from tcinpaint.errors import TcinpaintError
from tcinpaint.layout import Array
from tcinpaint.media.arrays import container
from tcinpaint.media.arrays.isolation import File, Sliced
from tcinpaint.media.arrays.packing import Packing
from tcinpaint.media.arrays.variables import Variable, choose
from tcinpaint.media.faults import damaged
from tcinpaint.media.source import Encoding, Request, Source, Writer
from tcinpaint.solve import cf

_NEVER_SHRINK = (h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_FLETCHER32)


def opener(path: Path, mode: str) -> h5py.File:
    return h5py.File(path, mode, locking=False)


def members(file: h5py.File) -> Iterator[tuple[str, Any]]:
    """Each dataset and group by its path. A link is given as it is, since it may lead anywhere."""

    def walk(group: h5py.Group, prefix: str, parents: list[Any]) -> Iterator[tuple[str, Any]]:
        for name in group:
            link = group.get(name, getlink=True)
            item = group[name] if isinstance(link, h5py.HardLink) else link
            yield prefix + name, item
            if isinstance(item, h5py.Group) and item not in parents:
                yield from walk(item, f"{prefix}{name}/", [*parents, item])

    return walk(file, "", [file["/"]])


def require_readable(path: Path, name: str, dataset: h5py.Dataset) -> None:
    if dataset.external or dataset.is_virtual:
        raise TcinpaintError(f"{path}: {name} is stored in other files. Save it anew.")
    if dataset.chunks and not dataset.dtype.hasobject and _has_short_chunks(dataset):
        raise damaged(path, f"the chunks of {name} have the wrong size")


def _has_short_chunks(dataset: h5py.Dataset) -> bool:
    """If the note of a chunk's compression is lost, the library pads it with stale memory."""
    if not hasattr(dataset.id, "chunk_iter"):  # before HDF5 1.12.3
        return False
    filters = dataset.id.get_create_plist()
    codes = (filters.get_filter(k)[0] for k in range(filters.get_nfilters()))
    shrinking = sum(1 << k for k, code in enumerate(codes) if code not in _NEVER_SHRINK)
    size = math.prod(dataset.chunks) * dataset.id.get_type().get_size()

    def is_short(chunk: Any) -> bool | None:  # None goes on; the mask's bits are skipped filters
        return (chunk.size < size and not shrinking & ~chunk.filter_mask) or None

    return bool(dataset.id.chunk_iter(is_short))


def read(path: Path, request: Request) -> Source:
    file = File(opener, path)
    stored = file.call(_find, path, request)
    return stored.source(path, lambda: nullcontext(Sliced(file, stored.name)), path.stat().st_size)


def _find(file: h5py.File, path: Path, request: Request) -> container.Stored:
    items = {name: item for name, item in members(file) if not isinstance(item, h5py.Group)}
    name = choose(path, [_variable(*pair) for pair in items.items()], request).name
    dataset = items[name]
    require_readable(path, name, dataset)
    notes = {key: dataset.attrs[key] for key in cf.ATTRIBUTES if key in dataset.attrs}
    netcdf = "_NCProperties" in file.attrs or "_Netcdf4Coordinates" in dataset.attrs
    packing = Packing.of(dataset.dtype, notes, netcdf)
    axes, unwritten = [], 0
    with suppress(TcinpaintError, OSError, KeyError, RuntimeError):  # the fill can do without
        axes, unwritten = coordinates(file, path, name), _unwritten(dataset, items.values())
    names = [
        axis.label or (axis[0].name.rpartition("/")[2] if len(axis) else "")
        for axis in dataset.dims
    ]
    depth = (dataset.chunks or [1])[0]
    return container.Stored(name, dataset.shape, packing, names, depth, notes, axes, unwritten)


def _unwritten(dataset: h5py.Dataset, items: Iterable[Any]) -> int:
    """An unlimited dimension is as long as its longest variable, and a shorter one just ends."""

    def sides(each: h5py.Dataset) -> dict[str, int]:
        pairs = zip(each.dims, each.shape, each.maxshape, strict=True)
        unlimited = ((axis, side) for axis, side, most in pairs if most is None)
        return {(axis[0] if len(axis) else each).name: side for axis, side in unlimited}

    own = sides(dataset)
    others = [sides(each) for each in items if own and getattr(each, "shape", None)]
    return max((each.get(k, 0) - side for each in others for k, side in own.items()), default=0)


def _variable(name: str, item: Any) -> Variable:
    if not isinstance(item, h5py.Dataset):
        return Variable(name, (), None, "a link, which is never followed")
    return Variable(name, item.shape or (), item.dtype, coordinate=item.is_scale)


def coordinates(file: h5py.File, path: Path, name: str) -> list[container.Axis]:
    """Those of each axis of a variable that has them."""
    axes = []
    for scale in (axis[0] for axis in file[name].dims if len(axis)):
        require_readable(path, scale.name, scale)
        if b"not a netCDF variable" not in np.bytes_(scale.attrs.get("NAME", "")):
            attributes = {key: scale.attrs[key] for key in scale.attrs if key.islower()}
            axes.append((scale.name.rpartition("/")[2], scale[:], attributes))
    return axes


def writer(path: Path, source: Source, encoding: Encoding) -> Writer:
    def create(target: Path, chunks: Iterable[Array]) -> None:
        layout = source.layout
        with h5py.File(target, "w", locking=False) as file:
            dataset = file.create_dataset(
                container.plain_name(source), layout.stored_shape, layout.dtype
            )
            container.put(dataset, chunks, layout)

    return rewriter(source) if source.format == "HDF5" else Writer(create)


def rewriter(source: Source) -> Writer:
    history = File(opener, source.path).call(_history)  # now, in case it is damaged

    def write(target: Path, chunks: Iterable[Array]) -> None:
        container.copy_of(source, target, shutil.copyfile)
        file = File(opener, target, "r+", source.path)
        source.details.overwrite(Sliced(file, source.variable), chunks, source.layout)
        if history is not None:
            line = container.history_line(source.variable).encode()
            file.call(_set_history, b"\n".join(filter(None, [history.rstrip(), line])))

    return Writer(write)


def _history(file: h5py.File) -> bytes | None:
    text = file.attrs.get("history")
    if isinstance(text, np.ndarray) and text.shape == (1,):  # as netCDF stores text beyond ASCII
        text = text[0]
    text = text.encode(errors="surrogateescape") if isinstance(text, str) else text
    return bytes(text) if isinstance(text, bytes) else None


def _set_history(file: h5py.File, text: bytes) -> None:
    file.attrs["history"] = np.bytes_(text)
