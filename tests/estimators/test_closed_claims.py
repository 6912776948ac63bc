"""Rows that were recorded only because y stayed below some value."""

import numpy as np
import pandas as pd
import pytest
from helpers import ExactGP, quick
from numpy.testing import assert_allclose
from scipy import stats

from sklearn_spqrx import SPQRxRegressor, censored_target, metrics
from sklearn_spqrx._inputs.target import read_target
from sklearn_spqrx._model.scoring import log_tail

DELAY = stats.lognorm(1, scale=90)


def closed(days, n=3000, seed=0):
    """Return the claims that closed by the end of a record, their delays and ages."""
    rng = np.random.default_rng(seed)
    age, delay = rng.uniform(0, days, n), DELAY.rvs(n, random_state=rng)
    X = pd.DataFrame({"opened": pd.Timestamp("2024") - pd.to_timedelta(age, "D")})
    return X[delay <= age], delay[delay <= age], age[delay <= age]


def test_recent_claims_are_as_slow_as_the_others():
    X, delay, age = closed(1500)
    y, recent = censored_target(delay, reported_below=age), age < 80
    model = SPQRxRegressor(random_state=0).fit(X, y)
    assert np.median(delay[recent]) < 45
    assert_allclose(model.predict(X[recent]), 90, rtol=0.15)
    truth = np.mean(DELAY.logpdf(delay) - DELAY.logcdf(age))
    for score in model.score(X, y), model.validation_.score:
        assert score == pytest.approx(truth, abs=0.015)
    assert model.validation_.coverage == pytest.approx(0.9, abs=0.015)


@pytest.mark.parametrize("seed", [3, 6])
def test_a_few_long_delays_in_narrow_windows_do_not_set_the_tail(seed):
    X, delay, age = closed(730, 2000, seed)
    y = censored_target(delay, reported_below=age)
    dist = SPQRxRegressor(random_state=0).fit(X, y).predict_distribution(X[:1])
    days = np.array([[30], [90], [300], [700]])
    assert_allclose(dist.cdf(days), DELAY.cdf(days), atol=0.04)


def test_a_short_record_gets_a_warning_and_room_above_its_delays():
    X, delay, age = closed(200)
    with pytest.warns(UserWarning, match="No y above 199.* could have been reported"):
        model = quick().fit(X, censored_target(delay, reported_below=age))
    assert model.predict_distribution(X).sf(200).mean() > DELAY.sf(200) / 3


def test_pit_values_are_those_of_the_truncated_law():
    rng, model = np.random.default_rng(0), ExactGP(0.3)
    X = rng.random((300, 1))
    law = model.truth(X)
    y = law.rvs(random_state=rng)
    above, below = y * rng.random(300), np.where(X[:, 0] < 0.7, 2 * y, np.inf)
    target = censored_target(y, reported_above=above, reported_below=below)
    expected = (law.cdf(y) - law.cdf(above)) / (law.cdf(below) - law.cdf(above))
    assert_allclose(metrics.pit_values(model, X, target), expected, 1e-6)
    rows = model.predict_distribution(X), read_target(target, 300), rng.random(300)
    assert_allclose(np.exp(log_tail(*rows, "upper")), 1 - expected, 1e-6)


def test_the_record_has_the_field_only_if_it_is_given():
    assert censored_target([1, 2]).dtype.names == ("low", "high", "reported_above")
    assert list(censored_target([1, 2], reported_below=2)["reported_below"]) == [2, 2]


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"reported_below": [3, 1]}, "Row 1.*above its own reported_below"),
        ({"reported_below": [np.nan, 3]}, "Row 0.*NaN"),
        ({"reported_above": 1, "reported_below": [1, 3]}, "Row 0.*one value only"),
        ({"reported_below": [3, 3, 3]}, "reported_below must be .* of one length"),
    ],
)
def test_impossible_rows_are_refused(limits, message):
    with pytest.raises(ValueError, match=message):
        censored_target([1, 2], **limits)
