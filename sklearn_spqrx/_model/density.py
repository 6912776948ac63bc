"""A fitted SPQR or SPQRx model."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._inputs.encoding import Encoding
from .._inputs.response import can_occur
from .._inputs.target import Target
from ..distributions import BlendedGP, Distribution, SplineDistribution
from ..distributions._numerics import Floats
from ..distributions._placed import PlacedSpline
from ..distributions._point_masses import PointMasses
from ..distributions._ramp import Blend
from ..distributions._scaled import Scaled
from ..distributions._squeezed import Squeezed
from ..distributions._transformed import Transformed
from ..distributions._truncated import Truncated
from ..distributions._two_tailed import Floored, TwoTailed
from .choices import Choices
from .format_3 import LinearLocationScale
from .location_scale import LocationScale, Window
from .monotone import Monotone
from .network import Networks, Stacked
from .outputs import Outputs, tempered
from .scoring import Cauchy, log_likelihood
from .trend import Trend


class Parameters(NamedTuple):
    """What sets the distribution of each row."""

    decoded: Floats  # see `Outputs.decode`
    loc: Floats
    scale: Floats
    exposure: Floats
    shift: Any = 0.0  # see `Monotone.place`
    stretch: Any = 1.0
    ceiling: Any = math.inf  # of the bulk; see `Ceiling`


@dataclass(frozen=True)
class Family:
    """What all rows' distributions share.

    ``knots`` are those of z if ``placed``, and else on the scale of the transform, as
    ``bounds`` always are. ``truncated`` cuts the GP tail at the upper bound too.
    A point mass has no probability in a row in which it passes its ``mass_bounds``.
    """

    outputs: Outputs
    knots: Floats
    blend: Blend | None
    transform: str | None
    point_masses: list[float]
    floor: Cauchy
    truncated: bool = False
    bounds: tuple[float, float] = (-math.inf, math.inf)
    placed: bool = False
    exposed: bool = False
    steepest: float = math.inf
    shares: list[float] = field(default_factory=list)  # see `Response`
    floored: bool = False  # whether the lower bound cuts a lower GP tail too
    moved: bool = False  # by monotone effects
    squeeze: tuple[float, float] | None = None  # a floor, and the margin of `Squeezed`
    mass_bounds: list[tuple[float, float]] = field(default_factory=list)
    has_trend: bool = False  # which moves even a spline of y itself
    moves_y: bool = False  # whether it is ``moved`` after the transform is undone

    def _with_tails(self, bulk: SplineDistribution, xi: Floats) -> Distribution:
        if self.blend is None:
            return bulk
        upper, hazard = xi[:, 0], self.blend.hazard
        if math.isfinite(self.steepest):
            slope = (bulk.ppf(self.blend.p_b) - bulk.ppf(self.blend.p_a)) / hazard
            upper = tempered(upper, np.maximum(slope, 1e-300), self.steepest, hazard)
        blended = BlendedGP(bulk, upper, **asdict(self.blend))
        if self.outputs.n_tails == 2:
            both = TwoTailed(blended, xi[:, 1])
            return Floored(both, self.bounds[0]) if self.floored else both
        return Truncated(blended, self.bounds[1]) if self.truncated else blended

    def _possible(self, masses: Floats, exposure: Floats) -> Floats:
        """Return the masses' probabilities, given that y lies within its bounds."""
        if not np.isfinite(self.mass_bounds).any():
            return masses
        occurs = can_occur(self.point_masses, self.mass_bounds, exposure)
        cut = masses * np.pad(~occurs, ((0, 0), (0, len(self.shares))))
        return (masses - cut) / (1 - cut.sum(axis=1, keepdims=True))

    def distribution(self, rows: Parameters) -> Distribution:
        """Return the distributions of y."""
        mixture = self.outputs.mixture(rows.decoded)
        low, high = self.bounds[0], np.minimum(self.bounds[1], rows.ceiling)
        bulk = (
            PlacedSpline(self.knots, mixture, rows.loc, rows.scale, (low, high))
            if self.placed or self.has_trend
            else SplineDistribution(self.knots, mixture)
        )
        dist = self._with_tails(bulk, rows.decoded[:, self.outputs.xi])
        if self.moved and not self.moves_y:
            dist = Scaled(dist, rows.stretch, rows.shift)
        if self.squeeze:
            dist = Squeezed(dist, *self.squeeze)
        if self.transform:
            dist = Transformed(dist, self.transform)
        if self.moved and self.moves_y:
            dist = Scaled(dist, rows.stretch, rows.shift)
        if self.exposed:
            dist = Scaled(dist, rows.exposure)
        values = np.array(self.point_masses)
        masses = self._possible(rows.decoded[:, self.outputs.atoms], rows.exposure)
        if self.shares:
            fixed = np.broadcast_to(values, (len(masses), len(values)))
            values = np.hstack([fixed, np.outer(rows.exposure, self.shares)])
        return PointMasses(dist, values, masses) if values.size else dist

    def row_scores(self, dist: Distribution, target: Target) -> Floats:
        """Return each row's log-likelihood, with the floor."""
        pole = self.transform == "sqrt"
        return log_likelihood(dist, target, self.floor, pole)


@dataclass(frozen=True)
class DensityModel:
    """The way from a row of the user's table to its distribution."""

    encoding: Encoding
    networks: Networks | Stacked
    family: Family
    window: Window | None = None
    placement: LocationScale | LinearLocationScale | None = None
    exposure: int | None = None
    choices: Choices | None = None
    monotone: Monotone | None = None
    trend: Trend | None = None

    def _carried_on(
        self, place: tuple[Floats, ...], inputs: Floats, values: NDArray[Any]
    ) -> tuple[Floats, ...]:
        """Move m, s and the ceiling by the trend, but no centre out of the bounds."""
        if not self.trend:
            return place
        (loc, scale, ceiling), (low, high) = place, self.family.bounds
        shift, stretch = self.trend.place(inputs, values)
        moved = shift + stretch * loc
        if self.family.placed and isinstance(self.placement, LocationScale):
            # Where y is a multiple of one variable, m is its origin and z is about 1.
            link = self.placement.link
            height = scale * (link.pivot is not None and link.origin is not None)
            ends = np.minimum(loc + height, low), np.maximum(loc + height, high)
            moved = np.clip(moved, *(end - stretch * height for end in ends))
        return moved, stretch * scale, moved + stretch * (ceiling - loc)

    def parameters(self, values: NDArray[Any], exposure: Floats) -> Parameters:
        """Return the parameters of rows that the schema has read."""
        inputs = self.encoding.inputs(values)
        clipped = self.window.clip(inputs) if self.window else inputs
        seen, moved = clipped, (np.zeros(len(inputs)), np.ones(len(inputs)))
        place = *moved, np.full(len(inputs), math.inf)
        if self.encoding.direct:
            inputs = np.hstack([inputs, self.encoding.direct_inputs(values)])
        if self.placement:
            placed = self.placement.place(inputs, clipped, values)
            seen = np.hstack([clipped, placed.summary])
            place = placed[:3] if self.family.placed else place
        loc, scale, ceiling = self._carried_on(place, inputs, values)
        decoded = self.networks.mean(seen, self.family.outputs.decode)
        if self.monotone:
            moved = self.monotone.place(values, clipped)
            self.monotone.tilt(decoded[:, self.family.outputs.atoms], values, clipped)
        return Parameters(decoded, loc, scale, exposure, *moved, ceiling)

    def distribution(self, *parameters: Floats) -> Distribution:
        return self.family.distribution(Parameters(*parameters))

    def row_scores(self, dist: Distribution, target: Target) -> Floats:
        return self.family.row_scores(dist, target)
