"""The training loss against the predicted density, finite differences and itself."""

import numpy as np
import pytest
import torch
from scipy import integrate, special

from sklearn_spqrx._training.fused import FusedLikelihood
from sklearn_spqrx._training.heads import spline_weights
from sklearn_spqrx._training.likelihood import PlainLikelihood, soft_gp
from sklearn_spqrx._training.losses import DensityLoss, ExcessLoss
from sklearn_spqrx._training.settings import Tail
from sklearn_spqrx.distributions import BlendedGP, SplineDistribution
from sklearn_spqrx.distributions._truncated import Truncated
from sklearn_spqrx.distributions._two_tailed import TwoTailed
from sklearn_spqrx.distributions._weight import Blend
from sklearn_spqrx.distributions._zero_inflated import ZeroInflated

KNOTS = np.array([0, 0.3, 0.7, 1.2, 2, 3.1, 4.5, 7])
BLENDS = [Blend(0.6, 0.9, 5, 5), Blend(0.75, 0.99, 25, 5), Blend(0.5, 0.95, 3.5, 7.25)]


def batch(rows, spread=1.0, xi=None):
    """Return logits, xi, y and weights for two networks."""
    rng = np.random.default_rng(0)
    logits = spread * rng.normal(size=(2, rows, len(KNOTS) + 1))
    shapes = rng.uniform(-0.6, 1.2, (2, rows, 1))
    if xi is not None:
        shapes[:] = xi
    y, weight = rng.uniform(0, 7, (2, rows)), rng.uniform(0.5, 2, (2, rows))
    logits, shapes, y, weight = map(torch.tensor, (logits, shapes, y, weight))
    return logits.requires_grad_(), shapes.requires_grad_(), y, weight


@pytest.mark.parametrize("truncated", [False, True])
@pytest.mark.parametrize("xi", [None, 0.0, 1e-6, -0.95])
@pytest.mark.parametrize("blend", BLENDS)
def test_kernel_equals_plain_torch(blend, xi, truncated):
    results = []
    for kind in (PlainLikelihood, FusedLikelihood):
        logits, shapes, y, weight = batch(200, spread=2.0, xi=xi)
        likelihood = kind(np.stack([KNOTS, KNOTS * 1.5]), blend, truncated)
        loss = likelihood(logits, shapes, y, weight, 100.0)
        total = loss @ torch.tensor([1.0, 2.0]).double()
        results.append([loss.detach(), *torch.autograd.grad(total, [logits, shapes])])
    for plain, fused in zip(*results, strict=True):
        np.testing.assert_allclose(fused, plain, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("kind", [PlainLikelihood, FusedLikelihood])
@pytest.mark.parametrize("xi", [None, 0.0])
@pytest.mark.parametrize("blend", [None, *BLENDS[::2]])
def test_gradcheck_through_a_and_b(kind, blend, xi):
    logits, shapes, y, weight = batch(7, xi=xi)
    likelihood = kind(np.stack([KNOTS, KNOTS]), blend, False)
    if blend:  # one y in the bulk, four across the blend and two in the tail
        inside = blend.p_a + (blend.p_b - blend.p_a) * np.array([0.1, 0.4, 0.6, 0.9])
        weights = spline_weights(logits).detach()
        levels = [0.3, *inside, blend.p_b + 0.01, 0.999]
        y = torch.tensor(
            np.stack(
                [SplineDistribution(KNOTS, w).ppf(levels) for w in weights.numpy()]
            )
        )
    assert torch.autograd.gradcheck(
        lambda logits, shapes: likelihood(logits, shapes, y, weight, 100.0),
        (logits, shapes),
    )


@pytest.mark.parametrize("fused", [False, True])
@pytest.mark.parametrize("kind", ["spline", "upper", "truncated", "both", "zeros"])
def test_trained_density_is_the_predicted_one(kind, fused):
    rng, n, K = np.random.default_rng(1), 300, len(KNOTS) + 1
    blend, n_tails = BLENDS[0], {"spline": 0, "both": 2}.get(kind, 1)
    raw = 0.2 * rng.normal(size=(n, K + (kind == "zeros") + n_tails))
    y = rng.uniform(0, 7, n) * (rng.random(n) < (0.5 if kind == "zeros" else 1))
    xi = special.expit(raw[:, -2:]) / 2

    dist = SplineDistribution(KNOTS, special.softmax(raw[:, :K], axis=1))
    tail = None
    if n_tails:
        dist = BlendedGP(dist, xi[:, -n_tails], p_a=0.6, p_b=0.9, c1=5, c2=5)
        tail = Tail(blend, (0, 0.5), 0, 0, False, n_tails, None, kind == "truncated")
    if kind == "truncated":
        dist = Truncated(dist, KNOTS[-1])
    elif kind == "both":
        dist = TwoTailed(dist, xi[:, 1])
    elif kind == "zeros":
        dist = ZeroInflated(dist, special.expit(raw[:, K]))

    criterion = DensityLoss(
        KNOTS[None], np.zeros((1, K)), False, kind == "zeros", tail, fused
    )
    coded = np.where(y == 0, -np.inf, y)
    loss = criterion(*(torch.tensor(a[None]) for a in (raw, coded, np.ones(n))))
    assert loss.item() == pytest.approx(-dist.logpdf(y).sum(), rel=1e-7)


def test_l1_term_and_validity_penalty_apply_in_training_only():
    logits, shapes, y, weight = batch(320, spread=3.0)
    raw, knots = torch.cat([logits, shapes], 2).detach(), np.stack([KNOTS, KNOTS])

    def loss(xi_l1, penalty, training=True):
        tail = Tail(BLENDS[0], (-1, 1), xi_l1, penalty)
        criterion = DensityLoss(knots, np.zeros((2, 9)), False, False, tail, True)
        return criterion.train(training)(raw, y, weight).numpy()

    l1 = (weight * torch.tanh(shapes[..., 0] / 2).abs()).sum(1).detach().numpy()
    np.testing.assert_allclose(loss(0.5, 0) - loss(0, 0), 0.5 * l1)
    assert (loss(0, 100) > loss(0, 0) + 1).all()
    np.testing.assert_array_equal(loss(0.5, 100, training=False), loss(0, 0))


@pytest.mark.parametrize("xi", [-0.999, -0.6, -0.2])
def test_passing_the_end_of_a_bounded_tail_gains_no_mass(xi):
    excess = np.concatenate([np.linspace(0, 6, 200_001), np.geomspace(6.01, 1e6, 1000)])
    _, loss = soft_gp(torch.tensor(excess), torch.tensor(xi).double())
    assert integrate.trapezoid(np.exp(-loss.numpy()), excess) == pytest.approx(1, 2e-3)


def test_excess_loss_uses_the_orthogonal_parameters():
    from scipy.stats import genpareto

    y, nu, xi = np.array([0.1, 1.0, 7.0]), 1.7, 0.25
    raw = torch.tensor([[[np.log(nu), special.logit(xi)]] * 3])
    loss = ExcessLoss((0, 1))(raw, torch.tensor(y[None]), torch.ones(1, 3))
    assert -loss.item() == pytest.approx(
        genpareto(xi, 0, nu / (1 + xi)).logpdf(y).sum()
    )
