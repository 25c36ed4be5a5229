"""The runner behind `make papers`, on tensors small enough to take no time."""

import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest

sys.path.append(str(Path(__file__).resolve().parents[1]))

from benchmarks.papers.__main__ import main
from benchmarks.papers.data import Absent, Data, middle
from benchmarks.papers.heuristics import MODELS, heuristic
from benchmarks.papers.liu import tensor
from benchmarks.papers.report import Spread
from benchmarks.papers.runner import Bench, Trial


def test_a_solver_sees_only_the_known_entries():
    truth = np.arange(1.0, 1001).reshape(10, 10, 10)
    trial = Trial(truth, 0.3, seed=0)
    assert np.count_nonzero(trial.data) == 300
    assert np.array_equal(trial.data, truth * ~trial.missing)
    assert trial.scores(truth + 2)["psnr"] == pytest.approx(10 * np.log10(255**2 / (0.7 * 4)))


def test_a_constant_is_chosen_on_known_entries_alone():
    trial = Trial(truth := tensor((10, 10, 10), 2, 0), 0.5, seed=0)
    held = replace(trial, held=0.1)
    assert np.count_nonzero(held.missing & ~trial.missing) == 50
    assert held.rse(np.where(trial.missing, 1e9, truth)) == 0 < held.rse(held.data)


def test_a_run_is_computed_once_for_each_seed_setting_and_array(tmp_path):
    calls = []

    def counting(trial, level):
        calls.append((trial.seed, level))
        return {"rse": abs(level - 2) + trial.seed}

    def run(truth, level):
        bench = Bench(Data(None), 2, tmp_path)
        return list(bench.run(bench.trials(truth, 0.5), measure=counting, level=level)["rse"])

    assert run(np.ones((4, 4)), 1) == run(np.ones((4, 4)), 1) == [1, 2] and len(calls) == 2
    assert run(np.ones((4, 4)), 2) == run(np.zeros((4, 4)), 2) == [0, 1] and len(calls) == 6


@pytest.mark.parametrize("model", MODELS)
def test_a_heuristic_finds_the_rank_and_recovers_the_tensor(model, tmp_path):
    bench, plain = Bench(Data(None), 1, tmp_path), {"measure": heuristic, "steps": 200}
    trials = bench.trials(partial(tensor, (12, 12, 12), (2, 2, 1)), 0.7)
    assert bench.choose(trials, "rank", (1, 2), model, **plain) == 2
    assert bench.run(trials, model, rank=2, **plain)["rse"][0] < 1e-3


def test_data_is_cropped_and_never_thinned():
    assert middle(np.arange(10), (4,)).tolist() == [3, 4, 5, 6]
    with pytest.raises(Absent, match="can't be cropped"):
        middle(np.arange(3), (4,))


def test_a_spread_is_the_mean_and_the_standard_deviation():
    assert str(Spread([1, 2, 3], 1)) == "2.0 ± 1.0"
    assert str(Spread([1e-5, 2e-5, 3e-5])) == "(2.0 ± 1.0)e-5"
    assert str(Spread([1, np.nan, 3], 0)) == "–"


def test_a_table_without_its_data_says_so(tmp_path, capsys):
    main(["liu-mri", "--data", str(tmp_path), "--cache", str(tmp_path)])
    assert "Skipped: it needs a file brainweb.*" in capsys.readouterr().out
