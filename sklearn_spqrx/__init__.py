"""Conditional density regression with trustworthy tails, for scikit-learn."""

from . import ale, datasets, distributions, metrics, plots
from ._bootstrap import BootstrapRegressor
from ._estimators.deep_gp import DeepGPRegressor
from ._estimators.spqr import SPQRRegressor
from ._estimators.spqrx import SPQRxRegressor
from ._unwrap import predict_distribution
from ._view import QuantileView

__version__ = "0.1.0"

__all__ = [
    "BootstrapRegressor",
    "DeepGPRegressor",
    "QuantileView",
    "SPQRRegressor",
    "SPQRxRegressor",
    "ale",
    "datasets",
    "distributions",
    "metrics",
    "plots",
    "predict_distribution",
]
