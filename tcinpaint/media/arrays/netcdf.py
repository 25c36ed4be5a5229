"""netCDF. A file is written back in the version that it came in; a new one is of version 4.

The functions that take an open `file` run in the child process of `isolation`.
"""

import math
import shutil
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from tcinpaint.errors import TcinpaintError
from tcinpaint.layout import Array, Layout
from tcinpaint.media.arrays import container
from tcinpaint.media.arrays.isolation import File, Sliced
from tcinpaint.media.arrays.packing import Packing
from tcinpaint.media.arrays.variables import Variable, choose
from tcinpaint.media.extras import library
from tcinpaint.media.faults import damaged
from tcinpaint.media.source import Encoding, Request, Source, Writer


def _opener(path: Path, mode: str) -> Any:
    file = library("netCDF4", path, "netCDF").Dataset(path, mode)
    file.set_auto_maskandscale(False)
    return file


def _is_classic(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(3) == b"CDF"


def _ends_early(path: Path) -> bool:
    """The library reads a file that is cut short as if it ended in zeros, but not one in memory."""

    def last_values(image: Any) -> list[bytes]:
        with library("netCDF4", path, "netCDF").Dataset("image", memory=image) as file:
            file.set_auto_maskandscale(False)
            stored = (each for each in file.variables.values() if each.size)
            return [np.asarray(each[(-1,) * each.ndim]).tobytes() for each in stored]

    try:
        last_values(np.memmap(path, mode="r"))
    except RuntimeError:
        return True
    except PermissionError:
        # It reads the header in blocks, which overrun a small file. So see if padding shows.
        data = path.read_bytes()
        zeros, ones = (last_values(data + byte * (len(data) + 2**16)) for byte in (b"\0", b"\1"))
        return zeros != ones
    return False


def read(path: Path, request: Request) -> Source:
    if not _is_classic(path):
        from tcinpaint.media.arrays import hdf5

        return hdf5.read(path, request)
    library("netCDF4", path, "netCDF")
    file = File(_opener, path)
    stored = file.call(_find, path, path.resolve(), request)
    return stored.source(path, lambda: nullcontext(Sliced(file, stored.name)), path.stat().st_size)


def _find(file: Any, path: Path, full_path: Path, request: Request) -> container.Stored:
    variables = [
        Variable(name, each.shape, each.dtype, coordinate=name in file.dimensions)
        for name, each in file.variables.items()
    ]
    promised = sum(math.prod(v.shape) * np.dtype(v.dtype).itemsize for v in variables)
    if promised > full_path.stat().st_size or _ends_early(full_path):
        raise damaged(path, "a variable ends early")
    found = file[choose(path, variables, request).name]
    notes, names = found.__dict__, found.dimensions
    packing = Packing.of(found.dtype, notes, netcdf=True)
    return container.Stored(
        found.name, found.shape, packing, names, 1, notes, _coordinates(file, names)
    )


def writer(path: Path, source: Source, encoding: Encoding) -> Writer:
    if source.format == "netCDF" and not _is_classic(source.path):
        from tcinpaint.media.arrays import hdf5

        return hdf5.rewriter(source)
    library("netCDF4", path, "netCDF")
    layout = source.layout
    if layout.dtype.kind not in "iuf" or layout.dtype in (np.float16, np.longdouble):
        raise TcinpaintError(f"{path}: netCDF can't hold {layout.dtype} values. Write .h5 or .npy.")

    def rewrite(target: Path, chunks: Iterable[Array]) -> None:
        container.copy_of(source, target, shutil.copyfile)
        file = File(_opener, target, "r+", source.path)
        source.details.overwrite(Sliced(file, source.variable), chunks, layout)
        file.call(_add_history, container.history_line(source.variable))

    if source.format == "netCDF":
        return Writer(rewrite)
    name, (dimensions, axes) = container.plain_name(source), _axes(source)
    if added := source.added:
        axes = [(n, added.times if n == added.coordinate else v, rest) for n, v, rest in axes]

    def create(target: Path, chunks: Iterable[Array]) -> None:
        File(_opener, target, "w").call(_create, name, layout, source.nodata, dimensions, axes)
        container.put(Sliced(File(_opener, target, "r+"), name), chunks, layout)

    return Writer(create)


def _add_history(file: Any, line: str) -> None:
    if isinstance(file.__dict__.get("history"), str):  # as bytes, since its encoding is unknown
        old = file.getncattr("history", encoding="latin-1").encode("latin-1")
        file.history = b"\n".join([old.rstrip(), line.encode()]).strip()


def _axes(source: Source) -> tuple[Sequence[str], list[container.Axis]]:
    """The names of the source's axes, and their coordinates if that is netCDF or HDF5."""
    count, names = len(source.layout.stored_shape), getattr(source.details, "dimensions", ())
    if len(set(names) - {""}) != count:
        return [f"dim_{axis}" for axis in range(count)], []
    if not source.path.is_file():
        return names, []
    if _is_classic(source.path):
        return names, File(_opener, source.path).call(_coordinates, names)
    from tcinpaint.media.arrays import hdf5

    file = File(hdf5.opener, source.path)
    return names, file.call(hdf5.coordinates, source.path, source.variable)


def _coordinates(file: Any, names: Sequence[str]) -> list[container.Axis]:
    return [(name, file[name][:], file[name].__dict__) for name in names if name in file.variables]


def _create(
    file: Any,
    name: str,
    layout: Layout,
    nodata: float | None,
    dimensions: Sequence[str],
    axes: list[container.Axis],
) -> None:
    for dimension, side in zip(dimensions, layout.stored_shape, strict=True):
        file.createDimension(dimension, side)
    for axis in axes:
        _add_axis(file, *axis)
    file.history = container.history_line(name)
    file.createVariable(name, layout.dtype, dimensions, fill_value=nodata)


def _add_axis(file: Any, name: str, values: Array, attributes: dict[str, Any]) -> None:
    if values.dtype.kind in "iuf" and name in file.dimensions and values.ndim == 1:
        variable = file.createVariable(name, values.dtype.newbyteorder("="), name)
        variable[:] = values
        variable.setncatts({k: v for k, v in attributes.items() if k.islower() and k[0] != "_"})
