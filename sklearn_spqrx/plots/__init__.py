"""Displays in the manner of scikit-learn. Drawing needs matplotlib.

``Display.from_estimator(model, ...)`` computes and draws; ``Display(result).plot()``
draws a result again. Both take ``ax``, and leave ``ax_`` and ``figure_``.
``from_predictions(distribution, y)`` also takes its two arguments the other way round.
"""

from ._calibration import PPDisplay, QQDisplay
from ._effects import ALEDisplay, ImportanceDisplay
from ._fit import DistributionDisplay, HistoryDisplay
from ._return_levels import ReturnLevelDisplay
from ._segments import ActualExpectedDisplay
from ._stability import TailStabilityDisplay

__all__ = [
    "ALEDisplay",
    "ActualExpectedDisplay",
    "DistributionDisplay",
    "HistoryDisplay",
    "ImportanceDisplay",
    "PPDisplay",
    "QQDisplay",
    "ReturnLevelDisplay",
    "TailStabilityDisplay",
]
