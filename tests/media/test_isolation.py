"""Files on which libhdf5 2.0 crashes or loops for ever. Each is one byte from a sound file."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest
from foreign import fill, noise, read, save_v73

import tcinpaint
from tcinpaint.media.arrays import isolation

VALUES = noise((6, 8), "f8")


def sound(name, values=VALUES, attribute="_Unsigned"):
    if name.endswith(".mat"):
        save_v73(name, {})
    with h5py.File(name, "a") as file:
        owner = file.create_dataset("x", data=values)
        (file if attribute == "history" else owner).attrs[attribute] = "double"
    return Path(name)


def broken(name, how="crash", attribute="_Unsigned"):
    data = bytearray(sound(name, attribute=attribute).read_bytes())
    if how == "crash":  # the attribute's type is of variable length, but neither text nor a list
        data[data.index(b"\x19\x01", data.index(attribute.encode())) + 1] = 3
    else:  # the size of the first object in the global heap
        data[data.index(b"GCOL") + 24] = 255
    Path(name).write_bytes(data)


def test_a_batch_goes_on_after_a_crash_and_a_hang(monkeypatch):
    monkeypatch.setattr(isolation, "SECONDS", 0.5)
    broken("a.h5"), broken("b.nc", "hang"), broken("c.mat", attribute="MATLAB_class")
    broken("d.h5", attribute="history")  # which only the writer needs
    sound("e.h5")
    message = fill("a.h5 b.nc c.mat d.h5 e.h5 --jobs 1", status=1)
    for name in ("a.h5", "b.nc", "c.mat", "d.h5"):
        assert f"{name}: the file is damaged" in message
    assert [path.name for path in Path().glob("*filled*")] == ["e.filled.h5"]
    assert np.array_equal(read("e.filled.h5")[2:], VALUES[2:])


@pytest.mark.parametrize("role", ["mask", "truth"])
def test_a_mask_or_a_truth_that_crashes_is_named(role):
    broken("bad.h5"), sound("in.h5")
    assert "bad.h5: the file is damaged" in fill(f"in.h5 --{role} bad.h5", status=1)


def test_threads_get_their_own_values_beside_a_crash():
    broken("bad.h5")
    names = [sound(f"{k}.h5", VALUES + k) for k in range(4)] * 5
    with ThreadPoolExecutor(4) as pool:
        jobs = [pool.submit(tcinpaint.read, name) for name in [*names[:8], "bad.h5", *names[8:]]]
    with pytest.raises(tcinpaint.TcinpaintError, match=r"bad\.h5: the file is damaged"):
        jobs.pop(8).result()
    for name, job in zip(names, jobs, strict=True):
        assert np.array_equal(job.result(), VALUES + int(name.stem))


def test_one_child_serves_all_files_and_is_replaced_if_it_dies():
    def children():
        return [c for c in psutil.Process().children() if isolation.__name__ in str(c.cmdline())]

    read(sound("a.h5"))
    (child,) = children()
    Path("other").mkdir()
    os.chdir("other")
    assert np.array_equal(read(sound("a.h5", -VALUES)), -VALUES) and children() == [child]
    child.kill()
    assert np.array_equal(read("a.h5"), -VALUES)
    isolation.stop()
    assert not children()
