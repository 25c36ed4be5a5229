"""Black bars and interlaced fields."""

import numpy as np
import pytest
from commands import run
from foreign import banner, decode, make_clip
from scenes import box, filled, filmed, psnr


@pytest.mark.parametrize("method", ["smooth", "flow", "register"])
@pytest.mark.parametrize("black", [0, 16])
@pytest.mark.parametrize("bars", ["below", "left"])
def test_a_bar_stays_black_and_does_not_darken_the_picture(method, black, bars):
    clip = np.random.default_rng(0).integers(196, 205, (4, 64, 64, 3), np.uint8)
    clip[:, 52:] = black
    missing = box(clip.shape[:3], slice(None), slice(40, 58), slice(10, 50))
    if bars == "left":
        clip, missing = (np.rot90(x, -1, (1, 2)) for x in (clip, missing))
    assert np.abs(filled(clip, missing, method=method).astype(int) - clip).max() < 20


def test_a_dark_sky_is_no_bar():
    clip = np.zeros((3, 64, 64, 3), np.uint8)
    clip[:, 40:] = np.linspace(0, 200, 24)[:, None, None] * (np.arange(64) % 16 < 4)[:, None]
    clip[:, 10:30, 30:33] = 200  # a lamp post
    missing = box(clip.shape[:3], slice(None), slice(18, 20), slice(28, 35))
    assert filled(clip, missing, method="smooth")[:, 18:20, 31].min() > 100


@pytest.mark.parametrize(("order", "top"), [("tff", 70), ("bff", 71)])
def test_an_interlaced_clip_is_filled_by_field(order, top, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shake = [0, 1, 6, 13, 15, 17, 24, 33, 34, 36, 43, 52, 53, 54, 61, 68, 70, 71, 78, 85]
    moments, first = filmed(86, speed=(0, 1.3))[shake], order == "bff"
    woven = moments[::2].copy()
    woven[:, 1 - first :: 2] = moments[1::2, 1 - first :: 2]
    scores = {}
    for name, scan in (("fields", order), ("frames", "prog")):
        make_clip(f"{name}.mkv", f"-vf setfield={scan} -c:v ffv1 -pix_fmt yuv444p", woven)
        run(f"fill {name}.mkv --box 150,{top},60,40 --param reach=8 --method register")
        before, after = (
            decode(f).reshape(woven.shape) for f in (f"{name}.mkv", f"{name}.filled.mkv")
        )
        scores[name] = psnr(after, before, np.s_[:, top : top + 40, 150:210])
    assert scores["fields"] > max(scores["frames"] + 1, 30)
    assert " first" in banner("fields.filled.mkv")


@pytest.mark.parametrize("box", ["8,12,48,12", "8,40,48,16"])
def test_a_stamp_that_bleeds_into_a_bar_does_not_hide_the_bar(box, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    clip = np.full((4, 64, 64, 3), 190, np.uint8)
    clip[:, :12] = clip[:, 52:] = 0
    stamp = f"drawbox={box.replace(',', ':')}:lime:t=fill"
    make_clip("in.mp4", f"-vf {stamp} -pix_fmt yuv420p -crf 12", clip)
    run(f"fill in.mp4 --box {box} -o out.mp4")
    assert (
        np.abs(decode("out.mp4").reshape(clip.shape)[:, 12:56].astype(int) - clip[:, 12:56]).mean()
        < 4
    )


@pytest.mark.parametrize(
    ("top", "side", "stamp", "method"),
    [
        (0, 16, (4, 16, 24, 64), "auto"),
        (0, 16, (8, 8, 20, 80), "register"),
        (0, 16, (100, 12, 20, 72), "patch"),
        (16, 16, (4, 30, 24, 36), "flow"),
        (24, 30, (20, 14, 30, 24), "smooth"),  # a corner of a small window
        (0, 16, (8, 0, 20, 96), "flow"),  # only the other bar tells where the edge is
    ],
)
def test_a_tall_stamp_across_a_side_bar_leaves_it_black(
    top, side, stamp, method, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    clip = np.zeros((4, 96, 128, 3), np.uint8)
    clip[:, top : 96 - top, side:-side] = (170, 185, 200)
    x, y, width, height = stamp
    drawn = f"drawbox={x}:{y}:{width}:{height}:lime:t=fill"
    make_clip("in.mp4", f"-vf {drawn} -pix_fmt yuv420p -crf 10", clip)
    run(f"fill in.mp4 --box {x},{y},{width},{height} --method {method} -o out.mp4")
    inside = np.s_[:, y : y + height, x : x + width]
    errors = np.abs(decode("out.mp4").reshape(clip.shape).astype(int) - clip)[inside]
    assert errors[clip[inside] == 0].mean() < 3
    assert errors[clip[inside] > 0].mean() < 8
