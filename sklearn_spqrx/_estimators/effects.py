"""What the stages of a fit tell of its effects, while their posteriors are at hand."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._inputs.encoding import Encoded
from .._inputs.log_link import log_of_height
from .._inputs.rows import is_continuous
from .._inputs.summaries import some_rows
from .._model.density import DensityModel
from .._model.effects import AdditiveEffects, Effect
from .._selection.effects import EffectReader, in_units
from .._selection.location_scale import LocationScaleFit
from .._selection.monotone_effects import FreeRamp
from .._selection.stages import Stages
from ..distributions._numerics import Floats, Rows

_COMPARED_ROWS = 500  # they give the share of a variance to about a tenth of itself
_AVERAGED_ROWS = 10_000  # for the mean factor on a monotone effect


@dataclass(frozen=True)
class EffectsOfFit:
    """The ``stages`` that made a ``model`` of the table ``values``."""

    model: DensityModel
    stages: Stages
    encoded: Encoded
    values: NDArray[Any]

    @property
    def _first(self) -> LocationScaleFit:
        assert self.stages.location_scale
        return self.stages.location_scale

    @cached_property
    def _continuous(self) -> Rows:
        """The rows of the additive model: those that are on no point mass."""
        return np.flatnonzero(is_continuous(self._first.sample.rows))

    def _predictor(self, which: int, rows: Rows) -> Floats:
        additive = self._first.additive
        inputs = additive.covariates.inputs[rows].astype(float)
        return additive.whole[which](inputs, self.values[rows])

    @cached_property
    def _ramps(self) -> list[FreeRamp]:
        if not (monotone := self.model.monotone):
            return []
        inputs = self.encoded.inputs[some_rows(len(self.values), _AVERAGED_ROWS)]
        factors = monotone.factors(inputs).mean(axis=0) * np.ones(len(monotone.ramps))
        pairs = zip(monotone.ramps, factors.tolist(), strict=True)
        return [FreeRamp(ramp, self.values, factor) for ramp, factor in pairs]

    def _ramp_columns(self) -> tuple[Floats | None, float]:
        """Return the ramps' columns in the additive model, and their effects' unit."""
        if not (monotone := self.model.monotone):
            return None, 1.0
        fit, unit = self._first.additive.fit, self._first.additive.unit
        rows = self._continuous[(fit.numbers or fit).rows]
        values = self.values[rows]
        columns = np.hstack([own.basis(own.ramp.filled(values)) for own in self._ramps])
        if monotone.floor is None or self._first.record.link.origin is not None:
            return columns, unit
        # The log of a stretch moves a centre of y itself by its height above the floor.
        height = self._predictor(0, rows) - monotone.floor
        height = (-np.expm1(-height) if monotone.transform else height) / unit
        typical = float(np.abs(height).mean()) or 1.0
        return columns * (height / typical)[:, None], 1 / typical

    def _monotone(self, roots: list[Floats]) -> list[Effect]:
        found, start = list[Effect](), 0
        for own in self._ramps:
            knots = slice(start, start := start + len(own.knots))
            found += own.effects([root[knots] for root in roots])
        return found

    def _departure(self) -> tuple[float, float]:
        """Set the model's medians against the additive centres; see `AdditiveEffects`.

        Both are of the continuous part of y, before any constrained effect.
        """
        rows = self._continuous[some_rows(len(self._continuous), _COMPARED_ROWS)]
        plain = replace(
            self.model.family,
            **dict[str, Any](blend=None, transform=None, squeeze=None, moved=False),
            **dict[str, Any](point_masses=[], shares=[], mass_bounds=[], exposed=False),
        )
        parameters = self.model.parameters(self.values[rows], np.ones(len(rows)))
        medians = plain.distribution(parameters).ppf(0.5)
        if (link := self._first.record.link).origin is not None:
            heights = np.maximum(medians - link.origin, np.finfo(float).tiny)
            medians = log_of_height(heights, link.softplus)
        noise = np.exp(np.median(self._predictor(1, rows)))
        departure = float(np.std((medians - self._predictor(0, rows)) / noise))
        whole = max(float(np.std(medians / noise)), departure)
        return departure, (departure / whole) ** 2 if whole else 0.0

    def record(self) -> AdditiveEffects:
        if not self.stages.location_scale:
            return AdditiveEffects(monotone=self._monotone([]))
        additive, link = self._first.additive, self._first.record.link
        columns, unit = self._ramp_columns()
        rows, groupings = self._continuous, additive.folds[self._continuous].groupings
        table = self.model.encoding, self.values, rows, additive.fit, groupings
        centre, spread = EffectReader(*table, 0, columns), EffectReader(*table, 1)
        # Under the form "scale", either the centre or the log-spread is constant.
        moves = link.pivot is None or link.origin is not None
        share = link.share if link.pivot is None or link.origin is None else 0.0
        bulk = self.stages.density.bulk
        return AdditiveEffects(
            [in_units(own, additive.unit) for own in centre] if moves else [],
            [in_units(own, share) for own in spread] if share else [],
            self._monotone([unit * own for own in centre.numbers.further_roots]),
            self._first.gain,
            bulk.stack.gain(bulk.residuals.problem.criterion(None)),
            *(self._departure() if moves else ()),
        )
