from functools import cache, partial

import damage
import numpy as np
import pytest
from commands import load, record, records, run, save
from foreign import decode, make_clip, said
from PIL import Image, ImageDraw, ImageFont
from scenes import filmed, psnr
from scipy import ndimage
from skimage import data

import tcinpaint
from tcinpaint.detect.matte import estimate_matte

RED = (220, 30, 30)


@cache
def photos():
    """Twelve unlike pictures of one size."""
    scenes = [data.coffee(), data.astronaut(), data.rocket(), data.immunohistochemistry()]
    corners = ((0, 0), (150, 140), (70, 60))
    turned = (
        scene[y : y + 240, x : x + 360][:: -1 if y == 70 else 1]
        for y, x in corners
        for scene in scenes
    )
    return np.stack([*turned])


@cache
def footage():
    scenes = (data.coffee(), data.astronaut(), data.immunohistochemistry())
    return np.concatenate([filmed(10, (9, 11), scene=scene) for scene in scenes])


@pytest.mark.parametrize("colour", [(255, 255, 255), RED, (0, 0, 0)])
def test_a_see_through_mark_of_any_colour_is_lifted_off(colour):
    marked, shown = damage.damaged(footage(), partial(damage.watermark, colour=colour))
    result = tcinpaint.fill(marked, detect="watermark")
    assert psnr(result.filled, footage(), shown) > 30 > 12 + psnr(marked, footage(), shown)
    assert (result.filled == marked)[:, :80].all()


def test_it_is_lifted_in_a_clips_own_planes_and_the_summary_says_where():
    marked, shown = damage.damaged(footage(), damage.watermark)
    make_clip("in.mp4", "-crf 14 -pix_fmt yuv420p", marked)
    (found,) = record("fill in.mp4 --detect watermark -o out.mkv --lossless")["detected"]
    assert psnr(decode("out.mkv").reshape(marked.shape), footage(), shown) > 26
    rows, columns = np.nonzero(shown[0])
    true = (columns.min(), rows.min(), np.ptp(columns), np.ptp(rows))
    margins = np.subtract(found["where"]["box"], true) / (-1, -1, 2, 2)
    assert ((margins >= 0) & (margins < 12)).all()
    assert "watermark" in run("mask in.mp4 --detect watermark --preview seen.png").stdout


def test_an_opaque_logo_is_marked_for_filling():
    marked, shown = damage.damaged(footage(), partial(damage.watermark, opacity=1))
    missing = tcinpaint.make_mask(marked, detect="watermark")
    assert missing[shown].mean() > 0.98 and missing.sum() < 3 * shown.sum()


def test_a_clean_clip_passes_through_with_a_warning():
    result = tcinpaint.fill(footage(), detect="watermark", quiet=True)
    assert (result.filled == footage()).all() and "found no watermark" in result.warnings[0]


def test_still_scenery_is_not_taken_for_a_mark_unless_the_user_says_where():
    still = filmed(8, (0, 0), scene=data.chelsea())
    marked, shown = damage.damaged(still, partial(damage.watermark, colour=(0, 0, 255), opacity=1))
    save("in.npy", marked)
    assert "--within" in said(run("fill in.npy --detect watermark -o out.npy"))
    assert (load("out.npy") == marked).all()
    missing = tcinpaint.make_mask(marked, detect="watermark", within="50,100,260,60")
    assert missing[shown].mean() > 0.95 and not missing[:, :100].any()


def test_a_set_of_photos_beats_the_true_mask_by_far():
    marked, shown = damage.damaged(photos(), damage.watermark)
    for k, photo in enumerate(marked):
        save(f"in/{k}.png", photo)
    assert len(records("fill in --detect watermark -o out/")) == 12
    lifted = np.stack([load(record) for record in (f"out/{k}.png" for k in range(12))])
    filled = [tcinpaint.fill(photo, mask=shown[0], effort="fast").filled for photo in marked]
    assert psnr(lifted, photos(), shown) > psnr(np.stack(filled), photos(), shown) + 8


def test_photos_of_several_sizes_share_a_mark_at_one_distance_from_a_corner():
    marked, shown = damage.damaged(photos(), damage.watermark)
    for k, photo in enumerate(marked):
        save(f"in/{k}.png", photo[3 * k :, 2 * k :])
    run("fill in --detect watermark -o out/")
    lifted = np.stack([load(f"out/{k}.png")[-200:, -330:] for k in range(12)])
    assert psnr(lifted, photos()[:, -200:, -330:], shown[:, -200:, -330:]) > 28


def logo(size, number=0, opacity=1.0, place=(0.12, 0.2)):
    """A name, with a green diamond after it."""
    sheet, font = Image.new("L", size[::-1]), ImageFont.load_default(24)
    ImageDraw.Draw(sheet).text(np.multiply(place, size)[::-1], "Metro 24", 255, font, "mm")
    name, emblem = np.float32(sheet) / 255, np.zeros(size, np.float32)
    down, across = np.indices(size)
    middle, end = place[0] * size[0], np.flatnonzero(name.any(0))[-1]
    emblem[abs(down - middle) + abs(across - end - 18) < 12] = 1
    return [(opacity * name, (255, 255, 255)), (opacity * emblem, (20, 200, 90))]


@cache
def tripod():
    return filmed(8, (0, 0), scene=data.chelsea())


@pytest.mark.parametrize("opacity", [1, 0.6])
def test_a_logo_before_a_still_camera_is_marked_with_its_emblem(opacity):
    marked, shown = damage.damaged(tripod(), partial(logo, opacity=opacity))
    missing = tcinpaint.make_mask(marked, detect="watermark")
    assert missing[shown].mean() > 0.98 and missing.sum() < 3 * shown.sum()


def test_lettering_in_the_middle_of_a_still_scene_is_a_sign():
    marked, _ = damage.damaged(tripod(), partial(logo, place=(0.5, 0.5)))
    assert (tcinpaint.fill(marked, detect="watermark", quiet=True).filled == marked).all()


def test_lettering_in_a_corner_that_drifts_with_the_scene_is_a_sign():
    scene, _ = damage.painted(data.chelsea(), logo(data.chelsea().shape[:2]))
    drifting = np.stack([scene[k // 2 :, k // 2 :][:280, :420] for k in range(8)])
    assert (tcinpaint.fill(drifting, detect="watermark", quiet=True).filled == drifting).all()


@pytest.mark.parametrize(("blur", "filled"), [(0, 0), (30, 1)])
def test_a_see_through_mark_is_filled_where_its_ghost_would_show_more(blur, filled):
    scenery = ndimage.gaussian_filter(footage()[:, 96:176, 60:300], (0, blur, blur, 0))
    marked, shown = damage.damaged(
        scenery, lambda size, _: [(0.6 * damage.writing(size, "Proof", (0.5, 0.5), 0.3, 1), RED)]
    )
    make_clip("in.mp4", "-crf 20 -pix_fmt yuv420p", marked)
    outline = shown[0] & ~ndimage.binary_erosion(shown[0])
    matte = estimate_matte(decode("in.mp4").reshape(marked.shape), outline)
    assert matte.opaque[shown[0]].mean() == pytest.approx(filled, abs=0.05)
