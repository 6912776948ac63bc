"""From the resamples' values of a statistic to its interval."""

from typing import Any

import numpy as np

from ..distributions._numerics import Floats


def quantiles_of(values: Floats, levels: list[float], method: Any = "linear") -> Floats:
    """Return quantiles along the first axis, whose values may be infinite."""
    with np.errstate(invalid="ignore"):  # interpolating next to an infinite value
        found = np.quantile(values, levels, axis=0, method=method)
    nearest = np.quantile(values, levels, axis=0, method="nearest")
    return np.where(np.isfinite(found), found, nearest)


def centred_range(
    values: Floats, estimate: Floats, outside: float
) -> tuple[Floats, Floats]:
    """Return the range with a share ``outside`` on each side, moved onto the estimate.

    A resample has fewer distinct rows and networks than the fit, so its distributions
    are wider. Their scatter tells the fit's doubt, but their centre does not. The move
    keeps values of one sign on their side of 0, and probabilities below 1.
    """
    # A further draw passes these quantiles as often as they say, however few there are.
    low, middle, high = quantiles_of(values, [outside, 0.5, 1 - outside], "weibull")
    least = np.minimum(values.min(axis=0), estimate)
    most = np.maximum(values.max(axis=0), estimate)
    with np.errstate(all="ignore"):
        move = np.nan_to_num(estimate - middle, nan=0.0, posinf=0.0, neginf=0.0)
        factor = estimate / middle
        low = np.where((least >= 0) & (move < 0), low * factor, low + move)
        high = np.where((most <= 0) & (move > 0), high * factor, high + move)
    high = np.where((least >= 0) & (most <= 1), np.minimum(high, 1.0), high)
    return np.minimum(low, estimate)[()], np.maximum(high, estimate)[()]
