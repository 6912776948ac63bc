"""From the stages of a fit to the model that predicts, and to that model's check."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from .._inputs.dataset import Dataset
from .._inputs.encoding import Encoded
from .._inputs.response import Response, inverse
from .._inputs.summaries import centre_and_scale, some_rows
from .._inputs.target import Target
from .._model.density import DensityModel, Family, Parameters
from .._model.effects import AdditiveEffects
from .._model.location_scale import Window
from .._model.monotone import Monotone
from .._model.scoring import Cauchy, log_tail
from .._selection.plan import Plan
from .._selection.stages import Stages
from .._selection.standardisation import Residuals
from .._training.settings import Sample, Tail
from ..distributions._numerics import Floats, Rows
from .effects import EffectsOfFit
from .validation import calibration

_MAX_ROWS = 50_000  # in the check


@dataclass(frozen=True)
class Assembly:
    """The stages of a fit, and what was done to X and y before them."""

    data: Dataset
    response: Response
    encoded: Encoded
    stages: Stages
    monotone: Monotone | None

    def _squeeze(self, plan: Plan) -> tuple[float, float] | None:
        """Return the floor that a shift has left behind, and a margin below all y."""
        floor, high = self.response.bounds[0], self.response.target.high
        if plan.bounds[0] >= floor:
            return None
        high = np.where(self.response.target.exact, self.response.rounded, high)
        return floor, float(high[high > floor].min() - floor) / 2

    def _family(
        self, residuals: Residuals, plan: Plan, tail: Tail | None, moved: bool
    ) -> Family:
        """Return what the rows' distributions share."""
        centre, scale = centre_and_scale(self.data.target.nearest(), self.data.weight)
        return replace(
            residuals.family(plan, tail),
            transform=self.response.transform,
            point_masses=self.response.point_masses,
            floor=Cauchy(centre, scale or abs(centre) or 1.0),
            exposed=self.data.exposure is not None,
            shares=self.response.shares,
            moved=moved,
            moves_y=bool(self.monotone and self.monotone.transform),
            squeeze=self._squeeze(plan),
            mass_bounds=self.response.mass_bounds,
        )

    @cached_property
    def _shared(self) -> tuple[Family, Window]:
        bulk, moved = self.stages.density.bulk, self.monotone is not None
        family = self._family(bulk.residuals, self.stages.plan, bulk.tail, moved)
        family = replace(family, has_trend=self.stages.trend is not None)
        return family, Window.of(self.encoded.inputs)

    def model(self, fold: int | None = None, member: int | None = None) -> DensityModel:
        """Return the model; or its part that has not seen a fold, with one network."""
        first, networks = self.stages.location_scale, self.stages.density.networks
        return DensityModel(
            self.encoded.encoding if fold is None else self.encoded.without_fold(fold),
            networks if member is None else networks.member(member),
            *self._shared,
            first.export(fold, member) if first else None,
            self.data.exposure_column,
            self.stages.choices,
            self.monotone,
            self.stages.trend,
        )

    def typical_knots(self) -> Floats:
        """Return the knots at the median location, scale and exposure."""
        residuals = self.stages.density.bulk.residuals
        knots = np.median(residuals.scale) * residuals.problem.basis.knots
        knots += np.median(residuals.loc)
        transform = self.response.transform
        if self.monotone:
            if self.monotone.transform:
                knots, transform = inverse(knots, transform), None
            rows = some_rows(len(residuals.loc), _MAX_ROWS)
            moved = self.monotone.place(
                self.data.values[rows], self.encoded.inputs[rows]
            )
            shift, stretch = np.median(moved, axis=1)
            knots = shift + stretch * knots
        exposure = 1.0 if self.data.exposure is None else np.median(self.data.exposure)
        return inverse(knots, transform) * exposure

    def effects(self) -> AdditiveEffects:
        """Return the additive effects with their errors, and what the networks add."""
        fit = self.model(), self.stages, self.encoded, self.data.values
        return EffectsOfFit(*fit).record()

    def _exposure(self, rows: Rows) -> Floats:
        exposure = self.data.exposure
        return np.ones(len(rows)) if exposure is None else exposure[rows]

    def _held_out_parameters(self, rows: Rows) -> Parameters:
        """Predict each row by the part of the model that held it out."""
        folds, member = self.data.folds, self.stages.density.bulk.stack.member
        keys = member[rows].astype(np.intp) * folds.count + folds.numbers[rows]
        parts = []
        for key in np.unique(keys).tolist():
            own, model = rows[keys == key], self.model(*divmod(key, folds.count)[::-1])
            parts.append(model.parameters(self.data.values[own], self._exposure(own)))
        back = np.argsort(np.argsort(keys, kind="stable"))
        return Parameters(
            *(np.concatenate(own)[back] for own in zip(*parts, strict=True))
        )

    def _score(
        self, family: Family, parameters: Parameters, rows: Rows
    ) -> tuple[Any, float]:
        dist = family.distribution(parameters)
        scores = family.row_scores(dist, self.data.target[rows])
        return dist, float(np.average(scores, weights=self.data.given_weight[rows]))

    def _blind_score(self, sample: Sample, plan: Plan, rows: Rows) -> float:
        """Return the score of a spline that ignores X."""
        blind = Residuals.of(sample, plan, None, self.response.rounded)
        family = self._family(blind, plan, None, moved=False)
        raw = np.asfortranarray(blind.problem.starts()[self.data.folds.numbers[rows]])
        place = blind.loc[rows], blind.scale[rows], self._exposure(rows)
        return self._score(
            family, Parameters(family.outputs.decode(raw), *place), rows
        )[1]

    def _untied(self, rows: Rows) -> Target:
        """Return y as training saw it, as rounding would pass for a misfit."""
        seen, recorded = self.response.target[rows], self.data.target[rows]
        y = inverse(seen.low[seen.exact], self.response.transform)
        y = y * self._exposure(rows)[seen.exact]
        recorded.low[seen.exact] = recorded.high[seen.exact] = y
        return recorded

    def validate(self, sample: Sample, plan: Plan) -> tuple[Bunch, list[Warning]]:
        """Return ``validation_``, and warnings if it shows a misfit."""
        data, bulk = self.data, self.stages.density.bulk
        held = bulk.stack.candidates[0].trained.held
        rows = held[self.encoded.is_new[held]]
        rows = rows[some_rows(len(rows), _MAX_ROWS)] if len(rows) else held
        dist, score = self._score(
            self._shared[0], self._held_out_parameters(rows), rows
        )
        uniform = 1 - np.random.default_rng(3).random(len(rows))
        beyond = np.exp(log_tail(dist, self._untied(rows), uniform, "upper"))
        found, alerts = calibration(
            beyond, data.weight[rows], data.folds[rows], bool(bulk.tail)
        )
        blind_score = self._blind_score(sample, plan, rows)
        return Bunch(
            score=score, blind_score=blind_score, held_out=data.folds.kind, **found
        ), alerts
