"""What readers say of values, flags and axes, against what other programs write and read."""

from pathlib import Path

import netCDF4
import numpy as np
import pydicom
import pytest
import rasterio
import xarray as xr

import tcinpaint
from tcinpaint.media import open_media

T, Y, X = np.mgrid[:4, :12, :16]
SEA = 285 + 3 * np.sin(X / 5 + T / 3) + 2 * np.cos(Y / 4)
CLOUD, BESIDE = np.s_[2, 5:8, 6:10], np.s_[2, 5:8, 10:12]
PACKED = {"scale_factor": np.float32(0.01), "add_offset": np.float32(280)}
PLACE = {"crs": "EPSG:4326", "transform": rasterio.Affine(10, 0, -180, 0, -5, 80)}


def netcdf(stored, fill_value=None, format="NETCDF4", **attributes):
    with netCDF4.Dataset("in.nc", "w", format=format) as file:
        for name, side in zip(("time", "lat", "lon"), stored.shape, strict=True):
            file.createDimension(name, side)
        variable = file.createVariable("v", stored.dtype, [*file.dimensions], fill_value=fill_value)
        variable[:] = stored
        variable.setncatts(attributes)


def filled(**options):
    record = tcinpaint.fill("in.nc", "out.nc", method="smooth", **options)
    with netCDF4.Dataset("out.nc") as file:
        return file["v"][:].astype(float).filled(np.nan), record


@pytest.mark.parametrize("format", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize("dtype", ["f4", "i2"])
def test_the_default_fill_value_is_missing(format, dtype):
    netcdf(np.ma.array(SEA.astype(dtype), mask=(T == 2) & (X == 5)), format=format)
    assert np.abs(filled()[0] - SEA).max() < 1.5


@pytest.mark.filterwarnings("ignore:WARNING. valid_")
@pytest.mark.parametrize(
    ("dtype", "attributes"),
    [
        ("f4", {"valid_max": np.float32(320)}),
        ("i2", {"valid_range": np.int16([270, 320])}),
        ("i2", {"valid_range": np.int16([-1000, 4000]), **PACKED}),
        ("i2", {"valid_range": np.float32([270.5, 320.5]), **PACKED}),
        ("i2", {"valid_range": np.float32([-1000, 4000]), **PACKED}),
        ("f4", {"flag_values": np.float32([9998, 9999]), "flag_meanings": "coast land"}),
    ],
)
def test_flags_are_gaps_and_do_not_leak(dtype, attributes):
    stored = ((SEA - 280) * 100 if "add_offset" in attributes else SEA).astype(dtype)
    stored[CLOUD], stored[BESIDE] = 9998, 9999
    netcdf(stored, **attributes)
    assert np.abs(filled()[0] - SEA).max() < 1.5


def test_a_fill_stays_within_the_valid_range():
    stored = np.minimum(10 * X, 90).astype("i2")
    stored[..., 10:] = -1
    netcdf(stored, -1, valid_max=np.int16(91), scale_factor=0.1)
    assert filled()[0].max() == pytest.approx(9.1)  # netCDF4 masks what is beyond


def test_a_valid_range_that_holds_no_value_is_not_heeded():
    netcdf(np.where(X == 5, np.nan, SEA), valid_range=[0.0, 40.0])
    record = tcinpaint.fill("in.nc", "out.npy", method="smooth")
    assert np.abs(np.load("out.npy") - SEA).max() < 1
    assert any("valid range" in warning for warning in record.warnings)


@pytest.mark.parametrize("fill_value", [-999, 1e20])
def test_a_key_may_name_the_fill_value_of_floats(fill_value):
    netcdf(np.where(X == 5, fill_value, SEA).astype("f4"), fill_value)
    assert np.abs(filled(key=fill_value)[0] - SEA).max() < 1


@pytest.mark.parametrize("format", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_history_keeps_its_accents(format):
    netcdf(np.where(X == 5, np.nan, SEA), format=format)
    with netCDF4.Dataset("in.nc", "r+") as file:
        file.history = "Météo"
    filled()
    with netCDF4.Dataset("out.nc") as file:
        assert file.history.startswith("Météo\ntcinpaint")


def test_records_that_were_never_written_are_named():
    with netCDF4.Dataset("in.nc", "w") as file:
        for name, side in (("time", None), ("lat", 12), ("lon", 16)):
            file.createDimension(name, side)
        file.createVariable("time", "f8", "time")[:] = range(6)
        file.createVariable("v", "f4", [*file.dimensions])[:4] = np.where(X == 5, np.nan, SEA)
    assert any("ends 2 short" in warning for warning in filled()[1].warnings)


@pytest.mark.filterwarnings("ignore:Consolidated")
@pytest.mark.parametrize("name", ["3.nc", "4.nc", "in.zarr"])
def test_a_reader_gives_angles_times_and_longitude(name):
    notes = {"standard_name": "wind_from_direction", "units": "degree"}
    times = np.datetime64("2020-01-01") + np.array([0, 1, 2, 9])
    axes = {"when": times, "east": ("east", np.arange(16) * 22.5, {"units": "degrees_east"})}
    data = xr.Dataset({"v": (("when", "lat", "east"), SEA, notes)}, axes)
    if name == "in.zarr":
        data.to_zarr(name)
    else:
        data.to_netcdf(name, format="NETCDF4" if name == "4.nc" else "NETCDF3_CLASSIC")
    meaning = open_media(Path(name)).layout.meaning
    assert (meaning.values, meaning.wraps, meaning.in_seconds) == (("angle",), (2,), True)
    assert np.diff(meaning.times).tolist() == [86400, 86400, 7 * 86400]


def test_flag_values_are_classes():
    codes = np.int8([1, 5, 9])[X // 6]
    netcdf(np.where(X % 6 == 0, -1, codes).astype("i1"), -1, flag_values=np.int8([1, 5, 9]))
    assert set(filled()[0].flat) == {1, 5, 9}


@pytest.mark.parametrize("table_first", [True, False])
@pytest.mark.parametrize(
    ("dtype", "more"), [("uint8", {}), ("uint16", {}), ("uint8", {"nbits": 4})]
)
def test_a_geotiff_keeps_its_codes_and_its_colour_table(table_first, dtype, more):
    colours = {0: (0, 0, 0, 0), 2: (0, 100, 0, 255), 9: (250, 0, 0, 255), 14: (0, 9, 200, 255)}
    rows, columns = np.indices((24, 36))
    codes, gaps = np.array([2, 14, 9], dtype)[(rows + columns) // 20], rows % 8 == 4
    options = {"dtype": dtype, "nodata": 0, **PLACE, **more}
    with rasterio.open("in.tif", "w", "GTiff", 36, 24, 1, **options) as file:
        if table_first:
            file.write_colormap(1, colours)
        file.write(codes * ~gaps, 1)
        file.write_colormap(1, colours)
    assert open_media(Path("in.tif")).layout.meaning.wraps == (1,)
    tcinpaint.fill("in.tif", "out.tif", uncertainty="errors.tif", save_mask="mask.tif")
    with rasterio.open("out.tif") as file:
        assert np.array_equal(file.read(1)[~gaps], codes[~gaps])
        assert set(file.read(1).flat) == {2, 9, 14}
        assert file.colormap(1)[14] == colours[14]
    assert np.array_equal(tcinpaint.make_mask("in.tif", key=(250, 0, 0)), (codes == 9) & ~gaps)


def test_the_tiles_that_a_sparse_geotiff_lacks_are_no_data():
    heights = np.full((32, 32), -9999, "f4")
    heights[:, :16] = 100
    options = {"tiled": True, "blockxsize": 16, "blockysize": 16, "sparse_ok": True, **PLACE}
    with rasterio.open(
        "in.tif", "w", "GTiff", 32, 32, 1, dtype="float32", nodata=-9999, **options
    ) as f:
        f.write(heights, 1)
    assert np.array_equal(tcinpaint.read("in.tif"), heights)


def test_the_padding_range_of_dicom_neither_leaks_nor_changes():
    image = pydicom.examples.ct
    pixels = np.full((128, 128), 500, "i2")
    pixels[:, :10] = -2000 + 10 * np.arange(10)
    image.PixelData, image.PixelPaddingValue = pixels.tobytes(), -2000
    image.add_new("PixelPaddingRangeLimit", "SS", -1500)
    image.save_as("in.dcm")
    tcinpaint.fill("in.dcm", "out.dcm", box=(10, 20, 6, 6), method="smooth")
    assert np.array_equal(pydicom.dcmread("out.dcm").pixel_array, pixels)


def test_a_geotiff_of_two_bands_keeps_its_colour_table():
    with rasterio.open("in.tif", "w", "GTiff", 9, 9, 2, dtype="uint8", nodata=0, **PLACE) as file:
        file.write_colormap(1, {1: (1, 2, 3, 255), 7: (9, 9, 9, 255)})
        file.write(np.random.default_rng(0).choice(np.uint8([0, 1, 7]), (2, 9, 9)))
    assert not tcinpaint.fill("in.tif", "out.tif").warnings
    with rasterio.open("out.tif") as file:
        assert (set(file.read().flat), file.colormap(1)[7]) == ({1, 7}, (9, 9, 9, 255))
