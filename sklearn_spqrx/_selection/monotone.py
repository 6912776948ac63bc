"""Fitting the effects of constrained columns, and taking them out of y.

The ramps and the networks of the other columns are fitted by turns. What the ramps
leave of y then goes through the usual search.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._inputs.dataset import Dataset
from .._inputs.folds import Folds
from .._inputs.summaries import centre_and_scale, some_rows
from .._model.density import DensityModel
from .._model.monotone import Monotone, Ramp, sum_of
from .._training.density import DensityFit
from .._training.losses import StudentLoss
from .._training.rows import Records, is_continuous, standardised, target_of
from .._training.settings import NO_HURDLE, Sample
from ..distributions._numerics import Floats, Rows
from . import rules
from .evidence import HeldOut, pick
from .location_scale import fit_linear, logs_of, with_squares
from .ramps import RampBasis, RampRegression, Solution
from .standardisation import Standardisation
from .trend import OF_LOCATION, OF_SCALE

_MAX_ROWS, _MAX_ROWS_FOR_ODDS, _MAX_STEPS = 50_000, 200_000, 20
_MAX_TURNS = 4  # one for each rung of the ladder
_CLEAR = 2.0  # standard errors of a gain out of fold: about 4 of the effect itself
_OFF_BY_FACTOR = 1.5  # in the spread; less is no news


def without(monotone: Monotone, plain: Standardisation, values: Any) -> Standardisation:
    """Return the sample that is left of y. Its floor moves with the effect."""
    shift, stretch = monotone.place(values)
    rows, plan = standardised(plain.sample.rows, shift, stretch), plain.plan
    rows["floor"], rows["ceiling"] = plan.bounds
    if (
        plan.origin is not None
        and (rows["high"][is_continuous(rows)] < plan.origin).any()
    ):
        plan = replace(plan, origin=None)
    return Standardisation(replace(plain.sample, rows=rows), plan)


class _Turn(NamedTuple):
    """Ramps, and the working residuals and precisions at which they were fitted."""

    effect: Monotone
    regression: RampRegression
    target: Floats
    information: Floats


class _Candidate(NamedTuple):
    turn: _Turn
    held_out: HeldOut


@dataclass(frozen=True)
class MonotoneSearch:
    """``plain`` is the sample without the constrained columns, which ``data`` has.

    Each step adds to ``alerts`` what it finds against the ``signs``.
    """

    plain: Standardisation
    data: Dataset
    signs: dict[int, int]
    alerts: list[Warning] = field(default_factory=list)

    def _bases(self, guides: list[Ramp]) -> list[RampBasis]:
        levels, by_column = self.data.schema.levels, {own.column: own for own in guides}
        sizes = {j: sum(x is not None for x in own) for j, own in levels.items()}
        return [
            RampBasis.of(self.data.values, j, sign, sizes.get(j), by_column.get(j))
            for j, sign in self.signs.items()
        ]

    def _contradict(self, basis: RampBasis, fault: str) -> None:
        message = (
            "The data contradict monotonic_cst for column "
            f"{self.data.labels[basis.flat.column]!r}: {fault}. The constraint holds, "
            "so the fit is off there. Check its sign, or drop it."
        )
        self.alerts.append(UserWarning(message))

    @cached_property
    def _index(self) -> Rows:
        rows = np.flatnonzero(is_continuous(self.plain.sample.rows))
        return rows[some_rows(len(rows), _MAX_ROWS)]

    @cached_property
    def _sample(self) -> Sample:
        """Some of the continuous rows, in the folds that networks will hold out."""
        whole, index = self.plain.sample, self._index
        groups = whole.folds[index].groups
        if groups is not None:
            groups = (
                np.unique(groups, return_inverse=True)[1] if np.ptp(groups) else None
            )
        rows = whole.rows[index]
        rows["weight"] /= rows["weight"].mean()
        rows["floor"] = -np.inf
        folds = Folds.draw(len(index), groups, whole.seed)
        inputs, direct = whole.inputs[index], whole.direct[index]
        return replace(whole, inputs=inputs, rows=rows, folds=folds, direct=direct)

    @cached_property
    def _values(self) -> NDArray[Any]:
        return self.data.values[self._index]

    def _effect(self, ramps: list[Ramp], floor: float | None) -> Monotone:
        """Return the ramps' effect. A shift carries the floor along, but past no y."""
        if self._carries_floor(floor):
            least, rows = self.plain.plan.bounds[0], self.plain.sample.rows
            rows, values = (
                rows[is_continuous(rows)],
                self.data.values[is_continuous(rows)],
            )
            room, rise = rows["high"] - least, sum_of(ramps, values)
            over = rise >= np.maximum(room, 1e-300)
            if over.any():
                share = np.min(room[over] / rise[over]) * (1 - 1 / len(rows))
                ramps = [replace(own, heights=share * own.heights) for own in ramps]
        return Monotone(ramps, floor)

    def _carries_floor(self, floor: float | None) -> bool:
        return floor is None and bool(np.isfinite(self.plain.plan.bounds[0]))

    def _ramps(self, before: Monotone, others: Any, spread: Floats) -> _Turn:
        """Fit new ramps beside the ``others``' centre, by scoring under t(4)."""
        sample, unit = self._sample, float(np.median(spread))
        inputs, weight = (
            np.hstack([sample.inputs, sample.direct]),
            sample.rows["weight"],
        )
        regression = RampRegression(
            self._bases(before.ramps), self._values, inputs, weight, sample.folds
        )
        rows = standardised(self._rows(before.floor), others, unit)
        fitted, log_spread = (
            sum_of(before.ramps, self._values) / unit,
            np.log(spread / unit),
        )
        for _ in range(_MAX_STEPS):
            raw = np.array([[fitted, log_spread]])
            pulls = -len(rows) * StudentLoss().mean_gradients(raw, rows[None])[0]
            information = OF_LOCATION * np.exp(-2 * log_spread)
            target = fitted + pulls[0] / weight / information
            solution = regression.solve(target, information)
            last, fitted = fitted, regression.design @ solution.coefficients
            change = np.clip(pulls[1].mean() / OF_SCALE, -1, 1)
            moved = np.mean(np.abs(fitted - last) * np.exp(-log_spread))
            log_spread = np.maximum(log_spread + change, -11.0)
            if max(moved, abs(change)) < 0.02:
                break
        solution = solution._replace(coefficients=unit * solution.coefficients)
        ramps = regression.ramps(solution, self._carries_floor(before.floor))
        return _Turn(self._effect(ramps, before.floor), regression, target, information)

    def _rows(self, floor: float | None) -> Records:
        return self._sample.rows if floor is None else logs_of(self._sample.rows, floor)

    def _first_turn(self, floor: float | None) -> _Turn:
        rows = self._rows(floor)
        centre, scale = centre_and_scale(target_of(rows).nearest(), rows["weight"])
        return self._ramps(
            Monotone([], floor), centre, np.full(len(rows), scale or 1.0)
        )

    def _next_turn(self, effect: Monotone, rung: int) -> _Candidate:
        """Fit the other columns to what the effect leaves, and then the ramps again."""
        rows, guess = self._rows(effect.floor), sum_of(effect.ramps, self._values)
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
        floors += [plan.bounds[0]] * bool(np.isfinite(plan.bounds[0]))
        floors += [None] * ("both" in plan.forms)
        best = pick([self._next_turn(self._first_turn(f).effect, 0) for f in floors])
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
        _, regression, target, information = turn
        bound = regression.solve(target, information)
        sizes = np.abs(target - regression.design @ bound.coefficients)
        sizes *= np.sqrt(information)
        sizes /= sizes.mean() or 1.0
        precision = 1 / (sizes.var() or 1.0)
        level = replace(regression, bases=[]).solve(sizes, precision)
        for i, basis in enumerate(regression.bases):
            alone = replace(regression, bases=[basis])
            spread = alone.solve(sizes, precision, [0])
            low, high = np.quantile(alone.design @ spread.coefficients, [0.05, 0.95])
            if _is_clear(regression.solve(target, information, [i]), bound):
                fault = "y clearly goes the other way, at least in places"
            elif _is_clear(spread, level) and high > _OFF_BY_FACTOR * low:
                fault = (
                    "the spread of y changes with it otherwise than one shift or "
                    "stretch of all quantiles allows"
                )
            else:
                continue
            self._contradict(basis, fault)

    def with_odds(self, effect: Monotone, fit: DensityFit) -> Monotone:
        """Add ramps for the odds against a zero, by a logistic regression."""
        sample, outputs = fit.problem.sample, fit.problem.outputs
        atoms, continuous = sample.rows["atoms"], is_continuous(sample.rows)
        # Only these rows tell whether y is on it.
        tells = (sample.rows["atoms_seen"] & 1 > 0) & ~(continuous & (atoms & 1 > 0))
        index = np.flatnonzero(tells)
        if len(np.unique(atoms[index] & 1)) < 2:
            return effect
        index = index[some_rows(len(index), _MAX_ROWS_FOR_ODDS)]
        masses = outputs.decode(fit.trained.outputs(sample.inputs, index))
        offset = -special.logit(masses[:, outputs.atoms.start])
        rest = sample.inputs[index], sample.rows["weight"][index], sample.folds[index]
        regression = RampRegression(self._bases([]), self.data.values[index], *rest)
        is_above, fitted = atoms[index] & 1 == 0, np.zeros(len(index))
        for _ in range(_MAX_STEPS):
            chance = special.expit(offset + fitted)
            information = np.maximum(chance * (1 - chance), 0.01)
            target = fitted + (is_above - chance) / information
            solution = regression.solve(target, information)
            before, fitted = fitted, regression.design @ solution.coefficients
            if np.mean(np.abs(fitted - before)) < 0.005:
                break
        for i, basis in enumerate(regression.bases):
            if _is_clear(regression.solve(target, information, [i]), solution):
                self._contradict(basis, "the share of zeros goes against it")
        odds, slopes = regression.ramps(solution), regression.slopes(solution)
        return replace(effect, odds=odds, slopes=slopes)


def _is_clear(freer: Solution, bound: Solution) -> bool:
    one, other = freer.held_out, bound.held_out
    gain, error = one.folds.mean_and_error(other.losses - one.losses, one.weight)
    return one.beats(other) and gain > _CLEAR * error
