"""Each rule of the search does what it is there for."""

import threading
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import quick, sharp
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sklearn_spqrx import BootstrapRegressor, SPQRRegressor, SPQRxRegressor, datasets
from sklearn_spqrx._inputs.folds import Folds
from sklearn_spqrx._selection.evidence import HeldOut, pick, unbeaten
from sklearn_spqrx._selection.location_scale import LocationScaleFit
from sklearn_spqrx._selection.marginal import _Smoothed


def test_the_plainest_candidate_stays_unless_it_is_beaten():
    noise = stats.zscore(np.random.default_rng(0).normal(size=10_000))  # error: 0.01

    def candidates(*losses):
        rows = np.ones(10_000), Folds.draw(10_000, None, 0)
        return [_Smoothed(i, HeldOut(own, *rows)) for i, own in enumerate(losses)]

    assert pick(candidates(0 * noise, noise - 0.009)).mixtures == 0
    assert pick(candidates(0 * noise, noise - 0.011)).mixtures == 1
    assert pick(candidates(noise, noise - 0.0002)).mixtures == 0  # 2 in all
    assert pick(candidates(noise, noise - 0.0004)).mixtures == 1
    found = unbeaten(candidates(0 * noise, noise - 0.1, 2 * noise - 0.105))
    assert [one.mixtures for one in found] == [1, 2]


def test_n_jobs_trains_candidates_in_other_threads(small, runs):
    here, expected = threading.get_ident(), quick().fit(*small).predict(small[0])
    assert {net.thread for net in runs} == {here}
    assert_array_equal(quick(n_jobs=2).fit(*small).predict(small[0]), expected)
    assert {net.thread for net in runs} > {here}


@pytest.mark.parametrize("second_mode", [False, True])
def test_resamples_draw_their_level_by_its_evidence(second_mode):
    rng = np.random.default_rng(0)
    y = rng.exponential(size=1500) + second_mode * 12 * (rng.random(1500) < 0.15)
    boot = BootstrapRegressor(quick(), n_resamples=20, random_state=0)
    levels = {model.p_a_ for model in boot.fit(np.ones((1500, 1)), y).estimators_}
    assert min(levels) > 0.8 if second_mode else len(levels) > 2


def test_resamples_have_the_priors_of_the_fit(runs):
    model = SPQRRegressor(location_scale="both")
    BootstrapRegressor(model, n_resamples=2, random_state=0).fit(*sharp())
    placed, density = runs[-2:]
    assert placed.options.alpha < 1
    assert_allclose(placed.stack.sample.emphasis[2:], 1 / placed.options.alpha)
    assert_array_equal(density.stack.sample.emphasis, [0.1, 0.1, 1, 1])


def test_higher_rungs_ease_only_the_columns_in_use(runs):
    SPQRRegressor(location_scale="both", random_state=0).fit(*sharp())
    second = next(net for net in runs if net.options.alpha == 0.2)
    assert_array_equal(second.stack.sample.emphasis, [1, 1, 5, 5])
    density = next(net for net in runs if net.kind == "Density")
    assert_array_equal(density.stack.sample.emphasis, [0.1, 0.1, 1, 1])


def test_a_candidate_that_is_far_behind_is_given_up_and_does_not_climb(runs):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1000, 8))
    y = X.sum(axis=1) + 0.003 * rng.normal(size=1000)
    SPQRRegressor(location_scale=None, alpha=1, random_state=0).fit(X, y)
    SPQRRegressor(random_state=0).fit(X, y)
    alone, plain, mapped = (net for net in runs if net.kind == "Density")
    assert len(plain.history) < len(alone.history)  # the same run, cut short
    assert mapped.options.alpha == 1


def test_a_density_that_finds_nothing_climbs_only_if_it_is_alone(runs):
    X, y = np.random.default_rng(0).normal(size=(2, 500, 1))
    for form, expected in (("auto", {1}), (None, {1, 0.2})):
        runs.clear()
        SPQRRegressor(location_scale=form, random_state=0).fit(X, y[:, 0])
        assert {net.options.alpha for net in runs if net.kind == "Density"} == expected


@pytest.mark.slow
def test_intervals_of_a_sharp_signal_fit_the_mean_of_the_networks():
    """The errors of single networks, and the folds' trends, outweigh the noise."""
    (X, y), covered = sharp(4000, 0.001, seed=100), []
    for seed in range(5):  # one such fit turns on rounding, so it differs by machine
        model = SPQRRegressor(location_scale="both", alpha=0.2, random_state=seed)
        fitted = model.fit(*sharp(noise=0.001, seed=seed)).model_
        for placement in fitted.placement, replace(fitted.placement, narrowing=1.0):
            model.model_ = replace(fitted, placement=placement)
            low, high = model.predict(X, [0.25, 0.75]).T
            covered.append(np.mean((low < y) & (y < high)))
    narrowed, single = np.reshape(covered, (-1, 2)).mean(axis=0)
    assert narrowed == pytest.approx(0.5, abs=0.08)
    assert abs(narrowed - 0.5) < abs(single - 0.5)


@pytest.mark.slow
def test_single_fits_of_a_sharp_signal_rarely_cover_far_too_little():
    (X, y), covered = sharp(2000, 0.001, seed=100), []
    for seed in range(11):
        model = SPQRRegressor(random_state=seed).fit(*sharp(noise=0.001, seed=seed))
        low, high = model.predict(X, [0.05, 0.95]).T
        covered.append(np.mean((low < y) & (y < high)))
    assert np.sum(np.less(covered, 0.8)) <= 1


@pytest.mark.parametrize(("n_lost", "n_wild"), [(0, 0), (200, 0), (0, 5)])
def test_a_lost_network_or_a_wild_y_does_not_scale_the_other_rows(n_lost, n_wild):
    rng, n = np.random.default_rng(0), 2000
    y, member, doubt = rng.normal(size=n), np.arange(n) % 5, np.ones((5, n))
    doubt[0, :n_lost], y[:n_wild], rest = 50, 1e6, slice(n_lost + n_wild, None)
    shifts, spreads = rng.normal(0, doubt), np.hypot(1, doubt)

    class Networks(list):
        def run(self, member, inputs):
            return self[member][inputs]

    networks = Networks(np.stack([shifts, np.log(spreads)], axis=2))
    fit = SimpleNamespace(
        sample=SimpleNamespace(inputs=np.arange(n), rows={"low": y, "high": y}),
        trained=SimpleNamespace(networks=networks, member=member),
        own_folds=None,
    )
    of_mean = np.abs(y - shifts.mean(axis=0)) / stats.gmean(spreads)
    of_one = np.abs(y - shifts) / spreads
    expected = np.mean(of_mean[rest]) / np.mean(of_one[:, rest])
    assert LocationScaleFit._narrowing(fit) == pytest.approx(expected, abs=0.05)


def test_squares_find_a_bowl_among_idle_columns():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2150, 8))
    y = X[:, 0] ** 2 + 0.2 * rng.normal(size=2150)
    model = SPQRRegressor(alpha=1, location_scale="both", random_state=0)
    found = model.fit(X[:150], y[:150]).predict(X[150:])
    assert np.median(np.abs(found - X[150:, 0] ** 2)) < 0.08


def test_a_density_that_x_reshapes_needs_no_map_and_blends_high():
    data = datasets.make_lognormal(1000, random_state=1002)
    model = SPQRxRegressor(random_state=0).fit(data.data, data.target)
    assert model.location_scale_ is None
    assert model.p_a_ >= 0.8 > min(model.model_.choices.levels)


@pytest.mark.parametrize("varies", [False, True])
def test_a_varying_xi_is_trained_only_if_it_has_a_chance(runs, varies):
    X = np.random.default_rng(0).random((3000, 1))
    y = stats.genpareto(X[:, 0] * varies - 0.2).rvs(random_state=0)
    quick(patience="auto").fit(X, y)
    constant, *varying = (net for net in runs if net.kind == "Tail")
    assert constant.lr == pytest.approx(0.005)
    assert constant.options.patience < runs[0].options.patience
    assert [net.options.patience for net in varying] == [
        runs[0].options.patience
    ] * varies


def test_a_plain_density_needs_enough_rows(runs):
    for n, expected in ((150, 1), (250, 2)):
        runs.clear()
        SPQRRegressor(alpha=1, random_state=0).fit(*sharp(n))
        assert sum(net.kind == "Density" for net in runs) == expected


def test_under_a_log_a_rare_wide_class_keeps_a_finite_mean():
    rng = np.random.default_rng(0)
    X = 1.0 * (rng.random((4000, 1)) < 0.03)
    y = np.exp(np.where(X[:, 0], rng.normal(0, 3, 4000), rng.exponential(0.3, 4000)))
    model = SPQRxRegressor(y_transform="log", random_state=0).fit(X, y)
    dist = model.predict_distribution([[0], [1]])
    assert dist.xi[1] < dist.xi[0] - 0.2
    assert np.isfinite(dist.mean()).all()
    assert np.isfinite(model.predict_distribution(X).logpdf(y)).all()
