"""Bootstrap replicates, computed in tiles that fit the cache and reduced to limits batch by batch."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mestoolbox.core.arrays import Array, Limits
from mestoolbox.core.caching import remembered
from mestoolbox.intervals import bootstrap, jackknife
from mestoolbox.intervals.bootstrap import Replicates
from mestoolbox.intervals.jackknife import GroupSums
from mestoolbox.pipeline.outputs import Outputs
from mestoolbox.pipeline.plan import Plan, Task
from mestoolbox.pipeline.progress import Progress
from mestoolbox.pipeline.threads import in_order
from mestoolbox.resampling.draws import Draws, power_of_two_below
from mestoolbox.summaries.samples import Sample

# In numbers of values. All were tuned with tests/benchmarks.
_OUTCOMES_PER_TILE = 64
_CELL_MOMENTS_PER_TILE = 1 << 17
_RANK_COUNTS_PER_TILE = 5 << 20
_REPLICATES_HELD = 3 << 20
_REPLICATES_PER_REDUCTION = 1 << 20


@dataclass(frozen=True)
class Resampler:
    plan: Plan
    draws: Draws
    progress: Progress
    # Threads that share the resamples of a batch, when there are too few outcomes to share out.
    workers: int = 1

    def fill_in(self, outputs: Outputs, sample: Sample, left_out: dict[Task, list[GroupSums]]) -> None:
        """Write the limits of every bootstrap task, whose estimates `outputs` already holds."""
        numbers = {task: at for at, task in enumerate(self.plan.tasks) if task.resamples}
        accelerations = {task: jackknife.acceleration(left_out[task]) for task in numbers if task.method == "bca"}
        rows_held = max(1, _REPLICATES_HELD // self.draws.n_boot)
        # Rank measures want other tiles than moment measures, and hundreds of tasks do not fit memory at once.
        for by_ranks in (False, True):
            alike = [task for task in numbers if task.estimator.needs_data == by_ranks]
            for first in range(0, len(alike), rows_held):
                tasks = alike[first : first + rows_held]
                width = rows_held // len(tasks)
                if self.draws.keeps_ready(sample.extent.n_subjects):
                    width = min(width, _OUTCOMES_PER_TILE)
                for positions, batch in sample.batches(width):
                    estimates = [outputs.values[numbers[task], 0, positions, None] for task in tasks]
                    held = self._replicates(batch, tasks, estimates)
                    for task, values, estimate in zip(tasks, held, estimates, strict=True):
                        helper = accelerations[task][positions] if task.method == "bca" else _error(batch, task)
                        self._reduce(outputs, numbers[task], positions, values, estimate, helper)

    def _replicates(self, batch: Sample, tasks: Sequence[Task], estimates: Sequence[Array]) -> Array:
        """Shaped (tasks, outcomes, resamples). A studentized task gets its pivots."""
        n_boot, extent = self.draws.n_boot, batch.extent
        room = _CELL_MOMENTS_PER_TILE / extent.n_cells
        if tasks[0].estimator.needs_data:
            room = min(room, _RANK_COUNTS_PER_TILE / extent.n_subjects)
        widest = max(1, min(_OUTCOMES_PER_TILE, int(room / min(extent.longest_tile, 512))))
        parts = list(batch.batches(widest))
        step = min(extent.longest_tile, power_of_two_below(room / parts[0][1].n_outcomes))
        held = np.empty((len(tasks), batch.n_outcomes, n_boot))

        def work_through(starts: range) -> None:
            for start, tile in zip(starts, batch.tiles(self.draws, starts), strict=True):
                for positions, part in parts:
                    summary, rows = part.resampled(tile), slice(positions[0], positions[-1] + 1)
                    for task, estimate, values in zip(tasks, estimates, held, strict=True):
                        values[rows, start : start + step] = _replicate(task, summary, estimate[rows], part)
                    self.progress.advance(len(tasks) * len(positions) * min(step, n_boot - start))

        span = n_boot if self.workers == 1 else extent.longest_tile
        spans = (range(start, min(start + span, n_boot), step) for start in range(0, n_boot, span))
        for _ in in_order(work_through, spans, self.workers):
            pass
        return held

    def _reduce(
        self, outputs: Outputs, number: int, positions: Array, values: Array, estimate: Array, helper: Array
    ) -> None:
        task = self.plan.tasks[number]
        if task.estimator.drops_infinite:
            values[np.isinf(values)] = np.nan
        if self.plan.keeps_replicates:
            outputs.replicates = values[0]
        step = max(1, _REPLICATES_PER_REDUCTION // values.shape[1])
        for rows in (slice(start, start + step) for start in range(0, len(values), step)):
            replicates = Replicates(values[rows], estimate[rows])
            outputs.undefined[number] += (values.shape[1] - replicates.n_defined)[~np.isnan(estimate[rows])].sum()
            if task.method == "max":
                outputs.note_largest(
                    task.about.name, bootstrap.largest_deviations(replicates, self.plan.options.alternative)
                )
                limits = (replicates.bias_and_se[1],) * 2
            else:
                limits = _limits(task, replicates, helper[rows])
            outputs.values[number][1:, positions[rows]] = np.hstack(limits).T


@remembered
def _error(batch: Sample, task: Task) -> Array:
    error = task.estimator.standard_error if task.method == "studentized" else None
    return np.broadcast_to(error(batch.observed) if error else np.nan, (batch.n_outcomes, 1))


def _replicate(task: Task, summary: object, estimate: Array, sample: Sample) -> Array:
    estimator = task.estimator
    value = estimator.value(summary)
    if task.method != "studentized" or estimator.standard_error is None:
        return value
    error = estimator.standard_error(summary)
    pivots = (estimator.scale.forward(value) - estimator.scale.forward(estimate)) / error
    # An error that far below the sample's own is what rounding leaves of 0.
    return np.where(error > 1e-13 * np.nan_to_num(_error(sample, task), posinf=0), pivots, np.nan)


def _limits(task: Task, replicates: Replicates, helper: Array) -> Limits:
    """`helper` is BCa's acceleration, or the estimate's standard error."""
    if task.method == "bca":
        return bootstrap.bca(replicates, task.tail, helper)
    if task.method == "studentized":
        scale = task.estimator.scale
        pivots = Replicates(replicates.values, scale.forward(replicates.estimate))
        if not task.estimator.inverts_pivot:
            return bootstrap.studentized(pivots, task.tail, -helper)[::-1]
        low, high = bootstrap.studentized(pivots, task.tail, helper)
        return scale.back(low), scale.back(high)
    simple = {"percentile": bootstrap.percentile, "basic": bootstrap.basic, "normal": bootstrap.normal}
    return simple[str(task.method)](replicates, task.tail)
