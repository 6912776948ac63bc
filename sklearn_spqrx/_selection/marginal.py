"""The spline that fits y without covariates, as smooth as the data warrant.

Knots at sample quantiles are unevenly spaced by chance, and an unpenalised fit turns
that into ripples, which every row's density then inherits. The fit here penalises the
curvature of the log-density, with strengths that held-out rows weigh.
"""

from dataclasses import dataclass

import numpy as np

from .._inputs.folds import Folds
from .._inputs.rows import Records
from .._inputs.summaries import effective_rows
from .._model.outputs import softmax
from ..distributions._numerics import Floats, Rows
from ..distributions._spline import SplineDistribution, basis_widths
from .evidence import HeldOut, soft_one_standard_error_rule

_BINS_PER_INTERVAL = 3
_STRENGTHS = 4.0 ** np.arange(6)
_FREEDOM = 4.0  # of the Student-t prior on each bend, which yields to a true edge
_PSEUDO_COUNT = 0.04  # keeps every basis function alive


def _binned(
    low: Floats, high: Floats, edges: Floats, cumulative: Floats, outward: bool
) -> tuple[Floats, Rows]:
    """Return each basis function's mass in each distinct interval, and each row's.

    Unless they go ``outward``, the ends of a wide interval go to the nearest edge. Else
    two bands would share a bin, which would then draw the probability of both.
    """
    first = np.searchsorted(edges[1:-1], low, side="right")
    last = np.maximum(np.searchsorted(edges[:-1], high), first + 1)
    if not outward and (wide := np.flatnonzero(last > first + 1)).size:
        ends = np.searchsorted((edges[1:] + edges[:-1]) / 2, [low[wide], high[wide]])
        is_apart = ends[0] < ends[1]
        first[wide[is_apart]], last[wide[is_apart]] = ends[:, is_apart]
    keys = first * len(edges) + last
    occurs = np.bincount(keys) > 0
    first, last = np.divmod(np.flatnonzero(occurs), len(edges))
    masses = np.maximum(cumulative[last] - cumulative[first], 0.0)
    return masses, (np.cumsum(occurs) - 1)[keys]


def _bends(knots: Floats, shares: Floats) -> Floats:
    """Return the matrix of second differences, on a scale that flattens power tails.

    A parabola on that scale has no penalty, as in Silverman's (1982) estimator. Else a
    few rows would be smoothed into a density with far too heavy tails.
    """
    padded = np.pad(knots, 1, mode="edge")
    places = np.arcsinh((padded[1:] + padded[:-1]) / 2)
    steps = np.maximum(np.diff(places), 1e-300)
    slopes = np.diff(np.eye(len(knots) + 1), axis=0) / steps[:, None]
    bends = np.diff(slopes, axis=0) * (2 / (1 / steps[1:] + 1 / steps[:-1]))[:, None]
    bends *= np.sqrt(shares)[:, None]
    free = bends @ places**2
    return bends - np.outer(free, free @ bends) / (free @ free + 1e-300)


@dataclass(frozen=True)
class _Posterior:
    """Log-posterior of the spline's logits, shape (n_folds, K).

    The likelihood is a product of ``masses`` to these ``powers``.
    """

    masses: Floats
    powers: Floats
    bends: Floats
    log_widths: Floats

    def _cost(self, logits: Floats, strength: float) -> Floats:
        masses = softmax(logits.copy()) @ self.masses.T + 1e-300
        bent = strength * ((logits - self.log_widths) @ self.bends.T) ** 2
        prior = (_FREEDOM + 1) / 2 * np.log1p(bent / _FREEDOM).sum(axis=1)
        return prior - np.sum(self.powers * np.log(masses), axis=1)

    def _newton_step(self, logits: Floats, strength: float) -> Floats:
        mixture, masses, bends = softmax(logits.copy()), self.masses, self.bends
        shares = masses / (mixture @ masses.T + 1e-300)[..., None] - 1
        shares *= mixture[:, None]
        ascent = (self.powers[:, None] @ shares)[:, 0]
        bent = (logits - self.log_widths) @ bends.T
        stiffness = strength * (_FREEDOM + 1) / (_FREEDOM + strength * bent**2)
        curvature = (
            shares.swapaxes(1, 2) * np.maximum(self.powers, 0)[:, None]
        ) @ shares
        curvature += (bends.T * stiffness[:, None]) @ bends
        curvature += np.eye(logits.shape[1]) * (np.maximum(-ascent, 0) + 1e-3)[:, None]
        gradient = ascent - (stiffness * bent) @ bends
        return np.linalg.solve(curvature, gradient[..., None])[..., 0].astype(float)

    def mode(self, logits: Floats, strength: float) -> Floats:
        """Return the best logits near these."""
        logits, cost = logits.copy(), self._cost(logits, strength)
        for _ in range(25):
            step, before = self._newton_step(logits, strength), cost.copy()
            for size in 0.5 ** np.arange(8):
                trial = self._cost(logits + size * step, strength)
                better = trial < cost
                logits[better] += size * step[better]
                cost[better], step[better] = trial[better], 0.0
                if not step.any():
                    break
            if (before - cost).max() < 0.05:
                break
        return logits


def marginal_mixtures(
    rows: Records, knots: Floats, folds: Folds, n: float, centre: float, scale: float
) -> Floats:
    """Return a mixture without each fold, for rows that count as n."""

    def z(values: Floats) -> Floats:
        return (values - centre) / scale

    knots = z(knots)
    K, weight = len(knots) + 1, rows["weight"] * (n / rows["weight"].sum())
    places = np.arange((K - 2) * _BINS_PER_INTERVAL + 1) / _BINS_PER_INTERVAL
    edges = np.interp(places, np.arange(K - 1), knots)
    binning = edges, SplineDistribution(knots, np.eye(K)).cdf(edges[:, None])
    found, row_found = _binned(z(rows["low"]), z(rows["high"]), *binning, False)
    start = z(np.maximum(rows["above"], rows["floor"]))
    end = z(np.minimum(rows["below"], rows["ceiling"]))
    possible, row_possible = _binned(start, end, *binning, True)

    def without_each_fold(bins: Rows) -> Floats:
        size = bins.max() + 1
        own = np.bincount(folds.numbers * size + bins, weight, folds.count * size)
        own = own.reshape(folds.count, size)
        return np.maximum(own.sum(axis=0) - own, 0.0)

    counts, totals = without_each_fold(row_found), without_each_fold(row_possible)
    pseudo = np.full((folds.count, K), _PSEUDO_COUNT * n / effective_rows(weight))
    rough = counts @ (found / found.sum(axis=1, keepdims=True)) + 5 * pseudo
    # Each bend counts with its share of the rows, or the tails would be forced flat.
    bends = _bends(knots, K * rough.sum(axis=0)[1:-1] / rough.sum())
    posterior = _Posterior(
        np.vstack([found, np.eye(K), possible, np.ones(K)]),
        np.hstack([counts, pseudo, -totals, -K * pseudo[:, :1]]),
        bends,
        np.log(basis_widths(knots)),
    )
    # From rough to smooth, so that a true edge is there before the penalty bites.
    logits, fits, scores = np.log(rough), [], []
    for strength in _STRENGTHS:
        logits = posterior.mode(logits, strength)
        mixtures = (softmax(logits.copy()) + 1e-12) / (1 + K * 1e-12)
        losses = np.log(mixtures @ possible.T + 1e-300)[folds.numbers, row_possible]
        losses -= np.log(mixtures @ found.T + 1e-300)[folds.numbers, row_found]
        fits.append(mixtures)
        scores.append(HeldOut(losses, weight, folds))
    return np.tensordot(soft_one_standard_error_rule(scores[::-1]), fits[::-1], 1)
