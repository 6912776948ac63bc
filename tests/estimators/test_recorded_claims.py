"""Claims as they were recorded: limits, deductibles, exposure and point masses."""

import censoring
import numpy as np
import pandas as pd
import public_data
import pytest
from helpers import ExactGP, quick
from lifelines import KaplanMeierFitter
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_spqrx import (
    BootstrapRegressor,
    DeepGPRegressor,
    SPQRRegressor,
    SPQRxRegressor,
    ale,
    censored_target,
    metrics,
    plots,
)

INF = np.inf


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("kind", "transform"),
    [(SPQRxRegressor, None), (SPQRxRegressor, "log"), (SPQRRegressor, "sqrt")],
)
def test_limits_deductibles_and_bands_together(kind, transform):
    X, y = censoring.losses("all three", 6000, np.random.default_rng(0))
    model = kind(y_transform=transform, random_state=0).fit(X, y)
    truth = np.outer(censoring.scale(X), censoring.NOISE.ppf([0.5, 0.95]))
    assert (np.median(np.abs(model.predict(X, [0.5, 0.95]) / truth - 1), 0) < 0.1).all()
    law = stats.lomax(2.5, scale=3 * censoring.scale(X))
    low, high = y["low"], y["high"]
    mass = law.sf(np.maximum(low, y["reported_above"])) - law.sf(high)
    rows = np.where(low == high, law.pdf(low), mass) / law.sf(y["reported_above"])
    for score in (model.score(X, y), model.validation_.score):
        assert score == pytest.approx(np.log(rows).mean(), abs=0.015)
    assert model.validation_.coverage == pytest.approx(0.9, abs=0.015)


def test_left_censoring_of_a_signed_y():
    rng = np.random.default_rng(0)
    X = rng.random((3000, 1))
    y = 4 * X[:, 0] - 1 + rng.normal(size=3000)
    target = censored_target(np.where(y < 0, -INF, y), np.maximum(y, 0))
    found = SPQRxRegressor(random_state=0).fit(X, target).predict([[0.1], [0.9]])
    assert_allclose(found, [-0.6, 2.6], atol=0.2)


def test_exact_rows_give_the_plain_fit(small):
    X, y = small
    for kind in (SPQRxRegressor, DeepGPRegressor):
        plain, record = (quick(kind).fit(X, own) for own in (y, censored_target(y)))
        assert_array_equal(record.predict(X), plain.predict(X))


def test_liability_losses_lie_in_the_kaplan_meier_band(data_home):
    frame = public_data.read("lossalaefull.rda", data_home)["lossalaefull"]
    loss, censored = frame["Loss"].to_numpy(), frame["Censored"].to_numpy(bool)
    X = frame[["ALAE", "Limit"]]
    y = censored_target(loss, np.where(censored, INF, loss))
    dist = SPQRxRegressor(random_state=0).fit(X, y).predict_distribution(X)
    band = KaplanMeierFitter().fit(loss, ~censored).confidence_interval_
    # Between round amounts, on which the losses pile up and the band jumps.
    grid = np.array(
        [700, 1700, 3300, 6600, 13_000, 33_000, 66_000, 130e3, 330e3, 660e3]
    )
    low, high = band.to_numpy()[band.index.searchsorted(grid) - 1].T
    curve = dist.sf(grid[:, None]).mean(axis=1)
    assert ((low <= curve) & (curve <= high)).all()


def test_pit_values_of_the_truth_are_uniform_under_censoring():
    rng, model = np.random.default_rng(0), ExactGP(0.3)
    X = rng.random((6000, 1))
    y, above = model.truth(X).rvs(random_state=rng), rng.choice([0, 1.0], 6000)
    seen, y = y > above, np.column_stack([np.minimum(y, 3), np.where(y > 3, INF, y)])
    target = censored_target(*y[seen].T, reported_above=above[seen])
    pit = metrics.pit_values(model, X[seen], target, random_state=0)
    assert stats.kstest(pit, "uniform").pvalue > 0.01
    for display in (plots.PPDisplay, plots.QQDisplay):
        result = display.from_estimator(model, X[seen], target, random_state=0).result
        assert np.median(np.abs(result.observed - result.expected)) < 0.03


def test_searches_and_the_bootstrap_carry_the_target():
    X, y = censoring.losses("all three", 2400, np.random.default_rng(0))
    scorer = metrics.log_likelihood_scorer
    pipeline = make_pipeline(StandardScaler(), quick())
    search = GridSearchCV(pipeline, {}, scoring=scorer, cv=2, error_score="raise")
    boot = BootstrapRegressor(search, n_resamples=8, random_state=0).fit(X, y)
    ends = boot.confidence_interval(X, lambda dist: dist.median())
    truth = censoring.scale(X) * censoring.NOISE.median()
    assert np.corrcoef(np.mean(ends, axis=0), truth)[0, 1] > 0.8
    assert np.median(np.mean(ends, axis=0) / truth) == pytest.approx(1, abs=0.2)
    for refuse in (
        lambda: metrics.crps(boot, X, y),
        lambda: metrics.exceedances(boot, X, y),
        lambda: metrics.pinball_loss(boot, X, y, quantiles=0.5),
        lambda: quick(DeepGPRegressor).fit(X, y),
        lambda: boot.predict_distribution(X).logpdf(y),
    ):
        with pytest.raises(ValueError, match="censored_target"):
            refuse()


@pytest.mark.parametrize(
    ("arguments", "above", "message"),
    [
        (([1, 5, 7], [1, 4, 6]), None, "Row 1.*low=5.*low above high"),
        (([1, 2, 3],), [0, 1, 4], "Row 2.*below its own reported_above"),
        (([1, np.nan],), None, "Row 1.*NaN"),
        (([INF, 1],), None, "Row 0.*infinite"),
        (([1, 2], [1, 2, 3]), None, "one length"),
        ((["1", "2"],), None, "low holds text"),
    ],
)
def test_bad_records_name_their_row(arguments, above, message):
    with pytest.raises(ValueError, match=message):
        censored_target(*arguments, reported_above=above)


def test_all_rows_censored_is_refused_and_all_in_bands_is_not(small):
    X, y = small
    with pytest.raises(ValueError, match="Every row of y is censored"):
        quick().fit(X, censored_target(y, INF))
    bands = censored_target(np.floor(2 * y) / 2, np.floor(2 * y) / 2 + 0.5)
    ratio = quick(y_transform="log").fit(X, bands).predict(X) / np.exp(X[:, 0])
    assert np.abs(ratio - 1).mean() < 0.1


@pytest.mark.parametrize("transform", [None, "log1p"])
def test_y_is_exactly_proportional_to_the_exposure(small, transform):
    insured = np.random.default_rng(0).lognormal(size=300)
    X = pd.DataFrame({"x": small[0][:, 0], "insured": insured})
    y = small[1] * insured * (small[0][:, 1] > 0.2)
    model = quick(exposure="insured", zero_mass=True, y_transform=transform).fit(X, y)
    one, many = (model.predict_distribution(X.assign(insured=e)) for e in (1.0, 1e3))
    assert_allclose(
        [many.ppf(0.99), many.mean(), many.b],
        1e3 * np.array([one.ppf(0.99), one.mean(), one.b]),
    )
    assert np.abs(one.base.median() / np.exp(X.x) - 1).mean() < 0.1
    assert transform or np.allclose(many.sigma, 1e3 * one.sigma)
    assert (ale.variable_importance(model, X).importances > 0.1).all()
    for bad in (0, -1, np.nan):
        changed = X.assign(insured=np.where(X.index == 7, bad, insured))
        for call in (model.predict, lambda X: quick(exposure=1).fit(X, small[1])):
            with pytest.raises(ValueError, match="'insured'.*exposure.*row 7.*scaler"):
                call(changed)


@pytest.mark.filterwarnings("error")
def test_point_masses_follow_x():
    rng = np.random.default_rng(0)
    X = rng.random((5000, 2))
    chances = special.softmax(
        np.column_stack([0 * X[:, 0], 2 * X[:, 0] - 2, -1 - X[:, 1]]), 1
    )
    kind = (rng.random((5000, 1)) > chances.cumsum(axis=1)).sum(axis=1)
    y = np.choose(kind, [rng.gamma(2, 1 + X[:, 0]), 1.5, 4.0])
    with pytest.warns(UserWarning, match=r"point_masses=\[1.5, 4\]"):
        quick().fit(X, y)
    model = SPQRxRegressor(point_masses=[4, 1.5], random_state=0).fit(X, y)
    dist = model.predict_distribution(X)
    assert np.abs(dist.p_masses - chances[:, 1:]).mean() < 0.02
    assert_allclose(dist.cdf(4) - dist.cdf(4 - 1e-9), dist.p_masses[:, 1], 1e-6)
    assert np.mean(dist.rvs(random_state=0) == 1.5) == pytest.approx(
        np.mean(kind == 1), abs=0.02
    )
    mean = chances @ [0, 1.5, 4] + chances[:, 0] * 2 * (1 + X[:, 0])
    assert np.abs(dist.mean() / mean - 1).mean() < 0.03
    assert (
        stats.kstest(
            metrics.pit_values(model, X, y, random_state=0), "uniform"
        ).statistic
        < 0.02
    )
    assert not hasattr(dist, "p_zero")


def test_zero_mass_is_a_point_mass_at_zero(small):
    X, y = small[0], small[1] * (small[0][:, 1] > 0.3)
    old, new = (
        quick(**own).fit(X, y) for own in ({"zero_mass": True}, {"point_masses": [0]})
    )
    assert_array_equal(old.predict(X, 0.8), new.predict(X, 0.8))


def test_counts_get_a_warning_with_the_remedy(small):
    y = np.random.default_rng(0).poisson(np.exp(small[0][:, 0]))
    with pytest.warns(UserWarning, match=r"y is discrete.*point_masses=\[0, 1, 2"):
        quick().fit(small[0], y)
