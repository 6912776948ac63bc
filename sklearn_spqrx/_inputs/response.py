"""What y is: which values are equal, where they pile up, and its sign.

All of that is settled here, on y per unit of exposure.
"""

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..distributions._limits import MAX_POINT_MASSES
from ..distributions._numerics import Floats
from ..distributions._transformed import TRANSFORMS
from .checks import check_choice
from .target import Target
from .ties import (
    NOISES,
    crowds_at_zero,
    moved_onto,
    piles_on,
    size_of,
    spread_ties,
    tie_alerts,
    unit_tie_alerts,
    without_noise,
)

Bounds = tuple[float | None, float | None]


@dataclass(frozen=True)
class Response:
    """y per unit of exposure, on the scale of the transform, and without ties.

    A row on a point mass has an empty interval. ``rounded`` has the exact values before
    their ties were spread. ``bounds`` hold for every row, and ``reach`` tells which of
    them are ends of the spline too. y may be proportional to its distance from the
    ``origin``. The point masses are ``point_masses``, values of y, and then ``shares``,
    multiples of the exposure. ``mass_bounds`` are those of `can_occur`.
    """

    target: Target
    rounded: Floats
    atoms: NDArray[np.int32]  # as bits: the point masses that a row may equal
    atoms_seen: NDArray[np.int32]  # ... and those that it could have had, and recorded
    bounds: tuple[float, float]
    reach: tuple[bool, bool]
    origin: float | None
    transform: str | None
    point_masses: list[float]
    shares: list[float]
    mass_bounds: list[tuple[float, float]]
    alerts: list[Warning]

    @property
    def is_continuous(self) -> NDArray[np.bool_]:
        return self.target.low <= self.target.high


def forward(y: Any, transform: str | None) -> Any:
    """Return y on the scale of the model; minus infinity below its domain."""
    if not transform:
        return y
    own = TRANSFORMS[transform]
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(y < own.lowest, -np.inf, own.forward(y))[()]


def inverse(z: Any, transform: str | None) -> Any:
    """Return values of the model's scale in the units of y, keeping their order."""
    if transform == "sqrt":
        return z * np.abs(z)
    return TRANSFORMS[transform].inverse(z) if transform else z


def check_domain(y: Floats, transform: str | None) -> None:
    """Refuse a y that is constant, or that the transform cannot take."""
    if transform:
        lowest, closed = TRANSFORMS[transform].lowest, transform == "sqrt"
        if y.min() < lowest or (y.min() == lowest and not closed):
            remedy = "zero_mass=True or 'log1p'" if y.min() == 0 else "y_transform=None"
            raise ValueError(
                f"y_transform={transform!r} needs y {'>=' if closed else '>'} "
                f"{lowest:g}; the smallest y is {y.min():g}. Use {remedy}."
            )
    if forward(y.min(), transform) == forward(y.max(), transform):
        raise ValueError(
            f"y is constant ({y[0]:g} in every row that counts), so it has no density. "
            "Check the target column and sample_weight."
        )


def known_bounds(support: Any) -> Bounds:
    """Return the finite bounds that the ``support`` parameter gives."""
    if isinstance(support, str) and support in ("auto", "data"):
        return None, None
    if isinstance(support, tuple | list | np.ndarray) and len(support) == 2:
        low = -math.inf if support[0] is None else support[0]
        high = math.inf if support[1] is None else support[1]
        if isinstance(low, Real) and isinstance(high, Real) and low < high:
            return (
                float(low) if math.isfinite(low) else None,
                float(high) if math.isfinite(high) else None,
            )
    raise ValueError(
        "support must be 'auto', 'data', or (low, high) with low < high, where either "
        f"may be None; got {support!r}."
    )


def support_range(support: Any) -> tuple[float, float]:
    """Return the bounds that the ``support`` parameter gives, infinite if none."""
    low, high = known_bounds(support)
    return -math.inf if low is None else low, math.inf if high is None else high


def can_occur(values: Any, bounds: Any, exposure: Any) -> NDArray[np.bool_]:
    """Tell which of m point masses lie within their (m, 2) bounds, for n exposures."""
    low, high = np.reshape(bounds, (-1, 2)).T
    per_unit = np.divide(values, np.reshape(exposure, (-1, 1)))
    noise = NOISES[-1] * np.abs(per_unit)
    return (per_unit + noise >= low) & (per_unit - noise <= high)


def _mass_bounds(
    point_masses: list[float], recorded: Target, exposure: Floats | None, support: Any
) -> list[tuple[float, float]]:
    """Return the bounds of each point mass: those of y, unless it stands apart.

    A mass that rows lie on, but that no exposure brings within the bounds, is meant to
    be outside them, as the 0 beside rain that is measured from 0.1 up.
    """
    bounds, found = support_range(support), []
    units = np.ones(len(recorded)) if exposure is None else exposure
    for value in point_masses:
        inside = can_occur([value], [bounds], units)[:, 0]
        strays = recorded.exact & (recorded.low == value) & ~inside
        if strays.any() and inside.any():
            raise ValueError(
                f"y equals the point mass {value:g} in {strays.sum():,} row(s) whose "
                f"exposure, such as {units[strays][0]:g}, puts it outside "
                f"support={support!r}. Widen support, or drop those rows."
            )
        found.append((-math.inf, math.inf) if strays.any() else bounds)
    return found


def listed_masses(point_masses: Any) -> list[float]:
    """Return the values of the ``point_masses`` parameter."""
    try:
        values = np.array([] if point_masses is None else point_masses, dtype=float)
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if (
        values.ndim > 1
        or values.size > MAX_POINT_MASSES
        or not np.isfinite(values).all()
    ):
        raise ValueError(
            f"point_masses must be None or a list of at most {MAX_POINT_MASSES} finite "
            f"numbers; got {point_masses!r}."
        )
    return np.unique(values).tolist()


def check_point_masses(
    point_masses: Any, zero_mass: Any, support: Any, target: Target
) -> list[float]:
    """Return the values that have a probability of their own, in order."""
    values = listed_masses(point_masses)
    if check_choice("zero_mass", zero_mass, (False, True)):
        y = target.nearest()
        if y.min() < -NOISES[0] * size_of(y) or (known_bounds(support)[0] or 0) < 0:
            raise ValueError(
                f"zero_mass=True needs y and support to be non-negative; the least y "
                f"is {y.min():g} and support={support!r}. Use point_masses=[0]."
            )
        return sorted({*values, 0.0})
    return values


def _check_informative(target: Target, point_masses: list[float]) -> None:
    """Refuse continuous rows that say too little for a density."""
    if point_masses and len(np.unique(target.nearest())) < 2:
        others = "positive values" if point_masses == [0] else "other values"
        raise ValueError(
            f"Beside its point masses, y needs at least two different {others}. For a "
            "y that is otherwise constant, use a classifier."
        )
    if not (np.isfinite(target.low) & np.isfinite(target.high)).any():
        raise ValueError(
            "Every row of y is censored, with an open end, so nothing shows where its "
            "values lie. Some rows must be exact, or in a band with two finite ends."
        )


def _check_support(target: Target, support: Any, per_unit: bool) -> None:
    """Refuse rows that lie outside the known bounds."""
    (low, high), bounds = support_range(support), known_bounds(support)
    outside = (target.high < low) | (target.low > high)
    on_edge = ~target.exact & ((target.high == low) | (target.low == high))
    if outside.any() or on_edge.any():
        y, name = target.nearest(), "y per unit of exposure" if per_unit else "y"
        censored = " A row censored at a bound lies beyond it." if on_edge.any() else ""
        raise ValueError(
            f"{name} runs from {y.min():.12g} to {y.max():.12g}, outside "
            f"support={bounds}. Widen support, drop those rows, or clip y if rounding "
            f"has carried it past a bound.{censored}"
        )


def _bits(masks: list[Any], n_rows: int) -> NDArray[np.int32]:
    bits = np.zeros(n_rows, np.int32)
    for m, mask in enumerate(masks):
        bits[mask] |= 1 << m
    return bits


def _settled(target: Target, marks: list[float]) -> Target:
    """Return the target without noise in its exact values; ``marks`` attract them."""
    exact, (low, high) = target.exact, np.array([target.low, target.high])
    y = without_noise(low[exact])
    moved = moved_onto(y, marks, size_of(y))
    is_real = (moved == 0) & (y > 0) & crowds_at_zero(y, size_of(y))
    low[exact] = high[exact] = np.where(is_real, y, moved)
    above, below = np.minimum(target.above, high), np.maximum(target.below, low)
    return Target(low, high, above, below)


def _bounds(free: Target, y: Floats, support: Any) -> tuple[float, float, list[bool]]:
    """Return the bounds in force, and which of them are ends of the spline.

    ``y`` has the exact values. A bound that the user gives only cuts the spline.
    """
    (low, high), reach = known_bounds(support), [False, False]
    if isinstance(support, str) and support == "data":
        ends = float(free.low.min()), float(free.high.max())
        reach = [math.isfinite(end) for end in ends]  # no row is open on that side
        low, high = (end if math.isfinite(end) else None for end in ends)
    if low is None:
        limited = np.isfinite(free.low) | np.isfinite(free.high)
        signed = (y < 0).any() or (free.low[limited & ~free.exact] < 0).any()
        low = -math.inf if signed else 0.0
    return low, math.inf if high is None else high, reach


def _origin(free: Target, floor: float) -> float:
    """Return what y grows from: a floor that rows come close to, or else 0."""
    y = free.nearest()
    least, next_few = np.quantile(y, [0, 0.1])
    if least - floor <= next_few - least:
        return floor
    return 0.0 if (free.low >= 0).all() else -math.inf


def _edge(values: Floats) -> float:
    """Return a sharp lower edge of the values, or else minus infinity.

    Claims above a threshold have one. The lowest tenth then lies at least half as
    densely as the rest of the lower half, and the edge is one spacing below it.
    """
    values = values[np.isfinite(values)]
    least, tenth, median = (
        np.quantile(values, [0, 0.1, 0.5]) if len(values) else [0] * 3
    )
    is_sharp = 0 < tenth - least < (median - tenth) / 2
    return float(least - 10 * (tenth - least) / len(values)) if is_sharp else -math.inf


def prepare_response(
    recorded: Target,
    weight: Floats,
    exposure: Floats | None,
    support: Any,
    transform: str | None,
    listed: list[float],
    known_piles: list[float] | None = None,
) -> Response:
    """Check y against the parameters, and put it on the scale of the model.

    A resample is told the ``known_piles`` on bounds, of the fit to all rows.
    """
    given = [bound for bound in known_bounds(support) if bound is not None]
    zero = [0.0] * (transform != "log")  # under a log, tiny values are far apart
    if exposure is None:
        recorded = target = _settled(recorded, listed + given + zero)
    else:
        recorded = _settled(recorded, listed + zero)
        target = _settled(recorded.map(lambda y: y / exposure), given)
    on_mass = recorded.exact & np.isin(recorded.low, listed)
    piles = known_piles
    if piles is None:
        piles = piles_on(target.low[target.exact & ~on_mass], given)
    piles = piles[: MAX_POINT_MASSES - len(listed)]
    on_mass |= target.exact & np.isin(target.low, piles)
    shares = [] if exposure is None else [value for value in piles if value]
    point_masses = sorted(listed + [value for value in piles if value not in shares])

    exact, free = target.exact & ~on_mass, target[~on_mass]
    _check_informative(free, point_masses + shares)
    # Censoring from above 0, or in a band from 0, says nothing that log cannot take.
    known = free.nearest()[free.exact | (free.low > 0) | np.isfinite(free.high)]
    check_domain(known, transform)
    _check_support(free, support, exposure is not None)
    y = target.low[exact]
    alerts = tie_alerts(recorded.low[exact], weight[exact], point_masses)
    if exposure is not None and not alerts:
        alerts = unit_tie_alerts(y, weight[exact])

    floor, ceiling, reach = _bounds(free, y, support)
    if transform:
        floor = max(floor, TRANSFORMS[transform].lowest)
    first, last = float(forward(floor, transform)), float(forward(ceiling, transform))
    # A bound that the transform sends to minus infinity must not be approached.
    cell_floor = floor if np.isfinite(first) else (floor + y.min(initial=1e300)) / 2
    values, tops, rounded = (np.array(x) for x in (target.low, target.high, target.low))
    origin = _origin(free, floor)
    least = np.maximum(max(cell_floor, origin), target.above[exact])
    most = np.minimum(ceiling, target.below[exact])
    values[exact] = tops[exact] = spread_ties(y, least, most)
    model = replace(target, low=values, high=tops).map(lambda y: forward(y, transform))
    model.low[on_mass], model.high[on_mass] = np.inf, -np.inf

    masses = [(recorded, v) for v in point_masses] + [(target, v) for v in shares]
    seen = [(own.above <= v) & (v <= own.below) for own, v in masses]
    mass_bounds = _mass_bounds(point_masses, recorded, exposure, support)
    occurs = can_occur(point_masses, mass_bounds, 1.0 if exposure is None else exposure)
    for m, own in enumerate(occurs.T):
        seen[m] &= own
    atoms = _bits([(own.low <= v) & (v <= own.high) for own, v in masses], len(target))
    atoms_seen, origin = _bits(seen, len(target)), float(forward(origin, transform))
    if not (math.isfinite(origin) or np.isfinite(model.above).any()):
        origin = _edge(model.high)
    return Response(
        model,
        forward(rounded, transform),
        atoms & atoms_seen,
        atoms_seen,
        (first, last),
        (reach[0] and math.isfinite(first), reach[1]),
        origin if math.isfinite(origin) else None,
        transform,
        point_masses,
        shares,
        mass_bounds,
        alerts,
    )
