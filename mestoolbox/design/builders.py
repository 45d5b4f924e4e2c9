"""The design of each front end's data."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mestoolbox.core import checks
from mestoolbox.design.labels import chosen_levels, coded, name_of, two_label_columns
from mestoolbox.design.layout import Cell, Design, Layout, count_present, groups_of, without_incomplete_rows
from mestoolbox.design.long import cells_of_rows, check_cell_sizes
from mestoolbox.design.numbers import as_floats, is_xarray
from mestoolbox.design.outcomes import Measurements, aligned, axes_of, check_row_order, measurements
from mestoolbox.design.structure import Factor, Structure

_SUBJECTS_DROPPED = "subjects with a missing value were dropped from all of their conditions"


def one_sample(x: Any, reference: Any, *, listwise: bool) -> Design:
    """One sample against a comparison value."""
    sample = measurements("x", x)
    structure = Structure((Factor("sample", (name_of(x, "x"),)),))
    design = _compared(_of_samples(structure, [sample]), listwise=listwise)
    layout = replace(design.layout, has_reference=True)
    return replace(design, layout=layout, sources=(sample.values, _reference_row(reference, sample)))


def two_samples(x: Any, y: Any, *, paired: bool, listwise: bool) -> Design:
    if np.isscalar(y) and not isinstance(y, str):
        raise ValueError(f"y must be a sample; got the number {y!r}, which only 'g1' and 'U3_1' compare with")
    samples = [measurements("x", x), measurements("y", y)]
    if paired:
        check_row_order(x, y, "x and y")
        if len(samples[0]) != len(samples[1]):
            raise ValueError(
                f"with is_dep, x and y must have as many rows; got {len(samples[0])} and {len(samples[1])}"
            )
    names = (name_of(x, "x"), name_of(y, "y"))
    factor = Factor("sample", names if names[0] != names[1] else ("x", "y"), paired)
    return _compared(_of_samples(Structure((factor,)), samples), listwise=listwise)


def two_groups(x: Any, group: Any, subject: Any, levels: Any, *, paired: bool, listwise: bool) -> Design:
    """Two samples in long form."""
    design = _of_one_factor(x, group, subject, levels, paired)
    found = design.structure.factors[0].levels
    if len(found) != 2:
        raise ValueError(
            f"group must have two levels; got {checks.listed(found)}. Pick two with levels=, or use mes1way."
        )
    return _compared(design, listwise=listwise)


def one_way(x: Any, group: Any, subject: Any, levels: Any, *, repeated: bool, listwise: bool) -> Design:
    if group is not None:
        design = _of_one_factor(x, group, subject, levels, repeated)
        row_sets = list(design.layout.groups)
    else:
        if subject is not None or levels is not None:
            raise ValueError("subject and levels belong to long data; pass group= as well")
        names, samples = _named_samples(x)
        design = _of_samples(Structure((Factor("group", names, repeated),)), samples)
        row_sets = [tuple(cell for cells in design.layout.groups for cell in cells)]
    if repeated:
        design = replace(design, missing_notice=_SUBJECTS_DROPPED)
    elif listwise:
        if any(len({len(cell.rows) for cell in cells}) > 1 for cells in row_sets):
            raise ValueError("miss_val='listwise' needs samples of one length; use miss_val='pairwise'")
        design = _with_cells(design, without_incomplete_rows(row_sets, design.sources))
    return _checked_for_anova(design)


def two_way(x: Any, group: Any, subject: Any, names: Any, repeated: tuple[bool, bool]) -> Design:
    sample = measurements("x", x)
    columns = two_label_columns(group, len(sample))
    if names is None:
        names = [name_of(labels, default) for labels, default in zip(columns, "AB", strict=True)]
    codes, factors = [], []
    for labels, name, is_repeated in zip(columns, factor_names(names), repeated, strict=True):
        check_row_order(x, labels, "x and group")
        code, levels = coded("group", labels, len(sample), sort=True)
        codes.append(code)
        factors.append(Factor(name, levels, is_repeated))
    design = of_rows(Structure(tuple(factors)), sample, codes, subject)
    notice = _SUBJECTS_DROPPED if any(repeated) else "missing values were dropped"
    return _checked_for_anova(replace(design, missing_notice=notice))


def factor_names(names: Any) -> tuple[str, str]:
    if np.ndim(names) != 1 or len(names) != 2 or str(names[0]) == str(names[1]):
        raise ValueError(f"f_name must be two different names, one per factor; got {checks.shown(names)}")
    return str(names[0]), str(names[1])


def repeated_factors(is_dep: Any) -> tuple[bool, bool]:
    flags = np.ravel(np.array(is_dep, dtype=object))
    if len(flags) != 2:
        raise ValueError(
            f"is_dep must say for each of the two factors whether it is repeated, such as (False, True); "
            f"got {checks.shown(is_dep)}"
        )
    return checks.flag("is_dep", flags[0]), checks.flag("is_dep", flags[1])


def of_rows(structure: Structure, sample: Measurements, codes: Sequence[Any], subject: Any) -> Design:
    """Long data whose rows have a level number for each factor."""
    for factor in structure.factors:
        if not factor.levels:
            raise ValueError(f"the factor {factor.name!r} has no labels")
    layout = Layout(groups_of(cells_of_rows(structure, codes, subject), structure))
    return Design(structure, layout, (sample.values,), sample.axes)


def _of_one_factor(x: Any, group: Any, subject: Any, levels: Any, repeated: bool) -> Design:
    sample = measurements("x", x)
    check_row_order(x, group, "x and group")
    codes, found = coded("group", group, len(sample), sort=False)
    factor = Factor(name_of(group, "group"), found, repeated)
    if levels is not None:
        codes, factor = chosen_levels(codes, factor, levels)
    return of_rows(Structure((factor,)), sample, [codes], subject)


def _of_samples(structure: Structure, samples: Sequence[Measurements]) -> Design:
    check_cell_sizes(structure, [len(sample) for sample in samples])
    cells = [Cell(source, np.arange(len(sample))) for source, sample in enumerate(samples)]
    return Design(structure, Layout(groups_of(cells, structure)), *aligned(samples))


def _with_cells(design: Design, cells: Sequence[Cell]) -> Design:
    return replace(design, layout=replace(design.layout, groups=groups_of(cells, design.structure)))


def _compared(design: Design, *, listwise: bool) -> Design:
    # With one outcome the two rules for missing values are the same, and pairwise needs no scan.
    if listwise and design.axes:
        design = _with_cells(design, without_incomplete_rows(design.layout.groups, design.sources))
    return replace(design, layout=replace(design.layout, least_subjects=2))


def _named_samples(x: Any) -> tuple[tuple[Any, ...], list[Measurements]]:
    if isinstance(x, Mapping):
        named = list(x.items())
    elif isinstance(x, list | tuple) and all(hasattr(sample, "__len__") for sample in x):
        named = list(enumerate(x))
    else:
        matrix = measurements("x", x)
        if len(matrix.axes) != 1:
            raise ValueError(
                "x must be a matrix with one column per group, a list or dict of samples, or come with group=; "
                f"got shape {matrix.values.shape}"
            )
        names = tuple(matrix.axes[0].labels.tolist())
        return names, [Measurements("x", matrix.values[:, at], ()) for at in range(len(names))]
    if not named:
        raise ValueError("x is empty; it needs a sample for each group")
    samples = [measurements(f"x[{checks.shown(name)}]", sample) for name, sample in named]
    return tuple(name for name, _ in named), samples


def check_factors(structure: Structure) -> None:
    for factor in structure.factors:
        if len(factor.levels) < 2:
            found = checks.listed(factor.levels) or "an empty list"
            raise ValueError(f"the factor {factor.name!r} needs at least two levels; got {found}")


def _checked_for_anova(design: Design) -> Design:
    check_factors(design.structure)
    if not design.axes:
        present = [count_present(source) for source in design.sources]
        for numbers, cells in zip(design.structure.cell_numbers(), design.layout.groups, strict=True):
            for number, cell in zip(numbers, cells, strict=True):
                if not present[cell.source][cell.rows].any():
                    label = design.structure.cell_label(number)
                    raise ValueError(f"the cell ({label}) is empty once missing values are dropped")
    return design


def _reference_row(reference: Any, sample: Measurements) -> Any:
    """The comparison value of each outcome, as one more source of a single row."""
    shape = sample.values.shape[1:]
    values = as_floats("y", reference)
    if not np.isfinite(values).all():
        raise ValueError(f"y, the comparison value, must be finite; got {checks.shown(reference)}")
    if values.size == 1:
        return np.broadcast_to(values.reshape(()), (1, *shape))
    if isinstance(reference, pd.Series) and len(shape) == 1:
        reference = reference.to_frame().T
    elif is_xarray(reference) and values.ndim == len(shape):
        reference = reference.expand_dims("comparison value")
    elif values.size == math.prod(shape) and (len(shape) == 1 or values.shape[-len(shape) :] == shape):
        return values.reshape(1, *shape)
    else:
        raise ValueError(
            f"for 'g1' and 'U3_1', y is the comparison value: one number, or one per outcome (shape {shape}); "
            f"got shape {values.shape}"
        )
    labelled_row = Measurements("y", values[None], axes_of(reference, values.shape))
    return aligned([sample, labelled_row])[0][1]
