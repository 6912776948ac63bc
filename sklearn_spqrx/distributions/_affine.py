"""The distribution ``a * dist + b``, of any distribution."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._base import Distribution, _layer, _values
from ._numerics import Floats, Mask, Rows
from ._scaled import Scaled
from ._watching import noted
from ._wrapper import spread_over


def affine(
    base: Distribution, factor: Any = 1.0, divisor: Any = 1.0, shift: Any = 0.0
) -> "Affine":
    """Check the user's operands, and return ``base * factor / divisor + shift``."""
    operands = []
    for name, given in ("factor", factor), ("divisor", divisor), ("shift", shift):
        values = _values(given, f"The {name}")
        is_shift = name == "shift"
        if (bad := np.isinf(values) | ((values <= 0) & (not is_shift))).any():
            raise ValueError(
                f"The {name} of a distribution must be finite"
                f"{'' if is_shift else ' and above 0'}; got {values[bad].flat[0]}."
            )
        base = spread_over(base, values, f"The {name}")
        operands.append(values)
    return Affine(base, *operands)


class Affine(Scaled):
    """A `Scaled` whose ``base`` may have point masses, or moments of its own.

    It divides where the user divided: a product with the reciprocal could round a
    point mass to another float than the one that the user then asks about.
    """

    def __init__(
        self, base: Distribution, factor: Floats, divisor: Floats, shift: Floats
    ) -> None:
        super().__init__(base, factor / divisor, shift)
        self._multiplier, self._divisor = (
            np.broadcast_to(np.array(x), self._factor.shape) for x in (factor, divisor)
        )

    def _from_base(self, y: Floats, rows: Rows) -> Floats:
        return y * self._multiplier[rows] / self._divisor[rows] + self._shift[rows]

    def _to_base(self, y: Floats, rows: Rows) -> Floats:
        """Undo the map, so that rounding carries no y across a point mass."""
        x = super()._to_base(y, rows)
        for value in *self.base._mass_points(rows)[0].T, self.base._known_from(rows):
            image = self._from_base(value, rows)
            below = np.minimum(x, np.nextafter(value, -np.inf))
            above = np.maximum(x, np.nextafter(value, np.inf))
            x = np.where(y == image, value, np.where(y < image, below, above))
        return x

    @property
    def point_masses(self) -> Floats:
        values = self.base.point_masses
        moved = self._from_base(values, np.arange(len(self._factor))[:, None])
        is_shared = values.ndim == 1 and len(moved) and (moved == moved[0]).all()
        return moved[0] if is_shared else moved

    @property
    def p_masses(self) -> Floats:
        return self.base.p_masses

    @property
    def p_zero(self) -> Floats:
        rows = np.arange(len(self._factor))
        with np.errstate(all="ignore"):
            on, mass = self._mass_at(np.zeros(len(rows)), rows)
        if not on.any():
            raise AttributeError("p_zero needs a point mass at 0; see p_masses.")
        return noted(self._per_row(mass))

    def _mass_points(self, rows: Rows) -> tuple[Floats, Floats]:
        values, masses = self.base._mass_points(rows)
        return self._from_base(values, rows[:, None]), masses

    def _mass_at(self, y: Floats, rows: Rows) -> tuple[Mask, Floats]:
        return self.base._mass_at(self._to_base(y, rows), rows)

    def _logpdf(self, y: Floats, rows: Rows) -> Floats:
        x = self._to_base(y, rows)
        # At a point mass it is a probability, which has no units.
        units = np.where(self.base._mass_at(x, rows)[0], 1.0, self._factor[rows])
        return self.base._logpdf(x, rows) - np.log(units)

    def _draw(self, q: Floats, rows: Rows) -> Floats:
        return self._from_base(self.base._draw(q, rows), rows)

    # A total knows the next three better than an integral of its table does.

    def mean(self) -> Floats:
        return self._apply(self._from_base, np.asarray(self.base.mean()))

    def _moment(self, order: int, centre: Floats) -> Floats:
        centre = self._apply(super()._to_base, centre)
        return self.base._moment(order, centre) * self._per_row(self._factor) ** order

    def layer_mean(self, attachment: ArrayLike, limit: ArrayLike) -> Floats:
        attachment, limit = _layer(attachment, limit)
        self._broadcast(limit.shape)
        start, factor = (
            self._apply(self._to_base, attachment),
            self._per_row(self._factor),
        )
        return factor * self.base.layer_mean(start, limit / factor)

    def _take(self, index: Rows) -> "Affine":
        terms = self._multiplier[index], self._divisor[index], self._shift[index]
        return Affine(self.base._take(index), *terms)
