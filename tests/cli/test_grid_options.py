"""Several --var, --flag, --add-rows and --values, on files that other programs make and read."""

import shutil
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from astropy.io import fits
from commands import listing, record, records, run, save, waves

import tcinpaint
from tcinpaint.api import _reading
from tcinpaint.media import chunking
from tcinpaint.pipeline.job.inputs import open_input

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")

TRUTH = waves(14, 6, 7)
GAPS = np.random.default_rng(0).random((3, *TRUTH.shape)) < 0.05
HOLED = {name: np.where(GAPS[k], np.nan, TRUTH + k) for k, name in enumerate("abc")}
DAYS = pd.date_range("2024-02-20", periods=14)
KEPT = [0, 1, 2, 4, 5, 6, 7, 10, 11, 12, 13]
QUICK = "--method smooth"
STORES = {
    "classic.nc": lambda data, name: data.to_netcdf(name, format="NETCDF3_CLASSIC"),
    "records.nc": lambda data, name: data.to_netcdf(
        name, format="NETCDF3_64BIT", unlimited_dims=["time"]
    ),
    "fixed.nc": lambda data, name: data.to_netcdf(name),
    "growing.nc": lambda data, name: data.to_netcdf(
        name, unlimited_dims=["time"], encoding={"a": {"zlib": True}}
    ),
    "two.zarr": lambda data, name: data.to_zarr(name, zarr_format=2),
    "three.zarr": lambda data, name: data.to_zarr(name, zarr_format=3),
}


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    (tmp_path / "grids").mkdir()
    monkeypatch.chdir(tmp_path / "grids")


def dataset(times=DAYS):
    variables = {name: (("time", "lat", "lon"), v, {"units": "K"}) for name, v in HOLED.items()}
    grid = {"time": times, "lat": np.arange(6.0), "lon": np.arange(7.0)}
    return xr.Dataset(variables, grid, {"title": "sea"})


def opened(name):
    return xr.load_dataset(name, engine="zarr" if name.endswith(".zarr") else "netcdf4")


def in_hdf5(name):
    with h5py.File(name, "w") as file:
        file.update(HOLED)


def in_fits(name):
    units = [fits.ImageHDU(values, name=key) for key, values in HOLED.items()]
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto(name)


@pytest.mark.parametrize(
    ("suffix", "write", "read"),
    [
        (".h5", in_hdf5, lambda name, key: h5py.File(name)[key][:]),
        (".npz", lambda name: np.savez(name, **HOLED), lambda name, key: np.load(name)[key]),
        (".fits", in_fits, lambda name, key: fits.getdata(name, key, memmap=False)),
        (
            ".mat",
            lambda name: scipy.io.savemat(name, HOLED, do_compression=True),
            lambda name, key: scipy.io.loadmat(name)[key],
        ),
    ],
)
def test_each_variable_is_filled_into_one_file(suffix, write, read):
    write(f"in{suffix}")
    found = record(f"fill in{suffix} --var b --var a {QUICK}")
    assert listing() == [f"in.filled{suffix}", f"in{suffix}"] and not found["warnings"]
    for k, name in enumerate("ab"):
        assert np.abs(read(found["output"], name) - TRUTH - k).max() < 0.1
        assert found["details"]["variables"][name]["missing"] == GAPS[k].mean()
    assert np.array_equal(read(found["output"], "c"), HOLED["c"], equal_nan=True)


@pytest.mark.parametrize("name", STORES)
def test_added_steps_and_flags(name, monkeypatch):
    monkeypatch.setattr(chunking, "CHUNK_BYTES", 700)
    data = dataset().assign(
        depth=(("lat", "lon"), TRUTH[0]), across=(("lat", "time"), TRUTH[..., 0].T)
    )
    data = data.transpose("time", ...) if name == "records.nc" else data  # as that version must
    STORES[name](data.isel(time=KEPT), name)
    found = record(f"fill {name} --var a --var b --add-rows --flag {QUICK}")
    result, absent = opened(found["output"]), ~np.isin(np.arange(14), KEPT)
    assert not found["warnings"] and result.attrs == {"title": "sea"}
    assert [*result.time.values] == [*DAYS.values] and result.a.attrs == {"units": "K"}
    for k, each in enumerate("ab"):
        assert np.abs(result[each].values - TRUTH - k).max() < 0.1
        flags = result[f"{each}_filled"]
        assert flags.dims == result.a.dims and flags.dtype == np.int8
        assert (flags.values == GAPS[k] | absent[:, None, None]).all()
        assert list(flags.flag_values) == [0, 1] and flags.flag_meanings == "not_filled filled"
    others = data[["c", "across", "depth"]].isel(time=KEPT).reindex(time=DAYS)
    xr.testing.assert_identical(result[["c", "across", "depth"]], others)
    if name.endswith(".nc"):  # its order is kept, and the library can still change it
        with netCDF4.Dataset(name) as old, netCDF4.Dataset(found["output"], "r+") as new:
            assert [*new.variables] == [*old.variables, "b_filled", "a_filled"]
            assert new["a"].filters() == old["a"].filters()
            assert new.dimensions["time"].isunlimited() == old.dimensions["time"].isunlimited()
            new["a"].note = new["a_filled"].note = "checked"


@pytest.mark.parametrize("frequency", ["MS", "ME", "YS", "-6h"])
def test_added_times_follow_the_calendar_with_their_bounds(frequency):
    times = pd.date_range("2023-11-01", periods=15, freq=frequency)
    data = dataset(times[:-1]).transpose("lat", "time", "lon")
    data["edges"] = ("time", "side"), np.stack([times[:-1], times[1:]], 1)
    data["label"] = "time", list("abcdefghijklmn")
    data.time.attrs["bounds"], data.time.encoding["units"] = "edges", "hours since 2000-01-01"
    data.isel(time=KEPT).to_netcdf("in.nc")
    run(f"fill in.nc --var a --add-rows {QUICK} --uncertainty errors.nc")
    result = opened("in.filled.nc")
    xr.testing.assert_equal(result.edges, data.edges)
    assert [*opened("errors.nc").time.values] == [*data.time.values]
    assert np.abs(result.a.values - TRUTH.transpose(1, 0, 2)).max() < 0.1
    assert result.label.values[2:5].tolist() == ["c", "", "e"]


def test_added_steps_of_integers_are_filled_beside_a_mask():
    counts = np.rint(1000 * TRUTH).astype("i2")
    data = xr.Dataset(dict.fromkeys("nm", (("time", "y", "x"), counts)), {"time": DAYS})
    data.isel(time=KEPT).to_netcdf("in.nc", encoding={"m": {"_FillValue": -1}})
    found = record(f"fill in.nc --var n --var m --add-rows --box 1,1,2,2 {QUICK}")
    result = opened(found["output"])
    assert not found["warnings"]
    assert np.abs(result.n - counts).max() < 100 and np.abs(result.m.values - counts).max() < 100


def test_added_steps_reach_groups_own_types_and_unfinished_variables():
    with netCDF4.Dataset("in.nc", "w") as file:
        for name, side in {"time": None, "y": 6, "x": 7}.items():
            file.createDimension(name, side)
        file.createVariable("time", "f4", "time")[:] = KEPT
        file["time"].setncattr_string("notes", ["a", "°C"])
        file.createGroup("sub").createVariable("a", "f4", ("time", "y", "x"))[:] = TRUTH[KEPT]
        kinds = file.createEnumType("u1", "kinds", {"wet": 0, "none": 9})
        file.createVariable("kind", kinds, "time", fill_value=9)[:] = np.zeros(11, "u1")
        file.createVariable("short", "f4", "time", fill_value=-1)[:4] = 5
    assert not record(f"fill in.nc --var sub/a --add-rows {QUICK}")["warnings"]
    with netCDF4.Dataset("in.filled.nc") as file:
        assert file["time"][:].tolist() == [*range(14)] and file["time"].notes == ["a", "°C"]
        assert np.abs(file["sub/a"][:] - TRUTH).max() < 0.1
        assert np.flatnonzero(file["kind"][:].filled() == 0).tolist() == KEPT
        assert file["short"][:].tolist() == [5, 5, 5, None, 5, *[None] * 9]


def test_flags_follow_what_was_filled_over_two_runs():
    data = dataset()[["a"]].copy(deep=True)
    data.a[3:9, 0, 0] = np.nan
    data.to_netcdf("in.nc")
    run(f"fill in.nc --max-gap 4 --flag -o short.nc {QUICK}")
    short = opened("short.nc")
    assert short.a[3:9, 0, 0].isnull().all()
    assert (short.a_filled == (data.a.isnull() & short.a.notnull())).all()
    run(f"fill short.nc --var a --flag -o all.nc {QUICK}")
    assert (opened("all.nc").a_filled == data.a.isnull()).all()


@pytest.mark.parametrize("suffix", [".npz", ".nc", ".h5"])
def test_flags_go_into_a_new_file(suffix):
    save("in.npy", HOLED["a"])
    assert not record(f"fill in.npy --flag -o out{suffix} {QUICK}")["warnings"]
    flags = np.load("out.npz") if suffix == ".npz" else h5py.File(f"out{suffix}")
    assert (flags["data_filled"][:] == GAPS[0]).all()


def test_side_files_scores_and_reruns_of_several_variables():
    Path("in").mkdir()
    for name in "xy":
        dataset().to_netcdf(f"in/{name}.nc")
    line = f"fill in -o out --var a --var b {QUICK} --save-mask masks --uncertainty errors"
    first, _ = records(f"{line} --holdout 0.05 --report r.html --flag")
    assert all(each["psnr_missing"] > 20 for each in first["details"]["variables"].values())
    for k, mark in enumerate([".a", ""]):
        assert (np.load(f"masks/x_mask{mark}.npy") == GAPS[k]).all()
        assert ((np.load(f"errors/x.uncertainty{mark}.npy") > 0) == GAPS[k]).all()
    Path("masks/y_mask.a.npy").unlink()
    again = records(f"{line} --skip-existing")
    assert [each["status"] == "skipped" for each in again] == [True, False]


@pytest.mark.parametrize("name", ["errors.nc", "errors.h5", "errors.npz"])
def test_one_file_holds_the_standard_errors_of_each_variable(name):
    dataset().assign(line=("depth", HOLED["c"].ravel())).to_netcdf("in.nc")
    found = record(f"fill in.nc --var line --var a --var b --uncertainty {name} {QUICK}")
    assert listing() == [name, "in.filled.nc", "in.nc"] and not found["warnings"]
    errors = np.load(name) if name.endswith(".npz") else h5py.File(name)
    for key, gaps in {"a": GAPS[0], "b": GAPS[1], "line": GAPS[2].ravel()}.items():
        assert ((errors[key][:] > 0) == gaps).all()


def test_the_summary_names_each_variable():
    dataset().to_netcdf("in.nc")
    lines = run(f"fill in.nc --var a --var c {QUICK}").stdout.splitlines()
    assert [line.split()[1] for line in lines if line.startswith("  variable")] == ["a", "c"]


def test_the_last_variable_still_wins_where_the_others_cannot_be_filled():
    dataset().assign(empty=lambda data: data.a * np.nan).to_netcdf("in.nc")
    found = record(f"fill in.nc --var nothing --var empty --var b {QUICK}")
    assert [text.split(":")[0] for text in found["warnings"]] == [
        "--var nothing is not filled",
        "--var empty is not filled",
    ]
    assert opened("in.filled.nc").b.notnull().all()
    assert "only the last" in run(f"fill in.nc --var a --var b -o b.npy {QUICK}").stderr
    assert np.abs(np.load("b.npy") - TRUTH - 1).max() < 0.1
    assert (tcinpaint.make_mask("in.nc", var=["a", "b"]) == GAPS[1]).all()
    assert "only the last" in run("score in.filled.nc b.npy --var a --var b").stderr


def test_an_interrupt_between_variables_leaves_the_old_output():
    def interrupt(share):
        if share > 0.5:
            raise KeyboardInterrupt

    dataset().to_netcdf("in.nc")
    shutil.copy("in.nc", "out.nc")
    with pytest.raises(KeyboardInterrupt):
        tcinpaint.fill("in.nc", "out.nc", var=["a", "b"], method="smooth", progress=interrupt)
    assert listing() == ["in.nc", "out.nc"]
    assert Path("out.nc").read_bytes() == Path("in.nc").read_bytes()


def test_options_that_cannot_apply_say_so():
    save("in.npy", HOLED["a"])
    dataset(DAYS[0] + pd.to_timedelta(np.arange(14) ** 1.5, "h")).to_netcdf("uneven.nc")
    for line, words in {
        "in.npy --flag": "can't hold",
        "in.npy --add-rows": "needs times",
        "uneven.nc --var a --add-rows": "not on regular steps",
        "uneven.nc --var a --values b=angle": "nothing of that name",
        "in.npy --values degrees": "amount, angle, class",
    }.items():
        assert words in run(f"fill {line}", status=2).stderr
    assert listing() == ["in.npy", "uneven.nc"]
    with pytest.raises(tcinpaint.UsageError, match="output file"):
        tcinpaint.fill(HOLED["a"], flag=True)
    assert "not a table" in run(f"fill in.npy --group station {QUICK}").stderr


def test_values_are_declared_by_name():
    def declared(name, var, values):
        reading = _reading(var, None, None, values=values)
        return open_input(Path(name), reading, 1 << 30).layout.meaning.values

    Path("in.csv").write_text("time,speed,bearing\n2024-01-01,1,2\n2024-01-02,,4\n2024-01-03,5,6\n")
    dataset().to_netcdf("in.nc")
    assert declared("in.csv", None, {"bearing": "angle"}) == ("amount", "angle")
    assert declared("in.csv", None, ["bearing=angle", "class"]) == ("class", "angle")
    assert declared("in.nc", ["a", "b"], ["a=angle", "b=class"]) == ("class",)
