"""The location m(x) and scale s(x) in y = m(x) + s(x) z."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..distributions._numerics import Floats
from .network import Networks


@dataclass(frozen=True)
class Window:
    """The range of each input in training. Networks level off outside it."""

    low: Floats
    high: Floats

    @classmethod
    def of(cls, inputs: NDArray[Any]) -> "Window":
        return cls(inputs.min(axis=0).astype(float), inputs.max(axis=0).astype(float))

    def clip(self, inputs: Floats) -> Floats:
        return np.clip(inputs, self.low, self.high)


@dataclass(frozen=True)
class Squares:
    """Adds the squares of some inputs, from which a network learns a bowl at once."""

    inputs: list[int]
    centre: Floats
    slope: Floats

    def extend(self, inputs: NDArray[Any]) -> NDArray[Any]:
        squares = (inputs[:, self.inputs] ** 2 - self.centre) * self.slope
        return np.hstack([inputs, squares], dtype=inputs.dtype)


@dataclass(frozen=True)
class Link:
    """From a centre and a log-spread to m and s.

    The two describe y itself, or log(y - origin) if there is an origin. A ``pivot`` is
    a constant m, which leaves the scale alone to follow x. The limits keep a far row
    from a scale of 0 or infinity, and m inside the support.
    """

    origin: float | None
    pivot: float | None
    centre_limits: tuple[float, float]
    spread_limits: tuple[float, float]

    def place(self, centre: Floats, log_spread: Floats) -> tuple[Floats, Floats]:
        """Return m and s."""
        loc = np.clip(centre, *self.centre_limits)
        scale = np.exp(np.clip(log_spread, *self.spread_limits))
        if self.origin is not None:
            size = np.exp(loc)
            loc, scale = self.origin + size, size * (scale if self.pivot is None else 1)
        return loc if self.pivot is None else np.full(len(loc), self.pivot), scale


@dataclass(frozen=True)
class LocationScale:
    """A linear trend, and networks for the rest of the centre and for the spread.

    The networks' two outputs are in units of ``spread``, that of the trend's residuals.
    """

    intercept: float
    slopes: Floats
    spread: float
    squares: Squares
    networks: Networks
    link: Link
    reach: Window | None = None  # of the trend, if it does not go on in every input
    doubts: list[int] = field(default_factory=list)  # see `Encoding.doubts`
    narrowing: float = 1.0  # of s; see `LocationScaleFit._narrowing` and `TimeBlocks`

    def place(self, inputs: Floats, clipped: Floats) -> tuple[Floats, Floats]:
        """Return m and s. The trend alone sees inputs beyond the training range."""
        shift, stretch = self.networks.mean(self.squares.extend(clipped), np.asarray).T
        # The final effects of levels rest on more rows than those of a fold, and an
        # unseen level's on none. Past the doubts seen in training, the spread follows.
        unlearnt = (inputs[:, self.doubts] - clipped[:, self.doubts]).sum(axis=1)
        inputs = self.reach.clip(inputs) if self.reach else inputs
        centre = self.intercept + inputs @ self.slopes + self.spread * shift
        loc, scale = self.link.place(centre, np.log(self.spread) + stretch)
        return loc, scale * self.narrowing * np.exp(
            unlearnt * (self.link.pivot is None)
        )
