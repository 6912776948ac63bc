"""Proper scoring rules."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._estimators.spline import SplineRegressor
from .._wrappers.losses import mean_loss, pinball
from .._wrappers.unwrap import reach, unwrap
from ..distributions import Distribution
from ..distributions._numerics import Floats, gauss_legendre
from ..distributions._point_masses import PointMasses

# The panels of the CRPS end at these tail probabilities, on either side.
_LOG_ODDS = [*np.arange(0.25, 3, 0.5), 3.5, 4.5, *range(6, 20, 2), *range(20, 69, 4)]
_TAILS = special.expit(-np.array(_LOG_ODDS))[:, None]


def negative_log_likelihood(
    model: Any, X: Any, y: ArrayLike, *, sample_weight: Any = None
) -> float:
    """Return the mean NLL: minus the estimator's ``score``, floor included.

    Without the floor it is ``-predict_distribution(model, X).logpdf(y).mean()``.
    """
    if isinstance(unwrap(model)[1], SplineRegressor):
        final, X = reach(model, X)
        return -final.score(X, y, sample_weight)
    return float(mean_loss(model, X, y, sample_weight, lambda dist, y: -dist.logpdf(y)))


def pinball_loss(
    model: Any, X: Any, y: ArrayLike, *, quantiles: ArrayLike, sample_weight: Any = None
) -> Any:
    """Return the mean pinball loss: a number for one level, a vector for a list."""
    return mean_loss(model, X, y, sample_weight, pinball(quantiles))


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
    return float(mean_loss(model, X, y, sample_weight, _crps))
