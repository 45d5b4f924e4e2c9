"""Rank statistics of samples, from their counts."""

from typing import cast

import numpy as np

from mestoolbox.core.arrays import EPSILON, Array, Column, add_up, slices, sum_per_row
from mestoolbox.core.caching import remembered, remembered_for_pair
from mestoolbox.summaries.moments import GivenMoments
from mestoolbox.summaries.order import Counted, Ordered, SortedValues, UnitLeftOut
from mestoolbox.summaries.summary import Summary
from mestoolbox.summaries.tallies import AllButOne, ByUnit, LeavingOut, Members

# Differences that agree to this share are equal. Taking off an offset, as from kelvins, leaves that much rounding.
ROUNDED_DIFFERENCE = 1e-11
_COUNTS_PER_STEP = 1 << 18
_FEWEST_SUBJECTS_PER_STEP = 40


def median_range(sample: Ordered) -> tuple[Array, Array]:
    """The least and greatest value that equal the median, whose midpoint may have been rounded."""
    lower, upper = sample.value((sample.n - 1) // 2), sample.value(sample.n // 2)
    middle = (lower + upper) / 2
    gap = upper - lower
    rounding = np.minimum(EPSILON * (np.abs(lower) + np.abs(upper)) + ROUNDED_DIFFERENCE * gap, gap / 4)
    return middle - rounding, middle + rounding


def share_below(sample: Ordered, least: Array, greatest: Array) -> Array:
    """The share of values below a range, counting those inside it half."""
    return (sample.below(least) + sample.n - sample.above(greatest)) / (2 * sample.n)


@remembered_for_pair
def wins_of_each(sample: SortedValues, other: SortedValues) -> Array:
    """How many of the other's values each subject exceeds, ties half. 0 for padding."""
    return _wins(sample, *sample.places_in(other))


def wins_in_order(sample: SortedValues, other: SortedValues) -> Array:
    """The same for the sorted subjects, which is quicker once the other's wins are known."""
    return _wins(sample, *sample.sorted_places_from(*other.places_in(sample)))


def _wins(sample: SortedValues, below: Array, not_above: Array) -> Array:
    return sample.without_padding(below.astype(float) if below is not_above else (below + not_above) / 2)


@remembered
def share_of_wins(summary: Summary) -> Array:
    return share_won(summary.ordered(0), summary.ordered(1))


def share_won(x: Ordered, y: Ordered) -> Array:
    """P(x > y) + ½P(x = y) over all pairs."""
    if isinstance(y, Counted):
        return _doubled_wins(cast(Counted, x), y) / (2.0 * x.n * y.n)
    x_wins = wins_of_each(x.sample, y.sample)
    wins = sum_per_row(x_wins)
    x_left, y_left = isinstance(x.tally, LeavingOut), isinstance(y.tally, LeavingOut)
    if x_left:
        wins = wins - x.tally.lost(x_wins)
    if y_left:
        wins = wins - y.tally.lost(x.sample.n - wins_of_each(y.sample, x.sample))
    if x_left and y_left:
        # Comparisons among those left out were taken off twice.
        wins = wins + _own_wins(x, y)
    return wins / (x.n * y.n)


def _own_wins(x: Ordered, y: Ordered) -> Array:
    """Of each pair, or within each unit."""
    if not isinstance(y, UnitLeftOut):
        return (1 + np.sign(x.sample.unsorted - y.sample.unsorted)) / 2
    below, not_above = x.sample.places_in(y.sample)
    places = [below] if below is not_above else [below, not_above]
    pairs = (y.positions.pairs_below(ByUnit(x.tally.members, each, y.positions.bound)) for each in places)
    return add_up(pairs) / len(places)


def _doubled_wins(x: Counted, y: Counted) -> Array:
    below, not_above = x.sample.places_in(y.sample)
    tied = below is not not_above
    counts = x.tally.counts_after_zeros(np.promote_types(np.min_scalar_type(x.largest_n), np.uint16))[1:]
    wins = np.zeros((len(below), counts.shape[1]), np.min_scalar_type(2 * x.largest_n * y.largest_n))
    # Some subjects at a time stay in the cache, and their wins mostly fit 16 bits, which is thrice as fast.
    step = max(_FEWEST_SUBJECTS_PER_STEP, _COUNTS_PER_STEP // wins.size)
    for some in slices(len(counts), step):
        beaten = y.counts_before_each(below[:, some])
        if tied:
            beaten += y.counts_before_each(not_above[:, some])
        most = (1 + tied) * y.largest_n * int(counts[some].sum(axis=0, dtype=counts.dtype).max())
        wide = np.promote_types(np.min_scalar_type(most), beaten.dtype)
        wins += np.einsum("nmr,nr->mr", beaten.astype(wide, copy=False), counts[some].astype(wide, copy=False))
    return wins if tied else 2 * wins


def cubed_tie_sizes(summary: Summary) -> Array:
    """Σt³ over the runs of equal values in all samples together, which are independent or one pair."""
    samples = [summary.ordered(cell) for cell in range(len(summary.groups) * summary.n_conditions)]
    if isinstance(samples[0], Counted):
        return add_up(_resampled_tie_squares(cast(Counted, sample), samples) for sample in samples)
    run_sizes, cubes = [], np.zeros((1, 1))
    for sample in samples:
        places = [sample.sample.places_in(other.sample) for other in samples]
        sizes = add_up(not_above - below for below, not_above in places)
        run_sizes.append(np.where(sample.sample.unsorted < np.inf, sizes, 0.0))
        cubes = cubes + (run_sizes[-1] ** 2).sum(axis=1, keepdims=True)
    if any(isinstance(sample, UnitLeftOut) for sample in samples):
        return cubes - _cubes_lost_with_units(samples, run_sizes)
    left_out = [isinstance(sample.tally, AllButOne) for sample in samples]
    if all(left_out):
        run_sizes[1] = run_sizes[1] - (samples[0].sample.unsorted == samples[1].sample.unsorted)
    lost = (sizes**3 - (sizes - 1) ** 3 for sizes, left in zip(run_sizes, left_out, strict=True) if left)
    return cubes - sum(lost)


def _cubes_lost_with_units(samples: list[Ordered], run_sizes: list[Array]) -> Array:
    left = [at for at, sample in enumerate(samples) if isinstance(sample, UnitLeftOut)]
    sizes = np.hstack([run_sizes[at] for at in left])
    # A run is known by the number of values below it.
    runs = np.hstack([add_up(samples[at].sample.places_in(other.sample)[0] for other in samples) for at in left])
    codes = np.hstack([np.broadcast_to(samples[at].tally.members.codes, run_sizes[at].shape) for at in left])
    members = Members(codes, samples[left[0]].tally.members.n_units)
    _, kinds, counts = np.unique(
        members.slots(len(runs)) * (runs.max() + 1) + runs, return_inverse=True, return_counts=True
    )
    together = counts[kinds].reshape(runs.shape)
    return members.sums((sizes**3 - (sizes - together) ** 3) / together)


def _resampled_tie_squares(sample: Counted, samples: list[Ordered]) -> Array:
    sizes = np.zeros(())
    for other in cast(list[Counted], samples):
        below, not_above = sample.sample.places_in(other.sample)
        sizes = sizes + (other.counts_before_each(not_above) - other.counts_before_each(below))
    return (sizes**2 * sample.tally.counts_after_zeros(sizes.dtype)[1:, None]).sum(axis=0)


def trimmed_count(n: Column) -> Array:
    """How many values 20% trimming takes off each tail."""
    return np.floor_divide(n, 5)


@remembered
def winsorized(summary: Summary) -> Summary:
    """The summary with 20% trimmed means and 20% winsorized variances in place of the plain ones."""
    n_conditions, groups = summary.n_conditions, []
    for at, n in enumerate(summary.sizes):
        cells = [_trimmed(summary.ordered(at * n_conditions + k), summary.origin) for k in range(n_conditions)]
        means, variances = (np.stack(part) for part in zip(*cells, strict=True))
        groups.append(GivenMoments(n, means, np.eye(n_conditions)[:, :, None, None] * variances))
    return Summary(tuple(groups), summary.origin, summary.reference)


def _trimmed(sample: Ordered, origin: Column) -> tuple[Array, Array]:
    n, cut, centre = sample.n, trimmed_count(sample.n), sample.sample.centre
    least, greatest = sample.value(cut), sample.value(n - 1 - cut)
    low, high = least - centre, greatest - centre
    total, squares = np.moveaxis(sample.middle_sums(cut), 1, 0)
    variance = (squares + cut * (low**2 + high**2)) / n - ((total + cut * (low + high)) / n) ** 2
    constant = least == greatest
    mean = np.where(constant, least - origin, (centre - origin) + total / (n - 2 * cut))
    return mean, np.where(constant, 0, variance)
