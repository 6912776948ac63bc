"""Which further terms the residuals ask for, by score tests as in GA2M.

Lou, Caruana, Gehrke and Hooker (2013) rank all pairs of columns on the residuals of an
additive fit, and add the best few. Here the rank is the Bayes factor of the term, with
its coefficients taken as independent, and details of curves are ranked the same way.
"""

from itertools import combinations
from typing import Any

import numpy as np

from .._model.additive import Spline
from ..distributions._numerics import Floats
from .terms import Covariates, Smooth

# A term's variance over that of the noise is one of these, with equal prior chances.
_SIGNAL_TO_NOISE = 10.0 ** np.arange(-2.5, 1)


def _log_bayes_factor(score: Floats, information: Floats, per_row: float) -> float:
    variances = _SIGNAL_TO_NOISE[:, None] / per_row
    gains = 1 + variances * information.ravel()
    logs = np.sum(variances * score.ravel() ** 2 / gains - np.log(gains), axis=1) / 2
    return float(np.logaddexp.reduce(logs) - np.log(len(logs)))


def _strongest(
    smooths: list[Smooth], known: list[Smooth], factors: Any, most: int
) -> list[Smooth]:
    """Keep those that are likelier than not, if one of all is expected to be real."""
    names = {own.name for own in known}
    order = [i for i in np.argsort(factors)[::-1] if smooths[i].name not in names][
        :most
    ]
    return [smooths[i] for i in order if factors[i] > np.log(len(smooths))]


def screen_curves(
    smooths: list[Smooth],
    known: list[Smooth],
    covariates: Covariates,
    score: Floats,
    information: Floats,
    most: int,
) -> list[Smooth]:
    """Return the terms of one input that have the most evidence."""
    factors, per_row = [], information.mean()
    for smooth in smooths:
        (basis,) = smooth.bases
        design, mix = (
            basis.design(covariates.inputs[:, basis.input]),
            basis.coefficients,
        )
        gram = design.T @ (design * information[:, None])
        sums = score @ design @ mix, np.sum(mix * (gram @ mix), axis=0)
        factors.append(_log_bayes_factor(*sums, per_row))
    return _strongest(smooths, known, factors, most)


def screen_surfaces(
    margins: list[Spline],
    known: list[Smooth],
    covariates: Covariates,
    score: Floats,
    information: Floats,
    most: int,
) -> list[Smooth]:
    """Return the surfaces on two of these margins that have the most evidence."""
    if len(margins) < 2:
        return []
    parts = [margin(covariates.inputs) for margin in margins]
    ends = np.cumsum([part.shape[1] for part in parts])
    spans = [slice(end - x.shape[1], end) for end, x in zip(ends, parts, strict=True)]
    # In units of the noise, single precision is enough for a ranking.
    columns, per_row = np.hstack(parts, dtype=np.float32), information.mean()
    scores = (columns.T * np.float32(score / np.sqrt(per_row))) @ columns
    squares = columns**2 * np.sqrt(information / per_row, dtype=np.float32)[:, None]
    informations = squares.T @ squares
    smooths, factors = [], []
    for i, j in combinations(range(len(margins)), 2):
        pair, block = (margins[i], margins[j]), (spans[i], spans[j])
        if np.ptp(covariates.owners[[own.input for own in pair]]):
            smooths.append(Smooth("surface", pair))
            sums = scores[block], informations[block]
            factors.append(_log_bayes_factor(*sums, 1.0))
    return _strongest(smooths, known, factors, most)
