"""A distribution given that it passes a threshold, such as a deductible."""

import numpy as np

from ._base import Distribution
from ._expectations import Integrand
from ._numerics import Floats, Mask, Rows, on_grid, piecewise, solve_across_scales
from ._pareto import GeneralizedPareto
from ._watching import noted
from ._wrapper import Wrapper, spread_over

# Floats end near exp(-708), and a tail's quadrature reaches exp(-128) past its start.
# Below this log-probability, `base` is therefore asked for logarithms only.
_LEAST_LOG = -500.0
_EXPONENTIAL = GeneralizedPareto(0, 1, 0)


class Conditional(Wrapper):
    """``base`` given Y > above. The tail parameters stay those of ``base``."""

    def __init__(self, base: Distribution, above: Floats) -> None:
        base = spread_over(base, above, "above")
        super().__init__(base)
        self._above = np.array(np.broadcast_to(above, self.shape or (1,)))
        self._log_kept = np.atleast_1d(base.logsf(self._per_row(self._above)))
        self._end = np.atleast_1d(base.isf(0.0))
        empty = np.isinf(self._log_kept) | (self._above >= self._end)
        if empty.any():
            row = empty.argmax()
            raise ValueError(
                f"Nothing lies above {self._above[row]:.6g} in row {row}, whose "
                f"support ends at {self._end[row]:.6g}. Lower above, or select the "
                "rows where sf(above) > 0."
            )

    @property
    def point_masses(self) -> Floats:
        return self.base.point_masses

    @property
    def p_masses(self) -> Floats:
        kept = self.point_masses > self._above[:, None]
        with np.errstate(all="ignore"):
            masses = np.exp(np.log(self.base.p_masses) - self._log_kept[:, None])
        return noted(np.where(kept, masses, 0.0).reshape(self.base.p_masses.shape))

    @property
    def p_zero(self) -> Floats:
        with np.errstate(all="ignore"):
            mass = self.base.p_zero / np.exp(self._log_kept)
        return noted(self._per_row(np.where(self._above < 0, mass, 0.0)))

    def _known_from(self, rows: Rows) -> Floats:
        return np.full(len(rows), -np.inf)  # it has nothing below its threshold

    def _mass_points(self, rows: Rows) -> tuple[Floats, Floats]:
        values, masses = self.base._mass_points(rows)
        masses = np.exp(np.log(masses) - self._log_kept[rows, None])
        return values, np.where(values > self._above[rows, None], masses, 0.0)

    def _mass_at(self, y: Floats, rows: Rows) -> tuple[Mask, Floats]:
        on, mass = self.base._mass_at(y, rows)
        mass = np.exp(np.log(mass) - self._log_kept[rows])
        return on, np.where(y > self._above[rows], mass, 0.0)

    def _logpdf(self, y: Floats, rows: Rows) -> Floats:
        above = self._above[rows]
        logpdf = self.base._logpdf(np.maximum(y, above), rows) - self._log_kept[rows]
        # At the threshold a density has its limit from above; a point mass is cut.
        cut = (y == above) & self.base._mass_at(y, rows)[0]
        return np.where((y < above) | cut, -np.inf, logpdf)

    def _logsf(self, y: Floats, rows: Rows) -> Floats:
        logsf = self.base._logsf(np.maximum(y, self._above[rows]), rows)
        return np.minimum(logsf - self._log_kept[rows], 0.0)

    def _sf(self, y: Floats, rows: Rows) -> Floats:
        return np.exp(self._logsf(y, rows))

    def _cdf(self, y: Floats, rows: Rows) -> Floats:
        return 0.0 - np.expm1(self._logsf(y, rows))

    def _ppf(self, p: Floats, rows: Rows) -> Floats:
        return self._at_hazard(-np.log1p(-p), rows)

    def _isf(self, q: Floats, rows: Rows) -> Floats:
        return self._at_hazard(-np.log(q), rows)

    def _at_hazard(self, hazard: Floats, rows: Rows) -> Floats:
        """Return the value that is passed with probability exp(-hazard)."""
        above, cut = self._above[rows], -self._log_kept[rows]
        # A hazard just above 0 steps over a gap that follows the threshold.
        total = cut + np.maximum(hazard, 1e-14 * np.where(cut > 0, 1 + cut, 0))
        low, far = total < np.log(2), np.isfinite(total) & (total > -_LEAST_LOG)
        y = piecewise(
            total,
            rows,
            (low, lambda total, rows: self.base._ppf(-np.expm1(-total), rows)),
            (~low & ~far, lambda total, rows: self.base._isf(np.exp(-total), rows)),
            (far, self._solve),
        )
        if (start := np.flatnonzero(hazard == 0)).size:
            next_up = np.nextafter(above[start], np.inf)
            start = start[np.isfinite(self.base._logpdf(next_up, rows[start]))]
            y[start] = above[start]
        for value in self.base._mass_points(rows)[0].T:
            # Rounding must not carry the level at the top of a jump past its value.
            past = np.flatnonzero((y > value) & (value > above) & (hazard < np.inf))
            reached = -self._logsf(value[past], rows[past])
            back = past[(reached > 0) & (hazard[past] <= reached * (1 + 1e-14))]
            y[back] = value[back]
        return np.maximum(y, above)

    def _solve(self, total: Floats, rows: Rows) -> Floats:
        def hazard(y: Floats, which: Rows) -> tuple[Floats, Floats]:
            logsf = self.base._logsf(y, rows[which])
            return -logsf, np.exp(self.base._logpdf(y, rows[which]) - logsf)

        low = self.base._isf(np.full(len(rows), np.exp(_LEAST_LOG)), rows)
        start = np.maximum(low, self._above[rows])
        return solve_across_scales(hazard, total, start, low, self._end[rows])

    def _expect(self, of: Integrand, low: Floats, high: Floats, rows: Rows) -> Floats:
        above, log_kept = self._above[rows], self._log_kept[rows]
        low, high = np.maximum(low, above), np.maximum(high, above)
        total = self.base._expect(of, low, high, rows) / np.exp(log_kept)
        if (far := log_kept < _LEAST_LOG).any():
            # The hazard at Y is a standard exponential variable.
            def by_hazard(hazard: Floats) -> Floats:
                return of.function(on_grid(self._at_hazard, hazard, rows))

            ends = -self._logsf(low, rows), -self._logsf(high, rows)
            mean = _EXPONENTIAL._expect(Integrand(by_hazard, 0, 0), *ends, 0 * rows)
            total = np.where(far, mean, total)
        return total

    def _take(self, index: Rows) -> "Conditional":
        return Conditional(self.base._take(index), np.asarray(self._above[index]))
