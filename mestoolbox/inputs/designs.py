"""The design of each front end's data."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np
import pandas as pd

from mestoolbox.core import checks
from mestoolbox.core.aliases import Foreign
from mestoolbox.core.arrays import Array
from mestoolbox.core.limits import MAX_FACTORS
from mestoolbox.core.options import DataOptions
from mestoolbox.core.warnings import MissingDataWarning, warn
from mestoolbox.design.layout import (
    Cell,
    Design,
    Layout,
    count_present,
    filled,
    groups_of,
    is_dask,
    listwise_deleted,
)
from mestoolbox.design.long_data import KEEP_HINT, LEFT_OUT, cells_of_rows, check_cell_sizes
from mestoolbox.design.structure import Coded, Factor, Structure
from mestoolbox.inputs.containers import column, labels_along, matching_name, opened
from mestoolbox.inputs.covariates import check_slopes_exist, covariate_names, with_covariates
from mestoolbox.inputs.incomplete import (
    dropouts_are_kept,
    with_all_subjects,
    with_rows_for_gaps,
    with_subjects_as_units,
)
from mestoolbox.inputs.labels import with_chosen_levels
from mestoolbox.inputs.long import LongData, crossed_factors, long_data, one_factor
from mestoolbox.inputs.nested_in import check_units_are_named, nested, units_of_samples
from mestoolbox.inputs.outcomes import Measurements, aligned
from mestoolbox.inputs.recordings import is_recording
from mestoolbox.inputs.reshaping import aggregated, widened, with_subjects_of_each_family
from mestoolbox.inputs.rows import RowMatcher, corresponding_rows
from mestoolbox.inputs.samples import comparison_row, measurements
from mestoolbox.inputs.suspicious import in_chosen_order, warn_of_group_codes, warn_of_shuffled_rows

_SUBJECTS_DROPPED = "subjects with a missing value were dropped from all of their conditions"
# Naming the dropped subjects in a warning takes another pass over the data, which larger data are spared.
_MOST_VALUES_TO_NAME_SUBJECTS = 1 << 22


def one_sample(x: Foreign, reference: Foreign, given: DataOptions) -> Design:
    """One sample against a comparison value."""
    sample, given = _read(x, given)
    design = _compared(_of_samples(Factor("sample", (sample.name or "x",)), [sample], given), given)
    row = comparison_row(reference, design.axes, of_recording=sample.is_recording, unit=sample.unit)
    return replace(design, layout=replace(design.layout, has_reference=True), sources=(*design.sources, row))


def two_samples(x: Foreign, y: Foreign, given: DataOptions, *, paired: bool) -> Design:
    first, given = _read(x, given)
    y = column("y", y, given.data)
    if np.isscalar(y) and not isinstance(y, str):
        raise ValueError(f"y must be a sample; got the number {y!r}, which only one-sample measures compare with")
    second = measurements("y", y)
    warn_of_group_codes(first, second)
    names = (first.name or "x", second.name or "y")
    factor = Factor("sample", names if names[0] != names[1] else ("x", "y"), paired)
    return _compared(_of_samples(factor, [first, second], given), given)


def two_groups(x: Foreign, given: DataOptions, *, paired: bool) -> Design:
    """Two samples in long form."""
    design = _of_one_factor(x, given, paired)
    found = design.structure.factors[0].levels
    if len(found) != 2:
        raise ValueError(
            f"group must have two levels; got {checks.listed(found)}. Pick two with levels=, or use mes1way."
        )
    return _compared(design, given)


def one_way(x: Foreign, given: DataOptions, *, repeated: bool, as_matrix: bool = False) -> Design:
    """With `as_matrix`, listwise deletion takes the k-th rows of equal groups for one row, as in MATLAB."""
    notice = _SUBJECTS_DROPPED if repeated else None
    if given.group is not None:
        design = _of_one_factor(x, given, repeated, notice)
        row_sets = list(design.layout.groups)
        if as_matrix and given.miss_val == "listwise" and len(set(design.layout.sizes)) == 1:
            row_sets = [tuple(cell for cells in row_sets for cell in cells)]
        elif as_matrix and given.miss_val == "listwise":
            warn("the groups differ in size, so miss_val='listwise' drops only the rows that have a missing value")
    else:
        given = replace(given, data=opened(given.data))
        factor, samples = _named_samples(x, given)
        if given.levels is not None:
            check_units_are_named(given)
        design = _of_samples(replace(factor, repeated=repeated), samples, replace(given, levels=None), notice)
        row_sets = [tuple(cell for cells in design.layout.groups for cell in cells)]
    if given.miss_val == "listwise" and not repeated:
        if any(len({len(cell.rows) for cell in cells}) > 1 for cells in row_sets):
            raise ValueError("miss_val='listwise' needs samples of one length; use miss_val='pairwise'")
        design = listwise_deleted(design, row_sets)
    return _checked_for_anova(design)


def crossed(x: Foreign, given: DataOptions, is_dep: Foreign, names: Foreign, n_factors: range) -> Design:
    """Long data with any number of factors, whose levels are sorted. `names` is f_name."""
    if given.miss_val == "listwise":
        raise ValueError("with crossed factors, miss_val must be 'pairwise' or 'keep'; got 'listwise'")
    sample, given = _read(x, given)
    rows = RowMatcher(sample)
    factors = crossed_factors(column("group", given.group, given.data), rows, names, n_factors)
    if len(n_factors) > 1 and np.ndim(is_dep) == 0 and not isinstance(is_dep, str):
        is_dep = [is_dep] * len(factors)
    repeated = repeated_factors(is_dep, [factor.name for factor in factors])
    notice = _SUBJECTS_DROPPED if any(repeated) else "missing values were dropped"
    return _checked_for_anova(_of_labelled_rows(sample, factors, rows, repeated, given, notice))


def any_way(x: Foreign, given: DataOptions, is_dep: Foreign, names: Foreign) -> Design:
    """The design of mesnway, which refuses data for which mes2way, like the MATLAB toolbox, returns NaN."""
    design = crossed(x, given, is_dep, names, range(1, MAX_FACTORS + 1))
    structure, layout = design.structure, design.layout
    rows = [cells[0].rows for cells in layout.groups]
    if not design.axes:
        present = count_present(design.sources[0]) > 0
        rows = [cells[0].rows[layout.counted([present[cell.rows] for cell in cells])] for cells in layout.groups]
    _check_error_df(structure, list(map(len, rows)))
    if given.subject is None:
        warn_of_shuffled_rows(layout.groups)
    if layout.covariates is not None:
        check_slopes_exist(structure, [layout.covariates[:, each] for each in rows])
    return design


def _check_error_df(structure: Structure, sizes: list[int]) -> None:
    smallest = structure.cell_label(structure.cell_numbers()[np.argmin(sizes), 0])
    if min(sizes) == 0:
        raise ValueError(f"the cell ({smallest}) is empty once subjects with a missing value are dropped")
    if sum(sizes) == len(sizes):
        raise ValueError(
            f"the design has no error df: the cell ({smallest}) has one subject, as has every other. Leave out a "
            "factor; if one of them names the subjects, pass it as subject= and set is_dep."
        )
    if sum(sizes) <= len(sizes) + sum(map(len, structure.covariate_columns.values())):
        raise ValueError(
            f"the design has no error df: its {len(sizes)} cells and the covariates "
            f"{checks.listed(structure.covariates)} use up all {sum(sizes)} subjects; leave one out"
        )


def repeated_factors(is_dep: Foreign, names: Sequence[str]) -> tuple[bool, ...]:
    """`is_dep` has a flag for each factor, or the names of the repeated ones. A single False is none."""
    entries = np.ravel(np.array(is_dep, dtype=object))
    if all(isinstance(entry, str) for entry in entries):
        named = [matching_name("is_dep", entry, names, "a factor") for entry in entries]
        return tuple(name in named for name in names)
    flags = tuple(checks.flag("is_dep", entry) for entry in entries)
    if len(flags) != len(names) and flags != (False,):
        raise ValueError(
            f"is_dep must say for each of the {'two' if len(names) == 2 else len(names)} factors whether it is "
            f"repeated, or name those that are ({checks.listed(names)}); got {checks.shown(is_dep)}"
        )
    return flags if any(flags) else (False,) * len(names)


def check_factors(structure: Structure) -> None:
    for factor in structure.factors:
        if len(factor.levels) < 2:
            found = checks.listed(factor.levels) or "an empty list"
            raise ValueError(f"the factor {factor.name!r} needs at least two levels; got {found}")


def _read(x: Foreign, given: DataOptions) -> tuple[Measurements, DataOptions]:
    given = given if given.data is None else replace(given, data=opened(given.data))
    return measurements("x", column("x", x, given.data)), given


def _of_one_factor(x: Foreign, given: DataOptions, repeated: bool, notice: str | None = None) -> Design:
    sample, given = _read(x, given)
    rows = RowMatcher(sample)
    factors = one_factor(column("group", given.group, given.data), rows)
    return _of_labelled_rows(sample, factors, rows, (repeated,), given, notice)


def _of_labelled_rows(
    sample: Measurements,
    factors: Sequence[Coded],
    rows: RowMatcher,
    repeated: tuple[bool, ...],
    given: DataOptions,
    notice: str | None,
) -> Design:
    if any(repeated) and given.subject is None:
        if rows.surplus:
            raise ValueError(
                f"x lacks the rows {checks.listed(rows.surplus, 5)} of group, so repeated measures cannot be matched "
                "by their order; pass subject= as well"
            )
        if rows.reordered:
            warn("x and group order their rows differently; repeated measures follow x's order. Pass subject=.")
    return _of_long(long_data(sample, factors, rows, given), repeated, given, notice)


def _of_long(long: LongData, repeated: tuple[bool, ...], given: DataOptions, notice: str | None) -> Design:
    for factor in long.factors:
        if not factor.levels:
            raise ValueError(f"the factor {factor.name!r} has no labels")
    structure = Structure(tuple(map(Coded.as_factor, long.factors, repeated)), covariate_names(long))
    n_given = _n_subjects(long, structure)
    if given.aggregate:
        long = aggregated(long, structure, given.aggregate)
    # Outcomes in different families of `separate` are never compared, so their rows need not be matched.
    separate = np.ravel(np.array(given.separate, object)).tolist()
    related = bool(long.subject or long.units) or all(
        by.name in separate or at in separate for at, by in enumerate(long.by)
    )
    if has_gaps := bool(long.by):
        if notice and not structure.repeated and (count_present(long.sample.values) < _n_outcomes(long.sample)).any():
            warn(notice, MissingDataWarning)
        long = widened(with_subjects_of_each_family(long, structure, given.separate), structure)
    if keeps := dropouts_are_kept(given, structure):
        long = with_rows_for_gaps(long, structure)
    cells = cells_of_rows(structure, long.factors, long.subject)
    layout = Layout(groups_of(cells, structure), keeps_dropouts=keeps)
    if long.covariates:
        structure, layout = with_covariates(structure, layout, long, _rows_that_count(layout, long))
    if has_gaps and structure.repeated and not keeps:
        _warn_of_incomplete_subjects(layout, long)
    # A combination of `by` that has no rows is not a missing value, and subjects who are kept need no notice.
    notice = None if has_gaps or keeps else notice
    if notice and structure.repeated:
        notice += _naming_incomplete_subjects(layout, long)
    design = Design(structure, layout, (long.sample.values,), long.sample.axes, notice, related, long.sample.name)
    return replace(design, units=(long.units,) if long.units else (), n_given=n_given, aggregate=given.aggregate)


def _n_subjects(long: LongData, structure: Structure) -> int | None:
    """Before any is dropped. With `by` and no subject, nothing says which rows are one subject's."""
    wanted = reduce(np.logical_and, (factor.codes != LEFT_OUT for factor in long.factors))
    if long.subject:
        return int(np.count_nonzero(np.bincount(long.subject.codes[wanted & (long.subject.codes >= 0)])))
    return None if long.by else int(np.count_nonzero(wanted)) // structure.n_conditions


def _rows_that_count(layout: Layout, long: LongData) -> Array:
    """The rows of the subjects who have enough values to be analysed. Dask arrays are not read for this."""
    values = long.sample.values
    counts = np.ones(len(values), bool) if is_dask(values) else count_present(values) > 0
    for cells in layout.groups:
        rows = np.array([cell.rows for cell in cells])
        counts[rows] = layout.counted(counts[rows])
    return counts


def _n_outcomes(sample: Measurements) -> int:
    return math.prod(sample.values.shape[1:])


def _naming_incomplete_subjects(layout: Layout, long: LongData) -> str:
    values = long.sample.values
    if long.subject is None or is_dask(values) or values.size > _MOST_VALUES_TO_NAME_SUBJECTS:
        return ""
    lacking = count_present(values) < _n_outcomes(long.sample)
    rows = [cell.rows[lacking[cell.rows]] for cells in layout.groups for cell in cells] if lacking.any() else []
    return _naming(long.subject, rows)


def _naming(subject: Coded | None, rows: Sequence[Array]) -> str:
    if subject is None or not rows:
        return ""
    return f": {checks.listed((subject.levels[at] for at in np.unique(subject.codes[np.concatenate(rows)])), 10)}"


def _warn_of_incomplete_subjects(layout: Layout, long: LongData) -> None:
    present = [np.array([np.isfinite(long.sample.values[cell.rows]) for cell in cells]) for cells in layout.groups]
    dropped = [(each.any(axis=0) & ~each.all(axis=0)).reshape(each.shape[1], -1) for each in present]
    lost = np.sum([each.sum(axis=0) for each in dropped], axis=0)
    if lost.any():
        rows = [cells[0].rows[each.any(axis=1)] for cells, each in zip(layout.groups, dropped, strict=True)]
        warn(
            f"in {np.count_nonzero(lost):,} of {lost.size:,} outcomes, dropped up to {lost.max()} subjects for "
            f"lacking a repeated condition{_naming(long.subject, rows)}{KEEP_HINT}",
            MissingDataWarning,
        )


def _of_samples(
    factor: Factor, samples: Sequence[Measurements], given: DataOptions, notice: str | None = None
) -> Design:
    """Wide data: a sample for each level."""
    reshaped = given.by is not None or given.aggregate
    if given.levels is not None or (given.subject is not None and not reshaped):
        raise ValueError("subject and levels belong to long data; pass the labels that split x as group=")
    structure = Structure((factor,))
    if keeps := dropouts_are_kept(given, structure):
        samples, notice = with_all_subjects(samples), None
    sources, axes = aligned(samples)
    rows = corresponding_rows(samples) if factor.repeated else [np.arange(len(sample)) for sample in samples]
    check_cell_sizes(structure, list(map(len, rows)))
    if reshaped:
        ordered = [replace(sample, values=values, axes=axes) for sample, values in zip(samples, sources, strict=True)]
        return _of_long(_stacked(factor, ordered, rows, given), (factor.repeated,), given, notice)
    cells = [Cell(source, each) for source, each in enumerate(rows)]
    units = units_of_samples(factor, samples, given)
    n_given = sum(map(len, samples)) // structure.n_conditions
    if factor.repeated and len(rows[0]) < max(map(len, samples)):
        # The rows were matched by label, and some subjects are not in every sample.
        n_given = len({label for sample in samples if sample.rows is not None for label in sample.rows})
    layout = Layout(groups_of(cells, structure), keeps_dropouts=keeps)
    return Design(structure, layout, sources, axes, notice, units=units, n_given=n_given)


def _stacked(factor: Factor, samples: Sequence[Measurements], rows: Sequence[Array], given: DataOptions) -> LongData:
    """Columns of one table as long data. The table's other columns describe the rows of each."""
    first = samples[0]
    if any(len(sample) != len(first) for sample in samples):
        raise ValueError("by and aggregate need samples of one length, such as columns of a table, or long data")
    matcher = RowMatcher(first)
    once = long_data(first, [], matcher, given)
    if not factor.repeated:
        rows = corresponding_rows(samples)
    # For each stacked row, the row of the table that holds its labels.
    described = np.tile(rows[0], len(samples))

    def repeated(vector: Coded) -> Coded:
        return replace(vector, codes=vector.codes[described])

    values = [filled(each.values.compute() if is_dask(each.values) else each.values) for each in samples]
    codes = np.repeat(np.arange(len(samples)), len(rows[0]))
    return LongData(
        Measurements("x", np.concatenate([each[at] for each, at in zip(values, rows, strict=True)]), first.axes),
        (Coded(factor.name, codes, factor.levels, factor.ordered),),
        once.subject and repeated(once.subject),
        tuple(map(repeated, once.by)),
        once.units and repeated(once.units),
    )


def _compared(design: Design, given: DataOptions) -> Design:
    listwise = given.miss_val == "listwise" or (given.miss_val is None and given.by is None and given.separate is None)
    # With one outcome the two rules for missing values are the same, and pairwise needs no scan.
    if listwise and design.axes:
        design = listwise_deleted(design, design.layout.groups)
    return with_subjects_as_units(nested(replace(design, layout=replace(design.layout, least_subjects=2))))


def _named_samples(x: Foreign, given: DataOptions) -> tuple[Factor, list[Measurements]]:
    listed_by_name = given.data is not None and isinstance(x, list | tuple)
    x = column("x", x, given.data)
    if isinstance(x, list | tuple) and all(pd.api.types.is_list_like(each) or is_recording(each) for each in x):
        x = dict(enumerate(x))
    if isinstance(x, Mapping):
        if not x:
            raise ValueError("x is empty; it needs a sample for each group")
        names, samples = tuple(x), [measurements(f"x[{checks.shown(name)}]", sample) for name, sample in x.items()]
        factor = Factor("group", names)
    else:
        matrix = measurements("x", x)
        if len(matrix.axes) != 1:
            raise ValueError(
                "x must be a matrix with one column per group, a list or dict of samples, or come with group=; "
                f"got shape {matrix.values.shape}"
            )
        labels = matrix.axes[0].labels
        factor = Factor("group", tuple(pd.Index(labels, tupleize_cols=False).tolist()))
        samples = [Measurements("x", matrix.values[:, at], rows=matrix.rows) for at in range(len(labels))]
    own = labels_along(x, 1) if getattr(x, "ndim", 0) == 2 else None
    ordered = listed_by_name or in_chosen_order(pd.Index(factor.levels, tupleize_cols=False) if own is None else own)
    (chosen,) = with_chosen_levels([Coded(factor.name, np.arange(len(samples)), factor.levels, ordered)], given.levels)
    return chosen.as_factor(False), [samples[np.argmax(chosen.codes == at)] for at in range(len(chosen.levels))]


def _checked_for_anova(design: Design) -> Design:
    check_factors(design.structure)
    if not design.axes:
        present = [count_present(source) for source in design.sources]
        for numbers, cells in zip(design.structure.cell_numbers(), design.layout.groups, strict=True):
            for number, cell in zip(numbers, cells, strict=True):
                if not present[cell.source][cell.rows].any():
                    label = design.structure.cell_label(number)
                    raise ValueError(f"the cell ({label}) is empty once missing values are dropped")
    return with_subjects_as_units(nested(design))
