"""Lettering in clips: what the clip confirms, in which frames, and with what is drawn behind it."""

from functools import cache

import cv2
import damage
import numpy as np
import pytest
from scenes import filmed
from scipy import ndimage
from skimage import data

import tcinpaint
from tcinpaint.detect.backing import with_backing

SIZE, WHITE, BLACK = (240, 360), (255, 255, 255), (0, 0, 0)


@cache
def footage(moving=True):
    return filmed(22, (0.6, 1.7) if moving else (0, 0), scene=data.coffee())


def found(pixels, what, **options):
    return tcinpaint.make_mask(pixels, detect=what, quiet=True, **options)


def clock(size, number):
    text = f"2019-04-07 12:30:{17 + number // 6}"
    return [(damage.writing(size, text, (0.93, 0.3), 0.05, 0), (255, 210, 40))]


def line(text=damage.LINES[0], place=(0.85, 0.5)):
    return damage.writing(SIZE, text, place, 0.06, 0)


@pytest.mark.parametrize("moving", [True, False])
def test_every_digit_of_a_running_clock_is_text_and_no_subtitle(moving):
    marked, shown = damage.damaged(footage(moving), clock)
    missing = found(marked, "text")
    assert missing[shown].mean() > 0.995 and not missing[:, :200].any()
    assert not found(marked, "subtitles").any()


def test_lines_that_the_ends_of_the_clip_cut_short_are_found_in_their_own_frames():
    def draw(size, t):
        number = 0 if t < 2 else 1 if 5 <= t < 17 else 2 if t >= 20 else None
        return [] if number is None else [(line(damage.LINES[number]), WHITE)]

    marked, shown = damage.damaged(footage(), draw)
    missing = found(marked, "subtitles")
    assert missing[shown].mean() > 0.99 and (missing.any((1, 2)) == shown.any((1, 2))).all()


def test_a_sign_before_a_still_camera_stays_unless_within_names_it():
    sign = [(line("Fresh coffee here", (0.5, 0.4)), (225, 215, 190))]
    scene = cv2.GaussianBlur(damage.painted(footage()[0], sign)[0], (0, 0), 0.6)
    clip = np.stack([scene] * 8)
    assert not found(clip, "text").any()
    assert found(clip, "text", within="0,100,360,40")[:, sign[0][0] > 0.5].mean() > 0.75


def shaded_box(ink):
    box = np.zeros(SIZE, np.float32)
    rows, columns = ink.nonzero()
    box[rows.min() - 6 : rows.max() + 7, columns.min() - 9 : columns.max() + 10] = 0.5
    return box


def shaded_band(ink):
    return np.broadcast_to(shaded_box(ink).max(1, keepdims=True), SIZE)


def soft_shadow(ink):
    return 0.8 * ndimage.gaussian_filter(ndimage.maximum_filter(np.roll(ink, 3, (0, 1)), 3), 1.5)


@pytest.mark.parametrize("backing", [shaded_box, shaded_band, soft_shadow])
def test_the_dark_ground_of_a_subtitle_goes_with_its_letters(backing):
    layer = [(backing(line()), BLACK), (line(), WHITE)]
    marked, shown = damage.damaged(footage(), lambda size, t: layer * (3 <= t < 18))
    missing = found(marked, "subtitles")
    assert missing[3:18, layer[0][0] > 0.1].mean() > 0.98 and missing.sum() < 1.7 * shown.sum()


def test_bare_letters_on_a_dark_stripe_of_the_scene_have_no_backing():
    ink, brightness = line() > 0.5, np.full(SIZE, 150.0)
    brightness[185:225] = 60
    brightness[ink] = 255
    marks = ndimage.maximum_filter(ink, 5)
    assert (with_backing(marks, ink, brightness, 16, light=True) == marks).all()
