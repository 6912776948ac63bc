"""One step of a penalised regression, whose penalties follow the evidence.

The coefficients b of each term have the prior N(0, v I). For working values with the
information W, a step minimises

    (z - X b)' W (z - X b) + sum over the terms of |b|^2 / v,

and moves each v toward its REML estimate by the update of Fellner and Schall (Wood and
Fasiolo 2017), v = |b|^2 / edf, where edf is the term's effective degrees of freedom.

A large category needs no columns. The largest is eliminated exactly, by the Schur
complement of its diagonal block, and any others are backfitted.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize, sparse

from ..distributions._numerics import Floats, Rows

FREE = 1e8  # a variance that penalises nothing, as that of the intercept
_LEAST_VARIANCE = 1e-16
# The variances of one kind of term have a common scaled inverse chi-squared prior, with
# so many degrees of freedom. Their coefficients are then Student-t: many weak terms
# shrink together, while one with over four standard errors escapes.
_POOLING = 4.0
# Each degree of freedom counts so many times for a kind's scale, as Kim and Gu (2004)
# advise against overfitting. A kind with no more than noise then shrinks to nothing.
_EDF_INFLATION = 1.4
# A smooth's degrees count twice that with so many rows. As in the corrected AIC, the
# noise's variance is then uncertain too: a curve through a few rows makes it small.
_FEW_ROWS = 50
# A resample's weights count as this share of the rows, by Kish's formula. Its lines'
# degrees count as little, or they would shrink twice as far as those of the fit.
_RESAMPLED = 0.5
_ROUNDING = 1e-11  # of the information; it keeps collinear columns positive definite


def _sums(codes: Rows, values: Floats, size: int = 0) -> Floats:
    return np.bincount(codes, values, size).astype(float, copy=False)


def row_squares(matrix: Floats) -> Floats:
    return np.einsum("ij,ij->i", matrix, matrix)


class Penalties(NamedTuple):
    """The term of each column, and the kind and prior variance of each term."""

    terms: Rows
    kinds: NDArray[np.str_]
    variances: Floats
    is_resample: bool = False

    def updated(self, squares: Floats, edf: Floats, n_rows: int) -> "Penalties":
        """Take a Fellner-Schall step for each kind's scale, and then for its terms."""
        variances = self.variances.copy()
        for kind in set(self.kinds.tolist()) - {"intercept"}:
            own = self.kinds == kind
            precision = 1 / variances[own]
            common = squares[own] @ precision / max(edf[own].sum(), 1e-12)
            few = 0.0 if kind in ("line", "level") else _FEW_ROWS / n_rows
            common /= precision.mean() * _EDF_INFLATION * (1 + few)
            if kind == "line" and self.is_resample:
                common /= _RESAMPLED
            pooled = (squares[own] + _POOLING * common) / (edf[own] + _POOLING)
            variances[own] = np.clip(pooled, _LEAST_VARIANCE, FREE)
        return self._replace(variances=variances)


class Solution(NamedTuple):
    """The coefficients of the columns, and the ``effects`` of each large category.

    ``variances`` are the terms' prior ones, and ``information`` is that of the rows.
    """

    coefficients: Floats
    effects: list[Floats]
    variances: Floats
    information: Floats

    def fitted(self, columns: Floats, codes: list[Rows]) -> Floats:
        pairs = zip(self.effects, codes, strict=True)
        return columns @ self.coefficients + sum(own[level] for own, level in pairs)


@dataclass(frozen=True)
class NormalEquations:
    """The quadratic model of a log-likelihood about the ``start``.

    ``codes`` are the rows' levels in each large category, the largest first.
    """

    columns: Floats
    codes: list[Rows]
    start: Solution
    score: Floats
    information: Floats

    @cached_property
    def gram(self) -> Floats:
        weighted = self.columns * np.sqrt(self.information)[:, None]
        gram = weighted.T @ weighted
        gram[np.diag_indices_from(gram)] *= 1 + _ROUNDING
        return gram

    @cached_property
    def by_level(self) -> list[Floats]:
        """The information in each level of each large category."""
        return [_sums(own, self.information) for own in self.codes]

    @cached_property
    def cross(self) -> Floats:
        """The information between the largest category and the columns."""
        where = self.codes[0], np.arange(len(self.score))
        return sparse.csr_array((self.information, where)) @ self.columns


class Posterior:
    """The Gaussian posterior of the coefficients, for given penalties.

    It works with changes from the start, so a later step mends this one's rounding.
    """

    def __init__(self, equations: NormalEquations, penalties: Penalties) -> None:
        self.equations, self.penalties = equations, penalties
        start, variances = equations.start, penalties.variances
        pairs = zip(equations.by_level, variances, strict=False)
        self.level_variances = [1 / (own + 1 / prior) for own, prior in pairs]
        self.effects, score = list(start.effects), equations.score
        for i in reversed(range(len(equations.codes))):
            codes = equations.codes[i]
            gradient = np.bincount(codes, score) - self.effects[i] / variances[i]
            change = self.level_variances[i] * gradient
            self.effects[i] = self.effects[i] + change
            score = score - equations.information * change[codes]

        gram, deviations = equations.gram, np.sqrt(variances[penalties.terms])
        if equations.codes:
            # How far each level's effect gives way to a change in each coefficient.
            self.yielding = self.level_variances[0][:, None] * equations.cross
            gram = gram - equations.cross.T @ self.yielding
        scaled = gram * deviations
        scaled *= deviations[:, None]
        scaled.flat[:: len(gram) + 1] += 1
        factor = linalg.cholesky(scaled.T, overwrite_a=True, check_finite=False)
        self.inverse_factor = linalg.lapack.dtrtri(factor, overwrite_c=True)[0]
        self.root = deviations[:, None] * self.inverse_factor  # of the covariance
        gradient = score @ equations.columns - start.coefficients / deviations**2
        self.mode = start.coefficients + self.root @ (gradient @ self.root)

    @property
    def covariance(self) -> Floats:
        return self.root @ self.root.T

    def _solution(self, coefficients: Floats) -> Solution:
        effects, equations = list(self.effects), self.equations
        if effects:
            change = coefficients - equations.start.coefficients
            effects[0] = effects[0] - self.yielding @ change
        variances = self.penalties.variances
        return Solution(coefficients, effects, variances, equations.information)

    def solution(self, constraints: Floats | None = None) -> Solution:
        """Return the mode, subject to ``constraints @ coefficients >= 0``."""
        if constraints is None:
            return self._solution(self.mode)
        return self._solution(self.mode + self.root @ self.projection(constraints))

    def projection(self, constraints: Floats) -> Floats:
        """Return the shortest move, in standard errors, that meets the constraints.

        That is least distance programming, by Lawson and Hanson's (1974) non-negative
        least squares. Its squared length is the Wald statistic against them.
        """
        normals, slack = constraints @ self.root, constraints @ self.mode
        if not (slack < 0).any():
            return np.zeros(len(self.mode))
        lengths = np.linalg.norm(normals, axis=1) + 1e-300
        target = -linalg.solve_triangular(self.root, self.mode)
        normals = normals.T / lengths
        return normals @ optimize.nnls(normals, target, maxiter=100 * len(slack))[0]

    def updated_penalties(self) -> Penalties:
        """Return the penalties after one Fellner-Schall step."""
        terms, variances = self.penalties.terms, self.penalties.variances
        solution = self._solution(self.mode)
        edf = _sums(terms, 1 - row_squares(self.inverse_factor), len(variances))
        squares = _sums(terms, self.mode**2, len(variances))
        for i, effects in enumerate(solution.effects):
            squares[i] = effects @ effects
            edf[i] = self.equations.by_level[i] @ self.level_variances[i]
        if solution.effects:
            edf[0] -= np.sum((self.yielding @ self.root) ** 2) / variances[0]
        return self.penalties.updated(
            squares, np.maximum(edf, 0.0), len(self.equations.score)
        )

    def leverage(self) -> Floats:
        """Return the share of each row's own value in its fitted value."""
        equations, columns = self.equations, self.equations.columns
        pairs = zip(self.level_variances, equations.codes, strict=True)
        of_levels = [equations.information * own[codes] for own, codes in pairs]
        if of_levels:
            columns = columns - self.yielding[equations.codes[0]]
        variance = row_squares(columns @ self.root)
        kept = 1 - equations.information * variance - sum(of_levels[:1])
        return 1 - kept * np.prod([1 - own for own in of_levels[1:]], axis=0)
