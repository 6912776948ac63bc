"""Fitting SPQR and SPQRx networks, and reading their parameters for new rows."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import torch
from scipy import fft, linalg, special

from ..distributions._numerics import Floats
from .batches import Stack
from .heads import decode, spline_weights
from .losses import DensityLoss
from .net import train
from .network import Branch, StackedNetwork, run_exported
from .settings import Options, SplineSample, Tail, Trained
from .shape import level_xi, xi_output
from .threads import single_thread

_KERNEL_DEVICES = ("cpu",)


def _normal_scores(marginal: Floats) -> Floats:
    return special.ndtri(np.cumsum(marginal, axis=-1) - marginal / 2)


def _branches(
    samples: Sequence[SplineSample],
    options: Options,
    tail: Tail | None,
    zero_mass: bool,
) -> list[Branch]:
    """Lay out the outputs in the order that `heads.decode` reads them."""
    recipe, marginal = options.recipe, np.stack([s.marginal for s in samples])
    K = marginal.shape[1]
    # Each group: its mixing matrix, its offset per model, and its two precisions.
    groups: list[tuple[Floats, Any, float, float]] = []
    if recipe.structured:
        # Cosines of rising frequency and falling size: smooth changes come first.
        cosines = fft.dct(np.eye(K), axis=0, norm="ortho") * np.sqrt(K)
        sizes = 0.45 / (1 + (np.arange(K) / 4) ** 2)
        start = np.log(marginal) + _normal_scores(marginal) ** 2 / 2
        smooth = sizes[:, None] * cosines
        groups.append((smooth, start, recipe.output_decay, recipe.bias_decay))
        groups.append((np.eye(2), 0.0, recipe.output_decay, 0.0))
    else:
        groups.append((np.eye(K), 0.0, 0.0, 0.0))
    if zero_mass:
        share = [np.average(np.isinf(s.y), weights=s.weight) for s in samples]
        start = special.logit(np.clip(share, 1e-4, 1 - 1e-4))[:, None]
        groups.append((np.eye(1), start, recipe.output_decay, 0.0))
    if tail:
        gain, centre, decay, bias_decay = xi_output(recipe, tail.xi_range)
        if recipe.structured and tail.columns is not None:
            gain *= 2  # its hidden layers learn from xi alone
        groups.append((gain * np.eye(tail.n_tails), centre, decay, bias_decay))

    def branch(columns: Sequence[int], groups: list[Any]) -> Branch:
        mixes, starts, decay, bias_decay = zip(*groups, strict=True)
        sizes = [len(mix) for mix in mixes]
        offset = np.hstack(
            [
                np.broadcast_to(start, (len(samples), size))
                for start, size in zip(starts, sizes, strict=True)
            ]
        )
        return Branch(
            options,
            columns,
            linalg.block_diag(*mixes),
            offset.repeat(options.n_networks, axis=0),
            np.repeat(decay, sizes),
            np.repeat(bias_decay, sizes),
        )

    every = range(samples[0].X.shape[1])
    if tail and tail.columns is not None:
        return [branch(every, groups[:-1]), branch(tail.columns, groups[-1:])]
    return [branch(every, groups)]


def fit_density(
    samples: Sequence[SplineSample],
    options: Options,
    tail: Tail | None,
    zero_mass: bool,
) -> list[Trained]:
    """Train one model per sample, all in one stack. Without ``tail`` it is SPQR."""
    structured = options.recipe.structured
    knots = np.stack([s.knots for s in samples]).repeat(options.n_networks, axis=0)
    scores = _normal_scores(np.stack([s.marginal for s in samples]))
    fused = torch.device(options.device).type in _KERNEL_DEVICES

    def criterion(tail: Tail | None) -> DensityLoss:
        each = scores.repeat(options.n_networks, axis=0)
        loss = DensityLoss(knots, each, structured, zero_mass, tail, fused)
        return loss.to(options.device)

    with single_thread():
        stack = Stack(samples, options)
        branches = _branches(samples, options, tail, zero_mass)
        module = StackedNetwork(options, branches, stack.rngs).to(options.device)
        earlier = []
        if tail is None or tail.pretrain:
            results = earlier = train(module, criterion(None), stack, options, "SPQR")
        if tail:
            blended = criterion(tail)
            level = partial(level_xi, module, blended, stack, options, tail)
            polish = level if structured else None
            if polish and tail.pretrain:
                polish()
            results = train(module, blended, stack, options, "SPQRx", polish)
            for result, first in zip(results, earlier, strict=False):
                result.history[:0] = first.history

    for result, own in zip(results, scores, strict=True):
        result.network.update(
            scores=own.astype(np.float32),
            structured=structured,
            zero_mass=zero_mass,
            xi_range=list(tail.xi_range) if tail else None,
        )
    return results


def predict_density(
    network: dict[str, Any], X: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the networks' mean spline weights, P(y = 0) and xi, each with n rows."""
    with single_thread():
        found = decode(
            run_exported(network, X),
            torch.from_numpy(np.array(network["scores"], dtype=float)),
            network["structured"],
            network["zero_mass"],
            network["xi_range"],
        )
        p_zero = found.zero.clamp(-30, 30).sigmoid()
        weights = spline_weights(found.logits)
        return weights.mean(0).numpy(), p_zero.mean(0).numpy(), found.xi.mean(0).numpy()
