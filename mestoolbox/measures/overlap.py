"""How far two distributions overlap, and where a sample lies against a value."""

import math
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np
from scipy import special

from mestoolbox.core.arrays import EPSILON, Array, Column, Limits, add_up
from mestoolbox.core.options import Options
from mestoolbox.intervals.score import risk_ratio, wilson
from mestoolbox.intervals.wald import critical_value, satterthwaite, symmetric
from mestoolbox.measures.base import APPROXIMATE, LOG, Doubt, Estimator, Formula, Row, Scale, measure, wald
from mestoolbox.measures.differences import corrected, standardized_row
from mestoolbox.summaries import anova
from mestoolbox.summaries.ranks import median_range, share_below, share_of_wins, wins_of_each
from mestoolbox.summaries.summary import Summary

_SHARE = (0.0, 1.0)
_PROBIT = Scale(special.ndtri, special.ndtr)


@measure("U3_1", "U_3", "share below a value", _SHARE, 0.5)
def u3_1(row: Row, options: Options) -> Estimator:
    def value(summary: Summary) -> Array:
        return share_below(summary.ordered(0), summary.reference, summary.reference)

    def limits(summary: Summary, tail: float) -> Limits:
        return wilson(value(summary) * summary.n_subjects, summary.n_subjects, tail)

    return Estimator(
        value, {"wilson": Formula("score", limits)}, recommended=("wilson",), smooth=False, needs_data=True
    )


@measure("U1", "U_1", "share outside the other sample's range", _SHARE)
def u1(row: Row, options: Options) -> Estimator:
    def value(summary: Summary) -> Array:
        x, y = summary.ordered(0), summary.ordered(1)
        outside = (a.below(b.value(0)) + a.above(b.value(b.n - 1)) for a, b in ((x, y), (y, x)))
        return cast(Array, add_up(outside) / (x.n + y.n))

    return Estimator(value, smooth=False, needs_data=True)


@measure("U3", "U_3", "share of x below the median of y", _SHARE, 0.5)
def u3(row: Row, options: Options) -> Estimator:
    def value(summary: Summary) -> Array:
        x, y = summary.ordered(0), summary.ordered(1)
        (x_least, x_greatest), (least, greatest) = median_range(x), median_range(y)
        return np.where((x_least <= greatest) & (least <= x_greatest), 0.5, share_below(x, least, greatest))

    def limits(summary: Summary, tail: float) -> Limits:
        """Two errors, added in quadrature: the share's at a known median, and the median's own."""
        x, y = summary.ordered(0), summary.ordered(1)
        share = share_below(x, *median_range(y))
        rank = np.floor((y.n - 1) / 2 - critical_value(tail) * np.sqrt(y.n) / 2 + 0.5).astype(np.intp)
        at_median_limits = x.below(y.value(rank)) / x.n, 1 - x.above(y.value(y.n - 1 - rank)) / x.n
        errors = zip(wilson(share * x.n, x.n * 1.0, tail), at_median_limits, strict=True)
        down, up = (np.hypot(of_share - share, of_median - share) for of_share, of_median in errors)
        return np.clip(share - down, 0, value(summary)), np.clip(share + up, value(summary), 1)

    formulas = {"two errors": Formula("score with median limits", limits)}
    return Estimator(value, formulas, recommended=("two errors",), smooth=False, needs_data=True)


@measure("cles", "CL", "common language effect size", _SHARE, 0.5)
def cles(row: Row, options: Options) -> Estimator:
    delta = standardized_row(row, options, "average")

    def value(summary: Summary) -> Array:
        return cast(Array, special.ndtr(delta.value(summary) / math.sqrt(2)))

    def error(summary: Summary) -> Array:
        return delta.bonett_se(summary) / math.sqrt(2)

    formulas = {"probit": Formula("bonett", wald(value, error, _PROBIT))}
    return corrected(Estimator(value, formulas, None, ("guarded", "probit"), error, _PROBIT), None, delta.df)


def _hanley_mcneil_variance(area: Array, n1: Column, n2: Column) -> Array:
    # A(1 − A) is factored out, so that the variance is exactly 0 at complete separation.
    spread = 1 + (n1 - 1) * (1 - area) / (2 - area) + (n2 - 1) * area / (1 + area)
    return cast(Array, area * (1 - area) * spread / (n1 * n2))


def _area_se(summary: Summary) -> Array:
    return np.sqrt(_hanley_mcneil_variance(share_of_wins(summary), summary.sizes[0], summary.sizes[-1]))


def _delong_se(summary: Summary) -> tuple[Array, Array]:
    """DeLong's SE of the area, from each subject's own share of wins, with its Satterthwaite df."""
    x, y, area = summary.ordered(0).sample, summary.ordered(1).sample, share_of_wins(summary)
    of_x = np.where(x.unsorted < np.inf, wins_of_each(x, y) / y.n - area, 0)
    of_y = np.where(y.unsorted < np.inf, 1 - wins_of_each(y, x) / x.n - area, 0)
    parts = [(of_x + of_y, x.n)] if len(summary.groups) == 1 else [(of_x, x.n), (of_y, y.n)]
    return satterthwaite([((part**2).sum(axis=1, keepdims=True) / (n * (n - 1)), n - 1) for part, n in parts])


def _delong(summary: Summary, tail: float, *, with_df: bool) -> Limits:
    area, (se, df) = share_of_wins(summary), _delong_se(summary)
    logit_se = se / (area * (1 - area))
    low, high = special.expit(symmetric(special.logit(area), logit_se, tail, df if with_df else None))
    without_spread = se < 1e-12
    if without_spread.any():
        score_low, score_high = _area_score(summary, tail)
        return np.where(without_spread, score_low, low), np.where(without_spread, score_high, high)
    return low, high


def _area_score(summary: Summary, tail: float) -> Limits:
    """Newcombe's (2006) score interval: the areas that lie z* of their own SEs from the estimate."""
    area, n1, n2 = share_of_wins(summary), summary.sizes[0], summary.sizes[-1]
    targets = np.array([1, -1])[:, None, None] * critical_value(tail)
    trial = np.full((2, *area.shape), 0.5)
    for halvings in range(2, 48):
        variance = (_hanley_mcneil_variance(trial, n1, n2) + _hanley_mcneil_variance(trial, n2, n1)) / 2
        trial += np.where(area - trial > targets * np.sqrt(variance), 1, -1) / 2**halvings
    if tail >= 0.5:
        return trial[0], trial[1]
    return np.where(area == 0, 0, trial[0]), np.where(area == 1, 1, trial[1])


def _is_near_bound(summary: Summary, limits: Limits, tail: float) -> Array:
    area = share_of_wins(summary)
    return cast(Array, np.minimum(area, 1 - area) <= 3 * _area_se(summary))


@measure("auroc", "AUC", "area under the ROC curve", _SHARE, 0.5)
def auroc(row: Row, options: Options) -> Estimator:
    doubt = Doubt("the area is close to 0 or 1 for samples of this size", _is_near_bound)
    formulas = {
        "approximate": Formula(APPROXIMATE, wald(share_of_wins, _area_se), doubt),
        "delong": Formula("delong", partial(_delong, with_df=False)),
        "delong t": Formula("delong t", partial(_delong, with_df=True)),
    }
    return Estimator(share_of_wins, formulas, "approximate", ("delong t",), _area_se, needs_data=True)


@measure("cliffsdelta", "δ", "Cliff's δ", (-1, 1))
def cliffsdelta(row: Row, options: Options) -> Estimator:
    return cast(Estimator, auroc.build(row, options)).rescaled(2, -1)


@measure("rbcorr", "r_rb", "rank-biserial correlation", (-1, 1))
def rbcorr(row: Row, options: Options) -> Estimator:
    estimator = cast(Estimator, auroc.build(row, options)).rescaled(-2, 1)
    formulas = {name: formula for name, formula in estimator.formulas.items() if name != "approximate"}
    return replace(estimator, formulas=formulas, default=None)


def _cut(summary: Summary, cutoff: float) -> tuple[Array, Array]:
    """Where the tail begins, measured from the origin, and the grand SD."""
    sd = np.sqrt(anova.total(summary).ms)
    return anova.grand_mean(summary) + cutoff * sd, sd


def normal_tail_ratio(cutoff: float, *, upper: bool) -> Estimator:
    def log_share(summary: Summary, sample: int) -> Array:
        n, mean, spread = summary.cell(sample)
        distance = (mean - _cut(summary, cutoff)[0]) / np.sqrt(spread * n / (n - 1))
        return cast(Array, special.log_ndtr(distance if upper else -distance))

    return Estimator(
        lambda summary: np.exp(log_share(summary, 0) - log_share(summary, 1)), recommended=("guarded",), scale=LOG
    )


@measure("tailratio", "TR", "tail ratio", (0, math.inf), 1)
def tailratio(row: Row, options: Options) -> Estimator:
    upper = options.tr_cutoff >= 0
    if options.tr_meth == "analytic":
        return normal_tail_ratio(options.tr_cutoff, upper=upper)

    def counts(summary: Summary) -> list[Array]:
        """How many of x lie beyond the cut and how many it has, then the same of y."""
        offset, sd = _cut(summary, options.tr_cutoff)
        cut = summary.origin + offset
        # A value on the cut is not beyond it, whichever way the cut was rounded.
        rounding = 1e-12 * sd + 2 * EPSILON * np.abs(cut)
        found = []
        for sample in (summary.ordered(0), summary.ordered(1)):
            found += [1.0 * (sample.above(cut + rounding) if upper else sample.below(cut - rounding)), 1.0 * sample.n]
        return found

    def value(summary: Summary) -> Array:
        a, n1, c, n2 = counts(summary)
        return (a / n1) / (c / n2)

    def score_limits(summary: Summary, tail: float) -> Limits:
        a, n1, c, n2 = counts(summary)
        return risk_ratio(a, n1, c, n2, tail)

    formulas = {"of counts": Formula("score", score_limits)}
    return Estimator(value, formulas, recommended=("of counts",), smooth=False, needs_data=True)
