"""Outcomes that share one statistic and one series of arrangements, and what those arrangements give."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from mestoolbox.core.arrays import Array
from mestoolbox.core.caching import lazy
from mestoolbox.permutation.arrangements import Arrangements, Shuffler, spans
from mestoolbox.permutation.linear import Linear
from mestoolbox.permutation.records import Records
from mestoolbox.permutation.statistic import TIE, Statistic, towards
from mestoolbox.permutation.tests import Test

# Tuned with tests/benchmarks: a strip of outcomes under a tile of arrangements stays in the cache.
_OUTCOMES_PER_STRIP = 256
_KEYS_PER_PRODUCT = 1 << 17
_WEIGHTS_PER_TILE = 1 << 18
_LONGEST_TILE = 8192


@dataclass(frozen=True, eq=False)
class Batch:
    positions: Array
    statistic: Statistic
    arrangements: Arrangements
    # Which keys are extreme. The key of an F with one degree of freedom has a sign, which plays no part.
    alternative: str

    @lazy
    def bar(self) -> Array:
        """The turned keys that an arrangement must reach to be as extreme as the data."""
        return towards(self.alternative, self.statistic.observed) - TIE

    @property
    def spans(self) -> Iterator[range]:
        per_arrangement = self.arrangements.scheme.n_places * self.statistic.depth
        return spans(self.arrangements.count, min(_LONGEST_TILE, _WEIGHTS_PER_TILE / per_arrangement))

    def count_reached(self, span: range) -> Array:
        """For each outcome, how many of these arrangements are as extreme as the data."""
        prepared, counts = self.prepared(span), np.zeros(len(self.positions), int)
        for strip in self._strips:
            for rows in self._rows(len(span), 2):
                reached = towards(self.alternative, self.statistic.keys(prepared[rows], strip)) >= self.bar[strip]
                counts[strip] += reached.view(np.uint8).sum(axis=0, dtype=np.uint16)
        return counts

    def largest(self, span: range) -> Array:
        """The most extreme statistic of each of these arrangements, turned."""
        prepared, strips, error = self.prepared(span), self._strips, self.statistic.single_error
        if error and len(strips) > 2:
            # Single precision finds the strips that can hold the largest; only those are worked out in full.
            single = prepared.astype(np.float32)
            rough = np.array([self._largest_keys(single, strip) for strip in strips])
            contenders = rough >= rough.max(axis=0) - 2 * error
        else:
            contenders = np.ones((len(strips), len(span)), bool)
        largest = np.full(len(span), -np.inf)
        for strip, rows in zip(strips, contenders, strict=True):
            if rows.any():
                largest[rows] = np.maximum(largest[rows], self._largest_keys(prepared[rows], strip))
        return self.statistic.of_keys(largest)

    def _largest_keys(self, prepared: Array, strip: slice) -> Array:
        largest = np.empty(len(prepared))
        for rows in self._rows(len(prepared), prepared.itemsize / 4):
            keys = self.statistic.keys(prepared[rows], strip)
            keys = towards(self.alternative, keys, out=keys)
            # Along short rows, argmax is thrice as fast as max.
            largest[rows] = keys.take(keys.argmax(axis=1) + np.arange(0, keys.size, keys.shape[1]))
        return largest

    def prepared(self, span: range) -> Array:
        return self.statistic.prepared(self.arrangements.tile(span))

    @lazy
    def _strips(self) -> list[slice]:
        starts = range(0, len(self.positions), _OUTCOMES_PER_STRIP)
        return [slice(start, start + _OUTCOMES_PER_STRIP) for start in starts]

    def _rows(self, count: int, width_of_key: float) -> Iterator[slice]:
        width = min(len(self.positions), _OUTCOMES_PER_STRIP) * width_of_key
        step = max(16, _KEYS_PER_PRODUCT / width / self.statistic.depth)
        return (slice(span.start, span.stop) for span in spans(count, step))


@dataclass(frozen=True)
class Batcher:
    """Sorts outcomes into batches by the subjects that they miss."""

    test: Test
    shuffler: Shuffler
    alternative: str
    least_subjects: int
    # Called between steps of long work, which it may stop by raising.
    keep_going: Callable[[], None]

    def batches(self, records: Records, shared: Arrangements | None) -> Iterator[Batch]:
        """With `shared`, a subject goes the same way in all outcomes; else each is rearranged as it would be alone."""
        for cohort in records.cohorts():
            self.keep_going()
            if min(cohort.packed.sizes) < self.least_subjects:
                continue
            scheme = self.test.hypothesis.scheme(cohort.packed.sizes, records.covariates.shape[1])
            arrangements = shared or self.shuffler.arrangements(scheme)
            cohort = cohort if shared else cohort._replace(with_gaps=None)
            if found := self.test.statistic(cohort, arrangements, self.keep_going):
                defined, statistic = found
                unsigned = "two-sided" if isinstance(statistic, Linear) else "greater"
                alternative = self.alternative if self.test.signed else unsigned
                yield Batch(cohort.positions[defined], statistic, arrangements, alternative)
