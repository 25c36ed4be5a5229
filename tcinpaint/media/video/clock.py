"""One clock for all of a clip's streams.

A file's stamps can go back or leap for three reasons:

reordering  A frame is stored before others that are shown earlier. Sorting undoes it. It never
            puts a key frame before anything that was stored earlier.
a pause     The recorder had nothing new to show. The gap is kept.
a reset     Recordings were joined, or a broadcast's clock was set. A new part begins.

The parts are found in the pictures. Each is moved to the end of the one before it, and every
stream moves with it by the same amount, so that sound and subtitles stay in step.
"""

import math
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
from av import Packet

from tcinpaint.layout import Array
from tcinpaint.media.source import Timing

NO_TIME = -(2**63)
# In seconds:
_JITTER = 0.1  # a decoding time that the demuxer guessed may be this far out
_LONGEST_PAUSE = 10  # in a broadcast. FFmpeg too takes a longer gap for a reset.
_LONGEST_DROPOUT = 3600  # the same, within a group of pictures
_PADDING = 0.1  # what an encoder may add to the two ends of a recording's sound
_REORDERED = 16  # the most frames that H.264 and HEVC hold back
_INTERLEAVED = 64  # the most packets by which a track is stored ahead of the pictures, or behind


@dataclass
class Stamps:
    """What the packets of one stream say of their times, in the order stored."""

    tick: Fraction
    is_sound: bool = False
    pts: "array[int]" = field(default_factory=lambda: array("q"))
    dts: "array[int]" = field(default_factory=lambda: array("q"))
    durations: "array[int]" = field(default_factory=lambda: array("q"))
    places: "array[int]" = field(default_factory=lambda: array("q"))  # in the file, in bytes
    keys: "array[int]" = field(default_factory=lambda: array("q"))  # packets' numbers

    def add(self, packet: Packet) -> None:
        if packet.is_keyframe:
            self.keys.append(len(self.pts))
        hidden = packet.is_discard  # an edit list cuts it out, and its time may be another's
        self.pts.append(NO_TIME if hidden or packet.pts is None else packet.pts)
        self.dts.append(NO_TIME if hidden or packet.dts is None else packet.dts)
        self.durations.append(max(packet.duration or 0, 0))
        self.places.append(max(packet.pos or 0, self.places[-1] if self.places else 0))

    def spans(self, starts: Array, usual: int = 0) -> Array:
        """(part, 2): when each part begins and ends, in seconds. NaN if it has no stamps."""
        pts, dts = np.asarray(self.pts), np.asarray(self.dts)
        times, spans = np.where(pts == NO_TIME, dts, pts), np.full((len(starts), 2), np.nan)
        for span, part in zip(spans, np.split(np.arange(len(pts)), starts[1:]), strict=True):
            if len(timed := part[times[part] != NO_TIME]):
                last = timed[times[timed].argmax()]
                span[:] = times[timed].min(), times[last] + (self.durations[last] or usual)
        return spans * float(self.tick)


@dataclass(frozen=True)
class Clock:
    """Parts of a clip, and how far each is moved. Streams go by their numbers in the file."""

    starts: dict[int, Array]  # the first packet of each part
    shifts: dict[int, Array]  # for each part, in the stream's ticks
    padding: dict[int, Array]  # sound that would play over the next part, by packet
    start: float  # of the pictures or the sound, in seconds
    broken: frozenset[int]  # sound that has gaps, or doesn't start with the pictures

    @property
    def parts(self) -> int:
        return max(map(len, self.starts.values()))

    def moved(self, index: int, times: Array) -> Array:
        """One time for each packet of a stream, on this clock."""
        shifts = np.repeat(self.shifts[index], np.diff(self.starts[index], append=len(times)))
        return times + np.where(times == NO_TIME, 0, shifts)

    def retimed(self, packets: Iterable[Packet], origin: Fraction | int = 0) -> Iterator[Packet]:
        """A file's packets, from its start, on this clock. `origin` seconds become time 0."""
        if self.parts == 1 and not origin:
            yield from packets
            return
        counts = Counter[int]()
        for packet in packets:
            if packet.size and (index := packet.stream.index) in self.starts:
                number, counts[index] = counts[index], counts[index] + 1
                if number in self.padding[index]:
                    continue
                part = np.searchsorted(self.starts[index], number, "right") - 1
                shift = int(self.shifts[index][part]) - round(origin / packet.time_base)
                packet.pts = None if packet.pts is None else packet.pts + shift
                packet.dts = None if packet.dts is None else packet.dts + shift
            yield packet


def fit_clock(streams: Mapping[int, Stamps], video: int, rate: Fraction, broadcast: bool) -> Clock:
    """`broadcast`: the container allows its clock to be set at any packet, as MPEG-TS does."""
    pictures = streams[video]
    firsts = _part_starts(pictures, broadcast)
    places = np.asarray(pictures.places)[firsts]
    starts = {i: firsts if i == video else _track_starts(s, places) for i, s in streams.items()}
    shown = pictures.spans(firsts, _frame_ticks(pictures.tick, rate))
    sounds = [i for i, stamps in streams.items() if stamps.is_sound]
    heard = np.reshape([streams[i].spans(starts[i]) for i in sounds], (-1, len(firsts), 2))
    offsets = np.zeros(len(firsts))
    for part in range(1, len(firsts)):
        offset = offsets[part - 1] + shown[part - 1, 1] - shown[part, 0]
        ends = np.fmax.reduce(heard[:, :part, 1] + offsets[:part], axis=1)
        overlap = np.fmax.reduce(ends - heard[:, part, 0] - offset, initial=0)
        if overlap > _PADDING:  # the last picture waits for the sound, by whole frames
            offset += math.ceil(overlap * rate) / rate
        offsets[part] = offset
    shifts = {i: np.rint(offsets / float(s.tick)).astype(np.int64) for i, s in streams.items()}
    start = np.fmin.reduce([shown[0, 0], *(heard[..., 0] + offsets).ravel()])
    padding = {i: np.zeros(0, np.int64) for i in streams}
    clock, broken = Clock(starts, shifts, padding, 0, frozenset()), set()
    for index, spans in zip(sounds, heard, strict=True):
        padding[index], has_gaps = _seams(streams[index], clock, index)
        apart = abs(np.fmin.reduce(spans[:, 0] + offsets) - shown[0, 0]) > _PADDING
        broken |= {index} if has_gaps or apart else set()
    return Clock(starts, shifts, padding, float(np.nan_to_num(start)), frozenset(broken))


def frame_timing(times: Array, last: int, tick: Fraction, rate: Fraction) -> Timing:
    """From the frames' times on the clock, in any order, and the length of the last.

    A frame with no time follows the one before it at the nominal rate.
    """
    usual, times = _frame_ticks(tick, rate), times.copy()
    for untimed in np.flatnonzero(times == NO_TIME):
        times[untimed] = times[untimed - 1] + usual if untimed else 0
    steps = np.arange(len(times))
    ticks = np.maximum.accumulate(np.sort(times) - steps) + steps  # no two frames at one time
    usual = int(np.median(np.diff(ticks))) if len(ticks) > 1 else usual
    return Timing(array("q", np.append(ticks, ticks[-1] + (max(last, 0) or usual)).tobytes()), tick)


def _frame_ticks(tick: Fraction, rate: Fraction) -> int:
    return max(round(1 / tick / rate), 1)


def _part_starts(pictures: Stamps, broadcast: bool) -> Array:
    second, keys = float(1 / pictures.tick), set(pictures.keys)
    starts, latest, decoded = [0], NO_TIME, NO_TIME
    for number, (pts, dts) in enumerate(zip(pictures.pts, pictures.dts, strict=True)):
        reset = False
        if number in keys and NO_TIME not in (pts, latest):
            # The two fields of a key frame may share a time, but only one packet has a place.
            again = broadcast and pictures.places[number] > pictures.places[number - 1]
            reset = pts < latest or (again and pts == latest)
            if broadcast and pts - latest > _LONGEST_PAUSE * second:
                # Frames that are stored after it may be shown before a pause.
                soon = pictures.pts[number : number + _REORDERED]
                reset = not any(0 < time - latest <= _LONGEST_PAUSE * second for time in soon)
        if broadcast and NO_TIME not in (dts, decoded):
            reset |= not -_JITTER * second < dts - decoded < _LONGEST_DROPOUT * second
        if reset:
            starts.append(number)
            latest = decoded = NO_TIME
        latest, decoded = max(latest, pts), decoded if dts == NO_TIME else dts
    return np.array(starts)


def _track_starts(track: Stamps, places: Array) -> Array:
    """A track's parts begin where the pictures' do in the file, or at its own reset nearby."""
    starts = np.searchsorted(track.places, places[1:])
    dts = np.asarray(track.dts)
    times = np.where(dts == NO_TIME, np.asarray(track.pts), dts)
    timed = np.flatnonzero(times != NO_TIME)
    steps = np.diff(times[timed]) * float(track.tick)
    # Subtitles may be silent for any time.
    resets = timed[1:][(steps < -_JITTER) | (track.is_sound & (steps > _LONGEST_PAUSE))]
    for reset in np.setdiff1d(resets, starts):
        loose = starts[~np.isin(starts, resets)]
        if len(loose) and np.abs(loose - reset).min() <= _INTERLEAVED:
            starts[starts == loose[np.abs(loose - reset).argmin()]] = reset
    return np.array([0, *np.sort(starts)])


def _seams(sound: Stamps, clock: Clock, index: int) -> tuple[Array, bool]:
    """The packets that lie mostly over the next part, and whether there are gaps."""
    times, lengths = clock.moved(index, np.asarray(sound.pts)), np.asarray(sound.durations)
    timed, ends = times != NO_TIME, np.maximum.accumulate(times + lengths)
    starts = clock.starts[index]
    begins = np.minimum.accumulate(np.where(timed, times, np.inf)[::-1])[::-1]
    ends_at = np.append(starts[1:], len(times))  # the packet after each part
    next_part = np.repeat(np.append(begins, np.inf)[ends_at], ends_at - starts)
    covered = timed & (times + lengths // 2 > next_part)
    gaps = (times[timed][1:] - ends[timed][:-1]) * float(sound.tick)
    return np.flatnonzero(covered), bool(lengths.any() and (gaps > _PADDING).any())
