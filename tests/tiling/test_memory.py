import math
import threading

import numpy as np
import pytest
from commands import load, record

from tcinpaint.errors import TcinpaintError
from tcinpaint.layout import Layout
from tcinpaint.methods.call import Method
from tcinpaint.tiling import machine, memory
from tcinpaint.tiling.limits import Limits

GIGA = 1 << 30


def plan(shape, limit, resident=0, **method):
    layout = Layout("volume", shape, np.dtype(np.float32))
    return memory.plan_memory(layout, Method("halrtc", **method), resident, limit)


def test_a_global_method_is_split_only_if_it_must_be_and_says_so(cube, in_tiles):
    whole = record("fill cube.npy --method halrtc --tol 1e-3")
    assert (whole["pieces"], whole["warnings"]) == (1, [])
    split = record(in_tiles)
    assert split["pieces"] > 3 and "changes its answer" in split["warnings"][0]
    known, filled = np.isfinite(load("cube.npy")), load("cube.filled.npy")
    assert np.array_equal(filled[known], cube[known]) and abs(filled - cube).mean() < 0.003


def test_the_number_of_jobs_does_not_change_the_result(in_tiles):
    record(f"{in_tiles} --jobs 1 -o one.npy")
    record(f"{in_tiles} --jobs 3 -o three.npy")
    assert np.array_equal(load("one.npy"), load("three.npy"))


@pytest.mark.parametrize("shape", [(800, 800, 800), (200, 1600, 1600), (100_000, 70, 70)])
def test_two_gigabytes_are_planned_into_one_in_tiles_of_a_useful_size(shape):
    found = plan(shape, GIGA, resident=128 << 20)
    assert found.need(1) + memory.PROGRAM_BYTES <= GIGA
    assert math.prod(found.split.core) > 300_000


@pytest.mark.parametrize("method", ["halrtc", "auto"])
def test_tiles_grow_with_the_limit_and_always_fit_it(method):
    layout = Layout("volume", (200, 1600, 1600), np.dtype(np.float32))
    for limit in range(700 << 20, 2 * GIGA, 64 << 20):
        found = memory.plan_memory(layout, Method(method), 0, limit)
        assert found.need(1) + memory.PROGRAM_BYTES <= limit
        assert min(found.split.core[1:]) >= (100 if limit >= GIGA else 16)


def test_what_cannot_fit_is_refused_with_the_way_out():
    with pytest.raises(TcinpaintError, match=r"at least [\d.]+G .* 1G\. Raise --memory-limit"):
        plan((4, 16000, 8000), GIGA)
    with pytest.raises(TcinpaintError, match=r"convert it to \.npy"):
        plan((800, 800, 800), GIGA, resident=6 * GIGA)


@pytest.mark.parametrize(
    "files",
    [
        {"memory.max": "1000", "memory.current": "700", "memory.stat": "anon 1\ninactive_file 50"},
        {
            "memory/memory.limit_in_bytes": "1000",
            "memory/memory.usage_in_bytes": "700",
            "memory/memory.stat": "inactive_file 1\ntotal_inactive_file 50",
        },
    ],
)
def test_a_container_leaves_its_limit_less_what_it_cannot_take_back(files, tmp_path):
    (tmp_path / "memory").mkdir()
    assert list(machine._container_memory(tmp_path)) == []
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert list(machine._container_memory(tmp_path)) == [350]


def test_a_job_waits_until_the_budget_has_room_for_it():
    budget, order = memory.Budget(memory.PROGRAM_BYTES + 100), []
    first, small, second = (Limits(budget) for _ in range(3))

    def job():
        second.hold(60)
        order.append("second")

    thread = threading.Thread(target=job)
    first.hold(60)
    small.hold(40)
    thread.start()
    thread.join(0.1)
    order.append("first")
    first.close()
    thread.join()
    assert order == ["first", "second"]
