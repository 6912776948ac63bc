"""The rows of a fit, split and batched for its stacked networks."""

from collections.abc import Iterator

import numpy as np

from ..distributions._numerics import Mask, Rows
from .settings import Options, Sample

_ROWS_PER_PASS = 500  # of each network, in validation
_MAX_VALIDATION_ROWS = 40_000  # per network; more would not change when it stops


class Stack:
    """A sample, split once for each network. All fits to one sample split alike.

    A batch is an (E, B) array of positions in the sample.
    """

    def __init__(self, sample: Sample, options: Options) -> None:
        self.sample, self.rng = sample, np.random.default_rng(sample.seed)
        splits = sample.splits(options, self.rng)
        self.member = np.zeros(len(sample.rows), np.int16)
        for member, (_, valid) in enumerate(splits):
            self.member[valid] = member
        self.train = [train.astype(np.uint32) for train, _ in splits]
        self.batch_size = min(options.batch_size, max(map(len, self.train)))

        held = [rows[:: -(-len(rows) // _MAX_VALIDATION_ROWS)] for _, rows in splits]
        lengths = np.array([len(rows) for rows in held])
        n_batches = -(-lengths.max() // _ROWS_PER_PASS)
        places = np.arange(n_batches * -(-lengths.max() // n_batches))
        # Each network's held-out rows, padded to whole batches, and which are real.
        self.valid: Rows = np.stack([rows.take(places, mode="clip") for rows in held])
        self.is_real: Mask = places < lengths[:, None]
        self.validation_batches = [x.copy() for x in np.hsplit(self.valid, n_batches)]

    def training_batches(self) -> Iterator[Rows]:
        """Yield one shuffled epoch. A network that runs out of rows starts over."""
        n_batches = -(-max(map(len, self.train)) // self.batch_size)
        order = np.empty((n_batches, len(self.train), self.batch_size), np.uint32)
        for member, rows in enumerate(self.train):
            shuffled = self.rng.permutation(rows)
            order[:, member] = np.resize(shuffled, order[:, member].shape)
        yield from (batch.astype(np.intp) for batch in order)
