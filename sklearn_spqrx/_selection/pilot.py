"""An additive model of the ranks of y, which serves for any tail and for point masses.

Its residuals show which rows depend on each other. Its terms give the networks inputs
that they could not find themselves: the effects of many levels, and fine detail.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._additive.fit import inputs_with_detail
from .._additive.likelihoods import StudentT
from .._inputs.dataset import Dataset
from .._inputs.encoding import Encoded, Encoding
from .._inputs.features import Effects, Feature, Waves
from .._inputs.folds import Folds, known_half
from .._inputs.rows import make_rows
from .._inputs.summaries import merge_ties, normal_scores, some_rows
from .._inputs.target import Target
from .._model.additive import Predictor
from .._model.location_scale import log_widening
from ..distributions._numerics import Floats
from .additive import CrossFitted, covariates_of, relative_weights

_MAX_ROWS = 20_000  # in the search for detail
_MOST_WAVED = 4  # columns; each adds 16 inputs to every network
# With fewer distinct values, cosines would learn each year of a record by heart.
_LEAST_DISTINCT = 64
_RANKS = np.linspace(0, 1, 257)


def fit_ranks(
    data: Dataset, encoded: Encoded, folds: Folds, hidden: Any = ()
) -> CrossFitted:
    """Fit the normal scores of y, with no surfaces, and hold out these ``folds``.

    Only the groups of the data's own folds get effects.
    """
    covariates = covariates_of(
        encoded.encoding, data.values, encoded.inputs, data.folds, hidden
    )
    rows = make_rows(Target.of(normal_scores(data.unit_y)), data.weight)
    return CrossFitted.of(replace(covariates, surfaces=[]), rows, folds)


def residuals(data: Dataset, features: list[Feature], folds: Folds) -> Floats:
    """Return normal scores of what these features leave of y, out of fold.

    Weights say how much a row counts, and not how precise it is. They have no part in
    how rows depend on each other.
    """
    data = replace(data, weight=np.ones(len(data.weight)))
    scores = normal_scores(data.unit_y)
    if not features:
        return scores
    encoded = Encoded.of(Encoding(data.schema, features), data.values)
    centre, log_scale, widening = fit_ranks(data, encoded, folds).held_out()
    return normal_scores((scores - centre) * np.exp(-log_scale - widening))


def with_level_effects(
    encoded: Encoded, ranks: CrossFitted, columns: list[int]
) -> Encoded:
    """Add the effects of these categories on the location and on the log-scale.

    A third input tells how uncertain the first is. A training row's inputs come from
    the other folds, or the networks would find its y in them.
    """
    noise = np.median(ranks.held_out()[1], keepdims=True)

    def table(location: Floats, log_scale: Floats, variances: Floats) -> Floats:
        return np.column_stack([location, log_scale, log_widening(variances, noise)])

    def feature(i: int, predictors: list[Predictor]) -> Feature:
        location, log_scale = (own.levels[i] for own in predictors)
        found = table(location.effects, log_scale.effects, location.variances)
        assert location.column is not None
        return Effects(location.column, found[:-1], found[-1])

    for i, category in enumerate(ranks.covariates.categories):
        if category.column in columns:
            asked = (0, i), (1, i), (0, i, "variances")
            inputs = table(*(ranks.level_values(*own) for own in asked))
            by_fold = [feature(i, own) for own in ranks.by_fold]
            encoded = encoded.extended(feature(i, ranks.whole), inputs, by_fold)
            is_known = known_half(category.codes, ranks.folds.groups)
            encoded = encoded._replace(is_new=encoded.is_new & ~is_known)
    return encoded


def with_waves(encoded: Encoded, data: Dataset, hidden: Any) -> Encoded:
    """Add cosines of the rank of each number in which y has fine detail.

    A small network learns smooth effects readily, and sharp ones hardly at all.
    """
    rows = some_rows(len(data.weight), _MAX_ROWS)
    some, owners, offered = data[rows], encoded.encoding.owners, {}
    covariates = covariates_of(
        encoded.encoding, some.values, encoded.inputs[rows], some.folds, hidden
    )
    seen = [j for j in covariates.curves if j < len(owners)]
    covariates = replace(covariates, curves=seen)
    for j in owners[covariates.curves].tolist():
        values = some.values[:, j].astype(float)
        if j not in data.schema.levels and not np.isnan(values).all():
            points = np.nanquantile(values, _RANKS, method="nearest")
            if (
                len((waves := Waves(j, *merge_ties(points, _RANKS))).points)
                >= _LEAST_DISTINCT
            ):
                offered[j] = waves
    if not offered:
        return encoded
    ranks = make_rows(
        Target.of(normal_scores(some.unit_y)), relative_weights(some.weight)
    )
    found = owners[inputs_with_detail(covariates, StudentT(ranks))].tolist()
    for j in [j for j in found if j in offered][:_MOST_WAVED]:
        part = np.nan_to_num(offered[j](data.values[:, j].astype(float)), copy=False)
        encoded = encoded.extended(offered[j], part)
    return encoded
