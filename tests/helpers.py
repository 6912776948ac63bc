"""Cheap estimators, and a model that is the truth."""

import numpy as np
from scipy import stats

from sklearn_spqrx import DeepGPRegressor, SPQRRegressor, SPQRxRegressor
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
