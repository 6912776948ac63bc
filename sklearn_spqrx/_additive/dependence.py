"""A random effect that rows share: in a cluster, on a date, or near each other in time.

The model is a linear mixed one, r = X b + u[level] + e. Successive levels of u have the
correlation exp(-gap / memory), as in an autoregression in continuous time, and clusters
are the case of infinite gaps. The precision of u is then tridiagonal, so the restricted
likelihood (Patterson and Thompson 1971) costs time in proportion to the levels.

A short record says little about the memory and the variance of u. Every answer is
therefore an average over their posterior, on a grid that is even in their logs.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse, special, stats
from scipy.linalg import lapack

from ..distributions._numerics import Floats, Rows

_RATIOS = np.logspace(-2, 7 / 3, 14)  # of the variance of u to that of e
_N_MEMORIES = 13
_LEAST_MEMORIES = 5  # in a record; a slower change is a bend, and no weather
_MOST_DATES = 3000  # more are merged with their neighbours, which bounds the cost
_CLEAR = 2.0  # a log Bayes factor that under 1% of independent records reach
_ROUNDING = 1e-9  # of a sum of squares; it keeps collinear columns positive definite


class SharedEffect(NamedTuple):
    """Each row's level, each level's gap from the one before, and the record's span."""

    codes: Rows
    gaps: Floats
    span: float = 0.0

    @classmethod
    def of_clusters(cls, labels: Rows) -> "SharedEffect":
        levels, codes = np.unique(labels, return_inverse=True)
        return cls(codes, np.full(len(levels), np.inf))

    @classmethod
    def in_time(cls, days: Floats, units: Rows | None = None) -> "SharedEffect":
        """Return one autoregression, or one for each of a panel's ``units``."""
        dates, codes = np.unique(days, return_inverse=True)
        if len(dates) > _MOST_DATES:
            codes = codes * _MOST_DATES // len(dates)
            dates = np.bincount(codes, days) / np.bincount(codes)
        cells = codes if units is None else units * len(dates) + codes
        cells, codes = np.unique(cells, return_inverse=True)
        gaps = np.diff(dates[cells % len(dates)], prepend=-np.inf)
        gaps[1:][np.diff(cells // len(dates)) > 0] = np.inf
        return cls(codes, gaps, float(np.ptp(dates)))

    def memories(self) -> Floats:
        """Return those to try, from one that is no memory at all."""
        if not len(gaps := self.gaps[np.isfinite(self.gaps)]):
            return np.ones(1)
        usual = float(np.median(gaps))
        longest = max(self.span / _LEAST_MEMORIES, usual)
        return np.append(usual / 100, np.geomspace(usual / 2, longest, _N_MEMORIES))


class _Fit(NamedTuple):
    """Generalised least squares, for each point of the grid and each response."""

    log_likelihood: Floats
    squares: Floats
    rank: int

    @property
    def posterior(self) -> Floats:
        return special.softmax(self.log_likelihood[1:], axis=0)


class Dependence(NamedTuple):
    """The evidence for a shared effect, and its posterior means."""

    log_bayes_factor: float  # against independent rows
    correlation: float  # of a row with the next one of its cluster or series
    memory: float
    mean_variance: float  # that of the mean of a cluster or series, over a row's

    def is_clear(self, least_correlation: float, rival: float = 0.0) -> bool:
        """Tell whether the effect matters, and clearly beats independent rows.

        A ``rival`` explanation, with this log Bayes factor, must beat it as clearly.
        """
        is_shown = self.log_bayes_factor > max(_CLEAR, rival - _CLEAR)
        return bool(is_shown and self.correlation > least_correlation)


@dataclass(frozen=True)
class MixedModel:
    """The products of the columns and the responses, under each covariance of the grid.

    The first point of the grid is that of independent rows, and the first column is
    the intercept. Any columns can then be fitted without a further look at the rows.
    """

    effect: SharedEffect
    ratios: Floats
    memories: Floats
    correlations: Floats
    log_determinants: Floats
    grams: Floats  # (grid, columns, columns)
    crosses: Floats  # (grid, columns, responses)
    squares: Floats  # (grid, responses)

    @classmethod
    def of(
        cls,
        effect: SharedEffect,
        columns: Floats,
        responses: Floats,
        counts: Floats | None = None,
    ) -> "MixedModel":
        """Apply Woodbury's identity. Each row may be a mean of ``counts`` rows."""
        (n, p), codes = columns.shape, effect.codes
        roots = np.ones(n) if counts is None else np.sqrt(counts / counts.mean())
        both = np.hstack([columns, responses]) * roots[:, None]
        sums = np.asfortranarray(
            sparse.csr_array((roots, (codes, np.arange(n)))) @ both
        )
        sizes, n_pairs = np.bincount(codes, roots**2), n - np.isinf(effect.gaps).sum()
        products, squares = both[:, :p].T @ both, np.sum(both[:, p:] ** 2, axis=0)

        grid = [(0.0, 0.0, 0.0, 0.0, products, squares)]
        for memory in effect.memories():
            rho = np.exp(-np.maximum(effect.gaps / memory, _ROUNDING))
            precision = 1 / (1 - rho**2)  # of each level, given the one before
            diagonal = precision + np.append(precision[1:] - 1, 0.0)
            nearness = (n - len(rho) + rho.sum()) / max(n_pairs, 1)
            for ratio in _RATIOS:
                pivots, lower, _ = lapack.dpttrf(
                    diagonal + ratio * sizes, -(rho * precision)[1:]
                )
                solved = ratio * lapack.dpttrs(pivots, lower, sums)[0]
                grid.append(
                    (
                        *(ratio, memory, nearness * ratio / (1 + ratio)),
                        np.log(pivots / precision).sum(),
                        products - sums[:, :p].T @ solved,
                        squares - np.einsum("ij,ij->j", sums[:, p:], solved[:, p:]),
                    )
                )
        ratios, memories, correlations, logs, products, squares = map(
            np.array, zip(*grid, strict=True)
        )
        parts = products[..., :p], products[..., p:], squares
        return cls(effect, ratios, memories, correlations, logs, *parts)

    def _fit(self, columns: list[int]) -> _Fit:
        n, columns = len(self.effect.codes), [0, *columns]
        grams, crosses = self.grams[:, columns][..., columns], self.crosses[:, columns]
        rank = int(np.linalg.matrix_rank(grams[0], _ROUNDING * n, hermitian=True))
        grams = grams + _ROUNDING * n * np.eye(len(columns))
        explained = np.sum(crosses * np.linalg.solve(grams, crosses), axis=1)
        squares = np.maximum(self.squares - explained, _ROUNDING * n)
        logs = self.log_determinants + np.linalg.slogdet(grams)[1]
        return _Fit(-(logs[:, None] + (n - rank) * np.log(squares)) / 2, squares, rank)

    def dependence(self, beside: list[int]) -> Dependence:
        """Return what the first response shows of the effect, beside some columns."""
        fit = self._fit(beside)
        logs, chances = fit.log_likelihood[:, 0], fit.posterior[:, 0]
        information = self.grams[1:, 0, 0] / np.isinf(self.effect.gaps).sum()
        return Dependence(
            float(special.logsumexp(logs[1:] - logs[0], b=1 / len(chances))),
            float(chances @ self.correlations[1:]),
            float(np.exp(chances @ np.log(self.memories[1:]))),
            float(chances @ (1 / information / (1 + self.ratios[1:]))),
        )

    def p_values(self, term: list[int], beside: list[int]) -> Floats:
        """Return for each response the mean p-value of the F test of some columns."""
        without, fit = self._fit(beside), self._fit(beside + term)
        freedom = fit.rank - without.rank, len(self.effect.codes) - fit.rank
        if min(freedom) < 1:
            return np.ones(self.squares.shape[1])
        statistic = (without.squares / fit.squares - 1)[1:] * freedom[1] / freedom[0]
        return np.sum(fit.posterior * stats.f.sf(statistic, *freedom), axis=0)
