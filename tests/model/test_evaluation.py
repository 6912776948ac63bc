"""The forms in which a model is evaluated, against its plain definition."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from sklearn_spqrx._model.additive import Predictor, Spline, Surface
from sklearn_spqrx._model.network import Branch, Networks, Stacked

N_MEMBERS = 3


def spline(rng, j, n_knots, degree, *n_functions):
    knots = np.sort(rng.normal(size=n_knots))
    return Spline(
        j, knots, degree, rng.normal(size=(n_knots + degree - 1, *n_functions))
    )


@pytest.mark.parametrize("dtype", [np.float32, float])
@pytest.mark.parametrize("n_rows", [0, 1, 9000])
def test_smooths_of_unlike_sizes_are_the_sum_of_scipys_splines(n_rows, dtype):
    rng = np.random.default_rng(0)
    curves = [spline(rng, 0, 300, 3), spline(rng, 2, 2, 1), spline(rng, 1, 7, 2)]
    surfaces = [
        Surface(spline(rng, 0, 9, 3, 4), spline(rng, 1, 2, 1, 1), rng.random((4, 1))),
        Surface(spline(rng, 2, 5, 1, 2), spline(rng, 0, 12, 3, 3), rng.random((2, 3))),
    ]
    inputs = 2 * rng.normal(size=(n_rows, 3)).astype(dtype)  # many pass the last knot
    inputs[:7, 1] = curves[2].knots[:n_rows]
    predictor = Predictor(0.0, np.zeros(3), curves, surfaces, [])
    expected = sum(term(inputs) for term in [*curves, *surfaces])
    assert_allclose(predictor.of_smooths(inputs), expected, atol=1e-12)


def branch(rng, inputs, *widths):
    layers = []
    for m, k in zip([len(inputs), *widths[:-1]], widths, strict=True):
        layers += [rng.normal(size=(N_MEMBERS, n, k)).astype("f4") for n in (m, 1)]
    return Branch(inputs, layers)


def perceptron(branch, member, inputs):
    values = inputs[:, branch.inputs]
    for i in range(0, len(branch.layers), 2):
        values = values * special.expit(values) if i else values
        values = values @ branch.layers[i][member] + branch.layers[i + 1][member]
    return values


@pytest.mark.parametrize("n_rows", [1, 9000])
def test_members_side_by_side_are_the_perceptrons_one_by_one(n_rows):
    rng = np.random.default_rng(0)
    branches = [branch(rng, [0, 1, 2], 20, 7, 4), branch(rng, [1], 1)]
    networks, inputs = Networks("silu", branches), rng.normal(size=(n_rows, 3))
    each = np.array(
        [
            np.hstack([perceptron(own, member, inputs) for own in branches])
            for member in range(N_MEMBERS)
        ]
    )
    assert_allclose(networks.run(1, inputs), each[1], atol=1e-11)

    constant, slopes = rng.normal(size=(N_MEMBERS, 5)), rng.normal(size=(2, 3))
    stacked = constant[:, None] + 0.3 * each
    stacked[..., -2:] += inputs @ slopes.T
    found = Stacked(constant, [networks], [0.3], slopes).mean(inputs, np.tanh)
    assert_allclose(found, np.tanh(stacked).mean(axis=0), atol=1e-11)

    alike = np.tile(np.tanh(constant).mean(axis=0), (n_rows, 1))
    assert_allclose(Stacked(constant, [], []).mean(inputs, np.tanh), alike)


def test_a_prediction_leaves_nothing_in_the_pickle(small, fitted):
    model = pickle.loads(pickle.dumps(fitted))
    before = pickle.dumps(model)
    model.predict(small[0], "mean")
    assert pickle.dumps(model) == before
