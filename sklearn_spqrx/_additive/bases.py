"""The bases of curves and surfaces, scaled so that each has a plain ridge penalty.

Cosines are the eigenfunctions of a penalty on a derivative. Dividing the j-th by j
squared makes a ridge penalty on them that of a smoothing spline, and dividing it by j
that of a random walk: the mixed-model form of a smooth (Wood 2017, section 5.8).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import special

from .._inputs.summaries import some_rows
from .._model.additive import Spline
from ..distributions._numerics import Floats

_MOST_KNOTS = 40  # enough for a dozen waves; finer structure is left to the networks
_ROWS_PER_KNOT = 4
_N_SMOOTH = 6  # cosines in a curve; the others form its detail, with their own penalty
_N_IN_MARGIN = 5  # cosines along each side of a surface
_BANDWIDTH = 0.4  # in standard deviations; it hides the chance spacing of the values
_NARROWEST = 1e-4  # in standard deviations; closer knots would read rounding errors
_LEAST_SIZE = 1e-3  # of a function in a basis, beside the largest
_ROWS_FOR_SHAPE = 2000  # on which a basis is centred and scaled


@dataclass(frozen=True)
class Axis:
    """One input's B-splines, and the functions that terms make of them.

    ``x`` holds some values of the input, in order.
    """

    x: Floats
    splines: Spline

    @classmethod
    def of(cls, inputs: NDArray[Any], j: int, knots: Floats | None = None) -> "Axis":
        """Place cubic splines evenly in a mix of rank and distance.

        Given ``knots``, or few distinct values, get a broken line through them.
        """
        x = inputs[some_rows(len(inputs), _ROWS_FOR_SHAPE), j].astype(float)
        low, high, degree = float(inputs[:, j].min()), float(inputs[:, j].max()), 1
        x = np.sort(np.append(x, [low, high]))
        if knots is None:
            size = int(np.clip(len(x) // _ROWS_PER_KNOT, _N_SMOOTH + 2, _MOST_KNOTS))
            knots = np.unique(x)
            if len(knots) > size:
                rank = np.searchsorted(x, knots) / len(x)
                place = rank + (knots - low) / (high - low)
                even = np.linspace(place[0], place[-1], size - 2)
                knots, degree = np.interp(even, place, knots), 3
            is_apart = np.diff(knots[:-1], prepend=-np.inf) > _NARROWEST
            knots = np.append(knots[:-1][is_apart], high)
        return cls(x, Spline(j, knots, degree, np.eye(len(knots) + degree - 1)))

    @property
    def size(self) -> int:
        return len(self.splines.coefficients)

    @cached_property
    def line(self) -> Floats:
        """The coefficients of x itself, which are Greville's abscissae."""
        inner = self.splines.padded_knots[1:-1]
        return sliding_window_view(inner, self.splines.degree).mean(axis=1)

    @cached_property
    def _at_rows(self) -> Floats:
        """A square matrix with the cross products of the B-splines at the rows."""
        design = self.splines.design(self.x)
        sizes, vectors = np.linalg.eigh((design.T @ design).toarray())
        return np.sqrt(np.maximum(sizes, 0))[:, None] * vectors.T

    @cached_property
    def _cosines(self) -> Floats:
        """The coefficients of slow cosines, in a smooth mix of rank and distance."""
        line, points = self.line, self.x[:: len(self.x) // 64 + 1]
        rank = special.ndtr((line[:, None] - points) / (_BANDWIDTH * self.x.std()))
        place = rank.mean(axis=1) + (line - line[0]) / np.ptp(line)
        place = (place - place[0]) / np.ptp(place)
        orders = np.arange(1, min(_N_SMOOTH, self.size - 1) + 1)
        cosines = np.cos(np.pi * place[:, None] * orders)
        return np.linalg.solve(self.splines.at(line), cosines)

    def _standardised(self, coefficients: Floats, beside_line: bool) -> Spline:
        """Return centred, uncorrelated functions whose variances sum to 1."""
        known = np.column_stack([np.ones(self.size), self.line][: 1 + beside_line])
        at_rows = self._at_rows
        shares = np.linalg.lstsq(at_rows @ known, at_rows @ coefficients, rcond=None)[0]
        coefficients = coefficients - known @ shares
        _, sizes, rotation = np.linalg.svd(at_rows @ coefficients, full_matrices=False)
        rotation = rotation[sizes >= _LEAST_SIZE * sizes[0]]
        size = np.linalg.norm(sizes) / np.sqrt(len(self.x))
        return replace(
            self.splines, coefficients=coefficients @ rotation.T / (size or 1.0)
        )

    def curve(self) -> Spline:
        """Return the basis of a smooth departure from a straight line."""
        orders = np.arange(1, self._cosines.shape[1] + 1)
        return self._standardised(self._cosines / orders**2, beside_line=True)

    @property
    def has_detail(self) -> bool:
        return self.size > _N_SMOOTH + 1

    def detail(self) -> Spline:
        """Return the basis of the steps and ripples that `curve` is too smooth for."""
        orders = np.arange(_N_SMOOTH - 1, self.size)
        place = (np.arange(self.size) + 0.5) / self.size
        cosines = np.cos(np.pi * place[:, None] * orders)
        return self._standardised(cosines / orders, beside_line=True)

    def margin(self) -> Spline:
        """Return the basis for one side of a surface: a line and a few cosines."""
        cosines = self._cosines[:, : _N_IN_MARGIN * (self.size > 2)]
        cosines = cosines / np.arange(1, cosines.shape[1] + 1)
        both = np.column_stack([self.line / self.x.std(), cosines])
        return self._standardised(both, beside_line=False)
