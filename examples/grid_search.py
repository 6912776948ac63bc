"""Tune six parameters by held-out NLL, in a pipeline, on data with a bounded tail."""

import numpy as np
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_spqrx import SPQRRegressor, SPQRxRegressor, predict_distribution
from sklearn_spqrx.datasets import make_bounded_gp

data = make_bounded_gp(600, random_state=0)
X, y = data.data, data.target
grid = {
    "K": [15, 25],
    "n_h": [8, 32],
    "activation": ["sigmoid", "silu"],
    "p_a": [0.5, 0.75],
    "p_b": [0.9, 0.99],
    "c1": [5, 25],
}
# With these two fixed, a fit makes no search of its own.
model = SPQRxRegressor(location_scale=None, alpha=1, n_networks=1, random_state=0)
search = GridSearchCV(
    make_pipeline(StandardScaler(), model),
    {f"spqrxregressor__{name}": values for name, values in grid.items()},
    cv=2,
    n_jobs=2,
).fit(X, y)

results = search.cv_results_
folds = np.array([results["split0_test_score"], results["split1_test_score"]])
print(f"{np.isfinite(folds).sum()} of {folds.size} fold scores are finite")
print("Mean held-out NLL for each value:")
for name, values in grid.items():
    column = results[f"param_spqrxregressor__{name}"]
    means = [f"{v}: {-folds[:, column == v].mean():.5f}" for v in values]
    print(f"  {name:<11}", ", ".join(means))
print("Best:", search.best_params_)
print("Its 0.999-quantiles:", predict_distribution(search, X[:3]).ppf(0.999).round(2))

for kind in (SPQRRegressor, SPQRxRegressor):
    scores = cross_val_score(kind(random_state=0), X, y, cv=3)
    print(f"{kind.__name__} NLL by fold:", (-scores).round(3))
