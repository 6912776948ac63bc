"""The rows of several models, split and batched for their stacked networks."""

from collections.abc import Iterator, Sequence

import numpy as np
import torch
from torch import Tensor

from ..distributions._numerics import Rows
from .settings import Options, Sample

Batch = tuple[Tensor, Tensor, Tensor]  # X (E, B, p), y and weight (E, B)
_ROWS_PER_PASS = 4096  # over all networks, in validation


class Stack:
    """The rows of M models, each with ``n_networks`` networks and its own generator.

    A model's networks hold out successive blocks of one shuffled order, so five
    networks at a validation fraction of 0.2 validate on every row once.
    """

    def __init__(self, samples: Sequence[Sample], options: Options) -> None:
        self.n_models, self.n_networks = len(samples), options.n_networks
        self.rngs: list[np.random.Generator] = []
        self.train: list[Rows] = []
        self.valid: list[Rows] = []
        first = 0
        for sample in samples:
            rng, n = np.random.default_rng(sample.seed), len(sample.y)
            order = first + rng.permutation(n)
            held = min(max(round(options.validation_fraction * n), 1), n - 1)
            for i in range(self.n_networks):
                rotated = np.roll(order, -i * held)
                self.rngs.append(rng)
                self.valid.append(rotated[:held])
                self.train.append(rotated[held:])
            first += n
        self.batch_size = min(options.batch_size, max(map(len, self.train)))

        def joined(name: str) -> Tensor:
            arrays = [getattr(sample, name) for sample in samples]
            whole = arrays[0] if len(arrays) == 1 else np.concatenate(arrays)
            return torch.from_numpy(whole).to(options.device)

        self.X, self.y, self.weight = joined("X"), joined("y"), joined("weight")

    def networks_of(self, model: int) -> slice:
        return slice(model * self.n_networks, (model + 1) * self.n_networks)

    def take(self, rows: Rows) -> Batch:
        flat = torch.from_numpy(rows.ravel()).to(self.X.device)
        return (
            self.X.index_select(0, flat).view(*rows.shape, -1),
            self.y.index_select(0, flat).view(rows.shape),
            self.weight.index_select(0, flat).view(rows.shape),
        )

    def training_batches(self) -> Iterator[Batch]:
        """Yield one shuffled epoch. A network that runs out of rows starts over."""
        n_batches = -(-max(map(len, self.train)) // self.batch_size)
        order = np.empty((len(self.train), n_batches * self.batch_size), dtype=np.intp)
        for line, rng, rows in zip(order, self.rngs, self.train, strict=True):
            line[:] = np.resize(rng.permutation(rows), len(line))
        for start in range(0, order.shape[1], self.batch_size):
            yield self.take(order[:, start : start + self.batch_size])

    def padded_batches(
        self, lines: Sequence[Rows], lengths: Rows, size: int
    ) -> Iterator[Batch]:
        """Yield each network's first rows in order, padded with rows of weight 0."""
        step = max(size // len(lines), 1)
        for start in range(0, lengths.max(), step):
            places = np.arange(start, min(start + step, lengths.max()))
            rows = np.stack([line.take(places, mode="clip") for line in lines])
            X, y, weight = self.take(rows)
            yield X, y, weight * weight.new_tensor(places < lengths[:, None])

    def validation_batches(self) -> Iterator[Batch]:
        """Yield the held-out rows."""
        lengths = np.array([len(rows) for rows in self.valid])
        return self.padded_batches(self.valid, lengths, _ROWS_PER_PASS)
