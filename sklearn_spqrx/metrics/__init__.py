"""Scores and checks of a fit, in the units of y.

``model`` is a fitted estimator of this package, or a pipeline or fitted search that
ends in one. Losses are means over the rows, and smaller is better.

The likelihood and `pit_values` take a `censored_target`; the others refuse one. An
estimator's ``validation_`` has its out-of-fold score beside that of ignoring X, and
its `exceedances`, without any test rows.
"""

from ._calibration import exceedances, pit_values
from ._losses import crps, negative_log_likelihood, pinball_loss
from ._quantiles import iwd, return_levels, tail_iwd
from ._scorers import Scorer as Scorer  # named in saved searches
from ._scorers import crps_scorer, log_likelihood_scorer, make_pinball_scorer

__all__ = [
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
