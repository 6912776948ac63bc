"""From a trained candidate back to the units of y: its family, knots and self-check."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from .._inputs.dataset import Dataset
from .._inputs.response import Response, inverse
from .._inputs.summaries import centre_and_scale, some_rows
from .._inputs.target import Target
from .._model.density import Family, Parameters
from .._model.monotone import Monotone
from .._model.scoring import Cauchy, log_tail
from .._selection.bulk import Bulk
from .._selection.standardisation import Standardisation
from .._training.settings import Tail
from ..distributions import Distribution
from ..distributions._numerics import Floats, Mask, Rows
from .validation import calibration

_MAX_ROWS = 50_000  # in the self-check


@dataclass(frozen=True)
class BackTransform:
    """What the fit did to y before training, so that it can be undone."""

    data: Dataset
    response: Response
    monotone: Monotone | None = None

    def _moved(self, scaling: Standardisation, rows: Any) -> tuple[Floats, Floats]:
        known = self.data.values[rows], scaling.sample.inputs[rows]
        return (self.monotone or Monotone([], None)).place(*known)

    def _squeeze(self, scaling: Standardisation) -> tuple[float, float] | None:
        """Return the floor that a shift has left behind, and a margin below all y."""
        floor, high = self.response.bounds[0], self.response.target.high
        if scaling.plan.bounds[0] >= floor:
            return None
        high = np.where(self.response.target.exact, self.response.rounded, high)
        return floor, float(high[high > floor].min() - floor) / 2

    def family(self, scaling: Standardisation, tail: Tail | None) -> Family:
        """Return what the rows' distributions share."""
        centre, scale = centre_and_scale(self.data.target.nearest(), self.data.weight)
        return Family(
            scaling.whole.problem.outputs,
            scaling.whole.problem.basis.knots,
            tail.blend if tail else None,
            self.response.transform,
            self.response.point_masses,
            Cauchy(centre, scale or abs(centre) or 1.0),
            truncated=bool(tail and tail.truncated),
            bounds=scaling.plan.bounds,
            placed=scaling.form is not None,
            exposed=self.data.exposure is not None,
            steepest=tail.steepest if tail else math.inf,
            shares=self.response.shares,
            floored=math.isfinite(scaling.plan.bounds[0])
            and not self.response.reach[0],
            moved=self.monotone is not None,
            squeeze=self._squeeze(scaling),
        )

    def typical_knots(self, scaling: Standardisation) -> Floats:
        """Return the knots at the median location, scale and exposure."""
        problem, loc, scale = scaling.whole
        knots = np.median(loc) + np.median(scale) * problem.basis.knots
        shift, stretch = np.median(
            self._moved(scaling, some_rows(len(loc), _MAX_ROWS)), axis=1
        )
        knots = shift + stretch * knots
        exposure = 1.0 if self.data.exposure is None else np.median(self.data.exposure)
        return inverse(knots, self.response.transform) * exposure

    def _exposure(self, rows: Rows) -> Floats:
        exposure = self.data.exposure
        return np.ones(len(rows)) if exposure is None else exposure[rows]

    def _scored(
        self, scaling: Standardisation, tail: Tail | None, raw: Floats, rows: Rows
    ) -> tuple[Distribution, float]:
        family, weight = self.family(scaling, tail), self.data.weight[rows]
        place = scaling.whole.loc[rows], scaling.whole.scale[rows], self._exposure(rows)
        decoded = family.outputs.decode(raw)
        if self.monotone:
            known = self.data.values[rows], scaling.sample.inputs[rows]
            self.monotone.tilt(decoded[:, family.outputs.atoms], *known)
        dist = family.distribution(
            Parameters(decoded, *place, *self._moved(scaling, rows))
        )
        scores = family.row_scores(dist, self.data.target[rows])
        return dist, float(np.average(scores, weights=weight))

    def _untied(self, rows: Rows) -> Target:
        """Return y as training saw it, as rounding would pass for a misfit."""
        seen, recorded = self.response.target[rows], self.data.target[rows]
        y = (
            inverse(seen.low[seen.exact], self.response.transform)
            * self._exposure(rows)[seen.exact]
        )
        recorded.low[seen.exact] = recorded.high[seen.exact] = y
        return recorded

    def validate(
        self, best: Bulk, plain: Standardisation, is_new: Mask
    ) -> tuple[Bunch, list[Warning]]:
        """Return ``validation_``, and warnings if it shows a misfit."""
        trained, data = best.fit.trained, self.data
        rows = trained.held[is_new[trained.held]]
        rows = rows[some_rows(len(rows), _MAX_ROWS)] if len(rows) else trained.held
        raw = np.asfortranarray(trained.outputs(best.fit.problem.sample.inputs, rows))
        dist, score = self._scored(best.scaling, best.fit.tail, raw, rows)
        raw = np.asfortranarray(plain.whole.problem.starts()[data.folds.numbers[rows]])
        _, blind_score = replace(self, monotone=None)._scored(plain, None, raw, rows)
        uniform = 1 - np.random.default_rng([data.seed, 3]).random(len(rows))
        beyond = np.exp(log_tail(dist, self._untied(rows), uniform, "upper"))
        found, alerts = calibration(
            beyond, data.weight[rows], data.folds[rows], bool(best.fit.tail)
        )
        return Bunch(
            score=score, blind_score=blind_score, held_out=data.folds.kind, **found
        ), alerts
