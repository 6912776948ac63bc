"""A quick first fit, whose residuals show which rows depend on each other."""

import numpy as np

from .._inputs.dataset import Dataset
from .._inputs.encoding import Encoding
from .._inputs.features import Feature
from .._inputs.folds import Folds
from .._inputs.rows import make_rows, standardised
from .._inputs.summaries import normal_scores
from .._inputs.target import Target
from .._training.centre_and_spread import fit_centre_and_spread
from .._training.settings import NO_HURDLE, Options, Sample
from ..distributions._numerics import Floats
from .location_scale import with_squares
from .trend import fit_trend


def residuals(
    data: Dataset, features: list[Feature], folds: Folds, options: Options
) -> Floats:
    """Return normal scores of what these features leave of y, out of fold.

    Ranks serve for any tail, for point masses and for censored rows.
    """
    scores = normal_scores(data.unit_y)
    if not features:
        return scores
    encoding = Encoding(data.schema, features)
    inputs = encoding.training_inputs(data.values)
    rows = make_rows(Target.of(scores), data.weight)
    trend = fit_trend(inputs, rows, folds.numbers, [])
    rows = standardised(rows, trend.held_out, trend.spread)
    sample, _ = with_squares(Sample(inputs, encoding.owners, rows, folds, data.seed))
    trained = fit_centre_and_spread(sample, options, NO_HURDLE)
    shift, stretch = trained.outputs(sample.inputs, np.arange(len(rows))).T
    return normal_scores((rows["low"] - shift) * np.exp(-stretch))
