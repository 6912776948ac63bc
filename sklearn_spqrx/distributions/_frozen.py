"""A frozen SciPy distribution in the role of the bulk of a blend."""

from typing import Any

import numpy as np
from scipy import special, stats

from ._base import Distribution
from ._expectations import Integrand
from ._numerics import Floats, Rows, gauss_legendre, on_grid

# Edges evenly spaced in log-odds resolve an infinite density or an unbounded tail.
_LEVELS = special.expit(np.arange(-120.0, 30.0))


class FrozenBulk(Distribution):
    """Gives a frozen continuous SciPy distribution the row-wise interface."""

    def __init__(self, frozen: Any) -> None:
        if not isinstance(getattr(frozen, "dist", None), stats.rv_continuous):
            raise TypeError(
                "bulk must be a SplineDistribution or a frozen continuous SciPy "
                f"distribution, such as scipy.stats.gamma(2); got {frozen!r}."
            )
        median = np.asarray(frozen.median())
        if median.ndim > 1 or not np.isfinite(median).all():
            raise ValueError(
                "The parameters of bulk must be valid numbers or vectors; its median "
                f"is {median}."
            )
        self.frozen, self.shape = frozen, median.shape

    def _parameters(self, rows: Rows) -> tuple[list[Any], dict[str, Any]]:
        def select(value: Any) -> Any:
            return np.broadcast_to(value, self.shape or (1,))[rows]

        keywords = {name: select(value) for name, value in self.frozen.kwds.items()}
        return [select(value) for value in self.frozen.args], keywords

    def _call(self, method: str, x: Floats, rows: Rows) -> Floats:
        args, keywords = self._parameters(rows)
        return getattr(self.frozen.dist, method)(x, *args, **keywords)

    def _logpdf(self, y: Floats, rows: Rows) -> Floats:
        return np.where(np.isinf(y), -np.inf, self._call("logpdf", y, rows))

    def _cdf(self, y: Floats, rows: Rows) -> Floats:
        return self._call("cdf", y, rows)

    def _logcdf(self, y: Floats, rows: Rows) -> Floats:
        return self._call("logcdf", y, rows)

    def _sf(self, y: Floats, rows: Rows) -> Floats:
        return self._call("sf", y, rows)

    def _ppf(self, p: Floats, rows: Rows) -> Floats:
        return self._call("ppf", p, rows)

    def _isf(self, q: Floats, rows: Rows) -> Floats:
        return self._call("isf", q, rows)

    def _cdf_and_pdf(self, y: Floats, rows: Rows) -> tuple[Floats, Floats]:
        return self._cdf(y, rows), self._pdf(y, rows)

    def _edges(self, rows: Rows) -> Floats:
        levels = special.expit(np.linspace(-10, 10, 41))
        return on_grid(self._ppf, np.tile(levels, (len(rows), 1)), rows)

    def _troughs(self, rows: Rows) -> Floats:
        return self._edges(rows)

    def _expect(self, of: Integrand, low: Floats, high: Floats, rows: Rows) -> Floats:
        ends = self._cdf(low, rows)[:, None], self._cdf(high, rows)[:, None]
        levels, weights = gauss_legendre(np.clip(_LEVELS, *ends))
        terms = weights * of.function(on_grid(self._ppf, levels, rows))
        terms = np.where(weights > 0, terms, 0.0)
        # If the farthest panel weighs as much as the next, the integral diverges.
        panels = terms.reshape(len(rows), len(_LEVELS) - 1, -1).sum(axis=2)
        farthest, following = panels[:, 0], panels[:, 1]
        diverges = (farthest != 0) & (np.abs(farthest) >= 0.999 * np.abs(following))
        return np.where(diverges, np.copysign(np.inf, farthest), terms.sum(axis=1))

    def _take(self, index: Rows) -> "FrozenBulk":
        args, keywords = self._parameters(index)
        if not args:  # some parameter has to carry the batch shape
            keywords.setdefault("loc", np.zeros(index.shape))
        return FrozenBulk(self.frozen.dist(*args, **keywords))
