import json
import shutil
from pathlib import Path

import numpy as np
from commands import load, records, run, save

OPTIONS = "--key 0 --method halrtc"


def copies(*names):
    for name in names:
        Path(name).parent.mkdir(exist_ok=True)
        shutil.copy("photo.png", name)


def test_one_bad_file_does_not_stop_the_rest():
    copies("in/10.png", "in/2.png")
    Path("in/3.png").write_text("not a picture")
    result = run(f"fill in {OPTIONS} -o out --report r.json --jobs 2", status=1)
    report = json.loads(Path("r.json").read_text())
    assert [(row["input"], row["status"]) for row in report] == [
        ("in/2.png", "converged"),
        ("in/3.png", "failed"),
        ("in/10.png", "converged"),
    ]
    assert "3.png" in result.stderr and "2 filled, 1 failed" in result.stdout
    run(f"fill photo.png {OPTIONS} --jobs 1")
    for name in ("out/2.png", "out/10.png"):
        assert np.array_equal(load(name), load("photo.filled.png"))


def test_namesakes_never_share_an_output():
    copies("a/x.png", "b/X.png", "b/x.jpg", "b/x.jpg.png", "c/y.png")
    rows = records(f"fill a b c c/y.png {OPTIONS} -o out --compare seen")
    names = [Path(row["output"]).name.lower() for row in rows]
    assert len(set(names)) == len(names) == 5 and "y.png" in names
    assert len(list(Path("out").iterdir())) == len(list(Path("seen").iterdir())) == 5


def test_skip_existing_resumes_and_ignores_earlier_results():
    copies("in/a.png", "in/b.png")
    Path("in/a.filled.png").write_text("done")
    for inputs in ("in", "in/a.filled.png in/a.png in/b.png"):
        rows = records(f"fill {inputs} {OPTIONS} --skip-existing")
        assert [row["status"] for row in rows] == ["skipped", "converged"]
        Path("in/b.filled.png").unlink()
    assert Path("in/a.filled.png").read_text() == "done"


def test_masks_and_truths_pair_by_name(photo):
    clean, missing = photo
    copies("in/a.png", "in/b.png", "in/c.png")
    save("masks/a_mask.png", missing * np.uint8(255))
    save("masks/b.npy", missing | np.eye(40, 48, dtype=bool))
    for name in ("a.png", "b.npy", "c.png"):
        save(f"truths/{name}", clean)
    a, b, c = records("fill in --mask masks --truth truths --method halrtc -o out", status=1)
    assert a["missing"] == missing.mean() < b["missing"]
    assert b["truth"] == "truths/b.npy" and b["psnr"] > 35
    assert c["status"] == "failed" and "masks" in c["error"]


def test_a_batch_never_writes_onto_its_inputs_or_masks():
    copies("in/a.png", "in/b.png", "masks/a.png", "masks/b.png")
    for folder in ("in", "masks"):
        run(f"fill in --mask masks -o {folder}", status=2)
        assert Path(folder, "a.png").read_bytes() == Path("photo.png").read_bytes()
