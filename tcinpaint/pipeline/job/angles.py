"""How a file writes its angles. A tile may see too little of it to tell."""

from dataclasses import replace

import numpy as np

from tcinpaint.layout import Layout
from tcinpaint.masks import MaskPlan
from tcinpaint.solve.axes import others


def with_signs(plan: MaskPlan) -> Layout:
    """The layout, saying of each variable whether any known value is negative."""
    layout = plan.source.layout
    if "angle" not in layout.meaning.values or layout.meaning.signed or layout.dtype.kind == "c":
        return layout
    axis, found = layout.letters.find("v"), []
    for chunk, missing, ignored in plan.marked():
        unknown = missing if ignored is None else missing | ignored
        found.append(((layout.without_alpha(chunk) < 0) & ~unknown).any(others(chunk.ndim, axis)))
    signed = np.concatenate(found) if axis == 0 else np.ravel(np.any(found, 0))
    return replace(layout, meaning=replace(layout.meaning, signed=tuple(signed.tolist())))
