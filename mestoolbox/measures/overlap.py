"""How far two distributions overlap, and where a sample lies against a value."""

import math

import numpy as np
from scipy import special

from mestoolbox.core.arrays import Array, Column, Limits, add_up
from mestoolbox.core.caching import lazy, remembered
from mestoolbox.core.options import Options
from mestoolbox.intervals.p_values import NullTest
from mestoolbox.intervals.rank_intervals import (
    Area,
    hanley_mcneil_variance,
    logit_limits,
    logit_test,
    score_limits,
    score_test,
)
from mestoolbox.intervals.score import share_limits, share_se, share_test, wilson
from mestoolbox.intervals.wald import critical_value, satterthwaite
from mestoolbox.measures.base import (
    APPROXIMATE,
    SHARE,
    WILSON_JEFFREYS,
    Doubt,
    Estimator,
    Formula,
    Formulas,
    Permuted,
    Rescaled,
    Row,
    Scale,
    Wald,
    declare_type,
    measure,
)
from mestoolbox.measures.differences import StandardizedContrast
from mestoolbox.measures.standardizers import standardizer_of
from mestoolbox.summaries.ranks import median_range, share_below, share_of_wins, wins_in_order, wins_of_each
from mestoolbox.summaries.summary import Summary

_WITH_MEDIAN = declare_type(
    "score with median limits",
    "Wilson's limits of the share and the order-statistic limits of the median, added in quadrature",
    "wilson1927",
    "zou2008",
)
_DELONG = declare_type("delong", "DeLong's standard error on the logit scale", "delong1988", "newcombe2006")
_DELONG_SCORE = declare_type(
    "delong score",
    "a score interval around DeLong's variance",
    "delong1988",
    "newcombe2006",
    own="the variance that it adds away from the estimate",
)


class ShareBelowValue(Estimator[Summary]):
    recommended, smooth, needs_data = ("outer",), False, True

    def value(self, summary: Summary) -> Array:
        reference = np.asarray(summary.reference)
        return share_below(summary.ordered(0), reference, reference)

    def limits(self, summary: Summary, tail: Column) -> Limits:
        return share_limits(self.value(summary), summary.n_subjects, tail)

    def test(self, summary: Summary) -> NullTest:
        return share_test(self.value(summary), summary.n_subjects)

    def error(self, summary: Summary) -> Array:
        return share_se(self.value(summary) * summary.n_subjects, summary.n_subjects)

    @lazy
    def formulas(self) -> Formulas[Summary]:
        return {"outer": Formula(WILSON_JEFFREYS, self.limits, self.test, self.error)}


@measure(
    "U3_1",
    "U_3",
    "share below a value",
    SHARE,
    0.5,
    formula="the share of the values below the comparison value, with ties counted half",
    sources=("cohen1988",),
)
def u3_1(row: Row, options: Options) -> Estimator[Summary]:
    return ShareBelowValue()


class ShareOutside(Estimator[Summary]):
    smooth, needs_data, has_test = False, True, False

    def value(self, summary: Summary) -> Array:
        x, y = summary.ordered(0), summary.ordered(1)
        outside = (a.below(b.value(0)) + a.above(b.value(b.n - 1)) for a, b in ((x, y), (y, x)))
        return add_up(outside) / (x.n + y.n)


@measure(
    "U1",
    "U_1",
    "share outside the other sample's range",
    SHARE,
    formula="the share of all values that lie outside the other sample's range",
    sources=("cohen1988",),
)
def u1(row: Row, options: Options) -> Estimator[Summary]:
    return ShareOutside()


class ShareBelowMedian(Estimator[Summary]):
    recommended, smooth, needs_data = ("two errors",), False, True

    def value(self, summary: Summary) -> Array:
        x, y = summary.ordered(0), summary.ordered(1)
        (x_least, x_greatest), (least, greatest) = median_range(x), median_range(y)
        return np.where((x_least <= greatest) & (least <= x_greatest), 0.5, share_below(x, least, greatest))

    def limits(self, summary: Summary, tail: Column) -> Limits:
        """Two errors, added in quadrature: the share's at a known median, and the median's own."""
        x, y, value = summary.ordered(0), summary.ordered(1), self.value(summary)
        share = share_below(x, *median_range(y))
        rank = np.floor((y.n - 1) / 2 - critical_value(tail) * np.sqrt(y.n) / 2 + 0.5).astype(np.intp)
        at_median_limits = x.below(y.value(rank)) / x.n, 1 - x.above(y.value(y.n - 1 - rank)) / x.n
        errors = zip(wilson(share * x.n, x.n * 1.0, tail), at_median_limits, strict=True)
        down, up = (np.hypot(of_share - share, of_median - share) for of_share, of_median in errors)
        return np.clip(share - down, 0, value), np.clip(share + up, value, 1)

    @lazy
    def formulas(self) -> Formulas[Summary]:
        return {"two errors": Formula(_WITH_MEDIAN, self.limits)}


@measure(
    "U3",
    "U_3",
    "share of x below the median of y",
    SHARE,
    0.5,
    formula="the share of the first sample below the second's median, with ties counted half",
    sources=("cohen1988",),
)
def u3(row: Row, options: Options) -> Estimator[Summary]:
    return ShareBelowMedian()


class CommonLanguage(StandardizedContrast):
    """Φ of the difference over √(v₁ + v₂), which is √2 average SDs."""

    default = None
    scale = to_ratio = Scale(special.ndtri, special.ndtr)

    def value(self, summary: Summary) -> Array:
        return special.ndtr(self.ratio(summary))

    def sd(self, summary: Summary) -> Array:
        return math.sqrt(2) * super().sd(summary)

    def ratio(self, summary: Summary) -> Array:
        return super().ratio(summary) / math.sqrt(2)

    def ratio_error(self, summary: Summary) -> Array:
        return super().ratio_error(summary) / math.sqrt(2)

    @lazy
    def formulas(self) -> Formulas[Summary]:
        return {}


@measure(
    "cles",
    "CL",
    "common language effect size",
    SHARE,
    0.5,
    formula="the chance that a value of the first sample exceeds one of the second, if both are normal",
    sources=("mcgraw1992",),
    permuted_by=Permuted.WELCH_T,
)
def cles(row: Row, options: Options) -> Estimator[Summary]:
    assert row.contrast
    return CommonLanguage(row.contrast, standardizer_of(row, options, "average"), None)


@remembered
def delong_area(summary: Summary) -> Area:
    """DeLong's variance comes from each subject's own share of wins."""
    x, y, area = summary.ordered(0).sample, summary.ordered(1).sample, share_of_wins(summary)
    of_x = x.without_padding(wins_of_each(x, y) / y.n - area)
    is_paired = len(summary.groups) == 1
    of_y = y.without_padding(1 - area - (wins_of_each if is_paired else wins_in_order)(y, x) / x.n)

    def part(deviations: Array, n: Column) -> tuple[Array, Column]:
        return np.einsum("mi,mi->m", deviations, deviations)[:, None] / (n * (n - 1)), n - 1

    parts = [part(of_x, x.n), part(of_y, y.n)]
    se, df = satterthwaite([part(of_x + of_y, x.n)] if is_paired else parts)
    return Area(area, x.n, y.n, se**2, df, parts[0][0] + parts[1][0])


class AreaUnderCurve(Estimator[Summary]):
    default, recommended, needs_data = "approximate", ("delong score",), True

    def value(self, summary: Summary) -> Array:
        return share_of_wins(summary)

    def standard_error(self, summary: Summary) -> Array:
        return np.sqrt(hanley_mcneil_variance(self.value(summary), summary.sizes[0], summary.sizes[-1]))

    def delong_error(self, summary: Summary) -> Array:
        """NaN for samples that do not overlap, which show no variance."""
        se = np.sqrt(delong_area(summary).variance)
        return np.where(se > 0, se, np.nan)

    def _is_near_bound(self, summary: Summary, limits: Limits, tail: float) -> Array:
        area = self.value(summary)
        return np.minimum(area, 1 - area) <= 3 * self.standard_error(summary)

    @lazy
    def formulas(self) -> Formulas[Summary]:
        doubt = Doubt("the area is close to 0 or 1 for samples of this size", self._is_near_bound)
        return {
            "approximate": Wald(self.value, self.standard_error, null=0.5).formula(APPROXIMATE, doubt),
            "delong": Formula.of_parts(_DELONG, delong_area, logit_limits, logit_test, self.delong_error),
            "delong score": Formula.of_parts(_DELONG_SCORE, delong_area, score_limits, score_test, self.delong_error),
        }


@measure(
    "auroc",
    "AUC",
    "area under the ROC curve",
    SHARE,
    0.5,
    formula="the share of all pairs in which the first sample's value is the larger, with ties counted half",
    sources=("hanley1982",),
    permuted_by=Permuted.RANK_SUM,
)
def auroc(row: Row, options: Options) -> Estimator[Summary]:
    return AreaUnderCurve()


@measure(
    "cliffsdelta",
    "δ",
    "Cliff's δ",
    (-1, 1),
    formula="twice the area under the ROC curve, minus 1",
    sources=("cliff1993",),
    permuted_by=Permuted.RANK_SUM,
)
def cliffsdelta(row: Row, options: Options) -> Estimator[Summary]:
    return Rescaled(AreaUnderCurve(), 2, -1)


@measure(
    "rbcorr",
    "r_rb",
    "rank-biserial correlation",
    (-1, 1),
    formula="1 minus twice the area under the ROC curve, which is positive when the second sample ranks higher",
    sources=("kerby2014",),
    permuted_by=Permuted.FALLING_RANK_SUM,
)
def rbcorr(row: Row, options: Options) -> Estimator[Summary]:
    estimator = Rescaled(AreaUnderCurve(), -2, 1)
    formulas = {name: formula for name, formula in estimator.formulas.items() if name != "approximate"}
    return estimator.revised(formulas=formulas, default=None)
