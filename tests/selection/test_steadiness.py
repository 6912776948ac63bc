"""A new seed hardly moves a fit, and no single row runs wild."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sklearn_spqrx import SPQRxRegressor, datasets


def test_neither_the_seed_nor_the_order_of_a_few_rows_moves_the_fit():
    rng = np.random.default_rng(0)
    X = rng.random((150, 3))
    y = np.exp(2 * X[:, 0] + 0.5 * rng.normal(size=150))
    found = [
        SPQRxRegressor(random_state=seed).fit(X[rows], y[rows]).predict(X, [0.5, 0.99])
        for seed, rows in enumerate([np.arange(150), rng.permutation(150)])
    ]
    assert_allclose(*found, rtol=0.01)
    assert_allclose(found[0][:, 0], np.exp(2 * X[:, 0]), rtol=0.25)


@pytest.mark.slow
def test_the_far_quantile_of_the_log_normal_design_is_steady():
    data = datasets.make_lognormal(1000, random_state=0)
    models = [SPQRxRegressor(random_state=seed) for seed in range(4)]
    found = [
        own.fit(data.data, data.target).predict(data.data, 0.9999) for own in models
    ]
    assert np.ptp(np.log(np.median(found, axis=1))) < 0.1


def small_table(data_home, name):
    frame = pd.read_csv(data_home / "small" / f"{name}.csv")
    is_training = frame.pop("split") == "train"
    X, y = frame.iloc[:, :-1], frame.iloc[:, -1]
    model = SPQRxRegressor(random_state=0).fit(X[is_training], y[is_training])
    return model, X[~is_training], y[~is_training]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("name", "most"), [("sitka89", 10), ("markets", 100)])
def test_no_row_has_an_absurd_quantile(data_home, name, most):
    model, X, y = small_table(data_home, name)
    found = model.predict(X, 0.99)
    assert found.max() < most
    assert np.mean(y > found) < 0.04


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_sum_of_two_columns_is_covered_as_validation_says(data_home):
    model, X, y = small_table(data_home, "saving")
    low, high = model.predict(X, [0.05, 0.95]).T
    covered = np.mean((low <= y) & (y <= high))
    assert covered > 0.85
    assert model.validation_.coverage == pytest.approx(covered, abs=0.1)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_share_that_saturates_does_not_blow_up_the_highest_rows():
    """The noise multiplies the low shares, and would carry the high ones past 1."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(150, 1))
    y = 0.5 * np.tanh(0.2 * np.exp(0.8 * X[:, 0] + rng.normal(size=150)))
    model = SPQRxRegressor(location_scale="scale", random_state=0).fit(X, y)
    assert model.predict(X, 0.99).max() < 1.2
    assert model.predict([[2]])[0] > 4 * model.predict([[-1]])[0]


def test_factors_multiply_in_a_corner_that_lies_above_all_y():
    rng = np.random.default_rng(0)
    X = rng.random((1000, 5))
    y = np.exp(1.5 * X.sum(axis=1) + 0.1 * rng.normal(size=1000))
    found = SPQRxRegressor(random_state=0).fit(X, y).predict([[0.95] * 5])[0]
    assert y.max() < found == pytest.approx(np.exp(7.5 * 0.95), rel=0.05)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("alpha", "n_priors"), [("auto", 2), (1.0, 1)])
def test_a_spline_of_heaped_y_has_two_priors_unless_one_is_given(alpha, n_priors):
    rng = np.random.default_rng(0)
    X = rng.random((1500, 3))
    y = np.exp(7 + X[:, 0] + rng.normal(size=1500))
    is_heaped = rng.random(1500) < 0.2 + 0.4 * X[:, 1]
    y[is_heaped] = rng.normal(1200, 20, is_heaped.sum())
    model = SPQRxRegressor(alpha=alpha, random_state=0).fit(X, y)
    assert len(model.model_.choices.density) == n_priors
    dist = model.predict_distribution([[0.5, 0.1, 0.5], [0.5, 0.9, 0.5]])
    assert_allclose(dist.cdf(1260) - dist.cdf(1140), [0.27, 0.58], atol=0.08)


def test_a_given_patience_holds_for_networks_that_overfit():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 3))
    model = SPQRxRegressor(patience=30, location_scale=None, alpha=0.02, random_state=0)
    history = model.fit(X, X[:, 0] * X[:, 1] + rng.normal(size=300)).history_
    losses = [epoch["valid_loss"] for epoch in history]
    assert losses[-1] > min(losses) + 0.01
    assert len(losses) - np.argmin(losses) > 25


@pytest.mark.parametrize("n_levels", [30, 64, 65])
def test_a_new_level_is_covered_however_many_there_are(n_levels):
    rng, level = np.random.default_rng(0), np.repeat(np.arange(n_levels), 20)
    effect = 2 * stats.zscore(rng.normal(size=n_levels))
    y = effect[level] + 0.5 * rng.normal(size=len(level))
    model = SPQRxRegressor(categorical_features=[0], random_state=0)
    ends = model.fit(level[:, None], y).predict([[-1], [0]], [0.05, 0.95])
    assert 0.85 < np.diff(stats.norm(0, np.hypot(2, 0.5)).cdf(ends[0])) < 0.95
    assert 0.8 < np.diff(stats.norm(effect[0], 0.5).cdf(ends[1])) < 0.97


def test_a_rare_flag_has_its_whole_effect():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.random(6000), np.arange(6000) < 14])
    y = X[:, 0] + 7 * X[:, 1] + rng.gumbel(size=6000)
    found = SPQRxRegressor(random_state=0).fit(X, y).predict([[0.5, 0], [0.5, 1]])
    assert np.diff(found) == pytest.approx(7, rel=0.3)


@pytest.mark.slow
def test_a_scale_that_follows_a_pair_of_columns_is_found():
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (8000, 8))
    truth = stats.t(5, scale=np.exp(np.sin(4 * X[:, 0]) * np.sin(4 * X[:, 1])))
    model = SPQRxRegressor(random_state=0)
    model.fit(X[:6000], truth.rvs(random_state=rng)[:6000])
    error = model.predict(X[6000:], 0.99) - truth.ppf(0.99)[6000:]
    assert np.sqrt(np.mean(error**2)) < truth.ppf(0.99).std() / 2


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_new_seed_hardly_moves_a_policy(data_home):
    """These are the rows of the benchmark."""
    claims = pd.read_csv(data_home / "tables" / "be_motor_severity.csv.gz")
    claims = claims.iloc[np.random.default_rng(0).permutation(len(claims))]
    X, y, new = claims.iloc[:6000, :-1], claims.iloc[:6000, -1], claims.iloc[6000:7000]
    models = [SPQRxRegressor(random_state=seed).fit(X, y) for seed in range(4)]
    logs = np.log([own.predict(new[X.columns], [0.5, 0.99]) for own in models])
    over_seeds = logs.std(axis=0, ddof=1).mean(axis=0)
    over_policies = logs.mean(axis=0).std(axis=0)
    assert (over_seeds < 0.04).all()
    assert (over_seeds < over_policies).all()
