"""Where the pieces of each number lie: between its quantiles."""

import numpy as np

from .._inputs.encoding import Inputs
from .._inputs.summaries import some_rows
from .._model.network import Pieces

_MAX_ROWS = 20_000
_LEVELS = np.linspace(0, 1, 17)
_RISE = 0.5  # of each piece; the less, the more the networks' prior holds it back


def pieces_of(inputs: Inputs, numbers: list[int]) -> Pieces:
    """Return centred pieces for those ``numbers`` that have over two such quantiles."""
    rows = some_rows(len(inputs), _MAX_ROWS)
    sources, lines = list[int](), [np.zeros((4, 0))]
    for j in numbers:
        values = inputs[rows, j].astype(float)
        knots = np.unique(np.quantile(values, _LEVELS, method="nearest"))
        if len(knots) > 2:
            slope = _RISE / np.diff(knots)
            start = slope * knots[:-1]
            mean = np.clip(values[:, None] * slope - start, 0, _RISE).mean(axis=0)
            lines.append(np.array([slope, -start - mean, -mean, _RISE - mean]))
            sources += [j] * len(slope)
    return Pieces(np.array(sources, np.intp), np.hstack(lines, dtype=np.float32))
