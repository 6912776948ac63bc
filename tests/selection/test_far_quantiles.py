"""Far quantiles and means of whole fits, against known laws and published figures."""

import csv_tables
import numpy as np
import pandas as pd
import public_data
import pytest
import rdata
from scipy import stats
from sklearn.metrics import mean_pinball_loss

from sklearn_spqrx import BootstrapRegressor, SPQRxRegressor, censored_target

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]


def without_x(y, seed=0, **params):
    model = SPQRxRegressor(random_state=seed, **params).fit(np.ones((len(y), 1)), y)
    return model.predict_distribution([[1]])


def column(path, name):
    (frame,) = rdata.read_rda(path).values()
    return frame[name].to_numpy(float)


def test_a_wide_log_normal_is_overshot_by_at_most_a_fifth():
    law = stats.lognorm(1.8)
    samples = [law.rvs(3000, random_state=seed) for seed in range(10)]
    ours = stats.gmean([without_x(y).isf(1 / 9000)[0] for y in samples])
    assert 0.85 < ours / law.isf(1 / 9000) < 1.2


def test_the_mean_of_a_wide_log_normal():
    ratios = []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        X = rng.random((3000, 1))
        y = np.exp(7 + X[:, 0] + 2 * rng.normal(size=3000))
        means = SPQRxRegressor(random_state=seed).fit(X, y).predict(X[:200], "mean")
        ratios.append(np.mean(means / np.exp(9 + X[:200, 0])))
    assert np.median(ratios) == pytest.approx(1, abs=0.15)


def test_large_medical_claims_agree_with_a_gp_over_200_000(data_home):
    dist = without_x(column(data_home / "claims/soa.RData", "size"))
    assert dist.isf(1e-5)[0] == pytest.approx(3.45e6, rel=0.1)
    assert dist.xi[0] == pytest.approx(0.31, abs=0.03)


def test_french_claims_have_finite_means_on_each_seed(data_home):
    frame = pd.read_csv(data_home / "claims/fremtpl.csv")
    X, y = frame.iloc[:, :-1], frame.iloc[:, -1]
    model = SPQRxRegressor(point_masses=list(y.value_counts().index[:3]))
    for seed in range(2):
        model.set_params(random_state=seed).fit(X, y)
        assert np.isfinite(model.predict(X[::10], "mean")).all()


def test_a_short_bounded_record_leaves_room_for_its_true_100_year_level():
    law = stats.genextreme(0.2, 35, 1.5)
    fits = [without_x(law.rvs(70, random_state=seed)) for seed in range(30)]
    assert sum(dist.sf(law.ppf(0.99))[0] == 0 for dist in fits) <= 1
    assert min(dist.xi[0] for dist in fits) > -0.6


def test_the_interval_of_a_warming_record_ends_near_that_of_a_gev_regression():
    """The 1,000-year level is 40.0, and the GEV's 95% interval ends at 41 to 43."""
    g = np.linspace(0, 1.2, 90)
    y = stats.genextreme(0.2, 32 + 2 * g, 1.5).rvs(random_state=0)
    boot = BootstrapRegressor(SPQRxRegressor(), n_resamples=40, random_state=0)
    low, high = boot.fit(g[:, None], y).confidence_interval(
        [[1.2]], lambda d: d.isf(1e-3)
    )
    assert low < 40.0 < high < 45


def test_the_long_side_of_a_100_year_rain_is_the_upper_one(data_home):
    y = column(data_home / "series/Fort.rda", "Prec")
    model = SPQRxRegressor(zero_mass=True)
    boot = BootstrapRegressor(model, n_resamples=30, random_state=0)
    boot.fit(np.ones((len(y), 1)), y)
    low, high = boot.confidence_interval([[1]], lambda d: d.isf(1 / 36_525))
    assert high + low > 2 * boot.predict([[1]], 1 - 1 / 36_525)


def test_the_100_year_flood_of_orestimba_creek_is_near_bulletin_17c(data_home):
    y = column(data_home / "floods/B17C_Tab10_6.rda", "Q_peak_cfs")
    assert without_x(y, zero_mass=True).ppf(0.99)[0] == pytest.approx(13_820, rel=0.15)


def test_traces_of_rain_on_dry_days_leave_the_tail_as_it_is():
    rng = np.random.default_rng(0)
    y = rng.gamma(0.7, 8, 1500) * (rng.random(1500) < 0.4)
    traces = np.where(rng.random(1500) < 0.5, rng.uniform(0, 1e-6, 1500), 0)
    exact, noisy = (
        without_x(own, zero_mass=True).ppf(0.9999)[0]
        for own in (y, np.where(y > 0, y, traces))
    )
    assert noisy == pytest.approx(exact, rel=0.25)


def test_under_log1p_a_skewed_column_blows_up_no_row():
    worst = []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        e = rng.normal(size=(1000, 2))
        X = np.column_stack([e[:, 0], np.exp(2 * e[:, 1])])
        law = stats.weibull_min(0.8, scale=0.1 * np.exp(0.7 * e.sum(axis=1)))
        model = SPQRxRegressor(y_transform="log1p", random_state=seed)
        model.fit(X[:500], law.rvs(random_state=rng)[:500])
        worst.append(np.max((model.predict(X, 0.99) / law.ppf(0.99))[500:]))
    assert np.median(worst) < 3


def test_under_a_log_half_of_the_wisconsin_claims_give_a_usable_far_tail(data_home):
    """Ignoring X can win on one half, if the other has all the largest claims."""
    X, y = public_data.wisconsin(data_home)
    X, y, ratios = pd.get_dummies(X).to_numpy(float), y.to_numpy(), []
    for seed in range(5):
        train, test = np.array_split(np.random.default_rng(seed).permutation(len(y)), 2)
        model = SPQRxRegressor(y_transform="log", random_state=seed)
        ours = model.fit(X[train], y[train]).predict(X[test], 0.999)
        blind = np.full(len(test), np.quantile(y[train], 0.999))
        losses = [mean_pinball_loss(y[test], q, alpha=0.999) for q in (ours, blind)]
        ratios.append(np.divide(*losses))
    assert stats.gmean(ratios) < 1
    assert sorted(ratios)[-2] < 1.15


def exact_sample(law, n):
    return np.random.default_rng(0).permutation(law.isf((np.arange(n) + 0.5) / n))


@pytest.mark.parametrize(("transform", "floor"), [("log1p", 0), ("log", 1)])
def test_a_monotone_effect_under_a_log_is_exponential_once(transform, floor):
    X, noise = np.random.default_rng(3).random((1000, 1)), stats.genpareto(0.2)
    y = floor + 0.1 * np.exp(6 * X[:, 0]) * exact_sample(noise, 1000)
    model = SPQRxRegressor(y_transform=transform, monotonic_cst=[1], random_state=0)
    x, levels = np.array([[0.1], [0.9]]), np.array([0.5, 0.99])
    ratios = (model.fit(X, y).predict(x, levels) - floor) / noise.ppf(levels)
    assert ratios / (0.1 * np.exp(6 * x)) == pytest.approx(1, abs=0.3)


def test_a_rare_second_mode_is_no_heavy_tail():
    mode = stats.norm(30, 2)
    y = np.append(exact_sample(stats.expon(), 9950), exact_sample(mode, 50))
    assert without_x(y).isf(1e-4)[0] == pytest.approx(mode.isf(0.02), rel=0.15)


def test_a_few_bands_give_a_smooth_law_and_its_tail():
    law, edges = stats.genpareto(0.2, scale=10), np.array([0, 5, 10, 20, 50, np.inf])
    band = np.searchsorted(edges, exact_sample(law, 1000))
    dist = without_x(censored_target(edges[band - 1], edges[band]))[0]
    chances = np.array([0.8, 0.5, 0.1, 0.001])
    assert dist.isf(chances) == pytest.approx(law.isf(chances), rel=0.15)


def test_log1p_warns_that_it_holds_down_the_tail_of_a_small_y():
    with pytest.warns(UserWarning, match="far below 1"):
        without_x(exact_sample(stats.pareto(2, scale=1e-3), 1000), y_transform="log1p")


def test_resamples_draw_xi_from_the_prior_if_no_row_is_in_the_tail():
    boot = BootstrapRegressor(SPQRxRegressor(p_a=0.999), n_resamples=10, random_state=0)
    boot.fit(np.ones((300, 1)), exact_sample(stats.expon(), 300))
    low, high = boot.confidence_interval([[1]], lambda d: d.xi)
    assert high - low > 0.3


def test_a_pile_of_zeros_does_not_draw_the_tail_into_it(data_home):
    """Of these policies 96% cost nothing, so many rows' a and b lie in that pile."""
    X, y, train, test = csv_tables.load(
        data_home / "tables/fr_policy_cost.csv.gz", 1000
    )
    model = SPQRxRegressor(random_state=0).fit(X.iloc[train], y[train])
    assert np.mean(y[test] > model.predict(X.iloc[test], 0.99)) < 0.02


def test_a_pile_at_a_cap_leaves_the_medians_in_place(data_home):
    X, y, train, test = csv_tables.load(data_home / "tables/california.csv.gz", 1000)
    model = SPQRxRegressor(random_state=0).fit(X.iloc[train], y[train])
    above = np.mean(y[test] > model.predict(X.iloc[test]))
    assert above == pytest.approx(0.5, abs=0.05)
