"""Each training row's distribution out of fold, and its y in the units of that."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._inputs.rows import Records, is_continuous
from .._inputs.summaries import some_rows
from .._inputs.tables import chunks
from .._model.density import Family, Parameters
from .._model.location_scale import Ceiling
from .._training.settings import Tail
from ..distributions import Distribution
from ..distributions._numerics import Floats, Rows
from .bulk import Bulk
from .peaks import Ends, Peaks
from .plan import Plan

SPAN = 5  # a unit of the tail runs from one chance to this part of it, as a blend does
_TYPICAL_ROWS = 200  # that stand for all, in what a typical row's distribution is like
_LOG_ODDS = np.linspace(-9, 9, 73)  # of the chances at which that row is tabulated


def quantiles(dist: Distribution, chances: Floats, side: int) -> Floats:
    """Return each row's values at these chances; of -y for the lower side, 1."""
    return -dist.ppf(chances[:, None]) if side else dist.isf(chances[:, None])


@dataclass(frozen=True)
class HeldOutTails:
    """The fitted bulk, and the ``rows`` on the scale of the transform."""

    bulk: Bulk
    rows: Records
    ceiling: Ceiling
    plan: Plan

    @property
    def continuous(self) -> Rows:
        return np.flatnonzero(is_continuous(self.rows))

    @property
    def typical(self) -> Rows:
        return self.continuous[some_rows(len(self.continuous), _TYPICAL_ROWS)]

    def outputs(self, index: Rows) -> Floats:
        """Return the networks' outputs, around the mean of the folds' marginals."""
        stack, basis = self.bulk.stack, self.bulk.residuals.problem.outputs.basis
        raw, starts = stack.outputs(index), stack.starts[:, basis]
        raw[:, basis] += starts.mean(axis=0) - starts[stack.member[index]]
        return raw

    def family(self, tail: Tail | None) -> Family:
        return self.bulk.residuals.family(self.plan, tail)

    def parameters(self, index: Rows, raw: Floats) -> Parameters:
        residuals = self.bulk.residuals
        loc, scale = residuals.loc[index], residuals.scale[index]
        return Parameters(
            residuals.problem.outputs.decode(raw.copy()),
            loc,
            scale,
            np.ones(len(index)),
            ceiling=loc + scale * self.ceiling.of_z(loc, scale),
        )

    def bulks(self, index: Rows) -> tuple[Distribution, Parameters]:
        parameters = self.parameters(index, self.outputs(index))
        return self.family(None).distribution(parameters), parameters

    @staticmethod
    def units(bulks: Distribution, chance: float, side: int) -> tuple[Floats, Floats]:
        """Return each row's quantile at this chance, and the length of a `SPAN`."""
        a, b = quantiles(bulks, np.array([chance, chance / SPAN]), side)
        return a, np.maximum(b - a, np.spacing(np.abs(a)))

    def bound(self, side: int) -> float:
        """Return the known bound at which this side's GP is cut, as in `quantiles`."""
        if side:
            return -self.plan.bounds[0] if self.family(None).floored else np.inf
        return self.plan.bounds[1] if self.plan.tails[0].truncated else np.inf

    def _of_some(self, index: Rows, chance: float, side: int) -> Floats:
        """Return the rows' standardised ends, their chances, and their weight."""
        rows, (bulks, parameters) = self.rows[index], self.bulks(index)
        above = np.maximum(rows["above"], -self.bound(1) if side else -np.inf)
        below = np.minimum(rows["below"], self.bound(0))
        ends = Ends(rows["low"], rows["high"], above, below)
        beyond = np.tile([[0.0], [0.0], [1.0], [0.0]], len(rows))
        if (ends.low < ends.high).any() or np.isfinite([above, below]).any():
            beyond = bulks.sf(np.array(ends))
        # A censored row that may lie on a point mass counts as far as it does not.
        masses = parameters.decoded[:, self.bulk.residuals.problem.outputs.atoms]
        is_on = rows["atoms"][:, None] >> np.arange(masses.shape[1]) & 1
        on = (masses * is_on).sum(axis=1)
        off = (1 - masses.sum(axis=1)) * (beyond[0] - beyond[1]) + 1e-300
        if side:
            ends, beyond = ends.mirrored(), 1 - beyond[[1, 0, 3, 2]]
        a, width = self.units(bulks, chance, side)
        return np.vstack(
            [(ends - a) / width, beyond, rows["weight"] * off / (off + on)]
        )

    def peaks(self, chance: float, side: int) -> Peaks:
        """Return the rows in the `units` of this chance."""
        found = np.empty((2 * len(Ends._fields) + 1, len(self.continuous)))
        for place, own in chunks(self.continuous):
            found[:, place] = self._of_some(own, chance, side)
        bulks = self.bulks(self.typical)[0]
        a, width = self.units(bulks, chance, side)
        chances = 1 / (1 + np.exp(_LOG_ODDS))
        table = np.median((quantiles(bulks, chances, side) - a) / width, axis=1)
        folds = self.bulk.stack.sample.folds[self.continuous]
        isf = partial(_interpolated, table)
        return Peaks(Ends(*found[:4]), Ends(*found[4:8]), found[8], folds, isf)


def _interpolated(table: Floats, chance: Floats) -> Floats:
    return np.interp(np.log(1 / chance - 1), _LOG_ODDS, table)
