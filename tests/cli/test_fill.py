import csv
import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import tifffile
from commands import byte_waves, listing, load, record, run, save, waves
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from tcinpaint.methods import complete

FILL = "fill photo.png --mask mask.png --method halrtc"


def test_fills_beside_the_input_and_keeps_what_is_known(photo):
    clean, missing = photo
    result = run(FILL)
    filled = load("photo.filled.png")
    assert np.array_equal(filled[~missing], clean[~missing])
    assert abs(filled[missing] - clean[missing].astype(int)).mean() < 2
    assert result.stderr == ""
    assert f"{missing.mean():.1%}" in result.stdout
    assert "--truth" in result.stdout and "PSNR" not in result.stdout


def test_what_lies_under_the_mask_has_no_effect_and_an_older_output_is_replaced():
    Path("b.png").write_text("older")
    run(f"{FILL} -o a.png")
    run("fill clean.png --mask mask.png --method HaLRTC -o b.png --jobs 1")
    assert np.array_equal(load("a.png"), load("b.png"))


def test_scores_describe_the_written_file(photo):
    clean, missing = photo
    report = record(f"{FILL} --truth clean.png --max-iter 4")
    filled = load("photo.filled.png")
    window = {"gaussian_weights": True, "use_sample_covariance": False, "channel_axis": 2}
    assert report["psnr"] == pytest.approx(peak_signal_noise_ratio(clean, filled))
    assert report["psnr_missing"] == pytest.approx(
        peak_signal_noise_ratio(clean[missing], filled[missing])
    )
    assert report["ssim"] == pytest.approx(structural_similarity(clean, filled, **window))
    assert (report["scored_against"], report["truth"], report["peak"]) == (
        "truth",
        "clean.png",
        255,
    )
    again = record("score photo.filled.png clean.png --mask mask.png")
    for name in ("psnr", "psnr_missing", "ssim", "rse", "nrmse", "missing"):
        assert again[name] == pytest.approx(report[name])


def test_a_volume_is_scored_on_its_own_range_and_its_other_variables_stay():
    cube = 1000 * waves(14, 15, 16) - 300
    scipy.io.savemat("cube.mat", {"cube": cube, "other": cube[:12]})
    report = record("fill cube.mat --var cube --drop 50% --method halrtc")
    assert (report["missing"], report["scored_against"]) == (0.5, "original")
    assert report["peak"] == pytest.approx(np.ptp(cube))
    saved = scipy.io.loadmat("cube.filled.mat")
    assert np.allclose(saved["cube"], cube, atol=1) and np.array_equal(saved["other"], cube[:12])
    assert record("fill cube.mat --var cube --drop 0.5 --method halrtc --peak 7")["peak"] == 7


def test_real_damage_is_no_truth_for_dropped_entries():
    cube = waves(14, 15, 16)
    cube[3, 4, 5], cube[6, 7, 8] = -9999, np.nan
    save("cube.npy", cube)
    report = record("fill cube.npy --key -9999 --drop 0.3 --method halrtc")
    assert report["peak"] < 1 and report["rse"] < 1e-3


def test_a_clip_is_filled_and_any_medium_becomes_an_array():
    clip = byte_waves(8, 24, 32, 3)
    for index, frame in enumerate(clip):
        save(f"frames/{index + 7}.png", frame)
    run("fill frames --sequence --box 0,0,1,1 --method halrtc -o clip.mkv --lossless")
    run("fill clip.mkv --box 4,5,6,7@2-3 --method halrtc -o clip.npy")
    error = abs(load("clip.npy") - clip.astype(int))
    assert error.max() < 12
    error[:, 0, 0] = error[2:4, 5:12, 4:10] = 0
    assert not error.any()
    run("fill clip.mkv --box 0,0,1,1 --method halrtc -o out/")
    assert len(list(Path("out").iterdir())) == 8


def test_transparent_pixels_come_out_filled_and_opaque(photo):
    clean, missing = photo
    save("rgba.png", np.dstack([load("photo.png"), ~missing * np.uint8(255)]))
    run("fill rgba.png --transparent --method halrtc")
    filled = load("rgba.filled.png")
    assert (filled[..., 3] == 255).all() and abs(filled[..., :3] - clean.astype(int)).mean() < 1


@pytest.mark.parametrize("limit", ["--max-iter 2", "--time-limit 1e-9"])
def test_stopping_at_a_limit_writes_and_warns(limit):
    result = run(f"{FILL} {limit} --json")
    assert json.loads(result.stdout)["status"] == limit.split()[0][2:].replace("-", "_")
    assert limit.split()[0] in result.stderr and Path("photo.filled.png").exists()


def test_an_empty_mask_passes_the_input_through_with_the_likely_cause():
    result = run("fill clean.png --key 255")
    assert "--key-tolerance" in result.stderr
    assert np.array_equal(load("clean.filled.png"), load("clean.png"))


def test_quiet_says_nothing_and_verbose_shows_iterations_and_tracebacks():
    assert run(f"{FILL} --max-iter 2 --quiet").output == ""
    assert "iteration 2, residual" in run(f"{FILL} --verbose").stderr
    assert "Traceback" in run("fill none.png --key 0 --verbose", status=1).stderr


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("none.png --mask mask.png", 1, ["none.png", "no such file"]),
        ("photo.png --mask none.png", 1, ["none.png"]),
        ("photo.png --mask small.png", 1, ["small.png", "48", "17"]),
        ("photo.png --mask full.png", 1, ["photo.png", "--invert-mask"]),
        ("photo.png", 2, ["--mask", "--key", "--box", "--drop"]),
        ("whole.npy", 2, ["whole.npy", "--mask"]),
        ("photo.png --key 0 --method halrct", 2, ["halrtc"]),
        ("photo.png --key 0 --method halrtc --param nope=1", 2, ["nope", "weights"]),
        ("photo.png --key 0 --method halrtc --param weights=1,2", 2, ["weights"]),
        ("photo.png --key 0 -o none/out.png", 1, ["none", "exist"]),
        ("photo.png --key 0 -o out.xyz", 2, [".xyz", ".png"]),
        ("photo.png --key 0 -o photo.png", 2, ["is an input"]),
        ("photo.png --key 0 -o link.png", 2, ["is an input"]),
        ("photo.png --key 0 -o .", 2, ["is an input"]),
        ("photo.png --mask mask.png --save-mask mask.png", 2, ["is an input"]),
        ("photo.png --key 0 --truth clean.png --compare clean.png", 2, ["is an input"]),
        ("photo.png --key 0 -o a.png --compare a.png", 2, ["two outputs"]),
        ("photo.png --key 0 --report r.txt", 2, [".json"]),
        ("photo.png --key 0 --report none/r.json", 1, ["none"]),
        ("photo.png --key 0 --compare none/c.png", 1, ["none"]),
        ("photo.png --key 0 --save-mask none/m.png", 1, ["none"]),
        ("photo.png --key 0 --truth small.png", 1, ["small.png", "40x48"]),
        ("photo.png --key 0 --truth clean.png --holdout 0.1", 2, ["--holdout"]),
        ("photo.png --key 0 --invert-mask", 2, ["--mask"]),
        ("photo.png --key 0 --max-iter 0", 2, ["--max-iter", "from 1"]),
        ("photo.png --key 0 -o -", 2, ["standard output"]),
        ("photo.png --drop 50", 2, ["--drop", "50%"]),
        ("photo.png --key 0 --tol nan", 2, ["--tol"]),
        ("photo.png --key 0 --memory-limit lots", 2, ["4G"]),
        ("photo.png --key 0 --memory-limit 20M", 1, ["--memory-limit", "20M"]),
        ("photo.png --key 0 --nope", 2, ["--nope"]),
        ("photo.png clean.png --key 0 -o out.png", 2, ["folder", "--sequence"]),
        ("none.png --key 0 -o new/", 1, ["none.png"]),
    ],
)
def test_bad_requests_get_one_line_before_any_solving(line, status, words, monkeypatch):
    monkeypatch.setattr(complete, "run", lambda *_, **__: pytest.fail("solved"))
    save("small.png", np.eye(17, dtype=np.uint8) * 255)
    save("full.png", np.full((40, 48), 255, np.uint8))
    save("whole.npy", waves(6, 7))
    Path("link.png").symlink_to("photo.png")
    before = listing()
    result = run(f"fill {line}", status=status)
    assert result.stdout == "" and len(result.stderr.splitlines()) == 1
    assert all(word in result.stderr for word in words), result.stderr
    assert listing() == before


@pytest.mark.parametrize(("fault", "status"), [(KeyboardInterrupt, 130), (MemoryError, 1)])
def test_a_failed_solve_leaves_the_older_output(fault, status, monkeypatch):
    def fail(*_, **__):
        raise fault

    monkeypatch.setattr(complete, "run", fail)
    Path("photo.filled.png").write_text("older")
    before = listing()
    assert len(run(FILL, status=status).stderr.splitlines()) == 1
    assert listing() == before and Path("photo.filled.png").read_text() == "older"


def test_reports_agree_and_keep_names_as_text():
    name = "=[bold]é|x %d.png"
    Path("photo.png").rename(name)
    line = "fill --mask mask.png --method halrtc --truth clean.png"
    assert name in run(f"{line} --report r.json", name).stdout
    run(f"{line} --report r.CSV", name)
    run(f"{line} --report r.md", name)
    report = json.loads(Path("r.json").read_text())
    (row,) = csv.DictReader(Path("r.CSV").read_text().splitlines())
    assert (report["schema"], report["input"], report["shape"]) == (1, name, [40, 48, 3])
    assert row.keys() == report.keys()
    assert (row["input"], row["shape"], float(row["psnr"])) == (
        f"'{name}",
        "40x48x3",
        report["psnr"],
    )
    assert r"| =\[bold\]é\|x %d.png | halrtc |" in Path("r.md").read_text()


def test_control_characters_in_a_name_never_reach_the_terminal():
    assert "\x1b" not in run("fill --key 0", "a\x1b[2Jb.png", status=1).stderr


def test_a_saved_mask_repeats_the_fill():
    run("fill clean.png --drop 0.4 --seed 3 --method halrtc -o a.npy --save-mask used.png")
    run("fill clean.png --mask used.png --method halrtc -o b.npy")
    assert np.array_equal(load("a.npy"), load("b.npy"))


def test_the_comparison_shows_damaged_filled_truth_and_error():
    clean = save("big.png", byte_waves(256, 260, 3))
    run("fill big.png --box 20,30,9,9 --method halrtc --max-iter 1 --truth big.png --compare c.png")
    sheet = load("c.png")
    damaged = clean.copy()
    damaged[30:39, 20:29] = 0
    panels = [sheet[28:284, 7 + 267 * k :][:, :260] for k in range(4)]
    for panel, expected in zip(panels, [damaged, load("big.filled.png"), clean], strict=False):
        assert np.array_equal(panel, expected)
    assert np.array_equal(panels[3].any(axis=2), (panels[1] != clean).any(axis=2))


@pytest.mark.parametrize("shape", [(6, 20, 24, 3), (20, 24, 9), (7, 8, 5, 6), (20, 24)])
def test_any_kind_of_data_can_be_compared(shape):
    save("data.npy", waves(*shape))
    run("fill data.npy --drop 0.2 --method halrtc --max-iter 2 --compare c.jpg")
    with Image.open("c.jpg") as sheet:
        assert sheet.format == "JPEG" and sheet.width > 2 * sheet.height


def test_a_stack_of_pages_is_scored_page_by_page():
    stack = byte_waves(2, 5, 20, 24)
    tifffile.imwrite("stack.tif", stack, imagej=True)
    report = record("fill stack.tif --drop 0.3 --method halrtc --max-iter 2 --compare c.png")
    pages = [each.reshape(10, 20, 24) for each in (stack, tifffile.imread("stack.filled.tif"))]
    window = {"gaussian_weights": True, "use_sample_covariance": False, "channel_axis": 0}
    expected = structural_similarity(*pages, data_range=report["peak"], **window)
    assert report["ssim"] == pytest.approx(expected)


def test_a_lossy_clip_and_its_truth_are_decoded_alike():
    save("clip.npy", byte_waves(6, 24, 32, 3))
    run("fill clip.npy --box 0,0,1,1 --method halrtc -o clip.mp4")
    report = record("fill clip.mp4 --box 9,9,1,1 --method halrtc --truth clip.mp4")
    assert report["psnr"] is None or report["psnr"] > 60
