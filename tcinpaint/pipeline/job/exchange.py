"""MATLAB files for methods that run elsewhere: cases go out, and fills come back.

    DIR/NAME.mat          a case: `data`, which is 0 in the gaps, and `missing`
    DIR/METHOD/NAME.mat   a fill: `filled`

The arrays have the input's own axes, less alpha.
"""

import hashlib
import math
import re
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from tcinpaint import media
from tcinpaint.errors import TcinpaintError
from tcinpaint.layout import Array, Layout, Mask
from tcinpaint.masks import MaskPlan
from tcinpaint.media.atomic import atomic_path
from tcinpaint.media.formats import stem_of
from tcinpaint.solve.problem import cast
from tcinpaint.tiling.chunk import Chunk
from tcinpaint.warning import warn

_MOST_BYTES = 2**31 - 4096  # MATLAB's limit on a variable of a version 5 file
_STEM_LETTERS, _DIGEST_LETTERS = 40, 8
_SAME = 1e-4  # relative change in the known entries that single precision may explain


def case_name(plan: MaskPlan) -> str:
    """Such as cube_drop50_seed0_1f2e3d4c.mat. It ends in a digest of the case, so it depends on no
    other input, and a fill can't be scored against a case that it wasn't made from."""
    spec, layout = plan.spec, plan.source.layout
    values, gaps = hashlib.sha256(f"{layout.fill_shape}".encode()), hashlib.sha256()
    for data, missing in _case(plan):
        values.update(data.tobytes())
        gaps.update(missing.tobytes())
    words = [stem_of(plan.source.path)[:_STEM_LETTERS]]
    if spec.drop is None:
        words.append(stem_of(Path(str(spec.masks[0])))[:_STEM_LETTERS])
    else:
        shares = {"drop": spec.drop, "noise": spec.noise, "outliers": spec.outliers}
        words += [f"{name}{100 * x:g}".replace(".", "p") for name, x in shares.items() if x]
        words += [(spec.unit or "").replace(":", "").replace("entry", ""), f"seed{spec.seed}"]
    words.append(hashlib.sha256(values.digest() + gaps.digest()).hexdigest()[:_DIGEST_LETTERS])
    return "_".join(re.findall(r"[A-Za-z0-9]+", " ".join(words))) + ".mat"


def _case(plan: MaskPlan) -> Iterator[tuple[Array, Mask]]:
    with closing(plan.marked()) as marked:
        for chunk, missing, ignored in marked:
            unknown = missing if ignored is None else missing | ignored
            data = plan.source.layout.without_alpha(chunk).copy()
            data[unknown] = 0
            yield data, unknown


def check_size(source: media.Source) -> None:
    layout = source.layout
    if math.prod(layout.fill_shape) * _in_matlab(layout.dtype).itemsize > _MOST_BYTES:
        raise TcinpaintError(f"{source.path}: --save takes arrays of up to 2 GB. Crop this one.")


def write_case(path: Path, plan: MaskPlan) -> None:
    """A file of this name is this case already, and a fill may have been added to it."""
    if not path.exists():
        data, missing = map(np.concatenate, zip(*_case(plan), strict=True))
        _write(path, data=data, missing=missing)


def write_fill(path: Path, filled: Array, layout: Layout) -> None:
    path.parent.mkdir(exist_ok=True)
    _write(path, filled=layout.without_alpha(filled.reshape(layout.shape)))


def _in_matlab(dtype: np.dtype) -> np.dtype:
    """It has no half or extended precision."""
    nearest = {"e": "f", "g": "d", "G": "D"}
    return np.dtype(nearest.get(dtype.char, dtype))


def _write(path: Path, **arrays: Array) -> None:
    from scipy.io import savemat

    typed = {name: np.asarray(array, _in_matlab(array.dtype)) for name, array in arrays.items()}
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        savemat(file, typed, do_compression=True)


def read_fill(path: Path, layout: Layout, limit: int) -> Array:
    """The variable `filled`, in the shape of the case."""
    if not path.is_file():
        raise TcinpaintError(
            f"there is no {path}. Save `filled` there, for the case of that name from --save."
        )
    filled = media.open_media(path, var="filled", memory_limit=limit).read()
    wanted, found = (_matlab_size(shape) for shape in (layout.fill_shape, filled.shape))
    if found != wanted and not (layout.series and found == (1, *wanted)):
        sizes = ["x".join(map(str, shape)) for shape in (filled.shape, layout.fill_shape)]
        hint = "Permute its axes back." if sorted(found) == sorted(wanted) else "Save all of it."
        raise TcinpaintError(f"{path}: `filled` is {sizes[0]}, but the case is {sizes[1]}. {hint}")
    if filled.dtype.kind == "c" and layout.dtype.kind != "c":
        raise TcinpaintError(
            f"{path}: `filled` is complex, but the case is real. Save real(filled)."
        )
    if count := np.count_nonzero(~np.isfinite(filled)):
        raise TcinpaintError(f"{path}: `filled` has NaN or infinity in {count:,} of its entries.")
    return filled.reshape(layout.fill_shape)


def _matlab_size(shape: tuple[int, ...]) -> tuple[int, ...]:
    """MATLAB drops the last axes where they have length 1."""
    return tuple(np.trim_zeros(np.array(shape) - 1, "b") + 1)


def filled_from(chunks: Iterator[Chunk], result: Array, plan: MaskPlan) -> Iterator[Chunk]:
    """The chunks with the result's values, rounded and clipped as any method's are."""
    layout, change, norm = plan.source.layout, 0.0, 0.0
    for chunk in chunks:
        values, filled = result[chunk.start : chunk.stop], np.array(chunk.original)
        if values.dtype != layout.dtype and layout.dtype.kind != "c":
            values = cast(values.astype(float), layout.dtype)
        wanted = np.broadcast_to(True, values.shape) if chunk.ignored is None else ~chunk.ignored
        np.copyto(layout.without_alpha(filled), values, where=wanted)
        known = wanted & ~chunk.missing
        given = chunk.values[known] * np.float64(1)
        change = math.hypot(change, np.linalg.norm(values[known] - given))
        norm = math.hypot(norm, np.linalg.norm(given))
        yield replace(chunk, filled=filled)
    if change > _SAME * norm > 0 and not plan.spec.noisy:
        warn(
            f"the result differs from the known entries by {change / norm:.2g} of their norm, "
            "which counts in the scores over all entries. Check that it has the units of `data`."
        )
