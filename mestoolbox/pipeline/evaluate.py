"""Estimates and limits of one block of outcomes."""

from typing import Any

import numpy as np

from mestoolbox.core.arrays import Array, Limits
from mestoolbox.intervals import jackknife
from mestoolbox.intervals.jackknife import GroupSums
from mestoolbox.pipeline.outputs import Outputs
from mestoolbox.pipeline.plan import Plan, Task
from mestoolbox.pipeline.replicates import Resampler
from mestoolbox.summaries.samples import Sample


def evaluate_summary(summary: Any, plan: Plan, n_outcomes: int = 1) -> Outputs:
    """All that needs no resampling."""
    outputs = Outputs.blank(plan, 0, n_outcomes)
    for at, task in enumerate(plan.tasks):
        outputs.values[at, 0] = np.ravel(task.estimator.value(summary))
        if formula := task.estimator.formulas.get(task.method or ""):
            limits = formula.limits(summary, task.tail)
            outputs.values[at, 1:] = _as_rows(limits)
            if task.by_default and formula.doubt:
                outputs.doubted[at] = np.count_nonzero(formula.doubt.applies(summary, limits, task.tail))
    for at, statistic in enumerate(plan.extras):
        outputs.extras[at] = np.ravel(statistic(summary))
    return outputs


def evaluate(sample: Sample, resampler: Resampler) -> Outputs:
    plan = resampler.plan
    outputs = evaluate_summary(sample.observed, plan, sample.n_outcomes)
    left_out = _leave_one_out(sample, plan, resampler)
    for at, task in enumerate(plan.tasks):
        if task.jackknifes:
            outputs.values[at, 1:] = _as_rows(_jackknife_limits(task, left_out[task], sample.observed))
    if plan.options.n_boot:
        resampler.fill_in(outputs, sample, left_out)
    return outputs


def _as_rows(limits: Limits) -> Array:
    return np.array([np.ravel(limit) for limit in limits])


def _leave_one_out(sample: Sample, plan: Plan, resampler: Resampler) -> dict[Task, list[GroupSums]]:
    sums: dict[Task, list[GroupSums]] = {task: [] for task in plan.tasks if task.jackknifes or task.method == "bca"}
    for summary, frequency in sample.left_out() if sums else ():
        for task, groups in sums.items():
            groups.append(GroupSums.of(_jackknifed(task, summary), frequency, task.about.unit))
        resampler.progress.advance(0)
    return sums


def _jackknifed(task: Task, summary: Any) -> Array:
    """The estimate on the scale that the task's method works on."""
    estimator = task.estimator
    if task.method == "envelope" and estimator.plain_share:
        return np.sqrt(estimator.plain_share(summary))
    return estimator.scale.forward(estimator.value(summary)) if task.method == "guarded" else estimator.value(summary)


def _jackknife_limits(task: Task, groups: list[GroupSums], summary: Any) -> Limits:
    estimator, estimate = task.estimator, _jackknifed(task, summary)
    if task.method == "jackknife":
        return jackknife.plain_limits(estimate, groups, task.tail)
    if task.method == "envelope":
        # The noncentral limits hold near 0, where the jackknife cannot; it holds where their assumptions fail.
        low, high = np.clip(jackknife.guarded_limits(estimate, groups, task.tail), 0, 1) ** 2
        noncentral_low, noncentral_high = estimator.formulas["noncentral"].limits(summary, task.tail)
        return np.fmin(low, noncentral_low), np.fmax(high, noncentral_high)
    unbiasing = estimator.unbiasing(summary) if estimator.unbiasing else 1.0
    spare_se = estimator.standard_error(summary) if estimator.standard_error else np.nan
    low, high = jackknife.guarded_limits(estimate, groups, task.tail, unbiasing, spare_se)
    return estimator.scale.back(low), estimator.scale.back(high)
