"""Tables of series with outages: planted cycles, related columns, rain and real times."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import tcinpaint
from tcinpaint.methods.series.smoother import Smoother
from tcinpaint.methods.series.timeline import Timeline, straight_lines
from tcinpaint.solve.outages import outages_like
from tcinpaint.solve.threads import Workers


def filled(truth, gaps, **options):
    gappy = np.where(gaps, np.nan, truth).reshape(len(truth), -1)
    result = tcinpaint.complete(gappy, axes="tv", effort="fast", **options)
    return result, result.filled.reshape(truth.shape)


def rmse(fill, truth, gaps):
    return np.sqrt(np.mean(np.square(fill - truth)[gaps]))


def walk(shape, memory=0.95, seed=0):
    shocks = np.random.default_rng(seed).normal(size=shape)
    return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks, axis=0)


def runs(shape, *spans):
    gaps = np.zeros(shape, bool)
    for span in spans:
        gaps[span] = True
    return gaps


def test_a_daily_cycle_keeps_its_level_and_its_growing_swing_through_lost_days():
    hours = np.arange(24 * 60)
    truth = 12 + 6 * np.sin(hours / 400) + (2 + hours / 300) * np.sin(2 * np.pi * hours / 24)
    gaps = np.isin(hours // 24, [9, 10, 11, 12, 40, 41, 42])
    result, fill = filled(truth, gaps)
    assert np.abs(fill - truth).max() < 0.2 and result.details["periods"] == [24]


def test_two_periods_that_are_no_whole_numbers_are_found_and_carried_on():
    t = np.arange(1500)
    truth = 0.004 * t + np.sin(2 * np.pi * t / 12.42) + 0.7 * np.cos(2 * np.pi * t / 52.18)
    gaps = runs(t.shape, np.s_[300:420], np.s_[900:1000])
    result, fill = filled(truth + 0.1 * walk(t.shape, 0), gaps)
    assert result.details["periods"] == pytest.approx([52.18, 12.42], rel=2e-3)
    assert rmse(fill, truth, gaps) < 0.06


@pytest.mark.parametrize("memory", [0, 0.9, 0.995])
def test_noise_has_no_period(memory):
    gaps = runs((900, 2), np.s_[100:130, 0])
    assert filled(walk(gaps.shape, memory), gaps)[0].details["periods"] == []


def test_a_column_follows_a_bent_function_of_the_others():
    light, heat = walk((1500, 2), 0.6).T
    truth = np.c_[np.abs(light) + np.maximum(heat, 0), light, heat]
    gaps = runs(truth.shape, np.s_[200:300, 0], np.s_[800:860, 0])
    assert rmse(filled(truth, gaps)[1], truth, gaps) < 0.1  # the best plane errs by 0.67


def test_each_column_gets_the_model_that_suits_it():
    noise, slow = walk((800,), 0), np.sin(np.arange(800) ** 1.2 / 300)
    truth = np.c_[noise, 5 - 3 * noise, slow]
    gaps = runs(truth.shape, np.s_[100:140, 1], np.s_[500:508, 2])
    assert np.abs(filled(truth, gaps)[1] - truth).max() < 0.05


def test_twins_that_are_lost_together_are_filled_from_a_third():
    common, own = walk((1200, 1), 0.5), walk((1200, 3), 0, 1) * [0.01, 0.01, 0.2]
    gaps = runs(own.shape, np.s_[200:260, :2], np.s_[700:780, :2])
    assert rmse(filled(common + own, gaps)[1], common + own, gaps) < 0.25


def test_rain_is_zero_about_as_often_as_it_was():
    rain = np.maximum(walk((1000, 1), 0.3) + 0.4 * walk((1000, 4), 0, 1) - 0.4, 0) ** 2
    gaps = runs(rain.shape, np.s_[100:220, 0], np.s_[500:640, 2])
    fill = filled(rain, gaps)[1]
    assert np.mean(fill[gaps] == 0) == pytest.approx(np.mean(rain[gaps] == 0), abs=0.08)
    assert fill.min() == 0 and rmse(fill, rain, gaps) < 0.6 * rain.std()


@pytest.mark.parametrize("places", [(), (9, 8)])
def test_uneven_times_are_heeded(places):
    rng = np.random.default_rng(0)
    days = np.cumsum(rng.choice([1, 1, 2, 15], 60))
    truth = np.add.outer(0.05 * days, np.indices(places).sum(0) ** 0.5)
    gaps, names = runs(truth.shape, np.s_[3:-2:5]), ("time", "y", "x")[: truth.ndim]
    times = np.datetime64("2020-01-01", "ns") + days * np.timedelta64(1, "D")
    result = tcinpaint.complete(xr.DataArray(np.where(gaps, np.nan, truth), {"time": times}, names))
    assert np.abs(result.filled.values - truth).max() < 1e-3


def test_the_standard_errors_of_a_table_with_rare_large_errors_are_of_their_size(tmp_path):
    truth = np.exp(0.8 * (walk((1500, 1), 0.5) + 0.5 * walk((1500, 4), 0.2, 1)))
    gaps = runs(truth.shape, *(np.s_[k * 70 + 9 : k * 70 + 39, k % 4] for k in range(21)))
    path = tmp_path / "errors.npy"
    result = tcinpaint.fill(
        np.where(gaps, np.nan, truth), axes="tv", uncertainty=path, effort="fast"
    )
    errors, expected = np.abs(result.filled - truth)[gaps], np.load(path)[gaps]
    assert 0.9 < np.mean(errors < 2 * expected) < 0.99
    assert 1 / 1.5 < np.linalg.norm(expected) / np.linalg.norm(errors) < 1.5


def test_the_smoother_is_kriging_with_the_fitted_covariance():
    rng = np.random.default_rng(0)
    timeline = Timeline.of(80, np.cumsum(rng.choice([1.0, 1, 3], 80)))
    smoother = Smoother(timeline, 60, np.array([0.1]), 10)

    def covariance(lags):
        wave = np.exp(-lags / 80) * np.cos(0.2 * np.pi * lags)
        return np.exp(-lags / 9) + (1 + lags / 27) * np.exp(-lags / 27) + wave + 0.1 * (lags == 0)

    variogram = covariance(np.zeros(1)) - covariance(smoother._lags * 1.0)
    x, known = rng.normal(size=80), rng.random(80) < 0.6
    dense = covariance(np.abs(np.subtract.outer(timeline.times, timeline.times)))
    expected = dense[~known][:, known] @ np.linalg.solve(dense[known][:, known], x[known])
    ours = smoother.filled(x[:, None], known[:, None], Workers(), variogram[:, None])
    np.testing.assert_allclose(ours[~known, 0], expected, atol=1e-3)


tables = st.tuples(st.integers(3, 70), st.integers(1, 4), st.floats(0.02, 0.9), st.integers(0, 99))


@given(tables)
def test_straight_lines_are_numpys(case):
    rows, columns, share, seed = case
    rng = np.random.default_rng(seed)
    x, times = rng.normal(size=(rows, columns)), np.cumsum(rng.random(rows) + 0.1)
    known = rng.random(x.shape) > share
    known[rng.integers(rows)] = True
    expected = [np.interp(times, times[k], v[k]) for v, k in zip(x.T, known.T, strict=True)]
    np.testing.assert_allclose(straight_lines(x, known, times).T, expected, atol=1e-9)


@settings(max_examples=25)
@given(tables, st.booleans())
def test_any_small_table_gets_a_fill_in_reach_of_its_values(case, flat):
    rows, columns, share, seed = case
    x, gaps = (
        walk((rows, columns), 0.8, seed),
        np.random.default_rng(seed).random((rows, columns)) < share,
    )
    x[:, 0] *= not flat
    gaps[0, 0], gaps[1, 0] = False, True
    fill = filled(x, gaps)[1]
    assert (fill == x)[~gaps].all() and np.abs(fill).max() <= 5 * np.abs(x).max()


def test_held_out_outages_are_as_long_as_the_real_ones_and_as_shared():
    gaps = runs((3000, 3), np.s_[100:140, :2], np.s_[2000:2040, :2])
    held = outages_like(gaps, gaps, 0.15, np.random.default_rng(0))
    assert not held[:, 2].any() and (held[:, 0] == held[:, 1]).all() and not (held & gaps).any()
    lengths = np.diff(np.flatnonzero(np.diff(held[:, 0], prepend=False, append=False)))[::2]
    assert np.median(lengths) == 40 and 0.1 < held[:, 0].mean() < 0.2
