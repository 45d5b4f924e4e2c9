"""Which tests a call makes, and which of them form a family."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from mestoolbox.core.arrays import Array
from mestoolbox.core.limits import MAX_CLUSTERED_VALUES, check_limit
from mestoolbox.core.options import Options
from mestoolbox.design.layout import Design, count_present
from mestoolbox.measures.base import Description, Estimator, Row
from mestoolbox.permutation.adjacency import lattice_of
from mestoolbox.permutation.catalogue import STATISTICS
from mestoolbox.permutation.corrections import CORRECTIONS, Correction, Kept
from mestoolbox.permutation.hypotheses import Hypothesis
from mestoolbox.permutation.lattice import Lattice
from mestoolbox.permutation.tests import MeasureTest, Test
from mestoolbox.summaries.anova import DataPartition


class Request(Protocol):
    """One measure of one row."""

    @property
    def about(self) -> Description: ...

    @property
    def row(self) -> int: ...

    @property
    def estimator(self) -> Estimator: ...


@dataclass(frozen=True)
class Family:
    measure: str
    # The number of each row's test.
    tests: Mapping[int, int]


@dataclass(frozen=True, eq=False)
class Testing:
    """Holds no data, so it travels cheaply to other processes."""

    tests: tuple[Test, ...]
    # The label of each test's row; blank if there is only one row.
    labels: tuple[str, ...]
    families: tuple[Family, ...]
    correction: Correction
    # The tests of a family that rearranges in several ways, and so cannot go through all arrangements in step.
    always_random: frozenset[int]
    # The subjects who share the arrangements, if not all, and how many of each group do.
    subjects: Array | None
    sizes: tuple[int, ...]
    n_covariates: int
    # For clusters: which outcomes are neighbours, and the axes along which any are.
    lattice: Lattice | None
    linked: Sequence[str]


def plan_tests(design: Design, rows: Sequence[Row], requests: Sequence[Request], options: Options) -> Testing:
    if design.layout.nesting:
        raise ValueError(
            "permutations exchange rows, which under nested_in are not independent; test the units' means instead, "
            "by giving their labels as subject= with aggregate='mean'"
        )
    if not requests:
        raise ValueError("n_perm gives each measure a p value, and this design has none; name one in esm")
    correction, lattice = _correction(design, options), None
    linked: list[str] = []
    if correction.kept is Kept.CLUSTERS:
        hint = "Clusters need all outcomes in memory; select or downsample them, or use correction='max'."
        n_values = sum(design.layout.sizes) * design.structure.n_conditions * math.prod(design.outcome_shape)
        check_limit("the number of values", n_values, MAX_CLUSTERED_VALUES, hint)
        lattice, linked = lattice_of(design.axes, options.adjacency)
    tests, families = _tests(design, rows, requests, correction)
    row_of = {test: row for family in families for row, test in family.tests.items()}
    labels = tuple(rows[row_of[test]].label if len(rows) > 1 else "" for test in range(len(tests)))
    sizes, n_covariates = tuple(design.layout.sizes), len(design.structure.covariates)
    schemes = [test.hypothesis.scheme(sizes, n_covariates) for test in tests]
    always_random: set[int] = set()
    subjects = None
    if correction.kept is not Kept.OWN:
        for family in families:
            if len({schemes[at] for at in family.tests.values()}) > 1:
                always_random.update(family.tests.values())
        # A subject without any value, such as the padding of a shorter column, must not change the groups' sizes.
        if any(scheme.moves_subjects for scheme in schemes) and not (attending := _attending(design)).all():
            subjects = attending
            sizes = tuple(int(group.sum()) for group in np.split(attending, np.cumsum(sizes)[:-1]))
    return Testing(
        tests, labels, families, correction, frozenset(always_random), subjects, sizes, n_covariates, lattice, linked
    )


def _correction(design: Design, options: Options) -> Correction:
    correction = CORRECTIONS[options.correction]
    if design.outcomes_related or correction.kept is Kept.OWN:
        return correction
    if correction.if_unrelated is None:
        raise ValueError(
            f"correction={options.correction!r} needs to know which rows of different outcomes belong together; "
            "name the column that tells with subject=, or use correction='fdr'"
        )
    return correction.if_unrelated


def _tests(
    design: Design, rows: Sequence[Row], requests: Sequence[Request], correction: Correction
) -> tuple[tuple[Test, ...], tuple[Family, ...]]:
    """Measures with the same statistic share a test. An effect is a family, and so are all contrasts together."""
    tests: list[Test] = []
    numbers: dict[tuple[int, object], int] = {}
    families: dict[tuple[str, int | None], dict[int, int]] = {}
    contrasts_compete = correction.kept is not Kept.OWN and sum(row.contrast is not None for row in rows) > 1
    for request in requests:
        row, linear = rows[request.row], STATISTICS.get(request.about.name)
        if (key := (request.row, linear or request.about.name)) not in numbers:
            assert isinstance(row.partition, DataPartition)
            numbers[key], hypothesis = len(tests), Hypothesis.of(design.structure, row.partition.row)
            hypothesis = replace(hypothesis, has_rivals=contrasts_compete and row.contrast is not None)
            tests.append(linear(hypothesis) if linear else MeasureTest(hypothesis, request.about, request.estimator))
        family = families.setdefault((request.about.name, None if row.contrast else request.row), {})
        family[request.row] = numbers[key]
    return tuple(tests), tuple(Family(measure, members) for (measure, _), members in families.items())


def _attending(design: Design) -> Array:
    """The subjects who have some value under each condition."""
    present = [count_present(source) for source in design.sources]
    counts = np.hstack([[present[cell.source][cell.rows] for cell in cells] for cells in design.layout.groups])
    return np.asarray(counts.min(axis=0) > 0)
