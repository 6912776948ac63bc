"""The blended generalised Pareto distribution."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._base import Distribution, batch_of
from ._expectations import Integrand
from ._formulas import blend, blended_cdf, gp_excess
from ._frozen import FrozenBulk
from ._numerics import (
    Floats,
    Mask,
    Rows,
    clip,
    panel_rule,
    piecewise,
    solve_increasing,
)
from ._pareto import GeneralizedPareto
from ._ramp import Blend
from ._spline import SplineDistribution
from ._validity import least_mixing

_Method = Callable[[Floats, Rows], Floats]
_ROWS_PER_SCREEN, _ROWS_PER_SEARCH = 2048, 512
_ORDER = 4  # of the rule on each panel of H; a mean is then good to about nine digits


class BlendedGP(Distribution):
    """A bulk distribution F that turns smoothly into an exact GP tail G.

    Below a = F^-1(p_a) it is the bulk, and above b = F^-1(p_b) it is the GP that
    agrees with the bulk at a and at b. Between them H = F^(1 - p) G^p, where p is the
    Beta(c1, c2) distribution function on [a, b] (Majumder and Richards,
    arXiv:2504.19994). Where that H would have a negative density, it is mixed on
    [a, b] with just enough of G to be valid.

    Parameters
    ----------
    bulk : SplineDistribution or frozen continuous SciPy distribution
        One distribution or a batch of n.
    xi : float or array-like of shape (n,)
        The shape of the tail: negative for a bounded one, positive for a heavy one.
    p_a, p_b : float
        Levels at which the blend starts and ends, 0 < p_a < p_b < 1.
    c1, c2 : float
        Shapes of p, above 3. A larger ``c1`` favours the bulk.

    Attributes
    ----------
    a, b : ndarray
        The ends of the blend.
    u, sigma, xi : ndarray
        Threshold, scale and shape of G.
    """

    def __init__(
        self, bulk: Any, xi: ArrayLike, *, p_a: float, p_b: float, c1: float, c2: float
    ) -> None:
        self._blend = Blend(p_a, p_b, c1, c2)
        self.bulk, self.p_a, self.p_b, self.c1, self.c2 = bulk, p_a, p_b, c1, c2
        inner = bulk if isinstance(bulk, SplineDistribution) else FrozenBulk(bulk)
        self.shape, (self._xi, _) = batch_of(xi=xi, bulk=np.zeros(inner.shape))
        if inner.shape != self.shape:
            inner = inner._take(np.zeros(self.shape, dtype=np.intp))
        self._bulk = inner
        self.xi = self._per_row(self._xi)
        self._known_mixing = np.full(len(self._xi), np.nan)

    @property
    def a(self) -> Floats:
        return self._per_row(self._a)

    @property
    def b(self) -> Floats:
        return self._per_row(self._b)

    @property
    def u(self) -> Floats:
        back = gp_excess(self._blend.log_tail, self._xi, np)
        return self._per_row(self._a + self._excess._sigma * back)

    @property
    def sigma(self) -> Floats:
        return self._per_row(self._excess._sigma * (1 - self.p_a) ** self._xi)

    @cached_property
    def _ends(self) -> tuple[Floats, Floats]:
        a, b = self._bulk.ppf([[self.p_a], [self.p_b]])
        return a, np.maximum(b, np.nextafter(a, np.inf))

    @property
    def _a(self) -> Floats:
        return self._ends[0]

    @property
    def _b(self) -> Floats:
        return self._ends[1]

    @cached_property
    def _excess(self) -> GeneralizedPareto:
        """G given Y > a, which is better conditioned than G itself."""
        sigma = (self._b - self._a) / gp_excess(self._blend.hazard, self._xi, np)
        return GeneralizedPareto(self._a, sigma, self._xi)

    def _tail_logsf(self, y: Floats, rows: Rows) -> Floats:
        return self._blend.log_tail + self._excess._logsf(y, rows)

    def _tail_logpdf(self, y: Floats, rows: Rows) -> Floats:
        return self._blend.log_tail + self._excess._logpdf(y, rows)

    def _tail_isf(self, q: Floats, rows: Rows) -> Floats:
        return self._excess._at_hazard(self._blend.log_tail - np.log(q), rows)

    def _parts(self, y: Floats, rows: Rows) -> tuple[Floats, ...]:
        """Return F, f, G, g, p and dp/dy for y in [a, b]."""
        a = self._a[rows]
        width = self._b[rows] - a
        t = clip((y - a) / width, 0.0, 1.0)
        tail = np.exp(self._tail_logsf(y, rows))
        g = tail / (self._excess._sigma[rows] + self._xi[rows] * (y - a))
        F, f = self._bulk._cdf_and_pdf(y, rows)
        return F, f, 1 - tail, g, self._blend.ramp(t), self._blend.slope(t) / width

    def _blended(self, y: Floats, rows: Rows) -> tuple[Floats, Floats]:
        """Return the valid distribution function and density for y in [a, b]."""
        F, f, G, g, p, dp = self._parts(y, rows)
        H, h = blend(F, f, G, g, p, dp, np)
        mixing = self._mixing(rows)
        return H + mixing * (G - H), np.maximum(h + mixing * (g - h), 0.0)

    def _blended_on_panels(self, y: Floats, rows: Rows) -> Floats:
        """Return the distribution function alone, for (q, r) points in [a, b].

        No edge of the bulk may split a column, so each is looked up only once.
        """
        a = self._a[rows]
        p = self._blend.ramp(clip((y - a) / (self._b[rows] - a), 0.0, 1.0))
        G = 1 - np.exp(self._tail_logsf(y, rows))
        H, _ = blended_cdf(self._bulk._cdf_on_panels(y, rows), G, p, np)
        return H + self._mixing(rows) * (G - H)

    def _density_ratio(self, y: Floats, rows: Rows) -> Floats:
        F, f, G, g, p, dp = self._parts(y, rows)
        return blend(F, f, G, g, p, dp, np)[1] / g

    def _blend_edges(self, rows: Rows, *more: Floats, thinning: int = 1) -> Floats:
        """Return points from a to b between which h is smooth and slowly varying."""
        a, b = self._a[rows, None], self._b[rows, None]
        hazards = self._blend.hazard * np.array([0.01, 0.04, *np.arange(1, 8) / 8])
        points = np.hstack(
            [
                a + (b - a) * self._blend.landmarks[::thinning],
                self._excess._at_hazard(hazards[::-thinning], rows[:, None]),
                self._bulk._edges(rows),
                *more,
            ]
        )
        points = np.sort(np.where((points > a) & (points < b), points, b), axis=1)
        return np.hstack([a, points[:, : (points < b).sum(axis=1).max()], b])

    def _is_risky(self, points: Floats, rows: Rows, margin: float) -> Mask:
        """Tell in which rows h may be negative, from (r, m) points; b pads them.

        h / H is one negative term plus two positive ones. A row is safe if the first
        stays below this share of the others at every point.
        """
        line, column = np.nonzero(points < self._b[rows, None])
        F, f, G, g, p, dp = self._parts(points[line, column], rows[line])
        loss, gain = dp * np.log(F / G), p * g / G + (1 - p) * f / F
        return np.bincount(line, loss > margin * gain, len(rows)) > 0

    def _mixing(self, rows: Rows) -> Floats:
        """Return the share of G on [a, b], worked out when a row first needs it."""
        if not (is_unknown := np.isnan(known := self._known_mixing[rows])).any():
            return known
        unknown = np.sort(rows[is_unknown])
        unknown = unknown[np.append(True, unknown[1:] > unknown[:-1])]
        for start in range(0, len(unknown), _ROWS_PER_SCREEN):
            some = unknown[start : start + _ROWS_PER_SCREEN]
            # Without a trough in the bulk, a few points and a wide margin settle it.
            a = self._a[some, None]
            b = self._b[some, None]
            troughs = self._bulk._troughs(a[:, 0], some)
            coarse = a + (b - a) * self._blend.landmarks[5:-3:2]
            unsure = self._is_risky(coarse, some, 0.2)
            unsure |= ((troughs > a) & (troughs < b)).any(axis=1)
            for first in range(0, unsure.sum(), _ROWS_PER_SEARCH):
                lines = np.flatnonzero(unsure)[first : first + _ROWS_PER_SEARCH]
                self._search_mixing(some[lines], troughs[lines])
            self._known_mixing[some[~unsure]] = 0.0
        return self._known_mixing[rows]

    def _search_mixing(self, rows: Rows, troughs: Floats) -> None:
        edges, mixing = self._blend_edges(rows, troughs), np.zeros(len(rows))
        if (risky := self._is_risky(edges, rows, 0.5)).any():
            mixing[risky] = least_mixing(self._density_ratio, edges[risky], rows[risky])
        self._known_mixing[rows] = mixing

    def _by_value(
        self, y: Floats, rows: Rows, bulk: _Method, between: _Method, tail: _Method
    ) -> Floats:
        low, high = y <= self._a[rows], y >= self._b[rows]
        return piecewise(y, rows, (low, bulk), (~low & ~high, between), (high, tail))

    def _logpdf(self, y: Floats, rows: Rows) -> Floats:
        return self._by_value(
            y,
            rows,
            self._bulk._logpdf,
            lambda y, rows: np.log(self._blended(y, rows)[1]),
            self._tail_logpdf,
        )

    def _cdf(self, y: Floats, rows: Rows) -> Floats:
        return self._by_value(
            y,
            rows,
            self._bulk._cdf,
            lambda y, rows: self._blended(y, rows)[0],
            lambda y, rows: -np.expm1(self._tail_logsf(y, rows)),
        )

    def _logcdf(self, y: Floats, rows: Rows) -> Floats:
        above = super()._logcdf
        return self._by_value(y, rows, self._bulk._logcdf, above, above)

    def _logsf(self, y: Floats, rows: Rows) -> Floats:
        def below_b(y: Floats, rows: Rows) -> Floats:
            return np.log1p(-self._cdf(y, rows))

        return self._by_value(y, rows, below_b, below_b, self._tail_logsf)

    def _sf(self, y: Floats, rows: Rows) -> Floats:
        return np.exp(self._logsf(y, rows))

    def _solve_blend(self, p: Floats, rows: Rows) -> Floats:
        a, b = self._a[rows], self._b[rows]
        # H lies between F and G, so its quantile lies between theirs.
        bulk, tail = self._bulk._ppf(p, rows), self._tail_isf(1 - p, rows)
        ramp = self._blend.ramp(clip((bulk - a) / (b - a), 0.0, 1.0))
        start = clip(bulk + ramp * (tail - bulk), a, b)
        return solve_increasing(
            lambda y, which: self._blended(y, rows[which]), p, start, a, b
        )

    def _ppf(self, p: Floats, rows: Rows) -> Floats:
        low, high = p <= self.p_a, p > self.p_b
        return piecewise(
            p,
            rows,
            (low, self._bulk._ppf),
            (p == self.p_b, lambda _, rows: self._b[rows]),
            (~low & (p < self.p_b), self._solve_blend),
            (high, lambda p, rows: self._tail_isf(1 - p, rows)),
        )

    def _isf(self, q: Floats, rows: Rows) -> Floats:
        far = q < 1 - self.p_b
        return piecewise(
            q,
            rows,
            (far, self._tail_isf),
            (~far, lambda q, rows: self._ppf(1 - q, rows)),
        )

    def _mass_and_mean(
        self, low: Floats, high: Floats, rows: Rows
    ) -> tuple[Floats, Floats]:
        """Return the probability of a stretch of the blend, and the mean of Y there.

        The mean is an integral of H, which is smoother than h and needs fewer nodes.
        """
        first, last = (self._blended_on_panels(x[None], rows)[0] for x in (low, high))
        edges = clip(self._blend_edges(rows, thinning=3), low[:, None], high[:, None])
        line, panel = np.nonzero(edges[:, 1:] > edges[:, :-1])
        y, weights = panel_rule(edges[line, panel], edges[line, panel + 1], _ORDER)
        H = self._blended_on_panels(y, rows[line])
        above = np.bincount(line, (weights * (last[line] - H)).sum(axis=0), len(rows))
        return last - first, clip(low + above / (last - first), low, high)

    def _expect(self, of: Integrand, low: Floats, high: Floats, rows: Rows) -> Floats:
        a, b = self._a[rows], self._b[rows]
        bulk = self._bulk._expect(of, np.minimum(low, a), np.minimum(high, a), rows)
        first, last = clip(low, a, b), clip(high, a, b)
        if of.is_linear:
            mass, mean = np.zeros(len(rows)), first.copy()
            if (met := last > first).any():
                found = self._mass_and_mean(first[met], last[met], rows[met])
                mass[met], mean[met] = found
            between = of.at_mean(mass, mean)
        else:
            edges = clip(self._blend_edges(rows), first[:, None], last[:, None])
            between = self._integrate(of, edges, rows)
        tail = self._excess._expect(of, np.maximum(low, b), high, rows)
        return bulk + between + (1 - self.p_a) * tail

    def _take(self, index: Rows) -> "BlendedGP":
        bulk = self._bulk._take(index)
        return BlendedGP(
            bulk.source if isinstance(bulk, FrozenBulk) else bulk,
            self._xi[index],
            **{name: getattr(self, name) for name in ("p_a", "p_b", "c1", "c2")},
        )
