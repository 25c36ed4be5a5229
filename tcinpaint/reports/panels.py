"""One plane of a result as 8-bit RGB pictures, whatever the data's type."""

from dataclasses import dataclass

import numpy as np

from tcinpaint.layout import Array, Mask

# From no error to much; page.css draws the same scale.
HEAT = np.array([(0, 0, 0), (90, 20, 110), (200, 60, 70), (250, 160, 20), (255, 255, 200)])


@dataclass(frozen=True)
class View:
    """Arrays of one shape, (height, width[, channel])."""

    place: str  # where in the data it lies, in words; empty for a whole photo
    missing: Mask
    given: Array
    filled: Array
    truth: Array | None = None


@dataclass(frozen=True)
class Look:
    """How values become colours."""

    white: float | None  # None spreads the data's own range from black to white
    cmyk: bool
    blank: bool  # show the gaps as black, rather than what the file holds there


def panels(view: View, look: Look) -> tuple[dict[str, Array], float]:
    """Damaged, filled and, with a truth, truth and error; and the error at the top of its scale."""
    filled, truth = view.filled, view.truth
    reference = filled if truth is None else np.where(np.isfinite(truth), truth, filled)
    low, high = (0.0, look.white) if look.white else map(float, (reference.min(), reference.max()))

    def shown(values: Array) -> Array:
        with np.errstate(all="ignore"):
            values = np.nan_to_num((values.astype(np.float64) - low) / (high - low or 1), posinf=0)
        return _rgb((1 - values[..., :3]) * (1 - values[..., 3:]) if look.cmyk else values)

    blank = look.blank or (truth is not None and np.array_equal(view.given, truth))
    damaged = np.where(view.missing, low, view.given) if blank else view.given
    pictures = {"damaged": shown(damaged), "filled": shown(filled)}
    if truth is None:
        return pictures, 0.0
    error = error_map(view)
    top = error_top(error)
    levels = np.linspace(0, top or 1, len(HEAT))
    heat = np.stack([np.interp(error, levels, channel) for channel in HEAT.T], axis=-1)
    return pictures | {"truth": shown(reference), "error": heat.astype(np.uint8)}, top


def error_map(view: View) -> Array:
    """Each pixel's mean error over its channels; 0 where there is no truth."""
    error = abs(view.filled.astype(np.float64) - (np.nan if view.truth is None else view.truth))
    return np.atleast_3d(np.where(np.isfinite(error), error, 0)).mean(axis=2)


def error_top(errors: Array) -> float:
    """The top of a scale that a few wild errors don't darken."""
    return float(np.quantile(errors[errors > 0], 0.99)) if errors.any() else 0.0


def _rgb(values: Array) -> Array:
    values = np.atleast_3d(values)
    if values.shape[2] < 3:
        values = values[..., :1].repeat(3, axis=2)
    return np.rint(values[..., :3].clip(0, 1) * 255).astype(np.uint8)
