"""The random tables tell the truth, and the benchmarks judge them as they say."""

import argparse

import csv_tables
import numpy as np
import pandas as pd
import pytest
import random_tables
import yardstick
from numpy.testing import assert_allclose
from scipy import stats


@pytest.mark.parametrize("seed", range(12))
def test_fresh_rows_follow_the_true_quantiles_and_density(seed):
    table, levels = random_tables.draw(seed), np.linspace(0.0025, 0.9975, 200)
    truth, y = table.quantiles(levels), table.fresh_y
    below = (truth < y[:, None]).sum(axis=1)
    assert stats.kstest(below / 200, "uniform").pvalue > 1e-3
    inner = np.flatnonzero((below > 20) & (below < 180))
    width = truth[inner, below[inner]] - truth[inner, below[inner] - 1]
    assert_allclose(table.log_density[inner], np.log(0.005 / width), atol=0.1)
    assert len(table.X) == len(table.y) == table.about["rows"]
    assert table.X.duplicated().any() or table.about["structure"] != "copies"


def test_a_tables_signs_hold_for_its_true_quantiles():
    """With one column only, the truth can be sorted along it."""
    tables = (random_tables.draw(seed) for seed in range(200))
    alone = [one for one in tables if one.signs and one.X.shape[1] == 1]
    assert len(alone) >= 3
    for table in alone:
        order = np.argsort(table.signs["x0"] * table.fresh_X.x0.to_numpy())
        assert (np.diff(table.quantiles([0.01, 0.99])[order], axis=0) > -1e-9).all()


def test_wrong_fits_are_counted_only_if_they_are_silent(capsys):
    sound = {
        "rows": 900,
        "structure": "sites",
        "pinball": 1.1,
        "blind": 2,
        "above": 0.01,
    }
    sound |= {"coverage": 0.9, "own coverage": 0.9, "own score": 0, "warnings": []}
    faults = [{"coverage": 0.82}, {"coverage": 0.97}, {"above": 0.04}]
    warned = {"coverage": 0.5, "warnings": ["a warning"]}
    yardstick.report([sound | own for own in ({}, warned, *faults)])
    assert "| 1 | 3 |\n| ... sites | 5 |" in capsys.readouterr().out


@pytest.mark.slow
def test_every_method_beats_ignoring_x_on_a_folder_of_tables(tmp_path, capsys):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.random(400), "kind": rng.choice(["a", "b"], 400)})
    frame["y"] = np.exp(2 * frame.x + (frame.kind == "a") + 0.2 * rng.normal(size=400))
    frame.loc[::20, ["x", "kind"]] = np.nan
    frame.to_csv(tmp_path / "toy.csv", index=False)
    options = {"tables": tmp_path, "results": tmp_path / "results", "n_jobs": 1}
    csv_tables.tables(argparse.Namespace(quick=False, no_peers=False, **options))
    ours, blind, *others = map(
        float, capsys.readouterr().out.split("toy")[1].split("|")[1:-1]
    )
    assert len(others) == 2
    assert max(ours, *others) < 0.6 * blind
