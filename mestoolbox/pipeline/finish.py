"""What can only be done once all outcomes are in: max bands, open ends, warnings and advice."""

import numpy as np

from mestoolbox.core.arrays import Array
from mestoolbox.core.checks import listed
from mestoolbox.core.warnings import DegenerateDataWarning, warn
from mestoolbox.intervals.quantiles import count_defined, upper_quantile
from mestoolbox.pipeline.outputs import Outputs
from mestoolbox.pipeline.plan import Plan, Task

# These can overshoot a measure's range; the toolbox's own formulas are left as it gives them.
_CLIPPED = ("basic", "normal", "studentized", "max", "jackknife", "guarded")
_FEW_FOR_PERCENTILES = 15
_SHARE_DOUBTED = 0.25


def complete_limits(outputs: Outputs, plan: Plan) -> None:
    for task, (estimate, low, high) in zip(plan.tasks, outputs.values, strict=True):
        least, greatest = task.about.bounds
        if task.method == "max" and task.about.name in outputs.largest:
            largest = outputs.largest[task.about.name][None]
            with np.errstate(invalid="ignore"):
                factor = upper_quantile(largest, 1 - plan.options.conf_level, count_defined(largest))[0, 0]
                half_width = np.where(low == 0, 0, factor * low)
                low[:], high[:] = estimate - half_width, estimate + half_width
        if task.method in _CLIPPED and task.estimator.inverts_pivot:
            for limit in (low, high):
                np.clip(limit, -np.inf if task.about.undershoots else least, greatest, out=limit)
        low[np.isnan(estimate)] = high[np.isnan(estimate)] = np.nan
        exists = ~(np.isnan(low) & np.isnan(high))
        if plan.options.alternative == "less":
            low[exists] = np.fmin(least, high[exists])
        elif plan.options.alternative == "greater":
            high[exists] = np.fmax(greatest, low[exists])


def warn_of_degenerate_data(outputs: Outputs, plan: Plan, *, tests_defined: Array) -> None:
    """One warning for the whole call."""
    broken = {"the test statistics": ~tests_defined}
    for task, (estimate, low, high) in zip(plan.tasks, outputs.values, strict=True):
        without_interval = np.isnan(low) & np.isnan(high) if task.method else False
        broken[task.about.name] = broken.get(task.about.name, False) | ~np.isfinite(estimate) | without_interval
    affected, n_outcomes = np.any(list(broken.values()), axis=0), outputs.values.shape[-1]
    sentences = []
    if affected.any():
        where = f" in {affected.sum():,} of {n_outcomes:,} outcomes" if n_outcomes > 1 else ""
        names = ", ".join(name for name, outcomes in reversed(broken.items()) if outcomes.any())
        sentences.append(f"NaN or infinite values in {names}{where}: no variance, too few values or a count of 0")
    left_out: dict[str, float] = {}
    for task, count in zip(plan.tasks, outputs.undefined, strict=True):
        if count:
            share = count / (plan.options.n_boot * n_outcomes)
            left_out[task.about.name] = max(share, left_out.get(task.about.name, 0))
    if left_out:
        shares = ", ".join(f"{100 * share:.3g}% for {name}" for name, share in left_out.items())
        sentences.append(f"undefined bootstrap replicates were left out ({shares})")
    if plan.options.n_boot and (outputs.sizes.min(axis=0, initial=2) == 1)[~affected].any():
        sentences.append("a group of one subject cannot vary between resamples, so bootstrap intervals are too narrow")
    if sentences:
        warn("; ".join(sentences), DegenerateDataWarning)


def advice(outputs: Outputs, plan: Plan) -> str | None:
    """One line, if a default interval is known to cover badly for data like these."""
    reasons: dict[str, str] = {}
    for task, n_doubted in zip(plan.tasks, outputs.doubted, strict=True):
        if task.by_default and (reason := _reason_for_doubt(task, n_doubted, outputs)):
            reasons.setdefault(task.about.name, reason)
    if not reasons:
        return None
    names = listed(reasons, 4).replace("'", "")
    return (
        f'The default interval of {names} may cover too rarely: {next(iter(reasons.values()))}. Try ci="recommended".'
    )


def _reason_for_doubt(task: Task, n_doubted: int, outputs: Outputs) -> str | None:
    if task.method == "percentile" and task.estimator.recommended[0] != "percentile" and outputs.sizes.size:
        if np.median(outputs.sizes.min(axis=0)) < _FEW_FOR_PERCENTILES:
            return f"the percentile bootstrap is too narrow below {_FEW_FOR_PERCENTILES} subjects a group"
        if task.about.bounds[0] == task.about.null and not task.about.undershoots:
            return "resampled shares are biased upwards and never reach 0"
    formula = task.estimator.formulas.get(task.method or "")
    if formula and formula.doubt and n_doubted > _SHARE_DOUBTED * outputs.values.shape[-1]:
        return formula.doubt.reason
    return None
