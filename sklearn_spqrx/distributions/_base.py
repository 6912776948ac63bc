"""The interface of every distribution: checks, broadcasting and derived methods."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _expectations
from ._expectations import Integrand
from ._limits import check_size
from ._numerics import Floats, Mask, Rows, gauss_legendre
from ._watching import noted

_CHUNK = 2**14  # values per pass: the temporaries stay in the processor's cache
_NODES_PER_ROW = 2**4  # shrinks the chunks of methods that integrate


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

    ``a * dist + b`` is the distribution of a Y + b, such as claims after an assumed
    inflation. So are ``dist / a`` and ``dist - b``. Each of a and b is a number or one
    value per row, by position, and a is above 0. A polars Series has to stand on the
    right. A single distribution with n values gives a batch of n. Point masses and tail
    parameters move along, except that under a ``y_transform`` ``u`` and ``sigma`` stay
    on the transformed scale.

    Attributes
    ----------
    shape : tuple
        The batch shape, ``()`` or ``(n,)``.
    """

    shape: tuple[int, ...]

    # With these, an array or a Series on the left of an operator leaves it to us,
    # instead of combining each of its entries with the distribution.
    __array_ufunc__ = None
    __pandas_priority__ = 5000  # above that of a DataFrame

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

    def _known_from(self, rows: Rows) -> Floats:
        """Return the value below which a model of the tail alone says nothing."""
        return np.full(len(rows), -np.inf)

    def _mass_points(self, rows: Rows) -> tuple[Floats, Floats]:
        """Return each row's point masses and their probabilities, both (r, m).

        A total or a maximum lists only its likeliest. `_mass_at` knows them all.
        """
        return np.empty((len(rows), 0)), np.empty((len(rows), 0))

    def _mass_at(self, y: Floats, rows: Rows) -> tuple[Mask, Floats]:
        """Tell whether each y is a point mass, and return its probability.

        A y that was kept in single precision has the mass's value as that rounds it.
        """
        values, masses = self._mass_points(rows)
        on = values == y[:, None]
        with np.errstate(over="ignore"):
            rounded = values.astype(np.float32) == y[:, None]
        on |= rounded & (np.isfinite(y) & (y != 0) & ~on.any(axis=1))[:, None]
        return on.any(axis=1), (masses * on).sum(axis=1)

    def _draw(self, q: Floats, rows: Rows) -> Floats:
        """Turn uniform numbers into draws."""
        return self._isf(q, rows)

    def _without_warnings(self) -> "Distribution":
        """Return the same distribution, silent about its numerical errors."""
        return self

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
        return noted(self._at_values(self._cdf, y))

    def logcdf(self, y: ArrayLike) -> Floats:
        """Return log P(Y <= y)."""
        return self._at_values(self._logcdf, y)

    def sf(self, y: ArrayLike) -> Floats:
        """Return P(Y > y), without the rounding of 1 - cdf far in the tail."""
        return noted(self._at_values(self._sf, y))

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

        ``random_state`` is a seed, a Generator or a RandomState. None draws a seed
        from NumPy's global generator.
        """
        if random_state is None:
            random_state = np.random.randint(2**31)  # noqa: NPY002
        if not isinstance(random_state, np.random.RandomState):
            random_state = np.random.default_rng(random_state)
        shape = self.shape if size is None else tuple(np.atleast_1d(size).tolist())
        if min(shape, default=0) < 0:
            raise ValueError(f"size must not be negative; got {size}.")
        ends_in_batch = shape[len(shape) - len(self.shape) :] == self.shape
        is_one_row = self.shape == (1,)  # which can be drawn in any shape
        if not (ends_in_batch or is_one_row):
            raise ValueError(
                f"size must end in the batch shape {self.shape}; got {size}. "
                "For m draws of each row, pass size=(m, len(dist))."
            )
        shape = self._broadcast(shape)
        return self._apply(self._draw, np.asarray(1 - random_state.random(shape)))

    def mean(self) -> Floats:
        """Return the mean; infinite where it does not exist."""
        return self.expected_shortfall(0.0)

    def var(self) -> Floats:
        """Return the variance; infinite where it does not exist."""
        return self._moment(2, self.mean())

    def std(self) -> Floats:
        """Return the standard deviation; infinite where it does not exist."""
        return np.sqrt(self.var())

    def expected_shortfall(self, level: ArrayLike) -> Floats:
        """Return the mean of the quantiles above ``level``: E[Y | Y > ppf(level)]."""
        return self._average(_expectations.shortfall, check_levels(level))

    def layer_mean(self, attachment: ArrayLike, limit: ArrayLike) -> Floats:
        """Return E[min(max(Y - attachment, 0), limit)], the expected loss to a layer.

        It is finite for a finite ``limit``, whatever xi is.
        """
        return self._average(_expectations.layer_mean, *_layer(attachment, limit))

    def moment(self, order: int) -> Floats:
        """Return E[Y^order]; infinite where it does not exist."""
        if not (isinstance(order, Real) and float(order).is_integer()) or order < 0:
            raise ValueError(f"order must be a whole number from 0 up; got {order!r}.")
        return self._moment(int(float(order)), np.zeros(()))

    def stats(self, moments: str = "mv") -> Any:
        """Return the mean, variance, skewness and excess kurtosis that "mvsk" name.

        They come in that order, and are infinite where they do not exist.
        """
        if not moments or set(moments) - set("mvsk"):
            raise ValueError(f"moments must be letters of 'mvsk'; got {moments!r}.")
        mean = self.mean()
        found = {"m": mean, "v": self._moment(2, mean)}
        spread = np.where(np.isfinite(found["v"]), np.sqrt(found["v"]), 1.0)
        for letter, order, normal in (("s", 3, 0), ("k", 4, 3)):
            if letter in moments:
                found[letter] = self._moment(order, mean) / spread**order - normal
        chosen = tuple(value for letter, value in found.items() if letter in moments)
        return chosen[0] if len(chosen) == 1 else chosen

    def entropy(self) -> Floats:
        """Return the mean of minus ``logpdf``."""
        return self._average(_expectations.entropy, np.zeros(()))

    def expect(
        self,
        func: Callable[[Any], Any] | None = None,
        lb: ArrayLike | None = None,
        ub: ArrayLike | None = None,
        conditional: bool = False,
    ) -> Floats:
        """Return E[func(Y); lb <= Y <= ub], or the mean given that if ``conditional``.

        ``func`` is the identity by default. The quadrature takes it to be smooth, so
        put a kink or a jump at ``lb`` or ``ub``.
        """
        low = _values(-np.inf if lb is None else lb, "lb")
        high = _values(np.inf if ub is None else ub, "ub")
        if (low > high).any():
            raise ValueError(f"lb must not exceed ub; got {low} and {high}.")

        def method(dist: Distribution, *arguments: Any) -> Floats:
            function = func or np.positive
            return _expectations.expect(dist, function, conditional, *arguments)

        return self._average(method, low, high)

    def conditional(self, above: ArrayLike) -> "Distribution":
        """Return the distribution of Y given Y > above, such as a deductible.

        ``above`` is a number or one value per row; a single distribution with n
        thresholds gives a batch of n. The result is of Y, not of Y - above, and a
        point mass at ``above`` is left out. Tail parameters such as ``xi``, ``u`` and
        ``sigma`` stay those of the whole distribution. A row with nothing above its
        threshold raises ValueError.
        """
        return derived.conditional(self, _values(above, "above"))

    def total(
        self,
        frequency: ArrayLike,
        *,
        attachment: ArrayLike = 0,
        limit: ArrayLike = np.inf,
    ) -> "Distribution":
        """Return the distribution of the sum of all rows' payments in one period.

        Row i has a Poisson number of claims with mean ``frequency[i]``, and a claim Y
        pays min(max(Y - attachment, 0), limit). Claims are taken as independent, of
        each other and of their number: one storm that causes many is not covered.

        The sum is computed by FFT, not simulated. Where a probability or a quantile may
        be off by more than 0.5%, asking for it gives a UserWarning; that is so for
        probabilities below about 1e-9. Of over 4,000 rows, a weighted few thousand may
        stand for all, after a check against all.

        Parameters
        ----------
        frequency : float or array-like of shape (n,)
            The expected number of claims of each row, paid or not.
        attachment, limit : float or array-like of shape (n,)
            The start and the width of the layer that each claim passes through.

        Returns
        -------
        Distribution
            A single distribution. Its ``p_zero`` is the probability of no payment.
        """
        return derived.total(self, frequency, attachment, limit)

    def maximum(self, frequency: ArrayLike | None = None) -> "Distribution":
        """Return the distribution of the largest draw from all rows.

        By default each row is drawn once. If the rows are the annual maxima of the
        coming years, its quantiles are design life levels. With ``frequency``, row i
        is drawn a Poisson number of times, as in `total`: that gives the year's largest
        claim. A period without a draw then counts as 0, also if y can be negative.

        Draws are taken as independent. Probabilities and quantiles are exact, and each
        takes some passes over the rows. Expectations and samples come from a table
        that is made on first use, and are good to about six digits.

        Parameters
        ----------
        frequency : float or array-like of shape (n,), optional
            The expected number of draws of each row.

        Returns
        -------
        Distribution
            A single distribution. With ``frequency``, its ``p_zero`` includes the
            probability of no draw.
        """
        return derived.maximum(self, frequency)

    def __mul__(self, factor: ArrayLike) -> "Distribution":
        return derived.affine(self, factor=factor)

    def __truediv__(self, divisor: ArrayLike) -> "Distribution":
        return derived.affine(self, divisor=divisor)

    def __add__(self, shift: ArrayLike) -> "Distribution":
        return derived.affine(self, shift=shift)

    def __sub__(self, shift: ArrayLike) -> "Distribution":
        return derived.affine(self, shift=-_values(shift, "The shift"))

    __rmul__, __radd__ = __mul__, __add__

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

    def _integrate(self, of: Integrand, edges: Floats, rows: Rows) -> Floats:
        """Integrate against a density that is smooth between the (r, m) edges."""
        y, weights = gauss_legendre(edges)
        mass, used = np.zeros(y.shape), weights > 0  # clipped panels are often empty
        mass[used] = weights[used] * self._pdf(
            y[used], np.repeat(rows, used.sum(axis=1))
        )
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
        return self._apply(method, _values(y, "y"))

    def _moment(self, order: int, centre: Floats) -> Floats:
        def method(dist: Distribution, centre: Floats, rows: Rows) -> Floats:
            return _expectations.moment(dist, order, centre, rows)

        return self._average(method, centre)

    def _average(self, method: Callable[..., Floats], *arguments: Floats) -> Floats:
        return self._apply(partial(method, self), *arguments, cost=_NODES_PER_ROW)

    def _apply(
        self, method: Callable[..., Floats], *arguments: Floats, cost: int = 1
    ) -> Floats:
        shape = self._broadcast(np.broadcast_shapes(*(x.shape for x in arguments)))
        out = np.empty(shape)
        flat = out.reshape(-1)
        values = [np.broadcast_to(x, shape).flat for x in arguments]
        n_rows, step = self.shape[0] if self.shape else 1, _CHUNK // cost
        # Infinities are legitimate here, and masks discard the invalid branches.
        with np.errstate(all="ignore"):
            for start in range(0, out.size, step):
                stop = min(start + step, out.size)
                rows = np.arange(start, stop) % n_rows
                flat[start:stop] = method(*(x[start:stop] for x in values), rows)
        return out[()]


class Derived:
    """The constructors of the distributions that `Distribution` derives from itself.

    They are subclasses, so this module states only their signatures. The package's
    ``__init__`` supplies them, and Python runs it before any module here can be used.
    """

    affine: Callable[..., Distribution]
    maximum: Callable[[Distribution, ArrayLike | None], Distribution]
    conditional: Callable[[Distribution, Floats], Distribution]
    total: Callable[[Distribution, ArrayLike, ArrayLike, ArrayLike], Distribution]


derived = Derived()


def _values(given: Any, name: str) -> Floats:
    """Return floats. A frame of one column is a vector; an array keeps its shape."""
    if isinstance(given, Distribution):
        raise TypeError(
            f"{name} must hold numbers, not a distribution. For a sum of claims, use "
            "total."
        )
    values = np.asarray(given)
    if values.dtype.names:
        raise ValueError(
            f"{name} must hold numbers, not a censored_target. The model's score "
            "gives its likelihood."
        )
    values = values.astype(float, copy=False)
    if np.isnan(values).any():
        raise ValueError(f"{name} contains NaN. Drop the missing values first.")
    one_column = hasattr(given, "columns") and values.shape[1:] == (1,)
    return values[:, 0] if one_column else values


def _layer(attachment: ArrayLike, limit: ArrayLike) -> tuple[Floats, Floats]:
    """Return the start and the width of a layer as floats."""
    attachment, limit = _values(attachment, "attachment"), _values(limit, "limit")
    if np.isinf(attachment).any() or (limit < 0).any():
        raise ValueError(
            "attachment must be finite, and limit, the width of the layer, must "
            f"not be negative; got {attachment} and {limit}."
        )
    return attachment, limit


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
