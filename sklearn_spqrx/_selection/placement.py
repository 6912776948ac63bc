"""From each row's centre and log-spread to m and s, within what the data support."""

from dataclasses import dataclass

import numpy as np

from .._inputs.encoding import Inputs
from .._inputs.log_link import log_of_height
from .._inputs.response import inverse
from .._inputs.rows import is_continuous
from .._inputs.summaries import some_rows, weighted_quantiles
from .._model.location_scale import Ceiling, Link, Window
from .._training.settings import Sample
from ..distributions._numerics import Floats
from .basis import beyond_largest
from .evidence import HeldOut
from .plan import Plan
from .standardisation import marginal_losses

# Within the training range, a median is at most so many times the largest y.
_MOST_GROWTH = 2.0
# The shares of the range of y that a bulk has above all y, and above its median.
_ROOM = 0.02, 0.25
# Fewer rows than these cannot show a spread that is wider than all others, so they get
# that of the next. They are at least and at most these shares of the rows.
_WIDEST_ROWS, _WIDEST_SHARES = 35, (0.002, 0.1)
_NARROWEST_SHARE = 0.002  # of the rows, which likewise share the least spread
# Rows crowd at a column's end if this share of them lies in this share of its range.
_CROWD_ROWS, _CROWD_RANGE = 0.02, 0.1
_MAX_ROWS = 100_000  # for quantiles of the rows' values


def level_of_widest(n_rows: int) -> float:
    return 1 - float(np.clip(_WIDEST_ROWS / n_rows, *_WIDEST_SHARES))


@dataclass(frozen=True)
class Placement:
    """Each row's centre and log-spread out of fold, of y or of log(y - origin)."""

    sample: Sample
    plan: Plan
    origin: float | None
    centre: Floats
    log_spread: Floats
    widening: Floats  # the part of the log-spread that is due to errors of levels
    excess: Floats  # ... and further widening, which only a few rows have

    def link(self, share: float = 1.0) -> Link:
        """Return the way to m and s."""
        used = np.flatnonzero(is_continuous(self.sample.rows))
        used = used[some_rows(len(used), _MAX_ROWS)]
        centre, log_spread = self.centre[used], self.log_spread[used]
        pivot, limits, highest = self.origin, self.plan.bounds, np.inf
        if self.origin is not None:
            tops = np.array([limits[1], self.sample.rows["high"].max()])
            most, largest = log_of_height(tops - self.origin, self.plan.softplus)
            reach, highest = np.ptp(centre), float(largest + np.log(_MOST_GROWTH))
            limits = float(centre.min() - reach), float(min(centre.max() + reach, most))
        else:
            weight = self.sample.rows["weight"][used] * np.exp(
                log_spread.min() - log_spread
            )
            pivot = float(np.clip(weighted_quantiles(centre, weight, 0.5), *limits))
        levels = [_NARROWEST_SHARE, 0.5, level_of_widest(len(used))]
        low, typical, high = np.quantile(log_spread, levels).tolist()
        # The levels of a new row rest on more rows than those of any fold.
        low -= float(np.median(self.widening))
        pivot = None if "both" in self.plan.forms else pivot
        of_spread = (low, high), typical, share
        return Link(self.origin, pivot, limits, *of_spread, highest, self.plan.softplus)

    def loc_and_scale(self, link: Link) -> tuple[Floats, Floats]:
        loc, scale = link.place(self.centre, self.log_spread)
        return loc, scale * np.exp(self.excess) if link.pivot is None else scale

    def losses(self, share: float) -> HeldOut:
        place = self.loc_and_scale(self.link(share))
        return marginal_losses(self.sample, self.plan, *place)

    def shares(self) -> list[float]:
        """Return how much of the log-spread may count, from the plainest form on.

        Under a log, none of it is the form "scale": y is a multiple of one variable.
        """
        return [0.0, 1.0] if {"scale", "both"} <= {*self.plan.forms} else [1.0]


def ceiling_of(
    sample: Sample, loc: Floats, scale: Floats, transform: str | None
) -> Ceiling:
    """End each row's bulk where a spline of y would end, or well above its median.

    One z serves narrow and wide rows alike. A few misses in narrow rows give it a long
    tail, which a wide row's scale would carry far past all y. Beyond the data only the
    GP speaks. Rows that are censored without an end set no such limit, nor do those
    that were reported only below some value.
    """
    used = is_continuous(sample.rows)
    y, weight = sample.rows["high"][used], sample.rows["weight"][used]
    if not np.isfinite(y).all() or np.isfinite(sample.rows["below"]).any():
        return Ceiling()
    median = weighted_quantiles((y - loc[used]) / scale[used], weight, 0.5)
    y = inverse(y, transform)
    end = beyond_largest(y, sample.folds[used].groups)
    room = float(np.ptp(y))
    return Ceiling(
        float(end) + _ROOM[0] * room, _ROOM[1] * room, float(median), transform
    )


def reach_of(inputs: Inputs) -> Window:
    """Return how far growth compounds: only past ends at which rows crowd.

    Such an end, as that of a run of years, is where the record stops. Past an end at
    which rows thin out lie oddities, which exponential growth would blow up.
    """
    ends, some = Window.of(inputs), inputs[some_rows(len(inputs), 20_000)]
    low, high = np.quantile(some, [_CROWD_ROWS, 1 - _CROWD_ROWS], axis=0)
    near = _CROWD_RANGE * (ends.high - ends.low)
    return Window(
        np.where(low - ends.low < near, -np.inf, ends.low),
        np.where(ends.high - high < near, np.inf, ends.high),
    )
