"""The formulas that prediction and training share.

They serve NumPy arrays and torch tensors alike: ``xp`` is either module.
"""

from typing import Any

import numpy as np

# Below this size the closed forms lose digits in their gradients, while four terms
# of the series are exact to rounding.
_SERIES_BELOW = 1e-4
# NumPy needs no gradients, so only 0 itself is replaced. Both ratios are 1 here.
_TINY = 1e-300


def expm1_ratio(x: Any, xp: Any) -> Any:
    """Return expm1(x) / x, smooth through 0."""
    if xp is np:
        x = np.where(x == 0, _TINY, x)
        return np.expm1(x) / x
    small = abs(x) < _SERIES_BELOW
    near, far = xp.where(small, x, 0.0), xp.where(small, 1.0, x)
    series = 1 + near * (1 / 2 + near * (1 / 6 + near / 24))
    return xp.where(small, series, xp.expm1(far) / far)


def log1p_ratio(x: Any, xp: Any) -> Any:
    """Return log1p(x) / x, smooth through 0."""
    if xp is np:
        x = np.where(x == 0, _TINY, x)
        return np.log1p(x) / x
    small = abs(x) < _SERIES_BELOW
    near, far = xp.where(small, x, 0.0), xp.where(small, 1.0, x)
    series = 1 - near * (1 / 2 - near * (1 / 3 - near / 4))
    return xp.where(small, series, xp.log1p(far) / far)


def gp_excess(hazard: Any, xi: Any, xp: Any) -> Any:
    """Return the value of a unit GP whose survival probability is exp(-hazard)."""
    return hazard * expm1_ratio(xi * hazard, xp)


def gp_hazard(excess: Any, xi: Any, xp: Any) -> Any:
    """Return minus the log-survival of a unit GP: the inverse of `gp_excess`."""
    return excess * log1p_ratio(xi * excess, xp)


def blended_cdf(F: Any, G: Any, p: Any, xp: Any) -> tuple[Any, Any]:
    """Return H = F^(1 - p) G^p, and log(G / F)."""
    gap = xp.log(G / F)
    return F * xp.exp(p * gap), gap


def blend(F: Any, f: Any, G: Any, g: Any, p: Any, dp: Any, xp: Any) -> tuple[Any, Any]:
    """Return H = F^(1 - p) G^p and its derivative h.

    F, f belong to the bulk, G, g to the GP, and dp is the derivative of the ramp p.
    """
    H, gap = blended_cdf(F, G, p, xp)
    return H, H * (dp * gap + p * g / G + (1 - p) * f / F)


def bezier_density(d0: Any, d1: Any, d2: Any, t: Any) -> Any:
    """Return the quadratic with Bernstein coefficients d0, d1, d2 at t in [0, 1]."""
    s = 1 - t
    return s * (d0 * s + 2 * d1 * t) + d2 * t * t


def bezier_mass(d0: Any, d1: Any, d2: Any, t: Any) -> Any:
    """Integrate `bezier_density` from 0 to t, as a sum of non-negative terms."""
    s = 1 - t
    return t * (s * (d0 * s + (d0 + d1) * t) + (d0 + d1 + d2) * t * t / 3)
