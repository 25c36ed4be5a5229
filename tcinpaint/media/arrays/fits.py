"""FITS: an image in the primary unit or in an extension."""

import shutil
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tcinpaint.errors import TcinpaintError
from tcinpaint.layout import Array
from tcinpaint.meaning import Meaning
from tcinpaint.media.arrays import container
from tcinpaint.media.arrays.packing import Packing
from tcinpaint.media.arrays.variables import Variable, choose
from tcinpaint.media.chunking import gather
from tcinpaint.media.extras import library
from tcinpaint.media.faults import check_stored
from tcinpaint.media.source import Encoding, Request, Source, Writer
from tcinpaint.solve.cf import is_full_circle

_TYPES = {8: "u1", 16: "i2", 32: "i4", 64: "i8", -32: "f4", -64: "f8"}
_AS_IN_CF = {"BSCALE": "scale_factor", "BZERO": "add_offset", "BLANK": "_FillValue"}
# The starts of the standard's names for axes, and the names that we know them by.
_AXES = {"x": "RA GLON ELON", "y": "DEC GLAT ELAT", "band": "FREQ VELO VRAD VOPT WAVE AWAV"}
_AXES |= {"variable": "STOKES", "time": "TIME UTC"}


@contextmanager
def _opened(path: Path, mode: str = "readonly") -> Iterator[Any]:
    fits = library("astropy.io.fits", path, "FITS")
    warnings.filterwarnings("ignore", module="astropy")  # of cards that we only copy
    units = fits.open(path.resolve(), mode, do_not_scale_image_data=True)
    try:
        yield units
    finally:
        units.close(output_verify="ignore")


def read(path: Path, request: Request) -> Source:
    with _opened(path) as units:
        names = [unit.name for unit in units]
        names = [n if n and names.count(n) == 1 else str(k) for k, n in enumerate(names)]
        aliases = {str(k): name for k, name in enumerate(names)} | {n.lower(): n for n in names}
        variables = [_variable(name, unit) for name, unit in zip(names, units, strict=True)]
        variable = choose(path, variables, request, aliases.get((request.var or "").lower()))
        unit = units[index := names.index(variable.name)]
        check_stored(path, unit.fileinfo()["datLoc"] + unit.size)
        cards = {name: unit.header[key] for key, name in _AS_IN_CF.items() if key in unit.header}
        kinds = (unit.header.get(f"CTYPE{axis}", "") for axis in range(len(variable.shape), 0, -1))
        axes = [_axis(str(kind)) for kind in kinds]
        wraps = _is_whole_sky(unit.header)
    stored = container.Stored(str(index), variable.shape, Packing.of(variable.dtype, cards), axes)

    @contextmanager
    def opened() -> Iterator[Array]:
        with _opened(path) as units:
            yield units[index].data

    source = stored.source(path, opened, path.stat().st_size)
    if wraps:
        source.layout = replace(source.layout, meaning=Meaning(wraps=(len(axes) - 1,)))
    return source


def _is_whole_sky(header: Any) -> bool:
    """Whether its rows go right round, in a cylindrical projection."""
    kind, step = str(header.get("CTYPE1")), header.get("CDELT1", header.get("CD1_1"))
    cylindrical = kind.endswith(("-CAR", "-CEA", "-MER")) and _axis(kind) == "x"
    return cylindrical and isinstance(step, int | float) and is_full_circle(step, header["NAXIS1"])


def _variable(name: str, unit: Any) -> Variable:
    if type(unit).__name__ == "CompImageHDU":
        return Variable(name, unit.shape, None, "compressed, which funpack undoes")
    if not unit.is_image:
        return Variable(name, (), None, "table")
    return Variable(name, unit.shape, np.dtype(_TYPES[unit.header["BITPIX"]]))


def _axis(kind: str) -> str:
    return next((name for name, s in _AXES.items() if kind.startswith(tuple(s.split()))), "")


def writer(path: Path, source: Source, encoding: Encoding) -> Writer:
    fits, layout = library("astropy.io.fits", path, "FITS"), source.layout
    if layout.dtype.kind not in "iuf" or layout.dtype in (np.float16, np.longdouble):
        raise TcinpaintError(f"{path}: FITS can't hold {layout.dtype} values. Write .h5 or .npy.")
    line = container.history_line("this image")

    def rewrite(target: Path, chunks: Iterable[Array]) -> None:
        shutil.copyfile(source.path, target)
        with _opened(target, "update") as units:
            unit = units[int(source.variable)]
            source.details.overwrite(unit.data, chunks, layout)
            unit.header.add_history(line)

    def create(target: Path, chunks: Iterable[Array]) -> None:
        unit = fits.PrimaryHDU(gather(chunks, layout).reshape(layout.stored_shape))
        unit.header.add_history(line)
        unit.writeto(target)

    return Writer(rewrite if source.format == "FITS" else create)
