"""Fitting the location and scale: a linear trend, then networks for what it leaves."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._inputs.encoding import Inputs
from .._inputs.rows import Records, is_continuous, standardised
from .._inputs.summaries import some_rows, weighted_quantiles
from .._inputs.tables import chunks
from .._model.location_scale import Link, LocationScale, Squares, Window
from .._training.centre_and_spread import fit_centre_and_spread
from .._training.settings import Hurdle, Options, Sample, Trained
from ..distributions._numerics import Floats, Rows
from . import rules
from .plan import Plan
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
    own_folds: Rows | None = None  # whose trend each network goes with, if one

    def with_networks(
        self,
        rungs: list[Options],
        rung: int,
        hurdle: Hurdle,
        earlier: Trained | None = None,
    ) -> "LocationScaleFit":
        """Train networks for the rest of the centre and for the spread."""
        sample, trend = self.sample, self.trend
        # The folds' trends differ, and a mix of them would be noise that no network can
        # fit. So each takes one fold's trend from all of its rows, provided that the
        # networks' mean then goes with the mean of the trends.
        own = sample.own_folds(rungs[rung])
        is_even = not np.ptp(np.bincount(own, minlength=sample.folds.count))
        offset = replace(sample, offsets=trend.by_fold[own]) if is_even else sample
        trained = fit_centre_and_spread(offset, rungs[rung], hurdle, earlier)
        shift, stretch = trained.outputs(sample.inputs, np.arange(len(sample.rows))).T
        if is_even:  # 0, unless a network holds out rows of another fold
            shift = shift + trend.by_fold[own[trained.member], np.arange(len(shift))]
        return replace(
            self,
            centre=trend.held_out + trend.spread * shift,
            log_spread=np.log(trend.spread) + stretch,
            trained=trained,
            rung=rung,
            own_folds=own if is_even else None,
        )

    def _narrowing(self) -> float:
        """Return the spread of y about the networks' mean, over that about one of them.

        The residuals out of fold are those of single networks. By the ambiguity
        decomposition, their mean's variance is less by their variance about it. That
        counts in units of all the networks' spreads: where one is far off and knows it,
        the others' narrow spreads would make it seem to be the whole error.
        """
        assert self.trained
        sample, networks = self.sample, self.trained.networks
        rows = np.flatnonzero(sample.rows["low"] == sample.rows["high"])
        rows = rows[some_rows(len(rows), 2000)]
        if not len(rows):
            return 1.0
        inputs = sample.inputs[rows]
        outputs = [networks.run(i, inputs).T for i in range(len(networks))]
        shifts, stretches = np.stack(outputs, axis=1, dtype=float)
        if self.own_folds is not None:
            shifts += self.trend.by_fold[self.own_folds][:, rows]
        own = self.trained.member[rows], np.arange(len(rows))
        variances = np.exp(2 * stretches)
        between = shifts.var(axis=0) / variances.mean(axis=0)
        errors = (sample.rows["low"][rows] - shifts[own]) ** 2 / variances[own]
        apart, whole = np.minimum([between, errors], rules.WINSORISED**2).mean(axis=1)
        share = apart / whole if whole else 0.0
        return float(np.sqrt(max(1 - share, 1 / len(networks))))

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

    def export(self, form: str, plan: Plan) -> LocationScale:
        """Return the fitted location and scale, in this form."""
        assert self.trained
        trend, inputs = self.trend, _linear_inputs(self.sample, self.squares)
        is_exponential = self.origin is not None or plan.transformed
        return LocationScale(
            *(trend.intercept, trend.slopes, trend.spread),
            *(self.squares, self.trained.networks, self.link(form)),
            reach=_reach(inputs) if is_exponential else None,
            doubts=plan.doubts,
            narrowing=plan.widened * self._narrowing() if form == "both" else 1.0,
        )


def _reach(inputs: Inputs) -> Window:
    """Return how far an exponential trend goes: only past ends at which rows crowd.

    Such an end, as that of a run of years, is where the record stops. Past an end at
    which rows thin out lie oddities, which exponential growth would blow up.
    """
    ends = Window.of(inputs)
    low, high = np.quantile(
        inputs[some_rows(len(inputs), 20_000)],
        [rules.CROWD_ROWS, 1 - rules.CROWD_ROWS],
        axis=0,
    )
    near = rules.CROWD_RANGE * (ends.high - ends.low)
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


def logs_of(rows: Records, origin: float) -> Records:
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


def _linear_inputs(sample: Sample, squares: Squares) -> Inputs:
    plain = sample.inputs[:, : sample.inputs.shape[1] - len(squares.inputs)]
    if not sample.direct.size:
        return plain
    return np.hstack([plain, sample.direct], dtype=np.float32)


def fit_linear(
    extended: SampleWithSquares, plan: Plan, on_logs: bool
) -> LocationScaleFit:
    """Fit a linear centre and a constant spread, to y or to log(y - origin)."""
    (sample, squares), bounds = extended, plan.bounds
    origin = plan.origin if on_logs else None
    rows = sample.rows if origin is None else logs_of(sample.rows, origin)
    trend = fit_trend(
        _linear_inputs(sample, squares), rows, sample.folds.numbers, plan.doubts
    )
    left = replace(sample, rows=standardised(rows, trend.held_out, trend.spread))
    log_spread = np.broadcast_to(np.log(trend.spread), len(rows))
    return LocationScaleFit(
        left, squares, trend, origin, bounds, trend.held_out, log_spread
    )
