"""The fitted terms of one additive predictor, with their errors."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse, stats

from .._additive.fit import AdditiveFit
from .._additive.gram import Gram
from .._additive.regression import Penalties, Posterior, row_squares
from ..distributions._numerics import Floats, Rows

# The prior variance of a line while errors are computed. Lines and y are standardised,
# so this leaves a line to the data, and still keeps collinear ones apart.
_UNPENALISED = 4.0
_LEAST_GROUPS = 5  # with fewer, a cluster-robust error is mostly noise


class Estimates(NamedTuple):
    """Some estimates, and a root R of each covariance R R' that they may have."""

    values: Floats
    roots: list[Floats]

    @property
    def errors(self) -> Floats:
        return np.max([np.linalg.norm(own, axis=1) for own in self.roots], axis=0)

    def contrast(self, weights: Floats) -> tuple[float, float | None]:
        """Return a weighted sum of the estimates, and its largest standard error."""
        # SciPy's norm does not overflow, whatever the unit of y.
        errors = (float(linalg.norm(weights @ own)) for own in self.roots)
        return float(weights @ self.values), max(errors, default=None)


def _released(fitted: Posterior, terms: Any, further: Floats) -> Posterior:
    """Return the posterior with no penalty on some terms, and with further columns."""
    equations, (of_columns, kinds, variances, _) = fitted.equations, fitted.penalties
    variances = variances.copy()
    variances[terms] = np.maximum(variances[terms], _UNPENALISED)
    if count := further.shape[1]:
        coefficients = np.pad(equations.start.coefficients, (0, count))
        columns = np.hstack([equations.columns, further])
        equations = replace(
            equations,
            gram=Gram.of(columns, equations.information),
            start=equations.start._replace(coefficients=coefficients),
        )
        of_columns = np.append(of_columns, [len(variances)] * count)
        kinds, variances = np.append(kinds, "line"), np.append(variances, _UNPENALISED)
    return Posterior(equations, Penalties(of_columns, kinds, variances))


def _root_of_gram(matrix: Floats) -> Floats:
    """Return a root of the matrix's cross product, with no more columns than it has."""
    return np.asarray(np.linalg.qr(matrix, mode="r")).T


def _sums_by(codes: Rows, weights: Floats) -> Any:
    """Return the sparse matrix that gives a weighted sum of each level's rows."""
    return sparse.csr_array((weights, (codes, np.arange(len(codes)))))


def _adjusted(posterior: Posterior, sums_by: Any) -> Floats:
    """Return sums of the columns, less what the large categories take of them."""
    equations = posterior.equations
    sums = sums_by @ equations.columns
    if equations.codes:
        sums -= sums_by @ equations.flags.T @ np.vstack(posterior.yielding)
    return sums


def _clustered_root(posterior: Posterior, groups: Rows) -> Floats:
    """Return a root of Liang and Zeger's (1986) cluster-robust covariance.

    Few groups leave that uncertain, so it is widened as a 95% t interval would be.
    """
    sums = _adjusted(posterior, _sums_by(groups, posterior.equations.score))
    freedom = len(sums) - 1
    widening = stats.t.ppf(0.975, freedom) / stats.norm.ppf(0.975)
    root = _root_of_gram(sums - sums.mean(axis=0))
    return posterior.covariance @ root * widening * np.sqrt(len(sums) / freedom)


class TermPosterior:
    """One predictor of a fit, in the fit's standardised units.

    Errors come from the Bayesian covariance of the coefficients, as in mgcv (Wood 2017,
    section 6.10), but with the lines unpenalised. A line that REML has shrunk to 0 has
    a posterior variance of 0, which would pass for proof that it has no effect. An
    error is the root mean squared one under that posterior, so it also counts how far
    the penalty has pulled the estimate.

    That posterior lets the rows of a group share a level and nothing else, which is too
    little for the weather of a series, or a slope that differs by site. So an error is
    at least the cluster-robust one of each of the ``groupings``, which cover all rows.

    ``further`` columns stand for effects that were taken out of y before this fit. They
    get errors too, and widen those of the terms that resemble them.
    """

    def __init__(
        self,
        fit: AdditiveFit,
        which: int,
        groupings: Sequence[Rows],
        further: Floats | None = None,
    ) -> None:
        regression, working = fit.regressions[which], fit.working(which)
        self.matrix, self.solution = regression.matrix, regression.solution
        information = working.curvature * working.dispersion
        self._fitted = regression.posterior(working.score, information)
        self._terms = self._fitted.penalties.terms
        self._edf = np.maximum(1 - row_squares(self._fitted.inverse_factor), 0.0)
        self._of_lines = slice(1, 1 + len(self.matrix.lines))
        if further is None:
            further = np.empty((len(information), 0))
        self._released = _released(self._fitted, self._terms[self._of_lines], further)
        pulled = self._released.mode - np.pad(self._fitted.mode, (0, further.shape[1]))
        codes = (np.unique(own[fit.rows], return_inverse=True)[1] for own in groupings)
        clustered = (
            _clustered_root(self._released, own)
            for own in codes
            if own.max() + 1 >= _LEAST_GROUPS
        )
        bayesian = self._released.root
        self._roots = [np.column_stack([own, pulled]) for own in (bayesian, *clustered)]
        self.further_roots = [own[len(self._terms) :] for own in self._roots]

    def design(self, points: dict[int, Floats], count: int) -> Floats:
        """Return the model matrix of the lines and curves of some inputs, at points."""
        found = np.zeros((count, len(self._terms)))
        for j, x in points.items():
            found += self.matrix.heights(j, x)
        return found

    def estimates(self, design: Floats) -> Estimates:
        used = np.flatnonzero(design.any(axis=0))
        return Estimates(
            design @ self.solution.coefficients,
            [design[:, used] @ own[used] for own in self._roots],
        )

    def edf(self, design: Floats) -> float:
        """Return the effective degrees of freedom of the columns that a design uses."""
        return float(self._edf[design.any(axis=0)].sum())

    def surfaces(self) -> list[tuple[list[int], float, float]]:
        """Return each surface's inputs, standard deviation and degrees of freedom."""
        matrix, found = self.matrix, []
        for term, own in enumerate(
            matrix.smooths, len(matrix.kinds) - len(matrix.smooths)
        ):
            if len(own.bases) == 2:
                used = self._terms == term
                values = matrix.columns[:, used] @ self.solution.coefficients[used]
                inputs = [basis.input for basis in own.bases]
                found.append(
                    (inputs, float(values.std()), float(self._edf[used].sum()))
                )
        return found

    def _term_of(self, i: int) -> int:
        """Return the term of a category; see `ModelMatrix` for their order."""
        large, small = self.matrix.large.tolist(), self.matrix.small.tolist()
        if i in large:
            return large.index(i)
        return len(large) + 1 + len(self.matrix.lines) + small.index(i)

    def deviation_between_levels(self, i: int) -> float:
        return float(np.sqrt(self.solution.variances[self._term_of(i)]))

    def edf_of_levels(self, i: int) -> float:
        term, fitted = self._term_of(i), self._fitted
        if term >= len(self.matrix.large):
            return float(self._edf[self._terms == term].sum())
        return fitted.edf_of_levels(term)

    def level_shares(self, i: int) -> tuple[Rows, Floats]:
        """Return the codes of the levels that occur, and their shares of the rows."""
        _, present, codes = self.matrix.levels[i]
        return present, np.bincount(codes) / len(codes)

    def levels(self, i: int, design: Floats | None = None) -> tuple[Floats, Floats]:
        """Return each level's effect less the average row's, and its standard error.

        ``design`` holds what else follows the level, such as the line of its rank.
        """
        term, posterior = self._term_of(i), self._released
        shares, width = self.level_shares(i)[1], len(self._terms)
        # How each level's effect follows the coefficients, and its variance given them.
        loadings = np.zeros((len(shares), len(posterior.mode)))
        effects, alone = np.zeros((2, len(shares)))
        if design is not None:
            loadings[:, :width] = design
        if term >= len(self.matrix.large):
            loadings[:, np.flatnonzero(self._terms == term)] += np.eye(len(shares))
        effects += loadings[:, :width] @ self.solution.coefficients
        if term < len(self.matrix.large):
            effects += self.solution.effects[term]
            alone = posterior.level_variances[term]
            loadings -= posterior.yielding[term]
        loadings -= shares @ loadings
        variances = np.max([row_squares(loadings @ own) for own in self._roots], axis=0)
        variances += np.maximum(alone * (1 - 2 * shares) + shares**2 @ alone, 0.0)
        return effects - shares @ effects, np.sqrt(variances)
