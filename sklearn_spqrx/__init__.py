"""Conditional density regression with trustworthy tails, for scikit-learn."""

from . import ale, datasets, distributions, metrics, plots
from ._estimators.deep_gp import DeepGPRegressor
from ._estimators.spqr import SPQRRegressor
from ._estimators.spqrx import SPQRxRegressor
from ._inputs.target import censored_target
from ._wrappers.bootstrap import BootstrapRegressor
from ._wrappers.held_out import cross_val_predict_distribution
from ._wrappers.unwrap import predict_distribution
from ._wrappers.view import QuantileView

__version__ = "0.2.0"

__all__ = [
    "BootstrapRegressor",
    "DeepGPRegressor",
    "QuantileView",
    "SPQRRegressor",
    "SPQRxRegressor",
    "ale",
    "censored_target",
    "cross_val_predict_distribution",
    "datasets",
    "distributions",
    "metrics",
    "plots",
    "predict_distribution",
]
