import json
from pathlib import Path

import pytest
from commands import listing, record, records, run


def test_a_low_rank_is_recovered_from_many_entries_and_not_from_few():
    line = "phase --shape 12x12x12 --rank 12,1 --known 0.05,0.7 --seeds 2 --max-iter 150"
    rows = records(f"{line} -o phase.svg --report phase.json")
    found = [(row["rank"], row["known"], row["recovered"]) for row in rows]
    assert found == [(1, 0.05, 0), (1, 0.7, 2), (12, 0.05, 0), (12, 0.7, 0)]
    assert json.loads(Path("phase.json").read_text()) == rows
    assert "known, %" in Path("phase.svg").read_text()
    assert not any("resume" in name for name in listing())


def test_a_trial_is_the_tensor_of_synth_under_the_mask_of_drop():
    tensor = "--shape 8x9x10 --model cp --rank 3 --seed 5"
    cell = record(f"phase {tensor} --known 0.4 --seeds 1 --max-iter 5")
    run(f"synth {tensor} -o t.npy")
    alone = record("fill t.npy --drop 0.6 --seed 5 --method halrtc --max-iter 5")
    assert cell["rse_missing"] == pytest.approx(alone["rse_missing"]) and cell["stopped"] == 1


def test_the_page_says_what_its_numbers_are():
    run("phase --shape 6x6x6 --rank 1 --known 0.9 --seeds 1 --success 0.1 --report r.html")
    assert all(words in Path("r.html").read_text() for words in ("error under 0.1", "1/1"))


def test_a_rank_that_cannot_be_is_refused():
    assert "lower the 9" in run("phase --shape 8x8x8 --rank 2,9", status=2).stderr
