"""The stages of a fit: which networks they train, and how those are weighed."""

import threading
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import quick, sharp
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

from sklearn_spqrx import BootstrapRegressor, SPQRRegressor, SPQRxRegressor
from sklearn_spqrx._inputs.folds import Folds
from sklearn_spqrx._inputs.rows import make_rows
from sklearn_spqrx._inputs.target import Target
from sklearn_spqrx._model.choices import Step
from sklearn_spqrx._selection import evidence
from sklearn_spqrx._selection.evidence import HeldOut, soft_one_standard_error_rule
from sklearn_spqrx._selection.location_scale import narrowing
from sklearn_spqrx._selection.path import Path
from sklearn_spqrx._training.losses import StudentLoss
from sklearn_spqrx._training.settings import Sample


def test_n_jobs_trains_candidates_in_other_threads(runs):
    small = sharp(600)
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


def test_a_density_that_finds_nothing_gets_weaker_priors_only_if_it_is_alone(runs):
    X, y = np.random.default_rng(0).normal(size=(2, 500, 1))
    for form, expected in (("auto", {1}), (None, {1, 0.2})):
        runs.clear()
        SPQRRegressor(location_scale=form, random_state=0).fit(X, y[:, 0])
        assert {net.options.alpha for net in runs if net.kind == "Density"} == expected


@pytest.mark.slow
def test_single_fits_of_a_sharp_signal_rarely_cover_far_too_little():
    (X, y), covered = sharp(2000, 0.001, seed=100), []
    for seed in range(11):
        model = SPQRRegressor(random_state=seed).fit(*sharp(noise=0.001, seed=seed))
        low, high = model.predict(X, [0.05, 0.95]).T
        covered.append(np.mean((low < y) & (y < high)))
    assert np.sum(np.less(covered, 0.8)) <= 1


def test_a_curve_finds_a_bowl_among_idle_columns():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2150, 8))
    y = X[:, 0] ** 2 + 0.2 * rng.normal(size=2150)
    model = SPQRRegressor(alpha=1, location_scale="both", random_state=0)
    found = model.fit(X[:150], y[:150]).predict(X[150:])
    assert np.median(np.abs(found - X[150:, 0] ** 2)) < 0.08


def test_a_plain_density_needs_enough_rows(runs):
    for n, expected in ((450, 1), (550, 2)):
        runs.clear()
        SPQRRegressor(alpha=1, random_state=0).fit(*sharp(n))
        assert sum(net.kind == "Density" for net in runs) == expected


def test_under_a_log_a_rare_wide_class_keeps_a_finite_mean():
    rng = np.random.default_rng(0)
    X = 1.0 * (rng.random((4000, 1)) < 0.03)
    y = np.exp(np.where(X[:, 0], rng.normal(0, 2.4, 4000), rng.exponential(0.3, 4000)))
    model = SPQRxRegressor(y_transform="log", random_state=0).fit(X, y)
    dist = model.predict_distribution([[0], [1]])
    assert dist.xi[1] < dist.xi[0] - 0.2
    assert np.isfinite(dist.mean()).all()
    assert np.isfinite(model.predict_distribution(X).logpdf(y)).all()


def test_the_plainest_candidate_loses_its_weight_about_one_standard_error():
    noise = stats.zscore(np.random.default_rng(0).normal(size=10_000))  # error: 0.01

    def weights(*losses):
        rows = np.ones(10_000), Folds.draw(10_000, None, 0)
        return soft_one_standard_error_rule([HeldOut(own, *rows) for own in losses])

    for gain, first in (0.004, 1), (0.01, 0.5), (0.016, 0):
        assert_allclose(weights(0 * noise, noise - gain), [first, 1 - first])
    assert_allclose(weights(noise, noise - 0.0003), [0.5, 0.5])  # 3 over all rows
    assert_allclose(weights(0 * noise, noise - 0.1, 2 * noise - 0.104), [0, 1, 0])


def stacked(y, *shifts):
    rows, start = make_rows(Target.of(y), np.ones(len(y))), np.zeros((len(y), 2))
    outputs = [np.column_stack([own, 0 * own]) for own in shifts]
    folds = Folds.draw(len(y), None, 0)
    return evidence.stacking(StudentLoss(), start, outputs, rows, folds)


def test_stacking_finds_the_weights_that_scipy_finds():
    """The reference minimises SciPy's t(4) loss, with the same price on the weights."""
    rng = np.random.default_rng(0)
    shifts = rng.normal(size=(3, 2000))
    y = [0.5, 0.2, 0] @ shifts + rng.standard_t(4, 2000)
    price = evidence.LEAST_TOTAL * (1 + evidence._FEW_ROWS / 2000)
    expected = optimize.minimize(
        lambda w: price * w.sum() - stats.t(4).logpdf(y - w @ shifts).sum(),
        np.zeros(3),
        bounds=[(0, 1)] * 3,
    ).x
    assert_allclose(stacked(y, *shifts), expected, atol=0.02)


def test_stacking_gives_noise_no_weight_and_never_more_than_all():
    rng = np.random.default_rng(0)
    y, shifts = rng.standard_t(4, 500), rng.normal(size=(2, 500))
    assert not stacked(y, *0.1 * shifts).any()
    assert stacked(y + shifts.sum(axis=0), *shifts).sum() == pytest.approx(1)


def twisted(n, seed=0):
    """A wave in three of five columns, which no sum of surfaces can follow."""
    rng = np.random.default_rng(seed)
    X = rng.uniform(-1, 1, (n, 5))
    truth = np.sin(1.8 * X[:, :3].sum(axis=1))
    return X, truth + 0.05 * rng.normal(size=n), truth


def test_networks_learn_what_the_additive_model_cannot(runs):
    (X, y, _), (new, _, truth) = twisted(1100), twisted(1000, seed=1)
    model = SPQRRegressor(location_scale="both", random_state=0)
    boot = BootstrapRegressor(model, n_resamples=2, random_state=0).fit(X, y)
    steps = boot.estimator_.model_.choices.location_scale
    assert sum(step.weight for step in steps) > 0.9
    assert np.std(boot.predict(new) - truth) < 0.1 * truth.std()

    # A weaker prior holds only for the columns in use.
    second = next(net for net in runs if net.options.alpha == 0.2)
    assert_array_equal(second.stack.sample.emphasis, [1, 1, 1, 5, 5])
    # A resample trains the networks that have weight, and no others.
    alone = [net for net in runs if net.options.n_networks == 1]
    assert sum(net.kind == "Student" for net in alone) == 2 * len(steps)
    for own in boot.estimators_:
        assert own.model_.placement.networks.weights == [step.weight for step in steps]
        assert np.std(own.predict(new) - truth) < 0.4 * truth.std()


def test_a_signal_without_noise_needs_no_further_runs_and_is_covered(runs):
    X = np.random.default_rng(0).lognormal(8, 0.5, (1500, 3)).round(2)
    y = X[:, 0] + X[:, 1]
    model = SPQRRegressor(random_state=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it reports that the intervals cover all
        low, high = model.fit(X[:500], y[:500]).predict(X[500:], [0.05, 0.95]).T
    assert np.mean((low <= y[500:]) & (y[500:] <= high)) > 0.88
    assert np.median(high - low) < 1e-4 * y.std()
    (only,) = (net for net in runs if net.kind == "Student")
    assert len(only.history) == 1


@pytest.mark.parametrize(("n_lost", "n_wild"), [(0, 0), (200, 0), (0, 5)])
def test_a_lost_network_or_a_wild_y_does_not_scale_the_other_rows(n_lost, n_wild):
    rng, n = np.random.default_rng(0), 2000
    y, member, error = rng.normal(size=n), np.arange(n) % 5, np.ones((5, n))
    error[0, :n_lost], y[:n_wild], rest = 50, 1e6, slice(n_lost + n_wild, None)
    shifts, spreads = rng.normal(0, error), np.hypot(1, error)
    outputs = np.stack([shifts, np.log(spreads)], axis=2)
    stack = SimpleNamespace(
        sample=SimpleNamespace(
            inputs=np.arange(n),
            rows=make_rows(Target.of(y), np.ones(n)),
            offsets=np.zeros((5, n)),
        ),
        export=lambda: SimpleNamespace(each=lambda rows: outputs[:, rows]),
        weights=np.ones(1),
        rival=np.zeros((n, 2)),
        member=member,
    )
    of_mean = np.abs(y - shifts.mean(axis=0)) / stats.gmean(spreads)
    of_one = np.abs(y - shifts) / spreads
    expected = np.mean(of_mean[rest]) / np.mean(of_one[:, rest])
    assert narrowing(stack) == pytest.approx(expected, abs=0.05)


def test_a_heap_that_stays_where_it_is_gets_a_spline_of_y_itself():
    rng = np.random.default_rng(0)
    X = rng.random((3000, 1))
    y = np.exp(X[:, 0] + 0.5 * rng.normal(size=3000))
    y = np.where(rng.random(3000) < 0.3, rng.normal(1.5, 0.02, 3000), y)
    model = SPQRxRegressor(random_state=0).fit(X, y)
    assert model.location_scale_ is None
    heap = np.diff(
        model.predict_distribution([[0.1], [0.9]]).cdf([[1.44], [1.56]]), axis=0
    )
    assert_allclose(heap, 0.33, atol=0.07)


@pytest.mark.parametrize(
    ("n_rows", "gains", "n_steps"),
    [
        (1000, [0.5, 0.51, 0.6], 2),  # the second step has stalled
        (1000, [0.1, 0.13, 0.2], 3),
        (20_000, [0.5, 0.51, 0.6], 3),  # ... but the signal is strong, in many rows
        (20_000, [0.1, 0.11, 0.2], 2),
    ],
)
def test_when_the_widest_networks_are_tried(n_rows, gains, n_steps):
    def trainer(sample, options, earlier):
        return SimpleNamespace(gain=options.gain, column_norms=lambda _: np.ones(1))

    steps = [SimpleNamespace(gain=gain, alpha=1.0, n_h=96) for gain in gains]
    sample = Sample(np.zeros((n_rows, 1), np.float32), np.zeros(1, int), None, None, 0)
    path = Path(sample, SimpleNamespace(path=steps, numbers=[]), trainer)
    assert len(path.follow(path.train(Step()))) == n_steps
