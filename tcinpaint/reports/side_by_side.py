"""The figure of `bench --compare`: every method's fill with a zoomed inset, over its error."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from tcinpaint.errors import printable
from tcinpaint.layout import Array
from tcinpaint.reports import plots
from tcinpaint.reports.panels import HEAT, error_top

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable

Pictures = dict[str, Array]  # by caption

_ACROSS, _SIDE = 7, 1.9  # panels in a row, and the inches of each
_ZOOMED, _INSET = 0.16, 0.48  # shares of the picture's shorter side
_FRAME = "#ffd000"


def write_figure(path: Path, rows: Sequence[tuple[str, Pictures, Pictures]]) -> None:
    """Each row has a title, RGB pictures from the damaged one through the fills to the truth, and
    the fills' errors, which share one scale."""
    across = min(max(len(pictures) for _, pictures, _ in rows), _ACROSS)
    lines: list[tuple[str, Sequence[plots.Chart]]] = []
    for title, pictures, errors in rows:
        corner = _most_disputed(list(pictures.values()))
        scale = _scale(error_top(np.stack(list(errors.values()))))
        maps = {name: scale.to_rgba(error, bytes=True) for name, error in errors.items()}
        charts = [partial(_panel, name, picture, corner) for name, picture in pictures.items()]
        below = [partial(_panel, name, picture, corner) for name, picture in maps.items()]
        below = [partial(_colour_bar, scale), *below]
        for first in range(0, len(charts), across):
            for heading, each in (("" if first else printable(title), charts), ("", below)):
                if line := each[first : first + across]:
                    lines.append((heading, [*line, *[plots.blank] * (across - len(line))]))
    height, width = next(iter(rows[0][1].values())).shape[:2]
    plots.write_charts(path, lines, (_SIDE, _SIDE * min(max(height / width, 0.5), 1.5) + 0.65))


def _scale(top: float) -> ScalarMappable:
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import LinearSegmentedColormap, Normalize

    colours = LinearSegmentedColormap.from_list("error", HEAT / 255)
    return ScalarMappable(Normalize(0, top or 1), colours)


def _colour_bar(scale: ScalarMappable, axes: Axes) -> None:
    plots.blank(axes)
    bar = axes.figure.colorbar(scale, cax=axes.inset_axes((0.75, 0.05, 0.08, 0.9)), extend="max")
    bar.ax.yaxis.set(ticks_position="left", label_position="left")
    bar.ax.grid(False)
    bar.set_label("absolute error")


def _side(picture: Array) -> int:
    return max(int(_ZOOMED * min(picture.shape[:2])), min(4, *picture.shape[:2]))


def _most_disputed(pictures: list[Array]) -> tuple[int, int]:
    """The top left corner of the square where the fills err most, clear of the inset itself."""
    from scipy import ndimage

    _, *fills, truth = (picture.astype(np.float32) for picture in pictures)
    errors = sum(np.abs(fill - truth).sum(2) for fill in fills)
    side, (height, width) = _side(truth), truth.shape[:2]
    sums = ndimage.uniform_filter(errors, side, origin=-(side // 2))[
        : height - side + 1, : width - side + 1
    ]
    covered = int(_INSET * min(height, width)) + side
    sums[max(height - covered, 1) :, max(width - covered, 1) :] = -1
    top, left = np.unravel_index(sums.argmax(), sums.shape)
    return int(top), int(left)


def _panel(caption: str, picture: Array, corner: tuple[int, int], axes: Axes) -> None:
    from matplotlib.patches import Rectangle

    (top, left), side, (height, width) = corner, _side(picture), picture.shape[:2]
    across, down = (_INSET * min(height, width) / length for length in (width, height))
    inset = axes.inset_axes((1 - across, 0, across, down))
    for place, pixels in ((axes, picture), (inset, picture[top : top + side, left : left + side])):
        place.imshow(pixels, interpolation="nearest")
        place.set(xticks=[], yticks=[])
        for spine in place.spines.values():
            spine.set(visible=place is inset, color=_FRAME, linewidth=1.2)
    axes.add_patch(Rectangle((left - 0.5, top - 0.5), side, side, fill=False, color=_FRAME))
    axes.set_xlabel(printable(caption).replace("\\n", "\n"), parse_math=False, fontsize=8)
