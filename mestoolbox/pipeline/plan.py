"""Everything that is decided before any data are touched: which estimators, with which interval methods."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mestoolbox.core.checks import listed, plain_name
from mestoolbox.core.options import BOOTSTRAP_METHODS, JACKKNIFE_METHODS, METHODS, Options
from mestoolbox.core.warnings import warn
from mestoolbox.measures.base import Description, Estimator, Measure, Row, Statistic
from mestoolbox.measures.catalogue import look_up

DEFAULT_RESAMPLES = 10_000
_FEW_RESAMPLES = 1_000
_TYPES = {
    None: "none",
    "percentile": "bootstrap",
    "bca": "bootstrap bca",
    "basic": "bootstrap basic",
    "normal": "bootstrap normal",
    "studentized": "bootstrap t",
    "max": "bootstrap max",
    "jackknife": "jackknife",
    "guarded": "guarded jackknife",
    "envelope": "noncentral and jackknife",
}


@dataclass(frozen=True, eq=False)
class Task:
    """One measure of one row."""

    about: Description
    row: int
    estimator: Estimator
    method: str | None
    # Whether the method is the default, rather than one that the user chose.
    by_default: bool
    tail: float = np.nan

    @property
    def type(self) -> str:
        return _TYPES[self.method] if self.method in _TYPES else self.estimator.formulas[self.method or ""].type

    @property
    def jackknifes(self) -> bool:
        return self.method in (*JACKKNIFE_METHODS, "envelope")

    @property
    def resamples(self) -> bool:
        return self.method in (*BOOTSTRAP_METHODS, "max")


@dataclass(frozen=True, eq=False)
class Plan:
    measures: tuple[Description, ...]
    rows: tuple[Row, ...]
    tasks: tuple[Task, ...]
    # Test statistics and the like, wanted of the observed data only.
    extras: tuple[Statistic, ...]
    # With the `n_boot` that is used, and `rng` reduced to a seed.
    options: Options
    keeps_replicates: bool = False


def make_plan(
    measures: Sequence[Measure],
    rows: Sequence[Row],
    options: Options,
    *,
    n_outcomes: int = 1,
    extras: Sequence[Statistic] = (),
    has_data: bool = True,
) -> Plan:
    if not has_data and (options.n_boot or options.simultaneous == "max"):
        raise ValueError("n_boot and simultaneous='max' need the raw data to resample")
    requests = _requests(measures, options)
    tasks: list[Task] = []
    for measure in measures:
        request = requests.get(measure.name)
        own = replace(options, ci=request, zero_lower=options.zero_lower or request == "recommended")
        found = [
            _task(measure.about, at, estimator, own, has_data)
            for at, row in enumerate(rows)
            if (estimator := measure.build(row, own))
        ]
        tail = (1 - options.conf_level) / (2 if options.alternative == "two-sided" else 1)
        if options.simultaneous == "bonferroni":
            tail /= n_outcomes * max(1, sum(task.method is not None for task in found))
        tasks += [replace(task, tail=tail) for task in found]
    _check_requests_fit(tasks, options, has_data)

    n_boot = (options.n_boot or DEFAULT_RESAMPLES) if any(task.resamples for task in tasks) else 0
    seed = int(np.random.default_rng(options.rng).integers(2**63)) if n_boot else None
    _warn_of_few_resamples(tasks, n_boot, options)
    about = tuple(measure.about for measure in measures)
    return Plan(about, tuple(rows), tuple(tasks), tuple(extras), replace(options, n_boot=n_boot, rng=seed))


def allows(estimator: Estimator, method: str, has_data: bool = True) -> bool:
    if method == "envelope":
        return has_data and estimator.plain_share is not None
    if method in JACKKNIFE_METHODS:
        return has_data and estimator.smooth
    if method in BOOTSTRAP_METHODS:
        return has_data and (method != "studentized" or estimator.standard_error is not None)
    return method in estimator.formulas


def _requests(measures: Sequence[Measure], options: Options) -> dict[str, str]:
    if isinstance(options.ci, Mapping):
        return {look_up(name, measures, "each key of ci")[0].name: method for name, method in options.ci.items()}
    return {measure.name: options.ci for measure in measures} if options.ci else {}


def _task(about: Description, row: int, estimator: Estimator, options: Options, has_data: bool) -> Task:
    if estimator.needs_data and not has_data:
        raise ValueError(f"esm {about.name!r} needs the raw data; means and SDs do not determine it")
    if options.simultaneous == "max":
        if options.ci not in (None, "recommended", *BOOTSTRAP_METHODS):
            raise ValueError(
                f"simultaneous='max' is a bootstrap band, so it cannot use ci={options.ci!r}; leave ci out, "
                "or use simultaneous='bonferroni'"
            )
        return Task(about, row, estimator, "max", by_default=False)
    wanted = estimator.recommended if options.ci == "recommended" else (str(options.ci),)
    for method in wanted:
        if allows(estimator, method, has_data):
            return Task(about, row, estimator, method, by_default=False)
    if options.n_boot and options.roc_t_boot and about.name in ("auroc", "cliffsdelta"):
        return Task(about, row, estimator, "studentized", by_default=False)
    return Task(about, row, estimator, "percentile" if options.n_boot else estimator.default, by_default=True)


def _check_requests_fit(tasks: Sequence[Task], options: Options, has_data: bool) -> None:
    if options.simultaneous == "max" or options.ci is None:
        return
    if isinstance(options.ci, Mapping):
        wishes = [
            (method, [t for t in tasks if plain_name(t.about.name) == plain_name(name)])
            for name, method in options.ci.items()
        ]
    else:
        wishes = [(options.ci, list(tasks))]
    for method, concerned in wishes:
        if concerned and method != "recommended" and not any(task.method == method for task in concerned):
            fitting = [m for m in METHODS if any(allows(task.estimator, m, has_data) for task in concerned)]
            names = listed(dict.fromkeys(task.about.name for task in concerned))
            setting = "in this design" if has_data else "without the raw data"
            raise ValueError(
                f"ci={method!r} does not apply to {names} {setting}; use {listed([*fitting, 'recommended'])}"
            )


def _warn_of_few_resamples(tasks: Sequence[Task], n_boot: int, options: Options) -> None:
    tail = min((task.tail for task in tasks if task.resamples and task.method != "normal"), default=1)
    if options.roc_t_boot and not n_boot:
        warn("roc_t_boot has no effect without n_boot")
    if 0 < n_boot < _FEW_RESAMPLES:
        warn(f"n_boot={n_boot} is too few for stable limits; use at least {_FEW_RESAMPLES:,}")
    elif tail * n_boot < 1 <= n_boot:
        warn(
            f"with n_boot={n_boot}, no resample lies beyond a limit that leaves {tail:.2g} outside, so the "
            "intervals are too narrow; raise n_boot, or use simultaneous='max' for many outcomes"
        )
