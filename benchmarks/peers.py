"""One fill by another library: `peers.py PEER KIND FILE.npz`. It adds its result to the file.

This runs in an environment of its own, since OpenCV's contrib build can't be installed beside
the plain one: pip install opencv-contrib-python-headless scikit-image tensorly
"""

import sys
import time

import cv2
import numpy as np
from scipy import ndimage
from skimage.restoration import inpaint_biharmonic


def fsr(picture, gaps):
    order = np.s_[..., ::-1] if picture.ndim == 3 else ...  # OpenCV has blue first
    out = np.empty_like(picture)
    cv2.xphoto.inpaint(picture[order].copy(), np.uint8(~gaps), out, cv2.xphoto.INPAINT_FSR_FAST)
    return out[order]


FOR_PICTURES = {
    "fsr": fsr,
    "telea": lambda picture, gaps: cv2.inpaint(picture, np.uint8(gaps), 3, cv2.INPAINT_TELEA),
    "navier-stokes": lambda picture, gaps: cv2.inpaint(picture, np.uint8(gaps), 3, cv2.INPAINT_NS),
    "biharmonic": lambda picture, gaps: inpaint_biharmonic(
        picture * 1.0, gaps, channel_axis=2 if picture.ndim == 3 else None
    ),
}


def picture_by_picture(fill, x, missing):
    """These take one mask for all colours, so colours with masks of their own go one by one."""
    if missing.all() or not missing.any():
        return x
    if x.ndim == 4:
        return np.stack([picture_by_picture(fill, *pair) for pair in zip(x, missing, strict=True)])
    if x.ndim == 2 or (missing == missing[..., :1]).all():
        return fill(x.copy(), np.atleast_3d(missing)[..., 0].copy())
    return np.dstack([picture_by_picture(fill, x[..., c], missing[..., c]) for c in range(3)])


def linear(x, missing, axis):
    out = np.moveaxis(x * 1.0, axis, -1).copy()
    lines, gaps = (a.reshape(-1, x.shape[axis]) for a in (out, np.moveaxis(missing, axis, -1)))
    for line, lost in zip(lines, gaps, strict=True):
        if 0 < lost.sum() < len(lost):
            line[lost] = np.interp(np.flatnonzero(lost), np.flatnonzero(~lost), line[~lost])
    return np.moveaxis(out, -1, axis)


def gaussian(x, missing):
    total, weight = (ndimage.gaussian_filter(a * 1.0, 0.8, truncate=8) for a in (x, ~missing))
    return total / (weight + 1e-30)


def tensorly_cp(x, missing):
    from tensorly.decomposition import parafac

    guess = x + missing * x[~missing].mean()
    settings = {"n_iter_max": 200, "init": "random", "random_state": 0}
    return parafac(guess, 60, mask=~missing, **settings).to_tensor()


if __name__ == "__main__":
    peer, kind, file = sys.argv[1:]
    with np.load(file) as stored:
        arrays = stored["damaged"], stored["missing"]
    start = time.perf_counter()
    if peer in FOR_PICTURES:
        filled = picture_by_picture(FOR_PICTURES[peer], *arrays)
    elif peer == "linear":
        filled = linear(*arrays, 0 if kind == "video" else -1)
    else:
        filled = {"gaussian": gaussian, "tensorly-cp": tensorly_cp}[peer](*arrays)
    np.savez(file, filled=filled, seconds=time.perf_counter() - start)
