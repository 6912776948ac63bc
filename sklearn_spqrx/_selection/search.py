"""The whole choice of a density fit. `evidence.pick` decides each step of it."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._model.density import Choices
from .bulk import Bulk, Bulks
from .evidence import pick
from .plan import Run
from .standardisation import Standardisation
from .tail import Tails, as_given, with_levels


def _first_round(
    bulks: Bulks, plain: Standardisation, run: Run
) -> tuple[Standardisation | None, list[Bulk]]:
    """Return the better location and scale, and any density that has neither.

    They are a linear trend of y or of its log, with networks for the rest.
    """
    trends = sorted(run(bulks.trends()), key=lambda trend: trend.loss)
    rival = trends[0].loss if trends else np.inf
    tasks = [partial(bulks.location_scale, trend, rival) for trend in trends]
    found = run(tasks + [partial(bulks.density, plain, rival)] * bulks.tries_plain)
    return pick(found[: len(trends)]) if trends else None, found[len(trends) :]


def _best_bulk(bulks: Bulks, plain: Standardisation, run: Run) -> Bulk:
    # The better location and scale climb the ladder, and get a density of their own.
    # They are the plainer model if they leave that density nothing to learn.
    scaling, finalists = _first_round(bulks, plain, run)
    if scaling:
        rival = finalists[0].loss if finalists else np.inf
        placed = bulks.density(scaling := bulks.climb(scaling, rival), rival)
        finalists.insert(int(placed.has_learnt), placed)
    rival = min(finalist.loss for finalist in finalists)
    return pick(run([partial(bulks.climb, finalist, rival) for finalist in finalists]))


def choose(plain: Standardisation, run: Run) -> tuple[Bulk, Choices]:
    """Return the best candidate for the sample that ``plain`` leaves as it is.

    Each list of candidates begins with the one that stays unless it is beaten. A run
    is told the loss of its rival, and stops once it cannot catch up. Losers hold copies
    of the rows, so each round is a function, whose end frees them.
    """
    plan, bulks = plain.plan, Bulks(plain.sample, plain.plan)
    best = bulks.embed(_best_bulk(bulks, plain, run))
    if not plan.chooses_tail or best.trained.diverged:
        best = _with_given_tail(best)
        return best, best.choices

    # The level at which the blend starts, and then how far xi may vary.
    tails = Tails.of(best.fit, plan)
    thresholds = tails.thresholds(plan.tails)
    blended = pick(run(tails.shapes(thresholds)))
    best = replace(best, fit=tails.sloped(blended.fit, thresholds[0]))
    return best, with_levels(best.choices, thresholds)


def repeat(plain: Standardisation, choices: Choices) -> Bulk:
    """Fit a resample as ``choices`` say, with its own draw of what they leave open."""
    best = Bulks(plain.sample, plain.plan).repeat(choices, plain)
    if not plain.plan.chooses_tail or best.trained.diverged:
        return _with_given_tail(best)
    return replace(best, fit=Tails.of(best.fit, plain.plan).redraw(choices))


def _with_given_tail(bulk: Bulk) -> Bulk:
    return replace(bulk, fit=as_given(bulk.fit, bulk.scaling.plan))
