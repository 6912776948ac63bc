"""The displays draw the numbers that they claim to."""

import subprocess
import sys

import numpy as np
import pytest
from helpers import ExactGP, quick
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats

from sklearn_spqrx import BootstrapRegressor, DeepGPRegressor, SPQRRegressor, plots


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def curve(display, label):
    display.figure_.canvas.draw()
    return next(x for x in display.ax_.lines if x.get_label() == label).get_data()


def test_matplotlib_is_imported_lazily():
    code = "import sys, sklearn_spqrx.plots; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_pp_and_qq_plots_of_the_truth(small):
    (X, y), model = small, ExactGP(0.2)
    truth, positions = model.truth(X), np.arange(1, 301) / 301
    pp = plots.PPDisplay.from_estimator(model, X, y, level=0.9)
    assert_allclose(curve(pp, "observed"), [positions, np.sort(truth.cdf(y))])
    assert_allclose(pp.result.low[[0, 9]], stats.beta([1, 10], [300, 291]).ppf(0.05))
    for tail, log in (("upper", truth.logsf(y)), ("lower", truth.logcdf(y))):
        qq = plots.QQDisplay.from_estimator(model, X, y, tail=tail)
        assert_allclose(
            curve(qq, "observed"), [stats.expon.ppf(positions), np.sort(-log)]
        )


def test_bootstrap_band_and_points_outside_the_support(small):
    X, y = small
    boot = BootstrapRegressor(quick(SPQRRegressor), n_resamples=5, random_state=0)
    y_new = np.append(y[:-1], 1e3)
    display = plots.QQDisplay.from_estimator(boot.fit(X, y), X, y_new, level=0.5)
    each = [np.sort(-m.predict_distribution(X).logsf(y_new)) for m in boot.estimators_]
    each, far = np.sort(each, axis=0), slice(220, 290)
    # The upper quartile of five, and as much again as the fit lies above their median.
    offset = np.maximum(display.result.observed[far] - each[2, far], 0)
    expected = 0.75 * each[3, far] + 0.25 * each[4, far] + offset
    assert_allclose(display.result.high[far], expected)
    assert len(curve(display, "1 outside the support")[0]) == 1


@pytest.mark.parametrize(("kind", "method"), [("density", "pdf"), ("survival", "sf")])
def test_distribution_plot(small, fitted, kind, method):
    X, (_, ax) = small[0][:2], pyplot.subplots()
    display = plots.DistributionDisplay.from_estimator(fitted, X, kind=kind, ax=ax)
    row, (y, values) = fitted.predict_distribution(X)[1], curve(display, "row 1")
    assert display.ax_ is ax
    assert_allclose(values, getattr(row, method)(y))
    shaded = ax.collections[1].get_paths()[0].vertices[:, 0]
    assert_allclose([shaded.min(), shaded.max()], [row.a, row.b], rtol=0.03)


def test_deep_gp_curves_start_at_the_threshold(small):
    X, model = small[0][:1], quick(DeepGPRegressor).fit(*small)
    display = plots.DistributionDisplay.from_estimator(model, X, kind="survival")
    assert curve(display, "row 0")[1][0] == pytest.approx(0.1, rel=0.01)


def test_effects_and_importance(small):
    X, model, levels = small[0], ExactGP(0.0), [0.5, 0.9]
    display = plots.ALEDisplay.from_estimator(model, X, 0, quantiles=levels)
    x, effect = curve(display, "0.9-quantile")
    assert_allclose(effect, np.log(10) * (x - X[:, 0].mean()))
    display = plots.ImportanceDisplay.from_estimator(model, X, quantiles=levels)
    assert_allclose(curve(display, "x0")[1], np.log([2, 10]) * X[:, 0].std())
    bars = plots.ImportanceDisplay.from_estimator(model, X).ax_.patches
    assert bars[-1].get_width() == pytest.approx(np.log(2) * X[:, 0].std())
    pair = plots.ALEDisplay.from_estimator(lambda X: X[:, 0] * X[:, 1], X, (0, 1))
    assert_allclose(pair.ax_.collections[0].get_array(), pair.result.effects[..., 0].T)


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_epochs_have_whole_ticks_on_the_scale_of_the_user(scale):
    epoch = {"phase": "SPQR", "train_loss": 1.0, "valid_loss": 2.0, "best": True}
    _, ax = pyplot.subplots(subplot_kw={"xscale": scale})
    plots.HistoryDisplay([epoch] * 3).plot(ax)
    low, high = ax.get_xlim()
    ticks = [tick for tick in ax.get_xticks() if low <= tick <= high]
    assert ticks == ([1, 2, 3] if scale == "linear" else [1])


def test_history(small):
    model = quick(pretrain=True).fit(*small)
    epochs, losses = curve(
        plots.HistoryDisplay.from_estimator(model), "SPQRx, validation"
    )
    assert epochs[-1] == len(model.history_)
    assert_allclose(losses, [e["valid_loss"] for e in model.history_[-model.n_iter_ :]])
