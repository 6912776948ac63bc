"""The Student-t likelihood under which the location and scale are fitted.

Four degrees of freedom resist outliers, and give a distribution function in closed
form for censored rows.
"""

import math
from typing import Any

from .compiling import called, compiled

LEAST_MASS = 1e-15
MOST_STRETCH = 12.0  # of the log-scale, either way


@called
def _at(t: float) -> tuple[float, float, float]:
    """Return P(T > t), the density, and t times the density."""
    if abs(t) > 1e30:
        return 1.0 if t < 0 else 0.0, 0.0, 0.0
    root = math.sqrt(4 + t * t)
    rest = 4 / (root * (root + abs(t)))  # 1 - |t| / root, without cancellation
    beyond, density = rest * rest * (3 - rest) / 4, 12 / root**5
    return beyond if t > 0 else 1 - beyond, density, t * density


@called
def _interval(low: float, high: float) -> tuple[float, float, float]:
    """Return -log P(low < T < high), and its derivatives in the shift and log-scale."""
    sign = 1.0 if low > -high else -1.0
    S_0, f_0, tf_0 = _at(sign * low)
    S_1, f_1, tf_1 = _at(sign * high)
    mass = sign * (S_0 - S_1) + LEAST_MASS
    return -math.log(mass), (f_1 - f_0) / mass, sign * (tf_1 - tf_0) / mass


@compiled
def student_losses(raw: Any, rows: Any, losses: Any, by_raw: Any) -> None:
    """Write the losses of (E, B) rows, and the gradient of each network's mean loss.

    The outputs are a location, and a log-scale beyond the row's ``stretch``. A row on a
    point mass has no loss.
    """
    E, B = rows.shape
    for e in range(E):
        for i in range(B):
            row, shift = rows[e, i], raw[e, 0, i]
            stretch = min(max(raw[e, 1, i] + row.stretch, -MOST_STRETCH), MOST_STRETCH)
            per_scale = math.exp(-stretch)
            t = (row.low - shift) * per_scale
            loss = by_shift = by_stretch = 0.0
            if row.low == row.high:
                loss = stretch + 2.5 * math.log(1 + t * t / 4) - math.log(3 / 8)
                by_shift = -5 * t / (4 + t * t)
                by_stretch = 1 + by_shift * t
            elif row.low < row.high:
                loss, by_shift, by_stretch = _interval(
                    t, (row.high - shift) * per_scale
                )
            if (row.above > -math.inf or row.below < math.inf) and row.low <= row.high:
                seen = _interval(
                    (row.above - shift) * per_scale, (row.below - shift) * per_scale
                )
                loss, by_shift = loss - seen[0], by_shift - seen[1]
                by_stretch -= seen[2]
            losses[e, i] = loss
            if len(by_raw):
                by_raw[e, 0, i] = row.weight / B * by_shift * per_scale
                inside = abs(stretch) < MOST_STRETCH
                by_raw[e, 1, i] = row.weight / B * by_stretch * inside
