"""A few values of y decide nothing, and the rows that are set aside are named."""

import numpy as np
import pytest
from helpers import ESTIMATORS, LEVELS, quick
from numpy.testing import assert_array_equal
from scipy import stats

from sklearn_spqrx import BootstrapRegressor, SPQRRegressor
from sklearn_spqrx._inputs.outliers import Screen, total_alerts
from sklearn_spqrx._inputs.schema import fit_schema
from sklearn_spqrx._inputs.target import Target
from sklearn_spqrx._inputs.ties import tie_alerts

FILL = 9.96921e36  # netCDF's value for a gap


def claims(n=1000, slope=4, sigma=0.8):
    rng = np.random.default_rng(0)
    X = rng.random((n, 1))
    return X, np.exp(5 + slope * X[:, 0] + sigma * rng.normal(size=n))


def set_aside(y, exposure=None, **params):
    screen = Screen(finds_floor=True, **params)
    return screen.set_aside(Target.of(y), exposure, np.arange(len(y)))[0]


def test_one_refund_changes_nothing_in_a_monotone_fit():
    (X, y), model = claims(), quick(monotonic_cst=[1])
    expected = model.fit(X[1:], y[1:]).predict(X, LEVELS)
    y[0] = -100
    with pytest.warns(UserWarning, match="1 negative value.*-100, in row 0"):
        dist = model.fit(X, y).predict_distribution([[0.1]])
    assert_array_equal(model.predict(X, LEVELS), expected)
    assert dist.cdf(0) == 0
    assert dist.mean() == pytest.approx(np.exp(5.4 + 0.32), rel=0.2)


@pytest.mark.parametrize(("count", "n"), [(2, 150), (40, 1000)])
def test_a_monotone_fit_keeps_its_floor_beside_several_refunds(count, n):
    X, y = claims(n)
    y[:count] = -100 * np.random.default_rng(1).lognormal(size=count)
    with pytest.warns(UserWarning, match=f"{count} negative value.*leaves them out"):
        dist = quick(monotonic_cst={0: 1}).fit(X, y).predict_distribution([[0.1]])
    assert dist.mean() == pytest.approx(np.exp(5.4 + 0.32), rel=0.3)
    assert not quick(monotonic_cst=[0])._screen().needs_floor


@pytest.mark.filterwarnings("ignore:.*ut of fold")
def test_a_y_that_may_be_negative_keeps_its_refund_and_is_told_the_cost():
    X, y = claims()
    model = quick(monotonic_cst=[1], support=(-np.inf, None))
    y[0] = -100  # so near the others that y can still grow from just below it
    assert model.fit(X, y).predict([[0.1]]) == pytest.approx(np.exp(5.4), rel=0.15)
    y[0] = -5000
    with pytest.warns(UserWarning, match="spread.*1 negative value.*no floor"):
        assert model.fit(X, y).predict_distribution([[0.1]]).cdf(0) > 0


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_fill_values_are_named_and_left_out(kind):
    X, y = claims(400)
    expected = quick(kind).fit(X[10:], y[10:]).predict(X, LEVELS)
    y[:10] = FILL
    with pytest.warns(UserWarning, match=r"10 wild.*9.96921e\+36, in rows 0, 1, 2"):
        assert_array_equal(quick(kind).fit(X, y).predict(X, LEVELS), expected)


@pytest.mark.parametrize("per_unit", [False, True])
@pytest.mark.parametrize(
    "strays",
    [[FILL] * 300, [-FILL] * 10, [999_999] * 30, [-999] * 30, [-60, -90, -400], [1e9]],
    ids=lambda strays: f"{len(strays)} of {strays[0]:g}",
)
def test_codes_and_refunds_are_found(strays, per_unit):
    X, y = claims(slope=1, sigma=0.3)
    exposure = 1 + X[:, 0] / 2 if per_unit else None
    y[: len(strays)] = strays
    assert_array_equal(set_aside(y, exposure), np.arange(1000) < len(strays))


@pytest.mark.parametrize("n", [100, 300])
@pytest.mark.parametrize("strays", [[3e9, 5e9], [1e20, FILL, FILL, np.float32(FILL)]])
def test_a_few_wild_values_do_not_hide_each_other(strays, n):
    y = np.append(strays, claims(n)[1])
    assert_array_equal(set_aside(y), np.arange(len(y)) < len(strays))
    assert not total_alerts(np.append([FILL, FILL], claims(n)[1]), np.arange(n + 2))


@pytest.mark.parametrize("n", [40, 100, 1000])
@pytest.mark.parametrize("law", [stats.lomax(0.7), stats.lognorm(3)], ids=["GP", "log"])
def test_the_largest_claims_of_a_heavy_tail_are_kept(law, n):
    assert not any(set_aside(y).any() for y in law.rvs((100, n), random_state=0))


@pytest.mark.parametrize("n", [25, 40, 70])
@pytest.mark.parametrize("code", [FILL, 1e20, -9999, -999])
def test_a_code_is_found_in_a_short_record_of_maxima(code, n):
    for y in stats.gumbel_r(100, 30).rvs((20, n), random_state=0):
        assert_array_equal(set_aside(np.append(code, y)), np.arange(n + 1) == 0)


def test_a_listed_point_mass_is_no_stray():
    y = np.append([FILL] * 5 + [-1] * 5, claims()[1])
    assert not set_aside(y, point_masses=[-1, FILL]).any()


@pytest.mark.parametrize(
    "law",
    [stats.norm(2.8), stats.t(3, 7), stats.gumbel_r(1.8), stats.genextreme(-0.2, 1.5)],
    ids=lambda law: law.dist.name,
)
@pytest.mark.parametrize("needs_floor", [False, True])
def test_a_lower_tail_that_crosses_zero_is_kept(law, needs_floor):
    samples = law.rvs((100, 1000), random_state=0)
    assert np.mean(samples.min(axis=1) < 0) > 0.5
    assert sum(set_aside(y, needs_floor=needs_floor).any() for y in samples) <= 3


def test_resamples_leave_out_the_same_rows():
    X, y = claims(300)
    y[:3] = -10, -20, -30  # as many as may be strays, so a resample would keep them
    boot = BootstrapRegressor(quick(), n_resamples=4, random_state=0)
    with pytest.warns(UserWarning, match="3 negative"):
        boot.fit(X, y)
    assert boot.predict_distribution([[0]], averaged=True).cdf(0) == 0


@pytest.mark.parametrize("dtype", [float, np.float32])
def test_a_pile_at_the_top_names_support_without_noise(small, dtype):
    X, y = small[0] + 1, np.minimum(small[1] / 7, 0.1 + 0.2)
    with pytest.warns(UserWarning, match=r"masses=\[0.3\].*support=\(None, 0.3\)"):
        quick().fit(X, y.astype(dtype))
    with pytest.warns(UserWarning, match=r"exposure.*support=\(None, 0.3\)"):
        quick(exposure=1).fit(X, (y * X[:, 1]).astype(dtype))


@pytest.mark.parametrize("least", [-120, -60, 0])
def test_y_over_many_orders_of_magnitude_is_told_to_take_logs(small, least):
    y = 10 ** (least + 120 * small[0][:, 1])
    with pytest.raises(ValueError, match="orders of magnitude.*y_transform='log'"):
        quick(SPQRRegressor, knots="quantile", location_scale=None).fit(small[0], y)


def test_warnings_name_the_exposure_and_a_common_code():
    y, exposure = claims()[1], np.append(1e-7, np.ones(999))
    _, (alert,) = Screen().set_aside(Target.of(y), exposure, np.arange(1000))
    assert "in row 0: per unit of exposure, far apart" in str(alert)
    y[:80] = -9999
    assert "-9999 is a code for a gap" in str(tie_alerts(y, np.ones(1000), []))


@pytest.mark.parametrize("fill", [FILL, -1e20])
@pytest.mark.parametrize("dtype", [np.float32, object])
def test_a_fill_value_in_a_column_is_named(small, fill, dtype):
    X = small[0] * [1, 1, 1e25]  # the last column is only in small units
    X[:100, 1] = fill
    (alert,) = fit_schema(X.astype(dtype), None)[1]
    assert str(alert).startswith(f"Column 1 of X holds {fill:g} in 100 rows")
