"""The loss of `likelihood` and its analytic gradient, compiled into one pass.

A row below a needs three basis functions and no root. Everything depends on the
spline's mixture through F and f at a few points, and `_backpropagate` sends a
derivative with respect to those back to the mixture. Densities with a capital (Dh, Dg,
Df) are multiplied by D = b - a, which makes them densities in t = (y - a) / D.

``w`` is (3, K + 1) scratch space: a row's mixture, its running sum, and the derivative
of the loss with respect to it; w[2, K] sums the derivatives with respect to F. A
``side`` is one tail, in coordinates that are mirrored for the lower one, and ``by``
sums the derivatives with respect to its a, D and xi.
"""

import math
from typing import Any

import numpy as np

from .compiling import called, compiled, inlined

SOFT_BELOW = 1e-3
LEAST_MASS = 1e-15  # of a censored row
# The negative density is integrated for every 16th row of a shuffled batch.
PENALTY_STRIDE = 16
_F = np.float32  # constants of this type leave the type of an array as it is


@called
def _soft_log(x: float) -> tuple[float, float]:
    """Return `likelihood.soft_log` and its slope."""
    if x < SOFT_BELOW:
        mirrored = 2 * SOFT_BELOW - x
        return math.log(SOFT_BELOW**2 / mirrored), 1 / mirrored
    return math.log(x), 1 / x


@inlined
def _cubic(w: Any, poly: Any, j: int) -> tuple[float, float, float, float]:
    """Return the coefficients of F in powers of t on interval j; w[1] is cumulative."""
    w0, w1, w2 = w[0, j], w[0, j + 1], w[0, j + 2]
    return (
        w0 * poly[j, 0, 0] + w1 * poly[j, 1, 0] + w[1, j],
        w0 * poly[j, 0, 1] + w1 * poly[j, 1, 1],
        w0 * poly[j, 0, 2] + w1 * poly[j, 1, 2],
        w0 * poly[j, 0, 3] + w1 * poly[j, 1, 3] + w2 * poly[j, 2, 3],
    )


@inlined
def _interval(knots: Any, y: float) -> int:
    j = 0
    for k in range(len(knots) - 1):
        j += knots[k] <= y
    return max(j - 1, 0)


@called
def _bulk(w: Any, knots: Any, poly: Any, y: float) -> tuple[Any, ...]:
    """Return the interval j, the position t in it, F, f and the slope of f."""
    j = _interval(knots, y)
    per_width = 1 / (knots[j + 1] - knots[j])
    t = (y - knots[j]) * per_width
    c0, c1, c2, c3 = _cubic(w, poly, j)
    F = c0 + t * (c1 + t * (c2 + t * c3))
    f = (c1 + t * (2 * c2 + 3 * t * c3)) * per_width
    return j, t, F, f, (2 * c2 + 6 * t * c3) * per_width**2


@called
def _quantile(w: Any, knots: Any, poly: Any, level: float) -> tuple[Any, ...]:
    """Return j, t, the quantile, and f there."""
    j = len(knots) - 2
    while j and w[1, j] + w[0, j] * poly[j, 0, 0] + w[0, j + 1] * poly[j, 1, 0] > level:
        j -= 1
    c0, c1, c2, c3 = _cubic(w, poly, j)
    low, high, slope = 0.0, 1.0, 1.0
    t = min((level - c0) / (c1 + c2 + c3), 1.0)
    for _ in range(50):
        residual = c0 - level + t * (c1 + t * (c2 + t * c3))
        slope = c1 + t * (2 * c2 + 3 * t * c3)
        step = residual / slope
        if abs(step) < 1e-10:
            t -= step
            break
        low, high = (t, high) if residual < 0 else (low, t)
        t = t - step if low < t - step < high else (low + high) / 2
    width = knots[j + 1] - knots[j]
    return j, t, knots[j] + t * width, slope / width


@called
def _backpropagate(
    w: Any, knots: Any, poly: Any, j: int, t: float, by_F: float, by_f: float
) -> None:
    """Add by_F dF/dw + by_f df/dw, at position t of interval j, to w[2]."""
    if by_F:
        w[2, -1] += by_F
        for k in range(j):
            w[2, k] += by_F
    by_f /= knots[j + 1] - knots[j]
    for r in range(3):
        c1, c2, c3 = poly[j, r, 1], poly[j, r, 2], poly[j, r, 3]
        w[2, j + r] += by_F * (poly[j, r, 0] + t * (c1 + t * (c2 + t * c3)))
        w[2, j + r] += by_f * (c1 + t * (2 * c2 + 3 * t * c3))


@called
def _xi(raw: float, low: float, high: float) -> tuple[float, float]:
    """Return `outputs.xi_from_raw` and its slope."""
    if math.isinf(high):
        grown = math.exp(min(raw, 3.0))
        return low + grown, grown * (raw < 3)
    share = 1 / (1 + math.exp(-raw))
    return low + (high - low) * share, (high - low) * share * (1 - share)


@called
def _span(xi: float, hazard: float) -> tuple[float, float]:
    """Return q = expm1(xi hazard) / xi, which is D over the GP's scale, and dq/dxi."""
    x = xi * hazard
    if abs(x) < 1e-4:
        return hazard * (1 + x / 2 + x * x / 6), hazard**2 * (0.5 + x / 3 + x * x / 8)
    grown = math.expm1(x)
    return grown / xi, (hazard * (1 + grown) - grown / xi) / xi


@called
def _gp(t: float, xi: float, q: float, dq: float) -> tuple[float, ...]:
    """Return the hazard A from a and B = A + log(1 + xi z), each with d/dt, d/dxi.

    The GP has survival (1 - p_a) exp(-A) and Dg = (1 - p_a) q exp(-B), at z = t q.
    """
    z = t * q
    x = xi * z
    log_base, slope = _soft_log(1 + x)
    if abs(x) < 1e-4:
        A = z * (1 - x / 2 + x * x / 3)
        A_xi = z * z * (-0.5 + 2 * x / 3 - 0.75 * x * x)
    else:
        A = log_base / xi
        A_xi = (z * slope - A) / xi
    A_t, A_xi = q * slope, A_xi + t * dq * slope
    if 1 + x < SOFT_BELOW:  # with the toll of `likelihood.soft_gp`
        log_base, slope = 2 * math.log(SOFT_BELOW) - log_base, -slope
    B_t, B_xi = A_t + slope * xi * q, A_xi + slope * (z + xi * t * dq)
    return A, A_t, A_xi, A + log_base, B_t, B_xi


@called
def _ramp(table: Any, t: float) -> tuple[float, float, float]:
    """Return p, p' and p'' by Hermite interpolation in a table of the three."""
    n = len(table) - 1
    i = int(t * n) if 0 <= t < 1 else n - 1
    s = t * n - i
    rise, left, right = s * s * (3 - 2 * s), s * (1 - s) ** 2 / n, s * s * (s - 1) / n
    p, dp, ddp = table[i, 0], table[i, 1], table[i, 2]
    p1, dp1, ddp1 = table[i + 1, 0], table[i + 1, 1], table[i + 1, 2]
    return (
        p + rise * (p1 - p) + left * dp + right * dp1,
        dp + rise * (dp1 - dp) + left * ddp + right * ddp1,
        6 * s * (1 - s) * n * (dp1 - dp)
        + (1 - s) * (1 - 3 * s) * ddp
        + s * (3 * s - 2) * ddp1,
    )


@called
def _blend(
    F: float, Df: float, t: float, xi: float, q: float, dq: float, tail: float,
    table: Any,
) -> tuple[float, ...]:  # fmt: skip
    """Return Dh and its partial derivatives in F, Df, t and xi."""
    A, A_t, A_xi, B, B_t, B_xi = _gp(t, xi, q, dq)
    S, Dg = tail * math.exp(-A), tail * q * math.exp(-B)
    G = 1 - S
    p, dp, ddp = _ramp(table, t)
    gap = math.log(G / F)
    H = F * math.exp(p * gap)
    R = dp * gap + p * Dg / G + (1 - p) * Df / F
    by_G, by_log_g = H * S * (p * R + dp - p * Dg / G) / G, H * p * Dg / G
    by_ramp = H * (dp * gap * R + ddp * gap + dp * (Dg / G - Df / F))
    return (
        H * R,
        H * ((1 - p) * (R - Df / F) - dp) / F,
        H * (1 - p) / F,
        by_ramp + by_G * A_t - by_log_g * B_t,
        by_G * A_xi + by_log_g * (dq / q - B_xi),
    )


@called
def _side(
    w: Any, knots: Any, poly: Any, sign: float, xi: float, levels: Any, steepest: float
) -> tuple[Any, Any]:
    """Return a side, and where its a and b lie on the spline."""
    p_a, p_b, hazard, least = levels
    j_a, s_a, a, f_a = _quantile(w, knots, poly, 0.5 + sign * (p_a - 0.5))
    j_b, s_b, b, f_b = _quantile(w, knots, poly, 0.5 + sign * (p_b - 0.5))
    if steepest < math.inf:  # `outputs.tempered`, through which no gradient passes
        xi = min(xi, max(2 / hazard * math.log(steepest * hazard / (b - a)), least))
    q, dq = _span(xi, hazard)
    side = sign, sign * a, sign * (b - a), xi, q, dq, 1 - p_a
    return side, (j_a, s_a, f_a, j_b, s_b, f_b)


@called
def _tail_loss(
    w: Any, knots: Any, poly: Any, table: Any, side: Any, y: float, by: Any
) -> float:
    """Return minus the log-density at a y beyond a."""
    sign, a, D, xi, q, dq, tail = side
    t = (sign * y - a) / D
    _, _, _, B, by_t, B_xi = _gp(t, xi, q, dq)
    loss, by_D, by_xi = B - math.log(tail * q / D), 1 / D, B_xi - dq / q
    if t < 1:
        j, s, F, f, _ = _bulk(w, knots, poly, y)
        Dg, F = tail * q * math.exp(-B), 0.5 + sign * (F - 0.5)
        Dh, h_F, h_f, h_t, h_xi = _blend(F, D * f, t, xi, q, dq, tail, table)
        log_ratio, slope = _soft_log(Dh / Dg)
        by_h = -slope / Dg
        loss -= log_ratio
        by_t += by_h * (h_t + Dh * by_t)
        by_xi += by_h * (h_xi + Dh * by_xi)
        by_D += by_h * h_f * f
        _backpropagate(w, knots, poly, j, s, sign * by_h * h_F, by_h * h_f * D)
    by[0] -= by_t / D
    by[1] += by_D - by_t * t / D
    by[2] += by_xi
    return loss


@called
def _beyond(
    w: Any, knots: Any, poly: Any, table: Any, side: Any, y: float, by_S: float, by: Any
) -> float:
    """Return the probability S beyond a y beyond a, and backpropagate ``by_S``."""
    sign, a, D, xi, q, dq, tail = side
    t = (sign * y - a) / D
    A, A_t, A_xi, _, _, _ = _gp(t, xi, q, dq)
    S = tail * math.exp(-A)
    by_A, by_t = -by_S * S, 0.0
    if t < 1:
        j, s, F, _, _ = _bulk(w, knots, poly, y)
        F, G = 0.5 + sign * (F - 0.5), 1 - S
        p, dp, _ = _ramp(table, t)
        gap = math.log(G / F)
        H = F * math.exp(p * gap)
        _backpropagate(w, knots, poly, j, s, -sign * by_S * H * (1 - p) / F, 0.0)
        S, by_A, by_t = 1 - H, by_A * H * p / G, -by_S * H * dp * gap
    by_t += by_A * A_t
    by[0] -= by_t / D
    by[1] -= by_t * t / D
    by[2] += by_A * A_xi
    return S


@called
def _survival(model: Any, y: float, by_S: float) -> float:
    """Return P(Y > y) before any truncation, and backpropagate ``by_S``."""
    w, knots, poly, table, n_tails, upper, lower, by, first, last = model
    if math.isinf(y):
        return 1.0 if y < 0 else 0.0
    if n_tails and y > upper[1]:
        return _beyond(w, knots, poly, table, upper, y, by_S, by[0])
    if n_tails == 2 and -y > lower[1]:
        return 1 - _beyond(w, knots, poly, table, lower, y, -by_S, by[1])
    if y <= first or y >= last:
        return 1.0 if y <= first else 0.0
    j, s, F, _, _ = _bulk(w, knots, poly, y)
    _backpropagate(w, knots, poly, j, s, -by_S, 0.0)
    return 1 - F


@called
def _penalty(
    w: Any, knots: Any, poly: Any, table: Any, side: Any, nodes: Any, strength: float,
    by: Any,
) -> float:  # fmt: skip
    """Return the penalty on negative density."""
    sign, a, D, xi, q, dq, tail = side
    value = 0.0
    for t in nodes:
        j, s, F, f, slope = _bulk(w, knots, poly, sign * (a + t * D))
        F = 0.5 + sign * (F - 0.5)
        Dh, h_F, h_f, _, h_xi = _blend(F, D * f, t, xi, q, dq, tail, table)
        if Dh < 0:
            _backpropagate(
                w, knots, poly, j, s, -sign * strength * h_F, -strength * h_f * D
            )
            by_y = -strength * (h_F * f + h_f * D * sign * slope)
            value -= strength * Dh
            by[0] += by_y
            by[1] += by_y * t - strength * h_f * f
            by[2] -= strength * h_xi
    return value


@called
def _recorded(
    model: Any, row: Any, ceiling: float, odds_in: float, odds_seen: float
) -> tuple[float, float, float]:
    """Return what censoring and truncation add to a row's loss, and two derivatives.

    The point masses that the row may equal have ``odds_in`` against the continuous
    part, and those that would have been recorded have ``odds_seen``.
    """
    top = _survival(model, ceiling, 0.0)
    kept = 1 - top
    below = min(row.below, ceiling)
    seen = (_survival(model, row.above, 0.0) - _survival(model, below, 0.0)) / kept
    by_seen = 1 / (odds_seen + max(seen, 0.0) + LEAST_MASS)
    loss, by_top, by_mass = -math.log(by_seen), 0.0, 0.0
    if seen > 0:
        _survival(model, row.above, by_seen / kept)
        _survival(model, below, -by_seen / kept)
        by_top = by_seen * seen / kept
    if row.low == row.high:
        loss, by_top = loss + math.log(kept), by_top - 1 / kept
    else:
        low, high = min(row.low, ceiling), min(row.high, ceiling)
        mass = (_survival(model, low, 0.0) - _survival(model, high, 0.0)) / kept
        mass = 0.0 if low > high or mass < 0 else mass
        by_mass = -1 / (odds_in + mass + LEAST_MASS)
        loss += math.log(-by_mass)
        if mass > 0:
            _survival(model, low, by_mass / kept)
            _survival(model, high, -by_mass / kept)
            by_top += by_mass * mass / kept
    _survival(model, ceiling, by_top)
    return loss, by_mass, by_seen


@called
def _general_loss(
    w: Any, knots: Any, poly: Any, table: Any, nodes: Any, row: Any, n_tails: int,
    xi: Any, levels: Any, steepest: float, penalty: float, ceiling: float,
    odds_in: float, odds_seen: float, by: Any,
) -> tuple[float, float, float]:  # fmt: skip
    """Return the loss of any row, and its derivatives in the two odds."""
    K = len(knots) + 1
    running = 0.0
    for k in range(K):
        w[1, k] = running
        running += w[0, k]
    # Within bounds the bulk is (F - below) / kept, which a rescaled w gives.
    first, last = max(row.floor, knots[0]), min(row.ceiling, knots[-1])
    bounded = first > knots[0] or last < knots[-1]
    j_0, s_0, j_1, s_1, below, kept = 0, 0.0, 0, 0.0, 0.0, 1.0
    if bounded:
        j_0, s_0, below, _, _ = _bulk(w, knots, poly, first)
        j_1, s_1, kept, _, _ = _bulk(w, knots, poly, last)
        kept -= below
        for k in range(K):
            w[0, k], w[1, k] = w[0, k] / kept, (w[1, k] - below) / kept

    loss = by_in = 0.0
    upper = lower = 1.0, 0.0, 1.0, 0.0, 1.0, 0.0, 1.0
    at_upper = at_lower = 0, 0.0, 1.0, 0, 0.0, 1.0
    if n_tails:
        upper, at_upper = _side(w, knots, poly, 1.0, xi[0], levels, steepest / row.unit)
    if n_tails == 2:
        lower, at_lower = _side(w, knots, poly, -1.0, xi[1], levels, math.inf)
    y = row.low
    if y == row.high:
        if n_tails and y > upper[1]:
            loss = _tail_loss(w, knots, poly, table, upper, y, by[0])
        elif n_tails == 2 and -y > lower[1]:
            loss = _tail_loss(w, knots, poly, table, lower, y, by[1])
        else:
            j, s, _, f, _ = _bulk(w, knots, poly, y)
            loss = -math.log(f)
            _backpropagate(w, knots, poly, j, s, 0.0, -1 / f)
    if y != row.high or row.above > -math.inf or min(row.below, ceiling) < math.inf:
        model = w, knots, poly, table, n_tails, upper, lower, by, first, last
        more, by_in, by_seen = _recorded(model, row, ceiling, odds_in, odds_seen)
    else:
        more, by_seen = math.log1p(odds_seen) if odds_seen else 0.0, 1 / (1 + odds_seen)

    for i in range(n_tails):
        side, (j_a, s_a, f_a, j_b, s_b, f_b) = (
            (lower, at_lower) if i else (upper, at_upper)
        )
        if penalty:
            loss += _penalty(w, knots, poly, table, side, nodes, penalty, by[i])
        by[i, 2] *= side[3] == xi[i]
        # F(a) = p_a, so da = -dF(a) / f(a); likewise b.
        _backpropagate(
            w, knots, poly, j_a, s_a, side[0] * (by[i, 1] - by[i, 0]) / f_a, 0.0
        )
        _backpropagate(w, knots, poly, j_b, s_b, -side[0] * by[i, 1] / f_b, 0.0)
    if bounded:
        by_F = w[2, K]
        by_kept = by_F * below / kept
        for k in range(K):
            by_kept -= w[0, k] * w[2, k]
        _backpropagate(w, knots, poly, j_0, s_0, -by_F - by_kept, 0.0)
        _backpropagate(w, knots, poly, j_1, s_1, by_kept, 0.0)
        for k in range(K):
            w[2, k] /= kept
    return loss + more, by_in, by_seen


def scratch_space(K: int, n_atoms: int, B: int, dtype: Any) -> tuple[Any, ...]:
    """Return arrays for `density_losses`, in which allocations would compile slowly."""
    w, by, odds = np.zeros((3, K + 1)), np.zeros((2, 3)), np.zeros(n_atoms)
    xi, xi_slope = np.zeros((2, 2))
    return w, by, xi, xi_slope, odds, np.empty(B, np.int32), np.empty(B, dtype)


@inlined
def _network_losses(
    raw: Any, rows: Any, shares: Any, knots: Any, poly: Any, places: Any, floor: float,
    tail: Any, table: Any, nodes: Any, scratch: Any, losses: Any, by_raw: Any,
) -> None:  # fmt: skip
    """Write one network's losses, and their derivatives in the shares, atoms and xi."""
    atoms, shapes, n_tails = places
    p_a, p_b, xi_low, xi_high, xi_l1, penalty, truncated, steepest, least = tail
    levels = p_a, p_b, math.log((1 - p_a) / (1 - p_b)), least
    K, B = shares.shape
    w, by, xi, xi_slope, odds, interval, before = scratch
    per_mass = 1 / (1 + K * floor)
    for i in range(B):
        interval[i], before[i] = _interval(knots, rows[i].low), 0
    for k in range(K if n_tails else 0):
        for i in range(B):
            before[i] += shares[k, i] if k < interval[i] else _F(0)

    for i in range(B):
        row, odds_in, odds_seen = rows[i], 0.0, 0.0
        for m in range(len(odds)):
            odds[m] = math.exp(min(max(raw[atoms + m, i], -30.0), 30.0))
            odds_in += odds[m] * (row.atoms >> m & 1)
            odds_seen += odds[m] * (row.atoms_seen >> m & 1)
        share = row.weight / B if len(by_raw) else 0.0
        strength = penalty if i % PENALTY_STRIDE == 0 else 0.0
        always_seen = row.above == -np.inf and row.below == np.inf
        plain = row.floor <= knots[0] and row.ceiling >= knots[-1] and always_seen
        plain = plain and row.low == row.high and not (strength or xi_l1 or truncated)
        by_in, by_seen = 0.0, 1 / (1 + odds_seen)

        if plain:  # most rows need three basis functions, and no root
            j = interval[i]
            per_width = 1 / (knots[j + 1] - knots[j])
            t, F, f = (row.low - knots[j]) * per_width, before[i] + j * floor, 0.0
            for r in range(3):
                c1, c2, c3 = poly[j, r, 1], poly[j, r, 2], poly[j, r, 3]
                w[2, r] = (c1 + t * (2 * c2 + 3 * t * c3)) * per_width * per_mass
                f += (shares[j + r, i] + floor) * w[2, r]
                F += shares[j + r, i] * (poly[j, r, 0] + t * (c1 + t * (c2 + t * c3)))
            plain = not n_tails or (p_a >= F and (n_tails == 1 or p_a >= 1 - F))
            losses[i] = -math.log(f * by_seen) if plain else 0.0
            for r in range(3 if share and plain else 0):
                by_raw[j + r, i] = -share * w[2, r] / f
        if row.low > row.high and always_seen and not (strength or xi_l1):
            plain, by_in, losses[i] = True, -1 / odds_in, -math.log(odds_in * by_seen)
        if not plain:
            for k in range(K):
                w[0, k], w[2, k] = (shares[k, i] + floor) * per_mass, 0.0
            w[2, K] = 0.0
            for m in range(n_tails):
                xi[m], xi_slope[m] = _xi(raw[shapes + m, i], xi_low, xi_high)
                by[m, 0] = by[m, 1] = by[m, 2] = 0.0
            losses[i], by_in, by_seen = _general_loss(
                w, knots, poly, table, nodes, row, n_tails, xi, levels, steepest,
                strength, row.ceiling if truncated else math.inf, odds_in, odds_seen,
                by,
            )  # fmt: skip
            for m in range(n_tails):
                losses[i] += xi_l1 * abs(xi[m])
                if share:
                    by_xi = by[m, 2] + xi_l1 * np.sign(xi[m])
                    by_raw[shapes + m, i] = share * by_xi * xi_slope[m]
            for k in range(K if share else 0):
                by_raw[k, i] = share * per_mass * w[2, k]
        for m in range(len(odds) if share else 0):
            by_odds = by_in * (row.atoms >> m & 1) + by_seen * (row.atoms_seen >> m & 1)
            by_raw[atoms + m, i] = share * by_odds * odds[m]


@compiled
def density_losses(
    raw: Any, rows: Any, shares: Any, knots: Any, poly: Any, places: Any, floor: float,
    tail: Any, table: Any, nodes: Any, scratch: Any, losses: Any, by_raw: Any,
) -> None:  # fmt: skip
    """Write the losses of (E, B) rows, and the derivatives of each network's mean.

    ``raw`` is (E, n_outputs, B), and so is ``by_raw`` unless it is empty; it begins at
    0. ``places`` has the first output of the atoms and of xi, and the number of tails.
    """
    for e in range(len(raw)):
        _network_losses(
            raw[e], rows[e], shares[e], knots, poly, places, floor, tail, table, nodes,
            scratch, losses[e], by_raw[e] if len(by_raw) else raw[e, :0],
        )  # fmt: skip
