"""Overlaid lettering in a clip: the net proposes lines, and the clip confirms them.

The net sees one picture for every few frames. Each line that it proposes is followed back and forth
to the exact frames that show it. Overlaid lettering comes and goes by itself, holds still while the
picture behind it moves, or has digits that tick. A sign in the scene does none of these.
"""

import math
import zlib
from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from tcinpaint.detect.finding import Finding, Marks, left_in_doubt, spelt
from tcinpaint.detect.held_line import HeldLine
from tcinpaint.detect.net import TILE_BYTES
from tcinpaint.detect.search import Search
from tcinpaint.detect.text_lines import POINTED, Box, lines_in
from tcinpaint.imaging import morphology
from tcinpaint.layout import Array, Mask

_STRIDE = 8  # frames for each picture that the net sees
_KEPT = 32  # frames through which a line is followed back
_SHORTEST = 5  # frames that a line lasts
_LONGEST = 400  # and that a subtitle does
_TELLING = 20  # frames, below which the clip's evidence counts for less
_EDGE = 0.25  # a stamp or a subtitle reaches within this share of the height from the top or bottom
_CENTRED = 0.08  # and most subtitles lie within this share of the width from the middle
_TALLEST = 0.125  # of the height, for a stamp or a clock
_LIGHT = 180  # levels, in their brightest channel
_DOUBTS = 50  # doubtful lines that are remembered

# The log odds that a line is overlaid start from those that single pictures give it.
_HOPELESS = -6.0  # below which a line is not followed
_SIGN = 3.0  # is added for each of up to two signs of an overlay
_LOST = -1.5  # for each end at which a line went with the scene
_UNSEEN = -4.0  # times the share of its pictures in which the net saw nothing
_INSET = -3.0  # if it is large or away from the edges, and nothing in the clip speaks for it
_LEEWAY = 3.0  # by which either end of --sensitivity moves the bar


class _Found(NamedTuple):
    frames: range
    box: Box
    packed: bytes = b""  # its marks in that box, which take about a kilobyte in this form


def need(search: Search, threads: int) -> int:
    return search.bytes_for(3 * (_KEPT + _STRIDE) + 50) + threads * TILE_BYTES


def text_in_clip(search: Search, only_subtitles: bool = False) -> Finding:
    lowest = -_LEEWAY - POINTED * bool(search.within)
    bar = lowest + _LEEWAY * (1 + math.log2(search.strictness))
    found: list[_Found] = []
    doubtful: deque[_Found] = deque(maxlen=_DOUBTS)
    for line in _held_lines(search):
        if not _holds_still(line, search) or (only_subtitles and not _is_subtitle(line, search)):
            continue
        if (odds := _log_odds(line, search)) >= bar:
            found.append(_packed(line))
        elif odds >= lowest and len(line.frames) >= min(_TELLING / 2, search.count):
            doubtful.append(_Found(line.frames, line.where))
    marks = Marks(search.source.layout, _masks(found, search)) if found else None
    left = [
        f"{spelt(line.box)} in frames {line.frames[0]} to {line.frames[-1]}"
        for line in doubtful
        if not any(_holds(x, line) for x in found)
    ]
    return Finding(marks, note=left_in_doubt(search.name, "lettering in the scene", left))


def _held_lines(search: Search) -> Iterator[HeldLine]:
    """Each line that the net proposed, once its last frame has passed."""
    recent: deque[Array] = deque(maxlen=_KEPT)
    held: list[HeldLine] = []
    for stop, frame, picture in _looks(search, recent):
        start, allowed = stop - len(recent), search.allowed(frame)
        for line in held:
            line.follow(recent, start)
        for proposal in lines_in(picture, search.workers):
            if proposal.confidence < _HOPELESS or not allowed[proposal.box][proposal.ink].any():
                continue
            if known := [line for line in held if line.covers(proposal, picture)]:
                for line in known:
                    line.vote(proposal)
            elif (line := HeldLine(proposal, picture)).shows(recent[frame - start]):
                line.begin(recent, start, frame)
                held.append(line)
        yield from (line for line in held if line.ended)
        held = [line for line in held if not line.ended]
    for line in held:
        line.end(recent, start)
        yield line


def _looks(search: Search, recent: deque[Array]) -> Iterator[tuple[int, int, Array]]:
    """Reads the clip into `recent`, and yields the pictures for the net.

    With each come the count of frames so far and the frame that it stands for. The clip's first and
    last frames are among them, as either end may cut a line short.
    """
    frames, stop = search.pictures(), 0
    while batch := list(islice(frames, _STRIDE if stop else 1)):
        recent.extend(batch)
        stop += len(batch)
        middle = len(batch) // 2
        if len(batch) > middle + 1 or stop == 1:
            yield stop, stop - len(batch) + middle, _median(batch[0], batch[middle], batch[-1])
    yield stop, stop - 1, recent[-1]


def _median(first: Array, second: Array, third: Array) -> Array:
    """Lettering that holds still stays as it is, and whatever moves is broken up."""
    return np.maximum(np.minimum(first, second), np.minimum(np.maximum(first, second), third))


def _is_at_edge(line: HeldLine, search: Search) -> bool:
    rows, height = line.where[0], search.size[0]
    return bool(search.within) or min(rows.start, height - rows.stop) < _EDGE * height


def _is_centred(line: HeldLine, search: Search) -> bool:
    """In the middle of the top or the bottom, unless --within says where subtitles are."""
    columns, width = line.where[1], search.size[1]
    centred = abs((columns.start + columns.stop) / 2 / width - 0.5) < _CENTRED
    return bool(search.within) or (centred and _is_at_edge(line, search))


def _ends(line: HeldLine) -> int:
    """How many of a line's two ends the clip shows."""
    return (line.frames.start > 0) + line.ended


def _holds_still(line: HeldLine, search: Search) -> bool:
    cut_short = _ends(line) == line.switches == 1 and _is_centred(line, search)
    return not line.moved and (cut_short or len(line.frames) >= min(_SHORTEST, search.count))


def _is_subtitle(line: HeldLine, search: Search) -> bool:
    """Not a stamp, which stays, nor a clock."""
    if _is_centred(line, search):
        return bool(line.switches or (_ends(line) and len(line.frames) < _LONGEST))
    return bool(line.switches and not line.ticks)


def _log_odds(line: HeldLine, search: Search) -> float:
    signs, lost = line.switches + bool(line.ticks) + line.floats(), _ends(line) - line.switches
    rows = line.where[0]
    large = rows.stop - rows.start > _TALLEST * search.size[0] and not search.within
    if large and not line.switches:
        signs = 0  # leaves stir before a row of windows, too
    if lost and _is_centred(line, search) and line.colour.max() > _LIGHT:
        signs, lost = signs + 1, 0  # subtitles often change at a cut
    unseen = max(1 - line.proposals / max(len(line.frames) // _STRIDE, 1), 0)
    return (
        line.confidence
        + _SIGN * min(signs, 2) * float(np.interp(len(line.frames), (_SHORTEST, _TELLING), (0, 1)))
        + _LOST * lost
        + _UNSEEN * unseen
        + _INSET * (not signs and (large or not _is_at_edge(line, search)))
    )


def _packed(line: HeldLine) -> _Found:
    marks, top = line.marks(), line.box[0].start
    rows, columns = morphology.box_around(marks)
    box = np.s_[top + rows.start : top + rows.stop, columns]
    return _Found(line.frames, box, zlib.compress(np.packbits(marks[rows, columns]).tobytes()))


def _holds(outer: _Found, inner: _Found) -> bool:
    pairs = [(slice(x.frames.start, x.frames.stop), *x.box) for x in (outer, inner)]
    return all(a.start <= (b.start + b.stop) // 2 < a.stop for a, b in zip(*pairs, strict=True))


def _masks(found: list[_Found], search: Search) -> Iterator[Mask]:
    waiting = sorted(found, key=lambda line: -line.frames.start)
    shown: list[_Found] = []
    for frame in range(max(line.frames.stop for line in found)):
        while waiting and waiting[-1].frames.start == frame:
            shown.append(waiting.pop())
        shown = [line for line in shown if frame in line.frames]
        marks = np.zeros(search.size, bool)
        for line in shown:
            part = marks[line.box]
            bits = np.frombuffer(zlib.decompress(line.packed), np.uint8)
            part |= np.unpackbits(bits, count=part.size).reshape(part.shape).view(bool)
        yield marks
