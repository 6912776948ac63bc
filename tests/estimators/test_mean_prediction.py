"""The mean as the prediction, for scikit-learn's tools and SHAP."""

import warnings

import numpy as np
import pytest
from helpers import quick
from numpy.testing import assert_allclose
from scipy import integrate
from sklearn.ensemble import StackingRegressor
from sklearn.linear_model import LinearRegression
from sklearn.metrics import get_scorer, mean_gamma_deviance, mean_squared_error

from sklearn_spqrx import DeepGPRegressor, QuantileView
from sklearn_spqrx.distributions import GeneralizedPareto


def test_the_mean_is_the_integral_of_the_survival_function(small, fitted):
    X, y = small
    row = fitted.predict_distribution(X[:1])[0]
    parts = [integrate.quad(row.sf, *ends)[0] for ends in ((0, 10), (10, np.inf))]
    means, view = fitted.predict(X, "mean"), QuantileView(fitted, "mean")
    assert means[0] == pytest.approx(sum(parts), rel=1e-6)
    assert_allclose(view.predict(X), means)
    found = view.score(X, y, X[:, 1])
    assert_allclose(found, -mean_squared_error(y, means, sample_weight=X[:, 1]))


def test_scorers_stacking_and_shap_get_the_mean(small):
    import shap

    X, y = small
    stack = StackingRegressor(
        [("ours", quick(quantile="mean"))], LinearRegression(), cv=2
    )
    (model,) = stack.fit(X, y).estimators_
    means = model.predict_distribution(X).mean()
    assert_allclose(stack.transform(X)[:, 0], means)
    score = get_scorer("neg_mean_gamma_deviance")(model, X, y)
    assert_allclose(score, -mean_gamma_deviance(y, means))
    explainer = shap.KernelExplainer(QuantileView(model, "mean").predict, X[:10])
    found = explainer.shap_values(X[10:13], silent=True)
    assert_allclose(found.sum(axis=1) + means[:10].mean(), means[10:13])


def test_an_infinite_mean_gives_a_warning_whose_remedies_work(small):
    X, y = small[0], np.random.default_rng(0).pareto(0.7, 300)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # xi is pressed against its bounds
        heavy = quick(xi_range=(1.2, 3), quantile="mean").fit(X, y)
        mended = [
            quick(**remedy).fit(X, y)
            for remedy in ({"xi_range": (-0.75, 0.9)}, {"support": (None, 1e6)})
        ]
    with pytest.warns(UserWarning, match=r"\(100%\).*support=.*xi_range") as caught:
        assert np.isposinf(heavy.predict(X)).all()
    assert [alert.filename for alert in caught] == [__file__]
    assert all(np.isfinite(model.predict(X, "mean")).all() for model in mended)


def test_the_warning_counts_the_rows_of_all_chunks():
    class ShapeFromX:
        def predict_distribution(self, X):
            return GeneralizedPareto(0, 1, X[:, 0])

    xi = np.tile([[0.5], [0.5], [0.5], [1.5]], (2100, 1))
    with pytest.warns(UserWarning, match=r"2,100 of 8,400 rows \(25%\)") as caught:
        means = QuantileView(ShapeFromX(), "mean").predict(xi)
    assert len(caught) == 1
    assert_allclose(means[:4], [2, 2, 2, np.inf])


def test_what_has_no_mean_is_refused(small, fitted):
    with pytest.raises(ValueError, match="no mean.*SPQRxRegressor"):
        quick(DeepGPRegressor).fit(*small).predict(small[0], "mean")
    for levels in ("average", ["mean", 0.5]):
        with pytest.raises(ValueError, match="'mean' alone"):
            fitted.predict(small[0], levels)
