"""Conditional density regression with trustworthy tails, for scikit-learn."""

from . import datasets, distributions
from ._estimators.deep_gp import DeepGPRegressor
from ._estimators.spqr import SPQRRegressor
from ._estimators.spqrx import SPQRxRegressor
from ._unwrap import predict_distribution

__version__ = "0.1.0"
