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


def central_range(
    values: Floats, estimate: Floats, outside: float
) -> tuple[Floats, Floats]:
    """Return the range with a share ``outside`` on each side, out to the estimate's.

    A resample has fewer distinct rows and networks than the fit, so the resamples'
    median is off the estimate, and either may be nearer the truth. The interval holds
    their range both where it is and moved onto the estimate. Values of one sign stay on
    their side of 0, by a move of at most twice its size on the log scale; and
    probabilities stay below 1.
    """
    # With Hazen's quantiles, a few resamples give about the width that many would.
    low, middle, high = quantiles_of(values, [outside, 0.5, 1 - outside], "hazen")
    least = np.minimum(values.min(axis=0), estimate)
    most = np.maximum(values.max(axis=0), estimate)
    with np.errstate(all="ignore"):
        move = np.where(np.isfinite(middle), estimate - middle, 0.0)
        lower, higher, factor = low + move, high + move, (estimate / middle) ** 2
        lower = np.where(least >= 0, np.fmax(lower, low * factor), lower)
        higher = np.where(most <= 0, np.fmin(higher, high * factor), higher)
        higher = np.where((least >= 0) & (most <= 1), np.minimum(higher, 1.0), higher)
        low = np.where(move < 0, lower, low)
        high = np.where(move > 0, higher, high)
    return np.minimum(low, estimate)[()], np.maximum(high, estimate)[()]
