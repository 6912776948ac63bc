"""The least share of the GP that keeps a blended density from going negative.

On [a, b] the paper's density h can be negative. The mixture (1 - m) h + m g has the
same mass there, and is non-negative when m >= -r / (1 - r), where r is the minimum
of h / g. This module finds that minimum.
"""

from collections.abc import Callable

import numpy as np

from ._numerics import Floats, Rows, on_grid

_SUBDIVISIONS = 6
_N_VALLEYS = 4
_N_ZOOMS = 6


def least_mixing(
    ratio: Callable[[Floats, Rows], Floats], edges: Floats, rows: Rows
) -> Floats:
    """Return m for each row; ``ratio`` is h / g, smooth between the sorted edges."""
    steps = np.arange(_SUBDIVISIONS) / _SUBDIVISIONS
    grid = edges[:, :-1, None] + np.diff(edges)[:, :, None] * steps
    grid = np.column_stack([grid.reshape(len(rows), -1), edges[:, -1]])
    values = on_grid(ratio, grid, rows)

    # The deepest grid point need not lie in the deepest valley: refine several.
    padded = np.pad(values, ((0, 0), (1, 1)), constant_values=np.inf)
    is_valley = (values < padded[:, :-2]) & (values <= padded[:, 2:])
    best = np.argsort(np.where(is_valley, values, np.inf), axis=1)[:, :_N_VALLEYS]
    line, rank = np.nonzero(np.take_along_axis(is_valley, best, axis=1))
    centre = grid[line, best[line, rank]][:, None]
    # Edges may repeat, so the neighbours are looked up by value.
    low = np.where(grid[line] < centre, grid[line], grid[line, :1]).max(axis=1)
    high = np.where(grid[line] > centre, grid[line], grid[line, -1:]).min(axis=1)

    minimum = values.min(axis=1)
    each = np.arange(len(line))
    for _ in range(_N_ZOOMS):
        grid = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, 9)
        values = on_grid(ratio, grid, rows[line])
        np.minimum.at(minimum, line, values.min(axis=1))
        at = values.argmin(axis=1)
        low, high = grid[each, np.maximum(at - 1, 0)], grid[each, np.minimum(at + 1, 8)]

    # A margin of 0.1% covers the error of the search and keeps the density positive.
    deficit = 1.001 * np.maximum(-minimum, 0.0)
    return 1 - 1 / (1 + deficit)
