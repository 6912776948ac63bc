"""What ``summary`` says, and that it comes from any model and harms no fit."""

import pickle
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import ESTIMATORS, quick
from numpy.testing import assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_spqrx import BootstrapRegressor, censored_target
from sklearn_spqrx._estimators import base
from sklearn_spqrx._estimators.assembly import Assembly

SAVED_MODELS = Path(__file__).parents[1] / "saved_models"
NAME, LEVEL = "<b>sum</b> & more", "<script>\n</td>"


@pytest.fixture(scope="module")
def table():
    rng, n = np.random.default_rng(0), 300
    x, level = rng.random(n), rng.choice(["plain", LEVEL], n)
    days = np.datetime64("2020-01-01") + rng.permutation(n).astype("timedelta64[D]")
    columns = {NAME: x, "kind": level.tolist(), "day": days.astype("datetime64[us]")}
    return columns, np.exp(x + (level == LEVEL) + 0.3 * rng.normal(size=n))


@pytest.fixture(scope="module")
def labelled(table):
    return quick().fit(pd.DataFrame(table[0]), table[1])


def words(summary):
    return " ".join(str(summary).split())


def test_it_tells_how_each_column_was_read(labelled):
    text = words(labelled.summary())
    assert "kind category 2 levels" in text
    assert "day date" in text
    assert "2020-01-01 to 2020-10-26" in text  # 299 days later


def test_the_tail_and_the_check_are_the_models_own(small, fitted):
    dist, check = fitted.predict_distribution(small[0]), fitted.validation_
    lines = [line.split() for line in str(fitted.summary()).splitlines()]
    medians = {line[1]: float(line[2]) for line in lines if line[:1] == ["Upper"]}
    assert medians["xi"] == pytest.approx(np.median(dist.xi), abs=0.005)
    threshold = np.median(dist.ppf(fitted.p_b_))
    assert medians["threshold"] == pytest.approx(threshold, rel=0.05)
    assert f"{check.score:.3f} The same, ignoring X {check.blind_score:.3f}" in words(
        fitted.summary()
    )


def test_labels_stay_text(labelled):
    tags, texts, parser = set(), [], HTMLParser()
    parser.handle_starttag = lambda tag, _: tags.add(tag)
    parser.handle_data = texts.append
    parser.feed(labelled.summary()._repr_html_())
    assert NAME in texts
    assert LEVEL in texts
    assert "table" in tags
    assert not tags & {"script", "b"}
    assert r"<script>\n</td>" in str(labelled.summary())


def test_polars_gives_the_same_as_pandas(table, labelled):
    model = quick().fit(pl.DataFrame(table[0]), table[1])
    assert str(model.summary()) == str(labelled.summary())


def test_it_survives_saving(labelled):
    assert str(pickle.loads(pickle.dumps(labelled)).summary()) == str(
        labelled.summary()
    )


def test_behind_a_search_a_pipeline_and_a_bootstrap(small):
    X, y = pd.DataFrame(small[0], columns=["first", "b", "c"]), small[1]
    scaler = StandardScaler().set_output(transform="pandas")
    search = GridSearchCV(make_pipeline(scaler, quick()), {}, cv=2).fit(X, y)
    boot = BootstrapRegressor(search.estimator, n_resamples=2).fit(X, y)
    for summary in (search.best_estimator_[-1].summary(), boot.summary()):
        line = pd.DataFrame(summary.effects).iloc[0]
        assert (line.column, line.term) == ("first", "per unit")
        # log y has the slope 1 in the first column, whose unit is now its deviation.
        assert line.low < np.exp(X["first"].std()) < line.high


@pytest.mark.parametrize("version", [1, 2, 3])
def test_older_models_give_what_they_can(version):
    saved = pickle.loads((SAVED_MODELS / f"format_{version}.pickle").read_bytes())
    models = [*saved["models"].values(), *saved.get("table", [])[:1]]
    for model in models:
        text = words(model.summary())
        assert "earlier release" in text or "no additive part" in text
        assert "Upper xi" in text or "no GP tail" in text
        assert "nan" not in text.split()
        assert pd.DataFrame(model.summary().effects).empty


@pytest.mark.parametrize(
    ("params", "expected"),
    [
        ({"location_scale": None}, "no additive part"),
        ({"location_scale": "scale"}, "Factors on the centre of y."),
        ({"y_transform": "sqrt"}, "xi describes sqrt(y)"),
        ({"y_transform": "log", "tails": "both"}, "Lower xi"),
        ({"exposure": 1}, "y per unit of exposure"),
        ({"monotonic_cst": [1, 0, 0]}, "monotone (rising)"),
        ({"periodic_features": {0: 1.5}}, "cycle of 1.5"),
        ({"zero_mass": True}, "on no point mass"),
    ],
)
def test_each_kind_of_model(small, params, expected):
    X, y = small[0] + 1, small[1]
    if "zero_mass" in params:
        y = y * (np.arange(len(y)) % 4 > 0)
    text = words(quick(**params).fit(X, y).summary())
    assert expected in text
    assert "could not" not in text
    assert not {"nan", "inf"} & set(text.split())


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("case", ["constant", "copied column", "exact", "censored"])
def test_awkward_tables(small, case):
    X, y = small
    X, y = {
        "constant": (np.ones((40, 1)), y[:40]),
        "copied column": (X[:, [0, 0]], 1e200 * y),
        "exact": (X, 2 * X[:, 0]),
        "censored": (X, censored_target(np.minimum(y, 3), np.where(y > 3, np.inf, y))),
    }[case]
    text = words(quick().fit(X, y).summary())
    assert "could not" not in text
    assert not {"nan", "inf"} & set(text.split())


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_each_estimator_has_one_once_it_is_fitted(small, kind):
    with pytest.raises(NotFittedError):
        quick(kind).summary()
    text = words(quick(kind).fit(*small).summary())
    assert text.startswith(kind.__name__)
    assert "could not" not in text


def test_a_failure_is_reported_and_spares_the_fit(small, monkeypatch):
    def fail(*_):
        raise np.linalg.LinAlgError("singular")

    expected = quick().fit(*small).predict(small[0])
    monkeypatch.setattr(Assembly, "effects", fail)
    monkeypatch.setattr(base, "tail_ranges", fail)
    model = pickle.loads(pickle.dumps(quick().fit(*small)))
    assert_array_equal(model.predict(small[0]), expected)
    assert words(model.summary()).count("(LinAlgError: singular)") == 2


def test_whole_codes_are_written_without_a_decimal_point():
    rng = np.random.default_rng(0)
    codes = rng.choice([100, 205, 2.5], 200)
    model = quick(categorical_features=[0])
    model.fit(codes[:, None], codes + rng.normal(size=200))
    assert {"100", "205", "2.5"} <= set(model.summary().effects["term"])
