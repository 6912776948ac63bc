"""What all distributions that are built around another one have in common."""

from copy import copy
from typing import Any

from ._base import Distribution
from ._numerics import Floats, Rows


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
