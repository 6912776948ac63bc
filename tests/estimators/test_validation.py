"""How a fit checks itself on its held-out rows."""

import numpy as np
import pytest
from helpers import uniform
from numpy.testing import assert_allclose
from scipy import stats

from sklearn_spqrx import SPQRxRegressor, metrics
from sklearn_spqrx._estimators.validation import calibration
from sklearn_spqrx._inputs.folds import Folds


@pytest.mark.filterwarnings("error")
def test_validation_foretells_new_data_and_shows_an_idle_x():
    X, rng = uniform(23_000)
    y = 3 * X[:, 0] + rng.gumbel(size=len(X))
    model, idle = (
        SPQRxRegressor(random_state=0).fit(own, y[:3000])
        for own in (X[:3000], X[:3000, 1:])
    )
    found = model.validation_
    assert found.score == pytest.approx(model.score(X[3000:], y[3000:]), abs=0.05)
    assert found.blind_score == pytest.approx(
        idle.score(X[3000:, 1:], y[3000:]), abs=0.05
    )
    assert idle.validation_.score == pytest.approx(found.blind_score, abs=0.01)
    assert found.score > found.blind_score + 0.1
    assert found.coverage == pytest.approx(0.9, abs=0.015)
    counts = found.exceedances
    assert counts.keys() == metrics.exceedances(model, X[:9], y[:9]).keys()
    assert_allclose(counts.expected, [30, 3])
    assert ((counts.low <= counts.observed) & (counts.observed <= counts.high)).all()


def test_the_self_check_is_quiet_on_uniform_values_and_names_a_misfit():
    rng, weight = np.random.default_rng(0), np.ones(2000)
    rows = Folds.draw(2000, None, 0)
    alarms = [
        bool(calibration(u, weight, rows, True)[1]) for u in rng.random((200, 2000))
    ]
    assert sum(alarms) <= 4
    narrow = stats.norm.sf(1.3 * rng.normal(size=2000))  # covers 79%
    messages = [str(alert) for alert in calibration(narrow, weight, rows, True)[1]]
    assert "intervals cover 7" in messages[0] or "intervals cover 8" in messages[0]
    assert "upper tail" in messages[1]
    groups = np.repeat(np.arange(20), 100)  # twenty values in all are no evidence
    assert not calibration(narrow[groups], weight, Folds.draw(2000, groups, 0), True)[1]
