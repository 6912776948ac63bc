"""Warnings about fits that finish but deserve a second look."""

import numpy as np

from ..distributions._numerics import Floats

_MIN_TAIL_ROWS = 20
_POINT_MASS = 0.05


def point_mass(y: Floats, weight: Floats) -> list[Warning]:
    """Report a value that is far more common than its neighbours, unlike rounding."""
    values, group, counts = np.unique(y, return_inverse=True, return_counts=True)
    share = np.bincount(group, weight) / weight.sum()
    padded = np.pad(share, 1)
    alone = share > 5 * np.maximum(padded[:-2], padded[2:])
    share = np.where(alone & (counts >= 10), share, 0.0)
    if share.max() < _POINT_MASS:
        return []
    value = values[share.argmax()]
    remedy = (
        "Set zero_mass=True to model it."
        if value == 0 == values[0]
        else "Model those rows apart; zero_mass=True does so for a lowest value of 0."
    )
    return [
        UserWarning(
            f"y has a point mass: {share.max():.0%} of it equals {value:g}, which a "
            f"density cannot describe. {remedy}"
        )
    ]


def thin_tail(weight: Floats, p_a: float) -> list[Warning]:
    """Report that too few rows, counted by effective sample size, lie above p_a."""
    rows = (1 - p_a) * weight.sum() ** 2 / (weight**2).sum()
    if rows >= _MIN_TAIL_ROWS:
        return []
    return [
        UserWarning(
            f"Too few rows to say anything about the tail: about {rows:.0f} lie above "
            f"p_a={p_a:g}, and xi needs at least {_MIN_TAIL_ROWS}. Do not trust "
            "extreme quantiles; add data or lower p_a."
        )
    ]


def xi_at_bound(xi: Floats, xi_range: tuple[float, float]) -> list[Warning]:
    """Report that most rows have xi next to an end of its range."""
    low, high = xi_range
    margin = min(0.1 * (high - low), 0.05)
    return [
        UserWarning(
            f"xi is pressed against the bound {bound:g} of xi_range={xi_range} in "
            f"{share:.0%} of the rows, so the tail may be {kind} than the model "
            "allows. Widen xi_range, or try a y_transform."
        )
        for bound, kind in ((low, "shorter"), (high, "heavier"))
        if (share := (np.abs(xi - bound) < margin).mean(axis=0).max()) > 0.5
    ]
