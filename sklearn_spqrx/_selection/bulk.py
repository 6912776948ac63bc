"""The third stage: networks for the density of what the location and scale leave."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._model.choices import Choices, Step
from .._model.outputs import raw_from_xi
from .._training.density import Shape, fit_density
from .._training.settings import Options, Sample, Tail, Trained
from .._training.xi import xi_start
from ..distributions._numerics import Floats
from .evidence import HeldOut, price_of_networks
from .location_scale import LocationScaleFit
from .path import STRONG_GAIN, Candidate, Path, Stack
from .plan import Plan, Run
from .standardisation import Residuals

# With fewer rows, networks without a location and scale learn only a part of a trend,
# and which part depends on their seed.
_LEAST_PLAIN_ROWS = 500
# A location and scale that gain this much a row leave a noise that is twenty times
# narrower than y, which a spline of y itself cannot resolve.
_TOO_SHARP = 3.0
# The standard errors by which a spline of y must lead, as it learns a trend less well.
_CLEAR_LEAD = 2.0
# The penalty on a row's centre and spread as inputs, over that on a column. If anything
# changes the density's shape, it is likely to be one of them.
_OF_SUMMARY = 0.1
# Even under the first prior, the networks of a spline of y chase heaps, each in its own
# way. So they are averaged with others, whose columns have this factor on the penalty.
_CALMER = 6.0


@dataclass(frozen=True)
class Bulk:
    """The density's networks, which were trained with this ``shape`` and ``tail``."""

    residuals: Residuals
    stack: Stack
    shape: Shape
    tail: Tail | None
    keeps_weights: bool  # whether training with a tail will keep the stack's weights

    @property
    def gain(self) -> float:
        return max(own.trained.gain for own in self.stack.candidates)

    @property
    def effective_rows(self) -> float:
        """The number of independent rows that the continuous part rests on."""
        return self.residuals.problem.basis.effective_rows

    @property
    def diverged(self) -> bool:
        return any(own.trained.diverged for own in self.stack.candidates)

    def held_out(self) -> HeldOut:
        """Return the losses in terms of y, with the price of the networks."""
        rows = self.stack.held_out_rows()
        losses = self.residuals.losses(self.stack.outputs(rows), rows)
        losses += price_of_networks(self.effective_rows) * self.stack.weights.sum()
        return HeldOut.at(self.stack.sample, rows, losses)


@dataclass(frozen=True)
class Trainer:
    """Trains and stacks the networks of one density problem."""

    residuals: Residuals
    plan: Plan
    shape: Shape
    tail: Tail | None

    @classmethod
    def of(cls, residuals: Residuals, plan: Plan) -> "Trainer":
        """Train without a tail, unless there is only one that the bulk can get."""
        start = raw_from_xi(xi_start(plan.xi_range), plan.xi_range)
        has_tail = len(plan.tails) == 1 and not plan.pretrain
        shape = Shape(np.full(plan.n_tails, start), plan.xi_varies and has_tail)
        return cls(residuals, plan, shape, plan.tails[0] if has_tail else None)

    def _train(
        self, sample: Sample, options: Options, earlier: Trained | None
    ) -> Trained:
        if self.plan.pretrain and not self.tail:
            options = replace(options, **self.plan.pretraining)
        problem = replace(self.residuals.problem, sample=sample)
        return fit_density(problem, options, self.shape, self.tail, earlier)

    @property
    def path(self) -> Path:
        return Path(self.residuals.problem.sample, self.plan, self._train)

    def stacked(
        self, candidates: list[Candidate], weights: Floats | None = None
    ) -> Bulk:
        """Weigh the candidates against the marginal spline, or as given."""
        problem, sample = self.residuals.problem, self.residuals.problem.sample
        starts = problem.starts()[sample.own_folds(self.plan.path[0])]
        starts[:, problem.outputs.xi] = self.shape.start
        if not problem.outputs.structured:  # the published recipe weighs nothing
            weights = np.ones(1)
        if weights is None:
            tail = self.tail and replace(self.tail, xi_l1=0.0, validity_penalty=0.0)
            # Networks that are the only way to learn from X, or that give xi,
            # pay no price.
            has_price = self.plan.forms != [None] and not self.shape.varies
            criterion = problem.criterion(tail)
            stack = Stack.of(sample, candidates, starts, criterion, None, has_price)
        else:
            stack = Stack(sample, candidates, weights, starts)
        stack = stack.without_idle()
        # Only a lone candidate that was weighed here is weighed again later.
        keeps_weights = weights is not None or len(stack.candidates) > 1
        return Bulk(self.residuals, stack, self.shape, self.tail, keeps_weights)

    def followed(self, first: Bulk) -> Bulk:
        """Go on along the regularisation path."""
        return self.stacked(self.path.follow(first.stack.candidates[0]))

    def calmed(self, first: Bulk) -> Bulk:
        """Average the networks with others under a stronger prior, if alpha is free."""
        (own,), (weight,) = first.stack.candidates, first.stack.weights
        if not weight or len(self.plan.path) == 1:
            return first
        assert own.step.emphasis is not None
        calmer = self.path.train(Step(emphasis=_CALMER * own.step.emphasis))
        if calmer.trained.diverged:
            return first
        return self.stacked([own, calmer], np.full(2, weight / 2))


def _problems(
    sample: Sample,
    rounded: Floats | None,
    location_scale: LocationScaleFit | None,
    plan: Plan,
    given: Choices | None,
) -> list[Residuals]:
    """Return the density problem of z, and then that of y itself if it has a chance."""
    if not location_scale:
        return [Residuals.of(sample, plan, None, rounded)]
    sample = location_scale.sample
    if given and not given.form:
        return [Residuals.of(sample, plan, None, rounded)]
    placed = Residuals.of(sample, plan, location_scale.place)
    if given or None not in plan.forms or len(sample.rows) < _LEAST_PLAIN_ROWS:
        return [placed]
    plain = Residuals.of(sample, plan, None, rounded)
    is_far_behind = plain.marginal().mean - placed.marginal().mean > _TOO_SHARP
    return [placed] if is_far_behind else [placed, plain]


def fit_bulk(
    sample: Sample,
    rounded: Floats | None,
    location_scale: LocationScaleFit | None,
    plan: Plan,
    given: Choices | None,
    run: Run,
) -> Bulk:
    """Fit the density of z, or that of y itself if that is clearly better.

    Piles, heaps and second modes that stay where they are in y are blurred in z. The
    two splines have different knots, so this is one choice that cannot be averaged.
    """
    problems = _problems(sample, rounded, location_scale, plan, given)
    trainers = [Trainer.of(own, plan) for own in problems]
    if given:
        # A resample's networks get all the weight, even if the fit's got none. Else its
        # interval would take for certain that x does not change the shape.
        weights = np.array([step.weight or 1.0 for step in given.density])
        candidates = [*map(trainers[0].path.train, given.density)]
        return trainers[0].stacked(candidates, weights / weights.sum())

    emphasis = np.ones(problems[0].problem.sample.owners.max() + 1)
    if location_scale:
        emphasis[-2:] = _OF_SUMMARY

    def begin(trainer: Trainer) -> Bulk:
        return trainer.stacked([trainer.path.train(Step(emphasis=emphasis))])

    best, *plain = run([partial(begin, own) for own in trainers])
    # Without a strong signal, weaker priors would be spent on heaps of y. That raises
    # the likelihood and no quantile's accuracy, and lets the seed move the fit. So the
    # path is followed only for such a signal.
    if plain and plain[0].held_out().lead_over(best.held_out()) > _CLEAR_LEAD:
        # Most of its own gain is the location and scale, which are known already. They
        # count only on a table so large that wider networks may find more in them.
        lead = best.held_out().mean - plain[0].held_out().mean
        is_strong = min(best.gain + lead, plain[0].gain) >= STRONG_GAIN
        if is_strong or trainers[1].path.may_hide_more(plain[0].stack.candidates[0]):
            return trainers[1].followed(plain[0])
        return trainers[1].calmed(plain[0])
    if location_scale and best.gain < STRONG_GAIN:
        return best
    return trainers[0].followed(best)
