"""The Gram matrix X' W X, which most of an additive model's time would go into.

A step of scoring needs the exact gradient, but only a rough curvature: the steps end at
the same point either way, as in the chord method. So a row keeps its weight in the
matrix until that is clearly out of date, and a fold's rows are simply subtracted.
"""

from dataclasses import dataclass

import numpy as np

from ..distributions._numerics import Floats

_ROUNDING = 1e-11  # of the information; it keeps collinear columns positive definite
# A weight may be off by this share. Scoring then still converges where one row decides
# a coefficient, and the degrees of freedom hardly notice.
_STALE = 0.15
_MOST_MENDED = 0.5  # with a larger share of stale rows, a new matrix costs no more


def _cross_product(columns: Floats, weights: Floats) -> Floats:
    weighted = columns * np.sqrt(weights)[:, None]
    return weighted.T @ weighted


@dataclass(frozen=True)
class Gram:
    """The ``matrix`` of some columns, for rows with this ``information``."""

    columns: Floats
    information: Floats
    matrix: Floats

    @classmethod
    def of(cls, columns: Floats, information: Floats) -> "Gram":
        matrix = _cross_product(columns, information)
        matrix[np.diag_indices_from(matrix)] *= 1 + _ROUNDING
        return cls(columns, information, matrix)

    def near(self, information: Floats) -> "Gram":
        """Return the Gram matrix for about this information, row by row."""
        factor = information.sum() / (self.information @ (information > 0) + 1e-300)
        held = factor * self.information
        is_stale = np.abs(information - held) > _STALE * information
        if is_stale.mean() > _MOST_MENDED or not np.isfinite(held).all():
            return Gram.of(self.columns, information)
        matrix, change = factor * self.matrix, (information - held) * is_stale
        for sign in (1, -1):
            if (rows := sign * change > 0).any():
                matrix += sign * _cross_product(self.columns[rows], sign * change[rows])
        return Gram(self.columns, np.where(is_stale, information, held), matrix)
