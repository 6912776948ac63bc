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


def infinite_mean_alerts(means: Floats, rows: str = "") -> list[Warning]:
    """Report that some means are infinite: of some training rows, or of these."""
    if not (share := np.isinf(means).mean()):
        return []
    message = (
        f"The mean is infinite in {rows or 'some training rows'} ({100 * share:.3g}%), "
        "as their tail is too heavy to have one. If y has a limit, refit with "
        "support=(None, limit). Otherwise keep xi below 1, as with "
        "xi_range=(-0.75, 0.9) and no logarithmic y_transform, or price a finite "
        "layer with the distribution's layer_mean."
    )
    return [UserWarning(message)]


def warn_of_infinite(means: Floats, stacklevel: int = 3) -> Floats:
    """Return the means of all rows of a call, with a warning if some are infinite."""
    rows = f"{np.isinf(means).sum():,} of {len(means):,} rows"
    for alert in infinite_mean_alerts(means, rows) if len(means) else []:
        warnings.warn(alert, stacklevel=stacklevel)
    return means
