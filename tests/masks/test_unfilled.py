"""Every entry that stays missing is counted and named, with the reason."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from commands import load, record, run, save

from tcinpaint.media import chunking
from tcinpaint.methods.local.core import tiles


def left(found):
    return {entry["reason"]: entry["count"] for entry in found["unfilled"]}


def field(*shape):
    return sum(np.sin(index / 5) for index in np.indices(shape))


def test_a_job_that_fills_everything_leaves_nothing():
    save("in.npy", field(12, 14))
    assert record("fill in.npy --drop 0.2 --method smooth")["unfilled"] == []


@pytest.mark.parametrize("chunk_bytes", [1 << 22, 500])
def test_what_was_asked_is_counted_without_alarm(chunk_bytes, monkeypatch):
    monkeypatch.setattr(chunking, "CHUNK_BYTES", chunk_bytes)
    values, land = field(30, 20), np.zeros((30, 20), bool)
    land[:4] = True
    values[1:3, 5:8] = values[15:24, 6:15] = np.nan
    save("in.npy", values)
    save("land.npy", land)
    line = "fill in.npy --ignore land.npy --max-distance 2 --method smooth -o out.npy"
    found = record(line)
    assert left(found) == {"ignored": 6, "max_distance": 25} and not found["warnings"]
    assert np.isnan(load("out.npy")).sum() == 31
    assert [e["where"] for e in found["unfilled"]] == [[[1, 2], [5, 7]], [[17, 21], [8, 12]]]
    assert "25 entries beyond --max-distance" in run(line).stdout


@pytest.mark.parametrize("dtype", ["f4", "i2"])
def test_gaps_with_only_ignored_entries_around_them_are_a_warning(dtype, monkeypatch):
    monkeypatch.setattr(tiles, "VOLUME_ENTRIES", 8000)
    values, land = (100 * field(400, 12, 12)).astype(dtype), np.ones((400, 12, 12), bool)
    gaps = np.zeros_like(land)
    land[:20] = False
    gaps[5, 5, 5] = gaps[390, 3:5, 7] = True
    for name, array in (("in", np.where(gaps, 999, values)), ("land", land & ~gaps), ("m", gaps)):
        save(f"{name}.npy", array)
    found = record("fill in.npy --mask m.npy --ignore land.npy --method smooth -o out.npy")
    assert left(found) == {"unreached": 2} and (load("out.npy") == 999).sum() == 2
    assert "2 entries with nothing known nearby (within the indices 390, 3-4, 7)" in str(
        found["warnings"]
    )


def test_no_data_that_a_mask_spares_is_a_warning_unless_it_is_ignored_too():
    heights = (field(20, 20) * 50 + 200).astype("i2")
    heights[:3] = 0
    tifffile.imwrite("in.tif", heights, extratags=[(42113, "s", 0, "0", True)], metadata=None)
    line = "fill in.tif --box 5,10,3,3 --method smooth -o out.tif"
    found = record(line)
    assert left(found) == {"no_data": 60} and "no-data" in found["warnings"][0]
    save("land.npy", heights == 0)
    found = record(f"{line} --ignore land.npy")
    assert left(found) == {"ignored": 60} and not found["warnings"]


def test_a_table_names_its_columns_by_heading():
    rows = [
        [f"2020-01-{k + 1:02}", f"{k}.5", "", f"{2 * k}.1", "NA", "err", f"{k}.2", ""]
        for k in range(20)
    ]
    rows[3][1], rows[4][3], rows[6][3], rows[2][5], rows[7][5] = "", "<0.1", "off", "3.5", ""
    rows[10][1] = rows[10][3] = rows[10][6] = "service"
    lines = ["time,a,dead,b,dead,odd,c,", *map(",".join, rows)]
    Path("t.csv").write_text("\n".join(lines) + "\n")
    found = record("fill t.csv --method smooth")
    assert {entry["reason"]: entry["columns"] for entry in found["unfilled"]} == {
        "text": {"b": 2},
        "text_row": {"a": 1, "b": 1, "c": 1},
        "text_column": {"odd": 1},
        "empty_column": {"dead #3": 19, "dead #5": 19},
    }
    said = " ".join(found["warnings"])
    assert "'<0.1' in line 6" in said and "columns 'dead #3', 'dead #5'" in said


def test_a_batch_sums_what_it_left():
    values = field(9, 9)
    values[2:7, 2:7] = np.nan
    save("a.npy", values)
    save("b.npy", values)
    done = run("fill a.npy b.npy --max-distance 2 --method smooth")
    assert "Left missing: 2 beyond --max-distance" in done.stdout
