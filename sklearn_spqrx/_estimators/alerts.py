"""Warnings about fits that finish but deserve a second look."""

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._training.settings import Options, Trained
from ..distributions._numerics import Floats

_MIN_TAIL_ROWS = 20
_MIN_ROWS = 45  # of which a fit that chooses its level has about so many in its tail
_FIXED_XI = 0.01  # so narrow a range is meant to fix xi
_MOST_UNSEEN = 0.05  # a wrong guess at more would move the median visibly


def training(runs: list[Trained], options: Options) -> list[Warning]:
    """Refuse a run that diverged, and report one that was cut short."""
    if any(run.diverged for run in runs):
        raise RuntimeError(
            "Training diverged: the loss stayed non-finite, or far above its "
            f"start. Lower learning_rate (now {options.learning_rate:g}), or look "
            "for wild values in y."
        )
    if all(run.converged for run in runs):
        return []
    return [
        ConvergenceWarning(
            f"Training stopped at max_epochs={options.max_epochs}, before the "
            "validation loss had settled. Raise max_epochs."
        )
    ]


def thin_tail(n_rows: float, p_a: float, is_chosen: bool = False) -> list[Warning]:
    """Report that too few of n_rows, an effective sample size, lie above p_a.

    A level that was chosen is a mean of thresholds, of which some have far more rows.
    """
    rows = (1 - p_a) * n_rows
    if rows >= _MIN_TAIL_ROWS or (is_chosen and n_rows >= _MIN_ROWS):
        return []
    return [
        UserWarning(
            f"Too few rows to say anything about the tail: about {rows:.0f} "
            f"independent ones lie above p_a={p_a:g}, and xi needs at least "
            f"{_MIN_TAIL_ROWS}. Do not trust extreme quantiles; add data or lower p_a. "
            "Rows count for less in large groups, or under very uneven weights."
        )
    ]


def xi_at_bound(xi: Floats, xi_range: tuple[float, float]) -> list[Warning]:
    """Report that most rows have xi next to an end of its range."""
    low, high = xi_range
    if high - low < _FIXED_XI:
        return []
    margin = min(0.1 * (high - low), 0.05)
    return [
        UserWarning(
            f"xi is pressed against the bound {bound:g} of xi_range={xi_range} in "
            f"{share:.0%} of the rows, so the tail may be {kind} than the model "
            "allows. Widen xi_range, or try a y_transform."
        )
        for bound, kind in ((low, "shorter"), (high, "heavier"))
        if (share := (np.abs(xi - bound) < margin).mean(axis=0).max()) > 0.5
    ]


def small_under_log1p(xi: Floats, far: Floats) -> list[Warning]:
    """Report that xi is held at 0 where the ``far`` quantiles are below 1."""
    message = (
        "y is mostly far below 1, where y_transform='log1p' is nearly a straight line. "
        "The tail is then at most exponential, and the data ask for a heavier one. Use "
        "no y_transform, or 'log', or a smaller unit for y."
    )
    is_held = np.median(xi[:, 0]) > -_FIXED_XI and np.median(far) < 1
    return [UserWarning(message)] if is_held else []


def unseen_top(share: float, highest: float) -> list[Warning]:
    """Report that this share of y lies above the ``highest`` that could be reported."""
    message = (
        f"No y above {highest:g} could have been reported, and the fit puts "
        f"{share:.0%} of the probability there. That share is a guess, on which all "
        "quantiles depend. If y has a known upper bound, give it in support."
    )
    return [UserWarning(message)] * bool(share > _MOST_UNSEEN)


def exposure_in_tail(is_named: bool) -> list[Warning]:
    """Report that ``tail_features`` names the exposure."""
    message = (
        "tail_features names the exposure, but y is exactly proportional to that, so "
        "xi does not follow it. If it should, add a copy of the column to X, and name "
        "the copy."
    )
    return [UserWarning(message)] * is_named
