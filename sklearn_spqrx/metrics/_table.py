"""Actual against expected, by segment, with the ranges that chance allows."""

from typing import Any

import numpy as np
from scipy import special, stats
from sklearn.utils import Bunch

from .._estimators.means import mean_of, warn_of_infinite
from .._inputs.target import Target
from .._inputs.vectors import check_row_order
from .._model.scoring import just_below
from .._wrappers.losses import ROWS_PER_PASS
from .._wrappers.predictions import Predictions
from ..distributions import Distribution
from ..distributions._limits import check_size
from ..distributions._numerics import Floats, Rows
from ..distributions._truncated import Truncated
from ._calibration import share_above
from ._segments import segments_by, tenths

CONFIDENCE = 0.9  # of every range
INTERVAL = 0.9  # the probability of the central interval whose coverage is counted
FAR_LEVEL = 0.99  # of the quantile whose exceedances are counted

_N_DRAWS = 2000  # the level of each end of a simulated range then errs by about 0.005
# A row's distribution is cut into strata at these log-odds of exceedance. The rarest
# has a probability of 1e-7, which is rare even for a segment of 100,000 rows.
_HALF = np.concatenate([np.arange(0.25, 4, 0.25), np.arange(4, 16.1, 0.75)])
_STRATA = special.expit(np.concatenate([[-np.inf], -_HALF[::-1], [0], _HALF, [np.inf]]))


def _as_reported(dist: Distribution, target: Target) -> Distribution:
    """Return the distributions given that each row was reported."""
    if np.isfinite(target.above).any():
        dist = dist.conditional(just_below(target.above))
    if np.isinf(target.below).all():
        return dist
    if (empty := dist.cdf(target.below) == 0).any():
        raise ValueError(
            f"The model has no probability below reported_below="
            f"{target.below[empty][0]:g}, so it expects nothing of that row. Drop it."
        )
    return Truncated(dist, target.below)


def _completed(dist: Distribution, target: Target) -> Floats:
    """Return y, and for a censored row its mean in its interval (Buckley and James)."""
    y, rows = target.nearest(), np.flatnonzero(~target.exact)
    if not len(rows):
        return y
    start = just_below(target.low[rows])
    rows = rows[dist[rows].sf(start) > dist[rows].sf(target.high[rows])]
    if len(rows):  # the others lie where the model has no probability
        low, high = target.low[rows], target.high[rows]
        means = dist[rows].expect(lb=low, ub=high, conditional=True)
        # Very far out in a tail, the quadrature may find no probability.
        y[rows] = np.clip(means, low, high)
        # Only the mean knows whether the integral over a whole tail exists.
        y[rows[np.isinf(high) & np.isposinf(dist[rows].mean())]] = np.inf
    return y


def _draws(dist: Distribution, rng: np.random.Generator) -> Floats:
    """Return (n, _N_DRAWS) independent draws of each row.

    A quantile costs far more than a look-up. So each row has one value drawn from each
    stratum, and the draws choose among those. That is unbiased for any distribution.
    """
    widths = np.diff(_STRATA)
    chances = _STRATA[1:, None] - widths[:, None] * rng.random((len(widths), len(dist)))
    values = dist.isf(np.minimum(chances, 1 - 1e-16)).T
    strata = rng.choice(len(widths), (len(dist), _N_DRAWS), p=widths)
    return np.take_along_axis(values, strata, axis=1)


def _range_of_means(
    predictions: Predictions, target: Target, codes: Rows, sizes: Rows
) -> Floats:
    """Return the ends of the central range of each segment's mean, by simulation."""
    shape = len(sizes), _N_DRAWS
    check_size(shape, "The simulated totals", "Give fewer segments in by.")
    # The seed is fixed, so that a table is the same each time it is made.
    totals, rng = np.zeros(shape), np.random.default_rng(0)
    for rows, dist in predictions.chunks(ROWS_PER_PASS):
        draws = _draws(_as_reported(dist, target[rows]), rng)
        for code, own in zip(codes[rows], draws, strict=True):
            totals[code] += own
    outside = (1 - CONFIDENCE) / 2
    return np.quantile(totals, [outside, 1 - outside], axis=1, method="nearest") / sizes


def calibration_table(
    model: Any, X: Any = None, y: Any = None, *, by: Any = None
) -> Bunch:
    """Set the actual y against what the model expects, for each segment of the rows.

    Each figure has the range in which it would lie nine times in ten if the model were
    right and the rows independent. That of the mean is simulated from the rows' own
    distributions. Under a heavy tail it is lopsided, and most segments fall short of
    ``expected``. The ranges of counts are binomial, and hold at least nine in ten.

    A row with a reporting limit is judged given that it was reported. A censored row
    counts with what the model expects within its interval. That draws the figures
    toward the model, so the ranges then hold more often than they say.

    Parameters
    ----------
    model : fitted model or distribution
        What is checked.
    X : array-like or frame of shape (n, p), optional
        The rows. A distribution needs them only if ``by`` is one of their columns.
    y : array-like of shape (n,)
        The response, or a `censored_target`.
    by : str, int or array-like of shape (n,), optional
        A column of X, by name or position, or a label for each row. By default, tenths
        of the predicted mean. Each value is a segment, and so are the gaps. A column
        with over 20 numbers or dates is cut into tenths instead, and so are labels that
        are fractions or dates with under ten rows each.

    Returns
    -------
    Bunch
        Columns with a line for each ``segment``, which ``pandas.DataFrame`` takes.
        ``n_rows`` is its size. ``actual`` and ``expected`` are means of y, and ``low``
        and ``high`` the range of ``actual``. ``coverage`` is the share of y in the
        central 90% interval, with ``coverage_low`` and ``coverage_high``.
        ``exceedances`` counts the y above the 0.99 quantile, with
        ``exceedances_expected``, ``exceedances_low`` and ``exceedances_high``.
    """
    predictions, target = Predictions.with_target(model, X, y)
    if not len(target):
        raise ValueError("There are no rows to check.")
    check_row_order(y=y, by=by)
    segments = None if by is None else segments_by(by, predictions.X, len(target))
    levels = np.array([(1 - INTERVAL) / 2, (1 + INTERVAL) / 2, FAR_LEVEL])

    def of_chunk(dist: Distribution, rows: slice) -> Floats:
        own = target[rows]
        means = mean_of(dist := _as_reported(dist, own))
        low, high, far = share_above(dist, own, levels).T
        return np.column_stack([means, _completed(dist, own), low - high, far])

    by_row = predictions.map(of_chunk).T
    means = warn_of_infinite(by_row[0])
    names, codes = segments or tenths(means)
    sizes = np.bincount(codes)
    expected, actual, covered, exceeded = (np.bincount(codes, own) for own in by_row)
    low, high = _range_of_means(predictions, target, codes, sizes)
    coverages = np.divide(stats.binom.interval(CONFIDENCE, sizes, INTERVAL), sizes)
    counts = np.array(stats.binom.interval(CONFIDENCE, sizes, 1 - FAR_LEVEL), int)
    return Bunch(
        segment=names,
        n_rows=sizes,
        actual=actual / sizes,
        expected=expected / sizes,
        low=low,
        high=high,
        coverage=covered / sizes,
        coverage_low=coverages[0],
        coverage_high=coverages[1],
        exceedances=exceeded.round().astype(int),
        exceedances_expected=sizes * (1 - FAR_LEVEL),
        exceedances_low=counts[0],
        exceedances_high=counts[1],
    )
