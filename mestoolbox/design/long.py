"""Long data: sorting labelled rows into cells, and matching a subject's rows across conditions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mestoolbox.core.arrays import Array
from mestoolbox.core.checks import listed
from mestoolbox.core.warnings import MissingDataWarning, warn
from mestoolbox.design.labels import coded
from mestoolbox.design.layout import Cell
from mestoolbox.design.structure import Structure


def cells_of_rows(structure: Structure, codes: Sequence[Array], subject: Any) -> list[Cell]:
    """The rows of each cell, in the factors' order, with each subject at one position throughout."""
    n_rows = len(codes[0])
    subjects, names = (None, ()) if subject is None else coded("subject", subject, n_rows, sort=True)
    all_codes = np.array([*codes] if subjects is None else [*codes, subjects])
    wanted = (all_codes != -2).all(axis=0)
    used = (all_codes >= 0).all(axis=0)
    if unlabelled := int((wanted & ~used).sum()):
        if structure.repeated and subjects is None:
            raise ValueError(
                f"group has no label in {unlabelled} rows, so repeated measures cannot be matched by their "
                "order; pass subject= as well"
            )
        warn(f"dropped {unlabelled} rows whose group or subject label is missing", MissingDataWarning)

    cell_of_row = np.full(n_rows, -1)
    cell_of_row[used] = np.ravel_multi_index([code[used] for code in codes], structure.shape)
    rows = [np.flatnonzero(cell_of_row == number) for number in range(structure.cell_numbers().size)]
    if subjects is not None:
        _check_subjects(structure, rows, subjects, names)
        rows = _matched_by_subject(structure, rows, subjects, names)
    check_cell_sizes(structure, [len(cell) for cell in rows])
    return [Cell(0, cell) for cell in rows]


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


def _check_subjects(structure: Structure, rows: list[Array], subjects: Array, names: tuple[Any, ...]) -> None:
    for number, cell in enumerate(rows):
        if (twice := np.flatnonzero(np.bincount(subjects[cell]) > 1)).size:
            raise ValueError(
                f"subject {listed((names[at] for at in twice), 10)} has more than one row in the cell "
                f"({structure.cell_label(number)}); average a subject's rows first"
            )
    groups_joined = np.zeros(len(names), int)
    for numbers in structure.cell_numbers():
        groups_joined[np.unique(np.concatenate([subjects[rows[number]] for number in numbers]))] += 1
    if (in_several := np.flatnonzero(groups_joined > 1)).size:
        between = listed(factor.name for factor in structure.factors if not factor.repeated)
        raise ValueError(
            f"subject {listed((names[at] for at in in_several), 10)} is in more than one group of {between}. "
            "If the factor is repeated, set is_dep; otherwise give each subject a label of its own."
        )


def _matched_by_subject(
    structure: Structure, rows: list[Array], subjects: Array, names: tuple[Any, ...]
) -> list[Array]:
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
            raise ValueError(
                "no subject has a row in every repeated condition "
                f"({'; '.join(structure.cell_label(number) for number in numbers)}); check subject and is_dep"
            )
        incomplete += np.flatnonzero(present.any(axis=0) & ~complete).tolist()
        for condition, number in enumerate(numbers):
            matched[number] = row_of_subject[condition, complete]
    if incomplete:
        warn(
            f"dropped subject {listed((names[at] for at in incomplete), 10)} for lacking a repeated condition",
            MissingDataWarning,
        )
    return matched
