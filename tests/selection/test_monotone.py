"""Every quantile follows a constrained column, and the fit still finds the truth."""

import pickle
import time

import numpy as np
import pandas as pd
import pytest
from helpers import quick
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

from sklearn_spqrx import (
    BootstrapRegressor,
    SPQRRegressor,
    SPQRxRegressor,
    censored_target,
)

LEVELS = np.array([0.001, 0.05, 0.3, 0.5, 0.8, 0.99, 0.99999])
BANDS = pd.CategoricalDtype(list("abcdefgh"), ordered=True)
OPTIONS = {
    "plain": {},
    "signed": {},
    "censored": {},
    "zeros": {"zero_mass": True, "point_masses": [1]},
    "exposure": {"exposure": "size"},
    "floor": {"support": (-0.5, None)},
    "two tails": {"tails": "both"},
    "scale": {"location_scale": "scale"},
    **{name: {"y_transform": name} for name in ("sqrt", "log", "log1p")},
}


def table(rng, n):
    X = pd.DataFrame({"x": rng.lognormal(size=n), "other": rng.normal(size=n)})
    X["band"] = pd.Categorical(rng.choice([*"abcdfgh", None], n), dtype=BANDS)
    X["date"] = pd.Timestamp("2001") + pd.to_timedelta(rng.integers(3000, size=n), "D")
    X.loc[::9, "x"] = np.nan
    return X.assign(size=rng.uniform(1, 2, n))


def assert_monotone(dist_of, X, signs):
    grids = {
        "x": np.hstack([-1e9, -1, 0, np.geomspace(1e-6, 1e6, 60)]),
        "band": pd.Categorical(BANDS.categories, dtype=BANDS),
        "date": pd.date_range("1980", "2040", 50),
    }
    for name, sign in signs.items():
        grid = grids[name]
        rows = X.iloc[np.repeat(range(6), len(grid))].reset_index(drop=True)
        rows[name] = pd.concat([pd.Series(grid)] * 6, ignore_index=True)
        found = dist_of(rows).ppf(LEVELS[:, None]).reshape(len(LEVELS), 6, -1)
        assert (sign * np.diff(found) >= -1e-9 * np.abs(found[..., 1:])).all(), name


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("option", OPTIONS)
@pytest.mark.parametrize("kind", [SPQRRegressor, SPQRxRegressor])
def test_no_quantile_goes_against_a_constraint(option, kind):
    rng = np.random.default_rng(list(f"{option}{kind.__name__}".encode()))
    X, a = table(rng, 300), rng.normal(size=4)
    signs = {name: int(rng.choice([-1, 1])) for name in ("x", "band", "date")}
    x, band = np.log(X.x.fillna(1)), X.band.cat.codes / 4
    centre = a[0] * np.sin(2 * x) + signs["x"] * x / 2 + a[1] * band + X.other * a[2]
    y = np.exp(centre / 2 + np.exp(a[3] * x / 4) * rng.normal(size=300) / 2).to_numpy()
    if option == "signed":
        y = np.log(y)
    elif option == "zeros":
        y = np.where(y < 0.7, 0, np.where(y < 1, 1, y))
    elif option == "censored":
        y = censored_target(np.minimum(y, 2), np.where(y > 2, np.inf, y))
    kind = SPQRxRegressor if option == "two tails" else kind
    model = quick(kind, monotonic_cst=signs, **OPTIONS[option])
    model.fit(X, y, groups=np.arange(300) // 3 if rng.random() < 0.5 else None)
    assert_monotone(model.predict_distribution, X, signs)
    least = {"signed": -np.inf, "floor": -0.5}.get(option, 0)
    assert model.predict(X, 0).min() >= least - 1e-12


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_resamples_their_mixture_and_saved_models_keep_the_constraint():
    rng, signs = np.random.default_rng(0), {"x": 1, "band": -1}
    X = table(rng, 400)
    y = X.x.fillna(1) ** 0.3 * rng.gamma(2, size=400) * (rng.random(400) < 0.7)
    model = quick(monotonic_cst=signs, zero_mass=True)
    boot = BootstrapRegressor(model, n_resamples=3, random_state=0).fit(X, y)
    saved = pickle.loads(pickle.dumps(boot))
    assert not boot.failures_
    assert_monotone(lambda X: saved.predict_distribution(X, averaged=True), X, signs)
    assert_array_equal(saved.predict(X, 0.9), boot.predict(X, 0.9))


TRUTHS = {
    "shift": lambda X: stats.norm(3 * X[:, 0] ** 2 + np.sin(6 * X[:, 1]), 0.2),
    "step": lambda X: stats.norm(3 * (X[:, 0] > 0.4) + X[:, 1], 0.1),
    "shift of a floor": lambda X: stats.gamma(2, 2 * X[:, 0] + X[:, 1], 0.3),
    "stretch": lambda X: stats.lognorm(0.5, 0, np.exp(2 * X[:, 0] + X[:, 1])),
}


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", TRUTHS)
@pytest.mark.slow
def test_a_monotone_truth_is_found(name):
    rng, truth = np.random.default_rng(0), TRUTHS[name]
    X, new = rng.random((1000, 2)), rng.random((5000, 2))
    new = new[np.abs(new[:, 0] - 0.4) > 0.01]  # a few rows cannot place a step exactly
    model = SPQRxRegressor(monotonic_cst=[1, 0], alpha=0.2, random_state=0)
    model.fit(X, truth(X).rvs(random_state=rng))
    y = truth(new).rvs(random_state=rng)
    assert model.score(new, y) > truth(new).logpdf(y).mean() - 0.1
    assert model.validation_.score == pytest.approx(model.score(new, y), abs=0.1)


def test_a_flood_goes_on_growing_with_its_catchment():
    rng = np.random.default_rng(0)
    area = rng.lognormal(5, 1, (800, 1))
    y = area[:, 0] ** 0.8 * rng.lognormal(0, 0.3, 800)
    model = SPQRxRegressor(monotonic_cst=[1], random_state=0).fit(area, y)
    far = np.array([[area.min() / 5], [5 * area.max()]])
    assert_allclose(model.predict(far), far[:, 0] ** 0.8, rtol=0.2)


def test_the_chance_of_a_zero_follows_the_column():
    rng = np.random.default_rng(0)
    X = rng.random((4000, 2))
    X[:, 1] += X[:, 0]  # so that the networks could take the effect for their own
    p_zero = special.expit(1.5 - 3 * X[:, 0])
    y = rng.gamma(2, size=4000) * (rng.random(4000) > p_zero)
    model = quick(monotonic_cst={0: 1}, zero_mass=True).fit(X, y)
    assert np.abs(model.predict_distribution(X).p_zero - p_zero).mean() < 0.025


@pytest.mark.parametrize("fault", ["the other way", "spread", "zeros", "point mass 9"])
def test_a_contradiction_gets_a_warning(fault):
    rng = np.random.default_rng(0)
    X, e = pd.DataFrame({"age": rng.random(1500)}), rng.normal(size=1500)
    y = {
        "the other way": -X.age + e / 2,
        "spread": (0.3 + X.age) * e,
        "zeros": np.exp(e) * (rng.random(1500) > X.age),
        "point mass 9": np.where(rng.random(1500) < X.age, 9, np.exp(e)),
    }[fault]
    masses = {"zeros": [0], "point mass 9": [9]}.get(fault)
    with pytest.warns(UserWarning, match=f"contradict.*'age'.*{fault}"):
        quick(monotonic_cst={"age": 1}, point_masses=masses).fit(X, y)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"monotonic_cst": [1]}, "each of the 6 columns"),
        ({"monotonic_cst": {"x": 2}}, "1, -1 or 0"),
        ({"monotonic_cst": {"z": 1}}, "no column"),
        ({"monotonic_cst": {"kind": 1}}, "without an order"),
        ({"monotonic_cst": {"size": -1}, "exposure": "size"}, "the exposure"),
        ({"periodic_features": {"x": 3}}, "a cycle"),
        ({"tail_features": ["x"]}, "tail_features"),
        ({"support": (0, 99)}, "upper bound"),
        ({"support": "data"}, "ends of the data"),
        ({"location_scale": None}, "location_scale=None"),
    ],
)
def test_what_cannot_keep_the_guarantee_is_refused(small, params, message):
    X = table(np.random.default_rng(0), 300).assign(kind=["p", "q"] * 150)
    with pytest.raises(ValueError, match=message):
        quick(**{"monotonic_cst": {"x": 1}, **params}).fit(X, small[1])


def test_a_series_of_signs_is_read_by_name(small):
    X = pd.DataFrame(small[0], columns=list("abc"))
    model = quick(monotonic_cst=pd.Series({"c": 0, "b": 0, "a": 1})).fit(X, small[1])
    assert [ramp.column for ramp in model.model_.monotone.ramps] == [0]


def test_signs_of_zero_change_nothing(small):
    found = [
        quick(monotonic_cst=c).fit(*small).predict(small[0]) for c in (None, [0] * 3)
    ]
    assert_array_equal(*found)


@pytest.mark.filterwarnings("error::UserWarning")
def test_one_small_y_does_not_spoil_a_shift():
    rng = np.random.default_rng(0)
    X = rng.random((1000, 2))
    y = 10 * X.sum(axis=1) + rng.gamma(2, 0.3, 1000)
    y[X[:, 0].argmax()] = 0.01
    model = SPQRxRegressor(monotonic_cst=[1, 0], alpha=1, random_state=0).fit(X, y)
    assert np.abs(model.predict(X) - 10 * X.sum(axis=1) - 0.5).mean() < 0.08
    dist = model.predict_distribution([[0, 0], [-0.1, 0], [-1, 0]])
    assert (dist.ppf(0) >= 0).all()
    assert_allclose(dist.cdf(dist.ppf(0.3)), 0.3)
    grid = np.geomspace(1e-9, 20, 200_001)[:, None]
    assert_allclose(integrate.trapezoid(dist.pdf(grid), grid, axis=0), 1, atol=1e-3)


def test_other_columns_set_the_size_of_the_effect():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.random(1000), rng.random(1000) < 0.5])
    y = np.exp(2 * X[:, 0] * X[:, 1] + 0.4 * rng.normal(size=1000))
    model = SPQRxRegressor(monotonic_cst=[1, 0], random_state=0).fit(X, y)
    found = model.predict([[0.1, 0], [0.9, 0], [0.1, 1], [0.9, 1]]).reshape(2, 2)
    assert_allclose(np.diff(np.log(found))[:, 0], [0, 1.6], atol=0.2)
    assert found[0, 1] >= found[0, 0]


@pytest.mark.filterwarnings("error:The data contradict")
@pytest.mark.parametrize("cut", ["limit", "deductible"])
def test_limits_and_deductibles_contradict_nothing(cut):
    rng = np.random.default_rng(0)
    X = rng.random((1000, 2))
    y = np.exp(2 * X[:, 0] + X[:, 1] + 0.4 * rng.normal(size=1000))
    if cut == "limit":
        y = censored_target(np.minimum(y, 5), np.where(y > 5, np.inf, y))
    else:
        X, y = X[y > 3], censored_target(y[y > 3], reported_above=3)
    found = quick(monotonic_cst=[1, 0]).fit(X, y).predict([[0.5, 0.5], [0.9, 0.5]])
    assert np.log(found[1] / found[0]) == pytest.approx(0.8, abs=0.25)


def test_a_wild_value_does_not_set_how_far_the_effect_goes(small):
    X = np.array(small[0])
    X[0, 0] = -999
    found = quick(monotonic_cst=[1, 0, 0]).fit(X, small[1]).predict([[1e9, 0.5, 0.5]])
    assert np.e**2.5 < found < np.e**3.5  # exp(x), two ranges past x = 1


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_rounded_y_on_the_floor_keeps_its_density_under_a_shift():
    rng = np.random.default_rng(0)
    X = rng.random((800, 2))
    y = np.round(np.maximum(X @ [10, 3] + rng.gamma(2, 0.5, 800) - 1.5, 0), 1)
    model = quick(monotonic_cst=[1, 0]).fit(X, y)
    assert (model.predict_distribution(X[y == 0]).logpdf(0) > -3).all()
    dist = model.predict_distribution([[0, 0], [0.1, 0]])
    levels = (np.arange(100_000)[:, None] + 0.5) / 100_000
    assert_allclose(dist.mean(), dist.ppf(levels).mean(axis=0), rtol=0.01)
    assert_allclose(dist.sf(dist.isf(0.99)), 0.99)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_loose_bound_leaves_a_stretch_alone(small):
    auto, loose = (
        quick(monotonic_cst=[1, 0, 0], support=own).fit(*small).predict(small[0], 0.99)
        for own in ("auto", (-100, None))
    )
    assert_allclose(loose, auto, rtol=0.05)


@pytest.mark.slow
@pytest.mark.usefixtures("fitted")  # so that no time goes into compiling
def test_the_time_grows_no_faster_than_the_number_of_constrained_columns():
    rng, seconds_per_column = np.random.default_rng(0), []
    for width in (10, 30):
        X = rng.random((1000, width))
        truth = X.sum(axis=1) / np.sqrt(width)
        y, start = np.exp(truth + 0.3 * rng.normal(size=1000)), time.process_time()
        model = SPQRxRegressor(monotonic_cst=[1] * width, random_state=0).fit(X, y)
        seconds_per_column.append((time.process_time() - start) / width)
        assert np.std(np.log(model.predict(X)) - truth) < truth.std() / 3
    assert seconds_per_column[1] < 1.3 * seconds_per_column[0]
