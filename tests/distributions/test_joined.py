"""Rows of several kinds of distribution, joined, answer as they did apart."""

import inspect
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sklearn_spqrx import metrics
from sklearn_spqrx.distributions import (
    BlendedGP,
    Distribution,
    GeneralizedPareto,
    SplineDistribution,
)
from sklearn_spqrx.distributions._joined import Joined
from sklearn_spqrx.distributions._point_masses import PointMasses

PARETO = GeneralizedPareto(0, [1, 2], [0.1, 0.2])
PARTS = [
    PARETO,
    SplineDistribution([0, 1, 3, 6], [[0.2] * 5, [0.4, 0.3, 0.1, 0.1, 0.1]]),
    BlendedGP(stats.gamma([2, 3]), 0.15, p_a=0.7, p_b=0.9, c1=5, c2=5),
    PointMasses(PARETO, [2, 0], [[0.1, 0.3], [0.2, 0.1]]),
    PointMasses(PARETO, [1], [[0.4], [0.5]]),
]
ORDER = [7, 0, 4, 9, 2, 6, 1, 8, 3, 5, 7]
CALLS = {
    **dict.fromkeys(["pdf", "logpdf", "cdf", "logcdf", "sf", "logsf"], (2.0,)),
    **dict.fromkeys(["ppf", "isf", "interval", "expected_shortfall"], (0.8,)),
    **dict.fromkeys(["median", "support", "mean", "var", "std", "entropy"], ()),
    "layer_mean": (0.5, 3),
    "moment": (3,),
    "stats": ("mvsk",),
    "expect": (np.sqrt, 1, 5),
}


def apart(function, parts=PARTS):
    return np.concatenate([function(part) for part in parts], axis=-1)[..., ORDER]


@pytest.fixture
def joined():
    return Joined.of(PARTS)[ORDER]


@pytest.mark.parametrize("name", CALLS)
def test_each_row_is_answered_by_its_own_part(joined, name):
    def call(dist):
        return np.array(getattr(dist, name)(*CALLS[name]))

    assert_allclose(call(joined), apart(call))
    assert_allclose(call(joined[3]), apart(call)[..., 3])


def test_conditionals_draws_and_totals(joined):
    expected = apart(lambda part: part.conditional(0.5).mean())
    assert_allclose(joined.conditional(0.5).mean(), expected)
    draws = pickle.loads(pickle.dumps(joined)).rvs((20_000, 11), random_state=0)
    assert_allclose((draws > 1).mean(axis=0), apart(lambda p: p.sf(1)), atol=0.015)
    frequency = np.linspace(0.1, 1, 11)
    total = joined.total(frequency, limit=4)
    assert total.mean() == pytest.approx(
        frequency @ apart(lambda p: p.layer_mean(0, 4))
    )
    assert total.p_zero == pytest.approx(np.exp(-frequency @ apart(lambda p: p.sf(0))))


def test_point_masses_and_tail_parameters(joined):
    assert_array_equal(joined.point_masses, [0, 1, 2])
    assert_allclose(joined.p_masses[[0, 1, 3]], [[0.1, 0, 0.2], [0, 0, 0], [0, 0.5, 0]])
    assert_allclose(joined.p_zero[[0, 1, 3, 5]], [0.1, 0, 0, 0.3])
    assert not hasattr(joined, "xi")  # the spline has none
    assert_allclose(joined[:4].xi, [0.2, 0.1, 0.15, 0.2])
    assert not hasattr(Joined.of(PARTS[:3]), "point_masses")


@pytest.mark.parametrize("masses", [[1], [[1], [2]]], ids=["shared", "by row"])
def test_a_point_mass_of_one_part_is_none_of_the_others(masses):
    parts = [*PARTS[:4], PointMasses(PARETO, masses, [[0.4], [0.5]])]
    joined = Joined.of(parts)[ORDER]
    for value in (0.0, 1.0, 2.0):
        y = np.full(11, value)
        for metric in (metrics.crps, metrics.negative_log_likelihood):
            each = [metric(parts[i // 2][i % 2], y=[value]) for i in ORDER]
            assert metric(joined, y=y) == pytest.approx(np.mean(each))
        assert_allclose(joined.pdf(y), apart(lambda p, y=value: p.pdf(y), parts))


def test_every_flat_method_reaches_the_parts():
    """A flat method that the base class derives would lose a part's own accuracy."""
    flat = {
        name
        for name, method in inspect.getmembers(Distribution, inspect.isfunction)
        if list(inspect.signature(method).parameters)[-1:] == ["rows"]
    }
    assert flat - set(vars(Joined)) == {"_integrate", "__getitem__"}
