"""The hazard as Chebyshev series, for the integrals and draws that need it often.

One exact value costs a pass over all rows. The table takes some hundreds of them, once.
Its axis is t = arcsinh((y - centre) / scale), on which a heavy tail is short. The jumps
at point masses are kept as they are, and only the continuous rest is interpolated.
"""

import numpy as np
from numpy.polynomial import chebyshev

from .._expectations import Integrand
from .._formulas import gp_excess
from .._numerics import Floats, Mask, gauss_legendre
from .._pareto import GeneralizedPareto
from .hazard import Hazard

_NODES = chebyshev.chebpts2(11)  # they include both ends, so the panels join up
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
# Probabilities below and above the quantiles that lay out the axis. The table spans
# them all. Above the last, the chance of a second draw so high is negligible.
_LOWER_TAILS = np.array([1e-13, 1e-10, 1e-7, 0.1])
_UPPER_TAILS = np.array([0.5, 0.1, 1e-4, 1e-10])
_FARTHEST = 1e300  # leaves room below the largest float
# The error of a panel's probabilities times its width, over the probability above it.
_TOLERANCE = 1e-7
_LARGEST_ERROR = 0.01  # in H, however little probability a panel has
_MOST_PANELS = 500  # only noise or a finely tabulated row asks for more
_CELLS_PER_PASS = 2**10


class HazardTable:
    """Stands for a `Hazard` between ``start`` and ``end``."""

    def __init__(self, hazard: Hazard) -> None:
        points = _quantiles(hazard)
        self._lower_tail = _lower_tail(hazard, points)
        self._centre = points[len(_LOWER_TAILS)]
        points = points[np.isfinite(hazard.at(points))]  # not the support's very end
        self.start, self.end = points.min(), points.max()
        distances = np.abs(points - self._centre)
        self._scale = distances[distances > 0].min() if distances.any() else 1.0

        values, jumps = hazard.jumps
        inside = (values >= self.start) & (values <= self.end)
        self._atoms, self._jumps = values[inside], jumps[inside]
        self._atom_places = self._place(self._atoms)
        self._jumps_from = np.append(self._jumps[::-1].cumsum()[::-1], 0.0)
        self._fit(hazard)
        self._at_atoms = self._smooth(self._atom_places) + self._jumps_from[1:]
        self._masses = np.exp(-self._at_atoms) * -np.expm1(-self._jumps)

    def _place(self, y: Floats) -> Floats:
        y = np.clip(y, self.start, self.end)
        return np.arcsinh(
            np.clip((y - self._centre) / self._scale, -_FARTHEST, _FARTHEST)
        )

    def _value(self, t: Floats) -> Floats:
        return np.clip(self._centre + self._scale * np.sinh(t), self.start, self.end)

    def _fit(self, hazard: Hazard) -> None:
        """Halve each panel until its series fits, and divide it into cells."""
        first, last = self._place(np.array([self.start, self.end]))
        doubling = 2.0 ** np.arange(10)
        edges = np.unique(np.clip([*-doubling, 0, *doubling], first, last))
        edges = np.union1d(edges, [first, max(last, first + 1e-9)])
        left, right = edges[:-1], edges[1:]
        done, n_panels = [], len(left)
        while len(left):
            width = right - left
            y = self._value(left[:, None] + width[:, None] * (1 + _NODES) / 2)
            whole = hazard.at(y.ravel()).reshape(y.shape)
            smooth = whole - self._jumps_from[np.searchsorted(self._atoms, y, "right")]
            series = smooth @ _TO_SERIES.T
            fits = _fits(series, whole, y, left, width) | (n_panels > _MOST_PANELS)
            done.append((left[fits], width[fits], series[fits]))
            left, right, n_panels = left[~fits], right[~fits], n_panels + (~fits).sum()
            middle = (left + right) / 2
            left, right = np.append(left, middle), np.append(middle, right)
        left, width, series = map(np.concatenate, zip(*done, strict=True))
        order = np.argsort(left)
        self._left, self._width = left[order], width[order]
        self._series = series[order].T
        self._slopes = chebyshev.chebder(self._series) * 2 / self._width
        # Within a cell, neither exp(-H) nor a low power of y outruns the quadrature.
        steepest = np.abs(self._slopes).sum(axis=0)
        n_cells = 1 + (self._width * (1 + steepest / 2)).astype(int)
        cells = map(np.linspace, self._left, self._left + self._width, n_cells + 1)
        self._cells = np.unique(np.concatenate([*cells, self._atom_places]))

    def _evaluate(self, series: Floats, t: Floats) -> Floats:
        k = np.maximum(np.searchsorted(self._left, t, "right") - 1, 0)
        x = 2 * (t - self._left[k]) / self._width[k] - 1
        return chebyshev.chebval(x, series[:, k], tensor=False)

    def _smooth(self, t: Floats) -> Floats:
        return self._evaluate(self._series, t)

    def _hazard(self, t: Floats) -> Floats:
        later = np.searchsorted(self._atom_places, t, "right")
        return self._smooth(t) + self._jumps_from[later]

    def expect(self, of: Integrand, low: Floats, high: Floats) -> Floats:
        """Integrate against the largest draw's law over (low, high], up to ``end``."""
        total, low, high = np.zeros(len(low)), low[:, None], high[:, None]
        ends = self._place(low), self._place(high)

        def add(mass: Floats, y: Floats) -> None:
            total[:] += np.where(mass != 0, mass * of.function(y), 0.0).sum(axis=1)

        for first in range(0, len(self._cells) - 1, _CELLS_PER_PASS):
            cells = self._cells[first : first + _CELLS_PER_PASS + 1]
            t, weights = gauss_legendre(np.clip(cells, *ends))
            density = -self._evaluate(self._slopes, t) * np.exp(-self._hazard(t))
            add(np.where(weights > 0, weights * density, 0.0), self._value(t))
        for first in range(0, len(self._atoms), _CELLS_PER_PASS):
            part = slice(first, first + _CELLS_PER_PASS)
            y = np.tile(self._atoms[part], (len(total), 1))
            add(self._masses[part] * ((low < y) & (y <= high)), y)
        if self._lower_tail:
            mirrored = Integrand(lambda y: of.function(-y), 0, of.growth_below)
            mass, tail = self._lower_tail
            rows = np.zeros(len(total), np.intp)
            total += mass * tail._expect(mirrored, -high[:, 0], -low[:, 0], rows)
        return total

    def covers(self, hazard: Floats) -> Mask:
        """Tell which values of H lie within the table."""
        most, least = self._smooth(self._cells[[0, -1]])
        return (least <= hazard) & (hazard < most + self._jumps_from[0])

    def inverse(self, hazard: Floats) -> Floats:
        """Return the y at which H has these values, which the table covers."""
        at_edges = np.minimum.accumulate(self._hazard(self._cells))
        cell = np.clip(np.searchsorted(-at_edges, -hazard), 1, len(at_edges) - 1)
        low, high = self._cells[cell - 1], self._cells[cell]
        for _ in range(40):  # to 1e-12 of a cell
            middle = (low + high) / 2
            beyond = self._hazard(middle) <= hazard
            low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
        k = np.searchsorted(-self._at_atoms, -hazard)
        on_atom = hazard < np.append(self._at_atoms + self._jumps, 0.0)[k]
        return np.where(on_atom, np.append(self._atoms, 0.0)[k], self._value(high))


def _quantiles(hazard: Hazard) -> Floats:
    """Return the quantiles that lay out the axis, given that there is a draw."""
    count, p_any = hazard.count, -np.expm1(-hazard.count)
    below, above = np.log(p_any * _LOWER_TAILS), -np.log1p(-p_any * _UPPER_TAILS)
    levels = np.append(-np.logaddexp(below, -count), above)
    complements = np.append(np.logaddexp(0.0, below + count), count - above)
    points = np.full(len(levels), hazard.known_from)
    known = np.isinf(points) | (levels < hazard.at(points[:1]))
    points[known] = hazard.inverse(levels[known], complements[known])
    return np.clip(points, -_FARTHEST, _FARTHEST)


def _lower_tail(
    hazard: Hazard, points: Floats
) -> tuple[float, GeneralizedPareto] | None:
    """Return the probability below the table, and the GP law of -y there.

    That is Pickands' estimate, from the three lowest quantiles. A bounded tail needs
    none: it has too little probability to move any moment.
    """
    outer, inner = np.diff(points[:3])
    if hazard.ends[0] > -np.inf or not min(outer, inner) > 0:
        return None
    step = np.log(_LOWER_TAILS[1] / _LOWER_TAILS[0])
    xi = np.log(outer / inner) / step
    tail = GeneralizedPareto(-points[0], outer / gp_excess(step, -xi, np), xi)
    return -np.expm1(-hazard.count) * _LOWER_TAILS[0], tail


def _fits(
    series: Floats, hazard: Floats, y: Floats, left: Floats, width: Floats
) -> Mask:
    """Tell in which panels the last terms of the series are small enough."""
    error = np.abs(series[:, -2:]).sum(axis=1)
    # An error in H, times F, is the error in a probability. Far below the centre it is
    # also multiplied by a square in the variance.
    odds = np.expm1(hazard[:, -1]) / np.cosh(np.minimum(left, 0)) ** 2
    allowed = np.minimum(_TOLERANCE * odds / np.minimum(width, 1), _LARGEST_ERROR)
    # H has rounding errors of its own, and those that come from rounding y.
    relative_width = (y[:, -1] - y[:, 0]) / np.abs(y).max(axis=1)
    fall = hazard[:, 0] - hazard[:, -1]
    noise = 1e-14 * (hazard[:, 0] + fall / relative_width)
    return ~(error > allowed + noise)
