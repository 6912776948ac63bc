"""Fitting the effects of constrained columns, and taking them out of y.

The ramps and the networks of the other columns are fitted by turns. What the ramps
leave of y then goes through the usual search.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._inputs.rows import Records, is_continuous, make_rows, standardised, target_of
from .._inputs.summaries import centre_and_scale, some_rows
from .._inputs.target import Target
from .._model.density import DensityModel
from .._model.monotone import Monotone
from .._training.losses import StudentLoss
from .._training.settings import NO_HURDLE, Sample
from ..distributions._numerics import Floats, Rows
from . import rules
from .constraints import Constraints, follows, is_clear
from .evidence import HeldOut
from .location_scale import fit_linear, logs_of, with_squares
from .ramps import RampRegression
from .standardisation import Standardisation
from .trend import OF_LOCATION, OF_SCALE, fit_trend

_MAX_ROWS, _MAX_STEPS = 50_000, 20
_MAX_TURNS = 4  # one for each rung of the ladder
_FIRST_REACH = 30.0  # in spreads, of the least squares from which a fit starts
_LEAST_ROWS = 30  # that can contradict a constraint


def without(monotone: Monotone, plain: Standardisation, values: Any) -> Standardisation:
    """Return the sample that is left of y.

    A stretch keeps the floor. A shift has none, as a cut there could lower a quantile.
    """
    rows, plan = plain.sample.rows, plain.plan
    if monotone.floor is None:
        rows = _unbounded(rows)
        plan = replace(plan, bounds=(-np.inf, np.inf), origin=None)
    else:
        plan = replace(plan, bounds=(monotone.floor, np.inf))
    rows = standardised(rows, *monotone.place(values, plain.sample.inputs))
    rows["floor"], rows["ceiling"] = plan.bounds
    if (
        plan.origin is not None
        and rows["high"][is_continuous(rows)].min() < plan.origin
    ):
        plan = replace(plan, origin=None)
    return Standardisation(replace(plain.sample, rows=rows), plan)


def _unbounded(rows: Records) -> Records:
    """Return rows without their floor; what reached down to it is open below."""
    rows = rows.copy()
    rows["low"][(rows["low"] <= rows["floor"]) & (rows["low"] < rows["high"])] = -np.inf
    rows["above"][rows["above"] <= rows["floor"]] = -np.inf
    rows["floor"] = -np.inf
    return rows


class _Turn(NamedTuple):
    """Ramps, with the working values of the location and log-scale that they fitted."""

    effect: Monotone
    regression: RampRegression
    target: Floats
    information: Floats
    sizes: Floats


class _Candidate(NamedTuple):
    turn: _Turn
    held_out: HeldOut


@dataclass(frozen=True)
class MonotoneSearch:
    """``plain`` is the sample without the constrained columns."""

    plain: Standardisation
    constraints: Constraints

    @cached_property
    def _index(self) -> Rows:
        rows = np.flatnonzero(is_continuous(self.plain.sample.rows))
        return rows[some_rows(len(rows), _MAX_ROWS)]

    @cached_property
    def _sample(self) -> Sample:
        """Some of the continuous rows, in the folds that networks will hold out."""
        whole, index = self.plain.sample, self._index
        rows = whole.rows[index]
        rows["weight"] /= rows["weight"].mean()
        folds = whole.folds[index].redrawn(whole.seed)
        inputs, direct = whole.inputs[index], whole.direct[index]
        return replace(whole, inputs=inputs, rows=rows, folds=folds, direct=direct)

    @cached_property
    def _values(self) -> NDArray[Any]:
        return self.constraints.data.values[self._index]

    def _with_gains(self, effect: Monotone, left: Floats, root: Floats) -> Monotone:
        """Let the other inputs set the ramps' factors, where they clearly do.

        ``left`` are working residuals, and ``root`` is one over their deviation.
        """
        sample, gains = self._sample, effect.gains
        inputs = np.column_stack([sample.inputs, np.ones(len(left))])
        if gains is None:
            gains = np.zeros((inputs.shape[1], len(effect.ramps)))
            gains[-1] = 1.0
        for i, ramp in enumerate(effect.ramps):
            heights = ramp(self._values) * root
            if not (size := heights.std()):
                continue
            design = (inputs * (heights / size)[:, None]).astype(np.float32)
            rows = make_rows(Target.of(left * root), sample.rows["weight"])
            trend = fit_trend(design, rows, sample.folds.numbers, [])
            if trend.is_clear:
                gains = gains + np.outer(trend.slopes / size, np.eye(gains.shape[1])[i])
                effect = replace(effect, gains=gains)
                left = left - design @ trend.slopes / root
        return effect

    def _ramps(self, before: Monotone, others: Any, spread: Floats) -> _Turn:
        """Fit new ramps beside the ``others``' centre, by scoring under t(4)."""
        sample, unit = self._sample, float(np.median(spread))
        inputs = np.hstack([sample.inputs, sample.direct])
        weight = sample.rows["weight"]
        bases = self.constraints.bases(before.ramps)
        factors = before.factors(sample.inputs)
        regression = RampRegression(
            bases, self._values, inputs, weight, sample.folds, factors
        )
        rows = standardised(self._rows(before.floor), others, unit)
        fitted = before.effect(self._values, sample.inputs) / unit
        log_spread = np.log(spread / unit)
        for step in range(_MAX_STEPS):
            raw = np.array([[fitted, log_spread]])
            pulls = -len(rows) * StudentLoss().mean_gradients(raw, rows[None])[0]
            information = OF_LOCATION * np.exp(-2 * log_spread)
            target = fitted + pulls[0] / weight / information
            if not step:  # t(4) would take the rows in a blurred step for outliers
                reach = _FIRST_REACH * np.exp(log_spread)
                seen = np.clip(rows["low"], fitted - reach, fitted + reach)
                target = np.where(rows["low"] == rows["high"], seen, target)
            solution = regression.solve(target, information)
            last, fitted = fitted, regression.design @ solution.coefficients
            change = np.clip(pulls[1].mean() / OF_SCALE, -1, 1)
            moved = np.mean(np.abs(fitted - last) * np.exp(-log_spread))
            log_spread = np.maximum(log_spread + change, -11.0)
            if step and max(moved, abs(change)) < 0.02:
                break
        solution = solution._replace(coefficients=unit * solution.coefficients)
        effect = replace(before, ramps=regression.ramps(solution))
        if before.ramps:  # until then, the other columns' own effects were only linear
            root = np.sqrt(information) / unit
            effect = self._with_gains(effect, unit * (target - fitted), root)
        sizes = pulls[1] / weight / OF_SCALE
        return _Turn(effect, regression, target, information, sizes)

    def _rows(self, floor: float | None) -> Records:
        rows = _unbounded(self._sample.rows)
        return rows if floor is None else logs_of(rows, floor)

    def _first_turn(self, floor: float | None) -> _Turn:
        rows = self._rows(floor)
        centre, scale = centre_and_scale(target_of(rows).nearest(), rows["weight"])
        return self._ramps(
            Monotone([], floor), centre, np.full(len(rows), scale or 1.0)
        )

    def _next_turn(self, effect: Monotone, rung: int) -> _Candidate:
        """Fit the other columns to what the effect leaves, and then the ramps again."""
        rows = self._rows(effect.floor)
        guess = effect.effect(self._values, self._sample.inputs)
        sample = replace(self._sample, rows=standardised(rows, guess, 1.0))
        plan = replace(self.plain.plan, bounds=(-np.inf, np.inf), n_atoms=0)
        sample.rows["atoms"] = sample.rows["atoms_seen"] = 0
        fit = fit_linear(with_squares(sample), plan, on_logs=False)
        fit = fit.with_networks(plan.rungs, min(rung, len(plan.rungs) - 1), NO_HURDLE)
        score = Standardisation(sample, plan, "both", fit).held_out
        if effect.floor is not None:  # from a density of the logs to one of y
            jacobian = np.where(rows["low"] == rows["high"], rows["low"], 0.0)
            score = replace(score, losses=score.losses + jacobian)
        return _Candidate(
            self._ramps(effect, fit.centre, np.exp(fit.log_spread)), score
        )

    def choose(self) -> Monotone:
        """Choose between a stretch and a shift; go up the ladder while that pays."""
        plan, floors = self.plain.plan, list[float | None]()
        # y does not grow from a loose bound, but from the origin above it.
        floor = max(plan.bounds[0], -np.inf if plan.origin is None else plan.origin)
        floors += [floor] * bool(np.isfinite(floor))
        floors += [None] * ("both" in plan.forms)
        links = [self._next_turn(self._first_turn(f).effect, 0) for f in floors]
        best = min(links, key=lambda link: link.held_out.mean)
        for rung in range(1, _MAX_TURNS):
            below, best = best, self._next_turn(best.turn.effect, rung)
            if below.held_out.mean - best.held_out.mean < rules.RESHAPED:
                break
        self._check(best.turn)
        return best.turn.effect

    def repeat(self, earlier: DensityModel) -> Monotone:
        """Fit a resample, in the way that the fit to all rows chose."""
        assert earlier.monotone
        assert earlier.choices
        effect = self._first_turn(earlier.monotone.floor).effect
        return self._next_turn(effect, earlier.choices.placement_rung).turn.effect

    def _check(self, turn: _Turn) -> None:
        """Report each column that y follows in a way that the ramps cannot."""
        _, regression, target, information, sizes = turn
        if len(target) < _LEAST_ROWS:
            return
        bound = regression.solve(target, information)
        for i, basis in enumerate(regression.bases):
            if is_clear(regression.solve(target, information, [i]), bound):
                fault = "y clearly goes the other way, at least in places"
            elif follows(regression, i, sizes, OF_SCALE):
                fault = "the spread of y changes with it as no shift or stretch does"
            else:
                continue
            self.constraints.contradict(basis, fault)
