"""`complete`: from an array with gaps to a `Result`, whatever the method."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from tcinpaint.algebra.forms import Form
from tcinpaint.clock import Deadline
from tcinpaint.errors import TcinpaintError, UsageError
from tcinpaint.layout import Array, Kind, Mask, compact, guess_kind
from tcinpaint.meaning import Meaning, Values
from tcinpaint.methods import registry
from tcinpaint.methods.call import Method
from tcinpaint.methods.conversion import Conversion, for_a_map
from tcinpaint.methods.preparation import Preparation
from tcinpaint.solve import cf, views
from tcinpaint.solve.driver import check_limits, solve
from tcinpaint.solve.problem import Effort, Excerpt, Problem, default_tolerance, working_type
from tcinpaint.solve.reshape import Reshape, choose_form
from tcinpaint.solve.result import Progress, Result
from tcinpaint.solve.solver import Solver
from tcinpaint.solve.spelling import parse_axes, parse_bounds
from tcinpaint.solve.threads import start_workers


def complete(
    data: ArrayLike,
    missing: ArrayLike | None = None,
    *,
    method: str = registry.DEFAULT_METHOD,
    kind: Kind | None = None,
    effort: Effort = "normal",
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    reshape: Reshape = None,
    ignore: ArrayLike | None = None,
    bounds: tuple[float | None, float | None] | str | None = None,
    axes: str | None = None,
    values: Values | Sequence[Values] | None = None,
    as_published: bool = False,
    jobs: int | None = None,
    progress: Callable[[Progress], None] | None = None,
    **parameters: Any,
) -> Result:
    """Fill in the missing entries of an array.

    Args:
        data: Real or complex numbers. It is left as it is. An `xarray.DataArray` has its axes read
            from their names, and its times, longitude and CF attributes are heeded. The result
            keeps its labels.
        missing: Booleans, true where an entry is missing: of the data's shape, without the colour
            axis, or one picture for every frame or band. NaN, infinities and the masked entries of
            a masked array are always missing.
        method: A name that `tcinpaint methods` lists.
        kind: "photo" for (height, width[, channel]), "video" for (frame, height, width[, channel])
            or "volume". By default a last axis of 3 or 4 is colour, and all else is a volume.
        effort: "fast", "normal" or "best", for `auto` and the methods behind it.
        tol: The relative residual to stop at. The default suits the data's type.
        max_iter: The most iterations to run.
        time_limit: Seconds, after which the iteration under way is the last.
        reshape: The high-order form to solve in: "none", "auto", "ket" or a shape. By default
            "auto" for the tensor-ring and tensor-train methods, else "none".
        ignore: Booleans like `missing`, true where an entry is neither known nor wanted.
        bounds: The lowest and the highest value of the fill; either may be None.
        axes: A letter for each axis, such as "tyx". By default `auto` learns them from the data.
        values: "amount", "angle" (degrees, wrapping at 360) or "class" (only codes that occur);
            or one of these for each slice along the axis v. By default what the data's attributes
            say, and else "amount".
        as_published: Run a paper's method as it is printed, with the paper's own parameters.
        jobs: Threads; by default one for each core. The result does not depend on it.
        progress: Called after each iteration with its `iteration`, `residual` and `fraction`.
        **parameters: The method's own.

    Raises:
        UsageError: An argument is wrong. It is a ValueError too.
        TcinpaintError: Nothing is known, or the solve diverged.
    """
    labelled: Any = data if hasattr(data, "dims") and hasattr(data, "coords") else None
    letters = parse_axes(axes) if axes else ""
    meaning = Meaning()
    if labelled is not None:
        data, named, meaning = cf.of_labelled(labelled)
        letters = letters or ("" if kind else named)
        missing, ignore = (_aligned(mask, labelled) for mask in (missing, ignore))
    if values is not None:
        meaning = replace(meaning, values=_kinds(values, np.shape(data), letters))
    limits = None if bounds is None else parse_bounds(bounds)
    call = Method(
        method,
        parameters,
        effort,
        tol,
        max_iter,
        time_limit,
        reshape,
        as_published,
        letters,
        limits,
    )
    result = run(call, data, missing, kind, jobs, progress, ignore=ignore, meaning=meaning)
    return result if labelled is None else replace(result, filled=labelled.copy(data=result.filled))


def run(
    call: Method,
    data: ArrayLike,
    missing: ArrayLike | None,
    kind: Kind | None,
    jobs: int | None,
    progress: Callable[[Progress], None] | None,
    excerpt: Excerpt | None = None,
    ignore: ArrayLike | None = None,
    meaning: Meaning | None = None,
) -> Result:
    """What `complete` does, for a whole array or for a tile of one."""
    started = time.perf_counter()
    name = registry.canonical(call.name)
    array, meaning = _numbers(data), meaning or Meaning()
    if call.axes and len(call.axes) != array.ndim:
        raise UsageError(
            f"axes needs a letter for each of the {array.ndim} axes, not {call.axes!r}."
        )
    kind = kind or ("volume" if call.axes or array.dtype.kind == "c" else guess_kind(array.shape))
    solver = check(array.shape, kind, **call.keywords("reshape"))
    said = {}
    if name == "auto" and (choice := for_a_map(meaning, kind, call.axes)):
        solver, said = choice.solver, {"chosen": choice.name, "reason": choice.reason}
    gaps = _gaps(array, kind, missing, getattr(data, "mask", None))
    ignored = (
        None
        if ignore is None
        else np.broadcast_to(_fitted(ignore, array, kind, "ignore"), array.shape)
    )
    if call.effort not in get_args(Effort):
        raise UsageError(f"effort must be fast, normal or best, not {call.effort!r}.")
    check_limits(tol=call.tol, max_iter=call.max_iter, time_limit=call.time_limit, jobs=jobs)
    if call.bounds and array.dtype.kind == "c":
        raise UsageError("Complex numbers have no order, so they can't be given bounds.")
    unknown = gaps if ignored is None else gaps | ignored
    if compact(unknown).all():
        raise TcinpaintError("Every entry is missing. In a mask, true marks what is missing.")

    def solved(problem: Problem) -> Result:
        if not (solver.denoises or compact(problem.missing).any()):
            return Result(problem.data.copy(), "converged", 0, (), name, solver.parameters, 0.0)
        if not (form := choose_form(problem.shape, call.reshape, solver)):
            return solve(solver, problem, call.max_iter, progress, name)
        result = solve(solver, _lifted(problem, form), call.max_iter, progress, name)
        details = {"reshape": list(form.shape), **result.details}
        return replace(result, filled=form.lower(result.filled), details=details)

    if ignored is not None and not (gaps & ~ignored).any():
        return Result(array.copy(), "converged", 0, (), name, solver.parameters, 0.0)
    with start_workers(jobs) as workers:
        problem = Problem(
            array,
            unknown,
            kind,
            default_tolerance(array.dtype) if call.tol is None else call.tol,
            call.effort,
            deadline=(deadline := Deadline.after(call.time_limit)),
            workers=workers,
            unwanted=ignored if kind == "volume" else None,
            excerpt=excerpt,
            axes=call.axes if kind == "volume" else "",
            times=meaning.uneven_times(array.shape, call.axes) if kind == "volume" else None,
        )
        # Bounds are on the values, and not on the amounts that stand for them.
        inner = call.bounds if meaning.plain or not call.bounds else (-math.inf, math.inf)
        prepared: views.Solve = Preparation(solved, solver, call.chosen or name == "auto", inner)
        for axis in meaning.wraps:  # other methods' parameters may describe the shape
            prepared = partial(
                views.round_the_globe,
                prepared,
                axis=axis,
                lengthen=(solver.local or call.chosen) and not call.reshape,
            )
        converted = Conversion(prepared, meaning, call.bounds, solver.denoises)
        result = converted.errors(problem) if call.errors else converted(problem)
        result = replace(result, details=result.details | said)
    if deadline.cut_short:
        warnings = (*result.warnings, *deadline.warnings())
        result = replace(result, status="time_limit", warnings=warnings)
    if ignored is not None and not call.errors:
        result = replace(result, filled=np.where(ignored, array, result.filled))
    seconds = time.perf_counter() - started if result.iterations else 0.0
    return replace(result, seconds=seconds, as_published=call.as_published)


def check(
    shape: tuple[int, ...],
    kind: Kind,
    *,
    method: str,
    parameters: Mapping[str, Any],
    reshape: Reshape = None,
) -> Solver:
    """Refuse what can be refused without the data; return the solver."""
    orders = {"photo": (2, 3), "video": (3, 4), "volume": (len(shape),)}
    if kind not in orders:
        raise UsageError(f"kind must be photo, video or volume, not {kind!r}.")
    if not shape or 0 in shape:
        raise UsageError(f"The data needs one or more axes, none empty; its shape is {shape}.")
    if len(shape) not in orders[kind]:
        raise UsageError(f"Data of shape {shape} can't be a {kind}. Read it as a volume.")
    solver, shape = registry.build(method, parameters), (*shape, 1)[: max(len(shape), 2)]
    if form := choose_form(shape, reshape, solver):
        shape, kind = form.shape, "volume"
    solver.check(shape, kind)
    return solver


def footprint(
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    kind: Kind,
    *,
    method: str,
    parameters: Mapping[str, Any],
    effort: Effort = "normal",
    tol: float | None = None,
    reshape: Reshape = None,
) -> int:
    """An estimate of the bytes that `complete` needs at its peak, beyond its input."""
    solver = registry.build(method, parameters)
    tol = default_tolerance(dtype) if tol is None else tol
    itemsize = 4 if solver.local else working_type(0 if solver.raw else tol).itemsize
    itemsize *= 2 if dtype.kind == "c" else 1
    plain = dtype.itemsize + 2  # the result and the masks
    if form := choose_form(shape, reshape, solver):
        shape, plain = form.shape, 3 * plain
    return int(math.prod(shape) * (solver.copies(shape, kind) * itemsize + plain))


def _lifted(problem: Problem, form: Form) -> Problem:
    if form.padded != form.original and problem.unwanted is None:
        problem = replace(problem, unwanted=np.zeros(problem.shape, bool))
    lifted = problem.mapped(lambda data: form.lift(data, 0), lambda mask: form.lift(mask, True))
    return replace(lifted, kind="volume", axes="", times=None)


def _kinds(given: Any, shape: tuple[int, ...], letters: str) -> tuple[Values, ...]:
    kinds: Any = tuple(given) if isinstance(given, list | tuple) else (given,)
    if not all(isinstance(kind, str) and kind in get_args(Values) for kind in kinds):
        raise UsageError(f"values must be amount, angle or class, not {given!r}.")
    if len(kinds) not in (1, dict(zip(letters, shape, strict=False)).get("v")):
        raise UsageError("values needs one kind, or one for each slice along the axis v of axes.")
    return tuple(kinds)


def _numbers(data: ArrayLike) -> Array:
    array = np.asarray(data)
    if array.dtype.kind not in "biufc":
        raise UsageError(f"The data must be real numbers or complex ones, not {array.dtype}.")
    return array


def _aligned(mask: Any, data: Any) -> Any:
    """A labelled mask goes by the names of its axes."""
    return mask.broadcast_like(data).transpose(*data.dims) if hasattr(mask, "dims") else mask


def _fitted(given: ArrayLike, data: Array, kind: Kind, name: str) -> Mask:
    """A mask that broadcasts. It has the data's first axes, or a frame's, or else the last ones."""
    mask = np.asarray(given)
    if mask.dtype != bool:
        raise UsageError(f"{name} must be boolean, true where missing, not {mask.dtype}.")
    firsts = [1] if kind == "video" and mask.ndim == 2 else [0]
    for first in firsts + [data.ndim - mask.ndim] * (kind == "volume"):
        if mask.ndim >= min(data.ndim, 2) and mask.shape == data.shape[first : first + mask.ndim]:
            return mask[(..., *[None] * (data.ndim - mask.ndim - first))]
    raise UsageError(f"{name} has shape {mask.shape}, but the data has {data.shape}.")


def _gaps(data: Array, kind: Kind, missing: ArrayLike | None, masked: Any) -> Mask:
    """A read-only view in the data's shape."""
    gaps = np.zeros((), bool) if missing is None else _fitted(missing, data, kind, "missing")
    if isinstance(masked, np.ndarray):  # a masked array's; asking numpy.ma would import it
        gaps = gaps | masked
    if data.dtype.kind in "fc":
        gaps = gaps | ~np.isfinite(data)
    return np.broadcast_to(gaps, data.shape)
