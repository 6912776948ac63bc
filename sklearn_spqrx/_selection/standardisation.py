"""The density problem that is left after a location and scale, or without them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._inputs.rows import is_continuous, standardised
from .._inputs.summaries import some_rows
from .._model.location_scale import LocationScale
from .._model.outputs import Outputs
from .._training.density import Basis, DensityProblem
from .._training.settings import Sample, Trained
from ..distributions._numerics import Floats
from . import rules
from .basis import fit_basis
from .evidence import HeldOut
from .location_scale import LocationScaleFit
from .plan import Plan

_MAX_ROWS = 50_000  # on which standardisations are compared


def pose(sample: Sample, basis: Basis, plan: Plan, placed: bool) -> DensityProblem:
    """Return the problem of fitting a density to the sample, whose rows it rescales."""
    rows = standardised(sample.rows, basis.centre, basis.scale, copy=False)
    if plan.n_tails == 2 and not plan.knots.reach[0]:  # see `Floored`
        rows["above"] = np.maximum(rows["above"], rows["floor"])
    structured = plan.rungs[0].recipe.structured
    outputs = Outputs(
        basis.scores, structured, plan.n_atoms, plan.n_tails, plan.xi_range
    )
    return DensityProblem(
        replace(sample, rows=rows),
        basis,
        outputs,
        plan.xi_inputs,
        placed,
    )


class Residuals(NamedTuple):
    """A problem in z = (y - loc) / scale, with each row's loc and scale out of fold."""

    problem: DensityProblem
    loc: Floats
    scale: Floats

    def in_terms_of_y(self, losses: Floats, rows: Any) -> Floats:
        """Return losses of z at these rows as those of y, which all forms share."""
        own = self.problem.sample.rows
        jacobian = np.log(self.scale[rows] * self.problem.basis.scale)
        return losses + np.where(own["low"][rows] == own["high"][rows], jacobian, 0.0)


@dataclass(frozen=True)
class Standardisation:
    """A sample under one ``form`` of a fitted location and scale, or as it is.

    Most of them are only compared, on some of the rows. All rows follow when needed.
    """

    sample: Sample
    plan: Plan
    form: str | None = None
    fit: LocationScaleFit | None = None
    rounded: Floats | None = None  # see `fit_basis`

    @property
    def trained(self) -> Trained | None:
        return self.fit.trained if self.fit else None

    @property
    def location_scale(self) -> LocationScale | None:
        if not (self.fit and self.form):
            return None
        return self.fit.export(self.form, self.plan)

    def _pose(self, index: Any) -> Residuals:
        rows, emphasis = self.sample.rows[index].copy(), None
        loc, scale = (np.broadcast_to(value, rows.shape) for value in (0.0, 1.0))
        if self.fit and self.form:
            place = self.fit.centre[index], self.fit.log_spread[index]
            loc, scale = self.fit.link(self.form).place(*place)
            rows = standardised(rows, loc, scale, copy=False)
            if self.trained and self.trained.gain > rules.LEAST_GAIN:
                # A column that sets the location or scale is likely to set the shape.
                used = self.trained.column_norms(self.fit.sample.owners) > rules.USED
                emphasis = np.where(used, rules.EMPHASIS, 1.0)
        rounded = None if self.rounded is None else self.rounded[index]
        folds = self.sample.folds[index]
        sample = replace(self.sample, rows=rows, folds=folds, emphasis=emphasis)
        basis = fit_basis(sample, self.plan.knots, rounded)
        return Residuals(pose(sample, basis, self.plan, bool(self.form)), loc, scale)

    @cached_property
    def whole(self) -> Residuals:
        return self._pose(slice(None))

    @cached_property
    def held_out(self) -> HeldOut:
        """The losses of some rows, if z had one distribution in all of them."""
        n_rows = len(self.sample.rows)
        index = np.arange(n_rows)[some_rows(n_rows, _MAX_ROWS)]
        enough = is_continuous(self.sample.rows[index]).sum() > _MAX_ROWS / 50
        if len(index) == n_rows or not enough:
            index, posed = np.arange(n_rows), self.whole
        else:
            posed = self._pose(index)
        problem = posed.problem
        raw = problem.starts().astype(np.float32)[problem.sample.folds.numbers]
        losses = problem.criterion(None).of_rows(raw, problem.sample.rows)
        return HeldOut.at(self.sample, index, posed.in_terms_of_y(losses, slice(None)))

    @property
    def loss(self) -> float:
        """The mean loss before the density networks have learnt anything."""
        return self.held_out.mean
