"""MATLAB's -v7.3 files: HDF5 behind a MATLAB header, with the axes reversed."""

import math
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from tcinpaint.layout import Array, Layout
from tcinpaint.media.arrays import hdf5, mat_header, raw
from tcinpaint.media.arrays.isolation import File, Sliced
from tcinpaint.media.arrays.variables import Variable, array_layout, choose, with_fields
from tcinpaint.media.chunking import SliceReader, nbytes
from tcinpaint.media.faults import DEFLATE_RATIO, check_stored, damaged
from tcinpaint.media.source import Request, Source

_USER_BLOCK = 512
_CHUNK_BYTES = 1 << 18


@dataclass(frozen=True)
class _Storage:
    """A dataset's, with its axes in HDF5's order."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunks: tuple[int, ...] | None


def read(path: Path, request: Request) -> Source:
    file = File(hdf5.opener, path)
    variable, storage, has_others = file.call(_find, path, request)
    layout = array_layout(path, variable.shape, np.dtype(variable.dtype))
    dataset = Sliced(file, variable.name.replace(".", "/"))
    if nbytes(layout) > raw.BLOCK_BYTES:  # chunks that were never written take no room
        check_stored(path, math.prod(layout.shape), compression=DEFLATE_RATIO)
    if storage.dtype.kind not in "biuf" and layout.dtype.kind != "c":
        raise damaged(path, f"{variable.name} doesn't hold what its class says")

    def fibres() -> Iterator[Array]:
        for block, _ in _blocks(storage):
            values = dataset[block]
            values = values["real"] + 1j * values["imag"] if values.dtype.names else values
            yield raw.as_declared(values, layout.dtype).reshape(-1, layout.shape[0])

    return Source(
        path,
        layout,
        lambda: raw.from_fibres(fibres(), layout),
        variable=dataset.name,
        extras=("other variables",) * has_others,
        streams=True,
    )


def _find(file: h5py.File, path: Path, request: Request) -> tuple[Variable, _Storage, bool]:
    items = {
        name.replace("/", "."): item  # a struct is a group
        for name, item in hdf5.members(file)
        if isinstance(item, h5py.HLObject) and not name.startswith("#")
    }
    variables = with_fields([_variable(*pair) for pair in items.items()], request)
    variable = choose(path, variables, request)
    dataset = items[variable.name]
    hdf5.require_readable(path, variable.name, dataset)
    return variable, _Storage(dataset.shape, dataset.dtype, dataset.chunks), len(variables) > 1


def _variable(name: str, item: h5py.HLObject) -> Variable:
    label = item.attrs.get("MATLAB_class", "")
    label = label.decode() if isinstance(label, bytes) else str(label)
    if not isinstance(item, h5py.Dataset):
        return Variable(name, (), None, "sparse" if "MATLAB_sparse" in item.attrs else label)
    shape = (0, 0) if item.attrs.get("MATLAB_empty") else (item.shape or ())[::-1]
    if item.dtype.names == ("real", "imag"):
        return Variable(name, shape, np.result_type(item.dtype["real"], np.complex64))
    dtype = mat_header.CLASSES.get(label) if label else item.dtype
    return Variable(name, shape, dtype, label if dtype is None else "")


def _blocks(dataset: _Storage) -> Iterator[tuple[tuple[int | slice, ...], tuple[int, ...]]]:
    """Boxes of bounded size that follow each other in storage order, with their shapes. Each is a
    whole number of chunks deep if it can be, so that a chunk is inflated once."""
    shape, axis = dataset.shape, 0

    def inner(axis: int) -> int:
        return int(math.prod(shape[axis + 1 :]) * dataset.dtype.itemsize)

    while axis < len(shape) - 2 and inner(axis) > raw.BLOCK_BYTES:
        axis += 1
    depth = dataset.chunks[axis] if dataset.chunks else 1
    step = max(1, raw.BLOCK_BYTES // 4 // inner(axis))
    step = min(math.ceil(step / depth) * depth, max(1, 2 * raw.BLOCK_BYTES // inner(axis)))
    for outer in np.ndindex(shape[:axis]):
        for start in range(0, shape[axis], step):
            stop = min(start + step, shape[axis])
            yield (*outer, slice(start, stop)), (stop - start, *shape[axis + 1 :])


def creator(name: str, layout: Layout) -> Callable[[Path, Iterable[Array]], None]:
    def write(target: Path, chunks: Iterable[Array]) -> None:
        with target.open("w+b") as stream:
            with h5py.File(stream, "w", userblock_size=_USER_BLOCK) as file:
                storage = _create(file, name, layout)
                _put(file[name], storage, chunks, layout)
            stream.seek(0)
            stream.write(mat_header.new_header(mat_header.V73))

    return write


def rewriter(source: Source) -> Callable[[Path, Iterable[Array]], None]:
    """Cells and objects refer to each other by address, so the file is copied, then changed. The
    variable is made anew, since HDF5 can crash on writing into one whose header is damaged."""
    manner = File(hdf5.opener, source.path).call(_manner, source.variable)

    def write(target: Path, chunks: Iterable[Array]) -> None:
        shutil.copyfile(source.path, target)
        file = File(_stream_opener, target, "r+", source.path)
        storage = file.call(_create_again, source.variable, source.layout, *manner)
        _put(Sliced(file, source.variable), storage, chunks, source.layout)

    return write


@contextmanager
def _stream_opener(path: Path, mode: str) -> Iterator[h5py.File]:
    """Python's own file reports a full disk as a plain error."""
    with path.open(mode + "b") as stream, h5py.File(stream, mode) as file:
        yield file


def _manner(file: h5py.File, name: str) -> tuple[bool, bool]:
    """Whether a variable is compressed, and whether it is global."""
    return bool(file[name].compression), "MATLAB_global" in file[name].attrs


def _create_again(
    file: h5py.File, name: str, layout: Layout, compressed: bool, is_global: bool
) -> _Storage:
    del file[name]
    storage = _create(file, name, layout, compressed=compressed)
    if is_global:
        file[name].attrs["MATLAB_global"] = np.uint8(1)
    return storage


def _create(file: h5py.File, name: str, layout: Layout, *, compressed: bool = False) -> _Storage:
    shape, logical = layout.shape[::-1], layout.dtype == bool
    part, storage = np.empty(0, layout.dtype).real.dtype, {}
    stored = np.dtype([("real", part), ("imag", part)]) if part != layout.dtype else part
    stored = np.dtype(np.uint8) if logical else stored
    if compressed:  # in runs of storage order, so that each chunk is written once
        room = _CHUNK_BYTES // layout.dtype.itemsize
        sides = [min(max(room // math.prod(shape[a + 1 :]), 1), n) for a, n in enumerate(shape)]
        storage = {"chunks": tuple(sides), "compression": "gzip", "compression_opts": 1}
    dataset = file.create_dataset(name, shape, stored, **storage)
    label = next(label for label, dtype in mat_header.CLASSES.items() if dtype == part)
    dataset.attrs["MATLAB_class"] = np.bytes_(label)
    if logical:
        dataset.attrs["MATLAB_int_decode"] = np.int32(1)
    return _Storage(shape, stored, dataset.chunks)


def _put(dataset: Any, storage: _Storage, chunks: Iterable[Array], layout: Layout) -> None:
    fibres = SliceReader(raw.to_fibres(chunks, layout))
    for block, shape in _blocks(storage):
        run = fibres.take(math.prod(shape[:-1]))
        dataset[block] = np.ascontiguousarray(run).view(storage.dtype).reshape(shape)
