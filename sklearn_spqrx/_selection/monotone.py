"""The effects of the columns that ``monotonic_cst`` constrains.

Each is a curve of the additive model whose rises cannot be negative, as in Pya and
Wood's (2015) shape-constrained additive models. What these curves leave of y then goes
through the usual stages, which do not see the columns.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._additive.fit import MAX_ROWS, AdditiveFit, fit_additive
from .._additive.likelihoods import Bernoulli, StudentT
from .._additive.regression import Posterior
from .._additive.terms import Covariates, ModelMatrix, SignConstraint
from .._inputs.dataset import Dataset
from .._inputs.response import forward, inverse
from .._inputs.rows import (
    OF_TARGET,
    Records,
    is_continuous,
    logs_of,
    standardised,
    target_of,
)
from .._inputs.summaries import some_rows
from .._model.additive import Predictor
from .._model.monotone import Monotone, Ramp
from .._training.settings import Sample
from .additive import CrossFitted, relative_weights
from .additive_stage import fit_additive_stage
from .bulk import Bulk
from .monotone_axis import Guide, MonotoneAxis
from .plan import Plan, Run

_CLEAR = 4.0  # standard errors, by which data contradict a constraint
_RIPPLE = 0.2  # of its range, by which a smooth curve falls beside a sharp step (Gibbs)
_OFF_BY_FACTOR = 1.5  # in a spread or in odds; less is no news
_WINSORISED = 3.0  # spreads, up to which residuals count in the choice of an axis
_LEAST_ROWS = 30  # that can contradict a constraint
_MOST_KNOTS, _MOST_KNOTS_IN_ALL = 48, 240  # of one column, and of all
_MOST_PRODUCTS = 240  # of a ramp and another input; this bounds their cost
_MAX_ODDS_ROWS = 200_000  # a rare event needs many


def _unbounded(rows: Records) -> Records:
    """Return rows without their floor; what reached down to it is open below."""
    rows = rows.copy()
    rows["low"][(rows["low"] <= rows["floor"]) & (rows["low"] < rows["high"])] = -np.inf
    rows["above"][rows["above"] <= rows["floor"]] = -np.inf
    rows["floor"] = -np.inf
    return rows


def _mapped(rows: Records, function: Any, transform: str | None) -> Records:
    """Return rows whose finite ends have gone `forward` or by the `inverse`."""
    if not transform:
        return rows
    rows = rows.copy()
    for ends in (rows[name] for name in OF_TARGET):
        ends[np.isfinite(ends)] = function(ends[np.isfinite(ends)], transform)
    return rows


def without(
    monotone: Monotone, sample: Sample, plan: Plan, values: NDArray[Any]
) -> tuple[Sample, Plan]:
    """Return what is left of y.

    A stretch keeps the floor. A shift has none, as a cut there could lower a quantile.
    """
    rows = sample.rows
    if monotone.floor is None:
        rows = _unbounded(rows)
        plan = replace(plan, bounds=(-np.inf, np.inf), origin=None)
    else:
        plan = replace(plan, bounds=(monotone.floor, np.inf))
    rows = _mapped(rows, inverse, monotone.transform)
    rows = standardised(rows, *monotone.place(values, sample.inputs))
    rows = _mapped(rows, forward, monotone.transform)
    rows["floor"], rows["ceiling"] = plan.bounds
    if (
        plan.origin is not None
        and rows["high"][is_continuous(rows)].min() < plan.origin
    ):
        plan = replace(plan, origin=None)
    return replace(sample, rows=rows), plan


@dataclass(frozen=True)
class Constraints:
    """``covariates`` are the other columns. ``alerts`` gathers contradictions."""

    data: Dataset
    signs: dict[int, int]
    covariates: Covariates
    alerts: list[Warning] = field(default_factory=list)

    def _axes(self, guides: list[Guide]) -> list[MonotoneAxis]:
        levels, by_column = self.data.schema.levels, {x.ramp.column: x for x in guides}
        sizes = {j: sum(x is not None for x in own) for j, own in levels.items()}
        most = int(np.clip(_MOST_KNOTS_IN_ALL / len(self.signs), 6, _MOST_KNOTS))
        return [
            MonotoneAxis.of(
                self.data.values, j, sign, sizes.get(j), most, by_column.get(j)
            )
            for j, sign in self.signs.items()
        ]

    def _with(
        self,
        others: Covariates,
        axes: list[MonotoneAxis],
        rows: Any,
        bound: bool = True,
    ) -> Covariates:
        """Return these rows with the axes as last inputs: ``bound``, or free."""
        others, values = others[rows], self.data.values[rows]
        inputs = np.column_stack([others.inputs, *(axis(values) for axis in axes)])
        places = list(range(others.inputs.shape[1], inputs.shape[1]))
        if not bound:
            lines, curves = others.lines + places, others.curves + places
            return replace(
                others, inputs=inputs, lines=lines, curves=curves, surfaces=[]
            )
        monotone = {
            j: SignConstraint(axis.sign, axis.knots)
            for j, axis in zip(places, axes, strict=True)
            if len(axis.knots) > 1
        }
        return replace(others, inputs=inputs, monotone=monotone)

    @staticmethod
    def _ramps(axes: list[MonotoneAxis], predictor: Predictor) -> list[Ramp]:
        first, found = len(predictor.slopes) - len(axes), []
        for j, axis in enumerate(axes, first):
            curves = [own.at(axis.knots) for own in predictor.curves if own.input == j]
            found.append(axis.ramp(predictor.slopes[j] * axis.knots + sum(curves)))
        return found

    def _contradict(
        self, axis: MonotoneAxis, fault: str, remedy: str = "Check its sign"
    ) -> None:
        message = (
            "The data contradict monotonic_cst for column "
            f"{self.data.labels[axis.flat.column]!r}: {fault}. The constraint holds, "
            f"so the fit is off there. {remedy}, or drop the constraint; or, if rows "
            "depend on each other, pass groups."
        )
        self.alerts.append(UserWarning(message))

    def _gains(
        self, ramps: list[Ramp], model: CrossFitted, rows: Records, index: Any
    ) -> Any:
        """Return how the other inputs scale each ramp: a varying-coefficient model."""
        inputs, values = self.covariates.inputs[index], self.data.values[index]
        others = inputs[:, : len(self.covariates.owners)].astype(float)
        means = others.mean(axis=0)
        centre, log_scale, widening = model.held_out()
        scale = np.exp(log_scale + widening)
        heights = np.array([ramp(values) for ramp in ramps])
        heights -= heights.mean(axis=1, keepdims=True)
        # A few products for each ramp would outgrow the table, so the largest go first.
        sizes = (heights / scale).std(axis=1)
        count = max(_MOST_PRODUCTS // others.shape[1], 1)
        chosen = [i for i in np.argsort(-sizes)[:count] if sizes[i]]
        if not (chosen and np.ptp(others, axis=0).any()):
            return None
        products = np.hstack(
            [
                (others - means) * (heights[i] / scale / sizes[i])[:, None]
                for i in chosen
            ]
        )
        lines = list(range(products.shape[1]))
        groups = [
            own._replace(codes=own.codes[index])
            for own in self.covariates.categories
            if own.column is None
        ]
        left = standardised(rows, centre, scale)
        left["weight"] = relative_weights(left["weight"])
        covariates = Covariates(products, np.array(lines), lines, categories=groups)
        slopes = fit_additive(covariates, StudentT(left)).predictors()[0].slopes
        gains = np.zeros((others.shape[1], len(ramps)))
        gains[:, chosen] = slopes.reshape(len(chosen), -1).T / sizes[chosen]
        return np.vstack([gains, 1 - means @ gains])

    def fit(
        self, sample: Sample, plan: Plan, given: Monotone | None, run: Run
    ) -> Monotone:
        """Fit a shift of y, or a stretch above its floor, as ``given`` or as best."""
        index = np.flatnonzero(is_continuous(sample.rows))
        index = index[some_rows(len(index), MAX_ROWS)]
        rows = _unbounded(sample.rows[index])
        rows["atoms"] = rows["atoms_seen"] = 0
        some = replace(sample, rows=rows, folds=sample.folds[index])
        # y does not grow from a loose bound, but from the origin above it.
        floor = max(plan.bounds[0], -np.inf if plan.origin is None else plan.origin)
        floors = [floor] * bool(np.isfinite(floor)) + [None] * ("both" in plan.forms)
        floors = floors or [None]  # without a floor, y can only be shifted
        free = replace(plan, bounds=(-np.inf, np.inf), n_atoms=0, forms=["both"])
        axes = self._axes([])
        covariates = self._with(self.covariates, axes, index)
        first = fit_additive_stage(
            some, covariates, free, [given.floor] if given else floors, run
        )
        # A second fit moves the knots to where the effect rises, and so finds a step.
        origin, values = first.place.origin, self.data.values[index]
        rows = rows if origin is None else logs_of(rows, origin, plan.softplus)
        most = _WINSORISED * np.exp(first.place.log_spread)
        left = np.clip(target_of(rows).nearest() - first.place.centre, -most, most)
        ramps = self._ramps(axes, first.model.whole[0])
        axes = self._axes([Guide(own, own.filled(values), left) for own in ramps])
        model = CrossFitted.of(
            self._with(self.covariates, axes, index), rows, some.folds
        )
        ramps = self._ramps(axes, model.whole[0])
        if not given and len(rows) >= _LEAST_ROWS:
            covariates = self._with(self.covariates, axes, index, bound=False)
            fit = CrossFitted.of(covariates, rows, some.folds).fit
            location, scale = _posterior(fit, 0), _posterior(fit, 1)
            for j, axis in enumerate(axes, self.covariates.inputs.shape[1]):
                if _goes_against(*location, j, axis):
                    self._contradict(
                        axis, "y clearly goes the other way, at least in places"
                    )
                elif _follows(*scale, j):
                    self._contradict(axis, *_about_spread(rows, floor))
        transform = plan.transform if plan.softplus and origin is not None else None
        gains = self._gains(ramps, model, rows, index)
        return Monotone(ramps, origin, gains, transform=transform)

    def _odds(self, bulk: Bulk, atom: int, bound: bool) -> Any:
        """Fit the log-odds against a point mass; None if all rows tell the same."""
        sample, outputs, bit = (
            bulk.stack.sample,
            bulk.residuals.problem.outputs,
            1 << atom,
        )
        is_off = sample.rows["atoms"] & bit == 0
        is_seen = sample.rows["atoms_seen"] & bit > 0
        index = np.flatnonzero(is_seen & (is_off | ~is_continuous(sample.rows)))
        if len(np.unique(is_off[index])) < 2:
            return None
        index = index[some_rows(len(index), _MAX_ODDS_ROWS)]
        mass = outputs.decode(bulk.stack.outputs(index))[:, outputs.atoms][:, atom]
        weight = relative_weights(sample.rows["weight"][index])
        # The networks may have taken part of the effect for that of another column.
        seen = self.covariates.inputs[:, : len(self.covariates.owners)]
        groups = [own for own in self.covariates.categories if own.column is None]
        lines = list(range(seen.shape[1]))
        others = Covariates(seen, self.covariates.owners, lines, categories=groups)
        covariates = self._with(others, self._axes([]), index, bound)
        likelihood = Bernoulli(is_off[index], -special.logit(mass), weight)
        return fit_additive(covariates, likelihood, _MAX_ODDS_ROWS)

    def with_odds(self, effect: Monotone, bulk: Bulk, checks: bool) -> Monotone:
        """Add ramps for the odds against a zero at the floor.

        Only that mass may follow a constrained column. Another lies among other values,
        so that a change in its probability would raise some quantiles and lower others.
        """
        if not (fit := self._odds(bulk, 0, bound=True)):
            return effect
        axes, (odds,), n_seen = (
            self._axes([]),
            fit.predictors(),
            len(self.covariates.owners),
        )
        if checks:
            free = _posterior(self._odds(bulk, 0, bound=False), 0)
            for j, axis in enumerate(axes, n_seen):
                if _goes_against(*free, j, axis):
                    self._contradict(axis, "the share of zeros goes against it")
        # The ramps are 0 at a typical value, and the intercept takes up the rest.
        typical = np.append(np.zeros(n_seen), [axis.typical for axis in axes])
        slopes = np.append(odds.slopes[:n_seen], odds.of_numbers(typical[None]))
        return replace(effect, odds=self._ramps(axes, odds), slopes=slopes)

    def check_masses(self, bulk: Bulk, masses: dict[int, float]) -> None:
        """Report the first of these point masses that follows a constrained column."""
        for atom, value in masses.items():
            if not (fit := self._odds(bulk, atom, bound=False)):
                continue
            for j, axis in enumerate(self._axes([]), len(self.covariates.owners)):
                if _follows(*_posterior(fit, 0), j):
                    fault = f"the share of the point mass {value:g} changes with it"
                    self._contradict(
                        axis,
                        f"{fault}, as only that of a zero can",
                        "Fit that share apart",
                    )
                    return


def _about_spread(rows: Records, floor: float) -> tuple[str, str]:
    """Return why the spread cannot follow a constrained column, and the remedy."""
    fault = "the spread of y changes with it"
    if np.isinf(floor) and (count := np.count_nonzero(rows["high"] < 0)):
        fault += f", but {count:,} negative value(s) leave no floor to stretch y from"
        return fault, "Drop those rows if they are refunds or codes"
    return f"{fault} as no shift or stretch does", "Try a y_transform"


def _posterior(fit: AdditiveFit, which: int) -> tuple[ModelMatrix, Posterior]:
    regression, (score, curvature, dispersion) = (
        fit.regressions[which],
        fit.working(which),
    )
    return regression.matrix, regression.posterior(score, curvature * dispersion)


def _goes_against(
    matrix: ModelMatrix, free: Posterior, j: int, axis: MonotoneAxis
) -> bool:
    """Tell by a Wald test whether a free curve clearly is not monotone."""
    heights = axis.sign * matrix.heights(j, axis.knots)
    effect = heights @ free.mode
    if np.max(np.maximum.accumulate(effect) - effect) <= _RIPPLE * np.ptp(effect):
        return False
    return bool(np.linalg.norm(free.projection(np.diff(heights, axis=0))) > _CLEAR)


def _follows(matrix: ModelMatrix, free: Posterior, j: int) -> bool:
    """Tell whether a predictor on a log scale clearly changes along an input."""
    points = np.quantile(matrix.covariates.inputs[:, j], np.linspace(0.05, 0.95, 10))
    heights = matrix.heights(j, points)
    effect = heights @ free.mode
    error = np.linalg.norm(
        (heights[effect.argmax()] - heights[effect.argmin()]) @ free.root
    )
    return bool(np.ptp(effect) > max(_CLEAR * error, np.log(_OFF_BY_FACTOR)))
