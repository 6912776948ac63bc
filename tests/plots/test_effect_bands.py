"""The ALE display puts bands, gaps and a category's curves where they belong."""

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from sklearn.utils import Bunch

from sklearn_spqrx.plots import ALEDisplay, ImportanceDisplay

LEVELS = np.array(["$0-$5_^", "more", None], dtype=object)
NUMBERS = np.array([1.0, 2.0, 4.0, 8.0])


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def drawn(grid, feature, effects, categorical):
    result = Bunch(grid=grid, feature=feature, categorical=categorical, relative=True)
    result.update(effects=effects, low=effects / 2, high=effects * 3)
    display = ALEDisplay(Bunch(**result, quantiles=None, target="mean")).plot()
    display.figure_.canvas.draw()
    return display.ax_


@pytest.mark.parametrize("dtype", [float, "datetime64[D]"])
def test_a_curve_has_a_band_and_its_gap_stands_beside_it(dtype):
    grid = np.array([1, 2, 4, None], dtype)
    ax = drawn(grid, "x", np.array([[1.0], [2], [3], [10]]), False)
    neutral, curve = ax.lines
    assert_allclose(neutral.get_ydata(), 1)
    assert_allclose(curve.get_ydata(), [1, 2, 3])
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert set(band) == {0.5, 1, 1.5, 3, 6, 9}
    (beside,) = ax.child_axes
    assert_allclose(beside.collections[0].get_segments(), [[[0, 5], [0, 30]]])
    assert ax.get_ylim()[1] > 30


def test_levels_have_bars():
    ax = drawn(LEVELS, "band", np.array([[1.0], [2], [4]]), True)
    assert [x.get_text() for x in ax.get_xticklabels()][1:] == ["more", "missing"]
    bars = np.array(ax.collections[0].get_segments())
    assert_allclose(bars[..., 1], [[0.5, 3], [1, 6], [2, 12]])


@pytest.mark.parametrize("order", [1, -1])
def test_each_level_of_a_pair_has_its_curve(order):
    effects = np.outer([1, 2, 3], NUMBERS)
    given = (effects if order > 0 else effects.T)[..., None]
    ax = drawn((LEVELS, NUMBERS)[::order], ("band", "x")[::order], given, True)
    assert_allclose([line.get_ydata() for line in ax.lines[1:]], effects)
    assert (ax.get_xlabel(), ax.get_legend().get_title().get_text()) == ("x", "band")
    assert len(ax.collections) == 3


def test_a_name_between_dollar_signs_is_no_formula():
    names, ones = ("$ paid, % of $ insured", "$ # $"), np.ones((4, 4, 1))
    drawn(NUMBERS, names[0], ones[0], False)
    drawn((NUMBERS, NUMBERS), names, ones, False)
    drawn((LEVELS, NUMBERS), names, ones[:3], True)
    for count in (1, 2):
        result = Bunch(feature_names=names, quantiles=None, target="mean")
        result.importances = np.ones((2, count))
        ImportanceDisplay(result).plot().figure_.canvas.draw()


def test_a_map_of_factors_is_centred_on_one():
    effects = np.outer(NUMBERS, [0.5, 0.5, 0.25, 0.25])[..., None]
    mesh = drawn((NUMBERS, NUMBERS), ("x", "z"), effects, False).collections[0]
    assert_allclose(mesh.norm([0.25, 1, 4]), [0, 0.5, 1], atol=1e-12)
