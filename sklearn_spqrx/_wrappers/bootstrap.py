"""Confidence intervals by refitting on resampled rows."""

import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import MetaEstimatorMixin, RegressorMixin, clone
from sklearn.exceptions import ConvergenceWarning, FitFailedWarning
from sklearn.utils import Tags, get_tags
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted
from tqdm import tqdm

from .._estimators.summary.layout import Summary
from .._inputs.checks import (
    check_choice,
    check_integer,
    check_real,
    check_seed,
    check_weights,
)
from .._inputs.folds import check_crossed_groups
from .._inputs.tables import as_table
from .._inputs.target import read_target
from .._inputs.vectors import check_row_order
from .._model.saving import SavedEstimator
from .._training.workers import Workers
from ..distributions import Distribution
from ..distributions._limits import check_size
from ..distributions._mixture import Mixture
from ..distributions._numerics import Floats
from .intervals import central_range, check_defined, evaluate, quantiles_of
from .resampling import Outcome, Resampler, find_units, seeded
from .routing import fit_with, reaches
from .unwrap import predict_distribution, reach, unwrap

_RESAMPLES_PER_TASK = 5
_VALUES_PER_ROW = 100  # about what a distribution holds


def _parallel(n_jobs: int | None) -> Parallel:
    """Return results as they come, which the progress bar needs, where possible."""
    try:
        return Parallel(n_jobs, return_as="generator")
    except ValueError:  # the multiprocessing backend returns lists only
        return Parallel(n_jobs)


class BootstrapRegressor(MetaEstimatorMixin, RegressorMixin, SavedEstimator):
    """Fits a model to all rows and to resamples of them, for confidence intervals.

    Predictions and ``score`` come from the fit to all rows. A search runs once, and
    its winner is resampled. A pipeline's transformers are refitted for each resample,
    unless they could then not transform every row.

    A resample keeps the fit's choice of form and priors. It draws its blend level, its
    xi, a slope of xi, and whether X shifts y or multiplies it, each by its evidence. So
    the intervals carry the doubt about the tail and about the kind of trend. It also
    lets X change the form of the density, even if the fit found no such change.

    Parameters
    ----------
    estimator : estimator
        An estimator of this package, or a pipeline or search that ends in one.
    n_resamples : int, default=200
        Number of resamples.
    n_jobs : int, optional
        Number of joblib workers. The result does not depend on it.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the resamples and their fits, and ``estimator`` if it has no seed.
    verbose : bool or int, default=0
        Show a progress bar.

    Attributes
    ----------
    estimator_ : estimator
        The fit to all rows.
    estimators_ : list of estimators
        The fits to the resamples that succeeded.
    failures_ : dict
        The error message of each failed resample, by its number. Any failure also
        gives a FitFailedWarning.
    """

    __module__ = "sklearn_spqrx"
    __metadata_request__fit = {"groups": True}

    def __init__(
        self,
        estimator: Any,
        *,
        n_resamples: int = 200,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.n_resamples = n_resamples
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    @property
    def n_features_in_(self) -> int:
        return self.estimator_.n_features_in_

    @property
    def feature_names_in_(self) -> NDArray[np.object_]:
        return self.estimator_.feature_names_in_

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: Any = None,
        *,
        groups: ArrayLike | None = None,
    ) -> "BootstrapRegressor":
        """Fit to all rows, then to each resample of the rows with positive weight.

        With ``groups``, whole groups are resampled; with two columns, as of sites and
        years, those of each column on their own. They also reach the estimator's
        validation splits, and the splitter of a search. Without them, a row is
        resampled with its copies, and a series in blocks of time.
        """
        self._forget()
        n_resamples = check_integer("n_resamples", self.n_resamples, 2, 100_000)
        rng = check_seed(self.random_state)
        # The fit to all rows has a stream of its own, which n_resamples cannot move.
        of_full, seeds = rng.spawn(1)[0], rng.integers(2**63, size=n_resamples).tolist()
        check_row_order(X=X, y=y, sample_weight=sample_weight, groups=groups)
        X, full = as_table(X), seeded(self.estimator, of_full, keep_given=True)
        target, groups = (
            read_target(y, X.shape[0]),
            check_crossed_groups(groups, X.shape[0]),
        )
        y = target.low if target.is_plain else np.asarray(y)
        weight = None if sample_weight is None else check_weights(sample_weight, len(y))
        metadata = {"sample_weight": weight, "groups": groups}
        fit_with(full, X, y, **metadata)

        front, final = unwrap(full)
        given = {name for name, value in metadata.items() if value is not None}
        passed = {name for name in given if reaches(full, final, name)}
        units = find_units(
            full, X, target, weight if "sample_weight" in passed else None, groups
        )
        resampler = Resampler(front, final, X, y, weight, groups, passed, units)
        outcomes = self._fit_resamples(resampler, seeds)
        self.failures_ = self._report(outcomes)
        self.estimators_ = [outcome.model for outcome in outcomes if not outcome.error]
        self._widened_ = True  # a model saved in format 1 or 2 keeps its old intervals
        self.estimator_ = full
        return self

    def _fit_resamples(self, resampler: Resampler, seeds: list[int]) -> list[Outcome]:
        """Fit in parallel; after an error or Ctrl-C, no worker goes on."""
        outcomes, is_quiet = list[Outcome](), not self.verbose or sys.stderr is None
        with (
            Workers() as workers,
            tqdm(total=len(seeds), unit="resample", disable=is_quiet) as bar,
        ):
            for batch in _parallel(self.n_jobs)(
                delayed(workers.run)(resampler.fit, seeds[i : i + _RESAMPLES_PER_TASK])
                for i in range(0, len(seeds), _RESAMPLES_PER_TASK)
            ):
                outcomes += batch
                bar.update(len(batch))
        return outcomes

    @staticmethod
    def _report(outcomes: list[Outcome]) -> dict[int, str]:
        failures = {i: one.error for i, one in enumerate(outcomes) if one.error}
        if failures:
            message = (
                f"{len(failures)} of {len(outcomes)} resamples failed, the first with "
                f"{next(iter(failures.values()))}"
            )
            if len(outcomes) - len(failures) < 2:
                raise RuntimeError(message)
            message += " Intervals use the others; see failures_."
            warnings.warn(message, FitFailedWarning, stacklevel=3)
        if unsettled := sum(not outcome.converged for outcome in outcomes):
            message = f"{unsettled} resamples stopped at max_epochs. Raise max_epochs."
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        return failures

    def confidence_interval(
        self, X: Any, statistic: Callable[[Any], ArrayLike], level: float = 0.95
    ) -> tuple[Floats, Floats]:
        """Return the pointwise interval of a function of the distribution.

        That is the central range of the resamples' values. Where their median is off
        the value of the fit to all rows, it reaches as much further on that side, and
        may then pass a bound of y or xi a little. A probability that comes straight
        from ``cdf``, ``sf`` or a point mass stays within [0, 1].

        The statistic may be infinite, as a ratio of probabilities can be. Resamples in
        which it is NaN, such as 0 / 0, are left out, with a warning that counts them.
        If they are more than half of all, there is no interval but a ValueError.

        Parameters
        ----------
        X : array-like or frame of shape (n, p)
            The rows.
        statistic : callable
            Such as ``lambda d: d.xi`` or ``lambda d: d.ppf(0.999)``.
        level : float, default=0.95
            The share of the resamples that lies inside.

        Returns
        -------
        low, high : ndarray
            Each has the shape of the statistic.
        """
        check_is_fitted(self)
        outside = (1 - check_real("level", level, 0, 1)) / 2
        estimate, is_probability = evaluate(statistic, self.predict_distribution(X))
        shape = (len(self.estimators_), *estimate.shape)
        check_size(shape, "The resampled statistic", "Pass X in batches.")
        values = np.empty(shape)
        with np.errstate(divide="ignore", invalid="ignore"):  # NaN is reported below
            for i, model in enumerate(self.estimators_):
                values[i] = statistic(predict_distribution(model, X))
        check_defined(
            values,
            estimate,
            "statistic returned NaN",
            "A ratio of probabilities is 0 / 0 beyond the end of a bounded tail.",
        )
        if hasattr(self, "_widened_"):
            return central_range(values, estimate, outside, is_probability)
        low, high = quantiles_of(values, [outside, 1 - outside])
        return low, high

    def predict(self, X: Any, quantiles: ArrayLike | None = None) -> Floats:
        """Return the quantiles of ``estimator_``."""
        final, X = reach(self, X)
        return final.predict(X, quantiles)

    def predict_distribution(self, X: Any, averaged: bool = False) -> Distribution:
        """Return the distributions of ``estimator_``.

        With ``averaged``, return the equal mixture of the resamples' distributions.
        That carries the doubt about the fit into every probability and price. It has
        no single ``xi``, ``u`` or ``sigma``, and no mean if one resample has none.
        """
        dist = predict_distribution(self, X)  # this alone warns of new levels
        if not check_choice("averaged", averaged, (False, True)):
            return dist
        size = len(self.estimators_), len(dist), _VALUES_PER_ROW
        check_size(size, "The averaged distribution", "Pass X in batches.")
        return Mixture(predict_distribution(model, X) for model in self.estimators_)

    def out_of_range(self, X: Any) -> NDArray[np.bool_]:
        """Return ``out_of_range`` of the last step of ``estimator_``."""
        final, X = reach(self, X)
        return final.out_of_range(X)

    def summary(self) -> Summary:
        """Return ``summary`` of the last step of ``estimator_``; no resample counts."""
        return unwrap(self)[1].summary()

    def score(self, X: Any, y: ArrayLike, sample_weight: Any = None) -> float:
        """Return the score of the last step of ``estimator_``."""
        final, X = reach(self, X)
        return final.score(X, y, sample_weight)

    def __getstate__(self) -> dict[str, Any]:
        """Save a fitted bootstrap without its estimator's callbacks."""
        state = super().__getstate__()
        if "estimator_" in state and hasattr(self.estimator, "get_params"):
            given = self.estimator.get_params().items()
            names = [k for k, v in given if k.split("__")[-1] == "callbacks" and v]
            if names:
                state["estimator"] = clone(self.estimator).set_params(
                    **dict.fromkeys(names)
                )
        return state

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "estimator_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags = get_tags(self.estimator).input_tags
        tags.regressor_tags.poor_score = True  # the score is not R²
        return tags
