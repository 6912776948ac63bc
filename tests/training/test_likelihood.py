"""The training losses against the predicted distributions, autograd and SciPy."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from sklearn_spqrx._inputs.rows import make_rows
from sklearn_spqrx._inputs.target import Target
from sklearn_spqrx._model.density import Family, Parameters
from sklearn_spqrx._model.outputs import Outputs, raw_from_xi
from sklearn_spqrx._model.scoring import Cauchy
from sklearn_spqrx._training.likelihood import soft_gp
from sklearn_spqrx._training.losses import (
    Criterion,
    DensityLoss,
    ExcessLoss,
    StudentLoss,
)
from sklearn_spqrx._training.settings import Tail
from sklearn_spqrx.distributions._ramp import Blend

KNOTS = np.array([0, 0.3, 0.7, 1.2, 2, 3.1, 4.5, 7])
SCORES = np.linspace(-1, 1, len(KNOTS) + 1)
BLENDS = [Blend(0.6, 0.9, 5, 5), Blend(0.75, 0.99, 25, 5), Blend(0.5, 0.95, 3.5, 7.25)]
MASSES = [1.0, 4.0]
KINDS = {
    "spline": {"n_tails": 0},
    "bounded spline": {"n_tails": 0, "bounds": (0.2, 6.0)},
    "upper": {},
    "floor": {"bounds": (0.2, np.inf)},
    "truncated": {"bounds": (0.2, 6.0), "truncated": True},
    "both": {"n_tails": 2},
    "masses": {"masses": MASSES},
    "tempered": {"steepest": 1.5},
}
each_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)


def recorded(n, rng, masses=()):
    """Exact, right-, left- and interval-censored values, truncated on either side."""
    y, how = rng.uniform(0.3, 5.9, n), rng.integers(8, size=n)
    if masses:
        y[::5] = rng.choice(masses, len(y[::5]))
    low = np.select([how == 1, how == 2], [-np.inf, y - rng.random(n)], y)
    high = np.select([how == 0, how == 2], [np.inf, y + rng.random(n)], y)
    above = np.where(rng.random(n) < 1 / 3, y * rng.random(n), -np.inf)
    # These stay short of a bounded tail's end, where training departs from the law.
    below = np.where(rng.random(n) < 1 / 3, rng.uniform(y, 6.9), np.inf)
    return Target(np.maximum(low, above), np.minimum(high, below), above, below)


def problem(
    n, spread, blend, xi_range, costs=(0, 0), n_tails=1, masses=(), truncated=False,
    bounds=(-np.inf, np.inf), steepest=np.inf,
):  # fmt: skip
    """Return a criterion, outputs and rows for two networks, the target and its law."""
    rng = np.random.default_rng(0)
    outputs = Outputs(SCORES, True, len(masses), n_tails, xi_range)
    raw = spread * rng.normal(size=(2, n, outputs.xi.stop))
    raw[..., outputs.bump] *= 0.2
    target = recorded(2 * n, rng, masses)
    rows = make_rows(target, rng.uniform(0.5, 2, 2 * n))
    rows["floor"], rows["ceiling"] = bounds
    for m, value in enumerate(masses):
        rows["atoms"] |= ((target.low <= value) & (value <= target.high)) << m
        rows["atoms_seen"] |= ((target.above <= value) & (value <= target.below)) << m
    on_mass = target.exact & np.isin(target.low, masses)
    rows["low"][on_mass], rows["high"][on_mass] = np.inf, -np.inf

    blend = blend if n_tails else None
    settings = (
        blend,
        None,
        list(masses),
        Cauchy(0, 1),
        truncated,
        bounds,
        True,
        False,
        steepest,
    )
    decoded = outputs.decode(raw.reshape(2 * n, -1).copy())
    dist = Family(outputs, KNOTS, *settings).distribution(Parameters(decoded, 0, 1, 1))
    criterion = DensityLoss(
        KNOTS, outputs, blend and Tail(blend, *costs, truncated, steepest)
    )
    return criterion, raw, rows.reshape(2, n), target, dist


def with_gradient(criterion, raw, rows, kind=None):
    """Return losses and gradient from the kernel, or from ``kind``'s own method."""
    columns = np.ascontiguousarray(raw.transpose(0, 2, 1))
    by_raw = np.empty_like(columns)
    losses = (kind or type(criterion)).of_columns(criterion, columns, rows, by_raw)
    return losses, by_raw.transpose(0, 2, 1)


def assert_kernel_equals_autograd(criterion, raw, rows):
    compiled = with_gradient(criterion, raw, rows)
    plain = with_gradient(criterion, raw, rows, Criterion)
    assert_allclose(compiled[0], plain[0], rtol=1e-5, atol=1e-5)
    n = rows.shape[1]  # the gradients are those of a mean
    assert_allclose(n * compiled[1], n * plain[1], rtol=1e-4, atol=1e-4)


@each_kind
@pytest.mark.parametrize("blend", BLENDS)
def test_kernel_equals_plain_torch(kind, blend):
    found = problem(200, 1.5, blend, (-0.3, 1.2), (0.1, 100), **kind)
    assert_kernel_equals_autograd(*found[:3])


@pytest.mark.parametrize("xi", [0.0, 1e-6, -0.95])
@pytest.mark.parametrize("xi_range", [(-1, 1), (-1, np.inf)])
def test_kernel_equals_plain_torch_at_awkward_xi(xi, xi_range):
    criterion, raw, rows, *_ = problem(200, 1.5, BLENDS[0], xi_range, (0, 100))
    raw[..., -1] = raw_from_xi(xi, xi_range)
    rows["high"] = rows["low"] = np.clip(rows["high"], 0.3, 6.9)
    assert_kernel_equals_autograd(criterion, raw, rows)


@pytest.mark.parametrize(
    "kind", [own for own in KINDS.values() if "steepest" not in own]
)
def test_gradient_by_finite_differences(kind):
    criterion, raw, rows, *_ = problem(40, 0.7, BLENDS[0], (-0.2, 1), (0, 100), **kind)
    gradient = with_gradient(criterion, raw, rows)[1]
    for k, step in enumerate(1e-6 * np.eye(raw.shape[2])):
        up, down = (with_gradient(criterion, raw + s, rows)[0] for s in (step, -step))
        slope = (up - down) / 2e-6 * rows["weight"] / 40
        assert_allclose(gradient[..., k], slope, atol=1e-6, rtol=1e-4)


@each_kind
def test_trained_likelihood_is_the_predicted_one(kind):
    criterion, raw, rows, y, dist = problem(150, 0.2, BLENDS[0], (0, 0.5), **kind)
    before, start = (np.nextafter(values, -np.inf) for values in (y.low, y.above))
    found = np.where(y.exact, dist.pdf(y.low), dist.cdf(y.high) - dist.cdf(before))
    expected = -np.log(found / (dist.sf(start) - dist.sf(y.below)))
    for method in (DensityLoss.of_columns, Criterion.of_columns):
        losses = method(criterion, raw.transpose(0, 2, 1).copy(), rows)
        assert_allclose(losses.ravel(), expected, atol=1e-7)


def test_l1_term_and_validity_penalty_apply_in_training_only():
    def losses(*costs):
        criterion, raw, rows, _, dist = problem(320, 3.0, BLENDS[0], (-1, 1), costs)
        return (
            with_gradient(criterion, raw, rows)[0],
            criterion.of_rows(raw[0], rows[0]),
            dist,
        )

    plain, _, dist = losses(0, 0)
    assert_allclose((losses(0.5, 0)[0] - plain).ravel(), 0.5 * np.abs(dist.xi), 1e-6)
    assert losses(0, 100)[0].sum() > plain.sum() + 1
    assert_allclose(losses(0.5, 100)[1], plain[0], 1e-4, 1e-4)


def test_student_loss_is_that_of_scipy():
    rng = np.random.default_rng(0)
    y, raw = recorded(300, rng), rng.normal(size=(1, 300, 2))
    rows = make_rows(y, rng.random(300))[None]
    law = stats.t(4, raw[0, :, 0], np.exp(raw[0, :, 1]))
    found = np.where(y.exact, law.pdf(y.low), law.sf(y.low) - law.sf(y.high))
    losses = StudentLoss().of_rows(raw[0], rows[0])
    assert_allclose(
        losses, -np.log(found / (law.sf(y.above) - law.sf(y.below))), atol=1e-5
    )
    assert_kernel_equals_autograd(StudentLoss(), raw, rows)


@pytest.mark.parametrize("xi", [-0.999, -0.6, -0.2])
def test_passing_the_end_of_a_bounded_tail_gains_no_mass(xi):
    excess = np.concatenate([np.linspace(0, 6, 200_001), np.geomspace(6.01, 1e6, 1000)])
    _, loss = soft_gp(torch.tensor(excess), torch.tensor(xi).double())
    assert integrate.trapezoid(np.exp(-loss.numpy()), excess) == pytest.approx(1, 2e-3)


def test_excess_loss_uses_the_orthogonal_parameters():
    y, nu, xi = np.array([0.1, 1.0, 7.0]), 1.7, 0.25
    raw = torch.tensor([[[np.log(nu), special.logit(xi)]] * 3])
    losses = ExcessLoss((0, 1))(raw, make_rows(Target.of(y), np.ones(3))[None])
    assert_allclose(-losses[0], stats.genpareto(xi, 0, nu / (1 + xi)).logpdf(y))
