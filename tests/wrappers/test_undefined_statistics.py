"""Intervals of ratios, of probabilities, and of derived distributions."""

from itertools import count

import numpy as np
import pytest
from helpers import quick
from numpy.testing import assert_allclose

from sklearn_spqrx import BootstrapRegressor

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
ROW = np.full((1, 3), 0.5)


@pytest.fixture(scope="module")
def boot(small):
    return BootstrapRegressor(quick(), n_resamples=20, random_state=0).fit(*small)


def in_turn(values):
    """A statistic that returns the first value for the fit, and then one a resample."""
    calls = count()
    return lambda _: values[next(calls)]


def test_undefined_ratios_are_left_out_and_counted(boot):
    above = np.column_stack([[0.2, *np.linspace(0.1, 0.3, 20)]] * 2)
    below = np.full(above.shape, 0.1)
    above[[1, 20], 0] = below[[1, 20], 0] = 0
    ratios = zip(above, below, strict=True)
    with pytest.warns(UserWarning, match="NaN in 2 of 20 resamples") as caught:
        low, high = boot.confidence_interval(ROW, lambda _: np.divide(*next(ratios)))
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert_allclose([low, high], [[1 + 2 / 19, 1], [3 - 2 / 19, 3]])


def test_an_undefined_estimate_and_too_many_undefined_resamples(boot):
    with pytest.warns(UserWarning, match="and in the fit to all rows"):
        ends = boot.confidence_interval(ROW, in_turn([np.nan, *range(20)]))
    assert ends == pytest.approx((0, 19))
    with pytest.raises(ValueError, match="NaN in 11 of 20 resamples"):
        boot.confidence_interval(ROW, in_turn([1] * 10 + [np.nan] * 11))


@pytest.mark.parametrize("n_infinite", [1, 3, 15])
@pytest.mark.parametrize("estimate", [12, np.inf])
def test_infinite_ratios_leave_the_lower_limit(boot, n_infinite, estimate):
    values = [estimate, *range(1, 21 - n_infinite), *[np.inf] * n_infinite]
    assert_allclose(boot.confidence_interval(ROW, in_turn(values)), [1, np.inf])


def test_an_amount_below_one_has_the_interval_of_any_other_unit(boot):
    shares = np.array([0.98, *np.linspace(0.5, 0.99, 20)])
    small, large = (
        boot.confidence_interval(ROW, in_turn(unit * shares)) for unit in (1, 100)
    )
    assert small[1] > 1.2
    assert_allclose(large, 100 * np.array(small))


@pytest.mark.parametrize(
    "probability",
    [
        lambda d, y: d.cdf(y),
        lambda d, y: 1 - d.sf(y),
        lambda d, y: d.maximum(1).cdf(y),
        lambda d, y: d.maximum(1 / y**3).p_zero,
    ],
)
def test_a_probability_stays_below_one(boot, probability):
    y = in_turn([8.0, *np.linspace(2, 8, 20)])  # the fit is far above the median
    assert boot.confidence_interval(ROW, lambda d: probability(d, y(d)))[1] == 1


def test_intervals_of_a_maximum_and_of_inflated_claims(boot):
    level = boot.confidence_interval(ROW, lambda d: d.ppf(0.9**0.1))
    rows = np.repeat(ROW, 10, axis=0)
    found = boot.confidence_interval(rows, lambda d: (1.5 * d).maximum().ppf(0.9))
    assert_allclose(found, 1.5 * np.ravel(level))
