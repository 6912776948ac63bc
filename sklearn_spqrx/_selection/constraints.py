"""The columns that ``monotonic_cst`` constrains, and the evidence against that."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._inputs.dataset import Dataset
from .._model.monotone import Ramp
from ..distributions._numerics import Floats
from .ramps import RampBasis, RampRegression, Solution

_CLEAR = 2.0  # standard errors of a gain out of fold: about 4 of the effect itself
_OFF_BY_FACTOR = 1.5  # in a spread or in odds; less is no news


@dataclass(frozen=True)
class Constraints:
    """Each step of the fit adds to ``alerts`` what it finds against the ``signs``."""

    data: Dataset
    signs: dict[int, int]
    alerts: list[Warning] = field(default_factory=list)

    def bases(self, guides: list[Ramp]) -> list[RampBasis]:
        levels, by_column = self.data.schema.levels, {own.column: own for own in guides}
        sizes = {j: sum(x is not None for x in own) for j, own in levels.items()}
        return [
            RampBasis.of(self.data.values, j, sign, sizes.get(j), by_column.get(j))
            for j, sign in self.signs.items()
        ]

    def contradict(self, basis: RampBasis, fault: str) -> None:
        message = (
            "The data contradict monotonic_cst for column "
            f"{self.data.labels[basis.flat.column]!r}: {fault}. The constraint holds, "
            "so the fit is off there. Check its sign, or drop it; or, if rows depend "
            "on each other, pass groups."
        )
        self.alerts.append(UserWarning(message))


def is_clear(freer: Solution, bound: Solution) -> bool:
    """Tell whether a freer fit is better beyond doubt."""
    one, other = freer.held_out, bound.held_out
    gain, error = one.folds.mean_and_error(other.losses - one.losses, one.weight)
    return one.beats(other) and gain > _CLEAR * error


def follows(regression: RampRegression, i: int, logs: Floats, information: Any) -> bool:
    """Tell whether working values on a log scale clearly follow the i-th column."""
    alone = replace(regression, bases=[regression.bases[i]], factors=1.0)
    free = alone.solve(logs, information, [0])
    (ramp,) = alone.ramps(free)
    span = np.ptp(np.quantile(ramp(alone.values), [0.05, 0.95]))
    level = replace(alone, bases=[]).solve(logs, information)
    return is_clear(free, level) and span > np.log(_OFF_BY_FACTOR)
