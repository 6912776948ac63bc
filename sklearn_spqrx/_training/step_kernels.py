"""The element-wise parts of a training step, each compiled into one pass."""

import math
from functools import partial
from typing import Any

import numpy as np

from .compiling import compiled, inlined

_BETA1, _BETA2, _EPSILON = 0.9, 0.999, 1e-8
_CLIP = 4.0  # times the usual norm of the gradient
_F = np.float32


@compiled
def gather_inputs(inputs: Any, index: Any, columns: Any, out: Any) -> None:
    """Copy some columns of the (E, B) rows at ``index`` into ``out``, (E, B, d + 1).

    ``columns`` must increase, so that all of them are the row as it stands.
    """
    for e in range(index.shape[0]):
        for i in range(index.shape[1]):
            row, line = inputs[index[e, i]], out[e, i]
            if len(columns) == len(row):
                for j in range(len(row)):
                    line[j] = row[j]
            else:
                for j in range(len(columns)):
                    line[j] = row[columns[j]]


@compiled
def gather_pieces(inputs: Any, index: Any, sources: Any, lines: Any, out: Any) -> None:
    """Write the `Pieces` of those rows into ``out``, before its last column."""
    slope, intercept, low, high = lines[0], lines[1], lines[2], lines[3]
    for e in range(index.shape[0]):
        for i in range(index.shape[1]):
            row, line = inputs[index[e, i]], out[e, i, -1 - len(sources) :]
            for j in range(len(sources)):
                line[j] = row[np.uintp(sources[j])]
            for j in range(len(sources)):
                value = line[j] * slope[j] + intercept[j]
                value = low[j] if value < low[j] else value
                line[j] = high[j] if value > high[j] else value


@compiled
def gather_rows(rows: Any, offsets: Any, index: Any, out: Any) -> None:
    """Copy the (E, B) rows at ``index``, and take any (E, n) offsets from their y."""
    for e in range(index.shape[0]):
        for i in range(index.shape[1]):
            out[e, i] = rows[index[e, i]]
            if len(offsets):
                row, offset = out[e, i], offsets[e, index[e, i]]
                row.low -= offset
                row.high -= offset
                row.above -= offset
                row.below -= offset


@inlined
def _sigmoid(x: Any) -> Any:
    """Return the logistic function, from a polynomial for expm1: that vectorises."""
    size = abs(x)
    z = (_F(18) if size > _F(18) else size) * _F(-1 / 32)
    g = _F(1 / 24) + z * (_F(1 / 120) + z * _F(1 / 720))
    g = z * (_F(1) + z * (_F(1 / 2) + z * (_F(1 / 6) + z * g)))
    g *= _F(2) + g  # each doubles the argument of expm1
    g *= _F(2) + g
    g *= _F(2) + g
    g *= _F(2) + g
    g *= _F(2) + g
    upper = _F(1) / (_F(2) + g)
    return _F(1) - upper if x < 0 else upper


@compiled
def _silu(values: Any, out: Any) -> None:
    for e in range(len(values)):
        x, h = values[e], out[e]
        for i in range(len(x)):
            s = _sigmoid(x[i])
            h[i] = value = x[i] * s
            x[i] = s + value * (_F(1) - s)


@compiled
def _other(kind: int, values: Any, out: Any) -> None:
    for e in range(len(values)):
        x, h = values[e], out[e]
        if kind == 1:
            for i in range(len(x)):
                h[i] = s = _sigmoid(x[i])
                x[i] = s * (_F(1) - s)
        elif kind == 2:
            for i in range(len(x)):
                h[i] = value = _F(2) * _sigmoid(_F(2) * x[i]) - _F(1)
                x[i] = _F(1) - value * value
        elif kind == 3:
            for i in range(len(x)):
                h[i], x[i] = _F(0) if x[i] < 0 else x[i], _F(x[i] > 0)
        elif kind == 4:
            for i in range(len(x)):
                below = math.expm1(min(x[i], 0))
                h[i], x[i] = x[i] if x[i] > 0 else below, below + 1
        elif kind == 5:
            for i in range(len(x)):
                cdf = 0.5 * math.erfc(-x[i] / math.sqrt(2))
                pdf = math.exp(-0.5 * x[i] * x[i]) / math.sqrt(math.tau)
                h[i], x[i] = x[i] * cdf, cdf + x[i] * pdf
        else:
            for i in range(len(x)):
                h[i] = max(x[i], 0) + math.log1p(math.exp(-abs(x[i])))
                x[i] = _sigmoid(x[i])


# Each writes the activation of (E, m) values to an array, and leaves its slope in them.
# The default has a kernel of its own, so that a first fit need not compile the others.
ACTIVATIONS = {"silu": _silu} | {
    name: partial(_other, kind)
    for kind, name in enumerate(
        ["sigmoid", "tanh", "relu", "elu", "gelu", "softplus"], 1
    )
}


def add_prior(
    theta: Any, gradient: Any, precision: Any, owners: Any, penalties: Any, width: int
) -> None:
    """Add the gradient of minus the log-prior; an infinite precision freezes.

    ``theta`` begins with ``width`` parameters for each input. Those of all the inputs
    of one owner share a norm, so that a user's column goes or stays as a whole.
    ``penalties`` has the strength of the prior on each owner's norm.
    """
    norms = np.empty(len(penalties), _F)
    _add_prior(theta, gradient, precision, owners, penalties, width, norms)


@compiled
def _add_prior(
    theta: Any, gradient: Any, precision: Any, owners: Any, penalties: Any, width: int,
    norms: Any,
) -> None:  # fmt: skip
    for e in range(len(theta)):
        values, slopes = theta[e], gradient[e]
        for j in range(len(norms)):
            norms[j] = 0
        for j in range(len(owners) if penalties[0] else 0):
            for k in range(j * width, (j + 1) * width):
                norms[owners[j]] += values[k] * values[k]
        for j in range(len(owners) if penalties[0] else 0):
            penalty = _F(penalties[owners[j]] / (math.sqrt(norms[owners[j]]) + 1e-3))
            for k in range(np.uintp(j * width), np.uintp((j + 1) * width)):
                slopes[k] += penalty * values[k]
        for k in range(len(values)):
            penalised = slopes[k] + precision[k] * values[k]
            slopes[k] = penalised if precision[k] < np.inf else _F(0)


def adam(state: Any, gradient: Any, step: int, lr: float, share: float) -> None:
    """Take Adam's step number ``step``, and move the average by ``share``."""
    root = math.sqrt(1 - _BETA2**step)
    rate, seen = lr * root / (1 - _BETA1**step), 1 - _BETA2 ** (step - 1)
    _adam(*state, gradient, _F(rate), _F(_EPSILON * root), seen, _F(share))


@compiled
def _adam(
    thetas: Any, averages: Any, firsts: Any, seconds: Any, gradient: Any, rate: Any,
    least: Any, seen: float, share: Any,
) -> None:  # fmt: skip
    for e in range(len(gradient)):
        theta, average, first, second = thetas[e], averages[e], firsts[e], seconds[e]
        slopes, norm, usual, factor = gradient[e], _F(0), _F(0), _F(1)
        for k in range(len(slopes)):
            norm += slopes[k] * slopes[k]
            usual += second[k]
        if seen:  # one wild row must not swamp the second moments and stall the run
            most = _CLIP * math.sqrt(usual / seen) + _EPSILON
            factor = _F(min(most / math.sqrt(norm), 1.0))
        for k in range(len(slopes)):
            slope = slopes[k] * factor
            first[k] += _F(1 - _BETA1) * (slope - first[k])
            second[k] += _F(1 - _BETA2) * (slope * slope - second[k])
            moved = theta[k] - rate * first[k] / (np.sqrt(second[k]) + least)
            # Subnormal numbers would slow the matrix products on some processors.
            theta[k] = _F(0) if abs(moved) < _F(1e-15) else moved
        for k in range(len(slopes)):
            average[k] += share * (theta[k] - average[k])
