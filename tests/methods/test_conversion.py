"""Angles, classes and longitude: whole, in tables, and in tiles."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

import tcinpaint
from tcinpaint.errors import UsageError
from tcinpaint.layout import Layout
from tcinpaint.meaning import Meaning
from tcinpaint.methods import complete
from tcinpaint.methods.call import Method
from tcinpaint.tiling.chunk import as_chunks
from tcinpaint.tiling.executors import Threads
from tcinpaint.tiling.geometry import Split
from tcinpaint.tiling.stream import Stream


def field(*shape, seed=0, width=4):
    noise = np.random.default_rng(seed).normal(size=shape)
    smooth = ndimage.gaussian_filter(noise, width, mode="wrap")
    return smooth / smooth.std()


def scattered(*shape, share=0.2):
    return np.random.default_rng(1).random(shape) < share


def parcels(count, side=60):
    """A map in which each place has the code of the nearest of some seeds."""
    rng = np.random.default_rng(0)
    offsets = np.indices((side, side))[..., None] - side * rng.random((2, 1, 1, count))
    return (7 * rng.permutation(count))[np.hypot(*offsets).argmin(-1)].astype(np.int16)


def apart(a, b, turn=360):
    return np.abs((1.0 * a - b + turn / 2) % turn - turn / 2)


def in_tiles(data, gaps, meaning):
    layout = Layout("volume", data.shape, data.dtype, letters="yx", meaning=meaning)
    split, method = Split((16, 16), (8, 8), crop=True), Method("smooth", axes="yx")
    stream = Stream(layout, split, method, Threads(1, 1), 2, lambda *_: None)
    chunks = list(stream.fill(as_chunks([(data * ~gaps, gaps)], layout)))
    assert stream.tally.tiles > 1
    return np.concatenate([chunk.filled for chunk in chunks])


@pytest.mark.parametrize("method", ["smooth", "nearest", "halrtc"])
@pytest.mark.parametrize(("start", "dtype"), [(0, "f4"), (-180, "f8"), (0, "u2")])
def test_angles_go_the_short_way_round_and_keep_their_convention(method, start, dtype):
    truth, gaps = (30 * field(30, 30) % 360 + start).astype(dtype), scattered(30, 30)
    filled = tcinpaint.complete(truth * ~gaps, gaps, method=method, values="angle").filled
    assert filled.dtype == dtype
    assert np.array_equal(filled[~gaps], truth[~gaps])
    assert apart(filled, truth).max() < 30
    assert start <= filled.min() <= filled.max() < start + 360


def test_an_angle_beyond_its_bounds_goes_to_the_nearer_end():
    data = np.array([340, 345, np.nan, 355, 0, np.nan, 10, 15.0])
    filled = tcinpaint.complete(data, method="smooth", values="angle", bounds=(20, 300)).filled
    assert filled[[2, 5]].tolist() == [20, 20]


@pytest.mark.parametrize("count", [1, 5, 150])
def test_classes_are_those_that_occur_and_beat_the_nearest(count):
    truth, gaps = parcels(count), scattered(60, 60, share=0.4)
    result = tcinpaint.complete(truth * ~gaps, gaps, values="class", axes="yx")
    nearest = truth[tuple(ndimage.distance_transform_edt(gaps, None, False, True))]
    assert set(result.filled.flat) <= set(truth[~gaps])
    assert (result.filled != truth).sum() <= (nearest != truth).sum()
    assert result.details["values"] == "classes"


def test_the_colours_of_a_picture_are_classes_as_a_whole():
    colours = np.uint8([[255, 0, 0], [0, 255, 0], [0, 0, 255]])
    truth, gaps = colours[parcels(3, 24) // 7], scattered(24, 24, share=0.6)
    filled = tcinpaint.complete(truth, gaps, values="class").filled
    assert set(filled.sum(-1).flat) == {255}


def test_bounds_rule_classes_out():
    truth, gaps = parcels(5, 24), scattered(24, 24)
    filled = tcinpaint.complete(truth, gaps, method="smooth", values="class", bounds=(3, 17)).filled
    assert set(filled[gaps]) == {7, 14}


def table():
    columns = [1000 + field(600, seed=1), 30 * field(600) % 360, 10.0 * (field(600, seed=2) // 1)]
    return np.stack(columns, 1), scattered(600, 3), ("amount", "angle", "class")


def test_each_column_of_a_table_has_its_own_kind():
    truth, gaps, kinds = table()
    filled = tcinpaint.complete(truth * ~gaps, gaps, axes="tv", values=kinds, effort="fast").filled
    assert np.array_equal(filled[~gaps], truth[~gaps])
    assert np.abs(filled - truth)[:, 0].max() < 0.5
    assert apart(filled, truth)[:, 1].max() < 15
    assert set(filled[:, 2]) <= set(truth[:, 2])
    assert (filled == truth)[gaps[:, 2], 2].mean() > 0.7


def test_an_angle_errs_round_the_circle_and_a_class_by_a_probability():
    gaps, call = scattered(60, 60), Method("smooth", axes="yx")
    noise = np.random.default_rng(5).normal(0, 8, (60, 60))

    def run(truth, kind):
        terms = truth * ~gaps, gaps, "volume", 1, None
        calls = call, replace(call, errors=True)
        return (complete.run(each, *terms, meaning=Meaning((kind,))).filled for each in calls)

    filled, errors = run(truth := (30 * field(60, 60) + noise) % 360, "angle")
    assert 0.9 < (apart(filled, truth) < 2 * errors)[gaps].mean() < 0.99
    filled, chances = run(truth := parcels(30), "class")
    wrong = filled != truth
    assert chances[gaps].mean() == pytest.approx(wrong[gaps].mean(), rel=0.6)
    assert chances[wrong].mean() > 3 * chances[gaps & ~wrong].mean()


def test_tiles_blend_neither_codes_nor_across_north():
    gaps = scattered(40, 40, share=0.9)
    truth = parcels(12, 40)
    assert set(in_tiles(truth, gaps, Meaning(("class",))).flat) <= set(truth.flat)
    truth = 3 * field(40, 40, width=1) % 360
    assert apart(in_tiles(truth, gaps, Meaning(("angle",))), truth).max() < 30


def test_the_date_line_is_no_edge_whole_or_in_tiles():
    truth, gaps = field(24, 72), np.indices((24, 72))[1] >= 67
    globe = xr.DataArray(truth, {"lon": np.arange(0, 360, 5)}, ("lat", "lon"))

    def error(filled):
        return np.abs(np.asarray(filled) - truth).mean()

    amid = tcinpaint.complete(np.roll(truth, 36, 1), np.roll(gaps, 36, 1), method="smooth")
    bound = 1.1 * error(np.roll(amid.filled, 36, 1))
    assert error(tcinpaint.complete(truth, gaps, method="smooth").filled) > 1.5 * bound
    assert error(tcinpaint.complete(globe, gaps, method="smooth").filled) < bound
    assert error(tcinpaint.fill(globe.where(~gaps), method="smooth").filled) < bound
    assert error(in_tiles(truth, gaps, Meaning(wraps=(1,)))) < bound


def test_a_labelled_array_says_its_unit_and_its_valid_range():
    truth = 0.5 * field(80) % (2 * np.pi)
    notes = {"standard_name": "wind_to_direction", "units": "radian", "valid_max": 7.0}
    wind = xr.DataArray(np.where(scattered(80), 99, truth), dims="time", attrs=notes)
    filled = tcinpaint.complete(wind, method="smooth").filled
    assert apart(filled.values, truth, 2 * np.pi).max() < 0.1


@pytest.mark.parametrize(
    ("days", "uneven"), [([0, 31, 59, 90, 120], False), ([0, 1, 2, 9, 10], True)]
)
def test_a_solver_is_given_times_only_if_they_are_uneven(days, uneven, monkeypatch):
    seen, real = [], complete.solve
    monkeypatch.setattr(complete, "solve", lambda s, p, *a: seen.append(p.times) or real(s, p, *a))
    times = np.datetime64("2021-01-01") + np.array(days)
    tcinpaint.complete(xr.DataArray([1, 2, np.nan, 4, 5], {"time": times}), method="smooth")
    assert (seen[0] is not None) == uneven
    assert not uneven or np.array_equal(np.diff(seen[0]), 86400 * np.diff(days))


@pytest.mark.parametrize("values", ["colour", ["angle", "class"]])
def test_wrong_kinds_are_refused(values):
    with pytest.raises(UsageError, match="values"):
        tcinpaint.complete(np.ones((4, 4)), values=values)


def test_angles_are_scored_the_short_way_round():
    truth = 2 * field(30, 30, width=1) % 360
    notes = {"standard_name": "wind_from_direction", "units": "degree"}
    wind = xr.DataArray(truth, dims=("y", "x"), attrs=notes)
    turned = wind.copy(data=(truth + 1) % 360)
    assert tcinpaint.score(turned, wind, peak=100).psnr == pytest.approx(40)
    assert tcinpaint.fill(wind, drop=0.2, method="smooth", peak=100).psnr_missing > 30
    holed = wind.where(~scattered(30, 30))
    assert tcinpaint.fill(holed, holdout=0.05, method="smooth", peak=100).psnr_missing > 30
