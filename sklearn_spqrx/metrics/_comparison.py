"""A paired test of two models' losses on the same rows."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from sklearn.utils import Bunch

from .._inputs.folds import check_groups
from .._inputs.summaries import centre_and_scale
from .._inputs.target import Target
from .._inputs.vectors import as_array, check_row_order
from .._model.scoring import Cauchy, log_likelihood, on_point_masses
from .._wrappers.losses import ROWS_PER_PASS, pinball
from .._wrappers.predictions import Predictions
from ..distributions import Distribution
from ..distributions._numerics import Floats, Mask, Rows
from ._losses import crps_by_row, nll_by_row

# The levels of the pinball loss, and the rows that each needs. With under ten y beyond
# a quantile, the t-test finds far too many differences.
_LEAST_ROWS = {0.5: 0, 0.9: 100, 0.99: 1000}


def _levels(n_rows: int) -> list[float]:
    return [level for level, least in _LEAST_ROWS.items() if n_rows >= least]


def _losses(predictions: Predictions, target: Target) -> tuple[Floats, Mask]:
    """Return the losses that this y allows, by row, and which y are on a point mass."""
    is_plain, of_levels = target.is_plain, pinball(_levels(len(target)))

    def of_chunk(dist: Distribution, rows: slice) -> Floats:
        own = target[rows]
        y = on_point_masses(dist, own)[0].nearest()
        with np.errstate(all="ignore"):
            on_mass = own.exact & (dist._mass_at(y, np.arange(len(y)))[1] > 0)
        columns = [on_mass, nll_by_row(dist, own)]
        if is_plain:
            columns += [crps_by_row(dist, own.low), *of_levels(dist, own.low)]
        return np.column_stack(columns)

    found = predictions.map(of_chunk, ROWS_PER_PASS)
    return found[:, 1:], found[:, 0] > 0


def _floored_nll(predictions: Predictions, target: Target) -> Floats:
    """Return each row's NLL with a floor like that of ``score``, fitted to this y."""
    centre, scale = centre_and_scale(target.nearest(), np.ones(len(target)))
    floor = Cauchy(centre, scale or abs(centre) or 1.0)

    def of_chunk(dist: Distribution, rows: slice) -> Floats:
        has_pole = bool(np.isposinf(dist.logpdf(0.0)).any())
        return -log_likelihood(dist, target[rows], floor, has_pole)

    return predictions.map(of_chunk)


def _clusterings(groups: Any, n_rows: int) -> list[Rows]:
    """Return the group of each row, for each column of ``groups``."""
    labels = np.arange(n_rows) if groups is None else as_array(groups, "groups")
    columns = list(labels.T) if labels.shape == (n_rows, 2) else [labels]
    found: list[Any] = [check_groups(column, n_rows) for column in columns]
    if min(codes.max() for codes in found) < 1:
        raise ValueError(
            f"A comparison needs at least two {'rows' if groups is None else 'groups'},"
            " better twenty, to tell a difference from chance; got one."
        )
    return found


def _one_way(residuals: Floats, groups: Rows) -> tuple[float, float]:
    """Return the cluster-robust variance of a mean, and its degrees of freedom.

    The variance is Bell and McCaffrey's CR2. The degrees of freedom are Satterthwaite's
    for groups that each share a random effect, so a few large groups count as few.
    """
    sizes, sums = np.bincount(groups).astype(float), np.bincount(groups, residuals)
    n_rows, squares = len(residuals), residuals @ residuals
    variance = np.sum(sums**2 / (1 - sizes / n_rows)) / n_rows**2
    pairs = sizes @ (sizes - 1)
    within = (sums @ sums - squares) / pairs if pairs and squares else 0.0
    correlation = np.clip(within / (squares / n_rows or 1.0), 0, 1)
    shares = sizes * (1 + (sizes - 1) * correlation)
    return float(variance), float(max(shares.sum() ** 2 / (shares @ shares) - 1, 1))


def _paired_test(differences: Floats, clusterings: list[Rows]) -> tuple[float, float]:
    """Return the standard error of the mean difference, and the two-sided p-value."""
    mean = differences.mean()
    residuals = differences - mean
    variances, freedoms = zip(
        *(_one_way(residuals, g) for g in clusterings), strict=True
    )
    variance = variances[0]
    if len(clusterings) == 2:  # Cameron, Gelbach and Miller's two-way variance
        cells = clusterings[0] * len(residuals) + clusterings[1]
        both = _one_way(residuals, np.unique(cells, return_inverse=True)[1])[0]
        variance = max(sum(variances) - both, *variances)
    if not variance:
        return 0.0, float(mean == 0)
    error = variance**0.5
    return error, float(2 * stats.t.sf(abs(mean) / error, min(freedoms)))


def compare(
    first: Any,
    second: Any,
    X: Any = None,
    y: Any = None,
    *,
    groups: ArrayLike | None = None,
) -> Bunch:
    """Test whether two models differ in their mean losses on the same held-out rows.

    This is a paired t-test, as Diebold and Mariano's. It judges these two fits, and not
    how they would vary with other training rows. Under a very heavy tail a few y rule
    the CRPS and the pinball losses, so trust the NLL first.

    Neither NLL has a floor, unless one of the two is not finite. Then both get the same
    floor, with a warning. A point mass that only one model has also gives a warning, as
    a probability and a density cannot be compared.

    Parameters
    ----------
    first, second : fitted model or distribution
        Each may be either, such as our model and a GLM's ``scipy.stats.gamma``.
    X : array-like or frame of shape (n, p), optional
        The rows, if a model needs them.
    y : array-like of shape (n,)
        The response. A `censored_target` allows only the NLL.
    groups : array-like of shape (n,) or (n, 2), optional
        Labels of rows whose losses may be related, such as sites, or the years of a
        series. Each group counts as one observation. Two columns are crossed.

    Returns
    -------
    Bunch
        Columns with a line for each ``loss``: "nll", "crps", "pinball_0.5", from 100
        rows "pinball_0.9", and from 1,000 rows "pinball_0.99". ``first`` and ``second``
        are the mean losses. ``difference`` is first less second, so it is negative if
        the first is better. It has a ``standard_error`` and a two-sided ``p_value``. If
        a loss is infinite, those two are NaN, with a warning.
    """
    one, target = Predictions.with_target(first, X, y)
    other = Predictions(second, X, y)
    check_row_order(y=y, groups=groups)
    clusterings = _clusterings(groups, len(target))
    (a, on_first), (b, on_second) = _losses(one, target), _losses(other, target)
    if count := np.sum(on_first != on_second):
        warnings.warn(
            f"In {count:,} of {len(target):,} rows, y is a point mass of one model "
            "only. Its NLL is then that of a probability and the other's that of a "
            "density, so their difference depends on the unit of y. Judge by the other "
            "losses.",
            stacklevel=2,
        )
    counts = [np.sum(~np.isfinite(losses[:, 0])) for losses in (a, b)]
    if any(counts):
        warnings.warn(
            f"The density at y is 0 or infinite in {counts[0]:,} rows under the first "
            f"model and {counts[1]:,} under the second. So that the NLL is finite, "
            "both get the same floor: a share of 1e-6 goes to a Cauchy density.",
            stacklevel=2,
        )
        a[:, 0], b[:, 0] = _floored_nll(one, target), _floored_nll(other, target)

    of_levels = [f"pinball_{level}" for level in _levels(len(target))]
    names = np.array(["nll", "crps", *of_levels][: a.shape[1]])
    with np.errstate(invalid="ignore"):
        differences = a - b
        difference = differences.mean(axis=0)
    tests, finite = np.full((len(names), 2), np.nan), np.isfinite(difference)
    for k in np.flatnonzero(finite):
        tests[k] = _paired_test(differences[:, k], clusterings)
    if not finite.all():
        warnings.warn(
            f"A loss is infinite, so it has no test: {', '.join(names[~finite])}. Some "
            "row's tail is too heavy for it. Judge by the other losses.",
            stacklevel=2,
        )
    return Bunch(
        loss=names,
        first=a.mean(axis=0),
        second=b.mean(axis=0),
        difference=difference,
        standard_error=tests[:, 0],
        p_value=tests[:, 1],
    )
