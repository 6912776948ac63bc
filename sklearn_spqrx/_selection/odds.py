"""Point masses beside constrained columns, by logistic regression on the ramps.

Only a zero at the floor may follow such a column. Another mass lies among other values,
so that a change in its probability would raise some quantiles and lower others.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from .._inputs.rows import is_continuous
from .._inputs.summaries import some_rows
from .._model.monotone import Monotone
from .._training.density import DensityFit
from ..distributions._numerics import Floats, Mask
from .constraints import Constraints, follows, is_clear
from .ramps import RampRegression

_MAX_ROWS, _MAX_STEPS = 200_000, 20


class _Odds(NamedTuple):
    """Whether each y is off a point mass, and the networks' log-odds of that."""

    regression: RampRegression
    is_off: Mask
    offset: Floats

    @classmethod
    def of(cls, constraints: Constraints, fit: DensityFit, atom: int) -> "_Odds | None":
        """Take the rows that tell; None if all of them tell the same."""
        sample, outputs, bit = fit.problem.sample, fit.problem.outputs, 1 << atom
        is_off = sample.rows["atoms"] & bit == 0
        is_seen = sample.rows["atoms_seen"] & bit > 0
        index = np.flatnonzero(is_seen & (is_off | ~is_continuous(sample.rows)))
        if len(np.unique(is_off[index])) < 2:
            return None
        index = index[some_rows(len(index), _MAX_ROWS)]
        decoded = outputs.decode(fit.trained.outputs(sample.inputs, index))
        regression = RampRegression(
            constraints.bases([]),
            constraints.data.values[index],
            sample.inputs[index],
            sample.rows["weight"][index],
            sample.folds[index],
        )
        mass = decoded[:, outputs.atoms][:, atom]
        return cls(regression, is_off[index], -special.logit(mass))

    def working(self, fitted: Floats) -> tuple[Floats, Floats]:
        """Return the working values of a scoring step, and their precision."""
        chance = special.expit(self.offset + fitted)
        information = np.maximum(chance * (1 - chance), 0.01)
        return fitted + (self.is_off - chance) / information, information


def with_odds(effect: Monotone, constraints: Constraints, fit: DensityFit) -> Monotone:
    """Add ramps for the odds against the first point mass."""
    if not (odds := _Odds.of(constraints, fit, 0)):
        return effect
    regression, fitted = odds.regression, np.zeros(1)
    for _ in range(_MAX_STEPS):
        working = odds.working(fitted)
        solution = regression.solve(*working)
        before, fitted = fitted, regression.design @ solution.coefficients
        if np.mean(np.abs(fitted - before)) < 0.005:
            break
    for i, basis in enumerate(regression.bases):
        if is_clear(regression.solve(*working, [i]), solution):
            constraints.contradict(basis, "the share of zeros goes against it")
    ramps, slopes = regression.ramps(solution), regression.slopes(solution)
    return replace(effect, odds=ramps, slopes=slopes)


def check_masses(
    constraints: Constraints, fit: DensityFit, masses: dict[int, float]
) -> None:
    """Report the first of these point masses that follows a constrained column."""
    for atom, value in masses.items():
        if not (odds := _Odds.of(constraints, fit, atom)):
            continue
        for i, basis in enumerate(odds.regression.bases):
            if follows(odds.regression, i, *odds.working(np.zeros(1))):
                fault = f"the share of the point mass {value:g} changes with it"
                constraints.contradict(basis, f"{fault}, as only that of a zero can")
                return
