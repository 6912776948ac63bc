"""A few thousand weighted lines that pay as a large portfolio does.

Every line is evaluated at some dozens of amounts, the probes. Lines are then drawn in
proportion to their share of the payments above each probe, so a line that matters at
any size is kept, however rare its claims. The draw is checked against all lines.
"""

import numpy as np

from .._numerics import Floats, Rows
from .payments import GREATEST, LEAST, Atoms, Payments

_FIRST_SIZE, _MOST_ROUNDS = 2000, 20
# Weights that match every second probe must predict the count at the others this
# well, and the mean under any cap. Matching all probes then leaves a smaller error.
_COUNT_TOLERANCE, _MEAN_TOLERANCE = 2e-3, 2e-4
# The mean is also held to this share of the total's standard deviation. Such a shift
# changes a normal tail of 0.005 by 0.6%.
_SHIFT_TOLERANCE = 2e-3
_NEGLIGIBLE = 1e-12  # expected payments; the total is computed down to 1e-10


def pooled(payments: Payments, atoms: Atoms) -> Payments:
    """Return lines whose continuous payments stand for all; all, if no draw passes."""
    if len(payments) <= 2 * _FIRST_SIZE:
        return payments
    probes, counts, shares, sizes = _survey(payments, atoms)
    if not counts.any():
        return payments.select(np.arange(1), np.ones(1))
    # Drawn evenly along this order, small and large claims are both represented.
    order, heaviest = np.argsort(sizes), _heaviest(payments)
    units = counts + atoms.above(probes)
    areas, wanted = units * np.diff(probes, prepend=0), counts / units
    mean, std = np.cumsum(areas), np.sqrt(np.cumsum(2 * probes * areas))
    allowed = np.minimum(_MEAN_TOLERANCE * mean, _SHIFT_TOLERANCE * std)
    draws = _FIRST_SIZE * shares / shares.sum()
    draws[heaviest] = 1.0
    for _ in range(_MOST_ROUNDS):
        chance = np.minimum(draws, 1.0)
        if 2 * chance.sum() > len(payments):
            break
        lines = order[np.diff(np.floor(chance[order].cumsum() + 0.5), prepend=0) > 0]
        lines = np.union1d(lines, np.flatnonzero(chance == 1))
        drawn = payments.select(lines, 1 / chance[lines])
        found = drawn.by_line(probes) / units[:, None]
        trial = _calibrated(found[::2], wanted[::2], chance[lines])
        weights = _calibrated(found, wanted, chance[lines])
        errors = np.array([trial, weights]) @ found.T - wanted
        misses = np.abs(errors).max(axis=0)
        shifted = np.abs(np.cumsum(errors * areas, axis=1)) > allowed
        if misses.max() > _COUNT_TOLERANCE:
            # Draw as many again, from the lines that reach the probe before the worst.
            (more,) = payments.by_line(probes[[max(misses.argmax() - 1, 0)]])
            draws += chance.sum() * more / more.sum()
        elif shifted.any():
            draws *= 2
        else:
            return drawn.select(np.arange(len(lines)), weights)
    return payments


def _survey(payments: Payments, atoms: Atoms) -> tuple[Floats, Floats, Floats, Floats]:
    """Return probes, the counts above them, and each line's shares and typical size.

    Neighbouring probes are close enough that the count falls by at most a factor 5,
    and by a sixteenth of all payments. So a line cannot matter between two probes and
    at neither of them.
    """
    counts: dict[float, float] = {}
    shares, sizes = np.zeros((2, len(payments)))
    new = np.array([LEAST, min(GREATEST, max(payments.limit.max(), LEAST) * 0.999)])
    while len(new):
        for x in new:
            (by_line,) = payments.by_line(np.array([x]))
            counts[x] = by_line.sum()
            if counts[x] > 0:
                by_line /= counts[x] + atoms.above(x)
                shares += by_line
                sizes += by_line * np.log(x)
        probes, found = np.array(sorted(counts.items())).T
        left, right = found[:-1], found[1:]
        falls = left > 5 * (right + atoms.above(probes[1:]))
        # Where the count makes up the mean, the check needs probes that are closer.
        falls |= (left > 2 * right) & (left > 0.01 * found[0])
        falls &= left > _NEGLIGIBLE * min(found[0], 1)
        falls |= left - right > found[0] / 16
        split = falls & (probes[1:] > 1.01 * probes[:-1])
        new = np.sqrt(probes[:-1] * probes[1:])[split]
    return probes[found > 0], found[found > 0], shares, np.nan_to_num(sizes / shares)


def _heaviest(payments: Payments) -> Rows:
    """Return the unlimited lines that decide which moments are infinite."""
    lines = np.flatnonzero(np.isinf(payments.limit))
    if not len(lines):
        return lines
    dist, rows = payments.dist, payments.rows[lines]
    if hasattr(dist, "xi"):
        return lines[[np.atleast_1d(dist.xi)[rows].argmax()]]
    near, far = (dist._logsf(np.full(len(rows), y), rows) for y in (1e100, 1e200))
    return lines[[np.nan_to_num(far - near, nan=-np.inf).argmax()]]


def _calibrated(found: Floats, wanted: Floats, chance: Floats) -> Floats:
    """Return positive weights near 1 with ``found @ weights == wanted``.

    A line that was certain to be drawn stands for itself, and keeps its weight.
    Neighbouring probes say nearly the same; matching the faint differences between
    them would take wild weights, so those are left to the check.
    """
    free, weights = np.sqrt(1 - chance), np.ones(len(chance))
    for _ in range(5):
        gap = wanted - found @ weights
        factors = 1 + free * np.linalg.lstsq(found * (weights * free), gap, 3e-4)[0]
        weights *= np.clip(factors, 0.3, 3.0)
        if factors.min() >= 0.3 and factors.max() <= 3.0:
            break
    return weights
