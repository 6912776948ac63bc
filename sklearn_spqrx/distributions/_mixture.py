"""An equal mixture of distributions, such as those of a bootstrap's resamples."""

from collections.abc import Iterable
from functools import cached_property, reduce
from typing import Any, NoReturn

import numpy as np

from ._base import Distribution
from ._expectations import Integrand
from ._numerics import Floats, Rows, piecewise, solve_across_scales


def _of_parts_only(name: str) -> Any:
    def refuse(_: Distribution) -> NoReturn:
        raise AttributeError(
            f"A mixture has no single {name}: each of its parts has its own. Take it "
            "from one model's distribution, or its range from confidence_interval."
        )

    return property(refuse)


class Mixture(Distribution):
    """In each row, a draw from one of ``parts``, which are all equally likely.

    ``point_masses`` are those of any part, and there ``pdf`` is a probability. If
    parts describe only a tail, the mixture starts at the highest of their thresholds.
    """

    xi, u, sigma = map(_of_parts_only, ("xi", "u", "sigma"))
    a, b = map(_of_parts_only, ("a", "b"))

    def __init__(self, parts: Iterable[Distribution]) -> None:
        self.parts = tuple(parts)
        for part in self.parts:
            if not isinstance(part, Distribution):
                raise TypeError(f"parts must be Distribution objects; got {part!r}.")
        shapes = {part.shape for part in self.parts}
        if len(shapes) != 1:
            raise ValueError(
                "parts must be one or more distributions of one batch shape; got the "
                f"shapes {sorted(shapes)}. Predict the same rows with every model."
            )
        (self.shape,) = shapes

    @property
    def point_masses(self) -> Floats:
        values = self._table[0]
        if not values.size:
            raise AttributeError("No part of this mixture has point masses.")
        by_row = any(np.ndim(getattr(p, "point_masses", 0)) > 1 for p in self.parts)
        return values if by_row else values[0]

    @property
    def p_masses(self) -> Floats:
        return self._table[1].reshape(*self.shape, self.point_masses.shape[-1])

    @property
    def p_zero(self) -> Floats:
        found = [part.p_zero for part in self.parts if hasattr(part, "p_zero")]
        if not found:
            raise AttributeError("p_zero needs a part with a point mass at 0.")
        return np.sum(found, axis=0) / len(self.parts)

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        """The (n, m) point masses of all parts, and their probabilities."""
        n_rows, found = self.shape[0] if self.shape else 1, dict[bytes, Floats]()
        for part in self.parts:
            values, masses = (
                np.atleast_2d(getattr(part, name, []))
                for name in ("point_masses", "p_masses")
            )
            for value, mass in zip(values.T, masses.T, strict=True):
                key = np.broadcast_to(value + 0.0, n_rows).tobytes()
                found[key] = found.get(key, 0.0) + mass / len(self.parts)
        keys = sorted(found, key=lambda key: np.frombuffer(key)[0])
        shape = len(keys), n_rows
        values = np.reshape([np.frombuffer(key) for key in keys], shape)
        return values.T, np.reshape([found[key] for key in keys], shape).T

    def _mass_points(self, rows: Rows) -> tuple[Floats, Floats]:
        return self._table[0][rows], self._table[1][rows]

    def _mean_of(self, method: str, *arguments: Any) -> Floats:
        total: Any = sum(getattr(part, method)(*arguments) for part in self.parts)
        return total / len(self.parts)

    def _log_mean_of(self, method: str, y: Floats, rows: Rows) -> Floats:
        logs = (getattr(part, method)(y, rows) for part in self.parts)
        return reduce(np.logaddexp, logs) - np.log(len(self.parts))

    def _logpdf(self, y: Floats, rows: Rows) -> Floats:
        logpdf = self._log_mean_of("_logpdf", y, rows)
        # A probability outweighs the densities of the parts without that point mass.
        on, mass = self._mass_at(y, rows)
        logpdf[on] = np.log(mass[on])
        return logpdf

    def _cdf(self, y: Floats, rows: Rows) -> Floats:
        return self._mean_of("_cdf", y, rows)

    def _sf(self, y: Floats, rows: Rows) -> Floats:
        return self._mean_of("_sf", y, rows)

    def _log_of(self, method: str, complement: str, y: Floats, rows: Rows) -> Floats:
        out = self._log_mean_of(method, y, rows)
        if (large := out > -0.01).any():  # a sum of logarithms loses digits near 0
            out[large] = np.log1p(-self._mean_of(complement, y[large], rows[large]))
        return out

    def _logcdf(self, y: Floats, rows: Rows) -> Floats:
        return self._log_of("_logcdf", "_sf", y, rows)

    def _logsf(self, y: Floats, rows: Rows) -> Floats:
        return self._log_of("_logsf", "_cdf", y, rows)

    def _ppf(self, p: Floats, rows: Rows) -> Floats:
        return piecewise(
            p,
            rows,
            (p <= 0.5, lambda p, rows: self._quantile(p, rows, upper=False)),
            (p > 0.5, lambda p, rows: self._quantile(1 - p, rows, upper=True)),
        )

    def _isf(self, q: Floats, rows: Rows) -> Floats:
        return piecewise(
            q,
            rows,
            (q < 0.5, lambda q, rows: self._quantile(q, rows, upper=True)),
            (q >= 0.5, lambda q, rows: self._quantile(1 - q, rows, upper=False)),
        )

    def _quantile(self, tail: Floats, rows: Rows, upper: bool) -> Floats:
        """Return the value with probability ``tail`` above it, or else up to it."""
        each = [(p._isf if upper else p._ppf)(tail, rows) for p in self.parts]
        # The mixture's quantile lies between the least and the greatest of the parts'.
        low, start, high = np.sort(each, axis=0)[[0, len(each) // 2, -1]]
        low, high = self._narrowed(tail if upper else 1 - tail, low, high, rows)
        y = np.where((tail == 0) & upper, high, low)
        todo = np.flatnonzero((tail > 0) & (low < high))
        tail, rows, low, high = tail[todo], rows[todo], low[todo], high[todo]

        def rising(y: Floats, which: Rows) -> tuple[Floats, Floats]:
            logpdf = self._logpdf(y, rows[which])
            if not upper:
                return self._cdf(y, rows[which]), np.exp(logpdf)
            logsf = self._logsf(y, rows[which])
            return -logsf, np.exp(logpdf - logsf)

        if len(todo):
            target = -np.log(tail) if upper else tail
            start = np.clip(start[todo], low, high)
            y[todo] = solve_across_scales(rising, target, start, low, high)
        return y

    def _narrowed(
        self, q: Floats, low: Floats, high: Floats, rows: Rows
    ) -> tuple[Floats, Floats]:
        """Shrink the bracket of isf(q) to a point mass, or to a stretch without one."""
        known = self._known_from(rows)
        if (early := np.flatnonzero(low < known)).size:
            most = self._sf(known[early], rows[early])
            if (q[early] > most * (1 + 1e-12)).any():
                raise ValueError(
                    "The parts describe only values above their thresholds u, so this "
                    f"mixture predicts only levels from {1 - most.min():.6g} up; got "
                    f"{1 - q[early].max():.6g}. Ask for a higher level or lower p_a."
                )
            low = np.maximum(low, known)
        for value in self._mass_points(rows)[0].T:
            on = np.flatnonzero((low <= value) & (value <= high) & (q > 0) & (q < 1))
            at, level = (value[on], rows[on]), q[on] * (1 + 1e-14)
            beyond = self._sf(*at)
            high[on] = np.where(beyond <= level, value[on], high[on])
            reached = beyond + self._mass_at(*at)[1] > level
            low[on] = np.where(reached, value[on], low[on])
        return low, high

    def _known_from(self, rows: Rows) -> Floats:
        return reduce(np.maximum, (part._known_from(rows) for part in self.parts))

    def _expect(self, of: Integrand, low: Floats, high: Floats, rows: Rows) -> Floats:
        return self._mean_of("_expect", of, low, high, rows)

    def _take(self, index: Rows) -> "Mixture":
        return Mixture(part._take(index) for part in self.parts)
