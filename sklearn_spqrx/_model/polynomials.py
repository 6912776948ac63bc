"""Many splines as piecewise polynomials, which are evaluated side by side."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..distributions._numerics import Floats, Rows, count_reached

_VALUES_PER_PASS = 2**14  # the temporaries stay in the processor's cache


class Margin(Protocol):
    """An input of a term, and the distinct knots along it."""

    @property
    def input(self) -> int: ...

    @property
    def knots(self) -> Floats: ...


class PiecewisePolynomials:
    """A sum of terms in d inputs each, which are level beyond their knots.

    A term is its d margins, and its Taylor coefficients at the lowest corner of each
    cell. Those have d axes for the powers, and then d axes for the intervals. Terms are
    padded to one shape, with coefficients of 0 and knots that no input reaches.
    """

    def __init__(self, terms: Sequence[tuple[Sequence[Margin], Floats]]) -> None:
        margins, n_inputs = [own for own, _ in terms], len(terms[0][0])
        shape = np.max([series.shape for _, series in terms], axis=0)
        powers, self._intervals = shape[:n_inputs], shape[n_inputs:].tolist()
        # These have an axis for the margins, and then one for the terms.
        self._inputs = np.array([[x.input for x in own] for own in margins]).T
        ends = np.array([[x.knots[[0, -1]] for x in own] for own in margins])
        self._low, self._high = ends.T[..., None]
        self._left = np.full((*self._inputs.shape, max(self._intervals)), np.inf)
        table = np.zeros((*powers, len(terms), *self._intervals))
        by_term = np.moveaxis(table, n_inputs, 0)
        for i, (own, series) in enumerate(terms):
            by_term[i][tuple(map(slice, series.shape))] = series
            for left, margin in zip(self._left[:, i], own, strict=True):
                left[: len(margin.knots) - 1] = margin.knots[:-1]
        self._table = table.reshape(*powers, -1)

    def __call__(self, inputs: NDArray[Any]) -> Floats:
        """Return the sum of the terms for (n, p) inputs."""
        total = np.empty(len(inputs))
        step = _VALUES_PER_PASS // self._inputs.shape[1] + 1
        for start in range(0, len(inputs), step):
            rows = slice(start, start + step)
            total[rows] = _horner(self._table, *self._locate(inputs[rows])).sum(axis=0)
        return total

    def _locate(self, inputs: NDArray[Any]) -> tuple[Rows, list[Floats]]:
        """Return each term's cell in each row, and the distances from its corner."""
        terms = np.arange(self._inputs.shape[1])[:, None]
        cells, distances = terms, []
        for k, left in enumerate(self._left):
            x = np.maximum(inputs.T[self._inputs[k]], self._low[k], dtype=float)
            np.minimum(x, self._high[k], out=x)
            interval = count_reached(left.T[1 : self._intervals[k], :, None], x)
            cells = cells * self._intervals[k] + interval
            distances.append(x - left.take(terms * left.shape[1] + interval))
        return cells, distances


def _horner(table: Floats, cells: Rows, distances: list[Floats]) -> Floats:
    """Apply Horner's rule in the first distance, to polynomials in the others."""
    if not distances:
        return table.take(cells)
    total = _horner(table[-1], cells, distances[1:])
    for lower in table[-2::-1]:
        total *= distances[0]
        total += _horner(lower, cells, distances[1:])
    return total
