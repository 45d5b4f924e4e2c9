"""Leaving two costly fields of many outcomes until they are read, which many scripts never do.

They are the standard errors of a screened bootstrap, and the p values that take a search. Either would take longer
than all the rest. Until then the result holds a copy of the data, so that the user may change or delete theirs.
"""

import math
from dataclasses import replace
from functools import partial

from mestoolbox.core.caching import once
from mestoolbox.design.layout import Design, is_dask
from mestoolbox.engine.evaluate import evaluate
from mestoolbox.engine.finish import complete
from mestoolbox.engine.outputs import Outputs
from mestoolbox.engine.plan import Plan
from mestoolbox.engine.run import run_blocks, run_design
from mestoolbox.methods.bootstrap import NORMAL
from mestoolbox.methods.families import Adjustment

_FEWEST_OUTCOMES = 48
_MOST_VALUES_KEPT = 1 << 23


def run_postponing(design: Design, plan: Plan) -> Outputs:
    """As `run_design`. Data that are too large to keep, or lie on a cluster, get all their fields at once."""
    is_worth_it = math.prod(design.outcome_shape) >= _FEWEST_OUTCOMES and not any(map(is_dask, design.sources))
    if not is_worth_it or sum(source.size for source in design.sources) > _MOST_VALUES_KEPT:
        return run_design(design, plan)
    # A p in a family rests on that family's adjustment, which is not kept.
    outputs = run_design(design, replace(plan, screens=True, searches_for_p=bool(plan.families)))
    if not (outputs.screened or outputs.unsearched):
        return outputs
    copy = replace(design, sources=tuple(source.copy() for source in design.sources))
    return replace(outputs, completed=once(partial(_completed, outputs, copy, plan)))


def _completed(outputs: Outputs, design: Design, plan: Plan) -> Outputs:
    """Run again just the tasks that lack something. The resamples are the same, since the plan has their seed."""
    screened, unsearched = sorted(outputs.screened), sorted(outputs.unsearched)
    # The normal interval needs nothing but the replicates' mean and SD.
    tasks = [replace(plan.tasks[at], method=NORMAL, family=None, adjustment=Adjustment()) for at in screened]
    tasks += [plan.tasks[at] for at in unsearched]
    options = plan.options.but(n_boot=plan.options.n_boot * any(task.resamples for task in tasks))
    plan = replace(plan, tasks=tuple(tasks), extras={}, options=options)
    found = complete(run_blocks(design, plan, evaluate), plan)
    outputs.errors[screened], outputs.tests[unsearched] = found.errors[: len(screened)], found.tests[len(screened) :]
    outputs.test_names |= {at: found.test_names[own] for own, at in enumerate(unsearched, len(screened))}
    return outputs
