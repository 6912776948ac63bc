"""The pieces of each number: where they lie, and what they gain."""

import pickle

import numpy as np
from helpers import stairs
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_spqrx import BootstrapRegressor, SPQRRegressor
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


def test_pieces_find_steps_and_are_saved_and_resampled(runs):
    """Without a location and scale, no curve can find the steps instead."""
    (X, y, _), (new, _, truth) = stairs(1000), stairs(1000, seed=1)
    model = SPQRRegressor(location_scale=None, n_h=16, n_networks=2, random_state=0)
    boot = BootstrapRegressor(model, n_resamples=2, random_state=0).fit(X, y)
    found = boot.predict(new)
    assert sum(map(reads_pieces, runs)) == 3
    assert np.std(found - truth) < 0.25 * truth.std()
    assert_array_equal(pickle.loads(pickle.dumps(boot)).predict(new), found)
    runs.clear()
    model.set_params(alpha=0.2).fit(X, y)
    assert not any(map(reads_pieces, runs))
    assert np.std(model.predict(new) - truth) > 1.5 * np.std(found - truth)


def test_curves_find_steps():
    (X, y, _), (new, _, truth) = stairs(1000), stairs(1000, seed=1)
    model = SPQRRegressor(alpha=1, random_state=0).fit(X, y)
    assert np.std(model.predict(new) - truth) < 0.15 < truth.std() / 10
