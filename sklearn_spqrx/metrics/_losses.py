"""Proper scoring rules."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._estimators.spline import SplineRegressor
from .._inputs.checks import check_quantiles, check_weights
from .._inputs.tables import as_table, chunks
from .._inputs.target import exact_values, read_target
from .._inputs.vectors import check_row_order
from .._wrappers.unwrap import predict_distribution, reach, unwrap
from ..distributions import Distribution
from ..distributions._numerics import Floats, gauss_legendre
from ..distributions._point_masses import PointMasses

# The panels of the CRPS end at these tail probabilities, on either side.
_LOG_ODDS = [*np.arange(0.25, 3, 0.5), 3.5, 4.5, *range(6, 20, 2), *range(20, 69, 4)]
_TAILS = special.expit(-np.array(_LOG_ODDS))[:, None]
_ROWS_PER_PASS = 1024


def _mean(
    model: Any,
    X: Any,
    y: ArrayLike,
    sample_weight: Any,
    loss: Callable[[Distribution, Floats], Floats],
) -> Any:
    """Average a loss whose last axis is the rows."""
    check_row_order(X=X, y=y, sample_weight=sample_weight)
    X = as_table(X)
    y = exact_values(read_target(y, X.shape[0]), "This loss")
    weight = check_weights(sample_weight, X.shape[0])
    total: Any = 0.0
    for rows, some in chunks(X, _ROWS_PER_PASS):
        values = loss(predict_distribution(model, some), y[rows])
        total += np.where(weight[rows] > 0, values, 0.0) @ weight[rows]
    return total / weight.sum()


def negative_log_likelihood(
    model: Any, X: Any, y: ArrayLike, *, sample_weight: Any = None
) -> float:
    """Return the mean NLL: minus the estimator's ``score``, floor included.

    Without the floor it is ``-predict_distribution(model, X).logpdf(y).mean()``.
    """
    if isinstance(unwrap(model)[1], SplineRegressor):
        final, X = reach(model, X)
        return -final.score(X, y, sample_weight)
    return float(_mean(model, X, y, sample_weight, lambda dist, y: -dist.logpdf(y)))


def pinball_loss(
    model: Any, X: Any, y: ArrayLike, *, quantiles: ArrayLike, sample_weight: Any = None
) -> Any:
    """Return the mean pinball loss: a number for one level, a vector for a list."""
    levels = check_quantiles(quantiles)[..., None]

    def loss(dist: Distribution, y: Floats) -> Floats:
        error = y - dist.ppf(levels)
        slope = levels - (error < 0)
        return slope * np.where(slope == 0, 0.0, error)  # an end may be infinite

    return _mean(model, X, y, sample_weight, loss)


def _crps(dist: Distribution, y: Floats) -> Floats:
    quantiles = np.vstack([dist.ppf(_TAILS[::-1]), dist.isf(_TAILS)])
    overflows = np.isinf(quantiles).any(axis=0)
    quantiles = np.where(overflows, y, quantiles)
    edges = [quantiles, y]
    if isinstance(dist, PointMasses):  # the continuous part has tails of its own
        edges += [np.broadcast_to(dist.point_masses, dist.p_masses.shape).T]
        edges += [dist.base.ppf(_TAILS[:16]), dist.base.isf(_TAILS[:8])]
    nodes, weights = gauss_legendre(np.sort(np.vstack(edges).T, axis=1))
    above = dist.sf(nodes.T).T
    total = (weights * np.where(nodes < y[:, None], 1 - above, above) ** 2).sum(axis=1)
    # The integral exists if sf(z)^2 |z| falls toward both ends.
    reaches = np.abs(quantiles[[0, 1, -1, -2]] - quantiles[len(_TAILS)])
    reaches *= _TAILS[[-1, -2, -1, -2]] ** 2
    diverges = (reaches[::2] > 0.999 * reaches[1::2]).any(axis=0)
    return np.where(overflows | diverges, np.inf, total)


def crps(model: Any, X: Any, y: ArrayLike, *, sample_weight: Any = None) -> float:
    """Return the mean continuous ranked probability score.

    That is the integral over z of (F(z) - 1{y <= z})², taken out to tail
    probabilities of 1e-30. It is infinite if it still grows there, as for xi >= 2 or
    for a heavy tail on a logarithmic scale.
    """
    return float(_mean(model, X, y, sample_weight, _crps))
