"""Numbers in X that stand for a gap, as netCDF's 9.96921e36 does.

A few of them are clipped like any outlier. Many set the column's scale, and its real
values then all look alike.
"""

import numpy as np

from ..distributions._numerics import Floats

LEAST_FILL = 1e15  # the usual ones are 1e20 and above
_JUMP = 1e10  # from the largest real value
_LEAST_ROWS = 3


def fill_value_alerts(values: Floats, label: str) -> list[Warning]:
    """Report a repeated value that dwarfs all others of its column."""
    sizes = np.abs(values[np.isfinite(values)])
    if (top := sizes.max(initial=0.0)) < LEAST_FILL:
        return []
    is_fill, rest = sizes > top / 2, np.unique(sizes[sizes <= top / 2])
    if is_fill.sum() < _LEAST_ROWS or len(rest) < 2 or rest[-1] > top / _JUMP:
        return []
    value = values[np.abs(values) == top][0]
    message = (
        f"{label} holds {value:g} in {is_fill.sum():,} rows, and otherwise nothing "
        f"larger than {rest[-1]:g}. If that is a code for a gap, replace it by NaN: as "
        "a number it can hide what the column tells."
    )
    return [UserWarning(message)]
