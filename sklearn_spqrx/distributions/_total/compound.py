"""The survival function of a compound Poisson sum, by FFT on a ladder of grids.

One grid cannot resolve both the body and a heavy tail. But whether the sum passes y
does not depend on how far a single payment passes y. So each grid caps the payments
at its own end, and the next one, eight times as long, takes over from there. A grid is
refined until it agrees with one of twice its step, and that gap estimates the error.
"""

import numpy as np
from scipy import fft, ndimage, stats

from .._numerics import Floats
from .exceedances import Exceedances
from .payments import GREATEST, Atoms, merged

_GROWTH = 8
_FEWEST_CELLS, _MANY_CELLS, _MOST_CELLS = 2**11, 2**15, 2**18
_TOLERANCE = 1e-3  # of the smaller tail's probability; it triples below 1e-4
# The transform is circular. On four times the grid, damped by exp(-26), it wraps 5e-12
# of the probability around, and magnifies rounding by exp(26 / 4), to about 1e-13.
_PADDING, _DAMPING, _WRAPPED, _NOISE = 4, 26.0, 5e-12, 2e-13
_LAST = 1e-10  # the survival probability at which that noise is 0.2%
# A sum of positive payments falls t deviations short of its mean with a probability
# of at most exp(-t^2 / 2), here 6e-13.
_DEVIATIONS = 7.5
_MOST_SUMS = 200_000


class Compound:
    """Splits the sum into atoms, which are listed, and a rest, which is on grids."""

    def __init__(self, counts: Exceedances) -> None:
        self.counts, self.p_zero = counts, np.exp(-counts.count)
        self.p_any = -np.expm1(-counts.count)  # noise is in proportion to this
        self._list_atoms()

    def _list_atoms(self) -> None:
        """List the totals that have a probability of their own.

        They are all sums of the most frequent atoms, and each other atom paid alone.
        """
        atoms, values, masses = self.counts.atoms, np.zeros(1), np.ones(1)
        listed, tiny = np.zeros(len(atoms.values), dtype=bool), 1e-17 * self.p_any
        # Every atom of the sum needs a period without a continuous payment.
        if np.exp(atoms.rates.sum() - self.counts.count) > _NOISE:
            for k in np.argsort(-atoms.rates)[:64]:
                rate = atoms.rates[k]
                reach = 10 * np.sqrt(rate) + 20  # past this, Poisson terms are tiny
                times = np.arange(max(int(rate - reach), 0), rate + reach)
                chances = stats.poisson.pmf(times, rate)
                times, chances = times[chances > tiny], chances[chances > tiny]
                if len(times) * len(values) > _MOST_SUMS:
                    break
                sums = np.add.outer(values, times * atoms.values[k])
                joint = np.outer(masses, chances / chances.sum())
                values, masses = merged(sums[joint > tiny], joint[joint > tiny])
                listed[k] = True
        self._summed = Atoms(atoms.values[listed], atoms.rates[listed])
        self._only_summed = np.exp(atoms.rates[listed].sum() - self.counts.count)
        self._alone = Atoms(atoms.values[~listed], self.p_zero * atoms.rates[~listed])
        values = np.append(values, self._alone.values)
        masses = np.append(self._only_summed * masses, self._alone.rates)
        kept = (values > 0) & (masses > tiny)
        self.atoms = Atoms(*merged(values[kept], masses[kept]))
        self._rest = max(self.p_any - self.atoms.rates.sum(), 0.0)

    def _first_grid(self) -> tuple[float, float]:
        """Return the start and length of a grid that resolves the lowest totals."""
        x = self.counts.knots
        above = self.counts.above(x)
        # The total stays below x only if no payment passes x.
        rare = max(0.01 * min(self.p_zero, self.p_any), _NOISE * self.p_any)
        least = x[max((np.exp(-above) - self.p_zero <= rare).sum() - 1, 0)]
        # Capping the payments at any x gives a lower bound, also without a variance.
        squares = np.diff(x**2, prepend=0) * np.append(self.counts.count, above[:-1])
        spread = _DEVIATIONS * np.sqrt(np.cumsum(squares))
        starts = self.counts.capped_means() - spread
        best = starts.argmax()
        # With a light tail, a little over twice the spread holds the whole total.
        return (
            (starts[best], 2.2 * spread[best]) if starts[best] > least else (0, least)
        )

    def _on_grid(self, start: float, step: float, n: int) -> tuple[Floats, Floats]:
        """Return n amounts, and the probability of a total above each and on no atom.

        A payment is split between its two neighbours on the grid so as to keep its
        mean. The generating function of the sum is then exp((z - 1) C(z)), where C has
        the cell means of the count as coefficients.
        """
        size, shift = _PADDING * n, int(start / step)
        k, damping = np.arange(size // 2 + 1), np.exp(-_DAMPING / size * np.arange(n))
        z_less_1 = np.expm1(-(_DAMPING + 2j * np.pi * k) / size)
        turns = (k * (shift % size) + size // 2) % size - size // 2
        moved = (_DAMPING * shift + 2j * np.pi * turns) / size  # log z^-shift

        def survival(cell_means: Floats) -> Floats:
            exponent = z_less_1 * fft.rfft(cell_means * damping, size) + moved
            return fft.irfft(np.expm1(exponent) / z_less_1)[:n] / damping

        sf = survival(self.counts.cell_means(step, n))
        if len(self._summed.values):
            sf -= self._only_summed * survival(self._summed.cell_means(step, n))
        if not shift:  # with one, a single payment is too rare to matter
            sf -= self._alone.cell_means(step, n)
        x = step * (shift + np.arange(n) + 0.5)
        return np.append(step * shift, x), np.append(self._rest, sf)

    def _refined(self, start: float, length: float, low: float) -> Floats:
        """Return three lines: amounts above ``low``, the rest's sf, and its error."""
        n = _FEWEST_CELLS
        coarse = self._on_grid(start, 2 * length / n, n // 2)
        while True:
            fine = self._on_grid(start, length / n, n)
            x, rest = (v[(fine[0] > low) & (fine[0] < coarse[0][-1])] for v in fine)
            error = ndimage.maximum_filter1d(np.abs(rest - np.interp(x, *coarse)), 5)
            sf = rest + self.atoms.above(x)
            tail = np.maximum(np.minimum(sf, 1 - sf), 100 * _LAST * self.p_any)
            rough = ~(error <= _TOLERANCE * tail * np.where(tail < 1e-4, 3, 1))
            # Around a jump that is not listed, a finer grid only narrows the doubt.
            if rough.mean() <= 0.01 * (n >= _MANY_CELLS) or n == _MOST_CELLS:
                return np.array([x, rest, error])
            coarse, n = fine, 2 * n

    def _beyond(self, x: Floats, sf: Floats) -> tuple[Floats, Floats]:
        """Continue sf past the grids, for the sake of expectations.

        One large payment joins a typical total. What that does not explain falls off
        exponentially, at the rate at which sf ended.
        """
        typical = x[np.argmax(sf <= 0.5)]
        scale = max(x[-1] - x[np.argmax(sf <= np.e * sf[-1])], 1e-6 * x[-1])
        # At steps of 2%, straight lines miss the area under a power law by about 1e-4.
        logs = np.arange(
            np.log(scale / 50), np.log(max(GREATEST - x[-1], 1e-300)), 0.02
        )
        drop = self.counts.atoms.values[-1:] - (x[-1] - typical)  # the highest limit
        drop = np.outer(drop[(drop > 0) & (drop < GREATEST)], [0.9999, 1.0001])
        excess = np.append(0.0, np.union1d(np.exp(logs), drop))
        single = np.minimum(self.counts.above(x[-1] - typical + excess), sf[-1])
        far = single + (sf[-1] - single[0]) * np.exp(-excess / scale)
        return x[-1] + excess[1:], far[1:]

    def table(self) -> tuple[Floats, Floats, Floats]:
        """Return knots, sf, and an estimate of its absolute error."""
        start, length = self._first_grid()
        if len(self.counts.atoms.values):  # put the most frequent atom on the grids
            atom = self.counts.atoms.values[self.counts.atoms.rates.argmax()]
            length = atom * 2 ** np.ceil(np.log2(length / atom))
        last = _LAST * self.p_any
        pieces = [np.array([[0.0], [self._rest], [0.0]])]
        while True:
            pieces.append(self._refined(start, length, pieces[-1][0, -1]))
            end, rest, _ = pieces[-1][:, -1]
            length *= _GROWTH
            if not rest + self.atoms.above(end) > last or length > GREATEST:
                break
        grid, rest, errors = np.hstack(pieces)
        # Each atom is two knots, with sf before and after its jump.
        atoms = self.atoms.values[self.atoms.values < end]
        x = np.sort(np.hstack([0.0, atoms, np.union1d(grid, atoms)]))
        before = np.append(x[:-1] == x[1:], False)
        sf = np.interp(x, grid, np.clip(rest, 0, self._rest))
        sf += self.atoms.above(np.where(before, np.nextafter(x, 0), x))
        sf[:2] = 1.0, self.p_any
        sf = np.minimum.accumulate(sf)
        n = np.searchsorted(x, x[min((sf > last).sum(), len(x) - 1)], side="right")
        x, sf = x[:n], sf[:n]
        error = np.interp(x, grid, errors) + (_NOISE * self.p_any + _WRAPPED * sf) * (
            x > 0
        )
        far_x, far_sf = self._beyond(x, sf)
        error = np.append(error, np.full(len(far_x), sf[-1] + error[-1]))
        return np.append(x, far_x), np.minimum.accumulate(np.append(sf, far_sf)), error
