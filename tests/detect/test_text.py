"""Lettering in pictures. It is drawn in Pillow's own font, which the net never saw."""

from types import SimpleNamespace

import cv2
import damage
import numpy as np
import pytest
from commands import run, save
from foreign import said
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage import data

import tcinpaint

ORANGE, WHITE, BLACK = (255, 140, 30), (255, 255, 255), (0, 0, 0)


def writing(picture, text, place, size, outline=0):
    """The opacity of text that is centred at these shares of the width and the height."""
    sheet = Image.new("L", picture.shape[1::-1])
    centre, font = tuple(np.multiply(place, sheet.size)), ImageFont.load_default(size)
    ImageDraw.Draw(sheet).text(centre, text, 255, font, "mm", stroke_width=outline)
    return np.asarray(sheet, np.float32) / 255


def stamped(picture, size=18):
    return damage.painted(
        picture, [(writing(picture, "2004/07/19 16:32", (0.7, 0.93), size), ORANGE)]
    )


def captioned(picture, text="We leave at dawn, all of us", place=(0.5, 0.8), size=24):
    edge, core = (writing(picture, text, place, size, outline) for outline in (2, 0))
    return damage.painted(picture, [(edge, BLACK), (core, WHITE)])


def found(picture, what="text", **options):
    return tcinpaint.make_mask(picture, detect=what, kind="photo", quiet=True, **options)


def assert_marks_only(missing, shown, reach=6):
    assert missing[shown].mean() > 0.97
    assert (missing & ~ndimage.maximum_filter(shown, 2 * reach + 1)).sum() < 0.05 * shown.sum()


@pytest.mark.parametrize(("width", "size"), [(320, 11), (600, 20), (1800, 130)])
def test_a_date_stamp_is_found_at_any_size(width, size):
    photo = cv2.resize(data.chelsea(), (width, width * 2 // 3), interpolation=cv2.INTER_AREA)
    marked, shown = stamped(photo, size)
    assert_marks_only(found(marked), shown, max(size // 4, 6))


@pytest.mark.parametrize("place", [(0.5, 0.88), (0.35, 0.08), (0.5, 0.5)])
def test_a_caption_is_found_anywhere_with_its_outline(place):
    marked, shown = captioned(data.coffee(), place=place)
    assert_marks_only(found(marked), shown)


def test_a_grey_picture_of_16_bits_has_its_caption_found():
    marked, shown = captioned(data.chelsea())
    assert_marks_only(found(marked[..., 1].astype(np.uint16) * 257), shown)


def test_subtitles_leave_the_date_stamp_that_text_takes():
    marked, stamp = stamped(data.chelsea())
    marked, caption = captioned(marked)
    assert_marks_only(found(marked, "subtitles"), caption)
    assert_marks_only(found(marked), caption | stamp)


def test_within_spares_the_other_lines():
    marked, stamp = stamped(data.chelsea())
    assert_marks_only(found(captioned(marked)[0], within="200,262,250,38"), stamp)


@pytest.mark.parametrize("name", ["astronaut", "rocket", "text"])
def test_a_photo_keeps_its_badges_lamps_and_handwriting(name):
    assert not found(getattr(data, name)()).any()


def test_a_shaded_box_goes_with_its_caption():
    photo, box = data.chelsea(), np.zeros((300, 451), np.float32)
    box[247:281, 95:355] = 0.6
    ink = writing(photo, "Bring the maps with you", (0.5, 0.88), 22)
    marked, shown = damage.painted(photo, [(box, BLACK), (ink, WHITE)])
    assert_marks_only(found(marked), shown)


def test_a_doubtful_line_is_named_and_left_until_it_is_asked_for(monkeypatch):
    block = np.ones((10, 40), bool)
    line = SimpleNamespace(box=np.s_[20:30, 15:55], marks=block, ink=block, confidence=-1.0)
    monkeypatch.setattr("tcinpaint.detect.text.lines_in", lambda *_: [line])
    save("in.png", np.full((60, 80, 3), 90, np.uint8))
    words = said(run("fill in.png --detect text"))
    assert "15,20,40,10" in words and "--sensitivity" in words
    assert not found("in.png").any()
    assert (
        found("in.png", sensitivity=1).sum() == found("in.png", within="15,20,40,10").sum() == 400
    )
