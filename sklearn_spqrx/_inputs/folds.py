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
            f"groups must have one label for each of the {n_rows} rows, or two for "
            f"crossed groups; got shape {labels.shape}."
        )
    levels, codes = factorize(labels.ravel())
    if levels[-1] is None:
        raise ValueError(
            f"groups has a missing label in row {codes.argmax()}. Give each such row "
            "a label of its own."
        )
    return codes


def check_crossed_groups(groups: Any, n_rows: int) -> Rows | None:
    """Return a number for each row's group; shape (n, 2) for two columns of labels."""
    if getattr(groups, "nlevels", 1) == 2:  # a pandas index, of site and year say
        groups = groups.to_frame(allow_duplicates=True)
    if groups is None or (labels := as_array(groups, "groups")).shape != (n_rows, 2):
        return check_groups(groups, n_rows)
    return np.array([check_groups(column, n_rows) for column in labels.T]).T


def cells(first: Rows, second: Rows) -> Rows:
    """Return a number for each pair of labels that occurs."""
    return np.unique(first * (second.max() + 1) + second, return_inverse=True)[1]


def is_constant_within(values: NDArray[Any], groups: Rows) -> bool:
    """Tell whether the rows of each group have one value, or all have a gap."""
    one = np.zeros(groups.max() + 1, values.dtype)
    one[groups] = values
    return bool(np.array_equal(one[groups], values, equal_nan=True))


def is_fixed_by(column: NDArray[Any], groups: Rows) -> bool:
    """Tell whether the rows of each group have one value, apart from any gaps."""
    present = ~np.isnan(column)
    return not present.any() or is_constant_within(column[present], groups[present])


def order_groups(groups: Rows, numbers: NDArray[Any]) -> tuple[Rows, Rows | None]:
    """Return the groups that folds hold out, and any that cross them.

    A row has one fold, so it can be new in one way only. Held out are the groups that
    fix more of the columns of ``numbers``. Of nested groups, the larger are enough.
    """
    first, *others = (renumber(own) for own in groups.reshape(len(groups), -1).T)
    if not others or is_constant_within(first, second := others[0]):
        return first, None
    if is_constant_within(second, first):
        return second, None
    fixed = [sum(is_fixed_by(x, own) for x in numbers.T) for own in (first, second)]
    return (first, second) if fixed[0] >= fixed[1] else (second, first)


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


def spans(groups: Rows, blocks: Rows) -> bool:
    """Tell whether groups run through most blocks of time, as stations do."""
    n_groups, n_blocks = len(np.unique(groups)), len(np.unique(blocks))
    return bool(n_blocks > 1 and cells(groups, blocks).max() >= n_groups * n_blocks / 2)


@dataclass(frozen=True)
class Folds:
    """Each row's fold, and its group if rows depend on each other.

    ``kind`` says what is held out together: "rows", "copies", "groups" or "time". The
    folds are blocks of an ``order`` of the rows or groups; without one they are those
    that networks draw from the fit's seed. ``crossed`` groups run through all folds.
    """

    numbers: Rows
    groups: Rows | None
    count: int
    kind: str
    order: Rows | None = None
    crossed: Rows | None = None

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
        groups, crossed = (
            None if own is None else own[rows] for own in (self.groups, self.crossed)
        )
        return Folds(self.numbers[rows], groups, self.count, self.kind, None, crossed)

    @property
    def groupings(self) -> list[Rows]:
        """The groups and the crossed groups, as far as there are any."""
        return [own for own in (self.groups, self.crossed) if own is not None]

    def redrawn(self, seed: int) -> "Folds":
        """Return the blocks that networks hold out if they see only these rows."""
        groups = self.groups
        groups = renumber(groups) if groups is not None and np.ptp(groups) else None
        return Folds.draw(len(self.numbers), groups, seed)

    def mean_and_error(self, values: Floats, weight: Floats) -> tuple[float, float]:
        """Return the mean of the rows' values, and its standard error by group.

        For crossed groups that is Cameron, Gelbach and Miller's (2011) two-way error.
        """
        weight = weight / weight.sum()
        mean = float(weight @ values)
        terms = weight * (values - mean)
        variances = [np.sum(np.bincount(own, terms) ** 2) for own in self.groupings]
        if self.crossed is not None:
            twice = np.sum(np.bincount(cells(*self.groupings), terms) ** 2)
            variances.append(sum(variances) - twice)
        return mean, float(np.sqrt(max(variances, default=terms @ terms)))

    def effective_rows(self, values: Floats, weight: Floats) -> float:
        """Return how many independent rows would tell as much about these values.

        That is fewer by Kish's design effect, where the values of a group agree.
        """
        n = effective_rows(weight)
        if self.groups is None:
            return n
        totals = (np.bincount(own, weight).astype(float) for own in self.groupings)
        n_groups = min(map(effective_rows, totals))
        mean, error = self.mean_and_error(values, weight)
        if not (np.ptp(values) and error):  # nothing shows how far they agree
            return n_groups
        alone = np.linalg.norm(weight * (values - mean)) / weight.sum()
        return float(np.clip(n * (alone / error) ** 2, n_groups, n))
