"""What all distributions that are built around another one have in common."""

from copy import copy
from typing import Any

import numpy as np

from ._base import Distribution
from ._numerics import Floats, Rows


def spread_over(base: Distribution, values: Floats, name: str) -> Distribution:
    """Return ``base``, repeated if it is single and there are several values."""
    if values.ndim > 1 or len({values.shape, base.shape} - {(), (1,)}) > 1:
        raise ValueError(
            f"{name} must be a number or one value per row; got shape {values.shape} "
            f"for a distribution of shape {base.shape}."
        )
    shape = np.broadcast_shapes(values.shape, base.shape)
    return base if shape == base.shape else base._take(np.zeros(shape, dtype=np.intp))


class Wrapper(Distribution):
    """Passes on the tail parameters of ``base``, where it has them."""

    def __init__(self, base: Distribution) -> None:
        self.base: Any = base
        self.shape = base.shape

    def _outward(self, y: Floats) -> Floats:
        """Turn a value of ``base`` into a value of this distribution."""
        return y

    def _known_from(self, rows: Rows) -> Floats:
        return self.base._known_from(rows)

    @property
    def _is_transformed(self) -> bool:
        """Whether ``u`` and ``sigma`` are on another scale than that of y."""
        return getattr(self.base, "_is_transformed", False)

    def _without_warnings(self) -> "Wrapper":
        if (base := self.base._without_warnings()) is self.base:
            return self
        silent = copy(self)
        silent.base = base
        return silent

    def _take(self, index: Rows) -> "Wrapper":
        taken = copy(self)
        taken.base, taken.shape = self.base._take(index), index.shape
        return taken

    @property
    def xi(self) -> Floats:
        return self.base.xi

    @property
    def u(self) -> Floats:
        return self.base.u

    @property
    def sigma(self) -> Floats:
        return self.base.sigma

    @property
    def a(self) -> Floats:
        return self._outward(self.base.a)

    @property
    def b(self) -> Floats:
        return self._outward(self.base.b)

    @property
    def xi_lower(self) -> Floats:
        return self.base.xi_lower

    @property
    def a_lower(self) -> Floats:
        return self._outward(self.base.a_lower)

    @property
    def b_lower(self) -> Floats:
        return self._outward(self.base.b_lower)
