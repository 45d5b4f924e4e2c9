"""What a level of confidence is about: each interval alone, or a family of them at once.

A family changes nothing but the tail that each limit leaves outside, and adjusts the intervals' p values to match.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import special

from mestoolbox.core.arrays import Array, Column, Limits, add_up
from mestoolbox.core.caching import remembered
from mestoolbox.core.options import Options
from mestoolbox.design.contrasts import Contrast, weighted_groups
from mestoolbox.intervals import multiple_comparisons as comparisons
from mestoolbox.intervals.multiple_comparisons import NormalMultiplicity
from mestoolbox.intervals.p_values import NullTest
from mestoolbox.measures.base import Doubt, Row
from mestoolbox.methods.base import Evidence
from mestoolbox.summaries import anova
from mestoolbox.summaries.summary import Summary

_UNLIKELY_BY_CHANCE = 0.05


class Adjustment:
    """Between the tail of a lone interval and that of a family's member. This one changes nothing."""

    def nominal_tail(self, lone_tail: float) -> float:
        """The member's tail, as far as it can be known without the data."""
        return lone_tail

    def tail(self, lone_tail: float, evidence: Evidence, test: NullTest | None) -> Column:
        return self.nominal_tail(lone_tail)

    def lone_tail(self, tail: Array, evidence: Evidence, test: NullTest) -> Array:
        """The inverse of `tail`, which turns a member's own p into the adjusted one."""
        return tail


@dataclass(frozen=True)
class Divided(Adjustment):
    """Bonferroni's."""

    n_members: float

    def nominal_tail(self, lone_tail: float) -> float:
        return lone_tail / self.n_members

    def lone_tail(self, tail: Array, evidence: Evidence, test: NullTest) -> Array:
        return tail * self.n_members


class Stepwise(Divided):
    """The p values wait until all members are in."""

    def lone_tail(self, tail: Array, evidence: Evidence, test: NullTest) -> Array:
        return tail


@dataclass(frozen=True, eq=False)
class Calibrated(Divided):
    """A band's. Both arrays rise, and the member's tail lies between the lone one and Bonferroni's share of it."""

    lone_tails: Array
    tails: Array

    def nominal_tail(self, lone_tail: float) -> float:
        # With too few draws to reach the level, nothing is known to be gained.
        found = np.interp(lone_tail, self.lone_tails, self.tails, left=0)
        return float(np.clip(found, lone_tail / self.n_members, lone_tail))

    def lone_tail(self, tail: Array, evidence: Evidence, test: NullTest) -> Array:
        return np.clip(np.interp(tail, self.tails, self.lone_tails, right=1), tail, tail * self.n_members)


@dataclass(frozen=True, eq=False)
class LargestT(Adjustment, ABC):
    """By the distribution of the largest t among some contrasts, on each contrast's own df."""

    contrasts: tuple[Contrast, ...]
    one_sided: bool

    @abstractmethod
    def of_normal(self, evidence: Evidence, test: NullTest | None) -> NormalMultiplicity: ...

    def nominal_tail(self, lone_tail: float) -> float:
        return lone_tail / len(self.contrasts)

    def tail(self, lone_tail: float, evidence: Evidence, test: NullTest | None) -> Column:
        df, outcomes, sides = self._parts(evidence, test)
        found = self._critical_tail(self.of_normal(evidence, test), lone_tail / sides, df, outcomes) * sides
        # A contrast without df has no interval either. One tail for all outcomes is much the faster.
        found = np.where(np.isnan(found), self.nominal_tail(lone_tail), found)
        return float(found[0]) if np.ptp(found) == 0 else found[:, None]

    def lone_tail(self, tail: Array, evidence: Evidence, test: NullTest) -> Array:
        df, outcomes, sides = self._parts(evidence, test)
        t = -special.stdtrit(df, np.clip(tail[:, 0] / sides, 1e-150, 1 - 1e-12))
        return tail * comparisons.multiplicity(self.of_normal(evidence, test), t, df, outcomes)[:, None]

    def _critical_tail(self, of_normal: NormalMultiplicity, lone_tail: float, df: Array, outcomes: Array) -> Array:
        return comparisons.critical_tail(of_normal, lone_tail, df, outcomes)

    @staticmethod
    def _parts(evidence: Evidence, test: NullTest | None) -> tuple[Array, Array, int]:
        """Each outcome's df and number, and how many tails of t make one tail of this measure."""
        df = {"t": test.df, "F": test.error_df}.get(test.symbol, np.inf) if test else np.inf
        outcomes = np.arange(len(evidence.estimate)) if isinstance(evidence.rows, slice) else evidence.rows
        return np.broadcast_to(df, evidence.estimate.shape)[:, 0], outcomes, 1 if evidence.about.has_sign else 2


class AllPairs(LargestT):
    def of_normal(self, evidence: Evidence, test: NullTest | None) -> NormalMultiplicity:
        return comparisons.of_all_pairs(_n_means(len(self.contrasts)))

    def _critical_tail(self, of_normal: NormalMultiplicity, lone_tail: float, df: Array, outcomes: Array) -> Array:
        return comparisons.critical_tail_by_df(of_normal, lone_tail, df)


class AgainstControl(LargestT):
    def of_normal(self, evidence: Evidence, test: NullTest | None) -> NormalMultiplicity:
        pooled = bool(test and test.name in ("Student's t", "F"))
        return _dunnett(evidence.summary, self.contrasts, pooled, not (self.one_sided and evidence.about.has_sign))


@remembered
def _dunnett(summary: Summary, contrasts: tuple[Contrast, ...], pooled: bool, two_sided: bool) -> NormalMultiplicity:
    def variance(weights: Array) -> Array:
        if pooled:
            return anova.contrast_se(summary, Contrast("", weights, contrasts[0].term, contrasts[0].own_error)) ** 2
        return add_up(part for part, _ in anova.mean_variances(summary, weights))

    variances = np.hstack([variance(contrast.weights) for contrast in contrasts])
    of_differences = np.zeros((*variances.shape, len(contrasts)))
    for first, second in zip(*np.triu_indices(len(contrasts), 1), strict=True):
        between = variance(contrasts[first].weights - contrasts[second].weights)[:, 0]
        of_differences[:, first, second] = of_differences[:, second, first] = between
    rows, columns = variances[:, :, None], variances[:, None]
    correlations = (rows + columns - of_differences) / (2 * np.sqrt(rows) * np.sqrt(columns))
    return comparisons.against_control(correlations, two_sided=two_sided)


def _n_means(n_pairs: int) -> int:
    return (1 + math.isqrt(1 + 8 * n_pairs)) // 2


def _cosines(rows: Sequence[Row]) -> Array | None:
    """Between the contrasts' weights. None unless they are equally long, and compare all the levels between them."""
    structure, contrasts = rows[0].structure, [row.contrast for row in rows if row.contrast]
    assert structure
    weights = np.array([contrast.weights.ravel() for contrast in contrasts])
    lengths, fixed = np.linalg.norm(weights, axis=1), dict(contrasts[0].at)
    n_cells = math.prod(len(factor.levels) for factor in structure.factors if factor.name not in fixed)
    # An interaction of pairs with a slope or a trend may give a middle level no weight.
    is_interaction = contrasts[0].kind.endswith("interaction")
    is_pair = np.allclose(np.abs(weights[weights != 0]), np.abs(weights).max()) and np.allclose(weights.sum(axis=1), 0)
    if not (
        np.allclose(lengths, lengths[0]) and (is_interaction or (is_pair and weights.any(axis=0).sum() == n_cells))
    ):
        return None
    return (weights @ weights.T / lengths[0] ** 2).round(9)


def _all_pairs(rows: Sequence[Row], n_outcomes: int, options: Options) -> Adjustment:
    # Among all pairs of k means, each shares one mean with 2(k − 2) others, and none with the rest.
    k, cosines = _n_means(len(rows)), _cosines(rows)
    of_each = np.repeat([0, 0.5, 1], [math.comb(k - 2, 2), 2 * k - 4, 1])
    fits = cosines is not None and np.array_equal(np.sort(np.abs(cosines), axis=1), [of_each] * len(rows))
    if not (fits and np.linalg.matrix_rank(np.asarray(cosines)) == k - 1):
        raise ValueError(
            "simultaneous='tukey' is for all pairs of some means, as c_weight='pairwise' or 'cells' gives them; "
            "for these weights use simultaneous='max'"
        )
    if options.alternative != "two-sided":
        raise ValueError("simultaneous='tukey' is two-sided; for one-sided intervals use simultaneous='max'")
    return AllPairs(tuple(row.contrast for row in rows if row.contrast), one_sided=False)


def _against_control(rows: Sequence[Row], n_outcomes: int, options: Options) -> Adjustment:
    cosines = _cosines(rows)
    if cosines is None or (cosines != (1 + np.eye(len(rows))) / 2).any():
        raise ValueError(
            "simultaneous='dunnett' is for each level against one control, as c_weight='control' gives them; "
            "for these weights use simultaneous='max'"
        )
    return AgainstControl(tuple(row.contrast for row in rows if row.contrast), options.alternative != "two-sided")


def _divided(rows: Sequence[Row], n_outcomes: int, options: Options) -> Adjustment:
    return Divided(len(rows) * n_outcomes)


def _stepwise(rows: Sequence[Row], n_outcomes: int, options: Options) -> Adjustment:
    return Stepwise(len(rows) * n_outcomes)


def _unequal_variances(contrast: Contrast) -> Doubt[Summary]:
    """By Bartlett's test of the groups' scores."""
    weights = contrast.weights[np.abs(contrast.weights).sum(axis=1).argmax()]

    def applies(summary: Summary, limits: Limits, tail: float) -> Array:
        return _bartlett(summary, tuple((weights / np.abs(weights).max()).tolist())) < _UNLIKELY_BY_CHANCE

    reason = "the groups' variances differ, and this family pools them; use ci='recommended'"
    return Doubt(reason, applies)


@remembered
def _bartlett(summary: Summary, weights: tuple[float, ...]) -> Array:
    df = np.array(np.broadcast_arrays(*(np.array(n - 1, ndmin=2) for n in summary.sizes)))
    variances = np.array([group.score_variance(np.array(weights)) for group in summary.groups]) * (df + 1) / df
    total, used, k = df.sum(axis=0), df > 0, (df > 0).sum(axis=0)
    pooled = np.where(used, df * variances, 0).sum(axis=0) / total
    chi2 = np.where(used, df * np.log(pooled / variances), 0).sum(axis=0)
    return special.chdtrc(k - 1, chi2 / (1 + (np.where(used, 1 / df, 0).sum(axis=0) - 1 / total) / (3 * (k - 1))))


def _few_df(contrast: Contrast, least_df: float) -> Doubt[Summary]:
    compared = [group for group, _ in weighted_groups(contrast.weights)]

    def applies(summary: Summary, limits: Limits, tail: float) -> Array:
        return np.less_equal(reduce(np.minimum, (summary.sizes[at] for at in compared)) - 1, least_df)

    reason = "so many contrasts, each with an error of its own, need more subjects; use simultaneous='max'"
    return Doubt(reason, applies)


@dataclass(frozen=True)
class Family:
    # What a methods section calls it, and what a printed result says, with a place for the members.
    words: str
    sentence: str
    sources: tuple[str, ...]
    # From the rows of one family and the number of outcomes.
    adjustment: Callable[[Sequence[Row], int, Options], Adjustment]
    # Whether an ANOVA's effects are in the family of its contrasts. If not, each effect's outcomes are one.
    joins_effects: bool = False
    # Whether it is for one set of means: each outcome and each level of `simple` alone, and no effect.
    compares_means: bool = False
    # Whether the members' correlation, which takes a pass over the data, wins part of Bonferroni's level back.
    is_calibrated: bool = False
    # From the members' own p values to the adjusted ones.
    stepwise: Callable[[Array], Array] | None = None
    # Whether the intervals' level depends on how many members are found, which takes a pass over the data too.
    counts_findings: bool = False
    # Set by simulation. With an error for each contrast, the level fails unless a group's df exceed this share of the
    # number of contrasts: for independent groups, and for repeated measures. None for a family that is not doubted.
    least_df_shares: tuple[float, float] | None = None

    def doubts(self, contrast: Contrast, n_contrasts: int, *, pooled: bool) -> tuple[Doubt[Summary], ...]:
        """`pooled` says whether the interval's method pools the groups' variances."""
        if self.least_df_shares is None or n_contrasts < 2:
            return ()
        unequal = [_unequal_variances(contrast)] * (pooled and len(contrast.weights) > 1)
        is_repeated = contrast.term.repeated
        has_own_error = not pooled or (contrast.own_error and is_repeated)
        return (*unequal, *[_few_df(contrast, n_contrasts * self.least_df_shares[is_repeated])] * has_own_error)


FAMILIES: dict[str | None, Family] = {
    None: Family("no adjustment", "", (), lambda rows, n_outcomes, options: Adjustment()),
    "bonferroni": Family(
        "Bonferroni's method",
        "Intervals hold for {} at once (Bonferroni).",
        ("dunn1961",),
        _divided,
        joins_effects=True,
    ),
    "max": Family(
        "a rotation test of the largest statistic",
        "Intervals hold for {} at once (a band from the largest statistic).",
        ("langsrud2005",),
        _divided,
        joins_effects=True,
        is_calibrated=True,
    ),
    "tukey": Family(
        "Tukey's method, which with separate variances is Games and Howell's",
        "Intervals hold for {} at once (Tukey).",
        ("kramer1956", "games1976"),
        _all_pairs,
        least_df_shares=(0.2, 1),
        compares_means=True,
    ),
    "dunnett": Family(
        "Dunnett's method",
        "Intervals hold for {} at once (Dunnett).",
        ("dunnett1955",),
        _against_control,
        least_df_shares=(0, 1),
        compares_means=True,
    ),
    "holm": Family(
        "Holm's method for the p values and Bonferroni's for the intervals",
        "p is Holm's, over {}. The intervals are Bonferroni's, which are stricter.",
        ("holm1979", "dunn1961"),
        _stepwise,
        least_df_shares=(0.12, 0),
        stepwise=comparisons.holm,
    ),
    "fdr": Family(
        "Benjamini and Hochberg's false discovery rate, with intervals that control the false coverage rate",
        "p and the intervals control the false discovery rate over {}.",
        ("benjamini1995", "benjamini2005"),
        _stepwise,
        least_df_shares=(0.12, 0),
        stepwise=comparisons.benjamini_hochberg,
        counts_findings=True,
    ),
}
