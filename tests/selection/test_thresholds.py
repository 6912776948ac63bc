"""The GP likelihood of excesses, and the average over thresholds, against SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from sklearn_spqrx._inputs.folds import Folds
from sklearn_spqrx._selection.excesses import (
    Excesses,
    Prior,
    Profile,
    shape_information,
)
from sklearn_spqrx._selection.peaks import Ends, Peaks
from sklearn_spqrx._selection.thresholds import AveragedTail, candidate_chances

FLAT = Prior(0.0, 1e3, (-0.75, 3.0))


def exact(values):
    none = np.zeros(len(values))
    return Excesses.of(values, values, none, none + np.inf, none + 1)


def averaged(y, below=np.inf, law=None):
    """Fit values whose bulk is this law, or their own empirical one."""
    ends = Ends(y, y, np.full(len(y), -np.inf), np.broadcast_to(below, y.shape))
    sf = law.sf if law else lambda x: 1 - stats.ecdf(y).cdf.evaluate(x)
    isf = law.isf if law else lambda chance: np.quantile(y, 1 - chance)
    rows = np.ones(len(y)), Folds.draw(len(y), None, 0)
    peaks = Peaks(ends, Ends(*map(sf, ends)), *rows, isf)
    prior = Prior(0.1, 0.3, FLAT.range)
    return AveragedTail.of(peaks, candidate_chances(len(y), 0.75), prior)


def test_the_likelihood_of_censored_and_truncated_excesses_is_scipys():
    low, high = np.array([[1.0, 2, 3, 2], [1, 4, np.inf, 2]])
    above, below = np.array([[0, 1, 2, 0], [np.inf, np.inf, np.inf, 4]])
    weight, law = np.array([1, 2, 3, 0.5]), stats.genpareto(0.3, scale=1.5)
    found = np.where(low == high, law.pdf(low), law.sf(low) - law.sf(high))
    expected = weight @ np.log(found / (law.sf(above) - law.sf(below)))
    excesses = Excesses.of(low, high, above, below, weight)
    assert excesses.log_likelihood(0.3, 1.5) == pytest.approx(expected)
    shares = law.sf(np.maximum(above, 1.5)) - law.sf(below)
    shares /= law.sf(above) - law.sf(below)
    assert excesses.share_above(1.5, 0.3, 1.5) == pytest.approx(weight @ shares / 6.5)


def test_a_row_that_is_censored_without_an_end_lies_below_the_bound():
    low, high, law = np.array([1.0, 2]), np.array([np.inf, 2]), stats.genpareto(0.3)
    excesses = Excesses.of(low, high, np.zeros(2), np.full(2, 3.0), np.ones(2))
    expected = np.log([law.sf(1) - law.sf(3), law.pdf(2)] / law.cdf(3))
    assert_allclose(excesses.of_rows(0.3, 1.0), expected)


@pytest.mark.parametrize("xi", [-0.1, 0.0, 0.6])
def test_the_information_is_the_variance_of_the_scores(xi):
    def logpdf(y, own):  # with the 0.8 quantile held at 1
        return stats.genpareto.logpdf(y, own, scale=1 / stats.genpareto.ppf(0.8, own))

    law = stats.genpareto(xi, scale=1 / stats.genpareto.ppf(0.8, xi))
    y = law.ppf((np.arange(400_000) + 0.5) / 400_000)
    scores = (logpdf(y, xi + 1e-5) - logpdf(y, xi)) / 1e-5
    assert shape_information(xi, np.log(5)) == pytest.approx(scores.var(), rel=0.03)


@pytest.mark.parametrize("xi", [-0.3, 0.0, 0.8])
def test_the_mode_and_spread_are_those_of_maximum_likelihood(xi):
    y = stats.genpareto(xi, scale=2).rvs(3000, random_state=0)
    shape, _, scale = stats.genpareto.fit(y, floc=0)
    profile = Profile.of(exact(y), FLAT)
    assert_allclose(profile.mode(FLAT), [shape, scale], atol=0.01, rtol=0.02)
    low, high = profile.quantiles(FLAT, stats.norm.cdf([-1, 1]))
    assert (high - low) / 2 == pytest.approx((1 + xi) / 3000**0.5, rel=0.25)


def test_a_bounded_tail_ends_clear_of_the_largest_value():
    for seed in range(10):
        y = stats.genpareto(-0.5).rvs(20, random_state=seed)
        xi, scale = Profile.of(exact(y), FLAT).mode(FLAT)
        assert stats.genpareto(xi, scale=scale).sf(y.max()) > 0.1 / len(y)


def test_an_exact_gp_keeps_every_threshold_and_its_quantiles():
    law = stats.genpareto(0.25)
    tail = averaged(law.isf((np.arange(5000) + 0.5) / 5000))
    assert tail.weights.min() > 0.04
    chances = np.array([0.01, 1e-4])
    assert_allclose(tail.isf(chances, np.inf), law.isf(chances), rtol=0.08)


def test_under_a_low_bound_the_quantiles_are_those_of_the_rows_below_it():
    law, chances = stats.genpareto(0.1), np.array([0.3, 0.1, 0.01])
    y = law.ppf(law.cdf(1.5) * (np.arange(5000) + 0.5) / 5000)
    expected = law.ppf(law.cdf(1.5) * (1 - chances))
    assert_allclose(averaged(y, 1.5).isf(chances, 1.5), expected, rtol=0.03)


def test_thresholds_below_a_second_mode_get_no_weight():
    rng = np.random.default_rng(0)
    y = rng.normal(size=5000) + 8 * (rng.random(5000) < 0.08)
    tail = averaged(y)
    is_below = np.array([own.chance > 0.1 for own in tail.thresholds])
    assert is_below.any()
    assert tail.weights[is_below].sum() < 0.01
    truth = optimize.brentq(lambda x: 0.08 * stats.norm.sf(x - 8) - 1e-4, 8, 20)
    assert tail.isf(np.array(1e-4), np.inf) == pytest.approx(truth, abs=0.4)


def test_rows_that_were_recorded_only_below_a_limit_give_the_whole_tail():
    law, rng = stats.genpareto(0.2), np.random.default_rng(0)
    y, below = law.rvs(20_000, random_state=rng), rng.uniform(0, 25, 20_000)
    whole = averaged(y[y < below], below[y < below], law).isf(np.array(1e-3), np.inf)
    assert whole == pytest.approx(law.isf(1e-3), rel=0.12)
    assert np.quantile(y[y < below], 0.999) < 0.85 * law.isf(1e-3)


@pytest.mark.parametrize("share", [0.0, 0.5, 1.0])
def test_the_rate_above_a_threshold_allows_for_the_rows_that_are_truncated(share):
    rng, law = np.random.default_rng(0), stats.expon()
    y = law.rvs(40_000, random_state=rng)
    below = np.where(rng.random(len(y)) < share, rng.uniform(1, 6, len(y)), np.inf)
    lowest = averaged(y[y < below], below[y < below], law).thresholds[-1]
    # Truncation of all rows hides a third of the excesses.
    assert lowest.odds / (1 + lowest.odds) == pytest.approx(lowest.chance, rel=0.05)
