"""Which rows are held out. Everything that sees y respects one set of folds."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..distributions._numerics import Floats, Rows
from .columns import factorize
from .summaries import effective_rows
from .vectors import as_array

N_FOLDS = 5


def check_groups(groups: Any, n_rows: int) -> Rows | None:
    """Return a number for each row's group."""
    if groups is None:
        return None
    labels: NDArray[Any] = as_array(groups, "groups")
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


def group_alerts(groups: Rows | None) -> list[Warning]:
    """Report that there are too few groups to learn what carries over to a new one."""
    if groups is None or groups.max() + 1 >= N_FOLDS:
        return []
    message = (
        f"groups has {groups.max() + 1} groups only. The fit keeps what carries over "
        "to a new group, and so few can hardly show that: it may miss what X tells. "
        "Give twenty or more; or, to predict within these groups, leave groups out."
    )
    return [UserWarning(message)]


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


@dataclass(frozen=True)
class TimeBlocks:
    """Spans of time in one date column, each long against the memory of y.

    Few blocks leave the next one uncertain, so its spread is ``widened``.
    """

    column: int
    edges: Floats
    widened: float

    def of(self, values: NDArray[Any]) -> Rows:
        """Return the block of each row. Rows without a date form one more."""
        days = values[:, self.column]
        blocks = np.searchsorted(self.edges, days, side="right") + np.isnan(days)
        return np.unique(blocks, return_inverse=True)[1]


@dataclass(frozen=True)
class Folds:
    """Each row's fold, and its group if rows depend on each other.

    ``kind`` says what is held out together: "rows", "copies", "groups" or "time".
    """

    numbers: Rows
    groups: Rows | None
    count: int
    kind: str

    @classmethod
    def draw(
        cls, n_rows: int, groups: Rows | None, seed: int, kind: str = "rows"
    ) -> "Folds":
        """Return the blocks that the default networks of this seed hold out."""
        rng, numbers = np.random.default_rng(seed), np.zeros(n_rows, np.intp)
        blocks = validation_splits(n_rows, groups, N_FOLDS, 1 / N_FOLDS, rng)
        for number, (_, held) in enumerate(blocks):
            numbers[held] = number
        without_holes = np.cumsum(np.bincount(numbers) > 0) - 1
        return cls(without_holes[numbers], groups, int(without_holes[-1]) + 1, kind)

    def __getitem__(self, rows: Any) -> "Folds":
        groups = None if self.groups is None else self.groups[rows]
        return Folds(self.numbers[rows], groups, self.count, self.kind)

    def redrawn(self, seed: int) -> "Folds":
        """Return the blocks that networks hold out if they see only these rows."""
        groups = self.groups
        groups = renumber(groups) if groups is not None and np.ptp(groups) else None
        return Folds.draw(len(self.numbers), groups, seed)

    def mean_and_error(self, values: Floats, weight: Floats) -> tuple[float, float]:
        """Return the mean of the rows' values, and its standard error by group."""
        weight = weight / weight.sum()
        mean = float(weight @ values)
        terms = weight * (values - mean)
        if self.groups is not None:
            terms = np.bincount(self.groups, terms)
        return mean, float(np.sqrt(terms @ terms))

    def effective_rows(self, values: Floats, weight: Floats) -> float:
        """Return how many independent rows would tell as much about these values.

        That is fewer by Kish's design effect, where the values of a group agree.
        """
        n = effective_rows(weight)
        if self.groups is None:
            return n
        n_groups = effective_rows(np.bincount(self.groups, weight).astype(float))
        mean, error = self.mean_and_error(values, weight)
        if not (np.ptp(values) and error):  # nothing shows how far they agree
            return n_groups
        alone = np.linalg.norm(weight * (values - mean)) / weight.sum()
        return float(np.clip(n * (alone / error) ** 2, n_groups, n))
