"""Copied rows and counts as weights, against rows that only look alike."""

import numpy as np
import pytest
from helpers import copies_of, quick, read, sites
from numpy.testing import assert_allclose

from sklearn_spqrx import (
    SPQRxRegressor,
    censored_target,
)


def rounded_claims(n=5000):
    """Whole amounts in two classes, whose medians are 26 and 75."""
    rng = np.random.default_rng(0)
    X = rng.integers(2, size=(n, 1))
    return X, np.round(rng.gamma(8, np.where(X[:, 0], 9.8, 3.4)))


@pytest.mark.parametrize(
    "kind",
    [
        "all",
        "some",
        "gaps",
        "mostly zero",
        "rounded",
        "many times",
        "a few, many times",
    ],
)
def test_copies_become_one_row_with_their_weight(kind):
    X, y, rows = copies_of(kind)
    data = read(X[rows], y[rows])
    assert (data.folds.kind, len(data.weight)) == ("copies", 400)
    assert np.average(data.target.low, weights=data.weight) == pytest.approx(
        y[rows].mean()
    )


def test_rows_that_repeat_by_chance_are_independent():
    rng = np.random.default_rng(0)
    cell = rng.integers(500, size=(5000, 1))
    for X, y in [
        rounded_claims(),
        (cell, np.round(10 * cell[:, 0] + rng.normal(size=5000))),
        (cell, rng.lognormal(size=5000) * (rng.random(5000) < 0.1)),
        (
            cell,
            np.where(
                rng.random(5000) < 0.3, rng.integers(1, 6, 5000), 5 * rng.random(5000)
            ),
        ),
    ]:
        data = read(X, y)
        assert (data.folds.kind, len(data.weight)) == ("rows", 5000)


def test_a_class_with_one_value_is_no_copied_row():
    X, y, rows = copies_of("some")
    X, y = np.vstack([X[rows], np.zeros((300, 3))]), np.append(y[rows], np.zeros(300))
    assert len(read(X, y).weight) == 400 + 300


def test_losses_that_are_cut_off_at_their_limit_are_no_copies():
    rng = np.random.default_rng(0)
    limit, loss = rng.integers(1, 200, 3000) / 100, rng.lognormal(size=3000)
    y = censored_target(np.minimum(loss, limit), np.where(loss > limit, np.inf, loss))
    assert read(limit[:, None], y).folds.kind == "rows"


def test_counts_as_weights_get_a_warning_whose_remedy_works():
    X, y = rounded_claims()
    cells, counts = np.unique(np.column_stack([X, y]), axis=0, return_counts=True)
    with pytest.warns(UserWarning, match="weights are no counts.*5,000.*numpy.repeat"):
        quick().fit(cells[:, :1], cells[:, 1], counts)
    rows = np.repeat(cells, counts, axis=0)
    model = SPQRxRegressor(random_state=0).fit(rows[:, :1], rows[:, 1])
    assert_allclose(model.predict([[0], [1]]), [26, 75], rtol=0.03)


def test_whole_weights_on_ordinary_rows_are_no_counts():
    (X, y), rng = rounded_claims(), np.random.default_rng(0)
    weight = rng.integers(1, 9, 5000)
    for own_X, own_y in [(X, y), (X, y + rng.random(5000)), (rng.random((5000, 1)), y)]:
        assert not read(own_X, own_y, weight=weight).alerts


def test_copies_of_a_few_rows_are_no_classes():
    X, y, _ = sites(19, 1)
    data = read(np.tile(X, (10, 1)), np.tile(y, 10))
    assert (data.folds.kind, len(data.weight)) == ("copies", 19)


def test_amounts_on_mixed_grids_are_no_copies():
    """Gauges that count in tenths of an inch, beside those that count millimetres."""
    rng = np.random.default_rng(0)
    y, step = rng.exponential(8, 5000), rng.choice([0.1, 0.254], 5000, p=[0.1, 0.9])
    assert (
        read(np.ones((5000, 1)), np.round(np.round(y / step) * step, 1)).folds.kind
        == "rows"
    )
