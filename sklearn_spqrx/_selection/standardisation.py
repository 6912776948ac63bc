"""The density problem that is left after a location and scale, or without them."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._inputs.rows import is_continuous, standardised
from .._inputs.summaries import some_rows
from .._model.density import Family
from .._model.outputs import Outputs
from .._model.scoring import Cauchy
from .._training.density import DensityProblem
from .._training.settings import Sample, Tail
from ..distributions._numerics import Floats, Rows
from .basis import fit_basis
from .evidence import HeldOut
from .plan import Plan

_MAX_ROWS = 50_000  # on which standardisations are compared
_LEAST_ROWS = 1000  # of those that must be on no point mass


@dataclass(frozen=True)
class Residuals:
    """A problem in z = (y - loc) / scale, with each row's loc and scale out of fold."""

    problem: DensityProblem
    loc: Floats
    scale: Floats

    @classmethod
    def of(
        cls,
        sample: Sample,
        plan: Plan,
        place: tuple[Floats, Floats] | None = None,
        rounded: Floats | None = None,
    ) -> "Residuals":
        """Fit the knots and the marginal spline; see `fit_basis` for ``rounded``."""
        loc, scale = place or (
            np.broadcast_to(x, sample.rows.shape) for x in (0.0, 1.0)
        )
        rows = standardised(sample.rows, loc, scale)
        sample = replace(sample, rows=rows)
        basis = fit_basis(sample, plan.knots, rounded)
        standardised(rows, basis.centre, basis.scale, copy=False)
        if plan.n_tails == 2 and not plan.knots.reach[0]:  # see `Floored`
            rows["above"] = np.maximum(rows["above"], rows["floor"])
        structured = plan.path[0].recipe.structured
        outputs = Outputs(
            basis.scores, structured, plan.n_atoms, plan.n_tails, plan.xi_range
        )
        problem = DensityProblem(sample, basis, outputs, plan.xi_inputs, bool(place))
        return cls(problem, loc, scale)

    def family(self, plan: Plan, tail: Tail | None) -> Family:
        """Return the family of continuous y, on the scale of the transform."""
        return Family(
            self.problem.outputs,
            self.problem.basis.knots,
            tail.blend if tail else None,
            transform=None,
            point_masses=[],
            floor=Cauchy(0.0, 1.0),
            truncated=bool(tail and tail.truncated),
            bounds=plan.bounds,
            placed=self.problem.placed,
            steepest=tail.steepest if tail else math.inf,
            floored=math.isfinite(plan.bounds[0]) and not plan.knots.reach[0],
        )

    def losses(self, raw: Floats, rows: Rows) -> Floats:
        """Return the losses of these outputs as those of y, which all forms share."""
        own = self.problem.sample.rows[rows]
        jacobian = np.log(self.scale[rows] * self.problem.basis.scale)
        losses = self.problem.criterion(None).of_rows(raw, own)
        return losses + np.where(own["low"] == own["high"], jacobian, 0.0)

    def marginal(self) -> HeldOut:
        """Return the held-out losses of some rows, if z had one distribution in all."""
        sample = self.problem.sample
        rows = np.arange(len(sample.rows))[some_rows(len(sample.rows), _MAX_ROWS)]
        raw = self.problem.starts().astype(np.float32)[sample.folds.numbers[rows]]
        return HeldOut.at(sample, rows, self.losses(raw, rows))


def marginal_losses(sample: Sample, plan: Plan, loc: Floats, scale: Floats) -> HeldOut:
    """Return the held-out losses of some rows, if z had one distribution in all."""
    index: Any = some_rows(len(sample.rows), _MAX_ROWS)
    if is_continuous(sample.rows[index]).sum() < _LEAST_ROWS:
        index = slice(None)
    some = replace(sample, rows=sample.rows[index], folds=sample.folds[index])
    return Residuals.of(some, plan, (loc[index], scale[index])).marginal()
