"""Other libraries' real tools on our estimators."""

import joblib
import numpy as np
import pytest
from helpers import quick
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.inspection import partial_dependence, permutation_importance
from sklearn.model_selection import GridSearchCV

from sklearn_spqrx import BootstrapRegressor, QuantileView, SPQRxRegressor


def test_a_view_is_never_refitted(small, fitted):
    X, y = small
    view = clone(QuantileView(fitted, 0.9)).fit(X, -y)
    assert_array_equal(view.predict(X), fitted.predict(X, 0.9))
    with pytest.raises(NotFittedError):
        QuantileView(quick()).fit(X, y)


def test_partial_dependence(small, fitted):
    X = small[0]
    for model, level in ((fitted, 0.5), (QuantileView(fitted, 0.99), 0.99)):
        found = partial_dependence(model, X, [0], grid_resolution=4)
        expected = [
            fitted.predict(np.column_stack([np.full(300, x), X[:, 1:]]), level).mean()
            for x in found.grid_values[0]
        ]
        assert_allclose(found.average[0], expected)


def test_permutation_importance(small, fitted):
    for model in (fitted, QuantileView(fitted, 0.9)):
        found = permutation_importance(model, *small, random_state=0).importances_mean
        assert found[0] > 10 * np.abs(found[1:]).max()


def test_mapie_prefit(fitted):
    from mapie.regression import ConformalizedQuantileRegressor

    rng = np.random.default_rng(1)
    X = rng.random((4000, 3))
    y = np.exp(X[:, 0] + 0.6 * rng.normal(size=4000))  # wider than the model was shown
    views = [QuantileView(fitted, level) for level in (0.05, 0.95, 0.5)]
    mapie = ConformalizedQuantileRegressor(views, confidence_level=0.9, prefit=True)
    _, intervals = mapie.conformalize(X[:2000], y[:2000]).predict_interval(X[2000:])
    low, high = intervals[..., 0].T
    assert np.mean((low < y[2000:]) & (y[2000:] < high)) == pytest.approx(
        0.9, abs=0.025
    )


def test_shap(small, fitted):
    import shap

    X, view = small[0], QuantileView(fitted, 0.9)
    found = shap.KernelExplainer(view.predict, X[:20]).shap_values(
        X[20:25], silent=True
    )
    assert_allclose(found.sum(1) + view.predict(X[:20]).mean(), view.predict(X[20:25]))
    assert np.abs(found).mean(axis=0).argmax() == 0


@pytest.mark.slow
def test_searches_and_the_bootstrap_on_a_dask_cluster(small, tmp_path):
    from distributed import Client, LocalCluster

    X, y = small

    def run(n_jobs):
        search = GridSearchCV(quick(), {"K": [8, 12]}, cv=2, n_jobs=n_jobs).fit(X, y)
        boot = BootstrapRegressor(
            quick(), n_resamples=12, n_jobs=n_jobs, random_state=0
        )
        low, high = boot.fit(X, y).confidence_interval(X, lambda d: d.xi)
        alone = SPQRxRegressor(n_jobs=n_jobs, random_state=0).fit(X, y).predict(X, 0.99)
        return np.concatenate([search.cv_results_["mean_test_score"], low, high, alone])

    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=2,
            processes=True,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            local_directory=tmp_path,
        ) as cluster,
        Client(cluster) as client,
        joblib.parallel_config("dask"),
    ):
        found = run(-1)
        done = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(done.values()) >= 2
    assert_array_equal(found, run(None))
