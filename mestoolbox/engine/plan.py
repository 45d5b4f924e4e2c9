"""Everything that is decided before any data are touched: which estimators, with which interval methods."""

from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from mestoolbox.core.arrays import Column
from mestoolbox.core.caching import lazy
from mestoolbox.core.checks import choice, listed
from mestoolbox.core.options import Options
from mestoolbox.core.warnings import warn
from mestoolbox.matlab.compat import default_bootstrap, method_as_in
from mestoolbox.measures.base import AnyEstimator, AnySummary, Description, Doubt, Measure, Permuted, Row, Statistic
from mestoolbox.measures.offered import look_up
from mestoolbox.methods.base import Method
from mestoolbox.methods.catalogue import FORMULAS, RECOMMENDED, method_for, method_names
from mestoolbox.methods.families import FAMILIES, Adjustment, Family
from mestoolbox.nesting import unit_intervals

# A statistic that is wanted beside the measures, such as a t or its df.
Extra: TypeAlias = Callable[[AnySummary], Column]
Key = TypeVar("Key", bound=Hashable)

DEFAULT_RESAMPLES = 10_000
_FEW_RESAMPLES = 1_000


@dataclass(frozen=True, eq=False)
class Task:
    """One measure of one row."""

    about: Description
    row: int
    estimator: AnyEstimator
    method: Method | None
    # What `ci` said, if the method came from it. None if the method is the default.
    request: str | None
    nested: bool = False
    # Doubts that come from the design, and so hold under any method.
    further_doubts: tuple[Doubt[AnySummary], ...] = ()
    permuted_by: Permuted = Permuted.DISTANCE
    # The tail that an interval would have alone. Tasks with the same `family` hold together, which narrows it.
    lone_tail: float = np.nan
    family: Hashable = None
    adjustment: Adjustment = field(default_factory=Adjustment)

    @property
    def tail(self) -> float:
        return self.adjustment.nominal_tail(self.lone_tail)

    @property
    def type(self) -> str:
        return self.method.type if self.method else "none"

    @property
    def resamples(self) -> bool:
        return bool(self.method and self.method.replicate)

    def unit_of(self, statistic: Statistic) -> float:
        """As `Description.unit`. The raw difference behind a bounded measure still has the size of the data."""
        return 0.0 if self.estimator.is_raw(statistic) else self.about.unit

    @lazy
    def doubts(self) -> list[Doubt[AnySummary]]:
        """A method that the user chose by name is not questioned, unless it lacks units."""
        if self.nested and self.method:
            own = self.estimator.doubts if self.request == RECOMMENDED else ()
            return [*self.further_doubts, *own, *unit_intervals.doubts(self.method, self.about)]
        if self.method and self.request is None:
            return [*self.further_doubts, *self.method.doubts(self.estimator, self.about)]
        return [*self.further_doubts, *(self.estimator.doubts if self.request == RECOMMENDED else ())]


@dataclass(frozen=True, eq=False)
class Plan:
    measures: tuple[Description, ...]
    rows: tuple[Row, ...]
    tasks: tuple[Task, ...]
    # Test statistics and the like, by name. They are wanted of the observed data only.
    extras: Mapping[Hashable, Extra]
    # With the `n_boot` that is used, and `rng` reduced to a seed.
    options: Options
    keeps_replicates: bool = False
    # Two ways to save time, for a simulation or until a field is read: leaving out the p values that take a search,
    # and screening replicates in single precision, which leaves their standard errors unknown.
    searches_for_p: bool = True
    screens: bool = False

    @property
    def family(self) -> Family:
        return FAMILIES[self.options.simultaneous]

    @lazy
    def families(self) -> dict[Hashable, list[int]]:
        """The numbers of each family's tasks."""
        numbers: dict[Hashable, list[int]] = {}
        for at, task in enumerate(self.tasks):
            if task.family is not None:
                numbers.setdefault(task.family, []).append(at)
        return numbers

    @property
    def compares_two_samples(self) -> bool:
        """Whether this is `mes`, which alone offers the measures that doubts suggest."""
        (row, *others), contrast = self.rows, self.rows[0].contrast
        return bool(row.structure and contrast and not others and contrast.weights.size == 2)

    def sides(self, task: Task) -> int:
        """What a task's tail is multiplied by to give its p value."""
        return 2 if self.options.alternative == "two-sided" and task.about.has_sign else 1

    def least_bootstrap_tail(self, task: Task) -> float:
        """A p of 0 would survive every adjustment, so the data count as one more resample on each side."""
        return (2 if self.options.alternative == "two-sided" else 1) / self.sides(task) / (self.options.n_boot + 1)

    def adjusted(self, adjustments: Mapping[Hashable, Adjustment]) -> "Plan":
        """With other adjustments for some families."""
        tasks = (replace(task, adjustment=adjustments.get(task.family, task.adjustment)) for task in self.tasks)
        return replace(self, tasks=tuple(tasks))

    def sized(self, n_outcomes: int) -> "Plan":
        """With the adjustments that its families need for this many outcomes."""
        members = {key: [self.rows[self.tasks[at].row] for at in numbers] for key, numbers in self.families.items()}
        if not members:
            return self
        return self.adjusted(
            {key: self.family.adjustment(rows, n_outcomes, self.options) for key, rows in members.items()}
        )

    @lazy
    def needs_data(self) -> bool:
        return any(task.method and task.method.needs_data for task in self.tasks)

    @lazy
    def n_resamples(self) -> int:
        return self.options.n_boot if any(task.resamples for task in self.tasks) else 0


def make_plan(
    measures: Sequence[Measure],
    rows: Sequence[Row],
    options: Options,
    *,
    n_outcomes: int = 1,
    extras: Mapping[Key, Extra] | None = None,
    has_data: bool = True,
    nested: bool = False,
) -> Plan:
    family, requests = FAMILIES[options.simultaneous], _requests(measures, options)
    if not has_data and (options.n_boot or family.is_calibrated):
        raise ValueError("n_boot and simultaneous='max' need the raw data to resample")
    if not has_data and options.n_perm:
        raise ValueError("n_perm and correction need the raw data to permute")
    if options.weigh == "units" and not nested:
        raise ValueError(
            "weigh='units' counts each unit once, so it needs nested_in to say which unit each row is from"
        )
    if nested:
        _check_nesting_is_allowed_for(requests, options)
    if family.compares_means and not any(row.contrast for row in rows[1:]):
        raise ValueError(
            f"simultaneous={options.simultaneous!r} is for the contrasts of an ANOVA, so it needs c_weight; "
            "for many outcomes use simultaneous='max'"
        )
    lone_tail = (1 - options.conf_level) / (2 if options.alternative == "two-sided" else 1)
    tasks: list[Task] = []
    for measure in measures:
        request = requests.get(measure.name, RECOMMENDED if family.is_calibrated else None)
        own = options.but(ci=request, zero_lower=options.zero_lower or request == RECOMMENDED)
        for at, row in enumerate(rows):
            if estimator := measure.build(row, own):
                if nested:
                    chosen = _over_units(measure.about, row, estimator, request, own)
                else:
                    chosen = _over_rows(measure.about, estimator, request, own, has_data)
                estimator, method, asked, doubts = chosen
                tasks.append(
                    Task(measure.about, at, estimator, method, asked, nested, doubts, measure.permuted_by, lone_tail)
                )
    if options.simultaneous:
        tasks = [replace(task, family=_family_of(task, rows, options)) for task in tasks]
        sizes = Counter(task.family for task in tasks)
        tasks = [_with_doubts_of_family(task, rows[task.row], family, sizes[task.family]) for task in tasks]
    _check_requests_fit(tasks, requests, options, has_data)

    is_random = family.is_calibrated or any(task.resamples for task in tasks)
    n_boot = (options.n_boot or DEFAULT_RESAMPLES) if is_random else 0
    seed = int(np.random.default_rng(options.rng).integers(2**63)) if n_boot or options.n_perm else None
    if options.roc_t_boot and not n_boot:
        warn("roc_t_boot has no effect without n_boot")
    if 0 < n_boot < _FEW_RESAMPLES:
        warn(f"n_boot={n_boot} is too few for stable limits; use at least {_FEW_RESAMPLES:,}")
    about = tuple(measure.about for measure in measures)
    return Plan(
        about, tuple(rows), tuple(tasks), dict((extras or {}).items()), options.but(n_boot=n_boot, rng=seed)
    ).sized(n_outcomes)


def _with_doubts_of_family(task: Task, row: Row, family: Family, n_members: int) -> Task:
    if task.family is None or not (task.method and row.contrast):
        return task
    doubts = family.doubts(row.contrast, n_members, pooled=task.method.name in ("exact", "approximate"))
    return replace(task, further_doubts=(*task.further_doubts, *doubts))


def _family_of(task: Task, rows: Sequence[Row], options: Options) -> Hashable:
    """A key that the members of one family share, or None for an interval that stands alone."""
    family, contrast = FAMILIES[options.simultaneous], rows[task.row].contrast
    if task.method is None or (family.compares_means and not contrast):
        return None
    if contrast is None:
        return task.about.name, () if family.joins_effects else task.row
    separate = options.separate if isinstance(options.separate, list | tuple) else [options.separate]
    return task.about.name, tuple(level for level in contrast.at if family.compares_means or level[0] in separate)


def warn_of_unreachable_tails(plan: Plan) -> None:
    n_boot, resampling = plan.options.n_boot, [task for task in plan.tasks if task.resamples]
    task = min(resampling, key=lambda task: task.tail / plan.least_bootstrap_tail(task), default=None)
    if task and task.method and n_boot >= _FEW_RESAMPLES and task.tail <= plan.least_bootstrap_tail(task):
        harm = "the intervals are too narrow and " * task.method.reads_quantiles
        warn(
            f"with n_boot={n_boot}, no resample lies beyond a limit that leaves {task.tail:.2g} outside, so {harm}"
            "their p cannot be significant; raise n_boot, or use a method that does not resample"
        )


def _requests(measures: Sequence[Measure], options: Options) -> dict[str, str]:
    if isinstance(options.ci, Mapping):
        return {
            look_up(name, measures, "each key of ci")[0].name: choice(f"ci[{name!r}]", method, method_names())
            for name, method in options.ci.items()
        }
    if options.ci is None:
        return {}
    return dict.fromkeys((measure.name for measure in measures), choice("ci", options.ci, method_names()))


class _Choice(NamedTuple):
    """The fields of a task that depend on whether the rows are independent."""

    estimator: AnyEstimator
    method: Method | None
    request: str | None
    further_doubts: tuple[Doubt[AnySummary], ...] = ()


def _over_rows(
    about: Description, estimator: AnyEstimator, request: str | None, options: Options, has_data: bool
) -> _Choice:
    if estimator.needs_data and not has_data:
        raise ValueError(f"esm {about.name!r} needs the raw data; means and SDs do not determine it")
    method = method_for(estimator, request, has_data=has_data)
    if method is None:
        default = default_bootstrap(options, about).name if options.n_boot else estimator.default
        request = RECOMMENDED if FAMILIES[options.simultaneous].is_calibrated or default == RECOMMENDED else None
        method = method_for(estimator, request or default, has_data=has_data)
    return _Choice(estimator, method and method_as_in(options, about, method), request)


def _over_units(
    about: Description, row: Row, estimator: AnyEstimator, request: str | None, options: Options
) -> _Choice:
    """No formula holds, so the default is the recommended method, unless `n_boot` asks for the bootstrap."""
    resamples = options.n_boot and not FAMILIES[options.simultaneous].is_calibrated
    otherwise = default_bootstrap(options, about) if resamples else None
    if request != RECOMMENDED and (named := method_for(estimator, request, has_data=True) or otherwise):
        request, method = named.name, unit_intervals.over_units(method_as_in(options, about, named))
    else:
        request, method = RECOMMENDED, unit_intervals.recommended(estimator, about, row)
    if options.weigh == "units" and estimator.needs_data:
        raise ValueError(
            f"weigh='units' is for measures of means and variances; for esm {about.name!r}, give the units' labels as "
            "subject= with aggregate='mean' or 'median', in place of nested_in"
        )
    uneven = tuple(unit_intervals.uneven_split(estimator, row))
    return _Choice(unit_intervals.estimator_for(method, estimator), method, request, uneven)


def _check_nesting_is_allowed_for(requests: Mapping[str, str], options: Options) -> None:
    refused = [f"ci={name!r}" for name in requests.values() if name in FORMULAS] + ["exact_ci"] * options.exact_ci
    if refused:
        raise ValueError(
            f"{refused[0]} assumes independent rows, and with nested_in or baseline they are not; leave it out for the "
            "jackknife over units, or use a bootstrap method, which draws whole units"
        )


def _check_requests_fit(tasks: Sequence[Task], requests: Mapping[str, str], options: Options, has_data: bool) -> None:
    """A request must fit the measure that it is made for or, if it is made for all, one of them."""
    wishes = [[name] for name in requests] if isinstance(options.ci, Mapping) else [list(requests)]
    for names in wishes:
        concerned = [task for task in tasks if task.about.name in names]
        if not concerned or (request := requests[names[0]]) == RECOMMENDED:
            continue
        if not any(task.request == request for task in concerned):
            fitting = [
                name
                for name in method_names()
                if name == RECOMMENDED or any(method_for(task.estimator, name, has_data=has_data) for task in concerned)
                if not (concerned[0].nested and name in FORMULAS)
            ]
            measures = listed(dict.fromkeys(task.about.name for task in concerned))
            setting = "in this design" if has_data else "without the raw data"
            raise ValueError(f"ci={request!r} does not apply to {measures} {setting}; use {listed(fitting)}")
