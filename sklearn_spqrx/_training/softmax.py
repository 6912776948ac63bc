"""From outputs to the spline's mixture, and back for the gradient, in compiled form.

``raw`` is (E, n_outputs, B) and ``shares`` is (E, K, B). ``bump`` is the first of the
bump's two outputs, or 0. ``lines`` is (E, 5, B) scratch space: the bump's centre and
precision, which the backward pass reads again, and three sums.
"""

import math
from typing import Any

import numpy as np

from .compiling import compiled, inlined

_F = np.float32  # constants of this type leave the type of an array as it is


@inlined
def _exp(x: Any) -> Any:
    """Return exp(x) for x <= 0, as a power of a polynomial: that vectorises."""
    x = (_F(-30) if x < _F(-30) else x) * _F(1 / 32)
    y = _F(1 / 120) + x * (_F(1 / 720) + x * (_F(1 / 5040) + x * _F(1 / 40320)))
    y = _F(1 / 2) + x * (_F(1 / 6) + x * (_F(1 / 24) + x * y))
    y = _F(1) + x * (_F(1) + x * y)
    y *= y
    y *= y
    y *= y
    y *= y
    return y * y


@compiled
def forward(raw: Any, scores: Any, bump: int, lines: Any, shares: Any) -> None:
    """Write the softmax of the logits with their bump; ``lines`` begin at 0."""
    E, K, B = shares.shape
    for e in range(E):
        centre, precision = lines[e, 0], lines[e, 1]
        most, total, own = lines[e, 2], lines[e, 3], shares[e]
        for i in range(B):
            most[i] = -np.inf
        for i in range(B if bump else 0):
            centre[i] = raw[e, bump, i]
            precision[i] = math.exp(_F(2) * min(raw[e, bump + 1, i], _F(8)))
        for k in range(K):
            for i in range(B):
                distance = scores[k] - centre[i]
                logit = raw[e, k, i] - _F(0.5) * precision[i] * distance * distance
                own[k, i], most[i] = logit, logit if logit > most[i] else most[i]
        for k in range(K):
            for i in range(B):
                own[k, i] = _exp(own[k, i] - most[i])
                total[i] += own[k, i]
        for i in range(B):
            total[i] = _F(1) / total[i]
        for k in range(K):
            for i in range(B):
                own[k, i] *= total[i]


@compiled
def backward(shares: Any, scores: Any, bump: int, lines: Any, by_raw: Any) -> None:
    """Turn the derivatives in the shares, in ``by_raw``, into those in the outputs."""
    E, K, B = shares.shape
    for e in range(E):
        centre, precision, own, by = lines[e, 0], lines[e, 1], shares[e], by_raw[e]
        mean, by_centre, by_precision = lines[e, 2], lines[e, 3], lines[e, 4]
        for i in range(B):
            mean[i] = by_centre[i] = by_precision[i] = 0
        for k in range(K):
            for i in range(B):
                mean[i] += own[k, i] * by[k, i]
        for k in range(K):
            for i in range(B):
                gradient = own[k, i] * (by[k, i] - mean[i])
                # Subnormal numbers would slow the matrix products on some processors.
                by[k, i] = _F(0) if abs(gradient) < _F(1e-18) else gradient
        for k in range(K if bump else 0):
            for i in range(B):
                distance = scores[k] - centre[i]
                by_centre[i] += by[k, i] * distance
                by_precision[i] -= by[k, i] * distance * distance
        for i in range(B if bump else 0):
            is_free = precision[i] < math.exp(15.999)
            by[bump, i] = by_centre[i] * precision[i]
            by[bump + 1, i] = by_precision[i] * precision[i] * is_free
