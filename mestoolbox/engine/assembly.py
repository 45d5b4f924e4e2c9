"""Steps that all analyses share: taking in data, and making a report of the outputs."""

import inspect
import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from mestoolbox.core import __version__
from mestoolbox.core.arrays import Array
from mestoolbox.core.caching import once
from mestoolbox.core.checks import listed
from mestoolbox.core.options import DEFAULTS, Options
from mestoolbox.core.warnings import warn
from mestoolbox.design.axes import Axis
from mestoolbox.design.layout import Design, Nesting
from mestoolbox.design.structure import Factor, Structure
from mestoolbox.engine.finish import advice, family_sentence, warn_of_degenerate_data
from mestoolbox.engine.outputs import Outputs
from mestoolbox.engine.permutations import plan_permutations
from mestoolbox.engine.plan import Extra, Key, Plan, make_plan
from mestoolbox.engine.postponed import run_postponing
from mestoolbox.engine.run import run_summary
from mestoolbox.matlab.compat import measures_as_in
from mestoolbox.matlab.spelling import respelled
from mestoolbox.measures import offered
from mestoolbox.measures.base import Description, Measure, Needs, Row
from mestoolbox.methods.catalogue import RECOMMENDED
from mestoolbox.nesting import dropouts
from mestoolbox.permutation.schedule import check_options_fit_correction
from mestoolbox.reports.report import Call, Effect, IntervalTests, Report
from mestoolbox.reports.wording import SIZES, UNITS, UNITS_OF_GROUPS, counted, label_text, varying_counts
from mestoolbox.summaries.summary import Summary

Found = TypeVar("Found")

_UNREPORTED_OPTIONS = ("rng", "workers", "progress")


@dataclass(frozen=True)
class Published:
    """A design known only by its moments."""

    structure: Structure
    summary: Summary
    axes: tuple[Axis, ...] = ()


def run(
    data: Design | Published,
    measures: Sequence[Measure],
    rows: Sequence[Row],
    options: Options,
    extras: Mapping[Key, Extra],
) -> tuple[Plan, Outputs]:
    check_design_fits(measures, data.structure)
    if keeps := isinstance(data, Design) and data.layout.keeps_dropouts:
        dropouts.check_options(options)
    check_options_fit_correction(options)
    n_outcomes, has_data = math.prod(axis.size for axis in data.axes), isinstance(data, Design)
    measures = measures_as_in(options.compat, measures)
    if isinstance(data, Design) and not data.outcomes_related and options.simultaneous == "max":
        # Rows that only happen to share a position have no correlation to gain from.
        options = replace(options, simultaneous="bonferroni", ci=_recommended_unless_named(measures, options))
    wanted: dict[Hashable, Extra] = dict([*extras.items(), *(dropouts.FACTS.items() if keeps else ())])
    plan = make_plan(
        measures, rows, options, n_outcomes=n_outcomes, extras=wanted, has_data=has_data, nested=bool(nesting_of(data))
    )
    if isinstance(data, Published):
        return plan, run_summary(data.summary, data.summary.sizes, plan, n_outcomes)
    if keeps:
        dropouts.check_measures([task.about.name for task in plan.tasks if task.estimator.needs_data])
    permutations = plan_permutations(data, plan)
    outputs = run_postponing(data, plan)
    outputs.permutations = permutations
    if keeps:
        dropouts.check_fits(outputs.extras["failed"])
    return plan, outputs


def nesting_of(data: Design | Published) -> Nesting | None:
    return data.layout.nesting if isinstance(data, Design) else None


def _recommended_unless_named(measures: Sequence[Measure], options: Options) -> str | Mapping[str, str]:
    if not isinstance(options.ci, Mapping):
        return options.ci or RECOMMENDED
    return {measure.name: RECOMMENDED for measure in measures} | dict(options.ci)


def check_design_fits(measures: Sequence[Measure], structure: Structure) -> None:
    for measure in measures:
        if Needs.REPEATED_MEASURES in measure.needs and not (structure.repeated or structure.n_groups == 1):
            hint = f". Independent groups have {measure.instead!r}." if measure.instead else ""
            raise ValueError(f"esm {measure.name!r} is for repeated measures; it needs is_dep=True{hint}")
        if Needs.INDEPENDENT_GROUPS in measure.needs and structure.repeated:
            raise ValueError(
                f"esm {measure.name!r} is for independent groups; repeated measures have {measure.instead!r}"
            )


def arguments_for(function: Callable[..., Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """A function's default arguments, overridden by those given."""
    parameters = inspect.signature(function).parameters.values()
    return {parameter.name: parameter.default for parameter in parameters} | respelled(function, given.items())


def check_control_is_used(options: Options, otherwise_used: bool, other_use: str) -> None:
    if options.control is not None and options.standardizer != "control" and not otherwise_used:
        raise ValueError(
            f"control={options.control!r} would have no effect; it needs standardizer='control' or {other_use}"
        )


def cell_sizes(data: Design | Published, outputs: Outputs) -> Array:
    """The subjects used: (*levels, *outcomes)."""
    sizes: Array = outputs.sizes[data.structure.group_of_cells()]
    if (observed := outputs.extras.get("observed sizes")) is not None and observed.ndim > 1:
        by_cell = observed.reshape(-1, observed.shape[-1])[np.argsort(data.structure.cell_numbers(), axis=None)]
        sizes = np.nan_to_num(by_cell).astype(int)
    return sizes.reshape(*data.structure.shape, *(axis.size for axis in data.axes))


def levels_of(*factors: Factor) -> dict[str, tuple[object, ...]]:
    return {factor.name: factor.levels for factor in factors}


def factor_text(factor: Factor) -> str:
    """Such as "dose (3 independent levels: none, low, high)"."""
    names = [label_text(level) for level in factor.levels]
    shown = names if len(names) <= 8 else [*names[:4], "…", names[-1]]
    return f"{factor.name} ({len(names)} {'repeated' if factor.repeated else 'independent'} levels: {', '.join(shown)})"


def sizes_text(sizes: Array) -> str:
    return counted(SIZES, sizes)


def units_text(data: Design | Published, outputs: Outputs) -> str:
    """What a heading adds for nesting, such as "; mouse: 4, 3 of 7 units"."""
    if (nesting := nesting_of(data)) is None or outputs.units is None:
        return ""
    of_groups = counted(UNITS_OF_GROUPS, outputs.units[:-1]) if len(outputs.sizes) > 1 else ":"
    return f"; {nesting.name}{of_groups}{counted(UNITS, outputs.units[-1:])}"


def call_of(data: Design | Published, outputs: Outputs) -> Call:
    """What the methods paragraph says of the data."""
    if isinstance(data, Published):
        return Call(published=True)
    call = Call()
    if data.n_given is not None:
        call["dropped"] = (data.n_given - outputs.sizes.sum(axis=0)).reshape(data.outcome_shape)
    if covariates := data.structure.covariates:
        call["covariates"], call["blocks"] = list(covariates), [block.name for block in data.structure.blocks]
    if data.aggregate:
        call["aggregate"] = data.aggregate
    if (nesting := nesting_of(data)) and not nesting.of_subjects:
        call["unit"] = nesting.name
    if data.layout.keeps_dropouts:
        incomplete, symmetric = (
            outputs.extras[name].reshape(data.outcome_shape) for name in ("incomplete", "symmetric")
        )
        call["dropouts"] = {
            "subjects": outputs.sizes[data.structure.group_of_cells()].reshape(
                data.structure.shape + data.outcome_shape
            ),
            "incomplete": np.asarray(np.nan_to_num(incomplete), int),
            "symmetric": np.asarray(symmetric == 1),
        }
    return call


def _chosen_options(plan: Plan) -> dict[str, object]:
    """The options that bear on the numbers and differ from their defaults, as plain values."""
    chosen: dict[str, object] = {
        name: value
        for name, value in vars(plan.options).items()
        if value is not DEFAULTS[name] and name not in _UNREPORTED_OPTIONS
        if isinstance(value, str | int | float) and value != DEFAULTS[name]
    }
    if plan.options.control is not None:
        chosen["control"] = label_text(plan.options.control)
    return chosen | {"ci": {task.about.name: task.request for task in plan.tasks if task.request}}


def report_of(
    kind: str,
    heading: str,
    plan: Plan,
    outputs: Outputs,
    details: Mapping[str, Any],
    *,
    tests: Array,
    axes: tuple[Axis, ...] = (),
    call: Call | None = None,
    levels: Mapping[str, tuple[object, ...]] | None = None,
    sources: tuple[str, ...] = (),
    anova: Mapping[str, Array] | None = None,
) -> Report:
    """`tests` are the test statistics, (tests, outcomes); undefined ones join the call's one warning."""
    warn_of_degenerate_data(outputs, plan, tests_defined=np.asarray(np.isfinite(tests).all(axis=0)))
    shape = tuple(axis.size for axis in axes)
    effects = [_effect(about, plan, outputs, shape) for about in plan.measures]
    _warn_of_undefined([effect.about.name for effect in effects if not effect.defined])
    if outputs.units is not None:
        details = {**details, "n_units": outputs.units[-1].reshape(shape)}
    if axes and (counts := varying_counts(outputs.sizes, outputs.units, shape)):
        call = (call or Call()) | Call(counts=counts)
    options, rows = plan.options, tuple(row.label for row in plan.rows)
    report = Report(
        kind,
        heading,
        rows,
        axes,
        tuple(effects),
        conf_level=options.conf_level,
        n_boot=options.n_boot,
        alternative=options.alternative,
        simultaneous=options.simultaneous,
        details=dict(details),
        advice=advice(outputs, plan),
        sources=sources,
        anova=anova or {},
        call=Call(version=__version__, options=_chosen_options(plan)) | (call or Call()),
        levels=levels or {},
        family=family_sentence(plan, axes),
    )
    return outputs.permutations.with_p_values(report, outputs.sizes) if outputs.permutations else report


def _effect(about: Description, plan: Plan, outputs: Outputs, shape: tuple[int, ...]) -> Effect:
    """Gather a measure's tasks. Rows that do not have the measure are NaN."""
    numbers = {task.row: at for at, task in enumerate(plan.tasks) if task.about is about}
    first = min(numbers.values(), default=0)

    def by_row(of_tasks: Array) -> Array:
        # A measure's tasks follow one another.
        found = own = of_tasks[first : first + len(numbers)]
        if len(numbers) < len(plan.rows):
            found = np.full((len(plan.rows), *of_tasks.shape[1:]), np.nan)
            found[list(numbers)] = own
        return found.reshape(*found.shape[:-1], *shape)

    def tests_in(found: Outputs) -> IntervalTests:
        names, symbols = zip(*(found.test_names.get(numbers.get(row, -1), ("", "")) for row in rows), strict=True)
        p, statistic, df, error_df = by_row(found.tests).swapaxes(0, 1)
        return IntervalTests(names, symbols, statistic, df, error_df, p)

    rows = range(len(plan.rows))
    types = tuple(plan.tasks[numbers[row]].type if row in numbers else "none" for row in rows)
    errors = _read(outputs, lambda found: by_row(found.errors), lacking=outputs.screened & {*numbers.values()})
    tests = _read(outputs, tests_in, lacking=outputs.unsearched & {*numbers.values()})
    return Effect(about, by_row(outputs.values), types, tuple(numbers), errors, tests=tests)


def _read(outputs: Outputs, read: Callable[[Outputs], Found], *, lacking: set[int]) -> Found | once[Found]:
    """Now or, if some of its tasks still lack it, when it is first wanted."""
    completed = outputs.completed
    return once(lambda: read(completed())) if completed and lacking else read(outputs)


def _warn_of_undefined(names: Sequence[str]) -> None:
    if names:
        others = dict.fromkeys(each.instead for each in offered.EVERY if each.name in names and each.instead)
        remedy = f"use {listed(others)} instead" if others else "the docstring says which designs have it"
        warn(f"esm {listed(names)} is not defined for this design, so it is NaN in every row; {remedy}")
