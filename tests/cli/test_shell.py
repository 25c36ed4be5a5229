"""Trees of files, pipes and other runs at the same time."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from commands import byte_waves, listing, load, run, save
from foreign import fill, make_clip, pan

LINE = "fill in.png --box 0,0,2,2 --method smooth -o out.png --report r.json"
posix = pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    (tmp_path / "empty").mkdir()
    monkeypatch.chdir(tmp_path / "empty")


def tree():
    for name in "in/a.png", "in/2020/a.png", "in/2020/may/b.tif":
        save(name, byte_waves(12, 12))
    Path("in/notes.docx").write_text("text")


def test_a_batch_names_all_that_it_passes_over():
    tree()
    message = fill("in -o out/")
    assert "notes.docx" in message and "2020 (--recursive" in message
    assert [path.name for path in Path("out").iterdir()] == ["a.png"]


def test_recursive_mirrors_a_tree_and_never_takes_in_its_own_results():
    tree()
    for _ in range(2):
        fill("in --recursive -o in/out/")
    made = {name for name in listing() if name.startswith("in/out/") and "." in name}
    assert made == {"in/out/a.png", "in/out/2020/a.png", "in/out/2020/may/b.tif"}
    assert "--recursive" in fill("in --recursive --sequence", status=2)


def test_a_namesakes_name_does_not_depend_on_its_place_in_the_batch():
    names = [f"{day}/card/a.png" for day in "cba"]
    for level, name in enumerate(names):
        save(name, np.full((9, 9), 60 * level, np.uint8))
    fill(f"{names[0]} {names[1]} -o out/ --skip-existing")
    fill(f"{' '.join(names[::-1])} -o out/ --skip-existing")
    assert sorted(load(path).max() for path in Path("out").iterdir()) == [0, 60, 120]


def test_skipping_on_account_of_another_inputs_result_is_told():
    save("x/a.png", byte_waves(12, 12))
    save("y/a.png", byte_waves(12, 12) // 4)
    fill("x/a.png -o out/")
    assert "another input's" not in fill("x/a.png -o out/ --skip-existing")
    assert "another input's" in fill("y/a.png -o out/ --skip-existing")


def test_frames_go_into_the_working_folder():
    make_clip("../in.mkv", "-c:v ffv1", pan(70, 8, 8))
    fill("../in.mkv -o .")
    assert len(listing()) == 70


def test_a_folder_that_another_run_has_just_made_is_no_error(monkeypatch):
    save("in.png", byte_waves(12, 12))
    make = Path.mkdir
    monkeypatch.setattr(Path, "mkdir", lambda path, **_: (make(path, exist_ok=True), make(path)))
    fill("in.png -o out/")
    assert listing() == ["in.png", "out", "out/in.png"]


def test_a_read_only_output_is_left_alone(monkeypatch):
    save("in.png", byte_waves(12, 12))
    Path("out.png").write_text("older")
    access = os.access  # modes don't bind root, who may be running the tests
    monkeypatch.setattr(os, "access", lambda p, *a: Path(p).name != "out.png" and access(p, *a))
    assert "read-only" in run(LINE, status=1).stderr and Path("out.png").read_text() == "older"


@posix
@pytest.mark.parametrize("ending", [">&-", "2>&-", "--json | true", "-v 2>&1 | true"])
def test_the_files_are_written_though_nobody_reads_what_is_printed(ending):
    save("in.png", byte_waves(12, 12))
    line = f'"$0" -m tcinpaint {LINE} {ending}'
    done = subprocess.run(["sh", "-c", line, sys.executable], capture_output=True, text=True)
    assert done.returncode == 0 and "Traceback" not in done.stderr
    assert load("out.png").shape == (12, 12) and "in.png" in Path("r.json").read_text()


def test_a_damaged_cache_costs_a_compilation_and_is_mended():
    code = "from tcinpaint.compiled import kernel\n"
    Path("twice.py").write_text(code + "@kernel\ndef twice(x):\n    return 2 * x\nprint(twice(4))")

    def answer():
        environment = os.environ | {"NUMBA_CACHE_DIR": "cache"}
        return subprocess.check_output([sys.executable, "twice.py"], env=environment, text=True)

    assert answer() == "8\n"
    (index,) = Path("cache").rglob("*.nbi")
    index.write_bytes(index.read_bytes()[:30])
    assert answer() == "8\n" and index.stat().st_size > 30
