"""The loss of `likelihood` and its analytic gradient, compiled into one pass.

A row below a needs three basis functions and no root. Everything depends on the
spline weights through F and f at a few points, and `_pull` sends a derivative with
respect to those back to the weights. Densities with a capital (Dh, Dg, Df) are
multiplied by D = b - a, which makes them densities in t = (y - a) / D.
"""

import math
from collections.abc import Callable
from typing import Any

import numba

from .heads import WEIGHT_FLOOR
from .likelihood import PENALTY_STRIDE, SOFT_BELOW


def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    # Reordering lets loops vectorise; NaN must still come out as NaN.
    flags = {"reassoc", "contract", "arcp"}
    options: dict[str, Any] = {"fastmath": flags, "error_model": "numpy", "nogil": True}
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:  # no writable cache folder: compile in every process
        return numba.njit(function, **options)


@_compiled
def _soft_log(x: float) -> tuple[float, float]:
    """Return `likelihood.soft_log` and its slope."""
    if x < SOFT_BELOW:
        mirrored = 2 * SOFT_BELOW - x
        return math.log(SOFT_BELOW**2 / mirrored), 1 / mirrored
    return math.log(x), 1 / x


@_compiled
def _cubic(w: Any, poly: Any, j: int) -> tuple[float, float, float, float]:
    """Return the coefficients of F in powers of t on interval j; w[1] is cumulative."""
    w0, w1, w2 = w[0, j], w[0, j + 1], w[0, j + 2]
    return (
        w0 * poly[j, 0, 0] + w1 * poly[j, 1, 0] + w[1, j],
        w0 * poly[j, 0, 1] + w1 * poly[j, 1, 1],
        w0 * poly[j, 0, 2] + w1 * poly[j, 1, 2],
        w0 * poly[j, 0, 3] + w1 * poly[j, 1, 3] + w2 * poly[j, 2, 3],
    )


@_compiled
def _bulk(w: Any, knots: Any, poly: Any, y: float) -> tuple[Any, ...]:
    """Return the interval j, the position t in it, F, f and the slope of f."""
    j = 0
    for k in range(1, len(knots) - 1):
        j += knots[k] <= y
    per_width = 1 / (knots[j + 1] - knots[j])
    t = (y - knots[j]) * per_width
    c0, c1, c2, c3 = _cubic(w, poly, j)
    F = c0 + t * (c1 + t * (c2 + t * c3))
    f = (c1 + t * (2 * c2 + 3 * t * c3)) * per_width
    return j, t, F, f, (2 * c2 + 6 * t * c3) * per_width**2


@_compiled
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


@_compiled
def _pull(
    w: Any, knots: Any, poly: Any, j: int, t: float, by_F: float, by_f: float
) -> None:
    """Add by_F dF/dw + by_f df/dw, at position t of interval j, to w[2]."""
    if by_F:
        for k in range(j):
            w[2, k] += by_F
    by_f /= knots[j + 1] - knots[j]
    for r in range(3):
        c1, c2, c3 = poly[j, r, 1], poly[j, r, 2], poly[j, r, 3]
        w[2, j + r] += by_F * (poly[j, r, 0] + t * (c1 + t * (c2 + t * c3)))
        w[2, j + r] += by_f * (c1 + t * (2 * c2 + 3 * t * c3))


@_compiled
def _span(xi: float, hazard: float) -> tuple[float, float]:
    """Return q = expm1(xi hazard) / xi, which is D over the GP's scale, and dq/dxi."""
    x = xi * hazard
    if abs(x) < 1e-4:
        return hazard * (1 + x / 2 + x * x / 6), hazard**2 * (0.5 + x / 3 + x * x / 8)
    grown = math.expm1(x)
    return grown / xi, (hazard * (1 + grown) - grown / xi) / xi


@_compiled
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


@_compiled
def _weight(table: Any, t: float) -> tuple[float, float, float]:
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


@_compiled
def _blend(
    F: float, Df: float, t: float, xi: float, q: float, dq: float, tail: float,
    table: Any,
) -> tuple[float, ...]:  # fmt: skip
    """Return Dh and its partial derivatives in F, Df, t and xi."""
    A, A_t, A_xi, B, B_t, B_xi = _gp(t, xi, q, dq)
    S, Dg = tail * math.exp(-A), tail * q * math.exp(-B)
    G = 1 - S
    p, dp, ddp = _weight(table, t)
    gap = math.log(G / F)
    H = F * math.exp(p * gap)
    R = dp * gap + p * Dg / G + (1 - p) * Df / F
    by_G, by_log_g = H * S * (p * R + dp - p * Dg / G) / G, H * p * Dg / G
    by_weight = H * (dp * gap * R + ddp * gap + dp * (Dg / G - Df / F))
    return (
        H * R,
        H * ((1 - p) * (R - Df / F) - dp) / F,
        H * (1 - p) / F,
        by_weight + by_G * A_t - by_log_g * B_t,
        by_G * A_xi + by_log_g * (dq / q - B_xi),
    )


@_compiled
def _penalty(
    w: Any, knots: Any, poly: Any, a: float, D: float, xi: float, q: float, dq: float,
    tail: float, table: Any, nodes: Any, strength: float,
) -> tuple[float, ...]:  # fmt: skip
    """Return the penalty on negative density, and its derivatives in a, D and xi."""
    value = by_a = by_D = by_xi = 0.0
    for t in nodes:
        j, s, F, f, slope = _bulk(w, knots, poly, a + t * D)
        Dh, h_F, h_f, _, h_xi = _blend(F, D * f, t, xi, q, dq, tail, table)
        if Dh < 0:
            _pull(w, knots, poly, j, s, -strength * h_F, -strength * h_f * D)
            by_y = -strength * (h_F * f + h_f * D * slope)
            value -= strength * Dh
            by_a += by_y
            by_D += by_y * t - strength * h_f * f
            by_xi -= strength * h_xi
    return value, by_a, by_D, by_xi


@_compiled
def network_loss(
    softmax: Any, xis: Any, ys: Any, row_weight: Any, knots: Any, poly: Any,
    p_a: float, p_b: float, table: Any, nodes: Any, penalty: float, truncated: bool,
    w: Any, by_logits: Any, by_xis: Any,
) -> float:  # fmt: skip
    """Return one network's weighted loss, and write its gradient.

    p_a = inf gives SPQR. ``w`` is (3, K) scratch space for a row's weights, their
    running sum, and the derivative of its loss with respect to them.
    """
    K, total, tail = softmax.shape[1], 0.0, 1 - p_a
    hazard = math.log(tail / (1 - p_b))
    for i in range(len(ys)):
        mass = 0.0
        for k in range(K):
            mass += softmax[i, k] + WEIGHT_FLOOR
        per_mass, running = 1 / mass, 0.0
        for k in range(K):
            w[0, k], w[2, k] = (softmax[i, k] + WEIGHT_FLOOR) * per_mass, 0.0
        for k in range(K):
            w[1, k] = running
            running += w[0, k]

        y, xi, loss, by_xi = ys[i], xis[i], 0.0, 0.0
        j, s, F, f, _ = _bulk(w, knots, poly, y)
        in_bulk = not p_a < F
        if in_bulk:
            loss = -math.log(f)
            _pull(w, knots, poly, j, s, 0.0, -1 / f)

        penalised = penalty > 0 and i % PENALTY_STRIDE == 0
        if p_a < 1 and (penalised or truncated or not in_bulk):
            j_a, s_a, a, f_a = _quantile(w, knots, poly, p_a)
            j_b, s_b, b, f_b = _quantile(w, knots, poly, p_b)
            D, by_a, by_D = b - a, 0.0, 0.0
            q, dq = _span(xi, hazard)
            if not in_bulk:
                t = (y - a) / D
                _, _, _, B, by_t, B_xi = _gp(t, xi, q, dq)
                loss, by_D, by_xi = B - math.log(tail * q / D), 1 / D, B_xi - dq / q
                if t < 1:
                    Dg = tail * q * math.exp(-B)
                    Dh, h_F, h_f, h_t, h_xi = _blend(
                        F, D * f, t, xi, q, dq, tail, table
                    )
                    log_ratio, slope = _soft_log(Dh / Dg)
                    by_h = -slope / Dg
                    loss -= log_ratio
                    by_t += by_h * (h_t + Dh * by_t)
                    by_xi += by_h * (h_xi + Dh * by_xi)
                    by_D += by_h * h_f * f
                    _pull(w, knots, poly, j, s, by_h * h_F, by_h * h_f * D)
                by_a -= by_t / D
                by_D -= by_t * t / D
            if truncated:
                t = (knots[-1] - a) / D
                A, A_t, A_xi, _, _, _ = _gp(t, xi, q, dq)
                cut = tail * math.exp(-A)
                odds = cut / (1 - cut)
                loss += math.log1p(-cut)
                by_a -= odds * A_t / D
                by_D -= odds * A_t * t / D
                by_xi += odds * A_xi
            if penalised:
                value, more_a, more_D, more_xi = _penalty(
                    w, knots, poly, a, D, xi, q, dq, tail, table, nodes, penalty
                )
                loss, by_xi = loss + value, by_xi + more_xi
                by_a, by_D = by_a + more_a, by_D + more_D
            # F(a) = p_a, so da = -dF(a) / f(a); likewise b.
            _pull(w, knots, poly, j_a, s_a, (by_D - by_a) / f_a, 0.0)
            _pull(w, knots, poly, j_b, s_b, -by_D / f_b, 0.0)

        total += row_weight[i] * loss
        by_xis[i] = row_weight[i] * by_xi
        mean, factor = 0.0, row_weight[i] * per_mass
        for k in range(K):
            mean += softmax[i, k] * w[2, k]
        for k in range(K):
            gradient = factor * softmax[i, k] * (w[2, k] - mean)
            # Subnormal numbers would slow the matrix products on some processors.
            by_logits[i, k] = 0.0 if abs(gradient) < 1e-20 else gradient
    return total
