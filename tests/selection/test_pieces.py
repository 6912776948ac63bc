"""The pieces of each number: where they lie, and what they gain."""

import pickle

import numpy as np
import pytest
from helpers import stairs
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_spqrx import BootstrapRegressor, SPQRRegressor
from sklearn_spqrx._selection import rules
from sklearn_spqrx._selection.bulk import Bulks
from sklearn_spqrx._selection.pieces import pieces_of


def reads_pieces(net):
    return len(net.module_.layouts[0].pieces.inputs) > 0


def test_pieces_are_ramps_between_quantiles_and_flags_get_none():
    x = np.arange(1601.0) ** 2
    inputs = np.column_stack([x, x > 500, -x]).astype(np.float32)
    new = np.random.default_rng(0).uniform(-1e6, 4e6, (3, 50))
    knots = np.arange(0, 1601, 100) ** 2
    expected = [
        np.interp(new[0], ends, [0, 0.5]) - np.interp(x, ends, [0, 0.5]).mean()
        for ends in zip(knots, knots[1:], strict=False)
    ]
    assert_allclose(pieces_of(inputs, [0, 1])(new), expected, atol=1e-5)


def test_no_piece_reads_rounding_errors_and_wide_tables_get_fewer():
    rng = np.random.default_rng(0)
    noisy = rng.integers(4, size=900) + rng.normal(0, 1e-6, 900)
    inputs = np.column_stack([noisy, 10 ** rng.uniform(-100, 0, 900)])
    pieces = pieces_of(inputs, [0, 1])
    assert np.sum(pieces.inputs == 0) == 3
    assert_allclose(pieces(inputs.T + 1e-6), pieces(inputs.T), atol=0.01)
    for width, expected in ((200, 1000), (600, 0), (1100, 0)):
        found = pieces_of(rng.normal(size=(50, width)), list(range(width)))
        assert len(found.inputs) == expected


def test_pieces_find_steps_and_are_saved(monkeypatch):
    (X, y, _), (new, _, truth) = stairs(1000), stairs(1000, seed=1)
    model = SPQRRegressor(random_state=0).fit(X, y)
    found = model.predict(new)
    assert np.std(found - truth) < 0.3 < truth.std() / 5
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(new), found)
    monkeypatch.setattr(Bulks, "embed", lambda self, best: best)
    assert np.std(model.fit(X, y).predict(new) - truth) > 0.6


def test_a_smooth_surface_goes_without_pieces(runs):
    rng = np.random.default_rng(0)
    X = rng.random((400, 3))
    y = np.sin(5 * X[:, 0] * X[:, 1]) + 0.1 * rng.normal(size=400)
    assert SPQRRegressor(random_state=0).fit(X, y).model_.choices.pieces is None
    assert any(map(reads_pieces, runs))
    runs.clear()
    SPQRRegressor(alpha=0.2, random_state=0).fit(X, y)
    assert not any(map(reads_pieces, runs))


@pytest.mark.parametrize("form", [None, "both"])
@pytest.mark.parametrize("goes_on", [False, True])
def test_resamples_read_pieces_as_the_fit_does(runs, monkeypatch, form, goes_on):
    monkeypatch.setattr(rules, "LONG_RUN", 0 if goes_on else np.inf)
    model = SPQRRegressor(location_scale=form, n_h=8, n_networks=2)
    (X, y, _), (new, _, truth) = stairs(600), stairs(1000, seed=1)
    boot = BootstrapRegressor(model, n_resamples=2, random_state=0).fit(X, y)
    assert sum(map(reads_pieces, runs)) == 3
    errors = [np.std(own.predict(new) - truth) for own in boot.estimators_]
    assert max(errors) < 0.4 * truth.std()
    if goes_on:  # from the very loss at which the networks without pieces ended
        last = max(i for i, net in enumerate(runs) if reads_pieces(net))
        before, after = (net.callbacks[1] for net in runs[last - 1 : last + 1])
        assert after.start_ == pytest.approx(before.best_, abs=1e-5)
        history = boot.estimator_.history_
        epochs = [
            own["epoch"] for own in history if own["phase"] == history[0]["phase"]
        ]
        assert epochs == list(range(1, len(epochs) + 1))
