"""Repeated values of y: rounding, which is undone, and point masses, which are not."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..distributions._limits import MAX_POINT_MASSES
from ..distributions._numerics import Floats
from .summaries import centre_and_scale

POINT_MASS = 0.05  # the share of one value that earns a warning
COMMON = 10  # ... if so many rows have it
_LISTED = 0.02  # ... and that then earns a mention
_PILE = 5  # times as common as the values next to it, or as most nearby
_NEARBY = 7  # values on each side of a pile, which show what rounding alone does
# Relative errors that arithmetic leaves, and that storage in single precision does.
NOISES = (1e-13, 1e-10, 2e-7)
_APART = 1000  # noise is this much smaller than the steps between real values


def size_of(y: Floats) -> float:
    """Return the robust standard deviation, against which noise is judged."""
    return centre_and_scale(y, np.ones(len(y)))[1] if len(y) else 0.0


def moved_onto(y: Floats, values: Any, size: Any = 0.0) -> Floats:
    """Move each y that is one of the (m,) or (n, m) values, but for noise, onto it.

    Noise about 0 is that of arithmetic on numbers of this ``size``.
    """
    for value in np.asarray(values, dtype=float).T:
        noise = np.where(value == 0, NOISES[0] * size, NOISES[-1] * np.abs(value))
        # Beside a large offset, a small share of a value can be a real difference.
        noise = np.minimum(noise, np.maximum(size / _APART, NOISES[0] * np.abs(value)))
        y = np.where(np.abs(y - value) <= noise, value, y)
    return y


def crowds_at_zero(y: Floats, size: float) -> bool:
    """Tell whether real values come as near to 0 as noise does, as a gamma's may."""
    return bool(((y > NOISES[0] * size) & (y < _APART * NOISES[1] * size)).any())


def without_noise(y: Floats) -> Floats:
    """Give values that differ only in their last digits one of those values.

    Such a cluster stands far apart from its neighbours. Dense values form none.
    """
    values, group = np.unique(y, return_inverse=True)
    for noise in NOISES:
        gaps = np.diff(values)
        if not (close := gaps <= noise * np.abs(values[1:])).any():
            continue
        first = np.flatnonzero(np.append(True, ~close))
        last = np.append(first[1:], len(values)) - 1
        # A lone cluster is a constant if its noise is that of arithmetic.
        room = np.pad(gaps, 1, constant_values=np.inf if len(first) > 1 else 0.0)
        width = values[last] - values[first]
        apart = _APART * width <= np.minimum(room[first], room[last + 1])
        # Real values beside a large offset chain up, over many steps.
        distinct = np.add.reduceat(np.append(True, gaps > 0), first)
        apart &= width <= 4 * noise * np.abs(values[last])
        apart &= (distinct <= 3) | (noise < NOISES[-1])
        apart |= width <= NOISES[0] / 10 * np.abs(values[last])
        middle, sizes = values[(first + last) // 2], last - first + 1
        values = np.where(np.repeat(apart, sizes), np.repeat(middle, sizes), values)
    return values[group]


def piles_on(y: Floats, bounds: list[float]) -> list[float]:
    """Return the bounds that y equals far more often than the value next to them."""
    values, counts = np.unique(y, return_counts=True)
    if len(values) < 3:
        return []
    ends = [(values[0], *counts[:2]), (values[-1], *counts[:-3:-1])]
    return [
        float(at)
        for at, own, next_to in ends
        if at in bounds and own >= _PILE * next_to
    ]


def _around(counts: Any) -> Any:
    """Return a view with a row for each value: its count, amid those nearby."""
    return sliding_window_view(np.pad(counts, _NEARBY, "reflect"), 2 * _NEARBY + 1)


def spread_ties(y: Floats, low: Floats, high: Any) -> Floats:
    """Spread tied values evenly over the cell that rounding may have collapsed.

    The likelihood of tied values grows without bound as the density forms spikes on
    them. A cell reaches halfway to the nearest other value, within [low, high].
    Rounding makes no pile, so the cell of one is no wider than most gaps near it.
    """
    values, group, counts = np.unique(y, return_inverse=True, return_counts=True)
    if len(values) < 2:
        return y
    gaps = np.diff(values)
    half = np.minimum(np.append(gaps[0], gaps), np.append(gaps, gaps[-1])) / 2
    common = np.flatnonzero(counts > _PILE)
    around = _around(counts)[common]
    next_to = around[:, [_NEARBY - 1, _NEARBY + 1]].max(axis=1)
    usual = np.minimum(next_to, np.median(around, axis=1))  # piles may be neighbours
    piles = common[counts[common] > _PILE * usual]
    near = sliding_window_view(np.pad(gaps, _NEARBY, "symmetric"), 2 * _NEARBY)
    half[piles] = np.minimum(half[piles], np.median(near[piles], axis=1) / 2)
    # The rows of one value take its places in a fixed shuffled order.
    tied = np.random.default_rng(1).permutation(np.flatnonzero(counts[group] > 1))
    tied = tied[np.argsort(group[tied], kind="stable")]
    own, spread = group[tied], y.copy()
    place = (np.arange(len(tied)) - np.searchsorted(own, own) + 0.5) / counts[own]
    first = np.maximum((values - half)[own], low[tied])
    last = np.minimum((values + half)[own], np.broadcast_to(high, y.shape)[tied])
    spread[tied] = first + place * (last - first)
    return spread


def _shares(y: Floats, weight: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the values, the shares of the common ones, and of those that stand out."""
    values, group, counts = np.unique(y, return_inverse=True, return_counts=True)
    every = np.bincount(group, weight) / weight.sum()
    share, beside = np.where(counts >= COMMON, every, 0.0), np.pad(every, 1)
    stands_out = share > _PILE * np.maximum(beside[:-2], beside[2:])
    # Two piles side by side hide each other, but rounding would tie the values around.
    stands_out |= _around(counts > 1).sum(axis=1) <= _NEARBY // 2
    return values, share, np.where(stands_out, share, 0.0)


def _plainest(value: float, size: float) -> float:
    """Return the number with the fewest digits onto which a value would be moved."""
    short = (float(f"{value:.{digits}g}") for digits in range(1, 18))
    return next(x for x in short if moved_onto(np.array([value]), [x], size)[0] == x)


def _spelt(value: float, size: float) -> str:
    return repr(_plainest(value, size)).removesuffix(".0")


def unit_tie_alerts(y: Floats, weight: Floats) -> list[Warning]:
    """Report a value of y per unit of exposure that stands out, as total losses do."""
    if not len(y):
        return []
    # Division leaves a pile at an end with more noise than `without_noise` removes.
    size = size_of(y)
    y = moved_onto(y, [_plainest(end, size) for end in (y.min(), y.max())], size)
    values, _, alone = _shares(y, weight)
    if alone.max() < POINT_MASS:
        return []
    value = values[alone.argmax()]
    remedy = {
        values[0]: f"If that is its least, pass support=({_spelt(value, size)}, None).",
        values[-1]: f"If that is its most, pass support=(None, {_spelt(value, size)}).",
    }.get(value, "Fit y / exposure, with that value in point_masses.")
    message = (
        f"y per unit of exposure has a point mass: {alone.max():.0%} of it equals "
        f"{value:g}, which a density cannot describe. {remedy}"
    )
    return [UserWarning(message)]


def tie_alerts(y: Floats, weight: Floats, listed: list[float]) -> list[Warning]:
    """Report values that are far more common than their neighbours, and counts."""
    if not len(y):
        return []
    (values, share, alone), size = _shares(y, weight), size_of(y)

    def argument(chosen: Floats) -> str:
        common = np.argsort(-chosen)[: MAX_POINT_MASSES - len(listed)]
        found = sorted(listed + values[common[chosen[common] >= _LISTED]].tolist())
        text = ", ".join(_spelt(value, size) for value in found)
        also = ", or zero_mass=True" if found == [0] and values[0] == 0 else ""
        return f"point_masses=[{text}]{also}"

    if alone.max() >= POINT_MASS:
        top = _spelt(values[-1], size)
        limit = (
            f" If y cannot pass {top}, pass support=(None, {top}); if it was cut off "
            "there, use censored_target; if that is a code for a gap, drop those rows."
        ) * bool(alone[-1] >= _LISTED)
        if values[0] < 0 and alone[0] >= _LISTED:
            limit += f" If {values[0]:g} is a code for a gap, drop its rows."
        message = (
            f"y has a point mass: {alone.max():.0%} of it equals "
            f"{values[alone.argmax()]:g}, which a density cannot describe. Pass "
            f"{argument(alone)}.{limit}"
        )
        return [UserWarning(message)]
    whole = values[0] >= 0 and (values == np.round(values)).all()
    zeros = values[0] == 0 and share[0] >= POINT_MASS
    if not listed and (zeros or (whole and share.max() >= 2 * POINT_MASS)):
        message = (
            f"y is discrete: {share.max():.0%} of it equals "
            f"{values[share.argmax()]:g}. The fit takes it for a rounded amount, and "
            f"gives no single value a probability. For that, pass {argument(share)}; "
            "for counts, prefer a model of counts."
        )
        return [UserWarning(message)]
    return []
