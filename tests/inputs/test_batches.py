"""A row's prediction depends on neither its batch nor its container."""

import datetime
from decimal import Decimal
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import quick
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_spqrx._inputs.levels import UNSEEN, match_levels

pytestmark = pytest.mark.filterwarnings("ignore:.*hardly any level")

N = 240
LEVEL = np.arange(N) % 4  # the last stands for a gap
Y = 10 * LEVEL + np.random.default_rng(0).normal(size=N)
DAYS = pd.to_datetime(["2020-01-01", "2020-01-03", "2020-01-05"])
BANDS = pd.IntervalIndex.from_breaks([0, 10, 20, 30])
IDS = [2**60 + i for i in range(3)]

# Three values of each kind of column, and its dtype. None leaves that to each batch.
KINDS = {
    "floats": ([0.5, 1.0, 2.0], None),
    "integers": ([1, 2, 3], None),
    "nullable": ([1, 2, 3], "Int64"),
    "booleans": ([False, True, True], None),
    "decimals": ([Decimal("0.5"), Decimal(1), Decimal(2)], None),
    "text": (["a", "b", "c"], None),
    "strings": (["a", "b", "c"], "string"),
    "numbers as text": (["0.5", "1", "2"], None),
    "codes": (["0102.29", "1102.30", "2102.00"], None),
    "dates": (list(DAYS), None),
    "zoned": (list(DAYS.tz_localize("Asia/Tokyo")), None),
    "date objects": (list(DAYS.date), None),
    "dates as text": (["2020-01-01", "2020-01-03 00:00", "2020-01-05"], None),
    "durations": (list(DAYS - DAYS[0]), None),
    "clock times": ([datetime.time(hour) for hour in (1, 2, 3)], None),
    "periods": (list(DAYS.to_period("D")), None),
    "intervals": (list(BANDS), None),
    "mixed": (["a", 2, "c"], object),
    "categories": (["a", "b", "c"], "category"),
    "whole categories": ([1, 2, 3], "category"),
    "long ids": (IDS, pd.CategoricalDtype(IDS)),
    "dated categories": (list(DAYS), "category"),
    "ranks": (["c", "a", "b"], pd.CategoricalDtype(["c", "a", "b"], ordered=True)),
    "cut": (list(BANDS), pd.CategoricalDtype(BANDS, ordered=True)),
}
ONLY_PANDAS = {"periods", "intervals", "mixed"}
CONTAINERS = {
    "pandas": lambda frame: frame,
    "Arrow in pandas": lambda x: pa.table(x).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": pl.from_pandas,
    "table": pa.table,
    "record batch": pa.RecordBatch.from_pandas,
    "objects": lambda frame: frame.astype(object).to_numpy(),
    "lists": lambda frame: frame.astype(object).to_numpy().tolist(),
}


def batch(kind, levels):
    """Build a frame anew, as the reader of one chunk of a file would."""
    values, dtype = KINDS[kind]
    return pd.DataFrame(
        {"a": pd.Series([[*values, None][i] for i in levels], dtype=dtype)}
    )


def containers(kind):
    if kind in ONLY_PANDAS:
        return ["pandas", "objects", "lists"]
    if kind == "cut":  # polars has no intervals
        return ["pandas", "table", "record batch", "objects", "lists"]
    if kind in ("long ids", "dated categories"):  # ... and only text in a category
        return [name for name in CONTAINERS if name != "polars"]
    return list(CONTAINERS)


@cache
def fitted(kind):
    model = quick().fit(batch(kind, LEVEL), Y)
    return model, model.predict(batch(kind, LEVEL))[:4]


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=3)
@given(levels=st.lists(st.integers(0, 3), min_size=1, max_size=6))
@example(levels=[3])
@example(levels=[1])
@example(levels=[1, 3, 2])
def test_a_prediction_does_not_depend_on_the_other_rows(kind, levels):
    model, expected = fitted(kind)
    medians = [0, 15, 15, 30] if kind == "booleans" else [0, 10, 20, 30]
    assert_allclose(expected, medians, atol=6 if kind == "booleans" else 1)
    for name in containers(kind):
        found = model.predict(CONTAINERS[name](batch(kind, levels)))
        assert_allclose(found, expected[levels], atol=1e-9, err_msg=name)


def test_bands_are_the_same_levels_however_their_ends_are_printed():
    x = 10.0 * LEVEL + 5
    whole = pd.DataFrame({"a": pd.cut(x, [0, 10, 20, 30])})  # 35 is a gap
    model = quick().fit(whole, Y)
    floats = pd.DataFrame({"a": pd.cut(x[:3], [0.0, 10.0, 20.0, 30.0])})
    for X in whole[:3], floats, floats.astype(str), whole[:3].astype(str):
        assert_allclose(model.predict(X), [0, 10, 20], atol=0.5)
    other_side = pd.DataFrame({"a": pd.cut(x[:3], [0, 10, 20, 30], right=False)})
    assert np.ptp(model.predict(other_side)) == 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("early", "late"),
    [
        ([1, 2, 3, "x"], ["1", "2", "3", "x"]),
        (
            ["(0, 1]", "(1, 2]", "(2, 3]", "x"],
            ["(0.0, 1.0]", "(1.0, 2.0]", "(2, 3]", "x"],
        ),
    ],
)
def test_chunks_that_spell_a_level_differently_are_fitted_as_one(early, late):
    def fit(first):
        labels = [(first if i < N / 2 else late)[k] for i, k in enumerate(LEVEL)]
        X = pd.DataFrame({"a": labels})
        return quick(categorical_features=["a"]).fit(X, Y).predict(X)

    assert_allclose(fit(early), fit(late), atol=1e-9)


def test_a_fraction_is_one_level_in_any_precision():
    single = np.float32([0.1, 0.3]).tolist()
    assert match_levels([0.1 + 0.2, 0.1, 0.1001], [0.1, 0.3]).tolist() == [1, 0, UNSEEN]
    assert match_levels([0.3, 0.1, 0.1001], single).tolist() == [1, 0, UNSEEN]
    assert match_levels([2.0**24 + 1, 1e6 + 0.01], [1e6, 2.0**24]).max() == UNSEEN


def test_bytes_are_the_text_that_they_hold():
    text = batch("text", LEVEL)
    stored = np.rec.fromarrays([text.a.fillna("").to_numpy("S")], names="a")
    expected = quick().fit(text, Y).predict(text)
    assert_array_equal(quick().fit(stored, Y).predict(text), expected)
    assert_array_equal(quick().fit(text, Y).predict(stored), expected)
    assert match_levels(["b"], ["b'a'", "b'b'"]).tolist() == [1]  # as format 3 has them


NAMED = {
    "record batch": pa.RecordBatch.from_pandas,
    "stream": lambda frame: pa.table(frame).to_reader(),
    "structs": lambda frame: pa.RecordBatch.from_pandas(frame).to_struct_array(),
    "structured array": lambda frame: frame.to_records(index=False),
}


@pytest.mark.parametrize("convert", NAMED.values(), ids=NAMED)
def test_every_container_with_names_keeps_them(small, convert):
    X, y = pd.DataFrame(small[0], columns=list("abc")), small[1]
    model = quick().fit(convert(X), y)
    assert list(model.feature_names_in_) == list("abc")
    assert_array_equal(model.predict(convert(X)), quick().fit(X, y).predict(X))
    with pytest.raises(ValueError, match="same order"):
        model.predict(convert(X[list("bac")]))


def test_arrow_views_of_text_in_pandas():
    text = batch("text", LEVEL)
    view = pa.array(text.a.tolist(), pa.string_view(), from_pandas=True)
    X = pd.DataFrame({"a": pd.arrays.ArrowExtensionArray(view)})
    groups = pa.array([f"g{i // 8}" for i in range(N)], pa.string_view())
    weight = 1.0 * (np.arange(N) > 0)
    expected = quick().fit(text, Y, weight, groups=groups.to_pylist()).predict(text)
    groups = pd.Series(pd.arrays.ArrowExtensionArray(groups))
    assert_array_equal(quick().fit(X, Y, weight, groups=groups).predict(X), expected)
    assert X.a.dtype.pyarrow_dtype == pa.string_view()


def test_objects_that_cannot_be_read_get_a_remedy():
    class DatetimeNoLeap:
        calendar = "noleap"

    X = pd.DataFrame({"day": [DatetimeNoLeap() for _ in Y]})
    with pytest.raises(TypeError, match="'day'.*DatetimeNoLeap.*convert_calendar"):
        quick().fit(X, Y)
    with pytest.raises(ValueError, match="structured array.*one value in each field"):
        quick().fit(np.zeros(N, [("a", float, 2)]), Y)


def test_an_array_that_has_an_arrow_stream_stays_an_array(small):
    X, y = small
    labelled = pytest.importorskip("xarray").DataArray(X)
    found = quick().fit(labelled, y).predict(labelled)
    assert_array_equal(found, quick().fit(X, y).predict(X))
