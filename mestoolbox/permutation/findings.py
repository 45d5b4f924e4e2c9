"""What the arrangements gave, and the p values that follow once all outcomes are in."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mestoolbox.core.arrays import Array
from mestoolbox.core.options import Options
from mestoolbox.core.warnings import warn
from mestoolbox.permutation.arrangements import Arrangements
from mestoolbox.permutation.clusters import Clusters
from mestoolbox.permutation.planning import Testing


@dataclass
class Findings:
    # (tests, outcomes), as the correction's `kept` says. NaN for an outcome without a statistic.
    scores: Array
    # By test: the largest score of each arrangement, and the clusters of the data.
    largest: dict[int, Array] = field(default_factory=dict)
    clusters: dict[int, Clusters] = field(default_factory=dict)
    # The numbers of arrangements of exact tests, with None if any test drew them at random.
    totals: set[int | None] = field(default_factory=set)

    @classmethod
    def blank(cls, testing: Testing, n_outcomes: int) -> "Findings":
        return cls(np.full((len(testing.tests), n_outcomes), np.nan))

    def absorb(self, part: "Findings", positions: Array | slice) -> None:
        self.scores[:, positions] = part.scores
        self.totals |= part.totals
        for test, largest in part.largest.items():
            self.note_largest(test, largest)

    def note_largest(self, test: int, largest: Array) -> None:
        self.largest[test] = np.maximum(self.largest.get(test, largest), largest)

    def note_use_of(self, arrangements: Arrangements) -> None:
        self.totals.add(arrangements.count + 1 if arrangements.exact else None)


class Tested(NamedTuple):
    """One measure of one row, over the outcomes."""

    measure: str
    row: int
    p: Array
    clusters: Clusters | None


def corrected(testing: Testing, findings: Findings) -> Iterator[Tested]:
    for family in testing.families:
        tests = list(family.tests.values())
        p = findings.scores[tests]
        if (defined := ~np.isnan(p)).any():
            largest = [findings.largest[test] for test in tests if test in findings.largest]
            p[defined] = testing.correction.p_values(p[defined], np.max(largest or [np.empty(0)], axis=0))
        for (row, test), of_row in zip(family.tests.items(), p, strict=True):
            yield Tested(family.measure, row, of_row, findings.clusters.get(test))


def description(testing: Testing, findings: Findings, options: Options) -> str:
    totals = sorted(total for total in findings.totals if total)
    counts = [f"{options.n_perm:,} permutations"] if None in findings.totals or not totals else []
    if totals:
        counts.append(f"all {'–'.join(dict.fromkeys(f'{totals[at]:,}' for at in (0, -1)))} arrangements")
    along = f" along {' and '.join(testing.linked)}" * bool(testing.linked)
    joining = f" (outcomes with p < {options.threshold:g} join{along})" if testing.lattice else ""
    return f"p is {testing.correction.words}{joining}, from {' or '.join(counts)}."


def warn_if_powerless(testing: Testing, findings: Findings, sizes: Array, options: Options, level: float) -> None:
    """Warn if the design or `n_perm` rules out a finding, whatever the data. `sizes` are (groups, outcomes)."""
    defined = ~np.isnan(findings.scores)
    if not defined.any():
        return
    most = tuple(sizes.max(axis=1).tolist())
    least_p = max(test.least_p(most, testing.n_covariates, options.alternative) for test in testing.tests)
    if least_p >= level:
        warn(
            f"{' + '.join(map(str, most))} subjects are too few for a permutation test: their arrangements allow no "
            f"p below {least_p:.3g}, so none can fall below {level:.3g}"
        )
    elif None in findings.totals:
        members = (defined[list(family.tests.values())].sum() for family in testing.families)
        n_shares = int(max(members)) if testing.correction.divides_level else 1
        if n_shares / (1 + options.n_perm) >= level:
            aim = f"to find a lone effect among {n_shares:,} outcomes" if n_shares > 1 else f"for p < {level:.3g}"
            warn(f"n_perm={options.n_perm} is too small {aim}; that takes at least {math.ceil(n_shares / level):,}")
