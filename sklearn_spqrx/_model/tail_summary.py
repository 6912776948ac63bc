"""The threshold and the shape of a model's tails, over some rows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._inputs.encoding import Encoding
from .._inputs.features import Scores, Standardised
from .._inputs.levels import UNSEEN
from .._inputs.summaries import weighted_quantiles
from ..distributions._numerics import Floats
from .choices import TailEvidence
from .density import DensityModel
from .peaks import PeaksModel

CENTRAL = 0.9  # the share of the rows in a range, and the level of xi's interval
_ENDS = [(1 - CENTRAL) / 2, (1 + CENTRAL) / 2]
# For the upper and the lower tail: the low end, the median and the high end, by name.
TailRanges = list[dict[str, list[float]]]


def tail_ranges(
    model: DensityModel | PeaksModel, values: NDArray[Any], exposure: Floats | None
) -> TailRanges:
    """Return the ranges of xi, and of the threshold beyond which y is exactly GP."""
    if isinstance(model, DensityModel) and not model.family.blend:
        return []
    exposure = np.ones(len(values)) if exposure is None else exposure
    dist: Any = model.distribution(*model.parameters(values, exposure))
    start = dist.ppf(model.p_a) if isinstance(model, PeaksModel) else dist.b
    sides = [{"xi": dist.xi, "threshold": start}]
    if hasattr(dist, "xi_lower"):
        sides.append({"xi": dist.xi_lower, "threshold": dist.b_lower})
    levels = [_ENDS[0], 0.5, _ENDS[1]]
    return [
        {k: np.quantile(v, levels, method="nearest").tolist() for k, v in own.items()}
        for own in sides
    ]


def central_row(encoding: Encoding) -> Floats:
    """Return a row of median numbers and average levels, as the schema reads it."""
    row = np.zeros(len(encoding.schema.kinds))
    for own in [*encoding.direct, *encoding.features]:
        if isinstance(own, Standardised):
            row[own.column] = own.centre
        elif isinstance(own, Scores):
            row[own.column] = np.interp(0.0, own.scores, own.points)
    row[list(encoding.schema.levels)] = UNSEEN
    return row[None]


def xi_interval(evidence: TailEvidence, side: int) -> tuple[float, float]:
    """Return the central interval of xi's posterior, mixed over the thresholds."""
    pairs = zip(evidence.xi_posteriors[side], evidence.chances[side], strict=True)
    weight = [np.full(len(values), chance / len(values)) for values, chance in pairs]
    values = np.concatenate(evidence.xi_posteriors[side])
    low, high = weighted_quantiles(values, np.concatenate(weight), _ENDS).tolist()
    return low, high
