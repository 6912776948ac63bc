"""The summary's effects and errors, against known truths and classical regressions."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import quick
from scipy import signal, stats
from sklearn.linear_model import GammaRegressor

from sklearn_spqrx import SPQRRegressor, SPQRxRegressor
from sklearn_spqrx._additive.fit import fit_additive
from sklearn_spqrx._additive.gram import Gram
from sklearn_spqrx._additive.regression import (
    NormalEquations,
    Penalties,
    Posterior,
    Solution,
)
from sklearn_spqrx._selection import additive
from sklearn_spqrx._selection.effects import along_number
from sklearn_spqrx._selection.term_posterior import Estimates


def effects(model, on="centre"):
    found = pd.DataFrame(model.summary().effects)
    return found[found.on == on].set_index(["column", "term"])


def assert_near(line, truth):
    """Within three standard errors, which are small enough to tell the effect."""
    assert abs(line.estimate - truth) < 3 * line.standard_error
    assert 4 * line.standard_error < abs(truth - line.is_factor)


def test_inflation_a_season_a_level_and_a_gap_are_factors():
    rng, n = np.random.default_rng(0), 1500
    days, zone = rng.integers(3650, size=n), rng.choice(["a", "b"], n)
    has_gap, years = rng.random(n) < 0.2, days / 365.25
    X = pd.DataFrame(
        {
            "date": pd.Timestamp("2010-01-01") + pd.to_timedelta(days, "D"),
            "zone": zone,
            "size": np.where(has_gap, np.nan, rng.integers(3, size=n)),
        }
    )
    mean = 1.05**years * 2 ** (np.cos(2 * np.pi * years) / 2)
    mean *= 1.5 ** (zone == "b") * 0.7**has_gap
    found = effects(quick().fit(X, mean * rng.gamma(8, size=n)))
    assert found.is_factor.all()
    assert_near(found.loc["date", "per year"], 1.05)
    assert_near(found.loc["zone", "b"], 1.5 ** np.mean(zone == "a"))
    assert_near(found.loc["size", "missing vs 1"], 0.7)
    cycle = found.loc["date"].filter(like="yearly cycle", axis=0).iloc[0]
    assert_near(cycle, 2.0)
    assert "Dec vs" in cycle.name or "Jan vs" in cycle.name


def test_a_slope_a_curve_a_flag_and_a_spread_in_the_units_of_y():
    rng, n = np.random.default_rng(0), 1000
    X = pd.DataFrame(
        {
            "metres": rng.uniform(0, 3000, n),
            "bent": rng.integers(-5, 6, n),
            "flag": rng.random(n) < 0.4,
        }
    )
    y = -0.0065 * X.metres + 0.2 * X.bent**2 + 3 * X.flag
    model = quick().fit(X, y + 2.0**X.flag * rng.normal(size=n))
    found = effects(model)
    assert not found.is_factor.any()
    assert list(found.loc["metres"].index) == ["per 1000"]
    assert_near(found.loc["metres", "per 1000"], -6.5)
    assert_near(found.loc["bent", "5 vs 0"], 5.0)
    assert_near(found.loc["flag", "1 vs 0"], 3.0)
    assert_near(effects(model, "spread").loc["flag", "1 vs 0"], 2.0)


@pytest.mark.parametrize("is_factor", [False, True])
def test_a_constrained_effect(is_factor):
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 5, (600, 2))
    y = 0.3 * X[:, 0] + 0.2 * X[:, 1] + 0.3 * rng.normal(size=600) - 1
    in_units = np.exp if is_factor else np.asarray
    model = quick(monotonic_cst=[1, 0]).fit(X, in_units(y))
    assert_near(effects(model, "monotone").loc["x0", "per unit"], in_units(0.3))
    assert_near(effects(model).loc["x1", "per unit"], in_units(0.2))


def test_factors_and_errors_are_those_of_a_gamma_glm():
    rng, shape = np.random.default_rng(0), 10
    X = rng.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 1500)
    y = np.exp(X @ [0.4, -0.2]) * rng.gamma(shape, size=len(X))
    # Under a log link, the GLM's covariance is the inverse of shape times X'X.
    errors = np.sqrt(np.diag(np.linalg.inv(shape * len(X) * np.cov(X.T))))
    found = effects(quick().fit(X, y)).xs("per unit", level="term")
    glm = GammaRegressor(alpha=0).fit(X, y)
    assert (np.abs(np.log(found.estimate) - glm.coef_) < errors).all()
    # A Student-t likelihood gives up a little efficiency for its robustness.
    ratios = found.standard_error / found.estimate / errors
    assert ratios.between(0.95, 1.25).all()


@pytest.mark.parametrize("n_levels", [8, 100])
def test_the_levels_are_those_of_a_one_way_random_effects_model(n_levels):
    rng, n_each = np.random.default_rng(0), 20
    codes = np.repeat(np.arange(n_levels), n_each)
    y = rng.normal(size=n_levels)[codes] + rng.normal(size=len(codes))
    found = effects(quick(categorical_features=[0]).fit(codes[:, None], y)).loc["x0"]
    means, levels = np.bincount(codes, y) / n_each - y.mean(), found.iloc[1:]
    assert found.estimate.iloc[0] == pytest.approx(means.std(), rel=0.1)
    expected = means[levels.index.astype(float).astype(int)]
    assert np.abs(levels.estimate - expected).max() < 1 / np.sqrt(n_each)
    error = np.sqrt((1 - 1 / n_levels) / n_each)
    assert levels.standard_error.to_numpy() == pytest.approx(error, rel=0.2)


@pytest.mark.filterwarnings("ignore:Training stopped")
def test_noise_seldom_passes_for_a_season():
    """Some peak lies two standard errors above some trough in half of such tables."""
    has_season = []
    for seed in range(10):
        days, a, b, noise = np.random.default_rng(seed).random((4, 300))
        X = pd.DataFrame({"date": pd.to_datetime(days * 3650 // 1, unit="D"), "a": a})
        model = quick(SPQRRegressor, max_epochs=2, location_scale="both")
        found = effects(model.fit(X.assign(b=b), days + a + b + noise - 2)).xs("date")
        has_season.append(found.filter(like="yearly", axis=0).low.item() > 0)
    assert sum(has_season) <= 1


@pytest.fixture(scope="module")
def series():
    """A trend, and a column whose memory is that of the noise."""
    rng, n, rho = np.random.default_rng(0), 6000, 0.85
    shocks = np.sqrt(1 - rho**2) * rng.normal(size=(2, n))
    x, noise = signal.lfilter([1], [1, -rho], shocks)
    X = pd.DataFrame({"date": pd.date_range("2010-01-01", periods=n), "x": x})
    return quick().fit(X, np.arange(n) / 365.25 + x + noise)


@pytest.fixture(scope="module")
def panel():
    """40 sites over 25 years. The sites' slopes have a standard deviation of 0.5."""
    rng, (year, site) = np.random.default_rng(0), np.divmod(np.arange(1000), 40)
    x, noise = rng.normal(size=(2, 1000))
    level, slope, of_year = rng.normal(size=(3, 40))
    y = (1 + slope[site] / 2) * x + 2 * level[site] + of_year[year] + noise / 2
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of the few rows in the tail
        return quick().fit(x[:, None], y, groups=np.column_stack([site, year]))


def test_the_errors_of_a_series_allow_for_its_memory(series):
    # Bartlett's formula for two autoregressions; independent rows would give 0.013.
    error = np.sqrt((1 + 0.85**2) / (1 - 0.85**2) / 6000)
    found = effects(series).loc["x", "per unit"]
    assert found.standard_error == pytest.approx(error, rel=0.3)


def test_the_errors_allow_for_groups_beside_a_larger_category():
    """Neither the category's 150 levels nor the 110 groups get columns."""
    rng, site = np.random.default_rng(0), np.arange(2200) // 20
    (x, level), noise = rng.normal(size=(2, 110)), rng.normal(size=2200)
    X = np.column_stack([x[site], rng.integers(150, size=2200)])
    model = quick(SPQRRegressor, categorical_features=[1])
    found = effects(model.fit(X, (x + level)[site] + noise, groups=site))
    line = stats.linregress(x, x + level + noise.reshape(110, 20).mean(axis=1))
    error = line.stderr
    assert found.loc["x0", "per unit"].estimate == pytest.approx(line.slope, abs=error)
    # Ours also counts how far the estimate is from the mode, so it may be larger.
    assert found.loc["x0", "per unit"].standard_error > 0.9 * error


def test_several_large_categories_give_the_covariance_of_a_dense_inverse():
    rng, n, sizes = np.random.default_rng(0), 400, [30, 20, 10]
    codes, weight = [rng.permutation(n) % k for k in sizes], rng.random(n) + 0.5
    columns = np.column_stack([rng.normal(size=n), rng.normal(size=20)[codes[1]]])
    variances = np.array([0.5, 1, 2, 3, 4])
    start = Solution(np.zeros(2), [np.zeros(k) for k in sizes], variances, weight)
    posterior = Posterior(
        NormalEquations(Gram.of(columns, weight), codes, start, np.zeros(n)),
        Penalties(np.array([3, 4]), np.array(["level"] * 5), variances),
    )
    dense = np.hstack([np.eye(own.max() + 1)[own] for own in codes] + [columns])
    prior = np.diag(1 / np.repeat(variances, [*sizes, 1, 1]))
    expected = np.linalg.inv(dense.T * weight @ dense + prior)[-2:, -2:]
    assert posterior.covariance == pytest.approx(expected, rel=1e-6)


def test_the_levels_of_very_many_rows_allow_for_groups(monkeypatch):
    """Beyond ``most_rows`` the levels get a fit of their own."""
    monkeypatch.setattr(additive, "fit_additive", partial(fit_additive, most_rows=800))
    rng, site = np.random.default_rng(0), np.arange(1200) // 20
    y = 2 * (site % 2) + rng.normal(size=60)[site] + rng.normal(size=1200)
    model = quick(SPQRRegressor, categorical_features=[0])
    found = effects(model.fit((site % 2)[:, None], y, groups=site)).loc["x0"]
    # Half the difference of two means of 30 sites; independent rows would give 0.03.
    assert found.standard_error.iloc[1] == pytest.approx(60**-0.5, rel=0.3)


@pytest.mark.filterwarnings("ignore:groups has 2")
def test_two_idle_groups_leave_the_errors_those_of_least_squares():
    x, noise = np.random.default_rng(0).normal(size=(2, 400))
    model = quick(SPQRRegressor).fit(x[:, None], x + noise, groups=np.arange(400) % 2)
    found = effects(model).loc["x0", "per unit"]
    assert found.standard_error == pytest.approx(400**-0.5, rel=0.2)


def test_crossed_groups_and_blocks_of_time_are_told_apart(panel):
    found = effects(panel).loc["(groups)"].estimate
    assert found["std. dev. of the 40 groups"] == pytest.approx(2, rel=0.3)
    assert found["std. dev. of the 25 groups"] == pytest.approx(1, rel=0.3)
    shocks = np.random.default_rng(0).normal(size=1000)  # a trend would replace them
    X = pd.DataFrame({"date": pd.date_range("2010-01-01", periods=1000)})
    series = quick().fit(X, signal.lfilter([1], [1, -0.85], shocks))
    assert "blocks of time" in effects(series).xs("date").index[-1]
    assert "groups" not in str(series.summary())


def test_a_straight_line_is_listed_without_points():
    """Its bends and their errors are both rounding, so their ratio can be large."""
    for seed in range(20):
        grid = np.sort(np.random.default_rng(seed).random(99))
        line = Estimates(0.3 * grid, [0.01 * grid[:, None]])
        assert [own.kind for own in along_number(0, grid, line, 1.0)] == ["slope"]


def test_the_errors_allow_for_a_slope_that_differs_by_site(panel):
    # That of a mean of 40 slopes; independent rows would give 0.022.
    error = np.sqrt(0.5**2 / 40 + 0.5**2 / 1000)
    found = effects(panel).loc["x0", "per unit"]
    assert found.standard_error == pytest.approx(error, rel=0.3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("has_groups", [False, True])
def test_the_intervals_cover(has_groups):
    """A strong, a weak and an idle column, of which the first follows any groups."""
    slopes, is_covered = np.array([0.5, 0.05, 0.0]), []
    for seed in range(40):
        rng, groups = np.random.default_rng(seed), np.arange(200) // 8
        X, noise = rng.normal(size=(200, 3)), rng.gumbel(0, 0.4, 200)
        if has_groups:
            X[:, 0] = rng.normal(size=25)[groups]
            noise += rng.normal(0, 0.5, 25)[groups]
        model = quick(SPQRRegressor, max_epochs=2, location_scale="both")
        model.fit(X, X @ slopes + noise, groups=groups if has_groups else None)
        found = effects(model).xs("per unit", level="term")
        is_covered.append((found.low < slopes) & (slopes < found.high))
    # 95% of 120 has a standard error of 2%, and of 40 one of 3.4%.
    assert 0.89 <= np.mean(is_covered) < 1
    assert np.mean(is_covered, axis=0).min() >= 0.85


@pytest.mark.slow
@pytest.mark.parametrize("is_additive", [True, False])
def test_it_says_when_the_effects_are_not_the_whole_story(is_additive):
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (600, 3))
    # No term for one or two columns can show a product of three.
    y = X.sum(axis=1) + 4 * X.prod(axis=1) * (not is_additive)
    model = SPQRxRegressor(random_state=0).fit(X, y + 0.3 * rng.normal(size=600))
    text = " ".join(str(model.summary()).split())
    assert ("not the whole story" in text) != is_additive
