"""The fourth stage: one blend whose GP has the far quantiles of many thresholds."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from .._inputs.rows import Records
from .._inputs.tables import chunks
from .._model.choices import TailEvidence
from .._model.location_scale import Ceiling
from .._model.network import Stacked
from .._model.outputs import raw_from_xi
from .._training.density import Shape
from .._training.settings import Tail
from .._training.xi import xi_start
from ..distributions import SplineDistribution
from ..distributions._numerics import Floats
from .bulk import Bulk, Trainer
from .held_out_tails import HeldOutTails, quantiles
from .plan import Plan
from .slopes import lowest_accepted, slopes_of
from .thresholds import (
    PRIOR_DRAWS,
    AveragedTail,
    candidate_chances,
    prior_by_skewness,
    reserve_chances,
)

_LEAST_LEVEL = 0.5  # of a blend that is chosen: the median belongs to the bulk
_FAR = 5  # the GP is matched to the average at the largest of so many records like ours
# The misses in the log of a chance that weigh as much as a tilt of 1 in the spline's
# logits, and as a change of 1 in xi. They keep a match that is out of reach harmless.
_PER_TILT, _PER_XI = 0.05, 0.3
# A row's miss counts up to this far from the median miss. A row whose a and b lie in a
# pile of y has almost no width, and would otherwise tilt all the others.
_WINSORISED = 1.0
# Under a log, a row's Pareto index follows the width of its bulk. This share of the
# rows is too few to show an index above 1, and gets at most 1 or that of the next.
_CAPPED_ROWS = 0.05


class Blended(NamedTuple):
    """A bulk with its tail, and the networks that predict."""

    bulk: Bulk
    networks: Stacked
    evidence: TailEvidence | None = None


def _trained(bulk: Bulk, plan: Plan, tail: Tail, shape: Shape) -> Bulk:
    """Go on training the bulk's networks, now with this tail."""
    if plan.chooses_tail:
        plan = replace(plan, path=[own.for_tail() for own in plan.path])
    trainer = Trainer(bulk.residuals, plan, shape, tail)
    candidates = [trainer.path.train(*own) for own in bulk.stack.candidates]
    weights = bulk.stack.weights if bulk.keeps_weights else None
    return trainer.stacked(candidates, weights)


def _at_level(plan: Plan, p_a: float) -> Tail:
    """Return the tail whose blend starts as near this level as the plan allows."""
    levels = np.transpose([[own.blend.p_a, own.blend.p_b] for own in plan.tails])
    p_a, first = float(np.clip(round(p_a, 4), *levels[0, [0, -1]])), plan.tails[0]
    p_b = float(np.interp(p_a, *levels))
    p_b = round(p_b, 12) if np.ptp(levels[1]) else p_b
    return replace(first, blend=replace(first.blend, p_a=p_a, p_b=p_b))


def _root_of_divergence(errors: Floats, mixture: Floats) -> Floats:
    """Return R such that |R t|^2 / 2 is what tilts t cost a row in log-likelihood.

    All rows share one tilt, but each would need its own if their a and b differ. The
    ``errors`` of the tilts, shape (n_tilts, n_rows, K), distort the rest of the bulk.
    """
    errors = errors - np.sum(errors * mixture, axis=2, keepdims=True)
    weighted = (errors * np.sqrt(mixture / len(mixture))).reshape(len(errors), -1)
    return np.asarray(np.linalg.qr(weighted.T, mode="r"))


@dataclass(frozen=True)
class Tails:
    """The averaged tail of each side, in the units of one ``chance``."""

    held_out: HeldOutTails
    chance: float
    sides: list[AveragedTail]

    @classmethod
    def of(
        cls, held_out: HeldOutTails, chances: Floats, drawn: Floats | None
    ) -> "Tails | None":
        """Fit these thresholds; a resample has ``drawn`` the xi of each side."""
        plan, sides = held_out.plan, []
        chance, reserves = float(np.median(chances)), np.zeros(0)
        if drawn is None:
            reserves = reserve_chances(held_out.bulk.effective_rows, chances.min())
            reserves = reserves[reserves >= 1 - plan.tails[-1].blend.p_a]
        for side in range(plan.n_tails):
            peaks = held_out.peaks(chance, side)
            xi_range = plan.xi_range if drawn is None else (drawn[side], drawn[side])
            l1 = plan.tails[0].xi_l1 * held_out.bulk.effective_rows
            prior = prior_by_skewness(peaks, xi_range, l1)
            if not (found := AveragedTail.of(peaks, chances, prior, reserves)):
                return None
            sides.append(found)
        return cls(held_out, chance, sides)

    @property
    def level(self) -> float:
        """The mean level of the thresholds."""
        return 1 - float(np.exp(np.mean([np.log(own.chance) for own in self.sides])))

    @property
    def raw_xi(self) -> Floats:
        xi_range = self.held_out.plan.xi_range
        return np.array([raw_from_xi(own.xi, xi_range) for own in self.sides])

    def evidence(self, steepest: float = math.inf) -> TailEvidence:
        """Return what resamples draw from."""
        return TailEvidence(
            [[1 - one.chance for one in own.thresholds] for own in self.sides],
            [own.weights.tolist() for own in self.sides],
            [own.xi_posteriors() for own in self.sides],
            steepest,
        )

    def steepest(self, tail: Tail) -> float:
        """Return the cap on the Pareto index of y; see `outputs.tempered`.

        It leaves every row room for twice its own excess over b. A GP through a and b
        ends at y if exp(xi hazard) = (y - b) / (y - a).
        """
        held_out, blend, slopes, needs = self.held_out, tail.blend, [], [1.0]
        for _, index in chunks(held_out.continuous):
            a, b = held_out.bulks(index)[0].ppf(np.array([[blend.p_a], [blend.p_b]]))
            room = 2 * np.maximum(held_out.rows["low"][index] - b, 0)
            slopes.append((b - a) / blend.hazard)
            needs.append(np.max(slopes[-1] * np.sqrt(room / (room + b - a + 1e-300))))
        return float(max(*needs, np.quantile(np.hstack(slopes), 1 - _CAPPED_ROWS)))

    def _tilts(self, ends: Floats, side: int) -> Floats:
        """Return each basis function's mass beyond a and b, shape (2, n_rows, K)."""
        residuals, index = self.held_out.bulk.residuals, self.held_out.typical
        z = ((-ends if side else ends) - residuals.loc[index]) / residuals.scale[index]
        knots = residuals.problem.basis.knots
        each = SplineDistribution(knots, np.eye(len(knots) + 1))
        above = each.sf(z.reshape(-1, 1)).reshape(*z.shape, -1)
        return 1 - above if side else above

    def matched(self, tail: Tail, slopes: Floats) -> Floats:
        """Return the shift in the outputs that gives the blend the averaged quantiles.

        The GP runs through the bulk's a and b. An exponential tilt of the spline moves
        those two to the averaged quantiles, and xi then meets one far beyond the data.
        """
        held_out, blend, index = self.held_out, tail.blend, self.held_out.typical
        outputs, plan = held_out.bulk.residuals.problem.outputs, held_out.plan
        raw, family = held_out.outputs(index), held_out.family(tail)
        raw[:, outputs.xi] += held_out.bulk.stack.sample.inputs[index] @ slopes.T
        level_of_xi, bulks = raw[:, outputs.xi].mean(axis=0), held_out.bulks(index)[0]
        far = min(1 / (_FAR * held_out.bulk.effective_rows), (1 - blend.p_b) / _FAR**2)
        chances = np.array([1 - blend.p_a, 1 - blend.p_b, far])

        tilts, targets = [], []
        for side, own in enumerate(self.sides):
            a, width = held_out.units(bulks, self.chance, side)
            bound = (held_out.bound(side) - a) / width
            near, beyond = (
                a + width * own.isf(chances[:, None] * step, bound)
                for step in (1, np.exp(-1))
            )
            targets.append((near, np.maximum(beyond - near, 0.02 * width)))
            tilts.append(self._tilts(quantiles(bulks, chances[:2], side), side))
        common = (ideal := np.vstack(tilts)).mean(axis=1)
        mixture = outputs.mixture(outputs.decode(raw.copy()))
        # A miss costs the rows in the tail, and a distortion costs all of them.
        harm = _root_of_divergence(common[:, None] - ideal, mixture) / chances[0] ** 0.5
        start = np.array([[0, 0, own.xi] for own in self.sides])

        def shift(free: Floats) -> Floats:
            found, own = np.zeros(raw.shape[1]), free.reshape(start.shape) + start
            found[outputs.basis] = own[:, :2].ravel() @ common
            found[outputs.xi] = [
                raw_from_xi(np.clip(xi, *plan.xi_range), plan.xi_range)
                for xi in own[:, 2]
            ] - level_of_xi
            return found

        def misses(free: Floats) -> Floats:
            dist = family.distribution(held_out.parameters(index, raw + shift(free)))
            found = [free * np.tile([_PER_TILT, _PER_TILT, _PER_XI], len(start))]
            found.append(harm @ free.reshape(start.shape)[:, :2].ravel())
            for side, (target, per_hazard) in enumerate(targets):
                # About the log of each row's chance above the target, over its own.
                ahead = np.arcsinh(
                    (quantiles(dist, chances, side) - target) / per_hazard
                )
                usual = np.median(ahead, axis=1, keepdims=True)
                ahead = np.clip(ahead, usual - _WINSORISED, usual + _WINSORISED)
                # Rates within the data are means over the rows. Far beyond, a mean
                # would follow the heaviest rows, and leave all others too light.
                rates = special.logsumexp(ahead[:2], axis=1) - np.log(len(index))
                found.append(np.append(rates, ahead[2].mean()))
            return np.concatenate(found)

        # xi is approached from inside its range, where it still has an effect.
        first = np.zeros(start.shape)
        first[:, 2] = -1e-3 * (start[:, 2] > plan.xi_range[1] - 1e-3)
        # Steps are relative, and must stand out from the rounding of y: hence the 1.
        found = optimize.least_squares(
            lambda x: misses(x - 1),
            first.ravel() + 1,
            method="lm",
            diff_step=1e-4,
            xtol=1e-4,
            ftol=1e-4,
            max_nfev=60,
        )
        return shift(found.x - 1)


def _drawn(given: TailEvidence, rng: np.random.Generator) -> tuple[float, Floats]:
    """Return the level of one threshold, and an xi for each side from its posterior."""
    place, levels, xi = rng.random(), [], []
    for own, chances, posteriors in zip(
        given.levels, given.chances, given.xi_posteriors, strict=True
    ):
        i = min(int(np.searchsorted(np.cumsum(chances), place)), len(own) - 1)
        levels.append(own[i])
        xi.append(rng.choice(posteriors[i]))
    return float(np.mean(levels)), np.array(xi)


def _from_prior(
    held_out: HeldOutTails, given: TailEvidence | None, drawn: Floats | None
) -> Blended:
    """Return the blend if no row lies in the tail, but those censored without an end.

    The fit keeps the xi at which training starts, and resamples draw from the prior.
    """
    bulk, plan = held_out.bulk, held_out.plan
    if not bulk.tail:
        shape = Shape(bulk.shape.start, varies=False)
        bulk = _trained(bulk, plan, _at_level(plan, _LEAST_LEVEL), shape)
    networks, n = bulk.stack.export(), plan.n_tails
    if drawn is not None:
        shift = np.zeros(networks.constant.shape[1])
        shift[-n:] = [raw_from_xi(xi, plan.xi_range) for xi in drawn] - bulk.shape.start
        networks = networks.moved(shift, np.zeros(0))
    assert bulk.tail
    xi = np.clip(xi_start(plan.xi_range) + PRIOR_DRAWS, *plan.xi_range)
    evidence = TailEvidence([[bulk.tail.blend.p_a]] * n, [[1.0]] * n, [[xi]] * n)
    return Blended(bulk, networks, given or evidence)


def fit_tail(
    bulk: Bulk, rows: Records, ceiling: Ceiling, plan: Plan, given: TailEvidence | None
) -> Blended:
    """Fit a GP over each threshold, and set the blend to their averaged quantiles.

    A resample draws one threshold and its xi from the evidence that it is ``given``. It
    lacks a third of the largest y and has none larger, so its own xi would err low.
    """
    if not plan.chooses_tail or bulk.diverged:
        if plan.tails and not (bulk.tail or bulk.diverged):
            shape = Shape(bulk.shape.start, plan.xi_varies)
            bulk = _trained(bulk, plan, plan.tails[0], shape)
        return Blended(bulk, bulk.stack.export())

    rng, drawn = np.random.default_rng([bulk.stack.sample.seed, 4]), None
    most, least = (1 - plan.tails[k].blend.p_a for k in (0, -1))
    chances = np.maximum(candidate_chances(bulk.effective_rows, most), least)
    if given:
        level, drawn = _drawn(given, rng)
        chances = np.array([1 - level])
    held_out = HeldOutTails(bulk, rows, ceiling, plan)
    tails = Tails.of(held_out, chances, drawn)
    if not tails:
        return _from_prior(held_out, given, drawn)
    level = tails.level
    if plan.xi_varies:  # networks learn xi only from the rows in the tail
        level = lowest_accepted(given or tails.evidence(), 0)
    tail = _at_level(plan, max(level, _LEAST_LEVEL))
    if plan.on_logs:
        tail = replace(tail, steepest=given.steepest if given else tails.steepest(tail))
    # A GP that is cut at a bound gives the rest back to the bulk, which must learn so.
    if (plan.xi_varies or plan.pretrain or tail.truncated) and not bulk.tail:
        bulk = _trained(bulk, plan, tail, Shape(tails.raw_xi, plan.xi_varies))
        if bulk.diverged:
            return Blended(bulk, bulk.stack.export())
        tails = Tails.of(replace(held_out, bulk=bulk), chances, drawn) or tails

    evidence = given or tails.evidence(tail.steepest)
    inputs = bulk.stack.sample.inputs
    slopes = np.zeros((plan.n_tails, inputs.shape[1]))
    if plan.xi_may_slope:
        for side, own in enumerate(tails.sides):
            if found := slopes_of(tails.held_out, side, own, evidence):
                slopes[side] = found.draw(rng, inputs) if given else found.estimate()
    networks = bulk.stack.export().moved(tails.matched(tail, slopes), slopes)
    return Blended(replace(bulk, tail=tail), networks, evidence)
