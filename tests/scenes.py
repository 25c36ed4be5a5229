"""Pictures and clips whose truth is known, and scores that don't come from the package."""

import numpy as np
from scipy import ndimage
from skimage import data

import tcinpaint


def psnr(filled, truth, missing, peak=255):
    return 10 * np.log10(peak**2 / np.mean((filled[missing] - truth[missing].astype(float)) ** 2))


def filled(truth, missing, **options):
    """The solver gets zeros in the gaps."""
    damaged = truth.copy()
    damaged[missing] = 0
    return tcinpaint.complete(damaged, missing, **options).filled


def score(truth, missing, **options):
    return psnr(filled(truth, missing, **options), truth, missing)


def box(shape, *slices):
    missing = np.zeros(shape, bool)
    missing[slices] = True
    return missing


def panning(scene=None, frames=14, speed=(0.6, 2.3), noise=1.0):
    """A camera that moves by fractions of a pixel, with sensor noise."""
    scene = data.coffee()[60:200, 150:330] if scene is None else scene
    shots = [
        ndimage.shift(scene.astype(float), (-speed[0] * t, -speed[1] * t, 0), mode="nearest")
        for t in range(frames)
    ]
    clip = np.stack(shots)[:, :72, :96]
    clip += np.random.default_rng(0).normal(0, noise, clip.shape)
    return np.rint(clip).clip(0, 255).astype(np.uint8)


def mixed_cube(bands=40):
    """Three textures, each with a spectrum that says nothing of the next band's."""
    maps = np.stack([data.brick()[:48, :48], data.grass()[:48, :48], data.gravel()[:48, :48]], -1)
    rng = np.random.default_rng(0)
    return maps @ rng.random((3, bands)) / 3 + rng.normal(0, 0.5, (48, 48, bands))
