"""A fitted additive predictor: lines, curves, surfaces and the effects of levels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BSpline

from ..distributions._numerics import Floats, Rows
from .polynomials import PiecewisePolynomials


@dataclass(frozen=True)
class Spline:
    """One or more B-spline functions of one input, which are level beyond the knots.

    ``knots`` are distinct, and include both ends. ``coefficients`` has a row for each
    B-spline, and a column for each function if there are several.
    """

    input: int
    knots: Floats
    degree: int
    coefficients: Floats

    @property
    def padded_knots(self) -> Floats:
        first, last = self.knots[[0, -1]]
        return np.concatenate([[first] * self.degree, self.knots, [last] * self.degree])

    @cached_property
    def _function(self) -> BSpline:
        return BSpline(self.padded_knots, np.array(self.coefficients), self.degree)

    def _inside(self, x: NDArray[Any]) -> Floats:
        return np.minimum(np.maximum(x, self.knots[0], dtype=float), self.knots[-1])

    def at(self, x: NDArray[Any]) -> Floats:
        """Return the functions at values of the input."""
        return self._function(self._inside(x))

    def design(self, x: NDArray[Any]) -> Any:
        """Return the B-splines themselves at these values, as a sparse matrix."""
        return BSpline.design_matrix(
            self._inside(x), self.padded_knots, self.degree, True
        )

    def __call__(self, inputs: NDArray[Any]) -> Floats:
        return self.at(inputs[:, self.input])

    def taylor_coefficients(self) -> Floats:
        """Return, by power and then by interval, the series at each left knot."""
        left, powers = self.knots[:-1], range(self.degree + 1)
        return np.array([self._function(left, k) / math.factorial(k) for k in powers])


@dataclass(frozen=True)
class Surface:
    """A tensor product of the functions of two inputs."""

    first: Spline
    second: Spline
    coefficients: Floats

    def __call__(self, inputs: NDArray[Any]) -> Floats:
        along_second = self.first(inputs) @ self.coefficients
        return np.einsum("ij,ij->i", along_second, self.second(inputs))

    def taylor_coefficients(self) -> Floats:
        """Return the series in each cell, by both powers and then both intervals."""
        first = self.first.taylor_coefficients() @ self.coefficients
        return first[:, None] @ self.second.taylor_coefficients().swapaxes(1, 2)


@dataclass(frozen=True)
class LevelEffects:
    """The posterior mean and variance of each level's effect, then an unseen level's.

    Without a ``column`` the levels are the fit's groups, and a new row's is unseen.
    """

    column: int | None
    effects: Floats
    variances: Floats

    def codes(self, values: NDArray[Any]) -> Rows:
        """Return each row's position in the tables; that of an unseen level is -1."""
        if self.column is None:
            return np.full(len(values), -1)
        return values[:, self.column].astype(np.intp)


@dataclass(frozen=True)
class Predictor:
    """The sum of all terms. Only the lines go on beyond the training range."""

    intercept: float
    slopes: Floats
    curves: list[Spline]
    surfaces: list[Surface]
    levels: list[LevelEffects]

    @cached_property
    def _polynomials(self) -> list[PiecewisePolynomials]:
        """The curves and the surfaces, in a form that evaluates each kind at once."""
        curves = [([own], own.taylor_coefficients()) for own in self.curves]
        surfaces = [
            ([own.first, own.second], own.taylor_coefficients())
            for own in self.surfaces
        ]
        return [PiecewisePolynomials(terms) for terms in (curves, surfaces) if terms]

    def of_smooths(self, inputs: NDArray[Any]) -> Floats:
        """Return the sum of the curves and surfaces."""
        total = np.zeros(len(inputs))
        for polynomials in self._polynomials:
            total += polynomials(inputs)
        return total

    def of_numbers(self, inputs: NDArray[Any]) -> Floats:
        """Return the sum of all terms but the levels."""
        return self.intercept + inputs @ self.slopes + self.of_smooths(inputs)

    def without_smooths(self) -> "Predictor":
        return replace(self, curves=[], surfaces=[])

    def __call__(self, inputs: NDArray[Any], values: NDArray[Any]) -> Floats:
        """Return the sum for encoded ``inputs``, and the table that they come from."""
        effects = (own.effects[own.codes(values)] for own in self.levels)
        return self.of_numbers(inputs) + sum(effects)

    def variance(self, values: NDArray[Any]) -> Any:
        """Return the variance of the error in each row's level effects."""
        return sum(own.variances[own.codes(values)] for own in self.levels)


def weighted_sum(predictors: Sequence[Predictor], weights: Any) -> Predictor:
    """Return a combination of predictors with the same terms.

    The variances of the levels stay those of the first.
    """

    def total(records: Sequence[Any], name: str) -> Any:
        return np.tensordot(weights, [getattr(own, name) for own in records], 1)

    def combined(kind: str, name: str) -> list[Any]:
        alike = zip(*(getattr(own, kind) for own in predictors), strict=True)
        return [replace(own[0], **{name: total(own, name)}) for own in alike]

    return Predictor(
        float(total(predictors, "intercept")),
        total(predictors, "slopes"),
        combined("curves", "coefficients"),
        combined("surfaces", "coefficients"),
        combined("levels", "effects"),
    )
