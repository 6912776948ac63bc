"""Raw tables: categories, gaps, dates, and text that is no category."""

import datetime
import pickle
from collections import UserDict

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import skops.io
from helpers import ESTIMATORS, quick
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.feature_extraction import DictVectorizer
from sklearn.pipeline import make_pipeline

from sklearn_spqrx import (
    BootstrapRegressor,
    SPQRxRegressor,
    ale,
    cross_val_predict_distribution,
    metrics,
    plots,
)
from sklearn_spqrx._inputs import schema

EFFECTS = {"clay": 0.0, "peat": 3.0, "sand": -3.0}
N = 1500


@pytest.fixture(scope="module")
def table():
    """A frame, its y, and the true median."""
    rng = np.random.default_rng(0)
    days = rng.integers(0, 3000, N)
    X = pd.DataFrame(
        {
            "soil": rng.choice(list(EFFECTS), N),
            "age": np.where(rng.random(N) < 0.2, np.nan, rng.random(N)),
            "day": pd.Timestamp("2010-01-01") + pd.to_timedelta(days, "D"),
        }
    )
    season = 2 * np.sin(2 * np.pi * days / 365.2425)
    median = (X.soil.map(EFFECTS) + (2 * X.age).fillna(5) + season).to_numpy()
    return X, median + 0.5 * rng.normal(size=N), median


@pytest.fixture(scope="module")
def model(table):
    return SPQRxRegressor(random_state=0).fit(*table[:2])


def test_levels_gaps_and_the_season_are_learnt(table, model):
    assert np.abs(model.predict(table[0]) - table[2]).mean() < 0.1


@pytest.mark.filterwarnings("ignore:Column 'day' of X has .* time zone")
@pytest.mark.parametrize("kind", ESTIMATORS)
def test_frames_and_dtypes_give_the_same_model(table, kind):
    X, y = table[0][:300], table[1][:300]
    reordered = pd.Categorical(X.soil, ["sand", "loam", "peat", "clay"])
    eastern = X.day.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")
    polars = pl.from_pandas(X)
    forms = {
        "category, zone": X.assign(soil=reordered, day=eastern),
        "nullable, seconds": X.astype(
            {"soil": "string", "age": "Float64", "day": "M8[s]"}
        ),
        "objects": X.assign(
            day=X.day.dt.date, age=X.age.astype(object).where(X.age > 0, None)
        ),
        "NumPy names": X.rename(columns=np.str_),
        "polars": polars.with_columns(
            pl.col("day").cast(pl.Date), pl.col("soil").cast(pl.Categorical)
        ),
        "pyarrow": pa.Table.from_pandas(X.assign(soil=reordered, day=eastern)),
    }
    first = quick(kind).fit(X, y)
    expected = first.predict(X)
    for name, form in forms.items():
        assert_array_equal(first.predict(form), expected, err_msg=name)
        other = quick(kind).fit(form, y)
        assert list(other.feature_names_in_) == list(X)
        assert_array_equal(other.predict(X), expected, err_msg=name)
    assert_array_equal(quick(kind).fit(X.to_numpy(), y).predict(X.to_numpy()), expected)


@pytest.mark.parametrize(
    "convert", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas]
)
def test_columns_in_another_order_are_refused(table, model, convert):
    with pytest.raises(ValueError, match="same order"):
        model.predict(convert(table[0][["age", "soil", "day"]]))


@pytest.mark.filterwarnings("ignore:.*hardly any level")
def test_an_unseen_level_is_an_average_one(table, model):
    X = table[0][:100]
    average = np.mean([model.predict(X.assign(soil=soil)) for soil in EFFECTS], axis=0)
    for unseen in ("loam", None):
        assert_allclose(model.predict(X.assign(soil=unseen)), average, atol=0.2)
    for spelling in (" Peat", "peat.", "ｐｅａｔ"):
        with pytest.warns(UserWarning, match=f"'soil'.*'{spelling}'.*'peat'"):
            model.predict(X.assign(soil=spelling))


def test_a_first_gap_gets_a_typical_value(small, fitted):
    row = np.array([[np.nan, 0.5, 0.5]])
    assert_allclose(fitted.predict(row), np.exp(0.5), rtol=0.15)


@pytest.mark.parametrize("chosen", [[0], ["code"], [True, False]])
def test_many_levels_listed_as_numbers_are_shrunk(chosen):
    rng = np.random.default_rng(0)
    effect, code = rng.normal(size=300), rng.integers(300, size=2400)
    X = pd.DataFrame({"code": code, "x": rng.normal(size=2400)})
    y = effect[code] + 3 * X.x + rng.normal(size=2400)
    model = SPQRxRegressor(categorical_features=chosen, random_state=0).fit(X, y)
    found = model.predict(pd.DataFrame({"code": np.arange(301.0), "x": 0.0}))
    oracle = np.bincount(code, y - 3 * X.x, 300) / (np.bincount(code, None, 300) + 1)
    assert np.std(found[:300] - effect) < 1.1 * np.std(oracle - effect)
    assert abs(found[300]) < 0.25
    assert model.validation_.coverage == pytest.approx(0.9, abs=0.02)
    assert ale.accumulated_local_effects(model, X[:200], "code").categorical


@pytest.mark.parametrize(
    ("spell", "message"),
    [
        (lambda i: f"{i % 9},5", "numbers saved as text.*to_numeric"),
        (lambda i: f"1,{i % 7}00", "numbers saved as text"),
        (lambda i: f"{i % 30}%", "numbers saved as text"),
        (lambda i: i % 5 if i else "n/a", "numbers saved as text.*'n/a'"),
        (lambda i: f"01/{i % 28 + 1:02}/2020", "dates.*to_datetime"),
        (lambda i: f"{i % 28 + 1}.02.2020 12:30", "dates"),
        (lambda i: f"{i}.5 sq ft", "nearly every row.*numbers or dates saved as text"),
        (lambda i: f"claim-{min(i, 290)}", "new value in nearly every row.*Drop it"),
    ],
)
def test_text_that_is_no_category_is_refused_unless_declared(small, spell, message):
    X = pd.DataFrame({"x": small[0][:, 0], "odd": [spell(i) for i in range(300)]})
    with pytest.raises(ValueError, match=f"Column 'odd' of X.*{message}"):
        quick().fit(X, small[1])
    model = quick(categorical_features=["odd"]).fit(X, small[1])
    assert np.corrcoef(model.predict(X), X.x)[0, 1] > 0.8


def test_codes_and_bands_are_categories(small):
    names = np.array(["18-25", "26-40", "65+", "8B", "A1", "march", "3 rooms"])
    X, level = pd.DataFrame({"band": names[np.arange(300) % 7]}), np.arange(300) % 7
    found = quick().fit(X, small[1] + 9 * level).predict(X[:7])
    assert_allclose(np.diff(found), 9, atol=1)


def test_bad_categories_and_kinds_are_named(table, model, monkeypatch):
    X, y, _ = table
    for changed, message in [
        (X.assign(day=3.0), "'day' of X holds a number, but held a time"),
        (X.assign(day="01/02/2020"), "'day' of X holds text"),
        (X.assign(age=datetime.date(2020, 1, 1)), "'age' of X holds a time"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.predict(changed)
    with pytest.raises(
        ValueError, match="'soil' of X holds text.*categorical_features"
    ):
        quick(categorical_features=None).fit(X, y)
    with pytest.warns(UserWarning, match="levels 'Clay' and 'clay'"):
        quick().fit(X.assign(soil=X.soil.where(X.index > 0, "Clay")), y)
    monkeypatch.setattr(schema, "MAX_LEVELS", 2)
    with pytest.raises(ValueError, match="'soil' of X has 3 levels, above the limit"):
        quick().fit(X, y)


@pytest.mark.parametrize(
    "convert", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas]
)
def test_effects_speak_of_the_users_columns(table, model, convert):
    X = convert(table[0][:400])
    soil = plots.ALEDisplay.from_estimator(model, X, "soil").result
    expected = np.array([EFFECTS[level] for level in soil.grid])
    assert_allclose(np.diff(soil.effects[:, 0]), np.diff(expected), atol=0.2)
    assert (
        plots.ALEDisplay.from_estimator(model, X, "day").result.grid.dtype.kind == "M"
    )
    found = ale.variable_importance(model, X)
    assert found.feature_names == ["soil", "age", "day"]
    of_age = (2 * table[0].age[:400]).fillna(5).std()  # its gaps count as well
    assert_allclose(found.importances[:2, 0], [6**0.5, of_age], rtol=0.15)


def test_tail_features_take_all_inputs_of_a_column(table, runs):
    X, y, _ = table
    quick(tail_features=["soil", "day"]).fit(X, y)
    (_, own) = runs[-1].module_.layouts
    assert len(own.inputs) == 3 + 1 + 6  # levels, the time, and its harmonics


def test_a_table_model_survives_saving(table, model, tmp_path):
    joblib.dump(model, tmp_path / "model")
    dumped = skops.io.dumps(model)
    for copy in (
        pickle.loads(pickle.dumps(model)),
        joblib.load(tmp_path / "model"),
        skops.io.loads(dumped, trusted=["sklearn_spqrx.SPQRxRegressor"]),
    ):
        assert_array_equal(copy.predict(table[0], 0.99), model.predict(table[0], 0.99))
        assert copy.validation_.exceedances.expected[0] == pytest.approx(N / 100)


def test_bad_groups(small):
    for groups, message in [
        (np.zeros(300), "one group only"),
        (np.arange(7), "one label for each of the 300"),
        ([1, 2, None] * 100, "missing label in row 2"),
    ]:
        with pytest.raises(ValueError, match=message):
            quick().fit(*small, groups=groups)


@pytest.mark.parametrize("request_", [{"age": 3.0}, [{"age": 3.0}], [UserDict(age=3)]])
def test_dicts_are_refused_with_the_way_to_a_frame(model, request_):
    with pytest.raises(ValueError, match=r"list of dicts.*pandas\.DataFrame"):
        model.predict(request_)


def test_a_bootstrap_hands_dicts_to_a_pipeline_that_takes_them(small):
    rows = [{"a": a} for a in small[0][:, 0]]
    pipeline = make_pipeline(DictVectorizer(sparse=False), quick())
    boot = BootstrapRegressor(pipeline, n_resamples=2).fit(rows, small[1])
    expected = quick().fit(small[0][:, :1], small[1]).predict(small[0][:, :1])
    assert_allclose(boot.predict(rows), expected)


@pytest.mark.parametrize(
    "job",
    [
        lambda model, X, y: BootstrapRegressor(model).fit(X, y),
        lambda model, X, y: cross_val_predict_distribution(model, X, y),
        lambda model, X, y: metrics.crps(model, X, y),
        lambda model, X, y: plots.TailStabilityDisplay.from_estimator(model, X, y),
        lambda model, X, y: ale.variable_importance(model, X),
    ],
)
def test_every_tool_refuses_a_dict_of_columns_with_the_way_to_a_frame(
    fitted, small, job
):
    X, y = small
    with pytest.raises(ValueError, match=r"pandas\.DataFrame"):
        job(fitted, dict(enumerate(X.T)), y)


def test_tools_that_read_a_column_refuse_the_dicts_that_a_pipeline_takes(small):
    rows, y = [{"a": a} for a in small[0][:, 0]], small[1]
    pipeline = make_pipeline(DictVectorizer(sparse=False), quick()).fit(rows, y)
    with pytest.raises(ValueError, match=r"pandas\.DataFrame"):
        metrics.calibration_table(pipeline, rows, y, by="a")
    with pytest.raises(ValueError, match=r"pandas\.DataFrame"):
        ale.variable_importance(pipeline, rows)


def test_a_mapping_that_gives_an_array_is_read_as_that(fitted, small):
    class Columns(UserDict):
        def __array__(self, dtype=None, copy=None):
            return np.array([*self.values()], dtype).T

    X = small[0][:4]
    for given in Columns(enumerate(X.T)), [Columns(enumerate(row)) for row in X]:
        assert_array_equal(fitted.predict(given), fitted.predict(X))


@pytest.mark.parametrize("X", [[4.5, 7.25], ["shop", "mill"]])
def test_the_error_for_a_vector_quotes_its_values(fitted, X):
    with pytest.raises(ValueError, match=f"(?s)Expected 2D array.*{X[1]}"):
        fitted.predict(X)
