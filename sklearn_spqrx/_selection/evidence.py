"""The one rule by which candidates are compared on held-out rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np
from scipy import special

from .._inputs.folds import Folds
from .._inputs.summaries import effective_rows
from .._training.settings import Sample
from ..distributions._numerics import Floats, Rows
from . import rules

_IMPOSSIBLE = 1e6  # stands for a loss that is not finite


@dataclass(frozen=True)
class HeldOut:
    """A candidate's losses on rows that it has not seen, with their folds."""

    losses: Floats
    weight: Floats
    folds: Folds

    @classmethod
    def at(
        cls, sample: Sample, rows: Rows, losses: Floats, diverged: bool = False
    ) -> "HeldOut":
        """Return the losses of these rows of a sample."""
        losses = np.full(len(rows), np.inf) if diverged else losses
        losses = np.nan_to_num(losses, nan=_IMPOSSIBLE, posinf=_IMPOSSIBLE)
        return cls(losses, sample.rows["weight"][rows], sample.folds[rows])

    @property
    def mean(self) -> float:
        return float(np.average(self.losses, weights=self.weight))

    def beats(self, other: "HeldOut") -> bool:
        """Tell whether the loss is lower by more than noise, and enough to matter.

        The standard error is that of the paired differences, counted by group.
        """
        gain, error = self.folds.mean_and_error(other.losses - self.losses, self.weight)
        least = rules.LEAST_TOTAL / effective_rows(self.weight)
        return gain > max(rules.ERRORS * error, least)

    def chance_to_beat(self, other: "HeldOut") -> float:
        """Return how often other rows would give this the lower loss.

        Beside their own error, two sums of losses differ by about 1 for no reason.
        """
        gain, error = self.folds.mean_and_error(other.losses - self.losses, self.weight)
        return float(
            special.ndtr(gain / np.hypot(error, 1 / effective_rows(self.weight)))
        )


class _Judged(Protocol):
    @property
    def held_out(self) -> HeldOut: ...


Judged = TypeVar("Judged", bound=_Judged)


def unbeaten(candidates: Sequence[Judged]) -> list[Judged]:
    """Return, in their order, those that the one with the least loss does not beat."""
    if len(candidates) == 1:
        return list(candidates)
    scores = [candidate.held_out for candidate in candidates]
    least = min(scores, key=lambda score: score.mean)
    pairs = zip(candidates, scores, strict=True)
    return [candidate for candidate, score in pairs if not least.beats(score)]


def pick(candidates: Sequence[Judged]) -> Judged:
    """Return the first that is unbeaten."""
    return unbeaten(candidates)[0]
