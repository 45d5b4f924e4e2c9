"""Estimates and limits of one block of outcomes."""

import numpy as np

from mestoolbox.core.arrays import Array
from mestoolbox.design.contrasts import Contrast
from mestoolbox.design.structure import Term
from mestoolbox.engine.outputs import Outputs
from mestoolbox.engine.plan import Plan, Task
from mestoolbox.engine.resampler import Resampler
from mestoolbox.intervals.jackknife import GroupSums, Strata
from mestoolbox.measures.base import AnySummary
from mestoolbox.methods.base import Evidence
from mestoolbox.summaries.subjects import Sample, Stratum, Subjects


def evaluate(sample: Sample, resampler: Resampler) -> Outputs:
    """Gather the evidence that the plan's methods ask for, and let each make its limits."""
    plan = resampler.plan
    outputs, evidence = _from_observed(sample.observed, plan, sample.n_outcomes, _leave_one_out(sample, resampler))
    if plan.n_resamples:
        resampler.fill_in(outputs, sample, evidence)
    _note_doubts(outputs, sample.observed, plan)
    return outputs


def evaluate_summary(summary: AnySummary, plan: Plan, n_outcomes: int = 1) -> Outputs:
    """For published numbers, which have no units to leave out or draw."""
    outputs, _ = _from_observed(summary, plan, n_outcomes, {})
    _note_doubts(outputs, summary, plan)
    return outputs


def _from_observed(
    summary: AnySummary, plan: Plan, n_outcomes: int, left_out: dict[Task, list[Strata]]
) -> tuple[Outputs, list[Evidence]]:
    """All that needs no resampling."""
    outputs, evidence = Outputs.blank(plan, 0, n_outcomes), []
    for at, (task, estimate) in enumerate(zip(plan.tasks, outputs.values[:, 0], strict=True)):
        estimate[:] = np.ravel(task.estimator.value(summary))
        evidence.append(Evidence(task.about, task.estimator, summary, estimate[:, None], left_out.get(task, ())))
        if task.method and not task.resamples:
            outputs.add_interval(plan, at, evidence[-1])
    for name, statistic in plan.extras.items():
        values = statistic(summary)
        outputs.extras[name] = np.empty((*getattr(values, "shape", ())[:-2], n_outcomes))
        outputs.extras[name][..., None] = values
    return outputs, evidence


def _leave_one_out(sample: Sample, resampler: Resampler) -> dict[Task, list[Strata]]:
    """For each task, the sums of each statistic that its method names, in each stratum."""
    wanted = {
        task: task.method.left_out(task.estimator)
        for task in resampler.plan.tasks
        if task.method and task.method.left_out
    }
    sums: dict[Task, list[list[GroupSums]]] = {task: [[] for _ in statistics] for task, statistics in wanted.items()}
    of_moments = not any(task.estimator.needs_data for task in wanted)
    left_out = sample.left_out_in_bundles if of_moments and isinstance(sample, Subjects) else sample.left_out
    for stratum in left_out() if wanted else ():
        is_lone = np.asarray(stratum.df) == 0
        for task, statistics in wanted.items():
            effect = resampler.plan.rows[task.row].effect
            df = stratum.df_of(effect)
            for statistic, strata in zip(statistics, sums[task], strict=True):
                found = GroupSums.of(stratum.values(statistic), stratum.frequency, df, task.unit_of(statistic))
                if is_lone.any() and stratum.groups and isinstance(effect, Contrast | Term):
                    found = found.without(is_lone & _has_no_weight(effect, stratum))
                strata.append(found)
        resampler.progress.advance(0)
    return {task: list(map(Strata, of_task)) for task, of_task in sums.items()}


def _has_no_weight(effect: Contrast | Term, stratum: Stratum) -> Array:
    """A group of one subject cannot be left out, but it spoils only the effects that weight it."""
    weights = effect.weights if isinstance(effect, Contrast) else effect.between.T
    return np.reshape(~weights[stratum.groups].any(axis=1), (-1, 1, 1)[-stratum.frequency.ndim :])


def _note_doubts(outputs: Outputs, summary: AnySummary, plan: Plan) -> None:
    for at, (task, (estimate, low, high)) in enumerate(zip(plan.tasks, outputs.values, strict=True)):
        for number, doubt in enumerate(task.doubts):
            found = np.ravel(doubt.applies(summary, (low[:, None], high[:, None]), task.tail))
            doubted = found.astype(np.int8) * ~np.isnan(estimate)
            if doubted.any():
                outputs.doubted[at, number] = doubted
