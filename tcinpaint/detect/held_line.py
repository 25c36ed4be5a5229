"""One line of lettering, followed through the frames in which it holds its place."""

from collections import deque
from collections.abc import Sequence

import cv2
import numpy as np

from tcinpaint.detect.backing import with_backing
from tcinpaint.detect.search import grey
from tcinpaint.detect.text_lines import TextLine
from tcinpaint.imaging import morphology
from tcinpaint.layout import Array, Mask

_ROOM = 2.5  # heights above and below a line, for a shaded box or a line that the net missed
_SHOWN = 0.5  # the correlation with its strokes from which a frame shows a line
_LAPSE = 2  # frames in a row that may fail to show it, as in a flash
_MOVED = 0.6  # a line that correlates so well somewhere nearby has only moved
_COVERED = 0.85  # the share of a proposal's ink that a line must hold, to be the same one
_MOSTLY = 0.7  # of its frames, in which a steady pixel shows ink
_STIRS = 5.0  # the standard deviation, in levels, of a picture that moves
_ALONE = 2.5  # how many times more the ink changes than its surroundings, or the other way round
_NOISE = 3  # levels
_TICK = 0.08  # the least share of a letter's ink that changes when a digit does
_CODEC = 2  # pixels by which compression smears an edge


class HeldLine:
    """Its arrays lie in `box`, a band of rows. `recent` is the latest frames, from `start` on."""

    def __init__(self, line: TextLine, picture: Array) -> None:
        self.where, self.colour = line.box, line.colour
        rows = morphology.box_around(line.ink)[0]
        self._height = rows.stop - rows.start
        rows, reach, self._size = line.box[0], int(_ROOM * self._height), picture.shape[:2]
        self.box = np.s_[max(rows.start - reach, 0) : rows.stop + reach, 0 : self._size[1]]
        self._ink = self._placed(line, line.ink)
        self._row = morphology.box_around(self._ink, 1)
        self._near = morphology.grown(self._ink, _CODEC) | self._placed(line, line.marks)
        strokes = self._strokes(picture)[1]
        self._pattern = (strokes * morphology.grown(self._ink, 1))[self._row]
        self._contrast = max(float(np.quantile(strokes[self._ink], 0.75)), 4 * _NOISE)

        self.frames = range(0)  # that show it
        self.switches = 0  # at how many of its two ends it came or went by itself
        self.moved = self.ended = False
        self.proposals = self._count = 0
        self._confidence = 0.0
        self._inked = np.zeros(self._ink.shape, np.int32)  # in how many frames
        self._votes = np.zeros((2, *self._ink.shape), np.int32)  # the net's, for marks and for ink
        self._mean, self._squares = np.zeros((2, *self._ink.shape), np.float32)  # of brightness
        self._bare: Array | None = None  # the brightness just before it came or after it went
        self._switched = np.zeros_like(self._ink)
        self._ticks = np.zeros(self._ink.shape[1], int)  # by column, as are the next two
        self._ran = np.zeros(self._ink.shape[1], bool)
        self._busy = deque([self._ran.copy()] * 3, maxlen=3)  # in the last steps
        self._previous: tuple[Array, Mask] | None = None
        self.vote(line)

    def _placed(self, line: TextLine, marks: Mask) -> Mask:
        whole = np.zeros(self._size, bool)
        whole[line.box] = marks
        return whole[self.box].copy()

    def _strokes(self, picture: Array) -> tuple[Array, Array]:
        """In levels, how far each pixel is from the ink's colour, and how much nearer to it than
        the pixels on both sides.
        """
        there, count = picture[self.box], picture.shape[2]
        colour = np.pad(self.colour.astype(float), (0, 4 - count))
        distance = cv2.transform(cv2.absdiff(there, colour), np.full((1, count), 1 / count))
        widest = morphology.square(max(self._height // 5, 2))
        return distance, cv2.morphologyEx(distance, cv2.MORPH_BLACKHAT, widest)

    def _matches(self, strokes: Array) -> bool:
        near = self._near[self._row]
        ours, theirs = (x[near] - x[near].mean() for x in (self._pattern, strokes[self._row]))
        return bool(ours @ theirs > _SHOWN * np.linalg.norm(ours) * (np.linalg.norm(theirs) + 1))

    def shows(self, picture: Array) -> bool:
        return self._matches(self._strokes(picture)[1])

    def covers(self, line: TextLine, picture: Array) -> bool:
        """Whether a new proposal is this line again."""
        held = self._placed(line, line.ink) & (self._near | self._ran)
        return bool(held.sum() > _COVERED * line.ink.sum()) and self.shows(picture)

    def vote(self, line: TextLine) -> None:
        self._votes += [self._placed(line, line.marks), self._placed(line, line.ink)]
        self._confidence += line.confidence
        self.proposals += 1

    def begin(self, recent: Sequence[Array], start: int, seen: int) -> None:
        """From a frame that shows the line, find the first that does, and follow it on."""
        first = frame = seen
        while (frame := frame - 1) >= max(start, first - _LAPSE - 1):
            first = frame if self.shows(recent[frame - start]) else first
        self.frames = range(first, first)
        self._judge_end(recent, first - start, -1)
        self.follow(recent, start)

    def follow(self, recent: Sequence[Array], start: int) -> None:
        for frame in range(self.frames.stop, start + len(recent)):
            distance, strokes = self._strokes(picture := recent[frame - start])
            if self._matches(strokes):
                self.frames = range(self.frames.start, frame + 1)
                self._add(grey(picture[self.box]), distance, strokes)
            elif frame - self.frames.stop == _LAPSE:
                self.end(recent, start)
                return

    def end(self, recent: Sequence[Array], start: int) -> None:
        """Unless the latest frame shows the line."""
        self.ended = self.frames.stop < start + len(recent)
        self._judge_end(recent, self.frames[-1] - start, 1)

    def _add(self, brightness: Array, distance: Array, strokes: Array) -> None:
        inked = (distance < self._contrast / 3) & (strokes > self._contrast / 4)
        self._count += 1
        self._inked += inked
        miss = brightness - self._mean  # Welford's update
        self._mean += miss / self._count
        self._squares += miss * (brightness - self._mean)
        if self._previous:
            changed = cv2.absdiff(distance, self._previous[0]) > self._contrast / 2
            self._busy.append(self._rewritten(changed, inked ^ self._previous[1]))
            before, then, after = self._busy
            self._ran |= after
            self._ticks += then & ~morphology.grown((before | after)[None], self._height // 3)[0]
        self._previous = distance, inked

    def _rewritten(self, changed: Mask, inked_or_erased: Mask) -> Mask:
        """The columns of letters that changed, while nothing passed above or below them."""
        (rows, columns), half = self._row, self._height // 2
        inside = (changed[rows] & inked_or_erased[rows]).sum(0)
        inside[: max(columns.start - half, 0)] = inside[columns.stop + half :] = 0
        outside = changed[max(rows.start - half, 0) : rows.stop + half].sum(0) - changed[rows].sum(
            0
        )
        letter = np.ones(min(self._height, len(inside)))
        inside, outside = (np.convolve(x, letter, "same") for x in (inside, outside))
        ink = self._ink[self._row].sum(0).mean() * len(letter)
        rewritten = (inside > _TICK * ink) & (inside > 4 * outside)
        return rewritten & (rewritten[columns].mean() < 0.5)

    def _judge_end(self, recent: Sequence[Array], end: int, step: int) -> None:
        """Compare a line's first or last frame with the two beyond it, toward `step`."""
        beyond = [recent[k] for k in (end + step, end + 2 * step) if 0 <= k < len(recent)]
        if not beyond:
            return
        (rows, columns), reach = self._row, 2 * self._height
        top, left = max(rows.start - reach, 0), max(columns.start - reach, 0)
        around = np.s_[top : rows.stop + reach, left : columns.stop + reach]
        nearby = self._strokes(beyond[0])[1][around]
        alike = cv2.matchTemplate(nearby, self._pattern, cv2.TM_CCOEFF_NORMED)
        self.moved |= bool(alike.max() > max(_MOVED, alike[rows.start - top, columns.start - left]))
        # A line that fades is at its strongest a few frames in.
        inner = [recent[k] for k in range(end, end - 6 * step, -step) if 0 <= k < len(recent)]
        shown = min((self._strokes(x)[0] for x in inner), key=lambda x: x[self._ink].mean())
        bare = self._strokes(beyond[-1])[0]
        change = cv2.absdiff(shown, bare)
        usual = np.median(change[around]) + _NOISE
        if np.quantile(change[self._near], 0.75) > _ALONE * usual:
            self.switches += 1
            self._bare = grey(beyond[-1][self.box]).copy()
            self._switched |= cv2.subtract(bare, shown) > self._contrast / 3

    @property
    def confidence(self) -> float:
        """The mean log odds, from single pictures, that it is an overlay."""
        return self._confidence / self.proposals

    @property
    def ticks(self) -> int:
        """How often the busiest of its digits changed."""
        return int(self._ticks.max())

    def floats(self) -> bool:
        """Whether the picture around its letters moves, while they hold still."""
        between = morphology.grown(self._near, self._height // 4 + 1) & ~self._near
        ink, behind = (
            np.sqrt(np.quantile(self._squares[part], share) / self._count) if part.any() else 0
            for part, share in ((self._ink, 0.3), (between, 0.5))
        )
        return bool(behind > max(_STIRS, _ALONE * ink))

    def marks(self) -> Mask:
        """What the net mostly proposed, the ink that it missed, and each digit that was shown."""
        # A dark outline shows only in those pictures whose ground is lighter.
        marks, ink = self._votes[0] > self.proposals / 4, self._votes[1] > self.proposals / 2
        steady, row = self._inked > _MOSTLY * self._count, np.zeros_like(marks)
        row[self._row[0], morphology.box_around(self._ink, self._height // 2)[1]] = True
        ink |= steady & (row | morphology.grown(self._switched & steady, _CODEC))
        if self.ticks:
            rows = self._row[0]
            ink[rows] |= self._ran & (self._inked[rows] > 0)
        ink &= morphology.holding(morphology.grown(ink, self._height // 2), self._ink)
        marks &= morphology.grown(ink, self._height // 4 + 1)
        marks |= morphology.grown(ink, _CODEC)
        light = bool(self.colour.max() > 127)
        return with_backing(marks, ink & steady, self._mean, self._height, light, self._bare)
