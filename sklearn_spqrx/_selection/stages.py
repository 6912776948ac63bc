"""The whole fit of a density, stage by stage."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._additive.terms import Covariates
from .._inputs.rows import is_continuous, target_of
from .._model.choices import Choices
from .._model.location_scale import Ceiling
from .._model.trend import Trend
from .._training.settings import Sample, Trained
from ..distributions._numerics import Floats
from .additive_stage import AdditiveStage, fit_additive_stage
from .bulk import fit_bulk
from .location_scale import LocationScaleFit, fit_networks
from .path import Candidate
from .plan import Plan, Run
from .tail import Blended, fit_tail

# Of the way from the least y to the median, the lowest tenth of the rows takes 0.2 if
# the density is level, less if it falls, and 0.35 or more under a Gumbel's thin tail.
_PILED = 0.25


@dataclass(frozen=True)
class Stages:
    """What the stages have fitted, under this plan."""

    plan: Plan
    location_scale: LocationScaleFit | None
    density: Blended
    trend: Trend | None
    other_link: float  # see `Choices`

    @property
    def _by_stage(self) -> list[list[Candidate]]:
        first = [self.location_scale.candidates] if self.location_scale else []
        return [*first, self.density.bulk.stack.weighed]

    @property
    def runs(self) -> list[Trained]:
        """The runs of training that were kept."""
        return [own.trained for stage in self._by_stage for own in stage]

    @property
    def history(self) -> list[dict[str, Any]]:
        """The epochs of each stage's run that has the most weight."""
        best = [max(stage, key=lambda own: own.step.weight) for stage in self._by_stage]
        return [epoch for own in best for epoch in own.trained.history]

    @property
    def choices(self) -> Choices:
        first, (bulk, _, tail) = self.location_scale, self.density
        grows = bool(self.trend and self.trend.origin is not None)
        found = Choices(
            None,
            [own.step for own in bulk.stack.weighed],
            tail=tail,
            trend_on_logs=grows,
            other_link=self.other_link,
        )
        if not first:
            return found
        return replace(
            found,
            form=first.form if bulk.residuals.problem.placed else None,
            on_logs=first.record.link.origin is not None,
            share=first.record.link.share,
            location_scale=[own.step for own in first.candidates],
        )


def _with_drawn_link(given: Choices, plan: Plan, seed: int) -> Choices:
    """Draw by the evidence whether the trend is a shift or a factor.

    A short record hardly tells them apart, but they part ways beyond it.
    """
    if np.random.default_rng([seed, 5]).random() >= given.other_link:
        return given
    given = replace(given, trend_on_logs=not given.trend_on_logs)
    if "both" not in plan.forms:  # then the trend has an additive model of its own
        return given
    # A spread that is constant under one link is not so under the other.
    return replace(given, on_logs=given.trend_on_logs, share=1.0)


def _above_threshold(trend: Trend, sample: Sample, end: float) -> Trend:
    """Let growth start from the lower ``end`` of a spline of y, if y piles up there.

    Such an end is a threshold of reporting, as a deductible is. It has stayed where it
    was throughout the record, and to move it would rule out the commonest values.
    """
    if trend.origin is None:
        return trend
    y = target_of(sample.rows[is_continuous(sample.rows)]).nearest()
    tenth, half = np.quantile(y, [0.1, 0.5]) - y.min()
    if tenth > _PILED * half:
        return trend
    return replace(trend, origin=max(trend.origin, float(end)))


def fit_stages(
    sample: Sample,
    covariates: Covariates,
    rounded: Floats | None,
    plan: Plan,
    run: Run,
    given: Choices | None = None,
) -> Stages:
    """Fit y = m(x) + s(x) z. Each stage adds to the one before, and none goes back.

    `SplineRegressor._fit` has chosen the inputs and the folds before, and taken any
    monotone effects out of y. Afterwards it fits their odds of a zero, and checks the
    result. A bootstrap's resample is ``given`` the answers of the fit to all rows.
    """

    def first_stage(own: Plan, on_logs: bool | None) -> AdditiveStage:
        origins = [None] if plan.origin is None else [None, plan.origin]
        if on_logs is not None:
            origins = [origins[-1 if on_logs else 0]]
        return fit_additive_stage(sample, covariates, own, origins, run)

    given = given and _with_drawn_link(given, plan, sample.seed)
    location_scale, additive = None, None
    if plan.forms != [None]:
        # 1. An additive model of the location and log-scale of y, or of its log.
        additive = first_stage(plan, given.on_logs if given else None)
        # 2. Networks for what its lines and levels leave, stacked with it.
        location_scale = fit_networks(additive, given)
    if "both" not in plan.forms and plan.path[0].recipe.structured:
        # A form without a location cannot tell on which scale y has its trend.
        free = replace(plan, forms=["both"])
        additive = first_stage(free, given.trend_on_logs if given else None)
    trend, other_link = (
        (additive.trend(), additive.other_link) if additive else (None, 0.0)
    )
    # 3. A spline for the density of z, and networks for how x reshapes it.
    bulk = fit_bulk(sample, rounded, location_scale, plan, given, run)
    is_placed = location_scale and bulk.residuals.problem.placed
    if trend and not is_placed:
        trend = _above_threshold(trend, sample, bulk.residuals.problem.basis.knots[0])
    # 4. A generalised Pareto tail, averaged over thresholds, and the blend into it.
    ceiling = (
        location_scale.record.ceiling if location_scale and is_placed else Ceiling()
    )
    blended = fit_tail(bulk, sample.rows, ceiling, plan, given.tail if given else None)
    return Stages(plan, location_scale, blended, trend, other_link)
