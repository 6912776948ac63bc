"""Whether held-out values fall where the fit says that they should."""

from typing import Any

import numpy as np
from scipy import special

from .._inputs.folds import Folds
from .._inputs.summaries import effective_rows
from .._model.scoring import exceedance_table
from ..distributions._numerics import Floats, Mask

_REPORTED = np.array([0.99, 0.999])
# Bands of upper-tail probability. Their counts show the shape of the tail, where a
# count above one level can come out right by two errors that cancel.
_BANDS = np.array([0.2, 0.1, 0.05, 0.03, 0.02, 0.01, 0.005, 0.001, 0.0])
_FALSE_ALARM = 3e-4  # for each of the many counts
_OFF_BY_FACTOR = 1.5  # a lesser misfit is no news, however many rows show it
_OFF_BY_COVERAGE = 0.03


def _surprise(
    hit: Mask, chance: float, weight: Floats, folds: Folds
) -> tuple[float, bool]:
    """Return the weighted share of hits, and whether chance rules it out."""
    share = float(np.average(hit, weights=weight))
    n = folds.effective_rows(hit.astype(float), weight)
    if folds.groups is not None:
        # Groups that all err one way seem not to agree, unless seen about the chance.
        terms = np.bincount(folds.groups, weight * (hit - chance)) / weight.sum()
        n = min(n, chance * (1 - chance) / max(terms @ terms, 1e-300))
    k = share * n
    at_most = special.betainc(n - k, k + 1, 1 - chance) if k < n else 1.0
    at_least = special.betainc(k, n - k + 1, chance) if k > 0 else 1.0
    return share, bool(min(at_most, at_least) < _FALSE_ALARM)


def _tail_alerts(
    beyond: Floats, weight: Floats, folds: Folds, has_tail: bool
) -> list[Warning]:
    alerts = []
    for i, top in enumerate(_BANDS[:-1]):
        for bottom in sorted({_BANDS[i + 1], _BANDS[min(i + 2, len(_BANDS) - 1)], 0.0}):
            hit, chance = (beyond < top) & (beyond >= bottom), top - bottom
            share, unlikely = _surprise(hit, chance, weight, folds)
            off = abs(np.log((share + 1e-9) / chance))
            if unlikely and off > np.log(_OFF_BY_FACTOR):
                alerts.append((off, 1 - top, 1 - bottom, share, chance))
    if not alerts:
        return []
    _, low, high, share, chance = max(alerts)
    where = f"between the {low:g} and {high:g}" if high < 1 else f"above the {low:g}"
    remedy = "Leave p_a and p_b on 'auto' or raise them" if has_tail else "Use SPQRx"
    message = (
        f"The upper tail does not fit: out of fold, {share:.2%} of y lies {where} "
        f"quantile, where {chance:.2%} should. Do not trust far quantiles. {remedy}, "
        "or try a y_transform; QQDisplay shows the misfit."
    )
    return [UserWarning(message)]


def calibration(
    beyond: Floats, weight: Floats, folds: Folds, has_tail: bool
) -> tuple[dict[str, Any], list[Warning]]:
    """Return coverage and exceedances, from each row's probability of a larger y."""
    inside = (beyond > 0.05) & (beyond < 0.95)
    coverage, unlikely = _surprise(inside, 0.9, weight, folds)
    alerts = _tail_alerts(beyond, weight, folds, has_tail)
    if unlikely and abs(coverage - 0.9) > _OFF_BY_COVERAGE:
        message = (
            f"Out of fold, the 90% intervals cover {coverage:.0%} of y. Leave "
            "location_scale, alpha and K on 'auto', try a y_transform, or pass "
            "point_masses if y piles up on some values; PPDisplay shows the misfit."
        )
        alerts.insert(0, UserWarning(message))
    n = effective_rows(weight)
    observed = (beyond < 1 - _REPORTED[:, None]) @ weight * n / weight.sum()
    exceedances = exceedance_table(_REPORTED, np.round(observed), round(n), 0.99)
    return {"coverage": coverage, "exceedances": exceedances}, alerts
