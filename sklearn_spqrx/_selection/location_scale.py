"""Fitting the location and scale: a linear trend, then networks for what it leaves."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._inputs.encoding import Inputs
from .._inputs.summaries import some_rows, weighted_quantiles
from .._inputs.tables import chunks
from .._model.location_scale import Link, LocationScale, Squares, Window
from .._training.centre_and_spread import fit_centre_and_spread
from .._training.rows import Records, is_continuous, standardised
from .._training.settings import NO_HURDLE, Hurdle, Options, Sample, Trained
from ..distributions._numerics import Floats
from .trend import Trend, fit_trend


class SampleWithSquares(NamedTuple):
    """A sample with further inputs."""

    sample: Sample
    squares: Squares


@dataclass(frozen=True)
class LocationScaleFit:
    """The centre and log-spread of each row's y, or log(y - origin), out of fold.

    ``sample`` has what the trend leaves, in units of its spread. Until networks are
    ``trained`` on that, the fit is the trend alone.
    """

    sample: Sample
    squares: Squares
    trend: Trend
    origin: float | None
    bounds: tuple[float, float]
    centre: Floats
    log_spread: Floats
    trained: Trained | None = None
    rung: int = 0

    def link(self, form: str) -> Link:
        """Return the way to m and s for this form, "scale" or "both"."""
        used = np.flatnonzero(is_continuous(self.sample.rows))
        used = used[some_rows(len(used), 100_000)]
        centre, log_spread = self.centre[used], self.log_spread[used]
        pivot, limits = self.origin, self.bounds
        if self.origin is not None:
            reach, most = np.ptp(centre), np.log(self.bounds[1] - self.origin)
            limits = float(centre.min() - reach), float(min(centre.max() + reach, most))
        elif form == "scale":
            precision = np.exp(log_spread.min() - log_spread)
            middle = weighted_quantiles(
                centre, self.sample.rows["weight"][used] * precision, 0.5
            )
            pivot = float(np.clip(middle, *limits))
        low, high = np.quantile(log_spread, [0.002, 0.998]).tolist()
        return Link(
            self.origin, pivot if form == "scale" else None, limits, (low, high)
        )

    def placement(
        self, form: str, transformed: bool, doubts: list[int]
    ) -> LocationScale:
        """Return the fitted location and scale; y may be ``transformed`` already."""
        assert self.trained
        trend = self.trend.intercept, self.trend.slopes, self.trend.spread
        parts = self.squares, self.trained.networks, self.link(form)
        if self.origin is None and not transformed:
            return LocationScale(*trend, *parts, None, doubts)
        return LocationScale(
            *trend,
            *parts,
            _reach(self.sample.inputs[:, : len(self.trend.slopes)]),
            doubts,
        )


def _reach(inputs: Inputs) -> Window:
    """Return how far an exponential trend goes: only past ends at which rows crowd.

    Such an end, as that of a run of years, is where the record stops. Past an end at
    which rows thin out lie oddities, which exponential growth would blow up.
    """
    ends = Window.of(inputs)
    low, high = np.quantile(
        inputs[some_rows(len(inputs), 20_000)], [0.02, 0.98], axis=0
    )
    near = 0.1 * (ends.high - ends.low)
    return Window(
        np.where(low - ends.low < near, -np.inf, ends.low),
        np.where(ends.high - high < near, np.inf, ends.high),
    )


def with_squares(sample: Sample) -> SampleWithSquares:
    """Add the square of each input that is a column's only continuous one."""
    some = sample.inputs[some_rows(len(sample.inputs), 20_000)].astype(float)
    inner = (some > some.min(axis=0)) & (some < some.max(axis=0))
    continuous = inner.any(axis=0)
    alone = np.bincount(sample.owners, continuous)[sample.owners] == 1
    chosen = np.flatnonzero(continuous & alone)
    powers = some[:, chosen] ** 2
    squares = Squares(
        chosen.tolist(), powers.mean(axis=0), 0.7 / (powers.std(axis=0) + 0.1)
    )
    inputs: Inputs = np.empty((len(sample.rows), len(alone) + len(chosen)), np.float32)
    for rows, part in chunks(sample.inputs):
        inputs[rows] = squares.extend(part)
    owners = np.append(sample.owners, sample.owners[chosen])
    return SampleWithSquares(replace(sample, inputs=inputs, owners=owners), squares)


def _logs(rows: Records, origin: float) -> Records:
    """Return rows of log(y - origin); a y at the origin counts as one next to it."""
    distance, logs = rows["high"] - origin, rows.copy()
    least = np.min(distance[distance > 0]) / 2
    exact, continuous = rows["low"] == rows["high"], is_continuous(rows)
    with np.errstate(divide="ignore"):
        for name in ("low", "high", "above"):
            floor = np.where(exact & (name != "above"), least, 0.0)
            logs[name] = np.log(np.maximum(rows[name] - origin, floor))
    logs["low"][~continuous] = np.inf
    return logs


def fit_linear(
    extended: SampleWithSquares, bounds: tuple[float, float], on_logs: bool
) -> LocationScaleFit:
    """Fit a linear centre and a constant spread, to y or to its log above the floor."""
    (sample, squares), origin = extended, bounds[0] if on_logs else None
    rows = sample.rows if origin is None else _logs(sample.rows, origin)
    plain = sample.inputs[:, : sample.inputs.shape[1] - len(squares.inputs)]
    trend = fit_trend(plain, rows, sample.folds.numbers)
    left = replace(sample, rows=standardised(rows, trend.held_out, trend.spread))
    log_spread = np.broadcast_to(np.log(trend.spread), len(rows))
    return LocationScaleFit(
        left, squares, trend, origin, bounds, trend.held_out, log_spread
    )


def fit_networks(
    linear: LocationScaleFit,
    rungs: list[Options],
    rung: int,
    hurdle: Hurdle = NO_HURDLE,
) -> LocationScaleFit:
    """Train networks for the rest of the centre, and for the spread."""
    sample, options = linear.sample, rungs[rung]
    trained = fit_centre_and_spread(sample, options, hurdle)
    shift, stretch = trained.outputs(sample.inputs, np.arange(len(sample.rows))).T
    return replace(
        linear,
        centre=linear.centre + linear.trend.spread * shift,
        log_spread=linear.log_spread + stretch,
        trained=trained,
        rung=rung,
    )
