"""Resizing, blurring and reading pictures of shape (height, width, channels)."""

import cv2
import numpy as np

from tcinpaint.layout import Array

_ROW = 1024  # points are read in rows, since OpenCV limits a map's sides


def resized(picture: Array, size: tuple[int, ...]) -> Array:
    kind = cv2.INTER_AREA if size[0] < len(picture) else cv2.INTER_LINEAR
    result = cv2.resize(picture.astype(np.float32, copy=False), size[1::-1], interpolation=kind)
    return result.reshape(*size[:2], *picture.shape[2:])


def blurred(picture: Array, sigma: float) -> Array:
    return cv2.GaussianBlur(picture, (0, 0), sigma).reshape(picture.shape)


def read_at(picture: Array, xs: Array, ys: Array) -> Array:
    """By bilinear interpolation, with zeros outside. It has the axes (*xs.shape, channels)."""
    maps = np.zeros((2, -(-xs.size // _ROW), _ROW), np.float32)
    for flat, places in zip(maps.reshape(2, -1), (xs, ys), strict=True):
        flat[: xs.size] = places.ravel()
    values = cv2.remap(picture, maps[0], maps[1], cv2.INTER_LINEAR)
    return values.reshape(-1, picture.shape[2])[: xs.size].reshape(*xs.shape, -1)
