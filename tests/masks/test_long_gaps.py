"""--max-gap fills a gap whole, or leaves it whole."""

from dataclasses import replace
from datetime import timedelta
from itertools import groupby
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tcinpaint
from tcinpaint.masks import MaskSpec, plan_mask
from tcinpaint.masks.parse import parse_gap
from tcinpaint.masks.spec import Seconds
from tcinpaint.meaning import Meaning
from tcinpaint.media import InMemory, chunking, from_array, name_axes


def to_fill(gaps, axis, longest, times=None, ignored=None, chunk_bytes=1 << 20):
    source = from_array(np.where(gaps, np.nan, 1.0), kind="volume")
    source = name_axes(source, "".join("t" if a == axis else "n" for a in range(gaps.ndim)))
    source.layout = replace(source.layout, meaning=Meaning(times=times, in_seconds=True))
    spec = MaskSpec(max_gap=longest, ignores=() if ignored is None else (InMemory(ignored),))
    with mock.patch.object(chunking, "CHUNK_BYTES", chunk_bytes):
        return np.concatenate(list(plan_mask(spec, source).gaps()))


def brute_force(unknown, axis, is_short):
    def along(line):
        short, start = [], 0
        for is_gap, run in groupby(line):
            stop = start + len(list(run))
            short += [is_gap and is_short(start, stop)] * (stop - start)
            start = stop
        return np.array(short, bool)

    return np.apply_along_axis(along, axis, unknown)


cases = {
    "seed": st.integers(0, 10**6),
    "axis": st.integers(0, 2),
    "longest": st.integers(1, 9),
    "chunk_bytes": st.sampled_from([1, 700, 2500, 1 << 20]),
}


@settings(max_examples=80, deadline=None, derandomize=True)
@given(**cases)
def test_steps_agree_with_brute_force(seed, axis, longest, chunk_bytes):
    rng = np.random.default_rng(seed)
    shape = np.roll([rng.integers(1, 30), 3, 2], axis)
    gaps, ignored = rng.random(shape) < rng.random(), rng.random(shape) < 0.1
    short = brute_force(gaps | ignored, axis, lambda start, stop: stop - start <= longest)
    found = to_fill(gaps, axis, longest, None, ignored, chunk_bytes)
    assert (found == (short & ~ignored)).all()


@settings(max_examples=80, deadline=None, derandomize=True)
@given(**cases, sign=st.sampled_from([1, -1]), as_duration=st.booleans())
def test_absent_times_are_part_of_a_gap(seed, axis, longest, chunk_bytes, sign, as_duration):
    rng = np.random.default_rng(seed)
    hours = np.cumsum(rng.permutation([1] * 17 + [2, 2, 3, 6]))
    gaps = rng.random(np.roll([len(hours), 3, 2], axis)) < rng.random()
    ends = [hours[0] - 1, *hours, hours[-1] + 1]
    short = brute_force(gaps, axis, lambda start, stop: ends[stop + 1] - ends[start] <= longest + 1)
    limit = Seconds(3600.0 * longest) if as_duration else longest
    times = 1.7e9 + sign * (3600.0 * hours + rng.uniform(-1, 1, len(hours)))
    assert (to_fill(gaps, axis, limit, times, None, chunk_bytes) == short).all()


def test_uneven_times_measure_a_gap_between_its_known_neighbours():
    times = np.array([0, 7, 17, 30, 40, 47, 90, 103, 113.0])  # the median step is 10
    gaps = np.isin(np.arange(9), [2, 6])[:, None]
    assert np.flatnonzero(to_fill(gaps, 0, Seconds(20), times)).tolist() == [2]
    assert np.flatnonzero(to_fill(gaps, 0, Seconds(46), times)).tolist() == [2, 6]
    assert np.flatnonzero(to_fill(gaps, 0, 1, times)).tolist() == [2, 6]


def test_what_is_left_is_counted():
    data = np.arange(40.0).reshape(20, 2)
    data[2:4, 0] = data[10:13, 1] = np.nan
    record = tcinpaint.fill(data, axes="tv", max_gap=2, method="smooth")
    assert np.argwhere(np.isnan(record.filled)).tolist() == [[10, 1], [11, 1], [12, 1]]
    assert [(entry["reason"], entry["count"]) for entry in record.unfilled] == [("max_gap", 3)]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"max_gap": 2}, "--axes"),
        ({"max_gap": timedelta(hours=1), "axes": "tv"}, "number of steps"),
        *(({"max_gap": bad}, "not the length") for bad in (0, "-3", "2.5", "3m", "h", "0h")),
    ],
)
def test_refusals(options, words):
    with pytest.raises(tcinpaint.UsageError, match=words):
        tcinpaint.fill(np.array([[1, np.nan], [2, 3]]), **options)


def test_durations():
    seconds = [parse_gap(text).value for text in ("90s", "30min", "1.5H", "2 days", "1w")]
    assert seconds == [90, 1800, 5400, 172800, 604800]
