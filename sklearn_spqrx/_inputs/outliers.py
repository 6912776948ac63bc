"""Values of y that no tail through the other values could have produced."""

import numpy as np

from ..distributions._numerics import Floats

_MIN_JUMP = 100.0
_SURPRISE = 15.0  # a Pareto tail makes such a jump about once in 10,000 samples
_NEIGHBOURS = 30


def _count_wild(distances: Floats) -> int:
    """Return how many distinct distances stand apart, in at most 1 row in 200."""
    most = max(len(distances) // 200, 1)
    distances, counts = np.unique(distances[distances > 0], return_counts=True)
    distances, most = distances[::-1], int(np.sum(np.cumsum(counts[::-1]) <= most))
    if len(distances) < 10:
        return 0
    gaps = -np.diff(np.log(distances[: most + _NEIGHBOURS + 1]))
    # In a Pareto tail these are exponential with mean xi, as in Hill's estimator.
    spacings = gaps * np.arange(1, len(gaps) + 1)
    for i in np.flatnonzero(gaps[: min(most, len(gaps) - 5)] > np.log(_MIN_JUMP))[::-1]:
        if spacings[i] > _SURPRISE * spacings[i + 1 :].mean():
            return int(i) + 1
    return 0


def tame(y: Floats, z: Floats) -> tuple[Floats, list[Warning]]:
    """Move wild values to the most extreme of the rest, and say so.

    Left alone, one of them would set the last knot and xi for every row. z is y on
    the scale of the model.
    """
    values, distances = np.unique(y), z - np.median(z)
    below, above = _count_wild(-distances), _count_wild(distances)
    if not below + above:
        return y, []
    tamed = np.clip(y, values[below], values[-1 - above])
    wild = y[tamed != y]
    return tamed, [
        UserWarning(
            f"y has {len(wild)} wild value(s), such as {wild[0]:g}: over "
            f"{_MIN_JUMP:g} times as far from the median as the rest, which run from "
            f"{tamed.min():g} to {tamed.max():g}. The fit treats them as the nearest "
            "of the rest. If they are real, use y_transform='log' or support='data'."
        )
    ]
