"""Which tests a call makes, which of them form a family, and how the families are corrected."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Protocol

from mestoolbox.core.limits import MAX_CLUSTERED_VALUES, check_limit
from mestoolbox.core.options import DEFAULTS, Options
from mestoolbox.design.contrasts import Contrast
from mestoolbox.design.layout import Design
from mestoolbox.design.structure import FixedLevels, Term
from mestoolbox.measures.base import AnyEstimator, Description, Permuted, Row
from mestoolbox.permutation.clusters import ClusterMass
from mestoolbox.permutation.corrections import Correction, FalseDiscoveryRate, LargestStatistic, Uncorrected
from mestoolbox.permutation.correlation_tests import products_test
from mestoolbox.permutation.distances import DistanceTest, StudentizedTest, over_own_error, yuen_t
from mestoolbox.permutation.hypotheses import Hypothesis
from mestoolbox.permutation.linear import LinearTest
from mestoolbox.permutation.observations import falling_ranks, pooled_ranks, ranks_within_subjects, signed_ranks
from mestoolbox.permutation.statistics import PermutationTest
from mestoolbox.permutation.tfce import Enhancement
from mestoolbox.summaries.anova import DataPartition

CORRECTIONS: dict[str | None, type[Correction]] = {
    each.name: each for each in (Uncorrected, LargestStatistic, FalseDiscoveryRate, ClusterMass, Enhancement)
}

# These are one matrix product, and all measures that declare the same one share a test.
_LINEAR_TESTS: dict[Permuted, Callable[[Hypothesis], PermutationTest]] = {
    Permuted.WELCH_T: partial(LinearTest, form="t", own_variances=True),
    Permuted.T: partial(LinearTest, form="t"),
    Permuted.F: partial(LinearTest, form="F"),
    Permuted.RANK_SUM: partial(LinearTest, form="z", ranked=pooled_ranks),
    Permuted.FALLING_RANK_SUM: partial(LinearTest, form="z", ranked=falling_ranks),
    Permuted.SIGNED_RANK: partial(LinearTest, form="z", ranked=signed_ranks),
    Permuted.KRUSKAL_WALLIS: partial(LinearTest, form="F", ranked=pooled_ranks),
    Permuted.FRIEDMAN: partial(LinearTest, form="F", ranked=ranks_within_subjects),
}


class Request(Protocol):
    """One measure of one row."""

    @property
    def about(self) -> Description: ...

    @property
    def row(self) -> int: ...

    @property
    def estimator(self) -> AnyEstimator: ...

    @property
    def permuted_by(self) -> Permuted: ...


class TestFamily(NamedTuple):
    """Tests whose outcomes are corrected together: one effect's, or those of all contrasts."""

    # By the number of a request, the number of its test.
    tests: Mapping[int, int]
    # Equal for the families that `separate` has made of one.
    origin: Hashable


@dataclass(frozen=True, eq=False)
class PermutationPlan:
    """Holds no data, so it travels cheaply to other processes."""

    tests: tuple[PermutationTest, ...]
    # The label of each test's row; blank if there is only one row.
    labels: tuple[str, ...]
    families: tuple[TestFamily, ...]
    correction: Correction
    n_covariates: int


def check_options_fit_correction(options: Options) -> None:
    """Refuse an option that the correction would ignore."""
    for name in [name for each in CORRECTIONS.values() for name in each.takes]:
        value, default = getattr(options, name), DEFAULTS[name]
        is_given = value is not None and (default is None or value != default)
        if is_given and name not in CORRECTIONS[options.correction].takes:
            fitting = " or ".join(repr(each.name) for each in CORRECTIONS.values() if name in each.takes)
            raise ValueError(f"{name} has no effect here; to use it, you need correction={fitting}")


def plan_tests(
    design: Design, rows: Sequence[Row], requests: Sequence[Request], options: Options, apart: Sequence[str]
) -> PermutationPlan:
    """`apart` names the factors of `simple` whose every level has families of its own."""
    # Within subjects, a correlation changes the signs of whole units.
    if design.layout.nesting and not (rows[0].repeated and rows[0].partition is None):
        raise ValueError(
            "permutations exchange rows, which under nested_in are not independent; test the units' means instead, "
            "by giving their labels as subject= with aggregate='mean'"
        )
    if not requests:
        raise ValueError("n_perm gives each measure a p value, and this design has none; name one in esm")
    correction = correction_for(design, options)
    tests, families = _tests(design, rows, requests, correction, apart)
    row_of = {test: requests[at].row for family in families for at, test in family.tests.items()}
    labels = tuple(rows[row_of[test]].label if len(rows) > 1 else "" for test in range(len(tests)))
    n_covariates = 0 if design.layout.covariates is None else len(design.layout.covariates)
    return PermutationPlan(tests, labels, families, correction, n_covariates)


def correction_for(design: Design, options: Options) -> Correction:
    kind = CORRECTIONS[options.correction]
    if kind.shares_arrangements and not design.outcomes_related:
        if kind.if_unrelated is None:
            raise ValueError(
                f"correction={options.correction!r} needs to know which rows of different outcomes belong together; "
                "name the column that tells with subject=, or use correction='fdr'"
            )
        kind = kind.if_unrelated
    correction = kind(design.axes, options)
    if correction.axis_order is not None:
        hint = "Clusters need all outcomes in memory; select or downsample them, or use correction='max'."
        n_values = sum(design.layout.sizes) * design.structure.n_conditions * math.prod(design.outcome_shape)
        check_limit("the number of values", n_values, MAX_CLUSTERED_VALUES, hint)
    return correction


def fixed_levels(row: Row) -> FixedLevels:
    """The levels of `simple` at which a row's contrast or effect is taken."""
    effect = row.partition.row if isinstance(row.partition, DataPartition) else None
    return effect.at if isinstance(effect, Contrast | Term) else ()


def _family_of(rows: Sequence[Row], number: int, apart: Sequence[str]) -> tuple[Hashable, FixedLevels]:
    """An effect is a family, and so are all contrasts together. The levels of the factors `apart` divide it."""
    row, at = rows[number], fixed_levels(rows[number])
    levels = tuple(each for each in at if each[0] in apart)
    if row.contrast:
        return "contrasts", levels
    if levels and isinstance(row.partition, DataPartition) and isinstance(term := row.partition.row, Term):
        return (term.involved, tuple(name if name in apart else (name, level) for name, level in at)), levels
    return number, ()


def _tests(
    design: Design, rows: Sequence[Row], requests: Sequence[Request], correction: Correction, apart: Sequence[str]
) -> tuple[tuple[PermutationTest, ...], tuple[TestFamily, ...]]:
    """Measures with the same statistic share a test."""
    tests: list[PermutationTest] = []
    numbers: dict[tuple[int, object], int] = {}
    families: dict[tuple[str, Hashable, FixedLevels], dict[int, int]] = {}
    of_rows = [_family_of(rows, number, apart) for number in range(len(rows))]
    n_rows = Counter(of_rows)
    for at, request in enumerate(requests):
        key = (request.row, request.permuted_by if request.permuted_by in _LINEAR_TESTS else request.about.name)
        if key not in numbers:
            has_rivals = correction.shares_arrangements and n_rows[of_rows[request.row]] > 1
            numbers[key] = len(tests)
            tests.append(_test_of(request, rows[request.row], design, has_rivals))
        families.setdefault((request.about.name, *of_rows[request.row]), {})[at] = numbers[key]
    return tuple(tests), tuple(TestFamily(members, key[:2]) for key, members in families.items())


def _test_of(request: Request, row: Row, design: Design, has_rivals: bool) -> PermutationTest:
    about, permuted_by = request.about, request.permuted_by
    if permuted_by is Permuted.PRODUCTS:
        return products_test(request.estimator, design)
    assert isinstance(row.partition, DataPartition)
    hypothesis = replace(Hypothesis.of(design.structure, row.partition.row), has_rivals=has_rivals)
    if permuted_by in _LINEAR_TESTS:
        return _LINEAR_TESTS[permuted_by](hypothesis)
    if permuted_by is Permuted.MEDIAN_T:
        value = partial(over_own_error, request.estimator)
        return StudentizedTest(hypothesis, about, value, "the difference of the medians over its standard error")
    if permuted_by is Permuted.YUEN_T:
        return StudentizedTest(hypothesis, about, yuen_t, "Yuen's t")
    return DistanceTest(hypothesis, about, request.estimator.value)
