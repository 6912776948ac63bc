"""One step of a penalised regression, whose penalties follow the evidence.

The coefficients b of each term have the prior N(0, v I). For working values with the
information W, a step minimises

    (z - X b)' W (z - X b) + sum over the terms of |b|^2 / v,

and moves each v toward its REML estimate by the update of Fellner and Schall (Wood and
Fasiolo 2017), v = |b|^2 / edf, where edf is the term's effective degrees of freedom.
The terms of one kind share a prior on v, with a scale c and n degrees of freedom. That
makes the update v = (|b|^2 + n c) / (edf + n), and c takes a step of its own before.

A large category needs no columns. All are eliminated together, by the Schur complement
of their block. One after another would stall where a column is fixed by a level.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize, sparse

from ..distributions._numerics import Floats, Rows
from .elimination import solve_levels
from .gram import Gram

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

    gram: Gram
    codes: list[Rows]
    start: Solution
    score: Floats

    @property
    def columns(self) -> Floats:
        return self.gram.columns

    @property
    def information(self) -> Floats:
        return self.gram.information

    @cached_property
    def gradient(self) -> Floats:
        return self.score @ self.columns

    @cached_property
    def by_level(self) -> list[Floats]:
        """The information in each level of each large category."""
        return [_sums(own, self.information) for own in self.codes]

    @cached_property
    def flags(self) -> Any:
        """A sparse matrix with a line for each level of all large categories."""
        rows = np.arange(len(self.score))
        ones = np.ones(len(rows))
        each = [sparse.csr_array((ones, (own, rows))) for own in self.codes]
        return sparse.csr_array(sparse.vstack(each)) if each[1:] else each[0]

    @cached_property
    def _weighted_flags(self) -> Any:
        weighted = self.flags.copy()
        weighted.data = self.information[weighted.indices]
        return weighted

    @cached_property
    def cross(self) -> Floats:
        """The information between the levels and the columns."""
        return self._weighted_flags @ self.columns

    @cached_property
    def shared(self) -> Any:
        """The information between levels of different categories."""
        if len(self.codes) == 1:
            return sparse.csr_array((len(self.by_level[0]),) * 2)
        above = sparse.triu(self._weighted_flags @ self.flags.T, 1)
        return sparse.csr_array(above + above.T)

    def split(self, values: Floats) -> list[Floats]:
        """Return each category's part of an array with a line for each level."""
        return np.split(values, np.cumsum([*map(len, self.by_level)])[:-1])


class Posterior:
    """The Gaussian posterior of the coefficients, for given penalties.

    It works with changes from the start, so a later step mends this one's rounding.
    """

    def __init__(self, equations: NormalEquations, penalties: Penalties) -> None:
        self.equations, self.penalties = equations, penalties
        start, variances = equations.start, penalties.variances
        pairs = zip(equations.by_level, variances, strict=False)
        self.level_variances = [1 / (own + 1 / prior) for own, prior in pairs]
        self.effects, self.yielding = list[Floats](), list[Floats]()
        gram, deviations = equations.gram.matrix, np.sqrt(variances[penalties.terms])
        gradient = equations.gradient - start.coefficients / deviations**2
        if equations.codes:
            gram, gradient = self._eliminate(gram, gradient)
        scaled = gram * deviations
        scaled *= deviations[:, None]
        scaled.flat[:: len(gram) + 1] += 1
        factor = linalg.cholesky(scaled.T, overwrite_a=True, check_finite=False)
        self.inverse_factor = linalg.lapack.dtrtri(factor, overwrite_c=True)[0]
        self.root = deviations[:, None] * self.inverse_factor  # of the covariance
        self.mode = start.coefficients + self.root @ (gradient @ self.root)

    def _eliminate(self, gram: Floats, gradient: Floats) -> tuple[Floats, Floats]:
        """Move the levels' effects, and return the equations that they leave.

        ``yielding`` is how far each effect gives way to a change in each coefficient.
        With the residuals' terms, an inexact solution leaves a positive definite gram.
        """
        equations, start = self.equations, self.equations.start.effects
        pairs = zip(start, self.penalties.variances, strict=False)
        of_levels = equations.flags @ equations.score
        of_levels -= np.concatenate([own / prior for own, prior in pairs])
        right = np.column_stack([equations.cross, of_levels])
        solved, left = solve_levels(
            equations.shared, np.concatenate(self.level_variances), right
        )
        yielding = solved[:, :-1]
        self.yielding = equations.split(yielding)
        self.effects = equations.split(np.concatenate(start) + solved[:, -1])
        taken = equations.cross.T @ solved
        if left.any():
            taken += yielding.T @ left
        return gram - taken[:, :-1], gradient - taken[:, -1]

    @property
    def covariance(self) -> Floats:
        return self.root @ self.root.T

    def _solution(self, coefficients: Floats) -> Solution:
        equations = self.equations
        change = coefficients - equations.start.coefficients
        pairs = zip(self.effects, self.yielding, strict=True)
        effects = [own - yielding @ change for own, yielding in pairs]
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

    def edf_of_levels(self, i: int) -> float:
        """Return those of a large category, as if the others' effects were known."""
        alone = self.equations.by_level[i] @ self.level_variances[i]
        shared = np.sum((self.yielding[i] @ self.root) ** 2)
        return max(float(alone - shared / self.penalties.variances[i]), 0.0)

    @property
    def edf(self) -> float:
        """The effective degrees of freedom of all terms: the sum of the leverages."""
        of_levels = sum(map(self.edf_of_levels, range(len(self.effects))))
        return len(self.mode) - float(np.sum(self.inverse_factor**2)) + of_levels

    def updated_penalties(self) -> Penalties:
        """Return the penalties after one Fellner-Schall step."""
        terms, variances = self.penalties.terms, self.penalties.variances
        solution = self._solution(self.mode)
        edf = _sums(terms, 1 - row_squares(self.inverse_factor), len(variances))
        squares = _sums(terms, self.mode**2, len(variances))
        for i, effects in enumerate(solution.effects):
            squares[i] = effects @ effects
            edf[i] = self.edf_of_levels(i)
        return self.penalties.updated(
            squares, np.maximum(edf, 0.0), len(self.equations.score)
        )

    def leverage(self) -> Floats:
        """Return the share of each row's own value in its fitted value."""
        equations, columns = self.equations, self.equations.columns
        pairs = zip(self.level_variances, equations.codes, strict=True)
        of_levels = [equations.information * own[codes] for own, codes in pairs]
        for yielding, codes in zip(self.yielding, equations.codes, strict=True):
            columns = columns - yielding[codes]
        variance = row_squares(
            linalg.blas.dtrmm(1.0, self.root, columns.T, trans_a=1).T
        )
        kept = 1 - equations.information * variance - sum(of_levels[:1])
        return 1 - kept * np.prod([1 - own for own in of_levels[1:]], axis=0)
