"""Changes to the structure of a netCDF, HDF5 or Zarr file: a longer axis, or one more variable.

The functions that take an open `file` run in the child process of `isolation`.
"""

import json
import shutil
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from tcinpaint.errors import TcinpaintError
from tcinpaint.media.arrays.isolation import File, Sliced
from tcinpaint.media.extras import library

EDITABLE = ("netCDF", "HDF5", "Zarr")
_LINKS = ("DIMENSION_LIST", "REFERENCE_LIST")  # the attributes by which HDF5 ties axes to arrays


@dataclass(frozen=True)
class Member:
    """A variable that lies along some dimension."""

    name: str
    axes: tuple[int, ...]  # those of its own that are that dimension
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    attributes: Mapping[str, Any]
    is_coordinate: bool

    def longer(self, length: int) -> tuple[int, ...]:
        return tuple(length if axis in self.axes else n for axis, n in enumerate(self.shape))


class Editor(Protocol):
    def along(self, name: str, axis: int) -> list[Member]:
        """The variables that share this axis of that one."""

    def array(self, name: str) -> Any:
        """Its stored numbers, to be sliced."""

    def copy_longer(self, target: Path, members: Sequence[Member], length: int) -> None:
        """Copy the file with these variables lengthened. Their values are yet to be written."""

    def add_bytes(self, name: str, like: str, attributes: Mapping[str, Any]) -> None:
        """A new variable of small integers, on the dimensions of another."""


def editor(path: Path, mode: str = "r") -> Editor:
    if path.is_dir():
        return _Zarr(path, mode)
    with path.open("rb") as file:
        is_classic = file.read(3) == b"CDF"
    return _Classic(path, mode) if is_classic else _Hdf5(path, mode)


def _axes(dimensions: Sequence[Any], wanted: Any) -> tuple[int, ...]:
    return tuple(axis for axis, each in enumerate(dimensions) if each and each == wanted)


def _open_classic(path: Path, mode: str, **options: Any) -> Any:
    file = library("netCDF4", path, "netCDF").Dataset(path, mode, **options)
    file.set_auto_maskandscale(False)
    file.set_auto_chartostring(False)
    return file


class _Classic:
    def __init__(self, path: Path, mode: str) -> None:
        self._file = File(_open_classic, path, mode)

    def along(self, name: str, axis: int) -> list[Member]:
        return self._file.call(self._along, name, axis)

    def array(self, name: str) -> Any:
        return Sliced(self._file, name)

    def copy_longer(self, target: Path, members: Sequence[Member], length: int) -> None:
        self._file.call(self._copy_longer, target.resolve(), members[0], length)

    def add_bytes(self, name: str, like: str, attributes: Mapping[str, Any]) -> None:
        self._file.call(self._add_bytes, name, like, attributes)

    @staticmethod
    def _along(file: Any, name: str, axis: int) -> list[Member]:
        wanted = file[name].dimensions[axis]
        return [
            Member(key, axes, each.shape, each.dtype, each.__dict__, key == wanted)
            for key, each in file.variables.items()
            if (axes := _axes(each.dimensions, wanted))
        ]

    @staticmethod
    def _copy_longer(file: Any, target: Path, member: Member, length: int) -> None:
        wanted = file[member.name].dimensions[member.axes[0]]
        with _open_classic(target, "w", format=file.data_model) as new:
            new.setncatts(file.__dict__)
            for name, dimension in file.dimensions.items():
                side = length if name == wanted else len(dimension)
                new.createDimension(name, None if dimension.isunlimited() else side)
            for name, old in file.variables.items():
                attributes = dict(old.__dict__)
                blank = attributes.pop("_FillValue", None)
                made = new.createVariable(name, old.dtype, old.dimensions, fill_value=blank)
                made.setncatts(attributes)
            new.set_auto_maskandscale(False)
            new.set_auto_chartostring(False)
            for name, old in file.variables.items():
                if wanted not in old.dimensions:
                    for part in range(len(old)) if old.ndim > 2 else [...]:
                        new[name][part] = old[part]

    @staticmethod
    def _add_bytes(file: Any, name: str, like: str, attributes: Mapping[str, Any]) -> None:
        file.createVariable(name, "i1", file[like].dimensions).setncatts(attributes)


class _Hdf5:
    """It serves netCDF 4 too, whose dimensions are HDF5's scales."""

    def __init__(self, path: Path, mode: str) -> None:
        from tcinpaint.media.arrays.hdf5 import opener

        self._file = File(opener, path, mode)

    def along(self, name: str, axis: int) -> list[Member]:
        return self._file.call(self._along, self._file.path, name, axis)

    def array(self, name: str) -> Any:
        return Sliced(self._file, name)

    def copy_longer(self, target: Path, members: Sequence[Member], length: int) -> None:
        shutil.copyfile(self._file.path, target)
        File(self._file.opener, target, "r+", self._file.path).call(self._lengthen, members, length)

    def add_bytes(self, name: str, like: str, attributes: Mapping[str, Any]) -> None:
        self._file.call(self._add_bytes, name, like, attributes)

    @staticmethod
    def _along(file: Any, path: Path, name: str, axis: int) -> list[Member]:
        from tcinpaint.media.arrays.hdf5 import members, require_readable

        if not len(file[name].dims[axis]):
            return []
        scale, found = file[name].dims[axis][0], []
        if b"not a netCDF variable" in np.bytes_(scale.attrs.get("NAME", "")):
            return []
        for key, each in members(file):
            if hasattr(each, "dims"):
                uses = [scale in dimension.values() for dimension in each.dims]
                if axes := (0,) if each == scale else _axes(uses, True):
                    require_readable(path, key, each)
                    plain = {k: each.attrs[k] for k in each.attrs if k not in _LINKS}
                    found.append(Member(key, axes, each.shape, each.dtype, plain, each == scale))
        return found

    @staticmethod
    def _lengthen(file: Any, members: Sequence[Member], length: int) -> None:
        """An array of a fixed size has to be made anew, and tied to its axes again."""
        import h5py

        groups = {file[each.name].parent.name for each in members}
        orders = {group: list(file[group]) for group in groups}
        ties = [
            (each.name, axis, scale.name)
            for each in members
            for axis, dimension in enumerate(file[each.name].dims)
            for scale in dimension.values()
        ]
        for name, axis, scale in ties:
            file[name].dims[axis].detach_scale(file[scale])
        for each in members:
            old, shape = file[each.name], each.longer(length)
            pairs = zip(shape, old.maxshape, strict=True)
            most = tuple(h5py.h5s.UNLIMITED if m is None else max(n, m) for n, m in pairs)
            space, settings = h5py.h5s.create_simple(shape, most), old.id.get_create_plist()
            if settings.get_layout() == h5py.h5d.COMPACT:  # which has a limit on its size
                settings.set_layout(h5py.h5d.CONTIGUOUS)
            new = h5py.Dataset(h5py.h5d.create(file.id, None, old.id.get_type(), space, settings))
            del file[each.name]
            file[each.name] = new
            for key in (key for key in old.attrs if key not in _LINKS):
                was = old.attrs.get_id(key)
                made = h5py.h5a.create(new.id, key.encode(), was.get_type(), was.get_space())
                if was.shape is not None:
                    values = np.zeros(was.shape, was.dtype)
                    exact = None if was.dtype.hasobject else was.get_type()
                    was.read(values, exact)
                    made.write(values, exact)
        for name, axis, scale in ties:
            file[name].dims[axis].attach_scale(file[scale])
        for group, names in orders.items():  # netCDF lists variables in the order of their links
            for name in names:
                file[group].move(name, f"{name}.moved")
                file[group].move(f"{name}.moved", name)

    @staticmethod
    def _add_bytes(file: Any, name: str, like: str, attributes: Mapping[str, Any]) -> None:
        old = file[like]
        storage = {"chunks": old.chunks, "maxshape": old.maxshape} if old.chunks else {}
        new = file.create_dataset(
            name, old.shape, "i1", compression="gzip", track_order=True, **storage
        )
        for key, value in attributes.items():
            new.attrs[key] = np.bytes_(value.encode()) if isinstance(value, str) else value
        for ours, theirs in zip(new.dims, old.dims, strict=True):
            if theirs.label:
                ours.label = theirs.label
            for scale in theirs.values():
                ours.attach_scale(scale)


class _Zarr:
    def __init__(self, path: Path, mode: str) -> None:
        self._path, self._mode, self._zarr = path, mode, library("zarr", path, "Zarr")

    def array(self, name: str) -> Any:
        folder = self._path / name if (self._path / name).is_dir() else self._path
        store = self._zarr.storage.LocalStore(folder, read_only=self._mode == "r")
        return self._zarr.open_array(store, mode=self._mode)

    def along(self, name: str, axis: int) -> list[Member]:
        wanted = [*self._dimensions(self.array(name)), *[None] * (axis + 1)][axis]
        found, group = [], (self._path / name).parent
        for file in sorted([*group.rglob(".zarray"), *group.rglob("zarr.json")]):
            note, key = (
                json.loads(file.read_bytes()),
                file.parent.relative_to(self._path).as_posix(),
            )
            if "shape" not in note:
                continue
            if "pickle" in json.dumps([note.get(k) for k in ("filters", "compressor", "codecs")]):
                raise TcinpaintError(f"{self._path}: {key} holds pickled Python objects.")
            array = self.array(key)
            if axes := _axes(self._dimensions(array), wanted):
                attributes = dict(array.attrs)
                if "_ARRAY_DIMENSIONS" in attributes and note["fill_value"] is not None:
                    attributes["_FillValue"] = array.fill_value
                is_coordinate = file.parent == group / str(wanted)
                found.append(Member(key, axes, array.shape, array.dtype, attributes, is_coordinate))
        return found

    def copy_longer(self, target: Path, members: Sequence[Member], length: int) -> None:
        copy_store(self._path, target)
        new = _Zarr(target, "r+")
        for each in members:
            new.array(each.name).resize(each.longer(length))
        new._consolidate()

    def add_bytes(self, name: str, like: str, attributes: Mapping[str, Any]) -> None:
        old = self.array(like)
        version, names = old.metadata.zarr_format, self._dimensions(old)
        plain = {key: np.asarray(value).tolist() for key, value in attributes.items()}
        self._zarr.create_array(
            self._zarr.storage.LocalStore(self._path / name),
            shape=old.shape,
            dtype="i1",
            chunks=old.shards or old.chunks,
            zarr_format=version,
            fill_value=None if version == 2 else 0,  # in version 2, xarray takes it for no data
            attributes=plain | ({"_ARRAY_DIMENSIONS": names} if names and version == 2 else {}),
            dimension_names=names if names and version == 3 else None,
            config={"write_empty_chunks": version == 2},
        )
        self._consolidate()

    @staticmethod
    def _dimensions(array: Any) -> list[Any]:
        named = getattr(array.metadata, "dimension_names", None)
        return list(named or array.attrs.get("_ARRAY_DIMENSIONS") or ())

    def _consolidate(self) -> None:
        """A summary of the notes, where there is one, is what other programs read."""
        root = self._path / "zarr.json"
        summary = root.exists() and json.loads(root.read_bytes()).get("consolidated_metadata")
        if summary or (self._path / ".zmetadata").exists():
            warnings.filterwarnings("ignore", "Consolidated metadata")
            self._zarr.consolidate_metadata(self._zarr.storage.LocalStore(self._path))


def copy_store(path: Path, target: Path) -> None:
    shutil.copytree(path, target, copy_function=shutil.copyfile)
    for folder in (target, *filter(Path.is_dir, target.rglob("*"))):
        folder.chmod(folder.stat().st_mode | 0o700)  # the input may be read-only
