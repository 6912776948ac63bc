"""The prior and the overall level of the tail's shape xi."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from .._model.outputs import raw_from_xi, xi_from_raw
from .._training.losses import DensityLoss
from .._training.rows import Records
from .._training.xi import TYPICAL_XI
from ..distributions._numerics import Floats

_STEPS = np.array([-12, -0.3, 0, 0.3, 12])
_HIGHEST = 10.0  # of the search, where the range is open


@dataclass(frozen=True)
class Prior:
    """A Student-t prior on the mean of xi. It yields to a strong signal."""

    centre: float = TYPICAL_XI
    spread: float = 0.3
    strength: float = 1.5

    def cost(self, xi: float) -> float:
        return self.strength * np.log1p(((xi - self.centre) / self.spread) ** 2 / 2)


def level_xi(
    criterion: DensityLoss, raw: Floats, rows: Records, prior: Prior
) -> Floats:
    """Shift each raw xi, in place, by the constant that suits the rest best.

    Few rows speak about xi, so early stopping ends before its level has settled.
    Returns the shifts.
    """
    outputs, tail = criterion.outputs, criterion.tail
    low, high = xi_range = outputs.xi_range
    l1 = (tail.xi_l1 if tail else 0.0) * rows["weight"].sum()
    shifts, losses = np.zeros(outputs.n_tails), criterion.of_rows(raw, rows)
    for side, column in enumerate(range(outputs.xi.start, outputs.xi.stop)):
        level = raw[:, column].mean()
        apart = raw[:, column] - level
        raw[:, column] = apart + (0.0 if abs(level) > 0.5 else 1.0)
        speak = criterion.of_rows(raw, rows) != losses
        own = raw[speak], rows[speak], apart[speak]

        def cost(xi: float, own: tuple = own, column: int = column) -> float:
            raw, rows, apart = own
            raw[:, column] = apart + raw_from_xi(xi, xi_range)
            loss = criterion.of_rows(raw, rows) @ rows["weight"]
            return np.nan_to_num(loss, nan=1e300) + prior.cost(xi) + l1 * abs(xi)

        # The cost is flat far from its least value: find the valley first.
        near = xi_from_raw(level, xi_range)
        grid = np.unique(np.clip(near + _STEPS, low + 1e-3, min(high - 1e-3, _HIGHEST)))
        best = int(np.argmin([cost(xi) for xi in grid]))
        valley = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        found = optimize.minimize_scalar(cost, bounds=valley, options={"xatol": 0.004})
        shifts[side] = raw_from_xi(found.x, xi_range) - level
        raw[:, column] = apart + level + shifts[side]
        if side + 1 < outputs.n_tails:
            losses = criterion.of_rows(raw, rows)
    return shifts
