"""The numbers that a plan yields, for some outcomes or for all."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from mestoolbox.core.arrays import Array, read_only
from mestoolbox.engine.permutations import PermutationRun
from mestoolbox.engine.plan import Plan
from mestoolbox.intervals.band import Survey
from mestoolbox.intervals.p_values import inverted
from mestoolbox.methods.base import Evidence


@dataclass
class Outputs:
    # (tasks, 3, outcomes): estimate, lower and upper limit.
    values: Array
    # Standard errors: (tasks, outcomes).
    errors: Array
    # The intervals' own tests, (tasks, 4, outcomes): p, the statistic, and its two df. Until the end p is a tail.
    tests: Array
    # The values of the plan's `extras`, by name: (..., outcomes). One that no outcome has is plain NaN, (outcomes,).
    extras: dict[Hashable, Array]
    # Subjects used: (groups, outcomes).
    sizes: Array
    # Per task: how many replicates were undefined.
    undefined: Array
    # By the numbers of a task and of one of its doubts: the outcomes to which that applies, if there are any.
    doubted: dict[tuple[int, int], Array] = field(default_factory=dict)
    # By task: the name of its test, and the symbol of the statistic.
    test_names: dict[int, tuple[str, str]] = field(default_factory=dict)
    # The tasks that lack some `errors` since their replicates were screened, and those whose p was not searched for.
    screened: set[int] = field(default_factory=set)
    unsearched: set[int] = field(default_factory=set)
    # Works out what these lack, and gives the outputs with it.
    completed: Callable[[], "Outputs"] | None = None
    # From a band's first pass: each family, and the number of units in each stratum.
    surveys: dict[Hashable, Survey] = field(default_factory=dict)
    strata: tuple[int, ...] = ()
    replicates: Array | None = None
    # In a nested design, the units used in each group and last in all: (groups + 1, outcomes).
    units: Array | None = None
    # The permutation tests, which run once there is a report to add their p values to.
    permutations: PermutationRun | None = None

    @classmethod
    def blank(cls, plan: Plan, n_groups: int, n_outcomes: int) -> "Outputs":
        return cls(
            values=np.full((len(plan.tasks), 3, n_outcomes), np.nan),
            errors=np.full((len(plan.tasks), n_outcomes), np.nan),
            tests=np.full((len(plan.tasks), 4, n_outcomes), np.nan),
            extras=dict.fromkeys(plan.extras, read_only(np.full(n_outcomes, np.nan))),
            sizes=np.zeros((n_groups, n_outcomes), int),
            undefined=np.zeros(len(plan.tasks), int),
        )

    def absorb(self, part: "Outputs", positions: Array | slice) -> None:
        """Take in the outputs of the outcomes at these positions."""
        self.values[..., positions] = part.values
        self.errors[:, positions] = part.errors
        self.tests[..., positions] = part.tests
        self.test_names |= part.test_names
        self.screened |= part.screened
        self.unsearched |= part.unsearched
        for name, values in part.extras.items():
            # A blank is read-only, and does not know the statistic's shape.
            if values.flags.writeable:
                if not self.extras[name].flags.writeable:
                    self.extras[name] = np.full((*values.shape[:-1], self.values.shape[-1]), np.nan)
                self.extras[name][..., positions] = values
        if len(part.sizes):
            self.sizes[:, positions] = part.sizes
        if part.units is not None:
            if self.units is None:
                self.units = np.zeros((len(part.units), self.values.shape[-1]), int)
            self.units[:, positions] = part.units
        self.undefined += part.undefined
        for key, doubted in part.doubted.items():
            if key not in self.doubted:
                self.doubted[key] = np.zeros(self.values.shape[-1], np.int8)
            self.doubted[key][positions] = doubted
        for name, survey in part.surveys.items():
            self.note(name, survey)
        self.strata, self.replicates = part.strata or self.strata, part.replicates

    def add_interval(self, plan: Plan, number: int, evidence: Evidence) -> None:
        """Let a task's method make its limits, standard errors and test, for the outcomes of the evidence."""
        task, rows, about = plan.tasks[number], evidence.rows, evidence.about
        method, adjustment = task.method, task.adjustment
        assert method
        test = method.test(evidence) if method.test and task.estimator.has_test else None
        tail = adjustment.tail(task.lone_tail, evidence, test)
        self.values[number, 1, rows], self.values[number, 2, rows] = map(np.ravel, method.interval(evidence, tail))
        self.errors[number, rows] = np.ravel(method.error(evidence))
        if not task.estimator.has_test:
            return
        if test is None and not (plan.searches_for_p or plan.family.stepwise):
            self.unsearched.add(number)
            return
        test = test or inverted(partial(method.limits, evidence), about.null, tail, has_sign=about.has_sign)
        least = np.full(evidence.estimate.shape, test.tail_for(plan.options.alternative, has_sign=about.has_sign))
        if method.replicate:
            least = np.maximum(least, plan.least_bootstrap_tail(task))
        parts = adjustment.lone_tail(least, evidence, test), test.statistic, test.df, test.error_df
        for whole, part in zip(self.tests[number], parts, strict=True):
            whole[rows, None] = part
        self.test_names[number] = test.name, test.symbol

    def note(self, name: Hashable, survey: Survey) -> None:
        self.surveys[name] = self.surveys[name] + survey if name in self.surveys else survey
