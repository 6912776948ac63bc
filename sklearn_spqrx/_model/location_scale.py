"""The location m(x) and scale s(x) in y = m(x) + s(x) z."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._inputs.log_link import height_and_slope
from .._inputs.response import forward, inverse
from ..distributions._numerics import Floats
from .additive import Predictor
from .network import Stacked

_LEAST_ROOM = 1e-6  # above the median of z, where a margin is lost in rounding


@dataclass(frozen=True)
class Window:
    """The range of each input in training. Networks level off outside it."""

    low: Floats
    high: Floats

    @classmethod
    def of(cls, inputs: NDArray[Any]) -> "Window":
        return cls(inputs.min(axis=0).astype(float), inputs.max(axis=0).astype(float))

    def clip(self, inputs: Floats) -> Floats:
        raised = np.maximum(inputs, self.low)
        return np.minimum(raised, self.high, out=raised)


@dataclass(frozen=True)
class Summary:
    """Makes two inputs of the density's networks from a row's centre and log-spread."""

    means: Floats
    units: Floats
    window: Window

    def __call__(self, centre: Floats, log_spread: Floats) -> Floats:
        both = self.window.clip(np.column_stack([centre, log_spread]))
        return (both - self.means) / self.units


@dataclass(frozen=True)
class Link:
    """From a centre and a log-spread to m and s.

    The two describe y itself, or log(y - origin) if there is an origin. A ``pivot`` is
    a constant m, which leaves the scale alone to follow x. The limits keep a far row
    from a scale of 0 or infinity, and m inside the support. Of the log-spread's
    departure from the ``typical`` one, only a ``share`` counts. The centre is at
    most the ``highest``.
    """

    origin: float | None
    pivot: float | None
    centre_limits: tuple[float, float]
    spread_limits: tuple[float, float]
    typical: float = 0.0
    share: float = 1.0
    highest: float = math.inf
    softplus: bool = False  # see `log_link`

    @property
    def loose_share(self) -> float:
        """How far s is free of m. With none, y is a multiple of one variable."""
        return 1.0 if self.origin is None else self.share

    def place(self, centre: Floats, log_spread: Floats) -> tuple[Floats, Floats]:
        """Return m and s."""
        loc = np.clip(np.minimum(centre, self.highest), *self.centre_limits)
        departure = np.clip(log_spread, *self.spread_limits) - self.typical
        scale = np.exp(self.typical + self.share * departure)
        if self.origin is not None:
            height, slope = height_and_slope(loc, self.softplus)
            loc = self.origin + height
            scale = slope * scale if self.pivot is None else height
        return loc if self.pivot is None else np.full(len(loc), self.pivot), scale


@dataclass(frozen=True)
class Ceiling:
    """Where a row's bulk is cut: at an ``end``, or a ``margin`` above its median.

    The higher of the two holds. ``median`` is that of z. The end and the margin are in
    the units of y itself, so a ``transform`` gives a wide row no more room.
    """

    end: float = math.inf
    margin: float = math.inf
    median: float = 0.0
    transform: str | None = None

    def of_z(self, loc: Floats, scale: Floats) -> Floats:
        with np.errstate(over="ignore"):
            median = inverse(loc + scale * self.median, self.transform)
        highest = forward(np.maximum(self.end, median + self.margin), self.transform)
        return np.maximum((highest - loc) / scale, self.median + _LEAST_ROOM)


class Placed(NamedTuple):
    """Each row's m and s, where its bulk ends, and further inputs of its density."""

    loc: Floats
    scale: Floats
    ceiling: Floats
    summary: Floats


def log_widening(variance: Any, log_scale: Floats) -> Floats:
    """Return how much the error in a row's level effects adds to its log-scale."""
    with np.errstate(divide="ignore"):
        return np.logaddexp(0.0, np.log(variance) - 2 * log_scale) / 2


@dataclass(frozen=True)
class LocationScale:
    """An additive model of the centre and log-spread, stacked with networks.

    The networks add to a ``base`` of lines and levels, in units of ``spread``, and
    their weight is taken from the additive model's. ``window`` covers the networks'
    inputs, and then the direct ones.
    """

    location: Predictor
    log_scale: Predictor
    base: Predictor
    spread: float
    networks: Stacked
    window: Window
    most_widening: float  # by the error in level effects, of all but a few rows
    summary: Summary
    link: Link
    ceiling: Ceiling = Ceiling()
    factor: float = 1.0  # on s; see `_selection.location_scale.narrowing`, `TimeBlocks`

    def place(self, inputs: Floats, clipped: Floats, values: NDArray[Any]) -> Placed:
        """Return m and s at the nearest inputs within the window."""
        inside, n_seen = self.window.clip(inputs), clipped.shape[1]
        centre, log_spread = (
            self.location(inside, values),
            self.log_scale(inside, values),
        )
        widening = log_widening(self.location.variance(values), log_spread)
        if weight := sum(self.networks.weights):
            shift, stretch = self.networks.mean(clipped, np.asarray).T
            centre += (
                weight * (self.base(inside, values) - centre) + self.spread * shift
            )
            log_spread += weight * (np.log(self.spread) - log_spread) + stretch
        log_spread += np.minimum(widening, self.most_widening)
        # No network may read the direct inputs, not even through the summary.
        direct = inside[:, n_seen:] @ self.location.slopes[n_seen:]
        summary = self.summary(centre - direct, log_spread)

        loc, scale = self.link.place(centre, log_spread)
        highest = self.ceiling.of_z(loc, scale)
        if self.link.pivot is None:
            scale *= self.factor * np.exp(np.maximum(widening - self.most_widening, 0))
        # The ceiling goes along with the spread of an unseen level.
        return Placed(loc, scale, loc + scale * highest, summary)
