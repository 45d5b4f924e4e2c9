"""Bootstrap replicates, shaped (outcomes, resamples). NaN replicates are left out."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from mestoolbox.core.arrays import Array, Column, Limits, count_per_row, flat_positions, pick_per_row, rows_of
from mestoolbox.core.caching import lazy

# As shares of the replicates' size: how near one must be to the estimate, or to the null value, to count as equal.
_TIE = 1e-10
_NULL_TIE = 1e-13
N_TO_SHOW_SIZE = 8
# Fewer replicates than this, in all rows together, are simply sorted.
_WORTH_SIFTING = 40_000
# One in so many replicates serves to guess where a row's tails begin.
_PILOT = 10


class RankedReplicates(ABC):
    """What intervals and their tests read off the order of the replicates."""

    estimate: Array
    n_defined: Array
    # The replicates of the first few resamples. Rough ones will do.
    first_few: Array

    @property
    @abstractmethod
    def sd(self) -> Array: ...

    @abstractmethod
    def _at_ranks(self, ranks: Array) -> Array:
        """The values at ranks shaped (2, rows, any), which count from the bottom and from the top."""

    @abstractmethod
    def _near(self, value: Column, *, with_neighbours: bool) -> tuple[Array | int, Array]:
        """How many replicates are passed over as surely below the value, and some others, in any order.

        These hold the rest that are below it or tied with it, and its neighbours on request. Infinity may pad the rows.
        """

    @lazy
    def _size(self) -> Array:
        """The order of magnitude of the values, against which rounding is judged."""
        first = np.abs(np.concatenate([self.estimate, self.first_few], axis=1))
        size: Array = first.max(axis=1, keepdims=True, initial=0, where=np.isfinite(first))
        return size

    @lazy
    def rounding(self) -> Array:
        """How far from the null value a replicate can be that would equal it in exact arithmetic."""
        return _NULL_TIE * self._size

    def between(self, share_below: Column, share_above: Column) -> Limits:
        """Each row's quantiles as `np.nanquantile` interpolates them, with infinite values as extreme ones."""
        last = self.n_defined - 1
        # The first axis is the two tails. Places are counted from each tail's own end.
        places = np.where(last >= 0, np.array([share_below * last, share_above * last]), np.nan)
        ranks = np.where(places > 0, places, 0).astype(np.intp)
        neighbours = self._at_ranks(np.minimum(ranks + np.arange(2), last))
        outer, inner, fraction = neighbours[..., :1], neighbours[..., 1:], places - ranks
        limits = np.where((fraction == 0) | np.isinf(outer), outer, outer + fraction * (inner - outer))
        low, high = np.where(np.isnan(places), np.nan, limits)
        return low, high

    def shares_beyond(self, value: Column) -> tuple[Array, Array]:
        """The inverse of `between`: the shares past which its lower limit lies above the value, and its upper below."""
        n_before, values = self._near(value, with_neighbours=True)
        distances = values - value if np.count_nonzero(value) else values
        last, n_below = self.n_defined - 1, n_before + count_per_row(distances < 0)
        # The nearest replicate on each side, in one pass each: read as unsigned integers, the least float is the
        # smallest positive one, and read as signed integers it is the negative one nearest to 0.
        above, below = (distances.view(kind).min(axis=1, keepdims=True).view(float) for kind in (np.uint64, np.int64))
        # Where the value would stand among the sorted replicates, counted from 0 and from either end.
        place = n_below - 1 + np.where(np.isinf(below), 1, below / (below - above))
        from_bottom = np.where(n_below == 0, 0, np.where(n_below > last, last, place))
        from_top = last - from_bottom
        # With ratings or counts many replicates equal the value, and rounding must not decide on which side they lie.
        if (is_tied := (np.fmin(np.abs(above), np.abs(below)) <= self.rounding)[:, 0]).any():
            # Where all rows are tied, as with ranks, a slice spares a copy.
            tied = slice(None) if is_tied.all() else is_tied
            distances, rounding, before = distances[tied], self.rounding[tied], rows_of(n_before, tied)
            from_bottom[tied] = before + count_per_row(distances <= rounding) - 1
            from_top[tied] = last[tied] - before - count_per_row(distances < -rounding)
        return from_bottom / last, from_top / last

    def share_below_estimate(self) -> Array:
        """Ties, up to rounding, count half. It is never quite 0 or 1."""
        estimate, n, rounding = self.estimate, self.n_defined, _TIE * self._size
        n_before, values = self._near(estimate, with_neighbours=False)
        near = (count_per_row(values < estimate - rounding) + count_per_row(values <= estimate + rounding)) / 2
        return np.minimum(np.maximum(n_before + near, 0.5), n - 0.5) / n


@dataclass(frozen=True, eq=False)
class Replicates(RankedReplicates):
    values: Array
    estimate: Array

    @lazy
    def n_defined(self) -> Array:
        if np.isnan(self._sums).any():
            return _count_defined(self.values)
        return np.full(self._sums.shape, self.values.shape[1])

    @lazy
    def _sums(self) -> Array:
        return np.vecdot(self.values, np.ones(self.values.shape[1]))[:, None]

    @property
    def has_infinite(self) -> Array:
        if np.isfinite(self._sums).all():
            return np.zeros(self._sums.shape, bool)
        return count_per_row(np.isinf(self.values)) > 0

    @lazy
    def bias_and_se(self) -> tuple[Array, Array]:
        """From the finite replicates. Where nothing is infinite or cancels, two dot products give them."""
        n = self.values.shape[1]
        mean, mean_square = self._sums / n, np.vecdot(self.values, self.values)[:, None] / n
        variance = mean_square - mean**2
        bias, se = mean - self.estimate, np.sqrt(variance * n / (n - 1))
        if (hard := ~((variance > 1e-4 * mean_square) & np.isfinite(bias))[:, 0]).any():
            bias[hard], se[hard] = _careful_bias_and_se(self.values[hard], self.estimate[hard])
        return bias, se

    @property
    def sd(self) -> Array:
        return self.bias_and_se[1]

    @lazy
    def first_few(self) -> Array:
        return self.values[:, :N_TO_SHOW_SIZE]

    def _at_ranks(self, ranks: Array) -> Array:
        find = _by_sorting if self.values.size < _WORTH_SIFTING else _by_sifting
        return find(self.values, ranks, self.n_defined - 1)

    def _near(self, value: Column, *, with_neighbours: bool) -> tuple[int, Array]:
        return 0, self.values


def _careful_bias_and_se(values: Array, estimate: Array) -> tuple[Array, Array]:
    errors = values - estimate
    finite = np.isfinite(errors)
    n = count_per_row(finite)
    if (n < errors.shape[1]).any():
        errors[~finite] = 0
    bias = errors.sum(axis=1, keepdims=True) / n
    squares = np.einsum("mr,mr->m", errors, errors)[:, None]
    se = np.sqrt(np.maximum(squares - n * bias**2, 0) / (n - 1))
    return bias, np.where(se < _TIE * np.abs(estimate), 0, se)


def _count_defined(values: Array) -> Array:
    return values.shape[1] - count_per_row(np.isnan(values))


def _by_sorting(values: Array, ranks: Array, last: Array | int) -> Array:
    """As `_at_ranks`. The rank of each row's greatest value is `last`."""
    ordered = np.sort(values, axis=1)
    return np.array([pick_per_row(ordered, ranks[0]), pick_per_row(ordered, last - ranks[1])])


def _by_sifting(values: Array, ranks: Array, last: Array) -> Array:
    """The same in a third of the time, by sorting only each row's tails.

    Resamples come in random order, so the first few show roughly where the tails begin. A row for which that guess
    leaves too few values, by bad luck or through ties, is sorted whole.
    """
    pilot, expected = values[:, : 1 + values.shape[1] // _PILOT], ranks[..., -1:] / _PILOT
    generous = (expected + 2.5 * np.sqrt(expected) + 3).astype(np.intp)
    floor, ceiling = _by_sorting(pilot, generous, _count_defined(pilot) - 1)
    ceiling = np.maximum(floor, ceiling)
    in_tails = values < floor
    in_tails |= values > ceiling
    counts = count_per_row(in_tails)
    # The padding sorts between the two tails.
    tails = floor.repeat(counts.max() + 1, axis=1)
    tails[np.arange(tails.shape[1]) < counts] = values.take(flat_positions(in_tails))
    found = _by_sorting(tails, ranks, tails.shape[1] - 1)
    if (missed := ~((found[0] < floor) & (found[1] > ceiling)).all(axis=1)).any():
        found[:, missed] = _by_sorting(values[missed], ranks[:, missed], last[missed])
    return found
