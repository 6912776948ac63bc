"""From the resamples' values of a statistic to its interval."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ..distributions import Distribution
from ..distributions._numerics import Floats, Mask
from ..distributions._watching import watch_probabilities


def evaluate(
    statistic: Callable[[Any], Any], dist: Distribution
) -> tuple[Floats, Mask]:
    """Return a statistic's value, and which of its entries are probabilities.

    They are those that equal a probability of ``dist`` or of a distribution derived
    from it, or the complement of one.
    """
    with (
        watch_probabilities() as handed_out,
        np.errstate(divide="ignore", invalid="ignore"),
    ):
        value = np.asarray(statistic(dist), dtype=float)
    found = np.concatenate([np.ravel(getattr(dist, "p_masses", [])), *handed_out])
    return value, np.isin(value, found) | np.isin(value, 1 - found)


def check_defined(values: Floats, estimate: Floats, fault: str, advice: str) -> None:
    """Warn of the resamples whose value is NaN, and refuse if they are the most."""
    missing = np.isnan(values).reshape(len(values), -1)
    if (most := missing.sum(axis=0).max(initial=0)) > len(values) / 2:
        raise ValueError(
            f"{fault} in {most} of {len(values)} resamples, which leaves too few for "
            f"an interval. {advice}"
        )
    also = ", and in the fit to all rows" if np.isnan(estimate).any() else ""
    if missing.any() or also:
        warnings.warn(
            f"{fault} in {missing.any(axis=1).sum()} of {len(values)} resamples{also}. "
            f"The interval is that of the others. {advice}",
            UserWarning,
            stacklevel=3,
        )


def quantiles_of(values: Floats, levels: list[float], method: Any = "linear") -> Floats:
    """Return quantiles along the first axis, past any NaN; values may be infinite."""
    quantile: Any = np.nanquantile if np.isnan(values).any() else np.quantile
    with np.errstate(invalid="ignore"):  # interpolating next to an infinite value
        found = quantile(values, levels, axis=0, method=method)
    # There the nearest value serves. For Hazen's positions that is the inverted cdf.
    rounded = "inverted_cdf" if method == "hazen" else "nearest"
    nearest = quantile(values, levels, axis=0, method=rounded)
    return np.where(np.isfinite(found), found, nearest)


def central_range(
    values: Floats, estimate: Floats, outside: float, is_probability: Any = False
) -> tuple[Floats, Floats]:
    """Return the range with a share ``outside`` on each side, out to the estimate's.

    A resample has fewer distinct rows and networks than the fit, so the resamples'
    median is off the estimate, and either may be nearer the truth. The interval holds
    their range both where it is and moved onto the estimate. Values of one sign stay on
    their side of 0, by a move of at most twice its size on the log scale; and
    probabilities stay below 1. NaN, among the values or as the estimate, is left out.
    """
    # With Hazen's quantiles, a few resamples give about the width that many would.
    low, middle, high = quantiles_of(values, [outside, 0.5, 1 - outside], "hazen")
    least = np.fmin(np.nanmin(values, axis=0), estimate)
    most = np.fmax(np.nanmax(values, axis=0), estimate)
    with np.errstate(all="ignore"):
        move = np.where(np.isfinite(middle), estimate - middle, 0.0)
        lower, higher, factor = low + move, high + move, (estimate / middle) ** 2
        lower = np.where(least >= 0, np.fmax(lower, low * factor), lower)
        higher = np.where(most <= 0, np.fmin(higher, high * factor), higher)
        higher = np.where(is_probability & (most <= 1), np.minimum(higher, 1.0), higher)
        low = np.where(move < 0, lower, low)
        high = np.where(move > 0, higher, high)
    return np.fmin(low, estimate)[()], np.fmax(high, estimate)[()]
