"""One file of several variables, from files that we have just written with one each."""

import shutil
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tcinpaint.media.arrays.isolation import File
from tcinpaint.media.atomic import atomic_path
from tcinpaint.media.extras import library
from tcinpaint.media.formats import output_format

JOINABLE = ("netCDF", "HDF5", "NumPy archive")


def join(path: Path, others: Mapping[str, Path]) -> None:
    """Add the variable of each other file, under the name that it has here."""
    format = output_format(path).name
    with atomic_path(path) as target:
        shutil.copyfile(path, target)
        for name, other in others.items():
            if format == "NumPy archive":
                _add_member(target, name, other)
            elif format == "netCDF":
                File(_open_netcdf, target, "r+").call(_add_variable, name, other.resolve())
            else:
                from tcinpaint.media.arrays.hdf5 import opener

                File(opener, target, "r+").call(_add_dataset, name, other.resolve())


def _add_member(target: Path, name: str, other: Path) -> None:
    with zipfile.ZipFile(other) as old, zipfile.ZipFile(target, "a") as new:
        (member,) = old.infolist()
        entry = zipfile.ZipInfo(f"{name}.npy")
        entry.compress_type = member.compress_type
        with old.open(member) as kept, new.open(entry, "w", force_zip64=True) as copy:
            shutil.copyfileobj(kept, copy)


def _add_dataset(file: Any, name: str, other: Path) -> None:
    from tcinpaint.media.arrays.hdf5 import opener

    with opener(other, "r") as old:
        file.copy(*old.values(), name)


def _open_netcdf(path: Path, mode: str) -> Any:
    return library("netCDF4", path, "netCDF").Dataset(path, mode)


def _add_variable(file: Any, name: str, other: Path) -> None:
    """A dimension is shared if it has the same name and length."""
    with _open_netcdf(other, "r") as old:
        old.set_auto_maskandscale(False)
        names = {}
        for key, dimension in old.dimensions.items():
            clashes = len(file.dimensions.get(key, dimension)) != len(dimension)
            names[key] = f"{key}_{name}" if clashes else key
        new = {key: names[key] for key in names if names[key] not in file.dimensions}
        for key, renamed in new.items():
            file.createDimension(renamed, len(old.dimensions[key]))
        for key, each in old.variables.items():
            if key in new or key not in names:
                attributes, axes = dict(each.__dict__), [names[axis] for axis in each.dimensions]
                blank = attributes.pop("_FillValue", None)
                made = file.createVariable(new.get(key, name), each.dtype, axes, fill_value=blank)
                made.setncatts(attributes)
                made.set_auto_maskandscale(False)
                for part in range(len(each)) if each.ndim > 2 else [...]:
                    made[part] = each[part]
