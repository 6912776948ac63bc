"""A saved model needs none of the libraries that its parameters came from."""

import pickle

import pandas as pd
import polars as pl
import pytest
import sklearn
from helpers import quick
from numpy.testing import assert_array_equal
from sklearn.base import clone
from skorch.callbacks import EpochTimer

from sklearn_spqrx import BootstrapRegressor


@pytest.mark.parametrize(
    "wrap", [clone, lambda x: BootstrapRegressor(x, n_resamples=2)]
)
def test_requests_for_metadata_are_saved_without_the_callbacks(small, wrap):
    with sklearn.config_context(enable_metadata_routing=True):
        model = quick(callbacks=[EpochTimer()])
        model.set_fit_request(sample_weight="volume", groups=False)
    saved = pickle.dumps(wrap(model).fit(*small))
    assert b"skorch" not in saved
    loaded = pickle.loads(saved)
    requests = getattr(loaded, "estimator_", loaded).get_metadata_routing().fit.requests
    assert requests == {"sample_weight": "volume", "groups": False}
    assert not sklearn.get_config()["enable_metadata_routing"]


@pytest.mark.parametrize(
    "params",
    [
        {"categorical_features": pd.Index(["c"]), "tail_features": pd.Index(["b"])},
        {"categorical_features": pd.Series([False, False, True], list("abc"))},
        {"monotonic_cst": pd.Series({"b": 0, "a": 1})},
        {"point_masses": pl.Series([2.0]), "monotonic_cst": pd.Series([1, 0, 0])},
    ],
)
def test_parameters_from_frames_are_saved_as_plain_data(small, params):
    X, y = pd.DataFrame(small[0], columns=list("abc")).round(1), small[1]
    model = quick(**params).fit(X, y)
    saved = pickle.dumps(model)
    assert b"pandas" not in saved
    assert b"polars" not in saved
    refitted = clone(pickle.loads(saved)).fit(X, y)
    assert_array_equal(refitted.predict(X), model.predict(X))
