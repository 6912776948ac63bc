"""The return level plot."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..metrics._return_curves import return_curve
from ._axes import Scale
from ._base import Display, distribution_first


class ReturnLevelDisplay(Display):
    """Return levels against their periods, with the observations and a band.

    The observations stand at Weibull's plotting positions. A `BootstrapRegressor` adds
    the band, which is the doubt about the curve and not the scatter of the points.
    """

    @classmethod
    def from_estimator(
        cls,
        model: Any,
        X: Any,
        y: ArrayLike | None = None,
        *,
        at: Any = None,
        periods: ArrayLike | None = None,
        events_per_period: float = 1,
        level: float = 0.95,
        ax: Any = None,
    ) -> "ReturnLevelDisplay":
        """Draw the curve of the whole record, or of one row.

        Parameters
        ----------
        model : fitted model
            An estimator, pipeline, search or bootstrap.
        X : array-like or frame of shape (n, p)
            The record. The curve is that of its rows pooled, as in
            `metrics.return_levels`, so that y can be set against it as it is.
        y : array-like of shape (n,), optional
            The observations, which must be exact.
        at : array-like or frame of shape (1, p), optional
            Draw this row's curve instead, such as that of today's climate. Each y is
            then moved to the value that is as rare there as y was in its own row.
        periods : array-like, optional
            By default they start at 0.1 or at the least observation, and reach at least
            three times as far as the record. No observation is drawn before them.
        events_per_period : float, default=1
            The number of rows in a period: 1 for annual maxima, 365.25 for days.
        level : float, default=0.95
            The level of the pointwise band. Of over 1,000 pooled rows, 1,000 drawn at
            random give its width.
        ax : matplotlib Axes, optional
            Where to draw.
        """
        result = return_curve(model, X, y, at, periods, events_per_period, level)
        return cls(result).plot(ax)

    @classmethod
    def from_predictions(
        cls,
        distribution: Any,
        y: ArrayLike | None = None,
        *,
        periods: ArrayLike | None = None,
        events_per_period: float = 1,
        ax: Any = None,
    ) -> "ReturnLevelDisplay":
        """Draw the pooled rows of a distribution, ours or SciPy's, such as a GEV."""
        distribution, y = distribution_first(distribution, y)
        return cls.from_estimator(
            distribution,
            None,
            y,
            periods=periods,
            events_per_period=events_per_period,
            ax=ax,
        )

    def _draw(self, ax: Any) -> None:
        result = self.result
        (line,) = ax.plot(result.periods, result.levels, label="model", zorder=3)
        if result.low is not None:
            style = {"color": line.get_color(), "alpha": 0.25, "linewidth": 0}
            ends = result.low, result.high
            ax.fill_between(result.periods, *ends, label=result.band, **style)
        shown = result.observed_periods >= result.periods[0] * (1 - 1e-9)
        periods, observed = result.observed_periods[shown], result.observed[shown]
        if len(observed):
            label = "observed, moved to this row" if result.is_moved else "observed"
            ax.plot(periods, observed, "k.", markersize=5, label=label)
        if count := np.isinf(observed).sum():
            ax.plot([], [], " ", label=f"{count} outside the support")
        ax.set(xlabel="Return period", ylabel="Return level")
        Scale("log").apply(ax.xaxis)
        tops = result.levels if result.high is None else result.high
        Scale.readable(np.hstack([result.levels, tops])).apply(ax.yaxis)
        ax.legend(loc="upper left" if ax.get_yscale() == "linear" else "lower right")
