"""The estimators inside scikit-learn's own machinery."""

import numpy as np
import pytest
from helpers import ESTIMATORS, quick
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_spqrx import SPQRRegressor, SPQRxRegressor

GRID = {
    "K": [8, 12],
    "n_h": [4, 8],
    "activation": ["silu", "sigmoid"],
    "p_a": [0.6, 0.8],
    "p_b": [0.9, 0.99],
    "c1": [5, 25],
}


def expected_failures(_):
    return {
        f"check_sample_weight_equivalence_on_{kind}_data": "minibatches are random"
        for kind in ("dense", "sparse")
    }


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks(
    [quick(kind, max_epochs=5) for kind in ESTIMATORS],
    expected_failed_checks=expected_failures,
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_grid_search_scores_are_finite_and_every_parameter_matters(small):
    """Beside an additive model, networks would get no weight on so few rows."""
    grid = {f"spqrxregressor__{name}": values for name, values in GRID.items()}
    pipeline = make_pipeline(StandardScaler(), quick(max_epochs=5, location_scale=None))
    search = GridSearchCV(pipeline, grid, cv=2, n_jobs=2, error_score="raise").fit(
        *small
    )
    scores = np.array([search.cv_results_[f"split{i}_test_score"] for i in range(2)])
    assert np.isfinite(scores).all()
    cube = scores.mean(axis=0).reshape([2] * len(GRID))
    for axis in range(len(GRID)):  # two fits that never beat their start can be equal
        assert np.mean(np.diff(cube, axis=axis) != 0) > 0.9


@pytest.mark.parametrize("kind", [SPQRRegressor, SPQRxRegressor])
@pytest.mark.parametrize("support", ["auto", "data"])
def test_cross_validation_on_bounded_data_is_near_the_true_likelihood(kind, support):
    X = np.random.default_rng(0).random((900, 3))
    truth = stats.genpareto(-0.4, scale=20 ** X[:, 0])
    y = truth.rvs(random_state=1)
    scores = cross_val_score(quick(kind, support=support), X, y, cv=3)
    by_fold = truth.logpdf(y).reshape(3, -1).mean(axis=1)
    assert_allclose(scores, by_fold, atol=0.2)  # ignoring X loses 0.4


@pytest.mark.parametrize("kind", [SPQRRegressor, SPQRxRegressor])
def test_median_explains_a_linear_signal(kind):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(800, 4))
    y = X @ [3, -2, 0, 0] + rng.normal(size=800)  # R² of the truth: 13 / 14
    model = kind(random_state=0).fit(X[:400], y[:400])
    assert r2_score(y[400:], model.predict(X[400:])) > 0.9


def test_a_scaler_in_front_is_harmless(small, fitted):
    scaled = make_pipeline(StandardScaler(), clone(fitted)).fit(*small)
    assert_allclose(scaled.predict(small[0]), fitted.predict(small[0]), rtol=1e-3)
