"""Whether the observed y fall where the model says that they should."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from sklearn.utils import Bunch

from .._inputs.checks import check_choice, check_quantiles, check_real, check_seed
from .._inputs.target import Target, exact_values
from .._model.scoring import exceedance_table, just_below, log_tail, on_point_masses
from .._wrappers.predictions import Predictions
from ..distributions import Distribution
from ..distributions._numerics import Floats


def _uniform(n_rows: int, random_state: Any) -> Floats:
    return 1 - check_seed(random_state).random(n_rows)


def pit_values(
    model: Any, X: Any = None, y: Any = None, *, random_state: Any = None
) -> Floats:
    """Return F(y | x) for each row; these are uniform if the model is right.

    At a point mass, or for a censored row, the value is drawn from the range that F
    crosses there. F is conditional on the row's having been reported.
    """
    predictions, target = Predictions.with_target(model, X, y)
    uniform = _uniform(len(target), random_state)
    return predictions.map(
        lambda d, at: np.exp(log_tail(d, target[at], uniform[at], "lower"))
    )


def share_above(dist: Distribution, target: Target, levels: Floats) -> Floats:
    """Return for each row and level how far y counts as above that quantile.

    A point mass or a censored row counts with the share of its probability that does.
    """
    target, on_mass = on_point_masses(dist, target)
    found = (target.low > dist.ppf(levels[:, None])).T.astype(float)
    if len(rows := np.flatnonzero(on_mass | ~target.exact)):
        beyond = dist[rows].sf(target.high[rows])[:, None]
        mass = dist[rows].sf(just_below(target.low[rows]))[:, None] - beyond
        with np.errstate(all="ignore"):
            shares = np.clip((1 - levels - beyond) / mass, 0, 1)
        found[rows] = np.where(mass > 0, shares, found[rows])
    return found


def exceedances(
    model: Any,
    X: Any = None,
    y: Any = None,
    *,
    quantiles: ArrayLike = (0.99, 0.999),
    confidence: float = 0.99,
) -> Bunch:
    """Count the y above their predicted quantiles.

    A y on a point mass that holds the quantile counts with the share of that mass
    which lies above the level.

    Returns
    -------
    Bunch
        For each of the ``quantiles``: the ``observed`` and ``expected`` counts, and
        ``low`` and ``high``, the central range of a binomial count at this
        ``confidence``. The range assumes independent rows. A count above it means
        that the tail is too light, and one below it too heavy.
    """
    predictions, target = Predictions.with_target(model, X, y)
    levels = np.atleast_1d(check_quantiles(quantiles))
    values = exact_values(target, "exceedances")
    above = predictions.map(lambda d, at: share_above(d, target[at], levels))
    confidence = check_real("confidence", confidence, 0, 1)
    return exceedance_table(levels, above.sum(axis=0).round(), len(values), confidence)


def pooled_residuals(
    model: Any, X: Any, y: ArrayLike, tail: str, level: float, random_state: Any
) -> Bunch:
    """Return the sorted values of -log P(beyond y), which should be exponential.

    The pointwise band comes from the resamples of a bootstrap. For any other model
    it is the range of the order statistics of a correct one.
    """
    check_choice("tail", tail, ("upper", "lower"))
    predictions, values = Predictions.with_target(model, X, y)
    uniform = _uniform(len(values), random_state)
    level = check_real("level", level, 0, 1)
    beyond = np.arange(len(values), 0, -1)
    observed = predictions.map(
        lambda d, at: -log_tail(d, values[at], uniform[at], tail)
    )
    if interval := predictions.interval_function():
        low, high = interval(
            lambda d: np.sort(-log_tail(d, values, uniform, tail)), level
        )
    else:
        high, low = -np.log(stats.beta.interval(level, beyond, beyond[::-1]))
    return Bunch(
        expected=-np.log(beyond / (len(values) + 1)),
        observed=np.sort(observed),
        low=low,
        high=high,
        band=f"{level:.0%} {'bootstrap' if interval else 'sampling'} band",
    )
