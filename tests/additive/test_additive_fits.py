"""Whole additive fits, against the truths that made the data and direct fits."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from sklearn.linear_model import LogisticRegression

from sklearn_spqrx._additive.fit import fit_additive
from sklearn_spqrx._additive.likelihoods import DEGREES, Bernoulli, StudentT, Working
from sklearn_spqrx._additive.terms import Category, Covariates, SignConstraint
from sklearn_spqrx._inputs.rows import ROW

NOISE = 0.3


@dataclass(frozen=True)
class Normal:
    """Noise of variance 1, for which one step of scoring is exact."""

    y: np.ndarray
    weight: np.ndarray
    n_predictors = 1

    def __getitem__(self, rows):
        return Normal(self.y[rows], self.weight[rows])

    def without(self, is_left_out):
        return Normal(self.y, self.weight * ~is_left_out)

    def information(self, which, predictors):
        return self.weight

    def working(self, which, predictors, kept):
        return Working(self.weight * (self.y - predictors[0]), self.weight)


def student(low, high=None, above=-np.inf, weight=1.0):
    rows = np.zeros(len(low), ROW)
    rows["below"] = np.inf
    rows["low"], rows["high"] = low, low if high is None else high
    rows["above"], rows["weight"] = above, weight
    return StudentT(rows)


def draw(n, width, seed=0):
    """Return uniform inputs of variance 1, and Student-t noise of scale NOISE."""
    rng = np.random.default_rng(seed)
    X = np.sqrt(3) * rng.uniform(-1, 1, (n, width))
    return X, NOISE * rng.standard_t(DEGREES, n)


def lines(X, **more):
    return Covariates(X, np.arange(X.shape[1]), list(range(X.shape[1])), **more)


def all_terms(X, **more):
    every = list(range(X.shape[1]))
    return lines(X, curves=every, surfaces=every, **more)


def location(covariates, likelihood):
    return fit_additive(covariates, likelihood).predictors()[0]


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def standard_error(n, n_coefficients=1):
    """Return the error of an unpenalised fit, from the Student-t's information."""
    return NOISE * np.sqrt((DEGREES + 3) / (DEGREES + 1) * n_coefficients / n)


def screened(fit, which):
    """Return the kind and the inputs of each detail and surface."""
    smooths = fit.regressions[which].matrix.smooths
    return {(own.kind, *sorted(own.name[1:])) for own in smooths if own.kind != "curve"}


def test_a_line_is_that_of_maximum_likelihood():
    """SciPy maximises the Student-t likelihood; strong slopes are hardly shrunk."""
    X, noise = draw(2000, 2)
    y = 0.4 + X @ [0.8, -0.5] + noise
    best = optimize.minimize(
        lambda b: -stats.t.logpdf(y, DEGREES, b[0] + X @ b[1:3], np.exp(b[3])).mean(),
        np.zeros(4),
    ).x
    centre, log_scale = fit_additive(lines(X), student(y)).predictors()
    found = [centre.intercept, *centre.slopes]
    assert_allclose(found, best[:3], atol=standard_error(2000) / 2)
    # The floor under the residuals raises the scale by a few per cent.
    assert log_scale.intercept == pytest.approx(best[3], abs=0.1)


def test_a_curve_is_recovered():
    X, noise = draw(1500, 2)
    truth = np.sin(2 * X[:, 0]) + 0.3 * X[:, 1] ** 2
    curved, straight = (
        rms(location(own, student(truth + noise)).of_numbers(X) - truth)
        for own in (all_terms(X), lines(X))
    )
    assert curved < 1.5 * standard_error(1500, 15) < straight / 5


def test_a_fine_ripple_gets_a_detail():
    """Eight waves are too many for a curve, which would leave an error of 0.28."""
    X, noise = draw(2000, 3)
    truth = X[:, 0] + 0.4 * np.sin(15 * X[:, 1])
    fit = fit_additive(all_terms(X), student(truth + noise))
    assert screened(fit, 0) == {("detail", 1)}
    assert rms(fit.predictors()[0].of_numbers(X) - truth) < 1.5 * standard_error(
        2000, 45
    )


def test_a_pair_in_the_location_gets_a_surface():
    X, noise = draw(2000, 4)
    truth = X[:, 1] * np.sin(X[:, 3])
    fit = fit_additive(all_terms(X), student(truth + noise))
    assert screened(fit, 0) == {("surface", 1, 3)}
    assert not screened(fit, 1)
    assert rms(fit.predictors()[0].of_numbers(X) - truth) < 1.5 * standard_error(
        2000, 40
    )


def test_a_pair_in_the_scale_gets_a_surface():
    """No sum of curves explains any of the product, whose deviation is 0.4."""
    X, noise = draw(3000, 4)
    product = 0.4 * X[:, 0] * X[:, 2]
    fit = fit_additive(all_terms(X), student(X[:, 1] + noise * np.exp(product)))
    assert screened(fit, 1) == {("surface", 0, 2)}
    assert not screened(fit, 0)
    assert rms(fit.predictors()[1].of_numbers(X) - np.log(NOISE) - product) < 0.4 / 3


@pytest.mark.parametrize("seed", range(5))
def test_pure_noise_gets_no_detail_or_surface(seed):
    """The error is also below that of unpenalised lines and curves, 36 columns."""
    X, noise = draw(1000, 5, seed)
    fit = fit_additive(all_terms(X), student(noise / NOISE))
    assert not screened(fit, 0) | screened(fit, 1)
    assert rms(fit.predictors()[0].of_numbers(X)) < standard_error(1000, 18) / NOISE


def test_a_rare_flag_keeps_its_effect_among_idle_inputs():
    X, noise = draw(2000, 10)
    X[:, 0] = np.arange(2000) < 12
    found = location(lines(X), student(2 * X[:, 0] + X[:, 1] + noise))
    assert found.slopes[0] == pytest.approx(2, abs=3 * standard_error(12))


@pytest.mark.parametrize("kind", ["right", "left", "interval", "truncated"])
def test_incomplete_rows_give_the_true_slope(kind):
    """The slope is 0.5, which the same values miss if they are taken as exact."""
    X, noise = draw(4000, 1)
    y = 0.5 * X[:, 0] + noise
    if kind == "right":
        exact = np.minimum(y, 0.2)
        likelihood = student(exact, np.where(y > 0.2, np.inf, y))
    elif kind == "left":
        exact = np.maximum(y, -0.2)
        likelihood = student(np.where(y < -0.2, -np.inf, y), exact)
    elif kind == "interval":
        is_coarse = (y > 0) & (y < 2)
        exact = np.where(is_coarse, 0, y)
        likelihood = student(exact, np.where(is_coarse, 2, y))
    else:
        X, exact = X[y > -0.2], y[y > -0.2]
        likelihood = student(exact, above=-0.2)
    assert location(lines(X), likelihood).slopes[0] == pytest.approx(0.5, abs=0.03)
    assert location(lines(X), student(exact)).slopes[0] < 0.42


def test_whole_weights_act_as_copies_of_rows():
    """The heavy rows have a slope of their own, so the weights matter."""
    X, noise = draw(1000, 1)
    counts = np.where(np.arange(1000) < 300, 5, 1)
    y = np.where(counts > 1, 0.9, 0.5) * X[:, 0] + noise
    weighted = location(lines(X), student(y, weight=counts)).slopes[0]
    copied = location(lines(X.repeat(counts, 0)), student(y.repeat(counts))).slopes[0]
    assert weighted == pytest.approx(copied, abs=standard_error(1000) / 2)
    assert weighted > location(lines(X), student(y)).slopes[0] + 0.1


@pytest.mark.parametrize("sign", [1, -1])
def test_a_monotone_curve_never_turns(sign):
    """The truth has a dip. The best monotone fit to it is SciPy's isotonic one."""
    X, noise = draw(1500, 1)
    X = np.sort(X, axis=0)
    truth = 0.6 * X[:, 0] - 0.5 * np.sin(2.5 * X[:, 0])
    likelihood, grid = student(sign * truth + noise), np.linspace(-3, 3, 601)[:, None]
    monotone = {0: SignConstraint(sign, np.linspace(X.min(), X.max(), 20))}
    fit = fit_additive(replace(lines(X), lines=[], monotone=monotone), likelihood)
    whole, free = fit.predictors()[0], location(all_terms(X), likelihood)
    assert np.diff(sign * free.of_numbers(grid)).min() < -1e-3
    by_fold = [own[0] for own in fit.without_each_fold(np.arange(1500) % 3, 3)]
    for predictor in whole, *by_fold:
        assert np.diff(sign * predictor.of_numbers(grid)).min() > -1e-9
    best = optimize.isotonic_regression(truth).x
    assert rms(sign * whole.of_numbers(X) - best) < 1.5 * standard_error(1500, 20)


def test_logistic_slopes_are_those_of_scikit_learn():
    """The slopes have standard errors near 0.03, so the penalty hardly moves them."""
    rng, (X, _) = np.random.default_rng(1), draw(8000, 3)
    is_event = rng.random(8000) < special.expit(X @ [1, -0.7, 0.5] - 0.5)
    weight = rng.uniform(0.5, 1.5, 8000)
    best = LogisticRegression(C=1e12, tol=1e-8).fit(X, is_event, sample_weight=weight)
    found = location(lines(X), Bernoulli(is_event, np.full(8000, 0.3), weight))
    assert_allclose(found.slopes, best.coef_[0], atol=0.01)
    assert found.intercept + 0.3 == pytest.approx(best.intercept_[0], abs=0.01)


def with_levels(n, sizes):
    """Return covariates, their codes as a table, the true location, and noise."""
    rng, (X, noise) = np.random.default_rng(1), draw(n, 2)
    codes = np.column_stack([rng.permutation(n) % size for size in sizes])
    categories = [Category(j, codes[:, j], size) for j, size in enumerate(sizes)]
    effects = sum(rng.normal(0, 0.6, own.size)[own.codes] for own in categories)
    return lines(X, categories=categories), codes, 0.5 * X[:, 0] + effects, noise


@pytest.mark.parametrize("size", [20, 300], ids=["columns", "eliminated"])
def test_a_fold_is_a_direct_refit_at_the_same_penalties(size):
    """NumPy solves the dense ridge regression on the other folds' rows."""
    covariates, codes, truth, noise = with_levels(900, [size])
    y, folds = (truth + noise) / NOISE, np.random.default_rng(2).integers(3, size=900)
    fit = fit_additive(covariates, Normal(y, np.ones(900)))
    (regression,), X = fit.regressions, covariates.inputs
    assert len(regression.matrix.large) == (size == 300)
    kinds, variances = np.array(regression.matrix.kinds), regression.solution.variances
    prior = [
        np.inf,
        *variances[kinds == "line"],
        *variances[kinds == "level"].repeat(size),
    ]
    design = np.column_stack([np.ones(900), X, np.eye(size)[codes[:, 0]]])
    for fold, (found,) in enumerate(fit.without_each_fold(folds, 3)):
        seen = design[folds != fold]
        gram = seen.T @ seen + np.diag(1 / np.array(prior))
        best = np.linalg.solve(gram, seen.T @ y[folds != fold])
        assert_allclose(found.levels[0].effects[:-1], best[3:], atol=1e-5)
        assert_allclose(found(X, codes), design @ best, atol=1e-5)
        occurs = np.flatnonzero(seen[:, 3:].any(axis=0))
        assert_allclose(
            found.levels[0].variances[occurs], 1 / np.diag(gram)[3:][occurs]
        )


@pytest.mark.parametrize("sizes", [[20], [300]], ids=str)
def test_a_fold_with_normal_noise_hardly_follows_its_own_values(sizes):
    """The fold gets new noise. An exact refit would not follow the change at all."""
    covariates, codes, truth, noise = with_levels(1500, sizes)
    folds = np.random.default_rng(2).integers(5, size=1500)
    change = (draw(1500, 1, seed=3)[1] - noise) * (folds == 0)
    values = []
    for y in truth + noise, truth + noise + change:
        fit = fit_additive(covariates, Normal(y / NOISE, np.ones(1500)))
        both = fit.predictors()[0], fit.without_each_fold(folds, 5)[0][0]
        values.append([own(covariates.inputs, codes) for own in both])
    in_sample, held_out = np.subtract(values[1], values[0]) @ change
    assert abs(held_out) < 0.1 * in_sample


def test_exported_predictors_give_the_fitted_values():
    """Every kind of term is present, and the model matrix is the reference."""
    covariates, codes, truth, noise = with_levels(3000, [5, 300, 200])
    X = covariates.inputs
    y = truth + 0.4 * np.sin(15 * X[:, 0]) + X[:, 0] * np.sin(X[:, 1])
    y += noise * np.exp(0.3 * X[:, 1])
    fit = fit_additive(all_terms(X + 2, categories=covariates.categories), student(y))
    assert {("detail", 0), ("surface", 0, 1)} <= screened(fit, 0)
    for predictor, regression in zip(fit.predictors(), fit.regressions, strict=True):
        assert_allclose(predictor(X + 2, codes), regression.fitted, atol=1e-9)


@pytest.mark.parametrize("size", [20, 300])
def test_levels_learn_from_all_rows_beyond_most_rows(size):
    """The error is that of all 6000 rows; a tenth of them would treble it."""
    covariates, codes, truth, noise = with_levels(6000, [size])
    fit = fit_additive(covariates, student(truth + noise), most_rows=600)
    predictor = fit.predictors()[0]
    assert_allclose(
        predictor(covariates.inputs, codes), fit.regressions[0].fitted, atol=1e-9
    )
    effects = truth - 0.5 * covariates.inputs[:, 0]
    error = predictor.levels[0].effects[codes[:, 0]] - effects
    assert error.std() < 1.5 * standard_error(6000, size)
    assert predictor.slopes[0] == pytest.approx(0.5, abs=4 * standard_error(600))


@pytest.mark.parametrize("sizes", [[20], [300], [300, 200]], ids=str)
def test_a_folds_predictor_hardly_follows_that_folds_values(sizes):
    """The fold gets new noise. An exact refit would not follow the change at all."""
    covariates, codes, truth, noise = with_levels(1500, sizes)
    folds = np.random.default_rng(2).integers(5, size=1500)
    change = (draw(1500, 1, seed=3)[1] - noise) * (folds == 0)
    values = []
    for y in truth + noise, truth + noise + change:
        fit = fit_additive(covariates, student(y))
        both = fit.predictors()[0], fit.without_each_fold(folds, 5)[0][0]
        values.append([own(covariates.inputs, codes) for own in both])
    in_sample, held_out = np.subtract(values[1], values[0]) @ change
    assert abs(held_out) < 0.1 * in_sample
