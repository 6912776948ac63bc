"""Accumulated local effects (ALE) on quantiles, prices and xi, and importance.

An effect sums the model's changes over small steps of one column, each averaged over
the rows that lie there, so correlated columns are not pulled apart (Apley and Zhu).
"""

from ._effects import accumulated_local_effects, variable_importance

__all__ = ["accumulated_local_effects", "variable_importance"]
