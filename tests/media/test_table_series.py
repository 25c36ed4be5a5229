"""Tables as series: their times, stations, flags and notes. The readings are straight lines in
real time, so the right fill is known, and a fill by the lines' order would miss it."""

import re
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tcinpaint
from tcinpaint.errors import TcinpaintError
from tcinpaint.media import open_media
from tcinpaint.warning import gathered

START = datetime(2024, 2, 20)
HOURS = [START + timedelta(hours=k) for k in range(30)]
DAYS = [START + timedelta(days=k) for k in range(30)]
MONTHS = [datetime(2020 + k // 12, k % 12 + 1, 1) for k in range(30)]
ENDS = [month - timedelta(1) for month in MONTHS]
LINES = [f"{time},{10 + k / 2:.1f},{900 - 20 * k}" for k, time in enumerate(HOURS)]
HEADING = "time,air,load"


def save(lines, name="in.csv"):
    Path(name).write_text("\n".join(lines) + "\n", "utf-8")
    return name


def fill(lines, name="in.csv", **options):
    """The result's lines, and the warnings."""
    output = Path(name).with_stem("out")
    with gathered(quiet=True) as said:
        tcinpaint.fill(
            save(lines, name), output=output, method="smooth", param="tension=0", **options
        )
    return output.read_text("utf-8").splitlines(), " ".join(said)


def changed(lines, old, new=""):
    assert sum(line.count(old) for line in lines) == 1
    return [line.replace(old, new) for line in lines]


def without(lines, *lost):
    return [line for k, line in enumerate(lines) if k not in lost]


SPELLINGS = {
    "ISO": ("time", HOURS, "{:%Y-%m-%dT%H:%M:%SZ}".format),
    "offset": ("time", HOURS, "{:%Y-%m-%d %H:%M:%S.000+05:30}".format),
    "German": ("Datum", HOURS, "{:%d.%m.%Y %H:%M}".format),
    "American": ("when", HOURS, lambda t: f"{t.month}/{t.day}/{t:%y} {int(f'{t:%I}')}:{t:%M %p}"),
    "British": ("when", DAYS, "{:%d/%m/%Y}".format),
    "named month": ("when", DAYS, "{:%d-%b-%Y}".format),
    "packed": ("MESS_DATUM", DAYS, "{:%Y%m%d}".format),
    "packed minutes": ("TIMESTAMP_START", HOURS, "{:%Y%m%d%H%M}".format),
    "serial": ("date", DAYS, lambda t: str((t - datetime(1899, 12, 30)).days)),
    "serial hours": ("time", HOURS, lambda t: f"{(t - datetime(1899, 12, 30)) / timedelta(1):.5f}"),
    "Unix": ("timestamp", HOURS, lambda t: f"{(t - datetime(1970, 1, 1)).total_seconds():.0f}"),
    "two columns": ("date,time", HOURS, "{:%Y-%m-%d,%H:%M}".format),
    "four columns": ("Year,Month,Day,Hour", HOURS, lambda t: f"{t:%Y},{t.month},{t.day},{t.hour}"),
    "day of year": ("year,doy", DAYS, lambda t: f"{t:%Y},{int(f'{t:%j}')}"),
    "time of day": ("time", HOURS, "{:%H:%M}".format),
    "months": ("month", MONTHS, "{:%Y-%m}".format),
    "dotted months": ("Monat", MONTHS, "{:%m.%Y}".format),
    "month ends": ("date", ENDS, "{:%Y-%m-%d}".format),
    "year and month": ("year,month", MONTHS, "{:%Y,%b}".format),
    "years": ("Year", range(1990, 2020), str),
    "seconds": ("time (s)", range(30), lambda k: f"{k / 4:.2f}"),
}


@pytest.mark.parametrize("way", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize(("names", "times", "spelt"), SPELLINGS.values(), ids=SPELLINGS)
def test_times_that_are_lacking_pass_and_can_be_added(names, times, spelt, way):
    whole = [f"{names},air", *[f"{spelt(t)},{10 + k / 2:.1f}" for k, t in enumerate(times)][::way]]
    gappy = without(whole, 10, 11, 12, 14, 25)
    lost = changed(gappy, whole[13], whole[13].rpartition(",")[0] + ",")
    assert fill(lost) == (gappy, "")
    assert fill(lost, add_rows=True) == (whole, "")


@pytest.mark.parametrize("zones", [("", ""), ("+02:00", "+01:00"), (" CEST", " CET")])
def test_the_repeated_hour_of_a_clock_change_is_an_hour_later(zones):
    times = [f"2024-10-27 {h:02}:00{zones[k > 2]}" for k, h in enumerate([0, 1, 2, 2, 3, 4, 5, 6])]
    source = open_media(Path(save(["time,air", *(f"{t},{k}" for k, t in enumerate(times))])))
    assert np.diff(source.layout.meaning.times).tolist() == [3600] * 7
    assert source.read().ravel().tolist() == [*range(8)]


def test_dates_that_read_both_ways_are_named():
    lines = ["date,air", *(f"01/{k:02}/2024,{'' if k == 4 else k}" for k in range(1, 11))]
    assert "day or the month first" in fill(lines)[1]


def test_a_stray_date_adds_no_rows_and_is_named():
    lines = changed([HEADING, *LINES], "2024-02-20 07", "2042-02-20 07")
    result, said = fill(changed(lines, "20.0"), add_rows=True)
    assert len(result) == len(lines) and "2042-02-20 07:00:00 in line 9" in said


@pytest.mark.parametrize("others", [[], ["12.5"]])
def test_a_missing_date_or_id_is_not_filled(others):
    whole = ["date,id,air", *(f"{t:%Y%m%d},{k + 100},{10 + k / 2}" for k, t in enumerate(DAYS))]
    kept = changed(changed(whole, "20240229"), ",117,", ",,")
    result, said = fill(changed(kept, *others) if others else kept)
    assert result == kept and "times or ids (columns 'date', 'id')" in said


@pytest.mark.parametrize("flag", ["-9999", "9999", "-999.9", "999.9", "-99", "32767", "9.97e36"])
def test_a_flag_is_filled_and_named(flag):
    result, said = fill([HEADING, *changed(changed(LINES, "12.5"), "13.0", flag)])
    assert result == [HEADING, *LINES] and "of 'air' is taken for a flag" in said
    assert tcinpaint.read("in.csv")[6, 0] == float(flag)


@pytest.mark.parametrize(
    ("low", "high", "odd", "doubtful"),
    [(0, 97, 99, False), (1003, 1020, 999.9, False), (-150, 40, -99, False), (300, 600, 999, True)],
)
def test_a_number_near_the_readings_is_no_flag(low, high, odd, doubtful):
    lines = [
        HEADING,
        *(
            f"{line[:24]},{x:.1f}"
            for line, x in zip(LINES, np.linspace(low, high, 30), strict=True)
        ),
    ]
    lines[20] = f"{lines[20][:24]},{odd}"
    result, said = fill(changed(lines, ",12.5,", ",,"))
    assert result[20] == lines[20] and (f"--key {odd}" in said if doubtful else not said)


NOTES = {
    "short": (["Station,4711", "Latitude,52.52", ""], []),
    "padded": (["Station,4711,", "Latitude,52.52,", "Height,38,"], []),
    "wider": (["lat,lon,height,offset,zone", "52.52,13.41,38.0,0,GMT", ""], []),
    "as wide": (["lat,lon,height", "52.52,13.41,38.0", ""], []),
    "statistics": ([], ["count,29,30", "min,10.0,", "50%,17.0,610", "Std. dev.,4.4,176"]),
    "in any language": ([], ["", "Moyenne,17.2,", "Écart,4.4,176"]),
}


@pytest.mark.parametrize("counted", [False, True], ids=["dated", "numbered"])
@pytest.mark.parametrize(("above", "below"), NOTES.values(), ids=NOTES)
def test_notes_and_statistics_are_no_readings(above, below, counted):
    lines = [f"{k},{line[20:]}" for k, line in enumerate(LINES)] if counted else LINES
    whole = [*above, HEADING, *lines, *below]
    assert fill(changed(changed(whole, "17.5"), ",500", ",")) == (whole, "")
    assert len(tcinpaint.read("in.csv")) == len(LINES)


@pytest.mark.parametrize("unit", [" °C", "mm", " m/s", " µg/m³", " kWh"])
def test_a_unit_in_each_cell_is_written_back(unit):
    whole = [HEADING, *(f"{line[:24]}{unit}{line[24:]}" for line in LINES)]
    assert fill(changed(whole, f"12.5{unit}")) == (whole, "")


@pytest.mark.parametrize("names", [range(1990, 2020), [f"{t:%Y-%m}" for t in MONTHS]])
def test_times_as_headings_run_across(names):
    steps = without(range(30), 14, 15)
    whole = [",".join(["Country,Area", *(str(names[k]) for k in steps)])]
    for place, level in ("A,5", 100), ("B,700", 4000), ("C,31", 20), ("D,2", 300):
        whole.append(",".join([place, *(f"{level + k}.5" for k in steps)]))
    assert fill(changed(whole, "4013.5"), uncertainty="errors.csv") == (whole, "")
    assert Path("errors.csv").read_text().splitlines()[0] == whole[0]


@pytest.mark.parametrize(
    "form",
    [
        lambda cells: "\t".join(cells),
        lambda cells: " ".join(cells),
        lambda cells: "{:19}{:>8}{:>8}".format(*cells),
    ],
)
def test_a_txt_file_is_a_table(form):
    whole = [HEADING, *LINES]
    gappy, whole = (
        [form(line.split(",")) for line in t] for t in (changed(whole, "12.5", "NaN"), whole)
    )
    assert fill(gappy, "in.txt") == (whole, "")


def test_an_empty_cell_between_spaces_is_refused():
    with pytest.raises(TcinpaintError, match=r"line 4 .* write NaN"):
        fill(["a b c", "1 2 3", "2 3 4", "3   5", "4 5 6", "5 6 7"], "in.txt")


def long_table(names, by_time, way=1):
    rows = [(k, s) for s in range(3) for k in range(20)[::way]]
    rows = sorted(rows, key=lambda row: way * row[0]) if by_time else rows
    return ["time,place,air", *(f"{HOURS[k]},{names[s]},{10 ** (s + 1) + k}.5" for k, s in rows)]


@settings(max_examples=20)
@given(st.sets(st.integers(1, 60), max_size=5), st.booleans(), st.sampled_from([1, -1]))
def test_a_long_table_comes_back_in_its_own_order(lost, by_time, way):
    whole = long_table(["north", "mill", "weir"], by_time, way)
    lost -= {k for k, line in enumerate(whole) if re.search("north|1005.5", line)}
    lost = {k for k in lost if 3 <= int(whole[k][11:13]) <= 16}  # the ends of a line are bent
    gappy = without(whole, *lost)
    result, said = fill(changed(gappy, "1005.5"))
    assert result == gappy and "long table" in said and "'place'" in said
    assert fill(changed(gappy, "1005.5"), add_rows=True)[0] == whole


def test_numbered_stations_are_grouped_on_request():
    whole = long_table([7, 31, 12], by_time=True)
    assert "--group" in fill(changed(whole, "1005.5"))[1]
    assert fill(changed(whole, "1005.5"), group="place") == (whole, "")
    labels = open_media(Path("in.csv"), group="place").labels
    assert (labels.headings[1], labels.variables) == ("air (31)", ["air"] * 3)
    with pytest.raises(TcinpaintError, match="'time', 'place', 'air'"):
        fill(whole, group="site")


def test_only_the_named_columns_are_filled():
    kept = changed([HEADING, *LINES], ",500", ",")
    assert fill(changed(kept, "12.5"), var="air") == (kept, "")
    result, said = fill(changed(kept, "12.5"), var="wind")
    assert result == [HEADING, *LINES] and "They are 'air', 'load'" in said


def test_flags_say_what_was_filled_and_add_up():
    gappy = without(changed(changed([HEADING, *LINES], "12.5"), ",500", ","), 3)
    first, _ = fill(gappy, var="air", flag=True, add_rows=True)
    assert first[0] == HEADING + ",air_filled" and first[3] == f"{HOURS[2]},11.0,,1"
    second, _ = fill(changed(first, "14.5"), flag=True)
    assert second[0] == HEADING + ",air_filled,load_filled"
    flags = np.loadtxt(second[1:], delimiter=",", usecols=(3, 4))
    assert [np.flatnonzero(column).tolist() for column in flags.T] == [[2, 5, 9], [2, 20]]
    result, said = fill(changed(["time,air,air_filled", *LINES], "12.5"), var="air", flag=True)
    assert result[0].endswith(",air_filled,air_filled_2") and "'air_filled_2'" in said


@pytest.mark.parametrize(
    ("name", "kinds"), [("WindDir", ("amount", "angle")), ("bearing temp", ()), ("wd_std", ())]
)
def test_a_heading_may_say_angle(name, kinds):
    lines = [f"time,air,{name}", *(f"{line[:24]},{12 * k}" for k, line in enumerate(LINES))]
    assert open_media(Path(save(lines))).layout.meaning.values == kinds


def test_masks_truths_and_arrays_have_the_files_own_rows():
    lines = [f"{1990 + k},{10 + k / 2},{900 - 20 * k}" for k in range(60) if k not in (4, 5, 11)]
    lines = ["year,air,load", *lines[::-1]]
    truth, mask = np.loadtxt(lines[1:], delimiter=","), np.zeros((57, 3), bool)
    mask[46, 1] = mask[52, 2] = True
    assert (tcinpaint.read(save(lines, "truth.csv")) == truth).all()
    wrong = changed(changed(lines, "16.5", "19.9"), ",780", ",500")
    np.save("truth.npy", truth)
    for clean in "truth.csv", "truth.npy":
        options = {"mask": mask, "truth": clean, "method": "smooth", "param": "tension=0"}
        options |= {"save_mask": "mask.npy", "uncertainty": "errors.npy"}
        record = tcinpaint.fill(save(wrong), output="out.npy", **options)
        assert record.nrmse < 0.01 and not record.unfilled
    assert np.allclose(np.load("out.npy"), truth, atol=0.1) and (np.load("mask.npy") == mask).all()
    assert np.load("errors.npy").shape == mask.shape and not np.load("errors.npy")[~mask].any()
    assert fill(changed(lines, "16.5", "19.9"), box="1,46,1,1")[0] == lines
    tcinpaint.fill(save(changed(lines, "16.5")), "out.csv", method="halrtc", reshape=(19, 3, 3))
    assert np.isfinite(tcinpaint.read("out.csv")).all()


def test_a_station_may_be_misspelt_or_have_digits():
    whole = changed(long_table(["S1", "mill", "S3"], True), "mill,104.5", "Mill.,104.5")
    assert fill(changed(whole, "mill,107.5", "mill,"), add_rows=True)[0] == whole


def test_a_line_with_only_text_for_a_reading_is_not_added_again():
    whole = ["time,air", *changed([line[:24] for line in LINES], "15.5", "<0.1")]
    assert fill(without(whole, 20), add_rows=True)[0] == whole


@pytest.mark.parametrize(
    ("above", "name"),
    [
        (["TOA5,hill,CR1000,1234,x", HEADING, "TS,C,kW", ",Avg,Smp"], "in.csv"),
        (["Height,38,", "Name,Berlin,Tegel", HEADING], "in.csv"),
        (["Start,2024-01-01", "2024 campaign,3", HEADING], "in.csv"),
        (["air,load"], "in.txt"),
        (["#,date,time,air,load"], "in.txt"),
    ],
)
def test_the_headings_are_told_from_the_lines_around_them(above, name):
    lines = [line.replace(",", " " if name == "in.txt" else ",") for line in [*above, *LINES]]
    source = open_media(Path(save(lines, name)))
    assert source.labels.headings == ["air", "load"] and len(source) == len(LINES)
