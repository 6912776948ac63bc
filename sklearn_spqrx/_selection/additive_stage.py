"""The first stage: an additive model of y, or of its log."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from .._additive.likelihoods import RESOLUTION
from .._additive.terms import Covariates
from .._inputs.encoding import REACH
from .._inputs.log_link import log_of_height
from .._inputs.rows import logs_of
from .._model.location_scale import Window
from .._model.trend import Trend
from .._training.settings import Sample
from .additive import CrossFitted
from .evidence import HeldOut
from .placement import Placement, level_of_widest, reach_of
from .plan import Plan, Run


@dataclass(frozen=True)
class AdditiveStage:
    """The additive model, and what it makes of each row out of fold.

    ``other_link`` is the probability of the link that this one has beaten.
    """

    model: CrossFitted
    place: Placement
    other_link: float = 0.0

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

    def losses(self) -> HeldOut:
        return min(map(self.place.losses, self.place.shares()), key=lambda x: x.mean)


def fit_additive_stage(
    sample: Sample, covariates: Covariates, plan: Plan, origins: list[Any], run: Run
) -> AdditiveStage:
    """Fit y, or its log above an origin; of two, keep the one with the least loss.

    Their odds are Geisser and Eddy's (1979) pseudo-Bayes factor: the ratio of the
    held-out likelihoods, here of as many rows as count as independent.
    """
    if len(origins) == 1:
        return AdditiveStage.of(sample, covariates, plan, origins[0])

    def fit(origin: float | None) -> tuple[HeldOut, AdditiveStage]:
        stage = AdditiveStage.of(sample, covariates, plan, origin)
        return stage.losses(), stage

    fits = run([partial(fit, own) for own in origins])
    (best, stage), (other, _) = sorted(fits, key=lambda own: own[0].mean)
    n_rows = best.folds.effective_rows(other.losses - best.losses, best.weight)
    chance = special.expit(n_rows * (best.mean - other.mean))
    return replace(stage, other_link=float(chance))
