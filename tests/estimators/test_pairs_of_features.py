"""What each feature promises must hold beside any other."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from helpers import quick
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sklearn_spqrx import BootstrapRegressor, censored_target, metrics

FEATURES = {
    "exposure": {"exposure": "insured"},
    "bounds": {"support": (0, 8)},
    "mass": {"point_masses": [12.5]},
    "zeros": {"zero_mass": True},
    "monotone": {"monotonic_cst": {"x": 1}},
    "log": {"y_transform": "log"},
    "limit": {},
    "deductible": {},
    "closed": {},
    "weights": {},
    "refund": {},
}
# These are refused, which other tests show.
REFUSED = [{"bounds", "monotone"}, *({"refund", x} for x in ("bounds", "zeros", "log"))]
PAIRS = [pair for pair in combinations(FEATURES, 2) if set(pair) not in REFUSED]


def records(features, n, rng):
    """Return X, the true y, and the arguments of a fit to what was recorded of them."""
    X = pd.DataFrame({"x": rng.random(n), "insured": rng.uniform(1, 3, n)})
    unit = X.insured.to_numpy() if "exposure" in features else np.ones(n)
    y = unit * 4 * 2 ** X.x.to_numpy() * rng.beta(1.2, 5, n)
    if "mass" in features:
        is_possible = (8 * unit >= 12.5) | ("bounds" not in features)
        y[is_possible & (rng.random(n) < 0.1)] = 12.5
    if "zeros" in features:
        y[rng.random(n) < 0.2] = 0
    above = rng.choice([-np.inf, 0.7], n) if "deductible" in features else -np.inf
    below = rng.choice([1.5, np.inf], n) if "closed" in features else np.inf
    above, below = np.broadcast_arrays(above, below, y)[:2]
    low, high, seen = y.copy(), y.copy(), (above <= y) & (y <= below)
    if "limit" in features:
        cut = (y > 1) & (rng.random(n) < 0.5)
        low[cut], high[cut] = 1, np.inf
    if "refund" in features:
        low[0] = high[0] = -500
        above, seen[0] = np.append(-np.inf, above[1:]), True
    target = censored_target(
        low[seen], high[seen], reported_above=above[seen], reported_below=below[seen]
    )
    weight = np.exp(5 * X.x[seen]) if "weights" in features else None
    return X, y, (X[seen], target, weight)


def check_pair(pair, seed):
    rng = np.random.default_rng(seed)
    params = {k: v for name in pair for k, v in FEATURES[name].items()}
    model = quick(**params).fit(*records(pair, 800, rng)[2])
    X, y, _ = records(pair, 3000, rng)
    dist = model.predict_distribution(X)

    # 560 or more rows were fitted, so the distance by chance is about 0.04.
    pit = metrics.pit_values(model, X, y, random_state=0)
    assert stats.kstest(pit, "uniform").statistic < 0.1
    assert (dist.cdf(-1e-9) == 0).all()
    if "bounds" in pair:
        top = 8 * X.insured if "exposure" in pair else 8
        assert (dist.sf(top) == 0).all()
        assert (dist.ppf(1) <= top).all()
    if "monotone" in pair:
        grid = pd.DataFrame({"x": np.linspace(-1, 2, 30), "insured": 2.0})
        assert (np.diff(model.predict(grid, [0.1, 0.5, 0.99]), axis=0) > -1e-9).all()


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=6)
@given(st.sampled_from(PAIRS), st.integers(0, 10**6))
def test_some_pairs_of_features(pair, seed):
    check_pair(pair, seed)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("pair", PAIRS, ids="-".join)
def test_every_pair_of_features(pair):
    check_pair(pair, seed=0)


def test_a_point_mass_cannot_pass_the_sum_insured():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"insured": rng.uniform(100, 3000, 1000)})
    y = X.insured * rng.beta(1, 4, 1000)
    y[(X.insured >= 1500) & (rng.random(1000) < 0.3)] = 1500
    model = quick(exposure="insured", support=(0, 1), point_masses=[1500])
    boot = BootstrapRegressor(model, n_resamples=2, random_state=0).fit(X, y)
    new = pd.DataFrame({"insured": [200, 1500, 2500]})
    for averaged in False, True:
        dist = boot.predict_distribution(new, averaged=averaged)
        assert_array_equal(dist.sf(new.insured), 0)
        assert_allclose(dist.pdf(1500), [0, 0.3, 0.3], atol=0.06)
        assert dist.ppf(1)[0] == dist.isf(0)[0] <= 200
        assert dist.mean()[0] == pytest.approx(200 / 5, rel=0.1)
    y[X.insured.argmin()] = 1500
    with pytest.raises(ValueError, match="point mass 1500 in 1 row.*outside support"):
        model.fit(X, y)


def test_a_point_mass_that_stands_apart_from_the_bounds_is_kept(small):
    X, y = small[0], np.where(np.arange(300) % 3, 0.1 + small[1], 0)
    dist = quick(zero_mass=True, support=(0.1, None)).fit(X, y).predict_distribution(X)
    assert dist.cdf(0.09).mean() == pytest.approx(1 / 3, abs=0.03)


def test_a_point_mass_in_single_precision_has_one_likelihood(small):
    X = small[0]
    y = np.where(np.arange(300) % 3, 700 * small[1], 1204.2).astype(np.float32)
    model = quick(point_masses=[1204.2]).fit(X, y)
    logpdf = model.predict_distribution(X).logpdf(y)
    assert logpdf.mean() == pytest.approx(model.score(X, y), abs=1e-4)
    assert np.exp(logpdf[::3]).mean() == pytest.approx(1 / 3, abs=0.03)


@pytest.mark.filterwarnings("error:xi is pressed")
@pytest.mark.parametrize("high", [0.2, 0.2005])
def test_a_narrow_range_fixes_xi_without_a_warning(small, high):
    dist = quick(xi_range=(0.2, high)).fit(*small).predict_distribution(small[0])
    assert_allclose(dist.xi, 0.2, atol=5.1e-4)
