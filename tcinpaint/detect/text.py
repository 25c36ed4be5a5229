"""All overlaid lettering: subtitles, captions, date stamps and clocks. Signs in the scene stay."""

import math
from collections.abc import Callable

import numpy as np

from tcinpaint.detect import clip_text
from tcinpaint.detect.backing import with_backing
from tcinpaint.detect.finding import Finding, left_in_doubt, spelt
from tcinpaint.detect.net import TILE_BYTES
from tcinpaint.detect.search import Search, grey
from tcinpaint.detect.text_lines import MOST_PIXELS, POINTED, TextLine, lines_in, widened
from tcinpaint.layout import Array, Mask
from tcinpaint.masks.sources import picture_marker

_LEEWAY = 2.0  # the log odds by which either end of --sensitivity moves the bar
_CENTRED = 0.08  # of the width: a subtitle is this near the middle


def need(search: Search, threads: int) -> int:
    if search.is_clip:
        return clip_text.need(search, threads)
    shown = min(math.prod(search.size), MOST_PIXELS)
    return search.bytes_for(12) + 16 * shown + threads * TILE_BYTES


def find(search: Search) -> Finding:
    if search.is_clip:
        return clip_text.text_in_clip(search)
    return _in_picture(search, lambda line: True)


def subtitles_in_picture(search: Search) -> Finding:
    """Only the lines in the middle at the bottom, unless --within says where."""
    height, width = search.size

    def is_placed(line: TextLine) -> bool:
        rows, columns = line.box
        centred = abs((columns.start + columns.stop) / 2 / width - 0.5) < _CENTRED
        return bool(search.within) or (centred and rows.stop > height * 2 / 3)

    return _in_picture(search, is_placed)


def _in_picture(search: Search, wanted: Callable[[TextLine], bool]) -> Finding:
    lowest = -_LEEWAY - POINTED * bool(search.within)
    bar = lowest + _LEEWAY * (1 + math.log2(search.strictness))
    allowed, marks, doubtful = search.allowed(), np.zeros(search.size, bool), []
    picture = next(search.pictures())
    for line in lines_in(picture, search.workers):
        if line.confidence < lowest or not (wanted(line) and allowed[line.box][line.ink].any()):
            continue
        if line.confidence >= bar:
            _mark(marks, line, picture)
        elif marks[line.box][line.ink].mean() < 0.5:
            doubtful.append(spelt(line.box))
    note = left_in_doubt(search.name, "lettering in the scene", doubtful)
    return Finding(picture_marker(search.source.layout, marks), note=note)


def _mark(marks: Mask, line: TextLine, picture: Array) -> None:
    """Adds the line, with the shaded box behind it. Its shadow is left to the net, since in one
    picture the scene's own shading would pass for more of it."""
    height, ink = len(line.marks), np.zeros_like(marks)
    ink[line.box] = line.ink
    near = widened(line.box, height, 2 * height, marks.shape)
    ink, brightness = ink[near], grey(np.ascontiguousarray(picture[near]))
    light = bool(np.median(brightness[ink]) > np.median(brightness))
    marks[near] |= with_backing(np.zeros_like(ink), ink, brightness, height, light)
    marks[line.box] |= line.marks
