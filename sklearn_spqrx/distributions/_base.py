"""The interface of every distribution: checks, broadcasting and derived methods."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._limits import check_size
from ._numerics import Floats, Rows, gauss_legendre, on_grid, piecewise

_CHUNK = 2**14  # values per pass: the temporaries stay in the processor's cache
_NODES_PER_ROW = 2**7  # shrinks the chunks of methods that integrate


class Integrand(NamedTuple):
    """A function of an (r, m) array of y, and how fast it grows in each tail.

    A growth of k means |y|^k; the expectation under a GP tail exists if k xi < 1.
    """

    function: Callable[[Floats], Floats]
    growth_below: float
    growth_above: float


def check_levels(levels: ArrayLike, name: str = "levels") -> Floats:
    """Return probability levels as floats, or say which one is out of range."""
    try:
        levels = np.asarray(levels, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be numbers in [0, 1]; got {levels!r}.") from None
    bad = ~((levels >= 0) & (levels <= 1))
    if bad.any():
        raise ValueError(
            f"{name} must lie in [0, 1]; got {levels[bad].flat[0]}. "
            "Give probabilities, such as 0.99, not percentages."
        )
    return levels


def batch_of(**parameters: ArrayLike) -> tuple[tuple[int, ...], list[Floats]]:
    """Return the common batch shape of finite parameters, and each as a vector."""
    arrays = [np.array(value, dtype=float) for value in parameters.values()]
    for name, array in zip(parameters, arrays, strict=True):
        if array.ndim > 1 or not np.isfinite(array).all():
            raise ValueError(f"{name} must be a finite number or vector; got {array}.")
    if len({array.shape for array in arrays} - {(), (1,)}) > 1:
        shapes = {k: a.shape for k, a in zip(parameters, arrays, strict=True)}
        raise ValueError(f"The parameters must have one value per row; got {shapes}.")
    shape = np.broadcast_shapes(*(array.shape for array in arrays))
    return shape, [np.broadcast_to(array, shape or (1,)) for array in arrays]


class Distribution(ABC):
    """One distribution, or a batch of n, with the methods of a frozen SciPy one.

    Arguments broadcast against the batch shape: ``logpdf(y)`` pairs each row with
    one value, and ``ppf(levels[:, None])`` is (m, n). ``len(dist)`` is n, and
    ``dist[rows]`` selects rows. A NaN argument raises ValueError.

    Attributes
    ----------
    shape : tuple
        The batch shape, ``()`` or ``(n,)``.
    """

    shape: tuple[int, ...]

    # Subclasses work on flat arrays: x[i] belongs to the distribution rows[i].

    @abstractmethod
    def _logpdf(self, y: Floats, rows: Rows) -> Floats: ...

    @abstractmethod
    def _cdf(self, y: Floats, rows: Rows) -> Floats: ...

    @abstractmethod
    def _sf(self, y: Floats, rows: Rows) -> Floats: ...

    @abstractmethod
    def _ppf(self, p: Floats, rows: Rows) -> Floats: ...

    @abstractmethod
    def _isf(self, q: Floats, rows: Rows) -> Floats: ...

    @abstractmethod
    def _expect(self, of: Integrand, low: Floats, high: Floats, rows: Rows) -> Floats:
        """Integrate against the distribution over (low, high]."""

    @abstractmethod
    def _take(self, index: Rows) -> "Distribution":
        """Select rows; an index of no dimensions gives a single distribution."""

    def _pdf(self, y: Floats, rows: Rows) -> Floats:
        return np.exp(self._logpdf(y, rows))

    def _logcdf(self, y: Floats, rows: Rows) -> Floats:
        return _log_probability(self._cdf, self._sf, y, rows)

    def _logsf(self, y: Floats, rows: Rows) -> Floats:
        return _log_probability(self._sf, self._cdf, y, rows)

    def pdf(self, y: ArrayLike) -> Floats:
        """Return the density at y."""
        return self._at_values(self._pdf, y)

    def logpdf(self, y: ArrayLike) -> Floats:
        """Return the log-density at y; minus infinity outside the support."""
        return self._at_values(self._logpdf, y)

    def cdf(self, y: ArrayLike) -> Floats:
        """Return P(Y <= y)."""
        return self._at_values(self._cdf, y)

    def logcdf(self, y: ArrayLike) -> Floats:
        """Return log P(Y <= y)."""
        return self._at_values(self._logcdf, y)

    def sf(self, y: ArrayLike) -> Floats:
        """Return P(Y > y), accurate however small it is."""
        return self._at_values(self._sf, y)

    def logsf(self, y: ArrayLike) -> Floats:
        """Return log P(Y > y)."""
        return self._at_values(self._logsf, y)

    def ppf(self, q: ArrayLike) -> Floats:
        """Return the quantile at level q."""
        return self._apply(self._ppf, check_levels(q))

    def isf(self, q: ArrayLike) -> Floats:
        """Return the value that is exceeded with probability q."""
        return self._apply(self._isf, check_levels(q))

    def median(self) -> Floats:
        """Return the median."""
        return self.ppf(0.5)

    def interval(self, confidence: ArrayLike) -> tuple[Floats, Floats]:
        """Return the central interval that holds this probability."""
        outside = (1 - check_levels(confidence, "confidence")) / 2
        return self.ppf(outside), self.isf(outside)

    def support(self) -> tuple[Floats, Floats]:
        """Return the ends of the support."""
        return self.interval(1.0)

    def rvs(
        self, size: int | tuple[int, ...] | None = None, random_state: Any = None
    ) -> Floats:
        """Draw one value per row, or an array of shape ``size``, such as (m, n).

        ``random_state`` is a seed, a Generator or a RandomState.
        """
        if not isinstance(random_state, np.random.RandomState):
            random_state = np.random.default_rng(random_state)
        shape = self.shape if size is None else tuple(np.atleast_1d(size).tolist())
        if self._broadcast(shape) != shape:
            raise ValueError(
                f"size must end in the batch shape {self.shape}; got {size}. "
                "For m draws of each row, pass size=(m, len(dist))."
            )
        return self.isf(1 - random_state.random(shape))

    def mean(self) -> Floats:
        """Return the mean; infinite where it does not exist."""
        return self.expected_shortfall(0.0)

    def var(self) -> Floats:
        """Return the variance; infinite where it does not exist."""
        return self._apply(self._variance, self.mean(), _NODES_PER_ROW)

    def std(self) -> Floats:
        """Return the standard deviation; infinite where it does not exist."""
        return np.sqrt(self.var())

    def expected_shortfall(self, level: ArrayLike) -> Floats:
        """Return the mean of the quantiles above ``level``: E[Y | Y > ppf(level)]."""
        return self._apply(self._shortfall, check_levels(level), _NODES_PER_ROW)

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("A single distribution has no rows.")
        return self.shape[0]

    def __bool__(self) -> bool:
        return True

    def __getitem__(self, rows: Any) -> "Distribution":
        index = np.asarray(np.arange(len(self))[rows])
        if index.ndim > 1:
            raise IndexError("Rows are selected by a number, slice, list or mask.")
        return self._take(index)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}, shape {self.shape}>"

    def _shortfall(self, level: Floats, rows: Rows) -> Floats:
        def below_one(level: Floats, rows: Rows) -> Floats:
            start = np.where(level > 0, self._ppf(level, rows), -np.inf)
            # Measured from a quantile, the integral keeps its digits when y has a
            # large offset, and an atom at the quantile itself drops out.
            origin = self._ppf(np.where(level > 0, level, 0.5), rows)
            excess = Integrand(lambda y: y - origin[:, None], 1, 1)
            total = self._expect(excess, start, np.full(len(rows), np.inf), rows)
            # Two tails without a mean give inf - inf.
            return np.where(np.isnan(total), np.inf, origin + total / (1 - level))

        return piecewise(level, rows, (level < 1, below_one), (level == 1, self._ppf))

    def _variance(self, mean: Floats, rows: Rows) -> Floats:
        centre = np.where(np.isfinite(mean), mean, 0.0)[:, None]
        square = Integrand(lambda y: (y - centre) ** 2, 2, 2)
        far = np.full(len(rows), np.inf)
        return np.where(np.isfinite(mean), self._expect(square, -far, far, rows), far)

    def _integrate(self, of: Integrand, edges: Floats, rows: Rows) -> Floats:
        """Integrate against a density that is smooth between the (r, m) edges."""
        y, weights = gauss_legendre(edges)
        mass = np.where(weights > 0, weights * on_grid(self._pdf, y, rows), 0.0)
        return np.where(mass > 0, mass * of.function(y), 0.0).sum(axis=1)

    def _per_row(self, values: Floats) -> Floats:
        """Give a vector with one entry per row the batch shape."""
        return values.reshape(self.shape)[()]

    def _broadcast(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        try:
            shape = np.broadcast_shapes(shape, self.shape)
        except ValueError:
            raise ValueError(
                f"Shape {shape} does not broadcast against the {len(self)} rows. To "
                "evaluate every row at m values, give them shape (m, 1): "
                "values[:, None]."
            ) from None
        check_size(shape, "The result", "Work through the rows in batches.")
        return shape

    def _at_values(
        self, method: Callable[[Floats, Rows], Floats], y: ArrayLike
    ) -> Floats:
        y = np.asarray(y, dtype=float)
        if np.isnan(y).any():
            raise ValueError("y contains NaN. Drop the missing values first.")
        return self._apply(method, y)

    def _apply(
        self, method: Callable[[Floats, Rows], Floats], x: Floats, cost: int = 1
    ) -> Floats:
        shape = self._broadcast(x.shape)
        out = np.empty(shape)
        flat, values = out.reshape(-1), np.broadcast_to(x, shape).flat
        n_rows, step = self.shape[0] if self.shape else 1, _CHUNK // cost
        # Infinities are legitimate here, and masks discard the invalid branches.
        with np.errstate(all="ignore"):
            for start in range(0, out.size, step):
                stop = min(start + step, out.size)
                rows = np.arange(start, stop) % n_rows
                flat[start:stop] = method(values[start:stop], rows)
        return out[()]


def _log_probability(
    probability: Callable[[Floats, Rows], Floats],
    complement: Callable[[Floats, Rows], Floats],
    y: Floats,
    rows: Rows,
) -> Floats:
    p = probability(y, rows)
    out, large = np.log(p), p > 0.5
    if large.any():
        out[large] = np.log1p(-complement(y[large], rows[large]))
    return out
