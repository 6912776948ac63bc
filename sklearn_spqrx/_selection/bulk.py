"""The candidates for the bulk of the density, and the ladder that they climb."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from .._inputs.summaries import effective_rows
from .._model.density import Choices
from .._model.network import Pieces
from .._training.density import DensityFit, fit_density
from .._training.settings import NO_HURDLE, Hurdle, Sample, Trained
from . import location_scale, rules
from .evidence import HeldOut, pick
from .location_scale import LocationScaleFit
from .pieces import pieces_of
from .plan import Plan
from .standardisation import Standardisation
from .tail import first_tail


@dataclass(frozen=True)
class Bulk:
    """A standardisation, networks for its density, and their rung of the ladder."""

    scaling: Standardisation
    fit: DensityFit
    rung: int
    went_on: bool = False  # see `Choices`

    @property
    def trained(self) -> Trained:
        return self.fit.trained

    @property
    def runs(self) -> list[Trained]:
        earlier = self.scaling.trained
        return [earlier, self.trained] if earlier else [self.trained]

    @cached_property
    def held_out(self) -> HeldOut:
        trained = self.trained
        losses = self.scaling.whole.in_terms_of_y(trained.losses, trained.held)
        return HeldOut.at(
            self.fit.problem.sample, trained.held, losses, trained.diverged
        )

    @property
    def loss(self) -> float:
        """The mean held-out loss, on the same rows as a standardisation's."""
        return (
            np.inf if self.trained.diverged else self.scaling.loss - self.trained.gain
        )

    @property
    def has_learnt(self) -> bool:
        """Whether the density networks gained enough to matter, a row and in all."""
        in_all = rules.LEAST_TOTAL / self.fit.problem.basis.effective_rows
        return self.trained.gain > max(rules.LEAST_GAIN, in_all)

    @property
    def choices(self) -> Choices:
        """What was chosen, but for the level of the blend."""
        placed, tail = self.scaling.fit, self.fit.tail
        runs = zip(["density", "placement"], reversed(self.runs), strict=False)
        rough = [x for x, run in runs if len(run.networks.branches[0].pieces.inputs)]
        return Choices(
            self.scaling.form,
            on_logs=placed is not None and placed.origin is not None,
            placement_rung=placed.rung if placed else 0,
            density_rung=self.rung,
            xi=self.fit.shape.freedom,
            levels=[],
            placement_emphasis=placed.sample.emphasis if placed else None,
            density_emphasis=self.fit.problem.sample.emphasis,
            steepest=tail.steepest if tail else np.inf,
            pieces=rough[0] if rough else None,
            went_on=self.went_on,
        )


def hurdle_of(gain: float, epochs_below: int = 0) -> Hurdle:
    """Return what a run has to gain. What was slow a rung below is slow again."""
    epochs = int(epochs_below * rules.SHARE_OF_EPOCHS)
    return Hurdle(gain, epochs, rules.LEAST_STEPS, rules.HOPE)


def _emphasised(sample: Sample, emphasis: Any) -> Sample:
    """Take over a fit's emphasis, unless a transformer has changed the columns."""
    is_alike = emphasis is None or len(emphasis) == sample.owners.max() + 1
    return replace(sample, emphasis=emphasis) if is_alike else sample


Climber = TypeVar("Climber", Bulk, Standardisation)


@dataclass(frozen=True)
class Bulks:
    """Fits the candidates for one sample. A ``rival`` is a loss that they must beat."""

    sample: Sample
    plan: Plan

    @cached_property
    def pieces(self) -> Pieces:
        return pieces_of(self.sample.inputs, self.plan.numbers)

    def trends(self) -> list[Callable[[], Standardisation]]:
        """Return a task for the linear trend of y, and of its log if y has a floor."""
        if self.plan.forms == [None]:
            return []
        extended, plan = location_scale.with_squares(self.sample), self.plan

        def trend(on_logs: bool) -> Standardisation:
            fit = location_scale.fit_linear(extended, plan, on_logs)
            return Standardisation(self.sample, plan, plan.forms[-1], fit)

        links = [False] if plan.origin is None else [False, True]
        return [partial(trend, on_logs) for on_logs in links]

    @property
    def tries_plain(self) -> bool:
        """Whether a density without a location and scale is a candidate."""
        enough = effective_rows(self.sample.rows["weight"]) >= rules.PLAIN_ROWS
        return self.plan.forms == [None] or (None in self.plan.forms and enough)

    def _in_best_form(self, fit: LocationScaleFit) -> Standardisation:
        """Choose a form. Without logs "scale" has no trend, so a clear one leads."""
        forms = [form for form in self.plan.forms if form]
        if fit.origin is None and fit.trend.is_clear:
            forms.reverse()
        return pick([Standardisation(self.sample, self.plan, f, fit) for f in forms])

    def location_scale(self, trend: Standardisation, rival: float) -> Standardisation:
        """Train networks on the first rung for what a linear trend leaves."""
        assert trend.fit
        hurdle = hurdle_of(trend.loss - rival)
        return self._in_best_form(trend.fit.with_networks(self.plan.rungs, 0, hurdle))

    def _density(
        self,
        scaling: Standardisation,
        rung: int,
        hurdle: Hurdle,
        sample: Sample,
        earlier: Trained | None = None,
    ) -> Bulk:
        plan, options = self.plan, self.plan.rungs[rung]
        problem = replace(scaling.whole.problem, sample=sample)
        first = replace(options, **plan.pretraining) if plan.pretrain else options
        fit = fit_density(problem, first, *first_tail(plan), earlier, hurdle)
        return Bulk(scaling, replace(fit, options=options), rung)

    def density(self, scaling: Standardisation, rival: float) -> Bulk:
        """Train networks on the first rung for the density of standardised y."""
        hurdle = hurdle_of(scaling.loss - rival)
        return self._density(scaling, 0, hurdle, scaling.whole.problem.sample)

    def _eased(self, sample: Sample, below: Trained, rung: int) -> Sample:
        """Weaken the prior only for the columns that the rung ``below`` relied on."""
        used = below.column_norms(sample.owners) > rules.USED
        used |= below.gain < rules.LEAST_GAIN
        emphasis = np.where(used, 1.0, 1 / self.plan.rungs[rung].alpha)
        return replace(sample, emphasis=emphasis)

    def _on_rung(self, below: Any, rung: int) -> Any:
        """Fit the networks of a bulk, or of a location and scale, on a higher rung."""
        trained = below.trained
        hurdle = hurdle_of(trained.gain, len(trained.history))
        if isinstance(below, Bulk):
            sample = self._eased(below.scaling.whole.problem.sample, trained, rung)
            return self._density(below.scaling, rung, hurdle, sample)
        fit = replace(below.fit, sample=self._eased(below.fit.sample, trained, rung))
        return self._in_best_form(fit.with_networks(self.plan.rungs, rung, hurdle))

    def climb(self, best: Climber, rival: float) -> Climber:
        """Weaken the priors and widen the networks, rung by rung, while that wins.

        Each rung gains less than the last, so a rival that is far ahead stays ahead.
        A density that found little stays, unless it is the only way to learn from X.
        """
        assert best.trained
        gained = best.trained.gain
        if isinstance(best, Bulk) and self.plan.forms != [None]:
            if gained < rules.RESHAPED:
                return best
            gained = 0.0  # most of it may be a mere trend, which promises no more
        for rung in range(1, len(self.plan.rungs)):
            if best.loss - rival > rules.RESHAPED + rules.REACH * gained:
                break
            below, best = best, pick([best, self._on_rung(best, rung)])
            if not (gained := below.loss - best.loss) > rules.LEAST_GAIN:
                break
        return best

    def _with_pieces(
        self, fit: LocationScaleFit, hurdle: Hurdle, earlier: Trained | None
    ) -> LocationScaleFit:
        fit = replace(fit, sample=replace(fit.sample, pieces=self.pieces))
        return fit.with_networks(self.plan.rungs, fit.rung, hurdle, earlier)

    def embed(self, best: Bulk) -> Bulk:
        """Try the networks that learnt most again, with `Pieces` of each number.

        New networks make more of them. But a long run has found a fine smooth surface,
        from which the pieces would distract new ones, so it goes on instead.
        """
        trained, placed = max(best.runs, key=lambda run: run.gain), best.scaling.fit
        if not (trained.gain > rules.LEAST_GAIN and len(self.pieces.inputs)):
            return best
        epochs, sample = len(trained.history), best.fit.problem.sample
        earlier, hurdle = None, hurdle_of(trained.gain, epochs)
        if trained.steps > rules.LONG_RUN:
            earlier = trained
            hurdle = hurdle_of(rules.LEAST_GAIN, int(epochs * rules.SHARE_OF_EPOCHS))
        if placed is None or trained is best.trained:
            sample = replace(sample, pieces=self.pieces)
            rough = self._density(best.scaling, best.rung, hurdle, sample, earlier)
        else:
            fit = self._with_pieces(placed, hurdle, earlier)
            scaling = replace(best.scaling, fit=fit)
            if pick([best.scaling, scaling]) is best.scaling:
                return best
            sample = replace(scaling.whole.problem.sample, emphasis=sample.emphasis)
            rough = self._density(scaling, best.rung, NO_HURDLE, sample)
        return pick([best, replace(rough, went_on=earlier is not None)])

    def repeat(self, choices: Choices, plain: Standardisation) -> Bulk:
        """Fit what an earlier search chose, with its priors."""
        scaling, plan = plain, self.plan

        def prepared(sample: Sample, emphasis: Any, run: str) -> Sample:
            sample, at_once = _emphasised(sample, emphasis), not choices.went_on
            is_rough = choices.pieces == run and at_once
            return replace(sample, pieces=self.pieces) if is_rough else sample

        if choices.form:
            trend = self.trends()[-1 if choices.on_logs else 0]().fit
            assert trend
            sample = prepared(trend.sample, choices.placement_emphasis, "placement")
            fit = replace(trend, sample=sample).with_networks(
                plan.rungs, choices.placement_rung, NO_HURDLE
            )
            if choices.went_on and choices.pieces == "placement":
                fit = self._with_pieces(fit, NO_HURDLE, fit.trained)
            scaling = Standardisation(self.sample, plan, choices.form, fit)
        sample = scaling.whole.problem.sample
        sample = prepared(sample, choices.density_emphasis, "density")
        train = partial(self._density, scaling, choices.density_rung, NO_HURDLE)
        bulk = train(sample)
        if choices.went_on and choices.pieces == "density":
            return train(replace(sample, pieces=self.pieces), bulk.trained)
        return bulk
