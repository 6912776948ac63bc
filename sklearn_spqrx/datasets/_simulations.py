"""Simulated data whose conditional quantiles are known."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats
from sklearn.utils import Bunch

from .._inputs.checks import check_integer, check_quantiles, check_seed
from ..distributions._numerics import Floats


def _lognormal(X: ArrayLike) -> Any:
    x = np.asarray(X, dtype=float).T
    s = special.expit(1 - 5 * x[0] * x[1])
    return stats.lognorm(s, scale=np.exp(5 * (1 - s)))


def _beta(X: ArrayLike) -> Floats:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = np.asarray(X, dtype=float).T[:10]
    return (
        x1 * x2
        + x6 * (1 - np.cos(np.pi * x3 * x4))
        + 2 * np.sin(x5) / (np.abs(x7 - x8) + 2)
        + 0.2 * (x6 + x8 * x9 / 2) ** 2
        - np.sqrt(x9**2 + x10**2 + 2)
    )


def _lomax(X: ArrayLike) -> Any:
    return stats.lomax(3 + np.exp(_beta(X) - 1))


def _bounded_gp(X: ArrayLike) -> Any:
    return stats.genpareto(-special.expit(_beta(X)))


def _quantiles(law: Callable[[ArrayLike], Any], X: ArrayLike, levels: Any) -> Floats:
    return law(X).ppf(check_quantiles(levels, "levels")[..., None]).T


def _draw(
    law: Callable[[ArrayLike], Any], n_samples: int, n_features: int, random_state: Any
) -> Bunch:
    rng = check_seed(random_state)
    X = rng.random((check_integer("n_samples", n_samples, 1), n_features))
    return Bunch(
        data=X,
        target=law(X).isf(1 - rng.random(n_samples)),
        true_quantiles=partial(_quantiles, law),
        true_distribution=law,
    )


def make_lognormal(n_samples: int = 1000, *, random_state: Any = None) -> Bunch:
    """Draw from the log-normal design: 3 uniform covariates, of which 2 matter.

    log y is normal with deviation s = expit(1 - 5 x1 x2) and mean 5 (1 - s).

    Returns
    -------
    Bunch
        ``data`` and ``target``; ``true_quantiles(X, levels)``, shaped as ``predict``
        is; and ``true_distribution(X)``, a frozen SciPy distribution.
    """
    return _draw(_lognormal, n_samples, 3, random_state)


def make_lomax(n_samples: int = 1000, *, random_state: Any = None) -> Bunch:
    """Draw from the heavy-tailed design: 20 uniform covariates, of which 10 matter.

    y is Lomax with shape 3 + exp(beta(x) - 1), for the paper's non-linear beta.
    Returns the same fields as `make_lognormal`.
    """
    return _draw(_lomax, n_samples, 20, random_state)


def make_bounded_gp(n_samples: int = 1000, *, random_state: Any = None) -> Bunch:
    """Draw from the bounded design: 20 uniform covariates, of which 10 matter.

    y is generalised Pareto with scale 1 and shape -expit(beta(x)). Returns the same
    fields as `make_lognormal`.
    """
    return _draw(_bounded_gp, n_samples, 20, random_state)
