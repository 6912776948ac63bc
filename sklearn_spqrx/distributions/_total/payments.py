"""What the claims of a portfolio pay through a layer, and how often."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from .._base import _CHUNK, _NODES_PER_ROW, Distribution
from .._expectations import Integrand
from .._numerics import Floats, Rows

# Payments are tabulated between these amounts, whose squares are still floats.
LEAST, GREATEST = 1e-100, 1e100
SAME = 1e-12  # amounts this close, in proportion, differ by the rounding of a sum


def merged(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Sort non-negative values, and add up the weights of equal ones."""
    order = np.argsort(values)
    values, weights = values[order], weights[order]
    first = np.flatnonzero(np.diff(values, prepend=-np.inf) > SAME * values)
    return values[first], np.add.reduceat(weights, first)


def _power(attachment: Floats, order: int, y: Floats) -> Floats:
    return (y - attachment) ** order


@dataclass(frozen=True)
class Atoms:
    """Increasing amounts that are paid exactly, and the expected number of each."""

    values: Floats
    rates: Floats

    @cached_property
    def _from(self) -> Floats:
        return np.append(self.rates[::-1].cumsum()[::-1], 0.0)

    def above(self, x: Floats) -> Floats:
        """Return the sum of the rates of the amounts above x."""
        return self._from[np.searchsorted(self.values, x, side="right")]

    def cell_means(self, step: float, n: int) -> Floats:
        """Return the mean of `above` on each of n cells that start at 0."""
        inside = slice(np.searchsorted(self.values, step * n, side="right"))
        cell, part = np.divmod(self.values[inside], step)
        ending = np.bincount(cell.astype(np.intp), self.rates[inside] * part / step, n)
        return self._from[np.searchsorted(cell, np.arange(1, n + 1))] + ending[:n]


@dataclass(frozen=True)
class Payments:
    """Line i has ``frequency[i]`` claims from row ``rows[i]``, through its layer.

    A payment is an atom, at the limit or a point mass, or else continuous.
    """

    dist: Distribution
    rows: Rows
    frequency: Floats
    attachment: Floats
    limit: Floats

    def __len__(self) -> int:
        return len(self.rows)

    def select(self, lines: Rows, weights: Floats) -> "Payments":
        """Return some lines, with their frequencies multiplied by the weights."""
        return replace(
            self,
            rows=self.rows[lines],
            frequency=self.frequency[lines] * weights,
            attachment=self.attachment[lines],
            limit=self.limit[lines],
        )

    @cached_property
    def _top(self) -> Floats:
        return self.attachment + self.limit

    @cached_property
    def _full(self) -> Floats:
        """The probability that a claim passes the top of its layer."""
        chunks = [slice(i, i + _CHUNK) for i in range(0, len(self) or 1, _CHUNK)]
        return np.hstack([self.dist._sf(self._top[i], self.rows[i]) for i in chunks])

    @cached_property
    def _masses(self) -> list[tuple[Floats, Floats]]:
        """Each point mass by line, and its probability if the layer holds it."""
        values, masses = self.dist._mass_points(self.rows)
        return [
            (value, mass * (self.attachment < value) * (value <= self._top))
            for value, mass in zip(values.T, masses.T, strict=True)
        ]

    def atoms(self) -> Atoms:
        """Return the amounts that are paid with a probability of their own."""
        values = np.hstack(
            [self.limit, *(v - self.attachment for v, _ in self._masses)]
        )
        rates = np.hstack([self._full, *(mass for _, mass in self._masses)])
        rates *= np.tile(self.frequency, 1 + len(self._masses))
        return Atoms(*merged(values[rates > 0], rates[rates > 0]))

    def _sf(self, x: Floats, lines: Rows) -> Floats:
        y = np.minimum(self.attachment[lines] + x, self._top[lines])
        sf = self.dist._sf(y, self.rows[lines])
        left = sf - self._full[lines]
        for value, mass in self._masses:
            left -= mass[lines] * (y < value[lines])
        return np.where(left > 1e-14 * sf, left, 0.0)  # less is left by rounding

    def by_line(self, x: Floats) -> Floats:
        """Return the (len(x), lines) expected numbers of continuous payments over x."""
        out = np.empty(len(x) * len(self))
        for start in range(0, len(out), _CHUNK):
            stop = min(start + _CHUNK, len(out))
            which, lines = np.divmod(np.arange(start, stop), len(self))
            out[start:stop] = self.frequency[lines] * self._sf(x[which], lines)
        return out.reshape(len(x), len(self))

    def above(self, x: Floats) -> Floats:
        """Return the expected number of continuous payments above each x."""
        n_parts = 1 + x.size * len(self) // 2**20  # 8 MB at a time
        parts = np.array_split(x.ravel(), n_parts)
        return np.hstack([self.by_line(p).sum(axis=1) for p in parts]).reshape(x.shape)

    def power_sum(self, order: int) -> float:
        """Return the expected sum of a power of the continuous payments."""
        total, step = 0.0, _CHUNK // _NODES_PER_ROW
        for start in range(0, len(self), step):
            i = slice(start, start + step)
            low = self.attachment[i]
            power = Integrand(partial(_power, low[:, None], order), order, order)
            means = self.dist._expect(power, low, self._top[i], self.rows[i])
            for value, mass in self._masses:
                means -= mass[i] * (value[i] - low) ** order
            total += float(self.frequency[i] @ means)
        return total
