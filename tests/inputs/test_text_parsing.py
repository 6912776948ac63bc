"""Text as files give it: what is clear is read, and the rest refused by its cause."""

import io
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import quick
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_spqrx import BootstrapRegressor, ale
from sklearn_spqrx._inputs.schema import fit_schema

TABLES = """ames aus_rain be_motor_severity bike california cpu_act flight_delay
forest_fires fr_policy_cost king_county loan_rate net_assets rand_medical
uk_median_flood"""


def read(values):
    X = pd.DataFrame({"a": list(values) * 3})
    schema, alerts = fit_schema(X, "from_dtype")
    return schema.kinds[0], schema.read(X)[: len(values), 0], alerts


@pytest.mark.parametrize(
    "labels",
    [
        ["0", "1", "2", "6-7", "10+"],
        ["1", "2", "3", "4 or more", "unknown"],
        ["<5", "5", "6", ">6"],
        ["Feb-2018", "Jan-2018", "Mar-2018"],
        ["01/2018", "02/2018"],
        ["2009-10", "2010-11", "2011-12"],
        ["08:00", "12:00", "18:00"],
        [f"{i:05}" for i in range(9950, 10_050)],
    ],
    ids=lambda labels: labels[-1],
)
def test_classes_that_resemble_numbers_or_dates(labels):
    kind, codes, alerts = read(labels)
    assert (kind, len(set(codes)), alerts) == ("category", len(labels), [])


WEEKS = pd.date_range("2019-01-01", periods=40, freq="9D")


@pytest.mark.parametrize(
    "labels",
    [
        pd.period_range("2019", periods=12, freq="Q").astype(str),
        pd.period_range("2010", periods=40, freq="M").strftime("%b-%y"),
        *map(WEEKS.strftime, ["%G-W%V", "%d%b%Y:00:00:00", "%a, %d %b %Y", "%Y年%j日"]),
        *([unit.format(i / 5) for i in range(40)] for unit in ("{} sq ft", "₹{}")),
        [f"{i} kg" for i in range(40)],
        [f"{i:04}.29" for i in range(100, 140)],
    ],
    ids=lambda labels: labels[-1],
)
def test_other_spellings_get_one_warning(labels):
    kind, _, (alert,) = read(labels)
    assert kind == "category"
    assert re.search("'a' of X.*mostly in their digits.*convert them", str(alert))
    X = pd.DataFrame({"a": pd.Categorical(labels)})
    assert not fit_schema(X, "from_dtype")[1]


def test_names_with_digits_get_no_warning():
    streets = [
        f"{i % 3 + 100} {a}{b} Road" for i, a in enumerate("BCDFG") for b in "aeiou"
    ]
    for labels in streets, [f"R{i}" for i in range(11, 33)], ["2019Q1", "2019Q2"]:
        assert not read(labels)[2]


def test_a_code_keeps_its_leading_zero():
    X = pd.DataFrame({"a": ["0102.29", "1102.30"] * 3})
    assert fit_schema(X, "from_dtype")[0].levels == {0: ["0102.29", "1102.30"]}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("gap", [[], [np.nan]])
def test_the_advice_for_numbers_that_spell_dates_works(gap):
    column = pd.Series([*WEEKS.strftime("%Y%m%d").astype(int), *gap])
    (alert,) = fit_schema(column.to_frame(), "from_dtype")[1]
    call = re.search(r"pandas\.to_datetime.*\)", str(alert))[0]
    assert list(eval(call, {"pandas": pd, "column": column})[:40]) == list(WEEKS)


@pytest.mark.parametrize(
    "texts",
    [
        ["2024-07-15", " 1969-12-31", "2024-02-29", None],
        ["2024-07-15 09:30", "2024-07-15T23:59:59.25", "2024-07-16", ""],
        ["2024-03-31T01:30:00+01:00", "2024-03-31T03:30-0330", "2024-03-31 00:00Z"],
        ["2024-07-15 09:30:00 UTC", "20240715T093001Z", "2024-07-15 09:30:00-00:30"],
        ["2023-12", "2024-01"],
        ["2024/07/15", "2024/01/02"],
    ],
)
def test_iso_text_is_the_time_that_pandas_reads(texts):
    times = pd.to_datetime(texts, format="mixed", utc=True)
    kind, days, _ = read(texts)
    assert kind == "time"
    assert_allclose(
        days, (times - pd.Timestamp(0, tz="UTC")) / pd.Timedelta("1D"), 1e-14
    )


def test_plain_decimals_are_numbers(small):
    kind, values, _ = read(["4.8", "1.234", None, "-2e-1", "7"])
    assert kind == "number"
    assert_array_equal(values, [4.8, 1.234, np.nan, -0.2, 7])
    X = pd.DataFrame({"a": small[0][:, 0] + 1})
    row, text = pd.DataFrame({"a": [1.234]}), pd.DataFrame({"a": ["1.234"]})
    model = quick().fit(X.astype(str), small[1])
    assert model.predict(text) == model.predict(row)
    with pytest.raises(ValueError, match="'a' of X holds text, such as '1.234'"):
        quick().fit(X, small[1]).predict(text)


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["2024-02-28", "2024-02-30"], "dates.*'2024-02-30'.*valid ISO 8601"),
        (["2024-02-28 09:00Z", "2024-02-28 10:00"], "'2024-02-28 10:00'.*time zone"),
        (["2024-02-27", "2024-02-28", "open"], "dates.*beside 'open'"),
        (["01/02/2024", "02/02/2024"], "dates.*giving the format"),
        (["1.234", "12.500", "900"], "numbers.*'1.234'.*thousands"),
        (["1", "2", "3"], "numbers.*If it is a category"),
        (["<0.5", *(f"{i}.5" for i in range(40))], "numbers.*'<0.5'"),
    ],
)
def test_ambiguous_text_is_refused(texts, message):
    with pytest.raises(ValueError, match=f"Column 'a' of X holds .*{message}"):
        read(texts)


def test_dates_as_text_in_predictions_effects_and_resamples():
    days = pd.DataFrame({"day": pd.date_range("2020-01-01", periods=300, freq="4D")})
    season = 3 * np.sin(2 * np.pi * 4 * np.arange(300) / 365.25)
    y, text = season + np.random.default_rng(0).normal(0, 0.3, 300), days.astype(str)
    boot = BootstrapRegressor(quick(), n_resamples=2, random_state=0).fit(text, y)
    for model in boot, *boot.estimators_:
        assert np.abs(model.predict(days) - season).mean() < 0.3
    found, expected = (ale.accumulated_local_effects(boot, X, 0) for X in (text, days))
    assert_array_equal(found.grid, expected.grid)
    assert_array_equal(found.effects, expected.effects)


@pytest.mark.parametrize("spelling", ["%Y%m", "%Y%m%d", "%Y%m%d%H", "%Y%m%d%H%M"])
def test_numbers_that_spell_dates_warn(small, spelling):
    days = pd.date_range("2016-01-01", periods=300, freq="233h")
    X = pd.DataFrame({"when": days.strftime(spelling).astype(int)})
    with pytest.warns(UserWarning, match=f"'when' of X.*like dates.*'{spelling}'"):
        quick().fit(X, small[1])
    assert "Column 0" in str(fit_schema(X.to_numpy(), None)[1][0])
    assert not fit_schema(X, ["when"])[1]


def test_other_large_numbers_do_not_warn():
    for values in (
        range(190_001, 210_000, 7),
        range(200_001, 200_010),
        [200_000, 210_000, 190_000],
        [202301.5, 202402.5, 202403.5],
        range(45_000, 45_100),
    ):
        assert not read(values)[2]


@pytest.fixture(scope="module")
def claims():
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "date": pd.date_range("2020-01-01", periods=200, freq="5D"),
            "region": rng.choice(["Zürich", "Genève", "Bern Nord"], 200),
            "band": rng.choice(["0", "1", "2-5", "6+"], 200),
            "insured": rng.lognormal(9, 1, 200).round(2),
            "claim": np.append(12.5, rng.lognormal(7, 1, 199).round(2)),
        }
    )


def fit_file(text, reader=pd.read_csv):
    frame = reader(io.BytesIO(text.encode()))
    *names, last = frame.columns
    return quick().fit(frame[names], frame[last]).predict(frame[names], 0.99)


@pytest.mark.parametrize("reader", [pd.read_csv, pl.read_csv])
def test_saved_claims_give_the_clean_result(claims, reader):
    X = claims.drop(columns="claim")
    expected = quick().fit(X, claims.claim).predict(X, 0.99)
    for text in [
        "\ufeff" + claims.to_csv(index=False, lineterminator="\r\n", quoting=1),
        claims.to_csv(index=False, date_format="%Y/%m/%d"),
        claims.to_csv(index=False, date_format="%Y-%m-%dT%H:%M:%SZ"),
    ]:
        assert_array_equal(fit_file(text, reader), expected)


def test_saved_claims_that_are_unclear_name_the_cause(claims):
    plain = claims.to_csv(index=False)
    commas = claims.to_csv(index=False, float_format="{:,.2f}".format)
    for text, message in [
        (commas, r"y holds text, such as '\d+,\d+\.\d+' in row.*thousands"),
        (claims.to_csv(index=False, sep=";"), "check the separator"),
        (claims.to_csv(index=False, date_format="%d.%m.%Y"), "'date'.*the format"),
        ("Claims,,,,\n" + plain, "'claim' in row 0. If that row is a header"),
        (plain + "Total,,,1,1\n", "'date' of X.*beside 'Total'"),
        (plain + ",,,,\n", "y contains NaN.*1 of 201 rows, first in row 200"),
        (plain.replace("\n", ",\n"), "y contains NaN.*the right column"),
        (re.sub(r"\d+\.\d+", "#DIV/0!", plain, count=1), "'insured'.*'#DIV/0!'"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit_file(text)
    serial = claims.assign(date=(claims.date - pd.Timestamp("1899-12-30")).dt.days)
    with pytest.warns(UserWarning, match="'date'.*like dates.*origin='1899-12-30'"):
        fit_file(serial.to_csv(index=False))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", TABLES.split())
def test_raw_tables_fit_alike_with_pandas_and_polars(data_home, name):
    path = data_home / "tables" / f"{name}.csv.gz"
    pandas = pd.read_csv(path)
    try:
        polars = pl.read_csv(path)
    except pl.exceptions.ComputeError:  # it judges each dtype by the first 100 rows
        polars = pl.read_csv(path, infer_schema_length=None)
    *names, last = pandas.columns
    rows = np.random.default_rng(0).permutation(len(pandas))[:1000]
    for frame, some in (pandas, pandas.iloc[rows]), (polars, polars[rows]):
        model = quick().fit(some[names], some[last])
        assert np.isfinite(model.predict(frame[names][:2000])).all()

    # By default pandas alone takes the word "None" for a gap.
    literal = pd.read_csv(path, keep_default_na=False, na_values="")
    tables = literal[names], polars[names]
    (one, alerts), (other, _) = (fit_schema(X, "from_dtype") for X in tables)
    assert not [alert for alert in alerts if "like dates" in str(alert)]
    assert (one.kinds, one.levels) == (other.kinds, other.levels)
    assert_allclose(one.read(tables[0]), other.read(tables[1]), 1e-12)
