"""What formats 2 and 3 saved, and today's fits no longer make."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..distributions._numerics import Floats
from .location_scale import Link, Placed, Window
from .network import Networks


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
class LinearLocationScale:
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
    doubts: list[int] = field(
        default_factory=list
    )  # inputs with the log-widening of a level
    narrowing: float = 1.0  # a factor on s

    def place(self, inputs: Floats, clipped: Floats, values: NDArray[Any]) -> Placed:
        """Return m and s. The trend alone sees inputs beyond the training range."""
        shift, stretch = self.networks.mean(self.squares.extend(clipped), np.asarray).T
        # The final effects of levels rest on more rows than those of a fold, and an
        # unseen level's on none. Past what training saw, the spread follows.
        unlearnt = (inputs[:, self.doubts] - clipped[:, self.doubts]).sum(axis=1)
        inputs = self.reach.clip(inputs) if self.reach else inputs
        centre = self.intercept + inputs @ self.slopes + self.spread * shift
        loc, scale = self.link.place(centre, np.log(self.spread) + stretch)
        scale = scale * self.narrowing * np.exp(unlearnt * (self.link.pivot is None))
        return Placed(loc, scale, np.full(len(loc), np.inf), np.empty((len(loc), 0)))


def migrate(model: dict[str, Any]) -> None:
    """Turn a plain ``model_`` of format 2 or 3 into today's, in place."""
    if "encoding" in model:
        model["encoding"] = dict(model["encoding"])
        model["encoding"]["time_blocks"] = model["encoding"].pop("runs", None)
    # They steered only the resamples of a fit that has long ended.
    model.pop("choices", None)
