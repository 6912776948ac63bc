"""The candidates for the bulk, and the choice among them by held-out rows.

The plainer of two candidates stays unless the other is clearly better. A candidate is
told what it needs to gain, and stops early if it cannot.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._model.density import Choices
from .._training.density import DensityFit, fit_density
from .._training.settings import NO_HURDLE, Hurdle, Sample, Trained
from ..distributions._numerics import Floats
from . import location_scale
from .evidence import Gain, gain_at
from .location_scale import LocationScaleFit
from .plan import Plan, Run
from .standardisation import Standardisation
from .tail import first_tail

_CLEAR = 1.0  # standard errors
_WORTH_CLIMBING = 2.0, 0.005  # standard errors, and the least gain
_LEAST_GAIN = 3.0  # in log-likelihood: two fits of one marginal differ by less
_EXPLAINS = 3.0  # standard errors of a gain from the location and scale alone
_LITTLE = 0.01  # a gain of networks that have found next to nothing
_OUT_OF_REACH = 0.15  # a lead that no weaker prior makes up
_SIGNAL = 0.04  # with a smaller gain from its first rung, a density climbs no further
_SLACK = 0.02  # by which a scaling's start may mislead about its end


@dataclass(frozen=True)
class Candidate:
    """A standardisation, networks for its density, and their rung of the ladder."""

    scaling: Standardisation
    fit: DensityFit
    rung: int

    @property
    def runs(self) -> list[Trained]:
        earlier = self.scaling.trained
        return [earlier, self.fit.trained] if earlier else [self.fit.trained]

    @property
    def losses(self) -> Floats:
        trained = self.fit.trained
        losses = self.scaling.whole.in_terms_of_y(trained.losses, trained.held)
        return np.full(len(losses), 1e6) if trained.diverged else losses

    @property
    def loss(self) -> float:
        """The mean held-out loss, on the same footing as a scaling's ``start_loss``."""
        trained = self.fit.trained
        return 1e6 if trained.diverged else self.scaling.start_loss - trained.gain

    def gain_over(self, other: "Candidate") -> Gain:
        held = self.fit.trained.held
        return gain_at(self.fit.problem.sample, held, other.losses, self.losses)


@dataclass(frozen=True)
class Search:
    """Fits one sample. The tasks of a round are independent, and go through ``run``."""

    sample: Sample
    plan: Plan
    run: Run

    def _in_best_form(self, fit: LocationScaleFit) -> Standardisation:
        """Return the plainest form that is not clearly worse."""
        forms = [form for form in self.plan.forms if form]
        best, *others = (Standardisation(self.sample, self.plan, f, fit) for f in forms)
        for other in others:
            best = other if other.gain_over(best).is_clear(_CLEAR) else best
        return best

    def _linear(
        self, extended: location_scale.SampleWithSquares, on_logs: bool
    ) -> Standardisation:
        fit = location_scale.fit_linear(extended, self.plan.bounds, on_logs)
        return Standardisation(self.sample, self.plan, self.plan.forms[-1], fit)

    def _placed(
        self, fit: LocationScaleFit, rung: int, hurdle: Hurdle
    ) -> Standardisation:
        return self._in_best_form(
            location_scale.fit_networks(fit, self.plan.rungs, rung, hurdle)
        )

    def _density(
        self,
        scaling: Standardisation,
        rung: int,
        hurdle: Hurdle = NO_HURDLE,
        below: Trained | None = None,
    ) -> Candidate:
        plan, problem, options = self.plan, scaling.whole.problem, self.plan.rungs[rung]
        if below:
            problem = replace(problem, sample=self._eased(problem.sample, below, rung))
        first = replace(options, **plan.pretraining) if plan.pretrain else options
        fit = fit_density(problem, first, *first_tail(plan), hurdle=hurdle)
        return Candidate(scaling, replace(fit, options=options), rung)

    def _against(self, scaling: Standardisation, rival: float) -> Candidate:
        """Fit a density on the first rung, for as long as it may beat this loss."""
        return self._density(scaling, 0, Hurdle(scaling.start_loss - rival))

    def _eased(self, sample: Sample, below: Trained, rung: int) -> Sample:
        """Weaken the prior only for the columns that the rung ``below`` relied on."""
        used = below.used_columns(sample.owners) | (below.gain < _LITTLE)
        emphasis = np.where(used, 1.0, 1 / self.plan.rungs[rung].alpha)
        return replace(sample, emphasis=emphasis)

    def _climb_placement(
        self, linear: Standardisation, best: Standardisation, rival: float
    ) -> Standardisation:
        """Try weaker priors, unless the density without a map is too far ahead."""
        learnt = linear.start_loss - best.start_loss
        if best.start_loss - rival > _SIGNAL + learnt / 4:
            return best
        assert linear.fit
        for rung in range(1, len(self.plan.rungs)):
            assert best.trained
            sample = self._eased(linear.fit.sample, best.trained, rung)
            eased = replace(linear.fit, sample=sample)
            other = self._placed(eased, rung, best.trained.hurdle)
            found = other.gain_over(best)
            best = other if found.is_clear(_CLEAR) else best
            if not found.is_clear(*_WORTH_CLIMBING):
                break
        return best

    def _climb_density(self, best: Candidate, rival: float, sole: bool) -> Candidate:
        """Try weaker priors. The ``sole`` way to learn from X always tries one."""
        if not sole and best.fit.trained.gain < _SIGNAL:
            return best
        for rung in range(1, len(self.plan.rungs)):
            if not sole and best.loss - rival > _OUT_OF_REACH:
                break
            below = best.fit.trained
            other = self._density(best.scaling, rung, below.hurdle, below)
            # A small gain in the bulk can cost much in the tail.
            if not other.gain_over(best).is_clear(*_WORTH_CLIMBING):
                break
            best = other
        return best

    def _first_round(
        self, plain: Standardisation
    ) -> tuple[list[Candidate], Standardisation, Standardisation]:
        """Return the density without a map, if allowed, and a map with its trend."""
        extended = location_scale.with_squares(self.sample)
        links = [False, True] if np.isfinite(self.plan.bounds[0]) else [False]
        linear = self.run([partial(self._linear, extended, logs) for logs in links])
        rival = min(scaling.start_loss for scaling in linear)
        tasks: list[Callable[[], Any]] = []
        if None in self.plan.forms:
            tasks.append(partial(self._against, plain, rival + _SLACK))
        for scaling in linear:
            assert scaling.fit
            hurdle = Hurdle(scaling.start_loss - rival)
            tasks.append(partial(self._placed, scaling.fit, 0, hurdle))
        found = self.run(tasks)
        scalings = found[-len(linear) :]
        # The networks can mend a trend on the wrong scale, but not beyond the data.
        link = int(np.argmin([scaling.start_loss for scaling in linear]))
        if scalings[link - 1].gain_over(scalings[link]).is_clear(*_WORTH_CLIMBING):
            link -= 1
        return found[: -len(linear)], scalings[link], linear[link]

    def choose(self, plain: Standardisation) -> Candidate:
        """Return the best location and scale, if any, with its density."""
        if self.plan.forms == [None]:
            return self._climb_density(self._density(plain, 0), np.inf, sole=True)
        finalists, first, linear = self._first_round(plain)
        rival = min([one.loss for one in finalists], default=np.inf)
        climb = partial(self._climb_placement, linear, first, rival)
        scaling, mapped = self.run([climb, partial(self._against, first, rival)])
        if scaling.fit.rung:
            mapped = self._against(scaling, rival)

        # A location and scale that explain much, and leave the density networks little
        # to learn, are the plainer candidate.
        least = _LEAST_GAIN / len(self.sample.rows)
        explains = scaling.gain_over(plain).is_clear(_EXPLAINS, least)
        plainer = explains and mapped.fit.trained.gain < _LITTLE
        finalists.insert(0 if plainer else 1, mapped)
        rival = min(one.loss for one in finalists)
        best, *others = self.run(
            [partial(self._climb_density, one, rival, False) for one in finalists]
        )
        for other in others:
            best = other if other.gain_over(best).is_clear(_CLEAR, least) else best
        return best

    def repeat(self, choices: Choices, plain: Standardisation) -> Candidate:
        """Fit what an earlier search chose."""
        scaling, plan = plain, self.plan
        if choices.form:
            on_logs = choices.on_logs and bool(np.isfinite(plan.bounds[0]))
            extended = location_scale.with_squares(self.sample)
            fit = location_scale.fit_linear(extended, plan.bounds, on_logs)
            fit = location_scale.fit_networks(fit, plan.rungs, choices.placement_rung)
            scaling = Standardisation(self.sample, plan, choices.form, fit)
        return self._density(scaling, choices.density_rung)
