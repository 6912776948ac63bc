"""A regularisation path of networks, from strong priors to weak ones, and its stack."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._inputs.summaries import some_rows
from .._model.choices import Step
from .._model.effects import NetworkGain
from .._model.network import Stacked
from .._training.losses import Criterion
from .._training.settings import Options, Sample, Trained
from ..distributions._numerics import Floats, Rows
from .evidence import stacking
from .pieces import pieces_of
from .plan import Plan

# A fall in the mean held-out loss that is worth a further run. Networks that gained
# less have also learnt nothing about which columns matter.
LEAST_GAIN = 0.005
# The widest networks cost four times as much, so the step before must gain that too.
_GAIN_FOR_WIDEST = 4 * LEAST_GAIN
# Networks that gain this much a row have found a strong signal. It may have finer parts
# that only the widest networks can follow, given so many rows for each weight.
STRONG_GAIN, _ROWS_PER_WEIGHT = 0.3, 0.5
# Networks use a column whose weights have this share of the largest column's norm.
_USED = 0.2
_MAX_ROWS = 50_000  # on which networks are weighed
_SCORED_ROWS = 10_000  # on which the summary reports their gain


class Candidate(NamedTuple):
    """The networks of one step of the path."""

    step: Step
    trained: Trained


@dataclass(frozen=True)
class Path:
    """Trains networks on one sample. A gain of ``enough`` leaves nothing to find."""

    sample: Sample
    plan: Plan
    trainer: Callable[[Sample, Options, Trained | None], Trained]
    enough: float = np.inf

    def train(self, step: Step, earlier: Trained | None = None) -> Candidate:
        """Train new networks, or go on from ``earlier`` ones."""
        sample, emphasis = self.sample, step.emphasis
        if emphasis is not None and len(emphasis) == sample.owners.max() + 1:
            sample = replace(sample, emphasis=emphasis)
        numbers = self.plan.numbers * step.has_pieces
        sample = replace(sample, pieces=pieces_of(sample.inputs, numbers))
        return Candidate(
            step, self.trainer(sample, self.plan.path[step.position], earlier)
        )

    def _weaker(self, last: Candidate) -> Step:
        """Weaken the prior of only the columns in use, as the adaptive lasso does."""
        position = last.step.position + 1
        used = last.trained.column_norms(self.sample.owners) > _USED
        used |= last.trained.gain < LEAST_GAIN
        return Step(
            position, False, np.where(used, 1.0, 1 / self.plan.path[position].alpha)
        )

    def may_hide_more(self, best: Candidate) -> bool:
        """Tell whether the widest networks may gain where others have stalled."""
        (n_rows, n_inputs), width = self.sample.inputs.shape, self.plan.path[-1].n_h
        is_large = n_rows >= _ROWS_PER_WEIGHT * width * (n_inputs + width)
        return is_large and best.trained.gain >= STRONG_GAIN

    def follow(self, first: Candidate) -> list[Candidate]:
        """Weaken the priors while that gains, and then add pieces of each number."""
        found, best = [first], first
        while found[-1].step.position + 1 < len(self.plan.path):
            if best.trained.gain >= self.enough:
                return found
            found.append(self.train(self._weaker(found[-1])))
            gain = found[-1].trained.gain - best.trained.gain
            best = found[-1] if gain > 0 else best
            if gain < _GAIN_FOR_WIDEST and not self.may_hide_more(best):
                break
        if LEAST_GAIN < best.trained.gain < self.enough and self.plan.numbers:
            found.append(self.train(replace(best.step, has_pieces=True)))
        return found


@dataclass(frozen=True)
class Stack:
    """Candidates with their weights. ``starts`` are each network's first outputs.

    The rest of the weight goes to those, or to a ``rival``'s outputs for each row.
    For the location and scale, the rival is the additive model out of fold.
    """

    sample: Sample
    candidates: list[Candidate]
    weights: Floats
    starts: Floats
    rival: Floats | None = None

    @classmethod
    def of(
        cls,
        sample: Sample,
        candidates: list[Candidate],
        starts: Floats,
        criterion: Criterion,
        rival: Floats | None = None,
        has_price: bool = True,
    ) -> "Stack":
        """Weigh the candidates on their held-out rows."""
        candidates = [
            own for own in candidates if not own.trained.diverged
        ] or candidates
        stack = cls(sample, candidates, np.zeros(len(candidates)), starts, rival)
        if candidates[0].trained.diverged:
            return stack
        rows = stack.held_out_rows()
        outputs = [stack.outputs_of(own, rows) for own in candidates]
        held = sample.rows[rows], sample.folds[rows]
        weights = stacking(criterion, stack.outputs(rows), outputs, *held, has_price)
        return replace(stack, weights=weights)

    @property
    def member(self) -> Rows:
        """For each row, a network that held it out, or else the first."""
        return self.candidates[0].trained.member

    def held_out_rows(self) -> Rows:
        held = self.candidates[0].trained.held
        return held[some_rows(len(held), _MAX_ROWS)]

    def outputs_of(self, candidate: Candidate, rows: Rows) -> Floats:
        """Return its outputs out of fold, with the offset of each row's network."""
        found = candidate.trained.outputs(self.sample.inputs, rows)
        if self.sample.offsets is not None:
            found[:, 0] += self.sample.offsets[self.member[rows], rows]
        return found

    def outputs(self, rows: Rows) -> Floats:
        """Return the weighted sum of the outputs, out of fold where possible."""
        found = (
            self.starts[self.member[rows]] if self.rival is None else self.rival[rows]
        )
        found = found * (1 - self.weights.sum())
        for candidate, weight in zip(self.candidates, self.weights, strict=True):
            if weight:
                found += weight * self.outputs_of(candidate, rows)
        return found

    def without_idle(self) -> "Stack":
        """Keep the candidates that have weight, or else the first."""
        kept = np.flatnonzero(self.weights) if self.weights.any() else np.zeros(1, int)
        candidates = [self.candidates[i] for i in kept]
        return replace(self, candidates=candidates, weights=self.weights[kept])

    @property
    def weighed(self) -> list[Candidate]:
        """The candidates, each with its weight in its step."""
        pairs = zip(self.candidates, self.weights.tolist(), strict=True)
        return [Candidate(replace(step, weight=w), run) for (step, run), w in pairs]

    def gain(self, criterion: Criterion) -> NetworkGain:
        """Return what held-out rows gain over giving the networks no weight."""
        if not self.weights.any():
            return NetworkGain(0.0, 0.0)
        rows = self.held_out_rows()
        rows = rows[some_rows(len(rows), _SCORED_ROWS)]
        own, idle = self.sample.rows[rows], replace(self, weights=0 * self.weights)
        before, after = (criterion.of_rows(x.outputs(rows), own) for x in (idle, self))
        gain = np.average(before - after, weights=own["weight"])
        return NetworkGain(float(self.weights.sum()), float(gain))

    def export(self) -> Stacked:
        kept = np.flatnonzero(self.weights)
        networks = [self.candidates[i].trained.networks for i in kept]
        constant = self.starts * (1 - self.weights.sum())
        return Stacked(constant, networks, self.weights[kept].tolist())
