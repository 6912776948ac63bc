"""What y is: equal values, piles, bounds, its sign, and rows that do not belong."""

from unittest.mock import patch

import numpy as np
import pandas as pd
import public_data
import pytest
import records
from helpers import quick
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sklearn_spqrx import (
    BootstrapRegressor,
    SPQRRegressor,
    SPQRxRegressor,
    censored_target,
    metrics,
)
from sklearn_spqrx._inputs.folds import Folds
from sklearn_spqrx._inputs.ties import spread_ties, without_noise


def test_noise_in_the_last_digits_is_removed_and_real_steps_stay():
    rng = np.random.default_rng(0)
    amounts = np.round(rng.gamma(2, 3, 2000), 1) + 0.1
    single = np.where(rng.random(2000) < 0.5, amounts.astype(np.float32), amounts)
    for noisy in amounts * (1 + 1e-15 * rng.normal(size=2000)), single:
        assert len(np.unique(without_noise(noisy))) == len(np.unique(amounts))
    dense = 1e6 + rng.normal(size=2000)
    assert len(np.unique(without_noise(dense))) == len(np.unique(dense))


def test_the_rain_at_innsbruck_fits_as_its_rounded_amounts_do(data_home):
    frame = public_data.read("series/RainIbk.csv", data_home)
    X, rain = frame.iloc[:, 2:5], frame.rain
    found = [quick(zero_mass=True).fit(X, y).score(X, y) for y in (rain, rain.round(1))]
    assert found[0] == pytest.approx(found[1], abs=0.01)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_crps_at_innsbruck(data_home):
    ours, blind = records.innsbruck(data_home, 0)
    assert ours <= 0.880 < 1 < blind


CHANGES = {
    "noise": lambda X, y, rng: (X, y * (1 + 1e-14 * rng.normal(size=len(y))), {}),
    "support": lambda X, y, rng: (X, y, {"support": (-1e3, 1e8)}),
    "floor": lambda X, y, rng: (X, y, {"support": (0, None)}),
    "exposure": lambda X, y, rng: (X.assign(size=7.3), y, {"exposure": "size"}),
    "dtype": lambda X, y, rng: (X.astype("Float32"), y.astype(np.float32), {}),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=3)
@given(st.integers(0, 10**6), st.sampled_from([0, 1000]), st.sampled_from([1, 9]))
def test_harmless_changes_move_a_fit_no_more_than_new_folds(seed, offset, digits):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.random((300, 2)), columns=["a", "b"])
    y = np.round(offset + 0.1 + (1 + 2 * X.a) * rng.gamma(3, size=300), digits)

    def quantiles(X, y, params):
        model = quick(n_networks=2, **params)
        return model.fit(X, y).predict(X, [0.05, 0.5, 0.95, 0.995])

    def with_folds(seed):
        """No seed moves the folds, so they are drawn here as a seed would draw them."""
        drawn = Folds.by_rank(np.random.default_rng(seed).random(300), None)
        with patch.object(Folds, "by_rank", lambda *_: drawn):
            return quantiles(X, y, {"random_state": seed})

    usual = quantiles(X, y, {})
    by_folds = max(np.abs(with_folds(i) - usual).mean() for i in (1, 2, 3))
    for name, change in CHANGES.items():
        assert np.abs(quantiles(*change(X, y, rng)) - usual).mean() <= by_folds, name


def test_a_far_bound_only_cuts():
    rng, X = np.random.default_rng(0), np.ones((1000, 1))
    narrow = quick(support=(0, None)).fit(X, rng.normal(1000, 1, 1000))
    assert narrow.predict_distribution(X[:1]).std() == pytest.approx(1, rel=0.1)
    skewed = quick(SPQRRegressor, support=(0, 1e7)).fit(X, rng.gamma(3, size=1000))
    assert skewed.predict_distribution(X[:1]).mean() == pytest.approx(3, rel=0.05)


def test_an_open_lower_end_lets_y_be_negative():
    rng = np.random.default_rng(0)
    X = rng.random((2000, 1))
    y = 4 * X[:, 0] - 1 + rng.normal(size=2000)
    y = censored_target(np.where(y < 0.01, -np.inf, y), np.maximum(y, 0.01))
    dist = SPQRxRegressor(random_state=0).fit(X, y).predict_distribution([[0.05]])
    assert dist.cdf(0) == pytest.approx(stats.norm.cdf(0.8), abs=0.07)


@pytest.fixture(scope="module")
def losses():
    """Shares of a sum insured, of which 6% are total losses."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"sum": rng.uniform(10, 500, 3000), "x": rng.random(3000)})
    share = np.where(rng.random(3000) < 0.06, 1, rng.beta(0.6, 5, 3000))
    return X, X["sum"] * share


def test_total_losses_have_a_probability_of_their_own(losses):
    X, y = losses
    model = quick(exposure="sum", support=(0, 1), point_masses=[100]).fit(X, y)
    dist, top = model.predict_distribution(X[:50]), X["sum"].to_numpy()[:50]
    assert_allclose(dist.sf(0.99 * top), 0.06, atol=0.015)
    assert_array_equal(dist.point_masses[:, 1], top)
    assert_allclose(dist.pdf(top), dist.p_masses[:, 1])
    assert_allclose(dist.ppf(0.97), top)
    assert_allclose(dist[3].pdf(top[3]), dist.p_masses[3, 1])
    assert_allclose(dist.mean(), top * (0.06 + 0.94 * 0.6 / 5.6), rtol=0.1)
    assert_allclose(
        dist.conditional(0.5 * top).pdf(top) * dist.sf(0.5 * top), dist.pdf(top)
    )
    assert dist.total(0.1).mean() == pytest.approx(0.1 * dist.mean().sum(), rel=1e-3)
    assert (
        stats.kstest(metrics.pit_values(model, X, y, random_state=0), "uniform")[0]
        < 0.03
    )


def test_total_losses_in_the_mixture_of_resamples(losses):
    model, X = quick(exposure="sum", support=(0, 1)), losses[0][:5]
    boot = BootstrapRegressor(model, n_resamples=3, random_state=0).fit(*losses)
    dist = boot.predict_distribution(X, averaged=True)
    each = [own.predict_distribution(X).pdf(X["sum"]) for own in boot.estimators_]
    assert_allclose(dist.pdf(X["sum"]), np.mean(each, axis=0))
    assert_allclose(dist.ppf(0.98), X["sum"])


def test_total_losses_without_a_bound_get_a_warning(losses):
    with pytest.warns(UserWarning, match=r"unit of exposure.*support=\(None, 1\)"):
        quick(exposure="sum").fit(*losses)


def test_exceedances_treat_a_point_mass_as_validation_does():
    rng = np.random.default_rng(0)
    X = rng.random((1500, 1))
    y = np.minimum(np.exp(X[:, 0] + rng.normal(size=1500)), 4)
    model = quick(point_masses=[4], support=(0, 4), n_networks=5).fit(X, y)
    for found in metrics.exceedances(model, X, y), model.validation_.exceedances:
        assert 6 <= found.observed[0] <= 26


def test_a_row_of_totals_is_named(small):
    X, y = small
    with pytest.warns(UserWarning, match="Row 299 .* sum of all other rows"):
        quick().fit(X, np.append(y[:-1], np.round(y[:-1].sum(), 2)))


def test_two_tails_stop_at_zero():
    X, y = np.ones((1000, 1)), np.random.default_rng(0).gamma(2, size=1000)
    dist = quick(tails="both").fit(X, y).predict_distribution(X[:1])
    assert dist.cdf(0) == 0 <= dist.ppf(0)
    far = dist.isf(1e-6)
    exact = stats.genpareto(dist.xi, dist.u, dist.sigma)
    assert exact.sf(far) == pytest.approx(1e-6)
    with pytest.raises(ValueError, match="point mass at the least y"):
        quick(tails="both", point_masses=[0]).fit(X, y * (y > 0.5))
    assert quick(tails="both", p_b=0.75).fit(X, y).p_a_ == 0.5


def test_the_data_bound_the_side_that_is_not_censored(small):
    X, y = small
    cut = censored_target(np.minimum(y, 3), np.where(y > 3, np.inf, y))
    model = quick(SPQRRegressor, support="data", location_scale=None).fit(X, cut)
    assert model.knots_[0] == y.min()


def test_the_exposure_among_the_tail_features_gets_a_warning(losses):
    X, y = losses[0][:300], losses[1][:300]
    with pytest.warns(UserWarning, match="tail_features names the exposure"):
        quick(exposure="sum", support=(0, 1), tail_features=["sum"]).fit(X, y)


def test_real_values_beside_a_large_offset_and_a_far_one_stay_apart():
    y = np.append(5.4e6 + np.random.default_rng(0).normal(0, 0.1, 800), 0)
    assert len(np.unique(without_noise(y))) > 790


@pytest.mark.parametrize("transform", [None, "log"])
def test_tiny_values_of_a_gamma_are_no_zeros(transform):
    X, y = np.ones((800, 1)), np.random.default_rng(1).gamma(0.1, size=800)
    free, bound = (
        quick(y_transform=transform, support=s).fit(X, y) for s in ("auto", (0, None))
    )
    assert bound.score(X, y) == pytest.approx(free.score(X, y))


def test_zero_mass_keeps_the_floor_under_an_open_end(small):
    X, y = small
    y = censored_target(np.where(y < 1, -np.inf, y), np.maximum(y, 1))
    assert quick(zero_mass=True).fit(X, y).predict(X, 0).min() == 0


def test_resamples_keep_the_piles_of_the_fit(small):
    X, y = small[0], np.append(np.zeros(6), small[1][6:])
    model = quick(support=(0, None), y_transform="log")
    boot = BootstrapRegressor(model, n_resamples=6, random_state=0).fit(X, y)
    low, high = boot.confidence_interval(X[:1], lambda d: d.p_zero)
    assert not boot.failures_
    assert low < 0.02 < high


def test_a_deductible_may_differ_from_its_loss_by_noise():
    y = censored_target([0.3, 1.0], reported_above=0.1 + 0.2)
    assert_array_equal(y["low"], [0.3, 1.0])


def test_resamples_keep_a_pile_whose_share_is_also_a_listed_amount(losses):
    model, X = quick(exposure="sum", support=(0, 1), point_masses=[1]), losses[0][:5]
    boot = BootstrapRegressor(model, n_resamples=2, random_state=0).fit(*losses)
    for own in boot.estimators_:
        assert_allclose(own.predict_distribution(X).pdf(X["sum"]), 0.06, atol=0.03)


@pytest.mark.parametrize(("least", "others"), [(50, 50), (350, 50), (20, 120)])
def test_ties_fill_their_rounding_cell_but_a_pile_fills_no_wide_gap(least, others):
    y = np.repeat([0, *range(70, 100)], [500, least] + [others] * 29) * 1.0
    moved = np.abs(spread_ties(y, 0 * y, np.inf) - y)
    assert 0.45 < moved[y == 0].max() <= 0.5
    assert 0.45 < moved[y > 0].max() <= 0.5


@pytest.mark.parametrize("coarse", [[1000, 2000], [1000, 2000, 3000]])
@pytest.mark.parametrize("fine", [0, 100])
def test_a_few_coarsely_rounded_values_keep_wide_cells(fine, coarse):
    y = np.repeat([*range(fine), *coarse], 100).astype(float)
    moved = np.abs(spread_ties(y, 0 * y, np.inf) - y)
    assert all(400 < moved[y == value].max() <= 500 for value in coarse)


def test_two_piles_side_by_side_are_both_named(small):
    X, y = small[0], 1 + small[1]
    y[0::10], y[1::10] = -1, 0.5
    with pytest.warns(UserWarning, match=r"point mass.*point_masses=\[-1, 0.5\]"):
        quick().fit(X, y)
