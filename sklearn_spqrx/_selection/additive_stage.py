"""The first stage: an additive model of y, or of its log."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._additive.likelihoods import RESOLUTION
from .._additive.terms import Covariates
from .._inputs.encoding import REACH
from .._inputs.log_link import log_of_height
from .._inputs.rows import logs_of
from .._model.location_scale import Window
from .._model.trend import Trend
from .._training.settings import Sample
from .additive import CrossFitted
from .placement import Placement, level_of_widest, reach_of
from .plan import Plan, Run


@dataclass(frozen=True)
class AdditiveStage:
    """The additive model, and what it makes of each row out of fold."""

    model: CrossFitted
    place: Placement

    @classmethod
    def of(
        cls, sample: Sample, covariates: Covariates, plan: Plan, origin: float | None
    ) -> "AdditiveStage":
        rows = sample.rows
        rows = rows if origin is None else logs_of(rows, origin, plan.softplus)
        model = CrossFitted.of(covariates, rows, sample.folds)
        centre, log_scale, widening = model.held_out()
        # This error keeps z from describing the rounding of a y that has no noise.
        centre += (
            RESOLUTION * model.unit * np.random.default_rng(0).normal(size=len(rows))
        )
        usual = np.minimum(widening, np.quantile(widening, level_of_widest(len(rows))))
        spreads = log_scale + usual, usual, widening - usual
        return cls(model, Placement(sample, plan, origin, centre, *spreads))

    def trend(self) -> Trend:
        """Return how the location goes on beyond the record."""
        inputs, place = self.model.covariates.inputs, self.place
        origin, limits, softplus = place.origin, place.plan.bounds, place.plan.softplus
        if origin is not None:  # all columns together go on no further than one would
            room = REACH * np.ptp(place.centre)
            most = log_of_height(limits[1] - origin, softplus)
            low, high = place.centre.min() - room, min(place.centre.max() + room, most)
            limits = float(low), float(high)
        reach = reach_of(inputs) if origin is not None or softplus else None
        window = Window.of(inputs)
        return Trend(self.model.whole[0], window, origin, limits, reach, softplus)

    def loss(self) -> float:
        return min(self.place.losses(share).mean for share in self.place.shares())


def fit_additive_stage(
    sample: Sample, covariates: Covariates, plan: Plan, origins: list[Any], run: Run
) -> AdditiveStage:
    """Fit y, or its log above each origin, and keep the one with the least loss."""

    def fit(origin: float | None) -> tuple[float, AdditiveStage]:
        stage = AdditiveStage.of(sample, covariates, plan, origin)
        return stage.loss() if len(origins) > 1 else 0.0, stage

    return min(run([partial(fit, own) for own in origins]), key=lambda x: x[0])[1]
