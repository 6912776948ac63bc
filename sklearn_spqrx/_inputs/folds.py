"""Which rows are held out. A group of rows is never split."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..distributions._numerics import Rows
from .columns import factorize

N_FOLDS = 5


def check_groups(groups: Any, n_rows: int) -> Rows | None:
    """Return a number for each row's group."""
    if groups is None:
        return None
    labels: NDArray[Any] = np.asarray(groups)
    if labels.shape not in ((n_rows,), (n_rows, 1)):
        raise ValueError(
            f"groups must have one label for each of the {n_rows} rows; got shape "
            f"{labels.shape}."
        )
    levels, codes = factorize(labels.ravel())
    if levels[-1] is None:
        raise ValueError(
            f"groups has a missing label in row {codes.argmax()}. Give each such row "
            "a label of its own."
        )
    return codes


def renumber(groups: Rows) -> Rows:
    """Return the groups of the rows that are fitted, numbered without holes."""
    labels, groups = np.unique(groups, return_inverse=True)
    if len(labels) < 2:
        raise ValueError(
            "groups has one group only, and some must be held out. Give at least two, "
            "better twenty, or leave groups out."
        )
    return groups


def validation_splits(
    n_rows: int, groups: Rows | None, n_splits: int, fraction: float, rng: Any
) -> list[tuple[Rows, Rows]]:
    """Return training and held-out rows: successive blocks of one shuffled order.

    Five splits at a fraction of 0.2 hold out every row once.
    """
    size = n_rows if groups is None else int(groups.max()) + 1
    order, splits = rng.permutation(size), []
    for i in range(n_splits):
        step = fraction * size if groups is not None else max(round(fraction * size), 1)
        start = round(i * step)
        held = min(max(round((i + 1) * step) - start, 1), size - 1)
        rotated = np.roll(order, -start)
        if groups is None:
            splits.append((rotated[held:], rotated[:held]))
        else:
            out = np.isin(groups, rotated[:held])
            splits.append((np.flatnonzero(~out), np.flatnonzero(out)))
    return splits


def fold_numbers(n_rows: int, groups: Rows | None, seed: int) -> Rows:
    """Return a fold for each row: the blocks that the default networks hold out."""
    size = n_rows if groups is None else int(groups.max()) + 1
    order, fold = np.random.default_rng(seed).permutation(size), np.empty(size, np.intp)
    n_folds = min(N_FOLDS, size)
    starts = np.round(np.arange(1, n_folds) * size / n_folds)
    fold[order] = np.searchsorted(starts, np.arange(size), side="right")
    return fold if groups is None else fold[groups]
