"""Whether the observed y fall where the model says that they should."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from sklearn.utils import Bunch

from .._inputs.checks import check_choice, check_quantiles, check_real, check_seed
from .._inputs.tables import as_table
from .._inputs.target import Target, exact_values, read_target
from .._inputs.vectors import check_row_order
from .._model.scoring import exceedance_table, log_tail, on_point_masses
from .._wrappers.unwrap import is_bootstrap, map_rows, reach
from ..distributions import Distribution
from ..distributions._numerics import Floats


def _observed(X: Any, y: ArrayLike, random_state: Any) -> tuple[Any, Target, Floats]:
    check_row_order(X=X, y=y)
    X = as_table(X)
    uniform = 1 - check_seed(random_state).random(X.shape[0])
    return X, read_target(y, X.shape[0]), uniform


def pit_values(model: Any, X: Any, y: ArrayLike, *, random_state: Any = None) -> Floats:
    """Return F(y | x) for each row; these are uniform if the model is right.

    At a point mass, or for a censored row, the value is drawn from the range that F
    crosses there. F is conditional on the row's having been reported.
    """
    X, values, uniform = _observed(X, y, random_state)
    return map_rows(
        model, X, lambda d, at: np.exp(log_tail(d, values[at], uniform[at], "lower"))
    )


def _share_above(dist: Distribution, y: Floats, levels: Floats) -> Floats:
    """Return for each row and level how far y counts as above that quantile."""
    target, on = on_point_masses(dist, Target.of(y))
    found = (y > dist.ppf(levels[:, None])).T.astype(float)
    if on.any():
        beyond, mass = dist[on].sf(target.low[on]), dist[on].pdf(target.low[on])
        found[on] = np.clip((1 - levels - beyond[:, None]) / mass[:, None], 0, 1)
    return found


def exceedances(
    model: Any,
    X: Any,
    y: ArrayLike,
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
    check_row_order(X=X, y=y)
    X, levels = as_table(X), np.atleast_1d(check_quantiles(quantiles))
    values = exact_values(read_target(y, X.shape[0]), "exceedances")
    above = map_rows(model, X, lambda d, at: _share_above(d, values[at], levels))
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
    X, values, uniform = _observed(X, y, random_state)
    level = check_real("level", level, 0, 1)
    beyond = np.arange(len(values), 0, -1)
    observed = map_rows(
        model, X, lambda d, at: -log_tail(d, values[at], uniform[at], tail)
    )
    final, X = reach(model, X, keep_bootstrap=True)
    if is_bootstrap(final):
        low, high = final.confidence_interval(
            X, lambda d: np.sort(-log_tail(d, values, uniform, tail)), level
        )
    else:
        high, low = -np.log(stats.beta.interval(level, beyond, beyond[::-1]))
    return Bunch(
        expected=-np.log(beyond / (len(values) + 1)),
        observed=np.sort(observed),
        low=low,
        high=high,
        band=f"{level:.0%} {'bootstrap' if is_bootstrap(final) else 'sampling'} band",
    )
