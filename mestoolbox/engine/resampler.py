"""Bootstrap replicates, computed in tiles that fit the cache and reduced to limits batch by batch."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from mestoolbox.core.arrays import Array, slices
from mestoolbox.core.progress import Progress
from mestoolbox.core.threads import in_order
from mestoolbox.engine.mean_difference import MeanDifference
from mestoolbox.engine.outputs import Outputs
from mestoolbox.engine.plan import DEFAULT_RESAMPLES, Plan, Task
from mestoolbox.intervals.screen import Screened
from mestoolbox.methods.base import Evidence, resampled_estimate
from mestoolbox.summaries.resamples import Draws, power_of_two_below
from mestoolbox.summaries.subjects import Sample, Subjects, Tile

# A tile is some outcomes × some resamples. These sizes, in numbers of values, were tuned with tests/benchmarks.
_OUTCOMES_PER_TILE = 256
_OUTCOMES_PER_RANK_TILE = 64
_SHORTEST_TILE = 256
_SHORTEST_RANK_TILE = 512
_CELL_MOMENTS_PER_TILE = 1 << 17
# With missing values, each group size needs a matrix product of its own, so the tiles must be larger.
_RAGGED_CELL_MOMENTS_PER_TILE = 1 << 19
_RANK_COUNTS_PER_TILE = 5 << 20
_REPLICATES_HELD = 3 << 20
_REPLICATES_PER_REDUCTION = 1 << 20
# In outcomes. For fewer, setting up the shortcut costs more than it saves.
_WORTH_SHORTCUT = 48
# The screen's error grows with the subjects, so with more of them too many replicates must be computed again.
_MOST_SUBJECTS_SCREENED = 500
# A group with fewer distinct values than this, or than half its size, gives too many equal replicates to screen.
_FEWEST_DISTINCT = 8
_ROUGH_REPLICATES_PER_TILE = 1 << 18


@dataclass(frozen=True)
class Resampler:
    plan: Plan
    draws: Draws
    progress: Progress
    # Threads that share the resamples of a batch, when there are too few outcomes to share out.
    workers: int = 1

    def fill_in(self, outputs: Outputs, sample: Sample, evidence: Sequence[Evidence]) -> None:
        """Write the limits of every task that resamples. `evidence` has the rest of what each task needs."""
        resampling = [(at, task) for at, task in enumerate(self.plan.tasks) if task.resamples]
        rows_held = max(1, _REPLICATES_HELD // self.draws.n_boot)
        # Measures of ranks and of moments need different tiles, and only so many tasks fit into memory at once.
        for by_ranks in (False, True):
            alike = [at for at, task in resampling if task.estimator.needs_data == by_ranks]
            for numbers in (alike[some] for some in slices(len(alike), rows_held)):
                width = rows_held // len(numbers)
                if self.draws.keeps_ready(sample.extent.n_subjects):
                    width = min(width, _OUTCOMES_PER_RANK_TILE if by_ranks else _OUTCOMES_PER_TILE)
                for positions, batch in sample.batches(width, 0 if by_ranks else self.draws.room):
                    self._fill_in_batch(outputs, numbers, evidence, positions, batch)

    def _fill_in_batch(
        self, outputs: Outputs, numbers: list[int], evidence: Sequence[Evidence], positions: Array, batch: Sample
    ) -> None:
        """Only a task that is alone can be screened. The outcomes that its screen leaves go the usual way."""
        tasks, number, whole = [self.plan.tasks[at] for at in numbers], numbers[0], evidence[numbers[0]]
        if screened := self._screened(batch, tasks, whole.estimate[positions]):
            outputs.add_interval(self.plan, number, whole.of_rows(positions[screened.outcomes], screened=screened))
            outputs.screened.add(number)
            self.progress.advance(screened.keys.size)
            if not len(others := np.delete(np.arange(len(positions)), screened.outcomes)):
                return
            batch, positions = cast(Subjects, batch).take(others), positions[others]
        for at, values in zip(numbers, self._replicates(batch, tasks), strict=True):
            self._reduce(outputs, at, evidence[at], positions, values)

    def _screened(self, batch: Sample, tasks: Sequence[Task], estimate: Array) -> Screened | None:
        """The replicates of those outcomes for which single precision saves time, if there are any."""
        n_subjects, method = batch.extent.n_subjects, tasks[0].method
        is_small = n_subjects <= _MOST_SUBJECTS_SCREENED and self.draws.keeps_ready(n_subjects)
        if not (self.plan.screens and method and method.reads_quantiles and is_small and isinstance(batch, Subjects)):
            return None
        shortcut = self._shortcut(tasks, batch)
        if not (shortcut and self._is_worth_shortcut(len(outcomes := _seldom_tied(batch)))):
            return None
        counts, by_resample = self.draws.stacked(tuple(int(group.n) for group in batch.groups))
        rough = shortcut.take(outcomes).roughly(counts, power_of_two_below(_ROUGH_REPLICATES_PER_TILE / len(outcomes)))
        screened = Screened.of(
            outcomes, estimate, rough, lambda rows, numbers: shortcut.exactly(rows, by_resample.take(numbers, axis=0))
        )
        return screened if len(screened.outcomes) else None

    def _shortcut(self, tasks: Sequence[Task], sample: Sample) -> MeanDifference | None:
        # Several tasks share the summary of a tile, which saves more than a shortcut for each would.
        (task, *others), method = tasks, tasks[0].method
        if others or not (
            self._is_worth_shortcut(sample.n_outcomes) and method and method.replicate is resampled_estimate
        ):
            return None
        return MeanDifference.of(task.estimator, sample)

    def _is_worth_shortcut(self, n_outcomes: int) -> bool:
        # More resamples than usual repay the setting up sooner, and leave room for fewer outcomes in a batch.
        return n_outcomes * min(max(self.draws.n_boot / DEFAULT_RESAMPLES, 1), 3) >= _WORTH_SHORTCUT

    def _replicates(self, batch: Sample, tasks: Sequence[Task]) -> Array:
        """Shaped (tasks, outcomes, resamples)."""
        n_boot, extent = self.draws.n_boot, batch.extent
        room = (_RAGGED_CELL_MOMENTS_PER_TILE if extent.is_ragged else _CELL_MOMENTS_PER_TILE) / extent.n_cells
        widest = min(_OUTCOMES_PER_TILE, room / min(extent.longest_tile, _SHORTEST_TILE))
        if tasks[0].estimator.needs_data:
            room = min(room, _RANK_COUNTS_PER_TILE / extent.n_subjects)
            widest = min(_OUTCOMES_PER_RANK_TILE, room / min(extent.longest_tile, _SHORTEST_RANK_TILE))
        parts = list(batch.batches(max(1, int(widest)), self.draws.room))
        step = min(extent.longest_tile, power_of_two_below(room / parts[0][1].n_outcomes))
        replicators = [task.method.replicate for task in tasks if task.method and task.method.replicate]
        held = np.empty((len(tasks), batch.n_outcomes, n_boot))
        shortcuts = [None if extent.is_ragged else self._shortcut(tasks, part) for _, part in parts]

        def work_through(starts: range) -> None:
            usable = shortcuts.copy()
            for start, tile in zip(starts, batch.tiles(self.draws, starts), strict=True):
                resamples = slice(start, start + step)
                for at, (positions, part) in enumerate(parts):
                    out = held[0, positions[0] : positions[-1] + 1, resamples]
                    if (shortcut := usable[at]) and shortcut.write(_stacked(tile), out):
                        continue
                    # Data that defeat the shortcut once are likely to do so again.
                    usable[at], summary = None, part.resampled(tile)
                    for task, replicate, values in zip(tasks, replicators, held, strict=True):
                        values[positions, resamples] = replicate(task.estimator, summary, part.observed)
                self.progress.advance(len(tasks) * batch.n_outcomes * min(step, n_boot - start))

        span = n_boot if self.workers == 1 else extent.longest_tile
        spans = (range(start, min(start + span, n_boot), step) for start in range(0, n_boot, span))
        for _ in in_order(work_through, spans, self.workers):
            pass
        return held

    def _reduce(self, outputs: Outputs, number: int, whole: Evidence, positions: Array, values: Array) -> None:
        """Turn a task's replicates into limits, for as many outcomes at a time as fit the cache."""
        if self.plan.keeps_replicates:
            outputs.replicates = values[0]
        step = max(1, _REPLICATES_PER_REDUCTION // values.shape[1])
        for some in slices(len(values), step):
            evidence = whole.of_rows(positions[some], resampled=values[some])
            n_undefined = values.shape[1] - evidence.replicates.n_defined
            outputs.undefined[number] += n_undefined[~np.isnan(evidence.estimate)].sum()
            outputs.add_interval(self.plan, number, evidence)


def _stacked(tile: Tile) -> Array:
    return np.vstack([tally.chunk.counts[:, tally.resamples] for tally in tile.values()])


def _seldom_tied(subjects: Subjects) -> Array:
    """The positions of the outcomes that have enough distinct values in every group."""
    enough = [
        1 + np.count_nonzero(np.diff(np.sort(group.values[0])), axis=1) >= max(_FEWEST_DISTINCT, group.n / 2)
        for group in subjects.groups
    ]
    return np.flatnonzero(np.all(enough, axis=0))
