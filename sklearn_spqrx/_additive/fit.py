"""Fitting an additive model, by Rigby and Stasinopoulos' (2005) algorithm.

Each predictor in turn takes one step of penalised Fisher scoring, and moves its
penalties toward their REML estimates. Details and surfaces enter by forward selection.
"""

from copy import copy
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from .._inputs.summaries import some_rows
from .._model.additive import Predictor, Spline
from ..distributions._numerics import Floats, Mask, Rows
from .bases import Axis
from .gram import Gram
from .likelihoods import Likelihood, Working
from .regression import FREE, NormalEquations, Posterior, Solution
from .screening import screen_curves, screen_surfaces
from .terms import Covariates, ModelMatrix, Smooth

# These limits bound the cost. What they leave out, the networks can still learn.
MAX_ROWS = 30_000  # for all terms but the levels, whose effects come from all rows
_MAX_LINES = 500
_MAX_CURVES = 30  # that need no evidence beforehand
_MAX_SCREENED = 6  # further curves, details or surfaces, of each kind
_ROUNDS = 2, 1  # of screening, for the location and for the log-scale
_MAX_MARGINS = 60  # inputs whose pairs are screened, at a cost of their number squared
_MAX_STEPS = 40
_STALLED = 5  # steps that are all larger than an earlier one only go in circles

_LEAST_EDF = 0.003  # of a column that is still fitted
_WORTH_DROPPING = 0.3  # the share of idle columns that pays for a copy of the others
_SETTLED_LEVERAGE = 0.1  # a step so small leaves the leverages as they are
_SLIGHT_LEVERAGE = 0.05  # a mean so small leaves the scale nearly unbiased in any case
_TOLERANCE = 0.03  # of a step's root mean square, in standard deviations of the noise
_PENALTY_STEPS = 2  # for each step of scoring, which costs more
# Wide first variances of a location's terms and of a log-scale's. REML can shrink a
# term to nothing, but hardly revives one that starts there.
_FIRST_VARIANCES = 0.25, 0.02
_FEW_TERMS = 4  # more terms than these share the first variance of so many
_STILL_SHARPENING = 0.3  # a fall in the log-scale after which terms start wide again
_ROWS_PER_COLUMN = 10  # above which one fold hardly moves the penalties
# The share of a row's variance that its residual keeps, where the fit interpolates it.
_LEAST_KEPT = 0.001


class Regression:
    """One predictor while it is fitted."""

    def __init__(self, matrix: ModelMatrix, offset: Any, first_variance: float) -> None:
        self.matrix, self.offset, self.first_variance = matrix, offset, first_variance
        effects = [np.zeros(codes.max() + 1) for codes in matrix.large_codes]
        self.solution = Solution(np.zeros(0), effects, np.zeros(0), np.zeros(0))
        self.add([])
        self.fitted = offset + np.zeros(len(matrix.columns))

    def add(self, smooths: list[Smooth]) -> None:
        """Append terms, whose coefficients start at 0."""
        self.matrix.add(smooths)
        self._last: tuple[Mask, Gram] | None = None
        coefficients, _, variances, _ = self.solution
        width, kinds = self.matrix.columns.shape[1], self.matrix.kinds[len(variances) :]
        new = [FREE if own == "intercept" else self._wide for own in kinds]
        self.solution = self.solution._replace(
            coefficients=np.pad(coefficients, (0, width - len(coefficients))),
            variances=np.append(variances, new),
        )
        rises = [
            sign * np.diff(self.matrix.heights(j, knots), axis=0)
            for j, (sign, knots) in self.matrix.covariates.monotone.items()
        ]
        self.constraints = np.vstack(rises) if rises else None

    @property
    def _wide(self) -> float:
        """A wide variance for a term; but many terms together must not explain all."""
        return self.first_variance / max(len(self.matrix.kinds) / _FEW_TERMS, 1)

    def widen(self) -> None:
        """Revive the terms that have shrunk, by giving them a wide prior again."""
        variances = np.maximum(self.solution.variances, self._wide)
        self.solution = self.solution._replace(variances=variances)

    def shift(self, change: float) -> None:
        """Add to the intercept."""
        self.solution.coefficients[0] += change
        self.fitted = self.fitted + change

    def _active(self, information: Floats) -> Mask:
        """Tell which columns have not shrunk to nothing, and are worth their cost."""
        terms, _, variances, _ = self.matrix.penalties(self.solution.variances)
        return variances[terms] * self.matrix.sizes * information.sum() > _LEAST_EDF

    def _gram(self, information: Floats) -> tuple[Mask, Gram]:
        """Return the columns to fit and their Gram matrix, which may mend the last."""
        active, columns = self._active(information), self.matrix.columns
        if self._last:
            had, gram = self._last
            if had[active].all() and active.sum() > (1 - _WORTH_DROPPING) * had.sum():
                return had, gram.near(information)
        if active.mean() > 1 - _WORTH_DROPPING:
            return np.ones_like(active), Gram.of(columns, information)
        return active, Gram.of(columns[:, active], information)

    def _posterior(self, score: Floats, active: Any, gram: Gram) -> Posterior:
        start = self.solution._replace(coefficients=self.solution.coefficients[active])
        penalties = self.matrix.penalties(self.solution.variances)
        equations = NormalEquations(gram, self.matrix.large_codes, start, score)
        return Posterior(equations, penalties._replace(terms=penalties.terms[active]))

    def posterior(self, score: Floats, information: Floats) -> Posterior:
        """Return the posterior of all columns, a step from the solution."""
        gram = Gram.of(self.matrix.columns, information)
        return self._posterior(score, slice(None), gram)

    def _solution(self, posterior: Posterior, active: Mask) -> Solution:
        constraints = None if self.constraints is None else self.constraints[:, active]
        found, coefficients = posterior.solution(constraints), np.zeros(len(active))
        coefficients[active] = found.coefficients
        return found._replace(coefficients=coefficients)

    def step(
        self, working: Working, n_updates: int = _PENALTY_STEPS
    ) -> tuple[float, Posterior]:
        """Update penalties and coefficients, and return the size of the change too."""
        information = working.curvature * working.dispersion
        self._last = active, gram = self._gram(information)
        posterior = self._posterior(working.score, active, gram)
        for _ in range(n_updates):
            posterior = Posterior(posterior.equations, posterior.updated_penalties())
        self.solution, before = self._solution(posterior, active), self.fitted
        self.fitted = self.offset + self.solution.fitted(
            self.matrix.columns, self.matrix.large_codes
        )
        change = np.sqrt(np.mean(information * (self.fitted - before) ** 2))
        return float(change), posterior


@dataclass
class AdditiveFit:
    """The regressions of a likelihood's predictors, on the ``rows`` that they saw.

    ``numbers`` is an earlier fit to fewer rows, if this one adds only the levels to it.
    """

    likelihood: Likelihood
    regressions: list[Regression]
    rows: Any
    numbers: "AdditiveFit | None" = None
    kept: Any = 1.0  # see `Likelihood.working`

    def working(self, which: int) -> Working:
        predictors = [own.fitted for own in self.regressions]
        return self.likelihood.working(which, predictors, self.kept)

    def _fit_scale_intercept(self) -> float:
        """Solve for the log-scale's intercept, which scoring would be slow to reach.

        Return how far it has moved.
        """
        total = 0.0
        for _ in range(_MAX_STEPS):
            score, curvature, _ = self.working(1)
            self.regressions[1].shift(change := score.sum() / curvature.sum())
            total += change
            if abs(change) < _TOLERANCE:
                break
        return total

    def _studentise(self, posterior: Posterior, is_due: bool) -> None:
        """Renew the rows' leverages if they are large, or if that ``is_due``."""
        if is_due or posterior.edf > _SLIGHT_LEVERAGE * len(posterior.equations.score):
            self.kept = np.maximum(1 - posterior.leverage(), _LEAST_KEPT)

    def converge(self, scale_varies: bool = True) -> None:
        """Step the location and the log-scale in turn, until neither moves.

        Unless the ``scale_varies``, only its intercept is fitted. A scale that falls
        fast was too wide for the penalties so far, which therefore start again.
        """
        first, *scale = self.regressions
        narrowest, changes = np.inf, list[float]()  # the changes since that scale
        for step in range(_MAX_STEPS):
            change, posterior = first.step(self.working(0))
            if scale and (step < 2 or change > _SETTLED_LEVERAGE):
                self._studentise(posterior, scale_varies and step == 0)
            # Residuals that fall as the fit interpolates show no sharper signal.
            fall = -self._fit_scale_intercept() if scale else 0.0
            # Nor does a scale that only swings back and forth.
            log_scale = scale[0].fitted.mean() if scale else 0.0
            if log_scale < narrowest - _TOLERANCE:
                narrowest, changes = log_scale, []
                if fall > _STILL_SHARPENING and np.mean(self.kept) > 1 / 2:
                    first.widen()
                    continue
            change = max(change, abs(fall))
            if scale and scale_varies:
                change = max(change, scale[0].step(self.working(1))[0])
            changes.append(change)
            has_stalled = len(changes) - np.argmin(changes) > _STALLED
            if change < _TOLERANCE or has_stalled:
                break

    def _with_numbers(self, which: int, levels: Predictor) -> Predictor:
        if not self.numbers:
            return levels
        numbers = self.numbers.predictors()[which]
        intercept = numbers.intercept + levels.intercept
        return replace(numbers, intercept=intercept, levels=levels.levels)

    def predictors(self) -> list[Predictor]:
        """Return the fitted predictors."""
        fitted, found = [own.fitted for own in self.regressions], []
        for which, own in enumerate(self.regressions):
            information = self.likelihood.information(which, fitted)
            predictor = own.matrix.export(
                own.solution._replace(information=information)
            )
            found.append(self._with_numbers(which, predictor))
        return found

    def without(self, is_left_out: Mask) -> "AdditiveFit":
        """Return the fit to the other rows, which is a few steps from this one.

        Where rows are few beside the columns, they have a say in the penalties too.
        With fewer rows than lines they decide them, so the fit begins anew.
        """
        likelihood = self.likelihood.without(is_left_out[self.rows])
        covariates = self.regressions[0].matrix.covariates
        if len(covariates.inputs) < len(covariates.lines) <= _MAX_LINES:
            return _ForwardSelection(covariates, likelihood, slice(None)).run()
        first, *scale = regressions = [copy(own) for own in self.regressions]
        fit = replace(self, likelihood=likelihood, regressions=regressions)
        n_rows, n_columns = first.matrix.columns.shape
        for _ in range(2 if n_rows < _ROWS_PER_COLUMN * n_columns else 0):
            first.step(fit.working(0))
        _, posterior = first.step(fit.working(0), 0)
        # Scoring overshoots for a level of few rows; steps of the EM algorithm do not.
        n_em_steps = 2 * bool(len(first.matrix.large))
        for _ in range(n_em_steps):
            _, posterior = first.step(fit.working(0)._replace(dispersion=1.0), 0)
        if scale:
            fit._studentise(posterior, is_due=False)
            scale[0].step(fit.working(1), 0)
            # The rows' weights so far came from scales that had seen the fold.
            for _ in range(n_em_steps):
                first.step(fit.working(0)._replace(dispersion=1.0), 0)
        return fit

    def without_each_fold(self, folds: Rows, count: int) -> list[list[Predictor]]:
        """Return the predictors that have not seen each fold of the rows."""
        return [self.without(folds == fold).predictors() for fold in range(count)]


def _axis(covariates: Covariates, j: int) -> Axis:
    monotone = covariates.monotone.get(j)
    return Axis.of(covariates.inputs, j, monotone.knots if monotone else None)


class _ForwardSelection:
    """A fit of lines, curves and levels to some rows, and the terms it may add."""

    def __init__(
        self, covariates: Covariates, likelihood: Likelihood, rows: Any
    ) -> None:
        self.covariates = covariates = covariates[rows]
        likelihood = likelihood[rows]
        # A cached method would refer to itself, and keep the model matrices in memory.
        self.axis = cache(partial(_axis, covariates))
        self.score = likelihood.working(
            0, [np.zeros(len(covariates.inputs))] * 2, 1.0
        ).score
        self.curved = self._ranked(covariates.curves)
        # Sure independence screening (Fan and Lv 2008) thins out a very wide table.
        lines = sorted(self._ranked(covariates.lines)[:_MAX_LINES])
        smooth, monotone = (
            self.curves(self.curved[:_MAX_CURVES]),
            list(covariates.monotone),
        )
        first = Regression(
            ModelMatrix(covariates, lines + monotone), 0.0, _FIRST_VARIANCES[0]
        )
        first.add(smooth + self.curves(monotone) + self.details(monotone))
        self.fit = AdditiveFit(likelihood, [first], rows)
        if likelihood.n_predictors > 1:
            lines = [j for j in lines if j not in covariates.location_only]
            matrix = ModelMatrix(replace(covariates, monotone={}), lines)
            self.fit.regressions.append(Regression(matrix, 0.0, _FIRST_VARIANCES[1]))
            self.fit.regressions[1].add(smooth)

    def _ranked(self, some: list[int]) -> list[int]:
        """Return those inputs that vary, the most correlated with y first.

        With few rows for each, the first would owe their place to noise, and no fold
        could show it. Only those then move up that stand out from the largest of as
        many normal scores.
        """
        x = self.covariates.inputs[:, some].astype(float)
        varies = np.ptp(x, axis=0) > 0
        x -= x.mean(axis=0)
        score = self.score - self.score.mean()
        strength = np.abs(score @ x) / (np.linalg.norm(x, axis=0) + 1e-300)
        if len(x) < _ROWS_PER_COLUMN * len(some):
            strength[strength < score.std() * np.sqrt(2 * np.log(len(some)))] = 0.0
        return [some[i] for i in np.argsort(-strength, kind="stable") if varies[i]]

    def curves(self, some: list[int]) -> list[Smooth]:
        axes = map(self.axis, some)
        return [Smooth("curve", (own.curve(),)) for own in axes if own.size > 2]

    def details(self, some: list[int]) -> list[Smooth]:
        axes = map(self.axis, some)
        return [Smooth("detail", (own.detail(),)) for own in axes if own.has_detail]

    @cached_property
    def _candidates(self) -> tuple[list[Smooth], list[Spline]]:
        paired = self._ranked(self.covariates.surfaces)[:_MAX_MARGINS]
        further = self.curves(self.curved[_MAX_CURVES:]) + self.details(self.curved)
        return further, [self.axis(j).margin() for j in paired]

    def screened(self, which: int) -> list[Smooth]:
        """Return the terms that one predictor's residuals ask for."""
        (further, margins), working = self._candidates, self.fit.working(which)
        information = working.curvature * working.dispersion
        known = self.fit.regressions[which].matrix.smooths
        evidence = known, self.covariates, working.score, information, _MAX_SCREENED
        return screen_curves(further, *evidence) + screen_surfaces(margins, *evidence)

    def run(self) -> AdditiveFit:
        """Fit the location first, or the scale would excuse what that has missed."""
        for which, regression in enumerate(self.fit.regressions):
            self.fit.converge(scale_varies=which > 0)
            for _ in range(_ROUNDS[which]):
                if not (found := self.screened(which)):
                    break
                regression.add(found)
                self.fit.converge(scale_varies=which > 0)
        return self.fit


def inputs_with_detail(covariates: Covariates, likelihood: Likelihood) -> list[int]:
    """Return the inputs with steps or ripples that a curve misses, clearest first."""
    rows = some_rows(len(covariates.inputs), MAX_ROWS)
    search = _ForwardSelection(replace(covariates, surfaces=[]), likelihood, rows)
    search.fit.converge(scale_varies=False)
    return [own.bases[0].input for own in search.screened(0) if own.kind == "detail"]


def fit_additive(
    covariates: Covariates, likelihood: Likelihood, most_rows: int = MAX_ROWS
) -> AdditiveFit:
    """Fit lines, curves and levels; then add the terms that the residuals ask for."""
    n_rows = len(covariates.inputs)
    fit = _ForwardSelection(covariates, likelihood, some_rows(n_rows, most_rows)).run()
    if n_rows <= most_rows or not covariates.categories:
        return fit
    regressions = [
        Regression(
            ModelMatrix(replace(covariates, monotone={}), [], has_columns=False),
            own.of_numbers(covariates.inputs),
            first_variance,
        )
        for own, first_variance in zip(fit.predictors(), _FIRST_VARIANCES, strict=False)
    ]
    fit = AdditiveFit(likelihood, regressions, slice(None), fit)
    fit.converge()
    return fit
