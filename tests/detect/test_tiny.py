"""No detector may crash on data with next to nothing in it."""

import numpy as np
import pytest

from tcinpaint.detect import photo_set
from tcinpaint.detect.registry import suitable_damage
from tcinpaint.detect.search import Search
from tcinpaint.masks import MaskSpec
from tcinpaint.masks.spec import Box
from tcinpaint.media import from_array
from tcinpaint.pipeline.job.inputs import open_mask
from tcinpaint.tiling.limits import Limits
from tcinpaint.tiling.memory import Budget

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SIZES = [(1, 1), (1, 50), (50, 1), (2, 3), (3, 70), (7, 6), (1, 900), (900, 1)]
PIXELS = [((), "u1"), ((3,), "u1"), ((4,), "u2"), ((2,), "u1"), ((3,), "f4"), ((1,), "f8")]


def noise(shape, dtype, kind, seed=0):
    values = np.random.default_rng(seed).random(shape)
    values = values * np.iinfo(dtype).max if dtype[0] in "ui" else values
    channels = kind != "volume" and len(shape) == {"photo": 3, "video": 4}[kind]
    return from_array(values.astype(dtype), kind=kind, alpha=channels and shape[-1] in (2, 4))


def search(source, **options):
    plan = open_mask(MaskSpec(**options), source, jobs=1, limits=Limits(Budget(1 << 32)))
    assert np.concatenate(list(plan.gaps())).shape == source.layout.fill_shape
    return plan


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("frames", [(), (3,), (9,)])
def test_every_detector_takes_a_tiny_or_thin_picture_or_clip(size, frames):
    for channels, dtype in PIXELS[:: 1 if frames < (9,) else 5]:
        source = noise((*frames, *size, *channels), dtype, "video" if frames else "photo")
        kinds = tuple(suitable_damage(source))
        assert len(search(source, detect=kinds).detected) == len(kinds)
        if frames:
            assert search(source, track=True, boxes=(Box(0, 0, 1, 1),)).detected[0]["share"]


@pytest.mark.parametrize("size", SIZES)
def test_a_set_of_tiny_photos_shares_no_watermark(size):
    for channels, dtype in PIXELS:
        photos = [Search(noise((*size, *channels), dtype, "photo", seed)) for seed in range(3)]
        assert photo_set.learn(photos, Limits(Budget(1 << 32))).find(photos[0]).overlay is None


@pytest.mark.parametrize("size", SIZES)
def test_a_tiny_scan_with_infrared(size):
    source = noise((*size, 3), "u2", "photo")
    source.infrared = lambda: np.full(size, 60000, np.uint16)
    assert search(source, detect=("dust",)).detected[0]["kind"] == "dust"


@pytest.mark.parametrize("shape", [(1,), (60,), (1, 60), (1, 1, 60), (60, 1, 1), (2, 2, 2, 2, 2)])
@pytest.mark.parametrize("dtype", ["i2", "f2", "f8"])
def test_outliers_in_a_thin_array(shape, dtype):
    assert search(noise(shape, dtype, "volume"), detect=("outliers",)).detected


@pytest.mark.parametrize("value", [0, 1, np.nan])
@pytest.mark.parametrize("shape", [(1, 40, 3), (9, 9, 3), (4, 1, 40, 3), (4, 9, 9, 3)])
def test_data_of_one_value_has_no_damage(shape, value):
    source = from_array(np.full(shape, value, "f4"), kind="photo" if len(shape) == 3 else "video")
    found = search(source, detect=tuple(suitable_damage(source))).detected
    assert not any(entry["share"] for entry in found)
