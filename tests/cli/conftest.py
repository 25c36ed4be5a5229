import numpy as np
import pytest
from commands import byte_waves, save


@pytest.fixture(autouse=True)
def photo(tmp_path, monkeypatch):
    """In a new working folder: clean.png, photo.png and its mask.png. Gives (clean, missing)."""
    monkeypatch.chdir(tmp_path)
    clean = save("clean.png", byte_waves(40, 48, 3))
    missing = np.random.default_rng(0).random((40, 48)) < 0.2
    save("mask.png", missing * np.uint8(255))
    save("photo.png", clean * ~missing[..., None])
    return clean, missing
