"""The mean as a prediction, for the estimators and whatever wraps them."""

import warnings
from typing import Any

import numpy as np

from .._inputs.checks import check_quantiles
from ..distributions import Distribution
from ..distributions._numerics import Floats


def check_levels_or_mean(quantiles: Any, name: str = "quantiles") -> Floats | None:
    """Return one level or a list of them, or None for "mean"."""
    if isinstance(quantiles, str) and quantiles == "mean":
        return None
    try:
        return check_quantiles(quantiles, name)
    except ValueError as error:
        raise ValueError(f"{error} For the mean, pass 'mean' alone.") from None


def mean_of(dist: Distribution) -> Floats:
    """Return each row's mean, and refuse a model of the tail alone."""
    if np.isfinite(dist._known_from(np.arange(len(dist)))).any():
        raise ValueError(
            "This model describes only values above its threshold, so it has no mean. "
            "Use SPQRxRegressor, which models the whole distribution."
        )
    return dist.mean()


def warn_of_infinite(means: Floats, stacklevel: int = 3) -> Floats:
    """Return the means of all rows of a call, with a warning if some are infinite."""
    if count := int(np.isinf(means).sum()):
        warnings.warn(
            f"The mean is infinite in {count:,} of {len(means):,} rows "
            f"({100 * count / len(means):.3g}%), as their tail is too heavy to have "
            "one. If y has a limit, refit with support=(None, limit). Otherwise keep "
            "xi below 1, as with xi_range=(-0.75, 0.9) and no logarithmic y_transform, "
            "or price a finite layer with the distribution's layer_mean.",
            stacklevel=stacklevel,
        )
    return means
