"""Damage in seeded styles, for `detection.py`. It shares no code with what the nets are trained on.

Each kind takes a random generator and the files of fonts, and returns a `draw(size, number)` for
`damage.damaged`.
"""

from datetime import datetime, timedelta
from functools import partial

import cv2
import damage
import numpy as np
from PIL import Image, ImageDraw, ImageFont

WORDS = " ".join(damage.LINES).lower().replace(",", "").split()
WHITE, BLACK = (250, 250, 250), (10, 10, 10)
DATES = ("%d.%m.%Y", "'%y %m %d", "%Y-%m-%d %H:%M", "%b %d %Y")
TIMES = ("%H:%M:%S", "%d-%m-%Y %a %H:%M:%S", "%m/%d/%y %I:%M:%S %p")


def one_of(rng, options):
    return options[rng.integers(len(options))]


def lettering(rng, fonts, heights, colours, place, edges):
    """A function from a size and a text to a layer. `place` shares out the room around the text."""
    file, tall = one_of(rng, fonts or [None]), rng.uniform(*heights)
    colour, edge = one_of(rng, colours), one_of(rng, edges)

    def layer(size, text):
        points = max(round(tall * min(size)), 10)
        font = ImageFont.truetype(file, points) if file else ImageFont.load_default(points)
        page = Image.new("L", size[::-1])
        pen, thick = ImageDraw.Draw(page), points // 16 + 1
        _, _, width, height = pen.textbbox((0, 0), text, font)
        corner = (place[1] * (size[1] - width), place[0] * (size[0] - height))
        pen.text(corner, text, 255, font, align="center")
        ink = np.asarray(page, np.float32) / 255
        ground = np.zeros_like(ink)
        if edge == "outline":
            ground = cv2.dilate(ink, np.ones((2 * thick + 1,) * 2))
        elif edge == "shadow":
            ground = 0.8 * cv2.GaussianBlur(np.roll(ink, (thick, thick), (0, 1)), (0, 0), thick / 2)
        elif edge == "box":
            x, y, width, height = cv2.boundingRect(np.asarray(page))
            cv2.rectangle(ground, (x - 6, y - 4), (x + width + 6, y + height + 4), 0.55, -1)
        return [(ground, BLACK), (ink, colour)]

    return layer


def corner(rng):
    return abs(rng.integers(0, 2, 2) - rng.uniform(0.03, 0.08, 2))


def stamp(rng, fonts, forms):
    colours = [WHITE, (255, 150, 40), (250, 90, 30), (240, 230, 60)]
    layer = lettering(rng, fonts, (0.03, 0.06), colours, corner(rng), [None, None, "outline"])
    start = datetime(1990, 1, 1) + timedelta(seconds=int(rng.integers(10**9)))
    form = one_of(rng, forms)
    return lambda size, number: layer(size, f"{start + timedelta(seconds=number / 25):{form}}")


def subtitles(rng, fonts):
    colours, place = [WHITE, WHITE, (245, 225, 70)], (one_of(rng, [0.93, 0.88, 0.85, 0.07]), 0.5)
    edges = ["outline", "outline", "shadow", "box", None]
    layer, period = lettering(rng, fonts, (0.04, 0.07), colours, place, edges), rng.integers(20, 36)
    texts = [
        "\n".join(" ".join(words) for words in rng.choice(WORDS, (rng.integers(1, 3), 7)))
        for _ in range(5)
    ]

    def draw(size, number):
        line, age = divmod(number, period)
        return layer(size, texts[line % len(texts)].capitalize()) if age < period - 4 else []

    return draw


def logo(rng, fonts):
    colours = [WHITE, WHITE, (240, 200, 30), (60, 160, 240)]
    layer = lettering(rng, fonts, (0.06, 0.11), colours, corner(rng), [None, None, "outline"])
    name, cover = one_of(rng, ["RTQ", "Canal 9", "(o) one", "24|7"]), min(rng.uniform(0.5, 1.4), 1)
    return lambda size, number: [(cover * opacity, ink) for opacity, ink in layer(size, name)]


def watermark(rng, fonts):
    colour, place = one_of(rng, [WHITE, (250, 200, 40)]), rng.uniform(0.4, 0.6, 2)
    return partial(damage.watermark, colour=colour, opacity=rng.uniform(0.3, 0.6), place=place)


def specks(rng, fonts):
    first, count = int(rng.integers(10**6)), int(rng.integers(30, 120))
    shades = one_of(rng, [np.s_[:1], np.s_[1:], np.s_[:]])  # dark, light or both
    return lambda size, number: damage.specks(size, first + number, count)[shades]


def seeded(draw):
    def style(rng, fonts):
        first = int(rng.integers(10**6))
        return lambda size, number: draw(size, first + number)

    return style


def tramlines(rng, fonts):
    seed, weave, flicker = int(rng.integers(10**6)), rng.uniform(0.2, 1), rng.uniform(0.1, 0.4)
    return partial(damage.tramlines, seed=seed, weave=weave, flicker=flicker)


def clean(rng, fonts):
    return lambda size, number: []


# Each kind, with its style and what follows --detect.
ON_PHOTOS = {
    "date-stamps": (partial(stamp, forms=DATES), "text"),
    "captions": (subtitles, "text"),
    "dust": (specks, "dust"),
    "cracks": (seeded(damage.cracks), "dust"),
    "outliers": (seeded(damage.impulses), "outliers"),
    "clean-photos": (clean, "text,dust"),
}
ON_CLIPS = {
    "subtitles": (subtitles, "subtitles"),
    "clocks": (partial(stamp, forms=TIMES), "text"),
    "logos": (logo, "watermark"),
    "watermarks": (watermark, "watermark"),
    "dirt": (specks, "dirt"),
    "tramlines": (tramlines, "dirt"),
    "dropouts": (seeded(damage.dropouts), "dirt"),
    "clean-clips": (clean, "text,watermark,dirt"),
}
