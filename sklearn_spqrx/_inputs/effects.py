"""Random effects of the levels of categories, in time linear in the rows."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..distributions._numerics import Floats, Mask, Rows
from .folds import Folds
from .summaries import centre_and_scale, normal_scores, some_rows
from .tables import chunks

_SWEEPS = 4
_MAX_ROWS = 100_000  # for the linear effect of the other columns


class _Effect(NamedTuple):
    """By level: the effect, the share of its mean that is kept, and the doubt left.

    The doubt is the log of the factor by which the effect's error widens a new row.
    """

    value: Floats
    kept: Floats
    doubt: Floats


def _shrunk_means(codes: Rows, size: int, values: Floats, weight: Floats) -> _Effect:
    """Return each level's random effect, with variances by the method of moments."""
    total = np.bincount(codes, weight, size)
    seen, safe = total > 0, np.where(total > 0, total, 1.0)
    # One over the effective number of rows, which a mean's error follows.
    error = np.bincount(codes, weight**2, size) / safe**2
    means = np.bincount(codes, weight * values, size) / safe
    freedom = total @ (1 - error)
    if freedom <= 1e-9 * total.sum():
        return _Effect(*np.zeros((3, size)))
    noise = max(weight @ (values - means[codes]) ** 2 / freedom, 1e-8)
    error = np.maximum(error * noise, 1e-12)
    precision, between = seen / error, 0.0
    for _ in range(8):
        means = means - np.average(means, weights=precision)
        between = max(np.average(means**2 - error, weights=precision**2), 0.0)
        precision = seen / (between + error)
    kept = between * precision
    # With less noise than this, a ratio on the normal scale says little about y's.
    doubt = np.log1p(between * (1 - kept) / max(noise, between / 100)) / 2
    return _Effect(means * kept, kept, doubt)


@dataclass(frozen=True)
class Categories:
    """The rows' levels in some categories, their ``other`` inputs, and y.

    A category's table has a line for each level, and a last one for an unseen level.
    Its four columns are the effects on y, on its normal scores and on their spread,
    beyond a linear effect of the other inputs; and the doubt about the second.
    """

    codes: list[Rows]
    sizes: list[int]
    others: NDArray[Any]
    y: Floats
    weight: Floats

    def _backfit(self, values: Floats, weight: Floats) -> tuple[list[_Effect], Floats]:
        """Return the effects of all categories at once, and the residuals."""
        effects = [_Effect(*np.zeros((3, size + 1))) for size in self.sizes]
        left = values.copy()
        for _ in range(_SWEEPS if len(self.codes) > 1 else 1):
            for i, own in enumerate(self.codes):
                left += effects[i].value[own]
                effects[i] = _shrunk_means(own, self.sizes[i] + 1, left, weight)
                left -= effects[i].value[own]
        return effects, left

    def _tables(self, targets: list[Floats], weight: Floats) -> list[Floats]:
        """Return the tables that the rows of positive weight give."""
        some = np.flatnonzero(weight)
        some = some[some_rows(len(some), _MAX_ROWS)]
        design = np.column_stack([np.ones(len(some)), self.others[some]])
        weighted = design.T * weight[some]
        inverse = np.linalg.inv(weighted @ design + np.eye(design.shape[1]))

        def fit(target: Floats) -> tuple[list[_Effect], Floats]:
            rest = left = target
            for _ in range(_SWEEPS):
                slopes = inverse @ (weighted @ (target - rest + left)[some])
                linear = [part @ slopes[1:] for _, part in chunks(self.others)]
                rest = target - slopes[0] - np.concatenate(linear)
                effects, left = self._backfit(rest, weight)
            return effects, left

        (on_y, _), (on_scores, left) = map(fit, targets)
        # A row pulls its level's effect toward itself, and so shortens its residual.
        for own, effect in zip(self.codes, on_scores, strict=True):
            share = weight / np.maximum(np.bincount(own, weight), 1e-300)[own]
            left = left / np.sqrt(np.maximum(1 - share * effect.kept[own], 0.01))
        on_spread, _ = fit(
            np.abs(left) / (np.average(np.abs(left), weights=weight) or 1)
        )
        return [
            np.column_stack([a.value, b.value, c.value, b.doubt])
            for a, b, c in zip(on_y, on_scores, on_spread, strict=True)
        ]

    def effects(
        self, folds: Folds, seed: int
    ) -> tuple[list[Floats], list[Floats], Mask]:
        """Return the tables, each one's training inputs, and the rows that look new.

        A row's inputs come from the other folds, or networks would find its y in them.
        But a level that lies in one group, such as a site, is then always unseen. Half
        of its rows take their inputs from the level's other rows instead, so that the
        networks learn to predict both at a known site and at a new one.
        """
        centre, scale = centre_and_scale(self.y, self.weight)
        targets = [
            np.clip((self.y - centre) / (scale or 1.0), -5, 5),
            normal_scores(self.y),
        ]
        inputs = [np.zeros((len(self.y), 4)) for _ in self.sizes]

        def fill(numbers: Rows, chosen: list[Mask]) -> None:
            for fold in range(numbers.max() + 1):
                tables = self._tables(targets, self.weight * (numbers != fold))
                for i, own in enumerate(self.codes):
                    rows = chosen[i] & (numbers == fold)
                    inputs[i][rows] = tables[i][own[rows]]

        fill(folds.numbers, [np.ones(len(self.y), bool)] * len(inputs))
        half = np.random.default_rng([seed, 6]).permutation(len(self.y)) % 2 > 0
        known = [half & is_confined(own, folds.groups) for own in self.codes]
        if np.any(known):
            fill(Folds.draw(len(self.y), None, seed).numbers, known)
        return self._tables(targets, self.weight), inputs, ~np.any(known, axis=0)


def is_confined(codes: Rows, groups: Rows | None) -> Mask:
    """Tell for each row whether its level has other rows, all of them in its group."""
    if groups is None:
        return np.zeros(len(codes), bool)
    one_group = np.zeros(codes.max() + 1, np.intp)
    one_group[codes] = groups
    alike = np.bincount(codes, groups != one_group[codes]) == 0
    return (alike & (np.bincount(codes) > 1))[codes]
