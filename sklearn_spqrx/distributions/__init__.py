"""Spline, generalised Pareto and blended distributions, usable without an estimator.

An object holds one distribution or a batch of n. Its methods carry the names of
SciPy's frozen distributions and broadcast as they do; see `Distribution`.
"""

from . import _affine, _base, _conditional, _maximum, _total
from ._base import Distribution
from ._blend import BlendedGP
from ._pareto import GeneralizedPareto
from ._spline import SplineDistribution

__all__ = ["BlendedGP", "Distribution", "GeneralizedPareto", "SplineDistribution"]

_base.derived.affine = _affine.affine
_base.derived.conditional = _conditional.Conditional
_base.derived.maximum = _maximum.maximum
_base.derived.total = _total.Total
