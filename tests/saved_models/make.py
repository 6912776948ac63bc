"""Save one small model of each kind, with its predictions, in the current format.

Run it once after raising the format version. Files of earlier formats never change.
"""

import pickle
from pathlib import Path

import numpy as np

from sklearn_spqrx import (
    BootstrapRegressor,
    DeepGPRegressor,
    QuantileView,
    SPQRRegressor,
    SPQRxRegressor,
    censored_target,
    predict_distribution,
)
from sklearn_spqrx._model.saving import FORMAT_VERSION

rng = np.random.default_rng(0)
X = np.column_stack([rng.random(400), rng.pareto(0.5, 400)])
y = np.exp(X[:, 0] + 0.4 * rng.normal(size=400))
tiny = {"n_h": 4, "n_networks": 2, "patience": 2, "random_state": 0}
everything = {"zero_mass": True, "tails": "both", "tail_features": [0]}
models = {
    "spqr": SPQRRegressor(K=8, y_transform="sqrt", **tiny).fit(X, y),
    "spqrx": SPQRxRegressor(K=8, **tiny).fit(X, y),
    "truncated": SPQRxRegressor(K=8, support=(0, 9), **tiny).fit(X, y),
    "published": SPQRxRegressor.as_published(K=8, learning_rate=0.1, **tiny).fit(X, y),
    "extended": SPQRxRegressor(K=8, y_transform="log", **everything, **tiny).fit(
        X, y * (rng.random(400) > 0.3)
    ),
    "deep_gp": DeepGPRegressor(y_transform="log1p", **tiny).fit(X, y),
    "bootstrap": BootstrapRegressor(
        SPQRxRegressor(K=8, **tiny), n_resamples=2, random_state=0
    ).fit(X, y),
}
rippled = y * np.exp(np.sin(40 * X[:, 0]))
models["detail"] = SPQRxRegressor(K=8, **tiny).fit(X, rippled)
stairs = np.round(X * [9, 0]), y * np.exp(2 * (np.round(X[:, 0] * 9) % 2))
models["pieces"] = SPQRxRegressor(K=8, location_scale=None, **tiny | {"patience": 20})
assert models["pieces"].fit(*stairs).model_.choices.density[-1].has_pieces
twisted = y * np.exp(3 * np.sin(9 * X[:, 0] * np.tanh(X[:, 1])))
models["stacked"] = SPQRxRegressor(K=8, location_scale="both", n_h=8, random_state=0)
assert models["stacked"].fit(X, twisted).model_.placement.location.surfaces
for form in ("scale", "both"):
    models[form] = SPQRxRegressor(K=8, location_scale=form, **tiny).fit(X, y)
models["signed"] = SPQRRegressor(K=8, location_scale="both", **tiny).fit(X, y - 2)
models["monotone"] = SPQRxRegressor(
    K=8, monotonic_cst=[1, 0], zero_mass=True, **tiny
).fit(X, y * (y > 1))

table = np.empty((400, 5), dtype=object)
table[:, 0] = np.where(rng.random(400) < 0.2, np.nan, X[:, 0])
table[:, 1] = rng.choice(["clay", "peat", None], 400)
table[:, 2] = [f"site {i}" for i in rng.integers(80, size=400)]
table[:, 3] = (np.datetime64("2010-01-01") + rng.integers(3000, size=400)).tolist()
table[:, 4] = exposure = rng.uniform(1, 2, 400)
loss = np.where(rng.random(400) < 0.2, 1.0, y * exposure)
claims = censored_target(np.minimum(loss, 5), np.where(loss > 5, np.inf, loss))
raw = SPQRxRegressor(K=8, exposure=4, point_masses=[1], **tiny).fit(table, claims)

X, y, levels = X[:6], y[:6], np.array([0.9, 0.93, 0.999])
saved = {"X": X, "y": y, "levels": levels, "models": models}
saved["quantiles"] = {
    name: predict_distribution(model, X).ppf(levels[:, None]).T
    for name, model in models.items()
}
saved["scores"] = {name: model.score(X, y) for name, model in models.items()}
saved["interval"] = models["bootstrap"].confidence_interval(X, lambda d: d.xi)
saved["view"] = QuantileView(models["spqrx"], 0.999)
saved["table"] = raw, table[:20], claims[:20]
saved["table answers"] = raw.predict(table[:20], levels), raw.score(*saved["table"][1:])
with Path(__file__).with_name(f"format_{FORMAT_VERSION}.pickle").open("xb") as file:
    pickle.dump(saved, file, protocol=4)
