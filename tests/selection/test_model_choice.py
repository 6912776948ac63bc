"""What a fit chooses from held-out rows."""

import numpy as np
import pytest
from helpers import quick, uniform
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

from sklearn_spqrx import SPQRRegressor, SPQRxRegressor
from sklearn_spqrx.distributions import BlendedGP


@pytest.mark.parametrize("kind", [SPQRRegressor, SPQRxRegressor])
@pytest.mark.parametrize("form", ["scale", "both"])
def test_the_form_follows_the_data(kind, form):
    X, rng = uniform(2000)
    truth = stats.norm(5 + 20 * X[:, 0], 0.3)
    if form == "scale":
        truth = stats.expon(scale=100 ** X[:, 0])
    y = truth.rvs(random_state=rng)
    model = kind(random_state=0).fit(X, y)
    assert model.location_scale_ == form
    assert model.score(X, y) == pytest.approx(truth.logpdf(y).mean(), abs=0.02)
    assert len(model.knots_) == len(quick(kind).fit(X, y).knots_)
    assert model.knots_[1] < np.median(y) < model.knots_[-2]


@pytest.mark.parametrize("form", [None, "scale", "both"])
def test_given_values_are_honoured_and_the_tail_is_exact(small, form):
    X, y = small
    given = {"location_scale": form, "alpha": 0.3, "p_a": 0.62, "p_b": 0.93}
    model = quick(K=11, **given).fit(X, y)
    assert {name: getattr(model, f"{name}_") for name in given} == given
    dist = model.predict_distribution(X)
    assert isinstance(dist, BlendedGP)
    assert dist.bulk.weights.shape == (300, 11)
    assert_allclose(dist.cdf([dist.a, dist.b]), np.tile([[0.62], [0.93]], 300))
    assert_allclose(
        dist.isf(1e-4), stats.genpareto(dist.xi, dist.u, dist.sigma).isf(1e-4)
    )
    assert np.corrcoef(dist.median(), X[:, 0])[0, 1] > 0.9


@pytest.mark.parametrize("kind", [SPQRRegressor, SPQRxRegressor])
@pytest.mark.parametrize("support", ["auto", (0, 6)])
def test_a_moved_location_keeps_the_bounds(kind, support):
    X, rng = uniform(2000)
    centre = 0.3 + 5.4 * X[:, 0]
    truth = stats.truncnorm(-centre / 0.5, (6 - centre) / 0.5, centre, 0.5)
    model = kind(location_scale="both", support=support, random_state=0)
    model.fit(X, truth.rvs(random_state=rng))
    assert np.abs(model.predict(X, 0.1) - truth.ppf(0.1)).mean() < 0.08
    dist = model.predict_distribution([[-5, 0], [0, 0], [1, 1], [9, 1]])
    assert_array_equal(dist.cdf(0), 0)
    assert (dist.ppf(0) >= 0).all()
    assert support == "auto" or (dist.isf(1e-12) <= 6).all()


def test_a_weaker_prior_is_chosen_for_a_sharp_interaction():
    X, rng = uniform(200)
    mean = np.sin(9 * X[:, 0] * X[:, 1]) * np.cos(5 * X[:, 0])
    y = mean + 0.1 * rng.normal(size=200)
    chosen, fixed = (
        SPQRRegressor(alpha=a, random_state=0).fit(X, y) for a in ("auto", 1)
    )
    assert chosen.alpha_ < 1
    errors = [np.abs(model.predict(X) - mean).mean() for model in (chosen, fixed)]
    assert errors[0] < min(errors[1], 0.06)


@pytest.mark.slow
def test_xi_is_constant_unless_the_data_show_otherwise():
    X, rng = uniform(8000)
    for xi in (np.full(8000, 0.3), X[:, 1] - 0.3):
        y = stats.genpareto(xi, scale=1 + X[:, 0]).rvs(random_state=rng)
        found = SPQRxRegressor(random_state=0).fit(X, y).predict_distribution(X).xi
        # A slope fades in as it gets likelier than none, which chance can just do.
        assert (np.ptp(found) < 0.01) == (np.ptp(xi) == 0)
        assert np.abs(found - xi).mean() < 0.1  # the best constant is off by 0.25


@pytest.mark.parametrize("transform", ["log", "log1p"])
def test_logs_give_no_tail_beyond_pareto_unless_asked(transform):
    X, rng = uniform(1500)
    y = np.expm1(stats.genpareto(0.3, scale=0.3).rvs(1500, random_state=rng))
    safe, free = (
        quick(y_transform=transform, xi_range=own).fit(X, y).predict_distribution(X)
        for own in ("auto", (-0.75, 3))
    )
    assert (safe.xi <= 0).all()
    assert transform == "log" or (free.xi > 0.1).all()


def test_a_unimodal_density_has_no_ripples():
    X, rng = uniform(6000)
    y = np.exp(X[:, 0] + 0.6 * rng.normal(size=6000))
    dist = SPQRxRegressor(random_state=0).fit(X, y).predict_distribution(X[:10])
    for density in dist.pdf(dist.ppf(np.linspace(0.002, 0.998, 500)[:, None])).T:
        assert len(signal.find_peaks(density, prominence=0.02 * density.max())[0]) == 1


def test_the_result_does_not_depend_on_n_jobs(small):
    found = [SPQRxRegressor(n_jobs=n, random_state=0).fit(*small) for n in (None, 2)]
    assert_array_equal(*(model.predict(small[0], 0.99) for model in found))


@pytest.mark.parametrize("transform", [None, "log"])
def test_growth_compounds_in_time_but_not_into_a_thin_tail(transform):
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.integers(1950, 2021, 3000), rng.exponential(size=3000)])
    y = np.exp(0.04 * (X[:, 0] - 1950) + 0.5 * X[:, 1] + 0.3 * rng.normal(size=3000))
    model = SPQRxRegressor(y_transform=transform, random_state=0).fit(X, y)
    most = X[:, 1].max()
    assert model.predict([[2050, 1]]) == pytest.approx(np.exp(4.5), rel=0.1)
    edge, far = model.predict([[2000, most], [2000, 2 * most]])
    # That is the tangent of exp(x / 2); compounding would give 15 times as much.
    assert far / edge == pytest.approx(1 + most / 2, rel=0.05)
