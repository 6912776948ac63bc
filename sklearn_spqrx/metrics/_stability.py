"""How the tail of a fit depends on the level at which its blend starts."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from .._estimators.spqrx import SPQRxRegressor
from .._inputs.checks import check_quantiles, check_real, check_weights
from .._inputs.summaries import effective_rows, some_rows
from .._inputs.tables import as_table, take_rows
from .._wrappers.unwrap import reach

_MAX_ROWS = 2000  # over which the fits are summarised
_LEVELS = np.array([0.55, 0.7, 0.8, 0.9, 0.95, 0.98])
_ROWS_ABOVE = 25  # a level, without which its xi is all noise


def tail_stability(
    model: Any,
    X: Any,
    y: ArrayLike,
    quantile: float,
    levels: ArrayLike | None,
    sample_weight: Any,
    groups: Any,
) -> Bunch:
    """Refit the last step at each level, and return the rows' median xi and quantile.

    The error of xi is that of a GP fit to as many independent rows as pass the level.
    """
    final, X = reach(model, X)
    if not isinstance(final, SPQRxRegressor):
        raise TypeError(f"{type(final).__name__} has no blend. Pass an SPQRxRegressor.")
    check_is_fitted(final)
    X, quantile = as_table(X), check_real("quantile", quantile, 0, 1)
    n_rows = effective_rows(check_weights(sample_weight, X.shape[0]))
    if levels is None:
        levels = _LEVELS[: max(np.sum((1 - _LEVELS) * n_rows >= _ROWS_ABOVE), 1)]
    levels = np.union1d(check_quantiles(levels, "levels"), final.p_a_)
    some, found = take_rows(X, some_rows(X.shape[0], _MAX_ROWS)), []
    for level in levels.tolist():
        fit = final
        if level != final.p_a_:
            fixed = {
                "p_a": level,
                "p_b": "auto",
                "location_scale": final.location_scale_,
            }
            fit = (
                clone(final).set_params(**fixed).fit(X, y, sample_weight, groups=groups)
            )
        dist: Any = fit.predict_distribution(some)
        has_value = 1 - np.mean(np.sum(getattr(dist, "p_masses", [0.0]), axis=-1))
        found.append([np.median(dist.xi), np.median(dist.ppf(quantile)), has_value])
    xi, values, share = np.transpose(found)
    return Bunch(
        levels=levels,
        xi=xi,
        xi_error=(1 + np.maximum(xi, -0.5)) / np.sqrt(n_rows * share * (1 - levels)),
        quantile=quantile,
        quantiles=values,
        chosen=final.p_a_,
    )
