"""The ramp that hands the blend over from the bulk to the GP."""

import math
from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np
from scipy import special

from ._numerics import Floats


@dataclass(frozen=True)
class Blend:
    """The levels between which the blend runs, and its Beta(c1, c2) ramp.

    The ramp is a function of t = (y - a) / (b - a).
    """

    p_a: float
    p_b: float
    c1: float
    c2: float

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            low, high = (0, 1) if name.startswith("p") else (3, math.inf)
            if not (isinstance(value, Real) and low < float(value) < high):
                raise ValueError(
                    f"{name} must be a number in the open interval ({low}, {high}); "
                    f"got {value!r}."
                )
        if self.p_a >= self.p_b:
            raise ValueError(
                f"p_a must be below p_b; got p_a={self.p_a} and p_b={self.p_b}."
            )

    @property
    def log_tail(self) -> float:
        """The log-probability above a."""
        return math.log1p(-self.p_a)

    @property
    def hazard(self) -> float:
        """How far the log-survival falls from a to b."""
        return self.log_tail - math.log1p(-self.p_b)

    def ramp(self, t: Floats) -> Floats:
        """Return p, the exponent of the GP in the blend."""
        if self.c2 != int(self.c2) or self.c2 > 12:
            return special.betainc(self.c1, self.c2, t)
        # t^c1 sum_(j < c2) binom(c1 + j - 1, j) (1 - t)^j: ten times as fast.
        rest, total = 1 - t, np.ones_like(t)
        for j in range(int(self.c2) - 1, 0, -1):
            total = 1 + total * rest * ((self.c1 + j - 1) / j)
        return np.minimum(t**self.c1 * total, 1.0)

    def slope(self, t: Floats) -> Floats:
        """Return the derivative of the ramp."""
        if self.c1 == self.c2 == 5:  # the default, without logarithms
            return 630 * np.square(np.square(t * (1 - t)))
        with np.errstate(divide="ignore"):
            log = (self.c1 - 1) * np.log(t) + (self.c2 - 1) * np.log1p(-t)
        return np.exp(log - special.betaln(self.c1, self.c2))

    def curvature(self, t: Floats) -> Floats:
        """Return the second derivative of the ramp."""
        t = np.clip(t, 1e-300, np.nextafter(1, 0))
        return self.slope(t) * ((self.c1 - 1) / t - (self.c2 - 1) / (1 - t))

    @cached_property
    def landmarks(self) -> Floats:
        """Points in (0, 1) that resolve the rise of the ramp, however steep."""
        scores = np.array([-6, -4.5, *np.arange(-3.5, 3.6, 0.5), 4.5, 6])
        return special.betaincinv(self.c1, self.c2, special.ndtr(scores))
