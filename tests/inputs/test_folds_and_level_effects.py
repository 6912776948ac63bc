"""The folds, and level effects that do not hold a row's own y."""

import numpy as np
import pytest
from helpers import encoded, quick, read, sites
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_spqrx import (
    SPQRxRegressor,
)
from sklearn_spqrx._inputs.folds import Folds
from sklearn_spqrx._inputs.summaries import normal_scores
from sklearn_spqrx._training.batches import Stack


def test_the_folds_are_the_blocks_that_the_networks_hold_out(monkeypatch):
    stacks, init = [], Stack.__init__
    monkeypatch.setattr(
        Stack, "__init__", lambda s, *a: stacks.append(s) or init(s, *a)
    )
    X, y, site = sites(23, 9)
    for groups in (None, site):
        quick(n_networks=5).fit(X, y, groups=groups)
        assert_array_equal(stacks[-1].member, stacks[-1].sample.folds.numbers)
    assert not np.ptp(stacks[-1].member.reshape(23, 9), axis=1).any()


def test_a_rows_level_effects_do_not_hold_its_own_y():
    rng, level = np.random.default_rng(0), np.tile(np.arange(300), 3)
    X = np.column_stack([level, rng.normal(size=900)])
    y = rng.normal(size=300)[level] + np.exp(rng.normal(size=300))[level] * rng.normal(
        size=900
    )
    data = read(X, y, categories=[0])
    held = np.flatnonzero(data.folds.numbers == 0)
    shuffled = y.copy()
    shuffled[held] = y[rng.permutation(held)]  # which leaves the others' ranks alone
    before = encoded(data).inputs
    after = encoded(read(X, shuffled, categories=[0])).inputs
    assert (before[held, -3:-1].std(axis=0) > 0.001).all()
    # The variances between levels rest on all rows, so the inputs change a little. But
    # they do not follow the row's own y, as a mean of its level's three rows would.
    change = (normal_scores(shuffled) - normal_scores(y))[held]
    assert abs(np.polyfit(change, (after - before)[held, -3], 1)[0]) < 0.1 / 3
    assert np.corrcoef(before[:, -3], normal_scores(y))[0, 1] > 0.2


def test_an_unseen_level_gets_the_spread_between_levels():
    rng, level = np.random.default_rng(0), np.tile(np.arange(100), 15)
    effect = 2 * rng.normal(size=100)
    y = effect[level] + 0.5 * rng.normal(size=1500)
    model = SPQRxRegressor(categorical_features=[0], random_state=0)
    dist = model.fit(level[:, None], y).predict_distribution([[0], [100]])
    widths = np.ptp(dist.interval(0.9), axis=0) / 3.29
    assert_allclose(widths, [0.5, np.hypot(effect.std(), 0.5)], rtol=0.25)


@pytest.mark.parametrize("n_rows", range(1000, 1005))
def test_five_networks_hold_out_every_row(n_rows):
    drawn = Folds.draw(n_rows, None, seed=0)
    for folds in drawn, Folds.by_rank(np.arange(n_rows), None):
        held = [rows for _, rows in folds.splits(5, 0.2, np.random.default_rng(0))]
        assert set(np.concatenate(held)) == set(range(n_rows))
