"""Undamaged crops of the photos, and what cameras, scanners and codecs do to a picture."""

from typing import NamedTuple

import cv2
import numpy as np

HELD_OUT = 10  # every tenth photo is never trained on
_REMEMBERED = 1500  # crops on which the net raised a false alarm


class Place(NamedTuple):
    photo: int
    top: int
    left: int
    zoom: float  # pixels of the photo for each of the crop


def is_drawing(photo):
    """Charts and screenshots have a few flat colours, and lettering that would count as clean."""
    colours = (photo[::2, ::2] // 4).astype(int) @ [1, 64, 4096]
    return np.sort(np.bincount(colours.ravel()))[-5:].sum() > 0.45 * colours.size


class Crops:
    def __init__(self, folder, size):
        paths = sorted(path for path in folder.iterdir() if path.suffix in (".jpg", ".png"))
        self.photos = [
            cv2.imread(str(p))[..., ::-1].copy() for k, p in enumerate(paths) if k % HELD_OUT
        ]
        self.photos = [photo for photo in self.photos if not is_drawing(photo)]
        self._chances = np.sqrt([photo.size for photo in self.photos])
        self._chances /= self._chances.sum()
        self.size, self.hard = size, []

    def place(self, rng):
        """False alarms come from busy places, so those are taken more often."""
        if len(self.hard) > 50 and rng.random() < 0.25:
            photo, top, left, zoom = self.hard[rng.integers(len(self.hard))]
            top, left = (np.array([top, left]) + rng.integers(-12, 13, 2)).tolist()
            return Place(photo, top, left, zoom * rng.uniform(0.9, 1.1))
        return max((self._anywhere(rng) for _ in range(rng.choice([1, 3]))), key=self._detail)

    def remember(self, place):
        self.hard = [*self.hard[-_REMEMBERED:], tuple(place)]

    def _anywhere(self, rng):
        photo, zoom = rng.choice(len(self.photos), p=self._chances), np.exp(rng.uniform(-0.3, 0.8))
        room = np.maximum(self.photos[photo].shape[:2] - zoom * np.array(self.size), 1)
        return Place(int(photo), *map(int, rng.random(2) * room), float(zoom))

    def _region(self, place):
        photo = self.photos[place.photo]
        height, width = np.minimum((place.zoom * np.array(self.size)).astype(int), photo.shape[:2])
        top, left = np.clip(
            (place.top, place.left), 0, np.subtract(photo.shape[:2], (height, width))
        )
        return photo[top : top + height, left : left + width]

    def _detail(self, place):
        rows = self._region(place)[::8, :, 1].astype(np.int16)
        return np.abs(np.diff(rows)).mean()

    def crop(self, place, rng):
        """(height, width, 3) bytes, in other colours and tones than the photo's."""
        how = cv2.INTER_AREA if place.zoom > 1 and rng.random() < 0.5 else cv2.INTER_CUBIC
        crop = cv2.resize(self._region(place), self.size[::-1], interpolation=how)
        crop = crop[:, :: rng.choice([1, -1])][:: -1 if rng.random() < 0.2 else 1]
        crop = np.ascontiguousarray(crop[..., rng.permutation(3)] if rng.random() < 0.2 else crop)
        if rng.random() < 0.15:
            crop = cv2.cvtColor(cv2.cvtColor(crop, cv2.COLOR_RGB2GRAY), cv2.COLOR_GRAY2RGB)
        if rng.random() < 0.3:  # sharpened, as scans are
            amount, soft = (
                rng.uniform(0.3, 1.5),
                cv2.GaussianBlur(crop, (0, 0), rng.uniform(0.7, 1.5)),
            )
            crop = cv2.addWeighted(crop, 1 + amount, soft, -amount, 0)
        black, white = rng.uniform(-8, 28), rng.uniform(215, 290)
        curve = black + (white - black) * np.linspace(0, 1, 256) ** np.exp(rng.normal(0, 0.2))
        tint = 1 + rng.normal(0, 0.03, 3) + (rng.random() < 0.1) * np.array([0.03, -0.08, -0.22])
        return cv2.LUT(crop, np.outer(curve, tint).clip(0, 255).astype(np.uint8)[:, None])


def degraded(picture, rng):
    """With grain, and the losses of JPEG or of a video codec, which also halves the colour."""
    if rng.random() < 0.25:
        grain = rng.standard_normal((*picture.shape[:2], 1), np.float32) * rng.uniform(1, 5)
        picture = (picture + grain).clip(0, 255).astype(np.uint8)
    if (draw := rng.random()) < 0.45:
        # WebP is a key frame of VP8, whose prediction and deblocking are those of H.264's kind.
        suffix, option = (
            (".jpg", cv2.IMWRITE_JPEG_QUALITY)
            if draw < 0.35
            else (".webp", cv2.IMWRITE_WEBP_QUALITY)
        )
        file = cv2.imencode(suffix, picture[..., ::-1], [option, int(rng.integers(50, 96))])[1]
        picture = cv2.imdecode(file, cv2.IMREAD_COLOR)[..., ::-1]
    return picture
