"""The rows of several batches as one batch, such as the folds of a backtest."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from ._base import Distribution
from ._expectations import Integrand
from ._numerics import Floats, Mask, Rows


def _of_own_part(method: str) -> Any:
    """Return a flat method that asks each row's own part."""

    def by_part(self: "Joined", x: Floats, rows: Rows) -> Floats:
        out = np.empty(len(rows))
        for part, own, places in self._split(rows):
            out[own] = getattr(part, method)(x[own], places)
        return out

    return by_part


def _by_row(name: str) -> Any:
    """Return a tail parameter that exists if every row has it."""
    return property(lambda self: self._gather(lambda part: getattr(part, name)))


def _on_own_rows(of: Integrand, own: Mask, y: Floats) -> Floats:
    """Evaluate an integrand, which expects a line for every row, on some rows."""
    every = np.tile(y[0], (len(own), 1))
    every[own] = y
    return of.function(every)[own]


class Joined(Distribution):
    """Row i is row ``place[i]`` of ``parts[owner[i]]``; the parts may be of any kinds.

    ``point_masses`` are those of any part. In the rows of a part that lacks one, its
    probability is 0.
    """

    _logpdf, _pdf = map(_of_own_part, ("_logpdf", "_pdf"))
    _cdf, _logcdf = map(_of_own_part, ("_cdf", "_logcdf"))
    _sf, _logsf = map(_of_own_part, ("_sf", "_logsf"))
    _ppf, _isf, _draw = map(_of_own_part, ("_ppf", "_isf", "_draw"))

    xi, u, sigma, a, b = map(_by_row, ("xi", "u", "sigma", "a", "b"))
    xi_lower, a_lower, b_lower = map(_by_row, ("xi_lower", "a_lower", "b_lower"))

    def __init__(self, parts: Sequence[Distribution], owner: Rows, place: Rows) -> None:
        self.parts, self.shape = tuple(parts), np.shape(owner)
        self._owner, self._place = np.atleast_1d(owner, place)

    @classmethod
    def of(cls, parts: Sequence[Distribution]) -> "Joined":
        """Return the rows of these batches, one batch after the other."""
        sizes = [len(part) for part in parts]
        owner = np.repeat(np.arange(len(parts)), sizes)
        return cls(parts, owner, np.concatenate([np.arange(n) for n in sizes]))

    @property
    def _is_transformed(self) -> bool:
        return any(getattr(part, "_is_transformed", False) for part in self.parts)

    def _split(self, rows: Rows) -> Iterator[tuple[Any, Mask, Rows]]:
        """Yield each part, which of the rows are its own, and their places in it."""
        owner = self._owner[rows]
        for k in np.flatnonzero(np.bincount(owner)).tolist():
            own = owner == k
            yield self.parts[k], own, self._place[rows[own]]

    def _gather(self, values_of: Any) -> Floats:
        """Return for each row the entry that a function gives for it in its part."""
        out = np.empty(len(self._owner))
        for part, own, places in self._split(np.arange(len(out))):
            out[own] = np.broadcast_to(values_of(part), part.shape)[places]
        return self._per_row(out)

    @cached_property
    def _shared_masses(self) -> Floats | None:
        """The point masses of all parts, unless some differ from row to row."""
        found = [getattr(part, "point_masses", []) for part in self.parts]
        if any(np.ndim(values) > 1 for values in found):
            return None
        return np.unique(np.concatenate(found))

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        """Each row's point masses and their probabilities, both (n, m)."""
        rows, shared = np.arange(len(self._owner)), self._shared_masses
        with np.errstate(all="ignore"):
            found = [(own, *p._mass_points(at)) for p, own, at in self._split(rows)]
        if shared is None:
            width = max((values.shape[1] for _, values, _ in found), default=0)
            table = np.zeros((2, len(rows), width))
            for own, values, masses in found:
                table[:, own, : values.shape[1]] = values, masses
            return table[0], table[1]
        probabilities = np.zeros((len(rows), len(shared)))
        for own, values, masses in found:
            probabilities[own] = masses @ (values[0][:, None] == shared)
        return np.broadcast_to(shared, probabilities.shape), probabilities

    @property
    def point_masses(self) -> Floats:
        if (shared := self._shared_masses) is None:
            return self._table[0] if self.shape else self._table[0][0]
        if not shared.size:
            raise AttributeError("No row of this distribution has point masses.")
        return shared

    @property
    def p_masses(self) -> Floats:
        return self._table[1].reshape(*self.shape, self.point_masses.shape[-1])

    @property
    def p_zero(self) -> Floats:
        if not any(hasattr(part, "p_zero") for part in self.parts):
            raise AttributeError("p_zero needs a point mass at 0; see p_masses.")
        return self._gather(lambda part: getattr(part, "p_zero", 0.0))

    def _mass_points(self, rows: Rows) -> tuple[Floats, Floats]:
        return self._table[0][rows], self._table[1][rows]

    def _mass_at(self, y: Floats, rows: Rows) -> tuple[Mask, Floats]:
        on, mass = np.empty(len(rows), bool), np.empty(len(rows))
        for part, own, places in self._split(rows):
            on[own], mass[own] = part._mass_at(y[own], places)
        return on, mass

    def _known_from(self, rows: Rows) -> Floats:
        out = np.empty(len(rows))
        for part, own, places in self._split(rows):
            out[own] = part._known_from(places)
        return out

    def _expect(self, of: Integrand, low: Floats, high: Floats, rows: Rows) -> Floats:
        out = np.empty(len(rows))
        for part, own, places in self._split(rows):
            restricted = of._replace(function=partial(_on_own_rows, of, own))
            out[own] = part._expect(restricted, low[own], high[own], places)
        return out

    def _take(self, index: Rows) -> "Joined":
        return Joined(self.parts, self._owner[index], self._place[index])
