"""SciPy's continuous distributions, frozen or of the new classes, as our own."""

from copy import copy
from typing import Any

import numpy as np
from scipy import special, stats

from ._base import Distribution
from ._expectations import Integrand
from ._numerics import Floats, Rows, gauss_legendre, piecewise

# What the classes of SciPy 1.15 and later call the methods of a frozen distribution.
_NEW_NAMES = {"sf": "ccdf", "logsf": "logccdf", "ppf": "icdf", "isf": "iccdf"}
# Integrals run over the log-odds of the level, out to tail probabilities of 1e-31.
_HALF = np.array([1.0, 2, 4, 8, *range(16, 73, 8)])
_EDGES = np.concatenate([-_HALF[::-1], [0], _HALF])
# Farther out, many of SciPy's quantiles lose their digits or fail to converge.
_TRUSTED = 1e-10


def _is_frozen(given: Any) -> bool:
    kinds = stats.rv_continuous, stats.rv_discrete
    return isinstance(getattr(given, "dist", None), kinds)


def is_distribution(given: Any) -> bool:
    """Tell whether this is a distribution, ours or SciPy's."""
    # The new classes have no public base, so they are known by a method.
    is_scipy = _is_frozen(given) or hasattr(given, "iccdf")
    return is_scipy or isinstance(given, Distribution | stats.rv_continuous)


def as_distribution(given: Any) -> Distribution:
    """Return one of our distributions as it is, and SciPy's behind our interface."""
    if isinstance(given, Distribution):
        return given
    if isinstance(given, stats.rv_continuous):
        if given.numargs:
            raise TypeError(
                f"scipy.stats.{given.name} needs its parameters. Pass "
                f"{given.name}({given.shapes}, scale=...), with a value per row."
            )
        given = given()
    return FromSciPy(given)


class FromSciPy(Distribution):
    """A SciPy distribution with one set of parameters, or one for each row."""

    def __init__(self, source: Any) -> None:
        with np.errstate(all="ignore"):
            median = np.asarray(source.median())
            # Of the new classes, a discrete one has an infinite density at its values.
            is_discrete = not hasattr(source, "pdf") or (
                not _is_frozen(source) and np.isinf(source.pdf(median)).all()
            )
        if is_discrete:
            raise TypeError(
                "This SciPy distribution is discrete, and only continuous ones are "
                "taken: its probabilities cannot be compared with a density."
            )
        if median.ndim > 1:
            raise ValueError(
                "Each parameter of a SciPy distribution must be a number, or a vector "
                f"with one value per row; together they have shape {median.shape}."
            )
        if (bad := ~np.isfinite(median)).any():
            raise ValueError(
                f"The SciPy distribution has invalid parameters in {bad.sum():,} of "
                f"{bad.size:,} rows, first in row {bad.argmax()}. Look for a NaN, or a "
                "shape or scale that is not positive."
            )
        self.source, self.shape = source, median.shape
        self._median = median.reshape(-1)
        self._index = np.arange(median.size)  # the source's row behind each of ours

    def _call(self, method: str, x: Floats, rows: Rows) -> Floats:
        found = self._evaluate(method, x, rows)
        if (failed := np.isnan(found) & ~np.isnan(x)).any():
            raise ValueError(
                f"The SciPy distribution's {method} is NaN at {x[failed][0]:g} in row "
                f"{self._index[rows[failed][0]]}. Check that row's parameters."
            )
        return found

    def _parameters(self, rows: Rows) -> tuple[list[Any], dict[str, Any]]:
        """Return the arguments of a frozen distribution in these rows."""

        def select(value: Any) -> Any:
            return np.broadcast_to(value, len(self._median))[self._index[rows]]

        named = {name: select(value) for name, value in self.source.kwds.items()}
        return [select(value) for value in self.source.args], named

    def _evaluate(self, method: str, x: Floats, rows: Rows) -> Floats:
        source, at, n_rows = self.source, self._index[rows], len(self._median)
        if _is_frozen(source):
            args, named = self._parameters(rows)
            return getattr(source.dist, method)(x, *args, **named)
        function = getattr(source, _NEW_NAMES.get(method, method))
        if n_rows == 1:
            return np.array(function(x), float)
        # These classes cannot select rows, so each x gets a cell in its row's column.
        order, counts = np.argsort(at, kind="stable"), np.bincount(at)
        line = np.empty(len(at), np.intp)
        line[order] = np.arange(len(at)) - (counts.cumsum() - counts)[at[order]]
        grid = np.full((counts.max(initial=0), n_rows), np.nan)
        grid[line, at] = x
        return function(grid)[line, at]

    def _logpdf(self, y: Floats, rows: Rows) -> Floats:
        finite = np.where(np.isinf(y), np.nan, y)
        return np.where(np.isinf(y), -np.inf, self._call("logpdf", finite, rows))

    def _cdf(self, y: Floats, rows: Rows) -> Floats:
        return self._call("cdf", y, rows)

    def _logcdf(self, y: Floats, rows: Rows) -> Floats:
        return self._call("logcdf", y, rows)

    def _sf(self, y: Floats, rows: Rows) -> Floats:
        return self._call("sf", y, rows)

    def _logsf(self, y: Floats, rows: Rows) -> Floats:
        return self._call("logsf", y, rows)

    def _quantile(self, method: str, tail: Floats, rows: Rows) -> Floats:
        """Return quantiles. The farthest follow the GP through three trusted ones."""
        far = (tail > 0) & (tail < _TRUSTED)
        y = self._call(method, np.where(far, _TRUSTED, tail), rows)
        if far.any():
            end, nearer, nearest = (
                self._call(method, np.full(far.sum(), level), rows[far])
                for level in (0.0, 10 * _TRUSTED, 100 * _TRUSTED)
            )
            # From one power of ten to the next, a GP's steps grow by a fixed factor.
            start, decades = y[far], np.log10(_TRUSTED / tail[far])
            factor = (start - nearer) / (nearer - nearest)
            factor = np.where(np.isfinite(factor) & (factor > 0), factor, 1.0)
            steps = special.boxcox(np.exp(decades), np.log(factor))
            steps /= special.exprel(-np.log(factor))
            y[far] = np.clip(
                start + (start - nearer) * steps, *np.sort([start, end], 0)
            )
        return y

    def _ppf(self, p: Floats, rows: Rows) -> Floats:
        return self._quantile("ppf", p, rows)

    def _isf(self, q: Floats, rows: Rows) -> Floats:
        return self._quantile("isf", q, rows)

    def _expect(self, of: Integrand, low: Floats, high: Floats, rows: Rows) -> Floats:
        ends = [self._logcdf(y, rows) - self._logsf(y, rows) for y in (low, high)]
        z, weights = gauss_legendre(np.clip(_EDGES, ends[0][:, None], ends[1][:, None]))
        used, at = weights > 0, np.broadcast_to(rows[:, None], z.shape)
        y = self._median[self._index[at]]
        sides = (z[used] <= 0, self._ppf), (z[used] > 0, self._isf)
        y[used] = piecewise(special.expit(-np.abs(z[used])), at[used], *sides)
        density = special.expit(z) * special.expit(-z)
        terms = np.where(used, weights * density * of.function(y), 0.0)
        panels = terms.reshape(len(rows), len(_EDGES) - 1, -1).sum(axis=2)
        # If the farthest panel weighs as much as the next, the integral diverges.
        farthest, following = panels[:, [0, -1]], panels[:, [1, -2]]
        are_whole = np.column_stack([ends[1] >= _EDGES[2], ends[0] <= _EDGES[-3]])
        grows = np.abs(farthest) > 0.999 * np.abs(following)
        diverges = np.isinf(ends).T & are_whole & grows
        beyond = np.where(diverges, np.copysign(np.inf, farthest), 0.0)
        return panels.sum(axis=1) + beyond.sum(axis=1)

    def mean(self) -> Floats:
        with np.errstate(all="ignore"):
            means = np.reshape(self.source.mean(), -1)[self._index]
            lowest = self._ppf(np.zeros(len(means)), np.arange(len(means)))
        # Where no mean exists, some of SciPy's formulas give one below the support.
        return self._per_row(np.where(means >= lowest, means, np.inf))

    def _take(self, index: Rows) -> "FromSciPy":
        taken = copy(self)
        taken.shape, taken._index = index.shape, np.atleast_1d(self._index[index])
        return taken
