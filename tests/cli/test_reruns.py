"""A job's outputs are one unit, and a rerun loses nothing."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from commands import byte_waves, listing, load, record, records, run, save, waves

from tcinpaint.pipeline.job import run as stages
from tcinpaint.pipeline.request import naming

BOX = "--box 2,2,3,3 --method smooth"
FORMATS = ["json", "csv", "md", "tex", "html"]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    (tmp_path / "empty").mkdir()
    monkeypatch.chdir(tmp_path / "empty")


@pytest.fixture(params=["noted", "as released"])
def notes(request, monkeypatch):
    if request.param == "as released":
        monkeypatch.delattr(os, "setxattr", raising=False)


def pictures(*names):
    for index, name in enumerate(names):
        save(name, np.roll(byte_waves(16, 20), 7 * index, 1))


def statuses(line):
    return [row["status"] == "skipped" for row in records(line)]


@pytest.mark.parametrize(
    "line",
    [
        "fill t.csv -o o.csv --report o.csv",
        "fill t.csv --report t.filled.csv",
        "fill t.csv -o o.csv --report link.csv",
        "fill t.csv --uncertainty o.csv --report ./o.csv",
        "fill t.csv in/a.png -o . --report link.csv --save-mask o.csv/",
        "fill t.csv in/a.png -o in --report in/t.csv",
        f"fill in {BOX} -o out --save-mask out",
        "fill t.csv -o o.zarr --report o.zarr/r.json",
        "mask in/a.png --drop 0.1 --ignore in/a_mask.png -o in/a_mask.png",
        "bench in/a.png --plot p.png --report p.json",
        "phase -o p.png --report p.json",
    ],
)
def test_outputs_that_share_a_name_are_refused_before_any_is_written(line):
    pictures("in/a.png", "in/a_mask.png")
    Path("t.csv").write_text("a,b\n1,2\n,3\n3,4\n")
    Path("link.csv").symlink_to("o.csv")
    Path("p.json").symlink_to("p.png")
    before = listing()
    assert run(line, status=1 if "o.csv/" in line or "zarr" in line else 2).stderr
    assert listing() == before


def test_names_that_differ_in_case_clash_where_the_disk_says_so(monkeypatch):
    pictures("a.png")
    monkeypatch.setattr(naming, "_ignores_case", lambda path: True)
    assert "two outputs" in run(f"fill a.png {BOX} -o O.png --compare o.png", status=2).stderr


def test_a_job_is_skipped_only_with_all_its_outputs(notes):
    pictures("in/a.png", "in/b.jpg")
    line = f"fill in {BOX} -o out --save-mask m --compare c --uncertainty u --skip-existing"
    assert statuses(line) == [False, False] and statuses(line) == [True, True]
    for name in "m/a_mask.png", "c/a.compare.png", "u/a.uncertainty.npy":
        Path(name).unlink()
        assert statuses(line) == [False, True] and Path(name).exists()
    lone = f"fill in/a.png {BOX} -o out/ --skip-existing --report r.json"
    assert statuses(lone) == [False] and statuses(lone) == [True]


def test_a_namesake_that_differs_in_one_pixel_gets_a_result_of_its_own(notes):
    other = save("x/a.png", byte_waves(16, 20)).copy()
    other[-1, -1] += 1
    save("y/a.png", other)
    run(f"fill x {BOX} -o out --save-mask m")
    first, line = Path("out/a.png").read_bytes(), f"fill y {BOX} -o out --save-mask m"
    assert "another input's" in run(f"{line} --skip-existing").stderr
    assert load("out/a-y.png")[-1, -1] == other[-1, -1] and Path("m/a-y_mask.png").exists()
    assert statuses(f"{line} --skip-existing") == [True]
    run(f"fill y/a.png {BOX} -o out/a.png --skip-existing", status=1)
    assert Path("out/a.png").read_bytes() == first
    assert "is replaced" in run(line).stderr


def test_a_moved_input_is_skipped_and_a_changed_one_is_not(notes):
    pictures("x/a.png", "other.png")
    run(f"fill x {BOX} -o out")
    shutil.move("x", "y")
    assert statuses(f"fill y {BOX} -o out --skip-existing") == [True]
    run(f"fill y {BOX}")
    shutil.copy("other.png", "y/a.png")
    os.utime("y/a.png", (2**31, 2**31))
    assert statuses(f"fill y {BOX} --skip-existing") == [False]


def test_a_clip_in_a_folder_is_done_when_its_own_frames_are(notes):
    for name in "ab":
        save(f"{name}.npy", byte_waves(3, 12, 12, 3) // (1 + (name == "b")))
    line = f"{BOX} -o frames --skip-existing"
    run(f"fill a.npy {line.replace('frames', 'a.mkv')} --lossless")
    run(f"fill b.npy {line.replace('frames', 'b.mkv')} --lossless")
    assert [statuses(f"fill {name}.mkv {line}") for name in "aba"] == [[False], [False], [True]]
    Path("frames/a-000001.png").unlink()
    assert statuses(f"fill a.mkv {line}") == [False]


def test_a_rerun_keeps_the_rows_of_every_format():
    pictures("in/=a_b|&é日1--.png", "in/b.png")
    line = "--drop 0.2 --method smooth --metric mae -o out --skip-existing"
    run(f"fill in {line} " + " ".join(f"--report r.{suffix}" for suffix in FORMATS))
    for suffix in FORMATS:
        first = Path(f"r.{suffix}").read_text("utf-8")
        assert statuses(f"fill in {line} --report r.{suffix}") == [True, True]
        second = Path(f"r.{suffix}").read_text("utf-8")
        if suffix == "html":
            for start, end in ("<table>", "</table>"), ('<section id="input-0"', "To reproduce"):
                parts = [text.split(start)[1].split(end)[0].split() for text in (first, second)]
                assert parts[0] == parts[1]
        else:
            assert second == first
    first = json.loads(Path("r.json").read_text())
    pictures("c.png")
    run(f"fill c.png {line} --report r.json")
    *kept, new = json.loads(Path("r.json").read_text())
    assert kept == first and new["input"] == "c.png"


def test_an_interrupted_batch_loses_no_row(monkeypatch):
    pictures("in/a.png", "in/b.png", "in/c.png")
    line = "fill in --drop 0.2 --method smooth -o out --report r.json --skip-existing --jobs 1"
    finish = stages._record

    def interrupted(job, *rest):  # after b's result has its name
        if job.input.name == "b.png":
            raise KeyboardInterrupt
        return finish(job, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(stages, "_record", interrupted)
        run(line, status=130)
    assert Path("out/b.png").exists() and statuses(line) == [True, False, False]
    assert [row["psnr"] > 20 for row in json.loads(Path("r.json").read_text())] == [True] * 3
    assert not [name for name in listing() if name.startswith(".")]


def test_all_that_a_tree_holds_is_filled_or_named():
    pictures("in/a.png", "in/a.filled.png", "in/.b.png", "in/deep/c.png")
    notes = [f"in/deep/notes/{index}.docx" for index in range(11)]
    for name in [*notes, "in/deep/t.csv"]:
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text("1,2\n")
    said = run(f"fill in {BOX} --recursive -o out").stderr
    assert all(Path(name).name in said for name in notes) and "passed over 11" in said
    for part in "t.csv (tables", ".b.png (hidden", "a.filled.png (named as results":
        assert part in said


def test_tables_and_arrays_without_gaps_pass_through_a_batch():
    Path("t.csv").write_bytes(b'a;"b"\r\n1,50;2\r\n2;+3')
    np.savez_compressed("a.npz", x=np.arange(12).reshape(3, 4))
    save("b.npy", waves(4, 5, 6))
    assert [row["missing"] for row in records("fill t.csv a.npz b.npy -o out")] == [0, 0, 0]
    for name in "t.csv", "a.npz", "b.npy":
        assert Path("out", name).read_bytes() == Path(name).read_bytes()
    assert record(f"fill b.npy {BOX}")["missing"]
