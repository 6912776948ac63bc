"""Where the pieces of each number lie: between its quantiles."""

import numpy as np

from .._inputs.encoding import Inputs
from .._inputs.summaries import some_rows
from .._model.network import Pieces

_MAX_ROWS = 20_000
_MOST, _MOST_IN_ALL = 16, 1024  # pieces of one number, and of all numbers
_NARROWEST = 1e-4  # in spreads; a narrower piece would read rounding errors
_RISE = 0.5  # of each piece; the less, the more the networks' prior holds it back


def pieces_of(inputs: Inputs, numbers: list[int]) -> Pieces:
    """Return centred pieces for those ``numbers`` that have over two such quantiles."""
    rows = some_rows(len(inputs), _MAX_ROWS)
    sources, lines = list[int](), [np.zeros((4, 0))]
    count = min(_MOST, _MOST_IN_ALL // max(len(numbers), 1))
    for j in numbers:
        values = inputs[rows, j].astype(float)
        knots = np.quantile(values, np.linspace(0, 1, count + 1), method="nearest")
        knots = knots[np.diff(knots, prepend=-np.inf) > _NARROWEST]
        if len(knots) > 2:
            slope = _RISE / np.diff(knots)
            start = slope * knots[:-1]
            mean = np.clip(values[:, None] * slope - start, 0, _RISE).mean(axis=0)
            lines.append(np.array([slope, -start - mean, -mean, _RISE - mean]))
            sources += [j] * len(slope)
    return Pieces(np.array(sources, np.intp), np.hstack(lines, dtype=np.float32))
