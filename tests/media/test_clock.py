"""Recordings are planted on one timeline, stamped as recorders would, and must be found again."""

from fractions import Fraction
from types import SimpleNamespace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from tcinpaint.media.video.clock import Stamps, fit_clock, frame_timing

TICK, RATE = Fraction(1, 90_000), Fraction(25)
SECOND, FRAME = 90_000, 3600
VIDEO, SOUND, WORDS = range(3)


@st.composite
def recordings(draw, longest_pause):
    """The times of its frames from 0, the order in which they are stored, and its key frames."""
    count, held, group = (draw(st.integers(*ends)) for ends in ((1, 30), (0, 3), (1, 12)))
    pauses = draw(st.dictionaries(st.integers(1, 29), st.integers(1, longest_pause), max_size=3))
    times = np.cumsum([0, *(FRAME * (1 + pauses.get(n, 0)) for n in range(1, count))]).tolist()
    order = [0]
    while len(order) < count:
        anchor = min(len(order) + held, count - 1)
        order += [anchor, *range(len(order), anchor)]
    anchors = [n for place, n in enumerate(order) if n >= place]
    return times, order, set(anchors[::group])  # where frames are held back, the groups are open


def packet(index, pts, dts, duration, key, truth):
    stream = SimpleNamespace(index=index)
    stamps = {"pts": pts, "dts": dts, "duration": duration, "time_base": TICK, "truth": truth}
    return SimpleNamespace(stream=stream, size=1, is_keyframe=key, is_discard=False, **stamps)


def stamped(recording, clock, truth, sound):
    """Its packets, if the recorder's clock said `clock` where the whole file is at `truth`."""
    times, order, keys = recording
    packets = []
    for place, n in enumerate(order):
        now, dts = times[place], clock + times[place] - FRAME
        dts = clock + times[place - 1] if place else dts
        packets.append(packet(VIDEO, clock + times[n], dts, FRAME, n in keys, truth + times[n]))
        for index in [SOUND] * sound + [WORDS] * (place % 7 == 3):
            packets.append(packet(index, clock + now, clock + now, FRAME, True, truth + now))
    return packets


def assert_found(packets, parts, broadcast):
    streams = {index: Stamps(TICK, index == SOUND) for index in (VIDEO, SOUND, WORDS)}
    for place, each in enumerate(packets):
        each.pos = 188 * place
        streams[each.stream.index].add(each)
    clock = fit_clock(streams, VIDEO, RATE, broadcast)
    assert clock.parts == parts
    times = clock.moved(VIDEO, np.asarray(streams[VIDEO].pts))
    shown = sorted(each.truth for each in packets if each.stream.index == VIDEO)
    assert list(frame_timing(times, FRAME, TICK, RATE).ticks) == [*shown, shown[-1] + FRAME]
    assert [each.pts for each in clock.retimed(packets)] == [each.truth for each in packets]


@settings(max_examples=60)
@given(recordings(longest_pause=10**6), st.integers(0, 2**33), st.booleans())
def test_no_pause_or_reordering_is_taken_for_a_reset(recording, start, sound):
    assert_found(stamped(recording, start, start, sound), 1, broadcast=False)


STEPS = (
    st.integers(-(2**33), -FRAME)
    | st.integers(-9 * FRAME, -FRAME)
    | st.integers(11 * SECOND, 2**33)
)


@settings(max_examples=150)
@given(st.lists(st.tuples(recordings(60), STEPS, st.booleans()), min_size=1, max_size=4))
def test_joined_parts_of_any_length_follow_each_other_in_every_stream(parts):
    packets, clock, truth = [], 0, 0
    for recording, step, sound in parts:
        packets += stamped(recording, clock, truth, sound)
        length = recording[0][-1] + FRAME
        clock, truth = clock + length + step, truth + length
    assert_found(packets, len(parts), broadcast=True)


@settings(max_examples=30)
@given(st.integers(-5, 5))
def test_sound_may_change_its_clock_before_or_after_the_pictures_do(lead):
    steady = [n * FRAME for n in range(20)], range(20), {0}
    packets = stamped(steady, 0, 0, True) + stamped(steady, 0, 20 * FRAME, True)
    packets.sort(key=lambda each: each.truth + lead * FRAME * (each.stream.index == SOUND))
    assert_found(packets, 2, broadcast=True)
