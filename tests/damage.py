"""Drawn damage for the detectors' tests, benchmark and pictures.

A layer is a list of coats, each an opacity (height, width) from 0 to 1 and a colour.
"""

import cv2
import numpy as np

LINES = ("Nobody came to the door", "so we left at dusk, by bus", "and it rained all the way")


def painted(picture, layer):
    """The picture under a layer; and where that shows."""
    out, shown = picture.astype(np.float32), np.zeros(picture.shape[:2], bool)
    for opacity, colour in layer:
        out += opacity[..., None] * (np.float32(colour) - out)
        shown |= opacity > 0.03
    return np.rint(out).astype(np.uint8), shown


def damaged(frames, draw):
    """`draw(size, number)` gives each frame's layer."""
    pairs = [painted(frame, draw(frame.shape[:2], t)) for t, frame in enumerate(frames)]
    return np.stack([a for a, _ in pairs]), np.stack([b for _, b in pairs])


def writing(size, text, place, tall, thick):
    """The opacity of text, centred at these shares of the height and the width."""
    sheet, font = np.zeros(size, np.uint8), cv2.FONT_HERSHEY_DUPLEX
    scale = cv2.getFontScaleFromHeight(font, int(tall * size[0]))
    (width, height), _ = cv2.getTextSize(text, font, scale, 1)
    corner = (int(place[1] * size[1] - width / 2), int(place[0] * size[0] + height / 2))
    cv2.putText(sheet, text, corner, font, scale, 255, 1, cv2.LINE_AA)
    pen = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * thick + 1,) * 2)
    return cv2.dilate(sheet, pen).astype(np.float32) / 255


def watermark(size, number=0, colour=(250, 200, 40), opacity=0.45, place=(0.55, 0.5)):
    return [(opacity * writing(size, "Proof 27", place, 0.16, max(size[0] // 120, 2)), colour)]


def subtitles(size, number=0, colour=(190, 255, 255)):
    """A new line every 16 frames, after a pause of 3, with a dark outline."""
    if number % 16 > 12:
        return []
    text, thick = LINES[number // 16 % len(LINES)], size[0] // 500
    edge, core = (writing(size, text, (0.88, 0.5), 0.055, t) for t in (thick + 2, thick))
    return [(edge, (15, 15, 25)), (core, colour)]


def specks(size, number=0, count=30):
    """Blots and curly hairs, dark or light, which are new for each number."""
    rng, layer = np.random.default_rng([7, number]), []
    for shade in (20, 238):
        sheet = np.zeros(size, np.uint8)
        for k in range(count // 2):
            place, cover = rng.integers(0, size[::-1]), int(rng.integers(205, 256))
            if k < 2:
                heading = rng.uniform(0, 7) + np.cumsum(rng.normal(0, 0.35, 16))
                path = place + np.cumsum(3 * np.c_[np.cos(heading), np.sin(heading)], 0)
                cv2.polylines(sheet, [path.astype(np.int32)], False, cover, 1, cv2.LINE_AA)
            else:
                radii = rng.integers(1, 5, 2).tolist()
                cv2.ellipse(sheet, place, radii, rng.uniform(0, 180), 0, 360, cover, -1)
        layer.append((cv2.GaussianBlur(sheet / np.float32(255), (0, 0), 0.6), (shade,) * 3))
    return layer


def cracks(size, number=0):
    """Pale, crooked lines across a print."""
    rng, sheet = np.random.default_rng([8, number]), np.zeros(size, np.uint8)
    for _ in range(6):
        heading = rng.uniform(0, 7) + rng.normal(0, 0.8, size[0] // 6)
        steps = np.cumsum(4 * np.c_[np.cos(heading), np.sin(heading)], 0)
        path = rng.uniform(0.3, 0.7, 2) * size[::-1] + steps
        cv2.polylines(sheet, [path.astype(np.int32)], False, 235, 2, cv2.LINE_AA)
    return [(sheet / np.float32(255), (240, 232, 215))]


def impulses(size, number=0, share=0.04):
    """Pixels in which each channel is stuck at one end."""
    rng = np.random.default_rng([9, number])
    return [((rng.random(size) < share).astype(np.float32), rng.integers(0, 2, (*size, 3)) * 255)]


def tramlines(size, number=0, seed=0, weave=0.6, flicker=0.25):
    """Three lasting scratches, dark or light, which slant a little. The last starts and stops.

    They sway by about `weave` pixels, and their depth changes by about the share `flicker`.
    """
    style, now = np.random.default_rng([10, seed]), np.random.default_rng([11, seed, number])
    down, layer = np.linspace(0, 1, size[0])[:, None], []
    for k, place in enumerate(style.permutation(8)[:3] + style.uniform(1, 1.5, 3)):
        sway = np.sin(number * style.uniform(0.2, 1.5, 3) + style.uniform(0, 7, 3)).sum()
        path = place * size[1] / 10 + weave * sway + style.normal(0, 0.008) * size[0] * down
        half = style.uniform(0.6, 1.8) * max(size[0] / 540, 1)
        depth = style.uniform(0.4, 0.8) * (1 + flicker * now.normal(size=9))
        depth = np.interp(down, np.linspace(0, 1, 9), depth.clip(0, 1))
        if k == 2:
            depth *= (abs(down - style.uniform(0.3, 0.7)) < 0.35) * (number % 24 < 16)
        groove = np.clip(half + 0.5 - abs(np.arange(size[1]) - path), 0, 1)
        layer.append(((depth * groove).astype(np.float32), (style.choice([25, 235]),) * 3))
    return layer


def dropouts(size, number=0, shade=230):
    """A tape's streaks of one to three rows: one that haunts a place, and one anywhere."""
    rng, sheet = np.random.default_rng([12, number]), np.zeros(size, np.float32)
    for top in (size[0] * 2 // 3 + rng.integers(-3, 4), rng.integers(size[0])):
        left, length = (rng.uniform((0, 0.2), (0.4, 1)) * size[1]).astype(int)
        sheet[top : top + rng.integers(1, 4), left : left + length] = rng.uniform(0.8, 1)
    return [(sheet, (shade,) * 3)]
