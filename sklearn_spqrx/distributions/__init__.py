"""Spline, generalised Pareto and blended distributions, usable without an estimator.

An object holds one distribution or a batch of n. Its methods carry the names of
SciPy's frozen distributions and broadcast as they do; see `Distribution`.
"""

from . import _base, _conditional, _total
from ._base import Distribution
from ._blend import BlendedGP
from ._pareto import GeneralizedPareto
from ._spline import SplineDistribution

__all__ = ["BlendedGP", "Distribution", "GeneralizedPareto", "SplineDistribution"]

_base.derived.conditional = _conditional.Conditional
_base.derived.total = _total.Total
