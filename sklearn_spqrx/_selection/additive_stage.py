"""The first stage: an additive model of y, or of its log."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._additive.likelihoods import RESOLUTION
from .._additive.terms import Covariates
from .._inputs.rows import logs_of
from .._training.settings import Sample
from .additive import CrossFitted
from .placement import Placement, level_of_widest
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
        rows = sample.rows if origin is None else logs_of(sample.rows, origin)
        model = CrossFitted.of(covariates, rows, sample.folds)
        centre, log_scale, widening = model.held_out()
        # This error keeps z from describing the rounding of a y that has no noise.
        centre += (
            RESOLUTION * model.unit * np.random.default_rng(0).normal(size=len(rows))
        )
        usual = np.minimum(widening, np.quantile(widening, level_of_widest(len(rows))))
        spreads = log_scale + usual, usual, widening - usual
        return cls(model, Placement(sample, plan, origin, centre, *spreads))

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
