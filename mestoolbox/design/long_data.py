"""Long data: sorting labelled rows into cells, and matching a subject's rows across conditions."""

import itertools
import math
from collections.abc import Iterable, Sequence
from functools import reduce

import numpy as np

from mestoolbox.core.arrays import Array
from mestoolbox.core.checks import listed
from mestoolbox.core.warnings import MissingDataWarning, warn
from mestoolbox.design.layout import Cell
from mestoolbox.design.structure import Coded, Structure

# The codes of a row without a label, and of one whose level was not asked for.
MISSING, LEFT_OUT = -1, -2
# Ends a message about subjects who lack a repeated condition.
KEEP_HINT = "; miss_val='keep' keeps such subjects"


def labelled_rows(
    structure: Structure, factors: Sequence[Coded], subject: Coded | None, others: Sequence[Coded] = ()
) -> Array:
    """The rows that are asked for and have all their labels."""
    vectors = [*factors, *([subject] if subject else []), *others]
    least = reduce(np.minimum, (vector.codes for vector in vectors))
    if unlabelled := int(np.count_nonzero(least == MISSING)):
        names = listed(vector.name for vector in vectors if (vector.codes[least == MISSING] == MISSING).any())
        if structure.repeated and subject is None:
            raise ValueError(
                f"{names} has no label in {unlabelled} rows, so repeated measures cannot be matched by their "
                "order; pass subject= as well"
            )
        if not (least >= 0).any():
            raise ValueError(f"no row has all of its labels; check {names}")
        warn(f"dropped {unlabelled} rows whose label is missing in {names}", MissingDataWarning)
    return np.flatnonzero(least >= 0)


def cells_of_rows(structure: Structure, factors: Sequence[Coded], subject: Coded | None) -> list[Cell]:
    """The rows of each cell, in the factors' order, with each subject at one position throughout."""
    used = labelled_rows(structure, factors, subject)
    # NumPy sorts 16-bit integers in linear time, and every cell's number fits in them.
    cells = np.zeros(len(factors[0].codes), np.int16)
    for factor, size in zip(factors, structure.shape, strict=True):
        cells = cells * size + factor.codes.astype(np.int16)
    order = used[cells[used].argsort(kind="stable")] if len(used) < len(cells) else cells.argsort(kind="stable")
    edges = cells[order].searchsorted(np.arange(math.prod(structure.shape) + 1, dtype=np.int16))
    rows = [order[start:end] for start, end in itertools.pairwise(edges.tolist())]
    if subject:
        _check_subjects(structure, rows, subject)
        rows = _matched_by_subject(structure, rows, subject)
    check_cell_sizes(structure, [len(cell) for cell in rows])
    return [Cell(0, cell) for cell in rows]


def missing_rows(structure: Structure, factors: Sequence[Coded], subject: Coded) -> tuple[Array, Array]:
    """The cells in which a subject has no row. Returns another row of that subject for each, and the cell's number."""
    used = np.flatnonzero(reduce(np.minimum, (vector.codes for vector in (*factors, subject))) >= 0)
    cells = np.ravel_multi_index([factor.codes[used] for factor in factors], structure.shape)
    groups, conditions = np.divmod(np.argsort(structure.cell_numbers(), axis=None)[cells], structure.n_conditions)
    _, first, subjects = np.unique(
        subject.codes[used].astype(np.int64) * structure.n_groups + groups, return_index=True, return_inverse=True
    )
    has_row = np.zeros((len(first), structure.n_conditions), bool)
    has_row[subjects, conditions] = True
    lacking, conditions = np.nonzero(~has_row)
    return used[first[lacking]], structure.cell_numbers()[groups[first[lacking]], conditions]


def duplicate_rows_error(subjects: Iterable[object], cell: str) -> ValueError:
    return ValueError(
        f"subject {listed(subjects, 10)} has more than one row in the cell ({cell}). Reduce them to one with "
        "aggregate='mean' or 'median', or if they are different outcomes, name the column that says so in by=."
    )


def check_cell_sizes(structure: Structure, sizes: Sequence[int]) -> None:
    """Refuse empty cells, and repeated conditions that cannot hold the same subjects."""
    for number, size in enumerate(sizes):
        if size == 0:
            raise ValueError(f"the cell ({structure.cell_label(number)}) is empty; every cell needs data")
    for numbers in structure.cell_numbers():
        if len({sizes[number] for number in numbers}) > 1:
            found = "; ".join(f"{structure.cell_label(number)}: {sizes[number]}" for number in numbers)
            raise ValueError(
                f"with is_dep, every subject needs a row in each repeated condition, but the numbers of rows "
                f"differ ({found}). Mark missing values with NaN, or pass long data with subject=."
            )


def _check_subjects(structure: Structure, rows: list[Array], subject: Coded) -> None:
    """Refuse a subject who is twice in a cell, or at two levels of a factor that is not repeated."""
    for number, cell in enumerate(rows):
        if (twice := np.flatnonzero(np.bincount(subject.codes[cell]) > 1)).size:
            raise duplicate_rows_error((subject.levels[at] for at in twice), structure.cell_label(number))
    subjects = subject.codes[np.concatenate(rows)]
    cells = np.repeat(np.arange(len(rows)), list(map(len, rows)))
    divided: dict[str, Array] = {}
    for factor, levels in zip(structure.factors, np.unravel_index(cells, structure.shape), strict=True):
        level_of_subject = np.empty(len(subject.levels), int)
        level_of_subject[subjects] = levels
        if not factor.repeated and (differs := level_of_subject[subjects] != levels).any():
            divided[factor.name] = subjects[differs]
    if divided:
        names = listed((subject.levels[at] for at in np.unique(np.concatenate(list(divided.values())))), 10)
        raise ValueError(
            f"subject {names} is in more than one group of {listed(divided)}. "
            "If the factor is repeated, set is_dep; otherwise give each subject a label of its own."
        )


def _matched_by_subject(structure: Structure, rows: list[Array], subject: Coded) -> list[Array]:
    subjects, names = subject.codes, subject.levels
    matched, incomplete = list(rows), list[int]()
    for numbers in structure.cell_numbers():
        row_of_subject = np.full((len(numbers), len(names)), -1)
        for condition, number in enumerate(numbers):
            if not len(rows[number]):
                return rows
            row_of_subject[condition, subjects[rows[number]]] = rows[number]
        present = row_of_subject >= 0
        complete = present.all(axis=0)
        if not complete.any():
            raise _no_complete_subject_error(structure, numbers, present)
        incomplete += np.flatnonzero(present.any(axis=0) & ~complete).tolist()
        for condition, number in enumerate(numbers):
            matched[number] = row_of_subject[condition, complete]
    if incomplete:
        dropped = listed((names[at] for at in incomplete), 10)
        warn(f"dropped subject {dropped} for lacking a repeated condition{KEEP_HINT}", MissingDataWarning)
    return matched


def _no_complete_subject_error(structure: Structure, numbers: Array, present: Array) -> ValueError:
    """`present` says which subjects have a row in each of the cells with these numbers."""
    for factor, levels in zip(structure.factors, np.unravel_index(numbers, structure.shape), strict=True):
        levels_met = sum(present[levels == level].any(axis=0) for level in range(len(factor.levels)))
        if factor.repeated and np.max(levels_met) == 1:
            return ValueError(
                f"no subject has a row in every repeated condition, since none has two levels of {factor.name!r}; "
                "check subject, and whether is_dep should leave that factor out"
            )
    cells = "; ".join(structure.cell_label(number) for number in numbers)
    return ValueError(
        f"no subject has a row in every repeated condition ({cells}); check subject and is_dep{KEEP_HINT}"
    )
