"""Robust scales for covariates and response, stored as plain arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from .._tables import chunks
from ..distributions._numerics import Floats
from .detail import merge_ties, waves

_NORMAL_IQR = 1.349
_CLIP = 6.0  # keeps one wild value, or a far extrapolation, from ruling the network
_HEAVY = 8.0  # central 99% range over the IQR: 3.8 if normal, 4.8 if exponential
_SCORES = np.linspace(-3, 3, 25)
_MAX_ROWS = 200_000


def weighted_quantiles(values: Floats, weight: Floats, levels: ArrayLike) -> Floats:
    """Return the smallest values at which the cumulative weight reaches the levels."""
    order = np.argsort(values, kind="stable")
    cumulative = np.cumsum(weight[order])
    # The margin settles exact ties the same way whatever the scale of the weights.
    reached = np.asarray(levels) * cumulative[-1] * (1 - 1e-9)
    return values[order[np.searchsorted(cumulative, reached)]]


def centre_and_scale(values: Floats, weight: Floats) -> tuple[float, float]:
    """Return the median, and a robust standard deviation that is 0 only if constant."""
    low, centre, high = weighted_quantiles(values, weight, [0.25, 0.5, 0.75]).tolist()
    if high > low:
        return centre, (high - low) / _NORMAL_IQR
    distance = np.abs(values - centre)
    return centre, float(np.median(distance[distance > 0])) if distance.any() else 0.0


def fit_scaling(X: NDArray[Any], weight: Floats) -> dict[str, Any]:
    """Standardise each column; send a heavy-tailed one to normal scores instead."""
    rows: Any = slice(None)
    if len(X) > _MAX_ROWS:
        rows = np.sort(np.random.default_rng(0).choice(len(X), _MAX_ROWS, False))
    centre, slope, curves = np.zeros(X.shape[1]), np.zeros(X.shape[1]), []
    for j in range(X.shape[1]):
        values, own = X[rows, j].astype(float), weight[rows]
        centre[j], scale = centre_and_scale(values, own)
        # Rounding in a scaler can leave noise in the last digit of a constant column.
        if scale > 1e-15 * abs(centre[j]):
            slope[j] = 1 / scale
        # Without its extremes, one wild value cannot make a column look heavy.
        inner = np.clip(values, *np.sort(values)[[1, -2]])
        levels = [0.005, 0.995, *special.ndtr(_SCORES)]
        found = weighted_quantiles(inner, own, levels)
        low, high = found[:2]
        if (high - low) * slope[j] > _HEAVY * _NORMAL_IQR:
            points, scores = merge_ties(found[2:], _SCORES)
            curves.append({"column": j, "points": points, "scores": scores})
    return {"centre": centre, "slope": slope, "curves": curves, "detail": []}


def apply_scaling(scaling: dict[str, Any], X: NDArray[Any]) -> Floats:
    """Return the networks' inputs: the scaled columns, then any `waves`."""
    X = X.astype(float, copy=False)
    with np.errstate(over="ignore"):
        scaled = np.clip((X - scaling["centre"]) * scaling["slope"], -_CLIP, _CLIP)
    for curve in scaling["curves"]:
        j = curve["column"]
        scaled[:, j] = np.interp(X[:, j], curve["points"], curve["scores"])
    extra = [waves(detail, X) for detail in scaling["detail"]]
    return np.hstack([scaled, *extra]) if extra else scaled


def training_inputs(scaling: dict[str, Any], X: NDArray[Any]) -> NDArray[np.float32]:
    """Return `apply_scaling` in float32, with no float64 copy of the whole."""
    inputs = np.empty((len(X), apply_scaling(scaling, X[:1]).shape[1]), np.float32)
    for rows, some in chunks(X):
        inputs[rows] = apply_scaling(scaling, some)
    return inputs
