"""What y needs before a spline can describe it: a domain, a support and no ties."""

import math
from numbers import Real
from typing import Any

import numpy as np

from ..distributions._numerics import Floats
from ..distributions._transformed import TRANSFORMS

Bounds = tuple[float | None, float | None]


def forward(y: Any, transform: str | None) -> Any:
    """Return y on the scale of the model."""
    with np.errstate(divide="ignore"):
        return TRANSFORMS[transform].forward(y) if transform else y


def inverse(z: Any, transform: str | None) -> Any:
    """Return values of the model's scale in the units of y."""
    return TRANSFORMS[transform].inverse(z) if transform else z


def check_domain(y: Floats, transform: str | None) -> None:
    """Refuse a y that is constant, or that the transform cannot take."""
    if transform:
        lowest, closed = TRANSFORMS[transform].lowest, transform == "sqrt"
        if y.min() < lowest or (y.min() == lowest and not closed):
            remedy = "zero_mass=True or 'log1p'" if y.min() == 0 else "y_transform=None"
            raise ValueError(
                f"y_transform={transform!r} needs y {'>=' if closed else '>'} "
                f"{lowest:g}; the smallest y is {y.min():g}. Use {remedy}."
            )
    if forward(y.min(), transform) == forward(y.max(), transform):
        raise ValueError(
            f"y is constant ({y[0]:g} in every row that counts), so it has no density. "
            "Check the target column and sample_weight."
        )


def known_bounds(support: Any) -> Bounds:
    """Return the finite bounds that the ``support`` parameter gives."""
    if isinstance(support, str) and support in ("auto", "data"):
        return None, None
    if isinstance(support, tuple | list | np.ndarray) and len(support) == 2:
        low = -math.inf if support[0] is None else support[0]
        high = math.inf if support[1] is None else support[1]
        if isinstance(low, Real) and isinstance(high, Real) and low < high:
            return (
                float(low) if math.isfinite(low) else None,
                float(high) if math.isfinite(high) else None,
            )
    raise ValueError(
        "support must be 'auto', 'data', or (low, high) with low < high, where either "
        f"may be None; got {support!r}."
    )


def check_support(y: Floats, bounds: Bounds) -> None:
    """Refuse a y outside the known bounds."""
    low, high = bounds
    if (low is not None and y.min() < low) or (high is not None and y.max() > high):
        raise ValueError(
            f"y runs from {y.min():g} to {y.max():g}, outside support={bounds}. "
            "Widen support, or drop those rows."
        )


def spread_ties(y: Floats, low: float, high: float, rng: np.random.Generator) -> Floats:
    """Spread each tied value over the cell that rounding may have collapsed to it.

    The likelihood of tied values grows without bound as the density forms spikes on
    them. A cell reaches halfway to the nearest other value, within [low, high].
    """
    values, group, counts = np.unique(y, return_inverse=True, return_counts=True)
    gaps = np.diff(values)
    half = np.minimum(np.append(gaps[0], gaps), np.append(gaps, gaps[-1])) / 2
    tied = np.flatnonzero(counts[group] > 1)
    spread = y.copy()
    spread[tied] = rng.uniform(
        np.maximum(values - half, low)[group[tied]],
        np.minimum(values + half, high)[group[tied]],
    )
    return spread


def widened_range(z: Floats) -> tuple[float, float]:
    """Extend the range of z by about the spread of its few most extreme values.

    That is little at a hard edge, where values crowd, and more in a thin tail.
    """
    z = np.sort(z)
    k = min(max(round(math.sqrt(len(z)) / 4), 3), len(z) - 1)
    least = 1e-9 * (z[-k - 1] - z[k]) if len(z) > 2 * k else 0.0
    return z[0] - max(z[k] - z[0], least), z[-1] + max(z[-1] - z[-k - 1], least)


def prepare_response(
    y: Floats, support: Any, transform: str | None, rng: np.random.Generator
) -> tuple[Floats, tuple[float, float]]:
    """Return untied values and the ends of the spline, both on the model's scale."""
    low, high = known_bounds(support)
    if isinstance(support, str) and support == "data":
        low, high = y.min(), y.max()
    floor = 0.0 if y.min() >= 0 else -math.inf
    floor = floor if low is None else low
    if transform:
        floor = max(floor, TRANSFORMS[transform].lowest)
    ceiling = math.inf if high is None else high
    first, last = forward(floor, transform), forward(ceiling, transform)

    # A bound that the transform sends to minus infinity must not be approached.
    cell_floor = floor if np.isfinite(first) else (floor + y.min()) / 2
    z = forward(spread_ties(y, cell_floor, ceiling, rng), transform)
    wide = widened_range(np.append(z, forward(np.array([y.min(), y.max()]), transform)))
    if low is None or np.isinf(first):
        first = max(first, wide[0])
    return z, (float(first), float(wide[1] if high is None else last))
