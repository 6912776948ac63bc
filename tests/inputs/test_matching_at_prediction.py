"""Columns, rows and levels at prediction against those of the fit, across dtypes."""

import datetime
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import quick
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_spqrx import BootstrapRegressor, ale, censored_target, metrics
from sklearn_spqrx._inputs.levels import UNSEEN, match_levels
from sklearn_spqrx._inputs.schema import fit_schema
from sklearn_spqrx._inputs.tables import ROWS_PER_CHUNK, as_table

pytestmark = pytest.mark.filterwarnings("error:.*(Column|index of|feature names)")
LEVEL = np.arange(300) % 3
Y = 9 * LEVEL + np.random.default_rng(0).normal(size=300)
MEDIANS = [0, 9, 18]
DAYS = pd.to_datetime(["2020-01-01", "2020-06-01", "2021-01-01"])
IDS = [2**60 + 1, 2**60 + 2, 2**60 + 3]


def column(levels, dtype=None, rows=LEVEL):
    return pd.DataFrame({"a": pd.Series(levels, dtype=dtype).iloc[rows].array})


def read(X, listed="from_dtype"):
    X = as_table(X)
    schema, _ = fit_schema(X, listed)
    return schema, schema.read(X)


def test_a_masked_cell_is_a_gap(small):
    mask = small[0] < 0.1
    X = np.ma.array(np.where(mask, -9999, small[0]), mask=mask)
    gaps = np.where(mask, np.nan, small[0])
    expected = quick().fit(gaps, small[1]).predict(gaps)
    model = quick().fit(X, small[1])
    assert_array_equal(model.predict(X), expected)
    assert_array_equal(model.predict(list(X)), expected)
    assert (X.data[mask] == -9999).all()


@pytest.mark.parametrize(
    ("cells", "listed", "expected"),
    [
        ([3, -9999, 5], None, [3, np.nan, 5]),
        (np.arange(3).astype("M8[D]"), None, [0, np.nan, 2]),
        (["b", "x", "a"], [0], [1, 2, 0]),
        (IDS, [0], [0, 2, 1]),
    ],
)
def test_masks_over_other_dtypes(cells, listed, expected):
    X = np.ma.array(cells, mask=[0, 1, 0])[:, None]
    assert_array_equal(read(X, listed)[1][:, 0], expected)


def test_masked_values_beside_x_are_refused(small, fitted):
    X, y = small
    masked = np.ma.array(y, mask=np.arange(300) == 7)
    record = np.ma.array(censored_target(y), mask=masked.mask)
    for name, call in [
        ("y", lambda: quick().fit(X, masked)),
        ("y", lambda: quick().fit(X, record)),
        ("y", lambda: metrics.crps(fitted, X, masked)),
        ("y", lambda: BootstrapRegressor(quick()).fit(X, masked)),
        ("sample_weight", lambda: quick().fit(X, y, masked)),
        ("groups", lambda: quick().fit(X, y, groups=masked)),
        ("high", lambda: censored_target(y, masked)),
    ]:
        with pytest.raises(ValueError, match=f"{name} has masked.*row 7. Drop"):
            call()
    assert fitted.score(X, np.ma.array(y, mask=False)) == fitted.score(X, y)


@pytest.mark.parametrize(
    "labels",
    [[0, 1, 2], [7, 5, 3], ["a", 1, 2.5], [("a", 1), ("a", 2), ("b", 1)], DAYS],
    ids=["positions", "integers", "mixed", "MultiIndex", "dates"],
)
def test_labels_of_any_type_are_checked(small, labels):
    X = pd.DataFrame(small[0], columns=pd.Index(labels))
    model = pickle.loads(pickle.dumps(quick().fit(X, small[1])))
    assert not hasattr(model, "feature_names_in_")
    assert_array_equal(model.predict(X), model.predict(small[0]))
    with pytest.raises(ValueError, match="same order"):
        model.predict(X.iloc[:, [1, 0, 2]])
    with pytest.raises(ValueError, match="unseen at fit time:\n- 11"):
        model.predict(X.set_axis([11, 12, 13], axis=1))


def test_repeated_labels_are_named(small):
    names = ["a", "b", "a"]
    for X in pd.DataFrame(small[0], columns=names), pa.table(list(small[0].T), names):
        with pytest.raises(ValueError, match="2 columns named 'a'. Give each"):
            quick().fit(X, small[1])


def test_an_index_in_another_order_warns(small):
    X, y = pd.DataFrame(small[0]), pd.Series(small[1])
    model, other = quick().fit(X, y, y), y.sort_values()
    model.score(X, other.set_axis(other.index + 1))
    for name, call in [
        ("y", lambda: quick().fit(X, other)),
        ("sample_weight", lambda: model.score(X, y, other)),
        ("y", lambda: metrics.pinball_loss(model, X, other, quantiles=0.5)),
        ("y", lambda: BootstrapRegressor(quick(), n_resamples=2).fit(X, other)),
        ("high", lambda: censored_target(y, other + 99)),
    ]:
        with pytest.warns(UserWarning, match=f"{name} has the index.*by position"):
            call()


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (column(["02101", "02102", "10001"]), column([2101, 2102, 10001])),
        (column(["1.50", "2", "10"]), column([1.5, 2, 10])),
        (column(list(map(Decimal, "123")), "category"), column([1, 2, 3], "Int8")),
        (column(DAYS, "category"), column(DAYS)),
        (column(DAYS.date, "category"), column(DAYS.strftime("%Y-%m-%dT00:00"))),
        (column(IDS), column(list(map(str, IDS)))),
        (column(IDS, "UInt64"), pl.DataFrame({"a": IDS * 100}).cast(pl.Int128)),
    ],
)
def test_levels_are_matched_across_dtypes(one, other):
    for train, test in (one, other), (other, one):
        model = quick(categorical_features=["a"]).fit(train, Y)
        assert_allclose(model.predict(test)[:3], MEDIANS, atol=0.5)


def test_which_levels_meet():
    assert match_levels([True, 0], ["FALSE", "TRUE"]).tolist() == [1, 0]
    assert match_levels(["1.10", "01"], ["1.1", "1"]).tolist() == [UNSEEN] * 2
    assert match_levels([1, None], ["01", "1"]).tolist() == [UNSEEN] * 2
    assert match_levels([2**60 + 1], [2**60]).tolist() == [UNSEEN]
    # Models of format 2 hold long ids as floats.
    assert match_levels([2**60 + 1], [1.0, 2.0**60]).tolist() == [1]


def test_long_ids_stay_apart():
    ids = [*IDS, None]
    for X in [
        column(ids, "Int64", range(4)),
        column(ids, object, range(4)),
        pl.DataFrame({"a": ids}),
        pa.table({"a": ids}),
        [[one, 0.5] for one in [*IDS, np.nan]],
    ]:
        schema, values = read(X, [0])
        assert schema.levels[0] == ids
        assert_array_equal(values[:, 0], range(4))
    X = np.array(IDS)[LEVEL, None]
    model = quick(categorical_features=[0]).fit(X, Y)
    found = ale.accumulated_local_effects(model, X, 0)
    assert list(found.grid) == IDS
    assert_allclose(found.effects[:, 0], [-9, 0, 9], atol=0.5)
    assert "floats above 2**53" in str(fit_schema(X * 1.0, [0])[1][0])


def test_nearly_all_levels_new_warns_once_for_the_table():
    model = quick().fit(column(["m", "f", "x"]), Y)
    with pytest.warns(UserWarning, match="'a' of X has hardly any.*'f', 'm'") as caught:
        model.predict(column(["male", "female"], rows=np.arange(20_000) % 2))
    assert len(caught) == 1
    model.predict(column(["male", "female"], rows=[0, 1]))
    model.predict(column([None], rows=[0] * 50))
    model.predict(column(["new", "m"], rows=[0] * ROWS_PER_CHUNK + [1] * 3000))


def test_a_level_that_only_a_resample_lacks_is_no_news():
    sites = np.arange(300) % 10
    X = column(list("abcdefghij"), rows=sites)
    boot = BootstrapRegressor(quick(), n_resamples=3, random_state=0)
    boot.fit(X, Y, groups=sites)
    for site in range(10):
        boot.confidence_interval(X[sites == site], lambda d: d.xi)
    with pytest.warns(UserWarning, match="hardly any level"):
        boot.confidence_interval(X + "?!", lambda d: d.xi)


def test_a_zone_on_one_side_only_warns():
    naive = pd.date_range("2020-01-01", periods=300, freq="h")
    zoned = naive.tz_localize("Australia/Brisbane")
    with_zone, without = (
        [
            pd.DataFrame({"t": own})
            for own in (t, t.astype(str), pd.Series(t, dtype="O"))
        ]
        for t in (zoned, naive)
    )
    for same, others, message in [
        (with_zone, without, "no time zone, but had one"),
        (without, with_zone, "a time zone, but had none"),
    ]:
        model = quick().fit(same[0], Y)
        model.predict(pd.DataFrame({"t": [pd.NaT]}))
        for own, other in zip(same, others, strict=True):
            assert_array_equal(model.predict(own), model.predict(same[0]))
            with pytest.warns(UserWarning, match=f"'t' of X has {message}"):
                model.predict(other)


BANDS, SEEN = ["low", "mid", "high", "top"], ["top", "low", None, "high"]


def test_an_ordered_dtype_gives_ranks():
    ranked = pd.DataFrame({"a": pd.Categorical(SEEN, BANDS, ordered=True)})
    enum, arrow = pl.DataFrame({"a": SEEN}, {"a": pl.Enum(BANDS)}), pa.table(ranked)
    arrow_backed = arrow.to_pandas(types_mapper=pd.ArrowDtype)
    for X in ranked, enum, arrow, arrow_backed:
        schema, values = read(X)
        assert (schema.ordered, schema.levels) == ([0], {0: [*BANDS, None]})
        assert_array_equal(values[:, 0], [3, 0, 4, 2])
    assert read(ranked.dropna())[0].levels == {0: BANDS}
    unordered = pd.DataFrame({"a": pd.Categorical(SEEN, BANDS)})
    for X in unordered, pa.table(unordered), enum.cast(pl.String).cast(pl.Categorical):
        assert read(X)[0].ordered == []
        assert read(X)[0].levels == {0: ["high", "low", "top", None]}


@pytest.mark.parametrize("n_levels", [4, 100])
def test_a_level_without_rows_lies_among_the_others(n_levels):
    dtype = pd.CategoricalDtype(range(n_levels), ordered=True)
    model = quick().fit(column([0, 2, 3], dtype), Y)
    found = model.predict(column(range(4), dtype, range(4)))
    assert_allclose(found[[0, 2, 3]], MEDIANS, atol=0.5)
    assert found[0] < found[1] < found[2]


@pytest.mark.parametrize("dtype", [pl.String, pl.Categorical])
def test_arrow_views_in_effects_and_resamples(dtype):
    frame = pl.DataFrame({"a": ["p", "q", "r"] * 100}).cast(dtype)
    X = pa.table(frame)
    assert "string_view" in str(X.schema)
    boot = BootstrapRegressor(quick(), n_resamples=2, random_state=0).fit(X, Y)
    assert not boot.failures_
    found = ale.accumulated_local_effects(boot, X, "a")
    assert_allclose(found.effects[:, 0], [-9, 0, 9], atol=0.5)
    assert len(boot.predict(pa.concat_tables([X] * 30))) == 9000


def test_another_dtype_gives_the_same_fit():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "whole": rng.integers(90, size=300),
            "real": np.where(LEVEL, rng.integers(999, size=300) / 8, np.nan),
            "flag": rng.random(300) < 0.5,
            "text": np.array(["p", "q", None])[rng.integers(3, size=300)],
            "day": DAYS[0] + pd.to_timedelta(rng.integers(900, size=300), "D"),
        }
    )
    y = (8 * Y).round() + X.whole.to_numpy()
    polars = pl.from_pandas(X)
    forms = {
        "narrow": X.astype({"whole": "u1", "real": "f4", "flag": "i1", "day": "M8[s]"}),
        "floats": X.astype({"whole": "f2", "flag": "f4", "text": "category"}),
        "nullable": X.convert_dtypes(),
        "arrow": X.convert_dtypes(dtype_backend="pyarrow"),
        "objects": X.astype(object),
        "blanks": X.astype(object).where(X.notna(), ""),
        "sparse": X.astype({"whole": "Sparse[int]", "real": "Sparse[float]"}),
        "periods": X.assign(day=X.day.dt.to_period("D")),
        "dates": X.assign(day=X.day.map(datetime.datetime.date)),
        "wide": polars.cast({"whole": pl.Int128, "real": pl.Decimal(9, 3)}),
        "text": polars.cast({"real": pl.String, "day": pl.String}),
        "views": pa.table(polars),
    }
    targets = [y.astype("f4"), y.astype(int), pl.Series(y).cast(pl.Int128)]
    targets += [pd.Series(y, dtype=dtype) for dtype in ("Int64", object, "category")]
    first = quick().fit(X, y)
    expected = first.predict(X, 0.99)
    for i, (name, form) in enumerate(forms.items()):
        assert_array_equal(first.predict(form, 0.99), expected, name)
        found = quick().fit(form, targets[i % len(targets)]).predict(X, 0.99)
        assert_array_equal(found, expected, name)


def test_levels_meet_in_single_precision():
    X = np.repeat([0.1, 0.5, 1.0], 100)[:, None]
    y = np.repeat([0, 5, 10], 100) + np.random.default_rng(0).normal(size=300)
    model = quick(categorical_features=[0]).fit(X, y)
    assert_array_equal(model.predict(X.astype(np.float32)), model.predict(X))


def test_codes_that_look_like_months_or_decimals_are_not_merged():
    assert read(pd.DataFrame({"a": ["4711-01", "4711-02", "5812-03"] * 9}))[0].levels
    with pytest.raises(ValueError, match="'a'"):
        read(pd.DataFrame({"a": ["1.1", "1.10", "1.2"] * 9}))


def test_a_stray_space_or_a_far_month_is_no_ambiguity():
    X = {"a": ["1.5", " 1.5", "2.5"] * 9, "b": ["2020-01", "2020-03", "9999-12"] * 9}
    assert read(pd.DataFrame(X))[0].kinds == ["number", "time"]
