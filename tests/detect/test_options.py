"""--track, --within, and how detection fits in with the rest of a job."""

from pathlib import Path

import cv2
import damage
import numpy as np
import pytest
from commands import byte_waves, load, record, run, save
from foreign import said
from scenes import filmed

import tcinpaint


def walker(count, until=None):
    clip, shown = filmed(count, (0.3, 1)), np.zeros((count, 240, 360), np.uint8)
    for t in range(until or count):
        cv2.ellipse(shown[t], (60 + 7 * t, 120 + t), (16, 30), 3 * t, 0, 360, 1, -1)
    clip[shown > 0] = (40, 90, 200)
    return clip, shown > 0


@pytest.mark.parametrize("given", ["box", "mask"])
def test_a_thing_is_followed_from_its_first_frame(given):
    clip, shown = walker(20)
    first = {"box": "42,88,37,65", "mask": shown[0]}[given]
    missing = tcinpaint.make_mask(clip, track=True, **{given: first})
    assert missing[shown].mean() > 0.99 and missing.mean() < 3 * missing[0].mean()


def test_tracking_starts_with_the_boxs_range_and_says_where_it_lost_the_thing():
    save("in.npy", walker(14, until=9)[0])
    told = said(run("mask in.npy --box 56,90,37,65@2- --track -o mask.npy"))
    assert "at frame 9" in told
    assert np.flatnonzero(load("mask.npy").reshape(14, -1).any(1)).tolist() == [*range(2, 9)]


@pytest.mark.parametrize("source", ["--detect outliers", "--key 255", "--drop 0.3"])
def test_nothing_is_marked_outside_within(source):
    picture = byte_waves(60, 80)
    picture[5::10, 5::10] = 255
    save("in.png", picture)
    run(f"mask in.png {source} --within 0,0,20,20 --within 50%,50%,50%,50% -o mask.png")
    missing = load("mask.png") > 0
    assert missing[:20, :20].any() and missing[30:, 40:].any()
    missing[:20, :20] = missing[30:, 40:] = False
    assert not missing.any()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--detect dirt", "--detect dust"),
        ("--detect watermark", "three or more"),
        ("--detect mould", "outliers"),
        ("--detect dust --sensitivity 2", "--sensitivity"),
        ("--box 0,0,4,4 --sensitivity 1", "--detect"),
        ("--box 0,0,4,4 --within top", "--within"),
        ("--box 0,0,4,4 --track", "no clip"),
        ("", "--detect subtitles|text|dust|outliers"),
    ],
)
def test_a_wrong_use_says_what_would_do(options, words):
    save("in.png", byte_waves(40, 50, 3))
    assert words in said(run(f"fill in.png {options}", status=2))


@pytest.mark.parametrize("shape", [(1, 1, 3), (2, 90), (3, 1, 5, 3), (4, 17, 16, 3), (7, 3, 2, 2)])
@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32"])
def test_tiny_and_flat_data_has_no_damage(shape, dtype):
    flat = np.ones(shape, dtype)
    clip, picture = len(shape) == 4 and shape[3] == 3, len(shape) < 4
    kinds = "outliers" + ",watermark,subtitles,dirt" * clip + ",dust,subtitles,text" * picture
    kind = "video" if clip else "photo" if picture else "volume"
    assert not tcinpaint.make_mask(flat, detect=kinds, kind=kind, quiet=True).any()


def test_the_record_the_saved_mask_and_the_page_agree_on_what_was_found():
    picture = byte_waves(60, 80, 3)
    picture[10, 20] = picture[40, 70] = (255, 0, 255)
    save("in.png", picture)
    more = "--box 0,50,5,5 --save-mask mask.png --report page.html --compare both.png"
    (found,) = record(f"fill in.png --detect outliers {more}")["detected"]
    where = {"box": [20, 10, 51, 31], "frames": None}
    assert found == {"kind": "outliers", "share": 2 / 4800, "where": where}
    assert np.count_nonzero(load("mask.png")) == 27 and "outliers" in Path("page.html").read_text()


def test_the_result_is_the_same_on_any_number_of_threads():
    marked, _ = damage.damaged(filmed(7, (0.6, 1.7)), damage.specks)
    one, three = (tcinpaint.fill(marked, detect="dirt", jobs=n).filled for n in (1, 3))
    assert (one == three).all() and (one != marked).any()
