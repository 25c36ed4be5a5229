"""Each detector but the watermark's finds drawn damage, and spares what only looks like it."""

from functools import cache, partial

import cv2
import damage
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import filmed, psnr
from scipy import ndimage
from skimage import data

import tcinpaint


@cache
def footage(count=12):
    return filmed(count, (0.6, 1.7), scene=data.coffee())


def found(pixels, what, **options):
    return tcinpaint.make_mask(pixels, detect=what, quiet=True, **options)


def strays(missing, shown, reach=5):
    """The share of the data that is marked far from any damage."""
    size = (1,) * (shown.ndim - 2) + (2 * reach + 1,) * 2
    return (missing & ~ndimage.maximum_filter(shown, size)).mean()


@pytest.mark.parametrize("colour", [(255, 255, 255), (250, 220, 40)])
def test_subtitles_are_marked_by_their_strokes_for_as_long_as_they_show(colour):
    marked, shown = damage.damaged(footage(32), partial(damage.subtitles, colour=colour))
    missing = found(marked, "subtitles")
    assert missing[shown].mean() > 0.98 and strays(missing, shown) < 0.1 * shown.mean()
    assert (missing.any((1, 2)) == shown.any((1, 2))).all() and (missing[1] == missing[11]).all()


def test_a_sign_in_the_scene_is_no_subtitle():
    sign, _ = damage.painted(data.coffee(), damage.subtitles((400, 600)))
    assert not found(filmed(24, (0.6, 1.7), scene=sign[90:]), "subtitles").any()


def test_a_picture_has_its_subtitle_found():
    marked, shown = damage.painted(data.rocket(), damage.subtitles((427, 640), colour=(255,) * 3))
    missing = found(marked, "subtitles")
    assert missing[shown].mean() > 0.95 and missing.sum() < 2 * shown.sum()  # some lamps go too


def test_dirt_is_taken_off():
    marked, shown = damage.damaged(footage(), damage.specks)
    result = tcinpaint.fill(marked, detect="dirt")
    assert psnr(result.filled, footage(), shown) > psnr(marked, footage(), shown) + 14
    assert strays((result.filled != marked).any(-1), shown) < 0.1 * shown.mean()


def test_a_fast_ball_a_flash_and_a_cut_are_no_dirt():
    clip = np.concatenate([footage(), filmed(6, (1, 1), scene=data.astronaut())])
    for t, frame in enumerate(clip[:12]):
        cv2.circle(frame, (40 + 17 * t, 190 - 4 * t), 4, (240, 240, 240), -1, cv2.LINE_AA)
    clip[6] = cv2.add(clip[6], (70, 70, 70, 0))
    missing = found(clip, "dirt")
    assert missing.mean() < 1e-4 and not missing[6].any() and not missing[11:].any()
    assert not any(missing[t, 190 - 4 * t, 40 + 17 * t] for t in range(12))


def test_dust_is_taken_off_and_a_higher_sensitivity_marks_more():
    clean = data.chelsea()
    marked, shown = damage.painted(clean, damage.specks(clean.shape[:2]))
    filled = tcinpaint.fill(marked, detect="dust", effort="fast").filled
    assert psnr(filled, clean, shown) > psnr(marked, clean, shown) + 4
    few, usual, many = (found(marked, "dust", sensitivity=s).sum() for s in (0, 0.5, 1))
    assert few < usual < many


@pytest.mark.parametrize("name", ["hubble_deep_field", "astronaut", "chelsea", "brick"])
def test_stars_catchlights_whiskers_and_mortar_are_no_dust(name):
    assert found(getattr(data, name)(), "dust", kind="photo").mean() < 2e-4


def test_the_cracks_of_a_toned_print_are_found():
    toned = (data.camera()[..., None] * [0.7, 0.62, 0.5] + 20).astype(np.uint8)
    marked, shown = damage.painted(toned, damage.cracks((512, 512)))
    missing = found(marked, "dust")
    assert missing[shown].mean() > 0.7 and strays(missing, shown) < 0.02


@pytest.mark.parametrize("place", ["page", "channel"])
def test_a_scanners_infrared_decides_what_is_dust(place):
    clean, rng = data.chelsea(), np.random.default_rng(0)
    seen, unseen = (damage.specks(clean.shape[:2], number) for number in (0, 1))
    dyes, _ = damage.painted(clean, unseen)  # specks that belong to the picture
    marked, shown = damage.painted(dyes, seen)
    light = (200 + 0.1 * dyes[..., 0]) * (1 - seen[0][0]) * (1 - seen[1][0])
    infrared = (light + rng.normal(0, 1.5, light.shape)).clip(0).astype(np.uint8)
    if place == "page":
        tifffile.imwrite("scan.tif", marked, metadata=None)
        tifffile.imwrite("scan.tif", infrared, append=True, metadata=None)
    else:
        tifffile.imwrite("scan.tif", np.dstack([marked, infrared]), extrasamples=["unspecified"])
    missing = np.atleast_3d(tcinpaint.make_mask("scan.tif", detect="dust")).all(2)
    assert missing[shown].mean() > 0.98 and not strays(missing, shown)


def test_impulses_in_a_picture_and_hot_pixels_in_a_clip_are_outliers():
    clean = data.chelsea()
    marked, shown = damage.painted(clean, damage.impulses(clean.shape[:2]))
    missing = found(marked, "outliers")
    assert missing[shown].mean() > 0.99 and missing[~shown].mean() < 0.01
    assert found(clean, "outliers").mean() < 0.001
    clip = footage()[:3].copy()
    clip[:, 50, 70] = clip[:, 200, 300] = (0, 255, 0)
    missing = found(clip, "outliers")
    assert missing[:, [50, 200], [70, 300]].all() and missing.mean() < 0.002


@settings(max_examples=8)
@given(st.integers(0, 99), st.sampled_from([1e-6, 1.0, 1e7]))
def test_spikes_in_an_array_are_found_in_any_units(seed, unit):
    rng = np.random.default_rng(seed)
    field = ndimage.gaussian_filter(rng.normal(size=(24, 20, 16)), 3)
    field = field / field.std() + rng.normal(0, 0.01, field.shape)
    spikes = rng.random(field.shape) < 0.01
    missing = found((field + spikes * rng.choice([-3, 3], field.shape)) * unit, "outliers")
    assert missing[spikes].all() and missing[~spikes].mean() < 0.02


def test_cracks_are_found_in_a_colour_print():
    marked, shown = damage.painted(data.coffee(), damage.cracks((400, 600)))
    missing = found(marked, "dust")
    assert missing[shown].mean() > 0.8 and strays(missing, shown) < 0.002


def test_the_large_dust_of_a_large_scan_is_found():
    small = damage.specks((280, 280), count=40)
    layer = [(cv2.resize(opacity, (1400, 1400)), shade) for opacity, shade in small]
    clean = cv2.resize(data.chelsea()[:280, 100:380], (1400, 1400), interpolation=cv2.INTER_CUBIC)
    marked, _ = damage.painted(clean, layer)
    error = np.square(marked.astype(float) - clean).sum(2)
    assert error[found(marked, "dust")].sum() > 0.6 * error.sum()


def test_specks_in_one_corner_are_named_and_left_until_the_sensitivity_is_raised():
    marked = data.coffee().copy()
    marked[:100, :150], shown = damage.painted(marked[:100, :150], damage.specks((100, 150), 0, 12))
    result = tcinpaint.fill(marked, detect="dust", quiet=True)
    assert (result.filled == marked).all() and "raise --sensitivity" in result.warnings[0]
    assert found(marked, "dust", sensitivity=1)[:100, :150][shown].mean() > 0.4
