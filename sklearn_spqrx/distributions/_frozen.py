"""A frozen SciPy distribution in the role of the bulk of a blend."""

from typing import Any

import numpy as np
from scipy import special, stats

from ._numerics import Floats, Rows, on_grid
from ._scipy import FromSciPy


class FrozenBulk(FromSciPy):
    """Adds what a blend asks of its bulk. Its rows stay frozen SciPy distributions."""

    def __init__(self, frozen: Any) -> None:
        if not isinstance(getattr(frozen, "dist", None), stats.rv_continuous):
            raise TypeError(
                "bulk must be a SplineDistribution or a frozen continuous SciPy "
                f"distribution, such as scipy.stats.gamma(2); got {frozen!r}."
            )
        try:
            super().__init__(frozen)
        except ValueError as error:
            raise ValueError(f"The parameters of bulk must be valid. {error}") from None

    def _ppf(self, p: Floats, rows: Rows) -> Floats:
        """A blend's lowest quantiles are the bulk's own, however far out."""
        return self._call("ppf", p, rows)

    def _cdf_and_pdf(self, y: Floats, rows: Rows) -> tuple[Floats, Floats]:
        return self._cdf(y, rows), self._pdf(y, rows)

    def _cdf_on_panels(self, y: Floats, rows: Rows) -> Floats:
        return on_grid(self._cdf, y.T, rows).T

    def _edges(self, rows: Rows) -> Floats:
        levels = special.expit(np.linspace(-10, 10, 41))
        return on_grid(self._ppf, np.tile(levels, (len(rows), 1)), rows)

    def _troughs(self, low: Floats, rows: Rows) -> Floats:
        return self._edges(rows)

    def _take(self, index: Rows) -> "FrozenBulk":
        args, keywords = self._parameters(index)
        if not args:  # some parameter has to carry the batch shape
            keywords.setdefault("loc", np.zeros(index.shape))
        return FrozenBulk(self.source.dist(*args, **keywords))
