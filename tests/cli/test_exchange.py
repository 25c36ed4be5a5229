"""`bench --save` and `results:DIR`, with SciPy and h5py in MATLAB's place."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from commands import byte_waves, load, record, records, run, save, waves
from scipy.io import loadmat, savemat, whosmat


def cases(folder="cases"):
    return sorted(Path(folder).glob("*.mat"))


def save_v73(path, filled):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["filled"] = filled.T
        file["filled"].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.mark.parametrize("write", [save_v73, lambda path, x: savemat(path, {"filled": x})])
def test_doubles_made_from_a_case_of_bytes_are_scored_against_the_truth(write, photo):
    run("bench clean.png --method nearest --save cases")
    (path,), clean = cases(), photo[0]
    assert whosmat(path) == [("data", clean.shape, "uint8"), ("missing", clean.shape, "logical")]
    data, missing = loadmat(path)["data"], loadmat(path)["missing"] > 0
    assert np.array_equal(data, clean * ~missing) and missing.mean() == 0.5
    Path("theirs").mkdir()
    write(Path("theirs", path.name), np.where(missing, 99.7, data))
    files = "--plot p.svg --curves c.svg --compare c.png --report r.html"
    row = record(f"bench clean.png --method results:theirs {files}")
    error = np.sqrt(np.mean((100.0 - clean[missing]) ** 2))
    assert row["psnr_missing"] == pytest.approx(20 * np.log10(255 / error))
    assert [row[name] for name in ("seconds", "iterations", "peak_memory")] == [None] * 3
    assert row["status"] == "imported" and not row["runs"][0]["warnings"]


@pytest.mark.parametrize(
    "data",
    [
        waves(30),
        waves(9, 8, 1),
        waves(9, 8, 7).astype("f2"),
        waves(9, 8) * 1j,
        byte_waves(5, 12, 14, 3),
    ],
)
def test_a_saved_fill_scores_as_its_method_did(data):
    save("x.npy", data)
    line = "bench x.npy --drop 0.3 --noise 0.02 --seeds 2 --max-iter 3"
    ours = record(f"{line} --method halrtc --save cases")
    again = record(f"{line} --method results:cases/halrtc")
    assert (again["rse"], again["psnr_missing"]) == (ours["rse"], ours["psnr_missing"])


def test_names_are_unique_and_depend_on_nothing_but_the_case():
    save("a/x.npy", waves(9, 8, 7)), save("b/x.npy", 2 * waves(9, 8, 7))
    run("bench a b --drop 0.3,0.3001,0.5 --seeds 2 --method nearest --save cases")
    run("bench b/x.npy --drop 0.5 --seed 1 --method nearest --save one")
    assert len(cases()) == len(cases("cases/nearest")) == 12
    assert cases("one")[0].name in [path.name for path in cases()]


def test_a_bad_result_fails_its_own_row(photo):
    run("bench clean.png --method nearest --save cases")
    clean, name = photo[0].astype(float), cases()[0].name
    bad = {
        "40x48x3. Permute": {"filled": clean.T},
        "NaN or infinity in 1 of": {"filled": np.append(np.inf, clean.flat[1:]).reshape(40, 48, 3)},
        "no variable 'filled'": {"X": clean},
        "real(filled)": {"filled": clean + 1j},
        "there is no": None,
    }
    for index, variables in enumerate(bad.values()):
        Path(str(index)).mkdir()
        if variables:
            savemat(f"{index}/{name}", variables)
    methods = ",".join(f"results:{index}" for index in range(len(bad)))
    *rows, good = records(f"bench clean.png --method {methods},nearest", status=1)
    for row, words in zip(rows, bad, strict=True):
        assert words in row["error"] and name in row["error"]
        assert (row["status"], row["seconds"], row["peak_memory"]) == ("failed", None, None)
    assert good["status"] == "converged"


def test_saving_again_loses_no_result_and_other_units_get_a_warning():
    run("bench clean.png --method nearest --save cases")
    (path,) = cases()
    case = {name: loadmat(path)[name] for name in ("data", "missing")}
    savemat(path, case | {"filled": load("clean.png") / 255})
    row = record("bench clean.png --method results:cases --save cases")
    assert "units of `data`" in row["runs"][0]["warnings"][0]
    run("bench clean.png --method nearest,results:cases/nearest --save cases", status=2)
    run("bench cases --method nearest --save cases", status=2)
