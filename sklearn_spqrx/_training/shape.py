"""The start, the prior and the overall level of the tail's shape xi."""

import numpy as np
import torch

from ..distributions._numerics import Floats
from .batches import Stack
from .heads import raw_from_xi, xi_from_raw
from .losses import DensityLoss
from .network import StackedNetwork
from .settings import Options, Recipe, Tail

_CENTRE, _SPREAD = 0.1, 0.3  # of the prior on the mean of xi
_GAIN = 0.12  # xi learns slowly: its gradient is the noisiest
_MAX_ROWS = 2**17  # per model, over its networks
_ROWS_PER_PASS = 2**14


def _centre(xi_range: tuple[float, float]) -> tuple[float, float]:
    """Return the raw output at which xi starts, and its change per unit of xi."""
    low, high = xi_range
    margin = min(high - low, 1.0) / 5
    xi = np.clip(_CENTRE, low + margin, high - margin)
    return float(raw_from_xi(xi, xi_range)), 1 / (xi - low) + 1 / (high - xi)


def xi_output(
    recipe: Recipe, xi_range: tuple[float, float]
) -> tuple[float, float, float, float]:
    """Return the output's gain, start, and the precisions of its weights and bias.

    The gain makes the priors mean the same in every ``xi_range``.
    """
    start, stretch = _centre(xi_range)
    gain = _GAIN * stretch if recipe.structured else 1.0
    return gain, start, recipe.xi_decay, recipe.xi_prior


@torch.no_grad()
def level_xi(
    module: StackedNetwork,
    criterion: DensityLoss,
    stack: Stack,
    options: Options,
    tail: Tail,
) -> None:
    """Shift each model's raw xi by the constant that suits its present bulk best.

    Few rows speak about xi, so early stopping ends before its level has settled.
    """
    E = stack.n_networks
    lines = [np.append(*pair) for pair in zip(stack.valid, stack.train, strict=True)]
    lengths = np.minimum([len(line) for line in lines], _MAX_ROWS // E)
    pieces = [
        (module(X), y, weight)
        for X, y, weight in stack.padded_batches(lines, lengths, _ROWS_PER_PASS)
    ]
    found = [criterion.eval().decode(raw) for raw, _, _ in pieces]
    total = torch.cat([weight for _, _, weight in pieces], dim=1)
    total = total.view(stack.n_models, -1).sum(1)
    strength = options.alpha / options.n_rows * 1.5

    def cost(side: int, shifts: Floats) -> Floats:
        loss, level = torch.zeros_like(total), torch.zeros_like(total)
        each = pieces[0][0].new_tensor(shifts.repeat(E)[:, None])
        for (raw, y, weight), own in zip(pieces, found, strict=True):
            own.xi[..., side] = xi_from_raw(raw[..., side] + each, tail.xi_range)
            loss += criterion.of_parameters(own, y, weight).view(-1, E).sum(1)
            level += (own.xi[..., side] * weight).view(stack.n_models, -1).sum(1)
            if tail.xi_l1:
                sizes = own.xi[..., side].abs() * weight
                loss += tail.xi_l1 * sizes.view(stack.n_models, -1).sum(1)
        # A Student-t prior, 2 degrees of freedom: it yields to a strong signal.
        distance = (level / total - _CENTRE) / _SPREAD
        prior = strength * torch.log1p(distance**2 / 2)
        return (loss / total + prior).nan_to_num(np.inf).cpu().numpy()

    for side in range(-tail.n_tails, 0):
        best = np.zeros(stack.n_models)
        least = cost(side, best)
        for step in _centre(tail.xi_range)[1] * 0.5 ** np.arange(1, 8):
            for trial in (best - step, best + step):
                value = cost(side, trial)
                best, least = (
                    np.where(value < least, trial, best),
                    np.fmin(value, least),
                )
        cost(side, best)  # leaves this side's xi at its best for the next
        module.shift(side, best.repeat(E))
