"""The worth of each rule of the search: what changes when it alone is switched off.

It uses tuning seeds, and reaches into the package. The variants of one data set share
every run of training that they have in common.
"""

import argparse
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import harness
import joblib
import numpy as np
import random_tables
import real_data
import simulations
import yardstick

from sklearn_spqrx._estimators import options as settings
from sklearn_spqrx._estimators import spline
from sklearn_spqrx._model.location_scale import Squares
from sklearn_spqrx._selection import location_scale, rules, standardisation
from sklearn_spqrx._selection.bulk import Bulks
from sklearn_spqrx._selection.tail import Tails
from sklearn_spqrx._training import centre_and_spread, density

_trends, _climb, _shapes = Bulks.trends, Bulks.climb, Tails.shapes


def _without_squares(sample: Any) -> Any:
    none = Squares([], np.zeros(0), np.zeros(0))
    return location_scale.SampleWithSquares(sample, none)


def _patient_ladder(*args: Any) -> Any:
    return [replace(rung, is_impatient=False) for rung in settings.ladder(*args)]


# For each rule: the object, and the attributes that switch it off.
OFF: dict[str, tuple[Any, dict[str, Any]]] = {
    "comparison": (rules, {"ERRORS": 0, "LEAST_TOTAL": 0}),
    "cosines": (rules, {"DETAILED_COLUMNS": 0}),
    "squares": (location_scale, {"with_squares": _without_squares}),
    "log trend": (Bulks, {"trends": lambda self: _trends(self)[:1]}),
    "plain density": (spline, {"_FORMS": ["scale", "both"]}),
    "few rows": (rules, {"PLAIN_ROWS": 0}),
    "ladder": (spline, {"ladder": lambda *args: settings.ladder(*args)[:1]}),
    "pieces": (Bulks, {"embed": lambda self, best: best}),
    "going on": (rules, {"LONG_RUN": np.inf}),
    "unused columns": (Bulks, {"_eased": lambda self, sample, *_: sample}),
    "emphasis": (rules, {"EMPHASIS": 1.0}),
    "reshaped": (rules, {"RESHAPED": 0.0}),
    "out of reach": (
        Bulks,
        {"climb": lambda self, best, _: _climb(self, best, np.inf)},
    ),
    "giving up": (rules, {"LEAST_STEPS": np.inf}),
    "rising loss": (spline, {"ladder": _patient_ladder}),
    "narrowing": (location_scale.LocationScaleFit, {"_narrowing": lambda self: 1.0}),
    "crowded ends": (rules, {"CROWD_RANGE": np.inf}),
    "levels": (rules, {"ROWS_ABOVE": np.inf}),
    "high level": (Tails, {"_preferred": lambda self, unbeaten: unbeaten[0]}),
    "freer xi": (Tails, {"shapes": lambda self, at: _shapes(self, at)[:1]}),
    "score test": (Tails, {"_may_vary": lambda self, at: True}),
    "slope": (Tails, {"sloped": lambda self, fit, _: fit}),
    "finishing": (rules, {"FINISHING": 1}),
    "tempering": (Tails, {"_tempered": lambda self, free: free}),
}


class _Memory:
    """Remembers results by their arguments, and the time that this has saved."""

    def __init__(self) -> None:
        self.results: dict[str, Any] = {}
        self.saved = 0.0

    def around(self, function: Any, key: Callable[..., Any]) -> Any:
        def remembered(*args: Any, **kwargs: Any) -> Any:
            start, name = time.process_time(), joblib.hash(key(*args, **kwargs))
            if name not in self.results:
                begun = time.process_time()
                self.results[name] = (
                    function(*args, **kwargs),
                    time.process_time() - begun,
                )
            result, seconds = self.results[name]
            self.saved += seconds - (time.process_time() - start)
            return result

        return remembered


def _run_key(sample, options, layouts, criterion, phase, earlier=None, hurdle=None):
    loss = getattr(criterion, "arguments", None)
    # A run that need gain nothing is never given up, whatever else its hurdle says.
    hurdle = hurdle if hurdle and hurdle.gain > 0 else None
    return sample, options, layouts, loss, phase, earlier and earlier.theta, hurdle


def _errors(data_home: Path | None, kind: str, name: Any, seed: int) -> list[float]:
    """Return the log of a far quantile's error, and for a random table the NLL too."""
    if kind == "random":
        found = yardstick.measure(seed)
        return [found["far"], found["nll"]]
    if kind == "paper":
        return [np.log(simulations.measure_paper(name, 1000, "SPQRx", seed)[1])]
    if kind == "eqrn":
        return [np.log(simulations.measure_eqrn(name, seed)[0])]
    method = "SPQRx, log" if kind == "log" else "SPQRx"
    return [
        np.log(real_data.measure(data_home, name, method, seed)["pinball"][2].mean())
    ]


def measure(data_home: Path | None, *case: Any) -> dict[str, list[float]]:
    """Return the seconds and the errors of one data set, under each variant."""
    memory, found = _Memory(), {}
    remembered = [
        (density, "train", _run_key),
        (centre_and_spread, "train", _run_key),
        (location_scale, "fit_trend", lambda *args: args),
        (standardisation, "fit_basis", lambda *args: (args, rules.ERRORS)),
    ]
    with ExitStack() as context:
        for module, name, key in remembered:
            wrapped = memory.around(getattr(module, name), key)
            context.enter_context(patch.object(module, name, wrapped))
        for rule, (owner, values) in {
            "all": (rules, {"HOPE": rules.HOPE}),
            **OFF,
        }.items():
            with patch.multiple(owner, **values):
                start, saved = time.process_time(), memory.saved
                errors = _errors(data_home, *case)
                seconds = time.process_time() - start + memory.saved - saved
                found[rule] = [seconds, *errors]
    return found


def worth(options: argparse.Namespace) -> None:
    """Each figure is the change with the rule switched off: above 0, the rule pays."""
    first, home = harness.TUNING_SEED, Path(options.data_home or ".")
    seeds = random_tables.seeds_from(first, 1 if options.quick else 40, 0, False)
    sets = {"random": [("random", "table", seed) for seed in seeds]}
    if not options.quick:
        sets["paper"] = [("paper", "log-normal", first + i) for i in range(6)]
        sets["EQRN"] = [("eqrn", d, first + i) for d in (1, 2) for i in range(2)]
    if (home / "housing.csv").exists() and not options.quick:
        for kind, label in (("real", "housing"), ("log", "housing, log")):
            sets[label] = [(kind, "housing", first + i) for i in range(3)]
    cases = [case for own in reversed(sets.values()) for case in own]
    found = harness.run_cases(
        "worth", partial(measure, options.data_home), cases, options
    )

    def change(rule: str, label: str, i: int) -> Any:
        return [found[case][rule][i] - found[case]["all"][i] for case in sets[label]]

    total = sum(found[case]["all"][0] for case in sets["random"])
    rows = [
        [rule, harness.mean_and_error(change(rule, "random", 2))]
        + [harness.mean_and_error(change(rule, label, 1), ".2f") for label in sets]
        + [f"{sum(change(rule, 'random', 0)) / total:+.0%}"]
        for rule in OFF
    ]
    header = ["Switched off", "NLL", *(f"Far: {label}" for label in sets), "Time"]
    harness.print_table(header, rows)
