"""Cheap estimators, a model that is the truth, and data that several files use."""

import numpy as np
from scipy import stats

from sklearn_spqrx import DeepGPRegressor, SPQRRegressor, SPQRxRegressor
from sklearn_spqrx._inputs.dataset import read_dataset
from sklearn_spqrx._inputs.encoding import Encoding
from sklearn_spqrx._selection.inputs import encode
from sklearn_spqrx.distributions import BlendedGP

ESTIMATORS = [SPQRRegressor, SPQRxRegressor, DeepGPRegressor]
LEVELS = [0.9, 0.99]  # every estimator predicts these


def quick(kind=SPQRxRegressor, **params):
    cheap = {"n_h": 8, "alpha": 1, "n_networks": 1, "patience": 3, "random_state": 0}
    return kind(**{**cheap, **params})


class ExactGP:
    """y given x is GP with scale 1 + x0 and this xi: a blend of a GP with itself."""

    def __init__(self, xi):
        self.xi = xi

    def truth(self, X):
        return stats.genpareto(self.xi, scale=1 + np.asarray(X)[:, 0])

    def predict_distribution(self, X):
        return BlendedGP(self.truth(X), self.xi, p_a=0.7, p_b=0.9, c1=5, c2=5)


def uniform(n, seed=0):
    rng = np.random.default_rng(seed)
    return rng.random((n, 2)), rng


def read(X, y, groups=None, categories=None, weight=None):
    return read_dataset(X, y, weight, groups, categories, None, seed=0)


def encoded(data):
    return encode(data, Encoding(data.schema, data.features({})))


def sites(n_sites, n_rows, seed=0):
    """Six descriptors of each site, which say nothing about its effect on y."""
    rng, site = np.random.default_rng(seed), np.repeat(np.arange(n_sites), n_rows)
    y = rng.normal(size=n_sites)[site] + 0.2 * rng.normal(size=len(site))
    return rng.normal(size=(n_sites, 6))[site], y, site


def copies_of(kind):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(400, 3)), rng.lognormal(size=400)
    if kind == "gaps":
        X[::3, 0] = np.nan
    elif kind == "mostly zero":
        y *= rng.random(400) < 0.15
    elif kind == "rounded":
        y = np.round(10 * y)
    elif kind == "many times":
        return X, y, np.append(np.arange(400), np.tile(np.arange(400), 45))
    elif kind == "a few, many times":
        return X, y, np.append(np.arange(400), np.tile(np.arange(10), 30))
    return X, y, np.append(np.arange(400), np.arange(60 if kind == "some" else 400))


def stairs(n, seed=0):
    """Steps in six columns, each too small for the test for cosines."""
    rng = np.random.default_rng(seed)
    X = rng.integers(12, size=(n, 6)).astype(float)
    heights = np.random.default_rng(9).normal(size=(12, 6))
    truth = np.take_along_axis(heights, X.astype(int), axis=0).sum(axis=1)
    return X, truth + 0.3 * rng.normal(size=n), truth


def sharp(n=400, noise=0.02, seed=0):
    """A wave in the product of the first two of four columns."""
    rng = np.random.default_rng(seed)
    X = rng.random((n, 4))
    return X, np.sin(7 * X[:, 0] * X[:, 1]) + noise * rng.normal(size=n)
