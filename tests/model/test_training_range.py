"""`out_of_range` against the training table itself, also for older saved models."""

import pickle
import warnings
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import ESTIMATORS, quick
from numpy.testing import assert_array_equal
from sklearn.exceptions import NotFittedError

SAVED_MODELS = Path(__file__).parents[1] / "saved_models"
CHANGES = [
    *[("age", 999.0, True), ("age", 17.9, True), ("age", np.nan, True)],
    *[("age", 44.5, False), ("power", np.nan, False), ("power", 1.5, True)],
    *[("region", "north", True), ("region", None, True), ("region", "east", False)],
    *[("grade", "c", True), ("grade", "d", False)],
    *[("hour", 3.0, True), ("hour", 33.0, False), ("insured", 2.5, True)],
    *[("constant", 0.1, True), ("empty", 0.0, True)],
    ("day", pd.Timestamp("2016-01-15"), True),
    ("day", pd.Timestamp("2016-07-15"), False),
    ("day", pd.Timestamp("2021-07-15"), True),
]


@pytest.fixture(scope="module")
def summers():
    rng, days = np.random.default_rng(0), pd.date_range("2010-01-01", "2019-12-31")
    X = pd.DataFrame(
        {
            "age": rng.integers(18, 80, 300).astype(float),
            "power": np.where(rng.random(300) < 0.2, np.nan, rng.random(300)),
            "region": rng.choice(["east", "west"], 300),
            "grade": pd.Categorical(rng.choice(list("abd"), 300), list("abcd"), True),
            "hour": rng.integers(8, 18, 300).astype(float),
            "insured": rng.uniform(1, 2, 300),
            "constant": 0.0,
            "empty": np.nan,
            "day": rng.choice(days[days.month.isin([6, 7, 8])], 300),
        }
    )
    options = {"exposure": "insured", "monotonic_cst": {"age": 1}}
    model = quick(periodic_features={"hour": 24}, **options)
    return X, model.fit(X, rng.lognormal(X.age / 50) * X.insured)


def test_each_kind_of_unfamiliar_value(summers):
    X, model = summers
    assert not model.out_of_range(X).any()
    new, expected = X[: len(CHANGES)].copy(), np.zeros((len(CHANGES), 9), bool)
    for row, (name, value, is_new) in enumerate(CHANGES):
        new.loc[row, name] = value
        expected[row, X.columns.get_loc(name)] = is_new
    assert_array_equal(model.out_of_range(new), expected)
    reloaded = pickle.loads(pickle.dumps(model))
    assert_array_equal(reloaded.out_of_range(pl.from_pandas(new)), expected)


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_rows_without_weight_set_no_range(small, kind):
    X, y = small
    with pytest.raises(NotFittedError):
        quick(kind).out_of_range(X)
    kept = X[:, 0] < 0.8
    model = quick(kind).fit(X, y, kept)
    expected = (X[kept].min(axis=0) > X) | (X[kept].max(axis=0) < X)
    assert_array_equal(model.out_of_range(X), expected)
    assert_array_equal(model.out_of_range(X.astype(np.float32)), expected)


def load(version):
    return pickle.loads((SAVED_MODELS / f"format_{version}.pickle").read_bytes())


@pytest.mark.parametrize("version", [2, 3, 4])
def test_older_models_know_the_range_of_their_networks_inputs(version):
    saved = load(version)
    first = np.random.default_rng(0).random(
        400
    )  # the first column, as make.py draws it
    X = np.ones((5, 2))
    X[:, 0] = first.min(), first.max(), first.min() - 1e-4, first.max() + 1e-4, np.nan
    X[0, 1] = -1
    for name in ("spqrx", "deep_gp"):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            found = saved["models"][name].out_of_range(X)
        assert_array_equal(found.T, [[0, 0, 1, 1, 1], [1, 0, 0, 0, 0]])

    model, table, _ = saved["table"]
    table[0, 2] = "a new site"
    of_exposure = pytest.warns(UserWarning, match="range of: Column 4 of X\\.")
    with of_exposure if version < 4 else nullcontext():
        assert_array_equal(np.argwhere(model.out_of_range(table)), [[0, 2]])


def test_a_huge_amount_does_not_excuse_a_negative_one(small):
    amounts = np.append(np.arange(299.0), 1e9)[:, None]
    found = quick().fit(amounts, small[1]).out_of_range([[-1], [0], [1e9], [1.001e9]])
    assert_array_equal(found.ravel(), [True, False, False, True])


def test_format_1_kept_no_range_and_says_so():
    with pytest.warns(UserWarning, match="Column 0 of X, Column 1 of X.*Refit"):
        found = load(1)["models"]["spqrx"].out_of_range([[99, np.nan]])
    assert_array_equal(found, [[False, True]])
