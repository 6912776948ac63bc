"""Scores and information, against finite differences of SciPy's log-likelihoods."""

from unittest.mock import patch

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from sklearn_spqrx._additive import likelihoods
from sklearn_spqrx._additive.likelihoods import DEGREES, Bernoulli, StudentT
from sklearn_spqrx._inputs.rows import ROW

STEP = 1e-5
Y = np.array([-30, -4, -1, -0.2, 0.3, 1.5, 6, 30.0])
# Each case gives low, high and the points of truncation.
CASES = {
    "exact": (Y, Y, -np.inf),
    "right-censored": (Y, np.inf, -np.inf),
    "left-censored": (-np.inf, Y, -np.inf),
    "interval": (Y, Y + 0.7, -np.inf),
    "truncated": (Y, Y, Y - 1),
    "truncated and censored": (Y, np.inf, Y - 1),
    "truncated interval": (Y, Y + 0.7, Y - 1),
    "truncated above": (Y, Y, -np.inf, Y + 2),
    "truncated on both sides": (Y, Y + 0.7, Y - 1, np.abs(Y) + 2),
}


def records(low, high, above, weight, below=np.inf):
    rows = np.zeros(len(weight), ROW)
    rows["low"], rows["high"], rows["above"], rows["weight"] = low, high, above, weight
    rows["below"] = below
    return rows


def log_likelihood(rows, location, log_scale):
    law = stats.t(DEGREES, location, np.exp(log_scale))

    def mass(low, high):
        return np.where(
            low > 0, law.sf(low) - law.sf(high), law.cdf(high) - law.cdf(low)
        )

    low, high, seen = rows["low"], rows["high"], mass(rows["above"], rows["below"])
    likelihood = np.where(low == high, law.pdf(low), mass(low, high)) / seen
    return rows["weight"] * np.log(likelihood)


def working_without_safeguards(rows, which, predictors):
    """Return the rows' score and curvature, and the dispersion.

    The floor of the scale and the bound on the precision are relative to the mean
    scale. One heavy row with a tiny scale makes both inactive for all others.
    """
    rows = np.append(rows, records(0, 0, -np.inf, [1e15]))
    predictors = np.column_stack([predictors, [0, -12]])
    with patch.object(likelihoods, "_LEAST_SCALE", 0.0):
        working = StudentT(rows).working(which, list(predictors), 1.0)
    score, curvature, dispersion = working
    return score[:-1], curvature[:-1], dispersion


@pytest.mark.parametrize("which", [0, 1], ids=["location", "log-scale"])
@pytest.mark.parametrize("case", CASES)
def test_student_score_is_the_derivative_of_the_log_likelihood(case, which):
    rng = np.random.default_rng(0)
    rows = records(*CASES[case][:3], rng.uniform(0.5, 2, len(Y)), *CASES[case][3:])
    predictors = rng.normal(0, 0.5, (2, len(Y)))
    step = STEP * np.eye(2)[which][:, None]
    up, down = (log_likelihood(rows, *(predictors + own)) for own in (step, -step))
    score = working_without_safeguards(rows, which, predictors)[0]
    if which:
        # The scale's rows share a weight, which an exact residual of 0 reveals: the
        # derivative of its log-density in the log-scale is -1.
        centred = records(0, 0, -np.inf, [1.0])
        score /= -working_without_safeguards(centred, 1, np.zeros((2, 1)))[0]
    assert_allclose(score, (up - down) / (2 * STEP), rtol=1e-5, atol=1e-8)


def test_student_information_is_the_variance_of_the_score():
    """Bartlett's identity holds in the mean over SciPy's quantiles of the noise."""
    n = 20_000
    y = stats.t(DEGREES, scale=2).ppf((np.arange(n) + 0.5) / n)
    rows, predictors = records(y, y, -np.inf, np.ones(n)), np.zeros((2, n))
    predictors[1] = np.log(2)
    score, curvature, dispersion = working_without_safeguards(rows, 0, predictors)
    assert curvature.mean() * dispersion == pytest.approx(score.var(), rel=1e-3)
    score, curvature, dispersion = working_without_safeguards(rows, 1, predictors)
    shared = -score[n // 2]  # This residual is all but 0.
    assert curvature.mean() * dispersion * shared == pytest.approx(
        score.var(), rel=1e-3
    )


def test_bernoulli_score_and_curvature_are_derivatives_of_the_log_likelihood():
    rng = np.random.default_rng(0)
    offset, predictor = rng.uniform(-1, 1, (2, 20))
    is_event, weight = rng.random(20) < 0.5, rng.uniform(0.5, 2, 20)
    down, here, up = (
        weight * stats.bernoulli.logpmf(is_event, special.expit(offset + predictor + h))
        for h in (-1e-3, 0, 1e-3)
    )
    working = Bernoulli(is_event, offset, weight).working(0, [predictor], 1.0)
    assert_allclose(working.score, (up - down) / 2e-3, rtol=1e-5)
    assert_allclose(working.curvature, (2 * here - up - down) / 1e-6, rtol=1e-5)
