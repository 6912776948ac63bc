"""The spline that fits y without covariates, as smooth as the data warrant.

Knots at sample quantiles are unevenly spaced by chance, and an unpenalised fit turns
that into ripples, which every row's density then inherits. The fit here penalises the
curvature of the log-density, with a strength chosen by AIC.
"""

import numpy as np
from scipy import special

from .._inputs.summaries import effective_rows
from .._training.rows import Records
from ..distributions._numerics import Floats
from ..distributions._spline import SplineDistribution, basis_widths

_BINS_PER_INTERVAL = 3
_STRENGTHS = 4.0 ** np.arange(5, -1, -1)
_FREEDOM = 4.0  # of the Student-t prior on each bend, which yields to a true edge
_PSEUDO_COUNT = 0.1  # keeps every basis function alive


def _binned(
    low: Floats, high: Floats, weight: Floats, edges: Floats, cumulative: Floats
) -> tuple[Floats, Floats]:
    """Return each basis function's mass in each distinct interval, and the counts."""
    first = np.searchsorted(edges[1:-1], low, side="right")
    last = np.maximum(np.searchsorted(edges[:-1], high), first + 1)
    counts = np.bincount(first * len(edges) + last, weight)
    first, last = np.divmod(np.flatnonzero(counts), len(edges))
    return np.maximum(cumulative[last] - cumulative[first], 0.0), counts[
        counts > 0
    ].astype(float)


def _bends(knots: Floats) -> Floats:
    """Return the matrix of second differences, on a scale that flattens power tails."""
    padded = np.pad(knots, 1, mode="edge")
    steps = np.maximum(np.diff(np.arcsinh((padded[1:] + padded[:-1]) / 2)), 1e-300)
    slopes = np.diff(np.eye(len(knots) + 1), axis=0) / steps[:, None]
    return np.diff(slopes, axis=0) * (2 / (1 / steps[1:] + 1 / steps[:-1]))[:, None]


def marginal_mixture(rows: Records, knots: Floats) -> tuple[Floats, float]:
    """Return the mixture for standardised rows, and its degrees of freedom."""
    K, n = len(knots) + 1, effective_rows(rows["weight"])
    places = np.arange((K - 2) * _BINS_PER_INTERVAL + 1) / _BINS_PER_INTERVAL
    edges = np.interp(places, np.arange(K - 1), knots)
    cumulative = SplineDistribution(knots, np.eye(K)).cdf(edges[:, None])
    binning = rows["weight"] * (n / rows["weight"].sum()), edges, cumulative
    found, counts = _binned(rows["low"], rows["high"], *binning)
    start = np.maximum(rows["above"], rows["floor"])
    possible, totals = _binned(start, rows["ceiling"], *binning)
    # The likelihood is a product of masses, those of the possible values inverted.
    masses = np.vstack([found, np.eye(K), possible, np.ones(K)])
    powers = np.hstack([counts, np.full(K, _PSEUDO_COUNT), -totals, -K * _PSEUDO_COUNT])

    mixture = counts @ (found / found.sum(axis=1, keepdims=True)) + 0.5
    # Each bend counts with its share of the rows, or the tails would be forced flat.
    bends = _bends(knots) * np.sqrt(K * mixture[1:-1] / mixture.sum())[:, None]
    log_widths = np.log(basis_widths(knots))

    def losses(logits: Floats, strength: float) -> tuple[float, float]:
        fit = -powers @ np.log(masses @ special.softmax(logits) + 1e-300)
        bent = strength * (bends @ (logits - log_widths)) ** 2
        return fit, fit + (_FREEDOM + 1) / 2 * np.log1p(bent / _FREEDOM).sum()

    def newton(logits: Floats, strength: float) -> tuple[Floats, float, float]:
        """Return the best logits near these, their degrees of freedom and AIC."""
        fit, cost = losses(logits, strength)
        for _ in range(25):
            mixture, bent = special.softmax(logits), bends @ (logits - log_widths)
            shares = masses * mixture / (masses @ mixture + 1e-300)[:, None] - mixture
            ascent = powers @ shares
            information = (shares.T * np.maximum(powers, 0)) @ shares
            stiffness = strength * (_FREEDOM + 1) / (_FREEDOM + strength * bent**2)
            curvature = information + (bends.T * stiffness) @ bends
            curvature += np.diag(np.maximum(-ascent, 0) + 1e-3)
            step = np.linalg.solve(curvature, ascent - (stiffness * bent) @ bends)
            before = cost
            for size in 0.5 ** np.arange(8):
                trial = losses(logits + size * step, strength)
                if trial[1] < cost:
                    logits, (fit, cost) = logits + size * step, trial
                    break
            if before - cost < 0.02:
                break
        freedom = float(np.trace(np.linalg.solve(curvature, information)))
        return logits, freedom, fit + freedom

    # From rough to smooth, so that a true edge is there before the penalty bites.
    logits, fits = np.log(mixture), []
    for strength in _STRENGTHS[::-1]:
        fits.append(newton(logits, strength))
        logits = fits[-1][0]
    least = min(aic for *_, aic in fits)
    logits, freedom, _ = [fit for fit in fits if fit[2] < least + 2][-1]
    mixture = special.softmax(logits) + 1e-12
    return mixture / mixture.sum(), freedom
