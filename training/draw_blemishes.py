"""Dust, hairs, scratches and the cracks of a print, drawn on a crop."""

import cv2
import numpy as np

HEADS = ("dust", "cracks")
SIZE = (96, 96)
_FINE = 3  # shapes are drawn this many times as large, for their soft edges
_VISIBLE = 12  # levels, under which a change is neither damage nor its absence
_STOCK = 400  # sheets of shapes, which are renewed as they are used
_SHEET = 160


def _path(rng, start, length, bend, jitter):
    """Points a pixel and a half apart. `bend` curls the path, and `jitter` makes it jagged."""
    steps = max(int(length / 1.5), 2)
    curl = np.cumsum(rng.normal(0, bend / 4, steps)) + rng.normal(0, bend)
    hold = int(rng.integers(1, 6))
    kinks = np.repeat(rng.normal(0, jitter, steps), hold)[:steps]
    turn = rng.uniform(0, 2 * np.pi) + np.cumsum(curl.clip(-0.6, 0.6)) + kinks
    path = 1.5 * np.cumsum(np.c_[np.cos(turn), np.sin(turn)], 0)
    return start + path - path[len(path) // 2]


def _stroke(rng, sheet, path, width, level, unevenness):
    widths = width * np.exp(np.cumsum(rng.normal(0, unevenness, len(path))).clip(-0.8, 0.8))
    if rng.random() < 0.5:  # it tapers
        widths *= np.sin(np.linspace(0.3, 2.8, len(path))) ** 0.5
    points = np.rint(path * _FINE).astype(int).tolist()
    for a, b, each in zip(points, points[1:], widths * _FINE, strict=False):
        cv2.line(sheet, a, b, level, max(round(each) - 1, 1))


def _speck(rng, sheet, at, radius, level):
    turn = np.linspace(0, 2 * np.pi, int(rng.integers(5, 18)), endpoint=False)
    ragged = rng.uniform(0, 0.35)
    reach = np.exp(
        ragged
        * (rng.normal(0, 0.6, len(turn)) + np.cos(rng.integers(2, 5) * turn + rng.random() * 6))
    )
    stretch, tilt = np.exp(abs(rng.normal(0, 0.35))), np.exp(2j * np.pi * rng.random())
    outline = radius * reach * (stretch * np.cos(turn) + 1j * np.sin(turn) / stretch) * tilt
    corners = np.rint((at + np.c_[outline.real, outline.imag]) * _FINE).astype(np.int32)
    cv2.fillPoly(sheet, [corners], level)


def _dust(rng):
    sheet, size = np.zeros((_SHEET * _FINE,) * 2, np.uint8), np.exp(rng.normal(0, 0.35))
    for _ in range(int(rng.choice([6, 16, 30, 44]))):
        at, level, kind = rng.random(2) * _SHEET, int(rng.integers(160, 256)), rng.random()
        if kind < 0.66:
            _speck(rng, sheet, at, min(size * rng.lognormal(0.75, 0.55), 13), level)
        elif kind < 0.82:  # lint
            path = _path(
                rng, at, size * rng.uniform(5, 24), rng.uniform(0, 0.35), rng.uniform(0, 0.4)
            )
            _stroke(rng, sheet, path, size * rng.uniform(1.2, 4.5), level, 0.15)
        elif kind < 0.93:  # a hair
            path = _path(
                rng, at, size * rng.uniform(20, 90), rng.uniform(0.03, 0.16), rng.uniform(0, 0.1)
            )
            _stroke(rng, sheet, path, size * rng.uniform(1, 3.5), level, 0.05)
        else:  # a scratch
            path = _path(
                rng, at, size * rng.uniform(15, 60), rng.uniform(0, 0.008), rng.uniform(0, 0.2)
            )
            _stroke(rng, sheet, path, size * rng.uniform(1, 3), level, 0.08)
    return cv2.resize(sheet, (_SHEET, _SHEET), interpolation=cv2.INTER_AREA)


def _cracks(rng):
    sheet = np.zeros((_SHEET * _FINE,) * 2, np.uint8)
    width, jitter = rng.lognormal(0.55, 0.55), rng.uniform(0.15, 0.65)
    for _ in range(int(rng.choice([2, 2, 3, 4]))):
        path = _path(
            rng,
            rng.uniform(0.2, 0.8, 2) * _SHEET,
            rng.uniform(100, 320),
            rng.uniform(0, 0.006),
            jitter,
        )
        level = int(rng.integers(170, 256))
        _stroke(rng, sheet, path, width * rng.uniform(0.6, 1.3), level, rng.uniform(0.04, 0.16))
        for _ in range(rng.poisson(1.2)):
            branch = _path(rng, np.zeros(2), rng.uniform(10, 90), 0.01, jitter)
            _stroke(
                rng,
                sheet,
                branch - branch[0] + rng.choice(path),
                width * rng.uniform(0.4, 1),
                level,
                0.1,
            )
        for _ in range(rng.poisson(2) * (rng.random() < 0.3)):  # where the emulsion has flaked off
            _speck(rng, sheet, rng.choice(path), width * rng.uniform(0.8, 2.5), level)
    sheet = cv2.resize(sheet, (_SHEET, _SHEET), interpolation=cv2.INTER_AREA)
    if rng.random() < 0.4:  # it fades and comes back, as a crease does
        cells = int(rng.integers(8, 80))
        fading = rng.uniform(rng.uniform(0.1, 0.7), 1.2, (cells, cells)).astype(np.float32)
        sheet = (sheet * cv2.resize(fading, sheet.shape).clip(0, 1)).astype(np.uint8)
    return sheet


def with_lookalikes(crop, rng):
    """Wires, mortar, painted lines and stars. The photos have too few, and none is damage."""
    size, draw = np.array(crop.shape[:2]), rng.random()
    if draw > 0.2:
        return crop
    if draw < 0.03:
        sky = crop * np.float32(rng.uniform(0.03, 0.25))
        for blur in (0.6, 1, 1.7, 3):
            count, lights = int(size.prod() / rng.uniform(300, 4000) / blur**2), np.zeros_like(sky)
            strength = 300 * blur**2 * (rng.pareto(1.5, (count, 1)) + 0.3)
            lights[*rng.integers(0, size, (count, 2)).T] = strength * rng.uniform(
                0.7, 1, (count, 3)
            )
            sky += cv2.GaussianBlur(lights, (0, 0), blur)
        return sky.clip(0, 255).astype(np.uint8)
    sheet, side = np.zeros(2 * size, np.uint8), 2 * size.max()
    along, width = np.linspace(-side, side, 24), rng.lognormal(1.2, 0.5)
    turn, bow = (
        rng.choice([0, np.pi / 2, rng.uniform(0, np.pi)]),
        rng.normal(0, 5e-4) * rng.integers(2),
    )
    for _ in range(rng.integers(1, 4)):
        thickness, gap = (
            max(round(width * rng.uniform(0.6, 1.3)), 1),
            rng.lognormal(4.3, 0.7) + 4 * width,
        )
        if rng.random() < 0.2:
            radii, centre = rng.uniform(20, 250) * rng.uniform(0.5, 1, 2), rng.integers(0, 2 * size)
            cv2.ellipse(
                sheet,
                centre.tolist(),
                radii.astype(int).tolist(),
                0,
                0,
                360,
                255,
                thickness,
                cv2.LINE_AA,
            )
            continue
        fan = rng.normal(0, 6e-4)
        for offset in np.arange(-side, side, gap) + rng.uniform(0, gap):
            line = (along + 1j * (offset * (1 + fan * along) + bow * along**2)) * np.exp(1j * turn)
            points = (np.c_[line.real, line.imag] + size[::-1]) * 16
            cv2.polylines(sheet, [points.astype(np.int32)], False, 255, thickness, cv2.LINE_AA, 4)
        turn += np.pi / 2 + rng.normal(0, 0.3)
    opacity = cv2.resize(sheet, crop.shape[1::-1], interpolation=cv2.INTER_AREA) / np.float32(255)
    opacity = cv2.GaussianBlur(opacity, (0, 0), rng.uniform(0.2, 1))[..., None] * rng.uniform(
        0.6, 1
    )
    colour = rng.choice([rng.uniform(0, 60), *rng.uniform(170, 255, 2)]) + rng.normal(0, 8, 3)
    if rng.random() < 0.5:  # a plainer ground
        crop = crop * 0.3 + crop.mean((0, 1)) * 0.7
    return (crop + (colour - crop) * opacity).clip(0, 255).astype(np.uint8)


def scanned(picture, rng):
    """An old print fades and is toned together with its damage, and a scanner sharpens both."""
    if rng.random() < 0.2:
        tone = 1 - rng.random() * np.array([0, rng.uniform(0.05, 0.3), rng.uniform(0.2, 0.7)])
        black, white = rng.uniform(0, 50), rng.uniform(205, 265)
        grey = black + picture.mean(2, keepdims=True) * (white - black) / 255
        picture = (255 * (grey / 255) ** (1 / tone)).astype(np.float32)
    if rng.random() < 0.2:
        soft = cv2.GaussianBlur(picture, (0, 0), rng.uniform(0.7, 1.8))
        picture = picture + (picture - soft) * rng.uniform(0.2, 1)
    return (picture + 0.5).clip(0, 255).astype(np.uint8)


class Painter:
    def __init__(self, fonts=None):
        self._stock = {_dust: [], _cracks: []}

    def _sheet(self, draw, rng):
        stock = self._stock[draw]
        if len(stock) < 20 or rng.random() < 0.2:
            stock[:] = [*stock[-_STOCK:], draw(rng)]
        return np.rot90(stock[rng.integers(len(stock))], rng.integers(4))[:: rng.choice([1, -1])]

    def _opacity(self, draw, rng, size):
        if size == SIZE:
            top, left = rng.integers(0, _SHEET - np.array(SIZE))
            sheet = self._sheet(draw, rng)[top : top + size[0], left : left + size[1]]
        else:  # a whole picture, with anything from a little damage to much
            sheet = np.zeros(np.add(size, _SHEET), np.uint8)
            for _ in range(round(np.exp(rng.uniform(0, 2.2)) * np.prod(size) / 2e5)):
                top, left = rng.integers(0, size)
                there = sheet[top : top + _SHEET, left : left + _SHEET]
                np.maximum(there, self._sheet(draw, rng), out=there)
            if draw is _dust:  # it is scattered evenly
                labels = cv2.connectedComponents(sheet)[1]
                places, scattered = np.nonzero(labels), np.zeros_like(sheet)
                moves = rng.integers(0, sheet.shape, (labels.max() + 1, 2))[labels[places]]
                scattered[*((np.transpose(places) + moves) % sheet.shape).T] = sheet[places]
                sheet = scattered
            sheet = sheet[_SHEET // 2 :, _SHEET // 2 :][: size[0], : size[1]]
        opacity = sheet / np.float32(255)
        return cv2.GaussianBlur(
            opacity, (0, 0), rng.uniform(0.2, 0.9 if rng.random() < 0.85 else 1.5)
        )

    def __call__(self, crop, rng, scanner=None):
        """The damaged crop; and for each head, its labels and how much each pixel counts.

        `scanner` is a generator of its own for `scanned`, so that a clean twin can be made."""
        layers, draw = [], rng.random()
        if draw < 0.62:
            bright, dark = rng.uniform(205, 258), rng.uniform(0, 45)
            for shade in ([bright], [bright], [dark], [dark], [bright, dark])[rng.integers(5)]:
                layers.append((0, _dust, shade + rng.normal(0, 4, 3) * (rng.random() < 0.4)))
        if 0.55 < draw < 0.82:
            yellowed = rng.uniform(0, 45) * (rng.random() < 0.6) * np.array([0, 0.3, 1])
            layers.append((1, _cracks, rng.uniform(215, 258) - yellowed))
        # Whoever makes a twin has added the lookalikes to both.
        picture = (crop if scanner else with_lookalikes(crop, rng)).astype(np.float32)
        changes, covers = np.zeros((2, len(HEADS), *crop.shape[:2]), np.float32)
        for head, shapes, colour in layers:
            opacity = self._opacity(shapes, rng, crop.shape[:2]) * (
                rng.uniform(0.35, 1) if rng.random() < 0.2 else 1
            )
            change = (colour.clip(0, 255).astype(np.float32) - picture) * opacity[..., None]
            picture += change
            changes[head] = np.maximum(
                changes[head], cv2.transform(np.abs(change), np.full((1, 3), 1 / 3))
            )
            covers[head] = np.maximum(covers[head], opacity)
        labels = (changes > _VISIBLE) & (covers > 0.15)
        # A mark counts by the harm that it does, and its faint rim not at all. A hair may pass for
        # a crack, and a crack's end for a hair.
        weights = np.where(labels, 0.1 + changes / 70, covers.max(0) < 0.03)
        weights = np.where(labels[::-1] & ~labels, 0.1, weights)
        return (
            scanned(picture, scanner or rng),
            labels.astype(np.float32),
            weights.astype(np.float32),
        )
