"""Values of y that do not belong: wild ones, and the total of the others."""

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


def total_alerts(y: Floats) -> list[Warning]:
    """Report a row that holds the sum of all others, as a spreadsheet's last does."""
    row = int(np.abs(y).argmax())
    if np.count_nonzero(y) < _NEIGHBOURS / 2 or abs(y.sum() / y[row] - 2) > 1e-4:
        return []
    message = (
        f"Row {row} of y holds {y[row]:g}, the sum of all other rows. If it is a "
        "total, drop it: the fit takes it for an event, and makes the tail too heavy."
    )
    return [UserWarning(message)]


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
