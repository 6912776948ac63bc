"""The plots of a review: segments, return levels, and the axes of skewed y."""

import numpy as np
import pytest
from helpers import ExactGP, quick
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats

from sklearn_spqrx import BootstrapRegressor, DeepGPRegressor, metrics, plots


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def curve(display, label):
    display.figure_.canvas.draw()
    return next(x for x in display.ax_.lines if x.get_label() == label).get_data()


def test_pp_and_qq_plots_from_predictions(small):
    X, y = small
    truth = ExactGP(0.2).truth(X)
    for given in (truth, y), (y, truth):
        pp = plots.PPDisplay.from_predictions(*given)
        assert_allclose(curve(pp, "observed")[1], np.sort(truth.cdf(y)))
    qq = plots.QQDisplay.from_predictions(truth, y, tail="lower")
    assert_allclose(curve(qq, "observed")[1], np.sort(-truth.logcdf(y)))
    with pytest.raises(TypeError, match="takes a distribution"):
        plots.QQDisplay.from_predictions(y, y)


def test_actual_against_expected():
    y, by = np.repeat([1.0, 6.0], 50), np.repeat(["$1 to $^", "b"], 50)
    law = stats.expon()
    display = plots.ActualExpectedDisplay.from_predictions(law, y, by=by)
    assert_allclose(curve(display, "actual")[1], [1, 6])  # the label is no formula
    assert_allclose(curve(display, "outside its range"), [[1], [6]])
    bar, table = display.ax_.patches[0], metrics.calibration_table(law, y=y, by=by)
    assert_allclose(bar.get_bbox().intervaly, [table.low[0], table.high[0]])
    for kind, expected in ("coverage", [1, 0]), ("exceedances", [0, 50]):
        again = plots.ActualExpectedDisplay(table, kind).plot()
        assert_allclose(curve(again, "actual")[1], expected)


@pytest.mark.parametrize("layout", [None, "constrained"])
@pytest.mark.parametrize("inches", [2.5, 5])
def test_the_legend_keeps_clear_of_an_outlying_segment(inches, layout):
    _, ax = pyplot.subplots(figsize=(8, inches), layout=layout)
    names = ["commercial vehicles", "private motor cars", "two-wheeled vehicles"]
    y, by = np.repeat([1.0, 6.0, 1.0], 50), np.repeat(names, 50)
    plots.ActualExpectedDisplay.from_predictions(stats.expon(), y, by=by, ax=ax)
    ax.figure.canvas.draw()
    outlying = ax.transData.transform((1, 6))
    assert not ax.get_legend().get_window_extent().contains(*outlying)


def test_the_legend_hides_no_segment_in_a_grid_of_small_axes():
    rng = np.random.default_rng(0)
    by = np.repeat([f"segment {i}" for i in range(10)], 40)
    y = rng.exponential(np.repeat(rng.uniform(0.4, 2, 10), 40))
    _, grid = pyplot.subplots(2, 2, layout="constrained")
    draw = plots.ActualExpectedDisplay.from_predictions
    displays = [
        draw(stats.expon(), y, by=by, kind=kind, ax=ax)
        for ax, kind in zip(
            grid.flat, ["mean", "coverage", "exceedances"], strict=False
        )
    ]
    for display in displays:
        points = np.column_stack(curve(display, "actual"))
        legend = display.ax_.get_legend().get_window_extent()
        assert legend.count_contains(display.ax_.transData.transform(points)) == 0


@pytest.mark.parametrize("kind", ["mean", "coverage"])
def test_room_for_legends_does_not_add_up_on_a_shared_axis(kind):
    by = np.arange(400) % 5
    law = stats.expon(scale=10.0**by)  # means so far apart get a logarithmic axis
    table = metrics.calibration_table(law, y=law.rvs(400, random_state=0), by=by)
    _, grid = pyplot.subplots(3, 3, sharey=True)
    display = plots.ActualExpectedDisplay(table, kind)
    for ax in grid.flat:
        display.plot(ax)
    heights = ax.transData.transform(np.column_stack(curve(display, "actual")))[:, 1]
    assert np.ptp(heights) > ax.bbox.height / 5


@pytest.mark.parametrize("extension", ["pdf", "svg"])
def test_a_figure_for_a_vector_format_keeps_its_resolution(extension):
    y, by = np.repeat([1.0, 6.0], 50), np.repeat(["a", "b"], 50)
    with pyplot.rc_context({"savefig.format": extension}):
        ax = pyplot.Figure(dpi=200).subplots()
        plots.ActualExpectedDisplay.from_predictions(stats.expon(), y, by=by, ax=ax)
    assert ax.figure.dpi == 200


def test_exceedances_on_a_logarithmic_axis():
    y, by = np.repeat([1.0, 6.0], 50), np.repeat(["a", "b"], 50)
    _, ax = pyplot.subplots(subplot_kw={"yscale": "log"})
    plots.ActualExpectedDisplay.from_predictions(
        stats.expon(), y, by=by, kind="exceedances", ax=ax
    )
    assert 50 < ax.get_ylim()[1] < 500  # the segment with none does not stretch it


def test_return_levels_of_a_record_without_covariates():
    law = stats.gumbel_r(100, 20)
    y = law.rvs(59, random_state=0)
    display = plots.ReturnLevelDisplay.from_predictions(law, y, events_per_period=2)
    periods, levels = curve(display, "model")
    assert_allclose(levels, law.isf(1 / (2 * periods)))
    assert_allclose(curve(display, "observed"), [30 / np.arange(59, 0, -1), np.sort(y)])
    assert (display.ax_.get_xscale(), periods[-1]) == ("log", pytest.approx(100))


def test_return_levels_with_covariates(small):
    (X, y), model = small, ExactGP(0.2)
    pooled = plots.ReturnLevelDisplay.from_estimator(model, X, y)
    periods, levels = curve(pooled, "model")
    assert_allclose(model.truth(X).sf(levels[:, None]).mean(axis=1), 1 / periods, 1e-3)
    assert_allclose(curve(pooled, "observed")[1], np.sort(y))
    one = plots.ReturnLevelDisplay.from_estimator(model, X, y, at=[[4, 0, 0]])
    assert_allclose(
        curve(one, "model")[1], stats.genpareto(0.2, scale=5).isf(1 / periods)
    )
    moved = curve(one, "observed, moved to this row")[1]
    assert_allclose(moved, np.sort(y * 5 / (1 + X[:, 0])))
    with pytest.raises(ValueError, match="one row"):
        plots.ReturnLevelDisplay.from_estimator(model, X, y, at=X)


def test_the_band_is_the_interval_of_the_bootstrap(small):
    X, y = small
    boot = BootstrapRegressor(quick(), n_resamples=4, random_state=0).fit(X, y)
    options = {"periods": [10, 100], "level": 0.8}
    display = plots.ReturnLevelDisplay.from_estimator(boot, X, y, at=X[:1], **options)
    expected = boot.confidence_interval(X[:1], lambda d: d.ppf([0.9, 0.99]), 0.8)
    drawn = display.ax_.collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose(np.unique(drawn), np.unique(expected))
    # Four copies of the record pool as one does, though only some rows are drawn.
    few, many = (
        plots.ReturnLevelDisplay.from_estimator(boot, np.tile(X, (k, 1)), **options)
        for k in (1, 4)
    )
    assert_allclose(many.result.high, few.result.high, rtol=0.01)


def test_return_levels_of_a_model_of_the_tail_alone(small):
    X, y = small
    model = quick(DeepGPRegressor).fit(X, y)
    display = plots.ReturnLevelDisplay.from_estimator(model, X, y, at=X[:1])
    periods, levels = curve(display, "model")
    assert periods[0] == pytest.approx(10, rel=0.01)
    assert_allclose(levels, model.predict(X[:1], 1 - 1 / periods)[0])


@pytest.mark.parametrize(("shift", "scale"), [(0, "log"), (1, "asinh")])
def test_skewed_y_gets_an_axis_on_which_areas_are_probabilities(small, shift, scale):
    X, y = small[0], small[1] ** 3 - shift
    model = quick().fit(X, y)
    display = plots.DistributionDisplay.from_estimator(model, X[:1])
    values, heights = curve(display, "row 0")
    assert display.ax_.get_xscale() == scale
    transform = display.ax_.xaxis.get_transform()
    along = (
        np.log(values)
        if scale == "log"
        else np.arcsinh(values / transform.linear_width)
    )
    area = np.diff(along) @ (heights[1:] + heights[:-1]) / 2
    assert area == pytest.approx(
        np.ptp(model.predict_distribution(X[:1]).cdf(values)), 1e-2
    )
    plain = plots.DistributionDisplay.from_estimator(model, X[:1], scale="linear")
    assert plain.ax_.get_xscale() == "linear"
