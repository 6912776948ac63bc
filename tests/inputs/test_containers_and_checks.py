"""Containers that must give the same model, and inputs that must be refused."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import ESTIMATORS, LEVELS, quick
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from sklearn_spqrx import DeepGPRegressor, SPQRRegressor, SPQRxRegressor

each_estimator = pytest.mark.parametrize("kind", ESTIMATORS)


@pytest.fixture(scope="module")
def clean(small):
    """A real, a whole and a boolean column; float32 holds every value exactly."""
    X, y = (array.astype(np.float32).astype(float) for array in small)
    return np.column_stack([X[:, 0], (X[:, 1] * 9).round(), X[:, 2] > 0.5]), y


def frame(X, *dtypes):
    types = dict(zip("abc", dtypes or [float] * 3, strict=True))
    table = pd.DataFrame(X, columns=list("abc")).astype({"c": bool}).astype(types)
    return table.set_axis([f"row{i % 7}" for i in range(len(X))])


def mapped(array, path):
    np.save(path, array)
    return np.load(path, mmap_mode="r")


@pytest.mark.filterwarnings("ignore:A column-vector y")
@each_estimator
def test_containers_give_the_same_model_and_stay_unchanged(clean, kind, tmp_path):
    X, y = clean
    weight = np.linspace(1, 2, len(y))
    expected = quick(kind).fit(X, y, weight).predict(X, LEVELS)
    backwards = pd.Series(y, index=np.arange(len(y))[::-1])
    arrow = "double[pyarrow]", "int64[pyarrow]", "bool[pyarrow]"
    cases = {
        "lists": (X.tolist(), y.tolist()),
        "objects": (X.astype(object), y.astype(object)),
        "pandas": (frame(X, float, int, bool), backwards),
        "nullable": (
            frame(X, "Float64", "Int64", "boolean"),
            backwards.astype("Float64"),
        ),
        "arrow": (frame(X, *arrow), backwards.astype(arrow[0])),
        "polars": (pl.from_pandas(frame(X, float, int, bool)), pl.Series(y)),
        "sparse": (sparse.coo_array(X), y),
        "float32": (X.astype(np.float32), y.astype(np.float32)),
        "fortran": (np.asfortranarray(X), y),
        "mapped": (mapped(X, tmp_path / "X.npy"), mapped(y, tmp_path / "y.npy")),
        "column": (X, y[:, None]),
        "frame y": (X, pd.DataFrame({"y": y})),
    }
    copies = [array.copy() for array in (X, y, weight)]
    for name, (table, target) in cases.items():
        model = quick(kind).fit(table, target, weight)
        assert_array_equal(model.predict(table, LEVELS), expected, err_msg=name)
    for array, copy in zip((X, y, weight), copies, strict=True):
        assert_array_equal(array, copy)


@each_estimator
def test_sparse_output_of_an_encoder(small, kind):
    X, y = (small[0] * 4).astype(int), small[1]
    dense, thin = (
        make_pipeline(OneHotEncoder(sparse_output=flag), quick(kind)).fit(X, y)
        for flag in (False, True)
    )
    assert_array_equal(thin.predict(X), dense.predict(X))


@each_estimator
@pytest.mark.parametrize(
    ("value", "dtype", "message"),
    [
        (np.inf, float, "Column 'b' of X contains infinity"),
        ("oak", object, "Column 'b' of X holds .*text.*'oak'"),
    ],
)
def test_bad_values_are_traced_to_their_column(clean, kind, value, dtype, message):
    good, y = frame(clean[0]), clean[1]
    bad = good.astype({"b": dtype})
    bad.iloc[5, 1] = value
    with pytest.raises(ValueError, match=message):
        quick(kind).fit(bad, y)
    with pytest.raises(ValueError, match=message):
        quick(kind).fit(good, y).predict(bad)
    with pytest.raises(ValueError, match=message.replace("'b'", "1")):
        quick(kind).fit(bad.to_numpy().tolist(), y)


@each_estimator
def test_bad_targets_and_weights(small, kind):
    X, y = small
    for target, weight, params, message in [
        (np.append(y[1:], np.nan), None, {}, "y contains NaN"),
        (np.append(y[1:], np.inf), None, {}, "y contains infinity"),
        (["low"] * 300, None, {}, "y holds text"),
        (y[1:], None, {}, "300 rows"),
        (np.full(300, 2.5), None, {}, "y is constant"),
        (y - 2, None, {"y_transform": "sqrt"}, "y_transform='sqrt' needs y >= 0"),
        (y - y.min(), None, {"y_transform": "log"}, "'log' needs y > 0.*zero_mass"),
        (y - 3, None, {"y_transform": "log1p"}, "'log1p' needs y > -1"),
        (y, y - 2, {}, "sample_weight must not be negative"),
        (y, 0 * y, {}, "sample_weight is zero"),
    ]:
        with pytest.raises(ValueError, match=message):
            quick(kind, **params).fit(X, target, weight)


@pytest.mark.parametrize("kind", [SPQRRegressor, SPQRxRegressor])
@pytest.mark.parametrize("support", [(1, None), (None, 2)])
def test_y_outside_the_support(small, kind, support):
    with pytest.raises(ValueError, match="outside support.*Widen"):
        quick(kind, support=support).fit(*small)


@each_estimator
def test_bad_requests_to_a_fitted_model(clean, kind):
    X = frame(clean[0])
    model = quick(kind).fit(X, clean[1])
    assert list(model.feature_names_in_) == list("abc")
    for table, levels, message in [
        (X[list("cab")], None, "same order"),
        (X[list("ab")], None, "missing:\n- c"),
        (X, [0.99, 99], r"quantiles must lie in \[0, 1\]; got 99"),
        (X, np.nan, "quantiles must lie"),
        (X, np.broadcast_to(0.99, 2_000_000), "limit.*fewer rows or levels"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.predict(table, levels)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"K": 10**9}, "K must be an integer from 3 to 1,000"),
        ({"n_h": 10**9}, "n_h must be an integer from 1 to 4,096"),
        ({"n_h": 4096, "n_layers": 50}, "limit.*Lower n_h"),
    ],
)
def test_oversized_networks_are_refused(small, params, message):
    with pytest.raises(ValueError, match=message):
        quick(**params).fit(*small)


@pytest.mark.parametrize("kind", [SPQRRegressor, SPQRxRegressor])
def test_a_point_mass_warns(small, kind):
    X, y = small
    with pytest.warns(UserWarning, match="point mass.*equals 0.*zero_mass=True"):
        quick(kind).fit(X, y * (X[:, 1] > 0.4))


@pytest.mark.parametrize("kind", [SPQRxRegressor, DeepGPRegressor])
def test_a_doubtful_tail_warns(small, kind):
    X, y = small
    with pytest.warns(UserWarning, match="Too few rows.*tail"):
        quick(kind).fit(X[:20], y[:20])
    rng = np.random.default_rng(0)
    with pytest.warns(
        UserWarning, match="pressed against the bound 0.2.*Widen xi_range"
    ):
        quick(kind, xi_range=(0, 0.2)).fit(rng.random((3000, 1)), rng.pareto(1, 3000))
