"""Which rows are held out. Everything that sees y respects one set of folds."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..distributions._numerics import Floats, Mask, Rows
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


def is_confined(codes: Rows, groups: Rows | None) -> Mask:
    """Tell for each row whether its level has other rows, all of them in its group."""
    if groups is None:
        return np.zeros(len(codes), bool)
    one_group = np.zeros(codes.max() + 1, np.intp)
    one_group[codes] = groups
    alike = np.bincount(codes, groups != one_group[codes]) == 0
    return (alike & (np.bincount(codes) > 1))[codes]


def known_half(codes: Rows, groups: Rows | None) -> Mask:
    """Mark half of the rows of each level that lies in one group, such as a site.

    In training they stand for new rows at a known site, and the others for a new site.
    """
    if not (confined := is_confined(codes, groups)).any():
        return confined
    return confined & (np.random.default_rng(6).permutation(len(codes)) % 2 > 0)


def validation_splits(
    order: Rows, groups: Rows | None, n_splits: int, fraction: float
) -> list[tuple[Rows, Rows]]:
    """Return training and held-out rows: successive blocks of one order.

    That is an order of the rows, or of the groups. Five splits at a fraction of 0.2
    hold out every row once.
    """
    size, splits = len(order), []
    for i in range(n_splits):
        start = round(i * fraction * size)
        held = min(max(round((i + 1) * fraction * size) - start, 1), size - 1)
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

    ``kind`` says what is held out together: "rows", "copies", "groups" or "time". The
    folds are blocks of an ``order`` of the rows or groups; without one they are those
    that networks draw from the fit's seed.
    """

    numbers: Rows
    groups: Rows | None
    count: int
    kind: str
    order: Rows | None = None

    @classmethod
    def _dealt(cls, blank: "Folds", rng: Any = None) -> "Folds":
        numbers = blank.numbers.copy()
        for number, (_, held) in enumerate(blank.splits(N_FOLDS, 1 / N_FOLDS, rng)):
            numbers[held] = number
        without_holes = np.cumsum(np.bincount(numbers) > 0) - 1
        count = int(without_holes[-1]) + 1
        return replace(blank, numbers=without_holes[numbers], count=count)

    @classmethod
    def draw(
        cls, n_rows: int, groups: Rows | None, seed: int, kind: str = "rows"
    ) -> "Folds":
        """Return the blocks that the default networks of this seed hold out."""
        blank = cls(np.zeros(n_rows, np.intp), groups, 1, kind)
        return cls._dealt(blank, np.random.default_rng(seed))

    @classmethod
    def by_rank(cls, y: Floats, groups: Rows | None, kind: str = "rows") -> "Folds":
        """Deal out the rows or groups by a fixed shuffle of the ranks of their y.

        Neither a seed nor the order of the rows then moves the folds. They are not
        stratified: folds that resemble each other would hide a spline's overfitting.
        """
        if groups is not None:
            ranks = np.argsort(np.argsort(y, kind="stable"))
            means = np.bincount(groups, ranks) / np.bincount(groups)
        order = np.argsort(y if groups is None else means, kind="stable")
        order = np.random.default_rng(0).permutation(order)
        return cls._dealt(cls(np.zeros(len(y), np.intp), groups, 1, kind, order))

    def splits(
        self, n_splits: int, fraction: float, rng: Any
    ) -> list[tuple[Rows, Rows]]:
        """Return each network's training and held-out rows; ``rng`` has our seed."""
        order = self.order
        if order is None:
            size = len(self.numbers) if self.groups is None else self.groups.max() + 1
            order = rng.permutation(size)
            if self.groups is None:  # blocks of one size, if they reach every row
                fraction = max(round(fraction * size) / size, fraction)
        return validation_splits(order, self.groups, n_splits, fraction)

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
