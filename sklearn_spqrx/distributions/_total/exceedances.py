"""The expected number of payments above any amount, from a table."""

import numpy as np

from .._numerics import Floats, Mask
from .payments import GREATEST, LEAST, Atoms, Payments

_NODES = np.linspace(0, 1, 9)
_TO_QUARTIC = np.linalg.inv(np.vander(_NODES[::2]))  # five values to coefficients
_TO_MIDPOINTS = np.vander(_NODES[1::2], 5) @ _TO_QUARTIC
# A quartic must be this close to the logarithm of the count: where the count bears on
# the mean, and elsewhere. It is then used on half the width, which divides the error
# by 2^5.
_TOLERANCE = 3e-5, 1e-3
_NEGLIGIBLE = 1e-14  # of the count and of the mean
_NARROWEST = 1e-11  # a panel's width over its amount
_GAUSS = 0.5 + np.array([[-0.5], [0.5]]) / np.sqrt(3)


class Exceedances:
    """Holds the atoms as they are, and the continuous payments as quartics.

    The quartics give the logarithm of the count from that of the amount, so that a
    power law is a line. Each panel is halved until its quartic fits.
    """

    def __init__(self, payments: Payments, atoms: Atoms) -> None:
        self.atoms = atoms
        # The count has a kink at a limit. The main ones are edges from the start.
        kinks = np.append(atoms.values[np.argsort(atoms.rates)[-4:]], atoms.values[-1:])
        edges = np.unique(np.clip([LEAST, *kinks, GREATEST], LEAST, GREATEST))
        x = np.geomspace(edges[:-1], edges[1:], 5, axis=1)
        counts = payments.above(x)
        self.count = counts[0, 0] + atoms.rates.sum()
        done, bulk = [], 0.0
        while len(x):
            x = _interleaved(x, np.sqrt(x[:, :-1] * x[:, 1:]))
            counts = _interleaved(counts, payments.above(x[:, 1::2]))
            bulk = max(bulk, (x * counts).max())  # a lower bound on the mean
            fits = np.tile(self._fits(x, counts, bulk), 2)
            x, counts = (np.vstack([v[:, :5], v[:, 4:]]) for v in (x, counts))
            done.append((x[fits], counts[fits]))
            x, counts = x[~fits], counts[~fits]
        x, counts = map(np.vstack, zip(*done, strict=True))
        order = np.argsort(x[:, 0])
        x, self._counts = x[order], counts[order]
        self._starts, self._widths = x[:, 0], np.log(x[:, -1] / x[:, 0])
        self._offsets = self._offset(x)
        logs = np.log(self._counts + self._offsets[:, None])
        self._quartics = _TO_QUARTIC @ logs.T
        # Between these knots, at most 12% apart, two Gauss nodes integrate the count.
        self.knots = np.union1d(x, np.geomspace(LEAST, GREATEST, 4001))

    def _offset(self, x: Floats) -> Floats:
        """Return the atoms' count at each panel's end: it keeps the logarithm tame."""
        return self.atoms.above(np.nextafter(x[:, -1], 0)) + 1e-300

    def _fits(self, x: Floats, counts: Floats, bulk: float) -> Mask:
        logs = np.log(counts + self._offset(x)[:, None])
        error = np.abs(logs[:, ::2] @ _TO_MIDPOINTS.T - logs[:, 1::2]).max(axis=1)
        most = counts[:, 0]
        weight = np.fmax(most / self.count, most * x[:, -1] / bulk)
        fits = error <= np.minimum(_TOLERANCE[0] / np.fmin(weight, 1), _TOLERANCE[1])
        fits |= (most == 0) | ((weight < _NEGLIGIBLE) & (most < _NEGLIGIBLE))
        return fits | (x[:, -1] < x[:, 0] * (1 + _NARROWEST))

    def _continuous(self, x: Floats) -> Floats:
        x = np.clip(x, LEAST, GREATEST)
        k = np.searchsorted(self._starts, x, side="right") - 1
        t = np.log(x / self._starts[k]) / self._widths[k]
        log = self._quartics[0][k]
        for coefficients in self._quartics[1:]:
            log = log * t + coefficients[k]
        count = np.exp(log) - self._offsets[k]
        return np.clip(count, self._counts[:, -1][k], self._counts[:, 0][k])

    def above(self, x: Floats) -> Floats:
        """Return the expected number of payments above x."""
        return self._continuous(x) + self.atoms.above(x)

    def _areas(self, edges: Floats) -> Floats:
        widths = np.diff(edges)
        return widths * self._continuous(edges[:-1] + widths * _GAUSS).mean(axis=0)

    def capped_means(self) -> Floats:
        """Return the mean total when each payment is capped at each of the knots."""
        x, atoms = self.knots, self.atoms
        paid = np.append(0.0, np.cumsum(atoms.values * atoms.rates))
        paid = paid[np.searchsorted(atoms.values, x, side="right")]
        return np.cumsum(self._areas(np.append(0.0, x))) + paid + x * atoms.above(x)

    def cell_means(self, step: float, n: int) -> Floats:
        """Return the mean of `above` on each of n cells that start at 0."""
        cells = step * np.arange(n + 1)
        first, last = np.searchsorted(self.knots, [step * 1e-20, cells[-1]])
        edges = np.union1d(cells, self.knots[first:last]).astype(float)
        sums = np.add.reduceat(self._areas(edges), np.searchsorted(edges, cells[:-1]))
        return sums / step + self.atoms.cell_means(step, n)


def _interleaved(even: Floats, odd: Floats) -> Floats:
    return np.insert(even, np.arange(1, even.shape[1]), odd, axis=1)
