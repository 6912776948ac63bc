"""The penalised regression, against dense linear algebra and SciPy's optimisers."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from sklearn_spqrx._additive import regression
from sklearn_spqrx._additive.gram import Gram
from sklearn_spqrx._additive.regression import (
    FREE,
    NormalEquations,
    Penalties,
    Posterior,
    Solution,
)
from sklearn_spqrx._additive.terms import Category, Covariates, ModelMatrix


@pytest.fixture
def plain_reml(monkeypatch):
    """Without the inflation, a kind with a single term follows plain REML."""
    monkeypatch.setattr(regression, "_EDF_INFLATION", 1.0)
    monkeypatch.setattr(regression, "_FEW_ROWS", 0)


@dataclass
class Problem:
    """A regression with normal noise, whose precision in each row is known."""

    columns: np.ndarray
    codes: list
    y: np.ndarray
    precision: np.ndarray
    penalties: Penalties

    def posterior(self, start=None):
        if start is None:
            effects = [np.zeros(own.max() + 1) for own in self.codes]
            start = Solution(np.zeros(self.columns.shape[1]), effects, None, None)
        score = self.precision * (self.y - start.fitted(self.columns, self.codes))
        gram = Gram.of(self.columns, self.precision)
        return Posterior(
            NormalEquations(gram, self.codes, start, score), self.penalties
        )

    def dense(self):
        """Return X with a column for each level, the terms, and (X'WX + S)^-1."""
        flags = [np.eye(own.max() + 1)[own] for own in self.codes]
        X = np.hstack([self.columns, *flags])
        of_levels = [np.full(own.shape[1], i) for i, own in enumerate(flags)]
        terms = np.concatenate([self.penalties.terms, *of_levels])
        penalty = np.diag(1 / self.penalties.variances[terms])
        return X, terms, np.linalg.inv((X.T * self.precision) @ X + penalty)

    def dense_mode(self):
        X, _, covariance = self.dense()
        return covariance @ X.T @ (self.precision * self.y)


def problem_with(*sizes):
    """Return an intercept, two ridge terms, and categories with so many levels."""
    rng, n = np.random.default_rng(0), 150
    codes = [rng.permutation(n) % size for size in sizes]
    x = rng.normal(size=(n, 5))
    for own in codes:  # The columns depend on the levels, so neither is fitted alone.
        x += rng.normal(size=(own.max() + 1, 5))[own]
    y = 1 + x @ [0.5, -0.4, 0.3, -0.2, 0.1] + rng.normal(size=n)
    y += sum(rng.normal(size=own.max() + 1)[own] for own in codes)
    penalties = Penalties(
        len(sizes) + np.array([0, 1, 1, 2, 2, 2]),
        np.array(["level"] * len(sizes) + ["intercept", "line", "curve"]),
        np.array([*[0.6, 0.2][: len(sizes)], FREE, 0.3, 0.01]),
    )
    columns = np.column_stack([np.ones(n), x])
    return Problem(columns, codes, y, rng.uniform(0.3, 2, n), penalties)


def flat(solution):
    return np.concatenate([solution.coefficients, *solution.effects])


@pytest.mark.parametrize("sizes", [(), (30,)])
class TestAgainstDenseFormulas:
    """With V = (X'WX + S)^-1, the formulas are those of Wood (2017), section 6.1."""

    def test_mode_is_reached_in_one_step_from_any_start(self, sizes):
        problem, rng = problem_with(*sizes), np.random.default_rng(1)
        effects = [rng.normal(size=size) for size in sizes]
        for start in None, Solution(rng.normal(size=6), effects, None, None):
            found = flat(problem.posterior(start).solution())
            assert_allclose(found, problem.dense_mode(), atol=1e-7)

    def test_covariance(self, sizes):
        problem = problem_with(*sizes)
        expected = problem.dense()[2][:6, :6]
        assert_allclose(problem.posterior().covariance, expected, atol=1e-9)

    def test_leverage_is_the_diagonal_of_the_hat_matrix(self, sizes):
        problem = problem_with(*sizes)
        X, _, covariance = problem.dense()
        expected = np.diag(X @ covariance @ X.T) * problem.precision
        assert_allclose(problem.posterior().leverage(), expected, atol=1e-9)

    def test_each_variance_moves_to_its_squares_over_its_edf(self, sizes, plain_reml):
        """The edf of a term is its part of the trace of V X'WX."""
        problem = problem_with(*sizes)
        X, terms, covariance = problem.dense()
        edf = np.bincount(terms, np.diag(covariance @ (X.T * problem.precision) @ X))
        expected = np.bincount(terms, problem.dense_mode() ** 2) / edf
        expected[len(sizes)] = FREE
        found = problem.posterior().updated_penalties().variances
        assert_allclose(found, expected, rtol=1e-6)

    def test_constrained_mode_is_that_of_bounded_least_squares(self, sizes):
        """SciPy solves the same problem in the differences of the slopes."""
        problem = problem_with(*sizes)
        free, (_, _, covariance) = problem.dense_mode(), problem.dense()
        differences = np.eye(len(free))
        differences[2:6, 1:5] -= np.eye(4)
        low = np.full(len(free), -np.inf)
        low[2:6] = 0
        root = np.linalg.cholesky(np.linalg.inv(covariance)).T
        back = np.linalg.inv(differences)
        best = optimize.lsq_linear(root @ back, root @ free, (low, np.inf), "bvls")
        assert best.active_mask.any()

        posterior, constraints = problem.posterior(), differences[2:6, :6]
        assert_allclose(flat(posterior.solution(constraints)), back @ best.x, atol=1e-6)
        wald = np.sum(posterior.projection(constraints) ** 2)
        assert wald == pytest.approx(2 * best.cost, rel=1e-6)

    def test_constraints_that_hold_change_nothing(self, sizes):
        problem = problem_with(*sizes)
        expected = problem.dense_mode()
        found = problem.posterior().solution(np.diag(np.sign(expected[:6])))
        assert_allclose(flat(found), expected, atol=1e-7)


@pytest.mark.parametrize("is_nested", [False, True])
def test_two_categories_reach_the_dense_mode_in_three_steps(is_nested):
    problem, solution = problem_with(30, 20), None
    if is_nested:
        problem.codes[1] = problem.codes[0] % 20
    for _ in range(3):
        solution = problem.posterior(solution).solution()
    assert_allclose(flat(solution), problem.dense_mode(), atol=1e-7)


@pytest.mark.parametrize("change", [0.05, 0.2, 3.0])
def test_a_mended_gram_matrix_is_that_of_nearly_the_new_weights(change):
    rng = np.random.default_rng(0)
    X, before = rng.normal(size=(500, 4)), rng.gamma(2, size=500)
    after = 7 * before * rng.lognormal(0, change / 2, 500) * (np.arange(500) % 10 > 0)
    found = Gram.of(X, before).near(after)
    assert_allclose(found.information, after, rtol=0.15)
    assert_allclose(found.matrix, (X.T * found.information) @ X, atol=1e-6)
    assert np.array_equal(found.information, after) == (change > 1)


def test_leverage_with_two_categories_is_near_that_of_the_hat_matrix():
    """The product rule is approximate, but far nearer than ignoring one category."""
    problem = problem_with(30, 20)
    X, _, covariance = problem.dense()
    exact = np.diag(X @ covariance @ X.T) * problem.precision
    one = problem_with(30, 20)
    one.penalties.variances[1] = 1e-12
    error, without = (own.posterior().leverage() - exact for own in (problem, one))
    assert np.abs(error).mean() < np.abs(without).mean() / 3


def test_weak_terms_of_a_kind_shrink_together_and_a_strong_one_escapes():
    """Unpooled, the variances would be the squares over the edf: 0, 0.01 and 1."""
    penalties = Penalties(np.arange(3), np.array(["line"] * 3), np.full(3, 0.1))
    updated = penalties.updated(np.array([0, 0.01, 1]), np.ones(3), 1000)
    none, weak, strong = updated.variances
    assert 0.01 < none < weak < strong < 1


def one_way(counts):
    """Return levels and y, with effects of variance 0.64 and noise of variance 1."""
    rng = np.random.default_rng(2)
    codes = np.repeat(np.arange(len(counts)), counts)
    return codes, 3 + rng.normal(0, 0.8, len(counts))[codes] + rng.normal(
        size=len(codes)
    )


def random_effect(codes, y, noise, has_columns):
    """Return the predictor at the fixed point, for a known variance of the noise.

    The category has one more level than occurs.
    """
    category = Category(0, codes, codes.max() + 2)
    covariates = Covariates(
        np.zeros((len(y), 1)), np.zeros(1, int), [], [], [], [category]
    )
    matrix = ModelMatrix(covariates, [], has_columns)
    assert len(matrix.large) == (not has_columns)
    variances = np.where(np.array(matrix.kinds) == "intercept", FREE, 0.1)
    precision, penalties = np.full(len(y), 1 / noise), matrix.penalties(variances)
    problem = Problem(matrix.columns, matrix.large_codes, y, precision, penalties)
    for _ in range(100):
        problem.penalties = problem.posterior().updated_penalties()
    return matrix.export(problem.posterior().solution())


@pytest.mark.parametrize("has_columns", [True, False])
def test_balanced_random_effect_is_the_anova_estimate(has_columns, plain_reml):
    """REML is (MSB - MSW) / n here: Searle, Casella and McCulloch (1992), chapter 3."""
    codes, y = one_way([5] * 20)
    table = y.reshape(20, 5)
    means, within = table.mean(axis=1), table.var(axis=1, ddof=1).mean()
    variance = means.var(ddof=1) - within / 5
    shrinkage = variance / (variance + within / 5)

    predictor = random_effect(codes, y, within, has_columns)
    (levels,) = predictor.levels
    assert predictor.intercept == pytest.approx(y.mean())
    assert_allclose(levels.effects[:20], shrinkage * (means - y.mean()), atol=1e-6)
    assert_allclose(levels.variances[:20], (1 - shrinkage) * variance, rtol=1e-6)
    # The variance of a level without rows, or of an unseen one, includes the error of
    # the mean. It is at most that of the Student-t prediction from 20 effects.
    absent = np.array([[20], [-1]])
    ratio = predictor.variance(absent) / (variance * (1 + 1 / 20))
    assert ((ratio > 1) & (ratio < stats.t(19).var() + 1e-6)).all()
    assert_allclose(predictor(np.zeros((2, 1)), absent), y.mean(), rtol=1e-6)


@pytest.mark.parametrize("has_columns", [True, False])
def test_unbalanced_random_effect_maximises_the_restricted_likelihood(
    has_columns, plain_reml
):
    """SciPy maximises the normal likelihood of contrasts, which have mean 0."""
    codes, y = one_way([1, 2, 3, 5, 12] * 4)
    same, contrasts = codes[:, None] == codes, np.diff(np.eye(len(y)), axis=0)

    def loss(variance):
        covariance = contrasts @ (np.eye(len(y)) + variance * same) @ contrasts.T
        return -stats.multivariate_normal(cov=covariance).logpdf(contrasts @ y)

    variance = optimize.minimize_scalar(loss, bounds=(0, 5), options={"xatol": 1e-7}).x
    precision = np.linalg.inv(np.eye(len(y)) + variance * same)
    mean = precision.sum(axis=0) @ y / precision.sum()
    blups = variance * np.bincount(codes, precision @ (y - mean))

    predictor = random_effect(codes, y, 1.0, has_columns)
    expected = 1 / (np.bincount(codes) + 1 / variance)
    assert_allclose(predictor.levels[0].variances[:20], expected, rtol=1e-5)
    assert predictor.intercept == pytest.approx(mean, abs=1e-5)
    assert_allclose(predictor.levels[0].effects[:20], blups, atol=1e-5)
