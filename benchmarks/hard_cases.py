"""Kinds of data on which a density regression can go wrong in silence.

A case draws its data, fits them through ``fit``, and returns the figures that its
docstring names. x is uniform on (0, 1) and e standard normal, unless it says otherwise.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import harness
import numpy as np
from scipy import stats
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import GroupKFold

from sklearn_spqrx import SPQRxRegressor, censored_target

# Each case, with the range in which each of its figures is right.
CASES: dict[str, tuple[Callable[..., Any], tuple[tuple[float, float], ...]]] = {}
MIDDLE = np.array([[0.5]])


def case(*ranges: tuple[float, float]) -> Any:
    def register(function: Any) -> Any:
        CASES[function.__name__] = function, ranges
        return function

    return register


def within(share: float, of: float = 1.0) -> tuple[float, float]:
    return of * (1 - share), of * (1 + share)


@case((0, 1.25))
def one_hot(fit: Any, rng: Any) -> Any:
    """200 one-hot levels, n = 2,000: RMSE over that of ridge regression"""
    effect = rng.normal(size=200)
    level = rng.integers(200, size=2000)
    every = np.eye(200)
    X, y = every[level], effect[level] + rng.normal(size=2000)
    ours, ridge = fit(X, y)(every).median(), RidgeCV().fit(X, y).predict(every)
    return [np.linalg.norm(ours - effect) / np.linalg.norm(ridge - effect)]


@case(within(0.25), (0, 0))
def narrow_noise(fit: Any, rng: Any) -> Any:
    """y = x1 + 0.03 e, n = 1,000: width at 90% over the truth; infinite means"""
    X, new = rng.normal(size=(2, 1000, 3))
    dist = fit(X, X[:, 0] + 0.03 * rng.normal(size=1000))(new)
    low, high = dist.interval(0.9)
    return [np.median(high - low) / (0.06 * 1.645), np.isinf(dist.mean()).mean()]


@case((1 / 1.5, 1.5))
def narrow_heavy_noise(fit: Any, rng: Any) -> Any:
    """y = 3.5 x1 + 0.01 t(4), n = 5,000: q(0.999) - q(0.5) over the truth"""
    X, new = rng.random((2, 5000, 3))
    dist = fit(X, 3.5 * X[:, 0] + 0.01 * rng.standard_t(4, 5000))(new[:500])
    return [np.median(dist.ppf(0.999) - dist.median()) / (0.01 * stats.t(4).ppf(0.999))]


@case((4.5, 7.5))
def rare_flag(fit: Any, rng: Any) -> Any:
    """A flag on 15 of 5,000 rows adds 6: its effect"""
    X = np.column_stack([rng.normal(size=(5000, 5)), np.arange(5000) < 15])
    law = fit(X, X[:, 0] + 6 * X[:, 5] + rng.normal(size=5000))
    off, on = (np.column_stack([X[:500, :5], np.full(500, flag)]) for flag in (0, 1))
    return [np.mean(law(on).median() - law(off).median())]


@case((58.4, 62.4))
def trend(fit: Any, rng: Any) -> Any:
    """A linear trend from 1950 to 2020: the median in 2050, truly 60.4"""
    year = rng.integers(1950, 2021, (2000, 1))
    y = 10 + 0.5 * (year[:, 0] - 1950) + rng.gumbel(size=2000)
    return fit(year, y)(np.array([[2050]])).median()


@case((0.85, 0.97))
def many_columns(fit: Any, rng: Any) -> Any:
    """300 columns, of which 2 matter, n = 100: coverage at 90%"""
    X = rng.normal(size=(2100, 300))
    y = 2 * X[:, 0] + X[:, 1] + rng.normal(size=2100)
    low, high = fit(X[:100], y[:100])(X[100:]).interval(0.9)
    return [np.mean((low < y[100:]) & (y[100:] < high))]


def two_mode_sample(rng: Any) -> Any:
    X, far = rng.random((1500, 1)), rng.uniform(8, 30, 1500) * (rng.random(1500) < 0.05)
    return X, 20 + 10 * X[:, 0] + rng.normal(size=1500) + far


@case(within(0.2, 55), within(0.02, 25.95))
def second_mode(fit: Any, rng: Any) -> Any:
    """5% of rows add U(8, 30), n = 1,500: q(0.999), truly 55; the mean, 25.95"""
    dist = fit(*two_mode_sample(rng))(MIDDLE)[0]
    return [dist.ppf(0.999), dist.mean()]


@case(within(0.1, 2.47), within(0.25, 11.5))
def log_of_pareto(fit: Any, rng: Any) -> Any:
    """exp(x) Pareto(3) under "log", n = 1,500: mean, 2.47; 0.99-shortfall, 11.5"""
    X = rng.random((1500, 1))
    y = np.exp(X[:, 0]) * (1 + rng.pareto(3, 1500))
    dist = fit(X, y, y_transform="log")(MIDDLE)[0]
    return [dist.mean(), dist.expected_shortfall(0.99)]


@case(within(0.3))
def log_of_wide_scales(fit: Any, rng: Any) -> Any:
    """10^(3x) GP(0.3) under "log", n = 5,000: q(0.9999) over the truth"""
    X, noise = rng.random((5000, 1)), stats.genpareto(0.3)
    y = 10 ** (3 * X[:, 0]) * noise.rvs(5000, random_state=rng)
    found = fit(X, y, y_transform="log")(X[:500]).ppf(0.9999)
    return [np.median(found / 10 ** (3 * X[:500, 0])) / noise.ppf(0.9999)]


@case((0.2, 5), (0, 0))
def log_of_steep_pareto(fit: Any, rng: Any) -> Any:
    """exp((0.3 + 1.2x) E) under "log": q(0.9999) over the truth; rows of density 0"""
    X = rng.random((2000, 1))
    y = np.exp((0.3 + 1.2 * X[:, 0]) * rng.exponential(size=2000))
    law = fit(X, y, y_transform="log")
    far = law(np.array([[0.95]])).ppf(0.9999)[0] / 1e4**1.44
    return [far, np.isinf(law(X).logpdf(y)).sum()]


@case(within(0.2, 14.9))
def log_with_a_wild_value(fit: Any, rng: Any) -> Any:
    """(1 + x) GP(0.3), one y 150 times the next, under "log": q(0.99), truly 14.9"""
    X = rng.random((2000, 1))
    y = (1 + X[:, 0]) * stats.genpareto(0.3).rvs(2000, random_state=rng)
    y[0] = 150 * y.max()
    return fit(X, y, y_transform="log")(MIDDLE).ppf(0.99)


@case((0.85, 0.95), (0, 0.3))
def sites(fit: Any, rng: Any) -> Any:
    """300 sites of 10 rows, as groups; at new sites: coverage; the median's RMSE"""
    site = np.repeat(np.arange(900), 10)
    X = rng.normal(size=(900, 8))[site]
    y = X[:, 0] + 0.9 * rng.normal(size=900)[site] + 0.44 * rng.normal(size=9000)
    law = fit(X[:3000], y[:3000], groups=site[:3000])
    error = np.sqrt(np.mean((law(X[3000:]).median() - X[3000:, 0]) ** 2))
    return [_coverage(law, X[3000:], y[3000:])[0], error]


def _capped(fit: Any, rng: Any, as_mass: bool) -> Any:
    X = rng.random((3000, 1))
    loss, laws = np.exp(X[:, 0] + rng.normal(size=3000)), []
    for cap in (10, 4):
        y = np.minimum(loss, cap)
        if as_mass:
            laws.append(fit(X, y, point_masses=[cap], support=(0, cap)))
        else:
            laws.append(fit(X, censored_target(y, np.where(y < cap, y, np.inf))))
    return [*laws[0](np.array([[0.9]])).sf(9.9), *laws[1](np.array([[0.1]])).median()]


@case(within(0.25, 0.082), within(0.1, 1.11))
def cap_as_censoring(fit: Any, rng: Any) -> Any:
    """exp(x + e) censored at a cap: P(y > 0.99 cap), 0.082; a median, 1.11"""
    return _capped(fit, rng, as_mass=False)


@case(within(0.25, 0.082), within(0.1, 1.11))
def cap_as_point_mass(fit: Any, rng: Any) -> Any:
    """The same, with the cap as a point mass"""
    return _capped(fit, rng, as_mass=True)


@case(within(0.05), within(0.05))
def exposure(fit: Any, rng: Any) -> Any:
    """y proportional to an exposure on (0.1, 10): mean over truth at 0.2; at 20"""
    X = np.column_stack([rng.uniform(0.1, 10, 3000), rng.random(3000)])
    law = fit(X, X[:, 0] * rng.gamma(4, 0.25, 3000), exposure=0)
    return law(np.array([[0.2, 0.5], [20, 0.5]])).mean() / [0.2, 20]


def _coverage(law: Any, X: Any, y: Any) -> list[float]:
    """Return fresh rows' coverage at 90%, the fit's own less that, and the spread."""
    low, high = law(X).interval(0.9)
    fresh = np.mean((low < y) & (y < high))
    return [fresh, law.model.validation_.coverage - fresh, np.median(high - low) / 3.29]


@case((0.85, 0.95), (-0.03, 0.03), within(0.15, 1.21))
def pairs(fit: Any, rng: Any) -> Any:
    """1,000 levels of two rows, y = 3 effect + x1 + e: coverage; own minus that; sd"""
    level = np.tile(np.arange(1000), 8)
    X = np.column_stack([level, rng.normal(size=8000)])
    y = 3 * rng.normal(size=1000)[level] + X[:, 1] + rng.normal(size=8000)
    law = fit(X[:2000], y[:2000], categorical_features=[0])
    return _coverage(law, X[2000:], y[2000:])


def _copied(fit: Any, rng: Any, n: int, times: int) -> tuple[Any, Any, Any]:
    X = rng.normal(size=(n + 5000, 8))
    y, rows = X[:, 0] + rng.normal(size=len(X)), np.tile(np.arange(n), times)
    return fit(X[rows], y[rows]), X[n:], y[n:]


@case((0.85, 0.95), (-0.03, 0.03), within(0.15))
def twice(fit: Any, rng: Any) -> Any:
    """400 rows entered twice, y = x1 + e: coverage at 90%; own minus that; sd"""
    return _coverage(*_copied(fit, rng, 400, 2))


@case(within(0.3, 3.09), (0, 0))
def thrice(fit: Any, rng: Any) -> Any:
    """300 such rows three times: q(0.999) - x1, truly 3.09; infinite means"""
    law, X, _ = _copied(fit, rng, 300, 3)
    dist = law(X[:500])
    return [np.median(dist.ppf(0.999) - X[:500, 0]), np.isinf(dist.mean()).mean()]


@case((-2, 2))
def few_groups(fit: Any, rng: Any) -> Any:
    """20 groups of 100, site sd 2: own score minus GroupKFold's, in errors"""
    site, X = np.repeat(np.arange(20), 100), rng.normal(size=(2000, 1))
    y = 2 * rng.normal(size=20)[site] + X[:, 0] + 0.3 * rng.normal(size=2000)
    scores = []
    for train, test in GroupKFold(5).split(X, y, site):
        law = fit(X[train], y[train], groups=site[train])
        scores += [law.score(X[rows], y[rows]) for rows in np.split(test, 4)]
    own = fit(X, y, groups=site).model.validation_.score
    return [(own - np.mean(scores)) / harness.standard_error(scores)]


def _sites_by_name(fit: Any, rng: Any, n_sites: int) -> Any:
    site, effect = np.repeat(np.arange(n_sites), 30), 2 * rng.normal(size=n_sites)
    X = np.column_stack([site, rng.normal(size=len(site))])
    y = effect[site] + X[:, 1] + 0.5 * rng.normal(size=len(site))
    law = fit(X, y, groups=site, categorical_features=[0])
    dist = law(np.column_stack([np.arange(n_sites + 1), np.zeros(n_sites + 1)]))
    widths = np.ptp(dist.interval(0.9), axis=0) / (2 * 1.645)
    error = np.sqrt(np.mean((dist.median()[:-1] - effect) ** 2))
    return [error, widths[:-1].mean() / 0.5, widths[-1] / np.hypot(effect.std(), 0.5)]


@case((0, 0.25), within(0.2), within(0.2))
def few_named_sites(fit: Any, rng: Any) -> Any:
    """64 sites, a category and `groups`: effects' RMSE; width over truth, known; new"""
    return _sites_by_name(fit, rng, 64)


@case((0, 0.25), within(0.2), within(0.2))
def many_named_sites(fit: Any, rng: Any) -> Any:
    """The same with 65 sites, which is past the limit for flags"""
    return _sites_by_name(fit, rng, 65)


@dataclass(frozen=True)
class Law:
    """A fitted model that sees X, or a constant in its place."""

    model: SPQRxRegressor
    shown: Callable[[Any], Any]

    def __call__(self, X: Any) -> Any:
        return self.model.predict_distribution(self.shown(X))

    def score(self, X: Any, y: Any) -> float:
        return self.model.score(self.shown(X), y)


def measure(name: str, seed: int, sees_x: bool) -> list[float]:
    """Return a case's figures for the defaults, or for them with X made constant."""

    def shown(X: Any) -> Any:
        return X if sees_x else np.ones(X.shape)

    def fit(X: Any, y: Any, groups: Any = None, **params: Any) -> Any:
        model = SPQRxRegressor(random_state=seed, **params)
        return Law(model.fit(shown(X), y, groups=groups), shown)

    return [float(x) for x in CASES[name][0](fit, np.random.default_rng(seed))]


def is_right(name: str, figures: list[float]) -> bool:
    pairs = zip(figures, CASES[name][1], strict=True)
    return all(low <= figure <= high for figure, (low, high) in pairs)


def hard(options: argparse.Namespace) -> None:
    """Each case over several seeds."""
    seeds = harness.seeds(options, 5, 3)
    cases = [(name, seed, True) for seed in seeds for name in CASES]
    cases += [(name, seed, False) for seed in seeds[:3] for name in CASES]
    found, rows = harness.run_cases("hard", measure, cases, options), []
    for name, (function, ranges) in CASES.items():
        ours = [found[name, seed, True] for seed in seeds]
        blind = np.median([found[name, seed, False] for seed in seeds[:3]], axis=0)
        rows.append(
            [
                function.__doc__,
                "; ".join(f"{low:.3g} to {high:.3g}" for low, high in ranges),
                "; ".join(map(harness.median_and_error, np.transpose(ours))),
                f"{sum(is_right(name, one) for one in ours)} of {len(seeds)}",
                "; ".join(f"{figure:.3g}" for figure in blind),
            ]
        )
    harness.print_table(["Case", "Right", "SPQRx", "Seeds right", "ignores X"], rows)
