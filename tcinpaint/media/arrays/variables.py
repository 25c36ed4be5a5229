"""Which variable of a file is taken, and the types that are."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from tcinpaint.errors import TcinpaintError, printable
from tcinpaint.layout import Layout
from tcinpaint.media.source import Request, make_layout

_SHOWN = 120  # characters of a name or a shape, which in a damaged file may be any length
_REFUSED = {
    "O": "pickled Python objects, which are never loaded. Save a plain numeric array",
    "S": "text. Save a numeric array",
    "U": "text. Save a numeric array",
}


@dataclass(frozen=True)
class Variable:
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any] | None  # None for what is no plain array: cells, structs, sparse, text
    label: str = ""  # what it is, where there is no dtype
    coordinate: bool = False  # it labels an axis of the others

    def __str__(self) -> str:
        name, sides = printable(self.name[:_SHOWN]), "×".join(map(str, self.shape))
        return f"{name[:_SHOWN]} ({sides[:_SHOWN]} {self.label or self.dtype})".replace("( ", "(")


def array_layout(path: Path, shape: Sequence[int], dtype: np.dtype[Any]) -> Layout:
    if dtype.kind not in "biufc":
        why = _REFUSED.get("O" if dtype.hasobject else dtype.kind)
        why = why or "records or dates. Save a plain numeric array"
        raise TcinpaintError(f"{path}: it holds {why}.")
    return make_layout(shape, dtype)


def with_letters(layout: Layout, letters: str) -> Layout:
    """Axes that a file or the user has named are not guessed from the shape."""
    if not letters:
        return layout
    pages = letters.find("yx")
    return replace(
        layout,
        kind="volume",
        alpha=False,
        peak=layout.peak if "c" in letters else None,
        page_axes=pages if pages >= 0 else layout.page_axes,
        letters=letters + "n" * layout.series,
    )


def choose(
    path: Path, variables: Sequence[Variable], request: Request, alias: str | None = None
) -> Variable:
    """The variable asked for, or else the only sizeable numeric one."""
    listing = ", ".join(map(str, variables[:12])) + (", ..." if len(variables) > 12 else "")
    if request.var is not None:
        found = [v for v in variables if v.name in (alias, request.var, request.var.lstrip("/"))]
        if not found:
            raise TcinpaintError(f"{path}: no variable {request.var!r}. It holds {listing}.")
        if found[0].dtype is None:
            raise TcinpaintError(f"{path}: {found[0]} is not a full numeric array. Save it as one.")
        return found[0]
    arrays = [v for v in variables if v.dtype is not None and v.dtype.kind in "biufc"]
    arrays = [v for v in arrays if v.shape and min(v.shape) > 0 and not v.coordinate]
    arrays = [v for v in arrays if len(v.shape) > 1] or arrays
    arrays = [v for v in arrays if sum(side > 1 for side in v.shape) > 1] or arrays
    # Data and mask often share a file, and the logical one is the mask.
    arrays = [v for v in arrays if (v.dtype == bool) == request.as_mask] or arrays
    if not arrays:
        raise TcinpaintError(f"{path}: no numeric array in it. It holds {listing or 'nothing'}.")
    largest = max(math.prod(v.shape) for v in arrays)
    arrays = [v for v in arrays if math.prod(v.shape) >= min(largest / 10, 1000)]
    if len(arrays) > 1:
        way = "Save the mask in a file of its own" if request.as_mask else "Choose one with --var"
        raise TcinpaintError(f"{path}: it holds several arrays: {listing}. {way}.")
    return arrays[0]


def with_fields(variables: Sequence[Variable], request: Request) -> Sequence[Variable]:
    """The fields of structs count only if one is asked for, or if there is no other array."""
    plain = [v for v in variables if "." not in v.name]
    return variables if needs_fields(plain, request) else plain


def needs_fields(plain: Sequence[Variable], request: Request) -> bool:
    if request.var is not None:
        return "." in request.var
    return not any(v.dtype is not None and math.prod(v.shape) > 1 for v in plain)
