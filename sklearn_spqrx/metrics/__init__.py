"""Scores and checks of a fit, in the units of y.

``model`` is a fitted estimator of this package, or a pipeline or fitted search that
ends in one. Losses are means over the rows, and smaller is better.

A distribution may stand for the model and X, as in ``crps(dist, y=y)``. It is one of
ours, or a continuous one of SciPy's, frozen or of the newer classes such as
``scipy.stats.Normal``. It has one row for each y, or is a single one for all.

The likelihood, `pit_values`, `calibration_table` and `compare` take a
`censored_target`; the others refuse one. An estimator's ``validation_`` has its
out-of-fold score beside that of ignoring X, and its `exceedances`, without any test
rows.
"""

from ._calibration import exceedances, pit_values
from ._comparison import compare
from ._losses import crps, negative_log_likelihood, pinball_loss
from ._quantiles import iwd, return_levels, tail_iwd
from ._scorers import Scorer as Scorer  # named in saved searches
from ._scorers import crps_scorer, log_likelihood_scorer, make_pinball_scorer
from ._table import calibration_table

__all__ = [
    "calibration_table",
    "compare",
    "crps",
    "crps_scorer",
    "exceedances",
    "iwd",
    "log_likelihood_scorer",
    "make_pinball_scorer",
    "negative_log_likelihood",
    "pinball_loss",
    "pit_values",
    "return_levels",
    "tail_iwd",
]
