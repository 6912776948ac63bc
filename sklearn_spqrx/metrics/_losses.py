"""Proper scoring rules."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._estimators.spline import SplineRegressor
from .._inputs.checks import check_weights
from .._inputs.target import Target
from .._inputs.vectors import check_row_order
from .._model.scoring import Cauchy, log_likelihood, on_point_masses
from .._wrappers.losses import mean_loss, pinball, weighted_mean
from .._wrappers.predictions import Predictions
from .._wrappers.unwrap import reach, unwrap
from ..distributions import Distribution
from ..distributions._numerics import Floats, gauss_legendre, on_grid
from ..distributions._scipy import is_distribution

# The panels of the CRPS end at these tail probabilities, on either side.
_LOG_ODDS = [*np.arange(0.25, 3, 0.5), 3.5, 4.5, *range(6, 20, 2), *range(20, 69, 4)]
_TAILS = special.expit(-np.array(_LOG_ODDS))[:, None]


class _NoFloor(Cauchy):
    """A floor that gives no y any probability."""

    def logpdf(self, y: Floats) -> Floats:
        return np.full(len(y), -np.inf)

    def sf(self, y: Floats) -> Floats:
        return np.zeros(len(y))


def nll_by_row(dist: Distribution, target: Target) -> Floats:
    """Return minus the log of each row's density or probability, without a floor."""
    if target.is_plain:
        return -dist.logpdf(on_point_masses(dist, target)[0].low)
    return -log_likelihood(dist, target, _NoFloor(0.0, 1.0), False)


def negative_log_likelihood(
    model: Any, X: Any = None, y: Any = None, *, sample_weight: Any = None
) -> float:
    """Return the mean NLL: minus the estimator's ``score``, floor included.

    A distribution has no floor. Its NLL is ``-dist.logpdf(y).mean()``, which one y
    outside the support makes infinite, with a warning. `compare` scores two models by
    one rule.
    """
    has_score = not is_distribution(model) and X is not None
    if has_score and isinstance(unwrap(model)[1], SplineRegressor):
        final, X = reach(model, X)
        return -final.score(X, y, sample_weight)
    predictions, target = Predictions.with_target(model, X, y)
    check_row_order(y=y, sample_weight=sample_weight)
    weight = check_weights(sample_weight, len(target))
    losses = predictions.map(lambda dist, rows: nll_by_row(dist, target[rows]))
    if count := np.isposinf(losses[weight > 0]).sum():  # even beside a pole
        warnings.warn(
            f"The NLL is infinite: the density at y is 0 in {count:,} of "
            f"{len(losses):,} rows. metrics.compare gives two models the same floor, "
            "and the CRPS needs none.",
            stacklevel=2,
        )
        return np.inf
    return float(weighted_mean(losses, weight))


def pinball_loss(
    model: Any,
    X: Any = None,
    y: Any = None,
    *,
    quantiles: ArrayLike,
    sample_weight: Any = None,
) -> Any:
    """Return the mean pinball loss: a number for one level, a vector for a list."""
    return mean_loss(model, X, y, sample_weight, pinball(quantiles))


def _edges_around_masses(dist: Distribution) -> list[Floats]:
    """Return the point masses, and quantiles of the continuous part beside them.

    That part has tails of its own, which the levels of the whole may step over.
    """
    rows = np.arange(len(dist))
    with np.errstate(all="ignore"):
        values, masses = dist._mass_points(rows)
        if not values.size:
            return []
        below = on_grid(dist._cdf, values, rows)
    reached = values[:, :, None] >= values[:, None, :]
    continuous_below = below - (reached * masses[:, None, :]).sum(axis=2)
    shares = np.vstack([_TAILS[:16], 1 - _TAILS[:8]]) * (1 - masses.sum(axis=1))
    passed = ((continuous_below < shares[..., None]) * masses).sum(axis=2)
    # Rounding must not lead to an end of the support, which may be infinite.
    return [values.T, dist.ppf(np.clip(shares + passed, 1e-15, 1 - 1e-15))]


def crps_by_row(dist: Distribution, y: Floats) -> Floats:
    """Return each row's CRPS."""
    quantiles = np.vstack([dist.ppf(_TAILS[::-1]), dist.isf(_TAILS)])
    overflows = np.isinf(quantiles).any(axis=0)
    quantiles = np.where(overflows, y, quantiles)
    edges = [quantiles, y, *_edges_around_masses(dist)]
    nodes, weights = gauss_legendre(np.sort(np.vstack(edges).T, axis=1))
    above = dist.sf(nodes.T).T
    total = (weights * np.where(nodes < y[:, None], 1 - above, above) ** 2).sum(axis=1)
    # The integral exists if sf(z)^2 |z| falls toward both ends.
    reaches = np.abs(quantiles[[0, 1, -1, -2]] - quantiles[len(_TAILS)])
    reaches *= _TAILS[[-1, -2, -1, -2]] ** 2
    diverges = (reaches[::2] > 0.999 * reaches[1::2]).any(axis=0)
    return np.where(overflows | diverges, np.inf, total)


def crps(
    model: Any, X: Any = None, y: Any = None, *, sample_weight: Any = None
) -> float:
    """Return the mean continuous ranked probability score.

    That is the integral over z of (F(z) - 1{y <= z})², taken out to tail
    probabilities of 1e-30. It is infinite if it still grows there, as for xi >= 2 or
    for a heavy tail on a logarithmic scale.
    """
    return float(mean_loss(model, X, y, sample_weight, crps_by_row))
