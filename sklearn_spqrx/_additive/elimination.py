"""Solving for the levels of the large categories, all together.

Their precision is M = Z' W Z + D, where Z has a flag for each level and D is the
prior's. For one category M is diagonal. For several it is sparse, and the conjugate
gradient method (Hestenes and Stiefel 1952) solves it, preconditioned by that diagonal.
"""

from typing import Any

import numpy as np

from ..distributions._numerics import Floats

# Of a residual's squared length. The Schur complement errs by about as much.
_TOLERANCE = 1e-9
# Crossed categories need about half as many. The limit bounds the cost of nested ones.
_MOST_STEPS = 16


def _products(first: Floats, second: Floats) -> Floats:
    return np.einsum("ij,ij->j", first, second)


def solve_levels(
    shared: Any, variances: Floats, right: Floats
) -> tuple[Floats, Floats]:
    """Return Y with M Y = ``right``, and the residual that is left.

    ``shared`` is M without its diagonal, and ``variances`` is one over that.
    """
    diagonal = 1 / variances[:, None]
    solution = right / diagonal
    residual = -(shared @ solution)
    direction = residual / diagonal
    size, enough = _products(residual, direction), _products(right, solution)
    for _ in range(_MOST_STEPS):
        if (size <= _TOLERANCE * enough).all():
            break
        image = shared @ direction + diagonal * direction
        length = size / (_products(direction, image) + 1e-300)
        solution += length * direction
        residual -= length * image
        scaled = residual / diagonal
        before, size = size, _products(residual, scaled)
        direction = scaled + size / (before + 1e-300) * direction
    return solution, residual
