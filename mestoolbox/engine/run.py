"""Carrying out a plan on a design, a table or published moments."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mestoolbox.core.arrays import Array, Column
from mestoolbox.core.progress import Progress
from mestoolbox.core.warnings import MissingDataWarning, warn
from mestoolbox.design.layout import Design, Layout
from mestoolbox.design.long_data import KEEP_HINT
from mestoolbox.engine import calibration
from mestoolbox.engine.blocks import Pace, run_job
from mestoolbox.engine.evaluate import evaluate, evaluate_summary
from mestoolbox.engine.finish import complete
from mestoolbox.engine.outputs import Outputs
from mestoolbox.engine.plan import Plan, warn_of_unreachable_tails
from mestoolbox.engine.resampler import Resampler
from mestoolbox.engine.separate import Separation, parts_of
from mestoolbox.measures.base import AnySummary
from mestoolbox.nesting import dropouts
from mestoolbox.nesting.units import Units, count_units
from mestoolbox.summaries.counts import Tables
from mestoolbox.summaries.resamples import Draws
from mestoolbox.summaries.subjects import Sample, Subjects, gather

_VALUES_PER_BLOCK = 1 << 19
_MOST_OUTCOMES_PER_BLOCK = 8192
# A bootstrap block is wide enough to repay drawing its resamples, even if they cannot be kept.
_VALUES_PER_BOOTSTRAP_BLOCK = 1 << 21
_MOST_OUTCOMES_PER_BOOTSTRAP_BLOCK = 512
# In values × resamples: below this, starting threads costs more than they save.
_WORTH_THREADS = 4_000_000
_RESAMPLES_PER_FORMULA = 8
# Of the cross-products that keeping dropouts takes, this many count as one value of a block.
_PRODUCTS_PER_VALUE = 8
# From here on, medians are spared and blocks may lie otherwise in memory. Fewer outcomes would gain little, and so
# keep the same last bit of their estimates under every interval method.
_MANY_OUTCOMES = 1000
_LONGEST_SHORT_ROW = 100

# One pass's work on a block of outcomes.
Step = Callable[[Sample, Resampler], Outputs]


@dataclass(frozen=True)
class _Pass:
    """The job of taking one step for every outcome of a design."""

    layout: Layout
    plan: Plan
    step: Step

    def blank(self, n_outcomes: int) -> Outputs:
        return Outputs.blank(self.plan, len(self.layout.groups), n_outcomes)

    def pace(self, n_rows: int, n_outcomes: int) -> Pace:
        n_values, n_boot = n_rows + len(self.layout.groups[0]) ** 2, self.plan.options.n_boot
        if self.layout.keeps_dropouts:
            n_values += dropouts.products_per_outcome(self.layout) // _PRODUCTS_PER_VALUE
        if n_boot:
            width = min(_VALUES_PER_BOOTSTRAP_BLOCK // n_values, _MOST_OUTCOMES_PER_BOOTSTRAP_BLOCK)
        else:
            width = min(_VALUES_PER_BLOCK // n_values, _MOST_OUTCOMES_PER_BLOCK)
        work = n_values * n_outcomes * max(n_boot, _RESAMPLES_PER_FORMULA)
        # Sums over short rows are slow. With the outcomes side by side in memory, they run along all at once.
        is_short = n_outcomes >= _MANY_OUTCOMES and max(self.layout.sizes) <= _LONGEST_SHORT_ROW
        of_moments = not any(task.estimator.needs_data for task in self.plan.tasks)
        is_across = is_short and of_moments and not (n_boot or self.layout.nesting)
        return Pace(width, work > _WORTH_THREADS, _amount(self.plan, n_outcomes), order="F" if is_across else "C")

    def start(self, n_outcomes: int, progress: Progress, workers: int) -> Callable[[list[Array]], Outputs]:
        plan = self.plan
        draws = Draws(plan.options.rng, plan.options.n_boot, keep=n_outcomes > 1)
        revisits = self.layout.nesting or plan.family.is_calibrated or plan.needs_data
        is_only_observed = n_outcomes >= _MANY_OUTCOMES and not revisits
        return partial(self._of_block, Resampler(plan, draws, progress, workers), is_only_observed)

    def _of_block(self, resampler: Resampler, is_only_observed: bool, values: list[Array]) -> Outputs:
        layout, n_outcomes = self.layout, len(values[0])
        subjects, usable, sizes = gather(layout, values)
        if subjects and is_only_observed:
            subjects = subjects.only_observed()
        sample = subjects and self._sample(subjects)
        if sample and len(usable) == n_outcomes:
            part = self.step(sample, resampler)
        else:
            part = Outputs.blank(self.plan, 0, n_outcomes)
            if sample:
                part.absorb(self.step(sample, resampler), usable)
        part.sizes = sizes
        if layout.nesting and not layout.nesting.of_subjects:
            part.units = count_units(layout, layout.nesting, values)
        resampler.progress.advance(n_outcomes)
        return part

    def _sample(self, subjects: Subjects) -> Sample:
        if self.layout.keeps_dropouts:
            return dropouts.with_dropouts(subjects, self.layout)
        if self.layout.nesting:
            return Units.of(subjects, self.layout.nesting, weighs_units=self.plan.options.weigh == "units")
        return subjects


def _amount(plan: Plan, n_outcomes: int) -> int:
    """How far a pass advances the progress bar: by one for each outcome and for each of its replicates."""
    return n_outcomes * (1 + plan.options.n_boot * sum(task.resamples for task in plan.tasks))


def run_blocks(design: Design, plan: Plan, step: Step) -> Outputs:
    return run_job(_Pass(design.layout, plan, step), design.sources, plan.options)


def run_whole(sample: Sample, plan: Plan, step: Step) -> Outputs:
    """For a sample that is already in memory and small: tables."""
    options = plan.options
    with np.errstate(all="ignore"), Progress(_amount(plan, sample.n_outcomes), options.progress) as progress:
        draws = Draws(options.rng, options.n_boot, keep=False)
        return step(sample, Resampler(plan, draws, progress, options.workers or 1))


def run_design(design: Design, plan: Plan) -> Outputs:
    n_outcomes, apart = math.prod(design.outcome_shape), Separation.of(design.axes, plan.rows, plan.options)
    if apart.axes and plan.options.simultaneous:
        outputs = Outputs.blank(plan, len(design.layout.groups), n_outcomes)
        for number, (part, positions) in enumerate(parts_of(design, apart.axes)):
            run, size = partial(run_blocks, part), len(positions)
            outputs.absorb(_run_passes(run, plan.sized(size), size, warns=not number), positions)
    else:
        outputs = _run_passes(partial(run_blocks, design), plan, n_outcomes)
    lost = np.array(design.layout.sizes)[:, None] - outputs.sizes
    if design.missing_notice and lost.any():
        extent = f"up to {lost.sum(axis=0).max()} an outcome" if design.axes else f"{lost.sum()} in all"
        warn(f"{design.missing_notice} ({extent}){KEEP_HINT * design.structure.repeated}", MissingDataWarning)
    return outputs


def run_tables(tables: Tables, plan: Plan) -> Outputs:
    outputs = _run_passes(partial(run_whole, tables), plan, 1)
    outputs.sizes = tables.counts.sum(axis=(0, 1)).astype(int)[None]
    return outputs


def run_summary(summary: AnySummary, sizes: list[Column], plan: Plan, n_outcomes: int = 1) -> Outputs:
    with np.errstate(all="ignore"):
        outputs = _run_passes(lambda plan, step: evaluate_summary(summary, plan, n_outcomes), plan, n_outcomes)
    outputs.sizes = np.array([np.broadcast_to(np.ravel(n), n_outcomes) for n in sizes], int).reshape(-1, n_outcomes)
    return outputs


def _run_passes(run: Callable[[Plan, Step], Outputs], plan: Plan, n_outcomes: int, *, warns: bool = True) -> Outputs:
    surveyed = None
    if plan.family.is_calibrated and n_outcomes * len(plan.tasks) > len(plan.measures):
        surveyed = run(plan, calibration.survey)
        plan = calibration.calibrated(plan, surveyed)
    if plan.n_resamples != plan.options.n_boot:
        plan = replace(plan, options=replace(plan.options, n_boot=0))
    if plan.family.counts_findings:
        plan = calibration.for_findings(plan, complete(run(plan, evaluate), plan))
    if warns:
        warn_of_unreachable_tails(plan)
    outputs = run(plan, evaluate)
    if surveyed:
        np.copyto(outputs.values[:, 1:], np.nan, where=np.isnan(surveyed.values[:, :1]))
    return complete(outputs, plan)
