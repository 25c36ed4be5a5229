"""Draws overlaid lettering and logos on crops of photos, for `train_net.py lettering`.

Signs in the scene are drawn too but not labelled, so that the net learns to leave them.
"""

from __future__ import annotations

import colorsys
import string
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

#: Every pixel that the lettering changes (ink, outline, shadow and glow), and its ink alone.
HEADS = ("lettering", "ink")
SIZE = (80, 160)

SYSTEM_FONTS = Path("/usr/share/fonts")

_LATIN = "eeeeeettttaaaaooooiiiinnnnsssshhhrrrdddllluuccmmwwffggyyppbbvkjxqzéüñç"
_GREEK = "".join(map(chr, range(0x3B1, 0x3CA)))
_CYRILLIC = "".join(map(chr, range(0x430, 0x450)))
_KANJI = b"".join(bytes([row, cell]) for row in range(0xB0, 0xCF) for cell in range(0xA1, 0xFF))
_HAN = _KANJI.decode("euc_jp") + "".join(map(chr, range(0x3041, 0x3094))) * 12
_HANGUL = "".join(map(chr, range(0xAC00, 0xD7A0, 4)))
_ARABIC = "".join(map(chr, [*range(0x627, 0x63B), *range(0x641, 0x64B)]))
_HEBREW = "".join(map(chr, range(0x5D0, 0x5EB)))
_DEVANAGARI = "".join(map(chr, [*range(0x915, 0x939), *range(0x93E, 0x943)]))
_THAI = "".join(map(chr, range(0xE01, 0xE2F)))
_DIGITS = ""  # A font with no alphabet writes dates and times alone.

#: (names of font files, alphabet, how often it is chosen)
_FONTS = (
    ("DejaVuSans*.ttf", _LATIN, 8),
    ("DejaVuSerif*.ttf", _LATIN, 3),
    ("FreeSans*.ttf", _LATIN, 8),
    ("FreeSerif*.ttf", _LATIN, 5),
    ("FreeMono*.ttf", _LATIN, 3),
    ("NotoSerif-*.ttf", _LATIN, 3),
    ("OpenSans-[BRSEI]*.ttf", _LATIN, 4),
    ("Lato-[BRMSI]*.ttf", _LATIN, 4),
    ("Nimbus*.otf", _LATIN, 8),
    ("URW*.otf", _LATIN, 3),
    ("[CPZ]0[0-9][0-9]-*.otf", _LATIN, 2),
    ("ComicNeue-[BR]*.otf", _LATIN, 2),
    ("DancingScript*.otf", _LATIN, 1),
    ("LeagueSpartan-[BRM]*.otf", _LATIN, 2),
    ("OCRB.otf", _LATIN[:-4], 2),
    ("TerminusTTF*.ttf", _LATIN, 3),
    ("unifont.otf", _LATIN, 3),
    ("DSEG7*-[BRI]*.ttf", _DIGITS, 10),
    ("DejaVuS[ae][nr]*.ttf", _GREEK, 1),
    ("NotoSans-*.ttf", _CYRILLIC, 3),
    ("ipag*.ttf", _HAN, 7),
    ("NanumGothic*.ttf", _HANGUL, 2),
    ("NotoSansArabic-*.ttf", _ARABIC, 2),
    ("NotoSansHebrew-*.ttf", _HEBREW, 1),
    ("NotoSansDevanagari-*.ttf", _DEVANAGARI, 1),
    ("NotoSansThai-*.ttf", _THAI, 1),
)
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")

#: Lines are rendered once, at this size of font in pixels, and then scaled.
_EM = 56
_CACHED_LINES = 2500
#: The sizes of font that are drawn. A capital is about 0.7 of that high.
_SMALLEST, _LARGEST = 10, 76
#: A pixel is lettering if this much of it is covered, and isn't judged if only faintly so.
_COVERED, _FAINT = 0.12, 0.04
#: Lettering that changes the picture by less than this, of 255, can't be seen and isn't judged.
_VISIBLE = 22
#: Ink is mostly chosen to differ by this much from what is behind it.
_LEGIBLE = 70

Layers = list[
    tuple[np.ndarray, np.ndarray]
]  # (cover (h, w), colour (3,)), from the back to the front


class Painter:
    """Draws lettering on a crop, and gives its labels and their weights in the loss."""

    def __init__(self, fonts: Path | None = None) -> None:
        files = sorted((fonts or SYSTEM_FONTS).rglob("*.[ot]tf"))
        self._families = [
            ([file for file in files if file.match(name)], letters) for name, letters, _ in _FONTS
        ]
        lacking = [
            name for (name, *_), (found, _) in zip(_FONTS, self._families, strict=True) if not found
        ]
        if lacking:
            raise SystemExit(f"No fonts match {', '.join(lacking)}. See training/README.md.")
        shares = np.array([share for *_, share in _FONTS])
        self._shares = shares / shares.sum()
        self._lines: dict[int, np.ndarray] = {}

    def __call__(
        self, crop: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """From (h, w, 3) bytes: the same with lettering; labels and weights, (heads, h, w)."""
        picture = crop.astype(np.float32)
        shape = crop.shape[:2]
        labels = np.zeros((len(HEADS), *shape), np.float32)
        weights = np.ones_like(labels)
        if rng.random() < 0.12:
            self.draw_sign(picture, rng.choice([-1, 1]) * (4 + rng.exponential(10)), rng)
        if rng.random() < 0.08:
            _draw_bar(picture, rng)
        if rng.random() < 0.75:
            draw = self._logo if rng.random() < 0.14 else self._caption
            layers, ink, opacity = draw(picture, rng)
            cover, change = overlay(picture, layers, opacity)
            labels[0], labels[1] = cover > _COVERED, ink > 0.4
            weights[0] = (cover > _COVERED) | (cover < _FAINT)
            strongest = cv2.dilate(
                cv2.cvtColor(np.abs(change), cv2.COLOR_RGB2GRAY), np.ones((9, 9), np.uint8)
            )
            weights[:, (strongest < _VISIBLE) & (cover > _FAINT)] = 0
        if rng.random() < 0.2:  # A scan or a tape softens the lettering with the scene.
            picture = cv2.GaussianBlur(picture, (0, 0), rng.uniform(0.4, 0.9))
        return np.clip(picture + 0.5, 0, 255).astype(np.uint8), labels, weights

    def line(self, rng: np.random.Generator, size: float, width: int) -> np.ndarray:
        """The cover of a line in a font of `size` pixels, cut to at most `width`."""
        key = int(rng.integers(_CACHED_LINES))
        if key not in self._lines:
            self._lines[key] = self._render(rng)
        line = self._lines[key]
        scale = size / _EM
        stretch = scale * (rng.uniform(0.75, 1.3) if rng.random() < 0.3 else 1)
        span = min(int(width / stretch) + 1, line.shape[1])
        start = rng.integers(line.shape[1] - span + 1)
        target = (max(round(span * stretch), 1), max(round(len(line) * scale), 1))
        cover = cv2.resize(line[:, start : start + span], target, interpolation=cv2.INTER_AREA)
        if size > 15 and rng.random() < 0.1:  # Cameras and recorders don't smooth their letters.
            return (cover > 100).astype(np.float32)
        return cover.astype(np.float32) / 255

    def _render(self, rng: np.random.Generator) -> np.ndarray:
        files, letters = self._families[rng.choice(len(self._families), p=self._shares)]
        font = ImageFont.truetype(
            str(files[rng.integers(len(files))]), _EM if letters else _EM * 3 // 4
        )
        stamp = not letters or (letters[0] == "e" and rng.random() < 0.3)
        text = _stamp(rng, bool(letters)) if stamp else _words(rng, letters)
        if rng.random() < 0.08:
            text = " ".join(text)
        left, top, right, bottom = (int(edge) for edge in font.getbbox(text))
        image = Image.new("L", (right - left + 4, bottom - top + 4))
        ImageDraw.Draw(image).text((2 - left, 2 - top), text, 255, font)
        line = np.asarray(image)
        if rng.random() < 0.15:
            line = cv2.dilate(line, np.ones((3, 3), np.uint8))
        return _dotted(line, rng) if stamp and rng.random() < 0.15 else line

    def _caption(
        self, picture: np.ndarray, rng: np.random.Generator
    ) -> tuple[Layers, np.ndarray, float]:
        """One or two level lines."""
        height, width = picture.shape[:2]
        size = _SMALLEST * (_LARGEST / _SMALLEST) ** rng.beta(1.5, 2)
        ink = np.zeros((height, width), np.float32)
        top = int(rng.uniform(-0.25 * size, height - 0.6 * size))
        for _ in range(1 + (rng.random() < 0.35)):
            line = self.line(rng, size, width)
            paste(
                ink, line, top, int(rng.uniform(-0.4 * line.shape[1], width - 0.6 * line.shape[1]))
            )
            top += int(size * rng.uniform(1.1, 1.5)) * (1 if top < height / 2 else -1)
        return styled(picture, ink, size, rng)

    def _logo(
        self, picture: np.ndarray, rng: np.random.Generator
    ) -> tuple[Layers, np.ndarray, float]:
        """An emblem beside, or behind, a few letters."""
        height, width = picture.shape[:2]
        size = rng.uniform(14, 44)
        word = self.line(rng, size, int(size * rng.uniform(1.3, 4)))
        top, left = (
            int(rng.uniform(0, height - size)),
            int(rng.uniform(size / 2, width - 1.5 * size)),
        )
        ink = np.zeros((height, width), np.float32)
        paste(ink, word, top, left)
        radius = size * rng.uniform(0.4, 0.9)
        if behind := rng.random() < 0.35:
            centre, radii = left + word.shape[1] / 2, (word.shape[1] * 0.7, radius + size * 0.2)
        else:
            gap = radius + size * rng.uniform(0.05, 0.4)
            centre, radii = (
                left - gap if rng.random() < 0.7 else left + word.shape[1] + gap,
                (radius, radius),
            )
        emblem = _emblem(rng, (height, width), (centre, top + len(word) / 2), radii, solid=behind)
        colour = _ink_colour(rng)
        layers = [
            (
                emblem,
                _tint(rng, 1, (0.4, 1), palest=0.5) if behind or rng.random() < 0.6 else colour,
            )
        ]
        whole = np.maximum(ink, emblem)
        if rng.random() < 0.25:
            layers.insert(0, (_grown(whole, rng.uniform(0.8, 2)), _tint(rng, 0.3, (0, 0.2))))
        return [*layers, (ink, colour)], whole, rng.uniform(0.35, 1) if rng.random() < 0.6 else 1

    def draw_sign(self, picture: np.ndarray, tilt: float, rng: np.random.Generator) -> None:
        """Lettering in the scene: tilted by these degrees, mostly on a plate, lit and blurred."""
        height, width = picture.shape[:2]
        size = rng.uniform(11, 56)
        ink = np.zeros((height, width), np.float32)
        line = self.line(rng, size, width)
        paste(ink, line, (height - len(line)) // 2, (width - line.shape[1]) // 2)
        plate = (
            cv2.dilate(ink, np.ones((int(size * rng.uniform(0.8, 2.5)), int(size * 2)), np.uint8))
            > 0.3
        )
        left, top, across, down = cv2.boundingRect(plate.astype(np.uint8))
        plate[top : top + down, left : left + across] = rng.random() < 0.7
        turn = cv2.getRotationMatrix2D((width / 2, height / 2), tilt, 1)
        turn[:, 2] += rng.uniform(-0.25, 0.25, 2) * (width, height)
        view = np.vstack([turn, [*rng.normal(0, 0.0012, 2), 1]])
        grey = cv2.cvtColor(picture, cv2.COLOR_RGB2GRAY)
        light = np.clip((grey + 60) / (grey.mean() + 60), 0.5, 1.3)[..., None] ** rng.uniform(
            0.2, 0.8
        )
        colours = rng.permutation([_tint(rng, 0.7, (0.6, 0.95)), _tint(rng, 0.9, (0.08, 0.5))])
        blur = rng.uniform(0.4, 1.2)
        for layer, colour in zip((plate.astype(np.float32), ink), colours, strict=True):
            cover = cv2.GaussianBlur(
                cv2.warpPerspective(layer, view, (width, height)), (0, 0), blur
            )
            picture += (colour * light - picture) * cover[..., None]


def styled(
    picture: np.ndarray, ink: np.ndarray, size: float, rng: np.random.Generator
) -> tuple[Layers, np.ndarray, float]:
    """The ink's layers, with an outline, a shadow or a glow; the ink; and their opacity.

    A box behind it is drawn straight on the picture."""
    height, width = ink.shape
    behind, colour = cv2.mean(picture, (ink > 0.5).view(np.uint8))[:3], _ink_colour(rng)
    while np.abs(colour - behind).mean() < _LEGIBLE and rng.random() < 0.6:
        colour = _ink_colour(rng)
    edge = _tint(rng, 0.5, (0, 0.22)) if colour.max() > 130 else _tint(rng, 0.2, (0.85, 1))
    layers: Layers = []
    body = ink
    if rng.random() < 0.14:
        left, top, across, down = cv2.boundingRect((ink > 0.2).astype(np.uint8))
        pad = int(size * rng.uniform(0.08, 0.5))
        box = picture[
            max(top - pad, 0) : top + down + pad, max(left - pad, 0) : left + across + pad
        ]
        box += (edge - box) * min(rng.uniform(0.35, 1.1), 1)
    if outlined := rng.random() < 0.38:
        body = _grown(ink, max(size * rng.uniform(0.02, 0.11), 0.8))
    if rng.random() < 0.28:
        reach = max(size * rng.uniform(0.03, 0.11), 1)
        shift = np.array([[1, 0, reach * rng.choice([1, 1, 1, 0, -1])], [0, 1, reach]], float)
        shadow = cv2.warpAffine(body, np.round(shift), (width, height))
        if rng.random() < 0.5:
            shadow = cv2.GaussianBlur(shadow, (0, 0), reach * rng.uniform(0.4, 1.2))
        layers.append((shadow * min(rng.uniform(0.5, 1.3), 1), _tint(rng, 0.3, (0, 0.12))))
    elif (
        not outlined and rng.random() < 0.2
    ):  # A date back exposes the film, and its light spreads.
        colour = _tint(rng, 1, (0.85, 1), hue=rng.uniform(0, 0.14), palest=0.6)
        glow = cv2.GaussianBlur(ink, (0, 0), size * rng.uniform(0.03, 0.09))
        layers.append(
            (np.minimum(glow * rng.uniform(0.6, 1.6), 1), colour * np.float32([1, 0.6, 0.6]))
        )
        ink = cv2.GaussianBlur(ink, (0, 0), 0.3 + size * rng.uniform(0, 0.025))
    if outlined:
        layers.append((body, edge))
    layers.append((ink, colour))
    return layers, ink, rng.uniform(0.35, 1) if rng.random() < 0.25 else 1


def overlay(picture: np.ndarray, layers: Layers, opacity: float) -> tuple[np.ndarray, np.ndarray]:
    """Lays them on the picture. Returns how much of each pixel they cover, and its change."""
    cover, painted = np.zeros(picture.shape[:2], np.float32), picture.copy()
    for layer, colour in layers:
        _lay(painted, layer, colour)
        cover += layer * (1 - cover)
    change = (painted - picture) * opacity
    picture += change
    return cover, change


def _words(rng: np.random.Generator, letters: str) -> str:
    lengths = rng.integers(1, 9, rng.integers(2, 5))
    text = " ".join(
        "".join(letters[at] for at in rng.integers(len(letters), size=length)) for length in lengths
    )
    if letters[0] != "e":
        return text.capitalize()
    text = rng.choice([text.capitalize(), text.title(), text.upper()], p=[0.55, 0.25, 0.2])
    text = text.replace(
        " ", rng.choice([" ", " ", ", ", " - ", "'", ". ", f" {rng.integers(2100)} "]), 1
    )
    return str(
        rng.choice(["", "", "", "- ", '"', "© "])
        + text
        + rng.choice(["", "", ".", "?", "!", "...", ","])
    )


def _stamp(rng: np.random.Generator, lettered: bool) -> str:
    """A date, a time or both, as cameras write them."""
    year, month, day = rng.integers(1975, 2040), rng.integers(1, 13), rng.integers(1, 32)
    mark = rng.choice(list("/-. " if lettered else "-.  "))
    gap = " " if lettered else "   "
    dates = [
        f"{year}{mark}{month:02}{mark}{day:02}",
        f"{day:02}{mark}{month:02}{mark}{year}",
        f"'{year % 100:02}{gap}{month}{gap}{day}",
        f"{month}{gap}{day}{gap}'{year % 100:02}",
    ]
    clock = ":".join(f"{part:02}" for part in rng.integers(60, size=rng.integers(2, 5)))
    if lettered:
        dates.append(f"{_MONTHS[month - 1]} {day} {year}")
        clock += rng.choice(
            ["", "", " AM", " PM", f" {''.join(rng.choice(list(string.ascii_uppercase), 3))} {day}"]
        )
    date = rng.choice(dates)
    return str(rng.choice([date, date, clock, f"{date}{gap}{clock}"]))


def _dotted(line: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The line as a matrix of dots or blocks."""
    pitch = int(rng.integers(4, 7))
    dots = cv2.resize(line, None, fx=1 / pitch, fy=1 / pitch, interpolation=cv2.INTER_AREA) > 80
    dot = np.full((pitch, pitch), 255, np.uint8)
    if rng.random() < 0.5:
        dot[0] = dot[:, 0] = 0
    return np.kron(dots, dot).astype(np.uint8)


def _emblem(
    rng: np.random.Generator,
    shape: tuple[int, int],
    centre: tuple[float, float],
    radii: tuple[float, float],
    solid: bool,
) -> np.ndarray:
    """A disc, a polygon or a star, whole or as a ring."""
    corners = rng.choice([3, 4, 4, 4, 5, 6, 10, 12, 40, 40, 40])
    angles = (np.arange(corners) + rng.choice([0, 0.5])) * 2 * np.pi / corners
    reach = np.where(
        np.arange(corners) % 2 & (corners in (10, 12)), 0.5, 1.2 if corners <= 4 else 1
    )
    rim = np.stack([np.cos(angles), np.sin(angles)], 1) * reach[:, None] * radii
    cover = np.zeros(shape, np.uint8)
    cv2.fillPoly(cover, [(rim + centre).astype(np.int32)], 255, cv2.LINE_AA)
    if not solid and rng.random() < 0.5:
        cv2.fillPoly(
            cover, [(rim * rng.uniform(0.4, 0.8) + centre).astype(np.int32)], 0, cv2.LINE_AA
        )
    return cover.astype(np.float32) / 255


def _draw_bar(picture: np.ndarray, rng: np.random.Generator) -> None:
    """A letterbox bar or a print's border, whose edge is sharp and level but is no lettering."""
    edge = rng.integers(len(picture))
    picture[slice(edge, None) if rng.random() < 0.5 else slice(edge)] = rng.choice([0, 0, 16, 245])


def _tint(
    rng: np.random.Generator,
    purest: float,
    values: tuple[float, float],
    hue: float | None = None,
    palest: float = 0,
) -> np.ndarray:
    hue = rng.random() if hue is None else hue
    return (
        np.float32(colorsys.hsv_to_rgb(hue, rng.uniform(palest, purest), rng.uniform(*values)))
        * 255
    )


def _ink_colour(rng: np.random.Generator) -> np.ndarray:
    pick = rng.random()
    if pick < 0.45:
        return _tint(rng, 0.06, (0.86, 1))
    if pick < 0.72:  # Red through orange to yellow.
        return _tint(rng, 1, (0.88, 1), hue=rng.uniform(0, 0.18), palest=0.5)
    return _tint(rng, 1, (0.75, 1), palest=0.2) if pick < 0.91 else _tint(rng, 0.6, (0, 0.2))


def _grown(cover: np.ndarray, radius: float) -> np.ndarray:
    """The cover with an outline of `radius` pixels."""
    if radius < 1.5:
        return cover + (cv2.dilate(cover, np.ones((3, 3), np.uint8)) - cover) * min(radius, 1)
    side = 2 * round(radius) + 1
    return cv2.dilate(cover, cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (side, side)))


def _lay(picture: np.ndarray, cover: np.ndarray, colour: np.ndarray) -> None:
    flat = np.tile(colour.astype(np.float32), (picture.shape[1], 1))
    picture += (flat - picture) * cv2.cvtColor(cover.astype(np.float32), cv2.COLOR_GRAY2RGB)


def paste(canvas: np.ndarray, cover: np.ndarray, top: int, left: int) -> None:
    cover = cover[max(-top, 0) :, max(-left, 0) :]
    window = canvas[max(top, 0) :, max(left, 0) :][: cover.shape[0], : cover.shape[1]]
    np.maximum(window, cover[: window.shape[0], : window.shape[1]], out=window)
