"""Repeated values of y: rounding, which is undone, and point masses, which are not."""

import numpy as np

from ..distributions._limits import MAX_POINT_MASSES
from ..distributions._numerics import Floats

_POINT_MASS = 0.05  # the share of one value that earns a warning
_LISTED = 0.02  # ... and that then earns a mention


def spread_ties(
    y: Floats, low: Floats, high: float, rng: np.random.Generator
) -> Floats:
    """Spread each tied value over the cell that rounding may have collapsed to it.

    The likelihood of tied values grows without bound as the density forms spikes on
    them. A cell reaches halfway to the nearest other value, within [low, high].
    """
    values, group, counts = np.unique(y, return_inverse=True, return_counts=True)
    if len(values) < 2:
        return y
    gaps = np.diff(values)
    half = np.minimum(np.append(gaps[0], gaps), np.append(gaps, gaps[-1])) / 2
    tied = np.flatnonzero(counts[group] > 1)
    spread = y.copy()
    spread[tied] = rng.uniform(
        np.maximum((values - half)[group[tied]], low[tied]),
        np.minimum(values + half, high)[group[tied]],
    )
    return spread


def tie_alerts(y: Floats, weight: Floats, listed: list[float]) -> list[Warning]:
    """Report values that are far more common than their neighbours, and counts."""
    if not len(y):
        return []
    values, group, counts = np.unique(y, return_inverse=True, return_counts=True)
    every = np.bincount(group, weight) / weight.sum()
    share, beside = np.where(counts >= 10, every, 0.0), np.pad(every, 1)
    alone = np.where(share > 5 * np.maximum(beside[:-2], beside[2:]), share, 0.0)

    def argument(chosen: Floats) -> str:
        common = np.argsort(-chosen)[: MAX_POINT_MASSES - len(listed)]
        found = sorted(listed + values[common[chosen[common] >= _LISTED]].tolist())
        text = ", ".join(repr(value).removesuffix(".0") for value in found)
        also = ", or zero_mass=True" if found == [0] and values[0] == 0 else ""
        return f"point_masses=[{text}]{also}"

    if alone.max() >= _POINT_MASS:
        limit = " If it is a limit, use censored_target." * bool(alone[-1] >= _LISTED)
        message = (
            f"y has a point mass: {alone.max():.0%} of it equals "
            f"{values[alone.argmax()]:g}, which a density cannot describe. Pass "
            f"{argument(alone)}.{limit}"
        )
        return [UserWarning(message)]
    whole = values[0] >= 0 and (values == np.round(values)).all()
    zeros = values[0] == 0 and share[0] >= _POINT_MASS
    if not listed and (zeros or (whole and share.max() >= 2 * _POINT_MASS)):
        message = (
            f"y is discrete: {share.max():.0%} of it equals "
            f"{values[share.argmax()]:g}. The fit takes it for a rounded amount, and "
            f"gives no single value a probability. For that, pass {argument(share)}; "
            "for counts, prefer a model of counts."
        )
        return [UserWarning(message)]
    return []
