import numpy as np
import pytest
from commands import load, save, waves


@pytest.fixture
def cube(tmp_path, monkeypatch):
    """In a new working folder, cube.npy with scattered NaN. Gives the clean cube."""
    monkeypatch.chdir(tmp_path)
    clean = waves(72, 40, 36).astype(np.float32)
    save("cube.npy", np.where(np.random.default_rng(0).random(clean.shape) < 0.3, np.nan, clean))
    return clean


@pytest.fixture
def in_tiles(cube):
    """A command that has too little memory to see the cube whole."""
    return "fill cube.npy --method halrtc --tol 1e-3 --memory-limit 203M"


@pytest.fixture
def with_spikes(in_tiles, monkeypatch):
    # No limit is both large enough for the detector and small enough to cut this cube into tiles.
    monkeypatch.setattr("tcinpaint.detect.outliers.need", lambda search, threads: 0)
    cube = load("cube.npy")
    cube[5::9, 3, 4] = 1e4
    save("cube.npy", cube)
    return f"{in_tiles} --detect outliers"
