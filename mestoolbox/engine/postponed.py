"""Leaving two costly fields until they are read, which many scripts never do.

They are the standard errors of a screened bootstrap, and the p values that take a search. Either would take longer
than all the rest. Until then the result holds a copy of the data, so that the user may change or delete theirs.
"""

from dataclasses import replace
from functools import partial

from mestoolbox.core.caching import once
from mestoolbox.design.layout import Design, is_dask
from mestoolbox.engine.evaluate import evaluate
from mestoolbox.engine.finish import complete
from mestoolbox.engine.outputs import Outputs
from mestoolbox.engine.plan import Plan
from mestoolbox.engine.run import run_blocks, run_design, run_tables, run_whole
from mestoolbox.methods.bootstrap import NORMAL
from mestoolbox.methods.families import Adjustment
from mestoolbox.summaries.counts import Tables

_MOST_VALUES_KEPT = 1 << 23


def run_postponing(data: Design | Tables, plan: Plan) -> Outputs:
    """Data that are too large to keep, or lie on a cluster, get all their fields at once."""
    if isinstance(data, Tables):
        outputs = run_tables(data, _hurried(plan))
    else:
        can_keep = sum(each.size for each in data.sources) <= _MOST_VALUES_KEPT and not any(map(is_dask, data.sources))
        outputs = run_design(data, _hurried(plan) if can_keep else plan)
    if not (outputs.screened or outputs.unsearched):
        return outputs
    # Tables are copied as they are read.
    kept = data if isinstance(data, Tables) else replace(data, sources=tuple(each.copy() for each in data.sources))
    return replace(outputs, completed=once(partial(_completed, outputs, kept, plan)))


def _hurried(plan: Plan) -> Plan:
    if not any(task.resamples or (task.method and not task.method.test) for task in plan.tasks):
        return plan
    # A p in a family rests on that family's adjustment, which is not kept.
    return replace(plan, screens=True, searches_for_p=bool(plan.families))


def _completed(outputs: Outputs, data: Design | Tables, plan: Plan) -> Outputs:
    """Run again just the tasks that lack something. The resamples are the same, since the plan has their seed."""
    screened, unsearched = sorted(outputs.screened), sorted(outputs.unsearched)
    # The normal interval needs nothing but the replicates' mean and SD.
    tasks = [replace(plan.tasks[at], method=NORMAL, family=None, adjustment=Adjustment()) for at in screened]
    tasks += [plan.tasks[at] for at in unsearched]
    options = replace(plan.options, n_boot=plan.options.n_boot * any(task.resamples for task in tasks))
    plan = replace(plan, tasks=tuple(tasks), extras={}, options=options)
    found = run_whole(data, plan, evaluate) if isinstance(data, Tables) else run_blocks(data, plan, evaluate)
    complete(found, plan)
    outputs.errors[screened], outputs.tests[unsearched] = found.errors[: len(screened)], found.tests[len(screened) :]
    outputs.test_names |= {at: found.test_names[own] for own, at in enumerate(unsearched, len(screened))}
    return outputs
